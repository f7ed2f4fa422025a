"""One point under one policy: optimised if anything is left to search, else validated.

A point is simulated 32,768 times. In an experiment of over 256 rows, one whose built-in formula
passes takes its mean from the gate's own simulation instead.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from experiments.batch.fingerprint import fingerprint
from experiments.batch.points import Point
from experiments.optimisation.evaluation import goal_of
from experiments.optimisation.optimiser import Optimiser
from experiments.optimisation.optimum import Optimum
from experiments.optimisation.space import changed, starting_point
from simulator.engines import default_histories
from simulator.estimation.run_options import RunOptions
from simulator.estimation.simulation import measure
from simulator.scenario import LayeredScenario
from simulator.scenario.goal import usual_direction
from simulator.support.errors import InputError
from simulator.support.results import Estimate, to_jsonable
from simulator.support.workers import Pool
from validation.formulas.result import AVAILABILITY, failures_of
from validation.gate.results import Validation

ERROR = "error"
_HISTORIES = 1 << 15


@dataclass(frozen=True)
class ExperimentRow:
    """One point of an experiment, under one policy.

    With no `value`, nothing is recommended, and `message` says why. With no `mean` either, the row
    has no result, and is in no total.

    Attributes:
        index: Its place among the rows, from 0.
        point: The swept values, or the stock list's cells, by column.
        policy: The policy's name.
        validation: The gate's verdict, or "error" for a point that could not be used.
        stock_row: The row's number in the stock list, as a spreadsheet shows it.
        objective: "cost", "profit" or "cost_rate".
        decisions: The best value of each path that was searched.
        advice: What those decisions amount to, such as "buy new".
        value: The expected objective: the formula's, or the simulated one where there is none.
            Under a `[goal]`, the goal's value.
        mean: The simulated objective. After "fail" or "inconclusive", of the scenario as written.
        low: The lower end of its 95% interval.
        high: The upper end.
        breakdown: Its simulated terms, as costs.
        message: Why there is no `value`.
        notes: What a reader should know before trusting the row.
        failure_costs: The expected cost of failures by component or group: the built-in formula's
            where it passed, and otherwise simulated.
        formula: What the formula gave at the gate's last check, whatever the verdict.
        formula_error: Its excess over that check's simulated mean, as a share of the mean.
        availability: Of a machine, simulated, in an `[operation]`.
        goal: The `[goal]`, if there is one, such as "maximise profit".
        binding: Its limits that bind, as they are written.
        feasible: False if nothing meets its limits. The row then has no result.

    Example:
        >>> import wearcast
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as out:
        ...     (row,) = wearcast.run(wearcast.example("circuit-boards-as-published"), out).rows
        >>> row.validation, row.value, round(row.mean)
        ('fail', None, 8)
    """

    index: int
    point: dict[str, Any]
    policy: str
    validation: str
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
    failure_costs: dict[str, float] = field(default_factory=dict)
    formula: float | None = None
    formula_error: float | None = None
    goal: str = ""
    binding: list[str] = field(default_factory=list)
    feasible: bool = True
    availability: float | None = None
    _fingerprint: str = field(default="", repr=False, compare=False)


def own_goal(row: ExperimentRow) -> str:
    """Its goal, unless that is only the objective within limits."""
    return "" if row.goal == f"{usual_direction(row.objective or '')} {row.objective}" else row.goal


def expected(row: ExperimentRow) -> Estimate:
    """The objective of a row that has a result. A formula that passed is taken as exact."""
    value = row.formula if row.goal else row.value
    of_availability_alone = row.formula is None and row.availability is not None
    if (
        row.validation == "pass"
        and not of_availability_alone
        and row.value is not None
        and value is not None
    ):
        return Estimate(value, 0.0, value, value)
    assert row.mean is not None and row.low is not None and row.high is not None
    return Estimate(row.mean, 0.0, row.low, row.high)


@dataclass(frozen=True)
class Task:
    index: int
    point: Point
    policy: str
    layered: LayeredScenario  # with the policy and the point applied


def with_decisions(layered: LayeredScenario, decisions: dict[str, Any]) -> LayeredScenario:
    """The scenario that a row's figures are for."""
    return changed(layered, decisions) if decisions else starting_point(layered)


def solve_row(optimiser: Optimiser, task: Task, *, quick: bool = False) -> ExperimentRow:
    """A `quick` row whose built-in formula passes makes do with the gate's simulation."""
    known = (task.index, to_jsonable(task.point.columns), task.policy)
    if task.point.fault:
        return ExperimentRow(*known, ERROR, task.point.row, message=task.point.fault)
    try:
        fields = _solve(optimiser, task.layered, quick)
    except InputError as error:
        fields = {"validation": ERROR, "message": task.point.message_for(error)}
    fields = to_jsonable(fields)
    digest = fingerprint(optimiser.gate.formula, task.layered, fields.get("decisions", {}))
    return ExperimentRow(*known, stock_row=task.point.row, _fingerprint=digest, **fields)


def _solve(optimiser: Optimiser, layered: LayeredScenario, quick: bool) -> dict[str, Any]:
    optimum = optimiser.run(layered, Pool())
    gate = optimum.gates[-1]
    fields: dict[str, Any] = {
        "validation": optimum.validation,
        "objective": optimum.objective,
        "decisions": optimum.decisions,
        "advice": optimum.advice,
        "value": optimum.value,
        "notes": optimum.notes,
        "formula": gate.formula,
        "availability": (up := optimum.availability or gate.availability) and up.mean,
    }
    if goal := goal_of(layered):
        fields |= {"goal": f"{goal.direction} {goal.expression}", "binding": optimum.binding}
    if not optimum._feasible:
        return fields | {"feasible": False, "formula": None, "message": optimum._obstacle}
    fields["formula_error"] = gate.relative_error
    if optimum.value is None:
        fields["message"] = gate.message
        if gate._engines_differ:
            return fields
        if layered.decisions:
            fields["message"] = f"{gate.message} The mean is for the scenario as written."
    built_in = optimiser.gate.formula is None and layered.formula is None
    if not (built_in and optimum.validation == "pass"):
        return fields | _simulated(layered, optimum, built_in)
    fields |= _from_gate(gate, built_in) if quick else _simulated(layered, optimum, built_in)
    formula_terms = {check.term: check.formula for check in gate.checks}
    return fields | {"failure_costs": _failure_costs(formula_terms)}


def _simulated(layered: LayeredScenario, optimum: Optimum, built_in: bool) -> dict[str, Any]:
    decided = with_decisions(layered, optimum.decisions)
    options = RunOptions(default_histories([decided.model], _HISTORIES, 64), seed=optimum.seed)
    simulation = measure(decided, options, options.stream_key([decided.model]), Pool())
    estimate = optimum.estimate if optimum.budget and optimum.estimate else simulation.estimate
    fields = _figures(estimate) | {
        "breakdown": {term: each.mean for term, each in simulation.breakdown.items()},
        "failure_costs": {name: each.mean for name, each in simulation.failure_costs.items()},
    }
    is_unpriced = optimum.validation == "pass" and optimum.gates[-1].formula is None
    if (
        optimum.validation == "no-formula" or is_unpriced
    ) and optimum._measure == optimum.objective:
        fields["value"] = estimate.mean
    # The gate knows better where few failures were seen, or where its interval is far narrower.
    gate = optimum.gates[-1 if optimum.decisions else 0]
    is_conclusive = gate.verdict in ("pass", "fail") or gate.replications > _HISTORIES
    is_narrower = optimum.value is None and 2 * gate.estimate.half_width < estimate.half_width
    if is_conclusive and not optimum.budget and (simulation.notes or is_narrower):
        return fields | _from_gate(gate, built_in)
    return fields | {"notes": [*optimum.notes, *simulation.notes]}


def _from_gate(gate: Validation, built_in: bool) -> dict[str, Any]:
    """Only a built-in formula is checked in every term of the cost."""
    if not (built_in and gate.checks):
        return _figures(gate.estimate)
    terms = {check.term: check.estimate.mean for check in gate.checks if check.term != AVAILABILITY}
    breakdown: dict[str, float] = defaultdict(float)
    for term, mean in terms.items():
        breakdown[term.partition(".")[0]] += mean
    return _figures(gate.estimate) | {
        "breakdown": breakdown,
        "failure_costs": _failure_costs(terms),
    }


def _figures(estimate: Estimate) -> dict[str, Any]:
    return {"mean": estimate.mean, "low": estimate.low, "high": estimate.high}


def _failure_costs(terms: dict[str, float]) -> dict[str, float]:
    prefix = failures_of("")
    return {x.removeprefix(prefix): cost for x, cost in terms.items() if x.startswith(prefix)}
