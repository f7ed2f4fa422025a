"""The costs of planned events, and of the timeline's end."""

from functools import lru_cache

import numpy as np

from simulator.engines.outcome import Payment
from simulator.engines.rules.ageing import discount
from simulator.model.curves import Curve
from simulator.model.model import Instant, Lifecycle, Model, Replacement
from simulator.support.arrays import Real, varies
from simulator.support.numerics import Antiderivative


def visit_payments(model: Model, instant: Instant) -> list[Payment]:
    assert instant.visit
    return [Payment("pm", instant.visit.cost * discount(model, instant.time))]


def overhaul_payments(model: Model, instant: Instant) -> list[Payment]:
    assert isinstance(model.timeline, Lifecycle)
    return [Payment("overhaul", model.timeline.overhaul_cost * discount(model, instant.time))]


def upgrade_payments(model: Model, instant: Instant, since: float, age: Real) -> list[Payment]:
    """For replacing a system that was `age` old at the time `since`."""
    line, factor = model.timeline, discount(model, instant.time)
    assert isinstance(line, Lifecycle)
    penalty = 0.0 if instant.overhaul else line.off_overhaul_penalty
    return [
        *_retire(model, line, since, age, instant.time),
        Payment("upgrade", line.upgrade_price * factor),
        Payment("penalty", penalty * factor),
    ]


def closing_payments(model: Model, since: float, age: Real, broken: Real) -> list[Payment]:
    """For the end of the timeline. `broken` is whether a failure ended it."""
    line = model.timeline
    if isinstance(line, Lifecycle):
        return _retire(model, line, since, age, line.horizon)
    if isinstance(line, Replacement) and line.resale_value:
        if line.policy == "first-failure-after" or line.interval == np.inf:
            return []
        income = line.resale_value(age=age + line.interval) * discount(model, line.interval)
        return [Payment("resale", np.where(broken, 0.0, -income)[()])]
    return []


def _retire(model: Model, line: Lifecycle, since: float, age: Real, time: float) -> list[Payment]:
    payments = []
    if line.functionality_gap:
        gap = _gap_cost(line.functionality_gap, model.discount_rate, age, time - since)
        payments.append(Payment("functionality_gap", gap * discount(model, since)))
    if line.salvage_value:
        income = line.salvage_value(age=age + (time - since)) * discount(model, time)
        payments.append(Payment("salvage", -income))
    return payments


def _gap_cost(gap: Curve, rate: float, age: Real, duration: float) -> Real:
    """The gap's cost over a stay that begins at this age, discounted to its beginning."""
    if not duration:
        return 0.0
    if not varies(age):
        return _gap_integral(gap, rate, age, age + duration)(age + duration)
    # Ages share an integral only with near ones, so that discounting cannot swamp it.
    width = min(4 * duration, 4 / rate if rate else np.inf)
    band, cost = np.floor(age / width), np.empty(age.size)
    for each in np.unique(band):
        ages = age[band == each]
        youngest = float(ages.min())
        integral = _gap_integral(gap, rate, youngest, float(ages.max()) + duration)
        growth = np.exp(rate * (ages - youngest))
        cost[band == each] = (integral(ages + duration) - integral(ages)) * growth
    return cost


@lru_cache(maxsize=4096)
def _gap_integral(gap: Curve, rate: float, low: float, high: float) -> Antiderivative:
    edges = np.union1d(np.linspace(low, high, 33), gap.kinks(np.linspace(low, high, 4097)))
    return Antiderivative(lambda age: gap(age=age) * np.exp(-rate * (age - low)), edges)
