"""Hazard factors. A constant one goes into the law, and a unit's random one is averaged over.

A constant factor z makes H into z × H. One that goes by `visit_count` multiplies the hazard spent
in each stretch between visits. A unit's random factor enters by its mean for minimal repairs that
nothing stops. Otherwise each term is averaged over it, and so is a cycle's length.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simulator.model.equipment import Component
from simulator.model.laws.derived import Proportional
from simulator.model.model import Model
from simulator.model.randoms import fixed_value
from simulator.support.arrays import Array
from validation.formulas.quadrature import Accuracy, expectation

# A part with a factor of 0 never fails; these floors only spare a division by 0.
_LEAST_FACTOR, _LEAST_AT_FIRST = 1e-200, 1e-100
_FACTORS = frozenset({"hazard_factor", "component.hazard_factor", "component.hazard_factor_curve"})


def sole_factor(model: Model) -> float | None:
    """One factor that gives the same means as the unit's own, if there is one."""
    factor, timeline, parts = model.hazard_factor, model.timeline, model.components.values()
    if factor is None:
        return 1.0
    if (fixed := fixed_value(factor)) is not None:
        return fixed
    # Minimal repairs that nothing stops are in proportion to the factor.
    can_stop = timeline.ends_on_claims or timeline.breakdowns_from < math.inf
    if can_stop or model.groups or timeline.screening:
        return None
    if timeline.has_downtime or not all(map(_is_linear, parts)):
        return None
    return factor.mean if factor.mean < math.inf else None


def _is_linear(part: Component) -> bool:
    priced_by_life = part.upgrade.cost and "mean_residual_life" in part.upgrade.cost.variables
    return part.is_always_minimal and not priced_by_life


def with_factor(model: Model, unit_factor: float) -> Model:
    """For a unit with this factor: the same model, with every factor put into the lives.

    Of a curve of the counts, that is its first value, and what is left is relative to it.
    """

    def scaled(part: Component) -> Component:
        factor, curve = part.hazard_factor * unit_factor, part.hazard_factor_curve
        if curve:
            at_first = max(float(curve(failure_count=0.0, visit_count=0.0)), _LEAST_AT_FIRST)
            factor, curve = (
                factor * at_first,
                replace(curve, program=(*curve.program, at_first, ("/", 2))),
            )
        factor = max(factor, _LEAST_FACTOR)
        life = part.life if factor == 1 else Proportional(part.life, factor)
        return replace(part, life=life, hazard_factor=1.0, hazard_factor_curve=curve)

    if _FACTORS.isdisjoint(model.features):
        return model
    parts = {name: scaled(part) for name, part in model.components.items()}
    return replace(model, components=parts, hazard_factor=None)


def over_factors(model: Model, figures: Callable[[Model], Array], accuracy: Accuracy) -> Array:
    """The means of figures that are worked out for a model with no factor."""
    if (factor := sole_factor(model)) is not None:
        return figures(with_factor(model, factor))
    assert model.hazard_factor

    def by_factor(factors: Array) -> Array:
        return np.transpose([figures(with_factor(model, each)) for each in factors.tolist()])

    # Halving converges slowly on a density that is infinite at 0, as many a gamma factor's is.
    finer = Accuracy(accuracy.wanted / 30)
    means = expectation(model.hazard_factor, by_factor, finer)
    accuracy.report(5 * finer.worst, 1.0)
    return means
