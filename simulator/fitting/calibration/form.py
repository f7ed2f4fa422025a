"""What is known of a book's model and what is to be fitted: its laws, rules and unknowns.

A number goes by the keys of its path in a scenario. Each unknown is fitted as a *coordinate*, on a
scale where the likelihood is nearly normal, and has a weak normal prior there. That keeps the fit
finite where a log says next to nothing, and is lost in any real evidence.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from simulator.model.laws import PARAMETRIC, Gamma, Law
from simulator.model.laws.parametric import Lognormal, Weibull
from simulator.model.randoms import Random
from simulator.scenario.messages import Keys
from simulator.scenario.segments import SALE_PERIOD_HEADER
from simulator.support.arrays import Array

Values: TypeAlias = Mapping[Keys, float]
# From a value to its coordinate. "square" makes a cv a variance, and "log_hazard" makes a Weibull's
# scale the log of its hazard rate at the `pivot_age`.
Transform: TypeAlias = Literal["log", "plain", "share", "square", "log_hazard"]

DELAY, RATE, UNIT_FACTOR = ("warranty", "delay"), ("usage", "rate"), ("asset", "hazard_factor")
INFLATION, EXPONENT, VISIT_AGE_FRACTION = (
    ("inflation_rate",),
    ("usage", "exponent"),
    ("pm", "age_fraction"),
)
FRAILTY_CV = (*UNIT_FACTOR, "cv")
# The families that are fitted by their mean and cv.
AMOUNT_LAWS = ("lognormal", "gamma")


class Unknown(NamedTuple):
    """`centre` and `prior_sd` are its prior's. They and the bounds are for its coordinate."""

    transform: Transform
    centre: float
    prior_sd: float
    low: float = -math.inf
    high: float = math.inf
    pivot_age: float = math.nan


@dataclass(frozen=True)
class ComponentForm:
    """A component. A law that is given by its family's name takes its numbers from the values."""

    name: str
    life: Law | str
    repair: str
    bill: Random | str
    is_visited: bool = False

    def keys(self, *keys: str) -> Keys:
        return ("component", self.name, *keys)

    @property
    def life_keys(self) -> list[Keys]:
        parameters = PARAMETRIC[self.life].parameters if isinstance(self.life, str) else ()
        return [self.keys("life", each.name) for each in parameters]

    def law(self, values: Values) -> Law:
        if not isinstance(self.life, str):
            return self.life
        return PARAMETRIC[self.life](*(values[keys] for keys in self.life_keys))


@dataclass(frozen=True, eq=False)
class SegmentEffect:
    """A factor for each label in a column. Their mean is 1, by the `shares` of the labels."""

    header: str
    on: Literal["failures", "bills"]
    names: tuple[str, ...]
    shares: Array
    # The standard deviation of the logs of the factors or, for the drift, of each step in them.
    prior_sd: float

    @property
    def keys(self) -> list[Keys]:
        return [("segment", self.header, name, self.on) for name in self.names]

    def log_factors(self, coordinates: Array) -> Array:
        return np.asarray(coordinates - math.log(self.shares @ np.exp(coordinates)))

    def jacobian(self, coordinates: Array) -> Array:
        """Of each log factor (by row) against each coordinate."""
        weights = self.shares * np.exp(self.log_factors(coordinates))
        return np.asarray(np.eye(len(self.names)) - weights)

    @property
    def precision(self) -> Array:
        """Of the coordinates' prior."""
        size = len(self.names)
        if self.header != SALE_PERIOD_HEADER:
            return np.eye(size) / self.prior_sd**2
        steps = np.diff(np.eye(size), axis=0)
        # The coordinates' mean changes no factor, but must be held somewhere.
        return (steps.T @ steps + 1 / size) / self.prior_sd**2


@dataclass(frozen=True, eq=False)
class ModelForm:
    parts: tuple[ComponentForm, ...]
    unknowns: dict[Keys, Unknown]
    known: dict[Keys, float] = field(default_factory=dict)
    delay: Random | str | None = None
    rate: Random | str | None = None
    nominal_rate: float = 1.0
    unit_factor: Random | str | None = None
    effects: tuple[SegmentEffect, ...] = ()

    @property
    def keys(self) -> list[Keys]:
        """Of its coordinates, in order."""
        return [*self.unknowns, *(keys for effect in self.effects for keys in effect.keys)]

    def with_part(
        self, part: ComponentForm, dropped: Keys = (), added: Mapping[Keys, Unknown] | None = None
    ) -> "ModelForm":
        """With this in place of its namesake, and without that one's unknowns under `dropped`."""
        parts = tuple(part if each.name == part.name else each for each in self.parts)
        form = self.without(part.keys(*dropped)) if dropped else self
        return replace(form, parts=parts, unknowns=form.unknowns | dict(added or {}))

    def without(self, prefix: Keys) -> "ModelForm":
        kept = {x: each for x, each in self.unknowns.items() if x[: len(prefix)] != prefix}
        return replace(self, unknowns=kept)

    def values(self, coordinates: Values) -> dict[Keys, float]:
        """Of all its numbers but the effects'."""
        return self.known | {keys: self.value(keys, coordinates) for keys in self.unknowns}

    def value(self, keys: Keys, coordinates: Values) -> float:
        if keys not in self.unknowns:
            return self.known[keys]
        transform, coordinate = self.unknowns[keys].transform, coordinates[keys]
        if transform == "log_hazard":
            age, shape = (
                self.unknowns[keys].pivot_age,
                self.value((*keys[:-1], "shape"), coordinates),
            )
            return float(Weibull.scale_with_log_hazard(age, shape, coordinate))
        if transform == "square":
            return math.sqrt(coordinate)
        return math.exp(coordinate) if transform == "log" else coordinate


def amount_keys(keys: Keys) -> list[Keys]:
    return [(*keys, "mean"), (*keys, "cv")]


def amount_law(family: str, keys: Keys, values: Values) -> Law:
    """One of the `AMOUNT_LAWS`, with the mean and the cv that lie under these keys."""
    mean, cv = (values[each] for each in amount_keys(keys))
    shape = float(PARAMETRIC[family].shape_with_cv(cv))
    return (
        Gamma(shape, mean / shape)
        if family == "gamma"
        else Lognormal(math.log(mean) - shape**2 / 2, shape)
    )


def amount_unknowns(keys: Keys, mean: float, cv: float) -> dict[Keys, Unknown]:
    """For a law whose figures are roughly these."""
    figures = (
        Unknown("log", math.log(mean), 1.5),
        Unknown("log", math.log(cv), 0.7, math.log(0.005), math.log(10)),
    )
    return dict(zip(amount_keys(keys), figures, strict=True))
