"""The result of `run`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from experiments.batch.points import Points
from experiments.batch.rows import ExperimentRow
from experiments.batch.stock import RESULT_COLUMNS
from simulator.estimation.book import Book
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Array
from simulator.support.results import Result, frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True)
class Experiment(Result):
    out: str
    points: int
    policies: tuple[str, ...]
    verdicts: dict[str, int]  # how many rows have each
    resumed: int  # rows that an earlier run had finished
    overrides: dict[str, str]  # a stock list's columns, with the path that each sets
    labels: tuple[str, ...]  # its other columns
    reading: tuple[str, ...]
    books: dict[str, Book]  # a stock list's total, by policy
    rows: tuple[ExperimentRow, ...]
    seed: int
    _layered: LayeredScenario = field(repr=False, compare=False)
    _points: Points = field(repr=False, compare=False)
    _samples: dict[str, Array] = field(repr=False, compare=False)

    def to_frame(self) -> "DataFrame":
        """The table of `results.csv`."""
        return frame(map(flat, self.rows)).reindex(columns=headings(self))

    def plot(self) -> "Figure":
        """A sweep's curves or first map; otherwise the policies, or the distribution."""
        from experiments.reporting.experiment import main_picture

        return main_picture(self)


def flat(row: ExperimentRow) -> dict[str, Any]:
    return {**row.point, **row.decisions, **{name: getattr(row, name) for name in RESULT_COLUMNS}}


def headings(result: Experiment) -> list[str]:
    decided = (path for row in result.rows for path in row.decisions)
    return list(dict.fromkeys([*result._points.columns, "policy", *decided, *RESULT_COLUMNS]))
