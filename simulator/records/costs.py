"""The mean and spread of what a failure costs."""

import math

import numpy as np

from simulator.records.columns import Columns
from simulator.records.events import FAILURE, VISIT
from simulator.records.records import Records


def failure_costs(
    found: Columns, records: Records, *, merge_ties: bool
) -> tuple[float | None, float | None]:
    """The mean cost of a failure and its coefficient of variation, where the records give them."""
    if "cost" not in found:
        return None, None
    costs = found.numbers("cost")[records.place]
    visits = costs[(records.kind == VISIT) & ~np.isnan(costs)]
    if visits.size:
        found.notes.append(f"A visit cost {visits.mean():.6g} on average: that is `cost` in [pm].")
    failed = records.kind == FAILURE
    costs, number = costs[failed], records.number[failed]
    if (number > 1).any():
        found.say(f"{found.header('cost')} is of each failure in its row, not of them all")
    if merge_ties:
        moments = np.column_stack([records.unit[failed], records.time[failed]])
        which = np.unique(moments, axis=0, return_inverse=True)[1].ravel()
        costs = np.bincount(which, costs * number)
        number = np.ones(len(costs))
    missing = np.isnan(costs)
    if missing.any():
        found.notes.append(
            f"Failures with no cost ({number[missing].sum():,.0f} of {number.sum():,.0f}) are left "
            "out of the mean cost. Write 0 for any that were free."
        )
    costs, number = costs[~missing], number[~missing]
    if not costs.size:
        return None, None
    mean, size = float(np.average(costs, weights=number)), number.sum()
    if size < 2 or mean == 0:
        return mean, None
    cv = math.sqrt((number * (costs / mean - 1) ** 2).sum() / (size - 1))
    if cv / math.sqrt(size) > 0.05:
        found.notes.append(
            f"The mean cost has a standard error of {cv / math.sqrt(size):.0%}, which "
            "fit_covariance does not carry."
        )
    return mean, cv
