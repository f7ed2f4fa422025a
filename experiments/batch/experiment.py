"""The result of `run`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from experiments.batch.findings import Findings
from experiments.batch.points import Points
from experiments.batch.rows import ExperimentRow
from experiments.batch.sheets import results_sheet
from simulator.estimation.book import Book
from simulator.scenario import LayeredScenario
from simulator.support.formatting import count
from simulator.support.results import Result, Tabular, frame
from simulator.tables import ColumnUse, Doubt, LeftOut

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True, repr=False)
class Experiment(Result, Tabular):
    """What `run` found, at every point of a sweep or row of a stock list, under each policy.

    Attributes:
        name: The scenario's name.
        currency: Its label for money.
        time_unit: Its label for time.
        notes: What a reader should know before trusting the figures.
        out: The result folder.
        points: The number of sweep points or stock rows.
        policies: Their names. "base" is the scenario with no policy.
        verdicts: How many rows have each verdict.
        resumed: How many rows an earlier run had finished.
        overrides: A stock list's columns, with the path that each sets.
        labels: Its other columns.
        units: How many units it holds: more than its rows, if a column counts them.
        doubts: What may have been misread in it. Settle these before using the figures.
        columns: What each of its columns was taken for.
        left_out: Its rows that were left out, by reason.
        reading: How it was read.
        books: Its total and reserve, by policy. A book with fewer `units` than the list has
            leaves out the rows that have no result.
        rows: One for each point and policy.
        seed: Of the random numbers.

    Example:
        >>> import wearcast
        >>> import tempfile
        >>> scenario = wearcast.example("electrical-device").with_changes({"sweep.x": [3, 4]})
        >>> with tempfile.TemporaryDirectory() as out:
        ...     result = wearcast.run(scenario, out, workers=1)
        >>> result.points, result.verdicts
        (2, {'pass': 2})
    """

    out: str
    points: int
    policies: tuple[str, ...]
    verdicts: dict[str, int]
    resumed: int
    overrides: dict[str, str]
    labels: tuple[str, ...]
    units: int = 0
    doubts: tuple[Doubt, ...] = ()
    columns: tuple[ColumnUse, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    reading: tuple[str, ...]
    books: dict[str, Book]
    rows: tuple[ExperimentRow, ...]
    seed: int
    _layered: LayeredScenario = field(repr=False, compare=False)
    _points: Points = field(repr=False, compare=False)
    _findings: Findings = field(repr=False, compare=False)
    # The options that decide the results, by name, as a report lists them.
    _options: dict[str, str] = field(repr=False, compare=False)

    def _summary(self) -> str:
        policies = count(len(self.policies), "policy", "policies")
        verdicts = ", ".join(f"{number:,} {name}" for name, number in self.verdicts.items())
        if self.doubts:
            verdicts += f" ({count(len(self.doubts), 'doubt')}: see .doubts)"
        return f"{self.name!r}: {count(self.points, 'point')} × {policies}; {verdicts}"

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What `--json` prints.
        """
        return super().to_dict() | {"doubts": [each.to_dict() for each in self.doubts]}

    def to_frame(self) -> "DataFrame":
        """The table of `results.csv`.

        Returns:
            A row for each point and policy.
        """
        sheet = results_sheet(self._points.columns, self.rows)
        return frame(sheet.rows).reindex(columns=sheet.headings)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw a sweep's curves or first map; otherwise the policies, or the distribution.

        Args:
            ax: A panel to draw on. By default a new figure is made.

        Returns:
            The matplotlib figure.

        Raises:
            InputError: If no point has a result.
        """
        from experiments.batch.pictures import main_picture

        if not self._findings.ranking.winners:
            raise self._layered.sourced.error("no point has a result to plot")
        return main_picture(self, self._findings, self._points.sweep)(ax=ax)
