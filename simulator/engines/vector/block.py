"""The state that the vector engine's steppers share: a block of histories, a lane for each."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from simulator.engines.outcome import Event, ListedClaims, Payment, fails_too_often
from simulator.engines.rules import ageing, bills, claims
from simulator.engines.rules.counts import FIRST_FAILURE, Counts
from simulator.engines.rules.narrowing import ByLane
from simulator.engines.rules.replay import begin
from simulator.engines.window import ForecastWindow, Ledger
from simulator.model.equipment import Component, Subsystem
from simulator.model.model import Model
from simulator.model.plan import Instant, Visit, Work
from simulator.sampling.streams import Source, Streams
from simulator.support import limits
from simulator.support.arrays import Array, Real, filled, pick, varies
from simulator.support.by_lane import narrowed

T = TypeVar("T")

# After this many steps, one history is run alone to its end. If it has too many events, that
# refuses the run far sooner than stepping the whole block would.
_STEPS_BETWEEN_CHECKS = 256


def ageing_work(part: Component, instant: Instant) -> list[Work]:
    return [work for work in instant.work if ageing.acts_on(work, part)]


def is_renewed(part: Component, instant: Instant) -> bool:
    return any(work.renews for work in ageing_work(part, instant))


class Block:
    def __init__(
        self,
        model: Model,
        streams: Streams,
        run_one: Callable[[int], None] | None,
        log: bool,
        window: ForecastWindow | None = None,
    ) -> None:
        self.model, self.streams, self.size = model, streams, streams.size
        self.start = begin(model, streams, window)
        self.claim_state = self.start.claim_state
        self.listed_claims: list[ListedClaims] = []
        self.lists_claims_until_now = bool(window and window.lists_claims_until_now)
        if window and window.lists_claims_until_now:
            self.claim_state = self.claim_state._replace(end=np.minimum(self.end, window.now))
        self.events: Real = self.start.scrapped
        self.payments: dict[str, Real] = {term: 0.0 for term in model.terms if term != "failures"}
        self.failure_costs: dict[str, Real] = dict.fromkeys(model.subsystems, 0.0)
        self.failures: dict[str, Real] = dict.fromkeys(model.subsystems, 0.0)
        self.buyer_pays: Real = 0.0
        self.logs: list[list[Event]] = [[] for _ in range(self.size)] if log else []
        self.ledger = Ledger(window, model.discount_rate) if window else None
        if self.ledger:
            self.ledger.enter_unreported(self.start.unreported)
        self._by_lane = ByLane(model) if window else None
        self._sources: dict[str, Source] = {}
        self._run_one = run_one

    @property
    def end(self) -> Real:
        return self.claim_state.end

    @property
    def needs_times(self) -> bool:
        """Whether the outcome says when things happen, so that no failure may go undated."""
        return bool(self.logs or self.ledger)

    def under(self, model: Model) -> "Block":
        """A new block of the same histories, for a model that starts them alike."""
        return Block(model, self.streams, self._run_one, bool(self.logs))

    def of(self, thing: T, lanes: Array) -> T:
        """A part of the model, for some lanes. Only with a window can they differ in it."""
        return self._by_lane.of(thing, lanes) if self._by_lane else thing

    def model_of(self, lanes: Array) -> Model:
        """The model for some lanes, as far as the rules of bills and claims read it."""
        return self._by_lane.model_of(lanes) if self._by_lane else self.model

    @cached_property
    def first_model(self) -> Model:
        """The first lane's. Lanes that differ in the model's numbers all use the same features."""
        return narrowed(self.model, 0) if self._by_lane else self.model

    def fits(self, part: Component, features: frozenset[str]) -> bool:
        """Whether a stepper that knows these features may take the component."""
        model = self.first_model
        return model.components[part.name].uses_only(features) and model.shared_features <= features

    def source(self, name: str) -> Source:
        if name not in self._sources:
            self._sources[name] = self.streams.source(name)
        return self._sources[name]

    def ageing_instants(self, parts: Sequence[Component]) -> list[Instant]:
        """The planned instants that act on any of these."""
        plan = self.model.plan
        return [each for each in plan if any(ageing_work(part, each) for part in parts)]

    def achieved(
        self, part: Component, work: Work, time: float, lanes: Array | None = None
    ) -> Real:
        """The share of the work's effect that comes about, in these lanes or in all."""

        def draw(name: str) -> Array:
            source = self.source(name) if lanes is None else self.source(name).take(lanes)
            return source.uniform(self.model.earlier_visits[time])

        return ageing.draw_achieved(work.achieved, work.term, part, draw)

    def serviced(
        self, part: Component, instant: Instant, age: Real, counts: Counts
    ) -> tuple[Real, Counts]:
        """Every lane after all of an instant's work, if none of it renews the component."""
        for work in ageing_work(part, instant):
            age = ageing.serviced_age(work, age, self.achieved(part, work, instant.time))
            counts = counts.after_work(work)
        return age, counts

    def bill(
        self,
        part: Component,
        lanes: Array,
        age: Real,
        time: Array,
        earlier: Real,
        needed: Real,
        counts: Counts = FIRST_FAILURE,
    ) -> bills.Bill:
        """For a component that has had so many `earlier` failures."""

        def draw(source: str) -> Array:
            return self.source(source).take(lanes).uniform(earlier)

        return bills.component_bill(
            self.model_of(lanes), self.of(part, lanes), age, time, draw, needed, counts
        )

    @property
    def needs_delays(self) -> bool:
        """Whether a claim's delay shows in the outcome."""
        return bool(self.model.timeline.delay and (self.ledger or self.model.discount_rate))

    def delay(self, subsystem: Subsystem, lanes: Array, earlier: Real) -> Real:
        """For a subsystem that has had so many `earlier` failures."""
        if not self.needs_delays:
            return 0.0

        def draw(source: str) -> Array:
            return self.source(source).take(lanes).uniform(earlier)

        return claims.draw_delay(self.of(self.model.timeline.delay, lanes), subsystem, draw)

    def start_totals(self, subsystem: Subsystem) -> None:
        """Call before any of its failures are recorded."""
        self.failures[subsystem.name] = np.zeros(self.size)
        self.failure_costs[subsystem.name] = np.zeros(self.size)

    def record_failures(
        self,
        subsystem: Subsystem,
        lanes: Array,
        time: Real,
        kind: str,
        age: Real,
        paid: claims.Settlement,
    ) -> None:
        """Enter settled failures in the outcome."""
        np.add.at(self.failure_costs[subsystem.name], lanes, paid.cost)
        np.add.at(self.failures[subsystem.name], lanes, np.asarray(paid.counted, dtype=float))
        if np.any(paid.buyer_pays):
            if not varies(self.buyer_pays):
                self.buyer_pays = np.zeros(self.size)
            np.add.at(self.buyer_pays, lanes, paid.buyer_pays)
        if self.lists_claims_until_now:
            # A bill that the buyer pays in full leaves no claim.
            is_claim = paid.counted & ((paid.cost > 0) | (paid.buyer_pays <= 0))
            kept = np.flatnonzero(np.broadcast_to(is_claim, lanes.size))
            figures = (filled(pick(x, kept), kept.size) for x in (time, paid.cost, paid.delay))
            self.listed_claims.append(ListedClaims(subsystem.name, lanes[kept], *figures))
        elif self.ledger:
            self.ledger.enter_claims(lanes, time, paid.cost, paid.counted, paid.delay)
        marks = paid.counted, paid.breakdown, paid.bought_back
        for place in range(lanes.size if self.logs else 0):
            called = claims.event_kind(kind, *(pick(each, place) for each in marks))
            when, then, cost = (pick(each, place) for each in (time, age, paid.cost))
            self.log(lanes[place : place + 1], when, called, subsystem.name, then, cost)

    def count_events(self, events: Real, name: str) -> None:
        self.events = self.events + events
        if np.max(self.events) > limits.EVENTS_PER_HISTORY:
            raise fails_too_often(self.model, name)

    def check_progress(self, steps: int, lane: int, events: Real, name: str) -> None:
        """Refuse an endless history early. Steppers call this at every step."""
        if steps % _STEPS_BETWEEN_CHECKS:
            return
        self.run_alone(lane)
        if np.max(events) > limits.EVENTS_PER_HISTORY:
            raise fails_too_often(self.model, name)

    def run_alone(self, lane: int) -> None:
        """Once for a block. If the history has too many events, this raises, and says why."""
        if self._run_one:
            self._run_one(lane)
            self._run_one = None

    def pay(self, payments: Iterable[Payment], time: Real, happens: Real = True) -> None:
        for term, amount, name in payments:
            paid = amount * happens
            self.payments[term] = self.payments[term] + paid
            if self.ledger and term == Visit.term:
                self.ledger.enter_visits(np.arange(self.size), time, amount, happens)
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
