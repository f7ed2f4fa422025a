"""The expected cost of one subsystem's failures, under each way of mending them.

Under the terms of a contract:

- Minimal repair under `total_limit`, `buy_back` or a shared `max_claims` integrates, against the
  hazard, what a claim at t is expected to cost given the claims so far, which are compound Poisson.
- Replacement under `max_claims` or renewing cover, where a failure is a claim with chance p, is
  the renewal series, with the wait for a claim a geometric sum of lives.
- With a constant `replace_chance` p and minimal repair, replacements form a renewal process of
  hazard p × H, and failures are 1/p times as frequent at every age.
- A limit on the repair's cost is the same, with p = P(bill > limit), and repairs priced below it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from simulator.support.arrays import Array, Real, varies
from validation.formulas.claim_costs import ClaimCost
from validation.formulas.lives import AgePath, Life, Spare
from validation.formulas.quadrature import Accuracy, integrate, running_integral
from validation.formulas.renewal import Case, ClaimCount, with_later_failures
from validation.formulas.result import NoFormula


def minimal_repairs(
    life: Life,
    price: ClaimCost,
    lanes: Array,
    ends: Array,
    accuracy: Accuracy,
    most: int | None,
) -> Array:
    """The integral of the price against the cumulative hazard: a Poisson process's mean cost."""
    if price.flat is not None and most is None:
        return np.asarray(price.flat * life.cumulative_hazard(ends, lanes))

    def paid(time: Array, lane: Array) -> Real:
        return price(life.age(time, lane), time, lane) * fewer_than(most, life, time, lane)

    kinks = (*life.breaks, *price.breaks), price.switches(life.age)
    return running_integral(
        paid, life.cumulative_hazard, lanes, life.starts, ends, accuracy, *kinks
    )


def fewer_than(most: int | None, life: Life, time: Real, lane: Real) -> Real:
    """The chance of fewer than so many minimal repairs by this time."""
    return 1.0 if most is None else poisson_below(most, life.cumulative_hazard(time, lane))


def poisson_below(count: int, mean: Real) -> Real:
    from scipy.special import gammaincc

    return gammaincc(count, mean) if count else np.zeros_like(mean)


def poisson_upper_limit(mean: float) -> float:
    """A count that is all but never passed."""
    return mean + 12 * math.sqrt(mean) + 30


def first_failure(
    life: Life | Spare, price: ClaimCost, lanes: Array, span: Array, accuracy: Accuracy
) -> Array:
    """The mean price of the first failure, counting nothing if it comes after its lane's span."""

    def distribution(time: Real, which: Real) -> Real:
        lane = lanes[which]
        return -np.expm1(-life.cumulative_hazard(life.starts[lane] + time, lane))

    def age(time: Array, lane: Array) -> Real:
        return life.age(life.starts[lane] + time, lane)

    def paid(time: Array, which: Array) -> Real:
        return price(age(time, lanes[which]), time, lanes[which])

    if price.flat is not None:
        return np.asarray(price.flat * distribution(span, np.arange(lanes.size)))
    switches = price.switches(age)
    kinks = price.breaks, switches and (lambda time, which: switches(time, lanes[which]))
    return integrate(paid, distribution, np.zeros(lanes.size), span, accuracy, *kinks)


def renewing_claims(spare: Spare, price: ClaimCost, accuracy: Accuracy, most: int | None) -> float:
    """The cost of the claims that follow one, where each restarts the cover: a geometric sum."""
    if not price.length:
        return 0.0
    # The first claim came after any waiting period, which does not apply again.
    price = replace(price, cover=replace(price.cover, start=0.0))
    each, ending = _next_claim(spare, price, accuracy)
    if most is None:
        if ending < 0 < each:
            raise NoFormula(
                "a renewing warranty whose bills inflate faster than its claims die out"
            )
        return float(each / ending) if each else 0.0
    if abs(ending) * most < 1e-12 or not most:
        return float(each * most)
    return float(each * -np.expm1(most * np.log1p(-min(ending, 1.0))) / ending)


def _next_claim(spare: Spare, price: ClaimCost, accuracy: Accuracy) -> tuple[float, float]:
    """The cost of a new cover's claim, and one minus the discounted chance that there is one."""
    chance = price.steady_claim_chance
    assert chance is not None
    restart = price.of_a_restart(chance)
    if chance < 1:
        lanes, cases = np.zeros(1, dtype=int), [Case(spare, price.length)]
        each, again = (
            first_claims(spare, x, lanes, cases, accuracy, 1, chance) for x in (price, restart)
        )
        return float(each[0]), 1 - float(again[0])

    def both(time: Array, _: Array) -> Array:
        paid = price(spare.age(time), time, 0)
        return np.stack(np.broadcast_arrays(paid, -np.expm1(-restart.discount_rate * time)))

    kinks = price.breaks, price.switches(spare.age)
    integrals = integrate(both, spare.distribution, 0.0, price.length, accuracy, *kinks)
    # Written as a sum of positive terms, to avoid cancellation.
    survival = np.exp(-spare.cumulative_hazard(price.length))
    return float(integrals[0, 0]), float(survival + integrals[1, 0])


def first_claims(
    life: Life | Spare,
    price: ClaimCost,
    lanes: Array,
    cases: Sequence[Case],
    accuracy: Accuracy,
    most: int | None,
    claim_chance: float,
) -> Array:
    """The cost of a replaced subsystem's failures within each span, up to so many claims."""
    count = None if most is None else ClaimCount(most, claim_chance)
    if lanes.size > 2 or not isinstance(life, AgePath) or price.victim or varies(price.usage_rate):
        return _claims(life, price, lanes, cases, accuracy, count)
    # The gate before a search, the search and the gate after it all ask about the same few lives.
    costs = []
    for lane, case in zip(lanes.tolist(), cases, strict=True):
        cost, error = _cached_claims(life.of_lane(lane), price, case, accuracy.wanted, count)
        costs.append(cost)
        accuracy.report(error, 1.0)
    return np.array(costs)


def _claims(
    life: Life | Spare,
    price: ClaimCost,
    lanes: Array,
    cases: Sequence[Case],
    accuracy: Accuracy,
    count: ClaimCount | None,
) -> Array:
    first = first_failure(life, price, lanes, np.array([case.span for case in cases]), accuracy)
    return with_later_failures(first, life, lanes, cases, price, accuracy, count)


@lru_cache(maxsize=256)
def _cached_claims(
    life: AgePath, price: ClaimCost, case: Case, wanted: float, count: ClaimCount | None
) -> tuple[float, float]:
    """One lane's cost, and its relative error."""
    accuracy = Accuracy(wanted)
    (cost,) = _claims(life, price, np.zeros(1, dtype=int), [case], accuracy, count)
    return float(cost), accuracy.worst
