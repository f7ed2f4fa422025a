"""Scenarios drawn at random across every feature, for the property tests.

`unit` multiplies every time, so that one seed gives the same machine in any time unit.
"""

import math
import random


def draw_law(rng, unit):
    scale, shape = rng.uniform(1, 4) * unit, rng.choice([0.7, 1.0, 1.6, 2.5, 3.4])
    ages = [0, unit, 2 * unit, 3.5 * unit]
    return rng.choice(
        [
            {"law": "exponential", "scale": scale},
            {"law": "weibull", "shape": shape, "scale": scale},
            {"law": "weibull", "shape": shape, "scale": scale},
            {"law": "gamma", "shape": shape, "scale": scale / shape},
            {"law": "lognormal", "mu": math.log(scale), "sigma": rng.uniform(0.4, 0.9)},
            {"law": "loglogistic", "shape": 3 + shape, "scale": scale},
            {"law": "gompertz", "shape": 0.6, "scale": 1.5 * scale},
            {"law": "custom", "cumulative_hazard": {"at": ages, "value": [0, 0.3, 0.4, 2]}},
            {
                "law": "custom",
                "cumulative_hazard": f"age / {4 * unit} + max(age / {2 * unit} - 1, 0)^2",
            },
        ]
    )


def draw_random(rng, size):
    return rng.choice(
        [
            size,
            size,
            size,
            {"values": [0.5 * size, size, 1.5 * size], "weights": [1, 2, 3]},
            {"law": "uniform", "min": 0.2 * size, "max": 1.6 * size},
            {"law": "gamma", "shape": 3, "scale": size / 3, "min": 0.1 * size, "max": 2 * size},
        ]
    )


def maybe(rng, chance, **keys):
    return keys if rng.random() < chance else {}


def draw_component(rng, unit, repairs):
    repair = rng.choice(repairs)
    costs = [
        rng.uniform(20, 200),
        rng.uniform(20, 200),
        f"40 + 15 * age / {unit}",
        f"90 * exp(-0.2 * time / {unit})",
        f"where(age > {1.3 * unit}, 120, 50) + 5 * time / {unit}",
        {"at": [unit, 3 * unit], "value": [30, 110]},
    ]
    spares = [0.4 * unit, "age_at_sale", "age_at_sale / 2"]
    return {
        "life": draw_law(rng, unit),
        "repair": repair,
        "failure_cost": rng.choice(costs),
        **maybe(rng, 0.2, failure_cost_cv=rng.choice([0.3, 1.2])),
        **maybe(rng, 0.2, age=rng.choice([0, f"min(asset_age, {unit})"])),
        **maybe(rng, repair.startswith("kijima"), age_kept=rng.random()),
        **maybe(rng, 0.4 * (repair == "replace"), replacement_age=rng.choice(spares)),
    }


def draw_visits(rng, unit, served):
    when = [
        {"count": rng.randint(1, 3)},
        {"every": 0.5 * unit, **maybe(rng, 0.5, first=0.25 * unit), **maybe(rng, 0.5, count=2)},
        {"times": [unit, 0.3 * unit]},
    ]
    effect = [
        {"age_fraction": rng.random()},
        {"age_reduction": "interval"},
        {"age_reduction": 0.8 * unit},
    ]
    cost = f"5 + 3 * interval / {unit}"
    return {**rng.choice(when), **rng.choice(effect), "cost": cost, "components": served}


def draw_warranty(rng, unit, document, units, renewing):
    length = rng.uniform(1.1, 2) * unit * (0.5 if renewing else 1)
    kinds = ["free", "free", "pro-rata", "free-then-lump-sum"]
    warranty = {"length": length, "terms": rng.choice(kinds), "renewing": renewing}
    warranty |= maybe(rng, 0.2, max_claims=rng.randint(1, 3))
    for each in units:
        each |= maybe(rng, 0.2, warranty_length=length * rng.uniform(0.5, 1.3))
        each |= maybe(rng, 0.2, warranty_terms=rng.choice(kinds))
    if "free-then-lump-sum" in [each.get("warranty_terms", warranty["terms"]) for each in units]:
        warranty |= {"free_length": 0.4 * length, "lump_sum_share": 0.3}
    for part in document["component"].values():
        upgrade = {
            "degree": rng.choice([rng.random(), 1]),
            "effect": rng.choice(["age-reduction", "chance-of-new"]),
            "cost": f"10 + 30 * degree^2 + (age + mean_residual_life) / {unit}",
        }
        part |= maybe(rng, 0.4, upgrade=upgrade)
    if rng.random() < 0.3:
        rate = draw_random(rng, 100 / unit)
        exponent = rng.choice([0, 0.5, 1])
        document["usage"] = {"rate": rate, "nominal_rate": 110 / unit, "exponent": exponent}
        warranty |= maybe(rng, 0.7 * (not renewing), usage_limit=140)
    test = {"duration": 0.15 * unit, "setup_cost": 3, "cost_rate": 20 / unit}
    document |= maybe(rng, 0.3, screening=test)
    document["warranty"] = warranty
    document["dealer"] = {
        "upgrade_setup_cost": 7,
        **maybe(rng, 0.6, purchase_price=f"300 * exp(-0.3 * age / {unit})"),
        **maybe(rng, 0.3, preparation_cost={"at": [0, unit], "value": [5, 9]}),
        **maybe(rng, 0.4, sale_price=f"1.5 * purchase_price + 90 * warranty_length / {unit}"),
    }


def draw_replacement(rng, unit, document):
    policy = rng.choice(["age", "periodic", "first-failure-after"])
    edge = {"age": math.inf, "first-failure-after": 0}.get(policy)
    plain = edge is None or "pm" in document or rng.random() < 0.8
    document["replacement"] = {
        "policy": policy,
        "interval": rng.uniform(1.1, 2.5) * unit if plain else edge,
        "unit_price": f"200 * exp(-0.4 * age / {unit})",
        "breakdown_cost": 300,
        **maybe(rng, 0.5, resale_value=f"120 * exp(-0.5 * age / {unit})"),
    }


def draw_lifecycle(rng, unit, document, ages_change):
    upgrades = rng.sample([0, unit, 1.7 * unit, 2 * unit], rng.randint(0, 2) * ages_change)
    gaps = [f"4 / {unit} * (age / {unit})^1.5", f"where(age > {1.2 * unit}, 30, 2) / {unit}"]
    document["lifecycle"] = {
        "horizon": 3 * unit,
        "overhauls": rng.sample([0.5 * unit, unit, 2 * unit], rng.randint(0, 3)),
        "overhaul_cost": 25,
        "upgrade_times": upgrades,
        "upgrade_price": 80,
        "off_overhaul_penalty": 15,
        **maybe(rng, 0.5 * ages_change, overhaul_age_fraction=rng.random()),
        **maybe(rng, 0.7, salvage_value=f"50 - 20 * age / {unit}"),
        **maybe(rng, 0.7, functionality_gap=rng.choice(gaps)),
    }


def draw_life_in_words(rng, unit):
    scale = rng.uniform(1.5, 3) * unit
    early, late = (
        {"law": "weibull", "shape": k, "scale": x * scale} for k, x in ((1, 0.2), (3, 1))
    )
    return rng.choice(
        [
            {"law": "weibull", "at": [0.5 * scale, scale], "share": [0.2, 0.6]},
            {"law": "lognormal", "mean": scale, "cv": 0.7},
            {"law": "gamma", "shape": 2, "at": [scale], "share": [0.5]},
            {**late, "location": 0.8 * unit},
            {"law": "mixture", "of": [early, late], "weights": [0.3, 0.7]},
        ]
    )


def draw_bill(rng):
    return rng.choice(
        [
            {"law": "exponential", "mean": 90},
            {"law": "lognormal", "at": [30, 200], "share": [0.1, 0.9], "max": 400},
            {"law": "uniform", "min": 20, "max": 150},
            {"values": [40, 100, 250], "weights": [3, 2, 1]},
        ]
    )


def draw_bills(rng, unit, part, may_never_fail):
    part |= maybe(rng, 0.3, life=draw_life_in_words(rng, unit))
    part["life"] = part["life"] | maybe(
        rng, 0.2 * (may_never_fail and "upgrade" not in part), susceptible=0.7
    )
    if "failure_cost_cv" not in part:
        part |= maybe(rng, 0.5, failure_cost=draw_bill(rng))
    if part["repair"] != "replace" and rng.random() < 0.25:
        chances = [0.3, 0.3, "cost > 80", "cost > 80", f"age > {2 * unit}", f"exp(-time / {unit})"]
        part["replace_chance"] = rng.choice(chances)
        part["replacement_cost"] = rng.choice([300, draw_bill(rng), f"200 + 9 * age / {unit}"])
        part |= maybe(rng, 0.3, replacement_age=0.2 * unit)


def draw_terms(rng, unit, document, subsystems):
    shares = [0.8, f"exp(-cover_time / {unit})", f"time < {0.9 * unit}"]
    shares += ["max(1 - usage / 150, 0)"] * 2 if "usage" in document else []
    prices = [x for x in ("purchase_price", "sale_price") if x in document["dealer"]]
    limits = [200, 350, f"100 + 80 * age / {unit}"]
    limits += ["purchase_price"] if "purchase_price" in prices else []
    refund = f"{rng.choice([500, *prices])} * exp(-time / {unit})"
    document["warranty"] |= {
        **maybe(rng, 0.25, start=0.3 * unit),
        **maybe(rng, 0.4, deductible=rng.choice([40, 65])),
        **maybe(rng, 0.3, share=rng.choice(shares)),
        **maybe(rng, 0.3, claim_limit=100),
        **maybe(rng, 0.3, claim_fee=11),
        **maybe(rng, 0.3, total_limit=rng.choice(limits)),
        **maybe(rng, 0.2, buy_back={"at_claim": rng.randint(1, 3), "refund": refund}),
    }
    for each in subsystems:
        each |= maybe(rng, 0.1, warranty_deductible=rng.choice([0, 90]))
        each |= maybe(rng, 0.1, warranty_share=rng.choice([0, *shares]))
        each |= maybe(rng, 0.1, warranty_claim_limit=50)


def draw_contract(rng, unit, document, members):
    """The keys that describe bills, and what a dealer pays of them."""
    parts, visits = document["component"], document.get("pm", {})
    document |= maybe(rng, 0.3, inflation_rate=rng.choice([0.1, -0.05]) / unit)
    for part in parts.values():
        draw_bills(rng, unit, part, "replacement" not in document)
    if "times" in visits:
        effect = "age_fraction" if "age_fraction" in visits else "age_reduction"
        visits |= {
            "cost": [9, visits["cost"]],
            effect: [visits[effect], rng.choice([0, visits[effect]])],
        }
    if "warranty" in document:
        alone = [part for name, part in parts.items() if name not in members]
        draw_terms(rng, unit, document, alone + ([document["group"]["set"]] if members else []))


def draw_scenario(seed, unit=1.0, repairs=("minimal", "replace", "kijima-1", "kijima-2")):
    rng = random.Random(seed)
    timeline = rng.choice(["warranty", "warranty", "replacement", "lifecycle"])
    renewing = timeline == "warranty" and rng.random() < 0.2
    repairs = ["replace"] if renewing else list(repairs)
    names = rng.sample("abcde", rng.choice([1, 1, 2, 3, 4, 5]))
    parts = {name: draw_component(rng, unit, repairs) for name in names}
    document = {"asset": {"age": draw_random(rng, rng.uniform(0.3, 2) * unit)}, "component": parts}
    document |= maybe(rng, 0.4, discount_rate=0.15 / unit)
    members, group = [], {}
    if len(names) > 1 and not renewing and rng.random() < 0.5:
        members = names[: rng.randint(2, len(names))]
        group = {
            "members": members,
            "needs": rng.randint(1, len(members) - 1),
            "repair": rng.choice(["members", "replace", "minimal"]),
            "failure_cost": rng.choice([60, f"60 + 9 * time / {unit}"]),
        }
        document["group"] = {"set": group}
        if len(members) > 2 and rng.random() < 0.5:
            document["group"]["chain"] = {"members": members[:2], "needs": 2}
            group |= {"members": ["chain", *members[2:]], "needs": 1}
    alone = [name for name in names if name not in members]
    for cause in alone:
        victims = {name: rng.random() for name in alone if name != cause and rng.random() < 0.25}
        parts[cause] |= {"induces": victims} if victims else {}
    ages_change = group.get("repair") != "minimal"
    served = [name for name in (names if ages_change else alone) if rng.random() < 0.6]
    if served and not renewing and rng.random() < 0.5:
        document["pm"] = draw_visits(rng, unit, served)
    if timeline == "warranty":
        units = [parts[name] for name in alone] + ([group] if group else [])
        draw_warranty(rng, unit, document, units, renewing)
    elif timeline == "replacement":
        draw_replacement(rng, unit, document)
    else:
        draw_lifecycle(rng, unit, document, ages_change)
    if seed % 3:
        draw_contract(rng, unit, document, members)
    return document


def draw_for_a_quick_stepper(seed):
    """Parts that do not interact, which `draw_scenario` seldom gives.

    The seeds take turns: failures that need only be counted, ones that must be dated, and twice a
    total limit, the second of which few histories reach.
    """
    rng, turn = random.Random(seed), seed % 4
    repairs = ["minimal", "replace", "kijima-1", "kijima-2"] if turn else ["minimal"]
    parts = {name: draw_component(rng, 1.0, repairs) for name in "abc"[: rng.randint(1, 3)]}
    document = {"asset": {"age": draw_random(rng, rng.uniform(0.3, 2))}, "component": parts}
    document |= maybe(rng, 0.5, pm=draw_visits(rng, 1.0, list(parts)[: rng.randint(1, 3)]))
    timeline = "warranty" if turn > 1 else rng.choice(["warranty", "replacement", "lifecycle"])
    if timeline == "warranty":
        draw_warranty(rng, 1.0, document, list(parts.values()) if turn else [], renewing=False)
        document["warranty"].pop("max_claims", None)
    elif timeline == "replacement":
        draw_replacement(rng, 1.0, document)
        document["replacement"] |= {"policy": "periodic", "interval": rng.uniform(1.1, 2.5)}
    else:
        draw_lifecycle(rng, 1.0, document, ages_change=True)
    if not turn:
        for part in parts.values():
            part["failure_cost"] = rng.uniform(20, 200)
            part.pop("failure_cost_cv", None)
        if timeline == "warranty":
            terms = document["warranty"]
            document["warranty"] = {x: terms[x] for x in ("length", "usage_limit") if x in terms}
        document.get("lifecycle", {}).pop("upgrade_times", None)
        return document
    document |= maybe(rng, 0.4, discount_rate=0.15) | maybe(rng, 0.3, inflation_rate=0.1)
    for part in parts.values():
        part |= maybe(rng, 0.5 * ("failure_cost_cv" not in part), failure_cost=draw_bill(rng))
    if timeline == "warranty":
        draw_terms(rng, 1.0, document, list(parts.values()))
        for key in ("buy_back", "total_limit"):
            document["warranty"].pop(key, None)
        if turn > 1:
            document["warranty"]["total_limit"] = len(parts) * (50 if turn == 2 else 200)
    return document


def with_other_keys(rng, document):
    """The document, with some of the keys that its own draw never gives."""
    labels = {"format": 1, "name": "Drawn", "time_unit": "month"}
    document |= maybe(rng, 0.5, **labels, currency=rng.choice(["£", "kr", "EUR"]))
    if "warranty" in document and "group" in document and rng.random() < 0.2:
        document["group"]["set"]["warranty_terms"] = "free-then-lump-sum"
        document["warranty"] |= {"free_length": 0.5, "lump_sum_share": 0.3}
    if "operation" in document:
        draw_for_operation(rng, document)
    for part in document["component"].values():
        life, fitted = part["life"], ["log_failure_cost"]
        fitted += ["age_kept"] * ("age_kept" in part)
        if life["law"] == "lognormal" and life.get("sigma", 0) > 0.8:
            part["life"] = life | {"law": "normal", "mu": (mu := math.exp(life["mu"])), "sigma": mu}
        if life["law"] == "weibull" and "scale" in life:
            fitted.append("log_scale")
            if "parameters" not in document and rng.random() < 0.3:
                document["parameters"] = {"effect": 0.1}
                part["life"] = life | {"scale": f"{life['scale']} * exp(effect)"}
                fitted.append("parameters.effect")
        matrix = [[0.001 * (one == other) for one in fitted] for other in fitted]
        part |= maybe(rng, 0.1, fit_covariance={"of": fitted, "matrix": matrix})
    return with_factors_and_delay(rng, document)


def with_counts(rng, document, quick=False):
    """The document with curves of the counts, uncertain effects, and other endings.

    If `quick`, it gets only those that the quick steppers take.
    """
    groups = document.get("group", {})
    has_black_box = any(group.get("repair") == "minimal" for group in groups.values())
    members = {name for group in groups.values() for name in group["members"]}
    is_renewing = document.get("warranty", {}).get("renewing")
    shares = [0.6, {"values": [0, 1, 1.5]}, {"law": "uniform", "min": 0.3, "max": 1.4}]
    factors = [
        "1.3^visit_count",
        "1.3^visit_count",
        "0.8 + visit_count / 2",
        "min(1.2^failure_count, 2)",
        "(2 + visit_count) / (1.5 + min(failure_count, 2) / 4)",
    ]
    ages = ["age_last_set + 0.3 * (age - age_last_set)", "age / (1 + 1 / failure_count)", 0]
    for name, part in document["component"].items():
        if not (has_black_box and name in members):
            part |= maybe(rng, 0.6, hazard_factor=rng.choice(factors[:3] if quick else factors))
        if "upgrade" in part:
            part["upgrade"] |= maybe(rng, 0.6, achieved=rng.choice(shares))
        if quick:
            continue
        fitted = part.get("fit_covariance", {"of": []})["of"]
        if part["repair"] != "replace" and "age_kept" not in fitted and rng.random() < 0.25:
            part["age_after_repair"] = rng.choice(ages)
            del part["repair"]
            part.pop("age_kept", None)
        part |= maybe(rng, 0.2, failure_cost="60 + 9 * failure_count + 4 * visit_count")
        if part.get("repair") != "replace" and not is_renewing and rng.random() < 0.2:
            part["replace_chance"] = rng.choice(["failure_count >= 2", "0.6^(1 + visit_count)"])
            part["replacement_cost"] = "250 + 5 * failure_count + 3 * visit_count"
    if visits := document.get("pm"):
        visits |= maybe(rng, 0.4, achieved=rng.choice(shares))
        visits |= maybe(rng, 0.3, cost="4 + 2 * visit_count")
        if "age_fraction" in visits:
            visits |= maybe(rng, 0.6, age_fraction=rng.choice([0, "0.7^visit_count"]))
    cycle = document.get("replacement")
    if cycle and cycle["policy"] == "periodic" and not quick and rng.random() < 0.7:
        cycle["at_failure"] = rng.randint(1, 4)
        is_open = not (visits or "inflation_rate" in document)
        cycle |= maybe(rng, 0.5 * is_open, interval=math.inf)
    if life := document.get("lifecycle"):
        horizons = [{"values": [1, 2, 3]}, {"law": "gamma", "mean": 2, "cv": 0.3}]
        life |= maybe(rng, 0.7, horizon=rng.choice([*horizons, draw_random(rng, 2)]))
    return document


def with_factors_and_delay(rng, document, chance=0.3):
    factors = [1.4, {"values": [0.6, 1.8]}, {"law": "lognormal", "mean": 1, "cv": 0.4, "min": 0.5}]
    # With a factor near 0, a life may have no finite mean.
    has_no_end = "replacement" in document or "mean_residual_life" in str(document)
    factors += [{"law": "gamma", "mean": 1, "cv": 0.8}] * (0 if has_no_end else 2)
    if rng.random() < chance:
        document["asset"] = document.get("asset", {}) | {"hazard_factor": rng.choice(factors)}
    for part in document["component"].values():
        part |= maybe(rng, 0.2, hazard_factor=rng.choice([0.7, 1.5]))
    if "warranty" in document:
        document["warranty"] |= maybe(rng, chance, delay=draw_random(rng, 0.4))
    return document


def draw_for_operation(rng, document):
    """The laws, ages, bills and visits of the other timelines, for a drawn fleet."""
    for part in document["component"].values():
        part |= maybe(rng, 0.4, life=rng.choice([draw_law, draw_life_in_words])(rng, 15))
        part["life"] = part["life"] | maybe(rng, 0.1, susceptible=0.7)
        part |= maybe(rng, 0.2, age=rng.choice([0, "min(asset_age, 8)"]))
        if part["repair"] != "replace" and not isinstance(part["failure_cost"], dict):
            part |= maybe(rng, 0.3, failure_cost_cv=0.5)
    if "pm" in document:
        names, visits = list(document["component"]), document["pm"]
        visits |= maybe(rng, 0.5, components=rng.sample(names, rng.randint(1, len(names))))
        if rng.random() < 0.5:
            del visits["every"]
            visits |= rng.choice([{"count": 2}, {"times": [45, 10], "cost": [9, 12]}])
