"""A scenario's curves: numbers, expressions, tables or functions, which give no bad value.

For the formulas, a function of one variable is scanned for jumps and corners, from 1e-6 to 1e9 in
steps of 0.03%. One that has over 200, raises in that range, or takes two variables has no built-in
formula where it must be integrated.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import cast

import numpy as np

from simulator.model import expressions
from simulator.model.python_values import Call, FunctionError
from simulator.model.ranges import FINITE, Range
from simulator.support.arrays import Array, Real, ignore_float_errors, varies
from simulator.support.errors import InputError
from simulator.support.numerics import crossings

# A function's jumps and corners are sought between these powers of 2, at so many points to each.
_OCTAVES, _PER_OCTAVE = (-20, 30), 2048
_MOST_KNOTS = 200


@dataclass(frozen=True)
class Curve:
    """Call it with its variables by name, as floats or arrays. Equal curves hash alike."""

    program: expressions.Program = (0.0,)
    table: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    allowed: Range = field(default=FINITE, compare=False)
    # The file, key and value, for messages.
    label: str = field(default="", compare=False)
    # The variables that it would have used, had no parameter the same name.
    shadowed: frozenset[str] = field(default=frozenset(), compare=False)

    @cached_property
    def variables(self) -> frozenset[str]:
        """Those that it really uses."""
        return frozenset({"age"}) if self.table else expressions.names(self.program)

    @cached_property
    def constant(self) -> float | None:
        """None if it depends on a variable, or differs between histories."""
        return None if self.variables or varies(self.program[0]) else cast(float, self.program[0])

    def __call__(self, needed: Real = True, /, **values: Real) -> Real:
        """A bad value is refused in the histories that need it, and is 0 in the others."""
        if self.constant is not None:
            return self.constant
        result = self.unchecked(**values)
        good = np.asarray(self.allowed.holds(result))
        # For one history, `all` would take longer than the curve.
        if good.all() if good.ndim else good:
            return result
        if (bad := ~good & needed).any():
            raise self._refusal(np.broadcast_to(result, bad.shape), values, int(np.argmax(bad)))
        return np.where(good, result, 0.0)[()]

    def unchecked(self, **values: Real) -> Real:
        if self.table:
            return np.interp(values["age"], *self.table)
        try:
            return expressions.run(self.program, values)
        except FunctionError as error:
            raise InputError(f"{self.label}: {error}") from error.__cause__

    def _refusal(self, result: Real, values: Mapping[str, Real], index: int) -> InputError:
        def there(value: Real) -> float:
            return float(np.broadcast_to(value, np.shape(result)).flat[index])

        place = ", ".join(f"{name} = {there(values[name]):g}" for name in sorted(self.variables))
        problem = "is not a number" if math.isnan(there(result)) else f"gives {there(result):g}"
        return InputError(f"{self.label}: {problem} at {place}; it must be {self.allowed.wanted}")

    @cached_property
    def smooth(self) -> bool:
        """Whether it has no branches, and so no jumps or corners."""
        return not self.switches(**dict.fromkeys(self.variables, 1.0))

    @property
    def is_function(self) -> bool:
        """Whether it calls a user's Python function, whose branches cannot be read."""
        last = self.program[-1]
        return isinstance(last, tuple) and isinstance(last[0], Call)

    @cached_property
    def _knots(self) -> tuple[float, ...] | None:
        """Where a function of one variable jumps or turns a corner; None if that is not known."""
        if len(self.variables) != 1 or any(map(varies, self.program)):
            return None
        return _scanned_knots(self)

    @property
    def is_opaque(self) -> bool:
        """Whether it may jump or turn a corner where `switches` do not show it."""
        return self.is_function and self._knots is None

    def switches(self, **values: Real) -> list[Real]:
        """Quantities that change sign wherever the curve jumps or turns a corner."""
        if self.is_function:
            knots = self._knots or ()
            return [1.0, *(values[name] - knot for name in self.variables for knot in knots)]
        switches = [values["age"] - knot for knot in self.table[0]] if self.table else []
        expressions.run(self.program, values, switches)
        return switches

    def kinks(self, grid: Array, **others: float) -> Array:
        """The ages inside a rising grid's range at which it jumps or turns a corner."""
        if self.smooth:
            return np.empty(0)
        _, ages = crossings(lambda age, _: self.switches(age=age, **others), grid[None])
        return np.unique(ages[(ages > grid[0]) & (ages < grid[-1])])


@lru_cache(maxsize=64)
@ignore_float_errors
def _scanned_knots(curve: Curve) -> tuple[float, ...] | None:
    """At each, the fourth difference on a fine grid stands out from its neighbours'."""
    from scipy.ndimage import median_filter

    def at(points: Array) -> Array:
        return np.asarray(curve.unchecked(**dict.fromkeys(curve.variables, points)))

    grid = np.exp2(np.arange(*np.multiply(_OCTAVES, _PER_OCTAVE)) / _PER_OCTAVE)
    try:
        values = at(grid)
    except InputError:
        return None
    roughness = np.nan_to_num(np.abs(np.diff(values, 4)), nan=0.0, posinf=0.0)
    rounding = 1e-12 * np.abs(values[2:-2]) + 1e-13
    cells = np.flatnonzero(roughness > 30 * median_filter(roughness, 41, mode="nearest") + rounding)
    runs = np.split(cells, np.flatnonzero(np.diff(cells) > 2) + 1) if cells.size else []
    if len(runs) > _MOST_KNOTS:
        return None
    low, high = grid[[run[0] for run in runs]], grid[[run[-1] + 4 for run in runs]]
    rows = np.arange(len(runs))
    for _ in range(12):
        points = np.linspace(low, high, 33, axis=1)
        sharpest = np.abs(np.diff(at(points), 2)).argmax(axis=1)
        low, high = points[rows, sharpest], points[rows, sharpest + 2]
    # Most were written as short decimals.
    return tuple(float(f"{knot:.14g}") for knot in (low + high) / 2)


ZERO, ONE = Curve(), Curve((1.0,))
