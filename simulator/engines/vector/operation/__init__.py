"""Machines in operation on the vector engine. For the same streams it gives SimPy's histories.

A *slot* is one machine in one history: machine × histories + lane. A *cell* is one part of it:
row × slots + slot, where rows are the components in name order. A *site* is what shares crews and
shelves: a history's whole fleet or, if there are neither, one slot.
"""

from simulator.engines.outcome import Outcome
from simulator.engines.vector.operation.state import State
from simulator.engines.vector.operation.stepper import OperationStepper
from simulator.engines.vector.operation.totals import BlockTotals
from simulator.model.model import Model
from simulator.model.operation import Operation
from simulator.sampling.streams import Streams
from simulator.support.arrays import ignore_float_errors

# A block has about this many cells at most, at some 200 bytes each, and no more slots than stay
# in a processor's cache.
_CELLS, _SLOTS = 1 << 20, 1 << 13


def block_size(model: Model) -> int:
    timeline = model.timeline_as(Operation)
    side_by_side = _SLOTS if timeline.shares_resources else max(_SLOTS // timeline.machines, 1)
    return max(min(side_by_side, _CELLS // (timeline.machines * len(timeline.upkeep))), 16)


@ignore_float_errors
def run(model: Model, streams: Streams, *, log: bool = False) -> Outcome:
    """A block of histories. With `log`, the outcome has their time down as it builds up."""
    state = State(model, streams)
    totals = BlockTotals(state, logged=log)
    OperationStepper(state, totals).run()
    return totals.outcome()
