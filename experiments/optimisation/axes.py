"""The values that each kind of decision may take, and how to move among them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from simulator.engines.rules.hazard import typical_hazards
from simulator.model.model import Model
from simulator.model.timelines import Lifecycle
from simulator.scenario import LayeredScenario
from simulator.scenario.decisions import Decision
from simulator.support.numerics import MEDIAN_HAZARD

_JUST_INSIDE = 1e-8


class Axis(ABC):
    @abstractmethod
    def spread(self, count: int) -> list[Any]:
        """About so many values across the whole range, its ends among them."""

    @abstractmethod
    def near(self, value: Any, step: float) -> list[Any]:
        """Neighbours, where `step` is a share of the range."""

    @abstractmethod
    def distance(self, one: Any, other: Any) -> float:
        """How far apart two values are, as a share of the range."""

    @property
    def lowest(self) -> Any:
        return min(self.spread(2))

    @property
    def highest(self) -> Any:
        return max(self.spread(2))

    def scan(self, value: Any, count: int) -> list[Any]:
        """The values to try from this one, with the other decisions held."""
        return self.spread(count)

    def inside(self, value: Any) -> Any:
        """A value just inside an end of the range that may be open; any other as it is."""
        return value


@dataclass(frozen=True)
class Options(Axis):
    values: tuple[Any, ...]

    def spread(self, count: int) -> list[Any]:
        return list(self.values)

    def near(self, value: Any, step: float) -> list[Any]:
        return [each for each in self.values if each != value]

    def distance(self, one: Any, other: Any) -> float:
        return float(one != other)


@dataclass(frozen=True)
class Whole(Axis):
    low: int
    high: int

    def spread(self, count: int) -> list[Any]:
        span = self.high - self.low
        if span < count:
            return list(range(self.low, self.high + 1))
        # Small counts matter most, so they are tried one by one.
        offsets = np.geomspace(1, span + 1, count) - 1
        return sorted({self.low + round(offset) for offset in offsets.tolist()})

    def near(self, value: Any, step: float) -> list[Any]:
        return [each for each in (value - 1, value + 1) if self.low <= each <= self.high]

    def scan(self, value: Any, count: int) -> list[Any]:
        strides = (value + sign * 2**power for power in range(20) for sign in (-1, 1))
        return [*self.spread(count), *(x for x in strides if self.low <= x <= self.high)]

    def distance(self, one: Any, other: Any) -> float:
        return float(abs(one - other) / (2 + min(one, other) - self.low))

    def inside(self, value: Any) -> Any:
        return value or min(1, self.high)


@dataclass(frozen=True)
class Continuous(Axis):
    """A range, spaced linearly up to `low + scale` and logarithmically beyond."""

    low: float
    high: float  # finite
    scale: float
    endless: bool = False  # whether infinity is a value too
    breakpoints: tuple[float, ...] = ()  # where the cost jumps, so always scanned
    dense_to: float = math.inf  # beyond this, only the halvings of `high` are scanned

    def place(self, value: float) -> float:
        """From 0 at the low end to 1 at the high one."""
        whole = math.asinh((self.high - self.low) / self.scale)
        return math.asinh((min(value, self.high) - self.low) / self.scale) / whole

    def at(self, place: float) -> float:
        if not 0 < place < 1:
            return self.low if place <= 0 else self.high
        whole = math.asinh((self.high - self.low) / self.scale)
        return min(self.low + self.scale * math.sinh(place * whole), self.high)

    def spread(self, count: int) -> list[Any]:
        dense = replace(self, high=self.dense_to) if self.dense_to < self.high else self
        values = [dense.at(place) for place in np.linspace(0, 1, max(count, 3)).tolist()]
        halvings = math.ceil(math.log2(self.high / dense.high)) if dense is not self else 0
        values += [self.high / 2**times for times in reversed(range(halvings))]
        return values + [math.inf] * self.endless

    def scan(self, value: Any, count: int) -> list[Any]:
        # An objective may jump at an end, or have its best just inside an open one.
        top = () if self.endless else (1 - _JUST_INSIDE,)
        close = (_JUST_INSIDE, 1e-3 / count, 0.1 / count, *top) if count > 16 else ()
        return sorted(
            {*self.spread(count), *map(self.at, close), *self.breakpoints[: 2 * count], value}
        )

    def near(self, value: Any, step: float) -> list[Any]:
        return sorted({self.at(self.place(value) + move) for move in (-step, step)} - {value})

    def distance(self, one: Any, other: Any) -> float:
        return abs(self.place(one) - self.place(other))

    def inside(self, value: Any) -> Any:
        if value in (self.low, self.high):
            return self.at(_JUST_INSIDE if value == self.low else 1 - _JUST_INSIDE)
        return min(value, self.high)


@dataclass(frozen=True)
class UpgradeTimes(Axis):
    """Plans, as lists of times, for a search that has no cycle costs to plan with."""

    horizon: float
    overhauls: tuple[float, ...]
    anywhere: bool  # whether an upgrade may fall off an overhaul

    def spread(self, count: int) -> list[Any]:
        counts = [*range(min(count, 12)), 16, 24, 36][: max(count, 8)]
        even = [np.linspace(0, self.horizon, n + 2)[1:-1].tolist() for n in counts]
        return self._allowed([*even, *([*map(self._nearest, plan)] for plan in even)])

    def scan(self, value: Any, count: int) -> list[Any]:
        return [*self.spread(15), *self.near(value, 1 / 16), *self.near(value, 1 / 64)]

    def near(self, value: Any, step: float) -> list[Any]:
        plans = [[0.0, *value], self._evened(value)]
        for start, end in pairwise([0.0, *value, self.horizon]):
            middle = (start + end) / 2
            plans += [self._evened([*value, time]) for time in (middle, self._nearest(middle))]
        for index, time in enumerate(value):
            others = [*value[:index], *value[index + 1 :]]
            beside = [each for each in self.overhauls if each < time][-1:]
            beside += [each for each in self.overhauls if each > time][:1]
            plans += [others, self._evened(others)]
            plans += [
                plan for each in beside for plan in ([*others, each], self._evened([*others, each]))
            ]
            for move in (-step, step):
                moved = time + move * self.horizon / math.sqrt(len(value))
                plans += [[*others, moved], self._evened([*others, moved], moved)]
            plans.append(self._evened([*others, time + 1e-6 * self.horizon]))
        return [plan for plan in self._allowed(plans) if plan != value]

    def distance(self, one: Any, other: Any) -> float:
        if len(one) != len(other):
            return 1.0
        return float(np.abs(np.subtract(one, other)).max(initial=0.0)) / self.horizon

    def _nearest(self, time: float) -> float:
        return min(self.overhauls, key=lambda overhaul: abs(overhaul - time), default=time)

    def _evened(self, plan: Sequence[float], held: float = 0.0) -> list[float]:
        """Upgrades at overhauls stay, and the others are spread evenly between them."""
        times = [0.0, *sorted(plan), self.horizon]
        stays = [
            i for i, time in enumerate(times) if time in (0, held, self.horizon, *self.overhauls)
        ]
        return list(np.interp(range(len(times)), stays, np.take(times, stays))[1:-1].tolist())

    def _allowed(self, plans: Sequence[Sequence[float]]) -> list[list[float]]:
        distinct = {}
        for plan in plans:
            close = (
                self._nearest(t) if abs(self._nearest(t) - t) < 1e-8 * self.horizon else t
                for t in plan
            )
            times = sorted({time for time in close if self.anywhere or time in self.overhauls})
            if (np.diff([-1e-7 * self.horizon, *times, self.horizon]) > 1e-8 * self.horizon).all():
                distinct[tuple(times)] = times
        return list(distinct.values())


def axis_of(decision: Decision, model: Model, layered: LayeredScenario) -> Axis:
    if decision.is_plan:
        timeline = model.timeline_as(Lifecycle)
        anywhere = timeline.off_overhaul_penalty < math.inf
        return UpgradeTimes(timeline.horizon, model.overhaul_times, anywhere)
    if decision.between is None:
        return Options(decision.options)
    low, high = decision.between
    if decision.whole:
        return Whole(int(low), int(high))
    if low == high:
        return Options((low,))
    # A range that spans decades is likely to have its detail at the low end.
    scale = min(high - low, 10 * low if low > 0 else math.inf)
    if decision.is_interval:
        lives = _typical_lives(model)
        scale = min(scale, min(lives) / 30)
        if high == math.inf:
            # After so many lives the rate changes slowly, and each value is slow to work out.
            high = max(30 * max(lives), 4 * low)
            return Continuous(low, high, scale, endless=True, dense_to=high)
    if decision.keys == ("pm", "every") or layered.value(("pm", "every")) == decision.keys[-1]:
        return Continuous(low, high, scale, breakpoints=_even_spacings(layered, model, low, high))
    return Continuous(low, high, scale)


def _typical_lives(model: Model) -> list[float]:
    """Each component's median life when new, and its median residual life at the start."""
    asset_age, lives = float(model.age.quantile(0.5)), []
    for name, hazard in typical_hazards(model).items():
        part = model.components[name]
        for age in (0.0, part.age(asset_age=asset_age)):
            median = hazard.age_at(hazard.life.cumulative_hazard(age) + MEDIAN_HAZARD)
            lives.append(float(median - age))
    return [life for life in lives if 0 < life < 1e90] or [1.0]


def _even_spacings(
    layered: LayeredScenario, model: Model, low: float, high: float
) -> tuple[float, ...]:
    """Spacings at which one more visit just fails to fit: the minima of a sawtooth cost."""
    pm = layered.tables.pm
    room = model.timeline.span - ((pm and pm.first) or 0.0)
    fewest = max(math.ceil(room / high), 1)
    return tuple(room / n for n in range(fewest, fewest + 200) if room / n >= low)
