"""The page for `validate`."""

from dataclasses import replace

from experiments.reporting.inputs import scenario_inputs
from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.simulation import heading, with_interval
from simulator.support import formatting
from simulator.support.formatting import amount, figure, interval, money, percent
from simulator.support.results import Estimate
from validation import Validation
from validation.gate.results import point_name
from validation.gate.trial import CONFIDENCE

_INTERVAL = f"{percent(CONFIDENCE)} interval"


def _compared(formula: float | None, simulated: Estimate, scale: float) -> tuple[str, str, str]:
    """The formula, the simulated value and its interval, to the same decimals."""
    exact = simulated.half_width <= 1e-8 * scale
    error = 0.0 if exact or not simulated.std_error else simulated.half_width
    value = "" if formula is None else figure(formula, error, 7)
    return value, figure(simulated.mean, error, 7), "exact" if exact else interval(simulated)


def gate_section(result: Validation, title: str = "The gate") -> Section:
    rows = [
        (
            formatting.term_name(check.term),
            *_compared(check.formula, check.estimate, check.scale),
            f"{check.estimate.half_width / check.scale:.2%}" if check.scale else "",
            check.verdict,
        )
        for check in result.checks
    ]
    formula = heading("formula", result, result.objective)
    headings = ("Term", formula, "simulated", _INTERVAL, "± of scale", "verdict")
    return Section(title, TextTable(headings, rows), picture=result.plot if rows else None)


def _point_row(each: Validation) -> tuple[str, ...]:
    return (
        *map(formatting.setting, each.point.values()),
        *_compared(each.formula, each.interval, abs(each.interval.mean)),
        "" if each.relative_error is None else f"{round(each.relative_error, 4) + 0.0:+.2%}",
        each.verdict,
    )


def _sweep_sections(result: Validation) -> list[Section]:
    formula = heading("formula", result, result.objective)
    headings = (*result.point, formula, "simulated", _INTERVAL, "relative error", "verdict")
    table = TextTable(headings, list(map(_point_row, result.points)), len(result.point))
    sections = [Section("The points", table, picture=result.plot)]
    if result.verdict != "pass" and len(result.checks) > 1:
        where = point_name(result.point)
        terms = gate_section(replace(result, points=()), f"The terms at {where}")
        sections.append(replace(terms, text=f"These terms are at {where}."))
    return sections


def _point_section(result: Validation) -> Section:
    objective = formatting.objective_name(result.objective)
    simulated = with_interval(result, result.objective, result.estimate, 0.95)
    text = f"The simulated {objective} is {simulated}."
    if result.formula is not None:
        text += f" The formula gives {amount(result, result.objective, money(result.formula))}."
    return replace(gate_section(result), text=text)


def _method(result: Validation) -> str:
    if result.points:
        histories = sum(each.replications for each in result.points)
        return (
            f"{histories:,} histories in all, seed {result.seed}. The intervals hold together over "
            "all the points, and a point fails only if a fresh run misses too."
        )
    sampling = "Sobol points" if result.sampling == "sobol" else "plain sampling"
    if result.tilted:
        sampling += ", with rare draws made more often and weighted to make up for it"
    together = " The terms' intervals hold together." if result.checks else ""
    return (
        f"{result.replications:,} histories, {sampling}, seed {result.seed}; "
        f"{result.replayed} replayed in SimPy.{together}"
    )


def validation_page(result: Validation) -> Page:
    # The note of a sweep that was not tried comes first, and bears on the verdict.
    cautions = result.notes[:1] if result.untried_points else ()
    inputs = scenario_inputs(result._layered) if result._layered else []
    return Page(
        result.name,
        f"Verdict: {result.verdict}. {result.message}",
        _sweep_sections(result) if result.points else [_point_section(result)],
        result.notes[len(cautions) :],
        _method(result),
        cautions=cautions,
        inputs=[*inputs, ("tolerance", figure(result.tolerance))],
    )
