"""Laws whose cumulative hazard the user writes, as a table, an expression or a function."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from simulator.model.curves import Curve
from simulator.model.laws.base import Law
from simulator.model.laws.tabulated import tabulated
from simulator.support.arrays import Array, Real, ignore_float_errors
from simulator.support.errors import InputError
from simulator.support.numerics import first_reaching

# No time unit is assumed, so an expression is checked over sixty decades.
_GRID = np.concatenate([[0.0], np.exp2(np.arange(-100 * 64, 100 * 64 + 1) / 64)])


@lru_cache(maxsize=256)
def custom_law(curve: Curve) -> Law:
    """Raises ValueError unless the curve starts at 0, is continuous and never falls."""
    if curve.table is None:
        law = ExpressionLaw(curve)
        law.check()
        return law
    ages, hazards = curve.table
    if hazards[0] != 0 or ages[0] < 0:
        raise ValueError("a cumulative hazard must be 0 at age 0")
    if len(ages) < 2 or (np.diff(hazards) < 0).any():
        raise ValueError("a cumulative hazard needs two points or more, and must never fall")
    return TableLaw(ages, hazards)


@dataclass(frozen=True)
class TableLaw(Law):
    ages: tuple[float, ...]
    hazards: tuple[float, ...]
    name = "custom"

    @property
    def _last_slope(self) -> float:
        return (self.hazards[-1] - self.hazards[-2]) / (self.ages[-1] - self.ages[-2])

    @ignore_float_errors
    def cumulative_hazard(self, age: Real) -> Real:
        beyond = np.maximum(age - self.ages[-1], 0) * self._last_slope if self._last_slope else 0
        return np.interp(age, self.ages, self.hazards) + beyond

    @ignore_float_errors
    def age_at(self, hazard: Real) -> Real:
        beyond = np.fmax(np.divide(hazard - self.hazards[-1], self._last_slope), 0)
        return np.interp(hazard, self.hazards, self.ages) + beyond

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.ages

    @property
    def tail_index(self) -> float:
        return math.inf if self._last_slope else 0.0


@dataclass(frozen=True)
class ExpressionLaw(Law):
    curve: Curve
    name = "custom"

    def _as_written(self, age: Real) -> Real:
        return self.curve.unchecked(age=age) + np.zeros(np.shape(age))

    @cached_property
    def _on_grid(self) -> tuple[Array, Array]:
        """Ages and their hazards, up to where the arithmetic overflows."""
        ages = np.union1d(_GRID, self.kinks)
        hazards = self._as_written(ages)
        broken = np.flatnonzero(~np.isfinite(hazards))
        end = broken[0] if broken.size else ages.size
        return ages[:end], hazards[:end]

    @ignore_float_errors
    def check_rise(self) -> None:
        ages, hazards = self._on_grid
        if not ages.size or abs(hazards[0]) > 1e-12:
            raise ValueError("a cumulative hazard must be 0 at age 0")
        falls = np.maximum.accumulate(hazards) - hazards > 1e-9 * (np.abs(hazards) + 1)
        if falls.any():
            raise ValueError(
                f"a cumulative hazard must never fall; it does by age {ages[falls.argmax()]:g}"
            )

    @ignore_float_errors
    def check(self) -> None:
        self.check_rise()
        ages, hazards = self._on_grid
        for kink in (0.0, *self.kinks):
            before, after = self._as_written(np.array([kink * (1 - 1e-14), kink * (1 + 1e-14)]))
            after = after if kink else self._as_written(1e-300)
            if after - before > 1e-6 * (1 + before):
                raise ValueError(f"a cumulative hazard must be continuous; it jumps at {kink:g}")
        if ages[-1] < _GRID[-1] and hazards[-1] < 1 and ages[-1] < 1e3 * self._last_rise:
            raise ValueError(f"a cumulative hazard must be a number; it is not past {ages[-1]:g}")

    @property
    def _last_rise(self) -> float:
        ages, hazards = self._on_grid
        return float(ages[np.argmax(hazards)])

    @ignore_float_errors
    def cumulative_hazard(self, age: Real) -> Real:
        hazard = self._as_written(age)
        if np.isnan(hazard).any():
            ages, hazards = self._on_grid
            if np.any(np.isnan(hazard) & (age < _GRID[-1])):
                raise InputError(
                    f"{self.curve.label}: is not a number at age = "
                    f"{np.asarray(age)[np.isnan(hazard)].min():g}; it must be one at every age"
                )
            limit = hazards[-1] if self.tail_index == 0 else np.inf
            hazard = np.where(age > ages[-1], limit, hazard)
        return np.maximum(hazard, 0.0)

    def age_at(self, hazard: Real) -> Real:
        return tabulated(ExpressionLaw.solve, self)(hazard)

    def solve(self, hazard: Array) -> Array:
        ages, hazards = self._on_grid
        above = np.searchsorted(np.maximum.accumulate(hazards), hazard)
        # A hazard that becomes infinite ends every life within the next step of the grid.
        next_age = ages[-1] * _GRID[2] / _GRID[1]
        ends = ages[-1] < _GRID[-1] and not np.isfinite(self._as_written(next_age))
        is_reached = (above < ages.size) | (ends and self.tail_index > 0)
        edges, above, wanted = np.append(ages, next_age), above[is_reached], hazard[is_reached]
        result = np.full(hazard.shape, np.inf)
        result[is_reached] = first_reaching(
            lambda x, which: np.nan_to_num(self._as_written(x), nan=np.inf) - wanted[which],
            edges[np.maximum(above - 1, 0)],
            edges[above],
        )
        return result

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        return tuple(self.curve.kinks(_GRID).tolist())

    @cached_property
    def tail_index(self) -> float:
        ages, hazards = self._on_grid
        earlier = max(ages.size - 640, 1)
        slope = float((hazards[-1] - hazards[earlier]) / math.log(ages[-1] / ages[earlier]))
        overflows = ages[-1] < _GRID[-1] and slope > 0
        return math.inf if overflows or slope > 1e3 else round(max(slope, 0.0), 9)
