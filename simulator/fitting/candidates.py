"""The maximum-likelihood fit of one law under one repair rule."""

import math
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np

from simulator.fitting.histories import Histories
from simulator.fitting.maximum import Maximum, maximise
from simulator.fitting.spells import Spells
from simulator.model.laws import PARAMETRIC, ParametricLaw
from simulator.support.arrays import Array

# The likelihood can have several peaks in age_kept, and changes fastest near the ends.
_GRID = (1, 0.997, 0.98, 0.93, 0.85, 0.7, 0.55, 0.4, 0.27, 0.15, 0.07, 0.02, 0.004, 0.0005, 0)
_SAMPLE_FAILURES = 3_000


class Likelihood:
    """A likelihood over points with no bounds.

    A point holds the coordinates of the law's parameters, as the law declares them, and
    under a Kijima rule an angle whose squared sine is `age_kept`.
    """

    def __init__(self, data: Spells | Histories, law: str, repair: str | None) -> None:
        self.data, self.law, self.repair = data, law, repair
        self.parameters = PARAMETRIC[law].parameters
        self.is_kijima = repair not in (None, "minimal")
        self.failures = float(data.failures.sum())
        self.spells = lru_cache(maxsize=3)(partial(_spells, data, repair))

    def values(self, point: Array) -> dict[str, float]:
        pairs = zip(self.parameters, point.tolist(), strict=False)
        values = {each.name: each.value(x) for each, x in pairs}
        if len(point) > len(self.parameters):
            values["age_kept"] = math.sin(point[-1]) ** 2
        return values

    def life(self, point: Array) -> ParametricLaw:
        return PARAMETRIC[self.law](**self.values(point[: len(self.parameters)]))

    def log_likelihood(self, point: Array, age_kept: float = 1.0) -> float:
        """The log-likelihood. `age_kept` counts only if the point has no angle."""
        if not np.abs(point).max() < 300:
            return -math.inf
        if len(point) > len(self.parameters):
            age_kept = math.sin(point[-1]) ** 2
        return self.spells(age_kept).log_likelihood(self.life(point))

    def maximise_at(self, age_kept: float, near: Maximum | None = None, passes: int = 5) -> Maximum:
        """The best law with `age_kept` held."""
        surface = partial(self.log_likelihood, age_kept=age_kept)
        point, axes = self._start(self.spells(age_kept))
        size = len(self.parameters)
        if near and near.converged and surface(near.point[:size]) > surface(point):
            point, axes = near.point[:size], given_last(near.axes, size)
        return maximise(surface, point, axes, passes=passes)

    def _start(self, spells: Spells) -> tuple[Array, Array]:
        """About a constant hazard that gives the right number of failures."""
        exposure = (spells.number * (spells.gain + spells.window / 2)).sum()
        oldest = (spells.age + spells.gain + spells.window).max()
        guess = PARAMETRIC[self.law].first_guess(exposure / self.failures, oldest)
        point = [each.coordinate(x) for each, x in zip(self.parameters, guess, strict=True)]
        return np.array(point), np.eye(len(point)) / self.failures**0.5


def _spells(data: Spells | Histories, repair: str | None, age_kept: float) -> Spells:
    return data if isinstance(data, Spells) else data.spells(repair or "minimal", age_kept)


def given_last(axes: Array, size: int) -> Array:
    """The axes of the first `size` coordinates while the others are held."""
    return np.asarray(np.linalg.qr(axes[::-1].T, mode="r")).T[::-1, ::-1][:size, :size]


@dataclass(frozen=True, eq=False)
class Candidate:
    likelihood: Likelihood
    maximum: Maximum
    # The value of age_kept if it sits on a bound; the maximum is then over the law alone.
    bound: float | None = None
    # The best law at each of some values of age_kept.
    ridge: dict[float, Maximum] = field(default_factory=dict)

    @property
    def values(self) -> dict[str, float]:
        values = self.likelihood.values(self.maximum.point)
        return values if self.bound is None else values | {"age_kept": self.bound}

    @property
    def aic(self) -> float:
        return (
            2 * (len(self.likelihood.parameters) + self.likelihood.is_kijima)
            - 2 * self.maximum.log_likelihood
        )


def fit_candidate(likelihood: Likelihood) -> Candidate:
    if not likelihood.is_kijima:
        return Candidate(likelihood, likelihood.maximise_at(1.0))
    assert isinstance(likelihood.data, Histories)
    rough = Likelihood(likelihood.data.sample(_SAMPLE_FAILURES), likelihood.law, likelihood.repair)
    ridge: dict[float, Maximum] = {}
    near = None
    for age_kept in map(float, _GRID):
        near = ridge[age_kept] = rough.maximise_at(age_kept, near, passes=2)
    peaks = _peaks(ridge)
    if rough.data is not likelihood.data:
        # A sample shows where the peaks are, but not how high.
        shrink = math.sqrt(len(rough.spells(1.0).age) / len(likelihood.spells(1.0).age))
        starts = {
            q: Maximum(s.point, s.log_likelihood, s.axes * shrink, s.converged)
            for q, s in ridge.items()
        }
        ridge = {}
    else:
        starts, shrink = ridge, 1.0
    found = [_refine(likelihood, age_kept, starts[age_kept], shrink) for age_kept in peaks]
    maximum, bound = max(found, key=lambda pair: pair[0].log_likelihood)
    if any(other.log_likelihood > maximum.log_likelihood + 1e-4 for other in ridge.values()):
        maximum = Maximum(maximum.point, maximum.log_likelihood, maximum.axes, False)
    return Candidate(likelihood, maximum, bound, ridge)


def _peaks(ridge: dict[float, Maximum]) -> list[float]:
    heights = np.array(
        [-math.inf, *(maximum.log_likelihood for maximum in ridge.values()), -math.inf]
    )
    inner = heights[1:-1]
    is_peak = (inner >= heights[:-2]) & (inner >= heights[2:]) & (inner >= inner.max() - 4)
    return [list(ridge)[at] for at in np.argsort(-inner, kind="stable") if is_peak[at]][:3]


def _refine(
    likelihood: Likelihood, age_kept: float, start: Maximum, shrink: float
) -> tuple[Maximum, float | None]:
    if not start.converged:
        return likelihood.maximise_at(age_kept), age_kept
    size = len(likelihood.parameters)
    axes = np.eye(size + 1) * 0.05 * shrink
    axes[:size, :size] = start.axes
    maximum = maximise(
        likelihood.log_likelihood, np.append(start.point, angle(age_kept, 2e-4)), axes
    )
    reached = math.sin(maximum.point[-1]) ** 2
    bound = float(round(reached))
    if abs(reached - bound) < 1e-3:
        held = likelihood.maximise_at(bound, maximum if maximum.converged else start)
        if held.log_likelihood > maximum.log_likelihood - 1e-6:
            return held, bound
    return maximum, None


def angle(age_kept: float, margin: float) -> float:
    """A start for a search. On a bound itself the surface is level, and no search would leave."""
    return math.asin(math.sqrt(min(max(age_kept, margin), 1 - margin)))
