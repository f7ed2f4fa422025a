"""Values that are one number for every history, or an array with a number for each."""

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# A float or an array. As a union it would need a cast at every use.
Real: TypeAlias = Any

P = ParamSpec("P")
R = TypeVar("R")
_is_ignoring = ContextVar("is_ignoring", default=False)


def ignore_float_errors(function: Callable[P, R]) -> Callable[P, R]:
    """Runs it without NumPy's warnings: infinities are meant, and NaN is refused where it enters.

    Only the outermost call sets that, since it costs more than a law takes for one number.
    """

    @wraps(function)
    def without_warnings(*args: P.args, **kwargs: P.kwargs) -> R:
        if _is_ignoring.get():
            return function(*args, **kwargs)
        token = _is_ignoring.set(True)
        try:
            with np.errstate(all="ignore"):
                return function(*args, **kwargs)
        finally:
            _is_ignoring.reset(token)

    return without_warnings


def varies(value: Real) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0


def is_active(value: Real, neutral: float = 0.0) -> bool:
    """Whether a term differs from its `neutral` value. An array always counts as differing."""
    # Most terms are plain numbers, and SimPy asks this several times for each failure.
    return value != neutral if type(value) is float else varies(value) or bool(value != neutral)


def pick(value: Real, lanes: Array | int) -> Real:
    """The value for some of the histories, given by their places or by a mask."""
    return value[lanes] if varies(value) else value


def filled(value: Real, size: int) -> Array:
    """A new array with the value for each history."""
    return np.full(size, value, dtype=float)


def choose(condition: Real, yes: Real, no: Real) -> Real:
    """`np.where`, which makes no array if every history chooses alike."""
    return np.where(condition, yes, no) if varies(condition) else yes if condition else no


def at_most(value: Real, most: Real) -> Real:
    """`np.minimum`, which is three times slower than `clip` against one number."""
    return value.clip(-np.inf, most) if varies(value) else np.minimum(value, most)


def at_least(value: Real, least: float) -> Real:
    return value.clip(least, np.inf) if varies(value) else np.maximum(value, least)


def both(first: Real, second: Real) -> Real:
    """`&`, which is many times slower between an array and one truth value."""
    return first & second if varies(first) or not first else second


def updated(current: Real, size: int, lanes: Array, values: Real) -> Array:
    """With new values for some of the histories: in place, unless all had shared one."""
    current = current if varies(current) else np.full(size, current)
    current[lanes] = values
    return cast(Array, current)


def joined_ranges(first: Array, count: Array) -> Array:
    """The ranges from each `first` to `first + count`, end to end."""
    return np.asarray(np.repeat(first - (np.cumsum(count) - count), count) + np.arange(count.sum()))


def extreme_by_group(extreme: np.ufunc, values: Array, group: Array) -> Array:
    """`np.fmin` or `np.fmax` of the values under each group's number; NaN if it has none."""
    extremes = np.full(group.max(initial=-1) + 1, np.nan)
    extreme.at(extremes, group, values)
    return extremes


def by_value(numbers: Array) -> Iterator[tuple[int, Array]]:
    """Each number that occurs, with its places."""
    for number in np.bincount(numbers).nonzero()[0].tolist():
        yield number, (numbers == number).nonzero()[0]
