"""What happens to parts: each method is the SimPy part's of that name, for many at once."""

import math
from collections.abc import Hashable
from functools import cache, partial

import numpy as np

from simulator.engines.rules import ageing, bills, jobs
from simulator.engines.rules.counts import FIRST_FAILURE, Counts, check_runaway
from simulator.engines.rules.hazard import Hazard
from simulator.engines.vector.operation.draws import ByRow, Times, by_source
from simulator.engines.vector.operation.state import Parts, State
from simulator.engines.vector.operation.totals import BlockTotals
from simulator.engines.vector.operation.workshop import Workshop
from simulator.model.equipment import Component
from simulator.model.operation import Standby
from simulator.model.plan import Work
from simulator.support.arrays import Array, Real


def fixed_bill(part: Component, inflation_rate: float) -> float:
    """What every failure costs, if that is one number and decides nothing. Otherwise NaN."""
    varies = part.random_failure_cost or part.failure_cost_cv or part.may_be_replaced
    if varies or inflation_rate or part.failure_cost.constant is None:
        return math.nan
    return float(part.failure_cost.constant * part.failure_cost_factor)


def _repair_rule(part: Component) -> Hashable:
    """Equal for components whose repairs can be worked out together."""
    return part.name if part.counts_used or part.age_after_repair else (part.repair, part.age_kept)


class Events:
    def __init__(self, state: State, totals: BlockTotals, workshop: Workshop) -> None:
        self.state, self.totals, self.workshop = state, totals, workshop
        self.line, streams, table = state.line, state.streams, state.table
        upkeep, parts = self.line.upkeep, state.components
        renewal_times = by_source(self.line, "renewal_time", "renewal.time")
        repair_times = by_source(self.line, "repair_time", "repair_time")
        self.durations = Times(streams, renewal_times | repair_times)
        self.fixed_bills = np.array([fixed_bill(x, state.model.inflation_rate) for x in parts])
        self.always_replaces = np.array([part.repair == "replace" for part in parts])
        self.repair_rules = ByRow(parts, _repair_rule)
        self.is_hidden, self.is_member = table("hidden"), table("standby.needs", 0) > 0
        self.groups = ByRow([each.standby for each in upkeep.values()])
        self.renewal_cost = table("renewal.cost", 0.0)
        self.opportunity_cost = table("renewal.opportunity_cost", 0.0)
        self.inspection_cost = table("inspection.cost", 0.0)
        self.inspection_chance = table("inspection.chance", 1.0)
        self.inspections = streams.bundle(f"inspection.{name}" for name in upkeep)
        self.coverage = table("inspection.coverage", 1.0)
        self.coverages = streams.bundle(f"coverage.{name}" for name in upkeep)
        self.causes = [(row, part) for row, part in enumerate(parts) if part.induces]
        self._sources = cache(streams.source)

    def _uniform(self, source: str, slots: Array, count: Array) -> Array:
        state = self.state
        own = self._sources(source).take(state.lane[slots])
        return own.uniform(state.first_counter[slots] + count)

    def _counts(self, cells: Array) -> Counts:
        return self.state.counts.of(cells) if self.state.counts else FIRST_FAILURE

    def wear_out(self, parts: Parts) -> None:
        state = self.state
        self.fail(parts)
        for row, component in self.causes:
            cause = parts.where(parts.row == row)
            for name, chance in component.induces if cause else ():
                victim = state.at(state.diagram.rows[name], cause.slot)
                source, count = f"induces.{component.name}.{name}", state.own_failures[cause.cell]
                is_struck = self._uniform(source, cause.slot, count) < chance
                self.fail(victim.where(is_struck & ~state.is_out[victim.cell]))
            state.own_failures[cause.cell] += 1

    def fail(self, parts: Parts, *, unseen: bool = True) -> None:
        if not parts:
            return
        state, totals = self.state, self.totals
        cell, lanes = parts.cell, state.lane[parts.slot]
        state.age_at_failure[cell] = state.age_of(parts)
        state.has_failed[cell] = state.is_out[cell] = True
        state.failure_due[cell] = np.inf
        state.failures[cell] += 1
        if state.counts:
            state.counts.failure_count[cell] += 1
        np.add.at(totals.events, lanes, 1.0)
        totals.add(totals.failures, parts.row, lanes, totals.counted(state.now[parts.slot]))
        if unseen and self.is_hidden.any():
            in_sight = self.is_member[parts.row] & ~state.waits[cell]
            parts = parts.where(in_sight | ~self.is_hidden[parts.row])
        self.be_found(parts)

    def be_found(self, parts: Parts) -> None:
        if not parts:
            return
        state, totals, row = self.state, self.totals, parts.row
        amounts, replaces = self.fixed_bills[row], self.always_replaces[row]
        has_job = state.has_job[parts.cell]
        unpriced = np.isnan(amounts) | has_job
        for kind in (
            np.unique(2 * row[unpriced] + has_job[unpriced]).tolist() if unpriced.any() else ()
        ):
            some = (2 * row + has_job == kind).nonzero()[0]
            bill = self._bill(parts.take(some), *divmod(kind, 2))
            amounts[some], replaces[some] = bill.amount, replaces[some] | bill.replaced
        worth = totals.worth(state.now[parts.slot])
        totals.add(totals.failure_costs, row, state.lane[parts.slot], amounts * worth)
        new = (~has_job).nonzero()[0] if has_job.any() else slice(None)
        self.raise_job(parts.take(new), leaves_new=False, replaces=replaces[new])
        state.is_repair[parts.cell] = True
        self.stand_down(parts)

    def _bill(self, parts: Parts, row: int, is_overtaken: int) -> bills.Bill:
        state, part = self.state, self.state.components[row]

        def draw(source: str) -> Array:
            return self._uniform(source, parts.slot, state.failures[parts.cell] - 1)

        billed = jobs.overtaken(self.line, part) if is_overtaken else part
        age, now = state.age_at_failure[parts.cell], state.now[parts.slot]
        return bills.component_bill(
            state.model, billed, age, now, draw, True, self._counts(parts.cell)
        )

    def raise_job(
        self, parts: Parts, *, leaves_new: bool = True, replaces: Real = True, queued: bool = True
    ) -> None:
        if not parts:
            return
        state, workshop, cell = self.state, self.workshop, parts.cell
        state.has_job[cell] = True
        state.leaves_new[cell], state.replaces[cell] = leaves_new, replaces
        if state.has_renewal_ages:
            state.renewal_due[cell] = np.inf
        workshop.raised[cell] = state.now[parts.slot]
        if queued:
            workshop.waiting = np.append(workshop.waiting, cell)
        if self.line.shelves:
            workshop.order_spares(parts)

    def be_inspected(self, parts: Parts, count: Array) -> None:
        state, totals = self.state, self.totals
        made = (~state.is_known_out[parts.cell]).nonzero()[0]
        parts, count = parts.take(made), count[made]
        lanes = state.lane[parts.slot]
        np.add.at(totals.events, lanes, 1.0)
        totals.pay("inspection", lanes, state.now[parts.slot], self.inspection_cost[parts.row])
        if parts and (self.inspection_chance < 1).any():
            draws = self.inspections.uniform(
                parts.row, lanes, state.first_counter[parts.slot] + count
            )
            parts = parts.where(draws < self.inspection_chance[parts.row])
        if parts and (self.coverage < 1).any():
            life = parts.row, state.lane[parts.slot], state.jobs[parts.cell]
            parts = parts.where(self.coverages.uniform(*life) < self.coverage[parts.row])
        cell, has_failed = parts.cell, state.has_failed[parts.cell]
        if state.warnings:
            is_near = state.fails_at_age[cell] - state.age_of(parts) <= state.warning[cell]
            self.raise_job(parts.where(is_near & ~has_failed & ~state.has_job[cell]))
        self.be_found(parts.where(has_failed))

    def be_taken_out(self, parts: Parts, costs: Array) -> None:
        """At most one of each site. `costs` are those of a renewal, by row."""
        state, kind, lanes = self.state, self.workshop.kind_of(parts), self.state.lane[parts.slot]
        self.workshop.hand_out(parts, kind)
        now = state.now[parts.slot]
        state.work_ends[parts.cell] = now + self.durations(kind, lanes, state.jobs[parts.cell])
        renewed = (kind < costs.size).nonzero()[0]
        if renewed.size:
            parts, lanes = parts.take(renewed), lanes[renewed]
            np.add.at(self.totals.events, lanes, 1.0)
            self.totals.pay("renewal", lanes, now[renewed], costs[parts.row])
            state.is_out[parts.cell], state.failure_due[parts.cell] = True, np.inf
            self.stand_down(parts)

    def stand_down(self, parts: Parts) -> None:
        state = self.state
        state.is_known_out[parts.cell] = True
        if not state.standbys:
            return
        was_running = parts.where(~state.waits[parts.cell])
        state.waits[parts.cell] = False
        for standby, places in self.groups.split(was_running.row):
            if standby:
                self._call(standby, was_running.slot[places])

    def _call(self, standby: Standby, slots: Array) -> None:
        """The members that wait, in turn, until one starts in each of these slots."""
        state = self.state
        for name in standby.members:
            places = state.by_slot(state.waits)[state.diagram.rows[name]][slots].nonzero()[0]
            if not places.size:
                continue
            called = state.at(state.diagram.rows[name], slots[places])
            starts = ~state.has_failed[called.cell]
            self.be_found(called.where(~starts))
            if standby.start_chance < 1:
                uniform = self._uniform(f"start.{name}", called.slot, state.calls[called.cell])
                state.calls[called.cell] += starts
                self.fail(called.where(starts & (uniform >= standby.start_chance)), unseen=False)
                starts &= uniform < standby.start_chance
            started = called.where(starts)
            state.waits[started.cell] = False
            state.run_on(started, state.age_of(started))
            slots = np.delete(slots, places[starts])

    def be_put_back(self, parts: Parts) -> None:
        state, cell, ages = self.state, parts.cell, np.zeros(parts.cell.size)
        self.workshop.take_back(parts)
        for component, places in self.repair_rules.split(parts.row):
            own = cell[places]
            known = state.age_at_failure[own], state.age_last_set[own], state.age_of_spares[own]
            counts, replaces = self._counts(own), state.replaces[own]
            age = ageing.repaired_age(component, *known, replaces, counts)
            ages[places] = age * ~state.leaves_new[own]
            if state.counts:
                counts = counts.after_repair(component, replaces)
                state.counts.failure_count[own], state.counts.visit_count[own] = counts
                check_runaway(state.model, component, counts)
        for standby, places in self.groups.split(parts.row):
            if standby:
                rows = np.array([state.diagram.rows[name] for name in standby.members])
                members = rows[:, None] * state.slots + parts.slot[places]
                running = (~(state.waits[members] | state.is_known_out[members])).sum(axis=0)
                state.waits[cell[places]] = running >= standby.needs
        state.has_job[cell] = state.is_repair[cell] = False
        state.has_failed[cell] = state.is_out[cell] = state.is_known_out[cell] = False
        state.work_ends[cell] = np.inf
        state.jobs[cell] += 1
        state.go_on_from(parts, ages)

    def be_serviced(self, slots: Array, visit: Work, visits_begun: Array) -> None:
        """Every part of these slots that works, and that the visit acts on.

        `visits_begun` is by slot of the block, and includes this one.
        """
        state = self.state
        served = np.array([ageing.acts_on(visit, part) for part in state.components])
        parts = state.marked(served[:, None] & ~state.of_slots(state.is_out, slots), slots)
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
