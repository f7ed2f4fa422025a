"""The stepper: each site goes to its next instant, and through it as on SimPy."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from simulator.engines.rules import jobs, workload
from simulator.engines.vector.operation.downtime import Downtime
from simulator.engines.vector.operation.draws import ByRow, of_rows
from simulator.engines.vector.operation.events import Events
from simulator.engines.vector.operation.state import (
    KNOWN_OUT,
    OUT,
    Parts,
    Slots,
    State,
    among,
    columns,
    first_precedence,
    precedences,
)
from simulator.engines.vector.operation.totals import BlockTotals
from simulator.engines.vector.operation.workshop import Workshop
from simulator.support.arrays import Array, pick

_EVERY = slice(None)
# Slots that have finished go through the rounds with the rest, doing nothing, while at least this
# share have not: whole arrays are quicker to work on than chosen entries.
_DENSE_SHARE = 0.35
# A history that would never end is looked for after every so many rounds.
_ROUNDS_TO_A_CHECK = 32

_least = np.minimum.reduce


class OperationStepper:
    def __init__(self, state: State, totals: BlockTotals) -> None:
        self.state, self.totals, self.timeline = state, totals, state.timeline
        timeline, self.plan, self.margin = self.timeline, state.model.plan, self.timeline.margin
        self.workshop = Workshop(state, totals)
        self.events = Events(state, totals, self.workshop)
        self.downtime = Downtime(state, totals, self.workshop)
        # By slot, the time of its next event. By site, its time, and the margin within which events
        # are part of that instant. A site that has finished has a margin that nothing is within.
        self.next_event_time = np.zeros(state.slots)
        self.site_time, self.site_margin = np.zeros(state.sites), np.full(state.sites, self.margin)
        self.work_ends = state.by_slot(state.work_ends)
        self.visit_times = np.array([*(each.time for each in self.plan), math.inf])
        self.visits = ByRow([each.work[0] for each in self.plan])
        self.visits_begun = np.zeros(state.slots, dtype=np.intp)
        self.visit_ends = np.full(state.slots, math.inf)
        self.first_inspection = state.table("inspection.first", math.inf)
        self.inspection_every = state.table("inspection.every", 0.0)
        self.has_inspections = any(timeline.given("inspection"))
        if self.has_inspections:
            first = np.array(of_rows(timeline, "inspection.first", math.inf), dtype=float)
            self.inspection_due = state.by_slot(first.repeat(state.slots))
            self.inspections = np.zeros(self.inspection_due.size, dtype=np.int32)
        ages = np.array(of_rows(timeline, "renewal.opportunity_age", math.inf))
        self.opportunity_rows, self.opportunity_age = (ages < math.inf).nonzero()[0], ages
        # Only these make it matter in which order a machine's parts are dealt with.
        self.goes_by_name = bool(state.standbys or self.events.inducers)
        self.precedence = precedences(state.rows)

    def run(self) -> None:
        state, timeline, workshop = self.state, self.timeline, self.workshop
        self._end_round(_EVERY, *self._down_and_stopped(_EVERY))
        by_site, last = (
            self.next_event_time.reshape(-1, state.sites),
            timeline.horizon - self.margin,
        )
        checked_at, rounds = self.site_time, np.zeros(state.sites, np.intp)
        for step in itertools.count(1):
            time = _least(by_site)
            if timeline.shelves:
                workshop.limit_to_arrivals(time)
            over = (time >= last).nonzero()[0]
            np.maximum(time, self.site_time, out=time)
            if over.size:
                time[over], self.site_margin[over] = timeline.horizon, -math.inf
            if timeline.shares_resources:
                workshop.pass_time(self.site_time, time)
            self.site_time = time
            if over.size == time.size:
                break
            if not step % _ROUNDS_TO_A_CHECK:
                is_stuck, checked_at = (time == checked_at) & (time < last), time
                rounds = (rounds + _ROUNDS_TO_A_CHECK) * is_stuck
                workload.check_progress(
                    state.model, timeline, self.totals.events.max(), rounds.max()
                )
            until = time + self.site_margin
            if state.sites < state.slots:
                self._run_round((by_site <= until).ravel().nonzero()[0], until)
            elif time.size - over.size < _DENSE_SHARE * time.size:
                self._run_round((time < last).nonzero()[0], until)
            else:
                self._run_round(_EVERY, until)
        self._bring_up_to_date(_EVERY)
        self.downtime.share_out()
        self.totals.never_clears[:] = ~workshop.has_cleared[:, : self.totals.size]

    def _bring_up_to_date(self, slots: Slots) -> Array:
        """Before anything about them changes. No slot may be named twice. Returns their meters."""
        state = self.state
        before, now = state.now[slots], self.site_time[state.site(slots)]
        self.downtime.end(slots, before, now)
        meter: Array = now - before
        if not self.timeline.ageing_when_stopped:
            meter *= ~state.was_stopped[slots]
        meter += state.meter[slots]
        state.now[slots], state.meter[slots] = now, meter
        return meter

    def _run_round(self, slots: Slots, site_until: Array) -> None:
        state, events, sites = self.state, self.events, self.state.site(slots)
        reading = self._bring_up_to_date(slots) + self.site_margin[sites]
        until = site_until[sites]
        self._each(columns(self.work_ends, slots) <= until, slots, events.be_put_back)
        if self.timeline.shelves:
            self.workshop.receive_spares(site_until)
        if self.plan:
            self._end_visits(slots, until)
            self._start_visits(slots, until)
        if self.has_inspections:
            self._each(columns(self.inspection_due, slots) <= until, slots, self._inspect)
        is_due = columns(state.readings, slots) <= reading
        if state.has_renewal_ages:
            events.raise_renewal(state.marked(is_due[state.rows :], slots))
        self._wear_out(is_due[: state.rows], slots, reading)
        slots, is_any_done = self._dispatch(slots, site_until)
        conditions = self._down_and_stopped(slots)
        stopped = self._handle_new_stops(slots, *conditions)
        has_changed = bool(self.plan)
        if stopped.size and self.opportunity_rows.size:
            for parts in self.workshop.opportunities(self._old_enough(stopped)):
                is_any_done |= events.take_opportunity(parts)
                has_changed = True
            if has_changed:
                slots, is_done = self._dispatch(slots, site_until)
                is_any_done |= is_done
        if is_any_done:
            is_done_by_row = columns(self.work_ends, slots) <= site_until[state.site(slots)]
            self._each(is_done_by_row, slots, events.be_put_back)
        if self.plan:
            self._end_visits(slots, site_until[state.site(slots)])
        if has_changed or is_any_done:
            conditions = self._down_and_stopped(slots)
        self._end_round(slots, *conditions)
        if is_any_done and self.workshop.queue.size:
            # That work may have freed what another job waits for, so its site goes round again.
            again = among(slots, is_done_by_row.any(axis=0).nonzero()[0])
            has_queue = np.zeros(state.sites, dtype=bool)
            has_queue[state.site(self.workshop.queue[0] % state.slots)] = True
            again = again[has_queue[state.site(again)]]
            self.next_event_time[again] = state.now[again]

    def _each(self, is_due: Array, slots: Slots, happen: Callable[[Parts], None]) -> None:
        """For the parts of these slots that are due, in name order where that matters."""
        while parts := self.state.marked(first := self._first(is_due), slots):
            happen(parts)
            if first is is_due:
                return
            is_due = is_due & ~first

    def _first(self, is_due: Array) -> Array:
        """The first mark of each column, where the order matters. It is `is_due` if that is all."""
        if not self.goes_by_name or (count := np.count_nonzero(is_due)) < 2:
            return is_due
        if count == np.count_nonzero(np.logical_or.reduce(is_due)):
            return is_due
        return np.asarray(self.precedence == first_precedence(is_due, self.precedence))

    def _wear_out(self, is_due: Array, slots: Slots, reading: Array) -> None:
        """Where order matters, one part's failure may forestall a later one's, or bring it on."""
        state = self.state
        while parts := state.marked(first := self._first(is_due), slots):
            self.events.wear_out(parts)
            if not self.goes_by_name:
                return
            is_due = columns(state.readings[: state.rows], slots) <= reading
            if not np.count_nonzero(is_due):
                return
            # One whose turn has passed waits for the next round.
            is_due &= self.precedence < first_precedence(first, self.precedence)

    def _end_visits(self, slots: Slots, until: Array) -> None:
        ended = among(slots, (self.visit_ends[slots] <= until).nonzero()[0])
        self.state.is_visited[ended], self.visit_ends[ended] = False, math.inf

    def _start_visits(self, slots: Slots, until: Array) -> None:
        visited = among(slots, (self.visit_times[self.visits_begun[slots]] <= until).nonzero()[0])
        if not visited.size:
            return
        numbers = self.visits_begun[visited]
        self.state.is_visited[visited], self.visits_begun[visited] = True, numbers + 1
        self.visit_ends[visited] = self.visit_times[numbers] + self.timeline.visit_duration
        self.totals.count_events(visited)
        for visit, places in self.visits.split(numbers):
            self.totals.pay("pm", visited[places], visit.cost)
            self.events.be_serviced(visited[places], visit, self.visits_begun)

    def _inspect(self, parts: Parts) -> None:
        count = self.inspections[parts.cell]
        self.inspections[parts.cell] = following = count + 1
        first, every = (pick(x, parts.row) for x in (self.first_inspection, self.inspection_every))
        self.inspection_due.ravel()[parts.cell] = first + following * every
        self.events.be_inspected(parts, count)

    def _dispatch(self, slots: Slots, site_until: Array) -> tuple[Slots, bool]:
        """Returns the slots and any others whose jobs start, and whether any work takes no time."""
        state, is_any_done = self.state, False
        for parts in self.workshop.dispatch():
            if state.sites < state.slots:
                others = parts.slot[
                    self.next_event_time[parts.slot] > site_until[state.site(parts.slot)]
                ]
                if others.size:
                    self._bring_up_to_date(others)
                    self.next_event_time[others], slots = -math.inf, np.concatenate([slots, others])
            is_any_done |= self.events.be_taken_out(parts, self.events.renewal_cost)
        return slots, is_any_done

    def _down_and_stopped(self, slots: Slots) -> tuple[Array, Array]:
        state, statuses = self.state, columns(self.state.statuses, slots)
        is_down = is_stopped = state.diagram.is_down(statuses >= OUT)
        if self.events.has_hidden:
            is_stopped = state.diagram.is_down(statuses >= KNOWN_OUT)
        if self.plan:
            is_visited = state.is_visited[slots]
            return is_down | is_visited, is_stopped | is_visited
        return is_down, is_stopped

    def _handle_new_stops(self, slots: Slots, is_down: Array, is_stopped: Array) -> Array:
        """Returns those of the slots that have just stopped."""
        state, totals = self.state, self.totals
        stopped = newly_down = among(slots, (is_down > state.was_down[slots]).nonzero()[0])
        if newly_down.size:
            np.add.at(totals.outages, state.lane(newly_down), totals.counted(newly_down))
        if self.events.has_hidden:
            stopped = among(slots, (is_stopped > state.was_stopped[slots]).nonzero()[0])
        totals.pay("stops", stopped, self.timeline.stop_cost)
        return stopped

    def _old_enough(self, slots: Array) -> Parts:
        """The parts of these slots that have reached their ages for an opportunity."""
        rows = self.opportunity_rows
        parts = self.state.at(rows.repeat(slots.size), np.concatenate([slots] * rows.size))
        ages = self.state.age_of(parts)
        return parts.where(jobs.has_reached(ages, self.opportunity_age[parts.row]))

    def _end_round(self, slots: Slots, is_down: Array, is_stopped: Array) -> None:
        state = self.state
        state.was_down[slots], state.was_stopped[slots] = is_down, is_stopped
        self.downtime.begin(slots, is_down)
        time_left = _least(columns(state.readings, slots))
        time_left -= state.meter[slots]
        at_once = time_left <= self.margin
        if not self.timeline.ageing_when_stopped:
            time_left /= ~is_stopped
        time_left[at_once] = 0.0
        due = np.add(time_left, state.now[slots], out=time_left)
        np.minimum(due, _least(columns(self.work_ends, slots)), out=due)
        if self.has_inspections:
            np.minimum(due, _least(columns(self.inspection_due, slots)), out=due)
        if self.plan:
            np.minimum(due, self.visit_times[self.visits_begun[slots]], out=due)
            np.minimum(due, self.visit_ends[slots], out=due)
        self.next_event_time[slots] = due
