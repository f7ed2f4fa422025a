"""The kinds of records that the page takes, each read as its fit will read it."""

import datetime
import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from experiments.calibration.template import Template
from experiments.web import records
from experiments.web.terms import TIME_UNITS
from simulator.records.dataset import DatasetReader
from simulator.records.evidence import AGES, CLAIMS, LIFE_TABLE, LOG, UNITS
from simulator.records.modes import component_names
from simulator.records.portfolio_reader import read_portfolio
from simulator.records.work_orders import read_work_orders
from simulator.scenario.layers import Layer
from simulator.support.errors import InputError
from simulator.tables import Doubt, LeftOut, TableOptions
from simulator.tables.dates import date_of
from simulator.tables.doubts import Blank, Choice, doubt

# A log whose last entry is so near the end of a month is likely to be complete up to that end.
_DAYS_TO_MONTH_END = 5
_WORK_ORDER_ROLES = ("unit", "date", "restored", "event", "mode", "cost", "claim")
_MACHINE_ROLES = ("unit", "sold", "retired", "cutoff")


class ReadResult(NamedTuple):
    doubts: Sequence[Doubt] = ()
    faults: Sequence[Doubt] = ()  # about rows that stop a fit
    left_out: Sequence[LeftOut] = ()
    cutoff: datetime.date | None = None  # the likely one
    labels: Sequence[str] = ()  # the headers that will be tested as segments
    parts: Sequence[str] = ()  # as the fit will name them


class Kind(NamedTuple):
    read: Callable[[str, str | None, TableOptions], ReadResult]
    # The title and the roles of a table that stands alone, and of a log and its list of units.
    alone: tuple[str, Sequence[str]]
    apart: Sequence[tuple[str, Sequence[str]]]


def likely_cutoff(last: datetime.date) -> datetime.date:
    later = last + datetime.timedelta(_DAYS_TO_MONTH_END + 1)
    return last if later.month == last.month else later.replace(day=1) - datetime.timedelta(1)


def _book(claims: str, contracts: str | None, options: TableOptions) -> ReadResult:
    unfitted = Template.of({"time_unit": TIME_UNITS["book"]}, Layer("")).for_any_modes().working
    portfolio = read_portfolio(unfitted, contracts, claims, options, modes_are_open=True)
    cutoff, log = None, portfolio.claims
    if log and log.day.size:
        cutoff = date_of(portfolio.cutoff())
        cutoff = likely_cutoff(cutoff) if math.isnan(log.cutoff) else cutoff
    parts = _parts(log.mode.tolist() if log else [])
    faults, labels = records.doubts_of_faults(portfolio), list(portfolio.contracts.labels)
    doubts = [*portfolio.doubts]
    if log and len(set(log.contract.tolist())) == len(portfolio.contracts.row) > 1:
        problem = "every contract here has had a claim. Without those that had none, prices and "
        problem += "reserves come out far too high"
        apart = Choice("all the contracts sold are in another file", contracts=Blank("TABLE"))
        doubts.insert(0, doubt(None, problem, apart))
    return ReadResult(doubts, faults, portfolio.left_out, cutoff, labels, parts)


def _parts(modes: list[str]) -> list[str]:
    return list(dict.fromkeys(component_names(Counter(filter(None, modes))).values()))


def _work_orders(log: str, machines: str | None, options: TableOptions) -> ReadResult:
    work_orders = read_work_orders(log, machines, options)
    jobs, last = work_orders.jobs, date_of(work_orders.cutoff)
    parts = _parts(jobs.part[jobs.is_breakdown].tolist())
    cutoff = last if options.cutoff else likely_cutoff(last)
    return ReadResult(work_orders.doubts, (), work_orders.left_out, cutoff, parts=parts)


def _lives(data: str, sales: str | None, options: TableOptions) -> ReadResult:
    """Only for the tables' sake: the fit follows at once, and has the questions."""
    options = options.with_answers({"sales": sales})
    with suppress(InputError):
        DatasetReader(data, options, repair=None).read(None, 0)
    return ReadResult()


KINDS = {
    "book": Kind(
        _book,
        ("Contracts and claims", LOG.roles),
        [("Claims", CLAIMS.roles), ("Contracts", UNITS.roles)],
    ),
    "work orders": Kind(
        _work_orders,
        ("Work orders", (*_WORK_ORDER_ROLES, *_MACHINE_ROLES)),
        [("Work orders", _WORK_ORDER_ROLES), ("Machines", _MACHINE_ROLES)],
    ),
    "lives": Kind(
        _lives,
        ("Records", (*LOG.roles, *AGES.roles, *LIFE_TABLE.roles)),
        [("Failures", CLAIMS.roles), ("Units", UNITS.roles)],
    ),
}
