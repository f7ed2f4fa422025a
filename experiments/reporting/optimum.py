"""The page for `optimise`."""

import math
from dataclasses import replace

from experiments.optimisation.advice import NEVER
from experiments.optimisation.evaluation import goal_of
from experiments.optimisation.marginal import MarginalAnalysis, UpgradeGain
from experiments.optimisation.optimum import Optimum
from experiments.optimisation.planner import UpgradePlan
from experiments.optimisation.space import starting_point
from experiments.reporting.decisions import Wording, recommendation
from experiments.reporting.goal import binding_sentence, goal_sentence, limits_section
from experiments.reporting.inputs import scenario_inputs
from experiments.reporting.operation import availability_sentence
from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.simulation import (
    hazard_section,
    heading,
    outcome_sentence,
    outlook_sections,
)
from experiments.reporting.validation import gate_section
from simulator import Simulation
from simulator.model.timelines import Lifecycle
from simulator.scenario import LayeredScenario
from simulator.scenario.decisions import stands_for
from simulator.support import formatting
from simulator.support.formatting import (
    amount,
    figure,
    interval_heading,
    money,
    money_interval,
    setting,
)

_METHODS = {
    "marginal-analysis": "marginal analysis of the formula",
    "global-search": "a global search of the formula",
    "upgrade-planner": "the upgrade planner",
    "simulation": "simulation",
}


def _searches_the_cover(layered: LayeredScenario) -> bool:
    return any(
        any(str(key).startswith("warranty") for key in (each.keys[0], each.keys[-1]))
        or stands_for(layered.sourced, each.keys, ("warranty",))
        for each in layered.decisions
    )


def _headline(result: Optimum) -> str:
    if not result._feasible:
        return f"Nothing is recommended. {result._obstacle}"
    if result.value is None or result.gain is None or result.baseline is None:
        verdict = f"the gate's verdict is {result.validation}"
        return f"Nothing is recommended: {verdict}. {result.gates[-1].message}"
    layered = result._layered
    advised = recommendation(result.decisions, result.advice, layered, result._digits)
    sold = layered.tables.warranty is not None
    present = "the present offer" if sold else "the present plan"
    gain = result.gain, result.gain_estimate.half_width if result.gain_estimate else 0.0
    if result.goal and result._measure != result.objective:
        outcome = goal_sentence(result.goal, result.value, result.baseline, gain[1], present)
    else:
        error = result.estimate.half_width if result.estimate and result.budget else 0.0
        value = result.value, error
        outcome = outcome_sentence(result, result.objective, value, gain, present, sold=sold)
    if not (result.goal and result.goal._is_time_down):
        outcome += availability_sentence(result.availability)
    if result.goal and result.goal.limits:
        outcome += f" {binding_sentence(result.binding)}"
    if result._measure == "cost" and _searches_the_cover(layered):
        # Less cover always costs less, which does not make it the better offer.
        return f"It costs least to {advised}. {outcome} No income from the cover is weighed."
    return f"{formatting.capitalised(advised)}. {outcome}"


def _decisions_section(result: Optimum) -> Section:
    words = Wording(result._layered, result._digits)
    intervals = [each.path for each in result._layered.decisions if each.is_interval]
    # The long interval that stands in for "never" is no advice.
    never = intervals if NEVER in result.advice else []
    rows = []
    for path, value in result.decisions.items():
        phrase = NEVER if path in never else words.phrase(path, value) or path
        stands_in = path in never and value < math.inf
        rows.append((phrase, "" if stands_in else f"{path}={setting(value, result._digits)}"))
    shown = [] if result.plan and len(rows) == 1 else rows
    table = TextTable(("Decision", "for --set"), shown, labels=2)
    return Section("The decisions", table, picture=result.plot if rows else None)


def _gain_row(each: UpgradeGain) -> tuple[str, str, str, str]:
    degrees = each.degrees_if_upgraded or each.degrees
    gain = each.gain if each.gain_if_upgraded is None else each.gain_if_upgraded
    shares = ", ".join(f"{degree:.0%}" for degree in degrees.values())
    return ", ".join(degrees), shares, money(gain), "" if each.gain > 0 else "no gain"


def _marginal_section(result: Optimum, analysis: MarginalAnalysis) -> Section:
    total = sum(each.gain for each in analysis.gains)
    anyway = "paid anyway" if analysis.setup_paid_anyway else ""
    rows = [
        *map(_gain_row, analysis.gains),
        ("those that gain", "", money(total), ""),
        ("set-up cost", "", money(-analysis.setup_cost), anyway),
    ]
    text = "" if analysis.worthwhile or not total else "The gains do not cover the set-up cost."
    headings = ("Upgrade on its own", "best degree", heading("gain", result, "cost"), "")
    return Section("Each upgrade on its own", TextTable(headings, rows), text)


def _plan_sections(result: Optimum, plan: UpgradePlan) -> list[Section]:
    rows = [
        (
            formatting.duration(time, result.time_unit, result._digits),
            "at an overhaul" if on else "off the overhauls",
        )
        for time, on in zip(plan.times, plan.at_overhaul, strict=True)
    ]
    least = min((each.cost for each in plan.by_count), default=0.0)
    counts = [
        (
            str(each.upgrades),
            setting(each.times[:6]).strip("[]") + (", ..." if each.upgrades > 6 else ""),
            money(each.cost),
            "least" if each.upgrades == len(plan.times) else "+" + money(each.cost - least),
        )
        for each in plan.by_count
    ]
    text = ""
    if plan.resolution:
        width = formatting.duration(plan.resolution, result.time_unit, digits=2)
        text = f"Times are exact. A dip in the curves narrower than {width} that is no kink"
        if starting_point(result._layered).model.timeline_as(Lifecycle).random_horizon:
            text = f"Times are from a grid, with steps of up to {width}. A narrower dip"
        text += " may have been missed."
    at = f"at ({result.time_unit})" if result.time_unit else "at"
    headings = ("Upgrades", at, heading("cost", result, "cost"), "")
    return [
        Section("The upgrades", TextTable(("Upgrade at", "falls"), rows, labels=2)),
        Section("How flat the optimum is", TextTable(headings, counts, 2), text),
    ]


def _certainty_section(result: Optimum) -> Section:
    stated = [(formatting.objective_name(result.objective), result.objective, result.estimate)]
    if result.goal and result._measure != result.objective:
        stated.append(("goal", result._measure, result.goal.estimate))
    stated.append(("gain", result._measure, result.gain_estimate))
    sentences = []
    for subject, measure, estimate in stated:
        if estimate and -math.inf < estimate.low < estimate.high:
            ends = amount(result, measure, money_interval(estimate))
            if measure != result.objective and result.goal and result.goal._is_time_down:
                is_goal = estimate is result.goal.estimate
                subject = formatting.TIME_DOWN if is_goal else "change in it"
                ends = formatting.availability_figures(estimate, True, "" if is_goal else "+")[1]
            sentences.append(f"Simulation puts the {subject} at {ends} ({interval_heading(0.95)}).")
    return Section("How sure it is", text=" ".join(sentences))


def _method(result: Optimum) -> str:
    search = f"Found by {_METHODS[result.method]}" if result.method else "Nothing was searched"
    if result.budget:
        search += f", with {result.histories:,} of a budget of {result.budget:,} histories"
    checked = "The formula was checked against the simulation"
    if result.gates[0].verdict != "pass":
        checked = result.gates[0].message.removesuffix(".")
    elif len(result.gates) > 1:
        checked += ", before the search" + ("" if result.budget else " and at the answer")
    return f"{search}. {checked}. Seed {result.seed}."


def _stopped_page(result: Optimum) -> Page:
    """It has no picture, which would take more evaluations."""
    stopped, *notes = result.notes
    page = Page(
        result.name,
        f"{stopped} Nothing is recommended. {result._obstacle}",
        [],
        notes,
        f"Stopped during the search by {_METHODS[result.method or '']}. Seed {result.seed}.",
        warnings=result._layered.warnings,
        inputs=scenario_inputs(result._layered),
    )
    if result.value is None:
        return page
    advised = recommendation(result.decisions, result.advice, result._layered, result._digits)
    value, goal = result._searched or formatting.exactly(result.value), goal_of(result._layered)
    if goal and goal.expression.strip() == "availability":
        outcome = formatting.availability_in_words(value)
    else:
        measure = result._measure
        stated = amount(result, measure, money(value.mean, value.half_width))
        outcome = f"the {formatting.objective_name(measure)} is {stated}"
        if value.half_width:
            outcome += f" ({money_interval(value)})"
        if result.baseline is not None:
            error = result.gates[0].estimate.half_width if result._searched else 0.0
            outcome += f", against {amount(result, measure, money(result.baseline, error))} now"
    doubt, *notes = notes
    headline = f"{stopped} The best so far is to {advised}. Then {outcome}. {doubt}"
    decisions = replace(_decisions_section(result), picture=None)
    return replace(page, headline=headline, sections=[decisions], notes=notes)


def optimum_page(result: Optimum, simulation: Simulation | None = None) -> Page:
    """The `simulation` is of the answer, for a report to show."""
    if result.stopped:
        return _stopped_page(result)
    titles = ("The gate, before the search", "The gate, at the answer")
    gates = [gate_section(*each) for each in zip(result.gates, titles, strict=False)]
    page = Page(
        result.name,
        _headline(result),
        gates[-1:],
        method=f"Seed {result.seed}.",
        cautions=result.notes,
        warnings=result._layered.warnings,
        inputs=[*scenario_inputs(result._layered), ("tolerance", figure(result._gate.tolerance))],
    )
    limits = [limits_section(result.goal)] if result.goal else []
    if result.estimate is None:
        return replace(page, sections=limits, method=_method(result)) if limits else page
    sections = [_decisions_section(result), *limits]
    sections += [_marginal_section(result, result.marginal)] if result.marginal else []
    sections += _plan_sections(result, result.plan) if result.plan else []

    def details() -> list[Section]:
        told = [
            replace(section, text=f"{gate.verdict}: {gate.message}", picture=None)
            for section, gate in zip(gates, result.gates, strict=True)
        ]
        if not simulation:
            return told
        return [*outlook_sections(simulation), hazard_section(simulation), *told]

    sections.append(_certainty_section(result))
    return replace(page, sections=sections, method=_method(result), details=details)
