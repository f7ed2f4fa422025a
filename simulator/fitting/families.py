"""The laws among which one fit searches, and the parameters that tell them apart."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real as Number

import numpy as np

from simulator.model.laws import PARAMETRIC, Law, ParametricLaw
from simulator.model.laws.derived import Mixture, Shifted, Susceptible
from simulator.model.laws.parametric import Parameter
from simulator.support.arrays import Array
from simulator.support.errors import InputError, suggest
from simulator.support.options import option


class _Share(Parameter):
    """A fit works with the logarithm of its odds."""

    @property
    def estimate(self) -> str:
        return f"logit_{self.name}"

    def coordinate(self, value: float) -> float:
        return math.log(value / (1 - value))

    def value(self, coordinate: float) -> float:
        return 1 / (1 + math.exp(-coordinate))


SUSCEPTIBLE = _Share("susceptible", "The share that can fail at all.")
WEIGHT = _Share("weight_1", "The share of the units that are of the first kind.")


@dataclass(frozen=True)
class Location(Parameter):
    """A fit works with the logarithm of the odds of its share of the first failure's age."""

    logged: bool = False
    first_failure: float = math.inf

    def coordinate(self, value: float) -> float:
        return SUSCEPTIBLE.coordinate(value / self.first_failure)

    def value(self, coordinate: float) -> float:
        share = SUSCEPTIBLE.value(coordinate)
        return share and self.first_failure * share

    def slope(self, coordinate: float) -> float:
        return self.value(coordinate) * SUSCEPTIBLE.value(-coordinate)


LOCATION = Location("location", "The age before which nothing fails.")


@dataclass(frozen=True)
class Effect(Parameter):
    """A fit works with it times its covariate's `sd`, so that the unit does not matter."""

    logged: bool = False
    header: str = ""
    centre: float = 0.0
    sd: float = 1.0

    def coordinate(self, value: float) -> float:
        return value * self.sd

    def value(self, coordinate: float) -> float:
        return coordinate / self.sd

    def slope(self, coordinate: float) -> float:
        return 1 / self.sd


@dataclass(frozen=True)
class Family:
    law: str
    susceptible: bool = False
    # The values of parameters that are known.
    fixed: Mapping[str, float] = field(default_factory=dict)
    mixture: bool = False
    location: Location | None = None
    effects: tuple[Effect, ...] = ()

    @cached_property
    def of_the_law(self) -> tuple[Parameter, ...]:
        own = PARAMETRIC[self.law].parameters
        if self.mixture:
            return (*(replace(x, name=f"{x.name}_{k}") for k in (1, 2) for x in own), WEIGHT)
        return (*own, *filter(None, [self.location]), *[SUSCEPTIBLE] * self.susceptible)

    @cached_property
    def declared(self) -> tuple[Parameter, ...]:
        return (*self.of_the_law, *self.effects)

    @cached_property
    def free(self) -> tuple[Parameter, ...]:
        return tuple(each for each in self.declared if each.name not in self.fixed)

    def life(self, values: Mapping[str, float]) -> Law:
        """For covariates of 0."""
        kind, known = PARAMETRIC[self.law], {**values, **self.fixed}

        def plain(ending: str = "") -> ParametricLaw:
            return kind(**{each.name: known[each.name + ending] for each in kind.parameters})

        if self.mixture:
            return Mixture((plain("_1"), plain("_2")), (known[WEIGHT.name], 1 - known[WEIGHT.name]))
        law = Shifted(plain(), known["location"]) if self.location else plain()
        return Susceptible(law, known[SUSCEPTIBLE.name]) if self.susceptible else law

    def point(self, values: Mapping[str, float]) -> Array:
        """The coordinates of these values. An effect that is left out is 0."""
        return np.array([each.coordinate(values.get(each.name, 0.0)) for each in self.free])

    def guess(self, mean_life: float, oldest: float, share: float = 0.5) -> Array:
        """Coordinates at which this share of the units has about a constant hazard."""
        kind = PARAMETRIC[self.law]
        own = zip(kind.parameters, kind.first_guess(mean_life, oldest), strict=True)
        return self.point({each.name: value for each, value in own} | {SUSCEPTIBLE.name: share})

    def axes(self, failures: float) -> Array:
        """A guess at the standard errors. An effect moves the life at the centre of the records."""
        axes = np.eye(len(self.free))
        for row in (at for at, each in enumerate(self.free) if each.is_scale):
            for effect in self.effects:
                axes[row, self.free.index(effect)] = -effect.centre / effect.sd
        return np.asarray(axes / failures**0.5)

    def check(self) -> None:
        """Refuse known values that the law cannot take."""
        declared = {each.name: each for each in self.of_the_law}
        for name, value in self.fixed.items():
            given = option("fix", {name: value})
            if name not in declared:
                raise InputError(
                    f"{given}: the {self.law} law has no {name}; {suggest(str(name), declared)}"
                )
            low, high = (declared[name].value(end) for end in (-math.inf, math.inf))
            if not (isinstance(value, Number) and low < float(value) < high):
                raise InputError(f"{given}: {name} must be a number between {low:g} and {high:g}")
        if not self.free:
            raise InputError(f"{option('fix')} leaves the {self.law} law no parameter to fit")
