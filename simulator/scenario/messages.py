"""Messages that point at a key as the user wrote it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from simulator.support.errors import InputError
from simulator.support.text import show

Keys: TypeAlias = tuple[str, ...]


class Fault(ValueError):
    """What is wrong with a value, and at which keys below it."""

    def __init__(self, problem: str, *keys: str) -> None:
        super().__init__(problem)
        self.keys = keys


def lookup(document: Any, keys: Keys) -> Any:
    """The value at a path, or None."""
    for key in keys:
        if not isinstance(document, dict):
            return None
        document = document.get(key)
    return document


@dataclass(frozen=True)
class Place:
    """A document, with the layer that set each changed key."""

    source: str
    document: Mapping[str, Any]
    origins: Mapping[Keys, str] = field(default_factory=dict)

    def label(self, *keys: str) -> str:
        value = lookup(self.document, keys)
        shown = "" if value is None else f" = {show(value)}"
        if len(shown) > 120:
            shown = "" if isinstance(value, dict) else shown[:117] + "..."
        prefixes = (keys[:length] for length in range(len(keys), 0, -1))
        origin = next((self.origins[each] for each in prefixes if each in self.origins), "")
        return f"{self.source}: {'.'.join(keys)}{shown}" + (f" (from {origin})" if origin else "")

    def error(self, problem: str, *keys: str) -> InputError:
        if not keys:
            return InputError(f"{self.source}: {problem}")
        label = self.label(*keys)
        below = (origin for path, origin in self.origins.items() if path[: len(keys)] == keys)
        if "(from " not in label and (origin := next(below, "")):
            label += f" (from {origin})"
        return InputError(f"{label}: {problem}")
