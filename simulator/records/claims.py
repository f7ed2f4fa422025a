"""Claims that take several rows: a line for labour, one for parts, and perhaps a credit."""

import numpy as np

from simulator.records import headers
from simulator.records.columns import Columns, labels_of, naming
from simulator.records.events import FAILURE
from simulator.records.records import Rows
from simulator.support.arrays import Array
from simulator.tables.cells import MISSING
from simulator.tables.doubts import Choice, doubt, rows_named

_MOST_COPIES = 100


def first_lines(found: Columns, unit: Array, kind: Array, when: Array) -> Array:
    """For each row, the place of its claim's earliest row. That row alone is the failure."""
    lead = np.arange(len(unit))
    if "claim" not in found:
        return lead
    claim, names = found.labels("claim")
    unnumbered = [k for k, name in enumerate(names) if not name or name.casefold() in MISSING]
    lines = np.flatnonzero((kind == FAILURE) & ~np.isin(claim, unnumbered))
    lines = lines[np.argsort(when[lines], kind="stable")]
    # One claim may be for several units.
    key = claim[lines] + (unit[lines] * len(names) if "unit" in found else 0)
    _, firsts, which = np.unique(key, return_index=True, return_inverse=True)
    lead[lines] = lines[firsts][which]
    found.say(
        f"rows with one {found.header('claim')} are one failure, with their costs added: "
        f"{len(lines):,} rows make {len(firsts):,}"
    )
    return lead


def claim_choices(found: Columns, rows: Rows) -> list[Choice]:
    """The columns that could number the claims: a value that repeats stays with one unit."""
    choices = []
    failed = np.flatnonzero(rows.kind == FAILURE)
    for at in found.unused():
        header, cells = found.table.headers[at], found.table.cells[at]
        is_named = headers.numbers_claims(header)
        if not is_named and (headers.is_understood(header) or "unit" not in found):
            continue
        claim, names = labels_of([cells[place] for place in failed.tolist()], exact=True)
        if len(names) == len(failed) or "" in names:
            continue
        first = failed[np.unique(claim, return_index=True)[1]][claim]
        one_unit = "unit" not in found or (rows.unit[first] == rows.unit[failed]).all()
        if one_unit and (is_named or (rows.when[first] == rows.when[failed]).all()):
            choices.append(naming(f"{header!r} numbers the claims", claim=header))
    return choices


def doubt_lines(found: Columns, rows: Rows) -> None:
    """Several failures of one unit on one day, or under one number, may be one claim."""
    if not found.is_open("claim"):
        return
    tied = _tied(rows) if "unit" in found and not found.options.merge_ties else np.empty(0, int)
    has_numbers = any(headers.numbers_claims(found.table.headers[at]) for at in found.unused())
    choices = claim_choices(found, rows) if tied.size or has_numbers else []
    apart = naming("each row is a failure of its own", claim=None)
    # In a table of ages, a tie alone is common: two valves may be replaced together.
    if tied.size and (choices or "date" in found or "cost" in found):
        numbers = found.table.rows[tied].tolist()
        problem = (
            f"a unit has several failures at one time, in {rows_named(numbers)}. Each row was "
            "counted, but they may be the lines of one claim"
        )
        merge = Choice("a unit's rows of one time are one failure", merge_ties=True)
        settling = [*without_copies(found, tied), merge, apart]
        if choices:
            found.doubt(_column(found, choices[0]), problem, *choices, *settling)
        else:
            found.table.doubts.append(doubt(numbers[0], problem, *settling))
    elif choices and not found.options.merge_ties:
        at = _column(found, choices[0])
        problem = f"values of {found.table.headers[at]!r} repeat, but each row counts as a failure"
        found.doubt(at, problem, *choices, apart)


def _column(found: Columns, choice: Choice) -> int:
    return found.table.headers.index(choice.options["columns"]["claim"])


def without_copies(found: Columns, places: Array) -> list[Choice]:
    """The choice to skip those of these rows that repeat another in every cell, if a few do."""
    seen, copies = set(), []
    for place in places.tolist():
        row = tuple(cells[place] for cells in found.table.cells)
        if row in seen:
            copies.append(int(found.table.rows[place]))
        if len(copies) > _MOST_COPIES:
            return []
        seen.add(row)
    return [Choice("the same row was exported twice", skip_row=copies)] if copies else []


def _tied(rows: Rows) -> Array:
    """The places of the failures that share their unit and their time, or in a log their day."""
    failed = np.flatnonzero(rows.kind == FAILURE)
    when = rows.when[failed] if rows.sold is None else np.floor(rows.when[failed])
    order = np.lexsort((when, rows.unit[failed]))
    same = (np.diff(rows.unit[failed][order]) == 0) & (np.diff(when[order]) == 0)
    return np.unique(np.append(failed[order][1:][same], failed[order][:-1][same]))
