"""A table of text, whose columns can be read as numbers or dates."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.tables import dates, numbers
from simulator.tables.cells import CURRENCIES, Stored, quoted


@dataclass(frozen=True, eq=False)
class Column:
    """Cells read as numbers or days. Both blank and bad ones are NaN."""

    values: Array
    # The places, from 0, of the cells that hold something else.
    bad: Array


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    # As written, trimmed. They may repeat; one that is missing becomes "column 3".
    headers: tuple[str, ...]
    # Each column's cells as written, trimmed.
    cells: tuple[Sequence[str], ...] = field(repr=False)
    # The file's number for each row, as a spreadsheet shows it.
    rows: Array = field(repr=False)
    # How the file was read. Reading a column as numbers or dates may add a line.
    reading: list[str]
    # What is wrong with each row, by place, whose cells may be under the wrong headers.
    faults: dict[int, str]
    separator: str = ""
    decimal: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, place: int, column: int | None = None) -> str:
        """The start of a message about a row, or about a cell and its value."""
        row = f"{self.source}, row {self.rows[place]}"
        if column is None:
            return row
        cell = self.cells[column][place]
        return f"{row}: {self.headers[column]} is {quoted(cell) if cell else 'empty'}"

    def numbers(self, column: int, *, units: bool = False) -> Column:
        """A column as finite numbers. Raises InputError only if the decimal mark is in doubt.

        The column's commonest currency sign is passed over, as with `units` is a word like km.
        """
        cells = self.cells[column]
        point = self.decimal == "." if self.decimal else numbers.shows_decimal_point(cells)
        values = numbers.read_plain(cells, point)
        if values is not None:
            return Column(values, np.empty(0, dtype=int))
        typed = {cell: numbers.undress(cell) for cell in _typed(cells)}
        mark = self._decimal_mark(column, typed)
        beside = Counter(typed[cell][1] for cell in cells if cell in typed)
        allowed = (word for word, _ in beside.most_common() if word not in ("", "%"))
        unit = next((word for word in allowed if units or word in CURRENCIES), "")
        if unit:
            self._say(f"{self.headers[column]}: {unit!r} beside the numbers is passed over")
        per = {"": 1, unit: 1, "%": 100}
        read = {
            cell: numbers.parse(figures, mark) / per.get(word, math.nan)
            for cell, (figures, word) in typed.items()
        }
        found = [float(c) if isinstance(c, Stored) else read.get(c, math.nan) for c in cells]
        return _column(cells, np.array(found))

    def _decimal_mark(self, column: int, typed: dict[str, tuple[str, str]]) -> str:
        votes, doubtful = numbers.evidence(figures for figures, _ in typed.values())
        mark = self.decimal
        if mark is None and not doubtful:
            mark = "," if votes[","] > votes["."] else "."
        if mark is None:
            marks = set(votes) or self._marks_shown()
            if not marks and self.separator == "," and "," not in "".join(doubtful):
                marks = {"."}
            # Semicolons go with decimal commas, so a 12.5 in another column may be a label.
            if len(marks) != 1 or (self.separator == ";" and marks == {"."} and not votes):
                cells = self.cells[column]
                place = next(k for k, c in enumerate(cells) if typed.get(c, [""])[0] in doubtful)
                raise InputError(
                    f"{self.where(place, column)}, which is ambiguous: its mark may be for "
                    "decimals or for thousands. Give --decimal point or --decimal comma"
                )
            mark = marks.pop()
        if votes or doubtful:
            self._say("numbers are written like " + ("1.234,5" if mark == "," else "1,234.5"))
        return mark

    def _marks_shown(self) -> set[str]:
        """The decimal marks in the columns that hold nothing but numbers."""
        marks: set[str] = set()
        for cells in self.cells:
            figures = [numbers.undress(cell)[0] for cell in _typed(cells[:10_000])]
            for mark in numbers.evidence(figures)[0]:
                if not any(math.isnan(numbers.parse(text, mark)) for text in figures):
                    marks.add(mark)
        return marks

    def dates(self, columns: Sequence[int], order: str | None = None) -> list[Column]:
        """Columns as days since 1970. They share one order of day and month."""
        if order is not None and order not in dates.ORDERS:
            raise InputError(f"--dates is {order!r}; choose from {', '.join(dates.ORDERS)}")
        distinct = set().union(*(self.cells[column] for column in columns))
        options = {cell: dates.readings(cell) for cell in distinct}
        open_to_order = {cell: days for cell, days in options.items() if days and "" not in days}
        if open_to_order:
            order = order or self._date_order(columns, open_to_order)
            self._say(f"dates are written {dates.ORDERS[order]}")
        if any(map(dates.is_serial, distinct)):
            self._say("dates of five digits are a spreadsheet's day numbers, counted from 1900")
        read = {c: days.get("", days.get(order or "", math.nan)) for c, days in options.items()}
        chosen = (self.cells[column] for column in columns)
        return [_column(cells, np.array([read[cell] for cell in cells])) for cells in chosen]

    def _date_order(self, columns: Sequence[int], options: dict[str, dict[str, float]]) -> str:
        def first(order: str, other: str) -> str:
            """A cell that `order` reads, and `other` reads otherwise or not at all."""
            for column in columns:
                for place, cell in enumerate(self.cells[column]):
                    days = options.get(cell, {})
                    if order in days and days[order] != days.get(other):
                        return self.where(place, column)
            return ""

        suited = Counter(order for days in options.values() for order in days)
        (best, most), *others = suited.most_common()
        for other, count in others:
            if count == most and (cell := first(best, other)):
                raise InputError(
                    f"{cell}, and the order of day and month is ambiguous: it may be "
                    f"{dates.ORDERS[best]} or {dates.ORDERS[other]}. "
                    f"Give --dates {best} or --dates {other}"
                )
        return best

    def _say(self, line: str) -> None:
        if line not in self.reading:
            self.reading.append(line)


def _typed(cells: Sequence[str]) -> set[str]:
    return {cell for cell in cells if cell and not isinstance(cell, Stored)}


def _column(cells: Sequence[str], values: Array) -> Column:
    values[np.isinf(values)] = math.nan
    missing = np.flatnonzero(np.isnan(values)).tolist()
    return Column(values, np.array([place for place in missing if cells[place]], dtype=int))
