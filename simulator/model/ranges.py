"""The values that a number may take, with the words that say so."""

import math
import sys
from dataclasses import dataclass

from simulator.support.arrays import Real

_LARGEST, _LEAST = sys.float_info.max, sys.float_info.min


@dataclass(frozen=True)
class Range:
    """Both ends belong to it. By default it holds every finite number."""

    wanted: str
    lowest: float = -_LARGEST
    highest: float = _LARGEST

    def holds(self, value: Real) -> Real:
        return (value >= self.lowest) & (value <= self.highest)


ANY = Range("a number", -math.inf, math.inf)
FINITE = Range("a finite number")
AMOUNT = Range("a finite number, 0 or more", 0.0)
POSITIVE = Range("a finite number above 0", _LEAST)
SHARE = Range("a number from 0 to 1", 0.0, 1.0)
SOME_SHARE = Range("a share above 0 and at most 1", _LEAST, 1.0)
INNER_SHARE = Range("a share above 0 and below 1, such as 0.08", _LEAST, math.nextafter(1, 0))
UP_TO_INFINITY = Range("0 or more, or inf", 0.0, math.inf)
LIMIT = Range("above 0, or inf for none", _LEAST, math.inf)
