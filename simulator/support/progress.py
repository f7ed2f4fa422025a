"""Progress of long work, for whoever is listening. By default nobody is."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Advance: TypeAlias = Callable[[float], None]
Listener: TypeAlias = Callable[[str, float | None], AbstractContextManager[Advance]]

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
announcer: ContextVar[Callable[[str], None] | None] = ContextVar("announcer", default=None)


def announce(line: str) -> None:
    """Say, before long work, what its result will say again."""
    if say := announcer.get():
        say(line)


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Advance]:
    """Yields a function to call with each amount done. Work within it is not reported."""
    current = listener.get()
    if current is None:
        yield lambda amount: None
        return
    token = listener.set(None)
    try:
        with current(label, total) as advance:
            yield advance
    finally:
        listener.reset(token)
