"""An experiment's rows, ranked point by point."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, cast

from experiments.batch.reserve import Total
from experiments.batch.rows import ExperimentRow, expected
from simulator.support.results import Objective


class Ranking:
    """A cost and a profit cannot be ranked together, so only the commoner objective is."""

    def __init__(self, rows: Sequence[ExperimentRow], points: int) -> None:
        self._policies = len(rows) // points if points else 1
        answered = [row for row in rows if row.mean is not None]
        kinds = Counter(row.objective for row in answered).most_common(1)
        self.objective = cast(Objective, kinds[0][0] if kinds else "cost")
        self.unranked = sorted({row.policy for row in answered if row.objective != self.objective})
        self.by_point: list[list[ExperimentRow]] = [[] for _ in range(points)]
        for row in (row for row in answered if row.objective == self.objective):
            self.by_point[self.point_of(row)].append(row)
        self.best = [min(rivals, key=self.cost, default=None) for rivals in self.by_point]
        self.winners = [row for row in self.best if row]

    def point_of(self, row: ExperimentRow) -> int:
        return row.index // self._policies

    def cost(self, row: ExperimentRow) -> float:
        return self._as_cost(expected(row).mean)

    def _as_cost(self, value: float) -> float:
        # Rounded, so that of equal policies the first is named.
        return float(f"{-value if self.objective == 'profit' else value:.9g}")

    def best_total(self, totals: Mapping[str, Total]) -> str | None:
        """A total over fewer units is not comparable, so it cannot win."""
        books = {name: each.book for name, each in totals.items() if name not in self.unranked}
        return min(
            books,
            key=lambda name: (-books[name].units, self._as_cost(books[name].mean)),
            default=None,
        )

    def typical(self, own: Mapping[str, Any]) -> ExperimentRow:
        """The best row at the scenario's `own` point if there is one, else at the middle one."""
        middle = self.winners[len(self.winners) // 2]
        return next((row for row in self.winners if row.point == own), middle)
