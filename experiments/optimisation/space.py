"""A scenario's decisions as axes, the scenario at each point, and the points that it refuses.

A refused candidate is passed over, and a note gives their number and the first reason. It is an
error if all are refused, or if a degree in a marginal analysis is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from experiments.optimisation.axes import Axis, axis_of
from experiments.optimisation.descent import Point, Score
from simulator.model.model import Model
from simulator.scenario import LayeredScenario
from simulator.scenario.decisions import Decision
from simulator.scenario.resolve import ForbiddenPlan
from simulator.support.errors import InputError
from simulator.support.formatting import count

T = TypeVar("T")


def changed(layered: LayeredScenario, values: dict[str, Any]) -> LayeredScenario:
    return layered.changed("the search over", values)


def without_plan(layered: LayeredScenario) -> LayeredScenario:
    return changed(layered, {"lifecycle.upgrade_times": []})


def starting_point(layered: LayeredScenario) -> LayeredScenario:
    """The scenario as written, unless its upgrade times are forbidden."""
    try:
        _ = layered.model
    except ForbiddenPlan:
        return without_plan(layered)
    return layered


def scored(model: Model, cost: float, size: float) -> Score:
    """A cost, with how much work the policy is."""
    timeline = model.timeline
    degrees = [part.upgrade.degree for part in model.components.values()]
    tested = timeline.screening.duration if timeline.screening else 0.0
    actions = sum(bool(each.visit) + each.upgrade for each in model.plan)
    work = (timeline.replaces_on_plan, actions + sum(map(bool, degrees)) + bool(tested))
    return Score(cost, work, sum(degrees), size)


@dataclass(frozen=True)
class Space:
    layered: LayeredScenario
    decisions: tuple[Decision, ...]
    axes: tuple[Axis, ...]

    @classmethod
    def of(cls, layered: LayeredScenario, decisions: Sequence[Decision]) -> "Space":
        model = starting_point(layered).model
        axes = tuple(axis_of(decision, model, layered) for decision in decisions)
        return cls(layered, tuple(decisions), axes)

    def values(self, point: Point) -> dict[str, Any]:
        return {each.path: value for each, value in zip(self.decisions, point, strict=True)}

    def at(self, point: Point) -> LayeredScenario:
        return changed(self.layered, self.values(point))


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
    """Candidates that the scenario refuses. A search passes over them, and says so."""

    _by_point: dict[str, Refusal] = field(default_factory=dict)

    def record_if_refused(self, point: Point, outcome: T | Refusal) -> T | None:
        """The outcome, unless it is a refusal, which is noted."""
        if not isinstance(outcome, Refusal):
            return outcome
        self._by_point[repr(point)] = outcome
        return None

    def error(self) -> InputError:
        """For a search in which every candidate was refused."""
        return InputError(min(self._by_point.values(), key=lambda each: each.expected).reason)

    def notes(self) -> tuple[str, ...]:
        reasons = [each.reason for each in self._by_point.values() if not each.expected]
        if not reasons:
            return ()
        passed = f"The search passed over {count(len(reasons), 'candidate')}"
        return (f"{passed} that the scenario refused. The first: {reasons[0]}.",)
