"""A number that differs between the rows of a table, so that one check can serve them all.

Arithmetic on it is done for every row at once. Where code needs one answer, as in an `if` or a
`float()`, and the rows do not agree, it raises `Diverges`: the caller then splits the rows, and
repeats the work for each group. So code written for plain numbers stays correct on it.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from simulator.support.arrays import Array, varies


class Diverges(Exception):
    """Rows with the same entry in `answers` may stay together."""

    def __init__(self, answers: Array) -> None:
        self.answers = answers


def _common_value(answers: Array) -> Any:
    if np.unique(answers).size > 1:
        raise Diverges(answers)
    return answers[0].item()


class Varying(NDArrayOperatorsMixin):
    def __init__(self, values: Array) -> None:
        self.values = values

    def applied(self, function: Callable[..., Any], inputs: Any) -> Any:
        """For `elementwise`, with itself among the inputs."""
        with np.errstate(all="ignore"):
            return varying(function(*(x.values if isinstance(x, Varying) else x for x in inputs)))

    def __bool__(self) -> bool:
        return bool(_common_value(self.values.astype(bool)))

    def __float__(self) -> float:
        return float(_common_value(self.values))

    def __int__(self) -> int:
        return int(_common_value(np.trunc(self.values)))

    def __round__(self) -> int:
        return int(_common_value(np.rint(self.values)))

    def __format__(self, form: str) -> str:
        return format(float(self), form)

    def __str__(self) -> str:
        return "(by row)"

    def __eq__(self, other: object) -> Any:
        return super().__eq__(other) if isinstance(other, Varying | int | float) else False

    def __hash__(self) -> int:
        # Caches must not take it for any other number.
        return id(self)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(_common_value(self.values), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        by_row = method == "__call__" and not options
        if any(isinstance(each, Varying) for each in options.get("out", ())):
            # As for any other number, `a += b` makes a new one.
            return _applied(ufunc, inputs, {}, by_row=True)
        return _applied(ufunc if by_row else getattr(ufunc, method), inputs, options, by_row)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is np.where:
            return _applied(function, inputs, options, by_row=True)
        raise Diverges(self.values)


def _applied(function: Callable[..., Any], inputs: Any, options: Any, by_row: bool) -> Any:
    if by_row and all(isinstance(each, Varying) or np.ndim(each) == 0 for each in inputs):
        return elementwise(function, *inputs)
    return function(*(np.asarray(each) for each in inputs), **options)


def elementwise(function: Callable[..., Any], *inputs: Any) -> Any:
    """A function that takes numbers and arrays alike, of numbers that may vary."""
    numbers = [each for each in inputs if isinstance(each, Varying)]
    if not numbers:
        with np.errstate(all="ignore"):
            return function(*inputs)
    # As in NumPy, a subclass has the first say.
    return max(numbers, key=lambda each: type(each) is not Varying).applied(function, inputs)


def varying(values: Array) -> Any:
    """A plain number, if every row has the same."""
    is_one = (values == values[0]).all() or np.isnan(values).all()
    return values[0].item() if is_one else Varying(values)


def as_number(value: Any) -> float:
    """`float`, which leaves a varying number, or an array by lane, to stand in for one."""
    return cast(float, value) if isinstance(value, Varying) or varies(value) else float(value)
