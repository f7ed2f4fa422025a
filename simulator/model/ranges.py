"""The values that a number may take, with the words that say so."""

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Range:
    wanted: str
    holds: Callable[[float], bool]


ANY = Range("a number", lambda x: not math.isnan(x))
FINITE = Range("a finite number", math.isfinite)
AMOUNT = Range("a finite number, 0 or more", lambda x: 0 <= x < math.inf)
POSITIVE = Range("a finite number above 0", lambda x: 0 < x < math.inf)
SHARE = Range("a number from 0 to 1", lambda x: 0 <= x <= 1)
UP_TO_INFINITY = Range("0 or more, or inf", lambda x: x >= 0)
