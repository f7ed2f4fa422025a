"""Scenarios in operation, drawn from a seed. Round figures make events fall together."""

import random

from simulator import Scenario
from tests.helpers import exponential, weibull


def _time(rng, size):
    return rng.choice(
        [
            0,
            size,
            size / 2,
            exponential(size),
            {"law": "lognormal", "mean": size, "cv": 0.6},
            {"values": [0, size, 2 * size]},
        ]
    )


def _part(rng, shelves, in_standby):
    def maybe(chance=0.4):
        return rng.random() < chance

    scale = rng.choice([15, 30, 60])
    part = {
        "life": rng.choice([exponential(scale), weibull(2.5, scale), weibull(0.8, scale)]),
        "repair": rng.choice(["minimal", "replace", "replace", "kijima-1", "kijima-2"]),
        "failure_cost": rng.choice([100, "50 + age + time", exponential(80)]),
        "repair_time": _time(rng, 4),
        "priority": rng.choice([0, 0, 1, -2]),
    }
    if maybe(0.15):
        part |= {
            "life": weibull(3, 25),
            "repair": "replace",
            "replacement_age": rng.choice([5, 20]),
        }
    if part["repair"].startswith("kijima"):
        part["age_kept"] = 0.5
    if part["repair"] != "replace" and maybe(0.3):
        part |= {"replace_chance": rng.choice([0.4, "age > 20"]), "replacement_cost": 300}
    if shelves and maybe(0.7):
        part["spare"] = rng.choice(shelves)
    if maybe():
        part["inspection"] = {"every": rng.choice([10, 12.5]), "cost": 3}
        part["inspection"] |= {"first": rng.choice([0, 5]), "chance": 0.7} if maybe() else {}
    if ("inspection" in part or in_standby) and maybe(0.6):
        part["hidden"] = True
    if maybe(0.6):
        part["renewal"] = {"cost": 40, "time": _time(rng, 2)}
        part["renewal"] |= {"age": rng.choice([10, 20])} if maybe(0.7) else {}
        part["renewal"] |= {"opportunity_age": 8, "opportunity_cost": 25} if maybe() else {}
        part |= {"replacement_cost": 200} if maybe(0.3) else {}
        if "inspection" in part and maybe(0.6):
            part["warning"] = _time(rng, 10)
    return part


def drawn_fleet(seed):
    rng = random.Random(seed)

    def maybe(chance=0.5):
        return rng.random() < chance

    names = rng.sample("abcdef", rng.randint(1, 5))
    groups, free = {}, list(names)
    while len(free) > 1 and maybe(0.6):
        members = [free.pop(0) for _ in range(rng.randint(2, min(len(free), 3)))]
        group = {"members": members, "needs": rng.randint(1, len(members) - maybe(0.9))}
        if not groups.keys() & members and maybe(0.6):
            group["standby"] = {
                "ageing": rng.choice([0, 0.5]),
                "start_chance": rng.choice([1, 0.7]),
            }
        name = f"group{len(groups)}"
        groups[name] = group
        free += [name] * maybe(0.3)
    waiting = {name for x in groups.values() if "standby" in x for name in x["members"]}
    shelves = ["big", "small"][: rng.choice([0, 1, 1, 2])]
    parts = {name: _part(rng, shelves, name in waiting) for name in names}
    alone = [name for name in names if not any(name in x["members"] for x in groups.values())]
    for cause in alone if len(alone) > 1 and maybe() else ():
        parts[cause]["induces"] = {name: 0.4 for name in alone if name != cause}
    operation = {
        "horizon": 60,
        "warm_up": rng.choice([0, 0, 10, 17.3]),
        "machines": rng.choice([1, 1, 2, 3]),
        "downtime_cost": 7,
        "stop_cost": rng.choice([0, 11]),
        "ageing_when_stopped": maybe(),
    }
    operation |= {"crews": rng.choice([1, 1, 2]), "crew_cost": 0.5} if maybe(0.6) else {}
    document = {"operation": operation, "component": parts, "group": groups}
    document["spare"] = {
        name: {"stock": rng.randint(0, 2), "lead_time": _time(rng, 8), "holding_cost": 0.2}
        for name in shelves
    }
    if maybe(0.4):
        effect = rng.choice([{"age_fraction": 0.5}, {"age_reduction": 5}, {"age_fraction": 0}])
        document["pm"] = {"every": 20, "cost": 9, "duration": rng.choice([0, 2, 4]), **effect}
    document["asset"] = {"age": rng.choice([0, 0, 10, {"law": "uniform", "min": 0, "max": 30}])}
    document |= {"discount_rate": 0.01, "inflation_rate": 0.004} if maybe(0.4) else {}
    _add_safety_keys(random.Random(f"safety {seed}"), parts, set(names) - set(alone))
    return Scenario(document)


def _add_safety_keys(rng, parts, grouped):
    """Tests that miss some failures, and common causes: within a group, into one and out of one."""
    for part in parts.values():
        if "inspection" in part and rng.random() < 0.5:
            part["inspection"]["coverage"] = rng.choice([0, 0.5, 0.8])
    for cause in parts if grouped and rng.random() < 0.5 else ():
        for victim in parts:
            if victim != cause and grouped & {cause, victim} and rng.random() < 0.6:
                parts[cause].setdefault("induces", {})[victim] = rng.choice([0.3, 0.6, 1])


def drawn_plain_fleet(seed):
    """With few keys, so that the vector engine leaves out the state that the others need."""
    document = drawn_fleet(seed).to_dict()
    rng, grouped = (
        random.Random(seed),
        {x for g in document["group"].values() for x in g["members"]},
    )
    crews = rng.choice([0, 0, 1, 2, 9])
    operation = {"horizon": 100, "downtime_cost": 7, "stop_cost": 3, "ageing_when_stopped": True}
    parts = {}
    for name, part in document["component"].items():
        time = exponential(rng.choice([2, 8, 60]))
        parts[name] = {
            "life": part["life"],
            "repair": "replace",
            "failure_cost": 9,
            "repair_time": time,
        }
        if not crews and name not in grouped and "renewal" in part:
            parts[name]["renewal"] = {"age": 20, "cost": 4, "time": exponential(3)}
    groups = {
        n: g | ({"standby": {}} if "standby" in g else {}) for n, g in document["group"].items()
    }
    operation |= {"crews": crews, "crew_cost": 1} if crews else {}
    return Scenario(
        {"operation": operation, "component": parts, "group": groups, "asset": document["asset"]}
    )
