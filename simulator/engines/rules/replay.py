"""Where a log of claims leaves a history, with the failures that have yet to reach the log.

Those are an independent Poisson process, with P(delay > now − t) in the rate. Under repairs that
are not minimal the age follows the logged claims, and a failure that left no claim is taken to have
changed no age.

An unreported failure does not change the chance of later logged claims, and gets only what they
leave of a limit. Claims on a group, or on a part with induced failures, say nothing of the unit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from simulator.engines.outcome import fails_too_often
from simulator.engines.rules import bills, claims
from simulator.engines.rules.counts import check_runaway
from simulator.engines.rules.hazard import check_age
from simulator.engines.rules.log_walk import LogWalk, is_unchanged_by_failures
from simulator.engines.rules.posterior import draw_given_log
from simulator.engines.rules.presale import Start, prepare
from simulator.engines.rules.step_batches import StepBatches
from simulator.engines.window import Claimed, ForecastWindow
from simulator.model.equipment import Component
from simulator.model.model import Model
from simulator.sampling.streams import Streams, exponential
from simulator.support import limits
from simulator.support.arrays import Array, Real, filled, pick, updated
from simulator.support.by_lane import narrowed


def begin(model: Model, streams: Streams, window: ForecastWindow | None) -> Start:
    """The start from which an engine goes on."""
    if not (window and window.past):
        return prepare(model, streams)
    # The replay draws the factor and the usage, given the log.
    line = replace(model.timeline, usage=None)
    start = prepare(replace(model, hazard_factor=None, timeline=line), streams)
    Replay(model, start, streams, window).run()
    return start


@dataclass(frozen=True)
class _Unreported:
    """Failures of one part. Under a limit or a renewing cover, no two are in one lane."""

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
        draw_given_log(self.model, start, self.streams, self.window)
        self._source = cache(self.streams.source)
        self._failures: list[_Unreported] = []
        # By part, how many lives each lane has drawn.
        self._draws = {part.name: np.zeros(self.size, dtype=np.int32) for part in self.parts}
        self.walk()
        start.known_until = self.now
        for failures in self._failures:
            self._settle(failures)
        for part in self.parts:
            age, hazard = self.age(part, every, np.maximum(self.now, 0)), start.hazards[part.name]
            check_age(self.model, part.name, hazard, age)
            start.survived[part.name] = hazard.between(start.ages[part.name], age)

    def on_stretch_end(self, part: Component, lanes: Array, time: Real) -> None:
        if not (delay := self.model.timeline.delay):
            return
        start, name = self.start, part.name
        until = filled(np.minimum(time, self.last_covered(part, lanes)), lanes.size)
        running = np.flatnonzero(until > start.set_at[name][lanes])
        lanes, until = lanes[running], until[running]
        hazard = self.hazard(part, lanes)
        spent = hazard.cumulative(start.ages[name][lanes])
        most = hazard.cumulative(self.age(part, lanes, until))
        if not np.all(most - spent < limits.EVENTS_PER_HISTORY):
            raise fails_too_often(self.model, name)
        # Only this share of the delays is long enough for any of the stretch's failures to be late,
        # so the others are never drawn. A victim's claim may be late though its cause's is not.
        least = pick(self.now, lanes) - until
        tail = filled(
            1.0 if part.induces else self.by_lane.of(delay, lanes).chance_above(least), lanes.size
        )
        source = self._source(f"unreported.life.{name}")
        # Failures that change neither an age nor a limit need not be taken one at a time.
        batches = StepBatches(partial(self._fail, part))
        line = self.model.timeline
        are_apart = is_unchanged_by_failures(part) and not line.ends_on_claims
        while lanes.size:
            counter = self._draws[name][lanes]
            self._draws[name][lanes] += 1
            spent += exponential(source.take(lanes), counter) / tail
            fails = np.flatnonzero(spent < most)
            if not fails.size:
                break
            lanes, until, spent, most, tail = (x[fails] for x in (lanes, until, spent, most, tail))
            if are_apart:
                batches.add(lanes, counter[fails], spent.copy(), until, tail)
            else:
                set_at = start.set_at[name][lanes]
                self._fail(part, lanes, counter[fails], spent, until, tail)
                if not (at := np.flatnonzero(start.set_at[name][lanes] != set_at)).size:
                    continue
                hazard = self.hazard(part, lanes[at])
                spent[at] = hazard.cumulative(start.ages[name][lanes[at]])
                most[at] = hazard.cumulative(self.age(part, lanes[at], until[at]))
        batches.flush()

    def _fail(
        self, part: Component, lanes: Array, counter: Array, spent: Array, until: Array, tail: Array
    ) -> None:
        """At this cumulative hazard. Delays are drawn from their `tail`, a share of the longest."""
        start, name = self.start, part.name
        set_to = start.ages[name][lanes]
        duration = self.hazard(part, lanes).failure_age(set_to, spent) - set_to
        time = np.minimum(start.set_at[name][lanes] + duration / pick(start.speed, lanes), until)
        self._keep_if_late(part, part, lanes, counter, time, tail)
        for victim, probability in part.induces:
            hit = self._draw(part, lanes, counter)(f"induces.{victim}") < probability
            theirs = (each[hit] for each in (lanes, counter, time, tail))
            self._keep_if_late(part, self.model.components[victim], *theirs)

    def _keep_if_late(
        self,
        cause: Component,
        part: Component,
        lanes: Array,
        counter: Array,
        time: Array,
        tail: Array,
    ) -> None:
        def in_tail(source: str) -> Array:
            uniform = self._draw(cause, lanes, counter)(source)
            return np.asarray(1 - np.maximum(tail * uniform, 1e-15))

        if not lanes.size:
            return
        delay = claims.draw_delay(self.by_lane.of(self.model.timeline.delay, lanes), part, in_tail)
        late = np.flatnonzero(time + delay > pick(self.now, lanes))
        if not late.size:
            return
        lanes, time, draw = lanes[late], time[late], self._draw(cause, lanes[late], counter[late])
        own, age = self.by_lane.of(part, lanes), np.maximum(self.age(part, lanes, time), 0.0)
        model, counts = self.by_lane.model_of(lanes), self.counts(part, lanes).after_failure()
        bill = bills.component_bill(model, own, age, time, draw, True, counts)
        started = pick(self.start.cover_starts.get(part.name, 0.0), lanes)
        self._failures.append(
            _Unreported(own, lanes, time, pick(delay, late), bill.amount, started)
        )
        if part is cause and not is_unchanged_by_failures(part):
            self.repair(own, lanes, time, age, bill.replaced)
            check_runaway(self.model, own, self.counts(part, lanes))

    def _draw(self, cause: Component, lanes: Array, counter: Array) -> Callable[[str], Array]:
        return lambda x: self._source(f"unreported.{cause.name}.{x}").take(lanes).uniform(counter)

    def _settle(self, failures: _Unreported) -> None:
        """They are paid after the logged claims, from what those have left of any limit."""
        start = self.start
        stopped = filled(pick(start.claim_state.stopped, failures.lanes), failures.lanes.size)
        payable = narrowed(failures, np.flatnonzero(stopped == 0)) if stopped.any() else failures
        part, lanes, time, delay = payable.part, payable.lanes, payable.time, payable.delay
        if not lanes.size:
            return
        before, model = start.claim_state.of(lanes), self.by_lane.model_of(lanes)
        paid = claims.settle(
            model, part, time, lambda _: payable.bill, before, payable.cover_start, delay
        )
        start.claim_state = start.claim_state.updated(self.size, lanes, before, paid.claim_state)
        if model.timeline.renewing:
            starts = start.cover_starts.get(part.name, 0.0)
            latest = np.maximum(pick(starts, lanes), paid.cover_start)
            start.cover_starts[part.name] = updated(starts, self.size, lanes, latest)
        start.unreported.append(Claimed(lanes, time, paid.cost, paid.counted, delay))
