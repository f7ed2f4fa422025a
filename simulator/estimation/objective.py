"""A model's objective, from the costs of its histories."""

from typing import Any

from simulator.estimation.tally import Tally
from simulator.model.model import Model
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Real
from simulator.support.formatting import first_few

# Below this many failures in a whole run, a normal interval cannot be trusted.
_FEW_FAILURES = 30


def sign(model: Model) -> float:
    """What turns a cost into the objective, and the objective back into a cost."""
    return -1.0 if model.objective == "profit" else 1.0


def objective_values(model: Model, cost: Real) -> Real:
    return 0.0 - cost if model.objective == "profit" else cost


def per(model: Model, column: str = "length") -> str | None:
    """The column that the objective is divided by, if it is a rate."""
    return column if model.objective == "cost_rate" else None


def labels(layered: LayeredScenario) -> dict[str, Any]:
    tables = layered.tables
    return {"name": layered.name, "currency": tables.currency, "time_unit": tables.time_unit}


def rare_failure_notes(tally: Tally, columns: dict[str, str]) -> list[str]:
    """`columns` names each count of failures as the reader knows it."""
    seen = {name: round(tally.mean(column) * tally.count) for column, name in columns.items()}
    rare = [f"{name}: {count}" for name, count in seen.items() if count < _FEW_FAILURES]
    if not rare:
        return []
    return [
        f"Few failures were seen in {tally.count:,} histories ({first_few(rare)}). If these can "
        "fail, the intervals may be too narrow: run more replications."
    ]
