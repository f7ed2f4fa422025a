"""An experiment's rows, ranked point by point."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, cast

from experiments.batch.rows import ExperimentRow
from experiments.reporting.page import Section, TextTable
from experiments.reporting.simulation import amount, band
from simulator import Estimate
from simulator.estimation.comparison import BASE
from simulator.plotting.charts import intervals
from simulator.support import formatting
from simulator.support.formatting import figure, interval, mean, setting
from simulator.support.results import Objective

if TYPE_CHECKING:
    from experiments.batch.experiment import Experiment


def estimate_of(row: ExperimentRow) -> Estimate:
    assert row.mean is not None and row.low is not None and row.high is not None
    return Estimate(row.mean, 0.0, row.low, row.high)


def where(row: ExperimentRow) -> str:
    if row.stock_row is not None:
        return f"row {row.stock_row}"
    return ", ".join(f"{path} = {setting(value)}" for path, value in row.point.items())


class Ranking:
    """A cost and a profit cannot be ranked together, so only the commoner objective is."""

    def __init__(self, result: "Experiment") -> None:
        self.result = result
        answered = [row for row in result.rows if row.value is not None]
        kinds = Counter(row.objective for row in answered).most_common(1)
        self.objective = cast(Objective, kinds[0][0] if kinds else "cost")
        self.name = formatting.objective_name(self.objective)
        self.unranked = sorted({row.policy for row in answered if row.objective != self.objective})
        self.by_point: list[list[ExperimentRow]] = [[] for _ in range(result.points)]
        for row in (row for row in answered if row.objective == self.objective):
            self.by_point[row.index // len(result.policies)].append(row)
        self.best = [min(rows, key=self.cost, default=None) for rows in self.by_point]
        self.winners = [row for row in self.best if row]

    def cost(self, row: ExperimentRow) -> float:
        # Rounded, so that of equal policies the first is named.
        return float(f"{(-1 if self.objective == 'profit' else 1) * (row.value or 0.0):.9g}")

    def money(self, value: float | None, digits: int = 6) -> str:
        return amount(self.result, self.objective, figure(value or 0.0, digits=digits))

    def policies_section(self, scope: str, estimates: Mapping[str, Estimate]) -> Section:
        lines = [(name, mean(each), interval(each)) for name, each in estimates.items()]
        table = TextTable((f"Policy{scope}", f"simulated {self.name}", band(0.95)), lines)
        text = f"{BASE} is the scenario with no policy. " * (BASE in self.result.policies)
        if self.unranked:
            text += (
                f"With another objective, and so not ranked: {formatting.listed(self.unranked)}."
            )
        if len(lines) < 2:
            return Section("The policies", table, text.strip() * bool(self.unranked))
        picture = partial(intervals, self.result, self.objective, estimates)
        return Section("The policies", table, text.strip(), picture)
