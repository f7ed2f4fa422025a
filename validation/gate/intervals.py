"""The gate's intervals: normal ones, with exact count bounds where few histories stand out."""

import math
from collections.abc import Mapping

import numpy as np

from simulator.estimation.tally import Tally
from simulator.model.equipment import Group, Subsystem
from simulator.model.model import Model
from simulator.support.results import Estimate

# With fewer histories than this away from a term's usual value, the normal tail is not trusted.
_RARE = 2000


def unusual(column: str) -> str:
    """The column for the share of histories in which another is not at its usual value."""
    return f"unusual {column}"


def interval(
    tally: Tally,
    column: str,
    per: str | None,
    confidence: float,
    usual: Mapping[str, float],
    steps: Mapping[str, float],
) -> Estimate:
    """`steps` are how far one history might stand out, for columns in which none was seen to."""
    plain = tally.estimate(column, confidence, per)
    below, above = _count_bounds(tally, column, confidence, usual, steps)
    if per:
        length = tally.mean(per)
        by_length = abs(plain.mean) * max(_count_bounds(tally, per, confidence, usual, steps))
        below, above = (below + by_length) / length, (above + by_length) / length
    low, high = min(plain.low, plain.mean - below), max(plain.high, plain.mean + above)
    return Estimate(plain.mean, plain.std_error, low, high)


def _count_bounds(
    tally: Tally,
    column: str,
    confidence: float,
    usual: Mapping[str, float],
    steps: Mapping[str, float],
) -> tuple[float, float]:
    """How far below and above its estimate a rare column's mean may lie.

    These are Fay and Feuer's (1997) gamma bounds for a weighted sum of Poisson counts, which
    are the exact Poisson bounds when every unusual history stands out by the same amount.
    """
    if column not in usual:
        return 0.0, 0.0
    seen = tally.mean(unusual(column)) * tally.count
    if seen >= min(_RARE, tally.count / 2):
        return 0.0, 0.0
    from scipy.special import gammaincinv

    least, most = (end - usual[column] for end in tally.span(column))
    step = max(-least, most, steps[column] if seen < 30 else 0.0) / tally.count
    if not step:
        return 0.0, 0.0
    excess = abs(tally.mean(column) - usual[column])
    variance = tally.estimate(column, confidence).std_error ** 2 + excess**2 / tally.count

    def quantile(mean: float, variance: float, level: float) -> float:
        if not variance:
            return mean
        return float(variance / mean * gammaincinv(mean**2 / variance, level))

    outward = quantile(excess + step, variance + step**2, (1 + confidence) / 2) - excess
    inward = excess - quantile(excess, variance, (1 - confidence) / 2)
    if least >= 0 and (most > 0 or column.startswith("failures.")):
        return inward, outward
    return (outward, inward) if most <= 0 > least else (outward, outward)


def failure_size(model: Model, subsystem: Subsystem, end: float) -> float:
    """About the most that one failure costs, for when none was seen."""
    if end <= 0 or (subsystem.cover and not subsystem.cover.length):
        return 0.0
    oldest = float(model.age.quantile(0.99))
    times = np.linspace(0, end, 9)
    sizes = [subsystem.failure_cost.unchecked(time=times)] if isinstance(subsystem, Group) else []
    for part in model.parts(subsystem):
        ages = np.linspace(0, part.age.unchecked(asset_age=oldest) + end, 9)
        sizes.append(part.failure_cost.unchecked(age=ages[:, None], time=times))
    total = sum(float(np.max(size, where=np.isfinite(size), initial=0.0)) for size in sizes)
    line = model.timeline
    if line.breakdowns_from < math.inf:
        total = line.breakdown_cost + (total if line.breakdowns_from else 0.0)
    return total if math.isfinite(total) else 0.0
