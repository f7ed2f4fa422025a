"""From files to tables whose columns have roles: the one way in for every command."""

from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simulator.records.charts import claim_chart
from simulator.records.columns import Columns, Faults, column_choice
from simulator.records.evidence import AGES, CLAIMS, LOG, UNITS, Layout
from simulator.records.filtering import drop_claims_of, keep_wanted
from simulator.records.given_roles import IN_LOG, options_for, share_of_options, take_options
from simulator.records.layouts import layout_of, read_as
from simulator.records.paths import ScenarioPaths
from simulator.records.proposal import Purpose
from simulator.records.roles import is_known
from simulator.records.sheets import (
    choose_sheets,
    first_failures,
    shared_column,
    sheet_independent_options,
)
from simulator.tables import TableOptions, filters
from simulator.tables.cells import cell_key
from simulator.tables.doubts import (
    HEADER,
    Unanswered,
)
from simulator.tables.options import SALES_ROW_PREFIX
from simulator.tables.reader import TableSource
from simulator.tables.table import Table


@dataclass
class OpenedTable:
    """A table as it was opened, with its roles as far as the reading got."""

    source: TableSource
    sheet: str
    options: TableOptions
    row_prefix: str
    table: Table
    columns: Columns | None = None


# If it is set, it gets the tables of the latest reading, even one that is refused: the log first.
opened_tables = ContextVar[list[OpenedTable] | None]("opened_tables", default=None)


@dataclass
class Opener:
    """Opens tables for one `purpose`. With `paths`, columns may set those of a scenario."""

    options: TableOptions
    purpose: Purpose
    paths: ScenarioPaths | None = None
    faults: Faults | None = None

    def source(self, data: Any, **limits: Any) -> TableSource:
        named = {cell_key(header) for header in self.options.columns.values()}

        def known(header: str) -> bool:
            is_path = bool(self.paths and self.paths.path(header))
            return is_known(header) or cell_key(header) in named or is_path

        return TableSource(data, known, **limits)

    def has_two_tables(self, source: TableSource) -> bool:
        """Whether a workbook has a sheet of claims and one of their units, and none was named."""
        if self.options.sheet or self.options.sales_sheet or len(source.sheets(None)) < 2:
            return False
        return self.sheets(source, [UNITS], named=None, may_pair=True)[1] is not None

    def listing(self, source: TableSource, layout: Layout) -> Columns:
        """A list of stock or of contracts. The latter may be a log, whose claims are not wanted."""
        options = self.options
        named = options.sales_sheet or options.sheet
        sheet, _ = self.sheets(source, [layout], named=named, may_pair=False)
        table = self._table(source, sheet, options, [sheet])
        columns = self.prepared(table, options_for(table, layout, options, self.paths))
        dated = [x for x in columns.profiles if x.days is not None and x.at in columns.unused()]
        has_claims = any(
            x.is_plainly("date")
            and x.header_words.has("fail claim repair")
            and (x.header_words.has("fail") or not x.filled.all())
            for x in dated
        )
        is_log = layout is UNITS and ("date" in columns or has_claims)
        read_as(columns, LOG if is_log else layout, self.purpose, self.paths, with_claims=False)
        return columns

    def log(self, source: TableSource, apart: TableSource | None) -> tuple[Columns, Columns | None]:
        """Failure records and, if the units are listed on another sheet or in `apart`, those."""
        needs_dates = self.paths or self.purpose.keeps_planned_work
        options, layouts = self.options, [LOG] if needs_dates else [LOG, AGES]
        if apart is None and options.sales_sheet not in (None, options.sheet):
            apart = source
        named = options.sheet if source.workbook or apart is None else None
        if apart is None:
            sheet, second = self.sheets(source, layouts, named=named, may_pair=True)
        else:
            wanted = options.sales_sheet or (None if named else options.sheet)
            second, _ = self.sheets(apart, [UNITS], named=wanted, may_pair=False, taken="")
            taken = second if apart is source else None
            sheet, _ = self.sheets(source, [CLAIMS], named=named, may_pair=False, taken=taken)
        table = self._table(source, sheet, options, [sheet, second])
        if second is None:
            columns = self.prepared(table, options_for(table, LOG, options, self.paths))
            if needs_dates or not claim_chart(columns):
                layout = LOG if needs_dates else layout_of(columns, self.purpose)
                read_as(columns, layout, self.purpose, self.paths)
            else:
                keep_wanted(columns, None)
            return columns, None
        apart = apart or source
        own = replace(options, header_row=None, doubts=())
        listed = self._table(apart, second, own, [sheet, second], SALES_ROW_PREFIX)
        if apart is source:
            listed = replace(listed, source=f"{listed.source} (sheet {second!r})")
        return self._joined(table, listed)

    def sheets(
        self, source: TableSource, layouts: list[Layout], **which: Any
    ) -> tuple[str, str | None]:
        def opened(source: TableSource, sheet: str) -> Columns:
            options = sheet_independent_options(self.options)
            table = source.table(sheet, options)
            known = {x: y for x, y in options.columns.items() if table.matching(y)}
            return self.prepared(table, replace(options, columns=known))

        return choose_sheets(source, layouts, self.purpose, opened, **which)

    def _table(
        self,
        source: TableSource,
        sheet: str,
        options: TableOptions,
        used: list[str | None],
        prefix: str = "",
    ) -> Table:
        table = source.table(sheet, options, prefix)
        table.doubts.extend(options.doubts)
        if (opened := opened_tables.get()) is not None:
            opened[bool(prefix) :] = [OpenedTable(source, sheet, options, prefix, table)]
        if rest := [
            x for x in (source.workbook.sheets if source.workbook else ()) if x not in used
        ]:
            table.say("sheets not read: " + ", ".join(map(repr, rest)))
        return table

    def prepared(self, table: Table, options: TableOptions, *, is_log: bool = False) -> Columns:
        """The table with all that the user has said of its columns."""
        cells = table.cells
        table = filters.filled_down(table, [table.column(header) for header in options.fill_down])
        columns = Columns(
            table, options, no_events=np.zeros(len(table), dtype=bool), faults=self.faults
        )
        columns.whole = table if self.faults else None
        take_options(columns, self.purpose, self.paths)
        if self.paths and not is_log:
            self.paths.take_headers(columns)
        for each in opened_tables.get() or ():
            each.columns = columns if each.table.cells is cells else each.columns
        return columns

    def _joined(self, log: Table, listed: Table) -> tuple[Columns, Columns]:
        log, listed = (
            replace(log, beside=(IN_LOG, listed)),
            replace(listed, beside=(SALES_ROW_PREFIX, log)),
        )
        ours, theirs = (
            share_of_options(x, listed, self.options, self.paths) for x in (log, listed)
        )
        claims, units = self.prepared(log, ours, is_log=True), self.prepared(listed, theirs)
        units.is_apart = True
        if not (link := shared_column(claims, units)):
            problem = f"no column is known to name the same units here and in {listed.source}"
            claims.ask(problem, column_choice("one does", unit=HEADER))
        for columns, at in ((claims, link.in_claims), (units, link.in_units)):
            if "unit" not in columns:
                columns.take("unit", at, "it has the names that the other table has")
        every = units.cells("unit")
        try:
            read_as(claims, CLAIMS, self.purpose, self.paths)
            units.first_failures = first_failures(claims, units)
            read_as(units, UNITS, self.purpose, self.paths)
        except Unanswered as refusal:
            raise Unanswered(*refusal.doubts, *claims.table.doubts) from None
        if len(every) > len(units.table):
            drop_claims_of(claims, every, units.cells("unit"))
        return claims, units
