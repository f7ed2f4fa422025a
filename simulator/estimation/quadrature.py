"""A cover's expected cost by quadrature, for many lanes at once, as if every repair were minimal.

It is rougher than a formula, and serves for shares and ratios, in which its errors cancel.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.engines.rules import ageing, bills, claims
from simulator.engines.rules.counts import Counts, count_factor
from simulator.model.equipment import Component, Cover
from simulator.model.features import feature_set
from simulator.model.model import Model
from simulator.model.randoms import Discrete, Uniform, nodes
from simulator.model.timelines import Warranty
from simulator.support.arrays import Array, Real, ignore_float_errors

# With no other features, the expected cost is the integral of the hazard times the mean payment.
_FEATURES = feature_set(
    "age hazard_factor discount_rate inflation_rate",
    component="life age hazard_factor failure_cost failure_cost_cv random_failure_cost visited "
    "fit_covariance fit_slopes",
    upgrade="degree cost",
    warranty="length longest_cover terms=pro-rata start deductible share claim_limit claim_fee "
    "delay purchase_price preparation_cost upgrade_setup_cost sale_price",
    usage="rate nominal_rate exponent limit",
    pm="cost age_fraction age_reduction",
)
# Steps in the normal score, for a unit's randoms and for a bill, whose payment has corners.
_UNIT_STEP, _BILL_STEP, _FINE = 0.7, 0.2, 4
_SPANS = 8


class Costs(NamedTuple):
    """The figures of an `Extrapolation`, in its order, with an entry for each lane."""

    cost: Array
    beyond_oldest: Array
    under_deductible: Array


def is_exact(model: Model) -> bool:
    """Whether the quadrature leaves out nothing that bears on the cost."""
    return model.uses_only(_FEATURES) and all(
        part.cover and not part.cover.share.variables and "age" not in part.failure_cost.variables
        for part in model.components.values()
    )


def _scores(step: float, highest: float = 4.2) -> Array:
    return np.arange(-4.2, highest + step / 2, step)


class Quadrature:
    """For a model whose arrays have `size` entries, from the time `now` on.

    Arrays have axes for a unit's or a bill's nodes, for spans of time, and for the lanes.
    """

    @ignore_float_errors
    def __init__(self, model: Model, size: int, now: Real = 0.0) -> None:
        line = model.timeline_as(Warranty)
        unlimited = replace(line, renewing=False, max_claims=None, total_limit=None, buy_back=None)
        self.model, self.size, self.now = replace(model, timeline=unlimited), size, now
        self.fineness = _FINE if size == 1 else 1
        scores, finer = _scores(_UNIT_STEP), _scores(_UNIT_STEP / self.fineness)
        ages, by_age = nodes(model.age, finer)
        rates, by_rate = nodes(line.usage.rate if line.usage else Discrete((1.0,)), finer)
        self.weights = np.outer(by_age, by_rate).ravel()
        self.asset_age = np.repeat(ages, by_rate.size, axis=0)[:, None]
        rate = np.tile(rates, (by_age.size, 1))[:, None]
        self.mean_rate = by_rate @ rates
        self.speed, self.end = np.ones_like(rate), np.full_like(rate, np.inf)
        if usage := line.usage:
            self.speed, self.end = (rate / usage.nominal_rate) ** usage.exponent, usage.limit / rate
        factors, by_factor = nodes(model.hazard_factor or Discrete((1.0,)), scores)
        self.factor = by_factor @ factors
        if line.delay and model.discount_rate:
            delays, by_delay = nodes(line.delay, scores)
            self.factor = self.factor * (by_delay @ np.exp(-model.discount_rate * delays))

    @ignore_float_errors
    def total(self) -> Array:
        """Of the claims and the visits."""
        total = np.zeros(self.size)
        for part, cover in self.covered():
            total += self.costs(part, cover).cost
        for instant in self.model.plan:
            chance = self.weights @ (instant.time < self.end[:, 0]) * (instant.time > self.now)
            worth = math.exp(-self.model.discount_rate * instant.time)
            total += chance * worth * sum(work.cost for work in instant.work)
        return total

    def covered(self) -> Iterator[tuple[Component, Cover]]:
        """Each component with its cover. A failure of a group's member counts as a claim."""
        for subsystem in self.model.subsystems.values():
            assert subsystem.cover
            yield from ((part, subsystem.cover) for part in self.model.parts(subsystem))

    @ignore_float_errors
    def costs(
        self, part: Component, cover: Cover, oldest: float = math.inf, old_deductible: float = 0.0
    ) -> Costs:
        """Of one component's claims, and their parts beyond an age and under a deductible."""
        times, (young, old) = self._spans(part, cover)
        spent = part.life.quick_hazard(old)
        # Every failure is taken to be the first.
        counts, factor = Counts(), part.hazard_factor
        if part.counts_used:
            visits = list(self.model.earlier_visits) if part.visited else []
            counts = Counts(0.0, np.searchsorted(visits, times).astype(float))
            factor = factor * count_factor(part, counts, False)

        def failures(since: Array) -> Array:
            hazard = np.tensordot(self.weights, spent - part.life.quick_hazard(since), 1)
            return np.asarray(np.fmax(hazard, 0.0) * factor * self.factor)

        chances, weights = nodes(Uniform(0.0, 1.0), _scores(_BILL_STEP / self.fineness**2, 5.4))
        age = np.tensordot(self.weights, young + old, 1) / 2
        # A replacement's chance is left out with its effect on the age.
        part = replace(part, cover=cover, replace_chance=Component.replace_chance)
        bill = bills.component_bill(
            self.model, part, age, times, lambda _: chances[:, None], False, counts.after_failure()
        )
        state = claims.ClaimState(math.inf, usage_rate=self.mean_rate)
        paid = claims.settle(self.model, part, times, lambda _: bill.amount, state).cost

        def cost(count: Array, paid: Real) -> Array:
            is_random = np.ndim(paid) == 3
            return np.asarray(
                (count * (np.tensordot(weights, paid, 1) if is_random else paid)).sum(0)
            )

        every, none = failures(young), np.zeros(self.size)
        return Costs(
            cost(every, paid),
            cost(failures(np.clip(oldest, young, old)), paid) if oldest < math.inf else none,
            cost(every, paid * (bill.amount <= old_deductible)) if old_deductible else none,
        )

    def _spans(self, part: Component, cover: Cover) -> tuple[Array, tuple[Array, Array]]:
        """The middle time of each span of the cover, and the ages at its two ends."""
        plan = [x for x in self.model.plan if any(ageing.acts_on(y, part) for y in x.work)]
        shares = np.linspace(0, 1, max(_SPANS * self.fineness // (len(plan) + 1), 1) + 1)[:, None]
        first = np.minimum(np.maximum(self.now, cover.start), cover.length) + np.zeros(self.size)
        age = part.age(False, asset_age=self.asset_age) * (1 - part.upgrade.degree)
        since, times, young, old = 0.0, [], [], []
        for instant in (*plan, None):
            until = instant.time if instant else math.inf
            low, high = (np.clip(each, since, until) for each in (first, cover.length))
            edges = low + shares * (high - low)
            ages = age + self.speed * (np.maximum(np.minimum(edges, self.end), since) - since)
            times.append((edges[:-1] + edges[1:]) / 2)
            young.append(ages[:, :-1])
            old.append(ages[:, 1:])
            if instant:
                age, since = age + self.speed * (until - since), until
                for work in (x for x in instant.work if ageing.sets_age(x, part)):
                    age = ageing.serviced_age(work, age)
        return np.vstack(times), (np.concatenate(young, axis=1), np.concatenate(old, axis=1))
