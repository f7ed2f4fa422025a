"""The search along one decision whose cost is as quick to find for hundreds of values as one."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from experiments.optimisation.axes import Continuous
from experiments.optimisation.descent import TIE
from simulator.support.arrays import Array

# Decisions are printed to so many figures.
DIGITS = 5
_POINTS, _DIPS = 257, 3
_SHARES = np.linspace(0, 1, _POINTS)
# A bracket this narrow, as a share of the range, holds a jump or a corner.
_NARROWEST = 1e-10


def zoom(costs_of: Callable[[Array], Array], axis: Continuous) -> tuple[float, float, float]:
    """The best value, what it saves over the lowest, and its cost.

    The range is scanned, and then ever finer about its deepest dips. Of values that are equally
    good, the lowest of the range is taken, and then one that prints exactly.
    """
    values = _scan(axis)
    costs = costs_of(values)
    padded = np.concatenate([[math.inf], costs, [math.inf]])
    dips = np.flatnonzero((costs <= padded[:-2]) & (costs < padded[2:]))
    deepest = dips[np.argsort(costs[dips], kind="stable")[:_DIPS]].tolist() or [0]
    cost, best = min(_refined(costs_of, values, costs, dip, axis) for dip in deepest)
    if costs[0] <= cost + TIE * abs(cost):
        cost, best = float(costs[0]), axis.low
    return best, float(costs[0]) - cost, cost


@lru_cache(maxsize=64)
def _scan(axis: Continuous) -> Array:
    return np.array(axis.scan(axis.low, _POINTS))


def _refined(
    costs_of: Callable[[Array], Array], values: Array, costs: Array, dip: int, axis: Continuous
) -> tuple[float, float]:
    """The least cost about a dip, and where it is."""
    cost, best = float(costs[dip]), float(values[dip])
    while best not in (axis.low, axis.high):
        low, high = values[max(dip - 1, 0)], values[min(dip + 1, values.size - 1)]
        if high - low < _NARROWEST * (axis.high - axis.low):
            break
        scale = 10.0 ** (DIGITS - 1 - math.floor(math.log10(high)))
        printed = np.arange(math.ceil(low * scale), math.floor(high * scale) + 1) / scale
        is_last = 2 < printed.size < 4 * _POINTS
        values = np.union1d(printed if is_last else low + (high - low) * _SHARES, [low, best, high])
        costs = costs_of(values)
        dip = int(np.argmin(costs))
        cost, best = float(costs[dip]), float(values[dip])
        # Where the cost is this flat, nothing lies between the values to gain.
        if np.ptp(costs[max(dip - 1, 0) : dip + 2]) <= 10 * TIE * abs(cost):
            if is_last:
                shown = np.isin(values, printed)
                return min(zip(costs[shown].tolist(), values[shown].tolist(), strict=True))
            if printed.size <= 2:
                break
    return cost, best
