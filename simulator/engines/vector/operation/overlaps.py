"""For the quick stepper: the downtime of the stretches in which more than one part is out."""

import numpy as np

from simulator.engines.rules.uptime import diagram_of
from simulator.engines.vector.operation.totals import BlockTotals
from simulator.model.operation import CAUSES
from simulator.support.arrays import Array

_BATCH = 1 << 13


class Overlaps:
    """The stepper keeps up, by cell, when each part's latest job `starts` and `ends`."""

    def __init__(self, totals: BlockTotals) -> None:
        self.totals, self.diagram = totals, diagram_of(totals.line)
        cells = len(totals.line.upkeep) * totals.size
        self.starts, self.ends = np.zeros((2, cells))
        self.is_renewal = np.zeros(cells, dtype=bool)
        self._kept: list[tuple[Array, ...]] = []
        self._count = 0

    def add(self, lanes: Array, row: Array, time: Array, until: Array) -> None:
        """The part in `row` goes out at `time` while others are, and no more do before `until`."""
        if not lanes.size:
            return
        tables = (self.starts, self.ends, self.is_renewal)
        own = (
            each.reshape(-1, self.totals.size).take(lanes, axis=1, mode="clip") for each in tables
        )
        self._kept.append((lanes, row, time, until, *own))
        self._count += lanes.size
        if self._count >= _BATCH:
            self.settle()

    def settle(self) -> None:
        if not self._kept:
            return
        totals, diagram = self.totals, self.diagram
        lanes, row, time, until, starts, ends, is_renewal = (
            np.concatenate(each, axis=-1) for each in zip(*self._kept, strict=True)
        )
        self._kept, self._count = [], 0
        out = ends > time
        others = out & (np.arange(len(out))[:, None] != row)
        # The stepper counts an outage for every job of a vital part.
        is_new = diagram.is_down(out) & ~diagram.is_down(others)
        np.add.at(totals.outages, lanes, 1.0 * is_new - diagram.is_in_series[row])
        while True:
            blamed = diagram.blamed(ends > time)
            down = (blamed.any(axis=0) & (time < until)).nonzero()[0]
            if not down.size:
                return
            lanes, time, until = lanes[down], time[down], until[down]
            blamed, starts, ends, is_renewal = (
                each.take(down, axis=1, mode="clip") for each in (blamed, starts, ends, is_renewal)
            )
            waits = starts > time
            changes = np.where(waits, starts, ends)
            changes += (changes <= time) * 1e300
            following = np.minimum(changes.min(axis=0), until)
            shares = blamed * ((following - time) / blamed.sum(axis=0, dtype=np.int8))
            for blame, share in zip(totals.blame, shares, strict=True):
                np.add.at(blame, lanes, share)
            causes = {
                "awaiting_crew": waits,
                "renewal": is_renewal,
                "repair": ~(waits | is_renewal),
            }
            for cause, applies in causes.items():
                if applies.any():
                    own = np.einsum("ij,ij->j", shares, applies)
                    np.add.at(totals.downtime[CAUSES.index(cause)], lanes, own)
            time = following
