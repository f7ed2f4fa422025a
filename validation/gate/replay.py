"""Some of the vector engine's histories, run again through the SimPy processes."""

import numpy as np

from simulator.engines import Outcome, run_block
from simulator.model.model import Model
from simulator.model.operation import Operation
from simulator.sampling.streams import Streams
from simulator.support.arrays import Real, pick

_MOST_HISTORIES = 16


def _figures(outcome: Outcome) -> dict[str, Real]:
    return {
        **outcome.payments,
        **{f"the cost of failures of {name}": x for name, x in outcome.failure_costs.items()},
        **{f"the failures of {name}": x for name, x in outcome.failures.items()},
        "the end": outcome.end,
        "the number of events": outcome.events,
        **(outcome.service.figures() if outcome.service else {}),
    }


def _most_varied(outcome: Outcome) -> int:
    """A history in which many subsystems cost something, and above all those that seldom do."""
    score = np.zeros(outcome.size)
    for cost in outcome.failure_costs.values():
        paid = np.broadcast_to(cost != 0, outcome.size)
        score += paid / max(np.count_nonzero(paid), 1)
    return int(np.argmax(score))


def _of_merged_instants(line: Operation, figure: str) -> float:
    """SimPy makes one instant of any two that are close. A quicker stepper may keep them apart."""
    rate = {"downtime": line.downtime_cost}.get(
        figure, figure.startswith(("downtime", "crew_time"))
    )
    return float(100 * line.margin * rate)


def replay(model: Model, streams: Streams, outcome: Outcome, events: int) -> tuple[int, str]:
    """How many of a block's histories were replayed, and the first difference, if any.

    They are its most telling one, and as many of its neighbours as have about so many `events`.
    """
    each = np.mean(outcome.events) + len(model.subsystems) + 1
    size = min(int(events // each) + 1, _MOST_HISTORIES, outcome.size)
    first = min(_most_varied(outcome), outcome.size - size)
    ours = _figures(outcome)
    # A time is a difference of ages, and has their rounding.
    oldest = model.age.quantile(0.999)
    ages = (part.age.unchecked(asset_age=oldest) for part in model.components.values())
    time_floor = 1e-11 * np.nanmax([0.0, *ages])
    lanes = np.arange(first, first + size)
    again = run_block(model, streams.some(lanes), "simpy")
    theirs = _figures(again)
    mine, simpys, floors = np.zeros((3, len(theirs), size))
    for row, name in enumerate(theirs):
        mine[row], simpys[row] = pick(ours[name], lanes), theirs[name]
        if "cost" in name:
            floors[row] = 1e-9 * np.abs(again.failure_cost)
        elif name == "the end":
            floors[row] = time_floor
        elif again.service:
            floors[row] = _of_merged_instants(model.timeline_as(Operation), name)
    for row, lane in np.argwhere(~(np.abs(mine - simpys) <= 1e-8 * np.abs(simpys) + floors)):
        return size, (
            f"in history {streams.first + first + lane}, {list(theirs)[row]} is "
            f"{mine[row, lane]:.10g} in the vector engine and {simpys[row, lane]:.10g} in SimPy"
        )
    return size, ""
