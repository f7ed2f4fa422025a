"""Finding a likelihood's maximum, and telling it from a supremum at infinity."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np

from simulator.support.arrays import Array, Real, ignore_float_errors

ScalarFunction: TypeAlias = Callable[[Array], float]
# The gradient and the Hessian at a point, where there is a quicker way than plain differences.
Derivatives: TypeAlias = Callable[[Array], tuple[Array, Array]]

# The largest standard error, on a log scale, that is not a sign of a maximum at infinity.
_WIDEST = 100.0


@dataclass(frozen=True, eq=False)
class Maximum:
    point: Array
    log_likelihood: float
    # Its columns are axes of one standard error, so that the covariance is axes @ axes.T.
    axes: Array
    converged: bool


@ignore_float_errors
def maximise(
    function: ScalarFunction,
    point: Array,
    axes: Array,
    *,
    passes: int = 5,
    derivatives: Derivatives | None = None,
) -> Maximum:
    """Maximise from `point`, given a guess at the axes.

    Each pass measures in the standard errors that the last one found. That makes the search the
    same in any unit of time, and as exact on a very flat likelihood as on a sharp one.
    """
    log_likelihood = function(point)
    if not math.isfinite(log_likelihood):
        return Maximum(point, -math.inf, axes, not point.size)
    if not point.size:
        return Maximum(point, log_likelihood, axes, True)
    for _ in range(passes):
        step, log_likelihood, gradient, curvature = _ascend(
            function, point, axes, log_likelihood, derivatives
        )
        point = point + axes @ step
        eigenvalues, directions = np.linalg.eigh(curvature)
        axes = axes @ directions / np.sqrt(np.maximum(np.abs(eigenvalues), 1e-8))
        if np.abs(axes).max() > _WIDEST:
            break
        is_well_scaled = eigenvalues.min() > 0.25 and eigenvalues.max() < 4
        if is_well_scaled and np.abs(gradient).max() < 1e-3:
            return Maximum(point, log_likelihood, axes, True)
    return Maximum(point, log_likelihood, axes, False)


def _ascend(
    function: ScalarFunction,
    origin: Array,
    axes: Array,
    log_likelihood: float,
    derivatives: Derivatives | None,
) -> tuple[Array, float, Array, Array]:
    from scipy.optimize import minimize

    # Wide enough that rounding in a sum of millions does not swamp the second differences.
    width = max(2e-3, 1e-5 * math.sqrt(abs(log_likelihood)))
    losses = {np.zeros(len(origin)).tobytes(): -log_likelihood}
    known_derivatives: dict[bytes, tuple[Array, Array]] = {}

    def loss(step: Array) -> float:
        if (key := step.tobytes()) not in losses:
            value = -function(origin + axes @ step)
            losses[key] = value if abs(value) < 1e100 else math.inf
        return losses[key]

    def derivatives_at(step: Array) -> tuple[Array, Array]:
        """Of the loss. Both are 0 where the function is not finite."""
        if (key := step.tobytes()) in known_derivatives:
            return known_derivatives[key]
        if derivatives:
            gradient, hessian = derivatives(origin + axes @ step)
        else:
            gradient, hessian = central_differences(lambda x: loss(step + x), len(step), width)
        if not np.isfinite(hessian).all():
            gradient, hessian = np.zeros(len(step)), np.zeros_like(hessian)
        elif derivatives:
            gradient, hessian = -gradient @ axes, -axes.T @ hessian @ axes
        return known_derivatives.setdefault(key, (gradient, hessian))

    optimum = minimize(
        loss,
        np.zeros(len(origin)),
        method="trust-exact",
        jac=lambda step: derivatives_at(step)[0],
        hess=lambda step: derivatives_at(step)[1],
        options={
            "gtol": 1e-5 if abs(log_likelihood) < 1e4 else 2e-4,
            "maxiter": 25,
            "initial_trust_radius": 2 + math.sqrt(abs(log_likelihood)) / 8,
            "max_trust_radius": math.inf,
        },
    )
    return optimum.x, -optimum.fun, *derivatives_at(optimum.x)


def central_differences(
    function: Callable[[Array], Real], size: int, width: float
) -> tuple[Array, Array]:
    """The gradient and the Hessian at 0. If the function gives an array, that is a last axis."""
    steps, centre = width * np.eye(size), 2 * function(np.zeros(size))
    up, down = (np.array([function(sign * step) for step in steps]) for sign in (1, -1))
    second_differences, hessian = up + down - centre, np.empty((size, *up.shape))
    hessian[np.diag_indices(size)] = second_differences
    for i, j in combinations(range(size), 2):
        both = function(steps[i] + steps[j]) + function(-steps[i] - steps[j]) - centre
        hessian[i, j] = hessian[j, i] = (both - second_differences[i] - second_differences[j]) / 2
    return (up - down) / (2 * width), hessian / width**2
