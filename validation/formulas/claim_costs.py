"""What a failure is expected to cost, by when it happens.

A `warranty.delay` D multiplies it by E exp(−discount_rate × D).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simulator.model.curves import ONE, Curve
from simulator.model.equipment import Cover
from simulator.support.arrays import Array, Real, pick
from validation.formulas.bills import Bill
from validation.formulas.lives import Life
from validation.formulas.quadrature import Function

# An owner pays every bill, whole.
NO_COVER = Cover(math.inf)
# Past so many fixed bills, halving finds their corners sooner than a search for each would.
_MOST_CORNERS = 16


@dataclass(frozen=True)
class ClaimCost:
    """The mean of what the cover pays of a bill, with the fee, discounted.

    Times count from `origin` on the timeline, and are discounted to it. With a `victim`, the
    cost is that of its induced failure, at its own age.
    """

    bill: Bill
    discount_rate: float = 0.0
    inflation_rate: float = 0.0
    cover: Cover = NO_COVER
    usage_rate: Real = 0.0  # by lane
    origin: float = 0.0
    victim: Life | None = None

    @property
    def length(self) -> float:
        return self.cover.length

    @property
    def breaks(self) -> tuple[float, ...]:
        own = [self.cover.free_length] if self.cover.terms == "free-then-lump-sum" else []
        own += [self.cover.start] if self.cover.start else []
        return (*own, *(time - self.origin for time in (self.victim.breaks if self.victim else ())))

    @property
    def is_proportional(self) -> bool:
        """Whether it is the mean bill, times something that depends on the time alone."""
        cover = self.cover
        return not (cover.deductible or cover.claim_fee) and cover.claim_limit == math.inf

    @property
    def is_steady(self) -> bool:
        """Whether every claim is paid alike, but for the discount."""
        varying = self.bill.mean.variables or self.inflation_rate or self.cover.share.variables
        return not varying and self.cover.terms == "free"

    @property
    def is_smooth(self) -> bool:
        branches = not (self.bill.mean.smooth and self.cover.share.smooth)
        return not branches and (self.is_proportional or self.is_steady)

    @cached_property
    def flat(self) -> float | None:
        """The price, if it is the same throughout the cover."""
        same = self.is_steady and not (self.discount_rate or self.cover.start)
        return float(self(0.0, 0.0, 0)) if same else None

    @property
    def needs_age(self) -> bool:
        """Whether it depends on the age of what fails first."""
        return "age" in self.bill.mean.variables and self.victim is None

    @property
    def is_joint(self) -> bool:
        """Whether age and time act together, and not as two factors."""
        if not self.needs_age or "time" in self.bill.mean.variables:
            return self.needs_age
        return not (self.is_proportional or replace(self, bill=Bill(ONE)).is_steady)

    @cached_property
    def steady_claim_chance(self) -> float | None:
        """The chance that a failure after the cover's start is a claim, if that never changes."""
        cover = self.cover
        if cover.deductible and (self.bill.mean.variables or self.inflation_rate):
            return None
        if cover.share.variables:
            times = np.linspace(0, cover.length, 1025)
            times = (times[1:] + times[:-1]) / 2
            if "usage" in cover.share.variables or not np.all(
                cover.share.unchecked(time=times, cover_time=times) > 0
            ):
                return None
        return float(self.claim_chance(0.0, (cover.start + cover.length) / 2, 0))

    def factors(self) -> tuple["ClaimCost", Callable[[Real, Real], Real]]:
        """A price of time alone, and a function of age and time to multiply it by."""
        if self.is_proportional:
            whole = ClaimCost(self.bill, origin=self.origin)
            return replace(self, bill=Bill(ONE)), lambda age, time: whole._mean_bill(age, time, 0)
        rest = replace(self, discount_rate=0.0, cover=replace(self.cover, start=0.0))
        timed = ClaimCost(
            Bill(ONE), self.discount_rate, cover=Cover(self.length, start=self.cover.start)
        )
        return timed, lambda age, time: rest(age, time, 0)

    def of_a_restart(self, chance: float) -> "ClaimCost":
        """What the claims after a claim are multiplied by, for coming that much later."""
        cover = Cover(self.length, start=self.cover.start)
        return ClaimCost(
            Bill(Curve((chance,))), self.discount_rate - self.inflation_rate, cover=cover
        )

    def switches(self, age: Callable[[Array, Array], Real]) -> Function | None:
        """Where it changes branch, given the age by time and lane."""

        def along(time: Array, lane: Array) -> list[Real]:
            cover, ages = self.cover, age(time, lane)
            switches = self.bill.mean.switches(**self._variables(ages, time, lane))
            switches += cover.share.switches(**self._share_variables(time, lane))
            if not self.is_proportional:
                amounts = self.bill.fixed_amounts(self._mean_bill(ages, time, lane))
                rests = [amount - cover.deductible for amount in amounts[:_MOST_CORNERS]]
                limits = [rest * self._paid_share(time, lane) - cover.claim_limit for rest in rests]
                switches += rests + limits
            return switches or [1.0]

        return None if self.is_smooth else along

    def _variables(self, age: Real, time: Real, lane: Real) -> dict[str, Real]:
        time = self.origin + time
        return {"age": self.victim.age(time, lane) if self.victim else age, "time": time}

    def _mean_bill(self, age: Real, time: Real, lane: Real) -> Real:
        mean = self.bill.mean(**self._variables(age, time, lane))
        rate = self.inflation_rate
        return mean * np.exp(rate * (self.origin + time)) if rate else mean

    def _share_variables(self, time: Real, lane: Real) -> dict[str, Real]:
        return {"time": time, "cover_time": time, "usage": pick(self.usage_rate, lane) * time}

    def _share(self, time: Real, lane: Real) -> Real:
        if self.cover.share.constant is not None:
            return self.cover.share.constant
        return self.cover.share(time >= self.cover.start, **self._share_variables(time, lane))

    def _paid_share(self, time: Real, lane: Real) -> Real:
        cover, share = self.cover, self._share(time, lane)
        if cover.terms == "pro-rata":
            return share * (cover.length - time) / cover.length
        if cover.terms == "free-then-lump-sum":
            return share * np.where(time >= cover.free_length, cover.lump_sum_share, 1.0)
        return share

    def claim_chance(self, age: Real, time: Real, lane: Real) -> Real:
        """For a failure between the cover's start and its end."""
        chance = 1.0 * (self._share(time, lane) > 0)
        if not self.cover.deductible:
            return chance
        mean = self._mean_bill(age, time, lane)
        return chance * self.bill.chance_above(mean, self.cover.deductible)

    def payment(self, age: Real, time: Real, lane: Real, most: Real = None) -> Real:
        """For such a failure, the mean of what is paid on its claim, if no more than `most` is."""
        mean, share = self._mean_bill(age, time, lane), self._paid_share(time, lane)
        deductible, limit = self.cover.deductible, self.cover.claim_limit
        if most is None and not deductible and limit == math.inf:
            return mean * share
        limit = limit if most is None else np.minimum(limit, most)
        paid_up_to = deductible + limit / np.maximum(share, 1e-100)
        limited = self.bill.limited_mean
        return share * np.maximum(limited(mean, paid_up_to) - limited(mean, deductible), 0.0)

    def fixed_payments(self, age: Real, time: Real, lane: Real) -> list[Real]:
        """Those that a claim's payment equals with some chance."""
        cover, amounts = self.cover, self.bill.fixed_amounts(self._mean_bill(age, time, lane))
        paid = [(amount - cover.deductible) * self._paid_share(time, lane) for amount in amounts]
        return [np.clip(each, 0.0, cover.claim_limit) for each in paid] or [cover.claim_limit]

    def __call__(self, age: Real, time: Real, lane: Real) -> Real:
        """For a time before the cover's end."""
        price = self.payment(age, time, lane)
        if self.cover.claim_fee:
            price = price + self.cover.claim_fee * self.claim_chance(age, time, lane)
        if self.cover.start:
            price = price * (time >= self.cover.start)
        return price * np.exp(-self.discount_rate * time)
