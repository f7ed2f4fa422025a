"""The page for `run`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from experiments.batch.rows import ExperimentRow
from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.ranking import Ranking, estimate_of, where
from experiments.reporting.simulation import band
from experiments.reporting.stock import StockView
from experiments.reporting.sweep import SweepView
from simulator.support.formatting import capitalised, count, figure, interval, setting

if TYPE_CHECKING:
    from experiments.batch.experiment import Experiment

_ROWS_IN_A_TERMINAL, _ROWS_IN_A_REPORT = 24, 500
_VERDICTS = {
    "pass": "the formula agrees with the simulation",
    "no-formula": "no formula was used; the figures are simulated",
    "fail": "the formula disagrees with the simulation",
    "inconclusive": "the simulation could not settle it",
    "error": "the point could not be used",
}


def _view(ranking: Ranking) -> StockView | SweepView | None:
    if not ranking.winners:
        return None
    totalled = ranking.result.books and ranking.objective != "cost_rate"
    return StockView(ranking) if totalled else SweepView(ranking)


def _rows_section(ranking: Ranking, most: int) -> Section:
    result = ranking.result
    rows, columns, several = result.rows[:most], result._points.columns, len(result.policies) > 1
    paths = list(dict.fromkeys(path for row in rows for path in row.decisions))[:8]
    lines = [
        (
            *(setting(row.point[column]) for column in columns),
            row.policy + "*" * (several and row is ranking.best[row.index // len(result.policies)]),
            "" if row.value is None else figure(row.value),
            "" if row.mean is None else interval(estimate_of(row)),
            row.validation,
            *(setting(row.decisions.get(path, "")) for path in paths),
        )
        for row in rows
    ]
    short = [path.removeprefix("component.").replace(".upgrade.", " ") for path in paths]
    headings = (*columns, "policy", "value", band(0.95), "gate", *short)
    rest = len(result.rows) - len(rows)
    text = ["* marks each point's best policy."] * several
    text += [f"results.csv has {count(rest, 'more row')}."] * bool(rest)
    return Section("The results", TextTable(headings, lines, len(columns) + 1), " ".join(text))


def _problems(rows: Sequence[ExperimentRow], most: int) -> Section:
    problems: dict[tuple[str, str], list[str]] = {}
    for row in (row for row in rows if row.message):
        problems.setdefault((where(row), row.message), []).append(row.policy)
    lines = [(where, ", ".join(names), message) for (where, message), names in problems.items()]
    rest = f"results.csv has {len(lines) - most:,} more." if len(lines) > most else ""
    return Section(
        "Points with no result", TextTable(("Point", "policy", "why"), lines[:most], 3), rest
    )


def experiment_page(result: "Experiment", *, brief: bool = False) -> Page:
    """A `brief` page, for a terminal, lists fewer rows."""
    ranking, most = Ranking(result), _ROWS_IN_A_TERMINAL if brief else _ROWS_IN_A_REPORT
    view = _view(ranking)
    headline = view.headline() if view else "Nothing is recommended: no point has a result."
    verdicts = [(name, _VERDICTS[name], f"{number:,}") for name, number in result.verdicts.items()]
    reading = " ".join(
        [*(f"{capitalised(line)}." for line in result.reading), *result._points.describe()]
    )
    sections = [
        *(view.summary() if view else ()),
        *([*view.outlook(), *view.curves()] if view and not brief else ()),
        Section("The gate's verdicts", TextTable(("Verdict", "meaning", "rows"), verdicts, 2)),
        _problems(result.rows, _ROWS_IN_A_REPORT),
        _rows_section(ranking, most),
        Section("How the stock list was read", text=reading),
    ]
    policies = count(len(result.policies), "policy", "policies")
    method = f"{count(result.points, 'point')} × {policies}, seed {result.seed}."
    if brief:
        method += f" {count(result.resumed, 'row')} resumed." * bool(result.resumed)
        method += f" Wrote results.csv, run.json and report.html in {result.out}."
    return Page(result.name, headline, sections, result.notes, method)


def main_picture(result: "Experiment") -> Figure:
    view = _view(Ranking(result))
    for sections in (view.curves, view.summary, view.outlook) if view else ():
        for section in sections():
            if section.picture:
                return section.picture()
    raise result._layered.place.error("no point has a result to plot")
