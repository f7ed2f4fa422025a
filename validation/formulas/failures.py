"""The expected cost of each subsystem's failures over a stretch of a timeline."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from simulator.model.equipment import Component, Group, Subsystem
from simulator.model.model import Model
from simulator.support.arrays import Array, Real, pick, spread
from validation.formulas.lives import AgePath, GroupLife, Life, Spare
from validation.formulas.prices import Price
from validation.formulas.quadrature import Accuracy, integrate, running_integral
from validation.formulas.renewal import Case, with_later_failures

# A component's possible ages at the start, each with its probability, by lane.
Ages = list[tuple[Real, Array]]


def minimal_repairs(
    life: Life, price: Price, lanes: Array, ends: Array, accuracy: Accuracy, most: int | None
) -> Array:
    """The integral of the price against the cumulative hazard: a Poisson process's mean cost."""
    if price.flat is not None and most is None:
        return np.asarray(price.flat * life.spent(ends, lanes))

    def paid(time: Array, lane: Array) -> Real:
        return price(life.age(time, lane), time, lane) * fewer_than(most, life, time, lane)

    kinks = (*life.breaks, *price.breaks), price.switches(life.age)
    return running_integral(paid, life.spent, lanes, life.starts, ends, accuracy, *kinks)


def fewer_than(most: int | None, life: Life, time: Real, lane: Real) -> Real:
    """The chance of fewer than so many minimal repairs by this time."""
    if most is None:
        return 1.0
    from scipy.special import gammaincc

    return gammaincc(most, life.spent(time, lane))


def first_failure(life: Life, price: Price, lanes: Array, span: Array, accuracy: Accuracy) -> Array:
    """The mean price of the first failure, counting nothing if it comes after its lane's span."""

    def distribution(time: Real, which: Real) -> Real:
        lane = lanes[which]
        return -np.expm1(-life.spent(life.starts[lane] + time, lane))

    def age(time: Array, lane: Array) -> Real:
        return life.age(life.starts[lane] + time, lane)

    def paid(time: Array, which: Array) -> Real:
        return price(age(time, lanes[which]), time, lanes[which])

    if price.flat is not None:
        return np.asarray(price.flat * distribution(span, np.arange(lanes.size)))
    switches = price.switches(age)
    kinks = price.breaks, switches and (lambda time, which: switches(time, lanes[which]))
    return integrate(paid, distribution, np.zeros(lanes.size), span, accuracy, *kinks)


def renewing_claims(spare: Spare, price: Price, accuracy: Accuracy, most: int | None) -> float:
    """The cost of the claims that follow one, where each restarts the cover: a geometric sum."""

    def both(time: Array, _: Array) -> Array:
        paid = price(spare.age(time), time, 0)
        return np.stack([paid, -np.expm1(-price.discount_rate * time)])

    if not price.length:
        return 0.0
    kinks = price.breaks, price.switches(lambda time, _: spare.age(time))
    found = integrate(both, lambda t, _: spare.distribution(t), 0.0, price.length, accuracy, *kinks)
    each, lost_to_discount = found[:, 0]
    # One minus the discounted chance of a further claim, put so that it cannot cancel.
    ending = np.exp(-spare.spent(price.length)) + lost_to_discount
    if most is None:
        return float(each / ending) if each else 0.0
    if ending * most < 1e-12 or not most:
        return float(each * most)
    return float(each * -np.expm1(most * np.log1p(-min(ending, 1.0))) / ending)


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

    def costs(self, lanes: Array, ends: Array) -> dict[str, Array]:
        """By subsystem, discounted to time 0."""
        rate = self.model.discount_rate
        costs = {
            name: self._paid(
                subsystem, Price(subsystem.failure_cost, rate, subsystem.cover), lanes, ends
            )
            for name, subsystem in self.model.subsystems.items()
        }
        # A minimal repair changes nothing, so a victim just has its causes' failures too.
        for cause in self.model.components.values():
            for name, probability in cause.induces:
                victim = self.model.components[name]
                price = Price(victim.failure_cost, rate, victim.cover)
                for chance, life in self.lives(victim) if price.needs_age else [(1.0, None)]:
                    induced = self._paid(cause, replace(price, victim=life), lanes, ends)
                    costs[name] = costs[name] + probability * pick(chance, lanes) * induced
        return costs

    @property
    def most_claims(self) -> int | None:
        return self.model.timeline.max_claims

    def _paid(self, subsystem: Subsystem, price: Price, lanes: Array, ends: Array) -> Array:
        ends, total = np.minimum(ends, price.length), np.zeros(lanes.size)
        for chance, life in self.lives(subsystem):
            if subsystem.repair == "minimal":
                found = minimal_repairs(life, price, lanes, ends, self.accuracy, self.most_claims)
            else:
                found = self._replacements(subsystem, life, price, lanes, ends)
            total += pick(chance, lanes) * found
        return total

    def _replacements(
        self, subsystem: Subsystem, life: Life, price: Price, lanes: Array, ends: Array
    ) -> Array:
        """A delayed renewal process. Lanes that differ only in their first life share a solve."""
        starts, spare_ages = life.starts[lanes], np.zeros(lanes.size)
        if isinstance(subsystem, Component):
            at_sale = (
                self.ages_at_sale[subsystem.name][lanes]
                if self.ages_at_sale
                else life.age(starts, lanes)
            )
            spare_ages += subsystem.replacement_age(age_at_sale=at_sale)
        speeds, total = spread(pick(self.speed, lanes), lanes.size), np.zeros(lanes.size)
        laws = tuple((part.name, part.life) for part in self.model.parts(subsystem))
        structure = subsystem.structure if isinstance(subsystem, Group) else None
        origins = starts if price.cost.variables else np.zeros(lanes.size)
        for origin in np.unique(origins).tolist():
            which = np.flatnonzero(origins == origin)
            apart = lanes[which] if price.victim else 0 * which
            columns = (ends[which] - starts[which], spare_ages[which], speeds[which], apart)
            cases = [
                Case(Spare(laws, structure, spare_age, speed), span, int(lane))
                for span, spare_age, speed, lane in np.column_stack(columns).tolist()
            ]
            total[which] = self._renewals(life, replace(price, origin=origin), lanes[which], cases)
        return np.asarray(total * np.exp(-price.discount_rate * starts))

    def _renewals(self, life: Life, price: Price, lanes: Array, cases: list[Case]) -> Array:
        accuracy, spans = self.accuracy, np.array([case.span for case in cases])
        further = self.most_claims and self.most_claims - 1
        first = first_failure(life, price, lanes, spans, accuracy)
        if not self.model.timeline.renewing:
            return with_later_failures(first, life, lanes, cases, price, accuracy, further)
        discounted = replace(price.without_cost(), cover=None)
        restarts = first_failure(life, discounted, lanes, spans, accuracy)
        if not restarts.any():
            return first
        spares = {case.spare for case in cases}
        later = {spare: renewing_claims(spare, price, accuracy, further) for spare in spares}
        return np.asarray(first + restarts * [later[case.spare] for case in cases])
