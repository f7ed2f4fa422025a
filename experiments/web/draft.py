"""A scenario as the page has it: a text, and the changes that are laid over a fitted one.

A fitted scenario describes the book as it was sold, and a reserve needs it so. Whatever is changed
to price a new contract is therefore kept apart, as the offer. Any other scenario's text is edited,
with its comments and its layout kept.
"""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from simulator.scenario import paths
from simulator.scenario.messages import lookup
from simulator.scenario.writing import put, remove, rewritten
from simulator.support.errors import InputError
from simulator.support.text import show

Keys: TypeAlias = Sequence[str | int]

# They change no figure, so they are the same for the book and the offer.
_LABELS = ("name", "currency")


@dataclass(frozen=True)
class Draft:
    text: str
    # By path. None takes the key out.
    offer: Mapping[str, Any] = field(default_factory=dict)

    @property
    def written(self) -> dict[str, Any]:
        return _parsed(self.text)

    @property
    def is_fitted(self) -> bool:
        return "fitted" in self.written

    @cached_property
    def document(self) -> dict[str, Any]:
        """With the offer."""
        document = deepcopy(self.written)
        for path, value in self.offer.items():
            keys = paths.split(path)
            remove(document, keys) if value is None else put(document, keys, deepcopy(value))
        return document

    def offer_text(self) -> str:
        return rewritten(self.text, self.document, {})

    def with_value(self, keys: Keys, value: Any) -> "Draft":
        """None takes the key out."""
        if self.is_fitted and keys[0] not in _LABELS:
            return self._offering(keys, value)
        if value is not None:
            return replace(self, text=_edited(self.text, keys, value))
        remove(document := deepcopy(self.written), tuple(map(str, keys)))
        return replace(self, text=rewritten(self.text, document, {}))

    def _offering(self, keys: Keys, value: Any) -> "Draft":
        if isinstance(place := keys[-1], int):
            items = list(lookup(self.document, keys[:-1]))
            items[place] = value
            return self._offering(keys[:-1], items)
        names = tuple(map(str, keys))
        offer = {x: y for x, y in self.offer.items() if paths.split(x)[: len(names)] != names}
        if value != lookup(replace(self, offer=offer).document, keys):
            offer[paths.spelt(names)] = value
        return replace(self, offer=offer)


def inline(**keys: Any) -> Any:
    table = tomlkit.inline_table()
    table.update(keys)
    return table


@lru_cache(maxsize=8)
def _parsed(text: str) -> dict[str, Any]:
    """As a scenario file is read. Callers share the result, so none may change it."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The scenario's text is not valid TOML: {error}") from None


def _edited(text: str, keys: Keys, value: Any) -> str:
    """The text with this one value set. Each way of writing it is read back before it is trusted.

    tomlkit can put a new table above dotted keys, which then silently become that table's.
    """
    others = _other_values(_parsed(text), keys)
    for attempt in _attempts(text, keys, value):
        with suppress(ValueError, TypeError):
            document = tomllib.loads(attempt)
            if lookup(document, keys) == value and _other_values(document, keys) == others:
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
    item = inline(**value) if isinstance(value, dict) else tomlkit.item(value)
    with suppress(TOMLKitError, ValueError, LookupError, TypeError):
        table: Any = (document := tomlkit.parse(text))
        for key in above:
            table = table[key] if isinstance(key, int) else table.setdefault(key, {})
        if isinstance(old := lookup(table, [last]), InlineTable):
            item.trivia.comment_ws, item.trivia.comment = old.trivia.comment_ws, old.trivia.comment
        table[last] = item
        yield tomlkit.dumps(document)
    *header, name = (tomlkit.key(str(key)).as_string() for key in keys)
    line = f"{name} = {item.as_string()}\n"
    yield f"{text}\n[{'.'.join(header)}]\n{line}"
    yield ".".join([*header, line]) + text
