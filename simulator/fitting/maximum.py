"""Finding a likelihood's maximum, and telling it from a slope that only levels off."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np

from simulator.support.arrays import Array, quiet

Surface: TypeAlias = Callable[[Array], float]
# The gradient and the Hessian at a point, where there is a quicker way than plain differences.
Slopes: TypeAlias = Callable[[Array], tuple[Array, Array]]

# The largest standard error, on a log scale, that is not a sign of a maximum at infinity.
_WIDEST = 100.0


@dataclass(frozen=True, eq=False)
class Maximum:
    point: Array
    log_likelihood: float
    # Its columns are axes of one standard error, so that the covariance is axes @ axes.T.
    axes: Array
    converged: bool


@quiet
def maximise(
    surface: Surface, point: Array, axes: Array, *, passes: int = 5, slopes: Slopes | None = None
) -> Maximum:
    """Maximise from `point`, given a guess at the axes.

    Each pass measures in the standard errors that the last one found. That makes the search the
    same in any unit of time, and as exact on a very flat likelihood as on a sharp one.
    """
    log_likelihood = surface(point)
    if not math.isfinite(log_likelihood) or not point.size:
        return Maximum(
            point,
            log_likelihood if math.isfinite(log_likelihood) else -math.inf,
            axes,
            not point.size,
        )
    for _ in range(passes):
        step, log_likelihood, slope, curvature = _ascend(
            surface, point, axes, log_likelihood, slopes
        )
        point = point + axes @ step
        sizes, directions = np.linalg.eigh(curvature)
        axes = axes @ directions / np.sqrt(np.maximum(np.abs(sizes), 1e-8))
        if np.abs(axes).max() > _WIDEST:
            break
        is_round = sizes.min() > 0.25 and sizes.max() < 4
        if is_round and np.abs(slope).max() < 1e-3:
            return Maximum(point, log_likelihood, axes, True)
    return Maximum(point, log_likelihood, axes, False)


def _ascend(
    surface: Surface, origin: Array, axes: Array, log_likelihood: float, slopes: Slopes | None
) -> tuple[Array, float, Array, Array]:
    from scipy.optimize import minimize

    # Wide enough that rounding in a sum of millions does not swamp the second differences.
    width = max(2e-3, 1e-5 * math.sqrt(abs(log_likelihood)))
    depths = {np.zeros(len(origin)).tobytes(): -log_likelihood}
    shapes: dict[bytes, tuple[Array, Array]] = {}

    def depth(step: Array) -> float:
        if (key := step.tobytes()) not in depths:
            value = -surface(origin + axes @ step)
            depths[key] = value if abs(value) < 1e100 else math.inf
        return depths[key]

    def exact(step: Array, slopes: Slopes) -> tuple[Array, Array]:
        gradient, hessian = slopes(origin + axes @ step)
        if not np.isfinite(hessian).all():
            return np.zeros(len(step)), np.zeros_like(hessian)
        return -gradient @ axes, -axes.T @ hessian @ axes

    def shape(step: Array) -> tuple[Array, Array]:
        if (key := step.tobytes()) not in shapes:
            shapes[key] = exact(step, slopes) if slopes else _differences(depth, step, width)
        return shapes[key]

    found = minimize(
        depth,
        np.zeros(len(origin)),
        method="trust-exact",
        jac=lambda step: shape(step)[0],
        hess=lambda step: shape(step)[1],
        options={
            "gtol": 1e-5 if abs(log_likelihood) < 1e4 else 2e-4,
            "maxiter": 25,
            "initial_trust_radius": 2 + math.sqrt(abs(log_likelihood)) / 8,
            "max_trust_radius": math.inf,
        },
    )
    return found.x, -found.fun, *shape(found.x)


def _differences(depth: Surface, at: Array, width: float) -> tuple[Array, Array]:
    """The gradient and Hessian by central differences; both 0 where the surface has an edge."""
    steps = width * np.eye(len(at))
    centre = depth(at)
    up, down = (np.array([depth(at + sign * step) for step in steps]) for sign in (1, -1))
    bends = up + down - 2 * centre
    hessian = np.diag(bends)
    for i, j in combinations(range(len(at)), 2):
        both = depth(at + steps[i] + steps[j]) + depth(at - steps[i] - steps[j]) - 2 * centre
        hessian[i, j] = hessian[j, i] = (both - bends[i] - bends[j]) / 2
    if not np.isfinite(hessian).all():
        return np.zeros(len(at)), np.zeros_like(hessian)
    return (up - down) / (2 * width), hessian / width**2
