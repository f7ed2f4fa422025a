"""The value kinds as pydantic types, each with its JSON Schema."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from pydantic import PlainValidator

from simulator.model import randoms, ranges
from simulator.model.curves import Curve
from simulator.model.equipment import FitCovariance
from simulator.model.laws import Law
from simulator.model.laws.parametric import FAMILIES
from simulator.scenario import laws, values
from simulator.support.arrays import Array


@dataclass(frozen=True, eq=False)
class _Kind:
    """In an annotation, it says how a key's value is read and what its JSON Schema is."""

    name: str  # what the reference calls such a value, and what a form would ask for
    shape: dict[str, Any]
    read: Callable[[Any, values.Parameters], Any]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        validator = PlainValidator(lambda value, info: self.read(value, info.context))
        return validator.__get_pydantic_core_schema__(Any, handler)

    def __get_pydantic_json_schema__(self, core_schema: Any, handler: Any) -> Any:
        return {**self.shape, "x-kind": self.name}


def _described(kind: dict[str, Any], description: str) -> dict[str, Any]:
    return {**kind, "description": description}


def _table(required: list[str], **properties: Any) -> dict[str, Any]:
    closed = {"type": "object", "additionalProperties": False}
    return {**closed, "properties": properties, "required": required}


def _law(name: str, required: list[str], **keys: Any) -> dict[str, Any]:
    return _table(["law", *required], law=_described({"const": name}, "The law's family."), **keys)


def _laws(**also: Any) -> list[dict[str, Any]]:
    also["location"] = _described(_NUMBER, "Shifts the law: nothing lies below this.")
    families = []
    for name, law in FAMILIES.items():
        keys = {each.name: _described(_NUMBER, each.meaning) for each in law.parameters}
        complete = [{"required": list(keys)}, *({"required": [key]} for key in _FACTS)]
        families.append(_law(name, [], **keys, **_FACTS, **also) | {"anyOf": complete})
    hazard = _described(_CURVE, "A curve of `age` that starts at 0, and neither jumps nor falls.")
    mixed = _described({"type": "array", "items": {"type": "object"}}, "The laws that are mixed.")
    return [
        *families,
        _law("custom", ["cumulative_hazard"], cumulative_hazard=hazard, **also),
        _law("mixture", ["of"], of=mixed, weights=_WEIGHTS, **also),
    ]


_NUMBER = {"type": ["number", "string"]}
_NUMBERS = {"type": "array", "items": _NUMBER}
_POINTS = _table(
    ["at", "value"],
    at=_described(_NUMBERS, "Rising ages."),
    value=_described(_NUMBERS, "The value at each. It is linear between them."),
)
_CURVE = {"anyOf": [_NUMBER, _POINTS]}
_FACTS = {
    "at": _described({"anyOf": [_NUMBER, _NUMBERS]}, "Values that `share` is known for."),
    "share": _described({"anyOf": [_NUMBER, _NUMBERS]}, "The share at or below each of them."),
    "mean": _described(_NUMBER, "The law's mean, in place of a parameter."),
    "cv": _described(_NUMBER, "Its standard deviation over its mean, in place of a parameter."),
}
_WEIGHTS = _described(_NUMBERS, "How likely each is against the others. Default: alike.")
_LIVES = _laws(susceptible=_described(_NUMBER, "The share that can fail at all."))
_ENDS = {
    "min": _described(_NUMBER, "The least value that is drawn."),
    "max": _described(_NUMBER, "The greatest value that is drawn."),
}
_RANDOMS = [
    _NUMBER,
    *_laws(**_ENDS),
    _law("uniform", ["min", "max"], **_ENDS),
    _table(
        ["values"],
        values=_described(_NUMBERS, "The values that can be drawn."),
        weights=_WEIGHTS,
    ),
]
_COVARIANCE = _table(
    ["of", "matrix"],
    of=_described(
        {"type": "array", "items": {"type": "string"}},
        "The estimates: `log_` and a law's key, `mu`, `location`, `logit_susceptible`, `age_kept`, "
        "`log_failure_cost`, or `parameters.NAME` for a parameter that the life is written in.",
    ),
    matrix=_described({"type": "array", "items": _NUMBERS}, "Their covariance, row by row."),
)


def curve_of(variables: str, allowed: ranges.Range = ranges.AMOUNT, listed: bool = False) -> _Kind:
    """Makes a key a curve of these variables or, if it may be `listed`, a list of such too."""
    names = variables.split()
    kind = f"curve({', '.join(names)})" if names else "number"

    def read(value: Any, parameters: values.Parameters) -> Curve | tuple[Curve, ...]:
        one = partial(values.curve, parameters=parameters, variables=names, allowed=allowed)
        return values.entries(value, one) if listed and isinstance(value, list) else one(value)

    if listed:
        return _Kind(f"{kind} or list", {"anyOf": [_NUMBER, _NUMBERS]}, read)
    return _Kind(kind, _CURVE if "age" in names else _NUMBER, read)


def _number(name: str, allowed: ranges.Range) -> _Kind:
    return _Kind(name, _NUMBER, partial(values.number, allowed=allowed))


Parameter = Annotated[float, _number("number", ranges.ANY)]
Amount = Annotated[float, _number("number", ranges.AMOUNT)]
Positive = Annotated[float, _number("above 0", ranges.POSITIVE)]
Share = Annotated[float, _number("0 to 1", ranges.SHARE)]
UpToInfinity = Annotated[float, _number("number or inf", ranges.UP_TO_INFINITY)]
Signed = Annotated[float, _number("number", ranges.FINITE)]
Limit = Annotated[float, _number("above 0", ranges.LIMIT)]
Count = Annotated[int, _Kind("whole number", _NUMBER, values.whole)]
CountFromOne = Annotated[int, _Kind("whole number", _NUMBER, partial(values.whole, lowest=1))]
Bill = Annotated[
    Curve | randoms.Random,
    _Kind(
        f"curve({', '.join(laws.BILL_VARIABLES)}) or random",
        {"anyOf": [_POINTS, *_RANDOMS]},
        laws.bill,
    ),
]
Times = Annotated[tuple[float, ...], _Kind("list of times", _NUMBERS, values.numbers)]
Life = Annotated[Law, _Kind("law", {"anyOf": _LIVES}, laws.life)]
Random = Annotated[randoms.Random, _Kind("random", {"anyOf": _RANDOMS}, laws.random)]
Date = Annotated[datetime.date, _Kind("date", {"type": "string", "format": "date"}, values.date)]
Estimates = Annotated[
    tuple[float, ...],
    _Kind("list of numbers", _NUMBERS, partial(values.numbers, allowed=ranges.FINITE)),
]
Scales = Annotated[tuple[str | float, ...], _Kind("list", _NUMBERS, values.scales)]
Matrix = Annotated[
    Array, _Kind("list of rows", {"type": "array", "items": _NUMBERS}, values.covariance)
]
Covariance = Annotated[FitCovariance, _Kind("table", _COVARIANCE, values.fit_covariance)]
