"""The two engines. For the same streams they give the same histories.

The code's own words:

- subsystem: what a claim is made on, a component outside every group or an outermost group.
- cluster: subsystems that affect one another, by induced failures or a shared limit.
- job, round: a repair or renewal in operation, and one pass through an instant's steps.
- block, lane: histories that the vector engine runs together, and one history's place among them.
- stepper: a way to take a block from event to event.
- threshold: the cumulative hazard at which a component will next fail.
- source: a named stream of random numbers, such as `life.pump`.
- model: a checked scenario, as numbers, laws and curves.
- feature: a field of the model that is not at its default, or a count that a curve reads.
- outcome, tally: an engine's figures for each history of a block, and their running statistics.
- term: a line of the cost's breakdown.
"""

from collections.abc import Sequence
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from simulator.engines.outcome import Event, Outcome
from simulator.engines.rules.workload import expected_events
from simulator.engines.vector import engine as vector
from simulator.engines.window import ForecastWindow
from simulator.model.model import Model
from simulator.sampling.streams import Streams
from simulator.support.by_lane import narrowed

Engine: TypeAlias = Literal["vector", "simpy"]

__all__ = [
    "Engine",
    "Event",
    "Outcome",
    "block_size",
    "default_histories",
    "expected_events",
    "run_block",
]


def run_block(
    model: Model,
    streams: Streams,
    engine: Engine,
    *,
    log: bool = False,
    window: ForecastWindow | None = None,
) -> Outcome:
    """With a `window`, the outcome has a ledger, and the model may have arrays by history."""
    if model.timeline.has_downtime:
        return _run_in_operation(model, streams, engine, log)
    if engine == "vector":
        return vector.run(
            model, streams, partial(_run_one, model, streams, window), log=log, window=window
        )
    from simulator.engines.processes import engine as processes

    return processes.run(model, streams, log=log, window=window)


def _run_in_operation(model: Model, streams: Streams, engine: Engine, log: bool) -> Outcome:
    expected_events(model)
    if engine == "vector":
        from simulator.engines.vector.operation import run
    else:
        from simulator.engines.processes.operation.site import run
    return run(model, streams, log=log)


def _run_one(model: Model, streams: Streams, window: ForecastWindow | None, lane: int) -> None:
    one = np.array([lane])
    run_block(narrowed(model, lane), streams.some(one), "simpy", window=window and window.of(one))


def block_size(models: Sequence[Model], engine: Engine = "vector") -> int:
    """Enough histories to hide Python's overhead, and fewer for a very large machine."""
    if fleets := [model for model in models if model.timeline.has_downtime]:
        from simulator.engines.vector import operation

        fewest = 16 if engine == "simpy" else min(map(operation.block_size, fleets))
        return 1 << fewest.bit_length() >> 1
    if engine == "simpy":
        return 128
    # The stepper for a total limit makes many small calls for each block, so its blocks are larger.
    most = 1 << 16 if all(model.timeline.total_limit for model in models) else 1 << 15
    return min(most, 1 << max(25 - sum(map(vector.width, models)).bit_length(), 7))


def default_histories(
    models: Sequence[Model], histories: int, fewest: int, events: int = 32
) -> int:
    """Cuts a default number of histories, to no fewer than `fewest`, for a fleet's long ones.

    It is halved if one has so many `events`, and again for each doubling of those.
    """
    most = max((expected_events(x) for x in models if x.timeline.has_downtime), default=0.0)
    return max(histories >> int(most // events).bit_length(), min(fewest, histories))
