"""A scenario's curves: numbers, expressions or tables, which refuse to give a bad value."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np

from simulator.model import expressions
from simulator.model.ranges import FINITE, Range
from simulator.support.arrays import Array, Real, varies
from simulator.support.errors import InputError
from simulator.support.numerics import crossings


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
        if good.all():
            return result
        if (bad := ~good & needed).any():
            raise self._refusal(np.broadcast_to(result, bad.shape), values, int(np.argmax(bad)))
        return np.where(good, result, 0.0)[()]

    def unchecked(self, **values: Real) -> Real:
        if self.table:
            return np.interp(values["age"], *self.table)
        return expressions.run(self.program, values)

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

    def switches(self, **values: Real) -> list[Real]:
        """Quantities that change sign wherever the curve jumps or turns a corner."""
        switches = [values["age"] - knot for knot in self.table[0]] if self.table else []
        expressions.run(self.program, values, switches)
        return switches

    def kinks(self, grid: Array, **others: float) -> Array:
        """The ages inside a rising grid's range at which it jumps or turns a corner."""
        if self.smooth:
            return np.empty(0)
        _, ages = crossings(lambda age, _: self.switches(age=age, **others), grid[None])
        return np.unique(ages[(ages > grid[0]) & (ages < grid[-1])])


ZERO, ONE = Curve(), Curve((1.0,))
