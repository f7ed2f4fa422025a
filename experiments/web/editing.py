"""Changes to a scenario's text that keep its comments and its layout, and a text from a form."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit

from simulator.support.errors import InputError

_WEAR = {"steady": 1, "gentle": 1.5, "sharp": 3}


def _value(typed: Any) -> int | float | str:
    """A number if it is one. Anything else is an expression, which the scenario will judge."""
    text = str(typed).strip()
    if re.fullmatch(r"[-+]?[0-9]{1,15}", text):
        return int(text)
    is_number = re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?", text, re.I)
    return float(text) if is_number and math.isfinite(float(text)) else text


def with_values(text: str, changes: Sequence[tuple[Sequence[str | int], str]]) -> str:
    document = tomlkit.parse(text)
    for (*above, key), typed in changes:
        table: Any = document
        for each in above:
            table = table[each]
        table[key] = _value(typed)
    return tomlkit.dumps(document)


def with_question(text: str, task: str, path: str, typed: str) -> str:
    """With policies to compare, a range to search or a rate card, over one path."""
    if re.search(r"[0-9],[0-9]", typed):
        raise InputError(
            "Put a space between the values, and no comma within one: 500, 1000, 1500."
        )
    values = [_value(each) for each in re.split(r"[,;\s]+", typed.strip()) if each]
    if len(values) < 2 or any(isinstance(each, str) for each in values):
        raise InputError("Give two numbers or more, such as 12, 24, 36.")
    document = tomlkit.parse(text)
    if task == "compare":
        policies = document.setdefault("policy", tomlkit.table(is_super_table=True))
        for value in values:
            policies[f"{path.rpartition('.')[2]} {value}"] = {path: value}
    elif task == "optimise":
        search = tomlkit.inline_table()
        search.update({"between": sorted(values)} if len(values) == 2 else {"one_of": values})
        document.setdefault("optimise", {})[path] = search
    else:
        document.setdefault("sweep", {})[path] = values
    return tomlkit.dumps(document)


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
            "shape": _WEAR[part["wear"]],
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
