"""Shares the time that machines have been down among its causes and their parts."""

from typing import NamedTuple

import numpy as np

from simulator.engines.rules import uptime
from simulator.engines.vector.operation.state import (
    IN_RENEWAL,
    KNOWN_OUT,
    OUT,
    OVERTAKEN,
    STATUSES,
    TO_REPLACE,
    Slots,
    State,
    among,
    columns,
)
from simulator.engines.vector.operation.totals import BlockTotals
from simulator.engines.vector.operation.workshop import Workshop
from simulator.model.operation import CAUSES
from simulator.support.arrays import Array

_UNDETECTED, _AWAITING_SPARE, _AWAITING_CREW, _REPAIR, _RENEWAL, _VISIT = range(len(CAUSES))
# By status. Any wait for a spare is then taken out of the wait for a crew.
_CAUSE = np.full(len(STATUSES), _REPAIR)
_CAUSE[:KNOWN_OUT], _CAUSE[KNOWN_OUT:IN_RENEWAL] = _UNDETECTED, _AWAITING_CREW
_CAUSE[IN_RENEWAL] = _RENEWAL
# Stretches of downtime are shared out once they make up so many cells, to save NumPy's calls.
_BATCH = 1 << 14
_UNUSED = np.empty(0)


class _Stretches(NamedTuple):
    """Stretches of downtime, each in a column."""

    slots: Array
    start: Array
    end: Array
    statuses: Array
    is_visited: Array  # if there are visits
    empty_for: Array  # by shelf, if there are any


class Downtime:
    def __init__(self, state: State, totals: BlockTotals, workshop: Workshop) -> None:
        self.state, self.totals, self.workshop, self.timeline = (
            state,
            totals,
            workshop,
            state.timeline,
        )
        # A shelf may empty or fill while nothing happens to a machine. So each slot that is down
        # keeps how long each shelf had been empty when the slot was last brought up to date.
        self._empty_before = np.zeros((len(self.timeline.shelves), state.slots))
        self._stretches: list[_Stretches] = []
        self._cells = 0

    def begin(self, slots: Slots, is_down: Array) -> None:
        """A stretch, for those of the slots that are down as their round ends."""
        if self.timeline.shelves and (down := among(slots, is_down.nonzero()[0])).size:
            sites = self.state.site(down)
            for before, empty_for in zip(self._empty_before, self.workshop.empty_for, strict=True):
                before[down] = empty_for[sites]

    def end(self, slots: Slots, start: Array, end: Array) -> None:
        """A stretch in which nothing about these slots has changed."""
        state = self.state
        places = state.was_down[slots].nonzero()[0]
        if not places.size:
            return
        down = among(slots, places)
        statuses, empty_for = columns(state.statuses, down), _UNUSED
        is_visited = state.is_visited[down] if state.model.plan else _UNUSED
        if self.timeline.shelves:
            empty_for = columns(self.workshop.empty_for, state.site(down))
            empty_for = empty_for - columns(self._empty_before, down)
        stretches = _Stretches(down, start[places], end[places], statuses, is_visited, empty_for)
        self._stretches.append(stretches)
        self._cells += down.size * state.rows
        if self._cells >= _BATCH:
            self.share_out()

    def share_out(self) -> None:
        """The stretches that have ended since this was last called."""
        if not self._stretches:
            return
        state, totals, timeline = self.state, self.totals, self.timeline
        slots, start, end, statuses, is_visited, empty_for = (
            np.concatenate(each, axis=-1) if each[1:] else each[0]
            for each in zip(*self._stretches, strict=True)
        )
        self._stretches, self._cells, lanes = [], 0, state.lane(slots)
        time, worth = uptime.counted_stretch(state.model, timeline, start, end)
        totals.charge_downtime(lanes, start, end, worth)
        blamed = state.diagram.blamed(statuses >= OUT)
        if state.model.plan:
            np.add.at(totals.downtime[_VISIT], lanes, time * is_visited)
            blamed &= ~is_visited
        sharers = np.add.reduce(blamed.view(np.uint8), dtype=np.min_scalar_type(state.rows))
        cells = blamed.ravel().nonzero()[0]
        rows = cells // slots.size
        places = cells - rows * slots.size
        lanes, share, status = lanes[places], (time / sharers)[places], statuses.ravel()[cells]
        np.add.at(totals.blame.ravel(), rows * totals.size + lanes, share)
        if timeline.shelves:
            waits = ((status == OVERTAKEN) | (status == TO_REPLACE)).nonzero()[0]
            shelves = self.workshop.shelf[rows[waits]] // state.sites
            stocked = (shelves < len(timeline.shelves)).nonzero()[0]
            waits, shelves = waits[stocked], shelves[stocked]
            empty = empty_for[shelves, places[waits]] / sharers[places[waits]]
            np.add.at(totals.downtime[_AWAITING_SPARE], lanes[waits], empty)
            # What is left of a wait that was all for the spare is only rounding.
            rest = share[waits] - empty
            share[waits] = rest * (rest > 1e-12 * timeline.horizon)
        np.add.at(totals.downtime.ravel(), (_CAUSE * totals.size).take(status) + lanes, share)
