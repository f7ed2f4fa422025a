"""An experiment's rows and totals as tables."""

from collections.abc import Mapping, Sequence

from experiments.batch.rows import ExperimentRow
from experiments.batch.stock import RESULT_COLUMNS
from simulator.estimation.book import Book
from simulator.support.spreadsheets import Sheet

_FORMULA_COLUMNS = ("formula", "formula_error")


def results_sheet(columns: Sequence[str], rows: Sequence[ExperimentRow]) -> Sheet:
    """`columns` are the points'. The formula gets columns if some `value` does not show it."""
    fields = {name: name for name in RESULT_COLUMNS}
    if any(row.value is None and row.formula is not None for row in rows):
        fields |= {f"{name} (gate)" if name in columns else name: name for name in _FORMULA_COLUMNS}
    if any(row.availability is not None for row in rows):
        fields["availability (result)" if "availability" in columns else "availability"] = (
            "availability"
        )
    decided = (path for row in rows for path in row.decisions)
    lines = [
        row.point | row.decisions | {column: getattr(row, name) for column, name in fields.items()}
        for row in rows
    ]
    if any(row.goal for row in rows):
        goal, binding = (f"{x} (result)" if x in columns else x for x in ("goal", "binding"))
        fields |= {goal: "goal", binding: "binding"}
        for line, row in zip(lines, rows, strict=True):
            line |= {goal: row.goal, binding: "; ".join(row.binding)}
    return Sheet(list(dict.fromkeys([*columns, "policy", *decided, *fields])), lines)


def totals_sheet(books: Mapping[str, Book], units: int) -> Sheet:
    lines = [
        {
            "policy": policy,
            "units": book.units,
            "units left out": units - book.units,
            "mean": book.mean,
            "claims": book.claims,
            **{f"reserve {float(level):.0%}": each for level, each in book.reserve.items()},
        }
        for policy, book in books.items()
    ]
    return Sheet(list(lines[0]), lines)
