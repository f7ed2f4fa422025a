"""Laws made from others: shifted, in proportion, failing only in part, or mixed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from simulator.model.laws.base import Law
from simulator.model.laws.tabulated import tabulated
from simulator.support.arrays import Array, Real, ignore_float_errors, varies
from simulator.support.numerics import first_reaching

# The double exponential rule for a mean over a unit exponential.
_STEPS = np.arange(-3, 5.5, 1 / 16)
_HAZARDS_LEFT = np.exp(_STEPS - np.exp(-_STEPS))
_CHANCES_LEFT = _HAZARDS_LEFT * (1 + np.exp(-_STEPS)) * np.exp(-_HAZARDS_LEFT) / 16


@dataclass(frozen=True)
class Shifted(Law):
    """Nothing fails before `location`."""

    law: Law
    location: float
    name = "shifted"

    def cumulative_hazard(self, age: Real) -> Real:
        return self.law.cumulative_hazard(np.maximum(age - self.location, 0.0))

    def quick_hazard(self, age: Real) -> Real:
        return self.law.quick_hazard(np.maximum(age - self.location, 0.0))

    def age_at(self, hazard: Real) -> Real:
        return self.location + self.law.age_at(hazard)

    def hazard_between(self, age: Real, duration: Real) -> Real:
        beyond = age - self.location
        duration_beyond = np.maximum(duration + np.minimum(beyond, 0.0), 0.0)
        return self.law.hazard_between(np.maximum(beyond, 0.0), duration_beyond)

    def log_hazard_rate(self, age: Real) -> Real:
        beyond = age - self.location
        return np.where(beyond > 0, self.law.log_hazard_rate(np.abs(beyond)), -np.inf)

    def quantile(self, share: float) -> float:
        return self.location + self.law.quantile(share)

    def mean(self) -> float:
        return self.location + self.law.mean()

    def mean_residual_life(self, age: Real) -> Real:
        beyond = age - self.location
        return self.law.mean_residual_life(np.maximum(beyond, 0.0)) - np.minimum(beyond, 0.0)

    @property
    def estimates(self) -> dict[str, Real]:
        return self.law.estimates | {"location": self.location}

    def perturbed(self, shifts: Mapping[str, float]) -> Law:
        location = np.maximum(self.location + shifts.get("location", 0.0), 0.0)
        return Shifted(self.law.perturbed(shifts), location)

    @property
    def kinks(self) -> tuple[float, ...]:
        return tuple(self.location + age for age in (0.0, *self.law.kinks))

    @property
    def tail_index(self) -> float:
        return self.law.tail_index


@dataclass(frozen=True)
class Proportional(Law):
    """A law whose hazard rate is multiplied by a factor, which may differ by unit."""

    law: Law
    factor: Real
    name = "proportional"

    def cumulative_hazard(self, age: Real) -> Real:
        return self.factor * self.law.cumulative_hazard(age)

    def quick_hazard(self, age: Real) -> Real:
        return self.factor * self.law.quick_hazard(age)

    def age_at(self, hazard: Real) -> Real:
        return self.law.age_at(hazard / self.factor)

    def hazard_between(self, age: Real, duration: Real) -> Real:
        return self.factor * self.law.hazard_between(age, duration)

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.law.kinks

    @property
    def tail_index(self) -> float:
        return float(np.min(self.factor)) * self.law.tail_index

    @ignore_float_errors
    def quick_residual_life(self, age: Real) -> Real:
        if not varies(self.factor):
            return super().quick_residual_life(age)
        # Units share no table of survival, so this is the mean over the hazard left to spend.
        spent = self.cumulative_hazard(age)
        gains = (self.age_at(spent + more) - age for more in _HAZARDS_LEFT)
        lives = sum(gain * chance for gain, chance in zip(gains, _CHANCES_LEFT, strict=True))
        return np.where(self.factor * self.law.tail_index > 1, lives, np.inf)


@dataclass(frozen=True)
class Susceptible(Law):
    """Only a `share` below 1 can fail at all."""

    law: Law
    share: float
    name = "susceptible"

    def cumulative_hazard(self, age: Real) -> Real:
        return -np.log1p(self.share * np.expm1(-self.law.cumulative_hazard(age)))

    def quick_hazard(self, age: Real) -> Real:
        return -np.log1p(self.share * np.expm1(-self.law.quick_hazard(age)))

    @ignore_float_errors
    def age_at(self, hazard: Real) -> Real:
        failed = -np.expm1(-hazard) / self.share
        ages = self.law.age_at(-np.log1p(-np.where(failed < 1, failed, 0.5)))
        return np.where(failed < 1, ages, np.inf)[()]

    @ignore_float_errors
    def hazard_between(self, age: Real, duration: Real) -> Real:
        # The plain difference cancels once nearly all the susceptible units have failed.
        share = np.exp(self._log_share_among_survivors(age))
        hazard = -np.log1p(share * np.expm1(-self.law.hazard_between(age, duration)))
        return np.where(share == 0, 0.0, hazard)[()]

    def log_hazard_rate(self, age: Real) -> Real:
        return self._log_share_among_survivors(age) + self.law.log_hazard_rate(age)

    def _log_share_among_survivors(self, age: Real) -> Real:
        return np.log(self.share) - self.law.cumulative_hazard(age) + self.cumulative_hazard(age)

    def quantile(self, share: float) -> float:
        return self.law.quantile(share / self.share) if share < self.share else math.inf

    @property
    def estimates(self) -> dict[str, Real]:
        return self.law.estimates | {"logit_susceptible": np.log(self.share / (1 - self.share))}

    def perturbed(self, shifts: Mapping[str, float]) -> Law:
        share = self.share
        if "logit_susceptible" in shifts:
            odds = self.estimates["logit_susceptible"] + shifts["logit_susceptible"]
            share = 1 / (1 + np.exp(-np.clip(odds, -99, 30)))
        return Susceptible(self.law.perturbed(shifts), share)

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.law.kinks

    @property
    def tail_index(self) -> float:
        return 0.0


@dataclass(frozen=True)
class Mixture(Law):
    """Survival is the mean of the laws', by weights that are above 0 and add up to 1."""

    laws: tuple[Law, ...]
    weights: tuple[float, ...]
    name = "mixture"

    def cumulative_hazard(self, age: Real) -> Real:
        return self._mixed([law.cumulative_hazard(age) for law in self.laws])

    def quick_hazard(self, age: Real) -> Real:
        return self._mixed([law.quick_hazard(age) for law in self.laws])

    @ignore_float_errors
    def _mixed(self, hazards: list[Real]) -> Real:
        # Counted from the least of them, so that survival cannot underflow.
        least = reduce(np.minimum, hazards)
        pairs = list(zip(self.weights, (hazard - least for hazard in hazards), strict=True))
        lost = sum(weight * np.expm1(-more) for weight, more in pairs)
        left = sum(weight * np.exp(-more) for weight, more in pairs)
        mixed = least - np.where(lost > -0.5, np.log1p(lost), np.log(left))
        return np.where(np.isinf(least), np.inf, mixed)[()]

    def _log_survivals(self, age: Real) -> list[Real]:
        """Of each law, times its weight."""
        pairs = zip(self.laws, self.weights, strict=True)
        return [np.log(weight) - law.cumulative_hazard(age) for law, weight in pairs]

    def log_densities(self, age: Real) -> list[Real]:
        """Of each law, times its weight."""
        pairs = zip(self.laws, self._log_survivals(age), strict=True)
        return [law.log_hazard_rate(age) + survival for law, survival in pairs]

    def log_hazard_rate(self, age: Real) -> Real:
        density = reduce(np.logaddexp, self.log_densities(age))
        return density - reduce(np.logaddexp, self._log_survivals(age))

    def age_at(self, hazard: Real) -> Real:
        return tabulated(Mixture.solve, self)(hazard)

    @ignore_float_errors
    def quantile(self, share: float) -> float:
        # A fit asks this of thousands of laws, once each; `age_at` would tabulate every one.
        from scipy.optimize import brentq

        def excess(log_age: float) -> float:
            hazards = (float(law.cumulative_hazard(np.exp(log_age))) for law in self.laws)
            failed = (-w * math.expm1(-x) for w, x in zip(self.weights, hazards, strict=True))
            return sum(failed) - share

        own = sorted(law.quantile(share) for law in self.laws)
        low, high = np.log([own[0], own[-1]]).clip(-690, 690)
        if not excess(low) < 0 < excess(high):
            return own[0] if excess(low) >= 0 else own[-1]
        return math.exp(brentq(excess, low, high, xtol=1e-13))

    def mean(self) -> float:
        return sum(weight * law.mean() for law, weight in zip(self.laws, self.weights, strict=True))

    @ignore_float_errors
    def solve(self, hazard: Array) -> Array:
        # The answer lies between the laws' own, of which the highest may be infinite.
        own = np.array([law.age_at(hazard) for law in self.laws])
        low, highest = own.min(axis=0), own.max(axis=0)
        high = np.minimum(highest, np.maximum(2 * low, 1e-300))
        growing = np.flatnonzero(np.isfinite(low))
        while growing.size:
            short = self.cumulative_hazard(high[growing]) < hazard[growing]
            growing = growing[short & (high[growing] < highest[growing])]
            low[growing], high[growing] = high[growing], high[growing] * 1024
        finite, ages = np.flatnonzero(high < 1e300), np.full(hazard.shape, np.inf)
        ages[finite] = first_reaching(
            lambda x, which: self.cumulative_hazard(x) - hazard[finite[which]],
            low[finite],
            high[finite],
        )
        return ages

    @ignore_float_errors
    def mean_residual_life(self, age: Real) -> Real:
        if self.tail_index <= 1:
            return age + math.inf
        spent = self.cumulative_hazard(age)
        total: Real = 0.0
        for law, weight in zip(self.laws, self.weights, strict=True):
            alive = weight * np.exp(spent - law.cumulative_hazard(age))
            total = total + np.where(alive > 0, alive * law.mean_residual_life(age), 0.0)
        return total

    @property
    def kinks(self) -> tuple[float, ...]:
        return tuple(sorted({age for law in self.laws for age in law.kinks}))

    @property
    def tail_index(self) -> float:
        return min(law.tail_index for law in self.laws)
