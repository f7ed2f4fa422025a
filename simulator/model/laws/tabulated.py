"""Fast approximations to slow functions: inverse hazards, and the gamma law's hazard."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from simulator.support.arrays import Array, Real, ignore_float_errors
from simulator.support.numerics import cell_polynomials, polynomials_at

_LOWEST, _HIGHEST, _PER_UNIT = -24, 12, 64
_CELLS = (_HIGHEST - _LOWEST) * _PER_UNIT
_PROBES = np.array([0.06, 0.31, 0.69, 0.94])


class Tabulated:
    """A rising function of a unitless quantity, as quartics on an even log-log grid.

    Each cell is checked against the exact function. One that misses it by 1e-12 (it holds a
    kink, say) is left to the exact function, as is all beyond the grid.
    """

    @ignore_float_errors
    def __init__(self, exact: Callable[[Array], Array]) -> None:
        self._exact = exact
        fitted, logs, miss = cell_polynomials(
            lambda x: np.log(exact(np.exp(_LOWEST + x / _PER_UNIT))), _CELLS, 5, _PROBES
        )
        fitted[:, ~(miss.max(axis=0) < 1e-12)] = np.nan
        fitted[:, np.isposinf(logs[0])] = [[0.0], [0.0], [0.0], [0.0], [np.inf]]
        self._coefficients = np.pad(fitted, ((0, 0), (1, 1)), constant_values=np.nan)

    @ignore_float_errors
    def __call__(self, point: Real) -> Real:
        points = np.asarray(point, dtype=float).ravel()
        place = np.log(points)
        place *= _PER_UNIT
        place += 1 - _LOWEST * _PER_UNIT
        np.clip(place, 0, _CELLS + 1, out=place)
        values = polynomials_at(self._coefficients, place)
        np.exp(values, out=values)
        missed = np.isnan(values)
        if missed.any():
            values[missed] = self._exact(points[missed])
        return values.reshape(np.shape(point))[()]


class TabulatedFamily:
    """A positive function of a shape and a point, as cubics on an even log-log grid.

    It is good to about 1e-7, which serves for a shape that is itself uncertain. A shape's row is
    made when it is first needed, and all beyond the grid is left to the exact function.
    """

    _PER_UNIT, _SHAPES, _POINTS = 32, (-3, 7), (-14, 4)

    def __init__(self, exact: Callable[[Real, Array], Array]) -> None:
        self._exact = exact
        self._shapes, self._points = (
            np.exp(np.arange(low * self._PER_UNIT - 1, high * self._PER_UNIT + 2) / self._PER_UNIT)
            for low, high in (self._SHAPES, self._POINTS)
        )
        self._logs = np.empty((self._shapes.size, self._points.size))
        self._is_made = np.zeros(self._shapes.size, dtype=bool)

    def _cell(self, value: Array, ends: tuple[int, int]) -> tuple[Array, list[Array]]:
        """The first of the four nodes round each value, and their weights: NaN beyond the grid."""
        place = (np.log(value) - ends[0]) * self._PER_UNIT
        is_inside = (place >= 0) & (place < (ends[1] - ends[0]) * self._PER_UNIT)
        first = np.where(is_inside, place, 0).astype(np.intp)
        x = np.where(is_inside, place - first, np.nan)
        inner, outer = x * (x - 1) / 6, (x + 1) * (x - 2) / 2
        return first, [inner * (2 - x), outer * (x - 1), outer * -x, inner * (x + 1)]

    @ignore_float_errors
    def __call__(self, shape: Real, point: Real) -> Real:
        form = np.broadcast_shapes(np.shape(shape), np.shape(point))
        shape, point = np.atleast_1d(shape, point)
        row, down = self._cell(shape, self._SHAPES)
        column, across = self._cell(point, self._POINTS)
        for each in range(row.min(initial=self._shapes.size), row.max(initial=0) + 4):
            if not self._is_made[each]:
                self._logs[each] = np.log(self._exact(self._shapes[each], self._points))
                self._is_made[each] = True
        logs, width = self._logs.ravel(), self._points.size
        corner = row * width + column
        values = np.exp(
            sum(
                weight * sum(logs[i * width + j :].take(corner) * across[j] for j in range(4))
                for i, weight in enumerate(down)
            )
        )
        if (missed := ~(values > 0)).any():
            values[missed] = self._exact(*(x[missed] for x in np.broadcast_arrays(shape, point)))
        return values.reshape(form)[()]


@lru_cache(maxsize=768)
def tabulated(function: Callable[[Any, Array], Array], first: Any) -> Tabulated:
    """The function of its second argument, remembered for each first, such as a law or a shape."""
    return Tabulated(partial(function, first))
