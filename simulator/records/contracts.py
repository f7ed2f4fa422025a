"""Reading a book: its contracts, each with its terms, and their logged claims."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from simulator.model.equipment import Group
from simulator.model.model import Model
from simulator.records.claims import doubt_lines
from simulator.records.columns import Columns, Faults, labels_of, naming
from simulator.records.costs import read_costs, row_amounts
from simulator.records.events import FAILURE, VISIT
from simulator.records.evidence import UNITS
from simulator.records.filtering import one_date_a_row
from simulator.records.log_doubts import far_dates
from simulator.records.logs import HALF_MONTH, cut_at_cutoff, log_rows, read_dates
from simulator.records.modes import OTHER_MODES, loosely
from simulator.records.opening import Opener, asking_once, with_given
from simulator.records.overrides import read_overrides
from simulator.records.paths import KEYS, ScenarioPaths
from simulator.records.portfolio import Claims as Claims
from simulator.records.portfolio import Contracts as Contracts
from simulator.records.portfolio import Portfolio as Portfolio
from simulator.records.proposal import Purpose
from simulator.records.records import Rows
from simulator.records.segments import BLANK
from simulator.records.units import places_by_unit
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Array, extreme_by_group
from simulator.support.errors import suggest
from simulator.support.options import option
from simulator.support.time_units import DAYS
from simulator.tables import TableOptions, dates
from simulator.tables.cells import cell_key, is_nameless
from simulator.tables.doubts import HEADER, Unanswered, rows_named
from simulator.tables.reader import NoRows, TableSource

_MOST_LABELS = 30
_ROLES_FIRST = ("sold", "unit", "date", "cost", "mode", "count")
_UNUSABLE = {"restored": "repairs under warranty take no time"}
_PAPERWORK = ("reported", "paid_on")


def read_portfolio(
    layered: LayeredScenario,
    contracts: Any,
    claims: Any,
    options: TableOptions,
    group: str | None = None,
    *,
    modes_are_open: bool = False,
    labels: Sequence[str] = (),
) -> Portfolio:
    """Either table may be None, and they may be one. `group` is a header of the contracts.

    With `modes_are_open`, the scenario's one component only stands in for those that the claims'
    modes will give, so the column of modes is known by its header alone. `labels` are headers of
    the contracts that count as labels however many values they have.
    """
    options.refuse("a fit: here the scenario says it", "cover", "time_unit", "gaps")
    options.refuse(f"a fit: here give {option('contracts')}", "sales")
    scenario, model = ScenarioPaths(layered, _ROLES_FIRST), layered.model
    names = [*model.components, *model.groups] if len(model.subsystems) > 1 else []
    # A reading that an earlier release saved goes on giving the same answer.
    offered = frozenset(_PAPERWORK if options.format < 2 else ())
    purpose = Purpose(
        _UNUSABLE, offered, None if modes_are_open else frozenset(map(loosely, names))
    )
    are_paths = all(isinstance(each, str | os.PathLike) for each in (contracts, claims))
    if contracts is claims or (
        are_paths and os.path.realpath(contracts) == os.path.realpath(claims)
    ):
        contracts = None
    sources = [
        None if x is None else Opener(options, purpose, scenario).source(x)
        for x in (contracts, claims)
    ]

    def read(options: TableOptions) -> Portfolio:
        opener = Opener(options, purpose, scenario, Faults())
        return _Reader(opener, scenario, group, labels).read(*sources)

    return asking_once(read, options)


class _Paperwork(NamedTuple):
    """For each row that is a claim, its days as `Claims` has them."""

    reported: Array
    paid_on: Array
    logged: Array
    has_reports: bool


@dataclass
class _Reader:
    opener: Opener
    scenario: ScenarioPaths
    group: str | None
    labels: Sequence[str]

    def read(self, contracts: TableSource | None, claims: TableSource | None) -> Portfolio:
        assert self.opener.faults
        self.faults, log, no_claims = self.opener.faults, None, None
        if contracts and not claims and self.opener.has_two_tables(contracts):
            contracts, claims = None, contracts
        try:
            log, listed = self.opener.log(claims, contracts) if claims else (None, None)
        except NoRows as error:
            if contracts is None or claims is None or error.source != claims.name:
                raise
            no_claims = Claims.none_in(claims.name)
        if log is None:
            assert contracts
            listed = self.opener.listing(contracts, UNITS)
        listed = listed or log
        assert listed
        parts = [listed] if log is None or log is listed else [listed, log]
        try:
            portfolio = self._portfolio(listed, log)
        except Unanswered as refusal:
            raise Unanswered(
                *refusal.doubts, *(x for each in parts for x in each.table.doubts)
            ) from None
        if no_claims:
            portfolio.claims = replace(no_claims, **self._given_days("cutoff", "since"))
            listed.notes.append(
                f"{no_claims.table.source} has no rows, so no contract has had a claim."
            )
        elif log is None and "date" in listed:
            listed.notes.append(
                f"{listed.table.source} seems to hold claims too. They were not used; give it as "
                f"{option('claims')} as well to start from them."
            )
        portfolio.tables = [each.table for each in parts]
        portfolio.uses = tuple(use for each in parts for use in each.account())
        portfolio.doubts = with_given(
            (x for each in parts for x in each.table.doubts), self.opener.options
        )
        portfolio.notes = [note for each in parts for note in each.notes]
        return portfolio

    def _portfolio(self, listed: Columns, log: Columns | None) -> Portfolio:
        if log is not None and log.more["date"]:
            one_date_a_row(log)
        days, monthly = read_dates(listed)
        far_dates(listed, "sold", days["sold"])
        if log is None:
            contracts, _ = self._contracts(listed, _contract_numbers(listed), days["sold"])
            return Portfolio(contracts, faults=self.faults)
        if "unit" not in log:
            log.ask("claims need each row's unit", naming("a column names it", unit=HEADER))
        dated, monthly = (days, monthly) if log is listed else read_dates(log)
        is_far = {x: far_dates(log, x, dated[x]) for x in ("date", *_PAPERWORK) if x in log}
        rows, _ = log_rows(log, dated, needs_units=True)
        paperwork = _paperwork(log, rows, dated, HALF_MONTH if monthly else 0)
        if log is listed:
            assert rows.sold is not None
            contracts, owner = self._contracts(listed, rows.unit, rows.sold)
        else:
            contracts, _ = self._contracts(listed, _contract_numbers(listed), days["sold"])
            owner = places_by_unit(contracts.unit, log.cells("unit"))
            log.refuse(
                (owner < 0) & (rows.kind == FAILURE),
                "unit",
                f"which is no unit of {listed.table.source}",
            )
        cutoff = np.fmin(
            cut_at_cutoff(log, rows, logged=paperwork.logged),
            np.inf if log.options.cutoff else np.fmax.reduce(dated["cutoff"]),
        )
        claims = self._claims(log, rows, paperwork, contracts, owner)
        shown = {"date": claims.day, "reported": claims.reported, "paid_on": claims.paid_on}
        believed = np.concatenate([shown[x][~far[claims.place]] for x, far in is_far.items()])
        last_day = np.fmax.reduce(believed[~(believed > cutoff)], initial=math.nan)
        claims = replace(
            claims, **self._given_days("since"), cutoff=np.floor(cutoff), last_day=last_day
        )
        is_visit = (rows.kind == VISIT) & (owner >= 0)
        visits = owner[is_visit], np.floor(rows.when[is_visit])
        return Portfolio(contracts, claims, visits, faults=self.faults)

    def _given_days(self, *names: str) -> dict[str, Any]:
        """The day under each of these options that was given."""
        options = self.opener.options
        given = {name: day for name in names if (day := getattr(options, name))}
        return {x: dates.day_option(x, day, options.dates) // 1 for x, day in given.items()}

    def _contracts(self, listed: Columns, numbers: Array, sold: Array) -> tuple[Contracts, Array]:
        """The contracts, and the place among them of each row's. `numbers` tell them apart."""
        table = listed.table
        _, firsts, which = np.unique(numbers, return_index=True, return_inverse=True)
        which, firsts = np.argsort(np.argsort(firsts))[which], np.sort(firsts)
        sold = np.floor(sold)
        days = extreme_by_group(np.fmin, sold, which)
        listed.refuse(
            sold > days[which], "sold", "but another row of this unit gives an earlier sale"
        )
        unsold = [
            k
            for k in firsts[np.isnan(days)].tolist()
            if not self.faults.of_row(table.source, table.rows[k])
        ]
        self.faults.of_cells(
            table, unsold, listed.places.get("sold"), "but a contract needs a date of sale"
        )
        grouped = None if self.group is None else table.column(self.group)
        roles = [listed.places[x] for x in (*KEYS, "count", "retired") if x in listed]
        labelled = _label_columns(listed, which, firsts)
        labelled += [at for at, path in listed.paths.items() if path in self.scenario.segments]
        wanted = {*map(cell_key, self.labels)}
        labelled += [at for at in listed.unused() if cell_key(table.headers[at]) in wanted]
        merged = _one_row_each(
            listed, which, firsts, [*listed.paths, *roles, *[grouped] * (grouped is not None)]
        )
        overrides = read_overrides(merged, self.scenario, days)
        changes = []
        for place, row in enumerate(merged.table.rows.tolist()):
            own, fault = overrides.changes(place)
            changes.append(own)
            if fault:
                self.faults.add(table.source, row, fault)
        groups = [""] * len(changes) if grouped is None else _labels(merged.table.cells[grouped])
        labels = {table.headers[at]: _labels(merged.table.cells[at]) for at in labelled}
        ended = (
            np.nan_to_num(np.floor(read_dates(merged)[0]["retired"]), nan=np.inf)
            if "retired" in merged
            else np.full(days.size, np.inf)
        )
        _end_early(merged, self.scenario, changes, (ended - days) / DAYS[self.scenario.time_unit])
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
                np.fmin if x == "meter_at_sale" else np.fmax, _figures(listed, x), which
            )
            for x in ("meter_at_sale", "contract_price")
        )
        figures = meter.tolist(), price.tolist()
        return Contracts(table.source, *lists, overrides.warnings, labels, *figures), which

    def _claims(
        self, log: Columns, rows: Rows, paperwork: _Paperwork, contracts: Contracts, owner: Array
    ) -> Claims:
        """`owner` is the place of each row's contract, or below 0."""
        costs, place = read_costs(log, rows), np.flatnonzero(rows.kind == FAILURE)
        paid = np.full(place.size, np.nan) if costs is None else costs[place]
        if "count" in log:
            several = (
                np.nan_to_num(log.table.numbers(log.places["count"]).values[place], nan=1) != 1
            )
            log.refuse(
                several, "count", "but a claim must be one unit's, with no count", places=place
            )
        doubt_lines(log, rows)
        day = np.floor(rows.when[place])
        modes = np.array(
            log.cells("mode") if "mode" in log else [""] * len(log.table), dtype=object
        )
        if self.opener.purpose.modes is None:
            subsystem, part = np.zeros(place.size, dtype=int), labels_of(modes[place].tolist())[0]
        else:
            subsystem = part = _subsystems(log, place, self.scenario.layered.model)
        if log.options.merge_ties and place.size:
            moments = np.column_stack([rows.unit[place], day, part])
            _, firsts, which = np.unique(moments, axis=0, return_index=True, return_inverse=True)
            place, day, subsystem = place[firsts], day[firsts], subsystem[firsts]
            paid = np.bincount(which.ravel(), paid)
        why = "but a claim's cost cannot be negative: this may be a credit on another"
        log.refuse(paid < -1e-9, "cost", why, places=place)
        whose = owner[place]
        sold = np.where(whose >= 0, np.array(contracts.sold)[whose], np.nan)
        for at in np.flatnonzero((np.array(contracts.count)[whose] != 1) & (whose >= 0)).tolist():
            row = f"row {contracts.row[whose[at]]} of {contracts.source}"
            why = f"but {row} has a count, so it is not known which of its units this claim is on"
            log.refuse_at(place[[at]], log.places["unit"], why)
        for at in np.flatnonzero(day < sold).tolist():
            log.refuse_at(
                place[[at]],
                log.places["date"],
                f"which is before the sale on {dates.spell(sold[at])}",
            )
        # The other rows are still to be checked, without the claims that are at fault.
        order = np.lexsort((day, whose))
        order = order[((day >= sold) & (subsystem >= 0))[order]]
        whose, place, day, subsystem, paid = (
            x[order] for x in (whose, place, day, subsystem, paid)
        )
        return Claims(
            log.table,
            log.places.get("cost"),
            whose,
            place,
            day,
            subsystem,
            paid,
            reported=paperwork.reported[place],
            paid_on=paperwork.paid_on[place],
            meter=extreme_by_group(np.fmax, _figures(log, "meter"), rows.lead)[place],
            logged=paperwork.logged[place],
            mode=modes[place],
            has_reports=paperwork.has_reports,
            has_payments="paid_on" in log,
            row_amounts=row_amounts(log),
        )


def _paperwork(log: Columns, rows: Rows, dated: dict[str, Array], slack: float) -> _Paperwork:
    """A claim of several lines is reported with its first, and paid with its last."""
    failed = np.where(rows.kind == FAILURE, np.floor(rows.when), math.nan)[rows.lead]
    for role in _PAPERWORK:
        log.refuse(np.floor(dated[role]) < failed - slack, role, "which is before the failure")
    reported, paid_on = (np.maximum(np.floor(dated[x]), failed) for x in _PAPERWORK)
    lines = np.where(np.isnan(failed), math.nan, np.nan_to_num(paid_on, nan=np.inf))
    first, last = (extreme_by_group(x, lines, rows.lead) for x in (np.fmin, np.fmax))
    if (in_parts := np.flatnonzero(first < last)).size:
        named = rows_named(log.table.rows[in_parts].tolist())
        log.notes.append(
            f"Claims whose lines were not all paid on one day ({named}) count as paid in full on "
            "the latest day that they show."
        )
    reported, first_paid = (
        extreme_by_group(np.fmin, x, rows.lead)[rows.lead] for x in (reported, paid_on)
    )
    # Where every claim has been paid, the log is one of payments, and shows none before its own.
    has_reports = "reported" in log or (
        "paid_on" in log and not np.isnan(first_paid[rows.kind == FAILURE]).any()
    )
    logged = np.fmax(np.fmin(reported, first_paid), failed) if has_reports else failed
    if has_reports and "reported" not in log:
        log.say(f"every claim has a {log.header('paid_on')}, which is when it reached the log")
    return _Paperwork(reported, extreme_by_group(np.fmax, paid_on, rows.lead), logged, has_reports)


def _figures(columns: Columns, role: str) -> Array:
    """Readings or prices. A claim is as good without one, so a cell that is none is not refused."""
    if role not in columns:
        return np.full(len(columns.table), math.nan)
    at = columns.places[role]
    column = columns.amounts(at)
    bad = np.union1d(column.bad, np.flatnonzero(column.values < 0)).astype(int)
    columns.say_read_as_empty(bad, at)
    return np.where(column.values < 0, math.nan, column.values)


def _contract_numbers(listed: Columns) -> Array:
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
        choices = naming("that is right", unit=header), naming("each row is a contract", unit=None)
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


def _subsystems(log: Columns, place: Array, model: Model) -> Array:
    """The place in the model of what each claim is on. A member's claim is its group's."""
    places: dict[str, int] = {}
    for at, subsystem in enumerate(model.subsystems.values()):
        members = subsystem.members if isinstance(subsystem, Group) else ()
        places |= dict.fromkeys([subsystem.name, *members], at)
    folded = {loosely(name): at for name, at in places.items()}
    cells = [log.cells("mode")[each] for each in place.tolist()] if "mode" in log else []
    read = {cell: places.get(cell, folded.get(cell and loosely(cell), -1)) for cell in set(cells)}
    if len(model.subsystems) == 1:
        if any(cell and at < 0 for cell, at in read.items()):
            (name,) = model.subsystems
            log.notes.append(f"Every claim counts as {name}'s, whatever its {log.header('mode')}.")
        return np.zeros(place.size, dtype=int)
    if place.size and "mode" not in log:
        problem = "the scenario has several components, so each claim must name one as its mode"
        log.ask(problem, naming("a column does", mode=HEADER))
    if OTHER_MODES in places and (rest := sum(read[cell] < 0 for cell in cells)):
        log.notes.append(
            f"Claims that name no component ({rest:,}) count as those of {OTHER_MODES}."
        )
        read = {cell: places[OTHER_MODES] if at < 0 else at for cell, at in read.items()}
    for cell in (cell for cell, at in read.items() if at < 0):
        why = f"but must name a component; {suggest(cell, places)}"
        log.refuse(np.array(cells) == cell, "mode", why, places=place)
    return np.array([read[cell] for cell in cells], dtype=int)
