"""A scenario's numbers as a form's fields, each with its help from the schema."""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, TypeAlias

import tomlkit

from simulator import schema
from simulator.support.formatting import capitalised

Path: TypeAlias = tuple[str | int, ...]

MOST_FIELDS = 300
_NOT_FIELDS = ("format", "policy", "optimise", "sweep", "formula", "goal", "segment", "fitted")
_NAMED = {"component": "{}", "group": "Group: {}", "spare": "Spares: {}"}
_TITLES = {"pm": "Service visits", "asset": "The machine", "": "General"}
_WORDS = {"cv": "spread (cv)", "failure_cost_cv": "spread of bills (cv)"}
_SHARES = ("share", "susceptible")
_schema = cache(schema)


def _numbers(value: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    if isinstance(value, Mapping | list):
        for key, each in value.items() if isinstance(value, Mapping) else enumerate(value):
            if key != "fit_covariance" and (path or key not in _NOT_FIELDS):
                yield from _numbers(each, (*path, key))
    else:
        yield path, value


def _schemas_along(document: Any, path: Path) -> list[dict[str, Any]]:
    """What the schema says of each key along a path."""
    along_path, here = [], _schema()
    for key in path:
        choices = [
            _schema()["$defs"][x["$ref"].rpartition("/")[2]] if "$ref" in x else x
            for x in _alternatives(here)
        ]
        law = document.get("law") if isinstance(document, Mapping) else None
        own = [x["properties"] for x in choices if key in x.get("properties", ())]
        own.sort(key=lambda keys: keys.get("law", {}).get("const") != law)
        named = [
            x["additionalProperties"]
            for x in choices
            if isinstance(x.get("additionalProperties"), dict)
        ]
        here, document = own[0][key] if own else named[0] if named else {}, document[key]
        along_path.append(here)
    return along_path


def _alternatives(described: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield described
    for each in described.get("anyOf", ()):
        yield from _alternatives(each)


def _slider(value: float, kind: str, key: str, tried: list[float]) -> dict[str, float]:
    """Over what the scenario itself tries, or else up to about twice the value."""
    if kind == "0 to 1" or (key in _SHARES and value <= 1):
        return {"min": 0, "max": 1, "step": 0.01}
    reach = max([2 * abs(value), *tried]) or (
        0.1 if key.endswith("_rate") else 1000 if "deduct" in key else 10
    )
    step = 10.0 ** math.floor(math.log10(reach / 20))
    step = max(step, 1) if kind == "whole number" else step
    top = math.ceil(max(reach, 10 * step) / step) * step
    return {
        "min": -top if value < 0 else step if kind == "above 0" else 0,
        "max": top,
        "step": step,
    }


def _swept_or_searched(document: Mapping[str, Any], dotted: str) -> list[float]:
    asked = [document.get(table) for table in ("sweep", "optimise")]
    values = [each.get(dotted) for each in asked if isinstance(each, Mapping)]
    return [x for _, x in _numbers(values, ("",)) if _is_number(x)]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e100


def fields_of(text: str) -> list[dict[str, Any]]:
    """In the file's order, with the parameters first. Raises TOMLKitError if it is no TOML."""
    written = tomlkit.parse(text)
    document = written.unwrap()
    values = list(_numbers(document))
    numbers = [(path, value) for path, value in values if _is_number(value)]
    numbers.sort(key=lambda each: each[0][0] != "parameters")
    fields = []
    for path, value in numbers[:MOST_FIELDS]:
        keys = [key for key in path if isinstance(key, str)]
        dotted, meant = ".".join(keys), path
        if len(path) == 2 and path[0] == "parameters":
            # It means what the first key that is set to it means.
            dotted = keys[1]
            meant = next((place for place, other in values if other == dotted), ())
        text, kind = _description(document, meant)
        fields.append(
            {
                "path": path,
                "dotted": dotted,
                "can_be_varied": len(keys) == len(path),
                **_names(path),
                "help": f"{_comment(written, path)} {text}".strip(),
                "value": value,
                "slider": _slider(value, kind, keys[-1], _swept_or_searched(document, dotted)),
            }
        )
    return fields


def _description(document: Any, path: Path) -> tuple[str, str]:
    """The schema's description of the last key that has one, and its kind of number."""
    for each in reversed(_schemas_along(document, path) if path[:1] != ("parameters",) else []):
        if "description" in each:
            kinds = (x["x-kind"] for x in _alternatives(each) if "x-kind" in x)
            return each["description"], next(kinds, "")
    return "", ""


def _names(path: Path) -> dict[str, str]:
    is_named = path[0] in _NAMED and len(path) > 2
    depth = 2 if is_named else min(len(path) - 1, 1)
    table = str(path[depth - 1]) if depth else ""
    keys = [str(key + 1) if isinstance(key, int) else key for key in path]
    text = dict(_WORDS)
    if "life" in keys[depth:]:
        text |= {"at": "– age", "share": "– share failed by age"}
    elif {"at", "share"} & set(keys[depth + 1 :]):
        text |= {"at": "– amount", "share": "– share up to amount"}
    words = (text.get(key, key.replace("_", " ")) for key in keys[depth:])
    group = _NAMED[keys[0]].format(table) if is_named else _TITLES.get(table, capitalised(table))
    return {"group": group, "label": capitalised(" ".join(words))}


def _comment(written: Any, path: Path) -> str:
    for key in path:
        written = written[key]
    text = written.trivia.comment.lstrip("# ").rstrip(". ")
    return f"{capitalised(text)}." if text else ""
