"""Where a log of claims leaves a history: its components' ages, its limits and its cover."""

import math

import numpy as np

from simulator.engines.outlook import Outlook
from simulator.engines.rules import ageing, bills, claims
from simulator.engines.rules.hazard import check_age
from simulator.engines.rules.presale import Start, prepare
from simulator.model.equipment import Component, Subsystem
from simulator.model.model import Model
from simulator.model.plan import Instant
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array, Real, pick, spread, updated
from simulator.support.by_lane import narrowed


def begin(model: Model, streams: Streams, outlook: Outlook | None) -> Start:
    """The start from which an engine goes on."""
    start = prepare(model, streams)
    if outlook and outlook.past:
        Replay(model, start, streams, outlook).run()
    return start


class Replay:
    """Moves a start on through the log. A group's members are left to be drawn from time 0."""

    def __init__(self, model: Model, start: Start, streams: Streams, outlook: Outlook) -> None:
        assert outlook.past
        self.model, self.start, self.streams = model, start, streams
        self.past, self.now, size = outlook.past, outlook.now, streams.size
        self.parts = [each for each in model.subsystems.values() if isinstance(each, Component)]
        for part in self.parts:
            start.ages[part.name] = spread(start.ages[part.name], size)
            start.set_at[part.name] = np.zeros(size)
        start.claim_state, start.known_until = start.claim_state.copy(), outlook.now
        self.done = np.zeros(size, dtype=int)
        # For each logged claim, whether the terms bear it out in any history that has it.
        self.is_due = np.zeros(self.past.time.size, dtype=bool)

    def run(self) -> None:
        for instant in self.model.plan:
            self._claims_before(instant.time)
            self._carry_out(instant)
        self._claims_before(math.inf)
        start, every = self.start, np.arange(self.streams.size)
        for part in self.parts:
            age, hazard = self._age(part, every, np.maximum(self.now, 0)), start.hazards[part.name]
            check_age(self.model, part.name, hazard, age)
            start.survived[part.name] = hazard.between(start.ages[part.name], age)

    def _claims_before(self, until: float) -> None:
        past, lanes = self.past, np.arange(self.streams.size)
        subsystems = list(self.model.subsystems.values())
        while True:
            lanes = lanes[self.done[lanes] < past.count[lanes]]
            lanes = lanes[past.time[past.first[lanes] + self.done[lanes]] < until]
            if not lanes.size:
                return
            places = past.first[lanes] + self.done[lanes]
            whose = past.subsystem[places]
            for index in np.bincount(whose).nonzero()[0]:
                chosen = (whose == index).nonzero()[0]
                self._claim(subsystems[index], lanes[chosen], places[chosen])
            self.done[lanes] += 1

    def _claim(self, subsystem: Subsystem, lanes: Array, places: Array) -> None:
        start, size, name = self.start, self.streams.size, subsystem.name
        subsystem, time = narrowed(subsystem, lanes), self.past.time[places]
        assert subsystem.cover
        before, started = start.claim_state.of(lanes), start.cover_starts.get(name, 0.0)
        after, cover_start, is_due = claims.take_logged(
            self.model.timeline,
            subsystem.cover,
            time,
            self.past.paid[places],
            before,
            pick(started, lanes),
            self.past.slack,
        )
        start.claim_state = start.claim_state.updated(size, lanes, before, after)
        if self.model.timeline.renewing:
            start.cover_starts[name] = updated(started, size, lanes, cover_start)
        self.is_due[places[is_due]] = True
        if isinstance(subsystem, Component):
            self._mend(subsystem, lanes, time)

    def _mend(self, part: Component, lanes: Array, time: Array) -> None:
        def draw(source: str) -> Array:
            return self.streams.source(f"past.{source}").take(lanes).uniform(self.done[lanes])

        age, replaced = self._age(part, lanes, time), False
        if part.may_be_replaced:
            model = narrowed(self.model, lanes)
            replaced = bills.component_bill(model, part, age, time, draw, False).replaced
        last_set = self.start.ages[part.name][lanes]
        spare = pick(self.start.replacement_ages[part.name], lanes)
        self._set_age(part, lanes, time, ageing.repaired_age(part, age, last_set, spare, replaced))

    def _carry_out(self, instant: Instant) -> None:
        lanes = np.flatnonzero(instant.time <= spread(self.now, self.streams.size))
        for work in instant.work:
            for part in (part for part in self.parts if ageing.sets_age(work, part)):
                age = self._age(part, lanes, instant.time)
                self._set_age(part, lanes, instant.time, ageing.serviced_age(work, age))

    def _age(self, part: Component, lanes: Array, time: Real) -> Real:
        in_use = time - self.start.set_at[part.name][lanes]
        return self.start.ages[part.name][lanes] + in_use * pick(self.start.speed, lanes)

    def _set_age(self, part: Component, lanes: Array, time: Real, age: Real) -> None:
        self.start.ages[part.name][lanes], self.start.set_at[part.name][lanes] = age, time
