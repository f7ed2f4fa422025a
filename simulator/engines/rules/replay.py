"""Where a log of claims leaves a history, with the failures that have yet to reach the log."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from simulator.engines.outcome import fails_too_often
from simulator.engines.outlook import Claimed, Outlook
from simulator.engines.rules import bills, claims
from simulator.engines.rules.hazard import check_age
from simulator.engines.rules.log_walk import LogWalk, keeps_its_age
from simulator.engines.rules.posterior import draw_given_log
from simulator.engines.rules.presale import Start, prepare
from simulator.model.equipment import Component
from simulator.model.model import Model
from simulator.sampling.streams import Streams, exponential
from simulator.support import limits
from simulator.support.arrays import Array, Real, pick, spread, updated
from simulator.support.by_lane import narrowed


def begin(model: Model, streams: Streams, outlook: Outlook | None) -> Start:
    """The start from which an engine goes on."""
    if not (outlook and outlook.past):
        return prepare(model, streams)
    # The replay draws the factor and the usage, given the log.
    line = replace(model.timeline, usage=None)
    start = prepare(replace(model, hazard_factor=None, timeline=line), streams)
    Replay(model, start, streams, outlook).run()
    return start


@dataclass(frozen=True)
class _Unreported:
    """Failures of one part, each in a lane of its own."""

    part: Component
    lanes: Array
    time: Array
    delay: Real
    bill: Real
    cover_start: Real


class Replay(LogWalk):
    """Moves a start on to now.

    Under minimal repair, the failures whose delay is not over are a Poisson process that is
    independent of the logged ones. So each part's past is drawn afresh, and only those are kept.
    """

    def run(self) -> None:
        start, every = self.start, np.arange(self.size)
        draw_given_log(self.model, start, self.streams, self.outlook)
        self._source = cache(self.streams.source)
        self._failures: list[_Unreported] = []
        # By part and purpose, how many draws each lane has made.
        self._draws: dict[tuple[str, str], Array] = {}
        self.walk()
        start.known_until = self.now
        for failures in self._failures:
            self._settle(failures)
        for part in self.parts:
            age, hazard = self.age(part, every, np.maximum(self.now, 0)), start.hazards[part.name]
            check_age(self.model, part.name, hazard, age)
            start.survived[part.name] = hazard.between(start.ages[part.name], age)

    def has_run(self, part: Component, lanes: Array, time: Real) -> None:
        if not (delay := self.model.timeline.delay):
            return
        start, name = self.start, part.name
        until = spread(np.minimum(time, self.last_covered(part, lanes)), lanes.size)
        running = np.flatnonzero(until > start.set_at[name][lanes])
        lanes, until = lanes[running], until[running]
        hazard = start.hazards[name].of(lanes)
        spent = hazard.cumulative(start.ages[name][lanes])
        most = hazard.cumulative(self.age(part, lanes, until))
        if not np.all(most - spent < limits.EVENTS_PER_HISTORY):
            raise fails_too_often(self.model, name)
        # Only this share of the delays is long enough for any of the stretch's failures to be late,
        # so the others are never drawn. A victim's claim may be late though its cause's is not.
        least = pick(self.now, lanes) - until
        tail = spread(
            1.0 if part.induces else self.by_lane.of(delay, lanes).chance_above(least), lanes.size
        )
        source = self._source(f"unreported.life.{name}")
        while lanes.size:
            spent += exponential(source.take(lanes), self._counter(name, "life", lanes)) / tail
            fails = np.flatnonzero(spent < most)
            lanes, until, spent, most, tail = (x[fails] for x in (lanes, until, spent, most, tail))
            if not lanes.size:
                break
            set_to = start.ages[name][lanes]
            gain = start.hazards[name].of(lanes).failure_age(set_to, spent) - set_to
            when = np.minimum(start.set_at[name][lanes] + gain / pick(start.speed, lanes), until)
            late = self._keep_if_late(part, lanes, when, tail, mends=True)
            self._induce(part, lanes, when)
            if late.size and not keeps_its_age(part):
                mended, hazard = lanes[late], start.hazards[name].of(lanes[late])
                spent[late] = hazard.cumulative(start.ages[name][mended])
                most[late] = hazard.cumulative(self.age(part, mended, until[late]))

    def _induce(self, cause: Component, lanes: Array, time: Array) -> None:
        for name, probability in cause.induces:
            draw = self._draw(self._counter(cause.name, f"induces.{name}", lanes), lanes)
            hit = np.flatnonzero(draw(f"induces.{cause.name}.{name}") < probability)
            if hit.size:
                self._keep_if_late(
                    self.model.components[name], lanes[hit], time[hit], 1.0, mends=False
                )

    def _keep_if_late(
        self, part: Component, lanes: Array, time: Array, tail: Real, mends: bool
    ) -> Array:
        """Returns the places of those kept. Their delays are drawn from this share, the longest."""
        counter = self._counter(part.name, "failure", lanes)

        def in_tail(source: str) -> Array:
            return np.asarray(1 - np.maximum(tail * self._draw(counter, lanes)(source), 1e-15))

        delay = claims.draw_delay(self.by_lane.of(self.model.timeline.delay, lanes), part, in_tail)
        late = np.flatnonzero(time + delay > pick(self.now, lanes))
        if late.size:
            lanes, time, draw = lanes[late], time[late], self._draw(counter[late], lanes[late])
            own, age = self.by_lane.of(part, lanes), np.maximum(self.age(part, lanes, time), 0.0)
            model = self.by_lane.model_of(lanes)
            bill = bills.component_bill(model, own, age, time, draw, True)
            started = pick(self.start.cover_starts.get(part.name, 0.0), lanes)
            kept = _Unreported(own, lanes, time, pick(delay, late), bill.amount, started)
            self._failures.append(kept)
            if mends and not keeps_its_age(part):
                self.repair(own, lanes, time, age, bill.replaced)
        return late

    def _counter(self, name: str, purpose: str, lanes: Array) -> Array:
        if (name, purpose) not in self._draws:
            self._draws[name, purpose] = np.zeros(self.size, dtype=np.int32)
        counter: Array = self._draws[name, purpose][lanes]
        self._draws[name, purpose][lanes] = counter + 1
        return counter

    def _draw(self, counter: Array, lanes: Array) -> Callable[[str], Array]:
        return lambda name: self._source(f"unreported.{name}").take(lanes).uniform(counter)

    def _settle(self, failures: _Unreported) -> None:
        """They are paid after the logged claims, from what those have left of any limit."""
        start = self.start
        stopped = spread(pick(start.claim_state.stopped, failures.lanes), failures.lanes.size)
        due = narrowed(failures, np.flatnonzero(stopped == 0)) if stopped.any() else failures
        part, lanes, time, delay = due.part, due.lanes, due.time, due.delay
        if not lanes.size:
            return
        before, model = start.claim_state.of(lanes), self.by_lane.model_of(lanes)
        paid = claims.settle(model, part, time, lambda _: due.bill, before, due.cover_start, delay)
        start.claim_state = start.claim_state.updated(self.size, lanes, before, paid.claim_state)
        if model.timeline.renewing:
            starts = start.cover_starts.get(part.name, 0.0)
            latest = np.maximum(pick(starts, lanes), paid.cover_start)
            start.cover_starts[part.name] = updated(starts, self.size, lanes, latest)
        start.unreported.append(Claimed(lanes, time, paid.cost, paid.counted, delay))
