"""Candidates that the scenario refuses. A search passes over them, and says so."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from experiments.optimisation.axes import Axis
from experiments.optimisation.descent import Point
from simulator.scenario.resolve import ForbiddenPlan
from simulator.support.errors import InputError
from simulator.support.formatting import count

T = TypeVar("T")


@dataclass(frozen=True)
class Refusal:
    reason: str
    # Whether the candidate was never part of the question, as an open end of a range is not.
    expected: bool


def unless_refused(
    attempt: Callable[[Point], T], axes: Sequence[Axis], point: Point
) -> T | Refusal:
    try:
        return attempt(point)
    except ForbiddenPlan as error:
        return Refusal(str(error), expected=True)
    except InputError as error:
        inside = tuple(axis.inside(value) for axis, value in zip(axes, point, strict=True))
        if inside == point:
            return Refusal(str(error), expected=False)
        further = unless_refused(attempt, axes, inside)
        return Refusal(str(error), not isinstance(further, Refusal) or further.expected)


@dataclass
class Refusals:
    _by_point: dict[str, Refusal] = field(default_factory=dict)

    def add(self, point: Point, refusal: Refusal) -> None:
        self._by_point[repr(point)] = refusal

    def error(self) -> InputError:
        """For a search in which every candidate was refused."""
        return InputError(min(self._by_point.values(), key=lambda each: each.expected).reason)

    def notes(self) -> tuple[str, ...]:
        reasons = [each.reason for each in self._by_point.values() if not each.expected]
        if not reasons:
            return ()
        passed = f"The search passed over {count(len(reasons), 'candidate')}"
        return (f"{passed} that the scenario refused. The first: {reasons[0]}.",)
