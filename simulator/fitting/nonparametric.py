"""The curves that the records trace with no law assumed, and the fit's own beside them."""

import numpy as np

from simulator.fitting.episodes import Episodes
from simulator.fitting.histories import Histories
from simulator.model.laws import Law
from simulator.support.arrays import Array, ignore_float_errors

_EM_STEPS = 2_000
_POINTS = 200


def thinned(times: Array, values: Array, most: int) -> tuple[Array, Array]:
    kept = np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int)
    return times[kept], values[kept]


def _covering(first: Array, stop: Array, weights: Array, size: int) -> Array:
    """For each of `size` places, the weight of the ranges [first, stop) that hold it."""
    change = np.bincount(first, weights, size + 1) - np.bincount(stop, weights, size + 1)
    return np.cumsum(change)[:size]


@ignore_float_errors
def share_failed(episodes: Episodes) -> tuple[Array, Array]:
    """The Kaplan-Meier curve, with late entry; Turnbull's where failures lie in windows.

    Each EM step shares such a failure among the ages in its window, by the curve so far.
    """
    if not episodes.failed.any():
        return np.empty(0), np.empty(0)
    lower = episodes.age + episodes.duration
    # Adding entry and duration back together must not split a tie.
    rounding = 1 + 1e-12
    ages = np.unique(episodes.end[episodes.failed])
    ages = ages[np.append(ages[1:] > ages[:-1] * rounding, True)]
    size, exact, windowed = len(ages), episodes.failed & (episodes.window == 0), episodes.window > 0
    entered, left = (
        np.searchsorted(ages, age * rounding, "right") for age in (episodes.age, lower)
    )
    entered = np.minimum(entered, left - exact)
    known = np.bincount(left[exact] - 1, episodes.number[exact], size)
    watched = _covering(entered, left, episodes.number, size)
    first, number = left[windowed], episodes.number[windowed]
    stop = np.searchsorted(ages, episodes.end[windowed] * rounding, "right")
    first = np.minimum(first, stop - 1)
    opened = np.cumsum(np.bincount(first, number, size))
    surviving = 1 - np.arange(size + 1) / (size + 1)
    for _ in range(max(20, min(_EM_STEPS, 20_000_000 // (size + len(first))))):
        chance = np.maximum(surviving[first] - surviving[stop], 1e-300)
        shared = -np.diff(surviving) * _covering(first, stop, number / chance, size)
        at_risk = watched + opened - np.cumsum(shared) + shared
        hazard = np.clip(np.nan_to_num((known + shared) / at_risk), 0, 1)
        before, surviving = surviving, np.append(1, np.cumprod(1 - hazard))
        if not windowed.any() or np.abs(surviving - before).max() < 1e-7:
            break
    return ages, 1 - surviving[1:]


def fitted_share(episodes: Episodes, law: Law) -> tuple[Array, Array]:
    """Like the observed share, it is of the units alive when observation first began."""
    start = episodes.age.min()
    ages = np.linspace(start, episodes.end.max(), 2 * _POINTS)
    ages = np.union1d(ages, start + np.geomspace(1e-5, 1e-2, 30) * (ages[-1] - start))
    return ages, -np.expm1(-law.hazard_between(np.full(len(ages), start), ages - start))


def mean_cumulative(history: Histories) -> tuple[Array, Array]:
    """Nelson's mean cumulative count: each failure over the number of units then watched."""
    failed, ended = history.failures > 0, history.ended
    ages, which = np.unique(history.time[failed], return_inverse=True)
    entered = np.searchsorted(ages, history.entry[ended], "right")
    left = np.searchsorted(ages, history.time[ended], "right")
    watched = _covering(entered, left, np.ones(len(left)), len(ages))
    return ages, np.cumsum(np.bincount(which, history.failures[failed]) / np.maximum(watched, 1))


@ignore_float_errors
def fitted_cumulative(
    history: Histories, episodes: Episodes, law: Law, effects: Array
) -> tuple[Array, Array]:
    """The count that the fit expects of the same units, given their own repairs and visits."""
    end, scaled = history.time, episodes.at_zero(effects)
    acceleration = np.where(episodes.duration > 0, scaled.duration / episodes.duration, 1.0)
    start = end - history.gap
    ages = np.linspace(history.entry.min(), end.max(), _POINTS)
    whole = np.searchsorted(ages, end, "left")
    spent = np.cumsum(np.bincount(whole, law.hazard_between(scaled.age, scaled.duration), _POINTS))
    lived = np.cumsum(np.bincount(whole, history.gap, _POINTS))
    for at, age in enumerate(ages):
        partly = np.flatnonzero((start < age) & (age < end))
        spent[at] += law.hazard_between(
            scaled.age[partly], (age - start[partly]) * acceleration[partly]
        ).sum()
        lived[at] += (age - start[partly]).sum()
    watched = np.diff(lived) / np.diff(ages)
    steps = np.where(watched > 1e-9, np.diff(spent) / watched, 0)
    return ages, np.append(0, np.cumsum(steps))
