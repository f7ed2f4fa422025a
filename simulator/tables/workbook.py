"""A workbook's sheets, whatever its format."""

from collections.abc import Iterator
from itertools import islice
from typing import Protocol

from simulator.support.errors import InputError, suggest
from simulator.support.options import option
from simulator.support.text import XLS_MARK, ZIP_MARK
from simulator.tables.cells import is_figure
from simulator.tables.grid import Grid
from simulator.tables.header import SAMPLE
from simulator.tables.other_workbooks import OdsWorkbook, XlsWorkbook
from simulator.tables.xlsx import XlsxWorkbook

_OPEN_DOCUMENT = b"application/vnd.oasis.opendocument"


class Workbook(Protocol):
    source: str
    # Whether each sheet is visible.
    sheets: dict[str, bool]

    def rows(self, name: str) -> Iterator[list[str]]: ...
    def grid(self, name: str) -> Grid: ...


def open_workbook(raw: bytes, source: str, *, literal: bool = False) -> Workbook | None:
    """None if these bytes are no workbook."""
    if raw.startswith(XLS_MARK):
        return XlsWorkbook(raw, source)
    if not raw.startswith(ZIP_MARK):
        return None
    if _OPEN_DOCUMENT in raw[:200] or b"META-INF/manifest.xml" in raw[-4000:]:
        return OdsWorkbook(raw, source)
    return XlsxWorkbook(raw, source, trust_zeros=literal)


def sheet_named(workbook: Workbook, sheet: str) -> str:
    for name in workbook.sheets:
        if name.strip().casefold() == sheet.strip().casefold():
            return name
    raise InputError(f"{workbook.source} has no sheet {sheet!r}; {suggest(sheet, workbook.sheets)}")


def sheets_with_tables(workbook: Workbook) -> list[str]:
    """The visible sheets that have figures or, if none has, the fullest."""
    shown = [name for name, is_visible in workbook.sheets.items() if is_visible]
    if not shown:
        problem = f"{workbook.source} has no visible sheet to read"
        raise InputError(f"{problem}; name one with {option('sheet')}")
    scores = {}
    for name in shown if len(shown) > 1 else ():
        rows = list(islice(workbook.rows(name), SAMPLE))
        has_figures = any(is_figure(cell) for row in rows for cell in row if cell)
        is_wide = sum(sum(map(bool, row)) > 1 for row in rows) > 1
        scores[name] = (has_figures, has_figures or is_wide, any(map(any, rows)))
    return [name for name in scores if scores[name] == max(scores.values())] or shown
