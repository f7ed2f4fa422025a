"""A search's answer, and the best that it has found on the way there."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from experiments.optimisation.marginal import MarginalAnalysis
from experiments.optimisation.planner import UpgradePlan
from experiments.optimisation.unbounded_interval import Ending
from simulator.support.results import Estimate


@dataclass(frozen=True)
class Answer:
    decisions: dict[str, Any]
    method: str
    ending: Ending = None
    marginal: MarginalAnalysis | None = None
    plan: UpgradePlan | None = None
    notes: tuple[str, ...] = ()
    binding: frozenset[str] = frozenset()  # the limits that alone rule out a better candidate


@dataclass(frozen=True)
class Evaluated:
    """A point that a search has tried."""

    answer: Answer
    # The most that its cost may be, so that luck on a small sample does not lead. It is infinite
    # unless the point is known to keep the goal's limits.
    at_worst: float = 0.0
    value: Estimate | None = None  # where it was simulated
    histories: int = 0


@dataclass
class Incumbent:
    """What every search reports to, so that one which is stopped still has its best point."""

    _latest: dict[str, Evaluated] = field(default_factory=dict)

    def record(self, point: Evaluated) -> None:
        """It replaces what a smaller sample said of the same decisions."""
        key = repr(point.answer.decisions)
        if key not in self._latest or point.histories >= self._latest[key].histories:
            self._latest[key] = point

    def supersede(self, answer: Answer) -> None:
        """For an answer that the search prefers to all before it."""
        key = repr(answer.decisions)
        self._latest = {key: replace(self._latest.get(key) or Evaluated(answer), answer=answer)}

    def forget(self) -> None:
        self._latest = {}

    def best(self) -> Evaluated | None:
        """None if nothing has been evaluated. Of equals, the first."""
        return min(self._latest.values(), key=lambda each: each.at_worst, default=None)


def cost_if_feasible(cost: float, excess: float) -> float:
    """A cost to rank by: infinite where there is any excess over the limits."""
    return math.inf if excess else cost
