"""`[segment.HEADER.LABEL]`: a layer for the units that have a label, and the choice of one."""

import datetime
import pickle
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np

from simulator.scenario import layers, paths
from simulator.scenario.layers import Layer
from simulator.scenario.messages import Keys, Sourced, lookup
from simulator.support.errors import suggest
from simulator.support.options import is_number
from simulator.support.text import show
from simulator.support.varying import Diverges, Varying, varying

# The header of the periods of sale, whose factors are the drift.
SALE_PERIOD_HEADER = "sold"
# In place of a label's number: the scenario as it is written.
AS_WRITTEN = -1
# A table's row chooses by the label's number, so that many rows can be resolved together.
_BY_NUMBER = "segment number: "

Settings: TypeAlias = dict[Keys, Any]


@dataclass(frozen=True)
class Segments:
    """One header's labels, each with what it sets. Periods of sale are in order."""

    header: str
    labels: tuple[str, ...]
    settings: tuple[Settings, ...]

    @property
    def is_sold(self) -> bool:
        return _folded(self.header) == SALE_PERIOD_HEADER

    @property
    def path(self) -> str:
        """That which is set to a label to choose it."""
        return paths.spelt(("segment", self.header))

    @property
    def path_by_number(self) -> str:
        """That which is set to a label's number."""
        return _BY_NUMBER + self.header

    @cached_property
    def starts(self) -> list[datetime.date]:
        """Of the periods of sale."""
        return [datetime.date.fromisoformat(label) for label in self.labels]

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {_folded(label): number for number, label in enumerate(self.labels)}

    def number(self, label: Any) -> int:
        """The place of the label that this chooses, or AS_WRITTEN. Any day chooses its period."""
        if self.is_sold and (day := _day(label)):
            return max(bisect_right(self.starts, day) - 1, 0)
        return self.place_of(str(label))

    def place_of(self, label: str) -> int:
        return self._numbers.get(_folded(label), AS_WRITTEN)

    def unknown(self, label: Any) -> str:
        hint = suggest(str(label), self.labels)
        return f"there is no such segment, so the scenario is taken as written; {hint}"


@dataclass(frozen=True)
class ChosenSegment:
    """The label in force for a header."""

    segments: Segments
    number: Any  # which may vary by row
    origin: str = ""  # the layer's label; empty if none chose
    label: Any = None  # as that layer gave it, unless it gave a number

    def sets(self, keys: Keys) -> list[bool]:
        """For each label, and last for none, whether it sets this key."""
        overlaps = (any(paths.overlap(keys, x) for x in own) for own in self.segments.settings)
        return [*overlaps, False]


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def _day(label: Any) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(str(label).strip()[:10])
    except ValueError:
        return None


def _spelling(name: str, known: Any) -> str:
    """The name as it is written among those known, whatever its letter case."""
    if not isinstance(known, dict) or name in known:
        return name
    return next((each for each in known if _folded(each) == _folded(name)), name)


def read_segments(sourced: Sourced) -> dict[str, Segments]:
    """By header. What a label sets is checked in full only once it is chosen, as a policy is."""
    if "segment" not in sourced.document:
        return {}
    names = {
        table: dict.fromkeys(entries)
        for table in ("parameters", "component")
        if isinstance(entries := sourced.document.get(table), dict)
    }
    # Every row and trial lays its changes over the same tables, which may have hundreds of labels.
    return _read(sourced.source, pickle.dumps(names | {"segment": sourced.document["segment"]}))


@lru_cache(maxsize=32)
def _read(source: str, pickled: bytes) -> dict[str, Segments]:
    sourced = Sourced(source, pickle.loads(pickled))
    by_header: dict[str, Segments] = {}
    owners: dict[Keys, str] = {}
    for header in _tables(sourced, "segment"):
        table = _tables(sourced, "segment", header)
        by_label = {label: _settings(sourced, header, label) for label in table}
        labels = _periods(sourced, header) if _folded(header) == SALE_PERIOD_HEADER else list(table)
        by_header[header] = Segments(header, tuple(labels), tuple(by_label[x] for x in labels))
        for keys in dict.fromkeys(keys for each in by_label.values() for keys in each):
            for other in (x for x in owners if owners[x] != header and paths.overlap(keys, x)):
                problem = (
                    f"sets {paths.spelt(keys)}, and so does segment.{owners[other]}. Let each set "
                    'a parameter of its own, and multiply them, as in "by_model * by_period"'
                )
                raise sourced.error(problem, "segment", header)
            owners[keys] = header
    return {header: each for header, each in by_header.items() if each.labels}


def _tables(sourced: Sourced, *keys: str) -> dict[str, Any]:
    """A table of tables, whose names differ in more than their letter case."""
    table, seen = lookup(sourced.document, keys), dict[str, str]()
    shape = "must be a table, as in [segment.HEADER.LABEL] with PATH = value lines"
    if not isinstance(table, dict):
        raise sourced.error(shape, *keys)
    for name, inner in table.items():
        if not isinstance(inner, dict):
            raise sourced.error(shape, *keys, name)
        if (first := seen.setdefault(_folded(name), name)) != name:
            raise sourced.error(f"is {show(first)} again: letter case does not count", *keys, name)
    return table


def _settings(sourced: Sourced, header: str, label: str) -> Settings:
    components, settings = sourced.document.get("component", {}), list[tuple[Keys, Any]]()
    for path, value in paths.flatten(sourced.document["segment"][header][label]):
        try:
            keys = paths.address(path, sourced.document)
            if keys[0] in paths.WHOLE_SCENARIO_KEYS:
                raise ValueError("is no part of what a segment may set")
        except ValueError as error:
            title = paths.spelt(("segment", header, label))
            raise sourced.error(f"[{title}] {path} = {show(value)[:120]}: {error}") from None
        settings += paths.leaves(keys, value)
    return dict(paths.expanded(settings, components))


def _periods(sourced: Sourced, header: str) -> list[str]:
    labels = sorted(sourced.document["segment"][header])
    for label in (x for x in labels if str(_day(x)) != x):
        problem = "a period of sale is named by its first day, such as 2025-01-01"
        raise sourced.error(problem, "segment", header, label)
    return labels


def separated(layer: Layer, sourced: Sourced) -> tuple[Layer, Layer, dict[str, Any]]:
    """A layer's edits of the segments, its other changes, and what it chooses by path."""
    tables, edits, rest, chosen = sourced.document.get("segment"), [], [], {}
    for path, value in layer.settings:
        if path.startswith(_BY_NUMBER):
            chosen[path] = value
        elif not (keys := _in_segments(path, sourced)):
            rest.append((path, value))
        else:
            for own, leaf in paths.leaves(keys, value):
                own = _as_spelt(own, tables)
                if len(own) == 2 and not isinstance(leaf, dict):
                    chosen[paths.spelt(own)] = leaf
                    continue
                # Only a whole table adds a label, so that a misspelt one is refused.
                if len(keys) > 3 and lookup(sourced.document, own[:3]) is None:
                    known = lookup(sourced.document, own[:2]) or {}
                    problem = f"there is no [{paths.spelt(own[:3])}]; {suggest(own[2], known)}"
                    raise layers.refusal(sourced, layer, path, value, problem)
                edits.append((paths.spelt(own), leaf))
    unset = {path: _in_segments(path, sourced) for path in layer.unset}
    removed = (paths.spelt(_as_spelt(keys, tables)) for keys in unset.values() if keys)
    return (
        Layer(layer.label, tuple(edits), tuple(removed)),
        Layer(layer.label, tuple(rest), tuple(path for path in unset if not unset[path])),
        chosen,
    )


def _in_segments(path: str, sourced: Sourced) -> Keys:
    """The path's keys if they lie in `segment`; else none."""
    try:
        keys = paths.address(path, sourced.document) if "segment" in path else ("",)
    except ValueError:
        return ()
    return keys if keys[0] == "segment" else ()


def _as_spelt(keys: Keys, tables: Any) -> Keys:
    header = [_spelling(name, tables) for name in keys[1:2]]
    label = [_spelling(name, lookup(tables, tuple(header))) for name in keys[2:3]]
    return ("segment", *header, *label, *keys[3:])


def choices(
    sourced: Sourced, chosen: list[tuple[Layer, dict[str, Any]]]
) -> dict[str, ChosenSegment]:
    """By header, given what each layer chooses. The last to choose wins."""
    every = read_segments(sourced)
    by_header = {
        header: ChosenSegment(each, len(each.labels) - 1 if each.is_sold else AS_WRITTEN)
        for header, each in every.items()
    }
    by_path = {path: each for each in every.values() for path in (each.path, each.path_by_number)}
    for layer, by_layer in chosen:
        for path, value in by_layer.items():
            if (segments := by_path.get(path)) is None:
                header = path.removeprefix("segment.")
                hint = suggest(header, every) if every else "this scenario has no segments"
                raise layers.refusal(sourced, layer, path, value, f"there is no [{path}]; {hint}")
            if path == segments.path_by_number:
                by_header[segments.header] = ChosenSegment(segments, value, layer.label)
                continue
            if isinstance(value, list) or (segments.is_sold and not _day(value)):
                wanted = "a date, such as 2025-01-01" if segments.is_sold else "one label"
                raise layers.refusal(sourced, layer, path, value, f"must be {wanted}")
            label = str(value)
            by_header[segments.header] = ChosenSegment(
                segments, segments.number(label), layer.label, label
            )
    return by_header


def layer_of(choice: ChosenSegment, sourced: Sourced) -> Layer:
    """The chosen segment's settings. Raises Diverges for rows that differ in more than numbers."""
    segments = choice.segments
    every = (*segments.settings, {})
    if not isinstance(choice.number, Varying):
        number = int(choice.number)
        title, settings = paths.spelt((segments.labels[number],)), every[number]
    else:
        used, which = np.unique(choice.number.values.astype(int), return_inverse=True)
        own = [every[number] for number in used.tolist()]
        kinds = np.unique([_kind(each, sourced) for each in own], return_inverse=True)[1]
        if kinds.any():
            raise Diverges(kinds[which])
        title, settings = "LABEL", {keys: x for each in own for keys, x in each.items()}
        for keys in [keys for keys, value in settings.items() if is_number(value)]:
            values = [each.get(keys, lookup(sourced.document, keys)) for each in own]
            settings[keys] = varying(np.array(values, dtype=float)[which])
    spelt = tuple((paths.spelt(keys), value) for keys, value in settings.items())
    return Layer(f"[{segments.path}.{title}]", spelt)


def _kind(settings: Settings, sourced: Sourced) -> str:
    """Labels of one kind differ only in numbers."""
    if not all(map(is_number, settings.values())):
        return repr(settings)
    return repr(sorted(keys for keys in settings if not is_number(lookup(sourced.document, keys))))


def is_segment(layer_label: str) -> bool:
    return layer_label.startswith("[segment.")


def unknown_labels(sourced: Sourced, chosen: Mapping[str, ChosenSegment]) -> Iterator[str]:
    """A warning for each label that a layer or the sweep gives, and no segment has."""
    swept = {}
    for path, labels in paths.flatten(sourced.document.get("sweep", {})):
        if len(keys := _in_segments(path, sourced)) == 2 and isinstance(labels, list):
            swept[_spelling(keys[1], dict(chosen))] = labels
    for header, choice in chosen.items():
        given = [(choice.origin, choice.label)] * (choice.label is not None)
        for origin, label in given + [("[sweep]", x) for x in swept.get(header, ())]:
            if (segments := choice.segments).number(label) == AS_WRITTEN:
                setting = f"{segments.path} = {show(str(label))} (from {origin})"
                yield f"{sourced.source}: {setting}: {segments.unknown(label)}"


def notes(chosen: Mapping[str, ChosenSegment]) -> Iterator[str]:
    for choice in chosen.values():
        if not ((segments := choice.segments).is_sold or choice.origin):
            yield (
                f"No {segments.header} is chosen, so the figures are for the scenario as written. "
                f"To choose, set {segments.path} to a label, such as {show(segments.labels[0])}."
            )


def standalone(sourced: Sourced, chosen: Mapping[str, ChosenSegment]) -> dict[str, Any]:
    """The changed document, such that reading it anew lays no segment over a change.

    A header whose label a layer chose is left out, since its settings now stand in their places.
    """
    document = dict(sourced.document)
    for header, choice in chosen.items():
        segments = choice.segments
        above = [keys for keys, label in sourced.layers.items() if not is_segment(label)]
        if not choice.origin and not any(any(choice.sets(keys)) for keys in above):
            continue
        document["segment"] = {x: y for x, y in document["segment"].items() if x != header}
        if choice.number != AS_WRITTEN and "fitted" in document:
            prefix = ("segment", header, segments.labels[int(choice.number)])
            renamed = _without_prefix(document["fitted"].get("paths", []), prefix, sourced)
            document["fitted"] = {**document["fitted"], "paths": renamed}
    return {key: each for key, each in document.items() if (key, each) != ("segment", {})}


def _without_prefix(fitted: list[str], prefix: Keys, sourced: Sourced) -> list[str]:
    """The fitted paths, with those of one segment in the places of the keys that it sets."""
    renamed, keys = list(fitted), [paths.address(path, sourced.document) for path in fitted]
    for at in (at for at, own in enumerate(keys) if own[:3] == prefix):
        target = paths.address(paths.spelt(keys[at][3:]), sourced.document)
        if target in keys:
            renamed[keys.index(target)] = fitted[at]
        renamed[at] = paths.spelt(target)
    return renamed
