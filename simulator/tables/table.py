"""A table of text, whose columns can be read as numbers or dates."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simulator.support.arrays import Array
from simulator.support.errors import InputError, suggest
from simulator.tables import dates, numbers
from simulator.tables.cells import (
    CURRENCIES,
    UNCALCULATED,
    Stored,
    StoredColumn,
    cell_key,
    cells_at,
    quoted,
)
from simulator.tables.doubts import Choice, Doubt, LeftOut, Unanswered, doubt, rows_named
from simulator.tables.grid import Span
from simulator.tables.options import ORDERS


@dataclass(frozen=True, eq=False)
class Column:
    """Cells read as numbers or days. Both blank and bad ones are NaN."""

    values: Array
    # The places, from 0, of the cells that hold something else.
    bad: Array
    # The currency or unit that is typed beside the numbers; "month" for dates that have no day.
    unit: str = ""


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
    reading: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    # What is wrong with each row, by place, whose cells may be under the wrong headers.
    faults: dict[int, str] = field(default_factory=dict)
    # By column: the group's name above its header and the unit below, and its merged cells.
    asides: dict[int, str] = field(default_factory=dict)
    merged: dict[int, list[Span]] = field(default_factory=dict)
    separator: str = ""
    decimal: str | None = None
    from_1904: bool = False
    # The numbers of the rows that a workbook hides.
    hidden: set[int] = field(default_factory=set)
    # The rows from this place on are another table's, whose source follows.
    appended: tuple[int, str] | None = None
    # Of a table that is read beside another: what an option puts before its headers, and the other.
    beside: "tuple[str, Table] | None" = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, place: int, column: int | None = None) -> str:
        """The start of a message about a row, or about a cell and its value."""
        source = self.appended[1] if self.appended and place >= self.appended[0] else self.source
        row = f"{source}, row {self.rows[place]}"
        if column is None:
            return row
        cell = self.cells[column][place]
        return f"{row}: {self.headers[column]} is {quoted(cell) if cell else 'empty'}"

    def refusal(self, place: int, column: int | None, why: str, *choices: Choice) -> InputError:
        """An error about a row or a cell, which is a question if there are ways out."""
        start = self.where(place, column) + (": " if column is None else ", ")
        if not choices:
            return InputError(start + why)
        return Unanswered(doubt(self.rows[place], why, *choices, start=start))

    def matching(self, header: str) -> list[int]:
        """The columns that a user may mean by this header."""
        key = cell_key(header)
        places = [at for at, name in enumerate(self.headers) if cell_key(name) == key]
        grouped = ((at, f"{aside} {self.headers[at]}") for at, aside in self.asides.items())
        places = places or [at for at, name in grouped if cell_key(name) == key]
        return places or [at for at in range(len(self.headers)) if key == f"column {at + 1}"]

    def prefix_for(self, header: str) -> str:
        """What keeps `ignore` or `where` from applying to the other table's column too."""
        return self.beside[0] if self.beside and self.beside[1].matching(header) else ""

    def named(self, header: str) -> list[int]:
        """The same, but there must be one."""
        if places := self.matching(header):
            return places
        raise InputError(f"{self.source} has no column {header!r}; {suggest(header, self.headers)}")

    def column(self, header: str) -> int:
        first, *others = self.named(header)
        if others:
            places = " or ".join(f"'column {at + 1}'" for at in (first, *others))
            raise InputError(f"{self.source} has several columns {header!r}; name one as {places}")
        return first

    def afresh(self) -> "Table":
        """The same cells, with an account that can be added to without changing this one's."""
        return replace(
            self, reading=[*self.reading], doubts=[*self.doubts], left_out=[*self.left_out]
        )

    def say(self, line: str) -> None:
        if line not in self.reading:
            self.reading.append(line)

    def leave_out(self, why: str, rows: Sequence[int], caution: str = "") -> None:
        """Account for rows, by their numbers, that are no part of the result."""
        if rows:
            self.left_out.append(LeftOut(why, tuple(rows), caution))
            self.say(f"left out, {why}: {rows_named(rows)}")

    def without(self, dropped: Array, why: str = "") -> "Table":
        """The other rows. Give `why` unless these are accounted for already."""
        if not dropped.any():
            return self
        own, source = self.appended or (len(self), "")
        if why:
            self.leave_out(why, self.rows[:own][dropped[:own]].tolist())
            self.leave_out(f"{why}, of {source}", self.rows[own:][dropped[own:]].tolist())
        kept, places, moved = ~dropped, np.flatnonzero(~dropped), np.cumsum(dropped)
        return replace(
            self,
            cells=tuple(cells_at(cells, places) for cells in self.cells),
            rows=self.rows[~dropped],
            faults={at - int(moved[at]): fault for at, fault in self.faults.items() if kept[at]},
            appended=(own - int(dropped[:own].sum()), source) if self.appended else None,
        )

    def check_calculated(self, column: int) -> None:
        """Refuse a column that is needed, if it has formulas with no results."""
        # Only a workbook has formulas, and it has no separator.
        cells = self.cells[column]
        for place, cell in enumerate(
            () if self.separator or isinstance(cells, StoredColumn) else cells
        ):
            if cell.startswith(UNCALCULATED):
                raise InputError(
                    f"{self.where(place)}: {self.headers[column]} is a formula "
                    f"({cell.removeprefix(UNCALCULATED).strip()}) that was never calculated: the "
                    "workbook asks to be calculated on opening. Open it in a spreadsheet, and "
                    "save it again"
                )

    def numbers(self, column: int, *, units: bool = False) -> Column:
        """A column as finite numbers. Raises InputError only if the decimal mark is in doubt.

        The column's commonest currency sign is passed over, as with `units` is a word like km.
        """
        cells = self.cells[column]
        if isinstance(cells, StoredColumn) and not np.isinf(cells.values).any():
            return Column(cells.values.astype(float), np.empty(0, dtype=int))
        point = self.decimal == "." if self.decimal else numbers.shows_decimal_point(cells)
        values = numbers.read_plain(cells, point)
        if values is not None:
            return Column(values, np.empty(0, dtype=int))
        typed = {cell: numbers.split_unit(cell) for cell in _typed(cells)}
        mark = self._decimal_mark(column, typed)
        beside = Counter(typed[cell][1] for cell in cells if cell in typed)
        allowed = (word for word, _ in beside.most_common() if word not in ("", "%"))
        unit = next((word for word in allowed if units or word in CURRENCIES), "")
        if unit:
            self.say(f"{self.headers[column]}: {unit!r} beside the numbers is passed over")
        per = {"": 1, unit: 1, "%": 100}
        read = {
            cell: numbers.parse(figures, mark) / per.get(word, math.nan)
            for cell, (figures, word) in typed.items()
        }
        amounts = [float(c) if isinstance(c, Stored) else read.get(c, math.nan) for c in cells]
        return _column(cells, np.array(amounts), unit)

    def _decimal_mark(self, column: int, typed: dict[str, tuple[str, str]]) -> str:
        votes, doubtful = numbers.decimal_votes(figures for figures, _ in typed.values())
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
                # Three digits after every mark are likelier thousands than thousandths.
                words = ["comma", "point"] if "." in cells[place] else ["point", "comma"]
                choices = [Choice(f"decimals have a {word}", decimal=word) for word in words]
                why = "which is ambiguous: its mark may be for decimals or for thousands"
                raise self.refusal(place, column, why, *choices)
            mark = marks.pop()
        if votes or doubtful:
            self.say("numbers are written like " + ("1.234,5" if mark == "," else "1,234.5"))
        return mark

    def _marks_shown(self) -> set[str]:
        """The decimal marks in the columns that hold nothing but numbers."""
        marks: set[str] = set()
        for cells in self.cells:
            figures = [numbers.split_unit(cell)[0] for cell in _typed(cells[:10_000])]
            for mark in numbers.decimal_votes(figures)[0]:
                if not any(math.isnan(numbers.parse(text, mark)) for text in figures):
                    marks.add(mark)
        return marks

    def dates(self, columns: Sequence[int], order: str | None = None) -> list[Column]:
        """Columns as days since 1970. They share one order of day and month.

        A column of nothing but months gives the 15th of each. A null date counts as empty.
        """
        distinct = set().union(*(self.cells[column] for column in columns))
        nulls = set(filter(dates.is_null, distinct))
        if nulls:
            self.say(f"{quoted(min(nulls))} stands for no date")
        options = {cell: {} if cell in nulls else dates.parses(cell) for cell in distinct}
        open_to_order = {cell: days for cell, days in options.items() if days and "" not in days}
        if open_to_order:
            order = order or self._date_order(columns, open_to_order)
            self.say(f"dates are written {ORDERS[order]}")
        read = {c: days.get("", days.get(order or "", math.nan)) for c, days in options.items()}
        if serials := list(filter(dates.is_serial, distinct)):
            year, shift = (1904, dates.DAYS_TO_1904) if self.from_1904 else (1900, 0)
            self.say(f"dates of five digits are a spreadsheet's day numbers, counted from {year}")
            read |= {cell: read[cell] + shift for cell in serials}
        return [self._days(column, read, nulls) for column in columns]

    def _days(self, column: int, read: dict[str, float], nulls: set[str]) -> Column:
        cells, unit = self.cells[column], ""
        values = np.array([read[cell] for cell in cells])
        if np.isnan(values).all() and any(map(dates.is_month, set(cells))):
            self.say(f"{self.headers[column]} gives only months, each read as its 15th")
            months = {cell: dates.mid_month(cell) for cell in set(cells)}
            values, unit = np.array([months[cell] for cell in cells]), "month"
        return _column(
            ["" if cell in nulls else cell for cell in cells] if nulls else cells, values, unit
        )

    def _date_order(self, columns: Sequence[int], options: dict[str, dict[str, float]]) -> str:
        def months_met(order: str) -> int:
            return len({dates.spell(days.get(order, 0))[5:7] for days in options.values()})

        def first(order: str, other: str) -> tuple[int, int] | None:
            """A cell that `order` reads, and `other` reads otherwise or not at all."""
            for column in columns:
                for place, cell in enumerate(self.cells[column]):
                    days = options.get(cell, {})
                    if order in days and days[order] != days.get(other):
                        return place, column
            return None

        suited = Counter(order for days in options.values() for order in days)
        if len(set(suited.values())) < len(suited):
            # The table's other dates may settle it.
            beside = {cell for cells in self.cells for cell in cells[:1000] if len(cell) > 7}
            settled = [days for days in map(dates.parses, beside - options.keys()) if days]
            suited.update(order for days in settled for order in days if order in suited)
        # Read year first, 17/02/21 and its like scatter over decades.
        if "ymd" in suited and len(suited) > 1 and len(options) > 5:
            spans = {x: np.ptp([days[x] for days in options.values() if x in days]) for x in suited}
            suited.update(x for x, span in spans.items() if 2 * span < max(spans.values()))
        (best, most), *others = suited.most_common()
        for other, count in others:
            if count == most and (cell := first(best, other)):
                # The part that never changes, as in 01/03 and 01/04, is likelier the day.
                orders = sorted((best, other), key=months_met, reverse=True)
                choices = [Choice(f"it is {ORDERS[order]}", dates=order) for order in orders]
                why = "and the order of day and month is ambiguous"
                raise self.refusal(*cell, why, *choices)
        return best


def _typed(cells: Sequence[str]) -> set[str]:
    return {cell for cell in cells if cell and not isinstance(cell, Stored)}


def _column(cells: Sequence[str], values: Array, unit: str) -> Column:
    values[np.isinf(values)] = math.nan
    missing = np.flatnonzero(np.isnan(values)).tolist()
    return Column(values, np.array([place for place in missing if cells[place]], dtype=int), unit)
