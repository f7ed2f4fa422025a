"""An experiment's rows and totals as tables."""

from collections.abc import Mapping, Sequence

from experiments.batch.points import distinct_headings
from experiments.batch.rows import ExperimentRow, own_goal
from experiments.batch.stock import RESULT_COLUMNS
from simulator.estimation.book import Book
from simulator.support.spreadsheets import Sheet


def results_sheet(columns: Sequence[str], rows: Sequence[ExperimentRow]) -> Sheet:
    """`columns` are the points'. The formula gets columns if some `value` does not show it."""
    fields = {name: name for name in RESULT_COLUMNS}

    def add(names: Sequence[str], suffix: str) -> None:
        fields.update(zip(distinct_headings(names, columns, suffix), names, strict=True))

    if any(row.value is None and row.formula is not None for row in rows):
        add(["formula", "formula_error"], " (gate)")
    if any(row.availability is not None for row in rows):
        add(["availability"], " (result)")
    if any(row.goal for row in rows):
        add(["goal", "binding"], " (result)")
    decided = (path for row in rows for path in row.decisions)
    lines = [
        row.point | row.decisions | {heading: _cell(row, name) for heading, name in fields.items()}
        for row in rows
    ]
    # Under a goal of the scenario's own, `value` need not be money.
    money = {"mean", "low", "high", "formula", *["value"] * (not any(map(own_goal, rows)))}
    sheet = Sheet(list(dict.fromkeys([*columns, "policy", *decided, *fields])), lines)
    return sheet.with_money([heading for heading, name in fields.items() if name in money])


def _cell(row: ExperimentRow, name: str) -> object:
    return "; ".join(row.binding) if name == "binding" else getattr(row, name)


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
