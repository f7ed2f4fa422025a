"""The maximum-likelihood fit of one law under one repair rule."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np

from simulator.fitting.episodes import Episodes
from simulator.fitting.families import Family
from simulator.fitting.histories import REPLACE, Histories
from simulator.fitting.maximum import Maximum, central_differences, maximise
from simulator.model.laws import Law
from simulator.support.arrays import Array, ignore_float_errors
from simulator.support.numerics import z_for

CONFIDENCE = 0.95
# The likelihood can have several peaks in age_kept, and changes fastest near the ends.
_GRID = (1, 0.997, 0.98, 0.93, 0.85, 0.7, 0.55, 0.4, 0.27, 0.15, 0.07, 0.02, 0.004, 0.0005, 0)
_SAMPLE_FAILURES = 3_000
_STEP = 2e-5
# Beyond this, the exponentials of coordinates overflow in products.
LARGEST_COORDINATE = 299


class Likelihood:
    """A likelihood over points with no bounds.

    A point holds the coordinates of the free parameters, as the law declares them, and
    under a Kijima rule an angle whose squared sine is `age_kept`.
    """

    def __init__(self, data: Episodes | Histories, family: Family, repair: str | None) -> None:
        self.data, self.family, self.repair = data, family, repair
        self.law, self.parameters = family.law, family.free
        self.changes_age = repair not in (None, "minimal")
        self.is_kijima = self.changes_age and repair != REPLACE
        self.failures = float(data.failures.sum())
        self.episodes = lru_cache(maxsize=3)(partial(_episodes, data, repair))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # The cache of episodes cannot be pickled.
        return Likelihood, (self.data, self.family, self.repair)

    def values(self, point: Array) -> dict[str, float]:
        pairs = zip(self.parameters, point.tolist(), strict=False)
        values = {each.name: each.value(x) for each, x in pairs}
        if len(point) > len(self.parameters):
            values["age_kept"] = math.sin(point[-1]) ** 2
        return values

    def life(self, point: Array) -> Law:
        return self.family.life(self.values(point))

    def log_likelihood(self, point: Array, age_kept: float = 1.0) -> float:
        """The log-likelihood. `age_kept` counts only if the point has no angle."""
        if not np.abs(point).max() <= LARGEST_COORDINATE:
            return -math.inf
        if len(point) > len(self.parameters):
            age_kept = math.sin(point[-1]) ** 2
        own = self.effects(point) if self.family.effects else None
        return self.episodes(age_kept).log_likelihood(self.life(point), own)

    def effects(self, point: Array) -> Array:
        values = self.values(point)
        return np.array([values[each.name] for each in self.family.effects])

    def maximise_at(self, age_kept: float, near: Maximum | None = None, passes: int = 5) -> Maximum:
        """The best law with `age_kept` held."""
        function = partial(self.log_likelihood, age_kept=age_kept)
        size = len(self.parameters)
        episodes = self.episodes(age_kept)
        starts, axes = self._starts(episodes), self.family.axes(self.failures)
        if near and near.converged and function(near.point[:size]) > max(map(function, starts)):
            starts, axes = [near.point[:size]], conditional_axes(near.axes, size)
        derivatives = None
        if len(self.family.effects) > 1:
            derivatives = partial(_covariate_derivatives, episodes, self.family, self.life)
        maxima = [
            maximise(function, start, axes, passes=passes, derivatives=derivatives)
            for start in starts
        ]
        return max(maxima, key=lambda each: each.log_likelihood + 1e-4 * each.converged)

    def _starts(self, episodes: Episodes) -> list[Array]:
        """About a constant hazard that gives the right number of failures."""
        lived = episodes.duration + episodes.window / 2
        oldest = episodes.end.max()
        if not self.family.susceptible:
            return [self.family.guess((episodes.number * lived).sum() / self.failures, oldest)]
        # Either the weak units have all failed, or most of them have yet to.
        mean_age = float(episodes.failures @ (episodes.age + lived)) / self.failures
        share = self.failures / episodes.number.sum()
        return [self.family.guess(k * mean_age, oldest, min(k * share, 0.9)) for k in (1, 3)]


def _episodes(data: Episodes | Histories, repair: str | None, age_kept: float) -> Episodes:
    return data if isinstance(data, Episodes) else data.episodes(repair or "minimal", age_kept)


def conditional_axes(axes: Array, size: int) -> Array:
    """The axes of the first `size` coordinates while the others are held."""
    return np.asarray(np.linalg.qr(axes[::-1].T, mode="r")).T[::-1, ::-1][:size, :size]


@dataclass(frozen=True, eq=False)
class Candidate:
    likelihood: Likelihood
    maximum: Maximum
    # The value of age_kept if it sits on a bound; the maximum is then over the law alone.
    bound: float | None = None
    # The profile likelihood in age_kept: the best law at each of some values.
    profile: dict[float, Maximum] = field(default_factory=dict)
    # Of a mixture: other maxima that fit about as well.
    other_peaks: tuple[Maximum, ...] = ()
    # The level of its intervals.
    confidence: float = CONFIDENCE

    @property
    def z(self) -> float:
        """The standard errors that an interval spans on each side."""
        return z_for(self.confidence)

    @property
    def values(self) -> dict[str, float]:
        values = self.likelihood.values(self.maximum.point)
        return values if self.bound is None else values | {"age_kept": self.bound}

    @property
    def life(self) -> Law:
        return self.likelihood.life(self.maximum.point)

    @property
    def aic(self) -> float:
        estimated = len(self.likelihood.parameters) + self.likelihood.is_kijima
        return 2 * estimated - 2 * self.maximum.log_likelihood


def fit_candidate(likelihood: Likelihood) -> Candidate:
    if not likelihood.is_kijima:
        return Candidate(likelihood, likelihood.maximise_at(1.0, _from_a_sample(likelihood)))
    assert isinstance(likelihood.data, Histories)
    sample = likelihood.data.sample(_SAMPLE_FAILURES)
    rough = Likelihood(sample, likelihood.family, likelihood.repair)
    profile: dict[float, Maximum] = {}
    near = None
    for age_kept in map(float, _GRID):
        near = profile[age_kept] = rough.maximise_at(age_kept, near, passes=2)
    peaks, starts, shrink = _peaks(profile), profile, 1.0
    if sample is not likelihood.data:
        # A sample shows where the peaks are, but not how high.
        shrink = math.sqrt(len(rough.episodes(1.0).age) / len(likelihood.episodes(1.0).age))
        starts = {q: replace(start, axes=start.axes * shrink) for q, start in profile.items()}
        profile = {}
    refined = [_refine(likelihood, age_kept, starts[age_kept], shrink) for age_kept in peaks]
    maximum, bound = max(refined, key=lambda pair: pair[0].log_likelihood)
    if any(other.log_likelihood > maximum.log_likelihood + 1e-4 for other in profile.values()):
        maximum = replace(maximum, converged=False)
    return Candidate(likelihood, maximum, bound, profile)


def _from_a_sample(likelihood: Likelihood) -> Maximum | None:
    """Where each step of a search is slow, a start from some of the records."""
    episodes = likelihood.episodes(1.0)
    if not likelihood.family.effects or len(episodes.age) < 8 * _SAMPLE_FAILURES:
        return None
    rough = Likelihood(episodes.sample(_SAMPLE_FAILURES, _SAMPLE_FAILURES), likelihood.family, None)
    start = rough.maximise_at(1.0)
    return replace(start, axes=start.axes * math.sqrt(rough.failures / likelihood.failures))


def _peaks(profile: dict[float, Maximum]) -> list[float]:
    inner = np.array([maximum.log_likelihood for maximum in profile.values()])
    heights = np.pad(inner, 1, constant_values=-math.inf)
    is_peak = (inner >= heights[:-2]) & (inner >= heights[2:]) & (inner >= inner.max() - 4)
    return [list(profile)[at] for at in np.argsort(-inner, kind="stable") if is_peak[at]][:3]


def _refine(
    likelihood: Likelihood, age_kept: float, start: Maximum, shrink: float
) -> tuple[Maximum, float | None]:
    if not start.converged:
        return likelihood.maximise_at(age_kept), age_kept
    size = len(likelihood.parameters)
    axes = np.eye(size + 1) * 0.05 * shrink
    axes[:size, :size] = start.axes
    point = np.append(start.point, angle(age_kept, 2e-4))
    maximum = maximise(likelihood.log_likelihood, point, axes)
    reached = math.sin(maximum.point[-1]) ** 2
    bound = float(round(reached))
    if abs(reached - bound) < 1e-3:
        held = likelihood.maximise_at(bound, maximum if maximum.converged else start)
        if held.log_likelihood > maximum.log_likelihood - 1e-6:
            return held, bound
    return maximum, None


def angle(age_kept: float, margin: float) -> float:
    """A start for a search. On a bound itself the gradient is 0, so no search would leave."""
    return math.asin(math.sqrt(min(max(age_kept, margin), 1 - margin)))


@ignore_float_errors
def _covariate_derivatives(
    episodes: Episodes, family: Family, life_at: Callable[[Array], Law], point: Array
) -> tuple[Array, Array]:
    """The gradient and the Hessian of the log-likelihood, at a point that has no age_kept.

    All the effects act on an episode through one number, its stretch. So differences are taken in
    that and in the law's own coordinates, and the time hardly grows with the number of covariates.
    """
    assert episodes.covariates is not None
    count, sds = len(point) - len(family.effects), np.array([x.sd for x in family.effects])
    # A law's scale is the effect of a covariate that is always 1.
    scales = [] if family.mixture else [at for at, each in enumerate(family.free) if each.is_scale]
    others = [at for at in range(count) if at not in scales]
    own, gradient, hessian = len(others), np.zeros(len(point)), np.zeros((len(point), len(point)))
    if not np.abs(point).max() <= LARGEST_COORDINATE:
        return gradient, hessian

    def moved(block: int, log_ratios: Array, step: Array) -> Array:
        there = point.copy()
        there[others] += step[:own]
        return episodes.by_episode(block, life_at(there), log_ratios + step[own])

    for block, rows in enumerate(episodes.blocks):
        log_ratios = episodes.log_ratios_in(block, point[count:] / sds)
        first, second = central_differences(partial(moved, block, log_ratios), own + 1, _STEP)
        ones = np.ones((len(scales), log_ratios.size))
        covariates = np.vstack([ones, episodes.covariates[:, rows] / sds[:, None]])
        gradient += np.append(first[:own].sum(axis=1), np.einsum("ij,j->i", covariates, first[own]))
        hessian[:own, :own] += second[:own, :own].sum(axis=2)
        hessian[:own, own:] += np.einsum("ik,jk->ij", second[:own, own], covariates)
        hessian[own:, own:] += np.einsum("ik,jk->ij", covariates * second[own, own], covariates)
    hessian[own:, :own] = hessian[:own, own:].T
    order = np.argsort([*others, *scales, *range(count, len(point))])
    return gradient[order], hessian[np.ix_(order, order)]
