"""Tasks run here, on local processes or on a Dask cluster."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any, Protocol, Self, TypeVar

from simulator.support.options import on_command_line, whole_option

T = TypeVar("T")
R = TypeVar("R")


class _Workers(Protocol):
    size: int

    def submit(self, number: int, call: Callable[[], Any]) -> None: ...

    def collect(self) -> tuple[int, Any]:
        """Wait for any task, and give its number and result, or raise what it raised."""

    def close(self) -> None: ...


def _spelling(flags: bool, function: Callable[[T], R], task: T) -> R:
    """A worker's messages must name options as the caller's do."""
    on_command_line.set(flags)
    return function(task)


def _local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """A context manager. Local processes start only once there are two tasks to share."""

    def __init__(self, workers: int | None = 1, scheduler: str | None = None) -> None:
        workers = None if workers is None else whole_option("workers", workers, 1, 1024)
        self._cores, self._scheduler = workers or _local_cores(), scheduler
        self._workers: _Workers | None = None

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            from simulator.support.workers.cluster import Cluster

            self._workers = Cluster(self._scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        if self._workers:
            self._workers.close()

    def map(
        self, function: Callable[[T], R], tasks: Iterable[T], *, ordered: bool = True
    ) -> Iterator[R]:
        """Few tasks are in flight at once, so memory does not grow with their number."""
        rest = iter(tasks)
        head = list(islice(rest, 2))
        if self._scheduler is None and (self._cores == 1 or len(head) < 2):
            yield from map(function, chain(head, rest))
            return
        if self._workers is None:
            from simulator.support.workers.local import Processes

            self._workers = Processes(self._cores)
        workers, numbered = self._workers, enumerate(chain(head, rest))
        early: dict[int, R] = {}
        sent = given = 0
        try:
            while True:
                for number, task in islice(numbered, max(8 * workers.size - (sent - given), 0)):
                    workers.submit(
                        number, partial(_spelling, on_command_line.get(), function, task)
                    )
                    sent += 1
                if given == sent:
                    return
                if given not in early:
                    number, result = workers.collect()
                    early[number if ordered else given] = result
                if given in early:
                    given += 1
                    yield early.pop(given - 1)
        finally:
            # Tasks that are left over must not be taken for a later map's.
            if given < sent and self._scheduler is None:
                workers.close()
                self._workers = None
