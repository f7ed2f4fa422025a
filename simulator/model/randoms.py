"""Quantities that are drawn: an age at purchase, a buyer's usage, a bill."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from simulator.model.laws import Law, ParametricLaw
from simulator.support.arrays import Array, Real, ignore_float_errors
from simulator.support.by_lane import narrower
from simulator.support.numerics import Antiderivative

# Amounts of hazard that cut a law into stretches easy to integrate.
_HAZARD_STEPS = np.concatenate(
    [np.exp2(np.arange(-30, 2)), np.arange(4, 40, 2), np.arange(40, 700, 20)]
)
# Bands are even in the normal score, out to this one.
_LAST_SCORE = 5.0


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

    @property
    def mean(self) -> float:
        return float(self.limited_mean(self.values[-1]))

    def chance_above(self, value: Real) -> Real:
        if len(self.values) == 1:
            return 1.0 * (value < self.values[0])
        beyond = np.append(np.cumsum(self.probabilities[::-1])[::-1], 0.0)
        return beyond[np.searchsorted(self.values, value, "right")]

    def limited_mean(self, limit: Real) -> Real:
        """The mean of the lesser of a draw and the limit."""
        values = np.array(self.values)
        reaching = self.chance_above(np.append(-1, values[:-1]))
        at_each = np.cumsum(np.diff(values, prepend=0.0) * reaching)
        return np.interp(limit, np.append(0.0, values), np.append(0.0, at_each))


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    def quantile(self, probability: Real) -> Real:
        return self.low + probability * (self.high - self.low)

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    def chance_above(self, value: Real) -> Real:
        return np.clip((self.high - value) / (self.high - self.low), 0.0, 1.0)

    def limited_mean(self, limit: Real) -> Real:
        inside = np.clip(limit, self.low, self.high) - self.low
        return np.minimum(limit, self.low) + inside * (1 - inside / (self.high - self.low) / 2)


@dataclass(frozen=True)
class Truncated:
    """A law, given that the value lies between `low` and `high`.

    For `quantile` and `chance_above`, the law's numbers may be arrays with an entry for each value.
    """

    law: Law
    low: float = 0.0
    high: float = math.inf
    # Whether its law is one draw of a fitted one, and so is not worth a table.
    is_drawn: bool = field(default=False, repr=False)

    @cached_property
    @ignore_float_errors
    def _bounds(self) -> tuple[Real, Real]:
        """The hazard up to `low`, and the chance of ending by `high` from there."""
        if self.is_whole:
            return 0.0, 1.0
        start = self.law.cumulative_hazard(self.low)
        return start, -np.expm1(start - self.law.cumulative_hazard(self.high))

    @cached_property
    def differs_by_history(self) -> bool:
        """Whether any of the law's numbers is an array."""
        return narrower(self) is not None

    @property
    def is_whole(self) -> bool:
        """Whether nothing is cut off the law."""
        return self.low == 0 and self.high == math.inf

    @ignore_float_errors
    def quantile(self, probability: Real) -> Real:
        start, inside = self._bounds
        value = self.law.age_at(start - np.log1p(-probability * inside))
        return np.clip(value, self.low, self.high)

    @cached_property
    def mean(self) -> float:
        if self.is_whole and isinstance(self.law, ParametricLaw):
            return self.law.mean()
        if self.high == math.inf:
            return self.low + float(self.law.quick_residual_life(self.low))
        return float(self.limited_mean(self.high))

    @ignore_float_errors
    def chance_above(self, value: Real) -> Real:
        if self.is_whole:
            return np.exp(-self.law.cumulative_hazard(np.maximum(value, 0.0)))
        start, inside = self._bounds
        spent = self.law.cumulative_hazard(np.clip(value, self.low, self.high))
        left = -np.expm1(spent - self.law.cumulative_hazard(self.high))
        chance = np.nan_to_num(np.exp(start - spent) * left / inside)
        return np.where(value < self.high, chance, 0)[()]

    def limited_mean(self, limit: Real) -> Real:
        integral, last = _integral(self)
        partial_mean = np.minimum(limit, self.low) + integral(np.clip(limit, self.low, last))
        if last < self.high:
            return np.where(limit > last, self.mean, partial_mean)[()]
        return partial_mean


@lru_cache(maxsize=256)
@ignore_float_errors
def _integral(random: Truncated) -> tuple[Antiderivative, float]:
    """Of the chance above each value, and the last value that it reaches."""
    step_ages = random.law.age_at(random.law.cumulative_hazard(random.low) + _HAZARD_STEPS)
    edges = np.concatenate([[random.low, random.high], step_ages, random.law.kinks])
    edges = np.clip(edges, random.low, random.high)
    edges = edges[edges < 1e300]
    return Antiderivative(random.chance_above, edges), float(edges.max())


Random: TypeAlias = Discrete | Uniform | Truncated


def bands(random: Random, count: int) -> tuple[Array, Array]:
    """Probabilities from 0 to 1 that cut a random into bands, and one in the middle of each.

    A discrete random has a band for each value. Any other has `count`, which narrow to its tails.
    """
    if isinstance(random, Discrete):
        edges = np.append(0.0, np.cumsum(random.probabilities))
        return edges, (edges[:-1] + edges[1:]) / 2
    scores = np.linspace(-_LAST_SCORE, _LAST_SCORE, 2 * count + 1)
    chances = _chances_below(scores)
    return np.concatenate([[0.0], chances[2:-1:2], [1.0]]), chances[1::2]


def nodes(random: Random, scores: Array) -> tuple[Array, Array]:
    """Values by node and lane, and weights, for a mean: the trapezium rule in the normal score."""
    if isinstance(random, Discrete):
        return np.reshape(random.values, (len(random.values), -1)), np.array(random.probabilities)
    weights = np.exp(-(scores**2) / 2)
    return random.quantile(_chances_below(scores)[:, None]), weights / weights.sum()


def _chances_below(scores: Array) -> Array:
    return np.array([math.erfc(-score / math.sqrt(2)) / 2 for score in scores.tolist()])


def fixed_value(random: Random) -> float | None:
    """The value, if it is the same in every history."""
    return random.values[0] if isinstance(random, Discrete) and len(random.values) == 1 else None


def untruncated_law(random: Random) -> Law | None:
    """The law, if the random is no more than that, and so has a density."""
    return random.law if isinstance(random, Truncated) and random.is_whole else None
