"""The queue-free stepper, for a machine in which a job's end is known as soon as it is raised.

That is so where parts age whether or not it runs, repairs renew, and crews take jobs as they come.
A step then takes each history's next job whole, and needs no queue.
"""

import itertools
import math

import numpy as np

from simulator.engines.rules import jobs, workload
from simulator.engines.rules.hazard import Hazard
from simulator.engines.rules.uptime import diagram_of
from simulator.engines.vector.operation.draws import ByRow, Lives, Times, by_source, of_rows
from simulator.engines.vector.operation.events import fixed_bill
from simulator.engines.vector.operation.totals import BlockTotals
from simulator.model.features import listed
from simulator.model.model import Model
from simulator.model.operation import CAUSES, Operation, Standby
from simulator.model.randoms import Discrete
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array

FEATURES = listed(
    "age hazard_factor",
    operation="horizon groups crews crew_cost downtime_cost stop_cost ageing_when_stopped",
    component="life age repair=replace failure_cost failure_cost_factor fit_covariance "
    "fit_slopes repair_time hazard_factor",
    renewal="cost age time",
    standby="members needs",
)
# Beyond this, looking through a machine's parts at each step costs more than it saves.
MOST_PARTS = 32
# Overlaps are settled once so many have been gathered.
_BATCH = 1 << 13


def fits(model: Model, line: Operation) -> bool:
    if not (
        model.uses_only(FEATURES) and line.ageing_when_stopped and len(line.upkeep) <= MOST_PARTS
    ):
        return False
    for name, upkeep in line.upkeep.items():
        part, plan = model.components[name], upkeep.renewal
        times = [upkeep.repair_time, *([plan.time] if plan else [])]
        # Fixed times bring events together, and a renewal may have to wait.
        if any(isinstance(each, Discrete) for each in times):
            return False
        if plan and (line.crews or name not in line.ungrouped):
            return False
        if part.repair != "replace" or math.isnan(fixed_bill(part, 0.0)):
            return False
    return True


class QueueFreeStepper:
    """`due` and `crews_free` have a column for each history still going. The rest go by cell."""

    def __init__(self, totals: BlockTotals, streams: Streams) -> None:
        self.totals, self.line, self.size = totals, totals.line, streams.size
        line, parts = totals.line, [totals.model.components[name] for name in totals.line.upkeep]
        self.diagram, self.rows = diagram_of(line), len(parts)
        self.has_renewals = any(line.given("renewal"))
        times = by_source(line, "repair_time", "repair_time")
        if self.has_renewals:
            times |= by_source(line, "renewal_time", "renewal.time", next(iter(times.values())))
        self.durations = Times(streams, times)
        self.renewal_age = np.array(of_rows(line, "renewal.age", math.inf))
        self.groups = ByRow(of_rows(line, "standby"))
        self.bills = np.array([fixed_bill(part, 0.0) for part in parts])
        self.renewal_costs = np.array(of_rows(line, "renewal.cost", 0.0))
        cells = self.rows * self.size
        self.jobs, self.renewals = np.zeros(cells, dtype=np.int64), np.zeros(cells)
        self.life_left = np.zeros(cells)
        self.is_planned = np.zeros(cells, dtype=bool)
        self.overlaps = Overlaps(totals)
        # The time for which each row's part was the only one out: in repairs, and in renewals.
        self.alone = np.zeros((2, self.rows, self.size))
        self.lanes, self.never = np.arange(self.size), 4 * line.horizon
        self.crews_free = np.zeros((min(line.crews or 0, self.rows), self.size))
        self.queue_since, self.queue_until = np.zeros((2, self.size))
        self._put_in_service(streams)

    def _put_in_service(self, streams: Streams) -> None:
        units, _ = jobs.draw_machines(self.totals.model, streams, self.lanes, 0 * self.lanes)
        self.lives = Lives(streams, {name: units.hazards[name] for name in self.line.upkeep})
        self.due = np.empty((self.rows, self.size))
        for row, (name, upkeep) in enumerate(self.line.upkeep.items()):
            hazard, age, own = units.hazards[name], units.ages[name], np.full(self.size, row)
            threshold = hazard.threshold(age, self.lives.draw(own, self.lanes, 0 * own))
            cells, failure_age = row * self.size + self.lanes, hazard.failure_age(age, threshold)
            lasts = np.maximum(self._cut_short(cells, own, failure_age) - age, 0.0)
            self.life_left[cells] = lasts
            waits = upkeep.standby and name not in upkeep.standby.members[: upkeep.standby.needs]
            self.due[row] = self.never if waits else self._tagged(lasts, own)

    def _tagged(self, time: Array, row: Array) -> Array:
        """With the row in its last bits, so that one pass finds the next time and whose it is."""
        bits = time.clip(0.0, self.never / 2).view(np.int64)
        bits &= -MOST_PARTS
        bits |= row
        return bits.view(np.float64)

    def _cut_short(self, cells: Array, row: Array, age: Array) -> Array:
        """The age of the next job, for parts that would fail at these."""
        if not self.has_renewals:
            return age
        limit = self.renewal_age.take(row, mode="clip")
        self.is_planned[cells] = age >= limit
        return np.asarray(np.minimum(age, limit))

    def run(self) -> None:
        line, time, back_by = self.line, self.due.min(axis=0), np.zeros(self.size)
        for step in itertools.count():
            workload.check_progress(self.totals.model, line, step, 0)
            if time.max() >= line.horizon - line.margin:
                going = (time < line.horizon - line.margin).nonzero()[0]
                if not going.size:
                    break
                self.lanes, time, back_by = self.lanes[going], time[going], back_by[going]
                self.due, self.crews_free = (
                    x.take(going, axis=1, mode="clip") for x in (self.due, self.crews_free)
                )
            row = time.view(np.int64) & (MOST_PARTS - 1)
            cells = row * self.size + self.lanes
            kind, ends = self._take_job(time, row, cells)
            following = self.due.min(axis=0)
            until = following.clip(0.0, line.horizon)
            is_alone = time >= back_by
            if self.diagram.is_in_series.any():
                down = (np.minimum(ends, until) - time) * is_alone
                np.add.at(self.alone.ravel(), kind * self.size + self.lanes, down)
            with_others = (~is_alone).nonzero()[0]
            self.overlaps.add(*(each[with_others] for each in (self.lanes, row, time, until)))
            time, back_by = following, np.maximum(back_by, ends)
        self._finish()

    def _take_job(self, time: Array, row: Array, cells: Array) -> tuple[Array, Array]:
        """Returns each job's place among the durations, and its end."""
        lanes, count, kind = self.lanes, self.jobs[cells], row
        if self.has_renewals:
            self.overlaps.is_renewal[cells] = is_renewal = self.is_planned[cells]
            np.add.at(self.renewals, cells, is_renewal.astype(float))
            kind = row + self.rows * is_renewal
        duration = self.durations(kind, lanes, count)
        ends = self._with_crew(time, cells, duration) if self.line.crews else time + duration
        self.overlaps.ends[cells] = ends
        count += 1
        self.jobs[cells] = count
        threshold = self.lives.draw(row, lanes, count)
        life = self._cut_short(cells, row, self.lives.apply(Hazard.age_at, row, lanes, threshold))
        for standby, places in (
            self.groups.split(row) if any(self.groups.things) else [(None, slice(None))]
        ):
            columns = np.arange(lanes.size)[places]
            own = row[places] * lanes.size + columns
            if standby:
                self.life_left[cells[places]], self.due.ravel()[own] = life[places], self.never
                self._call(standby, columns, lanes[places], time[places])
            else:
                self.due.ravel()[own] = self._tagged(ends[places] + life[places], row[places])
        return kind, ends

    def _with_crew(self, time: Array, cells: Array, duration: Array) -> Array:
        """The first crew to be free takes the job. The crews stay in that order."""
        free, horizon = self.crews_free, self.line.horizon
        self.overlaps.starts[cells] = starts = np.maximum(time, free[0])
        free[0] = ends = starts + duration
        for sooner, later in itertools.pairwise(free):
            sooner[:], later[:] = np.minimum(sooner, later), np.maximum(sooner, later)
        np.add.at(
            self.totals.crew_time, self.lanes, ends.clip(0.0, horizon) - starts.clip(0.0, horizon)
        )
        waiting = (starts > time).nonzero()[0]
        lanes, raised = self.lanes[waiting], time[waiting]
        is_first = raised > self.queue_until[lanes]
        self.queue_since[lanes[is_first]] = raised[is_first]
        self.queue_until[lanes] = starts[waiting]
        return np.asarray(ends)

    def _call(self, standby: Standby, columns: Array, lanes: Array, time: Array) -> None:
        """The first member that waits will run or, if none does, the first to be mended."""
        soonest, chosen = np.full(lanes.size, np.inf), np.zeros(lanes.size, dtype=np.int64)
        for row in (self.diagram.rows[name] for name in standby.members):
            ready = np.maximum(self.overlaps.ends[row * self.size :][lanes], time)
            is_sooner = (self.due[row][columns] == self.never) & (ready < soonest)
            soonest = np.where(is_sooner, ready, soonest)
            chosen = chosen + (row - chosen) * is_sooner
        fails = soonest + self.life_left[chosen * self.size + lanes]
        self.due.ravel()[chosen * self.lanes.size + columns] = self._tagged(fails, chosen)

    def _finish(self) -> None:
        totals, line, in_series = self.totals, self.line, self.diagram.is_in_series
        self.overlaps.settle()
        done, renewals = (each.reshape(self.rows, -1) for each in (self.jobs, self.renewals))
        totals.failures[:], totals.events[:] = done - renewals, done.sum(axis=0)
        totals.failure_costs[:] = totals.failures * self.bills[:, None]
        totals.outages += done[in_series].sum(axis=0)
        totals.blame[in_series] += self.alone[:, in_series].sum(axis=0)
        for cause, alone in zip(("repair", "renewal"), self.alone, strict=True):
            totals.downtime[CAUSES.index(cause)] += alone[in_series].sum(axis=0)
        costs = {
            "renewal": (renewals * self.renewal_costs[:, None]).sum(axis=0),
            "downtime": totals.downtime.sum(axis=0) * line.downtime_cost,
            "stops": totals.outages * line.stop_cost,
        }
        totals.payments |= {term: cost for term, cost in costs.items() if term in totals.payments}
        totals.never_clears[:] = (self.queue_since < line.horizon / 2) & (
            self.queue_until >= line.horizon
        )


class Overlaps:
    """The downtime of the stretches in which more than one part is out, worked out in batches.

    The stepper writes here, by cell, when each part's latest job `starts` and `ends`.
    """

    def __init__(self, totals: BlockTotals) -> None:
        self.totals, self.diagram = totals, diagram_of(totals.line)
        cells = len(totals.line.upkeep) * totals.size
        self.starts, self.ends = np.zeros((2, cells))
        self.is_renewal = np.zeros(cells, dtype=bool)
        self._kept: list[tuple[Array, ...]] = []
        self._count = 0

    def add(self, lanes: Array, row: Array, time: Array, until: Array) -> None:
        """The part in `row` goes out at `time` while others are, and no more do before `until`."""
        if not lanes.size:
            return
        tables = (self.starts, self.ends, self.is_renewal)
        own = (
            each.reshape(-1, self.totals.size).take(lanes, axis=1, mode="clip") for each in tables
        )
        self._kept.append((lanes, row, time, until, *own))
        self._count += lanes.size
        if self._count >= _BATCH:
            self.settle()

    def settle(self) -> None:
        if not self._kept:
            return
        totals, diagram = self.totals, self.diagram
        lanes, row, time, until, starts, ends, is_renewal = (
            np.concatenate(each, axis=-1) for each in zip(*self._kept, strict=True)
        )
        self._kept, self._count = [], 0
        out = ends > time
        others = out & (np.arange(len(out))[:, None] != row)
        # The stepper counts an outage for every job of a part in series.
        is_new = diagram.is_down(out) & ~diagram.is_down(others)
        np.add.at(totals.outages, lanes, 1.0 * is_new - diagram.is_in_series[row])
        while True:
            blamed = diagram.blamed(ends > time)
            down = (blamed.any(axis=0) & (time < until)).nonzero()[0]
            if not down.size:
                return
            lanes, time, until = lanes[down], time[down], until[down]
            blamed, starts, ends, is_renewal = (
                each.take(down, axis=1, mode="clip") for each in (blamed, starts, ends, is_renewal)
            )
            waits = starts > time
            changes = np.where(waits, starts, ends)
            changes += (changes <= time) * 1e300
            following = np.minimum(changes.min(axis=0), until)
            shares = blamed * ((following - time) / blamed.sum(axis=0, dtype=np.int8))
            for blame, share in zip(totals.blame, shares, strict=True):
                np.add.at(blame, lanes, share)
            causes = {
                "awaiting_crew": waits,
                "renewal": is_renewal,
                "repair": ~(waits | is_renewal),
            }
            for cause, applies in causes.items():
                if applies.any():
                    own = np.einsum("ij,ij->j", shares, applies)
                    np.add.at(totals.downtime[CAUSES.index(cause)], lanes, own)
            time = following
