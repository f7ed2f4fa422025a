"""Machines in operation: four races against RePyability's compiled engine, and a growing fleet.

RePyability's parts age while their machine is down, so each race is run twice: with
`ageing_when_stopped`, which is the same model, and with our default.
"""

import math
import time
from functools import partial
from itertools import pairwise

from benchmarks.common import speeds, weibull
from experiments import example
from simulator import Scenario, simulate

HORIZON = 20_000
# Each part has a Weibull life, a lognormal repair, a bill, and perhaps a renewal age.
SERIES = (
    ((1.5, 2000), (2, 0.5), 500),
    ((2, 3000), (2.5, 0.6), 800),
    ((2.5, 4000), (3, 0.7), 1200),
    ((3, 5000), (3, 0.4), 2000),
    ((1.2, 6000), (1.5, 0.8), 300),
)
RENEWED = [(*part, age) for part, age in zip(SERIES, (None, 1500, 1800, 2500, None), strict=True)]
RENEWAL_TIME = (1, 0.3)
# The parts, the cost of time down, and the group that they form.
RACES = {
    "five in series": ([(*part, None) for part in SERIES], 100, None),
    "2 of 3, one crew": ([((1.8, 1500), (4, 0.6), 1000, None)] * 3, 500, {"needs": 2}),
    "a cold pair, one crew": ([((1.5, 1000), (4.5, 0.7), 1000, None)] * 2, 500, {"standby": {}}),
    "five in series, three renewed": (RENEWED, 100, None),
}


def scenario(parts, downtime_cost, group):
    def lognormal(mu, sigma):
        return {"law": "lognormal", "mu": mu, "sigma": sigma}

    components = {}
    for number, (life, repair, bill, age) in enumerate(parts):
        own = {"life": weibull(*life), "repair": "replace", "failure_cost": bill}
        plan = {"renewal": {"age": age, "cost": bill / 4, "time": lognormal(*RENEWAL_TIME)}}
        components[f"p{number}"] = own | {"repair_time": lognormal(*repair)} | (plan if age else {})
    operation = {"horizon": HORIZON, "downtime_cost": downtime_cost, "ageing_when_stopped": True}
    groups = {"all": {"members": list(components), **group}} if group else {}
    crews = {"crews": 1} if group else {}
    return Scenario({"operation": operation | crews, "component": components, "group": groups})


def diagram(parts, downtime_cost, group):
    from repyability import RepairableRBD
    from surpyval import LogNormal, Weibull

    nodes = {}
    for number, (life, repair, bill, age) in enumerate(parts):
        nodes[number] = {
            "reliability": Weibull.from_params(life[::-1]),
            "repairability": LogNormal.from_params(repair),
            "repair_cost": bill,
        }
        if age:
            duration = LogNormal.from_params(RENEWAL_TIME)
            nodes[number]["preventive"] = {"interval": age, "duration": duration, "cost": bill / 4}
    options = {"downtime_cost_rate": downtime_cost} | ({"repair_crews": 1} if group else {})
    if group and "standby" in group:
        nodes = {0: nodes[0] | {"standby": {"units": 2}}}
    elif group:
        edges = [edge for node in nodes for edge in (("in", node), (node, "out"))]
        return RepairableRBD(edges, nodes, k={"out": group["needs"]}, **options)
    return RepairableRBD(list(pairwise(["in", *nodes, "out"])), nodes, **options)


def theirs(built, count):
    options = {"engine": "numba", "control_variate": False, "conditional": False, "n_jobs": 1}
    return built.availability(HORIZON, mc_samples=count, seed=1, curve_points=1, **options)


def ours(built, count):
    return simulate(built, replications=count)


def races(count=1 << 16):
    for name, race in RACES.items():
        peer, own = partial(theirs, diagram(*race)), partial(ours, scenario(*race))
        default = partial(ours, scenario(*race).with_changes(unset="operation.ageing_when_stopped"))
        their_speed, our_speed, default_speed = speeds(
            (peer, count), (own, count), (default, count), rounds=5, clock=time.process_time
        )
        their_result, result = peer(count), own(count)
        pairs = (
            (result.estimate, their_result.cost.sample_mean),
            (result.operation.availability, their_result.system_uptime / (count * HORIZON)),
        )
        agree = all(abs(x.mean - other) < 4 * math.sqrt(2) * x.std_error for x, other in pairs)
        means = "; ".join(f"{x.mean:.6g} and {other:.6g}" for x, other in pairs)
        print(
            f"{name}: {our_speed / their_speed:.2f} times RePyability with ageing_when_stopped, "
            f"and {default_speed / their_speed:.2f} times without (target 1.2). It does "
            f"{their_speed:,.0f} a second; means {means} {'agree' if agree else 'DISAGREE'}"
        )


def fleets():
    for machines in (2, 20):
        small, large = (
            example("haul-fleet").with_changes(
                {
                    "operation.machines": n,
                    "operation.crews": 1 + n // 5,
                    "spare.engine.stock": 1 + n // 5,
                }
            )
            for n in (machines, 10 * machines)
        )
        few, many = speeds((partial(ours, small), 512), (partial(ours, large), 512), rounds=1)
        print(f"{machines} to {10 * machines} machines: {few / many:.1f} times as long (target 20)")


def run():
    races()
    fleets()
