"""From a published row's inputs to its figures. Nothing here sees a published result."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

from experiments.configs.catalogue import example
from experiments.optimisation.by_formula import search_by_formula
from experiments.optimisation.planner import UpgradePlan
from experiments.optimisation.space import changed
from simulator.scenario import LayeredScenario, layers_of
from validation.formulas import evaluate
from validation.gate.gate import Gate

Inputs: TypeAlias = Mapping[str, str]
Computed: TypeAlias = dict[str, Any]

# The systems of the planning paper's examples, which never fail.
_SYSTEMS: dict[str, dict[str, Any]] = {
    "4.7": {"horizon": 30, "upgrade_price": 1, "salvage_value": "1 - 1 / (1 + exp(10 - age))"},
    "4.8": {
        "horizon": 10,
        "upgrade_price": 0.75,
        "functionality_gap": "0.15 * (age >= 4.9)",
        "salvage_value": (
            "where(age < 4.95, 0.15 - 30 * max(age - 4.9, 0)^2, 30 * max(5 - age, 0)^2)"
        ),
    },
    "6.9A": {"horizon": 0.5, "upgrade_price": 0.02, "functionality_gap": "1 + age / 5"},
    "6.9B": {"horizon": 0.5, "upgrade_price": 0.02, "functionality_gap": "sqrt(age)"},
}


def _scenario(name: str, row: Inputs, *parameters: str, **paths: Any) -> LayeredScenario:
    changes = {parameter: float(row[parameter]) for parameter in parameters}
    return changed(layers_of(example(name)), changes | paths)


def _value(layered: LayeredScenario) -> float:
    return evaluate(layered.model).value


def _best(layered: LayeredScenario) -> tuple[float, dict[str, Any]]:
    decisions = search_by_formula(layered, Gate()).decisions
    return _value(changed(layered, decisions)), decisions


def _multi_component_upgrade(row: Inputs) -> Computed:
    layered = _scenario("mechatronic", row, "x", "w", "rho1", "rho2")
    cost, degrees = _best(layered)
    whole = changed(layered, {"optimise.component.*.upgrade.degree": {"one_of": [0, 1]}})
    return {
        "degrees": list(degrees.values()),
        "best": cost,
        "no_upgrade": _value(layered),
        "all_or_nothing": _best(whole)[0],
    }


def _upgrade_and_pm(row: Inputs) -> Computed:
    layered = _scenario("upgrade-and-pm", row, "x", "w", "d", "b")
    profit, decisions = _best(layered)
    return {
        "p": decisions["p"],
        "visits": decisions["pm.count"],
        "both": profit,
        "upgrade_only": _best(changed(layered, {"pm.count": 0}))[0],
        "visits_only": _best(changed(layered, {"p": 0}))[0],
        "neither": _value(layered),
    }


def _virtual_age(row: Inputs) -> Computed:
    cost, decisions = _best(_scenario("electrical-device", row, "x", "w"))
    (degree,) = decisions.values()
    return {"years_off": degree * float(row["x"]), "cost": cost}


def _screening(row: Inputs) -> Computed:
    layered = _scenario("circuit-boards", row, "w", "tau")
    if row["table"] == "7":
        layered = changed(
            layered, {"asset.age": layered.under("mixed-ages").value(("asset", "age"))}
        )
    return {"cost": _value(layered.under(row["terms"].removeprefix("free-then-")))}


@lru_cache
def _best_replacement(decay: str, fixed: str, value: str) -> Computed:
    paths = {"age": "asset.age", "interval": "replacement.interval"}
    held = {paths[fixed]: float(value)} if fixed else {}
    _, decisions = _best(_scenario("used-unit-periodic", {"decay": decay}, "decay", **held))
    return {name: decisions.get(path) for name, path in paths.items()}


def _used_unit_replacement(row: Inputs) -> Computed:
    optima = _best_replacement(row["decay"], row["fixed"], row["fixed_value"])
    return {"optimum": optima[row["sought"]]}


def _plan(layered: LayeredScenario) -> UpgradePlan:
    plan = search_by_formula(layered, Gate()).plan
    assert plan
    return plan


def _upgrade_planning(row: Inputs) -> Computed:
    lifecycle = {key: float(row[key]) for key in ("upgrade_price", "off_overhaul_penalty")}
    overhauls = [float(time) for time in row["overhauls"].split()]
    layered = _scenario("ship-radar", row, "k", lifecycle={**lifecycle, "overhauls": overhauls})
    return {"cost": _best(layered)[0]}


@lru_cache
def _example_plan(name: str) -> UpgradePlan:
    search = {"lifecycle.upgrade_times": "any"}
    return _plan(
        LayeredScenario.of({"lifecycle": _SYSTEMS[name], "optimise": search}, f"example {name}")
    )


def _upgrade_planning_examples(row: Inputs) -> Computed:
    plan = _example_plan(row["example"])
    count = int(row["upgrades"] or len(plan.times))
    costs = {each.upgrades: each.cost for each in plan.by_count}
    return {"count": len(plan.times), "cost": costs[count]}


@lru_cache
def _switches(k: str, rising: str) -> list[float]:
    """A plan's cost is a line in the price or the penalty; the best plan changes where two meet."""
    layered = _scenario("ship-radar", {"k": k}, "k")
    if rising == "upgrade_price":
        layered = changed(layered, {"lifecycle.off_overhaul_penalty": 5})

    def line(at: float) -> tuple[int, float]:
        plan = _plan(changed(layered, {f"lifecycle.{rising}": at}))
        slope = len(plan.times) if rising == "upgrade_price" else plan.at_overhaul.count(False)
        return slope, min(each.cost for each in plan.by_count) - slope * at

    def between(steep: tuple[int, float], flat: tuple[int, float]) -> list[float]:
        at = (flat[1] - steep[1]) / (steep[0] - flat[0])
        middle = line(at)
        if not flat[0] < middle[0] < steep[0]:
            return [at]
        return between(steep, middle) + between(middle, flat)

    return between(line(1e-3), line(1e3))


def _upgrade_planning_switches(row: Inputs) -> Computed:
    switches, index = _switches(row["k"], row["rising"]), int(row["switch"]) - 1
    return {"at": switches[index] if index < len(switches) else math.inf}


COMPUTATIONS: dict[str, Callable[[Inputs], Computed]] = {
    "multi-component-upgrade": _multi_component_upgrade,
    "upgrade-and-pm": _upgrade_and_pm,
    "virtual-age": _virtual_age,
    "screening": _screening,
    "used-unit-replacement": _used_unit_replacement,
    "upgrade-planning": _upgrade_planning,
    "upgrade-planning-examples": _upgrade_planning_examples,
    "upgrade-planning-switches": _upgrade_planning_switches,
}
