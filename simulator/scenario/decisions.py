"""The questions asked of a scenario: [optimise], [sweep] and [formula]."""

import datetime
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simulator.model import ranges
from simulator.model.python_values import PythonValue, replaced
from simulator.scenario import paths, values
from simulator.scenario.layers import names_used
from simulator.scenario.messages import Keys, Sourced, lookup
from simulator.support import limits
from simulator.support.errors import InputError, suggest
from simulator.support.text import show

UPGRADE_TIMES = ("lifecycle", "upgrade_times")
INTERVAL = ("replacement", "interval")
_WHOLE_NUMBER_KEYS = (
    *(("pm", "count"), ("warranty", "max_claims"), ("warranty", "buy_back", "at_claim")),
    *(("operation", "crews"), ("operation", "machines"), ("replacement", "at_failure")),
)
_FORMULA_KEYS = ("objective", "availability")
_SHAPES = 'must be { between = [low, high] } or { one_of = [..] }, or "any" for upgrade times'


@dataclass(frozen=True)
class Decision:
    """Something to search: a range, a list of options, or (with neither) upgrade times."""

    path: str  # as written, with `*` expanded
    keys: Keys
    between: tuple[float, float] | None = None
    whole: bool = False
    options: tuple[Any, ...] = ()
    is_interval: bool = False  # the replacement interval, or a parameter that it is written in

    @property
    def is_plan(self) -> bool:
        return not (self.between or self.options)


def _entries(sourced: Sourced, table: Any, title: str) -> Iterator[tuple[str, Keys, Any]]:
    if not isinstance(table, dict):
        raise InputError(f"{sourced.source}: {title} must be a table of paths")
    for path, value in paths.flatten(table):
        try:
            replaced(value, _refuse)
            keys = paths.address(path, sourced.document)
            if "*" not in keys and (problem := paths.missing_name(keys, sourced.document)):
                raise ValueError(problem)
        except ValueError as error:
            raise _refusal(sourced, title, path, value, error) from None
        yield path, keys, value


def _refuse(value: PythonValue) -> None:
    raise ValueError(
        f"results cannot store {value}; give each a policy, or vary a parameter that it takes"
    )


def _refusal(sourced: Sourced, title: str, path: str, value: Any, problem: object) -> InputError:
    return InputError(f"{sourced.source}: {title} {path} = {show(value)[:120]}: {problem}")


def decisions(
    sourced: Sourced, table: Any, title: str, parameters: Mapping[str, float], fixed: Sequence[Keys]
) -> tuple[Decision, ...]:
    """What a table searches, less the keys that a later layer has fixed."""
    by_keys: dict[Keys, Decision] = {}
    components = sourced.document.get("component", {})
    entries = ((entry[1], entry) for entry in _entries(sourced, table, title))
    for keys, (path, pattern, value) in paths.expanded(entries, components):
        written = ".".join(keys) if "*" in pattern else path
        try:
            by_keys[keys] = _decision(sourced, written, keys, value, parameters)
        except ValueError as error:
            raise _refusal(sourced, title, path, value, error) from None
    return tuple(each for each in by_keys.values() if not is_fixed(each.keys, fixed))


def is_fixed(keys: Keys, fixed: Sequence[Keys]) -> bool:
    return any(paths.overlap(keys, other) for other in fixed)


def stands_for(sourced: Sourced, keys: Keys, target: Keys) -> bool:
    """Whether a path is this key, or a parameter that the key is written in."""
    used = keys[0] == "parameters" and keys[1] in names_used(lookup(sourced.document, target))
    return keys == target or used


def _decision(
    sourced: Sourced, path: str, keys: Keys, value: Any, parameters: Mapping[str, float]
) -> Decision:
    if value == "any" and keys == UPGRADE_TIMES:
        return Decision(path, keys)
    if not isinstance(value, dict) or list(value) not in (["between"], ["one_of"]):
        raise ValueError(_SHAPES)
    is_interval = stands_for(sourced, keys, INTERVAL)
    if "one_of" in value:
        if not isinstance(value["one_of"], list) or not value["one_of"]:
            raise ValueError("one_of must be a list of at least one value")
        return Decision(
            path, keys, options=tuple(_with_dates_as_text(value["one_of"])), is_interval=is_interval
        )
    ends = values.numbers(value["between"], parameters, ranges.ANY)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("between must be [low, high], with low no higher than high")
    if math.isinf(ends[0]) or (math.isinf(ends[1]) and not is_interval):
        raise ValueError("the ends must be finite; only replacement.interval may reach inf")
    counts = [*_WHOLE_NUMBER_KEYS]
    for table, key in (("group", "needs"), ("spare", "stock")):
        counts += [(table, name, key) for name in sourced.document.get(table, {})]
    if keys not in counts and not any(lookup(sourced.document, key) == keys[-1] for key in counts):
        return Decision(path, keys, (ends[0], ends[1]), is_interval=is_interval)
    if math.ceil(ends[0]) > ends[1]:
        raise ValueError("this key takes whole numbers, and the range holds none")
    return Decision(path, keys, (math.ceil(ends[0]), math.floor(ends[1])), whole=True)


def _with_dates_as_text(options: list[Any]) -> list[Any]:
    """A date chooses a period of sale, and results hold it as JSON can."""
    return [str(each) if isinstance(each, datetime.date) else each for each in options]


def sweep(sourced: Sourced) -> dict[str, list[Any]]:
    """The values by path."""
    by_path = {}
    for path, _, value in _entries(sourced, sourced.document.get("sweep", {}), "[sweep]"):
        if not isinstance(value, list) or not value:
            raise _refusal(sourced, "[sweep]", path, value, "must be a list of at least one value")
        by_path[path] = _with_dates_as_text(value)
    if math.prod(map(len, by_path.values())) > limits.EXPERIMENT_POINTS:
        raise sourced.error(
            f"[sweep] has more than the limit of {limits.EXPERIMENT_POINTS:,} points"
        )
    return by_path


def formula(sourced: Sourced, parameters: Mapping[str, float]) -> dict[str, float] | None:
    """What the user's own closed form gives, by key, if there is one."""
    table = sourced.document.get("formula")
    if table is None:
        return None
    for key in table.keys() - _FORMULA_KEYS:
        raise sourced.error(f"is not a key here; {suggest(key, _FORMULA_KEYS)}", "formula", key)
    if not table:
        raise sourced.error("is required", "formula", "objective")
    if "availability" in table and "operation" not in sourced.document:
        raise sourced.error("belongs to a scenario with [operation]", "formula", "availability")
    figures = {}
    for key, written in table.items():
        try:
            figures[key] = values.number(written, parameters, ranges.FINITE)
        except ValueError as error:
            raise sourced.error(str(error), "formula", key) from None
    return figures
