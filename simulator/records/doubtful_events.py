"""Doubts about what the rows were taken to record, where the table hints at something else."""

import re
from itertools import compress

import numpy as np

from simulator.records import headers
from simulator.records.columns import Columns, naming
from simulator.records.records import Rows
from simulator.records.sample import Sample
from simulator.tables.cells import quoted
from simulator.tables.doubts import Choice, doubt, rows_named

# Fewer empty cells than this share are likelier to be oversights than running units.
_OFTEN = 0.25
# How far a row of nines must lie beyond every other age.
_FAR = 10


def doubt_events(found: Columns, rows: Rows, sample: Sample) -> None:
    if "time" in found:
        _doubt_placeholders(found, rows)
        if found.is_open("event") and not sample.running.any():
            _doubt_empty_details(found, sample)
    elif "event" in found and "event" not in found.given:
        _doubt_dated_running(found, sample)


def _doubt_empty_details(found: Columns, sample: Sample) -> None:
    """Every row counts as a failure, but many lack a failure's cost, number or description."""
    costs = [found.places["cost"]] if "cost" in found else []
    for at in [*found.unused(), *costs]:
        header, cells = found.table.headers[at], sample.table.cells[at]
        is_detail = headers.remarks(header) or headers.numbers_claims(header)
        empty = cells.count("")
        if (is_detail or at in costs) and max(2, _OFTEN * len(cells)) <= empty < len(cells):
            found.doubt(
                at,
                f"every row counts as a failure, but many have no {header!r}",
                naming("those units are still running", mode=header),
                naming("every row is a failure", event=None),
            )
            return


def _doubt_dated_running(found: Columns, sample: Sample) -> None:
    """A word for running, beside a date in only some rows, may be the unit's state today."""
    at, header, date = found.places["event"], found.header("event"), found.header("date")
    cells, dated = sample.table.cells[at], ~np.isnan(sample.when)
    with_date = set(compress(cells, sample.running & dated))
    both = with_date & set(compress(cells, sample.running & ~dated))
    if both - {""} and headers.words(date) & {"failed", "failure", "claim", "repair", "breakdown"}:
        found.doubt(
            at,
            f"rows whose {header!r} is {quoted(max(both))} count as running, though some have a "
            f"{date!r}",
            naming("every such date is a failure", event=None),
            naming("those units were last seen running then", event=header),
        )


def _doubt_placeholders(found: Columns, rows: Rows) -> None:
    """Systems write 99999 for a meter that was not read."""
    oldest = np.nanmax(rows.when)
    others = rows.when[rows.when < oldest]
    is_nines = re.fullmatch(r"9{4,}", str(int(oldest))) is not None
    if not is_nines or not others.size or oldest < _FAR * others.max():
        return
    numbers = found.table.rows[rows.when == oldest].tolist()
    if not set(map(str, numbers)) <= set(map(str, found.options.keep_row)):
        problem = f"the age of {oldest:.0f} in {rows_named(numbers)} may stand for an unknown one"
        choices = Choice("it does", skip_row=numbers), Choice("it is real", keep_row=numbers)
        found.table.doubts.append(doubt(numbers[0], problem, *choices))
