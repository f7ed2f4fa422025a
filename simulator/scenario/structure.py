"""Which keys exist where, and the check of a document against them."""

from collections.abc import Iterator
from typing import Any, get_args, get_origin

from pydantic import ValidationError

from simulator.model import expressions, ranges
from simulator.scenario import values
from simulator.scenario.messages import InvalidValue, Keys, Sourced, synonym_hint
from simulator.scenario.schema import CURVE_VARIABLES, FORMAT, Document, SchemaTable
from simulator.support import limits
from simulator.support.errors import InputError, suggest

ANY_NAME = "*"
_WANTED = {
    "bool_type": "must be true or false",
    "string_type": "must be text, in quotes",
    "list_type": 'must be a list of names, such as ["a", "b"]',
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "missing": "is required",
}


def _branch(annotation: Any) -> dict[str, Any] | None:
    for kind in (annotation, *get_args(annotation)[:1]):
        if get_origin(kind) is dict:
            return {ANY_NAME: _branch(get_args(kind)[1])}
        if isinstance(kind, type) and issubclass(kind, SchemaTable):
            return {key: _branch(field.annotation) for key, field in kind.model_fields.items()}
    return None


_TREE = _branch(Document)


def keys_below(keys: Keys) -> dict[str, Any] | None:
    """The keys of the table at a path; None where the path holds a value, or is unknown."""
    table = _TREE
    for key in keys:
        table = table and table.get(key, table.get(ANY_NAME))
    return table


def every_path(above: Keys = ()) -> Iterator[Keys]:
    for key in keys_below(above) or ():
        yield (*above, key)
        yield from every_path((*above, key))


def hint_at_tables(key: str) -> str:
    """A hint at the tables that do have this key; empty if none has."""
    paths = [".".join(path) for path in every_path() if path[-1] == key and path[0] != "fitted"]
    return f"did you mean {' or '.join(paths).replace(ANY_NAME, 'NAME')}?" if paths else ""


def unknown_key(keys: Keys) -> str:
    """Why a path's last key is refused."""
    key, known = keys[-1], keys_below(keys[:-1]) or {}
    hint = synonym_hint(key, known) or hint_at_tables(key) or suggest(key, known)
    return f"is not a key here; {hint}"


def read_parameters(sourced: Sourced) -> dict[str, float]:
    written = sourced.document.get("parameters", {})
    if not isinstance(written, dict):
        raise sourced.error("must be a table", "parameters")
    parameters: dict[str, float] = {}
    used: set[str] = set()
    for name, value in written.items():
        try:
            if not expressions.NAME.fullmatch(name):
                raise ValueError("a parameter's name is letters, digits and _, not a digit first")
            if name in CURVE_VARIABLES or name in expressions.RESERVED:
                raise ValueError(f"{name} has a meaning of its own in expressions; rename it")
            if name in expressions.CONSTANTS and name in used:
                raise ValueError(f"is used above, where {name} is still the constant; move it up")
            parameters[name] = values.number(value, parameters, ranges.ANY)
            used |= expressions.names(expressions.parse(value)) if isinstance(value, str) else set()
        except ValueError as error:
            raise sourced.error(str(error), "parameters", name) from None
    return parameters


def read_tables(sourced: Sourced) -> Document:
    version = sourced.document.get("format", FORMAT)
    if version != FORMAT or isinstance(version, bool | float):
        newer = isinstance(version, int) and version > FORMAT
        problem = f"needs a newer wearcast; this one reads format {FORMAT}"
        problem = problem if newer else f"must be the whole number {FORMAT}, with no quotes"
        raise sourced.error(problem, "format")
    components = sourced.document.get("component")
    if isinstance(components, dict) and len(components) > limits.COMPONENTS:
        raise sourced.error(f"a scenario may have at most {limits.COMPONENTS:,} components")
    policies = sourced.document.get("policy", {})
    if not isinstance(policies, dict):
        raise sourced.error("must be a table", "policy")
    for name in (name for name, table in policies.items() if not isinstance(table, dict)):
        raise sourced.error("must be a table", "policy", name)
    parameters = read_parameters(sourced)
    try:
        return Document.model_validate(sourced.document, context=parameters)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing; the misspelling is the cause.
        details = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise _refusal(sourced, details) from None


def _refusal(sourced: Sourced, details: Any) -> InputError:
    keys = tuple(key for key in details["loc"] if isinstance(key, str))
    kind = details["type"]
    if kind == "value_error":
        fault = InvalidValue.within(details["ctx"]["error"], *keys)
        # The fault may lie in a parameter that a layer set.
        quoted = [("parameters", name) for name in fault.parameters]
        changed = [path for path in sourced.origins if path in quoted]
        origins = "; ".join(f"{path[1]} is from {sourced.origins[path]}" for path in changed)
        return sourced.error(
            f"{fault} ({origins})" if changed else str(fault), *fault.keys, also=changed
        )
    if keys == ("goal", "subject_to"):
        return sourced.error('must be a list of limits in quotes, such as ["claims <= 300"]', *keys)
    if kind == "extra_forbidden":
        return sourced.error(unknown_key(keys), *keys)
    if kind == "literal_error":
        return sourced.error(f"must be {details['ctx']['expected']}".replace("'", '"'), *keys)
    return sourced.error(_WANTED.get(kind, details["msg"]), *keys)
