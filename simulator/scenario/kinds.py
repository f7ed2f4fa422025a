"""The value kinds as pydantic types, each with its JSON Schema."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo, WithJsonSchema

from simulator.model import randoms, ranges
from simulator.model.curves import Curve
from simulator.model.equipment import FitCovariance
from simulator.model.laws import PARAMETRIC, Law
from simulator.scenario import laws, values


def _read(reader: Callable[..., Any], *arguments: Any) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        return reader(value, info.context, *arguments)

    return PlainValidator(validate)


def _described(kind: dict[str, Any], description: str) -> dict[str, Any]:
    return {**kind, "description": description}


def _table(required: list[str], **properties: Any) -> dict[str, Any]:
    closed = {"type": "object", "additionalProperties": False}
    return {**closed, "properties": properties, "required": required}


def _named(kind: str, shape: dict[str, Any]) -> WithJsonSchema:
    """`x-kind` is what the reference calls such a value, and what a form would ask for."""
    return WithJsonSchema({**shape, "x-kind": kind})


def _law(name: str, required: list[str], **keys: Any) -> dict[str, Any]:
    return _table(["law", *required], law=_described({"const": name}, "The law's family."), **keys)


def _laws(**also: Any) -> list[dict[str, Any]]:
    also["location"] = _described(_NUMBER, "Shifts the law: nothing lies below this.")
    families = []
    for name, law in PARAMETRIC.items():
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


@dataclass(frozen=True)
class CurveOf:
    """In an annotation, it makes a key a curve of these variables."""

    variables: str
    allowed: ranges.Range = ranges.AMOUNT
    listed: bool = False  # whether it may be a list of such curves too

    def _curves(self, value: Any, parameters: values.Parameters) -> Curve | tuple[Curve, ...]:
        def read(each: Any) -> Curve:
            return values.curve(each, parameters, self.variables.split(), self.allowed)

        return (
            values.entries(value, read) if self.listed and isinstance(value, list) else read(value)
        )

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return _read(self._curves).__get_pydantic_core_schema__(Any, handler)

    def __get_pydantic_json_schema__(self, core_schema: Any, handler: Any) -> Any:
        names = self.variables.split()
        kind = f"curve({', '.join(names)})" if names else "number"
        if self.listed:
            return _named(f"{kind} or list", {"anyOf": [_NUMBER, _NUMBERS]}).json_schema
        return _named(kind, _CURVE if "age" in names else _NUMBER).json_schema


Parameter = Annotated[float, _read(values.number, ranges.ANY), _named("number", _NUMBER)]
Amount = Annotated[float, _read(values.number), _named("number", _NUMBER)]
Positive = Annotated[float, _read(values.number, ranges.POSITIVE), _named("above 0", _NUMBER)]
Share = Annotated[float, _read(values.number, ranges.SHARE), _named("0 to 1", _NUMBER)]
UpToInfinity = Annotated[
    float, _read(values.number, ranges.UP_TO_INFINITY), _named("number or inf", _NUMBER)
]
Count = Annotated[int, _read(values.whole), _named("whole number", _NUMBER)]
CountFromOne = Annotated[int, _read(values.whole, 1), _named("whole number", _NUMBER)]
Signed = Annotated[float, _read(values.number, ranges.FINITE), _named("number", _NUMBER)]
Limit = Annotated[float, _read(values.number, ranges.LIMIT), _named("above 0", _NUMBER)]
Bill = Annotated[
    Curve | randoms.Random,
    _read(laws.bill),
    _named("curve(age, time) or random", {"anyOf": [_POINTS, *_RANDOMS]}),
]
Times = Annotated[tuple[float, ...], _read(values.numbers), _named("list of times", _NUMBERS)]
Life = Annotated[Law, _read(laws.life), _named("law", {"anyOf": _LIVES})]
Random = Annotated[randoms.Random, _read(laws.random), _named("random", {"anyOf": _RANDOMS})]
Covariance = Annotated[FitCovariance, _read(values.fit_covariance), _named("table", _COVARIANCE)]
