"""A fast approximation to the quantiles of a bill, of which millions are drawn."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from simulator.model.laws import Gamma
from simulator.model.randoms import Random, Truncated, fixed_value
from simulator.support.arrays import Array, Real, quiet

_CELLS, _TERMS = 4096, 4
_NODES = (1 - np.cos(np.pi * np.arange(_TERMS) / (_TERMS - 1))) / 2
_PROBES = np.array([0.1, 0.5, 0.9])


class _Quantiles:
    """A function of a uniform number, as polynomials on an even grid, which need no logarithm.

    A cell that misses the exact function by 5e-11 of its value, as in the tails, is left to it.
    """

    @quiet
    def __init__(self, exact: Callable[[Array], Array]) -> None:
        self._exact = exact
        places = np.arange(_CELLS) + np.concatenate([_NODES, _PROBES])[:, None]
        values = exact(places.ravel() / _CELLS).reshape(places.shape)
        fitted = np.einsum(
            "ij,jk->ik", np.linalg.inv(np.vander(_NODES)), values[:_TERMS] - values[0]
        )
        fitted[-1] += values[0]
        miss = np.einsum("ij,jk->ik", np.vander(_PROBES, _TERMS), fitted) - values[_TERMS:]
        fitted[:, ~(np.abs(miss) < 5e-11 * values[_TERMS:]).all(axis=0)] = np.nan
        self._coefficients = fitted

    def __call__(self, uniform: Real) -> Real:
        points = np.ravel(uniform)
        place = points * _CELLS
        scratch = np.floor(place)
        cell = scratch.astype(np.intp)
        place -= scratch
        values = self._coefficients[0].take(cell, mode="clip")
        for coefficients in self._coefficients[1:]:
            values *= place
            values += coefficients.take(cell, mode="clip", out=scratch)
        missed = np.isnan(values).nonzero()[0]
        if missed.size:
            values[missed] = self._exact(points[missed])
        return values.reshape(np.shape(uniform))[()]


@lru_cache(maxsize=256)
def _of_law(random: Truncated) -> _Quantiles:
    return _Quantiles(random.quantile)


def quick_quantile(random: Random, uniform: Real) -> Real:
    # A table serves one law, so histories that each have their own go without.
    if isinstance(random, Truncated) and not (random.is_drawn or random.differs_by_history):
        return _of_law(random)(uniform)
    return random.quantile(uniform)


def draw_random(random: Random, uniform: Callable[[], Real]) -> Real:
    """Its fixed value, for which no uniform number is made, or else a draw."""
    fixed = fixed_value(random)
    return quick_quantile(random, uniform()) if fixed is None else fixed


def unit_gamma(cv: float) -> Gamma:
    """The gamma law with a mean of 1."""
    return Gamma(1 / cv**2, cv**2)


@lru_cache(maxsize=256)
def gamma_noise(cv: float) -> Callable[[Real], Real]:
    """Turns a uniform number into a gamma one with a mean of 1."""
    law = unit_gamma(cv)
    return _Quantiles(lambda uniform: law.age_at(-np.log(uniform)))
