"""Shares the time that machines have been down among its causes and their parts."""

import numpy as np

from simulator.engines.vector.operation.state import State
from simulator.engines.vector.operation.totals import BlockTotals
from simulator.engines.vector.operation.workshop import Workshop
from simulator.model.operation import CAUSES
from simulator.support.arrays import Array

_UNDETECTED, _AWAITING_SPARE, _AWAITING_CREW, _REPAIR, _RENEWAL, _VISIT = range(len(CAUSES))
# By whether the part is worked on, and then whether its job is a repair.
_CAUSE = np.array([_UNDETECTED, _AWAITING_CREW, _RENEWAL, _REPAIR])


class Downtime:
    def __init__(self, state: State, totals: BlockTotals, workshop: Workshop) -> None:
        self.state, self.totals, self.workshop = state, totals, workshop
        # A shelf may empty or fill while nothing happens to a machine. So each slot keeps how
        # long each shelf had been empty when the slot was last brought up to date.
        self.empty_before = np.zeros((len(state.line.shelves) + 1, state.slots))

    def accrue(self, slots: Array, start: Array, end: Array) -> None:
        """For a stretch in which nothing about these slots has changed."""
        state, workshop = self.state, self.workshop
        down = state.was_down[slots].nonzero()[0]
        if down.size:
            self._share(
                slots[down],
                self.totals.add_downtime(state.lane[slots[down]], start[down], end[down]),
            )
        for before, empty_for in zip(
            self.empty_before[:-1], workshop.empty_for.reshape(-1, workshop.sites), strict=False
        ):
            before[slots] = empty_for[state.site[slots]]

    def _share(self, slots: Array, time: Array) -> None:
        state, totals = self.state, self.totals
        blamed = state.diagram.blamed(state.of_slots(state.is_out, slots))
        if state.model.plan:
            is_visited = state.is_visited[slots]
            totals.add(totals.downtime, _VISIT, state.lane[slots], time * is_visited)
            blamed &= ~is_visited
        rows, places = np.divmod(blamed.ravel().nonzero()[0], slots.size)
        parts, among = state.at(rows, slots[places]), np.bincount(places)[places]
        lanes, share = state.lane[parts.slot], time[places] / among
        totals.add(totals.blame, rows, lanes, share)
        cause = _CAUSE[2 * (state.work_ends[parts.cell] < np.inf) + state.is_repair[parts.cell]]
        if state.line.shelves and (waits := (cause == _AWAITING_CREW).nonzero()[0]).size:
            parts, workshop = parts.take(waits), self.workshop
            shelf = workshop.shelf_of(parts)
            empty = (
                workshop.empty_for[shelf] - self.empty_before[shelf // workshop.sites, parts.slot]
            )
            empty /= among[waits]
            totals.add(totals.downtime, _AWAITING_SPARE, lanes[waits], empty)
            # What is left of a wait that was all for the spare is only rounding.
            rest = share[waits] - empty
            share[waits] = rest * (rest > 1e-12 * state.line.horizon)
        totals.add(totals.downtime, cause, lanes, share)
