"""When a machine in operation is down, which parts are to blame, and which time is counted."""

from functools import lru_cache

import numpy as np

from simulator.engines.rules.discounting import discount, discounted_length
from simulator.model.equipment import Structure
from simulator.model.model import Model
from simulator.model.operation import Operation
from simulator.support.arrays import Array, Real


class _Vote:
    """A structure, for tables with a row for each component and a column for each machine."""

    def __init__(self, structure: Structure, rows: dict[str, int]) -> None:
        members = structure.members
        self.leaves = _index([rows[name] for name in structure.leaves()])
        self._own = _index([rows[each] for each in members if isinstance(each, str)])
        self._inner = [_Vote(each, rows) for each in members if isinstance(each, Structure)]
        self._spare = len(members) - structure.needs
        self._count = np.min_scalar_type(len(members))

    def fails(self, out: Array) -> Array:
        count = np.add.reduce(out[self._own].view(np.uint8), dtype=self._count)
        for inner in self._inner:
            count += inner.fails(out).view(np.uint8)
        return np.asarray(count > self._spare)


def _index(rows: list[int]) -> Array | slice:
    """A slice where the rows are neighbours, which saves copying them."""
    first = min(rows, default=0)
    are_neighbours = sorted(rows) == list(range(first, first + len(rows)))
    return slice(first, first + len(rows)) if are_neighbours else np.array(rows)


class BlockDiagram:
    """Its tables have a row for each component, in name order, and a column for each machine."""

    def __init__(self, timeline: Operation) -> None:
        self.rows = {name: row for row, name in enumerate(timeline.upkeep)}
        self._groups = [_Vote(group, self.rows) for group in timeline.groups]
        series: tuple[str | Structure, ...] = (*timeline.ungrouped, *timeline.groups)
        self._machine = _Vote(Structure(len(series), series), self.rows)
        if len(series) == 1 and self._groups:
            (self._machine,) = self._groups
        # Those that stop the machine even with every other part working.
        self.is_in_series = np.ones(len(self.rows), dtype=bool)
        for group in timeline.groups:
            own = {name: row for row, name in enumerate(group.leaves())}
            alone = _Vote(group, own).fails(np.eye(len(own), dtype=bool))
            self.is_in_series[[self.rows[name] for name in own]] = alone

    def blamed(self, out: Array) -> Array:
        """Of the parts that are out, those in a component or outermost group that does not work."""
        blamed = out.copy() if self._groups else out
        for group in self._groups:
            blamed[group.leaves] &= group.fails(out)
        return blamed

    def is_down(self, out: Array) -> Array:
        return self._machine.fails(out)


@lru_cache(maxsize=64)
def diagram_of(timeline: Operation) -> BlockDiagram:
    return BlockDiagram(timeline)


def is_counted(timeline: Operation, time: Real) -> Real:
    return time >= timeline.warm_up - timeline.margin


def worth(model: Model, timeline: Operation, time: Real) -> Real:
    """The present value of 1 paid at this time, which is 0 during the warm-up."""
    return (
        discount(model, time) * is_counted(timeline, time)
        if timeline.warm_up
        else discount(model, time)
    )


def counted_stretch(model: Model, timeline: Operation, start: Real, end: Real) -> tuple[Real, Real]:
    """How much of a stretch is counted, and what a steady cost of 1 over it is worth."""
    if timeline.warm_up:
        start, end = np.maximum(start, timeline.warm_up), np.maximum(end, timeline.warm_up)
    length = end - start
    if not model.discount_rate:
        return length, length
    return length, discount(model, start) * discounted_length(model, length)


def crews_cost(model: Model, timeline: Operation) -> float:
    return float(
        (timeline.crews or 0)
        * timeline.crew_cost
        * counted_stretch(model, timeline, 0.0, timeline.horizon)[1]
    )


def queue_names(timeline: Operation) -> list[str]:
    """Of what jobs may have to wait for: each shelf, and then the crews."""
    return [*(f"spare.{name}" for name in timeline.shelves), *(["crews"] if timeline.crews else [])]


def must_clear_after(timeline: Operation) -> float:
    """A queue that is not empty at any time from this one on is reported as never clearing."""
    return timeline.horizon / 2
