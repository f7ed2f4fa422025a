"""Small plants in operation, with the answers that are known for them."""

import math

from simulator import Scenario
from tests.helpers import exponential as E
from tests.helpers import weibull as W


def LN(mu, sigma):
    return {"law": "lognormal", "mu": mu, "sigma": sigma}


def part(life, repair_time=0, **keys):
    return {"life": life, "repair_time": repair_time, "repair": "replace", **keys}


def plant(parts, horizon, warm_up=0, *, needs=None, standby=None, changes=None, **operation):
    """The parts are a, b, c and so on: in series, or one group if `needs` is given."""
    components = dict(zip("abcdefghij", parts, strict=False))
    document = {
        "operation": {"horizon": horizon, "warm_up": warm_up, **operation},
        "component": components,
    }
    if needs:
        group = {"members": list(components), "needs": needs}
        document["group"] = {"all": group | ({} if standby is None else {"standby": standby})}
    return Scenario(document | (changes or {}))


def fleet_with_stock(stock, lead_time):
    shelf = {"spare": {"s": {"stock": stock, "lead_time": lead_time}}}
    return plant([part(E(1000), spare="s")], 10_000, 4000, machines=10, changes=shelf)


def hidden(life=None, repair_time=0, every=2000, **inspection):
    return part(
        life or E(10_000), repair_time, hidden=True, inspection={"every": every, **inspection}
    )


def renewed(age, horizon=30_000, warm_up=15_000, **more):
    plan = {"age": age, "cost": 1000, "time": W(3, 8)}
    worn = part(W(2.5, 1000), LN(3, 0.5), failure_cost=5000, renewal=plan)
    return plant([worn], horizon, warm_up, downtime_cost=500, **more)


def with_opportunities(**opportunity):
    plan = {"age": 800, "cost": 400, **opportunity}
    parts = [part(E(500), failure_cost=300), part(W(2.5, 1000), failure_cost=1000, renewal=plan)]
    return plant(parts, 24_000, 12_000)


def with_a_common_cause(each, chance):
    """A pair, either of which may take the other with it."""
    return [each | {"induces": {other: chance}} for other in "ba"]


def partly_covered(intervals, coverage, exposure=0.2):
    """The availability of `hidden`, whose rate times its interval is `exposure`.

    An interval that it begins working has a failure with chance q, and it is up for q / exposure
    of that interval. It begins the next one working unless that failure was not covered.
    """
    fails = 1 - math.exp(-exposure)
    goes_on = 1 - fails * (1 - coverage)
    return fails / exposure * sum(goes_on**k for k in range(intervals)) / intervals


def beta_factor_pair(chance, exposure=0.2):
    """The availability of two `hidden` in parallel, both of which work after each inspection.

    With x the rate times the time since, both work with chance exp(-2x), and just one with chance
    2 (1 - chance) (exp(-x) - exp(-2x)).
    """
    one, two = ((1 - math.exp(-k * exposure)) / (k * exposure) for k in (1, 2))
    return two + 2 * (1 - chance) * (one - two)


AGEING = {"ageing_when_stopped": True}
QUICK = part(E(10), E(5))
BILLED = [part(E(10), E(1), failure_cost=100)]
THREE = [part(W(2, 100), LN(3, 0.5)), part(W(1.5, 200), LN(3.5, 0.5)), part(W(3, 300), LN(4, 0.5))]
LIKE = [part(E(100), E(10))] * 3
PAIR = [part(E(100), LN(2.8, 0.6))] * 2
MENDED = part(W(2.5, 1000), E(20), repair="minimal", renewal={"age": 500, "time": E(8)})

# Each has its availability, and whether a formula must give it.
AVAILABILITIES = {
    "one": (plant([QUICK], 10), 0.772245881, True),
    "two in series": (plant([QUICK] * 2, 10, **AGEING), 0.603689346, True),
    "two in parallel": (plant([QUICK] * 2, 10, needs=1), 0.940802416, True),
    "three in series": (plant(THREE, 4500, 3000), 0.589763081, False),
    "three, ageing": (plant(THREE, 6000, 4000, **AGEING), 0.535157968, True),
    "2 of 3": (plant(LIKE, 1200, 300, needs=2, crews=1), 0.955882353, True),
    "2 of 3, ageing": (plant(LIKE, 1200, 300, needs=2, crews=1, **AGEING), 0.951683748, True),
    "2 of 3, two crews": (plant(LIKE, 1200, 300, needs=2, crews=2, **AGEING), 0.976342471, True),
    "five machines": (plant(LIKE[:1], 1200, 400, machines=5, crews=1), 0.872095646, True),
    "five, exactly 10": (
        plant([part(E(100), 10)], 1000, 300, machines=5, crews=1),
        0.887958217,
        False,
    ),
    "five, lognormal": (
        plant([part(E(100), LN(2, 0.8))], 1000, 300, machines=5, crews=1),
        0.871828122,
        False,
    ),
    "cold pair": (plant(PAIR, 2500, 500, needs=1, standby={}, crews=1), 1 - 0.0239146170, False),
    "warm pair": (
        plant(PAIR, 2500, 500, needs=1, standby={"ageing": 0.2}, crews=1),
        1 - 0.0276354020,
        False,
    ),
    "cold Weibull pair": (
        plant([part(W(1.5, 1000), LN(4.5, 0.7))] * 2, 25_000, 5000, needs=1, standby={}, crews=1),
        1 - 0.00457245111,
        False,
    ),
    "stock 0": (fleet_with_stock(0, E(300)), 0.769230769, True),
    "stock 1": (fleet_with_stock(1, 300), 0.841458627, False),
    "stock 3": (fleet_with_stock(3, E(300)), 0.945923819, True),
    "stock 5": (
        fleet_with_stock(5, {"law": "uniform", "min": 100, "max": 500}),
        0.988555508,
        False,
    ),
    "hidden": (plant([hidden()], 20_000), 1 - 0.0936537654, False),
    "hidden, 1 of 2": (plant([hidden()] * 2, 40_000, needs=1), 1 - 0.0115074157, False),
    "staggered": (
        plant([hidden(), hidden(first=1000)], 42_000, 2000, needs=1),
        1 - 0.00740351755,
        False,
    ),
    "hidden, 2 of 3": (plant([hidden()] * 3, 20_000, needs=2), 1 - 0.0313615583, False),
    "found by chance": (plant([hidden(chance=0.8)], 50_000, 20_000), 1 - 0.132946308, False),
    "partly covered": (plant([hidden(coverage=0.6)], 20_000), partly_covered(10, 0.6), False),
    # Minimal repairs leave its age alone, so it is renewed after every five intervals.
    "partly covered, renewed": (
        plant([hidden(coverage=0.6) | {"repair": "minimal", "renewal": {"age": 10_000}}], 40_000),
        partly_covered(5, 0.6),
        False,
    ),
    "hidden, common cause": (
        plant(with_a_common_cause(hidden(), 0.25), 40_000, needs=1),
        beta_factor_pair(0.25),
        False,
    ),
    # With rates of 0.01 and 0.1, the chances of 0, 1 and 2 out are as 1 : 0.2 : 0.07. The flow
    # down from one out balances 0.02, and that from two out 0.02 × 0.25 + 0.2 × 0.01.
    "common cause, one crew": (
        plant(with_a_common_cause(LIKE[0], 0.25), 1200, 300, needs=1, crews=1),
        1.2 / 1.27,
        True,
    ),
    # Only one runs, so they are as 1 : 0.1 : 0.035.
    "common cause, cold pair": (
        plant(with_a_common_cause(LIKE[0], 0.25), 1200, 300, needs=1, standby={}, crews=1),
        1.1 / 1.135,
        True,
    ),
    "hidden, repair 100": (plant([hidden(None, 100)], 50_000, 10_000), 1 - 0.101050663, False),
    "hidden Weibull": (
        plant([hidden(W(1.5, 20_000), every=2190)], 2190 * 60, 2190 * 30),
        1 - 0.0572805866,
        False,
    ),
    "renewed at 580": (renewed(580, 60_000, 45_000), 0.980636721, True),
    "minimal repairs": (plant([MENDED], 50 * 511.5355, 25 * 511.5355), 0.977449203, False),
}
COSTS = {
    "from new": (plant(BILLED, 100, downtime_cost=50), 1360.33058, True),
    "discounted": (
        plant(BILLED, 100, downtime_cost=50, changes={"discount_rate": 0.05}),
        267.727595,
        True,
    ),
    "renewed at 580": (renewed(580, 60_000, 45_000), 13.1359318 * 15_000, True),
    "opportunities": (
        with_opportunities(opportunity_age=400, opportunity_cost=150),
        1.40967609 * 12_000,
        False,
    ),
    "no opportunities": (with_opportunities(), 1.56099569 * 12_000, True),
}
