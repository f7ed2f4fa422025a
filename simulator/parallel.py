"""Tasks run here, on local processes or on a Dask cluster, with their results in order."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from typing import Any, Self, TypeVar

from simulator.errors import InputError
from simulator.progress import listener

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 4
_NO_WORKER_SECONDS = 30


class WorkerError(RuntimeError):
    """The processes or the cluster that were doing the work are gone."""


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """A context manager. Local processes start only once there are two tasks to share."""

    def __init__(self, workers: int | None = 1, scheduler: str | None = None) -> None:
        if workers is not None and (not isinstance(workers, int) or not 1 <= workers <= 1024):
            raise InputError(f"workers = {workers}: must be a whole number from 1 to 1024")
        self._workers, self._scheduler = workers or local_cores(), scheduler
        self._executor: Any = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._executor = self._cleanup.enter_context(_connect(self._scheduler))
            self._workers = sum(self._executor.nthreads().values()) or 1
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def map(
        self, function: Callable[[T], R], tasks: Iterable[T], *, ordered: bool = True
    ) -> Iterator[R]:
        """Few tasks are in flight at once, so memory does not grow with their number."""
        rest = iter(tasks)
        head = list(islice(rest, 2))
        if self._scheduler is None and (self._workers == 1 or len(head) < 2):
            yield from map(function, chain(head, rest))
            return
        waiting: list[Any] = []
        for task in chain(head, rest):
            waiting.append(self._submit(partial(function, task)))
            while len(waiting) >= 8 * self._workers:
                yield self._next(waiting, ordered)
        while waiting:
            yield self._next(waiting, ordered)

    def _submit(self, call: Callable[[], R]) -> Any:
        if self._scheduler is not None:
            return self._executor.submit(_call, _Opaque(call), pure=False)
        if self._executor is None:
            self._start_processes()
        from concurrent.futures import BrokenExecutor

        try:
            return self._executor.submit(call)
        except BrokenExecutor:
            raise _died() from None

    def _start_processes(self) -> None:
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor

        others = set(multiprocessing.active_children())
        self._executor = ProcessPoolExecutor(self._workers, initializer=_become_worker)

        def stop() -> None:
            # Waiting for tasks under way would make Ctrl-C slow.
            for process in set(multiprocessing.active_children()) - others:
                process.terminate()
            self._executor.shutdown(cancel_futures=True)

        self._cleanup.callback(stop)

    def _next(self, waiting: list[Any], ordered: bool) -> Any:
        """Take a finished task out of the list: the oldest, or whichever is ready first."""
        from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait

        watched = waiting[:1] if ordered else waiting
        if self._scheduler is not None:
            return self._next_from_cluster(waiting, watched)
        wait(watched, return_when=FIRST_COMPLETED)
        try:
            return _take_done(waiting).result()
        except BrokenExecutor:
            raise _died() from None

    def _next_from_cluster(self, waiting: list[Any], watched: list[Any]) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        asked = last_seen = time.monotonic()
        try:
            while not any(future.done() for future in watched):
                time.sleep(0.005)
                if (now := time.monotonic()) < asked + 1:
                    continue
                asked = now
                if threads := sum(self._executor.nthreads().values()):
                    last_seen, self._workers = now, threads
                elif now > last_seen + _NO_WORKER_SECONDS:
                    raise WorkerError(
                        f"the scheduler has had no worker for {_NO_WORKER_SECONDS} seconds; "
                        f"start one with: dask worker {self._scheduler}"
                    )
            return _take_done(waiting).result()
        except (CancelledError, KilledWorker, OSError) as error:
            raise WorkerError(f"the cluster at {self._scheduler} was lost: {error}") from None


def _take_done(waiting: list[Any]) -> Any:
    return waiting.pop(next(index for index, future in enumerate(waiting) if future.done()))


def _died() -> WorkerError:
    return WorkerError("a worker process died; if memory ran out, try fewer workers")


class _Opaque:
    """Keeps Dask from searching a task's data for graph keys."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self.call = call


def _call(task: _Opaque) -> Any:
    return task.call()


def _become_worker() -> None:
    import multiprocessing

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    listener.set(None)
    threading.Thread(target=follow_parent, daemon=True).start()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: install wearcast with its extra `cluster`"
        ) from None
    try:
        if not address.strip():
            raise ValueError("no address")
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); start one with "
            "`dask scheduler`, and give the tcp:// address that it prints"
        ) from None
