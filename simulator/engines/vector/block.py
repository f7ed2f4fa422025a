"""The state that the vector engine's steppers share: a block of histories, a lane for each."""

from collections.abc import Iterable, Sequence

import numpy as np

from simulator.engines.outcome import Event, Payment, fails_too_often
from simulator.engines.rules import ageing
from simulator.engines.rules.presale import prepare
from simulator.model.model import Component, Instant, Model
from simulator.sampling.streams import Source, Streams, exponential
from simulator.support import limits
from simulator.support.arrays import Array, Real, pick

# After this many steps, one history is run to its end before thousands are.
_PATIENCE = 256


class Block:
    def __init__(self, model: Model, streams: Streams, log: bool) -> None:
        self.model, self.streams, self.size = model, streams, streams.size
        self.start = prepare(model, streams)
        self.end: Real = self.start.end
        self.stopped: Real = False
        self.events: Real = self.start.scrapped
        self.payments: dict[str, Real] = {term: 0.0 for term in model.terms if term != "failures"}
        self.failure_costs: dict[str, Real] = dict.fromkeys(model.subsystems, 0.0)
        self.failures: dict[str, Real] = dict.fromkeys(model.subsystems, 0.0)
        self.logs: list[list[Event]] = [[] for _ in range(self.size)] if log else []
        self._sources: dict[str, Source] = {}
        self._tried_one = False

    def source(self, name: str) -> Source:
        if name not in self._sources:
            self._sources[name] = self.streams.source(name)
        return self._sources[name]

    def sets_age(self, part: Component, instant: Instant) -> bool:
        overhauled = instant.overhaul and ageing.overhaul_fraction(self.model) > 0
        return instant.upgrade or overhauled or ageing.visit_acts(part, instant.visit)

    def ageing_instants(self, parts: Sequence[Component]) -> list[Instant]:
        """The planned instants that set the age of any of these."""
        return [each for each in self.model.plan if any(self.sets_age(p, each) for p in parts)]

    def serviced_age(self, part: Component, instant: Instant, age: Real) -> Real:
        """The age after an instant's visit and overhaul."""
        if instant.visit and ageing.visit_acts(part, instant.visit):
            age = ageing.visited_age(instant.visit, age)
        return ageing.overhauled_age(self.model, age) if instant.overhaul else age

    def repair_cost(
        self, part: Component, lanes: Array, age: Real, time: Array, earlier_failures: Real
    ) -> Real:
        cost = part.failure_cost(age=age, time=time)
        if not part.failure_cost_cv:
            return cost
        source = self.source(f"cost.{part.name}").take(lanes)
        return cost * ageing.cost_noise(part, exponential(source, earlier_failures))

    def count_events(self, events: Real, name: str) -> None:
        self.events = self.events + events
        if np.max(self.events) > limits.EVENTS_PER_HISTORY:
            raise fails_too_often(self.model, name)

    def watch(self, steps: int, lane: int, events: Real, name: str) -> None:
        """Refuse an endless history early. Steppers call this at every step."""
        if steps % _PATIENCE:
            return
        if not self._tried_one:
            from simulator.engines.processes import engine

            self._tried_one = True
            engine.run(self.model, Streams(self.streams.stream_key, self.streams.first + lane, 1))
        if np.max(events) > limits.EVENTS_PER_HISTORY:
            raise fails_too_often(self.model, name)

    def pay(self, payments: Iterable[Payment], time: Real, happens: Real = True) -> None:
        for term, amount, name in payments:
            paid = amount * happens
            self.payments[term] = self.payments[term] + paid
            if self.logs:
                lanes = np.flatnonzero(np.broadcast_to(happens, self.size))
                self.log(lanes, pick(time, lanes), term, name, None, pick(amount, lanes))

    def log(
        self, lanes: Array, time: Real, kind: str, name: str, age: Real, cost: Real = 0.0
    ) -> None:
        if not self.logs:
            return
        for place, lane in enumerate(lanes.tolist()):
            when, then, paid = (pick(each, place) for each in (time, age, cost))
            then = None if then is None else float(then)
            self.logs[lane].append(Event(float(when), kind, name, then, float(paid)))
