"""The costs of planned work, and of a system's leaving service."""

import math
from functools import lru_cache, singledispatch
from typing import NamedTuple

import numpy as np

from simulator.engines.outcome import Payment
from simulator.engines.rules.discounting import discount
from simulator.model.curves import Curve
from simulator.model.model import Model
from simulator.model.plan import Work
from simulator.model.timelines import Lifecycle, Replacement, Timeline
from simulator.support.arrays import Real, choose, varies
from simulator.support.numerics import Antiderivative


class System(NamedTuple):
    """The system in use was `age` old at the time `since`."""

    since: Real
    age: Real


def carry_out(model: Model, work: Work, time: float, old: System) -> tuple[list[Payment], System]:
    """What the work costs, and the system that is in use after it."""
    factor = discount(model, time)
    payments = [Payment(term, amount * factor) for term, amount in work.charges.items()]
    if not work.renews:
        return payments, old
    return [*retire(model.timeline, model, old, time, False), *payments], System(time, 0.0)


@singledispatch
def retire(line: Timeline, model: Model, system: System, time: Real, broken: Real) -> list[Payment]:
    """For a system that is due to leave at this time. `broken` is whether a failure came first."""
    return []


@retire.register
def _(line: Replacement, model: Model, system: System, time: Real, broken: Real) -> list[Payment]:
    if not line.resale_value or time == math.inf:
        return []
    income = line.resale_value(age=system.age + time) * discount(model, time)
    return [Payment("resale", choose(broken, 0.0, -income))]


@retire.register
def _(line: Lifecycle, model: Model, system: System, time: Real, broken: Real) -> list[Payment]:
    (since, age), payments = system, []
    if line.functionality_gap:
        gap = _gap_cost(line.functionality_gap, model.discount_rate, age, time - since)
        payments.append(Payment("functionality_gap", gap * discount(model, since)))
    if line.salvage_value:
        income = line.salvage_value(age=age + (time - since)) * discount(model, time)
        payments.append(Payment("salvage", -income))
    return payments


def _gap_cost(gap: Curve, rate: float, age: Real, duration: Real) -> Real:
    """The gap's cost over a stay that begins at this age, discounted to its beginning."""
    if not (longest := float(np.max(duration))):
        return 0.0
    if not (varies(age) or varies(duration)):
        return _gap_integral(gap, rate, age, age + duration)(age + duration)
    # Ages share an integral only with near ones, so that discounting cannot swamp it.
    age, duration = np.broadcast_arrays(age, duration)
    width = min(4 * longest, 4 / rate if rate else np.inf)
    band, cost = np.floor(age / width), np.empty(age.size)
    for each in np.unique(band):
        ages, later = age[band == each], (age + duration)[band == each]
        youngest = float(ages.min())
        if later.max() == youngest:
            cost[band == each] = 0.0
            continue
        integral = _gap_integral(gap, rate, youngest, float(later.max()))
        growth = np.exp(rate * (ages - youngest))
        cost[band == each] = (integral(later) - integral(ages)) * growth
    return cost


@lru_cache(maxsize=4096)
def _gap_integral(gap: Curve, rate: float, low: float, high: float) -> Antiderivative:
    edges = np.union1d(np.linspace(low, high, 33), gap.kinks(np.linspace(low, high, 4097)))
    return Antiderivative(lambda age: gap(age=age) * np.exp(-rate * (age - low)), edges)
