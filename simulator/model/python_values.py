"""What only a script can put in a scenario: functions of arrays, and SciPy's distributions."""

import hashlib
import inspect
import pickle
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from types import CodeType
from typing import Any

import numpy as np

from simulator.support.arrays import Array, Real, ignore_float_errors
from simulator.support.errors import InputError

_DEEPEST = 8


class PythonValue:
    """A user's function or distribution, as a document holds it.

    It equals only its own copies: a function that is given again may read other values by then.
    """

    def __init__(self, value: Any, identity: str = "") -> None:
        self.value, self._identity = value, identity or uuid.uuid4().hex

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PythonValue) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __deepcopy__(self, _: object) -> "PythonValue":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _unpickled, (cloudpickle.dumps(self.value), self._identity)

    def __repr__(self) -> str:
        value = self.value
        if not is_distribution(value):
            name = getattr(value, "__name__", type(value).__name__)
            return f"<function {name.strip('<>')}>"
        if not hasattr(value, "dist"):
            return f"<{getattr(value, 'name', value)}>"
        figures = [*map(str, value.args), *(f"{key}={x}" for key, x in value.kwds.items())]
        return f"<{value.dist.name}({', '.join(figures)})>"

    @cached_property
    def arguments(self) -> dict[str, bool] | None:
        """Whether each is required, by name. None unless names can give them all."""
        try:
            every = inspect.signature(self.value).parameters.values()
        except (TypeError, ValueError):
            return None
        if any(x.kind not in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY) for x in every):
            return None
        return {x.name: x.default is x.empty for x in every}

    @ignore_float_errors
    def digest(self) -> str:
        """Tells it from another in a later process: by its code, its data and its values."""
        shares = np.random.default_rng(0).random(1024)
        marks: list[object] = [repr(self)]
        if is_distribution(self.value):
            marks += map(_rounded, quantiles_of(self.value, shares[:64]))
        else:
            marks += [*_contents(self.value, 0), *_probed(self, shares)]
        return hashlib.sha256(repr(marks).encode()).hexdigest()[:16]


def _unpickled(value: bytes, identity: str) -> PythonValue:
    return PythonValue(pickle.loads(value), identity)


def replaced(data: Any, change: Callable[[PythonValue], Any]) -> Any:
    """Plain data, with each Python value in it changed."""
    if isinstance(data, dict):
        return {key: replaced(each, change) for key, each in data.items()}
    if isinstance(data, list):
        return [replaced(each, change) for each in data]
    return change(data) if isinstance(data, PythonValue) else data


def quantiles_of(distribution: Any, shares: Real) -> Real:
    """SciPy's older distributions and its newer ones name the method differently."""
    return (getattr(distribution, "ppf", None) or distribution.icdf)(shares)


def is_distribution(value: Any) -> bool:
    """Whether it is one of SciPy's, of the older kind or the newer."""
    return hasattr(value, "support") and (hasattr(value, "logsf") or hasattr(value, "logccdf"))


def _rounded(number: float) -> str:
    """Machines differ in the last bits."""
    return f"{number:.9g}"


def _contents(thing: Any, depth: int) -> Iterator[object]:
    """Its code, and the plain data that can be reached from that."""
    inner: list[Any] = []
    if isinstance(thing, float):
        yield _rounded(thing)
    elif isinstance(thing, int | str | bytes):
        yield thing
    elif isinstance(thing, np.ndarray | np.generic):
        inner = thing.ravel().tolist()
    elif isinstance(thing, dict | list | tuple):
        inner = list(thing.items() if isinstance(thing, dict) else thing)
    elif isinstance(thing, partial):
        inner = [thing.func, thing.args, thing.keywords]
    elif isinstance(thing, CodeType):
        inner = [thing.co_code, thing.co_names, thing.co_consts]
    elif code := getattr(thing, "__code__", None):
        inner = [code, thing.__defaults__, thing.__kwdefaults__]
        # A library's functions are known by their values alone.
        if depth < 3:
            inner += [thing.__globals__.get(name) for name in code.co_names]
            with suppress(ValueError):
                inner += [cell.cell_contents for cell in thing.__closure__ or ()]
    for each in inner if depth < _DEEPEST else ():
        yield from _contents(each, depth + 1)


def _probed(function: PythonValue, shares: Array) -> Iterator[str]:
    """Its values at whole numbers, at shares and over many decades, where it has any."""
    names = [name for name, is_required in (function.arguments or {}).items() if is_required]
    for points in (np.floor(4 * shares), np.floor(30 * shares), shares, 10 ** (9 * shares - 3)):
        try:
            values = function.value(**{name: np.roll(points, at) for at, name in enumerate(names)})
            yield from map(_rounded, np.ravel(values))
        except Exception as error:
            yield type(error).__name__


class FunctionError(InputError):
    """A user's function went wrong. The curve that called it adds the key."""


@dataclass(frozen=True)
class Call:
    """A function with the names of its arguments. It is given new arrays of one length."""

    function: PythonValue
    names: tuple[str, ...]

    def __call__(self, *arguments: Real) -> Real:
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        columns = [np.broadcast_to(each, shape).ravel() for each in arguments]
        size = columns[0].size if columns else 1
        if not size:
            return np.zeros(shape)
        try:
            returned = self._of(columns)
        except Exception as error:
            cause, at = self._first_error(columns, error)
            raise FunctionError(f"raises {type(cause).__name__} ({cause}){at}") from cause
        values = np.array(None)
        with suppress(TypeError, ValueError):
            values = np.asarray(returned)
        if values.dtype.kind not in "biuf":
            raise FunctionError(
                f"returns {returned!r:.60}{self._at(columns)}; it must give numbers"
            )
        if values.shape != (size,) and (size > 1 or values.ndim):
            raise FunctionError(
                f"returns the shape {values.shape}{self._at(columns)}; it must give a number for "
                f"each entry, in the shape {(size,)}"
            )
        return values.astype(float).reshape(shape)[()]

    @ignore_float_errors
    def _of(self, columns: list[Array]) -> Any:
        pairs = zip(self.names, columns, strict=True)
        return self.function.value(**{name: column.astype(float) for name, column in pairs})

    def _at(self, columns: list[Array]) -> str:
        def shown(column: Array) -> str:
            first = ", ".join(f"{each:g}" for each in column[:3])
            return first if column.size == 1 else f"[{first}{', ..' * (column.size > 3)}]"

        pairs = zip(self.names, columns, strict=True)
        return " at " * bool(columns) + ", ".join(f"{x} = {shown(column)}" for x, column in pairs)

    def _first_error(self, columns: list[Array], error: Exception) -> tuple[Exception, str]:
        """The error, and where it arises, on as few entries as halving can find."""
        middle = columns[0].size // 2 if columns else 0
        for half in (np.s_[:middle], np.s_[middle:]) if middle else ():
            fewer = [column[half] for column in columns]
            try:
                self._of(fewer)
            except Exception as again:
                return self._first_error(fewer, again)
        hint = "; it takes each entry alone, so write it for arrays, as with numpy.where"
        return error, self._at(columns) + hint * (middle == 1)
