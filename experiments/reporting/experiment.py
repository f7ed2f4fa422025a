"""The page for `run`."""

from collections.abc import Sequence

from experiments.batch.experiment import Experiment
from experiments.batch.rows import ExperimentRow, expected, own_goal
from experiments.reporting import shortfalls
from experiments.reporting.goal import goal_figure
from experiments.reporting.inputs import scenario_inputs
from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.reading import (
    columns_section,
    doubt_lines,
    hedged,
    stock_reading_section,
)
from experiments.reporting.stock import StockView
from experiments.reporting.sweep import SweepView
from simulator.estimation.comparison import BASE
from simulator.support import formatting
from simulator.support.formatting import count, figure, money, money_interval, setting
from simulator.support.results import Estimate

_ROWS_IN_A_TERMINAL, _ROWS_IN_A_REPORT = 24, 500
_MOST_DECISIONS = 8
_VERDICTS = {
    "pass": "the formula agrees with the simulation",
    "no-formula": "no formula was used; the figures are simulated",
    "fail": "the formula disagrees with the simulation",
    "inconclusive": "the simulation could not settle it",
    "error": "the point could not be used",
}


def experiment_page(result: Experiment, *, brief: bool = False) -> Page:
    """A `brief` page, for a terminal, lists fewer rows."""
    view = _view(result)
    most = _ROWS_IN_A_TERMINAL if brief else _ROWS_IN_A_REPORT
    verdicts = [(name, _VERDICTS[name], f"{number:,}") for name, number in result.verdicts.items()]
    sections = [
        *(view.summary() if view else ()),
        *(view.details() if view and not brief else ()),
        _rows_section(result, most),
        _problems(result.rows, _ROWS_IN_A_REPORT),
        Section("The checks", TextTable(("Verdict", "meaning", "rows"), verdicts, 2)),
        stock_reading_section(result.reading, result._points.describe()),
        columns_section(result.columns),
    ]
    # What is missing or wrong is itself the headline, and then no lesser doubt may come first.
    lead = [*shortfalls.without_result(result), *shortfalls.failures(result)]
    cautions = shortfalls.inconclusive(result)
    if lead:
        lead, cautions = [*lead, *cautions], []
    headline = "Nothing is recommended: no point has a result."
    if not all(row.feasible for row in result.rows):
        headline = " ".join([*lead, "Nothing is recommended."])
    if view:
        headline = " ".join([*lead, view.headline()])
    return Page(
        result.name,
        hedged(headline, result.doubts, "the table was"),
        sections,
        result.notes,
        _method(result, brief),
        cautions=[*doubt_lines(result.doubts, result.left_out), *cautions],
        warnings=result._layered.warnings,
        inputs=[*scenario_inputs(result._layered), *result._options.items()],
    )


def _view(result: Experiment) -> StockView | SweepView | None:
    findings = result._findings
    if findings.policy is not None:
        return StockView(result, findings.policy)
    return SweepView(result, findings.detail) if findings.detail else None


def _method(result: Experiment, brief: bool) -> str:
    policies = count(len(result.policies), "policy", "policies")
    text = f"{count(result.points, 'point')} × {policies}, seed {result.seed}."
    if not brief:
        return text
    if result.resumed:
        text += f" {count(result.resumed, 'row')} resumed."
    return f"{text} Wrote results.csv, results.xlsx, run.json and report.html in {result.out}."


def _rows_section(result: Experiment, most: int) -> Section:
    ranking, rows, columns = result._findings.ranking, result.rows[:most], result._points.columns
    several = len(result.policies) > 1
    paths = list(dict.fromkeys(path for row in result.rows for path in row.decisions))
    shown = paths[:_MOST_DECISIONS]
    shows_formula = any(row.value is None and row.formula is not None for row in rows)
    shows_goal, shows_limits = any(map(own_goal, rows)), any(row.binding for row in rows)
    availabilities = [row.availability for row in rows if row.availability is not None]
    down = formatting.seldom_down(*availabilities)
    lines = [
        (
            *(setting(row.point[column]) for column in columns),
            f"{row.policy}*"
            if several and row is ranking.best[ranking.point_of(row)]
            else row.policy,
            *([_goal_value(row)] if shows_goal else ()),
            *_figures(row),
            *([_availability(row, down)] if availabilities else ()),
            *(_formula(row) if shows_formula else ()),
            row.validation if row.feasible else "limits not met",
            *(setting(row.decisions.get(path, "")) for path in shown),
            *(["; ".join(row.binding)] if shows_limits else ()),
        )
        for row in rows
    ]
    name = formatting.axis_label(result, ranking.objective)
    headings = (
        *columns,
        "policy",
        *(["goal"] if shows_goal else ()),
        "expected value" if ranking.unranked else f"expected {name}",
        "simulated 95% interval",
        *([formatting.TIME_DOWN if down else "availability"] if availabilities else ()),
        *(("formula", "its error") if shows_formula else ()),
        "check",
        *(path.removeprefix("component.").replace(".upgrade.", " ") for path in shown),
        *(["limits that bind"] if shows_limits else ()),
    )
    text = [f"The goal is to {ranking.goal}."] if ranking.goal else []
    if several:
        text.append("* marks each point's best policy.")
        text += [f"{BASE} is the scenario with no policy."] if BASE in result.policies else []
    if ranking.unranked:
        unranked = formatting.join_and(ranking.unranked)
        other = "objective or goal" if shows_goal else "objective"
        text.append(f"With another {other}, and so not ranked: {unranked}.")
    for rest, what in ((result.rows[most:], "more row"), (paths[len(shown) :], "more decision")):
        text += [f"results.csv has {count(len(rest), what)}."] if rest else []
    return Section("The results", TextTable(headings, lines, len(columns) + 1), " ".join(text))


def _availability(row: ExperimentRow, down: bool) -> str:
    """A row keeps no interval for it, so it has two or three digits of the time lost."""
    if row.availability is None or row.availability == 1:
        return "" if row.availability is None else "none seen"
    error = (1 - row.availability) / (10 if down else 100)
    rough = Estimate(row.availability, 0.0, row.availability - error, row.availability + error)
    return formatting.availability_figures(rough, down)[0]


def _goal_value(row: ExperimentRow) -> str:
    return goal_figure(row.goal, row.value) if own_goal(row) and row.value is not None else ""


def _figures(row: ExperimentRow) -> tuple[str, str]:
    if row.mean is None or row.low is None or row.high is None:
        return "", ""
    best = expected(row)
    return money(best.mean, best.half_width), money_interval(
        Estimate(row.mean, 0.0, row.low, row.high)
    )


def _formula(row: ExperimentRow) -> tuple[str, str]:
    value = "" if row.formula is None else money(row.formula)
    if row.validation != "fail" or row.formula_error is None:
        return value, ""
    sign = "+" if row.formula_error > 0 else ""
    return value, f"{sign}{figure(100 * row.formula_error, digits=2)}%"


def _problems(rows: Sequence[ExperimentRow], most: int) -> Section:
    problems: dict[tuple[str, str], list[str]] = {}
    for row in (row for row in rows if row.message):
        problems.setdefault((shortfalls.where(row), row.message), []).append(row.policy)
    lines = [(where, ", ".join(names), message) for (where, message), names in problems.items()]
    rest = f"results.csv has {len(lines) - most:,} more." if len(lines) > most else ""
    return Section("What went wrong", TextTable(("Point", "policy", "why"), lines[:most], 3), rest)
