"""A table of contracts: a stock list with dates of sale, in which a unit may have several rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from experiments.batch.stock import stock_points
from experiments.batch.stock_columns import COUNT, Headers, Roles, StockOptions, find_roles
from experiments.forecasting.faults import Faults
from simulator.records.columns import Columns, label_key, labels_of, naming
from simulator.records.roles import claim, dated_columns
from simulator.records.vocabulary import ALL_ROLES, DATE_ROLES
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Array
from simulator.tables import ColumnUse, Table
from simulator.tables.cells import MISSING, cell_key
from simulator.tables.doubts import Choice, rows_named

PLANNED_SALES, BLANK = "planned sales", "(blank)"
# What a table may say of a unit that a forecast takes from the scenario, and the path that sets it.
_OF_A_UNIT = {"entry": "asset.age", "cover": "warranty.length", "cover_end": "", "retired": ""}


@dataclass(eq=False)
class Contracts:
    """Each list has an entry for each contract, or for each row that has a count."""

    source: str = ""
    row: list[int | None] = field(default_factory=list)  # None for planned sales
    unit: list[str] = field(default_factory=list)
    sold: list[float] = field(default_factory=list)
    count: list[int] = field(default_factory=list)
    group: list[str] = field(default_factory=list)
    changes: list[dict[str, Any]] = field(default_factory=list)
    uses: tuple[ColumnUse, ...] = ()
    warnings: tuple[str, ...] = ()

    def plan_sales(self, days: Array, count: int) -> None:
        for day in days.tolist():
            self.row.append(None)
            self.unit.append("")
            self.sold.append(day)
            self.count.append(count)
            self.group.append(PLANNED_SALES)
            self.changes.append({})


def find_contract_roles(found: Columns) -> None:
    """For a table that is not also the log."""
    dated = dated_columns(found)
    others = [at for at in range(len(found.table.cells)) if at not in dated]
    for role in (*(x for x in DATE_ROLES if x != "date"), "entry"):
        claim(found, role, dated if role in DATE_ROLES else others)
    claim(found, "unit", list(range(len(found.table.cells))))
    left = [at for at in dated if at in found.unused()]
    if found.is_open("sold") and len(left) == 1:
        found.take("sold", left[0], "it is the table's only date")
    if "sold" not in found:
        found.ask("no column is known to hold the dates of sale", naming("one does", sold="HEADER"))


def contract_numbers(found: Columns) -> Array:
    """For each row. Rows that share a unit are one contract, and one with none is its own."""
    places = np.arange(len(found.table))
    if "unit" not in found:
        return places
    unit, names = found.labels("unit")
    nameless = [k for k, name in enumerate(names) if not name or name.casefold() in MISSING]
    return np.where(np.isin(unit, nameless), len(names) + places, unit)


def read_contracts(
    layered: LayeredScenario,
    found: Columns,
    numbers: Array,
    sold: Array,
    columns: dict[str, str],
    about_claims: Sequence[int],
    group: str | None,
    faults: Faults,
) -> tuple[Contracts, Array]:
    """The contracts, and the place among them of each row's. `columns` are headers by path."""
    table = found.table
    _, firsts, which = np.unique(numbers, return_index=True, return_inverse=True)
    which, firsts = np.argsort(np.argsort(firsts))[which], np.sort(firsts)
    options = _stock_options(found, columns, about_claims)
    roles = find_roles(table, Headers(layered), options, counting=True)
    grouped = None if group is None else table.column(group)
    days = _days_of_sale(found, sold, which, firsts, faults)
    shared = [at for at in (*roles.overrides, roles.count, grouped) if at is not None]
    merged = _one_row_each(table, which, firsts, shared, faults)
    units = list(merged.cells[found.places["unit"]]) if "unit" in found else [""] * len(merged)
    if roles.count is not None:
        counts = zip(merged.cells[roles.count], units, strict=True)
        merged = _with_column(
            merged, roles.count, [x or ("1" if unit else x) for x, unit in counts]
        )
    _doubt_unused(found, roles)
    points = stock_points(layered, merged, options, must_override=False)
    changes = []
    for point in points.each():
        changes.append(point.changes)
        if point.fault:
            faults.add(table.source, point.row or 0, point.fault)
    groups = [""] * len(merged)
    if grouped is not None:
        labels, names = labels_of(merged.cells[grouped], exact=True)
        groups = [names[label] or BLANK for label in labels.tolist()]
    own = {at: use for at, use in enumerate(found.account()) if at in found.roles()}
    uses = [x if at in shared else own.get(at, x) for at, x in enumerate(points.uses)]
    counted = list(points.counts or ())
    lists = merged.rows.tolist(), units, days.tolist(), counted, groups, changes
    return Contracts(table.source, *lists, tuple(uses), points.warnings), which


def _stock_options(
    found: Columns, columns: dict[str, str], about_claims: Sequence[int]
) -> StockOptions:
    settled = {at for at, role in found.roles().items() if role != COUNT} | {*about_claims}
    ignore = (*found.options.ignore, *(f"column {at + 1}" for at in settled))
    if COUNT in found.options.columns:
        columns = columns | {COUNT: found.options.columns[COUNT]}
    return StockOptions(columns=columns, ignore=ignore, where=found.options.where)


def _days_of_sale(
    found: Columns, sold: Array, which: Array, firsts: Array, faults: Faults
) -> Array:
    sold, days = np.floor(sold), np.full(firsts.size, np.nan)
    np.fmin.at(days, which, sold)
    table, at = found.table, found.places.get("sold")
    why = "but another row of this unit gives an earlier sale"
    faults.of_cells(table, np.flatnonzero(sold > days[which]), at, why)
    unsold = [place for place in firsts[np.isnan(days)].tolist() if not faults.has(table, place)]
    faults.of_cells(table, unsold, at, "but a contract needs a date of sale")
    return days


def _one_row_each(
    table: Table, which: Array, firsts: Array, shared: Sequence[int], faults: Faults
) -> Table:
    """Each contract's first row. In the `shared` columns, any of its rows may give the value."""
    for place, fault in table.faults.items():
        faults.of_cells(table, [place], None, fault)
    is_further = np.ones(len(table), dtype=bool)
    is_further[firsts] = False
    merged = table.without(is_further)
    for at in shared:
        cells = list(merged.cells[at])
        for place in np.flatnonzero(is_further).tolist():
            cell, contract = table.cells[at][place], which[place]
            if cell and cells[contract] and cell_key(cell) != cell_key(cells[contract]):
                faults.of_cells(table, [place], at, "but another row of this unit differs")
            cells[contract] = cells[contract] or cell
        merged = _with_column(merged, at, cells)
    return merged


def _with_column(table: Table, at: int, cells: Sequence[str]) -> Table:
    return replace(table, cells=(*table.cells[:at], cells, *table.cells[at + 1 :]))


def _doubt_unused(found: Columns, roles: Roles) -> None:
    for role, path in _OF_A_UNIT.items():
        if role in found and found.places[role] not in roles.overrides:
            header = found.header(role)
            choices = [Choice(f"it sets {path}", columns={path: header})] if path else []
            problem = f"{header!r} may hold {ALL_ROLES[role].holds}, but it changes nothing"
            choices.append(naming("that is right", **{role: None}))
            found.doubt(found.places[role], problem, *choices)


def doubt_repeats(found: Columns, numbers: Array) -> None:
    """A column that names a model of machine would make many contracts one."""
    again = np.setdiff1d(np.arange(numbers.size), np.unique(numbers, return_index=True)[1])
    if again.size and "unit" not in found.given and cell_key(found.header("unit")) != "unit":
        header, rows = found.header("unit"), rows_named(found.table.rows[again].tolist())
        found.doubt(
            found.places["unit"],
            f"rows that share a {header!r} are one contract, so {rows} added none",
            naming("that is right", unit=header),
            naming("each row is a contract", unit=None),
        )


def places_by_unit(units: Sequence[str], wanted: Sequence[str]) -> Array:
    """Each wanted unit's place, or -1. Spreadsheets drop leading zeros, so 007 may be 7."""
    exact = {label_key(unit): place for place, unit in enumerate(units) if unit}
    padded: dict[str, int] = {}
    for key, place in exact.items():
        if key.isdigit():
            padded[key.lstrip("0")] = -1 if key.lstrip("0") in padded else place
    keys = map(label_key, wanted)
    return np.array([exact.get(key, padded.get(key.lstrip("0"), -1)) for key in keys], dtype=int)
