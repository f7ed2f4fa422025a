"""Which pictures an experiment has. Each is a function of the panel to draw on, if any."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

from matplotlib.figure import Figure

from experiments.batch.findings import Findings, Ranking
from experiments.batch.rows import ExperimentRow, expected
from simulator.plotting.charts import distribution, intervals
from simulator.plotting.sweeps import decision_map, sweep_curves
from simulator.support import formatting
from simulator.support.results import Estimate, Objective, Result

Picture: TypeAlias = Callable[..., Figure]
Cell: TypeAlias = Callable[[ExperimentRow], Any]

_MOST_MAPS = 6


def main_picture(result: Result, findings: Findings, sweep: Mapping[str, Sequence[Any]]) -> Picture:
    """For an experiment in which some point has a result."""
    pictures = sweep_pictures(result, findings.ranking, sweep).values()
    first = next(iter(pictures), None)
    return first or policies_picture(result, findings) or distribution_picture(result, findings)


def policy_estimates(findings: Findings) -> dict[str, Estimate]:
    """The policies that can be compared: over the same units, or at the point shown in detail."""
    ranking = findings.ranking
    if findings.detail:
        rivals = ranking.by_point[ranking.point_of(findings.detail.row)]
        return {row.policy: expected(row) for row in rivals}
    most = findings.totals[findings.policy or ""].book.units
    return {
        name: total.estimate
        for name, total in findings.totals.items()
        if total.book.units == most and name not in ranking.unranked
    }


def policies_picture(result: Result, findings: Findings) -> Picture | None:
    estimates = policy_estimates(findings)
    if len(estimates) < 2:
        return None
    return partial(intervals, result, findings.ranking.objective, estimates)


def distribution_picture(result: Result, findings: Findings) -> Picture:
    if findings.detail:
        return findings.detail.simulation.plot
    total = findings.totals[findings.policy or ""]
    of = f" of {formatting.count(total.book.units, 'unit')}"
    return partial(distribution, result, findings.ranking.objective, total.sample, of)


def sweep_pictures(
    result: Result,
    ranking: Ranking,
    sweep: Mapping[str, Sequence[Any]],
    in_words: Cell | None = None,
) -> dict[str, Picture]:
    """By title: curves if one key varies, and maps if two do. `in_words` sums up many decisions."""
    varied = {path: values for path, values in sweep.items() if len(values) > 1}
    if len(varied) == 2:
        return {
            title: partial(decision_map, title, varied, cells)
            for title, cells in _maps(result, ranking, in_words).items()
        }
    if len(varied) != 1:
        return {}
    ((path, values),), measure = varied.items(), _measure(ranking)
    series: dict[str, list[tuple[Any, float]]] = {}
    for value, rows in zip(values, ranking.by_point, strict=True):
        for row in rows:
            series.setdefault(row.policy, []).append((value, _drawn(ranking, measure, row)))
    return {f"As {path} varies": partial(sweep_curves, result, measure, path, series)}


def _measure(ranking: Ranking) -> Objective:
    """A goal of availability is drawn as the share of time down, where that is short."""
    is_uptime = ranking.goal.split()[1:] == ["availability"]
    is_down = is_uptime and formatting.seldom_down(*map(ranking.value, ranking.winners))
    return formatting.TIME_DOWN if is_down else ranking.measure


def _drawn(ranking: Ranking, measure: Objective, row: ExperimentRow) -> float:
    return 1 - ranking.value(row) if measure == formatting.TIME_DOWN else ranking.value(row)


def _maps(result: Result, ranking: Ranking, in_words: Cell | None) -> dict[str, list[Any]]:
    maps = {}
    errors = [_worst_error(rows) for rows in ranking.by_point]
    if any(errors):
        maps["The formula's error where it fails (%)"] = errors
    decided = list(dict.fromkeys(path for row in ranking.winners for path in row.decisions))
    rivalry = any(len(rows) > 1 for rows in ranking.by_point)
    shown: dict[str, Cell] = {}
    if len({row.policy for row in ranking.winners}) > 1 or (rivalry and not decided):
        shown["The best policy"] = lambda row: row.policy
    if len(decided) > 2 and in_words:
        shown["The best decision"] = in_words
    for path in decided[:_MOST_MAPS]:
        shown[f"The best {path}"] = partial(_decision, path)
    measure = _measure(ranking)
    label, value = formatting.axis_label(result, measure), partial(_value, ranking, measure)
    shown[f"The {'best' if rivalry or decided else 'expected'} {label}"] = value
    return maps | {
        title: [cell(row) if row else None for row in ranking.best] for title, cell in shown.items()
    }


def _worst_error(rows: Sequence[ExperimentRow]) -> float | None:
    errors = (row.formula_error for row in rows if row.validation == "fail")
    return max((round(100 * error, 1) for error in errors if error), key=abs, default=None)


def _decision(path: str, row: ExperimentRow) -> Any:
    return row.decisions.get(path)


def _value(ranking: Ranking, measure: Objective, row: ExperimentRow) -> float | None:
    return None if math.isnan(value := _drawn(ranking, measure, row)) else value
