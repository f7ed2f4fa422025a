"""The rows that `where` keeps, and the cells that `fill_down` fills.

A unit whose sale is known only from rows that are left out goes with them.
"""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from simulator.support.arrays import Array
from simulator.support.errors import InputError, suggest
from simulator.support.options import option
from simulator.tables.cells import cell_key, quoted
from simulator.tables.doubts import Choice, doubt
from simulator.tables.table import Table


@dataclass(frozen=True)
class Condition:
    header: str
    keeps: bool
    values: str

    @classmethod
    def of(cls, text: str) -> "Condition":
        header, sign, values = re.split(r"(!?=)", text, maxsplit=1)
        return cls(header.strip(), sign == "=", values)

    def __str__(self) -> str:
        return f"{self.header}{'=' if self.keeps else '!='}{self.values}"


def for_table(table: Table, choice: Choice) -> Choice:
    """The same choice, but that it says nothing of the table beside this one."""
    header_in = {"ignore": str, "where": lambda text: Condition.of(text).header}
    own = {
        name: [table.prefix_for(header_in[name](x)) + x for x in map(str, values)]
        for name, values in choice.options.items()
        if name in header_in and table.beside and not choice.has_blank
    }
    return Choice(choice.when, choice.effect, **choice.options | own)


def conditions_on(table: Table, where: Sequence[str]) -> dict[int, list[Condition]]:
    """The conditions on each column that has any."""
    by_column: dict[int, list[Condition]] = {}
    for condition in map(Condition.of, where):
        by_column.setdefault(table.column(condition.header), []).append(condition)
    return by_column


def wanted_rows(table: Table, where: Sequence[str], given: Sequence[str]) -> Array:
    """Which rows meet every condition. Those `given` now were not saved for another export."""
    wanted = np.ones(len(table), dtype=bool)
    for at, conditions in conditions_on(table, where).items():
        cells = table.cells[at]
        keys = {cell: cell_key(cell) for cell in dict.fromkeys(cells)}
        named: dict[bool, set[str]] = {True: set(), False: set()}
        for condition in conditions:
            named[condition.keeps] |= _values(table, at, condition, keys, given)
        allowed = (named[True] or set(keys.values())) - named[False]
        wanted &= np.fromiter((keys[cell] in allowed for cell in cells), bool, len(cells))
    return wanted


def _values(
    table: Table, at: int, condition: Condition, keys: dict[str, str], given: Sequence[str]
) -> set[str]:
    met = {key: cell for cell, key in keys.items()}
    # A value may hold a comma itself.
    is_one = cell_key(condition.values) in met
    values = [condition.values] if is_one else condition.values.split(",")
    absent = [value.strip() for value in values if cell_key(value) not in met]
    if condition.keeps and len(absent) == len(values):
        raise InputError(
            f"{table.source}: no row has {quoted(absent[0])} under {table.headers[at]!r}; "
            + suggest(absent[0], filter(None, keys))
        )
    named = set(map(cell_key, values))
    also = {cell_key(each.values) for each in map(Condition.of, given)}
    for value in filter(None, absent):
        problem = f"no row has {quoted(value)} under {table.headers[at]!r}"
        table.say(problem)
        near = difflib.get_close_matches(cell_key(value), met.keys() - named, 1, 0.85)
        meant = [
            Choice(f"you meant {met[key]!r}", where=[str(replace(condition, values=met[key]))])
            for key in near
        ]
        is_mended = difflib.get_close_matches(cell_key(value), also & met.keys(), 1, 0.85)
        # Next month's export may well lack a value that a saved reading names.
        if (near or condition in map(Condition.of, given)) and not is_mended:
            table.doubts.append(
                doubt(table.headers[at], problem, *(for_table(table, x) for x in meant))
            )
    return named


def filtered(table: Table, wanted: Array, where: Sequence[str]) -> Table:
    why = f"by {option('where', list(where))}"
    if not wanted.any():
        raise InputError(f"{table.source}: every row is left out {why}")
    gone = set(table.rows[~wanted].tolist())
    table.doubts[:] = [x for x in table.doubts if not (x._kept and gone.issuperset(x._kept))]
    return table.without(~wanted, why)


def _or_above(above: str, cell: str) -> str:
    return cell or above


def filled_down(table: Table, columns: Sequence[int]) -> Table:
    """Each empty cell of these columns repeats the one above it."""
    cells = list(table.cells)
    for at in columns:
        cells[at] = list(accumulate(cells[at], _or_above))
        table.say(f"{table.headers[at]}: an empty cell repeats the one above")
    return replace(table, cells=tuple(cells))
