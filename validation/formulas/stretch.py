"""The expected cost of each subsystem's failures over a stretch of a timeline."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from simulator.model.curves import ZERO
from simulator.model.equipment import Component, Group, Subsystem
from simulator.model.laws.derived import Proportional
from simulator.model.model import Model
from simulator.support.arrays import Array, Real, filled, pick
from validation.formulas import failures
from validation.formulas.bills import Bill, failure_bill, repairs_kept, replacement_bill
from validation.formulas.claim_costs import NO_COVER, ClaimCost
from validation.formulas.lives import AgePath, GroupLife, Life, Spare, starting_ages
from validation.formulas.quadrature import Accuracy
from validation.formulas.renewal import Case
from validation.formulas.result import failures_of

# A component's possible ages at the start, each with its probability, by lane.
Ages = list[tuple[Real, Array]]


class Contract(NamedTuple):
    """What was settled at the sale, by lane."""

    total_limit: Real = math.inf
    purchase_price: Real = 0.0
    sale_price: Real = 0.0
    usage_rate: Real = 0.0

    def of(self, lanes: Array | int) -> "Contract":
        return Contract(*(pick(each, lanes) for each in self))


@dataclass(frozen=True)
class Stretch:
    """Components in service from each lane's start. Costs are asked for (lane, end) pairs."""

    model: Model
    ages: Mapping[str, Ages]
    accuracy: Accuracy
    speed: Real = 1.0
    starts: Real = 0.0
    # The ages that replacements follow from, if they are not those at the stretch's start.
    ages_at_sale: Mapping[str, Array] | None = None
    contract: Contract = field(default_factory=Contract)

    @classmethod
    def from_start(cls, model: Model, asset_ages: Array, accuracy: Accuracy) -> "Stretch":
        """With a lane for each age of the asset, and no upgrade."""
        ages = starting_ages(model, asset_ages)
        return cls(model, {name: [(1.0, age)] for name, age in ages.items()}, accuracy)

    def lives(self, subsystem: Subsystem) -> Iterator[tuple[Real, Life]]:
        """The subsystem's first life, under each outcome of its upgrades."""
        parts = self.model.parts(subsystem)
        for outcome in itertools.product(*(self.ages[part.name] for part in parts)):
            paths = {
                part.name: AgePath(self.model, part, ages, self.speed, self.starts)
                for part, (_, ages) in zip(parts, outcome, strict=True)
            }
            life = (
                GroupLife(subsystem.structure, paths)
                if isinstance(subsystem, Group)
                else paths[subsystem.name]
            )
            yield math.prod(chance for chance, _ in outcome), life

    def price(self, subsystem: Subsystem, bill: Bill | None = None) -> ClaimCost:
        model, cover = self.model, subsystem.cover or NO_COVER
        rate = self.contract.usage_rate if "usage" in cover.share.variables else 0.0
        bill = bill or failure_bill(subsystem)
        return ClaimCost(bill, model.discount_rate, model.inflation_rate, cover, rate)

    def costs(self, lanes: Array, ends: Array) -> dict[str, Array]:
        """Each subsystem's term, discounted to time 0."""
        costs = {}
        for name, subsystem in self.model.subsystems.items():
            paid = (
                share * self._paid(subsystem, self.price(subsystem, bill), lanes, ends)
                for share, bill in _bills(subsystem)
                if share
            )
            costs[name] = sum(paid, np.zeros(lanes.size))
        # A minimal repair changes nothing, so a victim just has its causes' failures too.
        for cause in self.model.components.values():
            for name, probability in cause.induces:
                victim = self.model.components[name]
                price = self.price(victim)
                for chance, life in self.lives(victim) if price.needs_age else [(1.0, None)]:
                    induced = self._paid(cause, replace(price, victim=life), lanes, ends)
                    costs[name] = costs[name] + probability * pick(chance, lanes) * induced
        return {failures_of(name): cost for name, cost in costs.items()}

    def _paid(self, subsystem: Subsystem, price: ClaimCost, lanes: Array, ends: Array) -> Array:
        """The price, summed over the subsystem's failures."""
        if isinstance(subsystem, Component) and (replaced := _replaced_share(subsystem)):
            # Replacements are that share of the failures at every age, and they renew it.
            law = Proportional(subsystem.life, replaced)
            renewed = replace(subsystem, life=law, repair="replace", replace_chance=ZERO)
            return self._paid(renewed, price, lanes, ends) / replaced
        ends, total = np.minimum(ends, price.length), np.zeros(lanes.size)
        most = self.model.timeline.max_claims
        for chance, life in self.lives(subsystem) if price.cover.start < price.length else ():
            if subsystem.repair == "minimal":
                cost = failures.minimal_repairs(life, price, lanes, ends, self.accuracy, most)
            else:
                cost = self._replacements(subsystem, life, price, lanes, ends)
            total += pick(chance, lanes) * cost
        return total

    def _replacements(
        self, subsystem: Subsystem, life: Life, price: ClaimCost, lanes: Array, ends: Array
    ) -> Array:
        """A delayed renewal process. Lanes that differ only in their first life share a solve."""
        starts, spare_ages = life.starts[lanes], np.zeros(lanes.size)
        if isinstance(subsystem, Component):
            ages = self.ages_at_sale
            at_sale = ages[subsystem.name][lanes] if ages else life.age(starts, lanes)
            spare_ages += subsystem.replacement_age(age_at_sale=at_sale)
        speeds, total = filled(pick(self.speed, lanes), lanes.size), np.zeros(lanes.size)
        laws = tuple((part.name, part.life) for part in self.model.parts(subsystem))
        structure = subsystem.structure if isinstance(subsystem, Group) else None
        rates = filled(pick(price.usage_rate, lanes), lanes.size)
        origins = starts if price.bill.mean.variables or price.inflation_rate else 0 * starts
        victims = lanes if price.victim else 0 * lanes
        table = np.column_stack([ends - starts, spare_ages, speeds, rates, victims])
        for origin in np.unique(origins).tolist():
            which = np.flatnonzero(origins == origin)
            cases = [
                Case(Spare(laws, structure, spare_age, speed), span, rate, int(lane))
                for span, spare_age, speed, rate, lane in table[which].tolist()
            ]
            total[which] = self._renewals(life, replace(price, origin=origin), lanes[which], cases)
        return np.asarray(total * np.exp(-price.discount_rate * starts))

    def _renewals(self, life: Life, price: ClaimCost, lanes: Array, cases: list[Case]) -> Array:
        timeline, accuracy = self.model.timeline, self.accuracy
        most = 1 if timeline.renewing else timeline.max_claims
        chance = (price.steady_claim_chance if most else None) or 1.0
        first = failures.first_claims(life, price, lanes, cases, accuracy, most, chance)
        if not timeline.renewing or price.steady_claim_chance == 0:
            return first
        restart = price.of_a_restart(chance)
        restarts = failures.first_claims(life, restart, lanes, cases, accuracy, 1, chance)
        if not restarts.any():
            return first
        further = timeline.max_claims and timeline.max_claims - 1
        spares = {case.spare for case in cases}
        later = {x: failures.renewing_claims(x, price, accuracy, further) for x in spares}
        return np.asarray(first + restarts * [later[case.spare] for case in cases])


def _replaced_share(subsystem: Subsystem) -> float:
    """Of its failures, those that bring a replacement in place of its repair rule."""
    return _bills(subsystem)[-1][0]


def _bills(subsystem: Subsystem) -> list[tuple[float, Bill | None]]:
    """The shares of its failures that are mended by its rule and by a replacement, with bills."""
    if not (isinstance(subsystem, Component) and subsystem.may_be_replaced):
        return [(1.0, None), (0.0, None)]
    split = repairs_kept(subsystem)
    assert split
    return [(1 - split[0], split[1]), (split[0], replacement_bill(subsystem))]
