"""What happens to parts: each method is the SimPy part's of that name, for many at once."""

from collections.abc import Hashable
from functools import cache, partial

import numpy as np

from simulator.engines.rules import ageing, bills, jobs
from simulator.engines.rules.counts import FIRST_FAILURE, Counts, check_runaway
from simulator.engines.rules.hazard import Hazard
from simulator.engines.vector.operation.draws import (
    ByRow,
    Draws,
    by_source,
    lookup_table,
    of_rows,
    random_draws,
)
from simulator.engines.vector.operation.state import (
    HIDDEN,
    IN_OVERTAKEN,
    IN_RENEWAL,
    IN_REPAIR,
    IN_REPLACEMENT,
    KNOWN_OUT,
    OUT,
    OVERTAKEN,
    RENEWAL_PENDING,
    TO_REPAIR,
    TO_REPLACE,
    WORKS,
    Parts,
    State,
    columns,
    first_precedence,
    is_renewal,
    precedences,
)
from simulator.engines.vector.operation.totals import BlockTotals
from simulator.engines.vector.operation.workshop import Workshop
from simulator.model.equipment import Component
from simulator.model.operation import Standby
from simulator.model.plan import Work
from simulator.support.arrays import Array, Real, is_active, pick


def _repair_rule(part: Component | None) -> Hashable:
    """Equal for components whose repairs can be worked out together."""
    if part is None:
        return None
    return part.name if part.counts_used or part.age_after_repair else (part.repair, part.age_kept)


class StandbyGroup:
    """A standby group's members, as rows."""

    def __init__(self, standby: Standby, state: State) -> None:
        self.needs, self.start_chance = standby.needs, standby.start_chance
        self.rows = np.array([state.diagram.rows[name] for name in standby.members])
        self._first_cells, self._state = self.rows[:, None] * state.slots, state
        self._precedence = precedences(self.rows.size)
        self._row_by_precedence = np.append(-1, self.rows[::-1])

    def first_waiting(self, slots: Array) -> Parts:
        """In those of the slots where any member waits."""
        is_on_standby = self._state.is_on_standby[self._first_cells + slots]
        precedence = first_precedence(is_on_standby, self._precedence)
        places = (precedence > 0).nonzero()[0]
        return self._state.at(self._row_by_precedence.take(precedence[places]), slots[places])

    def has_enough_running(self, slots: Array) -> Array:
        cells, state = self._first_cells + slots, self._state
        runs = (state.status[cells] < KNOWN_OUT) & ~state.is_on_standby[cells]
        running = np.add.reduce(runs.view(np.uint8), dtype=self._precedence.dtype)
        return np.asarray(running >= self.needs)


class Events:
    def __init__(self, state: State, totals: BlockTotals, workshop: Workshop) -> None:
        self.state, self.totals, self.workshop = state, totals, workshop
        self.timeline, table, parts = state.timeline, state.table, state.components
        timeline, draws = self.timeline, partial(Draws, state.streams, self.timeline.machines)
        self.has_renewals = any(timeline.given("renewal"))
        times = by_source(timeline, "repair_time", "repair_time")
        if self.has_renewals:
            times |= by_source(timeline, "renewal_time", "renewal.time")
        self.durations = random_draws(state.streams, timeline.machines, times)
        self.fixed_bills = np.array(
            [bills.fixed_bill(x, state.model.inflation_rate) for x in parts]
        )
        self.has_varying_bills = bool(np.isnan(self.fixed_bills).any())
        self._overtaken = cache(lambda row: jobs.overtaken(timeline, parts[row]))
        self.usual_job = lookup_table(
            [np.uint8(TO_REPLACE if x.repair == "replace" else TO_REPAIR) for x in parts]
        )
        # None for a part that every job leaves new, with nothing to remember.
        self.repair_rules = ByRow(
            [
                None if part.repair == "replace" and is_new and not part.counts_used else part
                for part, is_new in zip(parts, state.has_new_spares, strict=True)
            ],
            _repair_rule,
        )
        self.has_hidden = any(timeline.given("hidden"))
        self.is_hidden = np.array(of_rows(timeline, "hidden"))
        self.is_member = np.array(of_rows(timeline, "standby.needs", 0)) > 0
        groups = {each: StandbyGroup(each, state) for each in state.standbys}
        self.groups = ByRow([groups.get(each) for each in of_rows(timeline, "standby")])
        self.renewal_cost = table("renewal.cost", 0.0)
        self.opportunity_cost = table("renewal.opportunity_cost", 0.0)
        self.inspection_cost = table("inspection.cost", 0.0)
        self.inspection_chance = table("inspection.chance", 1.0)
        self.coverage = table("inspection.coverage", 1.0)
        self.inspections, self.coverages, self.starts = (
            draws(f"{source}.{name}" for name in timeline.upkeep)
            for source in ("inspection", "coverage", "start")
        )
        self.inducers = [(row, part) for row, part in enumerate(parts) if part.induces]
        self._source = cache(lambda name: draws([name]))

    def _uniform(self, source: str, slots: Array, count: Array) -> Real:
        return self._source(source)(0, slots, count)

    def _counts(self, cells: Array) -> Counts:
        return self.state.counts.of(cells) if self.state.counts else FIRST_FAILURE

    def wear_out(self, parts: Parts) -> None:
        state = self.state
        self.fail(parts)
        for row, component in self.inducers:
            inducer = parts.where(parts.row == row)
            for name, chance in component.induces if inducer else ():
                victim = state.at(state.diagram.rows[name], inducer.slot)
                source, count = f"induces.{component.name}.{name}", state.own_failures[inducer.cell]
                is_struck = self._uniform(source, inducer.slot, count) < chance
                self.fail(victim.where(is_struck & (state.status[victim.cell] < OUT)))
            state.own_failures[inducer.cell] += 1

    def fail(self, parts: Parts, *, unseen: bool = True) -> None:
        if not parts:
            return
        state, totals, cell = self.state, self.totals, parts.cell
        if state.keeps_ages:
            state.age_at_failure[cell] = state.age_of(parts)
        state.failure_reading[cell] = np.inf
        if self.has_varying_bills or self.has_renewals:
            np.add.at(state.failures, cell, np.int32(1))
        if state.counts:
            state.counts.failure_count[cell] += 1
        totals.count_events(parts.slot)
        totals.add(totals.failures, parts, totals.counted(parts.slot))
        if unseen and self.has_hidden:
            is_unseen = self.is_hidden[parts.row]
            if state.standbys:
                is_unseen &= state.is_on_standby[cell] | ~self.is_member[parts.row]
            state.status[cell[is_unseen.nonzero()[0]]] += HIDDEN
            parts = parts.where(~is_unseen)
        self.be_found(parts)

    def be_found(self, parts: Parts) -> None:
        if not parts:
            return
        state, totals, (cell, row, slot) = self.state, self.totals, parts
        amounts, new = self.fixed_bills[row], parts
        is_overtaken = (
            (state.status[cell] & RENEWAL_PENDING).view(bool) if self.has_renewals else None
        )
        state.status[cell] = pick(self.usual_job, row)
        if is_overtaken is not None and (overtaken := is_overtaken.nonzero()[0]).size:
            amounts[overtaken] = 0.0
            self._bill(parts, overtaken, amounts, is_overtaken=True)
            state.status[cell[overtaken]] = OVERTAKEN
            self.workshop.note_overtaking()
            new = parts.where(~is_overtaken)
        if self.has_varying_bills and (unpriced := np.isnan(amounts).nonzero()[0]).size:
            self._bill(parts, unpriced, amounts, is_overtaken=False)
        totals.add(totals.failure_costs, parts, totals.present_value(amounts, slot))
        self._take_on(new)
        self.stand_down(parts)

    def _bill(self, parts: Parts, places: Array, amounts: Array, *, is_overtaken: bool) -> None:
        """Fills in the amounts in these places, and notes which failures are met by replacement."""
        state, rows = self.state, parts.row[places]
        for row in np.bincount(rows).nonzero()[0].tolist():
            own = places[(rows == row).nonzero()[0]]
            cell, slot = parts.cell[own], parts.slot[own]
            part = self._overtaken(row) if is_overtaken else state.components[row]
            draw = partial(self._uniform, slots=slot, count=state.failures[cell] - 1)
            age, now = state.age_at_failure[cell], state.now[slot]
            bill = bills.component_bill(state.model, part, age, now, draw, True, self._counts(cell))
            amounts[own] = bill.amount
            if part.may_be_replaced:
                state.status[cell[bill.replaced]] = TO_REPLACE

    def raise_renewal(self, parts: Parts) -> None:
        if parts:
            self.state.status[parts.cell] += RENEWAL_PENDING
            self._take_on(parts)

    def _take_on(self, parts: Parts) -> None:
        if parts:
            self.state.cancel_renewal_ages(parts)
            self.workshop.take_on(parts)

    def take_opportunity(self, parts: Parts) -> bool:
        """As `be_taken_out`, for parts that had no job."""
        self.state.cancel_renewal_ages(parts)
        return self.be_taken_out(parts, self.opportunity_cost)

    def be_inspected(self, parts: Parts, count: Array) -> None:
        """`count` is how many inspections each has had planned before this one."""
        state, totals = self.state, self.totals
        status = state.status[parts.cell]
        is_made = status < KNOWN_OUT
        made = parts.where(is_made)
        totals.count_events(made.slot)
        totals.pay("inspection", made.slot, pick(self.inspection_cost, made.row))
        shows = is_made & (status >= HIDDEN)
        if state.warnings:
            life_left = state.fails_at_age[parts.cell] - state.age_of(parts)
            shows |= (status == WORKS) & (life_left <= state.warning[parts.cell])
        places = shows.nonzero()[0]
        parts = parts.take(places)
        if parts and is_active(self.inspection_chance, 1.0):
            draws = self.inspections(parts.row, parts.slot, count[places])
            parts = parts.where(draws < pick(self.inspection_chance, parts.row))
        if parts and is_active(self.coverage, 1.0):
            draws = self.coverages(parts.row, parts.slot, state.jobs[parts.cell])
            parts = parts.where(draws < pick(self.coverage, parts.row))
        if parts and state.warnings:
            works = state.status[parts.cell] == WORKS
            self.raise_renewal(parts.where(works))
            parts = parts.where(~works)
        self.be_found(parts)

    def be_taken_out(self, parts: Parts, costs: Real) -> bool:
        """Returns whether any of the work takes no time. `costs` are those of a renewal, by row."""
        state, (cell, row, slot) = self.state, parts
        status = state.status[cell]
        # The three statuses of a repair that waits are in the order of those of one under way.
        started = status + (IN_OVERTAKEN - OVERTAKEN)
        renewed = is_renewal(status).nonzero()[0] if self.has_renewals else cell[:0]
        if renewed.size:
            row = row.copy()  # the times of renewals follow those of repairs
            row[renewed] += state.rows
            started[renewed] = IN_RENEWAL
        state.status[cell] = started
        now = state.now[slot]
        state.work_ends[cell] = ends = now + self.durations(row, slot, state.jobs[cell])
        if renewed.size:
            parts = parts.take(renewed)
            self.totals.count_events(parts.slot)
            self.totals.pay("renewal", parts.slot, pick(costs, parts.row))
            state.failure_reading[parts.cell] = np.inf
            self.stand_down(parts)
        return bool(np.count_nonzero(ends <= now + self.timeline.margin))

    def stand_down(self, parts: Parts) -> None:
        """They are known to be out. For those that ran, the members that wait are called."""
        state = self.state
        if not state.standbys:
            return
        was_running = parts.where(~state.is_on_standby[parts.cell])
        if was_running is not parts:
            state.is_on_standby[parts.cell] = False
        for group, places in self.groups.split(was_running.row):
            if group:
                self._call(group, was_running.slot[places])

    def _call(self, group: StandbyGroup, slots: Array) -> None:
        """The members that wait, in turn, until one starts in each of these slots."""
        state = self.state
        while slots.size and (called := group.first_waiting(slots)):
            slots = called.slot[:0]
            if self.has_hidden:
                has_failed = state.status[called.cell] >= HIDDEN
                found, called = called.where(has_failed), called.where(~has_failed)
                self.be_found(found)
                slots = found.slot
            if group.start_chance < 1:
                calls = state.calls[called.cell]
                state.calls[called.cell] = calls + 1
                starts = self.starts(called.row, called.slot, calls) < group.start_chance
                if failed := called.where(~starts):
                    self.fail(failed, unseen=False)
                    called, slots = called.where(starts), np.concatenate([slots, failed.slot])
            ages = state.age_of(called)
            state.is_on_standby[called.cell] = False
            state.schedule_events(called, ages, state.fails_at_age[called.cell])

    def be_put_back(self, parts: Parts) -> None:
        state, cell = self.state, parts.cell
        self.workshop.take_back(parts)
        ages = self._repaired_ages(parts) if any(self.repair_rules.things) else 0.0
        for group, places in self.groups.split(parts.row):
            if group:
                state.is_on_standby[cell[places]] = group.has_enough_running(parts.slot[places])
        state.status[cell], state.work_ends[cell] = WORKS, np.inf
        state.jobs[cell] = jobs_done = state.jobs[cell] + 1
        state.start_life(parts, ages, jobs_done)

    def _repaired_ages(self, parts: Parts) -> Array:
        """It also starts the counts again, of parts that are replaced."""
        state, ages = self.state, np.zeros(parts.cell.size)
        for component, places in self.repair_rules.split(parts.row):
            if component is None:
                continue
            own = parts.cell[places]
            known = state.age_at_failure[own], state.age_last_set[own], state.replacement_age[own]
            status, counts = state.status[own], self._counts(own)
            replaces = status != IN_REPAIR
            age = ageing.repaired_age(component, *known, replaces, counts)
            ages[places] = age * (status >= IN_REPLACEMENT)
            if state.counts:
                counts = counts.after_repair(component, replaces)
                state.counts.failure_count[own], state.counts.visit_count[own] = counts
                check_runaway(state.model, component, counts)
        return ages

    def be_serviced(self, slots: Array, visit: Work, visits_begun: Array) -> None:
        """Every part of these slots that works, and that the visit acts on.

        `visits_begun` is by slot of the block, and includes this one.
        """
        state = self.state
        served = np.array([ageing.acts_on(visit, part) for part in state.components])
        parts = state.marked(served[:, None] & (columns(state.statuses, slots) < OUT), slots)
        if not parts:
            return
        cell, ages, threshold = parts.cell, state.age_of(parts), state.threshold[parts.cell]
        unspent = state.lives.apply(Hazard.unspent, parts.row, parts.slot, ages, threshold)
        if state.curves:
            unspent *= state.factor[cell]
        if state.counts:
            state.counts.visit_count[cell] += 1
        achieved: Real = np.ones(cell.size) if visit.achieved else 1.0
        for row in np.flatnonzero(served) if visit.achieved else ():
            own, part = np.flatnonzero(parts.row == row), state.components[row]
            theirs = parts.slot[own]
            draw = partial(self._uniform, slots=theirs, count=visits_begun[theirs] - 1)
            achieved[own] = ageing.draw_achieved(visit.achieved, visit.term, part, draw)
        ages, first = ageing.serviced_age(visit, ages, achieved), state.components[parts.row[0]]
        # A visit sets the age of all that it acts on, or of none.
        before = state.age_last_set[cell]
        state.age_last_set[cell] = ageing.last_set_after(visit, first, achieved, ages, before)
        state.set_age(parts, ages, unspent)
