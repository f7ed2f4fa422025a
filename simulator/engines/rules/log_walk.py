"""A walk through a log of claims, which moves on a history's ages, its limits and its cover."""

import math

import numpy as np

from simulator.engines.rules import ageing, bills, claims
from simulator.engines.rules.counts import Counts, count_factor
from simulator.engines.rules.hazard import Hazard
from simulator.engines.rules.narrowing import ByLane
from simulator.engines.rules.presale import Start
from simulator.engines.window import ForecastWindow
from simulator.model.equipment import Component, Subsystem
from simulator.model.model import Model
from simulator.model.plan import Instant, Work
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array, Real, by_value, filled, pick, updated


def is_unchanged_by_failures(part: Component) -> bool:
    """Whether no failure changes its age, or a count that it reads."""
    return part.is_always_minimal and "failure_count" not in part.counts_used


class LogWalk:
    """It changes the start that it is given. A group's members are left to be drawn from time 0."""

    def __init__(
        self, model: Model, start: Start, streams: Streams, window: ForecastWindow
    ) -> None:
        assert window.past
        self.model, self.start, self.streams, self.window = model, start, streams, window
        self.past, self.now, self.size = window.past, window.now, streams.size
        self.parts = [each for each in model.subsystems.values() if isinstance(each, Component)]
        self.by_lane = ByLane(model)
        self.done = np.zeros(self.size, dtype=int)
        # For each logged claim, whether the terms bear it out in any history that has it.
        self.is_payable = np.zeros(self.past.time.size, dtype=bool)

    def walk(self) -> None:
        start = self.start
        start.ages = start.ages | {
            x.name: filled(start.ages[x.name], self.size) for x in self.parts
        }
        start.set_at = {part.name: np.zeros(self.size) for part in self.parts}
        readers = [part.name for part in self.parts if ageing.reads_last_set(part)]
        start.last_set = {name: start.ages[name].copy() for name in readers}
        start.failure_counts, start.visit_counts = (
            {part.name: np.zeros(self.size) for part in self.parts if part.counts_used}
            for _ in Counts._fields
        )
        start.claim_state, start.cover_starts = start.claim_state.copy(), {}
        for instant in self.model.plan:
            self._claims_before(instant.time)
            self._carry_out(instant)
        self._claims_before(math.inf)
        for part in self.parts:
            self.on_stretch_end(part, np.arange(self.size), self.now)

    def on_stretch_end(self, part: Component, lanes: Array, time: Real) -> None:
        """Is called for each stretch from the setting of a part's age to the next, or to now."""

    def last_covered(self, part: Component, lanes: Array) -> Real:
        """When the part's cover ends, as things stand."""
        assert part.cover
        started = pick(self.start.cover_starts.get(part.name, 0.0), lanes)
        return self.by_lane.of(part.cover, lanes).ends_at(started, pick(self.start.end, lanes))

    def _claims_before(self, until: float) -> None:
        past, lanes = self.past, np.flatnonzero(self.done < self.past.count)
        subsystems = list(self.model.subsystems.values())
        while True:
            lanes = lanes[past.time[past.first[lanes] + self.done[lanes]] < until]
            if not lanes.size:
                return
            places = past.first[lanes] + self.done[lanes]
            for index, chosen in by_value(past.subsystem[places]):
                self.claim(subsystems[index], lanes[chosen], places[chosen])
            self.done[lanes] += 1
            lanes = lanes[self.done[lanes] < past.count[lanes]]

    def claim(self, subsystem: Subsystem, lanes: Array, places: Array) -> None:
        """Take the logged claims at these places, one in each of the lanes."""
        time = self.past.time[places]
        if isinstance(subsystem, Component) and not is_unchanged_by_failures(subsystem):
            self.on_stretch_end(subsystem, lanes, time)
            self._mend(subsystem, lanes, time)
        self.apply_to_limits(subsystem, lanes, places, time)

    def apply_to_limits(
        self, subsystem: Subsystem, lanes: Array, places: Array, time: Array
    ) -> None:
        """What the claims do to the limits and the cover."""
        start, name = self.start, subsystem.name
        assert subsystem.cover
        before, started = start.claim_state.of(lanes), start.cover_starts.get(name, 0.0)
        after, cover_start, is_payable = claims.take_logged(
            self.model.timeline,
            self.by_lane.of(subsystem.cover, lanes),
            time,
            np.nan_to_num(self.past.paid[places]),
            before,
            pick(started, lanes),
            self.past.slack,
        )
        start.claim_state = start.claim_state.updated(self.size, lanes, before, after)
        if self.model.timeline.renewing:
            start.cover_starts[name] = updated(started, self.size, lanes, cover_start)
        self.is_payable[places[is_payable]] = True

    def _mend(self, part: Component, lanes: Array, time: Array) -> None:
        def draw(source: str) -> Array:
            return self.streams.source(f"past.{source}").take(lanes).uniform(self.done[lanes])

        part, age, replaced = self.by_lane.of(part, lanes), self.age(part, lanes, time), False
        if part.may_be_replaced:
            model, counts = self.by_lane.model_of(lanes), self.counts(part, lanes).after_failure()
            replaced = bills.component_bill(model, part, age, time, draw, False, counts).replaced
        self.repair(part, lanes, time, age, replaced)

    def repair(self, part: Component, lanes: Array, time: Array, age: Real, replaced: Real) -> None:
        """After a failure at this age. `part` is narrowed to the lanes."""
        last_set = self.start.age_last_set(part.name)[lanes]
        replacement_age = pick(self.start.replacement_ages[part.name], lanes)
        counts = self.counts(part, lanes).after_failure()
        age = ageing.repaired_age(part, age, last_set, replacement_age, replaced, counts)
        self._set_state(part, lanes, time, age, age, counts.after_repair(part, replaced))

    def _carry_out(self, instant: Instant) -> None:
        lanes = np.flatnonzero(instant.time <= filled(self.now, self.size))
        for work in self.by_lane.of(instant, lanes).work if lanes.size else ():
            for part in (part for part in self.parts if ageing.acts_on(work, part)):
                self.on_stretch_end(part, lanes, instant.time)
                self._service(part, lanes, instant.time, work)

    def _service(self, part: Component, lanes: Array, time: float, work: Work) -> None:
        def draw(source: str) -> Array:
            return self.streams.source(source).take(lanes).uniform(self.model.earlier_visits[time])

        achieved = ageing.draw_achieved(work.achieved, work.term, part, draw)
        last_set = age = ageing.serviced_age(work, self.age(part, lanes, time), achieved)
        if ageing.reads_last_set(part):
            before = self.start.last_set[part.name][lanes]
            last_set = ageing.last_set_after(work, part, achieved, age, before)
        self._set_state(part, lanes, time, age, last_set, self.counts(part, lanes).after_work(work))

    def age(self, part: Component, lanes: Array, time: Real) -> Real:
        in_use = time - self.start.set_at[part.name][lanes]
        return self.start.ages[part.name][lanes] + in_use * pick(self.start.speed, lanes)

    def counts(self, part: Component, lanes: Array) -> Counts:
        return self.start.counts(part.name).of(lanes)

    def hazard(self, part: Component, lanes: Array) -> Hazard:
        """As things stand, with the factor that its counts give."""
        hazard = self.start.hazards[part.name].of(lanes)
        if not part.hazard_factor_curve:
            return hazard
        return hazard.times(count_factor(self.by_lane.of(part, lanes), self.counts(part, lanes)))

    def _set_state(
        self, part: Component, lanes: Array, time: Real, age: Real, last_set: Real, counts: Counts
    ) -> None:
        start, name = self.start, part.name
        start.ages[name][lanes], start.set_at[name][lanes] = age, time
        if name in start.last_set:
            start.last_set[name][lanes] = last_set
        if name in start.failure_counts:
            start.failure_counts[name][lanes], start.visit_counts[name][lanes] = counts
