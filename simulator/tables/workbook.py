"""Choosing a workbook's sheet, whatever the workbook's format."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Protocol

from simulator.support.errors import InputError, suggest
from simulator.support.options import option
from simulator.tables.cells import is_figure
from simulator.tables.grid import Grid
from simulator.tables.header import SAMPLE, Known
from simulator.tables.other_workbooks import OldBook, OpenBook
from simulator.tables.xlsx import XlsxBook

_OLD, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_OPEN_DOCUMENT = b"application/vnd.oasis.opendocument"


class Book(Protocol):
    # Whether each sheet is visible.
    sheets: dict[str, bool]

    def rows(self, name: str) -> Iterator[list[str]]: ...
    def grid(self, name: str) -> Grid: ...


class SeveralSheets(InputError):
    """The user must choose. `tops` has the first rows of each sheet that holds a table."""

    tops: dict[str, list[list[str]]]


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_OLD, _ZIP))


def read_workbook(
    raw: bytes, source: str, sheet: str | None, known: Known, taken: Sequence[str], literal: bool
) -> Grid:
    """The sheet that is named, or else the one that holds a table and is not `taken`."""
    book: Book
    if raw.startswith(_OLD):
        book = OldBook(raw, source)
    elif _OPEN_DOCUMENT in raw[:200] or b"META-INF/manifest.xml" in raw[-4000:]:
        book = OpenBook(raw, source)
    else:
        book = XlsxBook(raw, source, trust_zeros=literal)
    if sheet is None:
        others = [_named(book, name, source) for name in taken]
        shown = [name for name, visible in book.sheets.items() if visible and name not in others]
        name = _find_sheet(shown, book.rows, source, known)
    else:
        name = _named(book, sheet, source)
    grid = book.grid(name)
    grid.reading.append(f"workbook, sheet {name!r}")
    grid.sheets = [other for other in book.sheets if other != name and other not in taken]
    if grid.sheets:
        grid.reading.append("sheets not read: " + ", ".join(map(repr, grid.sheets)))
    return grid


def _named(book: Book, sheet: str, source: str) -> str:
    for name in book.sheets:
        if name.strip().casefold() == sheet.strip().casefold():
            return name
    raise InputError(f"{source} has no sheet {sheet!r}; {suggest(sheet, book.sheets)}")


def _find_sheet(
    shown: list[str], rows_of: Callable[[str], Iterator[list[str]]], source: str, known: Known
) -> str:
    if not shown:
        raise InputError(f"{source} has no visible sheet to read; name one with {option('sheet')}")
    tops = {name: list(islice(rows_of(name), SAMPLE)) for name in shown}
    scores = {}
    for name, rows in tops.items():
        has_figures = any(is_figure(cell) for row in rows for cell in row if cell)
        has_header = any(known(cell) for row in rows for cell in row if cell)
        is_wide = sum(sum(map(bool, row)) > 1 for row in rows) > 1
        scores[name] = (has_figures and has_header, has_figures, is_wide, any(map(any, rows)))
    best = [name for name in shown if scores[name] == max(scores.values())]
    if len(best) > 1 and any(scores[best[0]]):
        error = SeveralSheets(
            f"{source} has tables on several sheets ({', '.join(map(repr, best))}); "
            f"choose one with {option('sheet')}"
        )
        error.tops = {name: tops[name] for name in best}
        raise error
    return best[0]
