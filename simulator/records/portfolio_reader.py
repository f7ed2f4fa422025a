"""Reading a book: opens its tables, and joins the logged claims to their contracts."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simulator.records.asking import asking_once, with_given
from simulator.records.claim_rows import CLAIM_DATE_ROLES, read_claims, read_paperwork
from simulator.records.columns import Columns, Faults, column_choice
from simulator.records.contract_rows import contract_numbers, read_contracts
from simulator.records.events import FAILURE, VISIT
from simulator.records.evidence import UNITS
from simulator.records.filtering import one_date_a_row
from simulator.records.log_doubts import far_dates
from simulator.records.logs import cut_at_cutoff, log_rows, read_dates
from simulator.records.measures import HALF_MONTH
from simulator.records.modes import loosely
from simulator.records.opening import Opener
from simulator.records.paths import ScenarioPaths
from simulator.records.portfolio import Claims, Contracts, Portfolio
from simulator.records.proposal import Purpose
from simulator.records.units import places_by_unit
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Array
from simulator.support.options import option
from simulator.tables import TableOptions, dates
from simulator.tables.doubts import HEADER, Unanswered
from simulator.tables.options import ONE_LAW_OPTIONS
from simulator.tables.reader import NoRows, TableSource

_ROLES_FIRST = ("sold", "unit", "date", "cost", "mode", "count")
_UNUSABLE = {"restored": "repairs under warranty take no time"}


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
    options.refuse("a fit: here the scenario says it", *ONE_LAW_OPTIONS)
    options.refuse(f"a fit: here give {option('contracts')}", "sales")
    scenario, model = ScenarioPaths(layered, _ROLES_FIRST), layered.model
    names = [*model.components, *model.groups] if len(model.subsystems) > 1 else []
    # A reading that an earlier release saved goes on giving the same answer.
    offered = frozenset(CLAIM_DATE_ROLES if options.format < 2 else ())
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
        if log is not None and log.extra_places["date"]:
            one_date_a_row(log)
        days, monthly = read_dates(listed)
        far_dates(listed, "sold", days["sold"])
        if log is None:
            contracts, _ = self._contracts(listed, contract_numbers(listed), days["sold"])
            return Portfolio(contracts, faults=self.faults)
        if "unit" not in log:
            log.ask("claims need each row's unit", column_choice("a column names it", unit=HEADER))
        dated, monthly = (days, monthly) if log is listed else read_dates(log)
        is_far = {x: far_dates(log, x, dated[x]) for x in ("date", *CLAIM_DATE_ROLES) if x in log}
        rows, _ = log_rows(log, dated, needs_units=True)
        paperwork = read_paperwork(log, rows, dated, HALF_MONTH if monthly else 0)
        if log is listed:
            assert rows.sold is not None
            contracts, owner = self._contracts(listed, rows.unit, rows.sold)
        else:
            contracts, _ = self._contracts(listed, contract_numbers(listed), days["sold"])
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
        model = None if self.opener.purpose.modes is None else self.scenario.layered.model
        claims = read_claims(log, rows, paperwork, contracts, owner, model)
        shown = {"date": claims.day, "reported": claims.reported, "paid_on": claims.paid_on}
        believed = np.concatenate([shown[x][~far[claims.place]] for x, far in is_far.items()])
        last_day = np.fmax.reduce(believed[~(believed > cutoff)], initial=math.nan)
        claims = replace(
            claims, **self._given_days("since"), cutoff=np.floor(cutoff), last_day=last_day
        )
        is_visit = (rows.kind == VISIT) & (owner >= 0)
        visits = owner[is_visit], np.floor(rows.when[is_visit])
        return Portfolio(contracts, claims, visits, faults=self.faults)

    def _contracts(self, listed: Columns, numbers: Array, sold: Array) -> tuple[Contracts, Array]:
        return read_contracts(listed, numbers, sold, self.scenario, self.group, self.labels)

    def _given_days(self, *names: str) -> dict[str, Any]:
        """The day under each of these options that was given."""
        options = self.opener.options
        given = {name: day for name in names if (day := getattr(options, name))}
        return {x: dates.day_option(x, day, options.dates) // 1 for x, day in given.items()}
