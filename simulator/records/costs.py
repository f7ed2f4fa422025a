"""The mean and spread of what a failure costs."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.records.claims import MERGE_TIES, merged_ties
from simulator.records.columns import Columns, Faults, column_choice
from simulator.records.events import FAILURE, VISIT
from simulator.records.records import Records, Rows
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.tables.cells import currencies
from simulator.tables.doubts import Choice
from simulator.tables.money import currency_words, mixed_currency_columns


def read_costs(columns: Columns, rows: Rows) -> Array | None:
    """Each row's cost, with all the lines of a claim in its first. None if there are no costs."""
    if "cost" not in columns:
        return None
    places = [columns.places["cost"], *columns.extra_places.get("cost", ())]
    parts, words = [], []
    for at in places:
        parts.append(_amounts(columns, at))
        words += [columns.units.get(at, ""), *currency_words(columns.table, at)]
    costs = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    _refuse_currencies(columns, words, ~np.isnan(costs) & (costs != 0))
    if "claim" not in columns:
        return costs
    size, further = len(costs), rows.first_line != np.arange(len(costs))
    if (
        len(np.unique(rows.first_line[further])) > 2
        and (costs == costs[rows.first_line])[further].all()
    ):
        columns.say(f"each line of a claim repeats its {columns.header('cost')}, which counts once")
        return costs
    known = np.bincount(rows.first_line, ~np.isnan(costs), size)
    return np.where(known > 0, np.bincount(rows.first_line, np.nan_to_num(costs), size), np.nan)


class RowAmounts(NamedTuple):
    """Of every row that was read, claim or not, as a spreadsheet would add them up."""

    headers: list[str]
    rows: Array  # their numbers
    amounts: Array


def row_amounts(columns: Columns) -> RowAmounts | None:
    if "cost" not in columns or columns.whole is None:
        return None
    whole = replace(columns, table=columns.whole.afresh(), faults=Faults())
    places = [columns.places["cost"], *columns.extra_places.get("cost", ())]
    try:
        amounts = np.nansum([_amounts(whole, at) for at in places], axis=0)
    except InputError:
        # Rows that were dropped may write their numbers in another way.
        return None
    return RowAmounts([whole.table.headers[at] for at in places], whole.table.rows, amounts)


def _amounts(columns: Columns, at: int) -> Array:
    values, numbers = columns.numbers_at(at, "cost"), columns.table.rows
    # A cost that is merged over several rows was paid once.
    spans = columns.table.merged.get(at, [])
    values[
        np.isin(numbers, [k for span in spans for k in range(span.first + 1, span.last + 1)])
    ] = 0
    return values


def _refuse_currencies(columns: Columns, words: list[str], paid: Array) -> None:
    without = column_choice("the costs are not needed", cost=None)
    if len(mixed := currencies(words)) > 1:
        columns.ask(f"the costs mix currencies ({', '.join(mixed)}); convert them to one", without)
    for at, mixed in mixed_currency_columns(columns.table, paid).items():
        if at not in {*columns.ignored, *columns.roles()}:
            header = columns.table.headers[at]
            columns.ask(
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


def failure_costs(columns: Columns, records: Records, rows: Rows, by_row: Array) -> Costs:
    costs = by_row[records.place]
    visits = costs[(records.kind == VISIT) & ~np.isnan(costs)]
    if visits.size:
        columns.notes.append(
            f"A visit cost {visits.mean():.6g} on average: that is `cost` in [pm]."
        )
    failed = records.kind == FAILURE
    costs, number, place = costs[failed], records.number[failed], records.place[failed]
    if (number > 1).any():
        columns.say(f"{columns.header('cost')} is of each failure in its row, not of them all")
    if columns.options.merge_ties:
        firsts, costs = merged_ties(costs * number, records.unit[failed], records.time[failed])
        place, number = place[firsts], np.ones(len(costs))
    _refuse_credits(columns, rows, place[costs < -1e-9])
    missing = np.isnan(costs)
    if missing.any():
        columns.notes.append(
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


def _refuse_credits(columns: Columns, rows: Rows, places: Array) -> None:
    """A negative cost is a credit on some claim, and no failure of its own."""
    if not places.size:
        return
    choices, first = [], places.min()
    same = (rows.unit == rows.unit[first]) & (rows.when == rows.when[first])
    if (same & (rows.kind == FAILURE)).sum() > 1 and not columns.options.merge_ties:
        choices.append(MERGE_TIES)
    skipped = columns.table.rows[np.sort(places)].tolist()
    choices.append(Choice("credits are to be left out", skip_row=skipped))
    why = "but a failure's cost cannot be negative: this may be a credit"
    columns.refuse_at(np.unique(places), columns.places["cost"], why, *choices)
