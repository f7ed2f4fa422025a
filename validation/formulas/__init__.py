"""Closed forms, composed term by term from the resolved model.

They share the laws and the model with the engines, and nothing else.

Renewal equations and compound Poisson sums aim at 3e-9 and 1e-7 relative, and averages over a
continuous random at 3e-6. A replaced part whose cost jumps with age may reach only 1e-4. Every
method reports its error, and the gate allows for it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from simulator.model.model import Model
from simulator.model.randoms import Discrete, Truncated
from simulator.model.timelines import Lifecycle, Replacement, Warranty
from simulator.support.arrays import Array, Real, ignore_float_errors
from simulator.support.errors import InputError
from validation.formulas.factors import over_factors
from validation.formulas.lifecycle import lifecycle_terms
from validation.formulas.obstacles import continuous_randoms, require_formula
from validation.formulas.quadrature import Accuracy, expectation
from validation.formulas.replacement import LENGTH, replacement_terms
from validation.formulas.result import ClosedForm, NoFormula, after_sale_terms, failures_of
from validation.formulas.warranty import warranty_terms

__all__ = [
    "ClosedForm",
    "NoFormula",
    "cost_by_degrees",
    "evaluate",
    "is_averaged",
    "is_quick_in_bulk",
    "require_formula",
    "term_names",
]


_TOO_LARGE = "hazards or costs too large to compute with"
_TERMS: dict[str, Callable[..., dict[str, Real]]] = {
    Warranty.table: warranty_terms,
    Replacement.table: replacement_terms,
    Lifecycle.table: lifecycle_terms,
}


def term_names(model: Model) -> list[str]:
    by_unit = list(map(failures_of, model.subsystems))
    return [name for term in model.terms for name in (by_unit if term == "failures" else [term])]


def is_averaged(model: Model) -> bool:
    """Whether it integrates over a continuous random, which is slower and less exact."""
    return bool(continuous_randoms(model))


def is_quick_in_bulk(model: Model) -> bool:
    """Whether `cost_by_degrees` takes little longer for hundreds of choices than for one."""
    repaired = (part.is_always_minimal for part in model.components.values())
    return all(repaired) and not (
        model.groups or is_averaged(model) or model.timeline.ends_on_claims
    )


def _price_kinks(model: Model) -> list[float]:
    """Ages at purchase at which a price jumps or turns a corner."""
    if isinstance(model.age, Discrete):
        return []
    ages = np.linspace(model.age.low, float(model.age.quantile(1 - 1e-9)), 1025)
    timeline, kinks = model.timeline, list[float]()
    others = {"purchase_price": 0.0, "warranty_length": timeline.span}
    for curve in filter(None, timeline.prices):
        kinks += curve.kinks(ages, **others).tolist()
    return kinks


def _accuracy(model: Model) -> Accuracy:
    return Accuracy(1e-8 if is_averaged(model) else 1e-10)


def _over_units(model: Model, by_age: Callable[[Model, Array], Array], accuracy: Accuracy) -> Array:
    """The means over units' hazard factors and ages."""

    def over_ages(unit: Model) -> Array:
        return expectation(model.age, partial(by_age, unit), accuracy, kinks)

    try:
        kinks = _price_kinks(model)
        return over_factors(model, over_ages, accuracy)
    except InputError as error:
        if isinstance(model.age, Truncated) and model.age.high == math.inf:
            raise InputError(f"{error} (asset.age has no max, so it can be that old)") from None
        raise


@ignore_float_errors
def cost_by_degrees(model: Model, degrees: Mapping[str, Array]) -> Array:
    """What upgrades, visits and claims cost under each of many choices of degrees, all at once.

    The caller answers for `require_formula`, and for the set-up cost.
    """
    timeline, accuracy = model.timeline_as(Warranty), _accuracy(model)
    if timeline.upgrade_setup_cost:
        timeline = replace(timeline, upgrade_setup_cost=0.0)
    names = ["upgrade", *after_sale_terms(model)]
    count = len(next(iter(degrees.values())))

    def by_age(unit: Model, ages: Array) -> Array:
        chosen = {name: np.repeat(each, ages.size) for name, each in degrees.items()}
        terms = warranty_terms(unit, timeline, np.tile(ages, count), accuracy, chosen)
        return np.reshape(sum(terms[name] for name in names), (count, -1))

    costs = _over_units(model, by_age, accuracy)
    if np.isnan(costs).any():
        raise NoFormula(_TOO_LARGE)
    return costs


@ignore_float_errors
def evaluate(model: Model) -> ClosedForm:
    """Raises NoFormula where there is none."""
    if model.timeline.has_downtime:
        from validation.formulas import operation

        return operation.evaluate(model)
    require_formula(model)
    timeline, accuracy, names = model.timeline, _accuracy(model), term_names(model)
    rows = [*names, LENGTH]
    terms_by_age = _TERMS[timeline.table]

    def by_age(unit: Model, ages: Array) -> Array:
        terms = {LENGTH: 1.0} | terms_by_age(unit, timeline, ages, accuracy)
        table = np.empty((len(rows), ages.size))
        for row, name in zip(table, rows, strict=True):
            row[:] = terms[name]
        return table

    *means, length = _over_units(model, by_age, accuracy)
    terms = {name: float(mean / length) + 0.0 for name, mean in zip(names, means, strict=True)}
    cost = sum(terms.values())
    if math.isnan(cost):
        raise NoFormula(_TOO_LARGE)
    return ClosedForm(0.0 - cost if model.objective == "profit" else cost, terms, accuracy.worst)
