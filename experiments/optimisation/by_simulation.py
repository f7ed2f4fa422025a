"""The search with no formula. Every candidate meets the same histories.

A descent on a small sample finds the promising regions. Their best points and the leader's
neighbours then race: the sample doubles, and those clearly behind drop out. Under a `[goal]`,
they are refined in stages instead, which keep to its limits.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from experiments.optimisation.axes import Continuous, Options, Whole
from experiments.optimisation.by_formula import Answer
from experiments.optimisation.constrained import ConstrainedDescent
from experiments.optimisation.descent import REFUSED, Descent, OutOfBudget, Point, Score, moved
from experiments.optimisation.evaluation import Assessed, Evaluation
from experiments.optimisation.space import Refusal, Refusals, Space, scored, unless_refused
from experiments.optimisation.unbounded_interval import Ending, ending_at, search_all
from simulator.engines import Outcome
from simulator.estimation.objective import per
from simulator.estimation.sampler import Study
from simulator.estimation.tally import KEPT, Tally
from simulator.model.model import Model
from simulator.sampling.sobol import SCRAMBLES
from simulator.sampling.streams import StreamKey
from simulator.scenario import LayeredScenario
from simulator.scenario.goal import Goal
from simulator.support.arrays import Array, Real
from simulator.support.progress import Advance, progress
from simulator.support.workers import Pool
from validation.gate.gate import DefaultBudget

BUDGET = DefaultBudget(12_000_000)
SMALLEST_BUDGET = 10_000
_EXPLORING = 0.3  # of the budget
_ELIMINATION_ERRORS = 3  # standard errors
_FINEST_STEP = 1 / 300


@dataclass
class _Search:
    """The budget and the exploration, which both kinds of search share."""

    space: Space
    stream_key: StreamKey
    budget: int
    pool: Pool
    advance: Advance

    def __post_init__(self) -> None:
        self.first_size = 1 << min(max(int(math.log2(self.budget / 5000)), 6), 14)
        self.spent, self.limit, self.refusals = 0, _EXPLORING * self.budget, Refusals()

    def spend(self, histories: int, run: Callable[..., Any], items: Sequence[Any]) -> list[Any]:
        """Simulate each item, or raise OutOfBudget and spend nothing."""
        if self.spent + histories > self.limit:
            raise OutOfBudget
        self.spent += histories
        outcomes = list(self.pool.map(run, items))
        self.advance(histories)
        return outcomes

    def explore(self, search: Descent) -> Ending:
        search.design_size = int(min(_EXPLORING * self.budget / self.first_size / 4, 250))
        search.scan_size = 9 if len(search.axes) > 1 else 33
        self.space, best, ending = search_all(self.space, search)
        self.limit = self.budget
        if not search.has_value(best):
            raise self.refusals.error()
        return ending

    def answer(self, winner: Point, explored: Ending) -> Answer:
        ending, notes = ending_at(self.space, winner, explored), self.refusals.notes()
        return Answer(self.space.values(winner), "simulation", ending, notes=notes)


def _columns(models: Sequence[Model], outcomes: Sequence[Outcome]) -> dict[str, Real]:
    return {"cost": outcomes[0].cost, "length": outcomes[0].length if per(models[0]) else 1.0}


@dataclass
class _Candidate:
    """A candidate's results so far, kept for each sample size so that any two can be paired."""

    point: Point
    score: Score = REFUSED
    tally: Tally | None = None
    by_scramble: dict[int, Array] = field(default_factory=dict)


def _advance(
    space: Space, stream_key: StreamKey, size: int, candidate: _Candidate
) -> _Candidate | Refusal:
    def attempt(point: Point) -> tuple[Model, Tally]:
        model = space.at(point).model
        earlier = candidate.tally if point is candidate.point else None
        return model, Study((model,), stream_key, _columns).run(size, earlier=earlier)

    outcome = unless_refused(attempt, space.axes, candidate.point)
    if isinstance(outcome, Refusal):
        return outcome
    model, tally = outcome
    candidate.tally = tally
    cost, weights = tally.ratio("cost", "length")
    candidate.by_scramble[size] = cost + tally.deviations(weights) * SCRAMBLES / size
    candidate.score = scored(model, cost, abs(cost))
    return candidate


@dataclass
class _Race(_Search):
    candidates: dict[str, _Candidate] = field(default_factory=dict)

    def run(self) -> Answer:
        def scores(points: list[Point]) -> list[Score]:
            return [each.score for each in self.sampled(points, self.first_size)]

        search = Descent(self.space.axes, scores, exact=False)
        ending = self.explore(search)
        points = [point for point, score in search.seen.values() if score is not REFUSED]
        survivors = [search.best(), *search.distinct(points, 8, apart=0.2)]
        step, longest, led = 1 / 12, 4 * self.first_size, set()
        while step > _FINEST_STEP:
            led.add(repr(survivors[0]))
            rivals = self.neighbours(survivors[0], step)
            survivors = self.eliminate([*survivors[:6], *rivals], longest)
            if repr(survivors[0]) in led:
                step, longest, led = step / 2, min(2 * longest, self.budget // 40), set()
        return self.answer(self.eliminate(survivors[:6], self.budget // 8)[0], ending)

    def sampled(self, points: Sequence[Point], size: int) -> list[_Candidate]:
        """The distinct points, brought up to this sample size."""
        entered = {repr(x): self.candidates.get(repr(x)) or _Candidate(x) for x in points}
        behind = [each for each in entered.values() if size not in each.by_scramble]
        needed = sum(size - (each.tally.count if each.tally else 0) for each in behind)
        outcomes = self.spend(needed, partial(_advance, self.space, self.stream_key, size), behind)
        for candidate, outcome in zip(behind, outcomes, strict=True):
            if (advanced := self.refusals.sift(candidate.point, outcome)) is None:
                candidate.by_scramble[size] = np.full(SCRAMBLES, np.inf)
            self.candidates[repr(candidate.point)] = advanced or candidate
        return [self.candidates[key] for key in entered]

    def eliminate(self, points: Sequence[Point], longest: int) -> list[Point]:
        """Those not clearly beaten, the winner first."""
        size, survivors = self.first_size, list(points)
        while size <= longest and len(survivors) > 1:
            try:
                candidates = [x for x in self.sampled(survivors, size) if x.score is not REFUSED]
            except OutOfBudget:
                break
            results = np.array([each.by_scramble[size] for each in candidates])
            behind = results - results[results.mean(axis=1).argmin()]
            lag, error = behind.mean(axis=1), behind.std(axis=1, ddof=1) / math.sqrt(SCRAMBLES)
            # Of those that this sample cannot tell from the best, less work goes first.
            order = sorted(
                np.flatnonzero(lag <= _ELIMINATION_ERRORS * error),
                key=lambda i: (
                    (0, candidates[i].score.work, lag[i]) if lag[i] <= error[i] else (1, (), lag[i])
                ),
            )
            survivors, size = [candidates[index].point for index in order], 2 * size
        return survivors

    def neighbours(self, point: Point, step: float) -> list[Point]:
        points = []
        for index, axis in enumerate(self.space.axes):
            values = axis.near(point[index], step)
            # No small step leads to infinity, or across a jump at the low end.
            if isinstance(axis, Continuous):
                values += [axis.low] * (step > 0.05) + [math.inf] * axis.endless
            points += [moved(point, index, value) for value in values]
        return points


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


def _evaluate(
    space: Space, goal: Goal, key: StreamKey, size: int, margin: int, point: Point
) -> Evaluation | Refusal:
    def attempt(point: Point) -> Evaluation:
        return Assessed.by_simulation(goal, space.at(point), key, size, None).evaluation(margin)

    return unless_refused(attempt, space.axes, point)


@dataclass
class _Refinement(_Search):
    goal: Goal

    def run(self) -> Answer:
        search = self.descent(self.first_size, 0)
        ending = self.explore(search)
        for stage in _STAGES:
            search = self.refined(search, stage)
        best, self.limit = search.best(), self.budget
        with suppress(OutOfBudget):
            best = search.simplest(best)
        binding = search.binding(best)
        return replace(self.answer(best, ending), binding=binding)

    def descent(self, size: int, margin: int) -> ConstrainedDescent:
        simulate = partial(_evaluate, self.space, self.goal, self.stream_key, size, margin)

        def attempts(points: Sequence[Point]) -> list[Evaluation | Refusal]:
            return self.spend(size * len(points), simulate, points)

        return ConstrainedDescent(self.space, self.goal, attempts, self.refusals, exact=False)

    def refined(self, earlier: ConstrainedDescent, stage: _Stage) -> ConstrainedDescent:
        """The next search, or the earlier one if no more can be afforded."""
        leaders, allowance = earlier.leaders(4), stage.share * (self.budget - self.spent)
        free = sum(isinstance(axis, Continuous) for axis in earlier.axes)
        choices = len(earlier.neighbours(leaders[0], stage.radius, Whole | Options))
        # About six steps from each start, each with a quadratic's points and two tries.
        steps = 6 * (min(free * (free + 3) // 2, 5 * free) + 2) if free else 0
        affordable = int(allowance / (stage.starts * steps + 2 * choices + len(leaders)))
        size = min(max(1 << affordable.bit_length() >> 1, self.first_size), KEPT)
        search, self.limit = self.descent(size, stage.margin), self.spent + allowance
        with suppress(OutOfBudget):
            search.measure(leaders)
            search.refine(leaders[: stage.starts], stage.radius, stage.finest)
        return search if search.leaders(1) else earlier


def search_by_simulation(
    layered: LayeredScenario, goal: Goal | None, seed: int, budget: int, pool: Pool
) -> tuple[Answer, int]:
    """The winner, and the histories spent in finding it."""
    space = Space.of(layered, layered.decisions)
    with progress("Searching by simulation", budget) as advance:
        shared = space, StreamKey(seed, "sobol", "search"), budget, pool, advance
        search = _Refinement(*shared, goal) if goal else _Race(*shared)
        return search.run(), search.spent
