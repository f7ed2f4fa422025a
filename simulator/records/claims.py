"""Rows that are not one each: the several lines of one claim, and rows that count many units."""

import numpy as np

from simulator.records.columns import Columns, column_choice
from simulator.records.events import END, FAILURE
from simulator.records.records import Rows
from simulator.support.arrays import Array
from simulator.tables.cells import is_nameless
from simulator.tables.doubts import Choice, doubt, rows_named

_MOST_COPIES = 100
MERGE_TIES = Choice("a unit's rows of one time are one failure", merge_ties=True)


def first_lines(columns: Columns, unit: Array, kind: Array, when: Array) -> Array:
    """For each row, the place of its claim's earliest row. That row alone is the failure."""
    first_line = np.arange(len(unit))
    if "claim" not in columns:
        return first_line
    claim, names = columns.labels("claim")
    unnumbered = [k for k, name in enumerate(names) if is_nameless(name)]
    lines = np.flatnonzero((kind == FAILURE) & ~np.isin(claim, unnumbered))
    lines = lines[np.argsort(when[lines], kind="stable")]
    # One claim may be for several units.
    key = claim[lines] + (unit[lines] * len(names) if "unit" in columns else 0)
    _, firsts, which = np.unique(key, return_index=True, return_inverse=True)
    first_line[lines] = lines[firsts][which]
    if len(firsts) < len(lines):
        columns.say(
            f"rows with one {columns.header('claim')} are one failure, with their costs added: "
            f"{len(lines):,} rows make {len(firsts):,}"
        )
    return first_line


def doubt_lines(columns: Columns, rows: Rows) -> None:
    """Several failures of one unit on one day may be one claim, or a row exported twice."""
    if "claim" in columns and "claim" not in columns.given:
        lines = np.flatnonzero(np.bincount(rows.first_line)[rows.first_line] > 1)
        for copies in without_copies(columns, lines):
            problem = "some lines of a claim are alike in every cell, and their costs were added"
            kept = column_choice("each is a line of its own", claim=columns.header("claim"))
            columns.doubt(columns.places["claim"], problem, copies, kept)
    is_settled = columns.options.merge_ties or not columns.is_open("claim") or "unit" not in columns
    # In a table of ages, a tie alone is common: two valves may be replaced together.
    if is_settled or not ("date" in columns or "cost" in columns) or not (tied := _tied(rows)).size:
        return
    numbers = columns.table.rows[tied].tolist()
    problem = (
        f"a unit has several failures at one time, in {rows_named(numbers)}. Each row was "
        "counted, but they may be the lines of one claim"
    )
    apart = column_choice("each row is a failure of its own", claim=None)
    columns.table.doubts.append(
        doubt(numbers[0], problem, *without_copies(columns, tied), MERGE_TIES, apart)
    )


def read_counts(columns: Columns, kind: Array, single: Array) -> Array:
    """How many each row stands for. `single` marks those that are one even if they say none."""
    number = columns.numbers("count", np.nan if "count" in columns else 1.0)
    number[single & ~(number > 0)] = 1
    columns.check_counts("count", number)
    running = kind == END
    if "count" in columns and "count" not in columns.given and not number[running].any():
        choices = (
            column_choice("the column does not count units", count=None),
            column_choice("none was running", count=columns.header("count")),
        )
        why = "as for every running unit, which would leave them all out"
        columns.refuse(running, "count", why, *choices)
    if not number.all():
        columns.say(f"rows whose count is 0 add nothing: {(number == 0).sum():,}")
    return number


def without_copies(columns: Columns, places: Array) -> list[Choice]:
    """The choice to skip those of these rows that repeat another in every cell, if a few do."""
    seen, copies = set(), []
    for place in places.tolist():
        row = tuple(cells[place] for cells in columns.table.cells)
        if row in seen:
            copies.append(int(columns.table.rows[place]))
        if len(copies) > _MOST_COPIES:
            return []
        seen.add(row)
    return [Choice("the same row was exported twice", skip_row=copies)] if copies else []


def merged_ties(costs: Array, *moment: Array) -> tuple[Array, Array]:
    """The place of the first of the failures that agree in all of `moment`, and their cost."""
    moments = np.column_stack(moment)
    _, firsts, which = np.unique(moments, axis=0, return_index=True, return_inverse=True)
    return firsts, np.bincount(which.ravel(), costs)


def _tied(rows: Rows) -> Array:
    """The places of the failures that share their unit and their time, or in a log their day."""
    failed = np.flatnonzero(rows.kind == FAILURE)
    when = rows.when[failed] if rows.sold is None else np.floor(rows.when[failed])
    order = np.lexsort((when, rows.unit[failed]))
    same = (np.diff(rows.unit[failed][order]) == 0) & (np.diff(when[order]) == 0)
    return np.unique(np.append(failed[order][1:][same], failed[order][:-1][same]))
