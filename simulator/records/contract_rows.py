"""From the rows of a list or a log to contracts, each with its terms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.records.columns import Columns, column_choice, labels_of
from simulator.records.logs import read_dates
from simulator.records.overrides import read_overrides
from simulator.records.paths import KEYS, ScenarioPaths
from simulator.records.portfolio import Contracts
from simulator.records.segments import BLANK
from simulator.support.arrays import Array, extreme_by_group
from simulator.support.time_units import DAYS
from simulator.tables.cells import cell_key, is_nameless
from simulator.tables.doubts import rows_named

_MOST_LABELS = 30


def read_contracts(
    listed: Columns,
    numbers: Array,
    sold: Array,
    scenario: ScenarioPaths,
    group: str | None,
    label_headers: Sequence[str],
) -> tuple[Contracts, Array]:
    """The contracts, and the place among them of each row's. `numbers` tell them apart."""
    table, faults = listed.table, listed.faults
    assert faults
    _, firsts, which = np.unique(numbers, return_index=True, return_inverse=True)
    which, firsts = np.argsort(np.argsort(firsts))[which], np.sort(firsts)
    sold = np.floor(sold)
    days = extreme_by_group(np.fmin, sold, which)
    listed.refuse(sold > days[which], "sold", "but another row of this unit gives an earlier sale")
    unsold = [
        k for k in firsts[np.isnan(days)].tolist() if not faults.of_row(table.source, table.rows[k])
    ]
    faults.of_cells(table, unsold, listed.places.get("sold"), "but a contract needs a date of sale")
    grouped = None if group is None else table.column(group)
    roles = [listed.places[x] for x in (*KEYS, "count", "retired") if x in listed]
    labelled = _label_columns(listed, which, firsts)
    labelled += [at for at, path in listed.paths.items() if path in scenario.segments]
    wanted = {*map(cell_key, label_headers)}
    labelled += [at for at in listed.unused() if cell_key(table.headers[at]) in wanted]
    merged = _one_row_each(
        listed, which, firsts, [*listed.paths, *roles, *[grouped] * (grouped is not None)]
    )
    overrides = read_overrides(merged, scenario, days)
    changes = []
    for place, row in enumerate(merged.table.rows.tolist()):
        own, fault = overrides.changes(place)
        changes.append(own)
        if fault:
            faults.add(table.source, row, fault)
    groups = [""] * len(changes) if grouped is None else _labels(merged.table.cells[grouped])
    labels = {table.headers[at]: _labels(merged.table.cells[at]) for at in labelled}
    ended = (
        np.nan_to_num(np.floor(read_dates(merged)[0]["retired"]), nan=np.inf)
        if "retired" in merged
        else np.full(days.size, np.inf)
    )
    _end_early(merged, scenario, changes, (ended - days) / DAYS[scenario.time_unit])
    units = list(merged.cells("unit")) if "unit" in merged else [""] * len(changes)
    lists = (
        merged.table.rows.tolist(),
        units,
        days.tolist(),
        ended.tolist(),
        list(overrides.counts),
        groups,
        changes,
    )
    meter, price = (
        extreme_by_group(
            np.fmin if x == "meter_at_sale" else np.fmax, listed.optional_amounts(x), which
        )
        for x in ("meter_at_sale", "contract_price")
    )
    figures = meter.tolist(), price.tolist()
    return Contracts(table.source, *lists, overrides.warnings, labels, *figures), which


def contract_numbers(listed: Columns) -> Array:
    """For each row. Rows that share a unit are one contract, and one with none is its own."""
    places = np.arange(len(listed.table))
    if "unit" not in listed:
        return places
    unit, names = listed.labels("unit")
    nameless = [k for k, name in enumerate(names) if is_nameless(name)]
    numbers = np.where(np.isin(unit, nameless), len(names) + places, unit)
    again = np.setdiff1d(places, np.unique(numbers, return_index=True)[1])
    header = listed.header("unit")
    # A column that names a model of machine would make many contracts one.
    if again.size and not {"unit"} & {*listed.given, cell_key(header)} and "date" not in listed:
        rows = rows_named(listed.table.rows[again].tolist())
        problem = f"rows that share a {header!r} are one contract, so {rows} added none"
        choices = (
            column_choice("that is right", unit=header),
            column_choice("each row is a contract", unit=None),
        )
        listed.doubt(listed.places["unit"], problem, *choices)
    return numbers


def _end_early(
    listed: Columns, scenario: ScenarioPaths, changes: list[dict[str, Any]], lasted: Array
) -> None:
    """Cut short the cover of each contract that `lasted` only so long."""
    key, warranty = KEYS["cover"], scenario.layered.tables.warranty
    listed.refuse(lasted < -1, "retired", "which is long before the sale")
    ended = np.flatnonzero(np.isfinite(lasted)).tolist()
    if ended and warranty and (warranty.terms != "free" or warranty.renewing):
        # A shorter length would change what each claim is paid, so `ended` alone says it.
        return
    # So it does where the length is a segment's, which is not known here.
    for place in () if scenario.is_by_segment(key) else ended:
        own, cut = changes[place], max(float(lasted[place]), 0)
        length = own.get(
            key, own.get(scenario.target("cover"), scenario.written(scenario.target("cover")))
        )
        own[key] = (
            min(length, cut) if isinstance(length, int | float) else f"min({length}, {cut!r})"
        )


def _labels(cells: Sequence[str]) -> list[str]:
    labels, names = labels_of(cells, exact=True)
    return [names[label] or BLANK for label in labels.tolist()]


def _label_columns(listed: Columns, which: Array, firsts: Array) -> list[int]:
    """The unused columns of a few words that every row has, and a contract's rows share."""
    unused = (listed.profiles[at] for at in listed.unused())
    few = [
        x.at
        for x in unused
        if 1 < len(x.values) <= _MOST_LABELS
        and x.days is None
        and not x.has_fractions
        and x.filled.mean() > 0.9
    ]
    shared = ((at, labels_of(listed.table.cells[at])[0]) for at in few)
    return [at for at, labels in shared if (labels == labels[firsts][which]).all()]


def _one_row_each(listed: Columns, which: Array, firsts: Array, shared: Sequence[Any]) -> Columns:
    """Each contract's first row. In the `shared` columns, any of its rows may give the value."""
    table, is_further = listed.table, np.ones(len(which), dtype=bool)
    for place, fault in table.faults.items():
        listed.refuse_at(np.array([place]), None, fault)
    is_further[firsts] = False
    merged = replace(listed, table=replace(table.without(is_further), faults={}))
    merged.profiles = listed.profiles
    for at in shared if is_further.any() else ():
        cells = list(merged.table.cells[at])
        for place in np.flatnonzero(is_further).tolist():
            cell, contract = table.cells[at][place], which[place]
            if cell and cells[contract] and cell_key(cell) != cell_key(cells[contract]):
                listed.refuse_at(np.array([place]), at, "but another row of this unit differs")
            cells[contract] = cells[contract] or cell
        merged.replace_cells(at, cells)
    return merged
