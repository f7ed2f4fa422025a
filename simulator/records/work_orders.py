"""A maintenance system's work orders, as jobs on the parts of machines."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.records import log_doubts
from simulator.records.asking import asking_once, with_given
from simulator.records.columns import Columns, column_choice
from simulator.records.costs import read_costs
from simulator.records.events import FAILURE, IGNORED, VISIT
from simulator.records.job_columns import NO_PART, read_ends, read_parts
from simulator.records.jobs import Jobs, merged_jobs
from simulator.records.logs import DATED, largest_by_unit, one_for_each_unit, read_dates
from simulator.records.modes import loosely
from simulator.records.opening import Opener
from simulator.records.proposal import Purpose
from simulator.records.records import Rows
from simulator.records.roles import TERMS
from simulator.records.sales import joined
from simulator.records.units import read_units
from simulator.records.work_types import read_work_types
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.formatting import count
from simulator.support.options import option
from simulator.tables import ColumnUse, Doubt, LeftOut, TableOptions, dates
from simulator.tables.doubts import HEADER, Choice, doubt, rows_named
from simulator.tables.options import ONE_LAW_OPTIONS

_UNUSABLE = {
    **dict.fromkeys((*TERMS, "contract_price", "paid_on"), "work orders have no contract"),
    **dict.fromkeys(("meter", "meter_at_sale"), "running time goes by the timestamps"),
    **dict.fromkeys(("entry", "built"), "a part's age counts from its own renewals"),
    "reported": "a job counts from when the machine stopped",
    "count": "each row is one job",
}


@dataclass(frozen=True, eq=False)
class WorkOrders:
    source: str
    jobs: Jobs
    # For each machine: when the log begins and ends, and its age then in days, or NaN.
    first: Array
    last: Array
    age: Array
    cutoff: int
    has_ends: bool
    has_costs: bool
    # Whether the timestamps give the time of day.
    has_clock: bool
    # Whether the machines were listed, so that those without a job count too.
    lists_machines: bool
    doubts: tuple[Doubt, ...]
    columns: tuple[ColumnUse, ...]
    left_out: tuple[LeftOut, ...]
    reading: tuple[str, ...]
    notes: tuple[str, ...]


def read_work_orders(
    log: Any, machines: Any, options: TableOptions, parts: Iterable[str] = ()
) -> WorkOrders:
    """`machines` may list them with their dates of installation. `parts` are a scenario's."""
    options.refuse("a fit of one law", *ONE_LAW_OPTIONS)
    names = frozenset(map(loosely, parts))
    opener = Opener(options, Purpose())
    listed = options.sales if machines is None else machines
    sources = opener.source(log), None if listed is None else opener.source(listed)

    def read(options: TableOptions) -> WorkOrders:
        purpose = Purpose(_UNUSABLE, modes=names or None, keeps_planned_work=True)
        columns, apart = Opener(options, purpose).log(*sources)
        if columns.extra_places.get("date"):
            columns.ask(
                "each job needs a row of its own", column_choice("one has its start", date=HEADER)
            )
        return _work_orders(joined(columns, apart) if apart else columns)

    return asking_once(read, options)


def _work_orders(columns: Columns) -> WorkOrders:
    table = columns.table
    days, monthly = read_dates(columns, (*DATED, "restored"))
    if monthly & {"date", "restored"}:
        raise InputError(f"{table.source}: work orders need their days, and not only their months")
    start = days["date"]
    end = read_ends(columns, start, days["restored"])
    log_doubts.far_dates(columns, "date", start)
    kind, keeps_part = read_work_types(columns, ~np.isnan(start))
    _doubt_undated(columns, start)
    if "unit" not in columns and "unit" not in columns.absent:
        columns.ask(
            "no column is known to name each job's machine",
            column_choice("one does", unit=HEADER),
            column_choice("there is only one machine", unit=None),
        )
    machine = np.zeros(len(table), dtype=int)
    if "unit" in columns:
        units = read_units(columns, kind, days["sold"], needed=True)
        machine = np.unique(units, return_inverse=True)[1]
    first, last, installed, cutoff = _observation_windows(
        columns, machine, days, start[kind != IGNORED]
    )
    for when, is_outside in (("before", start < first), ("after", start >= last)):
        rows = table.rows[is_outside & (kind != IGNORED)].tolist()
        why = f"{when} their machine was watched"
        table.leave_out(f"as jobs {why}", rows, f"Left out: {count(len(rows), 'job')} {why}.")
        kind[is_outside] = IGNORED
    places = np.arange(len(table))
    costs = read_costs(columns, Rows(kind, machine, start, places))
    cost = np.full(len(table), math.nan) if costs is None else costs
    has_ends = bool(np.isfinite(end[kind != IGNORED]).any())
    if has_ends and (undone := (kind == VISIT) & np.isnan(end) & ~(cost > 0)).any():
        why = "with no end and no cost, as not yet done"
        caution = f"Left out: {count(undone.sum(), 'planned job')} {why}."
        table.leave_out(f"as planned jobs {why}", table.rows[undone].tolist(), caution)
        kind[undone] = IGNORED
    if not (kind == FAILURE).any():
        raise InputError(
            f"{table.source} has no breakdowns, so it shows no life. If the kinds of work were "
            f"misread, give {option('codes', {'VALUE': 'failure'})}"
        )
    end = np.where(end > last, np.inf, end)
    every = Jobs(machine, read_parts(columns, kind), start, end, kind == FAILURE, keeps_part, cost)
    jobs = merged_jobs(columns, every, places[kind != IGNORED])
    if has_ends:
        # A machine's last job may not be over. If it has had another since, the end was not logged.
        is_open = np.isnan(jobs.end) & (np.diff(jobs.machine, append=-1) != 0) & ~(jobs.cost > 0)
        jobs.end[is_open] = np.inf
    own = np.unique(machine, return_index=True)[1]
    if "sold" in columns:
        failed = jobs.only(jobs.is_breakdown)
        ages = failed.start - installed[own][failed.machine]
        log_doubts.doubt_late_start(columns, failed.start, ages, first[own], (last - first)[own])
    watched = last[own] > first[own]
    jobs = jobs._replace(machine=(np.cumsum(watched) - 1)[jobs.machine])
    own = own[watched]
    columns.say(
        f"{count(jobs.start.size, 'job')} on {count(own.size, 'machine')}, of which "
        f"{count(int(jobs.is_breakdown.sum()), 'was a breakdown', 'were breakdowns')}"
    )
    return WorkOrders(
        source=table.source,
        jobs=jobs,
        first=first[own],
        last=last[own],
        age=(first - installed)[own],
        cutoff=cutoff,
        has_ends=has_ends,
        has_costs=bool(np.isfinite(jobs.cost).any()),
        has_clock=bool((np.append(jobs.start, jobs.end[np.isfinite(jobs.end)]) % 1).any()),
        lists_machines=bool(np.isnan(start).any()),
        doubts=with_given(table.doubts, columns.options),
        columns=columns.account(),
        left_out=tuple(table.left_out),
        reading=tuple(table.reading),
        notes=tuple(columns.notes),
    )


def _doubt_undated(columns: Columns, start: Array) -> None:
    """A row with no date lists a machine that had no job, unless it says more than that."""
    said = [columns.cells(role) for role in ("restored", "cost", "mode") if role in columns]
    undated = np.flatnonzero(np.isnan(start) & ~columns.no_events).tolist()
    places = np.array([k for k in undated if any(x[k].casefold() not in NO_PART for x in said)])
    if places.size:
        rows = columns.table.rows[places].tolist()
        problem = f"jobs with no {columns.header('date')!r} were left out: {rows_named(rows)}"
        skipped = Choice("they were never done", skip_row=columns.row_names(places))
        columns.table.doubts.append(doubt(rows[0], problem, skipped))


def _observation_windows(
    columns: Columns, machine: Array, days: dict[str, Array], starts: Array
) -> tuple[Array, Array, Array, int]:
    """By row, the two ends of its machine's log and its installation; and the cut-off."""
    options = columns.options
    since, cutoff = (
        dates.day_option(name, given, options.dates) if given else math.nan
        for name, given in (("since", options.since), ("cutoff", options.cutoff))
    )
    installed = one_for_each_unit(columns, "sold", machine, days["sold"])
    first = np.fmax(installed, since)
    why = f"and no other row says when this machine was installed; or give {option('since')}"
    columns.refuse(np.isnan(first), "sold", why)
    seen = largest_by_unit(machine, days["cutoff"])
    if math.isnan(cutoff):
        cutoff = np.nanmax([*starts, *seen, first.min()])
        columns.notes.append(log_doubts.taken_as_complete(cutoff))
    ends = np.fmin(np.fmin(seen, largest_by_unit(machine, days["retired"])), cutoff)
    # A date stands for the end of its day.
    return first, np.floor(ends) + 1, installed, int(cutoff)
