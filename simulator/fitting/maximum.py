"""Finding a likelihood's maximum, and telling it from a supremum at infinity."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np

from simulator.support.arrays import Array, quiet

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


@quiet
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
    if not math.isfinite(log_likelihood) or not point.size:
        return Maximum(
            point,
            log_likelihood if math.isfinite(log_likelihood) else -math.inf,
            axes,
            not point.size,
        )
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

    def exact(step: Array, derivatives: Derivatives) -> tuple[Array, Array]:
        gradient, hessian = derivatives(origin + axes @ step)
        if not np.isfinite(hessian).all():
            return np.zeros(len(step)), np.zeros_like(hessian)
        return -gradient @ axes, -axes.T @ hessian @ axes

    def derivatives_at(step: Array) -> tuple[Array, Array]:
        if (key := step.tobytes()) not in known_derivatives:
            known_derivatives[key] = (
                exact(step, derivatives) if derivatives else _differences(loss, step, width)
            )
        return known_derivatives[key]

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


def _differences(loss: ScalarFunction, at: Array, width: float) -> tuple[Array, Array]:
    """The gradient and Hessian by central differences; both 0 where the function is not finite."""
    steps = width * np.eye(len(at))
    centre = loss(at)
    up, down = (np.array([loss(at + sign * step) for step in steps]) for sign in (1, -1))
    second_differences = up + down - 2 * centre
    hessian = np.diag(second_differences)
    for i, j in combinations(range(len(at)), 2):
        both = loss(at + steps[i] + steps[j]) + loss(at - steps[i] - steps[j]) - 2 * centre
        hessian[i, j] = hessian[j, i] = (both - second_differences[i] - second_differences[j]) / 2
    if not np.isfinite(hessian).all():
        return np.zeros(len(at)), np.zeros_like(hessian)
    return (up - down) / (2 * width), hessian / width**2
