"""Work orders laid over a scenario's machine: how long each part ran, and held its machine down."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simulator.engines.rules.uptime import diagram_of
from simulator.fitting.histories import Histories
from simulator.model.model import Model
from simulator.model.operation import Operation, Shelf
from simulator.model.randoms import fixed_value
from simulator.records.modes import OTHER_MODES, loosely
from simulator.records.work_orders import WorkOrders
from simulator.scenario import LayeredScenario
from simulator.scenario.messages import lookup
from simulator.support.arrays import Array
from simulator.support.errors import InputError, suggest
from simulator.support.formatting import count
from simulator.support.options import option
from simulator.support.time_units import DAYS, time_unit_named

# In place of a component's row: planned work that is on no part, or that left its part as it was.
NO_COMPONENT = -1
_MINUTE = 1 / 1440
# With fewer jobs than this for each machine, some may well have had none.
_FEW_JOBS = 4


class _States(NamedTuple):
    """The last two have a row for each component, and a column between each two moments."""

    moments: Array  # at which any job starts or ends
    is_ageing: Array
    is_blamed: Array  # for its machine's being down


@dataclass(frozen=True, eq=False)
class Fleet:
    """Times are in the scenario's unit, of so many `days`. Components have rows in name order."""

    orders: WorkOrders
    layered: LayeredScenario
    row: Array  # of each job
    days: float

    @classmethod
    def of(cls, orders: WorkOrders, layered: LayeredScenario) -> tuple["Fleet", list[str]]:
        """With any warnings that the log and the scenario are not of the same machines."""
        line = layered.model.timeline_as(Operation)
        days = days_in_unit(layered.sourced.document, layered.source)
        rows = {loosely(name): at for at, name in enumerate(line.upkeep)}
        rest = 0 if len(rows) == 1 else rows.get(OTHER_MODES)
        jobs = orders.jobs
        parts, which = np.unique(jobs.part, return_inverse=True)
        own = [rows.get(loosely(x), rest) if x else rest for x in parts.tolist()]
        for at in np.unique(which[jobs.is_breakdown]).tolist():
            if own[at] is None:
                part = f"of {str(parts[at])!r}" if parts[at] else "that name no part"
                raise InputError(
                    f"{orders.source} has breakdowns {part}, for which {layered.source} has no "
                    f"component, and none called {OTHER_MODES}; {suggest(parts[at], line.upkeep)}"
                )
        row = np.array([NO_COMPONENT if x is None else x for x in own])[which]
        row[~jobs.is_breakdown & ((jobs.part == "") | jobs.keeps_part)] = NO_COMPONENT
        orders, warnings = _with_all_machines(orders, line.machines)
        return cls(orders, layered, row, days), warnings

    @property
    def model(self) -> Model:
        return self.layered.model

    @property
    def timeline(self) -> Operation:
        return self.model.timeline_as(Operation)

    @cached_property
    def names(self) -> list[str]:
        return list(self.timeline.upkeep)

    @cached_property
    def observation_time(self) -> Array:
        """For how long the log covers each machine."""
        return np.asarray((self.orders.last - self.orders.first) / self.days)

    @cached_property
    def durations(self) -> Array:
        """Of the jobs. NaN if one's end is not known, or is after the cut-off."""
        jobs = self.orders.jobs
        return np.where(np.isfinite(jobs.end), (jobs.end - jobs.start) / self.days, np.nan)

    def jobs_on(self, name: str, *, breakdowns: bool) -> Array:
        is_own = self.row == self.names.index(name)
        return np.asarray(is_own & (self.orders.jobs.is_breakdown == breakdowns))

    def takes_spare(self, shelf: Shelf) -> Array:
        """The jobs that draw on this shelf."""
        rows = [at for at, each in enumerate(self.timeline.upkeep.values()) if each.spare == shelf]
        return np.asarray(np.isin(self.row, rows) & ~self.orders.jobs.keeps_part)

    @cached_property
    def _lengths(self) -> Array:
        """A job whose end was not logged is taken to have lasted as long as its like."""
        jobs = self.orders.jobs
        lengths, kinds = (jobs.end - jobs.start) / self.days, 2 * self.row + jobs.is_breakdown
        for kind in np.unique(kinds[np.isnan(jobs.end)]):
            known = lengths[(kinds == kind) & np.isfinite(jobs.end)]
            lengths[(kinds == kind) & np.isnan(jobs.end)] = np.median(known) if known.size else 0
        return np.asarray(lengths)

    @cached_property
    def _spans(self) -> tuple[Array, Array, Array]:
        """With the machines' logs laid end to end: where each begins, and each job's two ends."""
        jobs, borders = self.orders.jobs, np.append(0, np.cumsum(self.observation_time))
        start = borders[jobs.machine] + (jobs.start - self.orders.first[jobs.machine]) / self.days
        return borders, start, np.fmin(start + self._lengths, borders[jobs.machine + 1])

    @cached_property
    def _states(self) -> _States:
        borders, start, end = self._spans
        moments = np.unique(np.concatenate([borders, start, end]))
        # The last row is for the visits.
        changes = np.zeros((len(self.names) + 1, moments.size), dtype=np.int32)
        np.add.at(changes, (self.row, np.searchsorted(moments, start)), 1)
        np.add.at(changes, (self.row, np.searchsorted(moments, end)), -1)
        is_out = changes.cumsum(axis=1, dtype=np.int32)[:, :-1] > 0
        blamed = diagram_of(self.timeline).blamed(is_out[:-1])
        is_stopped = (blamed.any(axis=0) | is_out[-1]) & (not self.timeline.ageing_when_stopped)
        return _States(moments, ~is_out[:-1] & ~is_stopped, blamed)

    @cached_property
    def downtime(self) -> Array:
        """By component. A moment is split evenly among those to blame, as in the engines."""
        moments, _, blamed = self._states
        shares = np.diff(moments) / np.maximum(blamed.sum(axis=0), 1)
        return np.array([shares[each].sum() for each in blamed])

    @cached_property
    def stated_ages(self) -> dict[str, float]:
        """Those with which the scenario says that components start. One that is drawn is NaN."""
        document, asset_age, ages = self.layered.sourced.document, fixed_value(self.model.age), {}
        for name, part in self.model.components.items():
            if any(
                lookup(document, (*x, "age")) is not None for x in (("asset",), ("component", name))
            ):
                is_drawn = asset_age is None and part.age.constant is None
                ages[name] = np.nan if is_drawn else float(part.age(asset_age=asset_age or 0.0))
        return ages

    def histories(self, name: str, renews: Array, initial_ages: Array) -> tuple[Histories, Array]:
        """The component's lives, and the job of each event, or -1 for the end of a machine's log.

        A life ends with each job that `renews` the part. One whose beginning is not known has an
        entry of NaN.
        """
        jobs, row, (borders, start, _) = self.orders.jobs, self.names.index(name), self._spans
        visit = next(filter(None, (instant.visit for instant in self.model.plan)), None)
        fraction = visit.age_fraction if visit and visit.serves(self.model.components[name]) else 0
        own = np.flatnonzero((self.row == row) | ((self.row == NO_COMPONENT) & (fraction > 0)))
        machine = np.append(jobs.machine[own], np.arange(self.observation_time.size))
        order = np.argsort(machine, kind="stable")
        job, machine = (
            np.append(own, np.full(self.observation_time.size, -1))[order],
            machine[order],
        )
        moments, is_ageing, _ = self._states
        clock = np.append(0, np.cumsum(np.diff(moments) * is_ageing[row]))
        now = clock[np.searchsorted(moments, np.append(start[own], borders[1:])[order])]
        failed = (job >= 0) & jobs.is_breakdown[job]
        ended = (job < 0) | (renews[job] & (self.row[job] == row))
        # No law has failures at age 0. With only dates, one day's jobs are half a day apart.
        least = (_MINUTE if self.orders.has_clock else 0.5) / self.days
        gaps = np.maximum(np.diff(now, prepend=0), least * failed)
        first = np.flatnonzero(np.append(True, ended[:-1]))
        life = np.cumsum(np.append(False, ended[:-1]))
        is_original = np.append(True, job[:-1] < 0)[first]
        entry = np.where(is_original, initial_ages[machine[first]], 0.0)[life]
        lived = np.cumsum(gaps) - (np.cumsum(gaps) - gaps)[first][life]
        time = np.nan_to_num(entry) + lived
        return Histories(time, entry, failed.astype(float), ended, fraction), job

    def could_have_waited(self, name: str) -> Array:
        """The jobs that, with the scenario's crews and spares, may have begun with a wait.

        That depends only on the jobs before, so the others are a fair sample of the work itself.
        """
        jobs, waited = self.orders.jobs, np.zeros(self.row.size, dtype=bool)

        def at_least(most: int, among: Array, until: Array) -> Array:
            """Whether a job began with so many others of these still open."""
            begun = np.searchsorted(np.sort(jobs.start[among]), jobs.start, side="right") - among
            is_instant = among & (until <= jobs.start)
            over = np.searchsorted(np.sort(until[among]), jobs.start, side="right") - is_instant
            return np.asarray(begun - over >= most)

        if self.timeline.crews:
            until = np.where(np.isnan(jobs.end), jobs.start + self._lengths * self.days, jobs.end)
            waited |= at_least(self.timeline.crews, self.row != NO_COMPONENT, until)
        if shelf := self.timeline.upkeep[name].spare:
            lead_time = float(shelf.lead_time.quantile(0.95)) * self.days
            takes_one = self.takes_spare(shelf)
            waited |= at_least(shelf.stock, takes_one, jobs.start + lead_time) & (lead_time > 0)
            # The shelf may have been emptied before the log began.
            waited |= jobs.start < self.orders.first.min() + lead_time
        return waited


def days_in_unit(document: Mapping[str, Any], source: str) -> float:
    if (unit := time_unit_named(str(document.get("time_unit", "")))) is None:
        raise InputError(
            f"{source}: work orders have dates, so it needs a time_unit of {', '.join(DAYS)}"
        )
    return DAYS[unit]


def _with_all_machines(orders: WorkOrders, stated: int) -> tuple[WorkOrders, list[str]]:
    """A log shows only the machines that had a job. The scenario may say that there were more."""
    logged = orders.first.size
    may_lack = not orders.lists_machines and orders.jobs.start.size < _FEW_JOBS * logged
    if may_lack and stated > logged and np.isnan(orders.age).all():
        first, last, age = (np.resize(x, stated) for x in (orders.first, orders.last, orders.age))
        warning = (
            f"The log has jobs on {logged:,} of the scenario's {stated:,} machines. The rest count "
            "as having run all the time without one."
        )
        return replace(orders, first=first, last=last, age=age), [warning]
    if may_lack:
        return orders, [
            f"Only the {count(logged, 'machine')} with a job could be counted. If others had none, "
            "failures come out too frequent: state operation.machines, or list them all in "
            f"{option('contracts')}."
        ]
    differs = f"The log has {count(logged, 'machine')}, and operation.machines is {stated:,}."
    return orders, [differs] * (stated != logged)
