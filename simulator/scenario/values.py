"""The kinds of value that a scenario holds, each read from plain data and its parameters."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from simulator.model import expressions
from simulator.model.curves import Curve
from simulator.model.equipment import FitCovariance
from simulator.model.laws import PARAMETRIC, Law, custom_law
from simulator.model.randoms import Discrete, Random, Truncated, Uniform
from simulator.model.ranges import AMOUNT, ANY, FINITE, UP_TO_INFINITY, Range
from simulator.scenario.hints import other_word
from simulator.scenario.messages import Fault
from simulator.support.errors import suggest
from simulator.support.text import show

Parameters: TypeAlias = Mapping[str, float]
T = TypeVar("T")

LAW_KEYS: dict[str, tuple[str, ...]] = {
    **{name: tuple(each.name for each in law.parameters) for name, law in PARAMETRIC.items()},
    "custom": ("cumulative_hazard",),
}


# Beyond this and its inverse, squares of costs and rates overflow.
_HUGE = 1e100


def number(value: Any, parameters: Parameters, allowed: Range = AMOUNT) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise Fault(f"must be {allowed.wanted}, or an expression in quotes")
    if isinstance(value, str):
        result = float(expressions.run(expressions.bind(value, parameters), {}))
    else:
        result = float(max(min(value, 1e300), -1e300) if isinstance(value, int) else value)
    if allowed is not ANY and abs(result) < 1 / _HUGE:
        result = 0.0
    if not allowed.holds(result):
        raise Fault(f"{_outcome(value, result, parameters)}must be {allowed.wanted}")
    if _HUGE < abs(result) < math.inf:
        raise Fault(f"{_outcome(value, result, parameters)}must be smaller than {_HUGE:g}")
    return result


def _outcome(value: Any, result: float, parameters: Parameters) -> str:
    if not isinstance(value, str):
        return ""
    used = sorted(expressions.names(expressions.parse(value)) & parameters.keys())
    given = ", ".join(f"{name} = {parameters[name]:g}" for name in used)
    found = "is not a number" if math.isnan(result) else f"gives {result:g}"
    return f"{found}{' with ' + given if given else ''}; it "


def whole(value: Any, parameters: Parameters, lowest: int = 0) -> int:
    allowed = Range(
        f"a whole number, {lowest} or more",
        lambda x: lowest - 1e-9 <= x < math.inf and abs(x - round(x)) < 1e-9,
    )
    return round(number(value, parameters, allowed))


def numbers(value: Any, parameters: Parameters, allowed: Range = AMOUNT) -> tuple[float, ...]:
    if not isinstance(value, list):
        raise Fault("must be a list of numbers, such as [1, 2.5]")
    result = []
    for each in value:
        try:
            result.append(number(each, parameters, allowed))
        except ValueError as error:
            raise Fault(f"the entry {show(each)}: {error}") from None
    return tuple(result)


def _entry(table: dict[str, Any], key: str, read: Callable[..., T], *arguments: Any) -> T:
    if key not in table:
        raise Fault("is required", key)
    try:
        return read(table[key], *arguments)
    except ValueError as error:
        raise Fault(str(error), key, *getattr(error, "keys", ())) from None


def _only(table: dict[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise Fault(f"is not a key here; {other_word(key, known) or suggest(key, known)}", key)


def curve(
    value: Any, parameters: Parameters, variables: Sequence[str], allowed: Range = AMOUNT
) -> Curve:
    lowest = 0.0 if allowed is AMOUNT else -math.inf
    if isinstance(value, dict) and "age" in variables:
        _only(value, ("at", "value"))
        ages = _entry(value, "at", numbers, parameters)
        heights = _entry(value, "value", numbers, parameters, allowed)
        if not ages or len(ages) != len(heights):
            raise Fault("needs as many values as ages, and at least one")
        if (np.diff(ages) <= 0).any():
            raise Fault("must rise from each age to the next", "at")
        return Curve(table=(ages, heights), lowest=lowest)
    if isinstance(value, str):
        program = expressions.bind(value, parameters, variables)
        if expressions.names(program):
            return Curve(program, lowest=lowest)
    return Curve((number(value, parameters, allowed),), lowest=lowest)


def law(value: Any, parameters: Parameters, also: Sequence[str] = ()) -> Law:
    if not isinstance(value, dict):
        raise Fault('must be a law, such as { law = "weibull", shape = 2, scale = 1000 }')
    name = value.get("law")
    if name is None:
        _only(value, sorted({key for keys in LAW_KEYS.values() for key in keys} | {"law", *also}))
        raise Fault(f"is required; choose from {', '.join(LAW_KEYS)}", "law")
    if not isinstance(name, str) or name not in LAW_KEYS:
        known = [*LAW_KEYS, "uniform"] if also else LAW_KEYS
        hint = other_word(str(name), known) or suggest(str(name), known)
        raise Fault(f"is not a law; {hint}", "law")
    _only(value, (*LAW_KEYS[name], "law", *also))
    if name == "custom":
        return _entry(value, "cumulative_hazard", _custom, parameters)
    return PARAMETRIC[name](
        *(
            _entry(value, each.name, number, parameters, each.allowed)
            for each in PARAMETRIC[name].parameters
        )
    )


def _custom(value: Any, parameters: Parameters) -> Law:
    read = curve(value, parameters, ("age",))
    return custom_law(Curve(read.program, read.table, label=f"cumulative_hazard = {show(value)}"))


def random(value: Any, parameters: Parameters) -> Random:
    if isinstance(value, list):
        raise Fault("must be a number, a law, or { values = [..], weights = [..] }")
    if not isinstance(value, dict):
        return Discrete((number(value, parameters),))
    if "law" not in value and value.keys() & {"values", "weights"}:
        return _discrete(value, parameters)
    if value.get("law") == "uniform":
        _only(value, ("law", "min", "max"))
        low, high = (_entry(value, key, number, parameters) for key in ("min", "max"))
        if high < low:
            raise Fault(f"must be at least min, {low:g}", "max")
        return Uniform(low, high) if high > low else Discrete((low,))
    life = law(value, parameters, ("min", "max"))
    ends = {"min": 0.0, "max": math.inf} | value
    low = _entry(ends, "min", number, parameters)
    high = _entry(ends, "max", number, parameters, UP_TO_INFINITY)
    if high <= low:
        raise Fault(f"must be above min, {low:g}", "max")
    if not life.cumulative_hazard(high) > life.cumulative_hazard(low):
        raise Fault("has no chance of lying between min and max; widen them")
    if not min(high, life.age_at(life.cumulative_hazard(low) + 37)) < _HUGE:
        raise Fault("can be infinite; give it a max")
    return Truncated(life, low, high)


def _discrete(value: dict[str, Any], parameters: Parameters) -> Discrete:
    _only(value, ("values", "weights"))
    values = _entry(value, "values", numbers, parameters)
    weights = _entry({"weights": [1] * len(values)} | value, "weights", numbers, parameters)
    if len(values) != len(weights) or not sum(weights):
        raise Fault("needs a weight for each value, and some weight above 0")
    merged: dict[float, float] = {}
    for each, weight in sorted(zip(values, weights, strict=True)):
        if weight:
            merged[each] = merged.get(each, 0.0) + weight
    return Discrete(tuple(merged), tuple(weight / sum(weights) for weight in merged.values()))


def fit_covariance(value: Any, parameters: Parameters) -> FitCovariance:
    if not isinstance(value, dict):
        raise Fault("must be { of = [..], matrix = [[..], ..] }, as `wearcast fit` writes it")
    _only(value, ("of", "matrix"))
    names, rows = value.get("of"), value.get("matrix")
    if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
        raise Fault('must be a list of names, such as ["log_shape", "log_scale"]', "of")
    if len(set(names)) < len(names):
        raise Fault("must name each estimate once", "of")
    square = isinstance(rows, list) and [len(names)] * len(names) == [
        isinstance(row, list) and len(row) for row in rows
    ]
    if not square:
        raise Fault(f"must be {len(names)} rows of {len(names)} numbers", "matrix")
    matrix = _entry(value, "matrix", lambda m: [numbers(row, parameters, FINITE) for row in m])
    spreads = np.sqrt(np.abs(np.diag(matrix))) + 1e-150
    scaled = np.array(matrix) / np.outer(spreads, spreads)
    if np.abs(scaled - scaled.T).max() > 1e-6 or np.linalg.eigvalsh(scaled)[0] < -1e-6:
        raise Fault("must be symmetric and positive semi-definite, as a covariance is", "matrix")
    return FitCovariance(tuple(names), tuple(matrix))
