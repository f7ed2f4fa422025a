"""How a component spends hazard as it ages. Every engine and stepper reads a life through this.

A component draws a unit exponential amount of hazard, and fails when it has spent that much: when
its cumulative hazard reaches a *threshold*. Work that sets its age carries over what is unspent.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.engines.outcome import factor_hint
from simulator.engines.rules.ageing import MOST_HAZARD
from simulator.engines.rules.counts import LEAST_FACTOR, NEW, count_factor
from simulator.model.equipment import Component
from simulator.model.laws import Law
from simulator.model.laws.derived import Proportional
from simulator.model.model import Model
from simulator.model.quantiles import draw_random
from simulator.model.randoms import Random, fixed_value
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array, Real, varies
from simulator.support.by_lane import Lanes, narrower


@dataclass(frozen=True)
class Hazard:
    """Of one component in some units. Any number in it may be an array with an entry for each."""

    life: Law

    def times(self, factor: Real) -> "Hazard":
        if not varies(factor) and factor == 1:
            return self
        law = self.life
        if isinstance(self.life, Proportional):
            law, factor = self.life.law, self.life.factor * factor
        return Hazard(Proportional(law, np.maximum(factor, LEAST_FACTOR)))

    def at_first(self, part: Component) -> "Hazard":
        """With the factor that the component has until its first failure or visit."""
        return self.times(count_factor(part, NEW))

    def cumulative(self, age: Real) -> Real:
        return self.life.quick_hazard(age)

    def age_at(self, cumulative: Real) -> Real:
        return self.life.age_at(cumulative)

    def over(self, age: Real, use: Real) -> Real:
        """What is spent in so much use from this age. It is slower, but exact for a short use."""
        return self.life.hazard_between(age, use)

    def between(self, age: Real, later: Real) -> Real:
        return self.cumulative(later) - self.cumulative(age)

    def threshold(self, age: Real, unspent: Real) -> Real:
        """For a component of this age that has so much still to spend."""
        return self.cumulative(age) + unspent

    def unspent(self, age: Real, threshold: Real) -> Real:
        return np.maximum(threshold - self.cumulative(age), 0.0)

    def failure_age(self, age: Real, threshold: Real) -> Real:
        """Never below its present age, as rounding or a stretch with no hazard could make it."""
        return np.maximum(self.age_at(threshold), age)

    @property
    def differs_by_unit(self) -> bool:
        return self._narrow is not None

    def of(self, units: Lanes) -> "Hazard":
        """For the units in these places."""
        return self._narrow(units) if self._narrow else self

    @cached_property
    def _narrow(self) -> Callable[[Lanes], "Hazard"] | None:
        return narrower(self)


class Units(NamedTuple):
    """Machines as they are acquired. The ages and the hazards are by component."""

    asset_age: Real
    ages: dict[str, Real]
    hazards: dict[str, Hazard]


def draw_units(model: Model, streams: Streams, counter: Real = 0) -> Units:
    """One for each of the streams' histories. `counter` tells the machines of a fleet apart."""
    asset_age = draw_value(model.age, streams, "age", counter)
    ages = {name: part.age(asset_age=asset_age) for name, part in model.components.items()}
    hazards = unit_hazards(model, draw_unit_factor(model, streams, counter))
    for name, age in ages.items():
        check_age(model, name, hazards[name].at_first(model.components[name]), age)
    return Units(asset_age, ages, hazards)


def replacement_ages(model: Model, ages: dict[str, Real]) -> dict[str, Real]:
    """By component, the age of what replaces it in units that begin with these ages."""
    return {
        name: part.replacement_age(age_at_sale=ages[name])
        for name, part in model.components.items()
    }


def unit_hazards(model: Model, unit_factor: Real) -> dict[str, Hazard]:
    """By component, under its own hazard factor, if that is a number, and these of the units."""
    parts = model.components.items()
    return {name: Hazard(part.life).times(part.hazard_factor * unit_factor) for name, part in parts}


def typical_hazards(model: Model) -> dict[str, Hazard]:
    """By component, for a unit with the median hazard factor."""
    factor = model.hazard_factor
    return unit_hazards(model, float(factor.quantile(0.5)) if factor else 1.0)


def draw_unit_factor(model: Model, streams: Streams, counter: Real = 0) -> Real:
    """The units' hazard factors, or frailties."""
    if model.hazard_factor is None:
        return 1.0
    return draw_random(
        model.hazard_factor, lambda: streams.source("hazard_factor").uniform(counter)
    )


def draw_value(random: Random, streams: Streams, source: str, counter: Real = 0) -> Real:
    """By the exact quantile, on which seeded results rest. One draw a history needs no table."""
    value = fixed_value(random)
    return random.quantile(streams.source(source).uniform(counter)) if value is None else value


def check_age(model: Model, name: str, hazard: Hazard, age: float | Array) -> None:
    oldest = float(np.max(age) if varies(age) else age)
    spent = hazard.life.cumulative_hazard(age if hazard.differs_by_unit else oldest)
    if not np.all(spent < MOST_HAZARD):
        raise model.refusal(
            f"component.{name}: an age of {oldest:g} is far beyond its life; "
            f"check that both are in the same time unit{factor_hint(model)}"
        )
