"""Fast approximations to slow functions: inverse hazards, and the gamma law's hazard."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from simulator.support.arrays import Array, Real, quiet

_LOWEST, _HIGHEST, _PER_UNIT = -24, 12, 64
_CELLS = (_HIGHEST - _LOWEST) * _PER_UNIT
_NODES = (1 - np.cos(np.pi * np.arange(5) / 4)) / 2
_PROBES = np.array([0.06, 0.31, 0.69, 0.94])


class Tabulated:
    """A rising function of a unitless quantity, as quartics on an even log-log grid.

    Each cell is checked against the exact function. One that misses it by 1e-12 (it holds a
    kink, say) is left to the exact function, as is all beyond the grid.
    """

    @quiet
    def __init__(self, exact: Callable[[Array], Array]) -> None:
        self._exact = exact
        places = np.arange(_CELLS) + np.concatenate([_NODES, _PROBES])[:, None]
        values = exact(np.exp(_LOWEST + places / _PER_UNIT).ravel()).reshape(places.shape)
        logs = np.log(values)
        fitted = np.einsum("ij,jk->ik", np.linalg.inv(np.vander(_NODES)), logs[:5] - logs[0])
        fitted[-1] += logs[0]
        miss = np.abs(np.einsum("ij,jk->ik", np.vander(_PROBES, 5), fitted) - logs[5:])
        fitted[:, ~(miss.max(axis=0) < 1e-12)] = np.nan
        fitted[:, np.isposinf(logs[0])] = [[0.0], [0.0], [0.0], [0.0], [np.inf]]
        self._coefficients = np.pad(fitted, ((0, 0), (1, 1)), constant_values=np.nan)

    @quiet
    def __call__(self, point: Real) -> Real:
        points = np.asarray(point, dtype=float).ravel()
        place = np.log(points)
        place *= _PER_UNIT
        place += 1 - _LOWEST * _PER_UNIT
        np.clip(place, 0, _CELLS + 1, out=place)
        cell = place.astype(np.intp)
        place -= cell
        values = self._coefficients[0].take(cell, mode="clip")
        for coefficients in self._coefficients[1:]:
            values *= place
            values += coefficients.take(cell, mode="clip")
        np.exp(values, out=values)
        missed = np.isnan(values)
        if missed.any():
            values[missed] = self._exact(points[missed])
        return values.reshape(np.shape(point))[()]


@lru_cache(maxsize=768)
def tabulated(function: Callable[[Any, Array], Array], first: Any) -> Tabulated:
    """The function of its second argument, remembered for each first, such as a law or a shape."""
    return Tabulated(partial(function, first))
