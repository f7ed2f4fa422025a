"""From a file or a data frame to a table. Whatever is left out is named in its reading."""

import os
from array import array
from collections.abc import Iterator
from itertools import chain, compress, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from simulator.support import limits
from simulator.support.errors import InputError
from simulator.tables.cells import is_figure, quoted, text_of
from simulator.tables.delimited import read_delimited
from simulator.tables.header import SAMPLE, Known, find_header, is_units_row
from simulator.tables.numbers import MARKS
from simulator.tables.table import Table
from simulator.tables.totals import find_totals, is_amount, names_a_total
from simulator.tables.workbook import read_workbook

_BATCH = 500
_FOOTER_ROWS = 10


def read_table(
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    known: Known = lambda header: False,
) -> Table:
    """Read a CSV, TSV or xlsx file. `decimal` is "point" or "comma".

    `known` says whether a header means something to the caller. It helps to find the header
    row, and the sheet.
    """
    source, mark = os.fspath(path), _mark(decimal)
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{source}: {error.strerror or 'cannot be read'}") from None
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source} is an old xls or a locked workbook; save it as xlsx or CSV")
    if raw.startswith(b"PK\x03\x04"):
        separator = ""
        rows, reading = read_workbook(raw, source, sheet, known)
    elif sheet is not None:
        raise InputError(f"{source} is no workbook, so it has no sheet {sheet!r}")
    else:
        rows, separator, reading = read_delimited(raw, source, encoding)
    del raw
    top = list(islice(rows, min(max(SAMPLE, header_row or 0), limits.DATA_ROWS)))
    place = _header_place(top, source, header_row, known)
    reading.append(f"headers in row {place + 1}")
    titles = [number for number, row in enumerate(top[:place], 1) if any(row)]
    if titles:
        reading.append(f"left out, above the headers: {_rows(titles)}")
    body = _Body(top[place], source, overflows=bool(separator))
    body.read(chain(top[place + 1 :], rows), place + 2)
    reading += body.reading()
    if not body.numbers:
        raise InputError(f"{source} has no rows of data below its headers in row {place + 1}")
    columns = [
        (header or f"column {at}", cells)
        for at, (header, cells) in enumerate(zip_longest(top[place], body.columns), 1)
        if header or any(cells)
    ]
    headers, cells = zip(*columns, strict=True)
    faults = {at: fault for at, fault in body.faults.items() if at < len(body.numbers)}
    return Table(source, headers, cells, np.array(body.numbers), reading, faults, separator, mark)


def table_from_frame(frame: Any, *, decimal: str | None = None) -> Table:
    """A pandas DataFrame as a table. Its rows are numbered from 1; a named index is a column."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    if frame.empty:
        raise InputError("the data frame has no rows of data")
    _check_size(len(frame), "the data frame")
    headers = tuple(str(header).strip() for header in frame.columns)
    body = _Body(list(headers), "the data frame", overflows=False)
    body.columns = [
        [text_of(value) for value in column.astype(object).where(column.notna(), None).tolist()]
        for _, column in frame.items()
    ]
    body.numbers.extend(range(1, len(frame) + 1))
    body.trim()
    cells, rows = tuple(body.columns), np.array(body.numbers)
    return Table(body.source, headers, cells, rows, body.reading(), {}, decimal=_mark(decimal))


def _mark(decimal: str | None) -> str | None:
    if decimal is None or decimal in MARKS.values():
        return decimal
    if decimal not in MARKS:
        raise InputError(f"--decimal is {decimal!r}; choose point or comma")
    return MARKS[decimal]


def _check_size(rows: int, source: str) -> None:
    if rows > limits.DATA_ROWS:
        raise InputError(f"{source} has more than {limits.DATA_ROWS:,} rows, which is the limit")


def _header_place(top: list[list[str]], source: str, given: int | None, known: Known) -> int:
    if not any(map(any, top)):
        raise InputError(f"{source} is empty")
    if given is not None:
        if not 1 <= given <= len(top) or not any(top[given - 1]):
            raise InputError(f"{source}: --header-row is {given}, but that row holds nothing")
        return given - 1
    place = find_header(top, known)
    if place is None:
        raise InputError(
            f"{source} has no header row; add one that names the columns, or give --header-row"
        )
    return place


def _rows(numbers: list[int]) -> str:
    shown = ", ".join(map(str, sorted(numbers)[:8]))
    more = f" and {len(numbers) - 8:,} more" if len(numbers) > 8 else ""
    return f"row{'s' * (len(numbers) > 1)} {shown}{more}"


class _Body:
    """Gathers the rows below the header into columns."""

    def __init__(self, header: list[str], source: str, *, overflows: bool) -> None:
        self.header, self.source, self.overflows = header, source, overflows
        self.columns: list[list[str]] = [[] for _ in header]
        self.numbers = array("q")
        self.faults: dict[int, str] = {}
        self.left_out: dict[str, list[int]] = {}
        self.doubtful: dict[str, list[int]] = {}

    def read(self, rows: Iterator[list[str]], first: int) -> None:
        width = len(self.header)
        batch: list[list[str]] = []
        for number, row in enumerate(rows, first):
            if not any(row):
                continue
            if row == self.header:
                self._leave_out("repeating the headers", number)
                continue
            if number == first and is_units_row(row):
                self._leave_out("giving units", number)
                continue
            if self.overflows and len(row) > width:
                if any(row[width:]):
                    self.faults[len(self.numbers)] = (
                        f"has {len(row)} cells under {width} headers; "
                        "put quotation marks round any cell that holds the separator"
                    )
                row = row[:width]
            self.numbers.append(number)
            batch.append(row)
            if len(batch) == _BATCH:
                self._add(batch)
                batch = []
        self._add(batch)
        self.trim()

    def trim(self) -> None:
        """Take out the totals, and the remarks below the data."""
        self._drop_footer()
        totals = find_totals(self.columns)
        for place, why in totals.doubtful.items():
            self.doubtful.setdefault(why, []).append(self.numbers[place])
        if not totals.left_out:
            return
        # A list may have a subtotal under another name for each of a thousand groups.
        is_long = len(set(totals.left_out.values())) > _FOOTER_ROWS
        for place, why in totals.left_out.items():
            self._leave_out("as totals" if is_long else why, self.numbers[place])
        kept = [place not in totals.left_out for place in range(len(self.numbers))]
        self.columns = [list(compress(column, kept)) for column in self.columns]
        self.numbers = array("q", compress(self.numbers, kept))
        if self.faults:
            places = enumerate(compress(range(len(kept)), kept))
            self.faults = {new: self.faults[old] for new, old in places if old in self.faults}
        self._drop_footer()

    def reading(self) -> list[str]:
        lines = [f"left out, {why}: {_rows(rows)}" for why, rows in self.left_out.items()]
        return lines + [
            f"kept as a record, though {why} (delete it if it is a total): {_rows(rows)}"
            for why, rows in self.doubtful.items()
        ]

    def _add(self, batch: list[list[str]]) -> None:
        _check_size(len(self.numbers), self.source)
        columns = list(zip_longest(*batch, fillvalue=""))
        while len(self.columns) < len(columns):
            self.columns.append([""] * (len(self.numbers) - len(batch)))
        for column, cells in zip_longest(self.columns, columns, fillvalue=[""] * len(batch)):
            column.extend(cells)

    def _drop_footer(self) -> None:
        for _ in range(min(_FOOTER_ROWS, len(self.numbers) - 1)):
            column = next((column for column in self.columns if column[-1]), None)
            if column is None:
                return
            filled = [column[-1] for column in self.columns if column[-1]]
            label = next((cell for cell in filled if not is_amount(cell)), "")
            # A maker may be called Total, but then the row has other words too.
            is_total = names_a_total(label) and sum(map(is_amount, filled)) == len(filled) - 1
            if is_total and label.casefold() in ("average", "mean"):
                # On several rows it is a grade.
                is_total = sum(cells.count(label) for cells in self.columns) == 1
            is_remark = (
                filled == [label]
                and (len(label.split()) > 2 or label.startswith(("#", "```")))
                and (self.numbers[-1] > self.numbers[-2] + 1 or is_figure(column[0]))
            )
            if not (is_total or is_remark or label == "```"):
                return
            self._leave_out(f"below the data ({quoted(label)})", self.numbers.pop())
            for column in self.columns:
                column.pop()

    def _leave_out(self, why: str, number: int) -> None:
        self.left_out.setdefault(why, []).append(number)
