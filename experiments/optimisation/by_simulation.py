"""The search with no formula. Every candidate meets the same histories.

A descent on a small sample finds the promising regions. Their best points and the leader's
neighbours then race: the sample grows, and those clearly behind, or clearly outside a limit, drop
out. Under a `[goal]`, continuous decisions are refined in stages instead, which follow its limits.

In `[operation]`, a continuous decision is put at the least of a parabola through five points
instead of racing, if one fits.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from experiments.optimisation.axes import Continuous, Options, Whole
from experiments.optimisation.constrained import ConstrainedDescent, sole_obstacle
from experiments.optimisation.descent import REFUSED, Descent, OutOfBudget, Point, Score, moved
from experiments.optimisation.evaluation import (
    CLEARLY_BROKEN,
    SEARCH_MARGIN,
    CandidateResults,
    Evaluation,
    goal_study,
)
from experiments.optimisation.goal_outcome import estimate_of, standard_error
from experiments.optimisation.incumbent import Answer, Evaluated, Incumbent, cost_if_feasible
from experiments.optimisation.space import Refusal, Refusals, Space, starting_point, unless_refused
from experiments.optimisation.unbounded_interval import Ending, ending_at, search_all
from simulator.estimation.tally import KEPT, Tally
from simulator.sampling.sobol import SCRAMBLES
from simulator.sampling.streams import StreamKey
from simulator.scenario import LayeredScenario
from simulator.scenario.goal import Goal, usual_direction
from simulator.support.arrays import Array, ignore_float_errors
from simulator.support.numerics import power_of_two_at_most
from simulator.support.progress import Advance, progress
from simulator.support.workers import Pool

SMALLEST_BUDGET = 10_000
_EXPLORING = 0.3  # of the budget
_CLEAR = 3  # the standard errors by which costs must differ to be told apart
_FINEST_STEP = 1 / 300
# The stepper of a fleet takes hardly longer over this many histories than over one.
_FLEET_SAMPLE = 512
_MOST_RACING = 12
# A parabola is fitted to five points of a range that is cut into so many steps, or twice as many.
_FIT_STEPS = 24


@dataclass(frozen=True)
class _Sample:
    """A point's results over the first so many histories."""

    # Its evaluation, by the number of standard errors by which limits must be kept.
    by_margin: dict[int, Evaluation]
    # Its cost by each scramble, scaled so that their standard deviation is the standard error.
    replicates: Array

    @property
    def score(self) -> Score:
        return self.by_margin[0].score

    def excess(self, margin: int) -> float:
        return self.by_margin[margin].excess.total


@dataclass
class _Candidate:
    """A point's results so far, kept for each sample size so that any two can be paired."""

    point: Point
    samples: dict[int, _Sample] = field(default_factory=dict)
    tally: Tally | None = None  # to go on from
    refusal: Refusal | None = None

    @property
    def latest(self) -> _Sample:
        return self.samples[max(self.samples)]

    def tally_below(self, size: int) -> Tally | None:
        return self.tally if self.tally and self.tally.count < size else None


def _simulate(
    space: Space, goal: Goal, key: StreamKey, size: int, task: tuple[Point, Tally | None]
) -> tuple[_Sample, Tally] | Refusal:
    def attempt(point: Point) -> tuple[_Sample, Tally]:
        layered, earlier = space.at(point), task[1] if point is task[0] else None
        tally = goal_study(goal, layered.model, key).run(size, earlier=earlier)
        results = CandidateResults.of_tally(goal, layered, tally)
        plain = results.evaluation()
        by_margin = {
            margin: results.evaluation(margin) if margin and goal.bounds else plain
            for margin in (CLEARLY_BROKEN, 0, SEARCH_MARGIN)
        }
        replicates = goal.sign * np.broadcast_to(results.replicates, SCRAMBLES)
        return _Sample(by_margin, replicates), tally

    return unless_refused(attempt, space.axes, task[0])


@dataclass
class _Search:
    """The budget, the samples and the exploration, which every kind of search shares."""

    space: Space
    goal: Goal
    stream_key: StreamKey
    budget: int
    pool: Pool
    advance: Advance
    incumbent: Incumbent

    # Whether a point's tally is kept, to go on from. One that serves a quantile is large.
    resumes = True

    def __post_init__(self) -> None:
        self.is_fleet = starting_point(self.space.layered).model.timeline.has_downtime
        self.first_size = min(max(power_of_two_at_most(self.budget / 5000), 64), 1 << 14)
        if self.is_fleet:
            wide = min(power_of_two_at_most(self.budget / 600), _FLEET_SAMPLE)
            self.first_size = max(self.first_size, wide)
        self.spent, self.spending_cap, self.refusals = 0, _EXPLORING * self.budget, Refusals()
        self.candidates: dict[str, _Candidate] = {}

    def sampled(self, points: Sequence[Point], size: int) -> list[_Candidate]:
        """The points, brought up to this sample size. Or raises OutOfBudget, and spends nothing."""
        entered = {repr(x): self.candidates.get(repr(x)) or _Candidate(x) for x in points}
        behind = [x for x in entered.values() if size not in x.samples and not x.refusal]
        tasks = [(each.point, each.tally_below(size)) for each in behind]
        needed = [size - (earlier.count if earlier else 0) for _, earlier in tasks]
        if self.spent + sum(needed) > self.spending_cap:
            raise OutOfBudget
        simulate = partial(_simulate, self.space, self.goal, self.stream_key, size)
        outcomes = self.pool.map(simulate, tasks)
        for candidate, histories, outcome in zip(behind, needed, outcomes, strict=True):
            self.spent += histories
            self._keep(candidate, size, outcome)
            self.advance(histories)
        return [entered[repr(point)] for point in points]

    def _keep(
        self, candidate: _Candidate, size: int, outcome: tuple[_Sample, Tally] | Refusal
    ) -> None:
        self.candidates[repr(candidate.point)] = candidate
        answer = Answer(self.space.values(candidate.point), "simulation")
        if isinstance(outcome, Refusal):
            candidate.refusal = outcome
            self.refusals.record_if_refused(candidate.point, outcome)
            if candidate.samples:
                self.incumbent.record(Evaluated(answer, math.inf, histories=max(candidate.samples)))
            return
        sample, tally = outcome
        candidate.samples[size] = sample
        if self.resumes and size == max(candidate.samples):
            candidate.tally = tally
        value = estimate_of(self.goal.sign * sample.score.cost, sample.replicates)
        at_worst = sample.score.cost + _CLEAR * value.std_error
        ranked = cost_if_feasible(at_worst, sample.excess(SEARCH_MARGIN))
        self.incumbent.record(Evaluated(answer, ranked, value, size))

    def descent(self, size: int, margin: int) -> ConstrainedDescent:
        def attempts(points: Sequence[Point]) -> list[Evaluation | Refusal]:
            candidates = self.sampled(points, size)
            return [each.refusal or each.samples[size].by_margin[margin] for each in candidates]

        return ConstrainedDescent(self.space, self.goal, attempts, self.refusals, noise_free=False)

    def explore(self, search: Descent) -> Ending:
        search.design_size = int(min(_EXPLORING * self.budget / self.first_size / 4, 250))
        search.scan_size = 9 if len(search.axes) > 1 else 13 if self.is_fleet else 33
        self.space, best, ending = search_all(self.space, search)
        self.spending_cap = self.budget
        if not search.has_value(best):
            raise self.refusals.error()
        return ending

    def sizes(self, longest: int) -> Iterator[int]:
        """Those of a race. A fleet's grow faster, since each run has a high fixed cost."""
        size = self.first_size
        while size <= longest:
            yield size
            size *= 4 if self.is_fleet else 2

    def eliminate(self, points: Sequence[Point], longest: int) -> list[Point]:
        """Those not clearly beaten, the winner first."""
        survivors = list({repr(point): point for point in points}.values())
        with suppress(OutOfBudget):
            for size in self.sizes(longest):
                if len(survivors) > 1:
                    survivors = _unbeaten(self.sampled(survivors, size), size) or survivors
        return survivors

    def answer(self, winner: Point, explored: Ending) -> Answer:
        ending, notes = ending_at(self.space, winner, explored), self.refusals.notes()
        return Answer(self.space.values(winner), "simulation", ending, notes=notes)


@ignore_float_errors
def _unbeaten(candidates: Sequence[_Candidate], size: int) -> list[Point]:
    """Those that are neither clearly outside the limits, nor clearly behind one that is inside.

    The best comes first. Costs are paired at this size, and limits judged on all that is known.
    """
    valued = [each for each in candidates if not each.refusal]
    possible = [each for each in valued if not each.latest.excess(CLEARLY_BROKEN)]
    inside = [each.samples[size] for each in possible if not each.latest.excess(SEARCH_MARGIN)]
    if not inside:
        closest = sorted(possible or valued, key=lambda each: each.latest.excess(SEARCH_MARGIN))
        return [each.point for each in closest[: None if possible else 1]]
    leader, ranked = min(inside, key=lambda each: each.score.cost), []
    for each in possible:
        sample = each.samples[size]
        lag = sample.score.cost - leader.score.cost
        error = standard_error(sample.replicates - leader.replicates)
        if lag <= _CLEAR * error:
            # Of those that this sample cannot tell from the best, less work goes first.
            place = (0, sample.score.work, lag) if lag <= error else (1, (), lag)
            ranked.append(((bool(each.latest.excess(SEARCH_MARGIN)), place), each.point))
    return [point for _, point in sorted(ranked, key=lambda each: each[0])]


class _Race(_Search):
    """For the objective, with no goal."""

    def run(self) -> Answer:
        def scores(points: list[Point]) -> list[Score]:
            candidates = self.sampled(points, self.first_size)
            return [REFUSED if x.refusal else x.samples[self.first_size].score for x in candidates]

        search = Descent(self.space.axes, scores, noise_free=False)
        ending = self.explore(search)
        points = [point for point, score in search.seen.values() if score is not REFUSED]
        survivors = [search.best(), *search.distinct(points, 8, apart=0.2)]
        step, longest, led = 1 / 12, 4 * self.first_size, set()
        may_fit = self.is_fleet
        while step > _FINEST_STEP:
            led.add(repr(survivors[0]))
            rivals = self.neighbours(survivors[0], step)
            survivors = self.eliminate([*survivors[:6], *rivals], longest)
            if repr(survivors[0]) not in led:
                continue
            if may_fit and (fitted := self.parabolic_step(survivors[0])):
                survivors = [fitted, *(x for x in survivors if search.distance(x, fitted) > 0.2)]
                break
            may_fit, step, led = False, step / 2, set()
            longest = min(2 * longest, self.budget // 40)
        return self.answer(self.eliminate(survivors[:6], self.budget // 8)[0], ending)

    def neighbours(self, point: Point, step: float) -> list[Point]:
        points = []
        for index, axis in enumerate(self.space.axes):
            values = axis.near(point[index], step)
            # No small step leads to infinity, or across a jump at the low end.
            if isinstance(axis, Continuous):
                values += [axis.low] * (step > 0.05) + [math.inf] * axis.endless
            points += [moved(point, index, value) for value in values]
        return points

    def parabolic_step(self, point: Point) -> Point | None:
        """The point with each continuous decision at the least of a parabola, if those fit.

        In a fleet, the least change reorders all later events. So close points differ mostly by
        noise, and points further apart place the optimum better than a race between close ones.
        """
        axes = {i: axis for i, axis in enumerate(self.space.axes) if isinstance(axis, Continuous)}
        if not axes or any(axis.breakpoints or axis.endless for axis in axes.values()):
            return None
        share = min(self.budget / 20, (self.budget - self.spent) / (6 * len(axes)))
        size = max(power_of_two_at_most(share), self.first_size)
        with suppress(OutOfBudget):
            for index, axis in axes.items():
                if (value := self._least_along(point, index, axis, size)) is None:
                    return None
                point = moved(point, index, value)
            return None if self.sampled([point], self.first_size)[0].refusal else point
        return None

    def _least_along(self, point: Point, index: int, axis: Continuous, size: int) -> float | None:
        """The five points move on while the least lies beyond them.

        If no parabola fits they close up, once: a smooth curve then fits, but a jump does not.
        """
        steps, offsets = _FIT_STEPS, np.arange(-2, 3)
        middle, tried = round(axis.place(point[index]) * steps), set()
        while (steps, middle := min(max(middle, 2), steps - 2)) not in tried:
            tried.add((steps, middle))
            line = [moved(point, index, axis.at(k / steps)) for k in (middle + offsets).tolist()]
            candidates = self.sampled(line, size)
            if any(each.refusal for each in candidates):
                return None
            costs = np.array([each.samples[size].replicates for each in candidates])
            if (least := parabola_minimum(costs)) is not None:
                place = (middle + least) / steps
                middle += int(least) if abs(least) == 2 else 0
            elif steps == _FIT_STEPS:
                steps, middle = 2 * steps, 2 * (middle + int(offsets[costs.mean(axis=1).argmin()]))
            else:
                return None
        return axis.at(place)


def parabola_minimum(replicates: Array) -> float | None:
    """Where from -2 to 2 a parabola through costs at -2, -1, 0, 1 and 2 is least.

    Each cost is a row of paired replicates. None if they clearly lie on no parabola, as at a jump.
    """
    # The orthogonal polynomials of degrees 1 to 4, on five points.
    contrasts = [[-2, -1, 0, 1, 2], [2, -1, -2, -1, 2], [-1, 2, 0, -2, 1], [1, -4, 6, -4, 1]]
    linear, square, *misfits = np.array(contrasts) @ replicates
    if any(abs(each.mean()) > _CLEAR * standard_error(each) for each in misfits):
        return None
    slope, curvature = float(linear.mean()) / 10, float(square.mean()) / 14
    if curvature <= 0:
        return -2.0 * float(np.sign(slope)) if slope else None
    return min(max(-slope / (2 * curvature), -2.0), 2.0)


class _ConstrainedRace(_Search):
    """For a goal over counts and options alone."""

    def run(self) -> Answer:
        search = self.descent(self.first_size, 0)
        ending = self.explore(search)
        best, confirmed = search.best(), []
        longest = max(min(self.budget // 20, KEPT), self.first_size)
        while True:
            with suppress(OutOfBudget):
                search.costs(search.neighbours(best, 0))
            tried = [point for point, evaluation in search.evaluated.values() if evaluation]
            # Of points that do exactly as well, the first wins.
            entered = self.sampled(sorted(tried, key=self._counts), self.first_size)
            contenders = _unbeaten(entered, self.first_size)[:_MOST_RACING] or [best]
            best = self.eliminate(contenders, longest)[0]
            if best in confirmed:
                break
            # A small sample may miss the rare event that breaks a limit.
            confirmed.append(best)
            with suppress(OutOfBudget):
                for size in self.sizes(longest):
                    self.sampled([best], size)
        with suppress(OutOfBudget):
            search.evaluate_all(search.neighbours(best, 0))
        return replace(self.answer(best, ending), binding=self._binding(best))

    def _counts(self, point: Point) -> int:
        return sum(compress(point, (isinstance(axis, Whole) for axis in self.space.axes)))

    def _binding(self, best: Point) -> frozenset[str]:
        own, binding = self.candidates[repr(best)].samples, set()
        for each in self.candidates.values():
            if size := max(own.keys() & each.samples.keys(), default=0):
                evaluation = each.samples[size].by_margin[SEARCH_MARGIN]
                binding |= sole_obstacle(self.goal.bounds, evaluation, own[size].score)
        return frozenset(binding)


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
    _Stage(1, 0.85, 0.03, 0.001, SEARCH_MARGIN),
)


class _Refinement(_Search):
    """For any other goal."""

    resumes = False

    def run(self) -> Answer:
        search = self.descent(self.first_size, 0)
        ending = self.explore(search)
        for stage in _STAGES:
            search = self.refined(search, stage)
        best, self.spending_cap = search.best(), self.budget
        with suppress(OutOfBudget):
            best = search.simplest(best)
        binding = search.binding(best)
        return replace(self.answer(best, ending), binding=binding)

    def refined(self, earlier: ConstrainedDescent, stage: _Stage) -> ConstrainedDescent:
        """The next search, or the earlier one if no more can be afforded."""
        leaders, allowance = earlier.leaders(4), stage.share * (self.budget - self.spent)
        free = sum(isinstance(axis, Continuous) for axis in earlier.axes)
        choices = len(earlier.neighbours(leaders[0], stage.radius, Whole | Options))
        # About six steps from each start, each with a quadratic's points and two tries.
        steps = 6 * (min(free * (free + 3) // 2, 5 * free) + 2) if free else 0
        affordable = allowance / (stage.starts * steps + 2 * choices + len(leaders))
        size = min(max(power_of_two_at_most(affordable), self.first_size), KEPT)
        search, self.spending_cap = self.descent(size, stage.margin), self.spent + allowance
        with suppress(OutOfBudget):
            search.evaluate_all(leaders)
            search.refine(leaders[: stage.starts], stage.radius, stage.finest)
        return search if search.leaders(1) else earlier


def search_by_simulation(
    layered: LayeredScenario,
    goal: Goal | None,
    seed: int,
    budget: int,
    pool: Pool,
    incumbent: Incumbent,
) -> tuple[Answer, int]:
    """The winner, and the histories spent in finding it."""
    space = Space.of(layered, layered.decisions)
    kind: type[_Race | _ConstrainedRace | _Refinement] = _Refinement
    if goal is None:
        objective = starting_point(layered).model.objective
        kind, goal = _Race, Goal(usual_direction(objective), objective, None, (), (objective,))
    elif all(isinstance(axis, Whole | Options) for axis in space.axes):
        # No sample shows a point to be clearly inside an equality.
        kind = _Refinement if any(x.relation == "==" for x in goal.bounds) else _ConstrainedRace
    with progress("Searching by simulation", budget) as advance:
        key = StreamKey(seed, "sobol", "search")
        search = kind(space, goal, key, budget, pool, advance, incumbent)
        return search.run(), search.spent
