"""The search with a closed form: special methods where they apply, within a global search."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from experiments.optimisation.constrained import ConstrainedDescent
from experiments.optimisation.descent import REFUSED, Descent, Point, Score
from experiments.optimisation.evaluation import CandidateResults, Evaluation
from experiments.optimisation.incumbent import Answer, Evaluated, Incumbent, cost_if_feasible
from experiments.optimisation.marginal import analyse, is_degree
from experiments.optimisation.planner import plan_upgrades
from experiments.optimisation.space import (
    Refusals,
    Space,
    changed,
    scored,
    starting_point,
    unless_refused,
    without_plan,
)
from experiments.optimisation.unbounded_interval import search_all
from simulator.estimation.objective import sign
from simulator.model.model import Model
from simulator.model.timelines import Lifecycle
from simulator.scenario import LayeredScenario
from simulator.scenario.decisions import Decision
from simulator.scenario.goal import Goal
from simulator.support.progress import progress
from validation.formulas import evaluate, is_averaged
from validation.gate.gate import Gate


def check_plannable(layered: LayeredScenario) -> Model:
    """The model with no upgrades. Raises InputError unless their times can be searched."""
    model = without_plan(layered).model
    timeline = model.timeline_as(Lifecycle)
    salvage = float(timeline.salvage_value(age=0.0)) if timeline.salvage_value else 0.0
    if timeline.upgrade_price <= salvage:
        raise layered.sourced.error(
            f"must be above the salvage value of a new system, {salvage + 0.0:g}, or upgrading "
            "without end would cost nothing",
            "lifecycle",
            "upgrade_price",
        )
    for group in (name for name, group in model.groups.items() if group.repair == "minimal"):
        raise layered.sourced.error("cannot go with system upgrades", "group", group, "repair")
    return model


def _split(layered: LayeredScenario, goal: Goal | None) -> tuple[list[Decision], list[Decision]]:
    """The decisions that a special method solves for, and those that are searched around it."""
    inner = [each for each in layered.decisions if each.is_plan or is_degree(each)]
    outer = [each for each in layered.decisions if not (each.is_plan or is_degree(each))]
    # The special methods make the objective best, and know of no limit on what they choose.
    unsuited = goal and (goal.program is not None or any(x.on_results for x in goal.bounds))
    # One degree costs less to search with the rest than to solve for at each of their points.
    if unsuited or (outer and len(inner) == 1 and not inner[0].is_plan):
        return [], list(layered.decisions)
    return inner, outer


def search_by_formula(
    layered: LayeredScenario,
    gate: Gate,
    goal: Goal | None = None,
    incumbent: Incumbent | None = None,
) -> Answer:
    """Raises NoFormula if a candidate has none, or none that gives every result of the goal."""
    inner, outer = _split(layered, goal)
    incumbent = incumbent or Incumbent()
    if not outer:
        return _solve(layered, inner, final=True, improved=incumbent.supersede)
    space, refusals = Space.of(layered, outer), Refusals()

    def attempt(point: Point) -> Score | Evaluation:
        advance(1)
        candidate, solved = space.at(point), {}
        if inner:
            solved = _solve(candidate, inner, final=False).decisions
            candidate = changed(candidate, solved)
        outcome: Score | Evaluation
        if goal:
            outcome = evaluation = CandidateResults.by_formula(goal, candidate, gate).evaluation()
            cost = cost_if_feasible(evaluation.score.cost, evaluation.excess.total)
        else:
            outcome = score = _score(candidate, gate)
            cost = score.cost
        answer = Answer(ordered(space.values(point) | solved), "global-search")
        incumbent.record(Evaluated(answer, cost))
        return outcome

    def ordered(values: dict[str, Any]) -> dict[str, Any]:
        return {decision.path: values[decision.path] for decision in layered.decisions}

    def attempts(points: Sequence[Point]) -> list[Any]:
        return [unless_refused(attempt, space.axes, point) for point in points]

    def scores(points: list[Point]) -> list[Score]:
        outcomes = map(refusals.record_if_refused, points, attempts(points))
        return [score or REFUSED for score in outcomes]

    constrained = goal and ConstrainedDescent(space, goal, attempts, refusals, noise_free=True)
    search = constrained or Descent(space.axes, scores)
    # Fewer points where each is slow to evaluate, and more for a single decision.
    if inner or is_averaged(starting_point(layered).model):
        search.design_size, search.scan_size, search.starts = 60, 17, 2
    elif len(outer) == 1:
        search.scan_size = 129
    with progress("Searching", None) as advance:
        _, best, ending = search_all(space, search)
        if not search.has_value(best):
            raise refusals.error()
        best = constrained.simplest(best) if constrained else best
        binding = constrained.binding(best) if constrained else frozenset()
    solved = _solve(space.at(best), inner, final=True) if inner else Answer({}, "")
    values = ordered(space.values(best) | solved.decisions)
    return Answer(
        values, "global-search", ending, solved.marginal, solved.plan, refusals.notes(), binding
    )


def _score(candidate: LayeredScenario, gate: Gate) -> Score:
    model, own = candidate.model, gate.own_form(candidate)
    if own:
        return scored(model, sign(model) * own.value, 1e-3 * abs(own.value))
    terms = evaluate(model).terms.values()
    return scored(model, sum(terms), sum(map(abs, terms)))


def _solve(
    layered: LayeredScenario,
    decisions: Sequence[Decision],
    *,
    final: bool,
    improved: Callable[[Answer], None] = lambda _: None,
) -> Answer:
    """`improved` is called with each better answer that is found before the last."""
    if decisions[0].is_plan:

        def planned(times: Sequence[float]) -> Answer:
            return Answer({decisions[0].path: list(times)}, "upgrade-planner")

        plan = plan_upgrades(
            check_plannable(layered), every_count=final, on_grid=lambda x: improved(planned(x))
        )
        return replace(planned(plan.times), plan=plan)
    if not layered.tables.warranty:
        raise layered.sourced.error(f"[optimise] {decisions[0].path}: belongs to [warranty]")
    method = "marginal-analysis"
    degrees, analysis = analyse(layered, decisions, lambda x: improved(Answer(x, method)))
    return Answer(degrees, method, marginal=analysis)
