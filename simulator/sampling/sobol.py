"""Scrambled Sobol points, addressed like plain random numbers.

History h is point h // 16 of scramble h % 16, and a source's k-th draw is dimension k. Every
source has its own shuffle of the points and its own nested scramble of their digits, both by
hashing (Burley, 2020), so sources stay independent and each uses the best dimensions.
SciPy's generator gives whole matrices, and takes longer to import than a simulation to run.

The points serve each source's first 16 draws. Where one draw decides a cost, all scrambles can
round the same way, so those intervals are made to err on the wide side.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from simulator.support.arrays import Array, Real, varies

SCRAMBLES = 16
DIMENSIONS = 16
_BITS = 16
# After this many histories the points run out, and new scrambles of them begin.
ROUND = SCRAMBLES << _BITS
# Random words that a source needs: a shuffle for each scramble, and a scramble and a
# multiplier for each dimension.
KEYS = SCRAMBLES + DIMENSIONS * (SCRAMBLES + 1)

# Primitive polynomials and first direction numbers, from Joe and Kuo (2008).
_DIRECTIONS = (
    (3, (1,)),
    (7, (1, 3)),
    (11, (1, 3, 1)),
    (13, (1, 1, 1)),
    (19, (1, 1, 3, 3)),
    (25, (1, 3, 5, 13)),
    (37, (1, 1, 5, 5, 17)),
    (41, (1, 1, 5, 5, 5)),
    (47, (1, 1, 7, 11, 19)),
    (55, (1, 1, 5, 1, 1)),
    (59, (1, 1, 1, 3, 11)),
    (61, (1, 3, 5, 5, 31)),
    (67, (1, 3, 3, 9, 7, 49)),
    (91, (1, 1, 1, 15, 21, 21)),
    (97, (1, 3, 1, 13, 27, 49)),
)


def _sequence(directions: list[int]) -> Array:
    points = np.zeros(1, dtype=np.uint16)
    for digit, direction in enumerate(directions, start=1):
        points = np.concatenate([points, points ^ (direction << (_BITS - digit))])
    return points


@cache
def _reversal() -> Array:
    return _sequence([1] * _BITS)


@cache
def _cell_starts() -> Array:
    return np.asarray(_reversal() / 2**_BITS, dtype=np.float32)


@cache
def reversed_points() -> Array:
    """The points by dimension and index, with the first digit in the lowest bit."""
    rows = [_reversal()]
    for polynomial, start in _DIRECTIONS:
        numbers, degree = list(start), len(start)
        while len(numbers) < _BITS:
            new = numbers[-degree]
            for lag in range(1, degree + 1):
                if polynomial >> (degree - lag) & 1:
                    new ^= numbers[-lag] << lag
            numbers.append(new)
        rows.append(_sequence(numbers))
    return np.asarray(_reversal()[np.array(rows)])


@cache
def _points_by_index() -> Array:
    return np.ascontiguousarray(reversed_points().T)


def _scramble(digits: Array, seeds: Array) -> Array:
    """In place. Each bit is changed only by those below it, which is what keeps a net a net."""
    spare = digits * 0xADEA
    digits ^= spare
    digits += seeds.astype(np.uint16)
    digits *= (seeds >> 16).astype(np.uint16)
    digits ^= np.multiply(digits, 0x6C56, out=spare)
    digits ^= np.multiply(digits, 0x2864, out=spare)
    return digits


@dataclass(frozen=True)
class Points:
    index: Array
    scramble: Array
    seeds: Array  # by dimension and scramble
    multipliers: Array  # by dimension

    def take(self, lanes: Array) -> "Points":
        index, scramble = self.index.take(lanes), self.scramble.take(lanes)
        return Points(index, scramble, self.seeds, self.multipliers)

    def uniform(self, dimension: Real, keys: Array) -> Array:
        """`keys` are a random word for each history, which gives the digits past the 16th."""
        if varies(dimension):
            dimension = dimension.astype(np.intp)
            digits = reversed_points().take((dimension << _BITS) + self.index, mode="wrap")
            seeds = self.seeds.take(dimension * SCRAMBLES + self.scramble, mode="wrap")
        else:
            digits = reversed_points()[dimension].take(self.index, mode="wrap")
            seeds = self.seeds[dimension].take(self.scramble, mode="wrap")
        return _within_cells(_scramble(digits, seeds), keys * self.multipliers[dimension])


class Stack:
    """The points of several sources for the same histories, for draws from any one of them.

    Scrambling every dimension at once is quicker than scrambling a few of them as they are used.
    """

    def __init__(self, points: Sequence[Points]) -> None:
        self._histories = points[0].index.size
        self._digits = np.empty((len(points), DIMENSIONS, self._histories), np.uint16)
        for digits, own in zip(self._digits, points, strict=True):
            digits[:] = _points_by_index().take(own.index, 0).T
            _scramble(digits, own.seeds.take(own.scramble, 1, mode="clip"))
        self._multipliers = np.concatenate([each.multipliers for each in points])

    def uniform(self, which: Array, lanes: Array, dimension: Array, keys: Array) -> Array:
        row = which * DIMENSIONS + dimension
        digits = self._digits.take(row * self._histories + lanes, mode="clip")
        return _within_cells(digits, keys * self._multipliers[row])


def _within_cells(digits: Array, bits: Array) -> Array:
    """The scrambled digits choose a cell, and the random bits, which are used up, a place in it."""
    cells = _cell_starts().take(digits, mode="wrap")
    # A mantissa of 36 random bits spans exactly one cell.
    bits >>= 28
    bits |= 0x3FF0000000000000
    draws: Array = bits.view(np.float64)
    draws -= 1 - 2**-53
    draws += cells
    return draws


class Layout:
    """Where a run of histories, all in one round, lies in the scrambles."""

    def __init__(self, first: int, size: int) -> None:
        self.round, start = divmod(first, ROUND)
        assert start + size <= ROUND
        places = np.arange(start, start + size)
        self._scramble = places % SCRAMBLES
        self._reversed_index = _reversal().take(places // SCRAMBLES)

    def points(self, keys: Array) -> Points:
        """The points of the source that has these KEYS random words."""
        seeds = keys[:-DIMENSIONS].astype(np.uint32).reshape(-1, SCRAMBLES) | 0x10000
        shuffled = _scramble(self._reversed_index.copy(), seeds[0].take(self._scramble))
        index = _reversal().take(shuffled).astype(np.intp)
        return Points(index, self._scramble, seeds[1:], keys[-DIMENSIONS:] | 1)
