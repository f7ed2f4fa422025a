"""Spawned processes that do the work, report on it, and can be stopped.

A fork of a server with threads may deadlock, and matplotlib's settings are global. So nothing is
worked out or drawn in the server itself.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from experiments.web.folder import DiskError, disk_errors, remove_folder
from simulator.support.progress import Advance, listener

_PROGRESS_SECONDS = 0.1


class Cancelled(BaseException):
    """Not an Exception, so that no handler of errors stops it."""


def _exit_with_server(session: Path) -> None:
    """A server that is killed can neither stop its workers nor remove the uploads."""
    server = multiprocessing.parent_process()
    assert server
    server.join()
    remove_folder(session)
    os._exit(0)


def _work(pipe: Connection, is_cancelled: Any, session: Path) -> None:
    # The server hears Ctrl-C, and stops its workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_server, args=(session,), daemon=True).start()
    from experiments.web import tasks

    def report(message: dict[str, Any]) -> None:
        if is_cancelled.value:
            raise Cancelled
        pipe.send(message)

    @contextmanager
    def bar(label: str, total: float | None) -> Iterator[Advance]:
        done, due = 0.0, 0.0

        def advance(amount: float) -> None:
            nonlocal done, due
            done += amount
            if time.monotonic() >= due:
                report({"progress": {"label": label, "share": done / total if total else None}})
                due = time.monotonic() + _PROGRESS_SECONDS

        advance(0)
        yield advance

    tasks.warm_up()
    listener.set(bar)
    os.chdir(session.parent)
    with suppress(EOFError, ConnectionError):
        pipe.send({"ready": True})
        while True:
            folder, order = pipe.recv()
            try:
                with disk_errors(), chdir(folder):
                    for message in tasks.carry_out(order):
                        report(message)
            except Cancelled as stop:
                for message in tasks.best_so_far(stop):
                    pipe.send(message)
            except DiskError as error:
                pipe.send({"error": str(error)})
            except Exception as error:
                traceback.print_exc()
                pipe.send({"error": f"This is a fault in wearcast, not in your input: {error!r}"})
            pipe.send({"over": True})
    _exit_with_server(session)


@contextmanager
def _terminal_signals_blocked() -> Iterator[None]:
    """A process started here inherits the block, and so hears no Ctrl-C even while it starts."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            signals = (signal.SIGINT, signal.SIGHUP, signal.SIGQUIT)
            before = signal.pthread_sigmask(signal.SIG_BLOCK, signals)
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
            # multiprocessing lifts the block when it starts its own helper process.
            resource_tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, signals)
        yield


class Worker:
    """A process that takes a moment to start, and is ready once it has sent its first message."""

    def __init__(self, session: Path) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.is_cancelled, self._is_ready = context.RawValue("b", 0), False
        arguments = (theirs, self.is_cancelled, session)
        self.process = context.Process(target=_work, args=arguments, daemon=True)
        with theirs, _terminal_signals_blocked():
            self.process.start()

    def receive(self, timeout: float) -> dict[str, Any] | None:
        """Its next message, or None if none comes in time. Raises EOFError if it has died."""
        # On Windows, the pipe of a process that dies before it has opened it is never closed.
        ready = wait([self.pipe, self.process.sentinel], timeout)
        if self.pipe in ready:
            return dict(self.pipe.recv())
        if ready:
            raise EOFError
        return None

    def is_ready(self, timeout: float = 0.0) -> bool:
        """Whether it can take an order. One that has died cannot."""
        with suppress(EOFError, OSError):
            self._is_ready = self._is_ready or bool(self.receive(timeout))
        return self._is_ready and self.process.is_alive()

    def kill(self) -> None:
        self.process.kill()
        self.process.join()
