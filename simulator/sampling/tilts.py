"""Importance sampling: chosen draws fall near 0 or 1 more often, and a weight makes up for it.

The range of a uniform number is cut into bands that halve towards each end. A tilt gives the bands
other chances, by a rising map that keeps Sobol points evenly spread.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.support.arrays import Array

# The last band is 2 ** -DEPTH wide. Nearer to 1 than that, a float has too few digits.
DEPTH = 40
_HALVES = 0.5 ** np.arange(DEPTH, 0, -1)
EDGES = np.concatenate([[0.0], _HALVES, 1 - _HALVES[-2::-1], [1.0]])
WIDTHS = np.diff(EDGES)
_CELLS = 1024


class _Bands:
    """Finds the band of each number: by table, unless an edge is near. A search takes longer."""

    def __init__(self, edges: Array) -> None:
        self._edges = edges
        at_cells = np.searchsorted(edges, np.arange(_CELLS + 1) / _CELLS)
        self._table = np.where(at_cells[:-1] == at_cells[1:], at_cells[1:], -1)

    def __call__(self, numbers: Array) -> Array:
        bands: Array = self._table.take((numbers * _CELLS).astype(np.intp), mode="clip")
        near = (bands < 0).nonzero()[0]
        bands[near] = np.searchsorted(self._edges, numbers[near])
        return bands


even_bands = _Bands(EDGES[1:-1])


class Draw(NamedTuple):
    """One of a history's random numbers."""

    source: str
    counter: int


@dataclass(frozen=True, eq=False)
class Tilt:
    """The chance of each band, for some draws. If `held`, those draws are all a half instead."""

    chances: Mapping[Draw, Array]
    held: bool = False

    @cached_property
    def heaviest(self) -> float:
        """No history has a greater weight."""
        return float(np.prod([np.max(WIDTHS / each) for each in self.chances.values()]))

    @cached_property
    def _maps(self) -> dict[Draw, tuple[_Bands, Array, Array]]:
        """For each draw: its bands, where they end among the even numbers, and their stretch."""
        ends = {draw: np.cumsum(chances) for draw, chances in self.chances.items()}
        return {x: (_Bands(end[:-1]), end, WIDTHS / self.chances[x]) for x, end in ends.items()}

    def moved(self, draw: Draw, even: Array) -> tuple[Array, Array]:
        """The tilted numbers that these uniform ones become, and their bands."""
        bands_of, ends, stretches = self._maps[draw]
        bands = bands_of(even)
        numbers = even - ends.take(bands, mode="clip")
        numbers *= stretches.take(bands, mode="clip")
        numbers += EDGES[1:].take(bands, mode="clip")
        return numbers.clip(2**-53, 1 - 2**-53, out=numbers), bands.astype(np.uint8)
