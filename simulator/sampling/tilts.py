"""Importance sampling: chosen draws fall near 0 or 1 more often, and a weight makes up for it.

The range of a uniform number is cut into bands that halve towards each end. A tilt gives the bands
other chances, by a rising map that keeps Sobol points evenly spread.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.support.arrays import Array

# The last band is 2 ** -DEPTH wide. Nearer to 1 than that, a float has too few digits.
DEPTH = 40
_HALVES = 0.5 ** np.arange(DEPTH, 0, -1)
EDGES = np.concatenate([[0.0], _HALVES, 1 - _HALVES[-2::-1], [1.0]])
WIDTHS = np.diff(EDGES)


class Draw(NamedTuple):
    """One of a history's random numbers."""

    source: str
    counter: int


@dataclass(frozen=True, eq=False)
class Tilt:
    """The chance of each band, for some draws. If `held`, those draws are all a half instead."""

    chances: Mapping[Draw, Array]
    held: bool = False

    def at_rest(self) -> "Tilt":
        return replace(self, held=True)

    @cached_property
    def heaviest(self) -> float:
        """No history has a greater weight."""
        return float(np.prod([np.max(WIDTHS / each) for each in self.chances.values()]))

    def moved(self, draw: Draw, even: Array) -> tuple[Array, Array]:
        """The tilted numbers that even ones become, and their bands."""
        chances = self.chances[draw]
        ends = np.cumsum(chances)
        bands = np.searchsorted(ends[:-1], even)
        numbers = (even - ends.take(bands)) * (WIDTHS / chances).take(bands) + EDGES[1:].take(bands)
        return numbers.clip(2**-53, 1 - 2**-53), bands.astype(np.uint8)
