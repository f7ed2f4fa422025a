"""The mean and spread of what a failure costs."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from simulator.records.claims import claim_choices
from simulator.records.columns import Columns, naming
from simulator.records.events import END, FAILURE, VISIT
from simulator.records.records import Records, Rows
from simulator.support.arrays import Array
from simulator.tables.cells import currencies
from simulator.tables.doubts import Choice, advice
from simulator.tables.money import currency_columns, currency_words


def read_costs(found: Columns, rows: Rows) -> Array | None:
    """Each row's cost, with all the lines of a claim in its first. None if there are no costs."""
    if "cost" not in found:
        return None
    places = [found.places["cost"], *found.more.get("cost", ())]
    parts, words = [], []
    for at in places:
        parts.append(_amounts(found, at))
        words += [found.typed["cost"], *currency_words(found.table, at)]
    costs = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    values = np.unique(costs[~np.isnan(costs)])
    is_code = len(values) == 1 and values[0] % 1 == 0
    running = rows.kind == END
    if is_code and "cost" not in found.given and running.any() and not np.isnan(costs).any():
        found.release("cost", "it is the same whole number for failed and running units")
        return None
    _refuse_currencies(found, words, ~np.isnan(costs) & (costs != 0))
    if "claim" not in found:
        return costs
    size = len(costs)
    known = np.bincount(rows.lead, ~np.isnan(costs), size)
    return np.where(known > 0, np.bincount(rows.lead, np.nan_to_num(costs), size), np.nan)


def _amounts(found: Columns, at: int) -> Array:
    values, numbers = found.signed(at, "cost"), found.table.rows
    # A cost that is merged over several rows was paid once.
    spans = found.table.merged.get(at, [])
    values[
        np.isin(numbers, [k for span in spans for k in range(span.first + 1, span.last + 1)])
    ] = 0
    return values


def _refuse_currencies(found: Columns, words: list[str], paid: Array) -> None:
    without = naming("the costs are not needed", cost=None)
    if len(mixed := currencies(words)) > 1:
        found.ask(f"the costs mix currencies ({', '.join(mixed)}); convert them to one", without)
    for at in currency_columns(found.table):
        header = found.table.headers[at]
        mixed = currencies(set(compress(found.table.cells[at], paid)), any_code=True)
        if len(mixed) > 1 and at not in {*found.ignored, *found.roles()}:
            found.ask(
                f"{header!r} mixes currencies ({', '.join(mixed)}); convert the costs to one",
                without,
                Choice("they are converted already", ignore=header),
            )


class Costs(NamedTuple):
    """Of the failures whose cost is known."""

    mean: float | None = None
    cv: float | None = None
    error: float | None = None  # the standard error of the mean, as a share of it
    amounts: Array = np.empty(0)
    number: Array = np.empty(0)  # of failures at each amount


def failure_costs(found: Columns, records: Records, rows: Rows, by_row: Array) -> Costs:
    costs = by_row[records.place]
    visits = costs[(records.kind == VISIT) & ~np.isnan(costs)]
    if visits.size:
        found.notes.append(f"A visit cost {visits.mean():.6g} on average: that is `cost` in [pm].")
    failed = records.kind == FAILURE
    costs, number, place = costs[failed], records.number[failed], records.place[failed]
    if (number > 1).any():
        found.say(f"{found.header('cost')} is of each failure in its row, not of them all")
    if found.options.merge_ties:
        moments = np.column_stack([records.unit[failed], records.time[failed]])
        _, firsts, which = np.unique(moments, axis=0, return_index=True, return_inverse=True)
        costs, place = np.bincount(which.ravel(), costs * number), place[firsts]
        number = np.ones(len(costs))
    _refuse_credits(found, rows, place[costs < -1e-9])
    missing = np.isnan(costs)
    if missing.any():
        found.notes.append(
            f"Failures with no cost ({number[missing].sum():,.0f} of {number.sum():,.0f}) are left "
            "out of the mean cost. Write 0 for any that were free."
        )
    costs, number = costs[~missing], number[~missing]
    if not costs.size:
        return Costs()
    mean, size = float(np.average(costs, weights=number)), number.sum()
    if size < 2 or mean == 0:
        return Costs(mean)
    cv = math.sqrt((number * (costs / mean - 1) ** 2).sum() / (size - 1))
    return Costs(mean, cv, cv / math.sqrt(size), costs, number)


def _refuse_credits(found: Columns, rows: Rows, places: Array) -> None:
    """A negative cost is a credit on some claim, and no failure of its own."""
    if not places.size:
        return
    choices = claim_choices(found, rows) if found.is_open("claim") else []
    first = places.min()
    same = (rows.unit == rows.unit[first]) & (rows.when == rows.when[first])
    if (same & (rows.kind == FAILURE)).sum() > 1 and not found.options.merge_ties:
        choices.append(Choice("a unit's rows of one time are one failure", merge_ties=True))
    skipped = found.table.rows[np.sort(places)].tolist()
    choices.append(Choice("credits are to be left out", skip_row=skipped))
    why = f"but a failure's cost cannot be negative: this may be a credit. {advice(*choices)}"
    found.refuse(np.ones(len(places), dtype=bool), "cost", why, places)
