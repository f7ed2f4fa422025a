"""From the two tables to the portfolio: its contracts, each with its logged claims."""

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
class Portfolio:
    """The contracts to forecast, and the claims that they have had."""

    contracts: Contracts = field(default_factory=Contracts)
    claims: Claims | None = None
    # How the tables were read, for the result to report.
    tables: list[Table] = field(default_factory=list)
    uses: tuple[ColumnUse, ...] = ()
    notes: list[str] = field(default_factory=list)


@dataclass
class PortfolioReader:
    layered: LayeredScenario
    group: str | None
    faults: Faults

    def read(self, contracts: Any, claims: Any, options: RecordOptions) -> Portfolio:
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

    def _from_log(self, data: Any, table: Table, options: RecordOptions) -> Portfolio:
        log = self._log(data, table, options)
        columns, rows = log.found, log.rows
        assert rows.sold is not None
        self._take_ages(columns)
        # A column that is empty for every unit without claims describes claims, not contracts.
        without_claims = np.flatnonzero(rows.kind == END).tolist()
        about_claims = [
            at
            for at in (*columns.unused(), *columns.filters)
            if at not in dated_columns(columns)
            and without_claims
            and not any(columns.table.cells[at][k] for k in without_claims)
        ]
        if COUNT not in columns:
            columns.options = replace(options, columns=options.columns | {COUNT: "none"})
        contracts, which = read_contracts(
            self.layered,
            columns,
            rows.unit,
            rows.sold,
            self.paths,
            about_claims,
            self.group,
            self.faults,
        )
        claims = self._claims(log, contracts, which[log.place])
        return Portfolio(contracts, claims, [columns.table], contracts.uses, log.notes)

    def _take_ages(self, columns: Columns) -> None:
        """The ages at sale that a fit used are the units' own, unless another column sets those."""
        setting = {"asset.age", *names_used(self.layered.value(("asset", "age")))}
        taken = map(self.headers.path, (*self.paths, *columns.table.headers))
        if (
            "entry" in columns
            and setting.isdisjoint(taken)
            and columns.header("entry") not in self.paths.values()
        ):
            self.paths["asset.age"] = columns.header("entry")
            columns.say(f"{columns.header('entry')} sets asset.age")

    def _opened(self, table: Table, options: RecordOptions) -> Columns:
        table = filters.filled_down(table, [table.column(header) for header in options.fill_down])
        columns = Columns(table, options)
        taken = (*options.ignore, *choices.overriding(table, self.headers, self.paths))
        columns.ignored.update(at for header in taken for at in table.named(header))
        take_given(columns, options.columns)
        find_contract_roles(columns)
        return columns

    def _listed(self, columns: Columns) -> tuple[Contracts, bool]:
        """The contracts of a table that is not read as the log, and whether it looks like one."""
        where = columns.options.where
        columns.table = filters.filtered(
            columns.table, filters.wanted_rows(columns.table, where), where
        )
        names, unused = columns.table.headers, columns.unused()
        is_log = any(
            at in unused and wording.may_date_failures(names[at]) for at in dated_columns(columns)
        )
        about_claims = [at for at in unused if is_log and wording.is_money(names[at])]
        numbers, sold = contract_numbers(columns), read_days(columns, self.faults)["sold"]
        if not is_log:
            doubt_repeats(columns, numbers)
        contracts, _ = read_contracts(
            self.layered, columns, numbers, sold, self.paths, about_claims, self.group, self.faults
        )
        return contracts, is_log

    def _without_log(self, table: Table, options: RecordOptions) -> Portfolio:
        columns = self._opened(table, options)
        contracts, is_log = self._listed(columns)
        portfolio = Portfolio(contracts, None, [columns.table], contracts.uses)
        if is_log:
            portfolio.notes.append(
                f"{table.source} seems to hold claims too. They were not used; give it as "
                f"{option('claims')} as well to start from them."
            )
        return portfolio

    def _with_empty_log(self, table: Table, options: RecordOptions, source: str) -> Portfolio:
        portfolio, none = self._without_log(table, options), np.empty(0, dtype=int)
        nothing, no_days = Table(source, (), (), none), np.empty(0)
        portfolio.claims = Claims(nothing, None, none, none, no_days, none, no_days, np.nan)
        portfolio.notes.append(f"{source} has no rows, so no contract has had a claim.")
        return portfolio

    def _with_log(self, table: Table, options: RecordOptions, log: Log) -> Portfolio:
        same = table.matching(log.found.header("unit"))
        if len(same) == 1 and "unit" not in options.columns:
            options = replace(options, columns=options.columns | {"unit": table.headers[same[0]]})
        columns = self._opened(table, options)
        if "unit" not in columns:
            sales.find_sales_roles(columns, log.found)
        listed_units = columns.cells("unit")
        contracts, _ = self._listed(columns)
        units = [log.found.cells("unit")[place] for place in log.place.tolist()]
        which, logged = places_by_unit(contracts.unit, units), log.found.table
        unknown = (which < 0) & (places_by_unit(listed_units, units) < 0)
        why = f"which is no unit of {table.source}"
        self.faults.of_cells(logged, log.place[unknown], log.found.places["unit"], why)
        left_out = logged.rows[log.place[(which < 0) & ~unknown]].tolist()
        logged.leave_out("as their contracts were left out", left_out)
        uses = (*contracts.uses, *log.found.account())
        claims = self._claims(log, contracts, which)
        return Portfolio(contracts, claims, [columns.table, logged], uses, log.notes)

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
        is_valid = (day >= np.array(contracts.sold)[which]) & (log.subsystem[order] >= 0)
        each = which, place, day, log.subsystem[order], log.paid[order]
        which, place, day, subsystem, paid = (values[is_valid] for values in each)
        cost = log.found.places.get("cost")
        return Claims(table, cost, which, place, day, subsystem, paid, log.cutoff)
