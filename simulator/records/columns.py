"""A table whose columns have roles, and the account of how it is read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from simulator.records.options import RecordOptions
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.formatting import capitalised
from simulator.support.options import option
from simulator.tables import Column, ColumnUse, Table
from simulator.tables.cells import MISSING, cell_key, currencies
from simulator.tables.doubts import NOT_USED, Choice, Question, Unanswered, advice, doubt
from simulator.tables.numbers import undress


def naming(when: str, **headers: str | None) -> Choice:
    """The choice of a header, or of none, for each of some roles."""
    return Choice(when, columns=headers)


@dataclass
class Columns:
    table: Table
    options: RecordOptions
    places: dict[str, int] = field(default_factory=dict)
    # The further columns of a role that was given as A+B.
    more: dict[str, list[int]] = field(default_factory=dict)
    # The roles that the user said no column has.
    absent: set[str] = field(default_factory=set)
    # The roles that the user named, whether as a column or as absent.
    given: set[str] = field(default_factory=set)
    # The columns that the user set aside, and those that only choose rows.
    ignored: set[int] = field(default_factory=set)
    filters: set[int] = field(default_factory=set)
    # Why a column has its role, or has none.
    why: dict[int, str] = field(default_factory=dict)
    # The unit that is typed beside a role's numbers.
    typed: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __contains__(self, role: str) -> bool:
        return role in self.places

    def header(self, role: str) -> str:
        return self.table.headers[self.places[role]]

    def cells(self, role: str) -> Sequence[str]:
        return self.table.cells[self.places[role]]

    def is_open(self, role: str) -> bool:
        """Whether no column has the role, and the user has not said that none does."""
        return role not in self.places and role not in self.absent

    def roles(self) -> dict[int, str]:
        further = {at: role for role, places in self.more.items() for at in places}
        return {at: role for role, at in self.places.items()} | further

    def unused(self) -> list[int]:
        """The columns that hold something, and that nothing has accounted for."""
        taken = {*self.roles(), *self.ignored, *self.filters}
        return [at for at, cells in enumerate(self.table.cells) if at not in taken and any(cells)]

    def take(self, role: str, at: int, why: str) -> None:
        self.places[role], self.why[at] = at, why

    def release(self, role: str, why: str) -> None:
        if role in self:
            self.why[self.places.pop(role)] = why

    def account(self) -> tuple[ColumnUse, ...]:
        roles, doubted = self.roles(), {each.column for each in self.table.doubts}
        uses = []
        for at, header in enumerate(self.table.headers):
            why = self.why.get(at, "it has no known role" if any(self.table.cells[at]) else "empty")
            role = roles.get(at, "filter" if at in self.filters else NOT_USED)
            uses.append(ColumnUse(header, role, f"in doubt: {why}" if header in doubted else why))
        return tuple(uses)

    def say(self, line: str) -> None:
        self.table.say(line)

    def doubt(self, at: int, problem: str, *choices: Choice) -> None:
        """Go on, but tell the user first. A column's first doubt is its only one."""
        header = self.table.headers[at]
        if all(each.column != header for each in self.table.doubts):
            self.table.doubts.append(doubt(header, problem, *choices))

    def ask(self, problem: str, *choices: Choice) -> NoReturn:
        """Stop, because no reading is likely enough to go on with."""
        error = Unanswered(f"{self.table.source}: {problem}. {advice(*choices)}")
        error.question = Question(capitalised(problem), choices)
        raise error

    def refuse(self, wrong: Array, role: str | None, why: str, places: Array | None = None) -> None:
        """Raise for the first row that is wrong. `places` maps `wrong` to the table's rows."""
        if wrong.any():
            found = np.flatnonzero(wrong) if places is None else np.unique(places[wrong])
            self._refuse_at(found, self.places.get(role or ""), why)

    def _refuse_at(self, found: Array, column: int | None, why: str) -> NoReturn:
        more = f" ({len(found) - 1:,} more like it)" if len(found) > 1 else ""
        where, row = self.table.where(int(found[0]), column), self.table.rows[found[0]]
        # A row that may be no record at all is best mended as such.
        doubts = "".join(
            f". {each.message}" for each in self.table.doubts if row in (each.row, *each._kept)
        )
        if not doubts and sum(bool(cells[found[0]]) for cells in self.table.cells) == 1:
            doubts = f". {advice(Choice('the row is no record', skip_row=int(row)))}"
        raise InputError(f"{where}{':' if column is None else ','} {why}{more}{doubts}")

    def numbers(self, role: str, blank: float = np.nan) -> Array:
        """A column of amounts, none negative."""
        if role not in self:
            return np.full(len(self.table), blank)
        values = self.signed(self.places[role], role)
        self.refuse(values < 0, role, "but cannot be negative")
        values[np.isnan(values)] = blank
        return values

    def signed(self, at: int, role: str) -> Array:
        column = self.table.numbers(at, units=True)
        self.typed[role] = column.unit
        others = (undress(self.table.cells[at][place])[1] for place in column.bad[:100])
        mixed = currencies([column.unit, *others])
        why = "but must be a number"
        if len(mixed) > 1:
            why = f"which mixes currencies ({', '.join(mixed)}). Convert them to one, or give "
            why += option("columns", {role: None})
        return self.checked(column, at, why, also_blank="inf" if role == "time" else "")

    def checked(self, column: Column, at: int, why: str, also_blank: str = "") -> Array:
        """The column's values, if each cell that has none is only a way to write nothing."""
        if column.bad.size:
            cells, blanks = self.table.cells[at], MISSING | {also_blank}
            wrong = [k for k in column.bad.tolist() if cells[k].casefold() not in blanks]
            if wrong:
                self._refuse_at(np.array(wrong), at, why)
            first = self.table.where(column.bad[0], at).removeprefix(self.table.source + ", ")
            self.say(f"{first}, read as empty ({column.bad.size:,} such in all)")
        return column.values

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
