"""The results that a goal may name, and how each is found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from simulator.engines import Outcome
from simulator.model.model import Model
from simulator.support.arrays import Real


@dataclass(frozen=True)
class GoalResult:
    """The mean of a figure of each history, or its quantile at `level`."""

    of_history: Callable[[Outcome], Real]
    # From a closed form's value, and its terms with any availability. None if they do not give it.
    by_formula: Callable[[Model, float, Mapping[str, float]], float | None] = lambda *_: None
    applies: Callable[[Model], bool] = lambda _: True
    level: float | None = None
    is_term: bool = False  # and so per unit of time, where the objective is
    is_chance: bool = False


def _objective(name: str, sign: float) -> GoalResult:
    return GoalResult(
        lambda outcome: sign * outcome.cost,
        lambda model, value, terms: value,
        lambda model: model.objective == name,
        is_term=True,
    )


def _claims(model: Model, value: float, terms: Mapping[str, float]) -> float | None:
    """A user's formula may give the failures together, or not at all."""
    names = ["failures"] if "failures" in terms else [f"failures.{x}" for x in model.subsystems]
    return sum(terms[name] for name in names) if terms.keys() >= set(names) else None


RESULTS = {
    "cost": _objective("cost", 1.0),
    "profit": _objective("profit", -1.0),
    "cost_rate": _objective("cost_rate", 1.0),
    "claims": GoalResult(lambda outcome: outcome.failure_cost, _claims, is_term=True),
    "claim_count": GoalResult(lambda outcome: sum(outcome.failures.values(), 0.0)),
    "claims_95": GoalResult(lambda outcome: outcome.failure_cost, level=0.95),
    "claims_99": GoalResult(lambda outcome: outcome.failure_cost, level=0.99),
    "chance_of_loss": GoalResult(
        lambda outcome: 1.0 * (outcome.cost > 0),
        applies=lambda model: model.objective == "profit",
        is_chance=True,
    ),
    "availability": GoalResult(
        lambda outcome: 1 - outcome.service.unavailability if outcome.service else 1.0,
        lambda model, value, terms: terms.get("availability"),
        lambda model: model.timeline.has_downtime,
    ),
}
