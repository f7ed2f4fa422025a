"""From the two tables to the book: its contracts, each with its logged claims."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from experiments.batch.stock_columns import COUNT, Headers
from experiments.forecasting import options as choices
from experiments.forecasting.calendar import date_of
from experiments.forecasting.contracts import (
    Contracts,
    contract_numbers,
    doubt_repeats,
    find_contract_roles,
    places_by_unit,
    read_contracts,
)
from experiments.forecasting.faults import Faults
from experiments.forecasting.log import Log, read_days, read_log
from simulator.records import headers as wording
from simulator.records import sales
from simulator.records.columns import Columns
from simulator.records.events import END
from simulator.records.options import RecordOptions
from simulator.records.roles import dated_columns, take_given
from simulator.scenario import LayeredScenario
from simulator.scenario.layers import names_used
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.tables import ColumnUse, Table, filters


@dataclass(frozen=True, eq=False)
class Claims:
    """In order of contract and day. `place` is each one's in the log's table."""

    table: Table
    cost_column: int | None
    contract: Array
    place: Array
    day: Array
    subsystem: Array
    paid: Array
    cutoff: float


@dataclass(eq=False)
class Book:
    contracts: Contracts = field(default_factory=Contracts)
    claims: Claims | None = None
    # The account of the reading.
    tables: list[Table] = field(default_factory=list)
    uses: tuple[ColumnUse, ...] = ()
    notes: list[str] = field(default_factory=list)


@dataclass
class BookReader:
    layered: LayeredScenario
    group: str | None
    faults: Faults

    def read(self, contracts: Any, claims: Any, options: RecordOptions) -> Book:
        self.headers = Headers(self.layered)
        roles, self.paths = choices.parted_columns(options, self.headers)
        if claims is None:
            own = replace(options, sheet=options.sales_sheet or options.sheet)
            return self._without_log(choices.read(contracts, own, self.headers), roles)
        if choices.is_one_table(contracts, claims, options):
            return self._from_log(claims, choices.read(claims, options, self.headers), roles)
        for_log, for_contracts = choices.by_sheet(claims, options)
        listed = choices.read(contracts, for_contracts, self.headers, "sales:")
        try:
            logged = choices.read(claims, for_log, self.headers)
        except InputError as error:
            source, is_empty, _ = str(error).partition(" has no rows of data")
            if not is_empty:
                raise
            return self._with_empty_log(listed, roles, source)
        if choices.is_path(contracts) and listed.source == logged.source:
            listed = replace(listed, source=f"{listed.source} (sheet {options.sales_sheet!r})")
        for_claims, own = sales.shared_out(replace(roles, sheet=for_log.sheet), logged, listed)
        if listed.matching(counting := roles.columns.get(COUNT, "")):
            own = replace(own, columns=own.columns | {COUNT: counting})
            for_claims = replace(for_claims, columns=for_claims.columns | {COUNT: "none"})
        return self._with_log(listed, own, self._log(claims, logged, for_claims))

    def _log(self, data: Any, table: Table, options: RecordOptions) -> Log:
        setting = choices.overriding(table, self.headers, self.paths)
        own = replace(options, ignore=(*options.ignore, *setting))
        log = read_log(data, table, own, self.layered.model, self.faults)
        log.found.options = options
        return log

    def _from_log(self, data: Any, table: Table, options: RecordOptions) -> Book:
        log = self._log(data, table, options)
        found, rows = log.found, log.rows
        assert rows.sold is not None
        self._take_ages(found)
        # What the units without claims leave empty says nothing of contracts.
        idle = np.flatnonzero(rows.kind == END).tolist()
        about_claims = [
            at
            for at in (*found.unused(), *found.filters)
            if at not in dated_columns(found)
            and idle
            and not any(found.table.cells[at][k] for k in idle)
        ]
        if COUNT not in found:
            found.options = replace(options, columns=options.columns | {COUNT: "none"})
        contracts, which = read_contracts(
            self.layered,
            found,
            rows.unit,
            rows.sold,
            self.paths,
            about_claims,
            self.group,
            self.faults,
        )
        claims = self._claims(log, contracts, which[log.place])
        return Book(contracts, claims, [found.table], contracts.uses, log.notes)

    def _take_ages(self, found: Columns) -> None:
        """The ages at sale that a fit used are the units' own, unless another column sets those."""
        setting = {"asset.age", *names_used(self.layered.value(("asset", "age")))}
        taken = map(self.headers.path, (*self.paths, *found.table.headers))
        if (
            "entry" in found
            and setting.isdisjoint(taken)
            and found.header("entry") not in self.paths.values()
        ):
            self.paths["asset.age"] = found.header("entry")
            found.say(f"{found.header('entry')} sets asset.age")

    def _opened(self, table: Table, options: RecordOptions) -> Columns:
        table = filters.filled_down(table, [table.column(header) for header in options.fill_down])
        found = Columns(table, options)
        taken = (*options.ignore, *choices.overriding(table, self.headers, self.paths))
        found.ignored.update(at for header in taken for at in table.named(header))
        take_given(found, options.columns)
        find_contract_roles(found)
        return found

    def _listed(self, found: Columns) -> tuple[Contracts, bool]:
        """The contracts of a table that is not read as the log, and whether it looks like one."""
        where = found.options.where
        found.table = filters.filtered(found.table, filters.wanted_rows(found.table, where), where)
        names, unused = found.table.headers, found.unused()
        is_log = any(
            at in unused and wording.may_date_failures(names[at]) for at in dated_columns(found)
        )
        about_claims = [at for at in unused if is_log and wording.is_money(names[at])]
        numbers, sold = contract_numbers(found), read_days(found, self.faults)["sold"]
        if not is_log:
            doubt_repeats(found, numbers)
        contracts, _ = read_contracts(
            self.layered, found, numbers, sold, self.paths, about_claims, self.group, self.faults
        )
        return contracts, is_log

    def _without_log(self, table: Table, options: RecordOptions) -> Book:
        found = self._opened(table, options)
        contracts, is_log = self._listed(found)
        book = Book(contracts, None, [found.table], contracts.uses)
        if is_log:
            book.notes.append(
                f"{table.source} seems to hold claims too. They were not used; give it as "
                f"{option('claims')} as well to start from them."
            )
        return book

    def _with_empty_log(self, table: Table, options: RecordOptions, source: str) -> Book:
        book, none = self._without_log(table, options), np.empty(0, dtype=int)
        nothing, no_days = Table(source, (), (), none), np.empty(0)
        book.claims = Claims(nothing, None, none, none, no_days, none, no_days, np.nan)
        book.notes.append(f"{source} has no rows, so no contract has had a claim.")
        return book

    def _with_log(self, table: Table, options: RecordOptions, log: Log) -> Book:
        same = table.matching(log.found.header("unit"))
        if len(same) == 1 and "unit" not in options.columns:
            options = replace(options, columns=options.columns | {"unit": table.headers[same[0]]})
        found = self._opened(table, options)
        if "unit" not in found:
            sales.find_sales_roles(found, log.found)
        every = found.cells("unit")
        contracts, _ = self._listed(found)
        units = [log.found.cells("unit")[place] for place in log.place.tolist()]
        which, logged = places_by_unit(contracts.unit, units), log.found.table
        unknown = (which < 0) & (places_by_unit(every, units) < 0)
        why = f"which is no unit of {table.source}"
        self.faults.of_cells(logged, log.place[unknown], log.found.places["unit"], why)
        gone = logged.rows[log.place[(which < 0) & ~unknown]].tolist()
        logged.leave_out("as their contracts were left out", gone)
        uses = (*contracts.uses, *log.found.account())
        claims = self._claims(log, contracts, which)
        return Book(contracts, claims, [found.table, logged], uses, log.notes)

    def _claims(self, log: Log, contracts: Contracts, which: Array) -> Claims:
        """`which` is the place of each claim's contract, or -1."""
        table, order = log.found.table, np.lexsort((log.day, which))
        order = order[which[order] >= 0]
        which, place, day = which[order], log.place[order], log.day[order]
        for at in np.flatnonzero(np.array(contracts.count)[which] != 1).tolist():
            row = f"row {contracts.row[which[at]]} of {contracts.source}"
            why = f"but {row} has a count, so it is not known which of its units this claim is on"
            self.faults.of_cells(table, [place[at]], log.found.places["unit"], why)
        for at in np.flatnonzero(day < np.array(contracts.sold)[which]).tolist():
            why = f"which is before the sale on {date_of(contracts.sold[which[at]])}"
            self.faults.of_cells(table, [place[at]], log.found.places["date"], why)
        # The other rows are still to be checked, without the claims that are at fault.
        sound = (day >= np.array(contracts.sold)[which]) & (log.subsystem[order] >= 0)
        each = which, place, day, log.subsystem[order], log.paid[order]
        which, place, day, subsystem, paid = (values[sound] for values in each)
        cost = log.found.places.get("cost")
        return Claims(table, cost, which, place, day, subsystem, paid, log.cutoff)
