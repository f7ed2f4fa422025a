"""Layers of changes to a document: a policy, a segment, --set, a sweep point, the optimiser."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from simulator.model import expressions
from simulator.model.python_values import PythonValue
from simulator.scenario import paths
from simulator.scenario.messages import Keys, ScenarioError, Sourced, lookup
from simulator.scenario.structure import keys_below
from simulator.support.errors import suggest
from simulator.support.text import show

_UNSET = object()
# What a layer must give to add a component or a group, rather than misspell one.
_DEFINING = {"component": "life", "group": "members"}


@dataclass(frozen=True)
class Layer:
    label: str
    settings: tuple[tuple[str, Any], ...] = ()
    unset: tuple[str, ...] = ()


def apply(layer: Layer, sourced: Sourced) -> tuple[Sourced, list[Keys]]:
    """The changed document, which shares what is unchanged, and the keys that were touched."""
    if not (layer.settings or layer.unset):
        return sourced, []
    changes = list(_changes(layer, sourced))
    added = {
        keys[:2]
        for keys, value, _ in changes
        if keys[2:3] == (_DEFINING.get(keys[0]),) and keys[1] != "*" and value is not _UNSET
        if len(keys) == 3 or keys[3] == "law"
    }
    components = sourced.document.get("component")
    components = dict(components) if isinstance(components, dict) else {}
    components.update({name: None for table, name in sorted(added) if table == "component"})
    document, origins, touched = dict(sourced.document), dict(sourced.origins), []
    labels = dict(sourced.layers)
    owned = {id(document): document}
    for keys, (value, written) in paths.expanded(((x[0], x[1:]) for x in changes), components):
        problem = "" if keys[:2] in added else paths.missing_name(keys, sourced.document)
        if problem and keys[0] == "parameters" and _is_in_use(keys[1], sourced, layer):
            problem = ""
        problem = problem or _put(document, keys, value, owned)
        if problem:
            raise refusal(sourced, layer, written, value, problem)
        origins[keys], labels[keys] = f"{layer.label} {written}", layer.label
        touched.append(keys)
    return Sourced(sourced.source, document, origins, labels), touched


def _changes(layer: Layer, sourced: Sourced) -> Iterator[tuple[Keys, Any, str]]:
    for path, value in (*((path, _UNSET) for path in layer.unset), *layer.settings):
        try:
            for keys, leaf in paths.leaves(paths.address(path, sourced.document), value):
                yield keys, leaf, path
        except ValueError as error:
            raise refusal(sourced, layer, path, value, str(error)) from None


def refusal(sourced: Sourced, layer: Layer, path: str, value: Any, problem: str) -> ScenarioError:
    shown = "" if value is _UNSET else f" = {show(value)[:120]}"
    message = f"{sourced.source}: {path}{shown} (from {layer.label}): {problem}"
    return ScenarioError(message, [layer.label])


def _put(document: dict[str, Any], keys: Keys, value: Any, owned: dict[int, Any]) -> str:
    """Set or remove a key, copying each table on the way once. Returns the problem, if any."""
    table = document
    for depth, key in enumerate(keys[:-1], start=1):
        if value is _UNSET and key not in table:
            return ""
        inner = table.get(key, {})
        if not isinstance(inner, dict):
            return f"{'.'.join(keys[:depth])} is {show(inner)}, which has no keys; set it whole"
        if id(inner) not in owned:
            inner = dict(paths.flatten(inner) if keys[0] in paths.PATH_TABLES else inner)
            table[key] = owned[id(inner)] = inner
        table = inner
    if value is _UNSET:
        if keys[-1] not in table and keys[-1] not in (keys_below(keys[:-1]) or ()):
            return f"there is no such key; {suggest(keys[-1], table)}"
        table.pop(keys[-1], None)
    elif not (value == {} and keys_below(keys) and keys[-1] in table):
        table[keys[-1]] = value
    return ""


def names_used(value: Any) -> set[str]:
    """The names in every expression within a value, and of every function's arguments."""
    if isinstance(value, PythonValue):
        return set(value.arguments or ())
    if isinstance(value, dict | list):
        return set().union(*map(names_used, value.values() if isinstance(value, dict) else value))
    try:
        return set(expressions.names(expressions.parse(value))) if isinstance(value, str) else set()
    except ValueError:
        return set()


def _is_in_use(name: str, sourced: Sourced, layer: Layer) -> bool:
    """Whether a new parameter is used anywhere, and so is no misspelling."""
    return is_used(name, sourced.document) or name in names_used([x for _, x in layer.settings])


def is_used(parameter: str, document: Mapping[str, Any]) -> bool:
    labels = (*paths.LABEL_KEYS, "fitted")
    return parameter in names_used([each for key, each in document.items() if key not in labels])


def is_varied(sourced: Sourced, ending: str) -> bool:
    """Whether a layer or a question sets such a key, so that what it needs is no oversight."""
    questions = [sourced.document.get(name, {}) for name in ("optimise", "sweep")]
    questions += sourced.document.get("policy", {}).values()
    changed = [path for table in questions for path, _ in paths.flatten(table)]
    # A table, such as `renewal`, is set through its keys.
    changed += [path.rpartition(".")[0] for path in changed]
    return any(path.endswith(ending) for path in [*changed, *(k[-1] for k in sourced.origins)])


def parameter_warnings(before: Mapping[str, Any], after: Sourced) -> Iterator[str]:
    """For a changed parameter that no key uses, and a key cut off from one that others use."""
    ignored = (*paths.LABEL_KEYS, "fitted", "segment", "policy", *paths.PATH_TABLES)
    in_use = names_used([each for key, each in after.document.items() if key not in ignored])
    in_use &= set(after.document.get("parameters", ()))
    for keys in after.origins:
        if keys[0] == "parameters" and not is_used(keys[1], after.document):
            yield f"{after.label(*keys)} changes nothing: no key uses this parameter"
        old, new = lookup(before, keys), lookup(after.document, keys)
        if keys[0] not in ignored and new is not None:
            for name in sorted((names_used(old) - names_used(new)) & in_use):
                yield (
                    f"{after.label(*keys)} overwrites {show(old)}, but other keys still use the "
                    f"parameter {name}; to change them together, set {name} instead"
                )
