"""The global search, within limits. A point that breaks one may start a descent, but not win.

Starting points are moved inside the limits between decisions. Descents step along limits, and into
their corners, by fitting quadratics in a shrinking trust region.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any, TypeAlias

import numpy as np

from experiments.optimisation import trust_region
from experiments.optimisation.axes import Axis, Continuous, Options, UpgradeTimes, Whole
from experiments.optimisation.descent import (
    REFUSED,
    Descent,
    OutOfBudget,
    Point,
    Score,
    local_minima,
    moved,
)
from experiments.optimisation.evaluation import ConstraintViolation, Evaluation, excess_of
from experiments.optimisation.space import Refusal, Refusals, Space
from experiments.optimisation.trust_region import TrustRegion
from simulator.scenario.goal import Bound, Goal
from simulator.scenario.structure import read_parameters
from simulator.support.errors import InputError
from simulator.support.numerics import significant

Attempts: TypeAlias = Callable[[Sequence[Point]], list[Evaluation | Refusal]]

# Trust-region radii, as shares of each range. Only the winner is worth the last digits.
_WIDEST, _FIRST, _ROUGH, _FINEST = 0.25, 0.05, 1e-3, 1e-8
_MOST_STEPS = 60
# Starting points are moved inside the limits until this many lie there.
_ENOUGH_INSIDE = 40
# A rounder number or a lower count is preferred, unless it is worse by more than this share.
_NEGLIGIBLE = 1e-8
# An answer this close to a limit, as a share of its size, lies on it.
ON_A_LIMIT = 1e-6


class ConstrainedDescent(Descent):
    def __init__(
        self, space: Space, goal: Goal, attempts: Attempts, refusals: Refusals, *, noise_free: bool
    ) -> None:
        super().__init__(space.axes, self._scores, noise_free)
        self.space, self.bounds = space, goal.bounds
        self._attempts, self._refusals = attempts, refusals
        if self.bounds:
            self.precision = _ROUGH
        self.evaluated: dict[str, tuple[Point, Evaluation | None]] = {}
        self._excesses: dict[str, ConstraintViolation] = {}
        self._local_optima: list[Point] = []  # where local searches have ended

    def _parameter_excess(self, point: Point) -> ConstraintViolation:
        """That of the limits on parameters alone, which need no model."""
        if (key := repr(point)) not in self._excesses:
            bounds = [bound for bound in self.bounds if not bound.on_results]
            parameters = dict.fromkeys(self.space.layered.tables.parameters, math.nan)
            with suppress(InputError):
                parameters = read_parameters(self.space.at(point).sourced) if bounds else {}
            self._excesses[key] = excess_of(bounds, {}, parameters)
        return self._excesses[key]

    @property
    def tries_neighbours(self) -> bool:
        # Where a limit ties a count to other decisions, it cannot move alone.
        return self.noise_free or bool(self.bounds)

    def run(self) -> Point:
        best = super().run()
        with suppress(OutOfBudget):
            while self.score(best) is not REFUSED:
                for start in [best, *self.neighbours(best, 0, Whole)]:
                    for dip in self._minima_along_limits(start):
                        self._joint_step(dip)
                best, before = self.best(), best
                if not self.improves(before, best, _ROUGH**2):
                    break
            if self.noise_free:
                for leader in self.leaders(2):
                    self.local_search(leader, _ROUGH, _FINEST)
                self._tidy(self.best())
        return self.best()

    def _minima_along_limits(self, point: Point) -> list[Point]:
        """The two best minima of scans along one decision, the others moving to keep the limits."""
        dips = []
        for index, axis in enumerate(self.axes):
            if not isinstance(axis, Continuous):
                continue
            line = [moved(point, index, x) for x in axis.scan(point[index], self.scan_size // 2)]
            path = [self._project_to_feasible(each, index) for each in line]
            if path != line:
                dips += [path[dip] for dip in local_minima(self.costs(path))]
        apart = [each for each in dips if self.distance(each, point) > 0.01]
        return self.distinct(apart, 2, apart=0.01)

    def evaluate_all(self, points: Sequence[Point]) -> list[Evaluation | None]:
        """Evaluate points, even those outside the limits. None for one that is refused."""
        new = {repr(point): point for point in points if repr(point) not in self.evaluated}
        for (key, point), outcome in zip(new.items(), self._attempts([*new.values()]), strict=True):
            if isinstance(outcome, Refusal) and self._parameter_excess(point).total:
                outcome = replace(outcome, expected=True)
            evaluation = self._refusals.record_if_refused(point, outcome)
            kept = evaluation.score if evaluation and not evaluation.excess.total else REFUSED
            self.evaluated[key], self.seen[key] = (point, evaluation), (point, kept)
        return [self.evaluated[repr(point)][1] for point in points]

    def _scores(self, points: list[Point]) -> list[Score]:
        self.evaluate_all([point for point in points if not self._parameter_excess(point).total])
        return [self.seen.get(repr(point), (point, REFUSED))[1] for point in points]

    def rank(self, point: Point) -> tuple[float, ...]:
        """Those within the limits come first, and then those that are closest."""
        _, evaluation = self.evaluated.get(repr(point), (point, None))
        if evaluation:
            return 0.0, evaluation.excess.total, evaluation.score.cost
        return 1.0, self._parameter_excess(point).total or math.inf, math.inf

    def best(self) -> Point:
        best = super().best()
        if self.score(best) is REFUSED:
            return min((point for point, _ in self.seen.values()), key=self.rank)
        return best

    def leaders(self, count: int) -> list[Point]:
        """The best points that have a value and lie apart from one another."""
        points = [point for point, evaluation in self.evaluated.values() if evaluation]
        return self.distinct(sorted(points, key=self.rank), count, apart=0.2)

    def has_value(self, point: Point) -> bool:
        return self.evaluate_all([point])[0] is not None

    def binding(self, point: Point) -> frozenset[str]:
        """The limits that alone rule out a point that does better by the goal."""
        with suppress(OutOfBudget):
            self.evaluate_all(self.neighbours(point, 1e-3))
        evaluations = (each for _, each in self.evaluated.values() if each)
        least = self.score(point)
        return frozenset().union(*(sole_obstacle(self.bounds, x, least) for x in evaluations))

    def _design(self) -> list[Point]:
        points = super()._design()
        outside = [point for point in points if self._parameter_excess(point).total]
        wanted = min(_ENOUGH_INSIDE, self.design_size) - (len(points) - len(outside))
        chosen = np.random.default_rng(0).permutation(len(outside))[: max(wanted, 0)]
        points += [self._project_to_feasible(outside[index]) for index in chosen]
        self.costs(points)
        if not self.leaders(1):
            # The answer may be that nothing meets the limits, and what comes closest.
            self.evaluate_all(outside)
        return sorted(points, key=self.rank)

    def _project_to_feasible(self, point: Point, held: int = -1) -> Point:
        return trust_region.project_to_feasible(point, self.axes, self._parameter_excess, held)

    def _joint_step(self, point: Point) -> Point:
        for end in self._local_optima:
            if self.distance(point, end) < _ROUGH:
                return min(point, end, key=self.rank)
        point = self.local_search(point, _FIRST, _ROUGH if self.noise_free else _FIRST / 2)
        (evaluation,) = self.evaluate_all([point])
        if evaluation and not evaluation.excess.near(ON_A_LIMIT).any():
            point = super()._joint_step(point)
        self._local_optima.append(point)
        return point

    def local_search(self, point: Point, radius: float, finest: float) -> Point:
        """Trust-region steps from a point, until the `radius` has shrunk to the `finest`."""
        point = self._project_to_feasible(point)
        if not self.has_value(point) or self._parameter_excess(point).total:
            return point
        shrinking = 4 if self.noise_free else 2
        for _ in range(_MOST_STEPS):
            region = TrustRegion.about(point, self.axes, radius)
            tried = trust_region.steps(
                region, self.evaluate_all, self._project_to_feasible, noise_free=self.noise_free
            )
            plans = self.neighbours(point, radius, UpgradeTimes)
            self.evaluate_all(plans)
            kept = (each for each in (*tried, *plans) if not self._parameter_excess(each).total)
            best = min([point, *kept], key=self.rank)
            if self._leads(best, point):
                step = self.distance(point, best)
                radius = min(max(2 * step, radius / shrinking**2), _WIDEST)
            elif self.noise_free and tried and self.distance(point, tried[-1]) < radius / 100:
                # The quadratic model puts the optimum here too.
                radius /= 100
            else:
                radius /= shrinking
            point = best
            if radius < finest:
                break
        return point

    def refine(self, starts: Sequence[Point], radius: float, finest: float) -> None:
        """Search locally from each start, and then from the counts and options beside the best."""
        done: list[Point] = []
        while starts:
            for start in starts:
                self.local_search(start, radius, finest)
            done += [*starts, best := self.best()]
            neighbours = self.neighbours(best, radius, Whole | Options)
            self.costs(neighbours)
            starts = sorted((each for each in neighbours if each not in done), key=self.rank)

    def _leads(self, one: Point, other: Point) -> bool:
        """Whether `one` is better, or closer to the limits, by more than rounding."""
        if self.score(other) is REFUSED:
            return self.rank(one)[1] < 0.999 * self.rank(other)[1]
        return self.improves(other, one, 1e-13)

    def neighbours(self, point: Point, step: float, kind: Any = Axis) -> list[Point]:
        """The points a step away along each axis of this `kind`."""
        return [
            moved(point, index, value)
            for index, axis in enumerate(self.axes)
            if isinstance(axis, kind)
            for value in axis.near(point[index], step)
        ]

    def simplest(self, point: Point) -> Point:
        """Round numbers and lower counts, where they do as well. At a corner, all round at once."""
        least = self.score(point)
        if least is REFUSED:
            # The search may stop a rounding error short of an end, which the gate cannot resolve.
            end = tuple(map(_snapped_to_low, self.axes, point))
            return end if self.has_value(end) else point

        def as_good(other: Point) -> bool:
            if self.cost(other) > least.cost + _NEGLIGIBLE * least.size:
                return False
            return self.score(other).work <= least.work

        if as_good(rounded := tuple(map(_rounded, self.axes, point))):
            point = rounded
        for index, axis in enumerate(self.axes):
            while isinstance(axis, Whole) and point[index] > axis.low:
                if not as_good(lower := moved(point, index, point[index] - 1)):
                    break
                point = lower
        return point


def sole_obstacle(bounds: Sequence[Bound], evaluation: Evaluation, least: Score) -> set[str]:
    """The limit that a point breaks, if it breaks just one and does better than the `least`."""
    limits = {bound.limit for bound in compress(bounds, evaluation.excess.broken)}
    is_better = evaluation.score.cost < least.cost - _NEGLIGIBLE * least.size
    return limits if is_better and len(limits) == 1 else set()


def _snapped_to_low(axis: Axis, value: Any) -> Any:
    """The low end of the range, for a value that only rounding error parts from it."""
    return axis.low if isinstance(axis, Continuous) and axis.place(value) < _FINEST else value


def _rounded(axis: Axis, value: Any) -> Any:
    """The value to four figures if that changes it only by rounding error; else as it is."""
    if not isinstance(axis, Continuous):
        return value
    rounded = significant(value, 4)
    close = math.isclose(rounded, value, rel_tol=1e-7) and axis.low <= rounded <= axis.high
    return rounded if close else value
