"""The state of one component, or black-box group, in every lane of the coupled stepper."""

import numpy as np

from simulator.engines.rules import ageing
from simulator.engines.rules.groups import failure_use
from simulator.engines.vector.block import Block, ageing_work, is_renewed, serviced_age
from simulator.model.equipment import Component
from simulator.model.plan import Instant
from simulator.sampling.streams import exponential
from simulator.support.arrays import Array, Real, pick, spread, updated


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

    def renew(self, lanes: Array, time: Real, age: Real) -> None:
        counter = self.draws[lanes]
        self.draws[lanes] = counter + 1
        self._set_age(lanes, time, age, exponential(self.source.take(lanes), counter))

    def undergo(self, instant: Instant, lanes: Array) -> None:
        if self.name in self.block.start.set_at:
            # The log's replay has done the work that is past.
            lanes = lanes[
                instant.time > spread(pick(self.block.start.known_until, lanes), lanes.size)
            ]
        if is_renewed(self.component, instant):
            self.renew(lanes, instant.time, 0.0)
        elif ageing_work(self.component, instant):
            lanes = lanes[~self.down[lanes]]
            age = self._age(lanes, instant.time)
            unspent = self.hazard.of(lanes).unspent(age, self.threshold[lanes])
            serviced = serviced_age(self.component, self.block.of(instant, lanes), age)
            self._set_age(lanes, instant.time, serviced, unspent)

    def break_down(self, lanes: Array, time: Array) -> Array:
        """Returns the ages at failure."""
        self.age_at_failure[lanes] = age = self._age(lanes, time)
        self.down[lanes], self.due[lanes] = True, np.inf
        self.failures[lanes] += 1
        return age

    def bill(self, lanes: Array, time: Array, needed: Real) -> Real:
        """Pricing these failures also settles which are met by a replacement."""
        age, earlier = self.age_at_failure[lanes], self.failures[lanes] - 1
        bill = self.block.bill(self.component, lanes, age, time, earlier, needed)
        if self.component.may_be_replaced:
            self.replaced = updated(self.replaced, self.block.size, lanes, bill.replaced)
        return bill.amount

    def repair(self, lanes: Array, time: Array) -> None:
        age, last_set = self.age_at_failure[lanes], self.age_when_set[lanes]
        spare = pick(self.block.start.replacement_ages[self.name], lanes)
        part, replaced = self.block.of(self.component, lanes), pick(self.replaced, lanes)
        self.renew(lanes, time, ageing.repaired_age(part, age, last_set, spare, replaced))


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
        most = spread(pick(start.end, lanes) * speed, lanes.size)
        self.use[lanes] = use = failure_use(
            self.group.structure, members, self.threshold[lanes], self.use[lanes], most
        )
        self.due[lanes] = use / speed
