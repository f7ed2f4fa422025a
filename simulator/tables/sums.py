"""Whether a cell sums or averages the records above it."""

import math
from collections.abc import Sequence

import numpy as np

from simulator.support.arrays import Array
from simulator.tables import numbers
from simulator.tables.cells import Stored

# A total of totals reaches back over at most this many of them.
_NESTED = 50
_LONGEST_RUN = 200


class Sums:
    """One column under one decimal mark. Places must be asked about in order."""

    def __init__(self, cells: Sequence[str], mark: str, totals: list[int]) -> None:
        # `totals` grows as the caller finds rows that are no records.
        self.values, self.totals = _values(cells, mark), totals
        self.place = self.passed = 0
        # Over the records so far: their sum, how many are not 0, and how many are numbers.
        self.so_far = np.zeros(3)
        # The same at each total, from where a later one may start.
        self.starts = [self.so_far]

    def terms(self, place: int) -> int:
        """How many numbers above add up to this one."""
        total, terms, size = self._blocks(place)
        # Cells may be shown rounded, while their sum was taken in full.
        slack = np.minimum(np.sqrt(size), 1e-4 * np.abs(total))
        return int((terms * (np.abs(self.values[place] - total) <= slack)).max())

    def run(self, place: int) -> int:
        """How many numbers just above add up to this one, however far back the last total is."""
        start = max(place - _LONGEST_RUN, self.totals[-1] + 1 if self.totals else 0)
        above = np.nan_to_num(self.values[start:place])[::-1]
        ends = np.flatnonzero(np.isclose(above.cumsum(), self.values[place], rtol=1e-9))
        return int(np.count_nonzero(above[: ends[0] + 1])) if ends.size else 0

    def is_mean(self, place: int) -> bool:
        """Whether it is the mean of several numbers above, as far as its digits go."""
        total, _, size = self._blocks(place)
        value = float(self.values[place])
        slack = (
            0.5 * 10.0 ** -len(f"{value % 1:.4f}".rstrip("0")[2:]) if math.isfinite(value) else 0
        )
        misses = np.abs(value - total[size > 1] / size[size > 1])
        return bool((misses <= min(slack, 0.02 * abs(value))).any())

    def _blocks(self, place: int) -> Array:
        for total in self.totals[self.passed :]:
            self._add(total)
            self.place = total + 1
            self.starts.append(self.so_far)
        self.passed = len(self.totals)
        self._add(place)
        return np.asarray(self.so_far - np.array([self.starts[0], *self.starts[-_NESTED:]])).T

    def _add(self, end: int) -> None:
        part = self.values[self.place : end]
        part = part[~np.isnan(part)]
        self.so_far = self.so_far + np.array([part.sum(), np.count_nonzero(part), len(part)])
        self.place = end


def _values(cells: Sequence[str], mark: str) -> Array:
    values = numbers.read_plain(cells, mark == ".")
    if values is None:
        read = {cell: numbers.parse(numbers.split_unit(cell)[0], mark) for cell in set(cells)}
        values = np.array([float(c) if isinstance(c, Stored) else read[c] for c in cells])
    # Clipped, so that no sum overflows.
    return np.asarray(values.clip(-1e300, 1e300))
