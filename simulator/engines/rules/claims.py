"""The one rule that pays for a failure, and says what it does to the cover and the timeline."""

import math
from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from simulator.engines.rules.bills import UniformBySource
from simulator.engines.rules.discounting import discount
from simulator.model.equipment import Cover, Subsystem
from simulator.model.model import Model
from simulator.model.quantiles import draw_random
from simulator.model.randoms import Random
from simulator.model.timelines import Timeline
from simulator.support.arrays import (
    Array,
    Real,
    at_least,
    at_most,
    both,
    choose,
    is_active,
    pick,
    updated,
)
from simulator.support.limits import HALF_A_CENT

# A limit is used up when a payment leaves no more than this share of itself, which is rounding.
_USED_UP = 1e-9


class ClaimState(NamedTuple):
    """What a history's next claim depends on: the sale, and the claims so far.

    Steppers pass it on whole, so a new field needs no change in them.
    """

    end: Real
    stopped: Real = False  # whether a failure ended it
    claims: Real = 0.0  # counted only if their number can end the cover or the cycle
    limit_left: Real = math.inf
    usage_rate: Real = 0.0
    purchase_price: Real = 0.0
    sale_price: Real = 0.0

    def of(self, lanes: Array | int) -> "ClaimState":
        """For some of a block's histories."""
        return ClaimState(*(pick(each, lanes) for each in self))

    def copy(self) -> "ClaimState":
        return ClaimState(*map(copy, self))

    def updated(
        self, size: int, lanes: Array, before: "ClaimState", after: "ClaimState"
    ) -> "ClaimState":
        """With what a failure changed for some of a block's histories. Arrays change in place."""
        states = zip(self, before, after, strict=True)
        return ClaimState(
            *(held if new is old else updated(held, size, lanes, new) for held, old, new in states)
        )


class Settlement(NamedTuple):
    """Sums are discounted to time 0."""

    cost: Real
    claim_state: ClaimState
    counted: Real = True  # whether it is a claim or, with no warranty, a failure paid for
    buyer_pays: Real = 0.0
    cover_start: Real = 0.0
    breakdown: Real = False
    bought_back: Real = False
    payment: Real = 0.0  # what counts towards a total limit, undiscounted
    delay: Real = 0.0  # from the failure until the cost is paid


def settle(
    model: Model,
    subsystem: Subsystem,
    time: Real,
    bill: Callable[[Real], Real],
    state: ClaimState,
    cover_start: Real = 0.0,
    delay: Real = 0.0,
) -> Settlement:
    """`bill` prices the failure, given whether its price is needed."""
    if subsystem.cover:
        paid = _claim(model.timeline, subsystem.cover, time, bill, state, cover_start)
    else:
        paid = _owners_cost(model.timeline, time, bill, state)
    if is_delayed := is_active(delay):
        paid = paid._replace(delay=delay)
    if not model.discount_rate:
        return paid
    discount_factor = discount(model, time)
    cost = paid.cost * (discount(model, time + delay) if is_delayed else discount_factor)
    return paid._replace(cost=cost, buyer_pays=paid.buyer_pays * discount_factor)


def draw_delay(delay: Random | None, subsystem: Subsystem, draw: UniformBySource) -> Real:
    """From a failure of the subsystem until its claim reaches the log, and is paid."""
    if delay is None:
        return 0.0
    return draw_random(delay, lambda: draw(f"delay.{subsystem.name}"))


def _owners_cost(
    line: Timeline, time: Real, bill: Callable[[Real], Real], state: ClaimState
) -> Settlement:
    if line.last_claim < math.inf:
        state = state._replace(claims=state.claims + 1)
        breakdown = state.claims >= line.last_claim
    elif line.breakdowns_from < math.inf:
        breakdown = time >= line.breakdowns_from
    else:
        return Settlement(bill(True), state)
    repair = 0.0 if np.all(breakdown) else bill(np.logical_not(breakdown))
    cost = choose(breakdown, line.breakdown_cost, repair)
    return Settlement(cost, _stopped(state, breakdown, time), breakdown=breakdown)


def _claim(
    line: Timeline,
    cover: Cover,
    time: Real,
    bill: Callable[[Real], Real],
    state: ClaimState,
    cover_start: Real,
) -> Settlement:
    elapsed = time - cover_start if line.renewing else time
    counted = elapsed < cover.length
    if is_active(cover.start):
        counted = counted & (time >= cover.start)
    share = cover.share.constant
    if share is None:
        share = cover.share(counted, time=time, cover_time=elapsed, usage=state.usage_rate * time)
    if cover.share.constant != 1:
        counted = counted & (share > 0)
    whole = rest = bill(counted)
    covered = counted
    if is_active(cover.deductible):
        rest = at_least(whole - cover.deductible, 0.0)
        counted = both(covered, rest > 0)
    payment = under_the_terms(cover, elapsed, rest if cover.share.constant == 1 else rest * share)
    if is_active(cover.claim_limit, math.inf):
        payment = at_most(payment, cover.claim_limit)
    if not np.all(covered):
        payment = payment * covered + 0.0
    if line.renewing:
        cover_start, state = _renewed(cover, choose(counted, time, cover_start), state)
    if line.ends_on_claims:
        payment, state = _within_limits(line, time, payment, counted, state)
    cost, buyer_pays, bought_back = payment, whole - payment, False
    if line.buy_back and np.any(bought_back := state.claims >= line.buy_back.at_claim):
        prices = {
            "purchase_price": state.purchase_price,
            "sale_price": state.sale_price,
        }
        cost = choose(bought_back, line.buy_back.refund(bought_back, time=time, **prices), cost)
        buyer_pays = choose(bought_back, 0.0, buyer_pays)
    if is_active(cover.claim_fee):
        cost = cost + cover.claim_fee * counted
    return Settlement(cost, state, counted, buyer_pays, cover_start, False, bought_back, payment)


def is_covered(
    cover: Cover, time: Array, slack: float, cover_start: Real, end: Real, stopped: Real
) -> Real:
    """Of a logged claim, whose failure may have come up to `slack` before its `time`."""
    is_in_time = (time >= cover.start) & (time - slack < cover.ends_at(cover_start, end))
    return is_in_time & np.logical_not(stopped)


def rounding_in(amount: Real) -> Real:
    """How far a logged sum may be from the true one. All but small sums may be in whole units."""
    return np.minimum(0.01 * amount, 0.5) + HALF_A_CENT


def take_logged(
    line: Timeline,
    cover: Cover,
    time: Array,
    paid: Array,
    state: ClaimState,
    cover_start: Real,
    slack: float,
) -> tuple[ClaimState, Real, Array]:
    """The state and the cover's start after a logged claim, and whether all of it was payable.

    A claim outside the cover uses up no limit.
    """
    covered = is_covered(cover, time, slack, cover_start, state.end, state.stopped)
    is_payable = paid <= np.minimum(cover.claim_limit, state.limit_left) + rounding_in(paid)
    if line.buy_back:
        is_payable |= state.claims + 1 == line.buy_back.at_claim
    if line.renewing:
        cover_start, state = _renewed(cover, choose(covered, time, cover_start), state)
    if line.ends_on_claims:
        payment = np.minimum(paid, cover.claim_limit) * covered
        _, after = _within_limits(line, time, payment, covered, state)
        state = after._replace(stopped=after.stopped | state.stopped)
    return state, cover_start, covered & is_payable


def is_logged(time: Real, delay: Real, known_until: Real, state: ClaimState) -> Real:
    """Whether a log that is complete up to `known_until` already accounts for a failure.

    It does if the claim would have reached it, or if the claims in it have used up the cover.
    """
    return (time + delay <= known_until) | ((time <= known_until) & state.stopped)


def _renewed(cover: Cover, cover_start: Real, state: ClaimState) -> tuple[Real, ClaimState]:
    return cover_start, state._replace(end=np.maximum(state.end, cover_start + cover.length))


def under_the_terms(cover: Cover, elapsed: Real, bill: Real) -> Real:
    """What the dealer pays of a covered sum, this long after the cover's latest start."""
    if cover.terms == "free":
        return bill
    if cover.terms == "pro-rata":
        # A cover of length 0 pays nothing; this only avoids 0/0.
        length = cover.length if is_active(cover.length) else math.inf
        return bill * np.maximum(1 - elapsed / length, 0.0)
    return bill * choose(elapsed < cover.free_length, 1.0, cover.lump_sum_share)


def _within_limits(
    line: Timeline, time: Real, payment: Real, counted: Real, state: ClaimState
) -> tuple[Real, ClaimState]:
    """The payment cut to what is left of the total limit, and the state after the claim."""
    ends: Real = False
    if line.total_limit:
        payment = np.minimum(payment, state.limit_left)
        state = state._replace(limit_left=state.limit_left - payment)
        ends = state.limit_left <= _USED_UP * payment
    if line.last_claim < math.inf:
        state = state._replace(claims=state.claims + counted)
        ends = ends | (state.claims >= line.last_claim)
    return payment, _stopped(state, ends, time)


def _stopped(state: ClaimState, stops: Real, time: Real) -> ClaimState:
    return state._replace(end=choose(stops, time, state.end), stopped=stops)


def event_kind(kind: str, counted: bool, breakdown: bool, bought_back: bool) -> str:
    """What a history's log calls a failure of this kind, once it is settled."""
    if breakdown or bought_back:
        return "breakdown" if breakdown else "buy-back"
    return kind if counted else f"uncovered {kind}"
