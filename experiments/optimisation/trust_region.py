"""Trust-region steps. Moving one decision at a time stalls on a limit that ties two together.

The goal and the limits are fitted by quadratics in a small box about a point, and that model is
minimised within the box.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from experiments.optimisation.axes import Axis, Continuous
from experiments.optimisation.descent import Point
from experiments.optimisation.evaluation import ConstraintViolation, Evaluation
from simulator.support.arrays import Array, ignore_float_errors

# None for a point that is refused.
EvaluateAll: TypeAlias = Callable[[Sequence[Point]], list[Evaluation | None]]
# The excess of the limits on parameters alone, which needs no formula or simulation.
ParameterExcess: TypeAlias = Callable[[Point], ConstraintViolation]

# With more decisions than this, the fit leaves out the cross terms.
_MOST_PAIRED = 6
# The weight of a broken limit, against the most that the goal can gain within the region.
_PENALTY = 1e3
_NEWTON_STEPS = 12
_DIFFERENCE_STEP = 1e-6


@dataclass(frozen=True)
class TrustRegion:
    """The continuous decisions about a point, each as an offset in its own width."""

    centre: Point
    free: dict[int, Continuous]
    widths: Array

    @classmethod
    def about(
        cls, centre: Point, axes: Sequence[Axis], radius: float, held: int = -1
    ) -> "TrustRegion":
        """`radius` is a share of each range."""
        free, widths = {}, []
        for index, axis in enumerate(axes):
            if isinstance(axis, Continuous) and centre[index] <= axis.high and index != held:
                place, free[index] = axis.place(centre[index]), axis
                low, high = max(place - radius, 0), min(place + radius, 1)
                widths.append(radius * (axis.at(high) - axis.at(low)) / (high - low))
        return cls(centre, free, np.array(widths))

    @property
    def ends(self) -> Array:
        """The offsets of each range's two ends."""
        gaps = [(x.low - self.centre[i], x.high - self.centre[i]) for i, x in self.free.items()]
        return np.reshape(gaps, (-1, 2)) / self.widths[:, None]

    def at(self, offsets: Array) -> Point:
        point = list(self.centre)
        for (index, axis), move in zip(self.free.items(), offsets * self.widths, strict=True):
            value, rounding = point[index] + float(move), 1e-12 * abs(move)
            if value <= axis.low + rounding:
                value = axis.low
            point[index] = axis.high if value >= axis.high - rounding else value
        return tuple(point)


@dataclass(frozen=True)
class _Quadratics:
    """Quadratics in the offsets. The first row is a cost, and each other is a limit's excess."""

    levels: Array
    slopes: Array
    curvatures: Array  # a symmetric matrix for each row

    def at(self, offsets: Array) -> Array:
        return np.asarray(self.levels + (self.slopes + self.curvatures @ offsets) @ offsets)

    def best(self, ends: Array) -> Array:
        """Kept limits stay kept, and broken ones shrink together as far as they can."""
        from scipy.optimize import minimize

        scales = np.abs(self.slopes).sum(axis=1) + np.abs(self.curvatures).sum(axis=(1, 2))
        # A limit that nothing here moves would only block the others.
        rows = np.isfinite(self.levels) & (scales > 0)
        rows[0] = True
        scales[0] = _PENALTY * (scales[0] or 1.0)
        levels, slopes = self.levels[rows] / scales[rows], self.slopes[rows] / scales[rows, None]
        curvatures = self.curvatures[rows] / scales[rows, None, None]
        # The last unknown is the share of each broken limit's excess that is left.
        levels[0], shares = 0.0, np.append(1.0, -np.maximum(levels[1:], 0.0))

        def values(x: Array) -> Array:
            return np.asarray(levels + (slopes + curvatures @ x[:-1]) @ x[:-1] + shares * x[-1])

        def gradients(x: Array) -> Array:
            return np.column_stack([slopes + 2 * curvatures @ x[:-1], shares])

        kept = {"type": "ineq", "fun": lambda x: -values(x)[1:], "jac": lambda x: -gradients(x)[1:]}
        solution = minimize(
            lambda x: _PENALTY * values(x)[0],
            np.append(np.zeros(len(ends)), float(shares[1:].any())),
            jac=lambda x: _PENALTY * gradients(x)[0],
            method="SLSQP",
            bounds=[*ends.tolist(), (0, 1)],
            constraints=[kept] if rows[1:].any() else [],
            options={"ftol": 1e-10, "maxiter": 25},
        )
        return np.asarray(np.clip(np.nan_to_num(solution.x[:-1]), *ends.T))


@ignore_float_errors
def project_to_feasible(
    point: Point, axes: Sequence[Axis], parameter_excess: ParameterExcess, held: int = -1
) -> Point:
    """A point nearby that keeps the limits between decisions, or that comes closest to it."""
    for _ in range(_NEWTON_STEPS):
        excess, region = parameter_excess(point), TrustRegion.about(point, axes, 0.1, held)
        if not (excess.total and region.free):
            break
        nudges = np.where(region.ends[:, 1] > _DIFFERENCE_STEP, _DIFFERENCE_STEP, -_DIFFERENCE_STEP)
        nudged = np.array([parameter_excess(region.at(each)).amounts for each in np.diag(nudges)])
        slopes = np.nan_to_num((nudged - excess.amounts).T / nudges, posinf=0.0, neginf=0.0)
        curvatures = np.zeros((1 + len(slopes), nudges.size, nudges.size))
        curvatures[0] = np.eye(nudges.size) / 100
        levels, slopes = np.append(0.0, excess.amounts), np.vstack([0 * nudges, slopes])
        offsets = _Quadratics(levels, slopes, curvatures).best(region.ends)
        # Where a limit curves, a whole step may overshoot it.
        tries = (region.at(offsets / 2**halvings) for halvings in range(3))
        closer = next((x for x in tries if parameter_excess(x).total < 0.999 * excess.total), None)
        if closer is None:
            break
        point = closer
    return point


def _design(region: TrustRegion, evaluate_all: EvaluateAll) -> list[Array]:
    """Two offsets along each decision, on one side if need be, and one for each pair."""
    along: list[list[Array]] = [[] for _ in region.free]
    directions = np.eye(len(region.free))
    for steps in ((-1, 1), (-0.5, 0.5)):
        wanted = [
            (index, step * directions[index])
            for index, (low, high) in enumerate(region.ends)
            for step in steps
            if len(along[index]) < 2 and low <= step <= high
        ]
        evaluations = evaluate_all([region.at(offsets) for _, offsets in wanted])
        for (index, offsets), evaluation in zip(wanted, evaluations, strict=True):
            along[index] += [offsets] if evaluation else []
    firsts = [each[0] for each in along if each] if len(along) <= _MOST_PAIRED else []
    pairs = [one + other for one, other in itertools.combinations(firsts, 2)]
    return [*itertools.chain(*along), *pairs]


def _figures(evaluation: Evaluation) -> Array:
    return np.append(evaluation.score.cost, evaluation.excess.amounts)


def _fit(centre: Evaluation, known: Sequence[tuple[Array, Evaluation]]) -> _Quadratics:
    offsets, levels = np.array([each for each, _ in known]), _figures(centre)
    changes = np.array([_figures(each) - levels for _, each in known])
    changes[~np.isfinite(changes)] = 0.0
    size = offsets.shape[1]
    one, other = np.nonzero(np.ones((size, size)) if size <= _MOST_PAIRED else np.eye(size))
    terms = np.column_stack([offsets, offsets[:, one] * offsets[:, other]])
    weights = np.linalg.lstsq(terms, changes, rcond=None)[0].T
    curvatures = np.zeros((levels.size, size, size))
    curvatures[:, one, other] = weights[:, size:]
    return _Quadratics(levels, weights[:, :size], curvatures)


@ignore_float_errors
def steps(
    region: TrustRegion,
    evaluate_all: EvaluateAll,
    inside: Callable[[Point], Point],
    *,
    noise_free: bool,
) -> list[Point]:
    """The points tried: those of the fit, and then its best place, until that keeps the limits.

    `inside` moves a point within the limits between decisions.
    """
    (centre,) = evaluate_all([region.centre])
    design = _design(region, evaluate_all) if centre else []
    tried = [region.at(offsets) for offsets in design]
    known = [(x, each) for x, each in zip(design, evaluate_all(tried), strict=True) if each]
    if not (centre and known):
        return tried
    fit, missed = _fit(centre, known), math.inf
    for _ in range(_NEWTON_STEPS if noise_free else 3):
        offsets = fit.best(region.ends.clip(-1, 1))
        tried.append(inside(region.at(offsets)))
        (trial,) = evaluate_all(tried[-1:])
        if not trial or not 0 < trial.excess.total < 0.9 * missed:
            break
        missed, actual = trial.excess.total, _figures(trial)
        # With noise, a try that aims at a limit would break it every other time.
        caution = 0.0 if noise_free else 0.5 * np.maximum(actual, 0.0)
        fit = replace(fit, levels=fit.levels + actual + caution - fit.at(offsets))
    return tried
