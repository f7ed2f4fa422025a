"""What a calibration gives."""

import datetime
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from simulator.scenario import LayeredScenario, Scenario, paths, scenario_of
from simulator.support.formatting import count
from simulator.support.results import Result, Tabular, frame, to_jsonable
from simulator.tables import ColumnUse, Doubt, LeftOut
from validation import Check

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class FittedValue:
    """One of a calibration's numbers.

    Attributes:
        estimate: Its likeliest value, which the scenario has.
        low: The lower end of its 95% interval.
        high: The upper end.

    Example:
        >>> import wearcast
        >>> wearcast.FittedValue(estimate=1.5, low=1.3, high=1.7).high
        1.7
    """

    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class Backtest:
    """A calibration to the log as it once stood, and its forecast beside what then happened.

    The sums are for the contracts sold by `as_of`, and the claims logged from then to the cut-off.
    They include fees. If the log has no costs, they count claims.

    Attributes:
        as_of: The day at which the log was cut.
        actual: What the log shows.
        paid: What was expected.
        low: The lower end of the 95% range for it.
        high: The upper end.

    Example:
        >>> import datetime
        >>> import wearcast
        >>> test = wearcast.Backtest(datetime.date(2025, 12, 31), 98, 100, 80, 120)
        >>> test.low <= test.actual <= test.high
        True
    """

    as_of: datetime.date
    actual: float
    paid: float
    low: float
    high: float

    @property
    def _is_in_range(self) -> bool:
        return self.low <= self.actual <= self.high


@dataclass(frozen=True, kw_only=True, repr=False)
class Calibration(Result, Tabular):
    """A scenario fitted to a book or to work orders, and how well it accounts for the log.

    Attributes:
        name: The scenario's name.
        currency: Its label for money.
        time_unit: Its unit of time.
        notes: What a reader should know before using it.
        check: The fitted scenario against the log, on the terms of sale. None if it was skipped.
        findings: What was learnt, in sentences.
        backtest: None if it was skipped, or if the log is too short or too thin for one, or
            is of work orders.
        fitted: By path, each number that was fitted.
        left_out_effects: By its path or header, each effect that the scenario lacks, and why.
        cutoff: The day up to which the log was taken to be complete.
        contracts: How many had been under cover by then; or for work orders, the machines.
        claims: How many were fitted; or the jobs.
        toml: The text of the fitted scenario.
        doubts: What may have been misread in the tables, or changed in the terms.
        columns: What each of the tables' columns was taken for.
        left_out: Their rows that were left out.
        reading: How they were read.

    Example:
        >>> import wearcast
        >>> import pandas as pd
        >>> failed = ["2025-03-10", "2025-08-21", "2026-02-02", None]
        >>> log = pd.DataFrame({"unit": list("ABCD"), "sold": "2025-01-15", "failed": failed})
        >>> wearcast.calibrate(claims=log, changes={"warranty.length": 24}, cutoff="2026-12-31")
        <Calibration to 3 claims on 4 contracts; check: inconclusive>
    """

    check: Check | None
    findings: tuple[str, ...]
    backtest: Backtest | None
    fitted: dict[str, FittedValue]
    left_out_effects: dict[str, str]
    cutoff: datetime.date
    contracts: int
    claims: int
    toml: str
    doubts: tuple[Doubt, ...] = ()
    columns: tuple[ColumnUse, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    reading: tuple[str, ...] = ()
    _layered: LayeredScenario = field(compare=False)
    # The notes that bear on whether to use the scenario at all.
    _warnings: tuple[str, ...] = field(compare=False)
    # The names of the contracts' table and the log's.
    _sources: tuple[str, str] = field(compare=False)

    @property
    def scenario(self) -> Scenario:
        """The fitted scenario, as `price`, `forecast` and the rest take it."""
        return scenario_of(self._layered)

    @property
    def _is_of_operation(self) -> bool:
        return self._layered.model.timeline.has_downtime

    @property
    def _size(self) -> str:
        job, unit = ("job", "machine") if self._is_of_operation else ("claim", "contract")
        return f"{count(self.claims, job)} on {count(self.contracts, unit)}"

    def _summary(self) -> str:
        fitted = f"to {self._size}"
        return f"{fitted}; check: {self.check.verdict}" if self.check else fitted

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What the command prints with `--json`. Days are text, such as "2026-12-31".
        """
        test = self.backtest
        return super().to_dict() | {
            "check": self.check and self.check.to_dict(),
            "backtest": test and to_jsonable(test) | {"as_of": test.as_of.isoformat()},
            "cutoff": self.cutoff.isoformat(),
            "doubts": [each.to_dict() for each in self.doubts],
        }

    def to_frame(self) -> "DataFrame":
        """The fitted numbers as a table.

        Returns:
            A row for each, with its `path`, `estimate`, `low` and `high`.
        """
        return frame({"path": path, **to_jsonable(each)} for path, each in self.fitted.items())

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the factor of each segment and period of sale, with its range.

        For work orders, draw the shape of each part's life.

        Args:
            ax: A panel to draw on. By default, that of a new figure.

        Returns:
            The figure.
        """
        from simulator.plotting.check import factors_with_ranges

        named = ((paths.split(path), each) for path, each in self.fitted.items())
        if self._is_of_operation:
            shapes = [(x[1], y.estimate, y.low, y.high) for x, y in named if x[-1] == "shape"]
            words = "which parts wear out", "the shape of its life (above 1 is wear)"
            return factors_with_ranges(
                self, shapes or [("no shape was fitted", 1.0, 1.0, 1.0)], ax, *words
            )
        rows = [
            (f"{keys[3].replace('_', ' ')}: {keys[2]}", each.estimate, each.low, each.high)
            for keys, each in named
            if keys[0] == "segment"
        ]
        return factors_with_ranges(self, rows or [("all units are alike", 1.0, 1.0, 1.0)], ax)
