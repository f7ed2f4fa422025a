"""A list of the units sold, where the claims are listed apart, and claims that have no sale."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from simulator.records import headers
from simulator.records.columns import Columns, label_key, labels_of, naming
from simulator.records.logs import read_dates
from simulator.records.options import RecordOptions
from simulator.records.roles import claim, dated_columns
from simulator.records.vocabulary import DATE_ROLES, EVENT_WORDS
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.tables import Table, dates, filters, read_table
from simulator.tables.cells import cell_key
from simulator.tables.doubts import Choice, advice, doubt, rows_named, some
from simulator.tables.header import Known

SALE_WORDS = EVENT_WORDS["sold"]
# What a list of sales can say of a unit.
_ROLES = ("cover_end", "cutoff", "retired", "sold", "unit", "entry", "cover")


def read_sales(data: Any, options: RecordOptions, known: Known) -> Table:
    if not (options.sales or isinstance(data, str | os.PathLike)):
        options.refuse("a workbook", "sales_sheet")
    own = replace(options, sheet=options.sales_sheet, header_row=None, doubts=())
    table = read_table(options.sales or data, own, known=known, row_prefix="sales:")
    if options.sales:
        return table
    return replace(table, source=f"{table.source} (sheet {options.sales_sheet!r})")


def sheets_advice(tops: dict[str, list[list[str]]]) -> str:
    """How to read a workbook whose sales and claims seem to be on two of its sheets."""
    claims, sales = [], []
    for name, rows in tops.items():
        cells = [cell for row in rows[:10] for cell in row if cell]
        has_sales = any(map(headers.may_date_sales, cells))
        if any(headers.may_date_failures(cell) and cell_key(cell) != "date" for cell in cells):
            claims += [] if has_sales else [name]
        elif has_sales:
            sales.append(name)
    if len(claims) == len(sales) == 1:
        when = f"{claims[0]!r} lists the claims and {sales[0]!r} the units sold"
        return f". {advice(Choice(when, sheet=claims[0], sales_sheet=sales[0]))}"
    both = Choice("one lists the claims and another the sales", sheet="CLAIMS", sales_sheet="SALES")
    return f". {advice(both)}"


def shared_out(
    options: RecordOptions, claims: Table, sales: Table
) -> tuple[RecordOptions, RecordOptions]:
    """The options that name columns, for each table. A header that neither has is the claims'."""

    def share(table: Table) -> RecordOptions:
        def has(header: str) -> bool:
            return bool(table.matching(header)) or (table is claims and not sales.matching(header))

        def suits(role: str, header: str) -> bool:
            if header.casefold() in ("", "none"):
                return True
            if role not in _ROLES:
                return table is claims
            # Both tables may have a column called Date.
            return has(header) and (table is sales or role == "unit" or not sales.matching(header))

        return replace(
            options,
            where=tuple(text for text in options.where if has(filters.Condition.of(text).header)),
            ignore=tuple(filter(has, options.ignore)),
            fill_down=tuple(filter(has, options.fill_down)),
            columns={role: name for role, name in options.columns.items() if suits(role, name)},
        )

    return share(claims), share(sales)


def find_sales_roles(found: Columns, claims: Columns) -> None:
    dated = dated_columns(found)
    for role in _ROLES:
        others = [at for at in range(len(found.table.cells)) if at not in dated or role == "unit"]
        if role != "unit" or "unit" not in claims:
            claim(found, role, dated if role in DATE_ROLES else others)
    left = [at for at in dated if at in found.unused()]
    if "sold" not in found and len(left) == 1:
        found.take("sold", left[0], "it is the only date in the list of sales")
    for table, role in ((found, "sold"), (claims, "date")):
        if role not in table:
            what = DATE_ROLES[role].holds
            table.ask(f"no column is known to hold {what}", naming("one does", **{role: "HEADER"}))
    for known, other in ((claims, found), (found, claims)):
        if "unit" in known and "unit" not in other:
            _match_units(known, other)
    if "unit" not in found or "unit" not in claims:
        problem = f"no column is known to name the same units here and in {found.table.source}"
        claims.ask(problem, naming("one does", unit="HEADER"))


def _unit_key(cell: str) -> str:
    """Spreadsheets drop leading zeros, so one table may have them and the other not."""
    return cell.lstrip("0") or "0" if cell.isdigit() else label_key(cell)


def _match_units(known: Columns, other: Columns) -> None:
    names = set(map(_unit_key, set(known.cells("unit")))) - {""}
    free = [at for at in range(len(other.table.cells)) if at not in other.roles()]
    shared = {at: len(names & set(map(_unit_key, set(other.table.cells[at])))) for at in free}
    best = max(shared, key=shared.__getitem__, default=None)
    if best is not None and shared[best]:
        other.take("unit", best, f"it has the names that are under {known.header('unit')!r}")


def joined(claims: Columns, sales: Columns, options: RecordOptions) -> Columns:
    """One log: the claims, and below them a row with no date of failure for each unit sold."""
    upper, lower = claims.table, sales.table
    cells = [[*column, *[""] * len(lower)] for column in upper.cells]
    names, spelt, roles = list(upper.headers), _spelt_alike(sales), sales.roles()
    for at, header in enumerate(lower.headers):
        role, to = roles.get(at), len(cells)
        if role and role in claims:
            to = claims.places[role]
        else:
            names.append(header)
            cells.append([""] * len(upper))
            claims.places |= {role: to} if role else {}
            claims.why |= {to: f"{sales.why[at]}, in the sales"} if at in sales.why else {}
            upper.asides.update({to: lower.asides[at]} if at in lower.asides else {})
        cells[to][len(upper) :] = spelt.get(at, lower.cells[at])
        claims.ignored |= {to} if at in sales.ignored else set()
        claims.filters |= {to} if at in sales.filters else set()
    claims.given |= sales.given
    upper.reading.extend(f"{lower.source}: {line}" for line in lower.reading)
    upper.doubts.extend(lower.doubts)
    upper.left_out.extend(replace(x, why=f"{x.why}, of {lower.source}") for x in lower.left_out)
    table = replace(
        upper,
        headers=tuple(names),
        cells=tuple(cells),
        rows=np.append(upper.rows, lower.rows),
        faults=upper.faults | {len(upper) + at: fault for at, fault in lower.faults.items()},
        appended=(len(upper), lower.source),
    )
    return replace(claims, table=table, options=options)


def _spelt_alike(sales: Columns) -> dict[int, Sequence[str]]:
    """The list's dates in a form that needs no order of day and month, which may be its own."""
    spelt: dict[int, Sequence[str]] = {}
    days, monthly = read_dates(sales)
    for role in (DATE_ROLES.keys() & sales.places.keys()) - monthly:
        sales.table.check_calculated(sales.places[role])
        known = {
            day: dates.spell(day, clock=True) for day in set(days[role][~np.isnan(days[role])])
        }
        spelt[sales.places[role]] = ["" if math.isnan(day) else known[day] for day in days[role]]
    return spelt


def keep_wanted(found: Columns, wanted: Array) -> None:
    """Leave out the rows that are not wanted, and the claims that are left with no sale."""
    whole = found.table
    if wanted.all() and not whole.appended:
        return
    if "unit" not in found or "date" not in found:
        found.table = filters.filtered(whole, wanted, found.options.where)
        return
    unit, names = labels_of(list(map(_unit_key, found.cells("unit"))), exact=True)
    role = "sold" if "sold" in found else "event"
    cells = found.cells(role) if role in found else [""] * len(whole)
    sells = np.array([bool(c) if role == "sold" else cell_key(c) in SALE_WORDS for c in cells])
    was_sold, is_sold = np.isin(unit, unit[sells]), np.isin(unit, unit[sells & wanted])
    if not (wanted & (is_sold | ~was_sold)).any():
        wanted = np.zeros_like(wanted)
    table = filters.filtered(whole, wanted, found.options.where)
    orphaned = (was_sold & ~is_sold)[wanted]
    table = table.without(orphaned, "as their unit's sale was left out")
    if whole.appended:
        unsold = ~was_sold & (np.arange(len(whole)) < whole.appended[0])
        table = _without_unsold(table, unsold[wanted][~orphaned], found.places["unit"])
    found.table = table
    gone = len(names) - len(np.unique(unit[wanted & (is_sold | ~was_sold)]))
    if gone:
        instead = Choice("only claims were to go, not their units", codes={"VALUE": "ignore"})
        found.notes.append(f"Units left out with their rows: {gone:,}. {advice(instead)} instead.")


def _without_unsold(table: Table, unsold: Array, at: int) -> Table:
    assert table.appended
    if not unsold.any():
        return table
    rows = table.rows[unsold].tolist()
    names = some(list(dict.fromkeys(map(repr, compress(table.cells[at], unsold)))))
    problem = f"claims with no sale in {table.appended[1]}: {names}, in {rows_named(rows)}"
    if len(rows) == table.appended[0]:
        raise InputError(f"{table.source} has only {problem}")
    problem += ". They were left out; add their sales if they count"
    table.doubts.append(doubt(rows[0], problem, Choice("they do not", skip_row=rows)))
    return table.without(unsold, "as claims with no sale")
