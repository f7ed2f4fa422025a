"""Messages that point at a key as the user wrote it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from simulator.support.errors import InputError
from simulator.support.text import show

Keys: TypeAlias = tuple[str, ...]


class ScenarioError(InputError):
    """A refused scenario. `sources` are the labels of the layers that the message names."""

    def __init__(self, message: str, sources: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.sources = tuple(dict.fromkeys(sources))


class InvalidValue(ValueError):
    """What is wrong with a value, at which keys below it, and the parameters that it quotes."""

    def __init__(self, problem: str, *keys: str, parameters: Iterable[str] = ()) -> None:
        super().__init__(problem)
        self.keys, self.parameters = keys, tuple(parameters)

    @classmethod
    def within(cls, error: ValueError, *keys: str) -> "InvalidValue":
        """The error as a fault of the table that holds the value."""
        inner = error if isinstance(error, InvalidValue) else InvalidValue(str(error))
        return cls(str(inner), *keys, *inner.keys, parameters=inner.parameters)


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
    # For each changed key: the layer's label with the path as written, and the label alone.
    origins: Mapping[Keys, str] = field(default_factory=dict)
    layers: Mapping[Keys, str] = field(default_factory=dict)

    def label(self, *keys: str) -> str:
        """The file, the key, its value, and the layer that set it."""
        return self._label(keys, self._changed_above(keys))

    def error(
        self,
        problem: str,
        *keys: str,
        also: Iterable[Keys] = (),
        kind: type[ScenarioError] = ScenarioError,
    ) -> ScenarioError:
        """A refusal of a key. `also` are the changed keys whose origins `problem` names."""
        if not keys:
            return kind(f"{self.source}: {problem}")
        below = (path for path in self.origins if path[: len(keys)] == keys)
        changed = self._changed_above(keys) or next(below, ())
        sources = [self.layers[path] for path in (changed, *also) if path]
        return kind(f"{self._label(keys, changed)}: {problem}", sources)

    def _changed_above(self, keys: Keys) -> Keys:
        """The key itself or the nearest table round it that a layer set; empty if none."""
        prefixes = (keys[:length] for length in range(len(keys), 0, -1))
        return next((each for each in prefixes if each in self.origins), ())

    def _label(self, keys: Keys, changed: Keys) -> str:
        value = lookup(self.document, keys)
        shown = "" if value is None else f" = {show(value)}"
        if len(shown) > 120:
            shown = "" if isinstance(value, dict) else shown[:117] + "..."
        origin = f" (from {self.origins[changed]})" if changed else ""
        return f"{self.source}: {'.'.join(keys)}{shown}{origin}"
