"""A fast approximation to the quantiles of a bill, of which millions are drawn."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from simulator.model.laws import Gamma
from simulator.model.randoms import Random, Truncated, fixed_value
from simulator.support.arrays import Array, Real, by_value, ignore_float_errors
from simulator.support.numerics import cell_polynomials, polynomials_at

_CELLS, _TERMS = 4096, 4
_PROBES = np.array([0.1, 0.5, 0.9])


class _Quantiles:
    """A function of a uniform number, as polynomials on an even grid, which need no logarithm.

    A cell that misses the exact function by 5e-11 of its value, as in the tails, is left to it.
    """

    @ignore_float_errors
    def __init__(self, exact: Callable[[Array], Array]) -> None:
        self._exact = exact
        fitted, values, miss = cell_polynomials(
            lambda x: exact(x / _CELLS), _CELLS, _TERMS, _PROBES
        )
        fitted[:, ~(miss < 5e-11 * values[_TERMS:]).all(axis=0)] = np.nan
        self.coefficients = fitted

    def __call__(self, uniform: Real) -> Real:
        points = np.ravel(uniform)
        values = polynomials_at(self.coefficients, points * _CELLS)
        missed = np.isnan(values).nonzero()[0]
        if missed.size:
            values[missed] = self._exact(points[missed])
        return values.reshape(np.shape(uniform))[()]


@lru_cache(maxsize=256)
def _of_law(random: Truncated) -> _Quantiles:
    return _Quantiles(random.quantile)


def _table_of(random: Random) -> _Quantiles | None:
    # A table serves one law, so histories that each have their own go without.
    if isinstance(random, Truncated) and not (random.is_drawn or random.differs_by_history):
        return _of_law(random)
    return None


def quick_quantile(random: Random, uniform: Real) -> Real:
    return (_table_of(random) or random.quantile)(uniform)


def draw_random(random: Random, uniform: Callable[[], Real]) -> Real:
    """Its fixed value, for which no uniform number is made, or else a draw."""
    fixed = fixed_value(random)
    return quick_quantile(random, uniform()) if fixed is None else fixed


class QuickQuantiles:
    """`quick_quantile` for draws that each belong to any one of some randoms, in one pass."""

    def __init__(self, randoms: Sequence[Random]) -> None:
        self._randoms = randoms
        self._coefficients = np.zeros((_TERMS, len(randoms), _CELLS))
        for own, random in zip(self._coefficients.swapaxes(0, 1), randoms, strict=True):
            if table := _table_of(random):
                own[:] = table.coefficients
            else:
                # A constant polynomial. NaN leaves the draw to the exact quantile.
                own[-1] = np.nan if (fixed := fixed_value(random)) is None else fixed

    def __call__(self, uniform: Array, which: Array) -> Array:
        values = polynomials_at(
            self._coefficients.reshape(_TERMS, -1), uniform * _CELLS, which * _CELLS
        )
        missed = np.isnan(values).nonzero()[0]
        for index, places in by_value(which[missed]):
            own = missed[places]
            values[own] = self._randoms[index].quantile(uniform[own])
        return values


def unit_gamma(cv: float) -> Gamma:
    """The gamma law with a mean of 1."""
    return Gamma(1 / cv**2, cv**2)


@lru_cache(maxsize=256)
def gamma_noise(cv: float) -> Callable[[Real], Real]:
    """Turns a uniform number into a gamma one with a mean of 1."""
    law = unit_gamma(cv)
    return _Quantiles(lambda uniform: law.age_at(-np.log(uniform)))
