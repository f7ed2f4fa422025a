"""The kinds of value that a scenario holds, each read from plain data and its parameters."""

import datetime
import math
import pickle
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

import numpy as np

from simulator.model import expressions
from simulator.model.curves import Curve
from simulator.model.draws import SHIFTED
from simulator.model.equipment import FitCovariance
from simulator.model.python_values import Call, PythonValue, is_distribution
from simulator.model.ranges import AMOUNT, ANY, FINITE, POSITIVE, Range
from simulator.scenario.messages import InvalidValue, synonym_hint
from simulator.support.arrays import Array
from simulator.support.errors import suggest
from simulator.support.tape import Recorded
from simulator.support.text import show
from simulator.support.varying import Varying, as_number, elementwise

Parameters: TypeAlias = Mapping[str, float]
T = TypeVar("T")

# Beyond this and its inverse, squares of costs and rates overflow.
HUGE = 1e100


def number(value: Any, parameters: Parameters, allowed: Range = AMOUNT) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | str | Varying):
        raise InvalidValue(f"must be {allowed.wanted}, or an expression in quotes")
    if isinstance(value, str):
        result = as_number(expressions.run(expressions.bind(value, parameters), {}))
    else:
        result = as_number(max(min(value, 1e300), -1e300) if isinstance(value, int) else value)
    if isinstance(result, Recorded):
        # The fitted value has been checked, and no draw of it may leave the range.
        lowest = max(allowed.lowest, 1 / HUGE if allowed.lowest > 0 else -HUGE)
        ends = (lowest, min(allowed.highest, HUGE))
        return result if allowed is ANY else as_number(elementwise(np.clip, result, *ends))
    if allowed is not ANY and abs(result) < 1 / HUGE:
        result = 0.0
    if not allowed.holds(result):
        raise _out_of_range(value, result, parameters, allowed.wanted)
    if HUGE < abs(result) < math.inf:
        raise _out_of_range(value, result, parameters, f"smaller than {HUGE:g}")
    return result


def _out_of_range(value: Any, result: float, parameters: Parameters, wanted: str) -> InvalidValue:
    if not isinstance(value, str):
        return InvalidValue(f"must be {wanted}")
    used = sorted(expressions.names(expressions.parse(value)) & parameters.keys())
    given = ", ".join(f"{name} = {parameters[name]:g}" for name in used)
    outcome = "is not a number" if math.isnan(result) else f"gives {result:g}"
    problem = f"{outcome}{' with ' + given if given else ''}; it must be {wanted}"
    return InvalidValue(problem, parameters=used)


def whole(value: Any, parameters: Parameters, lowest: int = 0) -> int:
    allowed = Range(f"a whole number, {lowest} or more", lowest - 1e-9)
    result = number(value, parameters, allowed)
    if abs(result - round(result)) >= 1e-9:
        raise _out_of_range(value, result, parameters, allowed.wanted)
    return round(result)


def numbers(value: Any, parameters: Parameters, allowed: Range = AMOUNT) -> tuple[float, ...]:
    if not isinstance(value, list):
        raise InvalidValue("must be a list of numbers, such as [1, 2.5]")
    return entries(value, lambda each: number(each, parameters, allowed))


def entries(value: list[Any], read: Callable[[Any], T]) -> tuple[T, ...]:
    result = []
    for each in value:
        try:
            result.append(read(each))
        except ValueError as error:
            quoted = InvalidValue.within(error).parameters
            raise InvalidValue(f"the entry {show(each)}: {error}", parameters=quoted) from None
    return tuple(result)


def entry(table: dict[str, Any], key: str, read: Callable[..., T], *arguments: Any) -> T:
    if key not in table:
        raise InvalidValue("is required", key)
    try:
        return read(table[key], *arguments)
    except ValueError as error:
        raise InvalidValue.within(error, key) from None


def only(table: dict[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise InvalidValue(
                f"is not a key here; {synonym_hint(key, known) or suggest(key, known)}", key
            )


def curve(
    value: Any, parameters: Parameters, variables: Sequence[str], allowed: Range = AMOUNT
) -> Curve:
    if isinstance(value, dict) and "age" in variables:
        only(value, ("at", "value"))
        ages = entry(value, "at", numbers, parameters)
        heights = entry(value, "value", numbers, parameters, allowed)
        if not ages or len(ages) != len(heights):
            raise InvalidValue("needs as many values as ages, and at least one")
        if (np.diff(ages) <= 0).any():
            raise InvalidValue("must rise from each age to the next", "at")
        return Curve(table=(ages, heights), allowed=allowed)
    if isinstance(value, PythonValue):
        return _function(value, parameters, variables, allowed)
    if not isinstance(value, str):
        return Curve((number(value, parameters, allowed),))
    program = expressions.bind(value, parameters, variables)
    if not expressions.names(program):
        program = (number(value, parameters, allowed),)
    shadowed = expressions.names(expressions.parse(value)) & {*variables} & parameters.keys()
    return Curve(program, allowed=allowed, shadowed=frozenset(shadowed))


def _function(
    given: PythonValue, parameters: Parameters, variables: Sequence[str], allowed: Range
) -> Curve:
    """Each argument is a parameter or a variable, by its name, or else has a default."""
    if is_distribution(given.value):
        raise InvalidValue("is a distribution, and this key is not drawn at random")
    known = f"this curve's variables ({', '.join(variables)}) or the parameters"
    if (arguments := given.arguments) is None:
        raise InvalidValue(f"must take named arguments, from {known}")
    for name, is_required in arguments.items():
        if is_required and name not in parameters and name not in variables:
            # A parameter of nearly the same name would give another model.
            hint = suggest(name, variables or parameters)
            raise InvalidValue(f"its argument {name} is not one of {known}; {hint}")
    names = [name for name in arguments if name in parameters or name in variables]
    call = Call(given, tuple(names))
    steps = [as_number(parameters[name]) if name in parameters else name for name in names]
    if not any(isinstance(step, str) for step in steps):
        return Curve((number(as_number(elementwise(call, *steps)), parameters, allowed),))
    shadowed = frozenset(names) & {*variables} & parameters.keys()
    return Curve((*steps, (call, len(names))), allowed=allowed, shadowed=frozenset(shadowed))


def fit_covariance(value: Any, parameters: Parameters) -> FitCovariance:
    if not isinstance(value, dict):
        raise InvalidValue(
            "must be { of = [..], matrix = [[..], ..] }, as `wearcast fit` writes it"
        )
    only(value, ("of", "matrix"))
    names, rows = value.get("of"), value.get("matrix")
    if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
        raise InvalidValue('must be a list of names, such as ["log_shape", "log_scale"]', "of")
    if len(set(names)) < len(names):
        raise InvalidValue("must name each estimate once", "of")
    square = isinstance(rows, list) and [len(names)] * len(names) == [
        isinstance(row, list) and len(row) for row in rows
    ]
    if not square:
        raise InvalidValue(f"must be {len(names)} rows of {len(names)} numbers", "matrix")
    matrix = entry(value, "matrix", lambda m: [numbers(row, parameters, FINITE) for row in m])
    _check_covariance(np.array(matrix), 1e-6, "matrix")
    return FitCovariance(tuple(names), tuple(matrix))


def _check_covariance(matrix: Array, slack: float, *keys: str) -> None:
    spreads = np.sqrt(np.abs(np.diag(matrix))) + 1e-150
    scaled = matrix / np.outer(spreads, spreads)
    if np.abs(scaled - scaled.T).max() > slack or np.linalg.eigvalsh(scaled)[0] < -slack:
        problem = "must be symmetric and positive semi-definite, as a covariance is"
        raise InvalidValue(problem, *keys)


def covariance(value: Any, parameters: Parameters) -> Array:
    """A square matrix of plain numbers."""
    # Every row and trial reads the same one, which may have tens of thousands of entries.
    return _covariance(pickle.dumps(value))


@lru_cache(maxsize=8)
def _covariance(pickled: bytes) -> Array:
    rows = pickle.loads(pickled)
    if not (isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
        raise InvalidValue("must be a list of rows of numbers, as `wearcast calibrate` writes it")
    for at, row in enumerate(rows, 1):
        if len(row) != len(rows):
            raise InvalidValue(f"has {len(rows)} rows, but row {at} has {len(row)} numbers")
        for each in (x for x in row if type(x) not in (int, float) or not abs(x) < HUGE):
            raise InvalidValue(f"has {show(each)[:40]} in row {at}, which is not a finite number")
    matrix = np.array(rows, dtype=float).reshape(len(rows), len(rows))
    if rows:
        # The errors of rounding each entry to a few digits add up along a row.
        _check_covariance(matrix, 1e-5 * len(rows))
    matrix.flags.writeable = False
    return matrix


def scales(value: Any, parameters: Parameters) -> tuple[str | float, ...]:
    def one(scale: Any) -> str | float:
        if scale in [*SHIFTED]:
            return str(scale)
        if isinstance(scale, str):
            raise InvalidValue(f"must be {', '.join(map(show, SHIFTED))} or an age")
        return number(scale, {}, POSITIVE)

    if not isinstance(value, list):
        raise InvalidValue('must be a list, such as ["log", "plain"]')
    return entries(value, one)


def date(value: Any, parameters: Parameters) -> datetime.date:
    try:
        return datetime.datetime.fromisoformat(str(value)).date()
    except ValueError:
        raise InvalidValue("must be a date, such as 2026-11-30") from None
