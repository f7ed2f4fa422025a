"""From plain data back to a scenario's text, keeping the comments and the layout that it had."""

import re
import textwrap
import tomllib
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import suppress
from typing import Any

from simulator.model.python_values import PythonValue, is_distribution
from simulator.scenario.messages import Keys
from simulator.scenario.reading import copy_document
from simulator.scenario.structure import keys_below
from simulator.support.errors import InputError
from simulator.support.formatting import count
from simulator.support.text import printable

_WIDTH = 98
# Begins a comment on a question about the records that was open when they were fitted.
DOUBT_MARK = "DOUBT: "


def put(document: dict[str, Any], keys: Keys, value: Any) -> None:
    """Set a key, unless something that is no table stands in its way."""
    for key in keys[:-1]:
        if not isinstance(document := document.setdefault(key, {}), dict):
            return
    document[keys[-1]] = value


def remove(document: Any, keys: Keys, depth: int = 0) -> None:
    """Take out a key, and any tables that this leaves empty, but for the outermost `depth`."""
    if isinstance(document, dict) and keys[0] in document:
        if keys[1:]:
            remove(document[keys[0]], keys[1:], depth - 1)
        if not keys[1:] or (document[keys[0]] == {} and depth <= 0):
            del document[keys[0]]


def comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), _WIDTH)]


def rewritten(text: str, document: Mapping[str, Any], comments: Mapping[Keys, str]) -> str:
    """The text, changed so that it reads as this document.

    New tables go at its end, each under its entry in `comments`, if it has one.
    """
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    with suppress(TOMLKitError, ValueError, LookupError, TypeError):
        parsed = tomlkit.parse(text)
        added = list(_changed(parsed, tomllib.loads(text), document, (), comments))
        attempt = "\n".join([tomlkit.dumps(parsed).strip(), *added]).strip() + "\n"
        # tomlkit can put a key under the wrong table where dotted keys and tables are mixed.
        if tomllib.loads(attempt) == document:
            return attempt
    kept = [line for line in text.splitlines() if line.lstrip().startswith("#")]
    return "\n".join([*kept, *_lines(document, (), comments)]).strip() + "\n"


def _changed(
    table: MutableMapping[str, Any],
    old: Mapping[str, Any],
    new: Mapping[str, Any],
    above: Keys,
    comments: Mapping[Keys, str],
) -> Iterator[str]:
    """Changes the table, and yields the lines of the tables that it lacks."""
    import tomlkit

    for key in [key for key in old if key not in new]:
        del table[key]
    for key, value in new.items():
        keys = (*above, key)
        if _is_table(keys, value) and key not in old:
            yield from _lines(value, keys, comments)
        elif _is_table(keys, value) and isinstance(old[key], dict):
            yield from _changed(table[key], old[key], value, keys, comments)
        elif key not in old or old[key] != value:
            item = tomlkit.value(toml_value(value))
            if (trivia := getattr(table.get(key), "trivia", None)) and hasattr(item, "trivia"):
                item.trivia.comment_ws, item.trivia.comment = trivia.comment_ws, trivia.comment
            table[key] = item


def _is_table(keys: Keys, value: Any) -> bool:
    """Whether it is written under a header. A law, say, goes on one line."""
    is_named = len(keys) == 1 or (keys[0] == "segment" and len(keys) < 4)
    return isinstance(value, dict) and (is_named or bool(keys_below(keys)))


def _lines(table: Mapping[str, Any], keys: Keys, comments: Mapping[Keys, str]) -> Iterator[str]:
    inner = {key: each for key, each in table.items() if _is_table((*keys, key), each)}
    has_header = bool(keys) and not (table and len(inner) == len(table))
    if has_header or keys in comments:
        yield from ["", *comment(comments.get(keys, ""))]
    if has_header:
        yield f"[{'.'.join(map(toml_key, keys))}]"
    yield from (
        f"{toml_key(key)} = {toml_value(each)}" for key, each in table.items() if key not in inner
    )
    for key, each in inner.items():
        yield from _lines(each, (*keys, key), comments)


def toml_key(key: str) -> str:
    import tomlkit

    return tomlkit.key(key).as_string()


def toml_value(value: Any) -> str:
    import tomlkit

    if isinstance(value, float):
        return repr(value)
    if isinstance(value, dict):
        pairs = ", ".join(f"{toml_key(key)} = {toml_value(each)}" for key, each in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, PythonValue) or callable(value) or is_distribution(value):
        raise InputError(
            f"the scenario cannot be saved as TOML, as it holds {copy_document(value, '')} from "
            "Python; write that as a law, an expression or a table"
        )
    if not isinstance(value, list):
        return str(tomlkit.item(value).as_string())
    items = [toml_value(each) for each in value]
    if sum(map(len, items)) > _WIDTH and isinstance(value[0], list | str) and len(items[0]) > 9:
        return "\n  ".join(["[", *(f"{each}," for each in items)]) + "\n]"
    return f"[{', '.join(items)}]"


def abridged(path: str, value: Any) -> str:
    """For a report: a count in place of a fit's long list, which no reader could follow; or ""."""
    is_long = re.fullmatch(
        r"fitted\.(paths|estimates|scales|covariance)|.*\.fit_covariance(\.matrix)?", path
    )
    rows = value.get("matrix") if is_long and isinstance(value, dict) else value
    if not (is_long and isinstance(rows, list)):
        return ""
    return f"{count(len(rows), 'entry', 'entries')}, as in the file"
