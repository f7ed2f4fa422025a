"""Runs a block of a fleet's histories through the SimPy processes, one after another."""

from collections.abc import Iterable

import numpy as np

from simulator.engines.outcome import Outcome, Service
from simulator.engines.processes.operation.site import Site
from simulator.engines.rules.discounting import discounted_length
from simulator.engines.rules.uptime import queue_names
from simulator.model.model import Model
from simulator.model.operation import CAUSES, Operation
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array, quiet


@quiet
def run(model: Model, streams: Streams, *, log: bool = False) -> Outcome:
    line = model.timeline_as(Operation)
    record = [Site(model, streams, lane, logged=log).run() for lane in range(streams.size)]

    def summed(what: str, names: Iterable[str] = ("",)) -> dict[str, Array]:
        return {name: np.array([each.sums[what, name] for each in record]) for name in names}

    def counted(what: str, names: Iterable[str] = ("",)) -> dict[str, Array]:
        return {name: np.array([1.0 * x.counts[what, name] for x in record]) for name in names}

    service = Service(
        machine_time=line.machines * line.counted_time,
        outages=counted("outages")[""],
        downtime=summed("downtime_for", CAUSES),
        downtime_by_component=summed("downtime_of", model.components),
        crew_time=summed("crew_time")[""],
        demands=counted("demands", line.shelves),
        filled=counted("filled", line.shelves),
        never_clears=counted("never_clears", queue_names(line)),
        states=[each.states for each in record],
    )
    return Outcome(
        size=streams.size,
        payments={term: summed(term)[""] for term in model.terms if term != "failures"},
        failure_costs=summed("failures", model.components),
        failures=counted("failures", model.components),
        end=np.full(streams.size, line.horizon),
        length=discounted_length(model, line.horizon),
        events=np.array([each.events for each in record]),
        logs=[each.log for each in record] if log else [],
        service=service,
    )
