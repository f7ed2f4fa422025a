"""The search with no formula. Every candidate meets the same histories.

A descent on a small sample finds the promising regions. Their best points and the leader's
neighbours then race: the sample doubles, and those clearly behind drop out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from experiments.optimisation.axes import Continuous
from experiments.optimisation.by_formula import Answer
from experiments.optimisation.descent import REFUSED, Descent, OutOfBudget, Point, Score, moved
from experiments.optimisation.refusals import Refusal, Refusals, unless_refused
from experiments.optimisation.space import Space, scored
from experiments.optimisation.unbounded_interval import Ending, ending_at, search_all
from simulator.engines import Outcome
from simulator.estimation.objective import per
from simulator.estimation.sampler import Study
from simulator.estimation.tally import Tally
from simulator.model.model import Model
from simulator.sampling.sobol import SCRAMBLES
from simulator.sampling.streams import StreamKey
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Array, Real
from simulator.support.progress import Advance, progress
from simulator.support.workers import Pool
from validation.gate.gate import DefaultBudget

BUDGET = DefaultBudget(12_000_000)
SMALLEST_BUDGET = 10_000
EXPLORING = 0.3  # of the budget
_ELIMINATION_ERRORS = 3  # standard errors
_FINEST_STEP = 1 / 300


def first_size(budget: int) -> int:
    """The sample on which candidates are explored."""
    return 1 << min(max(int(math.log2(budget / 5000)), 6), 14)


def size_exploration(search: Descent, budget: int) -> None:
    search.design_size = int(min(EXPLORING * budget / first_size(budget) / 4, 250))
    search.scan_size = 9 if len(search.axes) > 1 else 33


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
        model, earlier = (
            space.at(point).model,
            candidate.tally if point is candidate.point else None,
        )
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


class _Race:
    def __init__(self, space: Space, seed: int, budget: int, pool: Pool, advance: Advance) -> None:
        self.space, self.budget, self.pool, self.advance = space, budget, pool, advance
        self.stream_key = StreamKey(seed, "sobol", "search")
        self.first_size = first_size(budget)
        self.spent, self.limit = 0, EXPLORING * budget
        self.candidates: dict[str, _Candidate] = {}
        self.ending: Ending = None
        self.refusals = Refusals()

    def run(self, points: Sequence[Point], size: int) -> list[_Candidate]:
        """Bring the points up to this sample size, or raise OutOfBudget and spend nothing."""
        keys = {repr(point): point for point in points}
        candidates = {
            key: self.candidates.get(key) or _Candidate(point) for key, point in keys.items()
        }
        behind = [each for each in candidates.values() if size not in each.by_scramble]
        needed = sum(size - (each.tally.count if each.tally else 0) for each in behind)
        if self.spent + needed > self.limit:
            raise OutOfBudget
        self.spent += needed
        results = self.pool.map(partial(_advance, self.space, self.stream_key, size), behind)
        for candidate, result in zip(behind, results, strict=True):
            if isinstance(result, Refusal):
                self.refusals.add(candidate.point, result)
                candidate.by_scramble[size] = np.full(SCRAMBLES, np.inf)
            self.candidates[repr(candidate.point)] = (
                candidate if isinstance(result, Refusal) else result
            )
        self.advance(needed)
        return [self.candidates[key] for key in keys]

    def explore(self) -> list[Point]:
        def evaluate(points: list[Point]) -> list[Score]:
            scores = {repr(each.point): each.score for each in self.run(points, self.first_size)}
            return [scores[repr(point)] for point in points]

        search = Descent(self.space.axes, evaluate, exact=False)
        size_exploration(search, self.budget)
        self.space, _, self.ending = search_all(self.space, search)
        points = [point for point, score in search.seen.values() if score is not REFUSED]
        if not points:
            raise self.refusals.error()
        return [search.best(), *search.distinct(points, 8, apart=0.2)]

    def eliminate(self, points: Sequence[Point], longest: int) -> list[Point]:
        """Those not clearly beaten, the winner first."""
        size, survivors = self.first_size, list(points)
        while size <= longest and len(survivors) > 1:
            try:
                candidates = [
                    each for each in self.run(survivors, size) if each.score is not REFUSED
                ]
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

    def finish(self, survivors: list[Point]) -> Point:
        self.limit = self.budget
        step, longest, led = 1 / 12, 4 * self.first_size, set()
        while step > _FINEST_STEP:
            led.add(repr(survivors[0]))
            survivors = self.eliminate(
                [*survivors[:6], *self.neighbours(survivors[0], step)], longest
            )
            if repr(survivors[0]) in led:
                step, longest, led = step / 2, min(2 * longest, self.budget // 40), set()
        return self.eliminate(survivors[:6], self.budget // 8)[0]


def search_by_simulation(
    layered: LayeredScenario, seed: int, budget: int, pool: Pool
) -> tuple[Answer, int]:
    """The winner, and the histories spent in finding it."""
    space = Space.of(layered, layered.decisions)
    with progress("Searching by simulation", budget) as advance:
        race = _Race(space, seed, budget, pool, advance)
        winner = race.finish(race.explore())
    ending = ending_at(race.space, winner, race.ending)
    answer = Answer(space.values(winner), "simulation", ending, notes=race.refusals.notes())
    return answer, race.spent
