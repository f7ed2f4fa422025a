"""Worker processes on this machine, each at the end of a pipe.

The standard pools share locks with threads of their own, and Ctrl-C at the wrong moment leaves
them waiting for ever. Here the main process has no thread, and nothing to wait for when it stops.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any

import cloudpickle

from simulator.support.errors import WorkerError
from simulator.support.options import option
from simulator.support.progress import listener

_DIED = "a worker process died; if memory ran out, try fewer workers"
_MOST_ON_WINDOWS = 61  # it cannot wait on more pipes at once
_FILES_PER_WORKER, _SPARE_FILES = 3, 24
_starting = threading.Lock()


def most_processes(wanted: int) -> int:
    """How many of the workers wanted this process can have."""
    if multiprocessing.current_process().daemon:
        return 0
    if sys.platform == "win32":
        return min(wanted, _MOST_ON_WINDOWS)
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    if limit == resource.RLIM_INFINITY:
        return wanted
    with suppress(FileNotFoundError):
        limit -= len(os.listdir("/dev/fd"))
    return min(wanted, (limit - _SPARE_FILES) // _FILES_PER_WORKER)


@contextmanager
def _script_hidden() -> Iterator[None]:
    """Keeps a worker that is not forked from running the user's script again.

    It has no need to, because tasks bring along whatever they use of the script.
    """
    if multiprocessing.get_start_method() == "fork":
        yield
        return
    with _starting:
        script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            yield
        finally:
            sys.modules["__main__"] = script


class Processes:
    def __init__(self, size: int) -> None:
        self.size = size
        self._processes: list[multiprocessing.Process] = []
        self._idle: list[Connection[Any, Any]] = []
        self._busy: dict[Any, int] = {}
        self._queue: deque[tuple[int, bytes]] = deque()

    def submit(self, number: int, task: bytes) -> None:
        """`task` is a pickled call."""
        self._queue.append((number, task))
        if not self._idle and len(self._processes) < self.size:
            try:
                self._start_worker()
            except OSError as error:
                raise WorkerError(
                    f"a worker process could not be started ({error.strerror}); "
                    f"use fewer, or {option('workers', 1)}"
                ) from None
        self._dispatch()

    def _start_worker(self) -> None:
        ours, theirs = multiprocessing.Pipe()
        self._idle.append(ours)
        self._processes.append(multiprocessing.Process(target=_serve, args=(theirs,), daemon=True))
        with theirs, _script_hidden():
            self._processes[-1].start()

    def _dispatch(self) -> None:
        while self._idle and self._queue:
            pipe, (number, task) = self._idle.pop(), self._queue.popleft()
            self._busy[pipe] = number
            try:
                pipe.send_bytes(task)
            except OSError:
                raise WorkerError(_DIED) from None

    def collect(self) -> tuple[int, Any]:
        """Wait for any task, and give its number and result, or raise what it raised."""
        pipe: Any = wait(list(self._busy))[0]
        try:
            result, error = pipe.recv()
        except (EOFError, OSError):
            raise WorkerError(_DIED) from None
        number = self._busy.pop(pipe)
        self._idle.append(pipe)
        if error:
            raise error
        self._dispatch()
        return number, result

    def close(self) -> None:
        for process in (each for each in self._processes if each.pid):
            process.kill()
            process.join()
        for pipe in (*self._idle, *self._busy):
            pipe.close()


def _serve(pipe: "Connection[Any, Any]") -> None:
    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    listener.set(None)
    threading.Thread(target=exit_with_parent, daemon=True).start()
    try:
        while True:
            task = pipe.recv_bytes()
            try:
                outcome: tuple[Any, Exception | None] = (pickle.loads(task)(), None)
            except Exception as error:
                error.add_note(traceback.format_exc())
                outcome = (None, error)
            pipe.send_bytes(cloudpickle.dumps(outcome))
    except (EOFError, OSError):
        return  # the parent has gone
