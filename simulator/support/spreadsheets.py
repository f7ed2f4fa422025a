"""Tables written for spreadsheets: numbers stay numbers, and text never becomes a formula."""

import csv
import datetime
import io
import json
import math
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real as Number
from typing import Any

from simulator.support.errors import InputError
from simulator.support.files import write_atomically
from simulator.support.formatting import symbol_goes_first

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# Where semicolons or tabs separate, a spreadsheet ignores our quotes and starts a cell after each
# of them, and after each line end. The quotes and spaces that follow do not hide a formula.
_FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@])|^(?=[\t\r])')
# A label that can stand in quotes in a number format, and not be read as part of its code.
_FORMAT_LABEL = re.compile(r'[^"\\_;]{1,20}')
_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384
_NARROWEST, _WIDEST = 12, 50


class Money(float):
    """A cell that a workbook shows as a sum of money. It keeps every digit."""


@dataclass(frozen=True)
class Sheet:
    """Rows by heading. A cell is text, a number, a date, a list, or None or absent for a blank."""

    headings: Sequence[str]
    rows: Sequence[Mapping[str, Any]]
    # The headings of the columns whose long texts a workbook shows on several lines.
    wrapped: Collection[str] = ()

    def with_money(self, headings: Collection[str]) -> "Sheet":
        return replace(self, rows=[as_money(row, headings) for row in self.rows])


def as_money(row: Mapping[str, Any], headings: Collection[str]) -> dict[str, Any]:
    """The row, with its numbers under these headings marked as money."""
    return {
        heading: Money(cell) if heading in headings and isinstance(cell, Number) else cell
        for heading, cell in row.items()
    }


def write_csv(path: str | os.PathLike[str], sheet: Sheet) -> None:
    """UTF-8 with commas, at full precision."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_csv_cell, sheet.headings))
    writer.writerows([_csv_cell(row.get(name)) for name in sheet.headings] for row in sheet.rows)
    write_atomically(path, text.getvalue().encode(errors="replace"))


def write_xlsx(
    path: str | os.PathLike[str],
    sheets: Mapping[str, Sheet],
    currency: str = "",
    opens_at: str = "",
) -> None:
    """A workbook with these sheets, by name, whose `Money` is in this currency."""
    from xlsxwriter import Workbook

    data = io.BytesIO()
    with Workbook(data, {"in_memory": True, "default_date_format": "yyyy-mm-dd"}) as book:
        bold, wrap = book.add_format({"bold": True}), book.add_format({"text_wrap": True})
        number_format = cache(lambda code: book.add_format({"num_format": code}))
        for name, sheet in sheets.items():
            if len(sheet.rows) > _MOST_ROWS or len(sheet.headings) > _MOST_COLUMNS:
                raise InputError(f"{path}: the sheet {name} is too large for a workbook")
            page = book.add_worksheet(name)
            page.set_row(0, None, bold)
            page.freeze_panes(1, 0)
            if name == opens_at:
                page.activate()
            for column, heading in enumerate(sheet.headings):
                cells = [heading, *(row.get(heading) for row in sheet.rows)]
                longest = max(_width(cell, currency) for cell in cells)
                widest, style = (2 * _WIDEST, wrap) if heading in sheet.wrapped else (_WIDEST, None)
                page.set_column(column, column, min(max(longest + 2, _NARROWEST), widest), style)
                for line, cell in enumerate(cells):
                    if isinstance(cell, Money) and math.isfinite(cell):
                        style = number_format(_money_format(cell, currency))
                        page.write_number(line, column, cell, style)
                    else:
                        _write_cell(page, line, column, cell)
    write_atomically(path, data.getvalue())


def _width(cell: Any, currency: str) -> int:
    # A spreadsheet shows #### for a formatted number that does not fit.
    if isinstance(cell, Money):
        return len(f"{cell:,.2f} {currency}")
    return len(cell) if isinstance(cell, str) else 0


def _money_format(value: float, currency: str) -> str:
    """Two decimals, or more for a sum as small as a rate can be."""
    digits = "0.00####" if 0 < abs(value) < 1 else "#,##0.00"
    label = currency.strip()
    if not (label.isprintable() and _FORMAT_LABEL.fullmatch(label)):
        return digits
    return f'"{label}"{digits}' if symbol_goes_first(label) else f'{digits}" {label}"'


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | list | tuple | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return str(value)


def _csv_cell(value: Any) -> str:
    text = _text(value)
    if isinstance(value, Number) or _NUMBER.fullmatch(text):
        return text
    return _FORMULA_START.sub("'", text)


def _write_cell(page: Any, line: int, column: int, value: Any) -> None:
    if isinstance(value, bool):
        page.write_boolean(line, column, value)
    elif isinstance(value, Number) and math.isfinite(value):
        page.write_number(line, column, float(value))
    elif isinstance(value, datetime.date):
        page.write_datetime(line, column, value)
    elif (text := _text(value).encode(errors="replace").decode()).startswith("<r>") and text[3:]:
        # XlsxWriter takes such a string for its own markup, unless it comes in pieces.
        page.write_rich_string(line, column, text[0], text[1], text[2:])
    elif text:
        page.write_string(line, column, text)
