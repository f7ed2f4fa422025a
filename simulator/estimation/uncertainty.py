"""What the uncertainty of fitted parameters does to an expected cost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from statistics import NormalDist
from typing import TypeVar

import numpy as np

from simulator.engines import Outcome, block_size, default_histories, run_block
from simulator.engines.window import ForecastWindow
from simulator.estimation.objective import sign
from simulator.model.draws import shifted_log, shifted_share
from simulator.model.equipment import Component, FitCovariance
from simulator.model.model import Model
from simulator.sampling.sobol import DIMENSIONS
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Array, Real, filled, varies
from simulator.support.by_lane import narrowed
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.support.progress import progress
from simulator.support.workers import Pool

T = TypeVar("T")

DRAWS = 1024
_DRAWS_PER_TASK = 32


@dataclass(frozen=True)
class Uncertainty:
    """The range of the expected objective over draws of the fitted parameters.

    Attributes:
        low: The lower end of the range, which holds the run's `confidence` of the draws.
        median: The expected objective under the middle draw.
        high: The upper end of the range.
        draws: How many sets of parameters were drawn.

    Example:
        >>> import wearcast
        >>> pump = {
        ...     "life": {"law": "exponential", "scale": 1},
        ...     "failure_cost": 100,
        ...     "fit_covariance": {"of": ["log_scale"], "matrix": [[0.01]]},
        ... }
        >>> scenario = wearcast.Scenario({"warranty": {"length": 1}, "component": {"pump": pump}})
        >>> spread = wearcast.simulate(scenario, uncertainty=True).uncertainty
        >>> round(spread.low, -1), round(spread.high, -1)
        (80.0, 120.0)
    """

    low: float
    median: float
    high: float
    draws: int

    @classmethod
    def of(cls, objectives: Array, confidence: float) -> "Uncertainty":
        """The spread of the objective over draws of the fitted parameters.

        Args:
            objectives: One for each draw.
            confidence: The share of them that the range holds.

        Returns:
            Their central range and median.
        """
        tail = (1 - confidence) / 2
        low, median, high = np.quantile(objectives, [tail, 0.5, 1 - tail]).tolist()
        return cls(low, median, high, objectives.size)


def is_uncertain(model: Model) -> bool:
    return bool(model.fitted and model.fitted.perturbation) or any(
        part.fit_covariance for part in model.components.values()
    )


def uncertainty_notes(models: Sequence[Model], requested: bool) -> list[str]:
    """Raises InputError if uncertainty is requested of models that have none."""
    uncertain = any(map(is_uncertain, models))
    if requested and not uncertain:
        raise models[0].refusal(
            "no component has a fit_covariance, and nothing in [fitted] is drawn, so there is no "
            "uncertainty to report; `wearcast fit` and `wearcast calibrate` write them"
        )
    if uncertain and not requested:
        return [
            "Estimates for one unit take the fitted parameters as exact, though they are not. "
            f"To see how much that matters, use {option('uncertainty', True)} with simulate or "
            "compare."
        ]
    return []


@lru_cache(maxsize=4096)
def _shifts(name: str, covariance: FitCovariance, seed: int) -> Array:
    # By a component's name, so that every policy and stock row draws the same parameters.
    source = Streams(StreamKey(seed, "sobol", "parameters"), 0, DRAWS).source(f"fit.{name}")
    uniforms = [source.uniform(counter) for counter in range(len(covariance.of))]
    normals = np.vectorize(NormalDist().inv_cdf)(uniforms)
    # Only errors far below the largest are rescaled, which leaves any other fit's seeded draws.
    errors = _standard_errors(matrix := np.array(covariance.matrix))
    return np.asarray(_root(matrix, np.minimum(1e5 * errors / errors.max(), 1.0)) @ normals)


def _standard_errors(covariance: Array) -> Array:
    return np.asarray(np.sqrt(np.abs(np.diag(covariance))) + 1e-150)


def _root(covariance: Array, scales: Array) -> Array:
    """A square root, worked out in units of the `scales`, lest rounding swamp a small variance."""
    values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    return np.asarray(scales[:, None] * ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T))


@lru_cache(maxsize=16)
def _normals(count: int, seed: int) -> Array:
    """Standard normal numbers, with a column for each draw."""
    from scipy.special import ndtri

    streams = Streams(StreamKey(seed, "sobol", "parameters"), 0, DRAWS)
    places = (divmod(at, DIMENSIONS) for at in range(count))
    normals = ndtri([streams.source(f"fitted.{pool}").uniform(at) for pool, at in places])
    # Each run of draws is given exactly the right mean and covariance, so that a forecast of few
    # replications has a range of the right width.
    size = next((x for x in (DRAWS // 4, DRAWS // 2, DRAWS) if x > 2 * count), 0)
    for run in np.split(normals, DRAWS // size, axis=1) if size else ():
        run -= run.mean(axis=1, keepdims=True)
        values, vectors = np.linalg.eigh(run @ run.T / size)
        run[:] = (vectors / np.sqrt(values)) @ vectors.T @ run
    return np.asarray(normals)


def _fitted_shifts(covariance: Array, seed: int) -> Array:
    root = _root(covariance, _standard_errors(covariance))
    return np.asarray(root @ _normals(len(covariance), seed))


def shifts_of(model: Model, seed: int) -> Array:
    """The errors that move this model's numbers: a row for each, and a column for each draw."""
    rows = [np.empty((0, DRAWS))]
    if model.fitted and (perturbation := model.fitted.perturbation):
        rows.append(_fitted_shifts(perturbation.covariance, seed)[perturbation.used])
    for name, part in model.components.items():
        rows += [_shifts(name, part.fit_covariance, seed)] if part.fit_covariance else []
    return np.vstack(rows)


def drawn_model(model: Model, seed: int, draw: int | Array) -> Model:
    """Under one draw of the fitted parameters, or one for each of a block's histories.

    Components that carry the same fit are wrong together, so they share the first's draw.
    """
    if model.fitted and (perturbation := model.fitted.perturbation):
        if perturbation.seed != seed:
            perturbation.draw(seed, _fitted_shifts(perturbation.covariance, seed))
        model = perturbation.applied(replace(model, fitted=None), model.fitted.row, draw)
    parts = dict(model.components)
    first_with: dict[object, str] = {}
    for name, part in sorted(parts.items()):
        if covariance := part.fit_covariance:
            first = first_with.setdefault((narrowed(part.life, 0), covariance), name)
            shifts = _shifts(first, covariance, seed)[:, draw]
            parts[name] = _shifted(part, dict(zip(covariance.of, shifts, strict=True)))
    return replace(model, components=parts)


def _shifted(part: Component, shifts: Mapping[str, Real]) -> Component:
    changes: dict[str, Real] = {}
    shifts = dict(shifts)
    for parameter, estimate, slope in part.fit_slopes:
        shifts[estimate] = shifts.get(estimate, 0.0) + slope * shifts[parameter]
    if shifts.keys() & part.life.estimates:
        changes["life"] = part.life.perturbed(shifts)
    if "age_kept" in shifts:
        changes["age_kept"] = shifted_share(part.age_kept, shifts["age_kept"])
    if "log_failure_cost" in shifts:
        changes["failure_cost_factor"] = shifted_log(1.0, shifts["log_failure_cost"])
    return replace(part, **changes)


def run_drawn(model: Model, seed: int, draw: int | Array | None, streams: Streams) -> Outcome:
    """Under one draw of the parameters or, for a warranty, one for each history.

    Draw None is the fitted values.
    """
    if draw is not None:
        model = drawn_model(model, seed, draw)
    # Only with a window may the lanes differ in the model's numbers.
    window = ForecastWindow.undivided(streams.size) if varies(draw) else None
    try:
        return run_block(model, streams, "vector", window=window)
    except InputError as error:
        if draw is None:
            raise
        raise InputError(
            f"{error} (with parameters drawn from a covariance: the fit may be too loose to use)"
        ) from None


def drawn_outcome(model: Model, seed: int, draw: int | Array | None, streams: Streams) -> Array:
    """Each history's cost, cost of failures and length, as `run_drawn` gives them."""
    outcome = run_drawn(model, seed, draw, streams)
    rows = (outcome.cost, outcome.failure_cost, outcome.length)
    return np.array([filled(row, streams.size) for row in rows])


def histories_per_draw(model: Model, fewest: int) -> int:
    """Enough to see some hundreds of the rarest failures, within reason."""
    most = default_histories([model], block_size([model]), 64, events=1)
    failures = run_block(model, Streams(StreamKey(0, purpose="pilot"), 0, most), "vector").failures
    rarest = min(float(np.mean(count)) for count in failures.values())
    return min(max(1 << int(300 / (rarest or 1e-9)).bit_length(), fewest), most)


def _each(measure: Callable[[int | None], T], draws: Sequence[int | None]) -> list[T]:
    return [measure(draw) for draw in draws]


def by_draw(measure: Callable[[int | None], T], pool: Pool) -> list[T]:
    """The measure for the fitted values, and then for each draw."""
    draws, measured = [None, *range(DRAWS)], []
    tasks = [draws[at : at + _DRAWS_PER_TASK] for at in range(0, len(draws), _DRAWS_PER_TASK)]
    with progress("Drawing parameters", len(draws)) as advance:
        for some in pool.map(partial(_each, measure), tasks):
            advance(len(some))
            measured += some
    return measured


def _mean_cost(model: Model, seed: int, size: int, draw: int | None) -> float:
    streams = Streams(StreamKey(seed, "sobol", "uncertainty"), 0, size)
    cost, _, length = drawn_outcome(model, seed, draw, streams).mean(axis=1)
    return float(cost / length if model.objective == "cost_rate" else cost)


def objective_by_draw(model: Model, point_estimate: float, seed: int, pool: Pool) -> Array:
    """The expected objective under each draw, given a precise one for the fitted values."""
    if not is_uncertain(model):
        return np.full(DRAWS, point_estimate)
    size = histories_per_draw(model, 4096)
    centre, *costs = by_draw(partial(_mean_cost, model, seed, size), pool)
    # The short runs use the same random numbers, so their error is nearly a common shift.
    return np.array([point_estimate + sign(model) * (cost - centre) for cost in costs])
