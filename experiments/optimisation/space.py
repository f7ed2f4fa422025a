"""A scenario's decisions as axes, and the scenario at each point among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from experiments.optimisation.axes import Axis, axis_of
from experiments.optimisation.descent import Point, Score
from simulator.model.model import Model
from simulator.scenario import LayeredScenario
from simulator.scenario.decisions import Decision
from simulator.scenario.resolve import ForbiddenPlan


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
    line = model.timeline
    degrees = [part.upgrade.degree for part in model.components.values()]
    tested = line.screening.duration if line.screening else 0.0
    actions = sum(bool(each.visit) + each.upgrade for each in model.plan)
    work = (line.replaces_on_plan, actions + sum(map(bool, degrees)) + bool(tested))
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
