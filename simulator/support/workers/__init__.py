"""Tasks run here, on local processes or on a Dask cluster."""

import errno
import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Self, TypeVar

from simulator.support.errors import InputError, WorkerError
from simulator.support.options import on_command_line, option, whole_option

if TYPE_CHECKING:
    from simulator.support.workers.cluster import Cluster
    from simulator.support.workers.local import Processes

T = TypeVar("T")
R = TypeVar("R")


def _call_in_worker(is_command: bool, function: Callable[[T], R], task: T) -> R:
    """A worker's messages must name options as the caller's do."""
    on_command_line.set(is_command)
    return function(task)


def _pickled(function: Callable[[T], R], task: T) -> bytes:
    """With lambdas, closures and a script's own functions sent whole."""
    import cloudpickle

    call = partial(_call_in_worker, on_command_line.get(), function, task)
    try:
        return bytes(cloudpickle.dumps(call))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"your function cannot be sent to a worker ({error}); use {option('workers', 1)}"
        ) from None


def _local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """A context manager. Local processes start only once there are two tasks to share."""

    def __init__(self, workers: int | None = 1, scheduler: str | None = None) -> None:
        workers = None if workers is None else whole_option("workers", workers, 1, 1024)
        self._cores, self._scheduler = workers or _local_cores(), scheduler
        self._workers: Processes | Cluster | None = None

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            from simulator.support.workers.cluster import Cluster

            self._workers = Cluster(self._scheduler)
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if self._workers:
            self._workers.close()
        if isinstance(error, OSError) and error.errno in (errno.EMFILE, errno.ENFILE):
            raise WorkerError(
                "too many files are open; close some, or raise the limit (ulimit -n)"
            ) from error

    def _started(self) -> "Processes | Cluster | None":
        """None where the work is best done, or can only be done, in this process."""
        if self._workers is None and self._cores > 1:
            from simulator.support.workers.local import Processes, most_processes

            if (size := most_processes(self._cores)) > 1:
                self._workers = Processes(size)
        return self._workers

    def map(
        self, function: Callable[[T], R], tasks: Iterable[T], *, ordered: bool = True
    ) -> Iterator[R]:
        """Few tasks are in flight at once, so memory does not grow with their number."""
        rest = iter(tasks)
        head = list(islice(rest, 2))
        workers = None if self._scheduler is None and len(head) < 2 else self._started()
        if workers is None:
            yield from map(function, chain(head, rest))
            return
        numbered = enumerate(chain(head, rest))
        waiting: dict[int, R] = {}
        sent = yielded = 0
        try:
            while True:
                for number, task in islice(numbered, max(8 * workers.size - (sent - yielded), 0)):
                    workers.submit(number, _pickled(function, task))
                    sent += 1
                if yielded == sent:
                    return
                if yielded not in waiting:
                    number, result = workers.collect()
                    waiting[number if ordered else yielded] = result
                if yielded in waiting:
                    yielded += 1
                    yield waiting.pop(yielded - 1)
        finally:
            # Tasks that are left over must not be taken for a later map's.
            if yielded < sent and self._scheduler is None:
                workers.close()
                self._workers = None
