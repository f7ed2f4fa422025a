"""An answer in the owner's words, and warnings about where it lies."""

import math
from collections.abc import Iterator

from experiments.optimisation.evaluation import CandidateResults
from experiments.optimisation.incumbent import Answer
from experiments.optimisation.planner import MOST_UPGRADES
from experiments.optimisation.space import changed
from simulator.model.model import Model
from simulator.model.randoms import fixed_value
from simulator.scenario import LayeredScenario
from simulator.scenario.decisions import stands_for
from simulator.scenario.goal import Goal
from simulator.scenario.reading import read_value
from simulator.support.errors import InputError
from simulator.support.formatting import setting
from validation.gate.gate import Gate

NEVER = "never replace on plan"


def advice(layered: LayeredScenario, answer: Answer, model: Model) -> Iterator[str]:
    timeline = model.timeline
    if timeline.objective != "cost_rate":
        return
    age_searched = any(
        stands_for(layered.sourced, d.keys, ("asset", "age")) for d in layered.decisions
    )
    if age_searched and fixed_value(model.age) == 0:
        yield "buy new"
    if any(decision.is_interval for decision in layered.decisions):
        if answer.ending == "never" or timeline.span == math.inf:
            yield NEVER
        elif timeline.span == 0:
            yield "replace at the first failure"


def edge_notes(layered: LayeredScenario, answer: Answer) -> Iterator[str]:
    if answer.ending == "never" and math.inf not in answer.decisions.values():
        yield "No planned replacement pays. The figures are for a long interval that stands in."
    if answer.ending == "cut short":
        yield (
            "The rate still falls at the longest interval that the search could reach, so a "
            "longer one may do better."
        )
    if answer.plan and len(answer.plan.times) >= MOST_UPGRADES:
        yield f"The planner stops at about {MOST_UPGRADES:,} upgrades; more may do better."
    for decision in layered.decisions:
        value = answer.decisions[decision.path]
        # 0, and 1 for a share, are usually as far as a value can go.
        natural = value in (0, math.inf) or (value == 1 and not decision.is_interval)
        if decision.between is None or natural:
            continue
        low, high = decision.between
        margin = 1e-7 * (high - low if high < math.inf else 0)
        if low < high and not low + margin < value < high - margin:
            yield f"{decision.path} is at an end of its range; a wider one may do better."


def survives_rounding(
    layered: LayeredScenario, answer: Answer, gate: Gate, goal: Goal | None
) -> bool:
    """Whether the decisions, as a table prints them, give the same result. At a jump they don't."""
    rounded = {
        path: read_value(setting(value)) if isinstance(value, float | list) else value
        for path, value in answer.decisions.items()
    }
    if rounded == answer.decisions:
        return True
    exact, printed = changed(layered, answer.decisions), changed(layered, rounded)
    try:
        kinds = [
            [(bool(each.visit), each.overhaul, each.upgrade) for each in version.model.plan]
            for version in (exact, printed)
        ]
        if kinds[0] != kinds[1] or answer.method == "simulation":
            return kinds[0] == kinds[1]
        if goal:
            results = (CandidateResults.by_formula(goal, x, gate) for x in (exact, printed))
            return _same_under_goal(*results)
        form, rounded_form = gate.closed_form(exact), gate.closed_form(printed)
    except InputError:
        return False
    return abs(rounded_form.value - form.value) <= 1e-5 * sum(map(abs, form.terms.values()))


def _same_under_goal(*versions: CandidateResults) -> bool:
    """To the five digits that are printed."""
    exact, printed = (version.evaluation() for version in versions)
    kept = (printed.excess.amounts <= 1e-4 * exact.excess.sizes).all()
    return bool(kept and abs(printed.score.cost - exact.score.cost) <= 1e-4 * exact.score.size)
