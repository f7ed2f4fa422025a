"""A frozen SciPy distribution as a law."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from simulator.model.curves import Curve
from simulator.model.laws.custom import ExpressionLaw
from simulator.model.python_values import Call, PythonValue
from simulator.support.arrays import Array, ignore_float_errors

# More than this below 0 is no mere tail, and to cut it off in silence would change the law.
_MOST_BELOW_ZERO = 1e-3
# Cumulative hazards at which a survival begins to underflow, has become 0, and is lost beside 1.
_UNDERFLOW, _ZERO, ROUNDED_AWAY = 700, 746, 37
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(16)


@dataclass(frozen=True)
class ScipyLaw(ExpressionLaw):
    """Given that the value is above 0. It lies between `low` and `high`."""

    low: float
    high: float

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.low,) if self.low else ()


@dataclass(frozen=True)
class _CumulativeHazard:
    distribution: Any
    median: float
    at_zero: float = 0.0

    def __call__(self, age: Array) -> Array:
        log_survival = getattr(self.distribution, "logsf", None) or self.distribution.logccdf
        hazard: Array = -log_survival(age)
        # Many take the logarithm of a survival that has been rounded to 1.
        if (early := hazard < 1e-3).any():
            hazard[early] = -np.log1p(-self.distribution.cdf(age[early]))
        if (lost := ~(hazard < _UNDERFLOW) & (age > self.median)).any():
            hazard[lost] = self._from_density(age[lost], hazard[lost])
        return hazard - self.at_zero

    def _from_density(self, age: Array, given: Array) -> Array:
        """Where SciPy's survival may have underflowed, its integral by Gauss and Laguerre."""
        log_density = self.distribution.logpdf
        here, step = log_density(age), 1e-6 * age
        slope = (here - log_density(age + step)) / step
        further = log_density(age[:, None] + _NODES / slope[:, None]) - here[:, None]
        hazard = np.log(slope / (np.exp(np.minimum(further, 0) + _NODES) @ _WEIGHTS)) - here
        is_sound = np.isfinite(given) & ((given > _ZERO) | ~np.isfinite(hazard))
        hazard = np.where(np.isfinite(hazard), np.maximum(hazard, ROUNDED_AWAY), np.inf)
        return np.where(is_sound, given, hazard)


@ignore_float_errors
def support(distribution: Any) -> tuple[float, float]:
    """Raises ValueError unless it is one frozen distribution, with next to nothing below 0."""
    try:
        ends = np.array(distribution.support(), dtype=float)
    except TypeError:
        raise ValueError(
            "must be frozen: call it with its parameters, as in stats.gamma(2, scale=10)"
        ) from None
    if ends.shape != (2,) or np.isnan(ends).any():
        raise ValueError("must be one distribution, with parameters that SciPy allows")
    if ends[0] < 0 and (below := float(distribution.cdf(-1e-300))) > _MOST_BELOW_ZERO:
        raise ValueError(f"is below 0 with a chance of {below:.2g}; truncate it at 0")
    return max(float(ends[0]), 0.0), float(ends[1])


@lru_cache(maxsize=256)
@ignore_float_errors
def scipy_law(given: PythonValue) -> ScipyLaw:
    """Raises ValueError unless it is continuous, and SciPy gives it a hazard that never falls."""
    low, high = support(given.value)
    if is_discrete(given.value):
        raise ValueError("must be a continuous distribution")
    median = float(given.value.median())
    at_zero = float(_CumulativeHazard(given.value, median)(np.zeros(1))[0])
    hazard = Call(PythonValue(_CumulativeHazard(given.value, median, at_zero)), ("age",))
    law = ScipyLaw(Curve(("age", (hazard, 1)), label=repr(given)), low, high)
    law.check_rise()
    return law


def is_discrete(distribution: Any) -> bool:
    """SciPy's newer distributions all have both a density and a mass function."""
    if not hasattr(distribution, "icdf"):
        return hasattr(distribution, "pmf")
    return hasattr(distribution, "pmf") and bool(distribution.pmf(distribution.median()) > 0)
