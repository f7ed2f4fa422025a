"""The value kinds as pydantic types, each with its JSON Schema."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo, WithJsonSchema

from simulator.model import randoms, ranges
from simulator.model.equipment import FitCovariance
from simulator.model.laws import Law
from simulator.scenario import values


def _read(reader: Callable[..., Any], *arguments: Any) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        return reader(value, info.context, *arguments)

    return PlainValidator(validate)


def _table(required: list[str], **properties: Any) -> dict[str, Any]:
    closed = {"type": "object", "additionalProperties": False}
    return {**closed, "properties": properties, "required": required}


def _laws(**also: Any) -> list[dict[str, Any]]:
    return [
        _table(
            ["law", *keys],
            law={"const": name},
            **dict.fromkeys(keys, _CURVE if name == "custom" else _NUMBER),
            **also,
        )
        for name, keys in values.LAW_KEYS.items()
    ]


_NUMBER = {"type": ["number", "string"]}
_NUMBERS = {"type": "array", "items": _NUMBER}
_CURVE = {"anyOf": [_NUMBER, _table(["at", "value"], at=_NUMBERS, value=_NUMBERS)]}
_RANDOMS = [
    _NUMBER,
    *_laws(min=_NUMBER, max=_NUMBER),
    _table(["law", "min", "max"], law={"const": "uniform"}, min=_NUMBER, max=_NUMBER),
    _table(["values"], values=_NUMBERS, weights=_NUMBERS),
]
_COVARIANCE = _table(
    ["of", "matrix"],
    of={"type": "array", "items": {"type": "string"}},
    matrix={"type": "array", "items": _NUMBERS},
)

NUMBER, CURVE = WithJsonSchema(_NUMBER), WithJsonSchema(_CURVE)


def curve_of(*variables: str, signed: bool = False) -> PlainValidator:
    return _read(values.curve, variables, ranges.FINITE if signed else ranges.AMOUNT)


Parameter = Annotated[float, _read(values.number, ranges.ANY), NUMBER]
Amount = Annotated[float, _read(values.number), NUMBER]
Positive = Annotated[float, _read(values.number, ranges.POSITIVE), NUMBER]
Share = Annotated[float, _read(values.number, ranges.SHARE), NUMBER]
UpToInfinity = Annotated[float, _read(values.number, ranges.UP_TO_INFINITY), NUMBER]
Count = Annotated[int, _read(values.whole), NUMBER]
CountFromOne = Annotated[int, _read(values.whole, 1), NUMBER]
Times = Annotated[tuple[float, ...], _read(values.numbers), WithJsonSchema(_NUMBERS)]
Life = Annotated[Law, _read(values.law), WithJsonSchema({"anyOf": _laws()})]
Random = Annotated[randoms.Random, _read(values.random), WithJsonSchema({"anyOf": _RANDOMS})]
Covariance = Annotated[FitCovariance, _read(values.fit_covariance), WithJsonSchema(_COVARIANCE)]
