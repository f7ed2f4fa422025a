"""From a file or a data frame to a table. Whatever is left out is named in its reading."""

import os
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np

from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.support.text import as_ascii
from simulator.tables.cells import StoredColumn, text_of
from simulator.tables.delimited import read_delimited
from simulator.tables.grid import Grid
from simulator.tables.header import SAMPLE, Heading, Known, find_header, heading_at
from simulator.tables.options import MARKS, TableOptions, read_bytes
from simulator.tables.sifting import sift
from simulator.tables.table import Table
from simulator.tables.workbook import open_workbook, sheet_named, sheets_with_tables

_BATCH = 500
_MARKUP = re.compile(
    rb"\s*(?:<\?xml|<!doctype html|<(?:html|table|head|body|meta|div|style)\b)", re.I
)


class NoRows(InputError):
    """A table has headers, and nothing below them."""

    def __init__(self, source: str, below: str = "") -> None:
        super().__init__(f"{source} has no rows of data{below}")
        self.source = source


class TableSource:
    """A text file, a workbook or a DataFrame. Each table in it is read once, however often asked.

    `known` says whether a header means something to the caller, which helps to find the header
    row. `most` is a limit of rows. A `literal` reading takes a workbook's cells as they are
    stored, one row as the headers, and every row as a record.
    """

    def __init__(
        self,
        data: Any,
        known: Known = lambda header: False,
        *,
        most: int | None = None,
        literal: bool = False,
    ) -> None:
        self.data, self.known, self.literal = data, known, literal
        self.most = most or limits.DATA_ROWS
        self._tables: dict[object, Table] = {}
        self.name, self.workbook = "the data frame", None
        if isinstance(data, str | os.PathLike):
            self.name = os.fspath(data)
            self._raw = read_bytes(data)
            self.workbook = open_workbook(self._raw, self.name, literal=literal)
        elif not hasattr(data, "columns"):
            kind = type(data).__name__
            raise InputError(f"a table must be a file's path or a DataFrame, not {kind}")

    @cached_property
    def _sheets(self) -> list[str]:
        return sheets_with_tables(self.workbook) if self.workbook else [""]

    def sheets(self, named: str | None) -> list[str]:
        """The sheet that is named, or else each that may be meant. A text file's has no name."""
        if named is None:
            return self._sheets
        if not self.workbook:
            raise InputError(f"{self.name} is no workbook, so it has no sheet {named!r}")
        return [sheet_named(self.workbook, named)]

    def table(self, sheet: str, options: TableOptions, row_prefix: str = "") -> Table:
        """`row_prefix` starts the names of this table's rows in the options."""
        key = (sheet, options.header_row, options.encoding)
        if key not in self._tables:
            self._tables[key] = self._read(sheet, options)
        table = replace(self._tables[key].afresh(), decimal=MARKS.get(options.decimal or ""))
        return table if self.literal else sift(table, options, row_prefix)

    def _read(self, sheet: str, options: TableOptions) -> Table:
        if not isinstance(self.data, str | os.PathLike):
            return _from_frame(self.data, options, self.most)
        if self.workbook:
            grid = self.workbook.grid(sheet)
            grid.reading.append(f"workbook, sheet {sheet!r}")
        else:
            # A large file's bytes are not kept beside its cells.
            raw, self._raw = self._raw or read_bytes(self.data), b""
            if _MARKUP.match(as_ascii(raw[:1000])):
                raise InputError(
                    f"{self.name}: this is a web page or XML, whatever its name says. Open it in "
                    "a spreadsheet, and save it as xlsx or CSV"
                )
            grid = read_delimited(raw, self.name, options.encoding)
            del raw
        return _from_grid(grid, self.name, options, self.known, self.most, self.literal)


def _from_grid(
    grid: Grid, source: str, options: TableOptions, known: Known, most: int, literal: bool
) -> Table:
    rows = grid.rows() if literal else grid.unmerged()
    top = list(islice(rows, min(max(SAMPLE, options.header_row or 0), most)))
    place = _header_place(top, source, options.header_row, known)
    heading = heading_at(top, place, known, joining=not literal)
    if grid.most - heading.body > most:
        # Counted before any is kept, so that the refusal needs no memory.
        filled = filter(any, islice(grid.rows(), heading.body, None))
        _check_size(sum(1 for _ in islice(filled, most + 1)), most, source)
    body = _Body(heading, source, most, overflows=bool(grid.separator))
    body.read(chain(top[heading.body :], rows), heading.body + 1)
    if not body.numbers:
        raise NoRows(source, f" below its headers in row {place + 1}")
    places = sorted({*body.columns, *(at for at, name in enumerate(heading.names) if name)})
    names, asides = dict(enumerate(heading.names)), dict(enumerate(heading.asides))
    table = Table(
        source,
        tuple(names.get(at) or f"column {at + 1}" for at in places),
        tuple(body.columns.get(at) or [""] * len(body.numbers) for at in places),
        np.array(body.numbers),
        reading=[*dict.fromkeys(grid.reading), f"headers in {heading.rows}"],
        faults=body.faults,
        separator=grid.separator,
        asides={k: asides[at] for k, at in enumerate(places) if asides.get(at)},
        from_1904=grid.from_1904,
        hidden=grid.hidden,
    )
    for span in grid.spans:
        if span.column in places and span.first > heading.body:
            table.merged.setdefault(places.index(span.column), []).append(span)
    if table.merged:
        table.say("a cell that is merged over several rows holds for each of them")
    titles = [number for number, row in enumerate(top[: heading.first], 1) if any(row)]
    table.leave_out("above the headers", titles)
    table.leave_out("giving units", [heading.body] if heading.has_units else [])
    table.leave_out("repeating the headers", body.repeats)
    return table


def _from_frame(frame: Any, options: TableOptions, most: int) -> Table:
    """Its rows are numbered from 1, and a named index is a column."""
    source = "the data frame"
    for name in options.chosen().keys() & {"header_row", "encoding"}:
        raise InputError(f"{option(name)} applies only to a file")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    if frame.empty:
        raise NoRows(source)
    _check_size(len(frame), most, source)
    cells = tuple(_cells_of(column) for _, column in frame.items())
    headers = tuple(str(header).strip() for header in frame.columns)
    return Table(source, headers, cells, np.arange(1, len(frame) + 1))


def _cells_of(column: Any) -> Sequence[str]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return StoredColumn(column.to_numpy(copy=True))
    return [text_of(value) for value in column.astype(object).where(column.notna(), None).tolist()]


def _check_size(rows: int, most: int, source: str) -> None:
    if rows > most:
        raise InputError(f"{source} has more than {most:,} rows, which is the limit")


def _header_place(top: list[list[str]], source: str, given: int | None, known: Known) -> int:
    if not any(map(any, top)):
        raise InputError(f"{source} is empty")
    name = option("header_row")
    if given is not None:
        if given > len(top) or not any(top[given - 1]):
            raise InputError(f"{source}: {name} is {given}, but that row holds nothing")
        return given - 1
    place = find_header(top, known)
    if place is None:
        raise InputError(
            f"{source} has no header row; add one that names the columns, or give {name}"
        )
    return place


class _Body:
    """Gathers the rows below the headers into columns, keeping only those that hold anything."""

    def __init__(self, heading: Heading, source: str, most: int, *, overflows: bool) -> None:
        self.heading, self.source, self.most, self.overflows = heading, source, most, overflows
        self.columns: dict[int, list[str]] = {}
        self.numbers = array("q")
        self.faults: dict[int, str] = {}
        self.repeats: list[int] = []

    def read(self, rows: Iterator[list[str]], first: int) -> None:
        width, lines = len(self.heading.names), self.heading.lines
        batch: list[list[str]] = []
        for number, row in enumerate(rows, first):
            if not any(row):
                continue
            if row in lines:
                self.repeats.append(number)
                continue
            if len(row) > width and self.overflows:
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

    def _add(self, batch: list[list[str]]) -> None:
        size = len(self.numbers)
        _check_size(size, self.most, self.source)
        for at, cells in enumerate(zip_longest(*batch, fillvalue="")):
            if at not in self.columns and any(cells):
                self.columns[at] = [""] * (size - len(batch))
            if at in self.columns:
                self.columns[at].extend(cells)
        for column in self.columns.values():
            column.extend([""] * (size - len(column)))
