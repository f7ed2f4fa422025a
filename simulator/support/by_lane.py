"""Frozen dataclasses in which some numbers are arrays, with an entry for each history."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeAlias, TypeVar

from simulator.support.arrays import Array, varies

T = TypeVar("T")
Lanes: TypeAlias = Array | int


def narrowed(value: T, lanes: Lanes) -> T:
    """The value with its arrays indexed by `lanes`. For one history, it holds plain numbers."""
    narrow = narrower(value)
    return narrow(lanes) if narrow else value


def narrower(value: Any) -> Callable[[Lanes], Any] | None:
    """`narrowed`, prepared for repeated use. None if it is the same in every history."""
    if varies(value):
        return value.__getitem__  # type: ignore[no-any-return]
    inner = {key: narrow for key, each in members(value).items() if (narrow := narrower(each))}
    if not inner:
        return None
    return lambda lanes: with_members(value, {key: each(lanes) for key, each in inner.items()})


def members(value: Any) -> dict[Any, Any]:
    """What a dataclass, a tuple or a dict holds, by name or place; nothing for anything else."""
    if isinstance(value, tuple):
        return dict(enumerate(value))
    if is_dataclass(value):
        return {each.name: getattr(value, each.name) for each in fields(value)}
    return value if isinstance(value, dict) else {}


def with_members(value: Any, changes: dict[Any, Any]) -> Any:
    if isinstance(value, tuple):
        return tuple(changes.get(place, each) for place, each in enumerate(value))
    return value | changes if isinstance(value, dict) else replace(value, **changes)
