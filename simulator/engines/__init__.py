"""The two engines. For the same streams they give the same histories."""

from collections.abc import Sequence
from functools import partial
from typing import Literal, TypeAlias

from simulator.engines.outcome import Event, Outcome
from simulator.engines.vector import engine as vector
from simulator.model.model import Model
from simulator.sampling.streams import Streams

Engine: TypeAlias = Literal["vector", "simpy"]

__all__ = ["Engine", "Event", "Outcome", "block_size", "run_block"]


def run_block(model: Model, streams: Streams, engine: Engine, *, log: bool = False) -> Outcome:
    if engine == "vector":
        return vector.run(model, streams, partial(_run_one, model, streams), log=log)
    from simulator.engines.processes import engine as processes

    return processes.run(model, streams, log=log)


def _run_one(model: Model, streams: Streams, lane: int) -> None:
    run_block(model, Streams(streams.stream_key, streams.first + lane, 1), "simpy")


def block_size(models: Sequence[Model], engine: Engine = "vector") -> int:
    """Enough histories to hide Python's overhead, and fewer for a very large machine."""
    if engine == "simpy":
        return 128
    return min(1 << 15, 1 << max(25 - sum(map(vector.width, models)).bit_length(), 7))
