"""The pages that check figures against ours: `validate` and `reproduce`."""

from collections import Counter
from dataclasses import replace

from experiments.published.reproduction import PublishedFigure, Reproduction
from experiments.reporting.inputs import scenario_inputs
from experiments.reporting.operation import availability_sentence
from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.simulation import heading, with_interval
from simulator.support import formatting
from simulator.support.formatting import (
    amount,
    figure,
    interval,
    interval_heading,
    join_and,
    money,
)
from simulator.support.results import Estimate
from validation import Validation
from validation.formulas.result import AVAILABILITY
from validation.gate.results import TermCheck, point_name
from validation.gate.sequential import CONFIDENCE

_INTERVAL = interval_heading(CONFIDENCE)


def _compared(formula: float | None, simulated: Estimate, scale: float) -> tuple[str, str, str]:
    """The formula, the simulated value and its interval, to the same decimals."""
    exact = simulated.half_width <= 1e-8 * scale
    error = 0.0 if exact or not simulated.std_error else simulated.half_width
    value = "" if formula is None else figure(formula, error, 7)
    return value, figure(simulated.mean, error, 7), "exact" if exact else interval(simulated)


def _compared_down(formula: float | None, simulated: Estimate) -> tuple[str, str, str]:
    """Likewise for an availability, as the share of time down."""
    lost = "" if formula is None else formatting.scientific(1 - formula, simulated.half_width)
    return lost, *formatting.availability_figures(simulated, down=True)


def _term_figures(check: TermCheck) -> tuple[str, ...]:
    if check.term == AVAILABILITY and formatting.seldom_down(check.estimate.mean):
        return formatting.TIME_DOWN, *_compared_down(check.formula, check.estimate)
    return formatting.term_name(check.term), *_compared(check.formula, check.estimate, check.scale)


def gate_section(result: Validation, title: str = "The gate") -> Section:
    rows = [
        (
            *_term_figures(check),
            f"{check.estimate.half_width / check.scale:.2%}" if check.scale else "",
            check.verdict,
        )
        for check in result.checks
    ]
    formula = heading("formula", result, result.objective)
    headings = ("Term", formula, "simulated", _INTERVAL, "± of scale", "verdict")
    return Section(title, TextTable(headings, rows), picture=result.plot if rows else None)


def _point_row(each: Validation, down: bool) -> tuple[str, ...]:
    formula, simulated, relative_error = each._compared
    figures = _compared(formula, simulated, abs(simulated.mean))
    if down and each._is_of_availability:
        figures, lost = _compared_down(formula, simulated), 1 - simulated.mean
        relative_error = (1 - formula) / lost - 1 if lost and formula is not None else None
    return (
        *map(formatting.setting, each.point.values()),
        *figures,
        "" if relative_error is None else f"{round(relative_error, 4) + 0.0:+.2%}",
        each.verdict,
    )


def _sweep_sections(result: Validation) -> list[Section]:
    formula = heading("formula", result, result.objective)
    shares = (each.checks[0].estimate.mean for each in result.points if each._is_of_availability)
    down = result._is_of_availability and formatting.seldom_down(*shares)
    if result._is_of_availability:
        formula = f"{formatting.TIME_DOWN if down else 'availability'} by formula"
    headings = (*result.point, formula, "simulated", _INTERVAL, "relative error", "verdict")
    table = TextTable(headings, [_point_row(x, down) for x in result.points], len(result.point))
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
    return replace(gate_section(result), text=text + availability_sentence(result.availability))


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


# The worst comes first.
_FINDINGS = {
    "differs": "differ for no known reason",
    "not reproduced": "are not reproduced (the paper's formula is not that of its process)",
    "erratum": "differ by a known erratum",
    "agrees": "agree",
}


def _computed(figure: PublishedFigure) -> str:
    if isinstance(figure.computed, list):
        return " ".join(f"{value:.3g}" for value in figure.computed)
    return f"{figure.computed:.8g}"


def reproduction_page(result: Reproduction) -> Page:
    reasons = list(dict.fromkeys(figure.reason for figure in result.figures if figure.reason))
    sections = []
    for table, source in result.sources.items():
        figures = [figure for figure in result.figures if figure.table == table]
        inputs = list(figures[0].case)
        rows = [
            (
                *figure.case.values(),
                figure.name,
                figure.printed,
                figure.exact,
                _computed(figure),
                figure.finding
                + (f" [{reasons.index(figure.reason) + 1}]" if figure.reason else ""),
            )
            for figure in figures
        ]
        headings = (*inputs, "figure", "printed", "exact", "computed", "")
        sections.append(Section(table, text=f"{table}: {source}"))
        sections.append(Section(table, TextTable(headings, rows, len(inputs) + 1)))
    notes = [f"[{number}] {reason}" for number, reason in enumerate(reasons, start=1)]
    summary = _summary(result)
    # The tables are long, so the summary closes them too.
    return Page("The published figures", summary, sections, notes, summary)


def _summary(result: Reproduction) -> str:
    counts: Counter[str] = Counter(figure.finding for figure in result.figures)
    findings = [f"{counts[each]} {words}" for each, words in _FINDINGS.items() if counts[each]]
    return f"Of {len(result.figures)} published figures, {join_and(findings)}."
