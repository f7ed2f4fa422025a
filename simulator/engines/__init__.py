"""The two engines. For the same streams they give the same histories."""

from typing import Literal, TypeAlias

from simulator.engines import vector_engine
from simulator.engines.outcome import Event, Outcome
from simulator.model import Model
from simulator.streams import Streams

Engine: TypeAlias = Literal["vector", "simpy"]

__all__ = ["Engine", "Event", "Outcome", "run_block"]


def run_block(model: Model, streams: Streams, engine: Engine, *, log: bool = False) -> Outcome:
    if engine == "vector":
        return vector_engine.run(model, streams, log=log)
    from simulator.engines import simpy_engine

    return simpy_engine.run(model, streams, log=log)
