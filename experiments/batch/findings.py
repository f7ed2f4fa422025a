"""What an experiment's rows amount to: a ranking, a stock list's totals, one point in detail."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from experiments.batch.reserve import StockRow, Total, total_of
from experiments.batch.rows import ExperimentRow, Task, expected, own_goal, with_decisions
from simulator.estimation.simulation import Simulation, simulate
from simulator.scenario import scenario_of
from simulator.scenario.goal import usual_direction
from simulator.support.formatting import GOAL_VALUE, count, join_and
from simulator.support.numerics import significant
from simulator.support.results import Objective
from simulator.support.workers import Pool


def _kind(row: ExperimentRow) -> tuple[str | None, str]:
    return row.objective, own_goal(row)


class Ranking:
    """A cost, a profit and a goal's value cannot be ranked together, so only the commonest is."""

    def __init__(self, rows: Sequence[ExperimentRow], points: int) -> None:
        self._policies = len(rows) // points if points else 1
        answered = [row for row in rows if row.mean is not None]
        kinds = Counter(map(_kind, answered)).most_common(1)
        kind = kinds[0][0] if kinds else ("cost", "")
        # `goal` is empty where the objective itself is ranked, and `measure` names what is.
        self.objective, self.goal = cast(Objective, kind[0]), kind[1]
        self.measure = GOAL_VALUE if self.goal else self.objective
        self.unranked = sorted({row.policy for row in answered if _kind(row) != kind})
        self.by_point: list[list[ExperimentRow]] = [[] for _ in range(points)]
        for row in (row for row in answered if _kind(row) == kind):
            self.by_point[self.point_of(row)].append(row)
        self.best = [min(rivals, key=self.cost, default=None) for rivals in self.by_point]
        self.winners = [row for row in self.best if row]

    def point_of(self, row: ExperimentRow) -> int:
        return row.index // self._policies

    def value(self, row: ExperimentRow) -> float:
        """What it is ranked by. Not a number where the gate kept a goal from being searched."""
        if not self.goal:
            return expected(row).mean
        return math.nan if row.value is None else row.value

    def cost(self, row: ExperimentRow) -> float:
        """Least is best. A row that may break its limits comes last."""
        return math.inf if row.goal and row.value is None else self._as_cost(self.value(row))

    def _as_cost(self, value: float) -> float:
        greatest = (self.goal or usual_direction(self.objective)).startswith("maximise")
        # Rounded, so that of equal policies the first is named.
        return significant(-value if greatest else value, 9)

    def best_total(self, totals: Mapping[str, Total], counts: Sequence[int]) -> str | None:
        """A total over fewer units is not comparable, so it cannot win."""
        books = {name: each.book for name, each in totals.items() if name not in self.unranked}
        costs = {name: self._as_cost(book.mean) for name, book in books.items()}
        if any(row.goal for row in self.winners):
            costs = dict.fromkeys(books, 0.0)
            for units, rivals in zip(counts, self.by_point, strict=False):
                for row in (row for row in rivals if units and row.policy in costs):
                    costs[row.policy] += units * self.cost(row)
        return min(books, key=lambda name: (-books[name].units, costs[name]), default=None)

    def row_for_detail(self, own: Mapping[str, Any]) -> ExperimentRow:
        """The best row at the scenario's `own` point if there is one, else at the middle one."""
        middle = self.winners[len(self.winners) // 2]
        return next((row for row in self.winners if row.point == own), middle)


@dataclass(frozen=True)
class Detail:
    """The one row of a sweep that is shown in full."""

    row: ExperimentRow
    simulation: Simulation


@dataclass(frozen=True)
class Findings:
    """With neither a `policy` nor a `detail`, no point has a result."""

    ranking: Ranking
    totals: dict[str, Total] = field(default_factory=dict)
    policy: str | None = None  # that of the best total
    detail: Detail | None = None


def totals_of(
    tasks: Iterable[Task],
    rows: Sequence[ExperimentRow],
    ranking: Ranking,
    counts: Sequence[int],
    seed: int,
    pool: Pool,
) -> dict[str, Total]:
    """By policy, over every row that has a result. Rates have no total."""
    by_policy: dict[str, list[StockRow]] = {row.policy: [] for row in rows}
    for task, row in zip(tasks, rows, strict=True):
        point = ranking.point_of(row)
        if row.mean is not None and row.objective != "cost_rate" and counts[point]:
            by_policy[row.policy].append(StockRow(point, task.layered, row, counts[point]))
    return {policy: total_of(own, seed, pool) for policy, own in by_policy.items() if own}


def detail_of(tasks: Iterable[Task], row: ExperimentRow, seed: int) -> Detail:
    task = next(task for task in tasks if task.index == row.index)
    scenario = scenario_of(with_decisions(task.layered, row.decisions))
    return Detail(row, simulate(scenario, seed=seed))


def total_notes(totals: dict[str, Total], units: int) -> list[str]:
    short: dict[int, list[str]] = {}
    for policy, total in totals.items():
        if total.book.units < units:
            short.setdefault(units - total.book.units, []).append(policy)
    notes = [
        f"The total under {join_and(names)} leaves out {count(missing, 'unit')} with no result."
        for missing, names in short.items()
    ]
    if any(total.book.uncertain_parameters for total in totals.values()):
        notes.append("The totals allow for uncertain parameters: one draw holds for all units.")
    return notes
