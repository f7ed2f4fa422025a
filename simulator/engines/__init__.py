"""The two engines. For the same streams they give the same histories."""

from typing import Literal, TypeAlias

from simulator.engines.outcome import Event, Outcome
from simulator.engines.vector import engine as vector
from simulator.model.model import Model
from simulator.sampling.streams import Streams

Engine: TypeAlias = Literal["vector", "simpy"]

__all__ = ["Engine", "Event", "Outcome", "run_block"]


def run_block(model: Model, streams: Streams, engine: Engine, *, log: bool = False) -> Outcome:
    if engine == "vector":
        return vector.run(model, streams, log=log)
    from simulator.engines.processes import engine as processes

    return processes.run(model, streams, log=log)
