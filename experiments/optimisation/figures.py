"""The results that a goal uses, by formula or by simulation, with how well each is known."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from simulator.engines import Outcome
from simulator.estimation.book import quantiles
from simulator.estimation.objective import per
from simulator.estimation.sampler import Study
from simulator.estimation.tally import Tally
from simulator.model.model import Model
from simulator.sampling.sobol import SCRAMBLES
from simulator.sampling.streams import StreamKey
from simulator.scenario.goal_results import RESULTS
from simulator.support.arrays import Real
from simulator.support.workers import Pool
from validation.formulas import ClosedForm

_STANDARD_ERRORS = (0, 1, 2, 3)


@dataclass(frozen=True)
class ResultEstimate:
    value: float
    # How low and how high it may be, within 0, 1, 2 and 3 standard errors.
    ends: tuple[tuple[float, float], ...]
    # A value for each scramble, scaled so that their standard deviation is the standard error.
    replicates: Real


Figures: TypeAlias = Mapping[str, ResultEstimate]


def formula_figures(names: Sequence[str], model: Model, form: ClosedForm) -> Figures | None:
    """None unless the formula gives them all."""
    figures = {}
    for name in names:
        value = RESULTS[name].by_formula(model, form.value, form._figures)
        if value is None:
            return None
        figures[name] = ResultEstimate(value, ((value, value),) * len(_STANDARD_ERRORS), value)
    return figures


def simulated_figures(
    names: Sequence[str], model: Model, stream_key: StreamKey, size: int, pool: Pool | None = None
) -> Figures:
    """The streams must be Sobol's, whose scrambles give the errors."""
    kept = tuple(name for name in names if RESULTS[name].level)
    tally = Study((model,), stream_key, partial(_columns, names), kept=kept).run(size, pool)
    if per(model) and not tally.mean("length"):
        raise model.refusal("every cycle has length 0, so there is no rate")
    figures = {}
    for name in names:
        level = RESULTS[name].level
        figures[name] = _quantile(tally, name, level) if level else _mean(tally, name, model)
    return figures


def _columns(
    names: Sequence[str], models: Sequence[Model], outcomes: Sequence[Outcome]
) -> dict[str, Real]:
    columns = {name: RESULTS[name].of_history(outcomes[0]) for name in names}
    return columns | {"length": outcomes[0].length if per(models[0]) else 1.0}


def _mean(tally: Tally, name: str, model: Model) -> ResultEstimate:
    value, weights = tally.ratio(name, per(model) if RESULTS[name].is_term else None)
    error = tally.interval(value, weights, 0.95).std_error
    if RESULTS[name].is_chance:
        # A sample with no such event has no variance, but does not show the chance to be 0.
        error = max(error, 1 / tally.count)
    ends = tuple((value - errors * error, value + errors * error) for errors in _STANDARD_ERRORS)
    deviations = tally.deviations(weights) * math.sqrt(SCRAMBLES) / tally.count
    return ResultEstimate(value, ends, value + deviations)


def _quantile(tally: Tally, name: str, level: float) -> ResultEstimate:
    """Its ends are order statistics, which stay right where claims come in whole bills."""
    sample = tally.sample(name)
    error = math.sqrt(level * (1 - level) / sample.size)
    levels = [
        min(level + side * errors * error, 1.0) for errors in _STANDARD_ERRORS for side in (-1, 1)
    ]
    by_level = quantiles(sample, tuple(levels))
    values = [by_level[f"{each:g}"] for each in levels]
    own = np.array([np.quantile(sample[first::SCRAMBLES], level) for first in range(SCRAMBLES)])
    ends = tuple(zip(values[::2], values[1::2], strict=True))
    return ResultEstimate(values[0], ends, values[0] + (own - own.mean()) / math.sqrt(SCRAMBLES))
