"""The dealer's costs: purchase, screening, upgrades, visits, claims and the sale."""

import math

import numpy as np

from simulator.model.equipment import Component
from simulator.model.model import Model
from simulator.model.plan import SAME_INSTANT
from simulator.model.timelines import Screening, Warranty
from simulator.support.arrays import Array, Real
from validation.formulas.failures import Ages, Stretch, fewer_than
from validation.formulas.quadrature import Accuracy, expectation, integrate


def warranty_terms(
    model: Model, warranty: Warranty, asset_ages: Array, accuracy: Accuracy
) -> dict[str, Real]:
    """Each term, for each age at purchase."""
    ages = {
        name: part.age(asset_age=asset_ages) + np.zeros(asset_ages.size)
        for name, part in model.components.items()
    }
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
    parts = model.components.values()
    terms["upgrade"] = warranty.upgrade_setup_cost + sum(
        upgrade_cost(p, ages[p.name]) for p in parts
    )
    at_sale = {part.name: upgraded_ages(part, ages[part.name]) for part in parts}
    return terms | _after_the_sale(model, warranty, at_sale, asset_ages.size, accuracy)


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


def upgrade_cost(part: Component, ages: Array) -> Real:
    cost, life = part.upgrade.cost, None
    if not (cost and part.upgrade.degree):
        return 0.0
    if "mean_residual_life" in cost.variables:
        life = part.life.quick_residual_life(ages)
    return cost(degree=part.upgrade.degree, age=ages, mean_residual_life=life)


def upgraded_ages(part: Component, ages: Array) -> Ages:
    degree = part.upgrade.degree
    if part.upgrade.effect == "chance-of-new" and 0 < degree < 1:
        return [(degree, np.zeros(ages.size)), (1 - degree, ages)]
    return [(1.0, ages - degree * ages)]


def _after_the_sale(
    model: Model, warranty: Warranty, ages: dict[str, Ages], size: int, accuracy: Accuracy
) -> dict[str, Array]:
    """The visits and the claims, averaged over buyers' usage."""
    usage = warranty.usage

    def for_buyers(ages: dict[str, Ages], speeds: Real, ends: Array) -> dict[str, Array]:
        stretch, lanes = Stretch(model, ages, accuracy, speeds), np.arange(ends.size)
        terms = {f"failures.{name}": cost for name, cost in stretch.costs(lanes, ends).items()}
        return {"pm": visits(stretch, lanes, ends - SAME_INSTANT * warranty.length), **terms}

    if usage is None:
        return for_buyers(ages, 1.0, np.full(size, warranty.longest_cover))

    def for_rates(rates: Array) -> Array:
        """A lane for every age with every rate; the rows are by term, and then by age."""
        crossed = {
            name: [(p, np.repeat(x, rates.size)) for p, x in each] for name, each in ages.items()
        }
        speeds = np.tile((rates / usage.nominal_rate) ** usage.exponent, size)
        ends = np.tile(np.minimum(usage.limit / rates, warranty.longest_cover), size)
        return np.reshape(list(for_buyers(crossed, speeds, ends).values()), (-1, rates.size))

    covers = [subsystem.cover for subsystem in model.subsystems.values() if subsystem.cover]
    times = [instant.time for instant in model.plan] + [cover.length for cover in covers]
    times += [cover.free_length for cover in covers]
    breaks = [usage.limit / time for time in times if time and usage.limit < math.inf]
    means = expectation(usage.rate, for_rates, accuracy, breaks).reshape(-1, size)
    return dict(zip(["pm", *(f"failures.{name}" for name in model.subsystems)], means, strict=True))


def visits(stretch: Stretch, lanes: Array, ends: Array) -> Array:
    """Each visit before a lane's end is paid if the claims have not yet run out."""
    model = stretch.model
    times, costs = visit_costs(model)
    paid: Real = times < ends[:, None]
    if times.size and stretch.most_claims:
        (subsystem,) = model.subsystems.values()
        paid = paid * sum(
            chance * fewer_than(stretch.most_claims, life, times, lanes[:, None])
            for chance, life in stretch.lives(subsystem)
        )
    return np.asarray((paid * costs * np.exp(-model.discount_rate * times)).sum(axis=1))


def visit_costs(model: Model) -> Array:
    """A row of the visits' times, and one of their costs."""
    return np.reshape(
        [(each.time, each.visit.cost) for each in model.plan if each.visit], (-1, 2)
    ).T
