"""The vector engine's stepper for a component that nothing else affects or depends on."""

from dataclasses import dataclass

import numpy as np

from simulator.engines.rules import ageing
from simulator.engines.vector.block import Block
from simulator.engines.vector.counting import count_failures
from simulator.model.model import Component, Warranty
from simulator.sampling.streams import exponential
from simulator.support.arrays import Array, Real, pick, spread, varies


def run_independent(block: Block, part: Component) -> None:
    flat = _flat_cost(block, part)
    upgraded = any(instant.upgrade for instant in block.model.plan)
    if flat is not None and part.repair == "minimal" and not upgraded:
        failures = count_failures(block, part)
    else:
        failures = _Stepper(block, part, charging=flat is None).run()
    block.count_events(failures, part.name)
    if flat is not None:
        block.failure_costs[part.name] = failures * flat
        # With thousands of components, the counts' width decides how large a block can be.
        block.failures[part.name] = failures.astype(np.min_scalar_type(failures.max()))


def _flat_cost(block: Block, part: Component) -> float | None:
    """What every failure costs, if that is one number, so that counting them is enough."""
    if block.logs or block.model.discount_rate or part.failure_cost_cv:
        return None
    line, cover = block.model.timeline, part.cover
    if cover and isinstance(line, Warranty):
        whole = cover.terms == "free" and cover.length == line.longest_cover
        return part.failure_cost.constant if whole else None
    return part.failure_cost.constant


@dataclass
class _Stepper:
    """Goes from one planned instant to the next, through all the failures between."""

    block: Block
    part: Component
    charging: bool

    def run(self) -> Array:
        block, part = self.block, self.part
        hazard, speed = part.life.quick_hazard, block.start.speed
        self.source = block.streams.source(f"life.{part.name}")
        self.failures = np.zeros(block.size, dtype=np.int32)
        self.upgrades = self.steps = 0
        if self.charging:
            block.failures[part.name] = np.zeros(block.size, dtype=np.int32)
            block.failure_costs[part.name] = np.zeros(block.size)
        age, since = block.start.ages[part.name], 0.0
        fatal = exponential(self.source, 0)
        for instant in (*block.ageing_instants([part]), None):
            until = block.end if instant is None else np.minimum(instant.time, block.end)
            fatal += hazard(age)
            reached = age + speed * (until - since)
            spent = hazard(reached)
            lanes = (fatal < spent).nonzero()[0]
            if instant is None:
                self._fail(lanes, fatal, age, since, until, None)
                break
            if part.repair == "minimal":
                self._fail(lanes, fatal, age, since, until, spread(0.0, block.size))
            else:
                reached, spent = spread(reached, block.size), spread(spent, block.size)
                self._fail(lanes, fatal, age, since, until, reached)
                spent[lanes] = hazard(reached[lanes])
            if instant.upgrade:
                self.upgrades += 1
                age, fatal = 0.0, exponential(self.source, self.failures + self.upgrades)
            else:
                age, fatal = (
                    block.serviced_age(part, instant, reached),
                    np.maximum(fatal - spent, 0),
                )
            since = until
        return self.failures

    def _fail(
        self, lanes: Array, fatal: Array, age: Real, time: Real, until: Real, reached: Array | None
    ) -> None:
        """Step these lanes to `until`. Given `reached`, write their ages and hazards back."""
        block, part, life = self.block, self.part, self.part.life
        hazard, source = fatal.take(lanes), self.source.take(lanes)
        age, time, until = pick(age, lanes), pick(time, lanes), pick(until, lanes)
        speed = pick(block.start.speed, lanes)
        spare = pick(block.start.replacement_ages[part.name], lanes)
        count: Real = self.failures.take(lanes) if self.steps else 0
        while lanes.size:
            failure_age = life.age_at(hazard)
            if varies(age) or age:
                np.maximum(failure_age, age, out=failure_age)
                due = failure_age - age
            else:
                due = failure_age.copy()
            if varies(speed) or speed != 1:
                due /= speed
            due += time
            inside = due < until
            if not inside.all():
                if reached is not None:
                    fatal[lanes], reached[lanes] = hazard, age + speed * (until - time)
                self.failures[lanes] = count
                kept = inside.nonzero()[0]
                if not kept.size:
                    break
                lanes, source, due = lanes.take(kept), source.take(kept), due.take(kept)
                until, speed, spare, count = (pick(x, kept) for x in (until, speed, spare, count))
                if self.charging or part.repair != "replace":
                    failure_age, age, hazard = (pick(x, kept) for x in (failure_age, age, hazard))
            if self.charging:
                self._charge(lanes, due, failure_age, count)
            age, time, count = ageing.repaired_age(part, failure_age, age, spare), due, count + 1
            spent = hazard if part.repair == "minimal" else life.quick_hazard(age)
            logs = source.uniform(count + self.upgrades)
            hazard = np.subtract(spent, np.log(logs, out=logs), out=logs)
            self.steps += 1
            block.watch(self.steps, int(lanes[0]), count, part.name)

    def _charge(self, lanes: Array, time: Array, age: Array, count: Real) -> None:
        block, part = self.block, self.part
        covered = ageing.is_covered(part.cover, time)
        if not np.all(covered):
            block.log(
                lanes[~covered], time[~covered], "uncovered failure", part.name, age[~covered]
            )
            kept = covered.nonzero()[0]
            lanes, time, age, count = (pick(each, kept) for each in (lanes, time, age, count))
        cost = block.repair_cost(part, lanes, age, time, count)
        cost = cost * ageing.share_paid(part.cover, time) * ageing.discount(block.model, time)
        block.failure_costs[part.name][lanes] += cost
        block.failures[part.name][lanes] = count + 1
        block.log(lanes, time, "failure", part.name, age, cost)
