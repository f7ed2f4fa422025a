"""Which rows are records: by the user's word, or else by the signs of a total or a footer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.tables.doubts import Choice, doubt, rows_named
from simulator.tables.options import HIDDEN, TableOptions
from simulator.tables.table import Table
from simulator.tables.totals import Verdict, judge_rows

# More rows than this are not listed one by one where a word can stand for them.
_LISTED = 10


def sift(table: Table, options: TableOptions, prefix: str) -> Table:
    """The table without the rows that are no records, and with doubts about those that may be."""
    is_hidden = np.isin(table.rows, list(table.hidden))
    skipped = _named(table, "skip_row", options.skip_row, is_hidden, prefix)
    kept = _named(table, "keep_row", options.keep_row, is_hidden, prefix)
    if (skipped & kept).any():
        both = rows_named(table.rows[skipped & kept].tolist())
        raise InputError(f"{option('skip_row')} and {option('keep_row')} both name {both}")
    if skipped.all():
        raise InputError(f"{table.source}: {option('skip_row')} leaves out every row")
    # Judged with the skipped rows in place, so that settling one doubt raises no other.
    verdicts = judge_rows(table.cells, table.rows, kept, skipped)
    groups: dict[Verdict, list[int]] = {}
    for place, verdict in sorted(verdicts.items()):
        groups.setdefault(verdict, []).append(place)
    dropped = skipped.copy()
    table.leave_out(f"by {option('skip_row')}", table.rows[skipped].tolist())
    for verdict, places in groups.items():
        rows = table.rows[places].tolist()
        if not verdict.kept:
            dropped[places] = True
            table.leave_out(verdict.why, rows)
        if not verdict.sure:
            _doubt(table, rows, rows, verdict, prefix)
    if dropped.all():
        raise InputError(f"{table.source} has no rows of data, only totals or remarks")
    rows = table.rows[is_hidden & ~kept & ~dropped].tolist()
    if rows:
        verdict = Verdict("though hidden in the workbook, as by a filter", kept=True)
        _doubt(table, rows, rows if len(rows) <= _LISTED else [HIDDEN], verdict, prefix)
    return table.without(dropped)


def _named(
    table: Table, name: str, rows: Sequence[int | str], is_hidden: Array, prefix: str
) -> Array:
    """Which rows an option names."""
    own = [str(row).removeprefix(prefix) for row in rows if str(row).startswith(prefix)]
    numbers = [int(row) for row in own if row.isdigit()]
    for number in np.setdiff1d(numbers, table.rows).tolist() if numbers else []:
        # A title or a blank row is left out already.
        if name == "keep_row" or number > table.rows[-1]:
            raise InputError(
                f"{table.source}: {option(name, f'{prefix}{number:.0f}')} names no row of data; "
                f"those lie from row {table.rows[0]} to row {table.rows[-1]}"
            )
    return np.asarray(np.isin(table.rows, numbers) | (is_hidden & (HIDDEN in own)))


def _doubt(
    table: Table, rows: list[int], names: Sequence[int | str], verdict: Verdict, prefix: str
) -> None:
    named = [f"{prefix}{name}" if prefix else name for name in names]
    one = len(rows) == 1
    skip = Choice("it is no record" if one else "they are no records", skip_row=named)
    keep = Choice("it is one" if one else "they are", keep_row=named)
    if verdict.likely_record:
        keep.when, skip.when = "it is a record" if one else "they are records", "not"
    subject = rows_named(rows) + (f" of {table.source}" if prefix else "")
    problem = f"{subject} {'was' if one else 'were'} {'kept,' if verdict.kept else 'left out'}"
    choices = (keep, skip) if verdict.likely_record else (skip, keep)
    raised = doubt(rows[0], f"{problem} {verdict.why}", *choices)
    table.doubts.append(replace(raised, _kept=tuple(rows) if verdict.kept and not prefix else ()))
