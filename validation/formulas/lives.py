"""The hazard that a subsystem spends along a timeline on which no failure changes its age."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from simulator.model.equipment import Component, Structure
from simulator.model.laws import Law
from simulator.model.model import Model
from simulator.model.plan import Overhaul
from simulator.support.arrays import Array, Real, pick

# A table of more points than this is all but smooth.
_MOST_KINKS = 32


class Life(Protocol):
    """Several cases side by side, called lanes, which differ in their starting age or time."""

    starts: Array
    breaks: list[float]

    def cumulative_hazard(self, time: Real, lane: Real) -> Real:
        """The hazard from the lane's start to this time."""

    def age(self, time: Real, lane: Real) -> Real: ...

    def kinks(self, time: Real, lane: Real) -> list[Real]:
        """Quantities that change sign where a law's hazard rate jumps or turns a corner."""


def starting_ages(model: Model, asset_ages: Array) -> dict[str, Array]:
    """Each component's age, for each age of the asset."""
    zeros = np.zeros(asset_ages.size)
    return {name: part.age(asset_age=asset_ages) + zeros for name, part in model.components.items()}


def age_changes(model: Model, part: Component) -> list[tuple[float, float, float, float]]:
    """For each visit or overhaul that acts: its time, and (a, b, c) in c × max(a × age − b, 0)."""
    changes = []
    for instant in model.plan:
        visit, overhaul = instant.visit if part.visited else None, instant.find(Overhaul)
        kept, reduction = (1 - visit.age_fraction, visit.age_reduction) if visit else (1.0, 0.0)
        overhauled = 1 - overhaul.age_fraction if overhaul else 1.0
        if (kept, reduction, overhauled) != (1, 0, 1) or (visit and part.hazard_factor_curve):
            changes.append((instant.time, kept, reduction, overhauled))
    return changes


def _factors(model: Model, part: Component, changes: list[float]) -> Array:
    """By which its visits so far multiply its hazard: at first, and after each of the changes."""
    if not part.hazard_factor_curve:
        return np.ones(len(changes) + 1)
    visits = [instant.time for instant in model.plan if instant.visit and part.visited]
    counts = np.append(0.0, np.isin(changes, visits).cumsum())
    return np.asarray(part.hazard_factor_curve(visit_count=counts))


class AgePath:
    """A component's virtual age: it rises with use, and drops at visits and overhauls."""

    def __init__(
        self, model: Model, part: Component, ages: Array, speed: Real = 1.0, starts: Real = 0.0
    ) -> None:
        self.law, self.speed = part.life, speed
        self.starts = np.broadcast_to(starts, ages.shape)
        changes = age_changes(model, part)
        self.breaks = [time for time, *_ in changes]
        # By segment between changes, and by lane.
        self._times = np.maximum(np.array([0.0, *self.breaks])[:, None], self.starts)
        self._ages = np.tile(ages, (len(self._times), 1))
        reached = self.speed * np.diff(self._times, axis=0)
        for index, (time, kept, reduction, overhauled) in enumerate(changes):
            reached[index] += self._ages[index]
            after = overhauled * np.maximum(kept * reached[index] - reduction, 0.0)
            self._ages[index + 1] = np.where(time >= self.starts, after, reached[index])
        self._factors = _factors(model, part, self.breaks)
        factors = self._factors[:, None]
        self._offsets = -factors * self.law.cumulative_hazard(self._ages)
        if changes:
            segments = factors[:-1] * self.law.cumulative_hazard(reached) + self._offsets[:-1]
            self._offsets[1:] += np.cumsum(segments, axis=0)

    def of_lane(self, lane: int) -> "AgePath":
        one, only = object.__new__(AgePath), np.s_[..., lane : lane + 1]
        one.law, one.breaks, one._factors = self.law, self.breaks, self._factors
        one.speed, one.starts = float(pick(self.speed, lane)), self.starts[only]
        one._times, one._ages, one._offsets = (x[only] for x in self._tables)
        return one

    @property
    def _tables(self) -> tuple[Array, ...]:
        return self._times, self._ages, self._offsets

    @cached_property
    def _contents(self) -> tuple[object, ...]:
        numbers = (*self._tables, self._factors, np.asarray(self.speed), np.asarray(self.breaks))
        return self.law, *(each.tobytes() for each in numbers)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AgePath) and self._contents == other._contents

    def __hash__(self) -> int:
        return hash(self._contents)

    def _segment(self, time: Real) -> Real:
        return np.searchsorted(self.breaks, time) if self.breaks else 0

    def age(self, time: Real, lane: Real) -> Real:
        segment = self._segment(time)
        since = time - self._times[segment, lane]
        return self._ages[segment, lane] + pick(self.speed, lane) * since

    def cumulative_hazard(self, time: Real, lane: Real) -> Real:
        hazard, segment = self.law.cumulative_hazard(self.age(time, lane)), self._segment(time)
        return np.maximum(self._factors[segment] * hazard + self._offsets[segment, lane], 0.0)

    def kinks(self, time: Real, lane: Real) -> list[Real]:
        return [self.age(time, lane) - kink for kink in self.law.kinks[:_MOST_KINKS] if kink]


def structure_hazard(structure: Structure, hazards: Mapping[str, Real]) -> Real:
    """Minus the logarithm of the chance that a group still works, from its members' hazards."""
    # at_least[k] is the logarithm of the chance that k or more of the members so far work.
    at_least: list[Real] = [0.0] + [-np.inf] * structure.needs
    for member in structure.members:
        hazard = hazards[member] if isinstance(member, str) else structure_hazard(member, hazards)
        failed = np.log(-np.expm1(-hazard))
        for k in range(structure.needs, 0, -1):
            at_least[k] = np.logaddexp(at_least[k - 1] - hazard, at_least[k] + failed)
    return np.maximum(-at_least[-1], 0.0)


class GroupLife:
    """A group's first life."""

    def __init__(self, structure: Structure, members: Mapping[str, AgePath]) -> None:
        self.structure, self.members = structure, members
        self.starts = next(iter(members.values())).starts
        self.breaks = sorted({time for path in members.values() for time in path.breaks})

    def cumulative_hazard(self, time: Real, lane: Real) -> Real:
        hazards = {name: path.cumulative_hazard(time, lane) for name, path in self.members.items()}
        return structure_hazard(self.structure, hazards)

    def age(self, time: Real, lane: Real) -> Real:
        return 0.0

    def kinks(self, time: Real, lane: Real) -> list[Real]:
        return [each for path in self.members.values() for each in path.kinks(time, lane)]


@dataclass(frozen=True)
class Spare:
    """What replaces a failed component, or a group with all its members. Times are in use."""

    laws: tuple[tuple[str, Law], ...]
    structure: Structure | None
    start_age: float
    speed: float

    @property
    def starts(self) -> Array:
        return np.zeros(1)

    def age(self, time: Real, lane: Real = 0) -> Real:
        return self.start_age + self.speed * time

    def cumulative_hazard(self, time: Real, lane: Real = 0) -> Real:
        gain = self.speed * time
        hazards = {
            name: np.maximum(law.hazard_between(self.start_age, gain), 0) for name, law in self.laws
        }
        return structure_hazard(self.structure, hazards) if self.structure else hazards.popitem()[1]

    def distribution(self, time: Real, lane: Real = 0) -> Real:
        return -np.expm1(-self.cumulative_hazard(time))
