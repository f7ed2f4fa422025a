"""Laws made from others, with what a likelihood and a fit's figures ask of a law."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from simulator.model.laws import ParametricLaw
from simulator.model.laws.derived import Mixture, Shifted, Susceptible
from simulator.support.arrays import Real, quiet


@dataclass(frozen=True)
class Delayed(Shifted):
    """Nothing fails before the location."""

    law: ParametricLaw

    def log_hazard_rate(self, age: Real) -> Real:
        beyond = age - self.location
        return np.where(beyond > 0, self.law.log_hazard_rate(np.abs(beyond)), -np.inf)

    def hazard_between(self, age: Real, gain: Real) -> Real:
        early = np.maximum(self.location - age, 0.0)
        return self.law.hazard_between(age + early - self.location, np.maximum(gain - early, 0.0))

    def quantile(self, share: float) -> float:
        return self.location + self.law.quantile(share)

    def mean(self) -> float:
        return self.location + self.law.mean()


@dataclass(frozen=True)
class Mixed(Mixture):
    """Two kinds of unit."""

    laws: tuple[ParametricLaw, ...]

    def _log_survivals(self, age: Real) -> list[Real]:
        pairs = zip(self.laws, self.weights, strict=True)
        return [np.log(weight) - law.cumulative_hazard(age) for law, weight in pairs]

    def cumulative_hazard(self, age: Real) -> Real:
        return np.maximum(-np.logaddexp(*self._log_survivals(age)), 0.0)

    def log_densities(self, age: Real) -> list[Real]:
        """Each kind's, times its weight."""
        pairs = zip(self.laws, self._log_survivals(age), strict=True)
        return [law.log_hazard_rate(age) + surviving for law, surviving in pairs]

    def log_hazard_rate(self, age: Real) -> Real:
        one, other = self._log_survivals(age)
        rates = [law.log_hazard_rate(age) for law in self.laws]
        return np.logaddexp(one + rates[0], other + rates[1]) - np.logaddexp(one, other)

    def quantile(self, share: float) -> float:
        from scipy.optimize import brentq

        def excess(log_age: float) -> float:
            hazards = (float(law.cumulative_hazard(np.exp(log_age))) for law in self.laws)
            return (
                -sum(w * math.expm1(-x) for w, x in zip(self.weights, hazards, strict=True)) - share
            )

        low, high = sorted(np.log([law.quantile(share) for law in self.laws]).clip(-690, 690))
        if not excess(low) < 0 < excess(high):
            return math.exp(low if excess(low) >= 0 else high)
        return math.exp(brentq(excess, low, high, xtol=1e-13))

    def mean(self) -> float:
        return sum(w * law.mean() for law, w in zip(self.laws, self.weights, strict=True))


@dataclass(frozen=True)
class PartlyFailing(Susceptible):
    """A weak sub-population, with what a likelihood asks of a law."""

    law: ParametricLaw | Delayed

    def log_hazard_rate(self, age: Real) -> Real:
        return self._log_weak_share(age) + self.law.log_hazard_rate(age)

    @quiet
    def hazard_between(self, age: Real, gain: Real) -> Real:
        # The plain difference cancels once nearly all the weak units have failed.
        weak = np.exp(self._log_weak_share(age))
        return -np.log1p(weak * np.expm1(-self.law.hazard_between(age, gain)))

    def _log_weak_share(self, age: Real) -> Real:
        """Among the units that reach this age."""
        return math.log(self.share) - self.law.cumulative_hazard(age) + self.cumulative_hazard(age)

    def quantile(self, share: float) -> float:
        return self.law.quantile(share / self.share) if share < self.share else math.inf

    def mean(self) -> float:
        return math.inf


Life: TypeAlias = ParametricLaw | Delayed | Mixed | PartlyFailing


def mean_life(life: Life) -> float:
    return life.mean() if isinstance(life, ParametricLaw) else life.mean()


def plain_law(life: Life) -> ParametricLaw:
    """The one that it is made from, or the first of two."""
    if isinstance(life, ParametricLaw):
        return life
    return life.laws[0] if isinstance(life, Mixed) else plain_law(life.law)
