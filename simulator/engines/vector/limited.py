"""The vector engine's stepper for components that share a total limit, and nothing else.

Until the limit is used up they do not interact. So each is stepped apart, as if there were no
limit, and its payments are summed by stretches of time. Only the failures in the stretch where the
sum reaches the limit need be settled in their order. Those before it stand, and those after it
never happened. Where few histories come near the limit, only those are run in this way.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simulator.engines.rules import claims
from simulator.engines.rules.step_batches import StepBatches
from simulator.engines.vector import independent
from simulator.engines.vector.block import Block
from simulator.model.equipment import Component
from simulator.model.features import feature_set
from simulator.model.model import Model
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Array, Real, by_value, filled, pick, updated
from simulator.support.errors import InputError

FEATURES = independent.FEATURES | feature_set(warranty="total_limit")

_STRETCHES = 10
# A sum this close to the limit, as a share of it, may be on either side by rounding.
_CLOSE = 1e-6
# Past these, keeping failures that the limit may rule out costs more than it saves.
_MOST_STEPS, _MOST_KEPT = 200, 1 << 22
# `_run_twice` is quicker in blocks this large, if under this share of a pilot run of so many
# histories reaches the limit.
_LARGE_BLOCK, _MOST_REACHING, _PILOT = 1 << 13, 0.3, 256


class _TooMany(Exception):
    """There are too many failures to keep, so the coupled stepper must take the block."""


class _Failures(NamedTuple):
    """Of one component, as they would be paid with no limit."""

    part: int
    lanes: Array
    time: Array
    stretch: Array
    bill: Real
    paid: claims.Settlement


def run(block: Block) -> bool:
    """False, with nothing entered in the block, if the coupled stepper must do it."""
    # With no limit, a history may meet an error that the limit would have ended it before.
    with suppress(InputError):
        # A cost that is discounted over a drawn delay does not show how much was paid.
        is_large = block.size >= _LARGE_BLOCK and not block.needs_delays
        if is_large and _is_seldom_reached(block.model):
            return _run_twice(block)
    return _run_by_stretches(block)


@lru_cache(maxsize=8)
def _without_limit(model: Model) -> Model:
    return replace(model, timeline=replace(model.timeline, total_limit=None))


def _run_unlimited(block: Block) -> tuple[Block, Array]:
    """The same histories with no limit, and the places of those that might have reached it."""
    unlimited = block.under(_without_limit(block.model))
    for part in unlimited.model.components.values():
        independent.run(unlimited, part)
    # Fees do not count towards the limit, so this errs on the safe side.
    spent = sum(unlimited.failure_costs.values()) * math.exp(_most_discount(block.model))
    return unlimited, np.flatnonzero(spent >= block.claim_state.limit_left * (1 - _CLOSE))


def _most_discount(model: Model) -> float:
    return min(max(model.discount_rate * model.timeline.end, 0.0), 700.0)


@lru_cache(maxsize=8)
def _is_seldom_reached(model: Model) -> bool:
    """From histories of its own, so that the choice is the same in every block."""
    pilot = Block(
        model, Streams(StreamKey(0, purpose="total limit"), 0, _PILOT), _refuse_long_history, False
    )
    return _run_unlimited(pilot)[1].size < _MOST_REACHING * _PILOT


def _refuse_long_history(lane: int) -> None:
    raise InputError("the pilot's histories are long")


def _run_twice(block: Block) -> bool:
    """All as if there were no limit, and then again those that might have reached it."""
    unlimited, lanes = _run_unlimited(block)
    again = (
        Block(block.model, block.streams.some(lanes), _refuse_long_history, False)
        if lanes.size
        else None
    )
    if again and not _run_by_stretches(again):
        return False
    block.failure_costs, block.failures = unlimited.failure_costs, unlimited.failures
    block.buyer_pays, block.events = unlimited.buyer_pays, unlimited.events
    if again:
        size, claim_state = block.size, block.claim_state
        for name in block.failures:
            block.failure_costs[name][lanes] = again.failure_costs[name]
            block.failures[name][lanes] = again.failures[name]
        block.buyer_pays = updated(block.buyer_pays, size, lanes, again.buyer_pays)
        block.events[lanes] = again.events
        block.claim_state = claim_state.copy().updated(size, lanes, claim_state, again.claim_state)
    return True


def _run_by_stretches(block: Block) -> bool:
    stepper = _LimitedStepper(block)
    try:
        for index in range(len(stepper.parts)):
            stepper.step_apart(index)
    except (_TooMany, InputError):
        return False
    stepper.apply_limit()
    return True


class _LimitedStepper:
    def __init__(self, block: Block) -> None:
        self.block, model = block, block.model
        self.unlimited = _without_limit(model)
        # In name order, which settles ties.
        self.parts: list[Component] = [part for _, part in sorted(model.components.items())]
        self.kept: list[_Failures] = []
        self.count = 0
        self.sums = np.zeros((_STRETCHES + 1, block.size))
        self.events = np.zeros(block.size)

    def step_apart(self, index: int) -> None:
        batches = StepBatches(partial(self._price, index))

        def keep(lanes: Array, time: Array, age: Array, earlier: Real) -> None:
            self.count += lanes.size
            if self.count > _MOST_KEPT or stepper.steps > _MOST_STEPS:
                raise _TooMany
            batches.add(lanes, time, age, earlier)

        stepper = independent.IndependentStepper(self.block, self.parts[index], keep)
        self.events += stepper.run()
        batches.flush()

    def _price(self, index: int, lanes: Array, time: Array, age: Array, earlier: Real) -> None:
        block, part = self.block, self.parts[index]
        bill = block.bill(part, lanes, age, time, earlier, True).amount
        state, delay = block.claim_state.of(lanes), block.delay(part, lanes, earlier)
        paid = claims.settle(self.unlimited, part, time, lambda _: bill, state, delay=delay)
        cell = (time * (_STRETCHES / block.model.timeline.end)).astype(np.intp)
        self.kept.append(_Failures(index, lanes, time, cell.astype(np.int8), bill, paid))
        cell *= block.size
        cell += lanes
        np.add.at(self.sums.ravel(), cell, paid.payment)

    def apply_limit(self) -> None:
        block, limit = self.block, self.block.claim_state.limit_left
        # The first and the last stretch in which each lane may reach its limit.
        first, last = np.zeros((2, block.size), dtype=np.int8)
        for before, paid in pairwise(self.sums):
            paid += before
        for total in self.sums:
            first += (total < limit * (1 - _CLOSE)).view(np.int8)
            last += (total < limit * (1 + _CLOSE)).view(np.int8)
        used = self.sums[first - 1, np.arange(block.size)] * (first > 0)
        for part in self.parts:
            block.start_totals(part)
        close = [self._record_before_limit(each, first, last) for each in self.kept]
        block.claim_state = block.claim_state.copy()._replace(limit_left=limit - used)
        if close:
            self._settle_in_order(*map(np.concatenate, zip(*close, strict=True)))
        block.count_events(self.events.astype(int), self.parts[0].name)

    def _record_before_limit(
        self, failures: _Failures, first: Array, last: Array
    ) -> tuple[Array, ...]:
        """Returns the parts, lanes, times, bills and delays of those close to the limit."""
        index, lanes, time, stretch, bill, paid = failures
        late = (stretch >= first.take(lanes, mode="clip")).nonzero()[0]
        theirs = lanes[late]
        close = late[(stretch[late] <= last[theirs]).nonzero()[0]]
        bills, delays = (filled(pick(each, close), close.size) for each in (bill, paid.delay))
        cost, counted, buyer_pays = (
            updated(each, lanes.size, late, 0)
            for each in (paid.cost, paid.counted, paid.buyer_pays)
        )
        paid = claims.Settlement(cost, paid.claim_state, counted, buyer_pays)
        self.block.record_failures(self.parts[index], lanes, time, "failure", None, paid)
        np.add.at(self.events, theirs, -1.0)
        return np.full(close.size, index), lanes[close], time[close], bills, delays

    def _settle_in_order(
        self, parts: Array, lanes: Array, time: Array, bills: Array, delays: Array
    ) -> None:
        block, waiting = self.block, np.arange(lanes.size)
        # Components with one cover are settled in one call, as the first of them.
        firsts: dict[object, int] = {}
        like = np.array([firsts.setdefault(x.cover, at) for at, x in enumerate(self.parts)])[parts]
        cost, counted, buyer_pays, happened = np.zeros((4, lanes.size))
        while waiting.size:
            turn = _earliest(lanes[waiting], time[waiting], block.size)
            now, rest = waiting[turn], np.delete(waiting, turn)
            for index, places in by_value(like[now]):
                at = now[places]
                paid = self._settle(self.parts[index], lanes[at], time[at], bills[at], delays[at])
                cost[at], counted[at], buyer_pays[at] = paid.cost, paid.counted, paid.buyer_pays
            happened[now] = 1
            waiting = rest[(time[rest] < pick(block.end, lanes[rest])).nonzero()[0]]
        np.add.at(self.events, lanes, happened)
        for index, at in by_value(parts):
            paid = claims.Settlement(cost[at], block.claim_state, counted[at], buyer_pays[at])
            block.record_failures(self.parts[index], lanes[at], time[at], "failure", None, paid)

    def _settle(
        self, part: Component, lanes: Array, time: Array, bill: Array, delay: Array
    ) -> claims.Settlement:
        block, before = self.block, self.block.claim_state.of(lanes)
        paid = claims.settle(block.model, part, time, lambda _: bill, before, delay=delay)
        block.claim_state = block.claim_state.updated(block.size, lanes, before, paid.claim_state)
        return paid


def _earliest(lanes: Array, time: Array, size: int) -> Array:
    """The place of each lane's earliest time, or of the first of several."""
    soonest, place = np.full(size, np.inf), np.full(size, lanes.size)
    np.minimum.at(soonest, lanes, time)
    tied = (time == soonest[lanes]).nonzero()[0]
    np.minimum.at(place, lanes[tied], tied)
    return np.asarray(tied[place[lanes[tied]] == tied])
