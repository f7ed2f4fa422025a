"""Frozen dataclasses in which some numbers are arrays, with an entry for each history."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeAlias, TypeVar

from simulator.support.arrays import Array, varies

T = TypeVar("T")
Lanes: TypeAlias = Array | int


def narrowed(thing: T, lanes: Lanes) -> T:
    """For some of the histories. For one, it holds plain numbers."""
    narrow = narrower(thing)
    return narrow(lanes) if narrow else thing


def narrower(thing: Any) -> Callable[[Lanes], Any] | None:
    """`narrowed`, for a thing that is asked often. None if it is the same in every history."""
    if varies(thing):
        return thing.__getitem__  # type: ignore[no-any-return]
    inner = {key: found for key, each in members(thing).items() if (found := narrower(each))}
    if not inner:
        return None
    return lambda lanes: with_members(thing, {key: each(lanes) for key, each in inner.items()})


def members(thing: Any) -> dict[Any, Any]:
    """What a dataclass, a tuple or a dict holds, by name or place; nothing for anything else."""
    if isinstance(thing, tuple):
        return dict(enumerate(thing))
    if is_dataclass(thing):
        return {each.name: getattr(thing, each.name) for each in fields(thing)}
    return thing if isinstance(thing, dict) else {}


def with_members(thing: Any, changes: dict[Any, Any]) -> Any:
    if isinstance(thing, tuple):
        return tuple(changes.get(place, each) for place, each in enumerate(thing))
    return thing | changes if isinstance(thing, dict) else replace(thing, **changes)
