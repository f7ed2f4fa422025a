"""Spawned processes that do the work, report on it, and can be stopped.

A fork of a server with threads may deadlock, and matplotlib's settings are global. So nothing is
worked out or drawn in the server itself.
"""

import multiprocessing
import os
import signal
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from simulator.support.progress import Advance, listener

_BETWEEN_REPORTS = 0.1


class Cancelled(BaseException):
    """It passes through whatever catches errors."""


def _work(pipe: Connection, is_cancelled: Any) -> None:
    # The server hears Ctrl-C, and stops its workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from experiments.web import tasks

    def report(news: dict[str, Any]) -> None:
        if is_cancelled.value:
            raise Cancelled
        pipe.send(news)

    @contextmanager
    def bar(label: str, total: float | None) -> Iterator[Advance]:
        done, due = 0.0, 0.0

        def advance(amount: float) -> None:
            nonlocal done, due
            done += amount
            if time.monotonic() >= due:
                report({"progress": {"label": label, "share": done / total if total else None}})
                due = time.monotonic() + _BETWEEN_REPORTS

        advance(0)
        yield advance

    tasks.warm_up()
    listener.set(bar)
    with suppress(EOFError, OSError):
        pipe.send({"ready": True})
        while True:
            folder, order = pipe.recv()
            try:
                os.chdir(folder)
                for news in tasks.carry_out(order):
                    report(news)
            except Cancelled:
                pass
            except Exception as error:
                traceback.print_exc()
                pipe.send({"error": f"This is a fault in wearcast, not in your input: {error!r}"})
            os.chdir(folder.parent)
            pipe.send({"over": True})


class Worker:
    """It takes a moment to start, and sends `ready` when it has."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.is_cancelled, self.is_ready = context.RawValue("b", 0), False
        self.process = context.Process(target=_work, args=(theirs, self.is_cancelled), daemon=True)
        self.process.start()
        theirs.close()

    def kill(self) -> None:
        self.process.kill()
        self.process.join()
