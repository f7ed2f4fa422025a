"""Intervals for what follows from a fitted law: B10 life, the mean life, reliability at an age.

They are by profile likelihood, as the parameters' are. A quantity is drawn towards a target by a
penalty, and wherever the penalised likelihood peaks lies on that quantity's profile.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from operator import itemgetter

import numpy as np

from simulator.fitting.candidates import Candidate, angle
from simulator.fitting.intervals import UNBOUNDED, distance_to_cutoff, is_quadratic, outermost
from simulator.fitting.maximum import ScalarFunction, maximise
from simulator.model.laws import Law
from simulator.support.arrays import Array, ignore_float_errors

# How much sharper the penalty is than the likelihood.
_PENALTY_WEIGHT = 4.0
_STEP = 1e-4
# The largest standard error, on a log scale, that may set the size of a search's steps.
_LARGEST_ERROR = 20.0
# With more parameters than this, a picture's band comes from standard errors.
_MOST_PROFILED = 3


@dataclass(frozen=True, eq=False)
class Quantities:
    best: Candidate
    intervals: Mapping[str, tuple[float, float]]
    # Of the coordinates of the free parameters, and then of any age_kept.
    covariance: Array

    @cached_property
    def life(self) -> dict[str, dict[str, float]]:
        return {
            "b10": self.of(lambda law: law.quantile(0.1)),
            "median": self.of(lambda law: law.quantile(0.5)),
            "mean": self.of(lambda law: law.mean()),
        }

    def reliability(self, age: float) -> dict[str, float]:
        hazard = self.of(partial(_cumulative_hazard, age))
        ends = {"estimate": "estimate", "low": "high", "high": "low"}
        return {name: math.exp(-hazard[end]) for name, end in ends.items()}

    def band(self, ages: Array) -> Array:
        """Rows for the lower and the upper limit of the hazard spent by each age."""
        exact = len(self.best.likelihood.parameters) <= _MOST_PROFILED
        limits = (self.of(partial(_cumulative_hazard, age), exact=exact) for age in ages)
        return np.array([(each["low"], each["high"]) for each in limits]).T

    @ignore_float_errors
    def of(self, quantity: Callable[[Law], float], *, exact: bool = True) -> dict[str, float]:
        """The estimate and interval of a quantity that is never negative."""
        best = self.best

        def logged(point: Array) -> float:
            try:
                return float(np.log(quantity(best.likelihood.life(point))))
            except OverflowError:
                return math.inf

        logs = [logged(best.maximum.point), *(self._limit(logged, x, exact) for x in (-1, 1))]
        return dict(zip(("estimate", "low", "high"), np.exp(logs).tolist(), strict=True))

    def _limit(self, logged: ScalarFunction, sign: int, exact: bool) -> float:
        best = self.best
        centre = logged(best.maximum.point)
        ends = [(logged(point), at, side) for point, at, side in self._ends()]
        if sign > 0 and math.inf in (centre, *(value for value, _, _ in ends)):
            return math.inf
        if math.isfinite(centre) and (is_quadratic(best) or not exact):
            size = len(best.likelihood.parameters)
            slope = _slope(logged, best.maximum.point[:size], np.eye(size))
            return centre + sign * best.z * math.sqrt(slope @ self.covariance[:size, :size] @ slope)
        start, axes = outermost(best, lambda point: sign * logged(point))
        if not math.isfinite(centre):
            # Start where the records still allow the quantity to be finite, if anywhere.
            finite = [(at, side) for value, at, side in ends if math.isfinite(value)]
            if not finite:
                return centre
            at, side = finite[0]
            start = _furthest(best, itemgetter(at), side, start, axes)[0]
            if not math.isfinite(logged(start)):
                return centre
        point, is_limited = _furthest(best, logged, sign, start, axes)
        return logged(point) if is_limited else sign * math.inf

    def _ends(self) -> list[tuple[Array, int, int]]:
        """The best point with each parameter in turn at an end of its interval.

        Whether a life is ever reached, or has a mean, turns on one parameter alone.
        """
        ends = []
        for at, each in enumerate(self.best.likelihood.parameters):
            for side, value in zip((-1, 1), self.intervals[each.name], strict=True):
                point = self.best.maximum.point.copy()
                if value == each.value(side * math.inf):
                    point[at] += side * 10
                else:
                    point[at] = each.coordinate(value)
                ends.append((point, at, side))
        return ends


@dataclass(frozen=True, eq=False)
class LowerLimits(Quantities):
    """With no failure, `best` is only the shortest life that the records allow."""

    def of(self, quantity: Callable[[Law], float], *, exact: bool = True) -> dict[str, float]:
        here, longer = (
            quantity(self.best.likelihood.life(self.best.maximum.point + x)) for x in (0, 1)
        )
        if longer < here:
            return {"estimate": 0.0, "low": 0.0, "high": here}
        return {"estimate": math.inf, "low": here, "high": math.inf}


def _cumulative_hazard(age: float, life: Law) -> float:
    return float(life.cumulative_hazard(np.float64(age)))


def _slope(quantity: ScalarFunction, point: Array, axes: Array) -> Array:
    steps = _STEP * axes.T
    return np.array([(quantity(point + s) - quantity(point - s)) / (2 * _STEP) for s in steps])


def _furthest(
    best: Candidate, quantity: ScalarFunction, sign: int, start: Array, axes: Array
) -> tuple[Array, bool]:
    """The point at the quantity's limit, and whether it has one."""
    error = float(np.linalg.norm(_slope(quantity, start, axes)))
    error = max(error, 1e-9) if error < _LARGEST_ERROR else _LARGEST_ERROR
    origin, path = quantity(start), {0.0: (start, axes)}

    def profile(distance: float) -> float:
        def function(point: Array) -> float:
            log_likelihood = best.likelihood.log_likelihood(point)
            if not math.isfinite(log_likelihood):
                return -math.inf
            miss = _PENALTY_WEIGHT * (quantity(point) - origin - sign * distance) / error
            return log_likelihood - miss**2 / 2

        point, steps = path[min(path, key=lambda known: abs(known - distance))]
        if best.likelihood.is_kijima:
            point = np.append(point[:-1], angle(math.sin(point[-1]) ** 2, 2e-3))
        penalised = maximise(function, point, steps, passes=3)
        path[distance] = penalised.point, penalised.axes if penalised.converged else axes
        return best.likelihood.log_likelihood(penalised.point)

    guess = min(best.z * error, _LARGEST_ERROR)
    distance = distance_to_cutoff(best, profile, guess, UNBOUNDED + 4 * error)
    if math.isinf(distance):
        return path[max(path)][0], False
    return path[distance][0], True
