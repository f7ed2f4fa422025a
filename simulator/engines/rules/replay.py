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
from simulator.support.arrays import Array, Real, in_play, pick, spread, updated
from simulator.support.by_lane import narrowed


def begin(model: Model, streams: Streams, outlook: Outlook | None) -> Start:
    """The start from which an engine goes on."""
    if outlook and outlook.past:
        # The replay draws the factor, given the log.
        start = prepare(replace(model, hazard_factor=None), streams)
        Replay(model, start, streams, outlook).run()
    else:
        start = prepare(model, streams)
    if outlook and in_play(outlook.until, np.inf):
        start.claim_state = start.claim_state._replace(end=np.minimum(start.end, outlook.until))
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
        self._bare_model = replace(self.model, components={}, groups={}, plan=())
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
        if not self.model.timeline.delay:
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
        while lanes.size:
            counter = self._counter(name, "life", lanes)
            spent += exponential(self._source(f"unreported.life.{name}").take(lanes), counter)
            fails = np.flatnonzero(spent < most)
            lanes, until, spent, most = lanes[fails], until[fails], spent[fails], most[fails]
            if not lanes.size:
                break
            set_to = start.ages[name][lanes]
            gain = start.hazards[name].of(lanes).failure_age(set_to, spent) - set_to
            when = np.minimum(start.set_at[name][lanes] + gain / pick(start.speed, lanes), until)
            late = self._keep_if_late(part, lanes, when, mends=True)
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
                self._keep_if_late(self.model.components[name], lanes[hit], time[hit], mends=False)

    def _keep_if_late(self, part: Component, lanes: Array, time: Array, mends: bool) -> Array:
        """Returns the places of the failures that are kept."""
        line = self.model.timeline
        counter = self._counter(part.name, "failure", lanes)
        delay = claims.draw_delay(narrowed(line.delay, lanes), part, self._draw(counter, lanes))
        late = np.flatnonzero(time + delay > pick(self.now, lanes))
        if late.size:
            lanes, time, draw = lanes[late], time[late], self._draw(counter[late], lanes[late])
            own, age = narrowed(part, lanes), np.maximum(self.age(part, lanes, time), 0.0)
            model = narrowed(self._bare_model, lanes)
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
        before, model = start.claim_state.of(lanes), narrowed(self._bare_model, lanes)
        paid = claims.settle(model, part, time, lambda _: due.bill, before, due.cover_start, delay)
        start.claim_state = start.claim_state.updated(self.size, lanes, before, paid.claim_state)
        if model.timeline.renewing:
            starts = start.cover_starts.get(part.name, 0.0)
            latest = np.maximum(pick(starts, lanes), paid.cover_start)
            start.cover_starts[part.name] = updated(starts, self.size, lanes, latest)
        start.unreported.append(Claimed(lanes, time, paid.cost, paid.counted, delay))
