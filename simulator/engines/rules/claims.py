"""The one rule that pays for a failure, and says what it does to the cover and the timeline."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator.engines.rules.discounting import discount
from simulator.model.equipment import Cover, Subsystem
from simulator.model.model import Model
from simulator.support.arrays import Real, choose


class Standing(NamedTuple):
    """Where earlier failures have left a history. Steppers carry every field without reading it."""

    end: Real
    stopped: Real = False  # whether a failure ended it
    claims: Real = 0.0  # counted only if something hangs on their number


class Settlement(NamedTuple):
    counted: Real  # whether it is a claim or, with no warranty, a failure paid for
    breakdown: Real
    cost: Real  # discounted to time 0
    cover_start: Real
    standing: Standing


def settle(
    model: Model,
    subsystem: Subsystem,
    time: Real,
    bill: Callable[[Real], Real],
    standing: Standing,
    cover_start: Real = 0.0,
) -> Settlement:
    """`bill` prices the failure, given whether its price is needed."""
    line, cover = model.timeline, subsystem.cover
    counted, breakdown = True, False
    if cover:
        elapsed = time - cover_start if line.renewing else time
        counted = elapsed < cover.length
        cost = _under_the_terms(cover, elapsed, bill(counted))
        cost = cost if np.all(counted) else choose(counted, cost, 0.0)
    elif line.breakdowns_from < math.inf:
        breakdown = time >= line.breakdowns_from
        repair = 0.0 if np.all(breakdown) else bill(np.logical_not(breakdown))
        cost = choose(breakdown, line.breakdown_cost, repair)
        standing = _stopped(standing, breakdown, time)
    else:
        cost = bill(True)
    if cover and line.renewing:
        cover_start = choose(counted, time, cover_start)
        standing = standing._replace(end=np.maximum(standing.end, cover_start + cover.length))
    if line.max_claims:
        standing = standing._replace(claims=standing.claims + counted)
        standing = _stopped(standing, standing.claims >= line.max_claims, time)
    if model.discount_rate:
        cost = cost * discount(model, time)
    return Settlement(counted, breakdown, cost, cover_start, standing)


def _under_the_terms(cover: Cover, elapsed: Real, bill: Real) -> Real:
    """What the dealer pays of a covered bill, this long after the cover's latest start."""
    if cover.terms == "free":
        return bill
    if cover.terms == "pro-rata":
        return bill * (1 - elapsed / cover.length)
    return bill * choose(elapsed < cover.free_length, 1.0, cover.lump_sum_share)


def _stopped(standing: Standing, stops: Real, time: Real) -> Standing:
    return standing._replace(end=choose(stops, time, standing.end), stopped=stops)


def event_kind(kind: str, counted: bool, breakdown: bool) -> str:
    """What a history's log calls a failure of this kind, once it is settled."""
    return "breakdown" if breakdown else kind if counted else f"uncovered {kind}"
