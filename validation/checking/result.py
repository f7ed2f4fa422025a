"""What a check gives."""

import datetime
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from simulator.scenario import LayeredScenario
from simulator.support.results import Result, Tabular, frame, to_jsonable
from simulator.tables import ColumnUse, Doubt, LeftOut
from validation.checking.cells import CheckCell, CheckVerdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True, repr=False)
class Check(Result, Tabular):
    """A log of claims, beside the logs that a scenario would have given for the same contracts.

    Attributes:
        name: The scenario's name.
        currency: Its label for money.
        time_unit: Its unit of time.
        notes: What a reader should know before trusting the verdict.
        verdict: "fail" if any cell does. Else "pass", or "inconclusive" if the log is too small
            to show an error of a quarter in its number of claims.
        message: The verdict in words: the worst misfit, its likely cause and its effect on prices.
        cause: A name for that cause, such as "late-reports". None unless the check fails.
        cutoff: The day up to which the log was taken to be complete.
        contracts: How many had been sold by then; or for work orders, the machines.
        cells: Every figure that was compared.
        replications: How many logs were simulated.
        seed: Of the random numbers.
        doubts: What may have been misread in the tables. In the check of a forecast or a fit, this
            and the next three are empty, as that result has them.
        columns: What each of their columns was taken for.
        left_out: Their rows that were left out.
        reading: How they were read.

    Example:
        >>> import wearcast
        >>> import pandas as pd
        >>> log = pd.DataFrame({"unit": ["A"], "sold": ["2025-01-31"], "failed": ["2025-06-30"]})
        >>> part = {"life": {"law": "exponential", "scale": 9}}
        >>> terms = {"time_unit": "month", "warranty": {"length": 24}}
        >>> wearcast.check(wearcast.Scenario({**terms, "component": {"pump": part}}), claims=log)
        <Check inconclusive: 0 of 7 cells fail>
    """

    verdict: CheckVerdict
    message: str
    cause: str | None
    cutoff: datetime.date
    contracts: int
    cells: tuple[CheckCell, ...]
    replications: int
    seed: int
    doubts: tuple[Doubt, ...] = ()
    columns: tuple[ColumnUse, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    reading: tuple[str, ...] = ()
    _layered: LayeredScenario = field(compare=False)
    # The names of the contracts' table and the log's.
    _sources: tuple[str, str] = field(compare=False)

    @property
    def _warning(self) -> str:
        """What to say before any answer that rests on the scenario, if anything."""
        if self.verdict == "fail":
            log = "work orders" if self._layered.model.timeline.has_downtime else "claims"
            return f"The scenario does not fit the log of {log}. {self.message}"
        return "" if self.verdict == "pass" else self.message

    def _summary(self) -> str:
        return f"{self.verdict}: {sum(x.fails for x in self.cells)} of {len(self.cells)} cells fail"

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What the command prints with `--json`. The cut-off is text, such as "2026-12-31".
        """
        doubts = [each.to_dict() for each in self.doubts]
        return super().to_dict() | {"cutoff": self.cutoff.isoformat(), "doubts": doubts}

    def to_frame(self) -> "DataFrame":
        """The cells as a table.

        Returns:
            A row for each, with the fields of `CheckCell`.
        """
        return frame(map(to_jsonable, self.cells))

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw each cell's actual figure and its range, as shares of what was expected.

        Args:
            ax: A panel to draw on. By default, that of a new figure.

        Returns:
            The figure.
        """
        from simulator.plotting.check import actual_against_expected

        # A view that has only one band repeats the total.
        cells = [x for x in self.cells if x._kind == "total" or x.fails or _has_more(self.cells, x)]
        return actual_against_expected(self, cells, ax)


def _has_more(cells: tuple[CheckCell, ...], cell: CheckCell) -> bool:
    return any((x.view, x.measure) == (cell.view, cell.measure) and x is not cell for x in cells)
