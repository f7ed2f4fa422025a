"""The sheets of an xlsx workbook."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any
from xml.parsers import expat

from simulator.support.errors import InputError
from simulator.tables.cells import UNCALCULATED, Stored, text_of
from simulator.tables.grid import Grid, Span, trimmed

_PADDED = re.compile(r"0{2,}")
_BATCH = 20
_YES = ("1", "true")


@contextmanager
def guarded(source: str) -> Iterator[None]:
    """The libraries let through whatever zipfile or their parsers raise."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except MemoryError:
        raise
    except Exception:
        raise InputError(
            f"{source} is damaged, locked or no workbook; save it again as xlsx or CSV"
        ) from None


class XlsxWorkbook:
    def __init__(self, raw: bytes, source: str, *, trust_zeros: bool) -> None:
        self.raw, self.source = raw, source
        self.book = self._open(values=False)
        self.sheets = {page.title: page.sheet_state == "visible" for page in self.book.worksheets}
        self.doubts_zeros = not trust_zeros and self._asks_to_be_calculated()

    def _open(self, *, values: bool) -> Any:
        import openpyxl

        with guarded(self.source):
            return openpyxl.load_workbook(io.BytesIO(self.raw), read_only=True, data_only=values)

    def _asks_to_be_calculated(self) -> bool:
        """Programs that cannot calculate store 0 for each formula, and set this.

        openpyxl reports it as set where the file does not mention it.
        """
        import zipfile

        with guarded(self.source), zipfile.ZipFile(io.BytesIO(self.raw)) as archive:
            parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
            return any(re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(n)) for n in parts)

    def grid(self, name: str) -> Grid:
        """openpyxl streams only cells, so hidden rows and merged cells take a pass of their own."""
        from openpyxl.utils import range_boundaries

        grid = Grid(partial(self.rows, name), [], from_1904=self.book.epoch.year == 1904)
        row = 0

        def note(tag: str, attributes: dict[str, str]) -> None:
            nonlocal row
            if tag.endswith(" row"):
                row = int(float(attributes.get("r", row + 1)))
                if attributes.get("hidden") in _YES:
                    grid.hidden.add(row)
            elif tag.endswith(" mergeCell"):
                column, first, _, last = range_boundaries(attributes["ref"])
                if first and column and last > first:
                    grid.spans.append(Span(column - 1, first, last))

        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = note
        with guarded(self.source), self.book[name]._get_source() as xml:
            parser.ParseFile(xml)
        return grid

    def rows(self, name: str) -> Iterator[list[str]]:
        # Formulas and their results need a pass each. The second starts at the first formula.
        results = None
        for place, row in enumerate(self._cells(self.book, name)):
            if results is None and any(cell.data_type == "f" for cell in row):
                results = islice(self._cells(self._open(values=True), name), place, None)
            if results is None:
                yield trimmed([_text(cell) for cell in row])
            else:
                yield trimmed(
                    [self._result(*pair) for pair in zip(row, next(results), strict=True)]
                )

    def _cells(self, book: Any, name: str) -> Iterator[Any]:
        page = book[name]
        # Some programs write a wrong size, which would cut the table short.
        page.reset_dimensions()
        rows = page.iter_rows()
        while True:
            with guarded(self.source):
                batch = list(islice(rows, _BATCH))
            if not batch:
                return
            yield from batch

    def _result(self, written: Any, saved: Any) -> str:
        # A formula that was never calculated must not pass for an empty cell, or for 0.
        is_empty = saved.value is None and saved.data_type == "n"
        is_zero = self.doubts_zeros and written.data_type == "f" and _is_zero(saved)
        if written.data_type == "f" and (is_empty or is_zero):
            return f"{UNCALCULATED} {getattr(written.value, 'text', written.value)}"
        return _text(saved)


def _is_zero(cell: Any) -> bool:
    # In a cell that is formatted as a date, 0 comes back as midnight.
    return text_of(cell.value) in ("0", "00:00:00")


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    text = text_of(cell.value)
    return padded(text, cell.number_format) if isinstance(text, Stored) else text


def padded(number: str, style: str | None) -> str:
    """A serial number with the leading zeros that its format shows."""
    if number.isdigit() and style and _PADDED.fullmatch(style):
        return Stored(number.zfill(len(style)))
    return number
