"""One point under one policy: optimised if anything is left to search, else validated."""

from dataclasses import dataclass, field
from typing import Any

from experiments.batch.points import Point
from experiments.optimisation.optimiser import Optimiser
from experiments.optimisation.space import changed
from simulator.estimation.run_options import RunOptions
from simulator.estimation.simulation import measure
from simulator.scenario import LayeredScenario
from simulator.support.errors import InputError
from simulator.support.results import plain
from simulator.support.workers import Pool

ERROR = "error"
_HISTORIES = 1 << 15


@dataclass(frozen=True)
class ExperimentRow:
    """With no `value`, nothing is recommended, and `message` says why."""

    index: int
    point: dict[str, Any]
    policy: str
    validation: str  # the gate's verdict, or "error"
    stock_row: int | None = None
    objective: str | None = None
    decisions: dict[str, Any] = field(default_factory=dict)
    advice: list[str] = field(default_factory=list)
    value: float | None = None
    mean: float | None = None
    low: float | None = None
    high: float | None = None
    breakdown: dict[str, float] = field(default_factory=dict)
    message: str = ""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Task:
    index: int
    point: Point
    policy: str
    layered: LayeredScenario  # with the policy and the point applied


def work(optimiser: Optimiser, task: Task) -> ExperimentRow:
    known = (task.index, plain(task.point.columns), task.policy)
    if task.point.fault:
        return ExperimentRow(*known, ERROR, task.point.row, message=task.point.fault)
    try:
        verdict, found = _solve(optimiser, task.layered)
    except InputError as error:
        named = task.point.row is None or f"(from row {task.point.row}," in str(error)
        message = str(error) if named else f"row {task.point.row}: {error}"
        return ExperimentRow(*known, ERROR, task.point.row, message=message)
    return ExperimentRow(*known, verdict, task.point.row, **plain(found))


def _solve(optimiser: Optimiser, layered: LayeredScenario) -> tuple[str, dict[str, Any]]:
    optimum = optimiser.run(layered, Pool())
    found: dict[str, Any] = {"objective": optimum.objective, "notes": [*optimum.notes]}
    if optimum.value is None:
        found["message"] = optimum.gates[-1].message
        # With nothing to recommend, what the scenario as written costs is still true.
        if layered.decisions:
            return optimum.validation, found
    answer = changed(layered, optimum.decisions) if optimum.decisions else layered
    options = RunOptions(_HISTORIES, seed=optimum.seed)
    simulation = measure(answer, options, options.stream_key([answer.model]), Pool())
    estimate = optimum.estimate if optimum.budget and optimum.estimate else simulation.estimate
    return optimum.validation, found | {
        "decisions": optimum.decisions,
        "advice": optimum.advice,
        "value": estimate.mean if optimum.validation == "no-formula" else optimum.value,
        "mean": estimate.mean,
        "low": estimate.low,
        "high": estimate.high,
        "breakdown": {term: each.mean for term, each in simulation.breakdown.items()},
    }
