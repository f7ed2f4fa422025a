"""The search with a closed form: special methods where they apply, within a global search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from experiments.optimisation.descent import REFUSED, Descent, Point, Score
from experiments.optimisation.marginal import MarginalAnalysis, analyse, is_degree
from experiments.optimisation.planner import UpgradePlan, plan_upgrades
from experiments.optimisation.refusals import Refusal, Refusals, unless_refused
from experiments.optimisation.space import (
    Space,
    changed,
    scored,
    starting_point,
    without_plan,
)
from experiments.optimisation.unbounded_interval import Ending, search_all
from simulator.estimation.objective import sign
from simulator.model.model import Model
from simulator.model.timelines import Lifecycle
from simulator.scenario import LayeredScenario
from simulator.scenario.decisions import Decision
from simulator.support.progress import progress
from validation.formulas import evaluate, is_averaged


@dataclass(frozen=True)
class Answer:
    decisions: dict[str, Any]
    method: str
    ending: Ending = None
    marginal: MarginalAnalysis | None = None
    plan: UpgradePlan | None = None
    notes: tuple[str, ...] = ()
    binding: frozenset[str] = frozenset()  # the limits that alone rule out a better candidate


def check_plannable(layered: LayeredScenario) -> Model:
    """The model with no upgrades. Raises InputError unless their times can be searched."""
    model = without_plan(layered).model
    line = model.timeline_as(Lifecycle)
    salvage = float(line.salvage_value(age=0.0)) if line.salvage_value else 0.0
    if line.upgrade_price <= salvage:
        raise layered.place.error(
            f"must be above the salvage value of a new system, {salvage + 0.0:g}, or upgrading "
            "without end would cost nothing",
            "lifecycle",
            "upgrade_price",
        )
    for group in (name for name, group in model.groups.items() if group.repair == "minimal"):
        raise layered.place.error("cannot go with system upgrades", "group", group, "repair")
    return model


def split(layered: LayeredScenario) -> tuple[list[Decision], list[Decision]]:
    """The decisions that a special method solves for, and those that are searched around it."""
    inner = [each for each in layered.decisions if each.is_plan or is_degree(each)]
    outer = [each for each in layered.decisions if not (each.is_plan or is_degree(each))]
    # One degree costs less to search with the rest than to solve for at each of their points.
    if outer and len(inner) == 1 and not inner[0].is_plan:
        return [], list(layered.decisions)
    return inner, outer


def size_search(search: Descent, layered: LayeredScenario, *, nested: bool) -> None:
    """Fewer points where each is slow to evaluate, and more for a single decision."""
    if nested or is_averaged(starting_point(layered).model):
        search.design_size, search.scan_size, search.starts = 60, 17, 2
    elif len(search.axes) == 1:
        search.scan_size = 129


def search_by_formula(
    layered: LayeredScenario, own_value: Callable[[LayeredScenario], float | None]
) -> Answer:
    """`own_value` gives the user's closed form, or None for the built-in one."""
    inner, outer = split(layered)
    if not outer:
        return solve(layered, inner, final=True)
    space, refusals = Space.of(layered, outer), Refusals()

    def attempt(point: Point) -> Score:
        candidate = space.at(point)
        if inner:
            candidate = changed(candidate, solve(candidate, inner, final=False).decisions)
        model, own = candidate.model, own_value(candidate)
        if own is not None:
            return scored(model, sign(model) * own, 1e-3 * abs(own))
        terms = evaluate(model).terms.values()
        return scored(model, sum(terms), sum(map(abs, terms)))

    def score(point: Point) -> Score:
        advance(1)
        outcome = unless_refused(attempt, space.axes, point)
        if isinstance(outcome, Refusal):
            refusals.add(point, outcome)
            return REFUSED
        return outcome

    search = Descent(space.axes, lambda points: [score(point) for point in points])
    size_search(search, layered, nested=bool(inner))
    with progress("Searching", None) as advance:
        space, best, ending = search_all(space, search)
    if search.score(best) is REFUSED:
        raise refusals.error()
    return replace(completed(space, best, inner, ending), notes=refusals.notes())


def completed(space: Space, best: Point, inner: Sequence[Decision], ending: Ending) -> Answer:
    """The best point of a global search, with the inner decisions solved for there."""
    solved = solve(space.at(best), inner, final=True) if inner else Answer({}, "")
    values = space.values(best) | solved.decisions
    ordered = {decision.path: values[decision.path] for decision in space.layered.decisions}
    return Answer(ordered, "global-search", ending, solved.marginal, solved.plan)


def solve(layered: LayeredScenario, decisions: Sequence[Decision], *, final: bool) -> Answer:
    if decisions[0].is_plan:
        plan = plan_upgrades(check_plannable(layered), every_count=final)
        return Answer({decisions[0].path: list(plan.times)}, "upgrade-planner", plan=plan)
    if not layered.tables.warranty:
        raise layered.place.error(f"[optimise] {decisions[0].path}: belongs to [warranty]")
    degrees, analysis = analyse(layered, decisions)
    return Answer(degrees, "marginal-analysis", marginal=analysis)
