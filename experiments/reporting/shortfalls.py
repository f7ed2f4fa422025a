"""What an experiment's page must say first: what has no result, failed, or is in doubt."""

from collections.abc import Sequence

from experiments.batch.experiment import Experiment
from experiments.batch.rows import ExperimentRow
from simulator.support.formatting import count, figure, join_and
from validation.gate.results import point_name

_MOST_NAMED = 3


def where(row: ExperimentRow) -> str:
    return point_name(row.point) if row.stock_row is None else f"row {row.stock_row}"


def without_result(result: Experiment) -> list[str]:
    """Where nothing meets a goal's limits, and then where anything else left no result."""
    unmet = [row for row in result.rows if not row.feasible]
    others = [row for row in result.rows if row.mean is None and row.feasible]
    kinds = (("Nothing meets the goal's limits", unmet), ("There is no result", others))
    texts = [words + _places(result, rows) for words, rows in kinds if rows]
    short = result.books and all(book.units < result.units for book in result.books.values())
    if texts and short:
        texts[-1] += ", so there is no total or reserve for the whole list"
    return [f"{text}." for text in texts]


def _places(result: Experiment, rows: Sequence[ExperimentRow]) -> str:
    places = list(dict.fromkeys(where(row) for row in rows if row.stock_row is not None))
    named = f" ({join_and(places)})" if 0 < len(places) <= _MOST_NAMED else ""
    return _among(result, "for", rows) + named


def failures(result: Experiment) -> list[str]:
    rows = [row for row in result.rows if row.validation == "fail" and row.mean is not None]
    if not rows:
        return []
    text = f"The formula fails{_among(result, 'for' if result.overrides else 'at', rows)}"
    if measured := [row for row in rows if row.formula_error]:
        errors = [row.formula_error or 0.0 for row in measured]
        text += f": it is {_error_range(min(errors), max(errors))}"
        if len(measured) > 1 and result.points > 1:
            worst = max(measured, key=lambda row: abs(row.formula_error or 0.0))
            text += f", and furthest out at {where(worst)}"
    return [f"{text}.", _stand_in(rows)]


def inconclusive(result: Experiment) -> list[str]:
    rows = [row for row in result.rows if row.validation == "inconclusive" and row.mean is not None]
    if not rows:
        return []
    among = _among(result, "for" if result.overrides else "at", rows)
    return [f"The formula could not be confirmed{among}. {_stand_in(rows)}"]


def _stand_in(rows: Sequence[ExperimentRow]) -> str:
    there = "there " if rows[0].point else ""
    return f"The figures {there}are simulated, with nothing optimised."


def _among(result: Experiment, preposition: str, rows: Sequence[ExperimentRow]) -> str:
    """Such as " at 5 of 9 points under base". The policies are named unless all are meant."""
    text = ""
    if result.points > 1 or result.overrides:
        points = {result._findings.ranking.point_of(row) for row in rows}
        noun = "unit" if result.units == result.points else "row"
        every = count(result.points, "point" if not result.overrides else noun)
        text = f" {preposition} {len(points):,} of {every}"
    policies = list(dict.fromkeys(row.policy for row in rows))
    return text if len(policies) == len(result.policies) else f"{text} under {join_and(policies)}"


def _error_range(lowest: float, highest: float) -> str:
    small, large = (f"{figure(100 * x, digits=2)}%" for x in sorted(map(abs, (lowest, highest))))
    if lowest < 0 < highest:
        return f"from {_error_range(lowest, lowest)} to {_error_range(highest, highest)}"
    size = large if small == large else f"{small} to {large}"
    return f"{size} too {'high' if highest > 0 else 'low'}"
