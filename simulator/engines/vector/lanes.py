"""The state of one component, or black-box group, in every lane of the coupled stepper."""

import numpy as np

from simulator.engines.rules import ageing
from simulator.engines.rules.counts import FIRST_FAILURE, NEW, Counts, check_runaway, count_factor
from simulator.engines.rules.groups import failure_use
from simulator.engines.vector.block import Block, ageing_work, is_renewed
from simulator.model.equipment import Component
from simulator.model.plan import Instant
from simulator.sampling.streams import exponential
from simulator.support.arrays import Array, Real, filled, pick, updated


class PartLanes:
    """`due` is a row of the stepper's table of next failure times, which this updates."""

    def __init__(self, block: Block, component: Component, due: Array) -> None:
        self.block, self.component, self.name, self.due = block, component, component.name, due
        self.source = block.streams.source(f"life.{self.name}")
        self.hazard = block.start.hazards[self.name]
        self.down = np.zeros(block.size, dtype=bool)
        self.draws, self.failures, self.own_failures = np.zeros((3, block.size), dtype=np.int32)
        self.age_when_set, self.time_when_set = np.zeros((2, block.size))
        self.threshold, self.age_at_failure = np.zeros((2, block.size))
        self.replaced: Real = False
        self.draws += 1
        start, unspent = block.start, exponential(self.source, 0)
        # Each of these is kept only for a component that reads it.
        self.counts: Counts | None = None
        if component.counts_used:
            self.counts = Counts(*(filled(each, block.size) for each in start.counts(self.name)))
        self.factor: Real = 1.0
        if component.hazard_factor_curve:
            self.factor = filled(count_factor(component, start.counts(self.name)), block.size)
            unspent /= self.factor
        self.age_last_set = self.age_when_set
        if ageing.reads_last_set(component):
            self.age_last_set = filled(start.age_last_set(self.name), block.size)
        if self.name in start.survived:
            unspent += start.survived[self.name]
        self._set_age(slice(None), start.set_at.get(self.name, 0.0), start.ages[self.name], unspent)

    def _age(self, lanes: Array, time: Real) -> Array:
        in_use = time - self.time_when_set[lanes]
        return np.asarray(self.age_when_set[lanes] + in_use * self._speed(lanes))

    def _speed(self, lanes: Array | slice) -> Real:
        speed = self.block.start.speed
        return speed if isinstance(lanes, slice) else pick(speed, lanes)

    def _set_age(self, lanes: Array | slice, time: Real, age: Real, unspent: Array) -> None:
        hazard = self.hazard if isinstance(lanes, slice) else self.hazard.of(lanes)
        self.threshold[lanes] = threshold = hazard.threshold(age, unspent)
        self.age_when_set[lanes], self.time_when_set[lanes], self.down[lanes] = age, time, False
        self.due[lanes] = time + (hazard.failure_age(age, threshold) - age) / self._speed(lanes)

    def _set_counts(self, lanes: Array, counts: Counts, unspent: Array) -> Array:
        """Returns the hazard to spend, without the factor that these counts give."""
        if self.counts:
            self.counts.failure_count[lanes], self.counts.visit_count[lanes] = counts
        if not self.component.hazard_factor_curve:
            return unspent
        self.factor[lanes] = factor = count_factor(self.block.of(self.component, lanes), counts)
        return np.asarray(unspent / factor)

    def renew(self, lanes: Array, time: Real, age: Real, counts: Counts = NEW) -> None:
        counter = self.draws[lanes]
        self.draws[lanes] = counter + 1
        if self.age_last_set is not self.age_when_set:
            self.age_last_set[lanes] = age
        unspent = exponential(self.source.take(lanes), counter)
        self._set_age(lanes, time, age, self._set_counts(lanes, counts, unspent))

    def undergo(self, instant: Instant, lanes: Array) -> None:
        if self.name in self.block.start.set_at:
            # The log's replay has done the work that is past.
            lanes = lanes[
                instant.time > filled(pick(self.block.start.known_until, lanes), lanes.size)
            ]
        if is_renewed(self.component, instant):
            self.renew(lanes, instant.time, 0.0)
        elif ageing_work(self.component, instant):
            lanes = lanes[~self.down[lanes]]
            age = self._age(lanes, instant.time)
            unspent = self.hazard.of(lanes).unspent(age, self.threshold[lanes])
            part, counts = self.component, self.counts.of(lanes) if self.counts else NEW
            for work in ageing_work(part, self.block.of(instant, lanes)):
                achieved = self.block.achieved(part, work, instant.time, lanes)
                age, counts = ageing.serviced_age(work, age, achieved), counts.after_work(work)
                if self.age_last_set is not self.age_when_set:
                    before = self.age_last_set[lanes]
                    self.age_last_set[lanes] = ageing.last_set_after(
                        work, part, achieved, age, before
                    )
            if part.hazard_factor_curve:
                unspent *= self.factor[lanes]
            self._set_age(lanes, instant.time, age, self._set_counts(lanes, counts, unspent))

    def break_down(self, lanes: Array, time: Array) -> Array:
        """Returns the ages at failure."""
        self.age_at_failure[lanes] = age = self._age(lanes, time)
        self.down[lanes], self.due[lanes] = True, np.inf
        self.failures[lanes] += 1
        if self.counts:
            self.counts.failure_count[lanes] += 1
        return age

    def bill(self, lanes: Array, time: Array, needed: Real) -> Real:
        """Pricing these failures also settles which are met by a replacement."""
        age, earlier = self.age_at_failure[lanes], self.failures[lanes] - 1
        counts = self.counts.of(lanes) if self.counts else FIRST_FAILURE
        bill = self.block.bill(self.component, lanes, age, time, earlier, needed, counts)
        if self.component.may_be_replaced:
            self.replaced = updated(self.replaced, self.block.size, lanes, bill.replaced)
        return bill.amount

    def repair(self, lanes: Array, time: Array, stopped: Real) -> None:
        """`stopped` is by lane of the block. Where a failure ended a history, no curve is read."""
        if self.counts or self.component.age_after_repair:
            going = np.flatnonzero(filled(pick(stopped, lanes), lanes.size) == 0)
            lanes, time = lanes[going], time[going]
            if not lanes.size:
                return
        age, last_set = self.age_at_failure[lanes], self.age_last_set[lanes]
        replacement_age = pick(self.block.start.replacement_ages[self.name], lanes)
        part, replaced = self.block.of(self.component, lanes), pick(self.replaced, lanes)
        counts = self.counts.of(lanes) if self.counts else FIRST_FAILURE
        age = ageing.repaired_age(part, age, last_set, replacement_age, replaced, counts)
        if self.counts:
            counts = counts.after_repair(part, replaced)
            check_runaway(self.block.model, part, counts)
        self.renew(lanes, time, age, counts)


class BlackBoxLanes:
    def __init__(self, block: Block, name: str, due: Array) -> None:
        self.block, self.name, self.group, self.due = block, name, block.model.groups[name], due
        self.source = block.streams.source(f"life.{name}")
        self.draws = np.zeros(block.size, dtype=np.int32)
        self.threshold, self.use = np.zeros((2, block.size))
        self.draw(np.arange(block.size))

    def draw(self, lanes: Array) -> None:
        start = self.block.start
        self.threshold[lanes] += exponential(self.source.take(lanes), self.draws[lanes])
        self.draws[lanes] += 1
        members = {
            name: (start.hazards[name].of(lanes), pick(start.ages[name], lanes))
            for name in self.group.members
        }
        speed = pick(start.speed, lanes)
        most = filled(pick(start.end, lanes) * speed, lanes.size)
        self.use[lanes] = use = failure_use(
            self.group.structure, members, self.threshold[lanes], self.use[lanes], most
        )
        self.due[lanes] = use / speed
