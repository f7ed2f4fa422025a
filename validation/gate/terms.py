"""What the gate measures in each history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from simulator.engines import Outcome
from simulator.estimation.objective import objective_values, per
from simulator.estimation.sampler import Study
from simulator.estimation.tally import Tally
from simulator.model.model import Model
from simulator.model.operation import Operation
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array, Real, pick
from validation.formulas.result import FAILURES, failures_of

OBJECTIVE, LENGTH = "objective", "length"
# What is tallied is the share of the time that is lost, since that is what may be rare.
TIME_LOST = "time lost"


def term_values(models: Sequence[Model], outcomes: Sequence[Outcome]) -> dict[str, Real]:
    (model,), (outcome,) = models, outcomes
    return {
        OBJECTIVE: objective_values(model, outcome.cost),
        LENGTH: outcome.length if per(model) else 0.0,
        FAILURES: outcome.failure_cost,
        **outcome.payments,
        **{failures_of(name): cost for name, cost in outcome.failure_costs.items()},
        **({TIME_LOST: outcome.service.unavailability} if outcome.service else {}),
    }


def moment(column: str, power: int) -> str:
    """The column for a power of another's distance from its median.

    The power 0 gives the share of histories that are at any distance.
    """
    return f"moment {power} of {column}"


@dataclass(frozen=True)
class TermStudy(Study):
    """Adds the moments of the columns that are in `medians`."""

    medians: Mapping[str, float] = field(default_factory=dict)

    def tally_of(self, columns: Mapping[str, Real], streams: Streams) -> Tally:
        columns = dict(columns)
        for name, value in self.medians.items():
            distance = np.abs(np.broadcast_to(columns[name] - value, streams.size))
            columns[moment(name, 0)] = np.count_nonzero(distance > 0) / streams.size
            columns[moment(name, 1)] = float(distance.sum()) / streams.size
            columns[moment(name, 2)] = float(np.einsum("i,i", distance, distance)) / streams.size
        return super().tally_of(columns, streams)


def cost_differences(
    model: Model, outcome: Outcome, other: Outcome, lanes: Array | None = None
) -> Array:
    """How much money differs, term by term, between histories and those `lanes` of the `other`.

    Where the objective is a rate, a change in a cycle's length counts at that rate.
    """

    def change(ours: Real, theirs: Real) -> Real:
        return np.abs(ours - (theirs if lanes is None else pick(theirs, lanes)))

    total = np.zeros(outcome.size)
    for name, amount in outcome.payments.items():
        total += change(amount, other.payments[name])
    for name, amount in outcome.failure_costs.items():
        total += change(amount, other.failure_costs[name])
    if outcome.service and other.service and not model.timeline_as(Operation).downtime_cost:
        # Time lost is checked too, so it weighs as much in all as the money does.
        lost = change(outcome.service.unavailability, other.service.unavailability)
        total += lost * (total.sum() or 1.0) / (np.sum(lost) or 1.0)
    if per(model) and (length := np.mean(other.length)):
        total += change(outcome.length, other.length) * abs(np.median(other.cost)) / length
    return total
