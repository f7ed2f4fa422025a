"""The page for `optimise`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from experiments.optimisation.advice import NEVER
from experiments.optimisation.marginal import MarginalAnalysis
from experiments.optimisation.optimiser import Optimum
from experiments.optimisation.planner import UpgradePlan
from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.simulation import amount, outlook_sections, with_interval
from experiments.reporting.validation import gate_section
from simulator import simulate
from simulator.support import formatting
from simulator.support.formatting import figure, setting

_METHODS = {
    "marginal-analysis": "marginal analysis of the formula",
    "global-search": "a global search of the formula",
    "upgrade-planner": "the upgrade planner",
    "simulation": "simulation",
}
_MOST_IN_A_SENTENCE = 8


def _decided(decisions: dict[str, object], digits: int | None) -> str:
    """Decisions as the end of a sentence."""
    if len(decisions) > _MOST_IN_A_SENTENCE:
        return f"the {len(decisions):,} decisions below"
    return ", ".join(f"{path} = {setting(value, digits)}" for path, value in decisions.items())


def recommendation(
    decisions: Mapping[str, Any], advice: Sequence[str], digits: int | None = 5
) -> str:
    """In the trade's words where the decisions are its usual ones, and by path otherwise."""
    steps, others, degrees = list(advice), {}, {}
    for path, value in decisions.items():
        keys = path.split(".")
        if keys[0] == "component" and keys[2:] == ["upgrade", "degree"]:
            degrees[keys[1]] = value
        elif path == "pm.count":
            steps.append(
                f"make {formatting.count(value, 'service visit') if value else 'no service visits'}"
            )
        elif path == "lifecycle.upgrade_times" and len(value) <= _MOST_IN_A_SENTENCE:
            steps.append(
                f"upgrade at {formatting.listed(setting(time, digits) for time in value)}"
                if value
                else "never upgrade"
            )
        elif path == "lifecycle.upgrade_times":
            steps.append(f"upgrade {len(value):,} times")
        elif path == "replacement.interval" and NEVER in advice:
            continue
        elif not advice or value not in (0, math.inf):
            others[path] = value
    if degrees:
        chosen = [name for name, degree in degrees.items() if degree]
        many = f"{len(chosen):,} components" if len(chosen) > _MOST_IN_A_SENTENCE else ""
        steps.insert(0, f"recondition {many or formatting.listed(chosen) or 'nothing'}")
    if others:
        steps.append(f"set {_decided(others, digits)}")
    return "; ".join(steps) or "keep the scenario as it is"


def _headline(result: Optimum) -> str:
    if result.value is None or result.baseline is None or result.gain is None:
        verdict = f"the gate's verdict is {result.validation}"
        return f"Nothing is recommended: {verdict}. {result.gates[-1].message}"

    def money(value: float) -> str:
        error = result.gain_estimate.half_width if result.gain_estimate else 0.0
        return amount(result, result.objective, figure(value, error and 10 * error))

    against = (
        f"{money(abs(result.gain))} {'better' if result.gain > 0 else 'worse'} than as written"
    )
    if result.gain == math.inf:
        against = "allowed, unlike the plan as written"
    elif abs(result.gain) <= 1e-9 * abs(result.value):
        against = "no change"
    objective = formatting.objective_name(result.objective)
    outcome = f"The expected {objective} is then {money(result.value)}, which is {against}."
    advised = recommendation(result.decisions, result.advice, result._digits)
    return f"{formatting.capitalised(advised)}.\n{outcome}"


def _marginal_section(analysis: MarginalAnalysis) -> Section:
    rows = [
        (
            ", ".join(each.degrees),
            ", ".join(map(setting, each.degrees.values())),
            figure(each.gain, digits=5),
        )
        for each in analysis.gains
    ]
    total = sum(each.gain for each in analysis.gains)
    setup = "set-up cost" + (" (paid anyway)" if analysis.setup_paid_anyway else "")
    rows += [
        ("all together", "", figure(total, digits=5)),
        (setup, "", figure(analysis.setup_cost)),
    ]
    text = "" if analysis.worthwhile or not total else "The gains do not cover the set-up cost."
    return Section(
        "Each upgrade on its own", TextTable(("Component", "best degree", "gain"), rows), text
    )


def _plan_sections(plan: UpgradePlan, digits: int | None) -> list[Section]:
    rows = [
        (setting(time, digits), "at an overhaul" if on else "off the overhauls")
        for time, on in zip(plan.times, plan.at_overhaul, strict=True)
    ]
    least = min((each.cost for each in plan.by_count), default=0.0)
    counts = [
        (
            str(each.upgrades),
            setting(each.times[:6]).strip("[]") + (", ..." if each.upgrades > 6 else ""),
            figure(each.cost),
            "best"
            if each.upgrades == len(plan.times)
            else "+" + figure(each.cost - least, digits=3),
        )
        for each in plan.by_count
    ]
    text = plan.resolution and (
        f"Times are exact. A dip in the curves narrower than {figure(plan.resolution, digits=2)} "
        "that is no kink may have been missed."
    )
    return [
        Section("The upgrades", TextTable(("Upgrade at", "falls"), rows, labels=2)),
        Section(
            "How flat the optimum is",
            TextTable(("Upgrades", "at", "cost", ""), counts, 2),
            text or "",
        ),
    ]


def optimum_page(result: Optimum) -> Page:
    titles = ("The gate, before the search", "The gate, at the answer")
    gates = [gate_section(*each) for each in zip(result.gates, titles, strict=False)]
    if result.estimate is None:
        return Page(
            result.name, _headline(result), gates[-1:], result.notes, f"Seed {result.seed}."
        )
    rows = [(path, setting(value, result._digits)) for path, value in result.decisions.items()]
    table = TextTable(("Decision", "best"), [] if result.plan and len(rows) == 1 else rows)
    sections = [Section("The decisions", table, picture=result.plot if rows else None)]
    sections += [_marginal_section(result.marginal)] if result.marginal else []
    sections += _plan_sections(result.plan, result._digits) if result.plan else []
    shown = {"Simulated at the answer:": result.estimate, "The gain is": result.gain_estimate}
    text = " ".join(
        f"{words} {with_interval(result, result.objective, estimate, 0.95)}."
        for words, estimate in shown.items()
        if estimate
    )
    sections.append(Section("How sure it is", text=text))
    method = f"Found by {_METHODS[result.method]}" if result.method else "Not searched"
    if result.budget:
        method += f", with {result.histories:,} of a budget of {result.budget:,} histories"
        gate = result.gates[0].message
    else:
        gate = "Gate: " + ", then ".join(each.verdict for each in result.gates) + "."

    def details() -> list[Section]:
        told = (
            replace(s, text=f"{g.verdict}: {g.message}", picture=None)
            for s, g in zip(gates, result.gates, strict=True)
        )
        return [*outlook_sections(simulate(result.scenario, seed=result.seed)), *told]

    method = f"{method}. {gate} Seed {result.seed}."
    return Page(result.name, _headline(result), sections, result.notes, method, details)
