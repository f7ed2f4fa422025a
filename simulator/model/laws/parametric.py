"""The laws with parameters. SciPy is imported late: Weibull lives seldom need it."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from simulator.model.draws import shifted_log
from simulator.model.laws.base import Law
from simulator.model.laws.tabulated import TabulatedFamily, tabulated
from simulator.model.ranges import FINITE, POSITIVE, Range
from simulator.support.arrays import Array, Real, ignore_float_errors, pick, varies
from simulator.support.numerics import first_reaching
from simulator.support.varying import as_number, elementwise


@dataclass(frozen=True)
class Parameter:
    """One of a law's keys. A fit works with its logarithm, unless it may be negative."""

    name: str
    meaning: str
    allowed: Range = POSITIVE
    logged: bool = True
    # Whether adding to its coordinate stretches every life by the exponential of that.
    is_scale: bool = False

    @property
    def estimate(self) -> str:
        """Its name in a fit's covariance."""
        return f"log_{self.name}" if self.logged else self.name

    def coordinate(self, value: float) -> float:
        return math.log(value) if self.logged else value

    def value(self, coordinate: float) -> float:
        return math.exp(coordinate) if self.logged else coordinate

    def slope(self, coordinate: float) -> float:
        """Of its estimate against the coordinate."""
        return 1.0


# Below this, lives underflow to 0 and overflow to infinity.
_SHAPE = Parameter(
    "shape",
    "How steeply failures come on with age.",
    Range("a finite number above 0, and no less than 0.01", 0.01),
)
_SCALE = Parameter("scale", "The time that sets the length of a life.", is_scale=True)
_ZETA_3 = 1.2020569031595942


class ParametricLaw(Law):
    """A law that can be fitted. `parameters` declares its fields, in their order."""

    parameters: ClassVar[tuple[Parameter, ...]]

    @classmethod
    def first_guess(cls, mean_life: float, oldest: float) -> tuple[float, ...]:
        """Parameters to start a fit from: about a constant hazard, up to the oldest age seen."""
        return tuple(mean_life if each is _SCALE else 1.0 for each in cls.parameters)

    @property
    def estimates(self) -> dict[str, Real]:
        values = ((each, getattr(self, each.name)) for each in self.parameters)
        return {each.estimate: np.log(x) if each.logged else x for each, x in values}

    def perturbed(self, shifts: Mapping[str, float]) -> Self:
        values = {each.name: getattr(self, each.name) for each in self.parameters}
        for each in self.parameters:
            shift = shifts.get(each.estimate, 0.0)
            if each.logged:
                values[each.name] = shifted_log(values[each.name], shift)
            else:
                values[each.name] = values[each.name] + shift
        return type(self)(**values)

    @staticmethod
    def shape_with_cv(cv: Real) -> Real:
        """The parameter that does not stretch it, for many a cv at once; None if that is slow."""
        return None

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def cv(self) -> float:
        """The standard deviation over the mean, to full precision however small it is."""

    @abstractmethod
    def log_hazard_rate(self, age: Real) -> Real: ...


def _power(base: Real, exponent: float) -> Real:
    if not varies(base) or (not varies(exponent) and exponent in (0.5, 1, 2)):
        return np.power(base, exponent)
    # Twice as fast as `power` on arrays, and good to a few last bits.
    result = np.log(base)
    if varies(exponent):
        result = result * exponent
    else:
        result *= exponent
    return np.exp(result, out=result)


def _log_gamma(x: Real) -> Real:
    if not varies(x):
        return math.lgamma(x)
    from scipy.special import gammaln

    return gammaln(x)


def _log_power(base: Real, exponent: float) -> Real:
    return exponent * np.log(base) if exponent else np.zeros(np.shape(base))[()]


@dataclass(frozen=True)
class Exponential(ParametricLaw):
    scale: float
    name = "exponential"
    parameters = (_SCALE,)

    def cumulative_hazard(self, age: Real) -> Real:
        return age / self.scale

    def age_at(self, hazard: Real) -> Real:
        return hazard * self.scale

    def mean(self) -> float:
        return self.scale

    def cv(self) -> float:
        return 1.0

    def log_hazard_rate(self, age: Real) -> Real:
        return np.zeros(np.shape(age)) - math.log(self.scale)

    def hazard_between(self, age: Real, duration: Real) -> Real:
        return np.zeros(np.shape(age)) + duration / self.scale

    def mean_residual_life(self, age: Real) -> Real:
        return np.zeros(np.shape(age)) + self.scale


@dataclass(frozen=True)
class Weibull(ParametricLaw):
    shape: float
    scale: float
    name = "weibull"
    parameters = (_SHAPE, _SCALE)

    @ignore_float_errors
    def cumulative_hazard(self, age: Real) -> Real:
        return _power(age / self.scale, self.shape)

    @ignore_float_errors
    def age_at(self, hazard: Real) -> Real:
        return self.scale * _power(hazard, 1 / self.shape)

    @ignore_float_errors
    def mean(self) -> float:
        return as_number(np.exp(np.log(self.scale) + elementwise(_log_gamma, 1 + 1 / self.shape)))

    @staticmethod
    def scale_with_log_hazard(age: float, shape: Real, log_hazard: Real) -> Real:
        """The scale at which the log of the hazard rate at this age is `log_hazard`."""
        return age * np.exp(np.clip((np.log(shape / age) - log_hazard) / shape, -200, 200))

    @staticmethod
    def shape_with_cv(cv: Real) -> Real:
        from scipy.special import digamma, gammaln

        # Newton's method for 1 / shape, on log scales, where the equation is nearly a line.
        cv = np.maximum(cv, 1e-5)
        x, wanted = cv, np.log1p(np.square(cv))
        for _ in range(8):
            log_ratio = gammaln(1 + 2 * x) - 2 * gammaln(1 + x)
            slope = 2 * x * (digamma(1 + 2 * x) - digamma(1 + x)) / log_ratio
            x = x * (wanted / log_ratio) ** (1 / slope)
        return 1 / x

    @ignore_float_errors
    def cv(self) -> float:
        x = 1 / self.shape
        if x < 1e-3:
            # The log-gammas below would cancel, so this is their series (DLMF 5.7.3).
            log_ratio = x**2 * (math.pi**2 / 6 - 2 * _ZETA_3 * x + 3.5 * math.pi**4 / 90 * x**2)
        else:
            log_ratio = math.lgamma(1 + 2 * x) - 2 * math.lgamma(1 + x)
        return float(np.sqrt(np.expm1(log_ratio)))

    @ignore_float_errors
    def log_hazard_rate(self, age: Real) -> Real:
        return math.log(self.shape / self.scale) + _log_power(age / self.scale, self.shape - 1)

    @ignore_float_errors
    def hazard_between(self, age: Real, duration: Real) -> Real:
        # The plain difference cancels when the age is far larger than the duration.
        share = -np.expm1(-self.shape * np.log1p(np.divide(duration, age)))
        return np.where(duration > 0, self.cumulative_hazard(age + duration) * share, 0.0)[()]

    @ignore_float_errors
    def mean_residual_life(self, age: Real) -> Real:
        from scipy.special import gamma

        spent, order = np.asarray(self.cumulative_hazard(age)), 1 / self.shape
        # Where the hazard underflows, every unit has lived this long.
        young = self.scale * gamma(1 + order) * np.exp(spent - _gamma_hazard(order, spent))
        young = np.where(spent > 0, young, young - age)
        old = spent > order + _FAR
        if old.any():
            young[old] = (age * order / _gamma_fraction(order, np.where(old, spent, np.inf)))[old]
        return young[()]


# Past this cumulative hazard, SciPy's incomplete gamma function nears underflow.
_FAR = 500


def _gamma_fraction(shape: float, x: Real) -> Real:
    """x^shape e^-x over the upper incomplete gamma function, far in the tail (DLMF 8.9.2)."""
    fraction = x + 81 - shape
    for k in range(40, 0, -1):
        fraction = x + 2 * k - 1 - shape - k * (k - shape) / fraction
    return fraction


def _as_many(shape: Real, points: Array) -> Real:
    """One shape, or one for each point, where the points have more axes than the lanes'."""
    return np.broadcast_to(shape, points.shape) if varies(shape) else shape


def _gamma_hazard(shape: float, x: Real) -> Real:
    from scipy.special import gammainc, gammaincc, gammaln

    x = np.asarray(x + 0.0 * shape)
    shape = _as_many(shape, x)
    hazard = np.empty(x.shape)
    # Each of the two functions is accurate, and quick, in its own tail.
    early = x < shape + 3 * np.sqrt(shape) + 1
    hazard[early] = -np.log1p(-gammainc(pick(shape, early), x[early]))
    hazard[~early] = -np.log(gammaincc(pick(shape, ~early), x[~early]))
    far = (hazard > _FAR) & (x < np.inf)
    if far.any():
        x, shape = x[far], pick(shape, far)
        hazard[far] = x - shape * np.log(x) + gammaln(shape) + np.log(_gamma_fraction(shape, x))
    return hazard[()]


def _gamma_age(shape: float, hazard: Array) -> Array:
    from scipy.special import gammainccinv, gammaincinv

    ages, shape = hazard.copy(), _as_many(shape, hazard)
    early, far = hazard < 4, (hazard > _FAR) & (hazard < np.inf)
    ages[early] = gammaincinv(pick(shape, early), -np.expm1(-hazard[early]))
    ages[~early] = gammainccinv(pick(shape, ~early), np.exp(-hazard[~early]))
    wanted, shape = hazard[far], pick(shape, far)
    ages[far] = first_reaching(
        lambda x, which: _gamma_hazard(pick(shape, which), x) - wanted[which],
        wanted / 2,
        2 * (wanted + shape),
    )
    return ages


@ignore_float_errors
def _quick_gamma(function: Callable[[float, Array], Array], shape: Real, point: Real) -> Real:
    """A table serves one shape, so histories that each have their own go without."""
    if varies(shape):
        return function(shape, point + np.zeros(shape.size))
    return tabulated(function, shape)(point)


_ANY_GAMMA_AGE = TabulatedFamily(_gamma_age)


@dataclass(frozen=True)
class Gamma(ParametricLaw):
    shape: float
    scale: float
    # Whether its shape is one draw of a fitted one, and so is not worth a table of its own.
    is_drawn: bool = field(default=False, repr=False)
    name = "gamma"
    parameters = (_SHAPE, _SCALE)

    @ignore_float_errors
    def cumulative_hazard(self, age: Real) -> Real:
        return _gamma_hazard(self.shape, age / self.scale)

    def quick_hazard(self, age: Real) -> Real:
        if self.is_drawn:
            return self.cumulative_hazard(age)
        return _quick_gamma(_gamma_hazard, self.shape, age / self.scale)

    def age_at(self, hazard: Real) -> Real:
        if self.is_drawn:
            return self.scale * _ANY_GAMMA_AGE(self.shape, hazard)
        return self.scale * _quick_gamma(_gamma_age, self.shape, hazard)

    def quantile(self, share: float) -> float:
        # Not by `age_at`, which would build a table for this one value.
        return self.scale * float(_gamma_age(self.shape, np.array([-math.log1p(-share)]))[0])

    def mean(self) -> float:
        return self.scale * self.shape

    def cv(self) -> float:
        return 1 / math.sqrt(self.shape)

    @staticmethod
    def shape_with_cv(cv: Real) -> Real:
        return 1 / np.square(cv)

    @ignore_float_errors
    def log_hazard_rate(self, age: Real) -> Real:
        x = age / self.scale
        density = _log_power(x, self.shape - 1) - x - math.lgamma(self.shape)
        return density + _gamma_hazard(self.shape, x) - math.log(self.scale)


@dataclass(frozen=True)
class Lognormal(ParametricLaw):
    mu: float
    sigma: float
    name = "lognormal"
    parameters = (
        Parameter(
            "mu",
            "The mean of the life's natural logarithm.",
            Range("a number from -200 to 200: it is a logarithm", -200, 200),
            logged=False,
            is_scale=True,
        ),
        Parameter(
            "sigma",
            "The standard deviation of the life's natural logarithm.",
            Range("above 0 and at most 50: it is of a logarithm", POSITIVE.lowest, 50),
        ),
    )

    @classmethod
    def first_guess(cls, mean_life: float, oldest: float) -> tuple[float, ...]:
        return math.log(mean_life), 1.0

    @ignore_float_errors
    def cumulative_hazard(self, age: Real) -> Real:
        from scipy.special import log_ndtr

        return 0.0 - log_ndtr((self.mu - np.log(age)) / self.sigma)

    @ignore_float_errors
    def age_at(self, hazard: Real) -> Real:
        from scipy.special import ndtri_exp

        return np.exp(self.mu - self.sigma * ndtri_exp(-hazard))

    @ignore_float_errors
    def mean(self) -> float:
        return as_number(np.exp(self.mu + self.sigma**2 / 2))

    @staticmethod
    def shape_with_cv(cv: Real) -> Real:
        return np.sqrt(np.log1p(np.square(cv)))

    @ignore_float_errors
    def cv(self) -> float:
        return float(np.sqrt(np.expm1(self.sigma**2)))

    @ignore_float_errors
    def log_hazard_rate(self, age: Real) -> Real:
        score = (np.log(age) - self.mu) / self.sigma
        density = -(score**2) / 2 - np.log(age * self.sigma * math.sqrt(2 * math.pi))
        return np.where(age > 0, density + self.cumulative_hazard(age), -np.inf)[()]


@dataclass(frozen=True)
class Loglogistic(ParametricLaw):
    shape: float
    scale: float
    name = "loglogistic"
    parameters = (_SHAPE, _SCALE)

    @ignore_float_errors
    def cumulative_hazard(self, age: Real) -> Real:
        return np.logaddexp(0.0, self.shape * np.log(age / self.scale))

    @ignore_float_errors
    def age_at(self, hazard: Real) -> Real:
        return self.scale * np.exp((hazard + np.log(-np.expm1(-hazard))) / self.shape)

    @ignore_float_errors
    def log_hazard_rate(self, age: Real) -> Real:
        rising = math.log(self.shape / self.scale) + _log_power(age / self.scale, self.shape - 1)
        return rising - self.cumulative_hazard(age)

    def mean(self) -> float:
        angle = math.pi / self.shape
        return self.scale * angle / math.sin(angle) if self.shape > 1 else math.inf

    def cv(self) -> float:
        angle = math.pi / self.shape
        if angle < 1e-3:  # the series of the formula below, which would cancel
            return angle * math.sqrt(1 / 3 + 2 / 15 * angle**2)
        return math.sqrt(math.tan(angle) / angle - 1) if self.shape > 2 else math.inf

    @property
    def tail_index(self) -> float:
        return self.shape


@dataclass(frozen=True)
class Gompertz(ParametricLaw):
    shape: float
    scale: float
    name = "gompertz"
    parameters = (Parameter("shape", "The hazard rate at age 0, times the scale."), _SCALE)

    @classmethod
    def first_guess(cls, mean_life: float, oldest: float) -> tuple[float, ...]:
        return oldest / mean_life * math.exp(-0.5), oldest

    @ignore_float_errors
    def cumulative_hazard(self, age: Real) -> Real:
        return self.shape * np.expm1(age / self.scale)

    @ignore_float_errors
    def age_at(self, hazard: Real) -> Real:
        return self.scale * np.log1p(hazard / self.shape)

    def mean(self) -> float:
        return self._expected(lambda life: life)

    def cv(self) -> float:
        mean = self.mean()
        return math.sqrt(self._expected(lambda life: (life / mean - 1) ** 2))

    @ignore_float_errors
    def _expected(self, function: Callable[[Array], Array]) -> float:
        """The mean of a function of the life, by the trapezium rule in the log of the hazard."""
        hazards = np.exp(np.arange(-60, 6, 0.125))
        return float((function(self.age_at(hazards)) * np.exp(-hazards) * hazards).sum() / 8)

    def log_hazard_rate(self, age: Real) -> Real:
        return math.log(self.shape / self.scale) + age / self.scale

    @ignore_float_errors
    def hazard_between(self, age: Real, duration: Real) -> Real:
        return self.shape * np.exp(age / self.scale) * np.expm1(duration / self.scale)


@dataclass(frozen=True)
class Normal(ParametricLaw):
    """A normal variable, given that it is above 0."""

    mu: float
    sigma: float
    name = "normal"
    parameters = (
        Parameter("mu", "Its mean, before it is confined to values above 0.", FINITE, logged=False),
        Parameter("sigma", "Its standard deviation, before it is confined."),
    )
    # With `mu` more than so many standard deviations below 0, its hazard is lost in rounding.
    LOWEST_SCORE: ClassVar[float] = -30.0

    def _score(self, age: Real) -> Real:
        return (self.mu - age) / self.sigma

    @ignore_float_errors
    def cumulative_hazard(self, age: Real) -> Real:
        from scipy.special import log_ndtr

        return log_ndtr(self._score(0.0)) - log_ndtr(self._score(age))

    @ignore_float_errors
    def age_at(self, hazard: Real) -> Real:
        from scipy.special import log_ndtr, ndtri_exp

        return np.maximum(self.mu - self.sigma * ndtri_exp(log_ndtr(self._score(0.0)) - hazard), 0)

    @ignore_float_errors
    def _mills(self, age: Real) -> Real:
        """The inverse Mills ratio: the hazard rate, times sigma."""
        from scipy.special import erfcx

        return math.sqrt(2 / math.pi) / elementwise(erfcx, -self._score(age) / math.sqrt(2))

    def mean(self) -> float:
        return as_number(self.mu + self.sigma * self._mills(0.0))

    def cv(self) -> float:
        mean = self.mean() / self.sigma
        return math.sqrt(1 - self._mills(0.0) * mean) / mean

    @ignore_float_errors
    def log_hazard_rate(self, age: Real) -> Real:
        return np.log(self._mills(age) / self.sigma)

    def mean_residual_life(self, age: Real) -> Real:
        score = self._score(age)
        # Far in the tail the sum cancels, and this is the start of its continued fraction.
        far = -1 / (np.minimum(score, -1.0) + 2 / np.minimum(score, -1.0))
        return self.sigma * np.where(score < -1e3, far, score + self._mills(age))[()]


# Those that a fit tries.
PARAMETRIC: dict[str, type[ParametricLaw]] = {
    law.name: law for law in (Exponential, Weibull, Gamma, Lognormal, Loglogistic, Gompertz)
}
# Those that a scenario may name.
FAMILIES = PARAMETRIC | {Normal.name: Normal}
