"""When a machine in operation is down, which parts are to blame, and which time is counted."""

from functools import lru_cache

import numpy as np

from simulator.engines.rules.discounting import discount, discounted_length
from simulator.engines.rules.groups import works
from simulator.model.model import Model
from simulator.model.operation import Operation
from simulator.support.arrays import Array, Real


class BlockDiagram:
    """Its tables have a row for each component, in name order, and a column for each machine."""

    def __init__(self, line: Operation) -> None:
        self.rows = {name: row for row, name in enumerate(line.upkeep)}
        self._groups = [(x, {name: self.rows[name] for name in x.leaves()}) for x in line.groups]
        # Those that stop the machine even with every other part working.
        self.is_in_series = np.ones(len(self.rows), dtype=bool)
        for group, members in self._groups:
            alone = dict(zip(members, np.eye(len(members), dtype=bool), strict=True))
            self.is_in_series[list(members.values())] = np.logical_not(works(group, alone))

    def blamed(self, out: Array) -> Array:
        """Of the parts that are out, those in a component or outermost group that does not work."""
        blamed = out.copy() if self._groups else out
        for group, members in self._groups:
            fails = np.logical_not(works(group, {name: out[row] for name, row in members.items()}))
            for row in members.values():
                blamed[row] &= fails
        return blamed

    def is_down(self, out: Array) -> Array:
        return np.asarray(self.blamed(out).any(axis=0))


@lru_cache(maxsize=64)
def diagram_of(line: Operation) -> BlockDiagram:
    return BlockDiagram(line)


def is_counted(line: Operation, time: Real) -> Real:
    return time >= line.warm_up - line.margin


def worth(model: Model, line: Operation, time: Real) -> Real:
    """The present value of 1 paid at this time, which is 0 during the warm-up."""
    return discount(model, time) * is_counted(line, time) if line.warm_up else discount(model, time)


def counted_stretch(model: Model, line: Operation, start: Real, end: Real) -> tuple[Real, Real]:
    """How much of a stretch is counted, and what a steady cost of 1 over it is worth."""
    if line.warm_up:
        start, end = np.maximum(start, line.warm_up), np.maximum(end, line.warm_up)
    length = end - start
    if not model.discount_rate:
        return length, length
    return length, discount(model, start) * discounted_length(model, length)


def crews_cost(model: Model, line: Operation) -> float:
    return float(
        (line.crews or 0) * line.crew_cost * counted_stretch(model, line, 0.0, line.horizon)[1]
    )


def queue_names(line: Operation) -> list[str]:
    """Of what jobs may have to wait for: each shelf, and then the crews."""
    return [*(f"spare.{name}" for name in line.shelves), *(["crews"] if line.crews else [])]
