"""How far the records leave the parameters open.

Intervals are by profile likelihood, which holds its level with few failures and at a bound far
better than a standard error does.

For small samples they are widened by the Bartlett-type factor 1 + (parameters − ½) / failures. From
2,000 failures most come from standard errors.
"""

import math
from collections.abc import Callable

import numpy as np

from simulator.fitting.candidates import Candidate, angle, conditional_axes
from simulator.fitting.maximum import ScalarFunction, maximise
from simulator.support.arrays import Array

# With this many failures the likelihood is quadratic, and standard errors give the same limits.
_MANY = 2_000
# A parameter that can move by this factor's log and still fit has no limit on that side.
UNBOUNDED = 60.0


def uncertainty(best: Candidate) -> tuple[dict[str, tuple[float, float]], Array]:
    """Each parameter's interval, and the covariance of the law's coordinates and age_kept."""
    likelihood, maximum = best.likelihood, best.maximum
    quadratic = is_quadratic(best)
    covariance = maximum.axes @ maximum.axes.T
    kept: dict[str, tuple[float, float]] = {}
    if likelihood.is_kijima:
        kept["age_kept"], covariance = _age_kept(best, quadratic)
    intervals = {}
    for at, parameter in enumerate(likelihood.parameters):
        error = math.sqrt(covariance[at, at])
        if quadratic:
            low, high = maximum.point[at] - best.z * error, maximum.point[at] + best.z * error
        else:
            low, high = (_profile_limit(best, at, sign, error) for sign in (-1, 1))
        intervals[parameter.name] = parameter.value(float(low)), parameter.value(float(high))
    return intervals | kept, covariance


def is_quadratic(best: Candidate) -> bool:
    """Whether standard errors serve. A share that can fail, or a location, may never be regular."""
    family = best.likelihood.family
    return best.likelihood.failures >= _MANY and not (
        family.susceptible or family.location in family.free
    )


def deviance_cutoff(best: Candidate) -> float:
    """The root of the deviance at an interval's ends.

    With few failures the plain chi-squared limit covers too seldom. It is widened by Bartlett's
    factor for a mean in normal regression, which the logs of lifetimes resemble.
    """
    return best.z * math.sqrt(1 + (len(best.values) - 0.5) / best.likelihood.failures)


def distance_to_cutoff(
    best: Candidate, profile: Callable[[float], float], guess: float, furthest: float
) -> float:
    """The distance at which a `profile` log-likelihood reaches an interval's end, or infinity."""
    from scipy.optimize import brentq

    cutoff = deviance_cutoff(best)
    known = {0.0: -cutoff}

    def excess(distance: float) -> float:
        # The root of the deviance is nearly linear in the distance.
        if distance not in known:
            drop = best.maximum.log_likelihood - profile(distance)
            known[distance] = math.sqrt(2 * min(max(drop, 0), 1e4)) - cutoff
        return known[distance]

    near, far = 0.0, min(guess, furthest)
    while excess(far) < 0:
        if far >= furthest:
            return math.inf
        near, far = far, min(far * min(2, 1.05 * cutoff / (excess(far) + cutoff + 1e-9)), furthest)
    # A mixture's profile is slow to find, and has several peaks.
    tolerance = 2e-2 if best.likelihood.family.mixture else 1e-4
    return float(brentq(excess, near, far, xtol=1e-12, rtol=tolerance))


def _inside(best: Candidate) -> dict[float, Array]:
    """The points of the profile in age_kept that the records cannot rule out."""
    lowest = best.maximum.log_likelihood - deviance_cutoff(best) ** 2 / 2
    return {
        q: maximum.point for q, maximum in best.profile.items() if maximum.log_likelihood > lowest
    }


def outermost(best: Candidate, measure: ScalarFunction) -> tuple[Array, Array]:
    """The furthest point known to be inside the intervals, and axes to search from it."""
    likelihood, maximum = best.likelihood, best.maximum
    if not likelihood.is_kijima:
        return maximum.point, maximum.axes
    size = len(likelihood.parameters)
    # It may be on another peak.
    starts = _inside(best) | {best.values["age_kept"]: maximum.point[:size]}
    age_kept = max(starts, key=lambda q: measure(starts[q]))
    axes = np.eye(size + 1) * 0.1
    axes[:size, :size] = conditional_axes(maximum.axes, size)
    return np.append(starts[age_kept], angle(age_kept, 0)), axes


def _profile_limit(best: Candidate, at: int, sign: int, error: float) -> float:
    likelihood = best.likelihood
    point, axes = outermost(best, lambda start: sign * start[at])
    others = [k for k in range(len(point)) if k != at]
    free = conditional_axes(axes[[*others, at]], len(others))
    covariance = axes @ axes.T
    drift = covariance[others, at] / covariance[at, at] * sign
    path = {0.0: point[others]}

    def profile(distance: float) -> float:
        def function(rest: Array) -> float:
            return likelihood.log_likelihood(
                np.concatenate([rest[:at], [point[at] + sign * distance], rest[at:]])
            )

        nearest = min(path, key=lambda known: abs(known - distance))
        trend = (path[nearest] - path[0.0]) / nearest if nearest else drift
        starts = [path[nearest] + trend * (distance - nearest), path[nearest].copy()]
        for start in starts if likelihood.is_kijima else []:
            start[-1] = angle(math.sin(start[-1]) ** 2, 2e-3)
        constrained = maximise(function, max(starts, key=function), free, passes=2)
        if math.isfinite(constrained.log_likelihood):
            path[distance] = constrained.point
        return constrained.log_likelihood

    distance = distance_to_cutoff(best, profile, min(best.z * error, 1.0), UNBOUNDED)
    return float(point[at] + sign * distance)


def _age_kept(best: Candidate, quadratic: bool) -> tuple[tuple[float, float], Array]:
    likelihood, maximum = best.likelihood, best.maximum
    size, age_kept = len(likelihood.parameters), best.values["age_kept"]
    error, slope = 0.0, np.zeros(size)
    if best.bound is None:
        natural = maximum.axes * np.append(np.ones(size), math.sin(2 * maximum.point[-1]))[:, None]
        column = natural @ natural[-1]
        error, slope = math.sqrt(column[-1]), column[:-1] / column[-1]
    is_clear = best.bound is None and min(age_kept, 1 - age_kept) > 3 * error
    if quadratic and is_clear:
        low, high = age_kept - best.z * error, age_kept + best.z * error
    else:
        low, high = (_age_kept_limit(best, sign, error) for sign in (-1, 1))
    far = max(low, high, key=lambda limit: abs(limit - age_kept))
    if not is_clear and far != age_kept:
        # At or near a bound the curvature misleads, so the spread is taken from the interval.
        error = abs(far - age_kept) / best.z
        at_far = likelihood.maximise_at(far, maximum).point
        slope = (at_far - maximum.point[:size]) / (far - age_kept)
    held = conditional_axes(maximum.axes, size)
    along = np.append(slope, 1) * error
    covariance = np.outer(along, along)
    covariance[:size, :size] += held @ held.T
    return (low, high), covariance


def _age_kept_limit(best: Candidate, sign: int, error: float) -> float:
    start = max([best.values["age_kept"], *_inside(best)], key=lambda q: sign * q)
    bound = max(sign, 0)
    if start == bound:
        return float(bound)

    def profile(distance: float) -> float:
        age_kept = min(max(start + sign * distance, 0.0), 1.0)
        return best.likelihood.maximise_at(age_kept, best.maximum, passes=2).log_likelihood

    distance = distance_to_cutoff(best, profile, max(best.z * error, 0.02), abs(bound - start))
    return float(bound) if math.isinf(distance) else start + sign * distance
