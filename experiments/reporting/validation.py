"""The page for `validate`."""

from dataclasses import replace

from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.simulation import amount, with_interval
from simulator.support import formatting
from simulator.support.formatting import figure, interval, mean, percent
from validation import Validation
from validation.gate.trial import CONFIDENCE


def gate_section(result: Validation, title: str = "The gate") -> Section:
    rows = [
        (
            formatting.term_name(check.term),
            figure(check.formula, digits=7),
            mean(check.estimate)
            if check.estimate.std_error
            else figure(check.estimate.mean, digits=7),
            interval(check.estimate) if check.estimate.half_width > 1e-8 * check.scale else "exact",
            f"{check.estimate.half_width / check.scale:.2%}" if check.scale else "",
            check.verdict,
        )
        for check in result.checks
    ]
    headings = (
        "Term",
        "formula",
        "simulated",
        f"{percent(CONFIDENCE)} interval",
        "± of scale",
        "verdict",
    )
    return Section(title, TextTable(headings, rows), picture=result.plot if rows else None)


def validation_page(result: Validation) -> Page:
    objective = formatting.objective_name(result.objective)
    simulated = with_interval(result, result.objective, result.estimate, 0.95)
    text = f"The simulated {objective} is {simulated}."
    if result.formula is not None:
        formula = amount(result, result.objective, figure(result.formula, digits=7))
        text += f" The formula gives {formula}."
    method = (
        f"{result.replications:,} histories, plain sampling, seed {result.seed}; "
        f"{result.replayed} replayed in SimPy."
    ) + (" The terms' intervals hold together." if result.checks else "")
    sections = [replace(gate_section(result), text=text)]
    return Page(
        result.name, f"Verdict: {result.verdict}. {result.message}", sections, result.notes, method
    )
