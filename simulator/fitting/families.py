"""The laws among which one fit searches, and the parameters that tell them apart."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real as Number
from typing import TypeAlias

import numpy as np

from simulator.model.laws import PARAMETRIC, ParametricLaw
from simulator.model.laws.derived import Susceptible
from simulator.model.laws.parametric import Parameter
from simulator.support.arrays import Real, quiet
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


@dataclass(frozen=True)
class PartlyFailing(Susceptible):
    """A weak sub-population, with what a likelihood asks of a law."""

    law: ParametricLaw

    def log_hazard_rate(self, age: Real) -> Real:
        return self._log_weak_share(age) + self.law.log_hazard_rate(age)

    @quiet
    def hazard_between(self, age: Real, gain: Real) -> Real:
        # The plain difference cancels once nearly all the weak units have failed.
        weak = np.exp(self._log_weak_share(age))
        return -np.log1p(weak * np.expm1(-self.law.hazard_between(age, gain)))

    def _log_weak_share(self, age: Real) -> Real:
        """Among the units that reach this age."""
        return math.log(self.share) - self.law.cumulative_hazard(age) + self.cumulative_hazard(age)

    def quantile(self, share: float) -> float:
        return self.law.quantile(share / self.share) if share < self.share else math.inf

    def moment(self, order: int) -> float:
        return math.inf


Life: TypeAlias = ParametricLaw | PartlyFailing


@dataclass(frozen=True)
class Family:
    law: str
    susceptible: bool = False
    # The values of parameters that are known.
    fixed: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def declared(self) -> tuple[Parameter, ...]:
        own = PARAMETRIC[self.law].parameters
        return (*own, SUSCEPTIBLE) if self.susceptible else own

    @cached_property
    def free(self) -> tuple[Parameter, ...]:
        return tuple(each for each in self.declared if each.name not in self.fixed)

    def life(self, values: Mapping[str, float]) -> Life:
        kind, known = PARAMETRIC[self.law], {**values, **self.fixed}
        law = kind(**{each.name: known[each.name] for each in kind.parameters})
        return PartlyFailing(law, known[SUSCEPTIBLE.name]) if self.susceptible else law

    def guess(self, mean_life: float, oldest: float, share: float = 0.5) -> list[float]:
        """Coordinates at which this share of the units has about a constant hazard."""
        values = (*PARAMETRIC[self.law].first_guess(mean_life, oldest), share)
        pairs = zip(self.declared, values, strict=False)
        return [each.coordinate(value) for each, value in pairs if each in self.free]

    def check(self) -> None:
        """Refuse known values that the law cannot take."""
        declared = {each.name: each for each in self.declared}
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
