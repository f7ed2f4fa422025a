"""The general stepper: each site goes to its next instant, and through it as on SimPy."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from simulator.engines.rules import jobs, workload
from simulator.engines.vector.operation.draws import ByRow
from simulator.engines.vector.operation.events import Events
from simulator.engines.vector.operation.state import Parts, State
from simulator.engines.vector.operation.totals import BlockTotals
from simulator.engines.vector.operation.workshop import Workshop
from simulator.model.operation import CAUSES
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array

_UNDETECTED, _AWAITING_SPARE, _AWAITING_CREW, _REPAIR, _RENEWAL, _VISIT = range(len(CAUSES))
# By whether the part is worked on, and then whether its job is a repair.
_CAUSE = np.array([_UNDETECTED, _AWAITING_CREW, _RENEWAL, _REPAIR])


class GeneralStepper:
    def __init__(self, totals: BlockTotals, streams: Streams) -> None:
        self.totals, self.line = totals, totals.line
        self.state = state = State(totals.model, streams)
        self.workshop = Workshop(state, totals)
        self.events = Events(state, totals, self.workshop)
        self.downtime = Downtime(state, totals, self.workshop)
        # By slot: the time of its next event, and whether this round has changed it.
        self.due, self.is_changed = np.zeros(state.slots), np.zeros(state.slots, dtype=bool)
        self.site_time = np.zeros(self.workshop.sites)
        self.visit_times = np.array([*(each.time for each in totals.model.plan), math.inf])
        self.visits = ByRow([each.work[0] for each in totals.model.plan])
        self.visits_begun = np.zeros(state.slots, dtype=np.intp)
        self.visit_ends = np.full(state.slots, math.inf)
        self.first_inspection = state.table("inspection.first", math.inf)
        self.inspection_every = state.table("inspection.every", 0.0)
        self.has_inspections = bool(self.inspection_every.any())
        if self.has_inspections:
            self.inspection_due = np.repeat(self.first_inspection, state.slots)
            self.inspections = np.zeros(self.inspection_due.size, dtype=np.intp)
        self.opportunity_age = state.table("renewal.opportunity_age", math.inf)
        # Only these make it matter in which order a machine's parts are dealt with.
        self.goes_by_name = bool(state.standbys or self.events.causes)

    def run(self) -> None:
        line, workshop, every = self.line, self.workshop, np.arange(self.state.slots)
        self._end_round(every)
        by_site, rounds = self.due.reshape(-1, workshop.sites), np.zeros(workshop.sites, np.intp)
        while True:
            time = by_site.min(axis=0)
            if line.shelves:
                np.minimum.at(time, workshop.order_site, workshop.order_due)
            is_over = time >= line.horizon - line.margin
            time = np.maximum(time, self.site_time)
            time[is_over] = line.horizon
            if line.shares_resources:
                workshop.pass_time(self.site_time, time)
            if is_over.all():
                break
            rounds = (rounds + 1) * ((time == self.site_time) & ~is_over)
            workload.check_progress(self.totals.model, line, self.totals.events.max(), rounds.max())
            self.site_time, until = time, time + line.margin
            until[is_over] = -math.inf
            self._run_round((by_site <= until).ravel().nonzero()[0], until)
        self.site_time = time
        self._bring_up_to_date(every)
        self.totals.never_clears[:] = workshop.last_clear < line.horizon / 2

    def _bring_up_to_date(self, slots: Array) -> None:
        """Before anything about them changes. No slot may be named twice."""
        state = self.state
        before, now = state.now[slots], self.site_time[state.site[slots]]
        self.downtime.accrue(slots, before, now)
        runs = self.line.ageing_when_stopped or ~state.was_stopped[slots]
        state.meter[slots] += (now - before) * runs
        state.now[slots], self.is_changed[slots] = now, True

    def _run_round(self, slots: Array, site_until: Array) -> None:
        state, events, margin = self.state, self.events, self.line.margin
        self._bring_up_to_date(slots)
        until, reading = state.now[slots] + margin, state.meter[slots] + margin
        self._each(state.work_ends, slots, until, events.be_put_back)
        if self.line.shelves:
            self.workshop.receive_spares(site_until)
        if self.totals.model.plan:
            self._end_visits(slots, until)
            self._start_visits(slots, until)
        if self.has_inspections:
            self._each(self.inspection_due, slots, until, self._inspect)
        if state.has_renewal_ages:
            self._each(state.renewal_due, slots, reading, events.raise_job)
        self._each(state.failure_due, slots, reading, events.wear_out)
        started = self._dispatch()
        slots = self.is_changed.nonzero()[0]
        stopped = self._handle_new_stops(slots)
        if stopped.size and (self.opportunity_age < math.inf).any():
            started += [*self._take_opportunities(stopped), *self._dispatch()]
            slots = self.is_changed.nonzero()[0]
        done = [x.slot[state.work_ends[x.cell] <= state.now[x.slot] + margin] for x in started]
        if is_any_done := any(each.size for each in done):
            self._each(state.work_ends, slots, state.now[slots] + margin, events.be_put_back)
        if self.totals.model.plan:
            self._end_visits(slots, state.now[slots] + margin)
        self._end_round(slots)
        if is_any_done and self.workshop.waiting.size:
            # That work may have freed what another job waits for, so its site goes round again.
            again, has_queue = np.concatenate(done), np.zeros(self.workshop.sites, dtype=bool)
            has_queue[state.site[self.workshop.waiting % state.slots]] = True
            again = again[has_queue[state.site[again]]]
            self.due[again] = state.now[again]

    def _each(
        self, due: Array, slots: Array, until: Array, happen: Callable[[Parts], None]
    ) -> None:
        """For the parts of these slots that are due, in name order where that matters."""
        state = self.state
        is_due = state.of_slots(due, slots) <= until
        if not self.goes_by_name:
            if parts := state.marked(is_due, slots):
                happen(parts)
            return
        rows = np.arange(len(is_due), dtype=np.int16)[:, None]
        while (some := np.flatnonzero(is_due.any(axis=0))).size:
            slots, until = slots[some], until[some]
            first = rows.size - (is_due.take(some, axis=1) * (rows.size - rows)).max(axis=0)
            happen(state.at(first.astype(np.intp), slots))
            is_due = (state.of_slots(due, slots) <= until) & (rows > first)

    def _end_visits(self, slots: Array, until: Array) -> None:
        ended = slots[self.visit_ends[slots] <= until]
        self.state.is_visited[ended], self.visit_ends[ended] = False, math.inf

    def _start_visits(self, slots: Array, until: Array) -> None:
        state, totals = self.state, self.totals
        slots = slots[self.visit_times[self.visits_begun[slots]] <= until]
        numbers = self.visits_begun[slots]
        state.is_visited[slots], self.visits_begun[slots] = True, numbers + 1
        self.visit_ends[slots] = self.visit_times[numbers] + self.line.visit_duration
        np.add.at(totals.events, state.lane[slots], 1.0)
        for visit, places in self.visits.split(numbers):
            if (some := slots[places]).size:
                totals.pay("pm", state.lane[some], state.now[some], visit.cost)
                self.events.be_serviced(some, visit, self.visits_begun)

    def _inspect(self, parts: Parts) -> None:
        count = self.inspections[parts.cell]
        self.inspections[parts.cell] = count + 1
        self.inspection_due[parts.cell] = (
            self.first_inspection[parts.row] + (count + 1) * self.inspection_every[parts.row]
        )
        self.events.be_inspected(parts, count)

    def _dispatch(self) -> list[Parts]:
        started = []
        while self.workshop.waiting.size and (parts := self.workshop.next_jobs()):
            if self.line.shares_resources:
                self._bring_up_to_date(parts.slot[~self.is_changed[parts.slot]])
            self.events.be_taken_out(parts, self.events.renewal_cost)
            started.append(parts)
        return started

    def _handle_new_stops(self, slots: Array) -> Array:
        """Returns those of the slots that have just stopped."""
        state, totals = self.state, self.totals
        is_down, is_stopped = self._down_and_stopped(slots)
        fell = slots[is_down & ~state.was_down[slots]]
        np.add.at(totals.outages, state.lane[fell], totals.counted(state.now[fell]))
        stopped = slots[is_stopped & ~state.was_stopped[slots]]
        totals.pay("stops", state.lane[stopped], state.now[stopped], self.line.stop_cost)
        return np.asarray(stopped)

    def _down_and_stopped(self, slots: Array) -> tuple[Array, Array]:
        state, is_visited = self.state, self.state.is_visited[slots]
        is_down = state.diagram.is_down(state.of_slots(state.is_out, slots)) | is_visited
        if not self.events.is_hidden.any():
            return is_down, is_down
        return is_down, state.diagram.is_down(
            state.of_slots(state.is_known_out, slots)
        ) | is_visited

    def _take_opportunities(self, slots: Array) -> Iterator[Parts]:
        """By machine and then by name, so one at a time for each site."""
        state, workshop = self.state, self.workshop
        is_free = ~state.of_slots(state.has_job, slots) & (self.opportunity_age < math.inf)[:, None]
        parts = state.marked(is_free, slots)
        parts = parts.where(jobs.has_reached(state.age_of(parts), self.opportunity_age[parts.row]))
        parts = parts.take(np.lexsort((parts.row, parts.slot, state.site[parts.slot])))
        while parts := parts.where(
            ~state.has_job[parts.cell] & workshop.has_means(parts, parts.row, True)
        ):
            first = parts.where(np.diff(state.site[parts.slot], prepend=-1) != 0)
            self.events.raise_job(first, queued=False)
            self.events.be_taken_out(first, self.events.opportunity_cost)
            yield first

    def _end_round(self, slots: Array) -> None:
        state = self.state
        state.was_down[slots], is_stopped = self._down_and_stopped(slots)
        state.was_stopped[slots], self.is_changed[slots] = is_stopped, False
        left = state.of_slots(state.failure_due, slots).min(axis=0)
        if state.has_renewal_ages:
            np.minimum(left, state.of_slots(state.renewal_due, slots).min(axis=0), out=left)
        left -= state.meter[slots]
        left *= left > self.line.margin
        if not self.line.ageing_when_stopped:
            left[is_stopped & (left > 0)] = math.inf
        due = np.minimum(
            state.now[slots] + left, state.of_slots(state.work_ends, slots).min(axis=0)
        )
        if self.has_inspections:
            np.minimum(due, state.of_slots(self.inspection_due, slots).min(axis=0), out=due)
        if self.totals.model.plan:
            np.minimum(due, self.visit_times[self.visits_begun[slots]], out=due)
            np.minimum(due, self.visit_ends[slots], out=due)
        self.due[slots] = due


class Downtime:
    """Shares the time that machines have been down among its causes and their parts."""

    def __init__(self, state: State, totals: BlockTotals, workshop: Workshop) -> None:
        self.state, self.totals, self.workshop = state, totals, workshop
        # A shelf may empty or fill while nothing happens to a machine. So each slot keeps how
        # long each shelf had been empty when the slot was last brought up to date.
        self.empty_before = np.zeros((len(state.line.shelves) + 1, state.slots))

    def accrue(self, slots: Array, start: Array, end: Array) -> None:
        """For a stretch in which nothing about these slots has changed."""
        state, workshop = self.state, self.workshop
        down = state.was_down[slots].nonzero()[0]
        if down.size:
            self._share(
                slots[down],
                self.totals.add_downtime(state.lane[slots[down]], start[down], end[down]),
            )
        for before, empty_for in zip(
            self.empty_before[:-1], workshop.empty_for.reshape(-1, workshop.sites), strict=False
        ):
            before[slots] = empty_for[state.site[slots]]

    def _share(self, slots: Array, time: Array) -> None:
        state, totals = self.state, self.totals
        blamed = state.diagram.blamed(state.of_slots(state.is_out, slots))
        if state.model.plan:
            is_visited = state.is_visited[slots]
            totals.add(totals.downtime, _VISIT, state.lane[slots], time * is_visited)
            blamed &= ~is_visited
        rows, places = np.divmod(blamed.ravel().nonzero()[0], slots.size)
        parts, among = state.at(rows, slots[places]), np.bincount(places)[places]
        lanes, share = state.lane[parts.slot], time[places] / among
        totals.add(totals.blame, rows, lanes, share)
        cause = _CAUSE[2 * (state.work_ends[parts.cell] < np.inf) + state.is_repair[parts.cell]]
        if state.line.shelves and (waits := (cause == _AWAITING_CREW).nonzero()[0]).size:
            parts, workshop = parts.take(waits), self.workshop
            shelf = workshop.shelf_of(parts)
            empty = (
                workshop.empty_for[shelf] - self.empty_before[shelf // workshop.sites, parts.slot]
            )
            empty /= among[waits]
            totals.add(totals.downtime, _AWAITING_SPARE, lanes[waits], empty)
            # What is left of a wait that was all for the spare is only rounding.
            rest = share[waits] - empty
            share[waits] = rest * (rest > 1e-12 * state.line.horizon)
        totals.add(totals.downtime, cause, lanes, share)
