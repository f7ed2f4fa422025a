"""Scenarios in which what costs money happens in about one history in 100,000."""

import math

from scipy import integrate, stats

from simulator import Scenario
from tests.helpers import exponential, owned, sold, weibull


def _parts(**parts):
    """Each part is its chance of failing in a unit of time, and its cost."""
    return {
        name: {"life": exponential(1 / chance), "failure_cost": cost}
        for name, (chance, cost) in parts.items()
    }


def _covered(parts, **tables):
    return Scenario({"warranty": {"length": 1}, "component": parts, **tables})


def _group(count, chance, needs):
    parts = _parts(**{f"m{k}": (chance, 1) for k in range(count)})
    parts = {name: {"life": part["life"]} for name, part in parts.items()}
    group = {"members": list(parts), "needs": needs, "failure_cost": 1000}
    return _covered(parts, group={"set": {**group, "repair": "replace"}})


def _aged():
    scenario = sold(weibull(3.5, 100), 1, {"law": "exponential", "scale": 2}, failure_cost=1000)
    spent = lambda age: ((age + 1) / 100) ** 3.5 - (age / 100) ** 3.5  # noqa: E731
    return scenario, 1000 * stats.expon(scale=2).expect(spent)


def _replaced():
    """A breakdown makes up about half of the rate."""
    scenario = owned(weibull(2.5, 100), "age", 1, unit_price=1, breakdown_cost=1e5)
    length = integrate.quad(lambda age: math.exp(-((age / 100) ** 2.5)), 0, 1)[0]
    return scenario, (1 - 1e5 * math.expm1(-1e-5)) / length


def _upgraded():
    lifecycle = {"horizon": 6, "upgrade_price": 0, "upgrade_times": [1, 2, 3, 4, 5]}
    parts = {"part": {"life": weibull(2, 800), "failure_cost": 1000}}
    document = {"lifecycle": lifecycle, "component": parts}
    return Scenario(document), 6 * 1000 / 800**2


def _induced():
    parts = _parts(belt=(1, 1), engine=(1e-30, 1e5))
    parts["belt"]["induces"] = {"engine": 1e-5}
    return _covered(parts), 2.0


# Each with its true objective. A group fails twice with too small a chance to count.
RARE = {
    "one part": (sold(exponential(1e5), 1, failure_cost=1000), 0.01),
    "unlike parts": (
        _covered(_parts(a=(1e-5, 1e3), b=(1e-7, 1e5), c=(1e-9, 1e6), d=(1e-6, 1), e=(1e-20, 1e3))),
        0.021001,
    ),
    "ten parts": (_covered(_parts(**{f"p{k}": (1e-6, 1000) for k in range(10)})), 0.01),
    "beside common parts": (_covered(_parts(a=(2, 50), b=(0.5, 200), c=(1e-5, 2e7))), 400.0),
    "a pair": (_group(2, 0.003, 1), 1000 * math.expm1(-0.003) ** 2),
    "three in parallel": (_group(3, 0.02, 1), 1000 * -(math.expm1(-0.02) ** 3)),
    "two of four": (_group(4, 0.013, 2), 1000 * stats.binom.sf(2, 4, -math.expm1(-0.013))),
    "visits": (
        sold(weibull(2, 600), 4, changes={"pm.count": 3, "pm.age_fraction": 1, "pm.cost": 0}),
        4 / 600**2,
    ),
    "system upgrades": _upgraded(),
    "random ages": _aged(),
    "screening": (sold(exponential(1e5), 1, changes={"screening.duration": 1000}), 1e-5),
    "random bills": (sold(exponential(1e5), 1, failure_cost_cv=2), 1e-5),
    "pro rata": (sold(exponential(1e5), 1, changes={"warranty.terms": "pro-rata"}), 5e-6),
    "induced": _induced(),
    "a rate": _replaced(),
}
