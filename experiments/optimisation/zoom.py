"""The search along one decision whose cost is as quick to find for hundreds of values as one."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from experiments.optimisation.axes import Continuous
from experiments.optimisation.descent import TIE
from simulator.support.arrays import Array

# Decisions are printed to so many figures.
_DIGITS = 5
_POINTS, _DIPS = 257, 3
_SHARES = np.linspace(0, 1, _POINTS)
# A bracket this narrow, as a share of the range, holds a jump or a corner.
_NARROWEST = 1e-10


def grid_minimum(
    costs_of: Callable[[Array], Array], axis: Continuous
) -> tuple[float, float, float]:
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
    least = float(costs[dip]), float(values[dip])
    if least[1] in (axis.low, axis.high):
        return least
    low, high = values[dip - 1], values[dip + 1]
    rounds = True
    while high - low > _NARROWEST * (axis.high - axis.low):
        scale = 10.0 ** (_DIGITS - 1 - math.floor(math.log10(high)))
        if rounds and (high - low) * scale < 4 * _POINTS:
            rounds = False
            values = np.arange(math.floor(low * scale), math.ceil(high * scale) + 1) / scale
            values = values.clip(axis.low, axis.high)
            costs = costs_of(values)
            dip = int(np.argmin(costs))
            # Where the cost is this flat, there is nothing to gain between the values.
            worst = costs[max(dip - 1, 0) : dip + 2].max()
            if worst - min(costs[dip], least[0]) <= 10 * TIE * abs(least[0]):
                return float(costs[dip]), float(values[dip])
        values, step = low + (high - low) * _SHARES, (high - low) / (_POINTS - 1)
        least = min(least, *zip(costs_of(values).tolist(), values.tolist(), strict=True))
        low, high = max(least[1] - step, low), min(least[1] + step, high)
    return least
