"""The rows of a workbook's sheet."""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from simulator.support.errors import InputError, suggest
from simulator.tables.cells import Stored, is_figure, text_of
from simulator.tables.header import SAMPLE, Known

_PADDED = re.compile(r"0{2,}")


def read_workbook(
    raw: bytes, source: str, sheet: str | None, known: Known
) -> tuple[Iterator[list[str]], list[str]]:
    """The rows (blank ones too), and lines that say how they were read."""
    book = _open(raw, source, values=False)
    names = [page.title for page in book.worksheets]
    if sheet is None:
        name = _find_sheet(book, raw, source, known)
    else:
        matches = [name for name in names if name.strip().casefold() == sheet.strip().casefold()]
        if not matches:
            raise InputError(f"{source} has no sheet {sheet!r}; {suggest(sheet, names)}")
        name = matches[0]
    reading = [f"workbook, sheet {name!r}"]
    if len(names) > 1:
        reading.append("sheets not read: " + ", ".join(repr(n) for n in names if n != name))
    return _rows(book, name, raw, source), reading


def _open(raw: bytes, source: str, *, values: bool) -> Any:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=values)
    except Exception:  # openpyxl lets through whatever zipfile or its XML parser raises
        raise InputError(
            f"{source} is damaged or is no xlsx workbook; save it again as xlsx or CSV"
        ) from None


def _find_sheet(book: Any, raw: bytes, source: str, known: Known) -> str:
    shown = [page.title for page in book.worksheets if page.sheet_state == "visible"]
    if not shown:
        raise InputError(f"{source} has no visible sheet; name a hidden one with --sheet")
    scores = {}
    for name in shown:
        rows = list(islice(_rows(book, name, raw, source), SAMPLE))
        has_figures = any(is_figure(cell) for row in rows for cell in row)
        has_header = any(known(cell) for row in rows for cell in row if cell)
        is_wide = sum(sum(map(bool, row)) > 1 for row in rows) > 1
        scores[name] = (has_figures and has_header, has_figures, is_wide, any(map(any, rows)))
    best = [name for name in shown if scores[name] == max(scores.values())]
    if len(best) > 1 and any(scores[best[0]]):
        raise InputError(
            f"{source} has tables on several sheets ({', '.join(map(repr, best))}); "
            "choose one with --sheet"
        )
    return str(best[0])


def _cells(book: Any, name: str, source: str) -> Iterator[Any]:
    page = book[name]
    # Some programs write a wrong size, which would cut the table short.
    page.reset_dimensions()
    rows = page.iter_rows()
    while True:
        try:
            with warnings.catch_warnings(action="ignore"):
                batch = list(islice(rows, SAMPLE))
        except Exception:
            raise InputError(f"{source}: sheet {name!r} is damaged; save it again") from None
        if not batch:
            return
        yield from batch


def _rows(book: Any, name: str, raw: bytes, source: str) -> Iterator[list[str]]:
    # Formulas and their results need a pass each. The second starts at the first formula.
    results = None
    for place, row in enumerate(_cells(book, name, source)):
        if results is None and any(cell.data_type == "f" for cell in row):
            results = islice(_cells(_open(raw, source, values=True), name, source), place, None)
        if results is None:
            yield [_text(cell) for cell in row]
        else:
            yield [_result(*pair) for pair in zip(row, next(results), strict=True)]


def _result(written: Any, saved: Any) -> str:
    # A formula that was never calculated must not pass for an empty cell.
    if written.data_type == "f" and saved.value is None and saved.data_type == "n":
        return f"#UNCALCULATED {getattr(written.value, 'text', written.value)}"
    return _text(saved)


def _text(cell: Any) -> str:
    text = text_of(cell.value)
    if isinstance(text, Stored) and text.isdigit() and _PADDED.fullmatch(cell.number_format or ""):
        return Stored(text.zfill(len(cell.number_format)))
    return text
