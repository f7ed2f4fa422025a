"""The vector engine's stepper for a component that nothing else affects or depends on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from simulator.engines.rules import ageing, bills, claims
from simulator.engines.rules.counts import NEW, count_factor
from simulator.engines.rules.step_batches import StepBatches
from simulator.engines.vector import counting
from simulator.engines.vector.block import Block, is_renewed
from simulator.model.equipment import Component
from simulator.model.features import feature_set
from simulator.model.model import Model
from simulator.sampling.streams import exponential
from simulator.support.arrays import Array, Real, filled, pick, varies

# With no other features, a fixed bill costs the same at any time within the cover.
_FLAT = counting.FEATURES | feature_set(
    component="repair=replace repair=kijima-1 repair=kijima-2 replacement_age age_kept",
    system_upgrade="cost penalty",
)
# With no other features, what is paid for a failure does not depend on any other.
FEATURES = _FLAT | feature_set(
    "discount_rate inflation_rate prices_at",
    component="failure_cost_cv random_failure_cost",
    warranty="terms=pro-rata terms=free-then-lump-sum start share deductible claim_limit claim_fee",
)


def can_step(model: Model, part: Component) -> bool:
    """Whether the stepper can take a component that uses only `FEATURES`.

    It keeps no age that `kijima-1` counts from, apart from the age itself, so all work that acts
    on such a component must set its age.
    """
    works = (work for work in model.planned_work if ageing.acts_on(work, part))
    return part.repair != "kijima-1" or all(
        ageing.sets_age(work, part) and not work.achieved for work in works
    )


def run(block: Block, part: Component) -> None:
    flat = _flat_cost(block, part)
    if flat is None:
        block.start_totals(part)
        batches = StepBatches(partial(_charge, block, part))
        failures = IndependentStepper(block, part, batches.add).run()
        batches.flush()
    elif block.fits(part, counting.FEATURES):
        failures = counting.count_failures(block, part)
    else:
        failures = IndependentStepper(block, part).run()
    block.count_events(failures, part.name)
    if flat is not None:
        block.failure_costs[part.name] = failures * flat
        # With thousands of components, the counts' width decides how large a block can be.
        block.failures[part.name] = failures.astype(np.min_scalar_type(failures.max()))


def _flat_cost(block: Block, part: Component) -> float | None:
    """What every failure costs, if that is one number, so that counting them is enough."""
    if part.failure_cost.constant is None or block.needs_times or not block.fits(part, _FLAT):
        return None
    if part.cover and part.cover.length < block.model.timeline.end:
        return None
    bill = bills.fixed_bill(part, block.model.inflation_rate)
    return float(claims.settle(block.model, part, 0.0, lambda _: bill, block.claim_state).cost)


def _charge(
    block: Block, part: Component, lanes: Array, time: Array, age: Array, count: Real
) -> None:
    def bill(needed: Real) -> Real:
        return block.bill(part, lanes, age, time, count, needed).amount

    delay = block.delay(part, lanes, count)
    model, own = block.model_of(lanes), block.of(part, lanes)
    paid = claims.settle(model, own, time, bill, block.claim_state.of(lanes), delay=delay)
    block.record_failures(part, lanes, time, "failure", age, paid)


@dataclass
class IndependentStepper:
    """Goes from one planned instant to the next, through all the failures between."""

    block: Block
    part: Component
    # Is given the lanes, times and ages of failures, and how many each lane has had before.
    charge: Callable[[Array, Array, Array, Real], None] | None = None

    def run(self) -> Array:
        block, part = self.block, self.part
        hazard, speed = block.start.hazards[part.name], block.start.speed
        self.source = block.streams.source(f"life.{part.name}")
        self.failures = np.zeros(block.size, dtype=np.int32)
        self.upgrades = self.steps = 0
        # A log's replay leaves the age as it was last set, with the hazard survived since.
        age, since = block.start.ages[part.name], block.start.set_at.get(part.name, 0.0)
        # One array holds what is unspent at each instant, and the thresholds in between.
        thresholds = exponential(self.source, 0)
        # Only visits are counted. `factor` is the one with which a part goes on from a failure.
        counts, has_curve = block.start.counts(part.name), part.hazard_factor_curve is not None
        self.factor: Real = 1.0
        if is_replayed := part.name in block.start.survived:
            thresholds += block.start.survived[part.name] * count_factor(part, counts)
        for instant in (*block.ageing_instants([part]), None):
            until = block.end if instant is None else np.minimum(instant.time, block.end)
            if is_replayed and instant:
                # The replay has done the work that is past.
                is_past = instant.time <= block.start.known_until
                until = np.where(is_past, since, until)
            if is_replayed:
                until = np.maximum(until, since)
            if has_curve:
                factor, earlier = (
                    count_factor(part, counts, since < block.end),
                    self.failures.copy(),
                )
                self.factor = count_factor(part, NEW) if part.repair == "replace" else factor
                thresholds /= factor
            thresholds += hazard.cumulative(age)
            reached = age + speed * (until - since)
            spent = hazard.cumulative(reached)
            lanes = (thresholds < spent).nonzero()[0]
            if instant is None:
                self._fail(lanes, thresholds, age, since, until, None)
                break
            if part.repair == "minimal":
                self._fail(lanes, thresholds, age, since, until, filled(0.0, block.size))
            else:
                reached, spent = filled(reached, block.size), filled(spent, block.size)
                self._fail(lanes, thresholds, age, since, until, reached)
                spent[lanes] = hazard.of(lanes).cumulative(reached[lanes])
            if is_renewed(part, instant):
                self.upgrades += 1
                age, thresholds = 0.0, exponential(self.source, self.failures + self.upgrades)
                counts = NEW
            else:
                thresholds = np.maximum(thresholds - spent, 0)
                if has_curve and part.repair == "replace":
                    is_new = self.failures > earlier
                    counts = counts._replace(visit_count=np.where(is_new, 0.0, counts.visit_count))
                    factor = np.where(is_new, self.factor, factor)
                if has_curve:
                    thresholds *= factor
                before = counts.visit_count
                age, counts = block.serviced(part, instant, reached, counts)
                if is_replayed:
                    age = np.where(is_past, reached, age)
                if is_replayed and has_curve:
                    visits = np.where(is_past, before, counts.visit_count)
                    counts = counts._replace(visit_count=visits)
            since = until
        return self.failures

    def _fail(
        self,
        lanes: Array,
        thresholds: Array,
        age: Real,
        time: Real,
        until: Real,
        reached: Array | None,
    ) -> None:
        """Step these lanes to `until`. Given `reached`, write their ages and thresholds back."""
        block, part, hazard = self.block, self.part, self.block.start.hazards[self.part.name]
        threshold, source = thresholds.take(lanes), self.source.take(lanes)
        age, time, until = pick(age, lanes), pick(time, lanes), pick(until, lanes)
        speed = pick(block.start.speed, lanes)
        replacement_age = pick(block.start.replacement_ages[part.name], lanes)
        count: Real = self.failures.take(lanes) if self.steps else 0
        while lanes.size:
            # This loop is most of a run's time, so it works in place and skips what is 0 or 1.
            failure_age = hazard.of(lanes).age_at(threshold)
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
                    thresholds[lanes], reached[lanes] = threshold, age + speed * (until - time)
                self.failures[lanes] = count
                kept = inside.nonzero()[0]
                if not kept.size:
                    break
                lanes, source, due = lanes[kept], source.take(kept), due[kept]
                until, speed, replacement_age, count = (
                    pick(x, kept) for x in (until, speed, replacement_age, count)
                )
                if self.charge or part.repair != "replace":
                    failure_age = failure_age[kept]
                if part.repair == "minimal":
                    threshold = threshold[kept]
                elif part.repair == "kijima-1":
                    age = pick(age, kept)
            if self.charge:
                self.charge(lanes, due, failure_age, count)
            own = block.of(part, lanes) if part.repair.startswith("kijima") else part
            age, time, count = (
                ageing.repaired_age(own, failure_age, age, replacement_age),
                due,
                count + 1,
            )
            spent = threshold if part.repair == "minimal" else hazard.of(lanes).cumulative(age)
            logs = source.uniform(count + self.upgrades)
            np.log(logs, out=logs)
            if part.hazard_factor_curve:
                logs /= pick(self.factor, lanes)
            threshold = np.subtract(spent, logs, out=logs)
            self.steps += 1
            block.check_progress(self.steps, int(lanes[0]), count, part.name)
