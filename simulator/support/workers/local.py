"""Worker processes on this machine, each at the end of a pipe.

The standard pools share locks with threads of their own, and Ctrl-C at the wrong moment leaves
them waiting for ever. Here the main process has no thread, and nothing to wait for when it stops.
"""

import multiprocessing
import os
import signal
import threading
import traceback
from collections import deque
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from typing import Any

from simulator.support.errors import WorkerError
from simulator.support.progress import listener

_DIED = "a worker process died; if memory ran out, try fewer workers"


class Processes:
    def __init__(self, size: int) -> None:
        self.size = size
        self._processes: list[multiprocessing.Process] = []
        self._idle: list[Connection[Any, Any]] = []
        self._busy: dict[Any, int] = {}
        self._queue: deque[tuple[int, Callable[[], Any]]] = deque()

    def submit(self, number: int, call: Callable[[], Any]) -> None:
        self._queue.append((number, call))
        if not self._idle and len(self._processes) < self.size:
            ours, theirs = multiprocessing.Pipe()
            self._processes.append(
                multiprocessing.Process(target=_serve, args=(theirs,), daemon=True)
            )
            self._processes[-1].start()
            theirs.close()
            self._idle.append(ours)
        self._hand_out()

    def _hand_out(self) -> None:
        while self._idle and self._queue:
            pipe, (number, call) = self._idle.pop(), self._queue.popleft()
            self._busy[pipe] = number
            try:
                pipe.send(call)
            except OSError:
                raise WorkerError(_DIED) from None

    def collect(self) -> tuple[int, Any]:
        pipe: Any = wait(list(self._busy))[0]
        try:
            result, error = pipe.recv()
        except (EOFError, OSError):
            raise WorkerError(_DIED) from None
        number = self._busy.pop(pipe)
        self._idle.append(pipe)
        if error:
            raise error
        self._hand_out()
        return number, result

    def close(self) -> None:
        for process in (each for each in self._processes if each.pid):
            process.kill()
            process.join()
        for pipe in (*self._idle, *self._busy):
            pipe.close()


def _serve(pipe: "Connection[Any, Any]") -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    listener.set(None)
    threading.Thread(target=follow_parent, daemon=True).start()
    try:
        while True:
            call = pipe.recv()
            try:
                outcome: tuple[Any, Exception | None] = (call(), None)
            except Exception as error:
                error.add_note(traceback.format_exc())
                outcome = (None, error)
            pipe.send(outcome)
    except (EOFError, OSError):
        return  # the parent has gone
