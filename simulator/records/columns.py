"""A table whose columns have roles, and the account of how it is read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from simulator.records.measures import CALENDAR, has_spans, measure_in, span_in
from simulator.records.profiles import Profile, profiles_of
from simulator.records.wording import wording
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.formatting import count
from simulator.support.options import option
from simulator.support.time_units import DAYS
from simulator.tables import ColumnUse, TableOptions
from simulator.tables.cells import MISSING, cell_key, currencies, measure
from simulator.tables.doubts import NOT_USED, Choice, Unanswered, doubt, unanswered
from simulator.tables.filters import for_table
from simulator.tables.numbers import split_unit
from simulator.tables.options import SALES_ROW_PREFIX
from simulator.tables.table import Column, Table


def column_choice(when: str, effect: str = "", /, **headers: str | None) -> Choice:
    """The choice of a header, or of none, for each of some roles."""
    return Choice(when, effect, columns=headers)


class Faults:
    """The rows that cannot be used. A total that lacks them would be wrong, so all are named."""

    def __init__(self) -> None:
        self._messages: dict[tuple[str, int], list[str]] = {}

    def add(self, source: str, row: int, message: str) -> None:
        messages = self._messages.setdefault((source, row), [])
        if message not in messages:
            messages.append(message)

    def of_cells(self, table: Table, places: Iterable[int], column: int | None, why: str) -> None:
        for place in places:
            self.add(table.source, int(table.rows[place]), str(table.refusal(place, column, why)))

    def of_row(self, source: str, row: int) -> str:
        return "; ".join(self._messages.get((source, row), ()))

    def refuse(self) -> None:
        if self._messages:
            first = f"{count(len(self._messages), 'row')} cannot be used, so there is no answer:"
            lines = (line for _, messages in sorted(self._messages.items()) for line in messages)
            raise InputError("\n  ".join([first, *lines]))


@dataclass
class Columns:
    table: Table
    options: TableOptions
    places: dict[str, int] = field(default_factory=dict)
    # The further columns of a role that has several, as A+B.
    extra_places: dict[str, list[int]] = field(default_factory=dict)
    # The columns that set a path of the scenario, and those whose role cannot be used.
    paths: dict[int, str] = field(default_factory=dict)
    unusable: dict[str, int] = field(default_factory=dict)
    # The roles that no column may take, and those that the user named, as a column or as none.
    absent: set[str] = field(default_factory=set)
    given: set[str] = field(default_factory=set)
    # The columns that the user set aside, and those that only choose rows.
    ignored: set[int] = field(default_factory=set)
    filters: set[int] = field(default_factory=set)
    # Why a column has its role, or has none.
    why: dict[int, str] = field(default_factory=dict)
    # By column, the unit that is typed beside its numbers, or that the user gave it.
    units: dict[int, str] = field(default_factory=dict)
    # The rows that are no event, though their units count.
    no_events: Array = field(default_factory=lambda: np.empty(0, dtype=bool))
    notes: list[str] = field(default_factory=list)
    # Where rows at fault are gathered, if the first is not to stop the reading.
    faults: Faults | None = None
    # Whether it is the list of units beside a log, and if so each sampled unit's first claim.
    is_apart: bool = False
    first_failures: Array | None = None
    # The table before any row was dropped, if its totals are to be accounted for.
    whole: Table | None = None

    def __contains__(self, role: str) -> bool:
        return role in self.places

    @cached_property
    def profiles(self) -> list[Profile]:
        return profiles_of(self.table, self.options.dates)

    def header(self, role: str) -> str:
        return self.table.headers[self.places[role]]

    def name(self, at: int) -> str:
        """What an option calls a column, whose header may not be its own alone."""
        header = self.table.headers[at]
        return header if len(self.table.matching(header)) == 1 else f"column {at + 1}"

    def cells(self, role: str) -> Sequence[str]:
        return self.table.cells[self.places[role]]

    def is_open(self, role: str) -> bool:
        """Whether no column has the role, and one still may."""
        return role not in {*self.places, *self.absent, *self.unusable}

    def roles(self) -> dict[int, str]:
        further = {at: role for role, places in self.extra_places.items() for at in places}
        return {at: role for role, at in self.places.items()} | further

    def unused(self) -> list[int]:
        """The columns that hold something, and that nothing has accounted for."""
        taken = {*self.roles(), *self.paths, *self.unusable.values(), *self.ignored, *self.filters}
        return [at for at, cells in enumerate(self.table.cells) if at not in taken and any(cells)]

    def take(self, role: str, at: int, why: str, *more: int) -> None:
        self.places[role], self.extra_places[role] = at, list(more)
        self.why |= dict.fromkeys((at, *more), why)

    def set_aside(self, role: str, why: str) -> None:
        self.unusable[role] = self.places.pop(role)
        self.why[self.unusable[role]] = f"recognised as {role}, but {why}"

    def drop(self, rows: Array, why: str = "") -> None:
        self.table, self.no_events = self.table.without(rows, why), self.no_events[~rows]

    def replace_cells(self, at: int, cells: Sequence[str]) -> None:
        columns = self.table.cells
        self.table = replace(self.table, cells=(*columns[:at], cells, *columns[at + 1 :]))

    def account(self, unused: str = "it has no known role") -> tuple[ColumnUse, ...]:
        roles, doubted = self.roles() | self.paths, {each.column for each in self.table.doubts}
        uses = []
        for at, header in enumerate(self.table.headers):
            why = self.why.get(at) or (unused if any(self.table.cells[at]) else "empty")
            role = roles.get(at, "filter" if at in self.filters else NOT_USED)
            uses.append(ColumnUse(header, role, f"in doubt: {why}" if header in doubted else why))
        return tuple(uses)

    def say(self, line: str) -> None:
        self.table.say(line)

    def doubt(self, at: int, problem: str, *choices: Choice) -> None:
        """Go on, but tell the user first."""
        own = (for_table(self.table, each) for each in choices)
        self.table.doubts.append(doubt(self.table.headers[at], problem, *own))

    def ask(self, problem: str, *choices: Choice) -> NoReturn:
        """Stop, because no reading is likely enough to go on with."""
        own = (for_table(self.table, each) for each in choices)
        (question,) = unanswered(self.table.source, problem, *own).doubts
        raise Unanswered(question, *self.table.doubts)

    def refuse(
        self,
        wrong: Array,
        role: str | None,
        why: str,
        *choices: Choice,
        places: Array | None = None,
    ) -> None:
        """Refuse the rows that are wrong. `places` maps `wrong` to the table's rows."""
        if wrong.any():
            rows = np.flatnonzero(wrong) if places is None else np.unique(places[wrong])
            self.refuse_at(rows, self.places.get(role or ""), why, *choices)

    def refuse_at(self, places: Array, column: int | None, why: str, *choices: Choice) -> None:
        if self.faults is not None and not choices:
            self.faults.of_cells(self.table, places.tolist(), column, why)
            return
        why += f" ({len(places) - 1:,} more like it)" * (len(places) > 1)
        place, row = int(places[0]), int(self.table.rows[places[0]])
        # A row that may be no record at all is best mended as such.
        doubts = [each for each in self.table.doubts if row in (each.row, *each._kept)]
        if doubts or sum(bool(cells[place]) for cells in self.table.cells) == 1:
            choices = (
                Choice("the row is no record", skip_row=self.row_names(places[:1])),
                *choices,
            )
        raise self.table.refusal(place, column, why, *choices)

    def numbers(self, role: str, blank: float = np.nan) -> Array:
        """A column of amounts, none negative."""
        if role not in self:
            return np.full(len(self.table), blank)
        values = self.numbers_at(self.places[role], role)
        self.refuse(values < 0, role, "but cannot be negative")
        values[np.isnan(values)] = blank
        return values

    def check_counts(self, role: str, counts: Array, most: float = 1e12) -> Array:
        """Refuse those that are no number of units. Returns which they are."""
        is_whole = (counts >= 0) & (counts == np.floor(counts))
        self.refuse(~is_whole, role, "but must be a whole number of units")
        self.refuse(counts > most, role, "which is too many")
        return np.asarray(~is_whole | (counts > most))

    def optional_amounts(self, role: str) -> Array:
        """Readings or prices. A row is as good without one, so a bad cell is only passed over."""
        if role not in self:
            return np.full(len(self.table), np.nan)
        column = self.amounts(self.places[role])
        bad = np.union1d(column.bad, np.flatnonzero(column.values < 0)).astype(int)
        self._say_read_as_empty(bad, self.places[role])
        return np.where(column.values < 0, np.nan, column.values)

    def amounts(self, at: int, *, units: bool = True) -> Column:
        column = self.table.numbers(at, units=units)
        if column.unit:
            self.units.setdefault(at, column.unit)
        if wording(self.table.headers[at]).has("cents"):
            self.say(f"{self.table.headers[at]} is divided by 100")
            return replace(column, values=column.values / 100)
        return column

    def numbers_at(self, at: int, role: str) -> Array:
        column = self.amounts(at)
        others = (split_unit(self.table.cells[at][place])[1] for place in column.bad[:100])
        mixed = currencies([column.unit, *others])
        why = "but must be a number"
        if len(mixed) > 1:
            why = f"which mixes currencies ({', '.join(mixed)}). Convert them to one, or give "
            why += option("columns", {role: None})
        return self.checked(column, at, why, ["inf"] * (role == "time"))

    def checked(self, column: Column, at: int, why: str, blanks: Iterable[str] = ()) -> Array:
        """The column's values, if each cell that has none is only a way to write nothing."""
        if column.bad.size:
            cells, blanks = self.table.cells[at], MISSING | {*blanks}
            wrong = [k for k in column.bad.tolist() if cells[k].casefold() not in blanks]
            if wrong:
                self.refuse_at(np.array(wrong), at, why)
        self._say_read_as_empty(column.bad, at)
        return column.values

    def _say_read_as_empty(self, places: Array, at: int) -> None:
        if places.size:
            first = self.table.where(places[0], at).removeprefix(self.table.source + ", ")
            self.say(f"{first}, read as empty ({places.size:,} such in all)")

    def unit_of(self, at: int) -> str:
        """The unit of age in a column's cells, header or row of units, once it has been read."""
        stated = measure_in(self.table.headers[at]) or measure_in(f"({self.table.asides.get(at)})")
        return measure(self.units.get(at, "")) or stated

    def spans(self, at: int) -> tuple[Array, str]:
        """A column of ages or lengths, NaN where a cell gives none, and its unit if it says one."""
        table = self.table
        cells = table.cells[at]
        for beside in table.cells[at + 1 : at + 2]:
            # The next column may give each row's unit.
            if (words := set(filter(None, beside[:100]))) and all(
                measure(x) in CALENDAR for x in words
            ):
                cells = [f"{x} {unit}" if x else x for x, unit in zip(cells, beside, strict=True)]
        if not has_spans(cells):
            return self.amounts(at).values, self.unit_of(at)
        # A bare number is in the unit of the header, or else in none that is known.
        days = {x: span_in(f"{x} {self.unit_of(at)}" if x.isdecimal() else x) for x in set(cells)}
        return (np.array([days[x] for x in cells], dtype=float) / DAYS["month"]).round(9), "month"

    def row_names(self, places: Array) -> list[int | str]:
        """What an option calls these rows."""
        own = self.table.appended[0] if self.table.appended else 0 if self.is_apart else np.inf
        rows = zip(places.tolist(), self.table.rows[places].tolist(), strict=True)
        return [row if place < own else f"{SALES_ROW_PREFIX}{row}" for place, row in rows]

    def labels(self, role: str) -> tuple[Array, list[str]]:
        return labels_of(self.cells(role), exact=role in ("unit", "claim"))


def label_key(cell: str, *, exact: bool = True) -> str:
    """What is compared of two labels. If `exact`, units 1.0 and 1.00 are two."""
    is_simple = (cell.isalnum() and cell.isascii()) or (exact and "." in cell)
    return cell.casefold() if is_simple else cell_key(cell)


def labels_of(cells: Sequence[str], *, exact: bool = False) -> tuple[Array, list[str]]:
    """A number for each row's label, whatever its letter case, and each label as first met."""
    numbers: dict[str, int] = {}
    firsts: list[str] = []
    by_cell = dict.fromkeys(cells, 0)
    for cell in by_cell:
        by_cell[cell] = numbers.setdefault(label_key(cell, exact=exact), len(numbers))
        if len(firsts) < len(numbers):
            firsts.append(cell)
    return np.fromiter(map(by_cell.__getitem__, cells), int, len(cells)), firsts
