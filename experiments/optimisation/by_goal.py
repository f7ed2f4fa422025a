"""The search for a `[goal]`, by formula or by simulation."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from experiments.optimisation.axes import Continuous, Options, Whole
from experiments.optimisation.by_formula import Answer, completed, size_search, solve, split
from experiments.optimisation.by_simulation import EXPLORING, first_size, size_exploration
from experiments.optimisation.constrained import ConstrainedDescent
from experiments.optimisation.descent import OutOfBudget, Point
from experiments.optimisation.figures import formula_figures, simulated_figures
from experiments.optimisation.refusals import Refusal, Refusals, unless_refused
from experiments.optimisation.space import Space, changed
from experiments.optimisation.standing import Evaluation, Excess, evaluation_of, excess_of
from experiments.optimisation.unbounded_interval import ending_at, search_all
from simulator.estimation.tally import KEPT
from simulator.sampling.streams import StreamKey
from simulator.scenario import LayeredScenario
from simulator.scenario.goal import Goal
from simulator.scenario.structure import read_parameters
from simulator.support.errors import InputError
from simulator.support.progress import Advance, progress
from simulator.support.workers import Pool
from validation.formulas import NoFormula
from validation.gate.gate import Gate


class _Stage(NamedTuple):
    """After the exploration, fewer points are refined on ever larger samples."""

    starts: int
    share: float  # of the budget that is left
    radius: float
    finest: float
    margin: int  # the standard errors by which limits must be kept


# Only the last keeps a margin. On a small sample, one would rule out points that meet the limits.
_STAGES = (
    _Stage(4, 0.2, 0.1, 0.03, 0),
    _Stage(2, 0.3, 0.05, 0.01, 0),
    _Stage(1, 0.85, 0.03, 0.001, 3),
)


class _Candidates:
    """What the searches of one goal share."""

    def __init__(self, space: Space, goal: Goal) -> None:
        self.space, self.goal, self.refusals = space, goal, Refusals()
        self._bounds = [bound for bound in goal.bounds if not bound.on_results]
        self._parameter_excess: dict[str, Excess] = {}

    def parameter_excess(self, point: Point) -> Excess:
        """The limits on parameters alone, which need no model."""
        key = repr(point)
        if key not in self._parameter_excess:
            parameters = dict.fromkeys(self.space.layered.tables.parameters, float("nan"))
            with suppress(InputError):
                parameters = read_parameters(self.space.at(point).place) if self._bounds else {}
            self._parameter_excess[key] = excess_of(self._bounds, {}, parameters)
        return self._parameter_excess[key]

    def search(
        self, attempts: Callable[[Sequence[Point]], list[Evaluation | Refusal]], *, exact: bool
    ) -> ConstrainedDescent:
        def measure(points: Sequence[Point]) -> list[Evaluation | None]:
            outcomes = attempts(points)
            for point, each in zip(points, outcomes, strict=True):
                if isinstance(each, Refusal):
                    outside = bool(self.parameter_excess(point).total)
                    self.refusals.add(point, replace(each, expected=each.expected or outside))
            return [None if isinstance(each, Refusal) else each for each in outcomes]

        return ConstrainedDescent(
            self.space.axes, self.goal.bounds, measure, self.parameter_excess, exact=exact
        )

    def explained(self, answer: Answer, search: ConstrainedDescent, best: Point) -> Answer:
        """With the limits that alone rule out a better candidate, and the note on refusals."""
        with suppress(OutOfBudget):
            search.measure(search.neighbours(best, 1e-3))
        binding = set()
        for broken in search.broken_by_better(best):
            limits = {bound.limit for bound, x in zip(self.goal.bounds, broken, strict=True) if x}
            binding |= limits if len(limits) == 1 else set()
        return replace(answer, binding=frozenset(binding), notes=self.refusals.notes())


def search_goal_by_formula(layered: LayeredScenario, goal: Goal, gate: Gate) -> Answer:
    """Raises NoFormula if a candidate has none that gives every result used."""
    inner, outer = split(layered)
    # The special methods make the objective best, and know of no limit on what they choose.
    if goal.program is not None or any(bound.on_results for bound in goal.bounds):
        inner, outer = [], list(layered.decisions)
    if not outer:
        return solve(layered, inner, final=True)
    candidates = _Candidates(space := Space.of(layered, outer), goal)

    def attempt(point: Point) -> Evaluation:
        advance(1)
        candidate = space.at(point)
        if inner:
            candidate = changed(candidate, solve(candidate, inner, final=False).decisions)
        figures = formula_figures(goal.results, candidate.model, gate.closed_form(candidate))
        if figures is None:
            raise NoFormula("a result that the goal uses")
        return evaluation_of(goal, candidate, figures, 0)

    search = candidates.search(
        lambda points: [unless_refused(attempt, space.axes, each) for each in points], exact=True
    )
    size_search(search, layered, nested=bool(inner))
    with progress("Searching", None) as advance:
        _, best, ending = search_all(space, search)
        if not search.measure([best])[0]:
            raise candidates.refusals.error()
        best = search.simplest(best)
        return candidates.explained(completed(space, best, inner, ending), search, best)


def _simulate(
    space: Space, goal: Goal, stream_key: StreamKey, size: int, margin: int, point: Point
) -> Evaluation | Refusal:
    def attempt(point: Point) -> Evaluation:
        candidate = space.at(point)
        figures = simulated_figures(goal.results, candidate.model, stream_key, size)
        return evaluation_of(goal, candidate, figures, margin)

    return unless_refused(attempt, space.axes, point)


class _Simulations:
    """Every candidate of a search meets the same histories."""

    def __init__(self, candidates: _Candidates, seed: int, pool: Pool, advance: Advance) -> None:
        self.candidates, self.pool, self.advance = candidates, pool, advance
        self.stream_key, self.spent, self.limit = StreamKey(seed, "sobol", "search"), 0, 0.0

    def search(self, size: int, margin: int, allowance: float) -> ConstrainedDescent:
        space, goal = self.candidates.space, self.candidates.goal
        self.limit = self.spent + allowance
        simulate = partial(_simulate, space, goal, self.stream_key, size, margin)

        def attempts(points: Sequence[Point]) -> list[Evaluation | Refusal]:
            if self.spent + size * len(points) > self.limit:
                raise OutOfBudget
            self.spent += size * len(points)
            self.advance(size * len(points))
            return list(self.pool.map(simulate, points))

        return self.candidates.search(attempts, exact=False)

    def refined(
        self, earlier: ConstrainedDescent, stage: _Stage, left: int, least: int
    ) -> ConstrainedDescent:
        """The next search, or the earlier one if no more can be afforded."""
        leaders = earlier.leaders(4)
        free = sum(isinstance(axis, Continuous) for axis in earlier.axes)
        choices = len(earlier.neighbours(leaders[0], stage.radius, Whole | Options))
        # About six steps from each start, each with a quadratic's points and two tries.
        steps = 6 * (min(free * (free + 3) // 2, 5 * free) + 2) if free else 0
        affordable = int(stage.share * left / (stage.starts * steps + 2 * choices + len(leaders)))
        size = min(max(1 << affordable.bit_length() >> 1, least), KEPT)
        search = self.search(size, stage.margin, stage.share * left)
        with suppress(OutOfBudget):
            search.measure(leaders)
            search.refine(leaders[: stage.starts], stage.radius, stage.finest)
        return search if search.leaders(1) else earlier


def search_goal_by_simulation(
    layered: LayeredScenario, goal: Goal, seed: int, budget: int, pool: Pool
) -> tuple[Answer, int]:
    """The winner, and the histories spent in finding it."""
    candidates, least = _Candidates(Space.of(layered, layered.decisions), goal), first_size(budget)
    with progress("Searching by simulation", budget) as advance:
        runs = _Simulations(candidates, seed, pool, advance)
        search = runs.search(least, 0, EXPLORING * budget)
        size_exploration(search, budget)
        space, _, ending = search_all(candidates.space, search)
        if not search.leaders(1):
            raise candidates.refusals.error()
        candidates.space = space
        for stage in _STAGES:
            search = runs.refined(search, stage, budget - runs.spent, least)
        best, runs.limit = search.best(), budget
        with suppress(OutOfBudget):
            best = search.simplest(best)
        answer = Answer(space.values(best), "simulation", ending_at(space, best, ending))
        return candidates.explained(answer, search, best), runs.spent
