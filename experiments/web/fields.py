"""A scenario's numbers as a form's fields, each with its unit and its help from the schema."""

import math
import re
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import Any

import tomlkit

from experiments.web.draft import Draft, Keys
from experiments.web.typed import MONEY, SHARE, TIME, as_typed
from experiments.web.wording import in_words, label_of
from simulator import schema
from simulator.scenario import paths
from simulator.scenario.messages import lookup
from simulator.scenario.segments import SALE_PERIOD_HEADER
from simulator.support.formatting import capitalised, percent, time_word, with_currency
from simulator.support.time_units import time_unit_named

MOST_FIELDS = 300
_NAMED = {"component": "{}", "group": "Group: {}", "spare": "Spares: {}"}
_TITLES = {"pm": "Service visits", "asset": "The machine", "lifecycle": "Life cycle", "": "General"}
_QUANTITIES = {
    SHARE: r"(\w+_)?share|susceptible",
    MONEY: r"\w*(cost|price|deductible|claim_limit|total_limit|fee|penalty|_value|refund)",
    TIME: r"\w*(length|time|times)|(\w+_)?age|age_reduction|horizon|interval|every|first|start"
    "|duration|warm_up|delay|life|warning|overhauls",
}
# The keys of a law that are in the unit of what it is a law of.
_IN_ITS_UNIT = ("mean", "at", "scale", "location", "low", "high", "values")
_PER_TIME = ("downtime_cost", "crew_cost", "holding_cost", "cost_rate", "rate", "nominal_rate")
_ABOVE_0 = ("horizon", "shape", "scale", "sigma", "mean")
_schema = cache(schema)
_with_comments = lru_cache(maxsize=4)(tomlkit.parse)


def _leaves(value: Any, path: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    if isinstance(value, Mapping | list):
        for key, each in value.items() if isinstance(value, Mapping) else enumerate(value):
            if key != "fit_covariance" and (path or key not in paths.WHOLE_SCENARIO_KEYS):
                yield from _leaves(each, (*path, key))
    else:
        yield path, value


def _schemas_along(document: Any, path: Keys) -> list[dict[str, Any]]:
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
        here, document = (
            own[0][key] if own else named[0] if named else {},
            lookup(document, [key]),
        )
        along_path.append(here)
    return along_path


def _alternatives(described: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield described
    for each in described.get("anyOf", ()):
        yield from _alternatives(each)


def _description(document: Any, path: Keys) -> tuple[str, str]:
    """The schema's description of the last key that has one, and its kind of number."""
    for each in reversed(_schemas_along(document, path) if path[0] != "parameters" else []):
        if "description" in each:
            kinds = (x["x-kind"] for x in _alternatives(each) if "x-kind" in x)
            return each["description"], next(kinds, "")
    return "", ""


def _slider(value: float, kind: str, key: str, tried: list[float]) -> dict[str, float]:
    """Over what the scenario itself tries, or else up to about twice the value."""
    reach = max([2 * abs(value), *tried]) or (
        0.1 if key.endswith("_rate") else 1000 if re.fullmatch(_QUANTITIES[MONEY], key) else 10
    )
    step = 10.0 ** math.floor(math.log10(reach / 20))
    step = max(step, 1) if kind == "whole number" else step
    top = math.ceil(max(reach, 10 * step) / step) * step
    lowest = min(step, value) if value and (kind == "above 0" or key in _ABOVE_0) else 0
    return {"min": -top if value < 0 else lowest, "max": top, "step": step}


def _swept_or_searched(document: Mapping[str, Any], dotted: str) -> list[float]:
    values = [lookup(document, [table, dotted]) for table in ("sweep", "optimise")]
    return [x for _, x in _leaves(values, ("",)) if is_editable_number(x)]


def is_editable_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e100


def _key_that_uses(document: Mapping[str, Any], path: Keys) -> Keys:
    """A parameter means what the first key does that is set to it, or to a multiple of it."""
    if len(path) != 2 or path[0] != "parameters":
        return path
    texts = [(keys, x) for keys, x in _leaves(document) if isinstance(x, str) and keys[1:]]
    exact = (keys for keys, text in texts if text == path[1])
    bills = (x for x, text in texts if "failure_cost" in x and text.startswith(f"{path[1]} * "))
    return next(exact, next(bills, path))


def quantity_of(document: Mapping[str, Any], path: Keys) -> str:
    """`MONEY`, `TIME`, `SHARE`, or nothing for any other number."""
    path = _key_that_uses(document, path)
    keys = [key for key in path if isinstance(key, str)]
    if keys[0] == "parameters":
        return ""
    if _description(document, path)[1] == "0 to 1":
        return SHARE
    key = keys[-2] if keys[-1] in _IN_ITS_UNIT and keys[1:] else keys[-1]
    return next((name for name, keys in _QUANTITIES.items() if re.fullmatch(keys, key)), "")


def unit_of(document: Mapping[str, Any], path: Keys) -> str:
    written = str(document.get("time_unit", ""))
    time = time_unit_named(written) or time_word(written)
    units = {MONEY: str(document.get("currency", "")), SHARE: "%"}
    unit = (units | {TIME: f"{time}s" if time else written}).get(quantity_of(document, path), "")
    *_, above, key = "", *_key_that_uses(document, path)
    is_rate = key in (*_PER_TIME, "discount_rate", "inflation_rate")
    if (is_rate or (above == "rate" and key in _IN_ITS_UNIT)) and written:
        return f"{unit} per {time or written}".strip()
    return unit


def with_its_unit(document: Mapping[str, Any], path: Keys, value: float) -> str:
    """Such as "£1,500", "30%" or "1 month"."""
    quantity, unit = quantity_of(document, path), unit_of(document, path)
    number = as_typed(value, quantity)
    if quantity == SHARE:
        return percent(value)
    if quantity == MONEY and " per " not in unit:
        return with_currency(number, unit)
    return f"{number} {unit.removesuffix('s') if value == 1 else unit}".strip()


def dotted_path(path: Keys) -> str:
    """As a sweep, a search or a policy names it."""
    keys = tuple(key for key in path if isinstance(key, str))
    return keys[1] if keys[0] == "parameters" and keys[1:] else paths.spelt(keys)


def field_at(draft: Draft, path: Keys) -> dict[str, Any]:
    """The key need not be in the scenario yet."""
    document = draft.document
    value, meant = lookup(document, path), _key_that_uses(document, path)
    text, kind = _description(document, meant)
    number, quantity = value if is_editable_number(value) else 0, quantity_of(document, path)
    key = [key for key in meant if isinstance(key, str)][-1]
    slider = _slider(number, kind, key, _swept_or_searched(document, dotted_path(path)))
    advice = in_words(f"{_comment(draft.text, path)} {text}")
    if quantity == SHARE:
        number, slider = 100 * number, {"min": 0, "max": max(100, 100 * number), "step": 1}
    return {
        "path": path,
        "dotted": dotted_path(path),
        "can_be_varied": all(isinstance(key, str) for key in path),
        **_names(path),
        "help": re.sub("[`_]", lambda x: " " * (x[0] == "_"), advice).strip(),
        "typed": as_typed(value, quantity),
        "unit": unit_of(document, path),
        "slider": slider | {"value": number},
    }


def fields_of(draft: Draft) -> list[dict[str, Any]]:
    """In the file's order, with the parameters first, but for those that a segment overrules."""
    overruled = _set_by_segments(draft)
    numbers = [
        x for x, y in _leaves(draft.document) if is_editable_number(y) and x not in overruled
    ]
    numbers.sort(key=lambda path: path[0] != "parameters")
    return [field_at(draft, path) for path in numbers[:MOST_FIELDS]]


def _set_by_segments(draft: Draft) -> set[Keys]:
    """The paths that a segment always overrides: the last sale period's, or a fit's labels'."""
    segments = draft.document.get("segment")
    tables = [
        settings
        for header, labels in (segments.items() if isinstance(segments, dict) else ())
        if isinstance(labels, dict)
        and labels
        and (draft.is_fitted or header.casefold() == SALE_PERIOD_HEADER)
        for settings in (
            [labels[max(labels)]] if header.casefold() == SALE_PERIOD_HEADER else labels.values()
        )
        if isinstance(settings, dict)
    ]
    every = {paths.split(path) for table in tables for path, _ in paths.flatten(table)}
    return {*every, *(("parameters", *keys) for keys in every)}


def _names(path: Keys) -> dict[str, str]:
    keys = [str(key + 1) if isinstance(key, int) else key for key in path]
    is_named = keys[0] in _NAMED and len(keys) > 2
    table = keys[0] if keys[1:] else ""
    group = _NAMED[table].format(keys[1]) if is_named else _TITLES.get(table, capitalised(table))
    words = {}
    if "life" in keys:
        words = {"at": "– age", "share": "– share failed by age"}
    elif {"at", "share"} & set(keys[2 + is_named :]):
        words = {"at": "– amount", "share": "– share up to amount"}
    keys = [words.get(key, key) for key in keys]
    label = label_of(keys[2:] if is_named else keys)
    return {"group": group, "label": capitalised(label)}


def _comment(text: str, path: Keys) -> str:
    item = lookup(_with_comments(text), path)
    comment = item.trivia.comment.lstrip("# ").rstrip(". ") if hasattr(item, "trivia") else ""
    return f"{capitalised(comment)}." if comment else ""
