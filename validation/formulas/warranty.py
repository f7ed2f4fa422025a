"""The dealer's costs: purchase, screening, upgrades, visits, claims and the sale.

With `upgrade.achieved` = A, the claims are averaged over the age v × (1 − min(degree × A, 1)). For
`chance-of-new`, the chance is the mean of that minimum.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simulator.model.equipment import Component
from simulator.model.model import Model
from simulator.model.plan import SAME_INSTANT
from simulator.model.randoms import Random
from simulator.model.timelines import Screening, Usage, Warranty
from simulator.support.arrays import Array, Real, choose, pick
from validation.formulas.failures import fewer_than
from validation.formulas.limits import limited_costs
from validation.formulas.lives import starting_ages
from validation.formulas.obstacles import shares_limits, uncertain_upgrades
from validation.formulas.quadrature import Accuracy, expectation, integrate
from validation.formulas.result import after_sale_terms, failures_of
from validation.formulas.stretch import Ages, Contract, Stretch


def warranty_terms(
    model: Model,
    warranty: Warranty,
    asset_ages: Array,
    accuracy: Accuracy,
    degrees: Mapping[str, Array] | None = None,
) -> dict[str, Real]:
    """Each term, for each age at purchase. `degrees` give components an upgrade for each age."""
    ages = starting_ages(model, asset_ages)
    price = warranty.purchase_price(age=asset_ages) if warranty.purchase_price else 0.0
    terms: dict[str, Real] = {"purchase": price}
    if test := warranty.screening:
        tested, terms["screening"] = screening(model, test, ages, accuracy)
        terms["purchase"] = price * tested
        ages = {name: age + test.duration for name, age in ages.items()}
    if warranty.preparation_cost:
        terms["preparation"] = warranty.preparation_cost(age=asset_ages)
    if warranty.sale_price:
        terms["sale"] = -warranty.sale_price(
            age=asset_ages, purchase_price=price, warranty_length=warranty.length
        )
    limit: Real = math.inf
    if warranty.total_limit:
        limit = warranty.total_limit(age=asset_ages, purchase_price=price)
    contract = Contract(limit, price, -terms.get("sale", 0.0))
    parts = model.components.values()
    chosen = {part.name: part.upgrade.degree for part in parts} | dict(degrees or {})
    terms["upgrade"] = warranty.upgrade_setup_cost + sum(
        upgrade_cost(p, chosen[p.name], ages[p.name]) for p in parts
    )
    at_sale = {part.name: upgraded_ages(part, chosen[part.name], ages[part.name]) for part in parts}
    sold = Stretch(model, at_sale, accuracy, contract=contract)
    uncertain = {x: each for x, each in uncertain_upgrades(model).items() if np.any(chosen[x])}
    # Cluster by cluster, so that a rough one does not make the others take its fine steps.
    apart = warranty.usage or uncertain
    for alone in map(model.restricted_to, model.clusters) if apart else [model]:
        stretch = replace(sold, model=alone)
        if name := next((x for x in alone.components if x in uncertain), None):
            terms |= _over_achieved(stretch, name, uncertain[name], chosen[name], ages[name])
        else:
            terms |= _after_the_sale(stretch, asset_ages.size)
    if warranty.delay and (rate := model.discount_rate):
        (later,) = expectation(warranty.delay, lambda x: np.exp(-rate * x)[None], accuracy)
        terms |= {x: later * terms[x] for x in map(failures_of, model.subsystems)}
    return terms


def screening(
    model: Model, test: Screening, ages: dict[str, Array], accuracy: Accuracy
) -> tuple[Array, Array]:
    """The mean number of units tested for each one sold, and the cost of their tests."""
    size = next(iter(ages.values())).size

    def survival(time: Real, lane: Array) -> Real:
        parts = model.components.items()
        return np.exp(
            -sum(part.life.hazard_between(ages[name][lane], time) for name, part in parts)
        )

    tested = 1 / survival(test.duration, np.arange(size))
    on_test = integrate(survival, None, np.zeros(size), test.duration, accuracy)
    return tested, tested * (test.setup_cost + test.cost_rate * on_test)


def upgrade_cost(part: Component, degree: Real, ages: Array) -> Real:
    cost, life = part.upgrade.cost, None
    if not (cost and np.any(degree)):
        return 0.0
    if "mean_residual_life" in cost.variables:
        life = part.life.quick_residual_life(ages)
    return choose(degree > 0, cost(degree > 0, degree=degree, age=ages, mean_residual_life=life), 0)


def upgraded_ages(part: Component, degree: Real, ages: Array) -> Ages:
    if achieved := part.upgrade.achieved:
        # The mean effect, which is all that matters of a chance. `_over_achieved` does the rest.
        degree = np.minimum(degree * achieved.limited_mean(1 / np.maximum(degree, 1e-100)), 1.0)
    if part.upgrade.effect == "chance-of-new" and np.any(degree % 1):
        return [(degree, np.zeros(ages.size)), (1 - degree, ages)]
    return [(1.0, ages - degree * ages)]


def _after_the_sale(sold: Stretch, size: int) -> dict[str, Array]:
    timeline = sold.model.timeline
    if timeline.usage:
        return _over_usage(sold, timeline.usage, size)
    return _for_buyers(sold, np.full(size, timeline.end))


def _copied(sold: Stretch, lanes: Array) -> Stretch:
    """With a lane for each of these, which may repeat."""
    ages = {
        name: [(pick(chance, lanes), age[lanes]) for chance, age in sold.ages[name]]
        for name in sold.model.components
    }
    return replace(sold, ages=ages, contract=sold.contract.of(lanes))


def _as_rows(model: Model, terms: Mapping[str, Array], width: int) -> Array:
    return np.reshape([terms[name] for name in after_sale_terms(model)], (-1, width))


def _by_term(model: Model, means: Array) -> dict[str, Array]:
    names = after_sale_terms(model)
    return dict(zip(names, means.reshape(len(names), -1), strict=True))


def _over_achieved(
    sold: Stretch, name: str, achieved: Random, degree: Real, ages: Array
) -> dict[str, Array]:
    """The visits and the claims, averaged over what one component's upgrade achieves."""

    def for_shares(shares: Array) -> Array:
        lanes = np.repeat(np.arange(ages.size), shares.size)
        left = np.maximum(1 - pick(degree, lanes) * np.tile(shares, ages.size), 0.0)
        crossed = _copied(sold, lanes)
        crossed = replace(crossed, ages={**crossed.ages, name: [(1.0, left * ages[lanes])]})
        return _as_rows(sold.model, _after_the_sale(crossed, lanes.size), shares.size)

    as_new = 1 / np.unique(np.maximum(degree, 1e-100))
    return _by_term(sold.model, expectation(achieved, for_shares, sold.accuracy, as_new))


def _for_buyers(stretch: Stretch, ends: Array) -> dict[str, Array]:
    if shares_limits(stretch.model):
        return limited_costs(stretch, ends)
    lanes, margin = np.arange(ends.size), SAME_INSTANT * stretch.model.timeline.span
    return {"pm": visits(stretch, lanes, ends - margin), **stretch.costs(lanes, ends)}


def _over_usage(sold: Stretch, usage: Usage, size: int) -> dict[str, Array]:
    """The visits and the claims, averaged over buyers' usage."""
    model = sold.model

    def for_rates(rates: Array) -> Array:
        """A lane for every age with every rate; the rows are by term, and then by age."""
        by_age, by_lane = np.repeat(np.arange(size), rates.size), np.tile(rates, size)
        crossed = _copied(sold, by_age)
        speeds = (by_lane / usage.nominal_rate) ** usage.exponent
        contract = crossed.contract._replace(usage_rate=by_lane)
        stretch = replace(crossed, speed=speeds, contract=contract)
        terms = _for_buyers(stretch, np.minimum(usage.limit / by_lane, model.timeline.end))
        return _as_rows(model, terms, rates.size)

    covers = [subsystem.cover for subsystem in model.subsystems.values() if subsystem.cover]
    times = [instant.time for instant in model.plan] + [cover.length for cover in covers]
    times += [time for cover in covers for time in (cover.free_length, cover.start)]
    breaks = [usage.limit / time for time in times if time and usage.limit < math.inf]
    return _by_term(model, expectation(usage.rate, for_rates, sold.accuracy, breaks))


def visits(stretch: Stretch, lanes: Array, ends: Array) -> Array:
    """Each visit before a lane's end is paid if the claims have not yet run out."""
    model = stretch.model
    times, costs = visit_costs(model)
    paid: Real = times < ends[:, None]
    if not times.size:
        return np.zeros(lanes.size)
    if model.timeline.max_claims:
        (subsystem,) = model.subsystems.values()
        paid = paid * sum(
            pick(chance, lanes[:, None])
            * fewer_than(model.timeline.max_claims, life, times, lanes[:, None])
            for chance, life in stretch.lives(subsystem)
        )
    return np.asarray((paid * costs * np.exp(-model.discount_rate * times)).sum(axis=1))


def visit_costs(model: Model) -> Array:
    """A row of the visits' times, and one of their costs."""
    return np.reshape(
        [(each.time, visit.cost) for each in model.plan if (visit := each.visit)], (-1, 2)
    ).T
