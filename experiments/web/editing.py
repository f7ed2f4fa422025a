"""Changes to a scenario's text that keep its comments and its layout, and a text from a form."""

import itertools
import math
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from simulator.support.errors import InputError
from simulator.support.text import show

Keys: TypeAlias = Sequence[str | int]

_WEIBULL_SHAPES = {"steady": 1, "gentle": 1.5, "sharp": 3}


def _value(typed: Any) -> int | float | str:
    """A number if it is one. Anything else is an expression, which the scenario will judge."""
    text = str(typed).strip()
    if re.fullmatch(r"[-+]?[0-9]{1,15}", text):
        return int(text)
    is_number = re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?", text, re.I)
    return float(text) if is_number and math.isfinite(float(text)) else text


def _parsed(text: str) -> dict[str, Any]:
    """As a scenario file is read."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The scenario's text is not valid TOML: {error}") from None


def _at(document: Any, keys: Keys) -> Any:
    """The value there, or None."""
    with suppress(LookupError, TypeError):
        for key in keys:
            document = document[key]
        return document
    return None


def _edited(text: str, keys: Keys, value: Any) -> str:
    """The text with this one value set. Each way of writing it is read back before it is trusted.

    tomlkit can put a new table above dotted keys, which then silently become that table's.
    """
    others = _other_values(_parsed(text), keys)
    for attempt in _attempts(text, keys, value):
        with suppress(ValueError, TypeError):
            document = tomllib.loads(attempt)
            if _at(document, keys) == value and _other_values(document, keys) == others:
                return attempt
    raise InputError(
        f"{'.'.join(map(str, keys))} cannot be set without disturbing the rest of the scenario, "
        f"as it is laid out. Set it to {show(value)} in the text yourself."
    )


def _other_values(document: dict[str, Any], keys: Keys) -> str:
    """All but what lies at `keys`, as text, so that types count, and the order within tables."""

    def without(table: Any, key: Any, *below: Any) -> Any:
        rest = dict(enumerate(table)) if isinstance(table, list) else dict(table)
        if below and key in rest:
            rest[key] = without(rest[key], *below)
        return {name: each for name, each in rest.items() if name != key or (below and each)}

    return repr(sorted(without(document, *keys).items()))


def _attempts(text: str, keys: Keys, value: Any) -> Iterator[str]:
    """Texts that may have the value set, the neatest first."""
    *above, last = keys
    item = _inline(**value) if isinstance(value, dict) else tomlkit.item(value)
    with suppress(TOMLKitError, ValueError, LookupError, TypeError):
        table: Any = (document := tomlkit.parse(text))
        for key in above:
            table = table[key] if isinstance(key, int) else table.setdefault(key, {})
        if isinstance(old := _at(table, [last]), InlineTable):
            item.trivia.comment_ws, item.trivia.comment = old.trivia.comment_ws, old.trivia.comment
        table[last] = item
        yield tomlkit.dumps(document)
    *header, name = (tomlkit.key(str(key)).as_string() for key in keys)
    line = f"{name} = {item.as_string()}\n"
    yield f"{text}\n[{'.'.join(header)}]\n{line}"
    yield ".".join([*header, line]) + text


def with_values(text: str, changes: Sequence[tuple[Keys, str]]) -> str:
    for keys, typed in changes:
        text = _edited(text, keys, _value(typed))
    return text


def with_question(text: str, task: str, path: str, typed: str) -> str:
    """With policies to compare, a range to search or a rate card, over one path."""
    if re.search(r"[0-9],[0-9]", typed):
        raise InputError(
            "Put a space between the values, and no comma within one: 500, 1000, 1500."
        )
    values = [_value(each) for each in re.split(r"[,;\s]+", typed.strip()) if each]
    if len(values) < 2 or any(isinstance(each, str) for each in values):
        raise InputError("Give two numbers or more, such as 12, 24, 36.")
    if task == "compare":
        for value in values:
            text = _with_policy(text, path, value)
        return text
    search = {"between": sorted(values)} if len(values) == 2 else {"one_of": values}
    table, asked = ("optimise", search) if task == "optimise" else ("sweep", values)
    # The path may be there already, with or without its quotes.
    document, unquoted = _parsed(text), [table, *path.split(".")]
    keys = unquoted if _at(document, unquoted) else [table, path]
    for form in search if task == "optimise" else ():
        if _at(document, [*keys, form]):
            return _edited(text, [*keys, form], search[form])
    return _edited(text, keys, asked)


def _with_policy(text: str, path: str, value: Any) -> str:
    """Under a name that no other policy has."""
    policies, name = _parsed(text).get("policy", {}), f"{path.rpartition('.')[2]} {value}"
    names = (f"{name} ({number})" if number > 1 else name for number in itertools.count(1))
    name = next(each for each in names if policies.get(each, {path: value}) == {path: value})
    return _edited(text, ["policy", name, path], value)


def _inline(**keys: Any) -> Any:
    table = tomlkit.inline_table()
    table.update(keys)
    return table


def _share(percent: Any) -> float | str:
    value = _value(percent)
    return value if isinstance(value, str) else round(value / 100, 12)


def from_form(form: Mapping[str, Any]) -> str:
    parts: dict[str, Any] = {}
    for part in form["parts"]:
        name = re.sub(r"[.*]", "-", str(part["name"]).strip())
        if name in parts:
            raise InputError(f"Two parts are called {name!r}. Give each a name of its own.")
        life = {
            "shape": _WEIBULL_SHAPES[part["wear"]],
            "at": _value(part["age"]),
            "share": _share(part["percent"]),
        }
        parts[name] = {
            "life": _inline(law="weibull", **life),
            "failure_cost": _inline(law="lognormal", mean=_value(part["cost"]), cv=0.5),
        }
    cover = {"length": "cover", "deductible": "deductible"}
    cover_limit = {"claim_limit": _value(form["limit"])} if form["limit"] else {}
    return tomlkit.dumps(
        {
            "format": 1,
            **{key: str(form[key]) for key in ("name", "time_unit", "currency")},
            "parameters": {key: _value(form[key] or 0) for key in ("cover", "deductible")},
            "asset": {"age": _value(form["age"] or 0)},
            "warranty": cover | cover_limit,
            "pricing": {"fixed_cost": 0, "commission": 0, "margin": _share(form["margin"] or 0)},
            "component": parts,
        }
    )
