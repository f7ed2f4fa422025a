"""Quantities drawn once per history: the age at purchase, and a buyer's usage."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from simulator.model.laws import Law
from simulator.support.arrays import Real, quiet


@dataclass(frozen=True)
class Discrete:
    """Rising values with their probabilities. A plain number is one value."""

    values: tuple[float, ...]
    probabilities: tuple[float, ...] = (1.0,)

    def quantile(self, probability: Real) -> Real:
        if len(self.values) == 1:
            return self.values[0]
        bounds = np.cumsum(self.probabilities[:-1])
        return np.take(self.values, np.searchsorted(bounds, probability))


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    def quantile(self, probability: Real) -> Real:
        return self.low + probability * (self.high - self.low)


@dataclass(frozen=True)
class Truncated:
    """A law, given that the value lies between `low` and `high`."""

    law: Law
    low: float = 0.0
    high: float = math.inf

    @quiet
    def quantile(self, probability: Real) -> Real:
        start = self.law.cumulative_hazard(self.low)
        inside = -np.expm1(start - self.law.cumulative_hazard(self.high))
        value = self.law.age_at(start - np.log1p(-probability * inside))
        return np.clip(value, self.low, self.high)


Random: TypeAlias = Discrete | Uniform | Truncated


def fixed_value(random: Random) -> float | None:
    """The value, if it is the same in every history."""
    return random.values[0] if isinstance(random, Discrete) and len(random.values) == 1 else None
