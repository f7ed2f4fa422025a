"""What an experiment's rows amount to: a stock list's totals, or one point in detail."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from experiments.batch.ranking import Ranking
from experiments.batch.reserve import StockRow, Total, total_of
from experiments.batch.rows import ExperimentRow, Task, as_priced
from simulator.estimation.simulation import Simulation, simulate
from simulator.scenario import scenario_of
from simulator.support.formatting import count, listed
from simulator.support.workers import Pool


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
    units: dict[str, list[StockRow]] = {row.policy: [] for row in rows}
    for task, row in zip(tasks, rows, strict=True):
        point = ranking.point_of(row)
        if row.mean is not None and row.objective != "cost_rate" and counts[point]:
            units[row.policy].append(StockRow(point, task.layered, row, counts[point]))
    return {policy: total_of(own, seed, pool) for policy, own in units.items() if own}


def detail_of(tasks: Iterable[Task], row: ExperimentRow, seed: int) -> Detail:
    task = next(task for task in tasks if task.index == row.index)
    return Detail(row, simulate(scenario_of(as_priced(task.layered, row.decisions)), seed=seed))


def total_notes(totals: dict[str, Total], units: int) -> list[str]:
    short: dict[int, list[str]] = {}
    for policy, total in totals.items():
        if total.book.units < units:
            short.setdefault(units - total.book.units, []).append(policy)
    notes = [
        f"The total under {listed(names)} leaves out {count(missing, 'unit')} with no result."
        for missing, names in short.items()
    ]
    if any(total.book.uncertain_parameters for total in totals.values()):
        notes.append("The totals allow for uncertain parameters: one draw holds for all units.")
    return notes
