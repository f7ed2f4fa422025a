"""What it costs to mend a failure, whoever pays, and whether a replacement mends it."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from simulator.engines.rules.counts import FIRST_FAILURE, Counts
from simulator.model.curves import Curve
from simulator.model.equipment import Component, Group
from simulator.model.model import Model
from simulator.model.quantiles import gamma_noise, quick_quantile, unit_gamma
from simulator.model.randoms import Random
from simulator.support.arrays import Real, choose, is_active

# This failure's uniform number, from the source of that name.
UniformBySource: TypeAlias = Callable[[str], Real]


class Bill(NamedTuple):
    amount: Real
    replaced: Real = False  # in place of the component's own repair rule


def component_bill(
    model: Model,
    part: Component,
    age: Real,
    time: Real,
    draw: UniformBySource,
    needed: Real,
    counts: Counts = FIRST_FAILURE,
) -> Bill:
    """A cost's curve is refused for a bad value only in the histories where it is `needed`."""
    known = _variables(age, time, counts)

    def amount(mean: Curve, random: Random | None, source: str, needed: Real) -> Real:
        if random is None:
            return _inflated(model, mean(needed, **known), time)
        return _inflated(model, quick_quantile(random, draw(f"{source}.{part.name}")), time)

    decides = "cost" in part.replace_chance.variables
    repair = amount(part.failure_cost, part.random_failure_cost, "cost", decides or needed)
    if is_active(part.failure_cost_factor, 1.0):
        repair = repair * part.failure_cost_factor
    if part.failure_cost_cv:
        repair = repair * gamma_noise(part.failure_cost_cv)(draw(f"cost.{part.name}"))
    if not part.may_be_replaced:
        return Bill(repair)
    replaced = draw(f"replace.{part.name}") < part.replace_chance(**known, cost=repair)
    new = amount(
        part.replacement_cost, part.random_replacement_cost, "replacement_cost", replaced & needed
    )
    return Bill(choose(replaced, new, repair), replaced)


def fixed_bill(part: Component, inflation_rate: float) -> float:
    """What every failure costs, if that is one number and decides nothing. Otherwise NaN."""
    varies = part.random_failure_cost or part.failure_cost_cv or part.may_be_replaced
    if varies or inflation_rate or part.failure_cost.constant is None:
        return math.nan
    return float(part.failure_cost.constant * part.failure_cost_factor)


def chance_above(
    model: Model,
    part: Component,
    age: Real,
    time: Real,
    amount: Real,
    counts: Counts = FIRST_FAILURE,
) -> Real:
    """That a failure's bill is over this amount.

    A `replace_chance` that goes by the cost is taken at the mean bill.
    """
    prices, known = _inflated(model, 1.0, time), _variables(age, time, counts)

    def of_bill(mean: Curve, random: Random | None, cv: float, least: Real) -> Real:
        if random:
            return random.chance_above(least)
        ratio = least / mean.unchecked(**known)
        return np.exp(-unit_gamma(cv).quick_hazard(ratio)) if cv else 1.0 * (ratio < 1)

    scale = prices * part.failure_cost_factor
    repair = of_bill(
        part.failure_cost, part.random_failure_cost, part.failure_cost_cv, amount / scale
    )
    if not part.may_be_replaced:
        return repair
    cost = scale * part.failure_cost.unchecked(**known)
    replaced = np.clip(part.replace_chance.unchecked(**known, cost=cost), 0.0, 1.0)
    new = of_bill(part.replacement_cost, part.random_replacement_cost, 0.0, amount / prices)
    return repair + replaced * (new - repair)


def group_bill(model: Model, group: Group, time: Real, needed: Real) -> Real:
    """The group's own part. Under `repair = "members"` the mended members' bills are added."""
    return _inflated(model, group.failure_cost(needed, time=time), time)


def _variables(age: Real, time: Real, counts: Counts) -> dict[str, Real]:
    return {"age": age, "time": time, **counts._asdict()}


def _inflated(model: Model, amount: Real, time: Real) -> Real:
    if not is_active(model.inflation_rate):
        return amount
    return amount * np.exp(model.inflation_rate * (time - model.prices_at))
