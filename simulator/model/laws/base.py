"""What every lifetime law offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import ClassVar

import numpy as np

from simulator.support.arrays import Array, Real, ignore_float_errors
from simulator.support.numerics import gauss

# Amounts of further hazard that cut a residual life into panels easy to integrate.
_HAZARD_STEPS = np.concatenate([2.0 ** np.arange(-40, 0, 0.5), np.arange(1, 700, 0.5)])


class Law(ABC):
    """A lifetime, defined by its cumulative hazard.

    Methods take floats or arrays, and never pass through the survival probability, which
    underflows at ages that used equipment does reach. Laws are frozen and hashable.
    """

    name: ClassVar[str]

    @abstractmethod
    def cumulative_hazard(self, age: Real) -> Real: ...

    @abstractmethod
    def age_at(self, hazard: Real) -> Real:
        """The first age with this cumulative hazard; infinite if there is none."""

    def quick_hazard(self, age: Real) -> Real:
        """The cumulative hazard to 1e-12, for callers that ask one law millions of times."""
        return self.cumulative_hazard(age)

    def hazard_between(self, age: Real, duration: Real) -> Real:
        """The hazard spent while ageing from `age` by `duration`."""
        return self.cumulative_hazard(age + duration) - self.cumulative_hazard(age)

    @ignore_float_errors
    def log_hazard_rate(self, age: Real) -> Real:
        """By a central difference, for a law that has no formula for it."""
        step = 1e-6 * age
        return np.log(self.hazard_between(age - step, 2 * step) / (2 * step))

    def quantile(self, share: float) -> float:
        """The age by which this share has failed; infinite if it never does."""
        return float(self.age_at(-math.log1p(-share)))

    def mean(self) -> float:
        """The mean life of a new unit."""
        return float(self.mean_residual_life(0.0))

    @property
    def estimates(self) -> dict[str, Real]:
        """Its values of what a fit's covariance may name."""
        return {}

    def perturbed(self, shifts: Mapping[str, float]) -> "Law":
        """The law with these amounts added to its estimates. Other names are passed over."""
        return self

    @property
    def kinks(self) -> tuple[float, ...]:
        """Ages at which the hazard rate jumps or turns a corner."""
        return ()

    @property
    def tail_index(self) -> float:
        """Survival falls as age to the minus this: the mean is finite only above 1."""
        return math.inf

    @ignore_float_errors
    def mean_residual_life(self, age: Real) -> Real:
        """The integral of survival beyond `age`, given survival to it."""
        if self.tail_index <= 1:
            return age + math.inf
        ages = np.unique(age)
        # Ages far apart in hazard have nothing to share, and would underflow together.
        band = np.floor(self.cumulative_hazard(ages) / 50)
        runs = np.split(ages, np.flatnonzero(np.diff(band)) + 1)
        lives = np.concatenate([self._residual_lives(run) for run in runs])
        return lives[np.searchsorted(ages, age)]

    def quick_residual_life(self, age: Real) -> Real:
        """The mean residual life, remembered for a single age: a search asks for it often."""
        first = float(np.ravel(age)[0])
        if np.all(age == first):
            return _remembered_residual_life(self, first)
        return self.mean_residual_life(age)

    def _residual_lives(self, ages: Array) -> Array:
        spent = self.cumulative_hazard(ages[0])
        step_ages = self.age_at(spent + _HAZARD_STEPS)
        step_ages = step_ages[step_ages < 1e300]
        last = max(step_ages.max(initial=0.0), ages[-1])
        if last <= ages[0]:
            return np.zeros(ages.size)
        # Heavy tails stretch one step over many octaves.
        first = max(ages[0], step_ages[step_ages > 0].min(initial=last))
        octaves = np.exp2(np.arange(math.log2(first), math.log2(last)))
        edges = np.unique(np.concatenate([ages, step_ages, octaves, self.kinks]))
        edges = edges[(edges >= ages[0]) & (edges <= last)]
        panels = gauss(lambda x: np.exp(spent - self.cumulative_hazard(x)), edges[:-1], edges[1:])
        tail = last * np.exp(spent - self.cumulative_hazard(last)) / (self.tail_index - 1)
        beyond = np.cumsum(np.append(panels, tail)[::-1])[::-1]
        lives: Array = beyond[np.searchsorted(edges, ages)]
        lives *= np.exp(self.cumulative_hazard(ages) - spent)
        return lives


@lru_cache(maxsize=1 << 14)
def _remembered_residual_life(law: Law, age: float) -> Real:
    return law.mean_residual_life(age)
