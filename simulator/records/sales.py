"""One log from a list of claims and a list of the units sold."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from simulator.records.columns import Columns, labels_of
from simulator.records.logs import DATED, read_dates
from simulator.records.units import unit_key
from simulator.support.errors import InputError
from simulator.support.formatting import count
from simulator.tables import dates
from simulator.tables.doubts import Choice, doubt, rows_named, some


def joined(claims: Columns, sales: Columns) -> Columns:
    """The claims, and below them a row with no date of failure for each unit sold."""
    if "" in sales.cells("sold"):
        claimed = {*map(unit_key, claims.cells("unit"))}
        rows = zip(sales.cells("sold"), sales.cells("unit"), strict=True)
        unsold = np.array([not day and unit_key(unit) not in claimed for day, unit in rows])
        caution = f"Left out: {count(unsold.sum(), 'unit')} with no date of sale and no claim."
        sales.table.leave_out("as not yet sold", sales.table.rows[unsold].tolist(), caution)
        sales.drop(unsold)
    _keep_sold(claims, sales)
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
        claims.units |= {to: sales.units[at]} if at in sales.units else {}
        claims.ignored |= {to} if at in sales.ignored else set()
        claims.filters |= {to} if at in sales.filters else set()
    upper.reading.extend(f"{lower.source}: {line}" for line in lower.reading)
    upper.doubts.extend(lower.doubts)
    upper.left_out.extend(replace(x, why=f"{x.why}, of {lower.source}") for x in lower.left_out)
    table = replace(
        upper,
        headers=tuple(names),
        cells=tuple(cells),
        rows=np.append(upper.rows, lower.rows),
        appended=(len(upper), lower.source),
    )
    return replace(
        claims,
        table=table,
        given=claims.given | sales.given,
        notes=claims.notes + sales.notes,
        no_events=np.append(claims.no_events, sales.no_events),
    )


def _spelt_alike(sales: Columns) -> dict[int, Sequence[str]]:
    """The list's dates in a form that needs no order of day and month, which may be its own."""
    spelt: dict[int, Sequence[str]] = {}
    days, monthly = read_dates(sales)
    for role in ({*DATED} & sales.places.keys()) - monthly:
        known = {
            day: dates.spell(day, clock=True) for day in set(days[role][~np.isnan(days[role])])
        }
        spelt[sales.places[role]] = ["" if math.isnan(day) else known[day] for day in days[role]]
    return spelt


def _keep_sold(claims: Columns, sales: Columns) -> None:
    """Leave out the claims with no sale. A claim's own date of sale serves only for those."""
    table, cells = claims.table, claims.cells("unit")
    numbers, names = labels_of(cells, exact=True)
    missing = set(names).difference(sales.cells("unit"))
    missing = {*map(unit_key, missing)}.difference(
        map(unit_key, sales.cells("unit")) if missing else ()
    )
    unsold = np.array([unit_key(x) in missing for x in names], dtype=bool)[numbers]
    if "sold" in claims:
        own = [
            x if is_alone else "" for x, is_alone in zip(claims.cells("sold"), unsold, strict=True)
        ]
        claims.replace_cells(claims.places["sold"], own)
        unsold &= np.array([not x for x in own])
    if (counted := unsold & ~claims.no_events).any():
        rows, named = (
            table.rows[counted].tolist(),
            some([*dict.fromkeys(map(repr, compress(cells, counted)))]),
        )
        problem = f"claims with no sale in {sales.table.source}: {named}, in {rows_named(rows)}"
        if unsold.all():
            raise InputError(f"{table.source} has only {problem}")
        problem += ". They were left out; add their sales if they count"
        table.doubts.append(doubt(rows[0], problem, Choice("they do not", skip_row=rows)))
        table.leave_out("as claims with no sale", rows)
    claims.drop(unsold)
