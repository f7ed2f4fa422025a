"""Paths: dotted addresses of a scenario's keys."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from simulator.scenario.messages import Keys, lookup
from simulator.scenario.structure import ANY_NAME, hint_at_tables, keys_below, unknown_key
from simulator.support import limits
from simulator.support.errors import suggest

T = TypeVar("T")

_KEY = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^.]*?))\s*(?:\.|\Z)""")
_BARE = re.compile(r"[A-Za-z0-9_-]+")
# Tables whose own keys are paths.
PATH_TABLES = ("optimise", "sweep")
# Keys at the top that label the figures, and that say what is asked of the model.
LABEL_KEYS = ("name", "time_unit", "currency")
QUESTION_KEYS = ("policy", *PATH_TABLES, "goal", "formula")
# These hold for all units together, so no segment or column may set them.
WHOLE_SCENARIO_KEYS = ("format", "segment", "fitted", *LABEL_KEYS, *QUESTION_KEYS)


def split(path: str) -> Keys:
    keys = ["".join(groups) for groups in _KEY.findall(path + ".")[:-1]]
    if not all(keys) or len(keys) > limits.LEVELS:
        raise ValueError("is not a path, such as component.pump.failure_cost")
    return tuple(keys)


def spelt(keys: Keys) -> str:
    """The path that `split` takes back to these keys."""

    def quoted(key: str) -> str:
        quote = next((each for each in "\"'" if each not in key), "")
        return key if _BARE.fullmatch(key) else f"{quote}{key}{quote}"

    return ".".join(map(quoted, keys))


def address(path: str, document: Mapping[str, Any]) -> Keys:
    """The keys that a path stands for. Raises ValueError if the format has no such key."""
    keys = split(path)
    parameters = document.get("parameters")
    parameters = parameters if isinstance(parameters, dict) else {}
    if len(keys) == 1 and keys[0] in parameters:
        return ("parameters", *keys)
    top = keys_below(()) or {}
    if len(keys) == 1 and keys[0] not in top:
        hint = hint_at_tables(keys[0]) or suggest(keys[0], [*parameters, *top])
        raise ValueError(f"is neither a parameter nor a key; {hint}")
    if keys[0] in PATH_TABLES and len(keys) > 1:
        return (keys[0], spelt(keys[1:]) if keys[1] == "segment" else ".".join(keys[1:]))
    if keys[0] == "segment":
        return keys
    for depth, key in enumerate(keys):
        table = keys_below(keys[:depth])
        if "*" in key and (keys[0], depth, key) != ("component", 1, "*"):
            raise ValueError("* stands only for a whole component's name, as in component.*.age")
        if table and key not in table and ANY_NAME not in table:
            raise ValueError(f"{key} {unknown_key(keys[: depth + 1])}")
    return keys


def expand(keys: Keys, components: Mapping[str, Any]) -> list[Keys]:
    if keys[:2] != ("component", "*"):
        return [keys]
    return [("component", name, *keys[2:]) for name in components]


def expanded(
    entries: Iterable[tuple[Keys, T]], components: Mapping[str, Any]
) -> Iterator[tuple[Keys, T]]:
    """The entries, each `*` as one for every component. A named path beats it, so comes later."""
    for pattern, entry in sorted(entries, key=lambda each: "*" not in each[0]):
        yield from ((keys, entry) for keys in expand(pattern, components))


def overlap(one: Keys, other: Keys) -> bool:
    """Whether one path is the other, or lies within it."""
    return all(a == b for a, b in zip(one, other, strict=False))


def leaves(keys: Keys, value: Any) -> Iterator[tuple[Keys, Any]]:
    """The settings that merge a value in: tables key by key, laws and the like whole."""
    if keys[0] in PATH_TABLES and len(keys) == 1 and isinstance(value, dict):
        yield from (((keys[0], path), each) for path, each in flatten(value))
    elif isinstance(value, dict) and value and keys_below(keys):
        for key, each in value.items():
            yield from leaves((*keys, key), each)
    else:
        yield keys, value


def flatten(table: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    """The paths and values of a table whose keys are paths, quoted or not."""
    for key, value in table.items():
        # A segment's header and label are names, in which a dot parts nothing.
        is_name = above.startswith("segment.") and len(split(above[:-1])) < 3
        path = above + (spelt((key,)) if is_name and "." in key else key)
        if isinstance(value, dict) and value and not _whole(path, value, quoted="." in key):
            yield from flatten(value, path + ".")
        else:
            yield path, value


def _whole(path: str, value: dict[str, Any], quoted: bool) -> bool:
    if value.keys() & {"between", "one_of"}:
        return True
    if keys_below(tuple(path.split("."))):
        return False
    # TOML reads `life.shape = 3` as a table too, so only a complete one replaces the law.
    complete = "values" in value or ("law" in value and len(value) > 1)
    return quoted or complete or value.keys() in ({"at", "value"}, {"of", "matrix"})


def missing_name(keys: Keys, document: Mapping[str, Any]) -> str:
    """Why a path names a component, group or parameter that is not there; else empty."""
    if keys[0] not in ("component", "group", "parameters") or len(keys) < 2:
        return ""
    known = lookup(document, keys[:1])
    known = known if isinstance(known, dict) else {}
    if keys[1] in known:
        return ""
    return f"there is no {keys[0].removesuffix('s')} {keys[1]}; {suggest(keys[1], known)}"
