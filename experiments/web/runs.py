"""Orders from the page, each with a thread that hands it to a worker and relays the answers."""

import math
import secrets
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from experiments.web.folder import remove_folder
from experiments.web.workers import Worker

# One for the question in hand, and one for a change that comes while it is busy.
_WORKERS, _RUNS_KEPT = 2, 40
# A worker that has not heeded a cancellation in this time is killed, and another started.
_GRACE_SECONDS, _POLL_SECONDS = 4.0, 0.05


@dataclass
class Run:
    lane: str  # a newer run in the same lane cancels this one
    folder: Path
    order: dict[str, Any]
    key: str = field(default_factory=lambda: secrets.token_hex(8))
    messages: list[dict[str, Any]] = field(default_factory=list)
    cancelled_at: float = math.inf
    is_over: bool = False
    _changed: threading.Condition = field(default_factory=threading.Condition)

    def post(self, message: dict[str, Any]) -> None:
        with self._changed:
            if not self.is_over:
                self.messages.append(message)
                self.is_over = "over" in message
                self._changed.notify_all()

    @property
    def is_cancelled(self) -> bool:
        return self.cancelled_at < math.inf

    def stop(self) -> None:
        """Cancels the work, but still takes what the worker has to show for it."""
        self.cancelled_at = min(self.cancelled_at, time.monotonic())

    def cancel(self) -> None:
        self.stop()
        self.end()

    def end(self) -> None:
        self.post({"over": True, "cancelled": self.is_cancelled})

    def messages_since(self, seen: int, timeout: float) -> list[dict[str, Any]]:
        with self._changed:
            self._changed.wait_for(lambda: len(self.messages) > seen or self.is_over, timeout)
            return self.messages[seen:]


class Runs:
    def __init__(self, session: Path) -> None:
        """`session` is the server's temporary folder."""
        self._session = session
        self._workers = [Worker(session) for _ in range(_WORKERS)]
        self._idle, self._lock = list(self._workers), threading.Condition()
        self._by_key: dict[str, Run] = {}
        self._is_closed = False

    def get(self, key: str) -> Run | None:
        return self._by_key.get(key)

    def start(self, run: Run) -> None:
        with self._lock:
            for older in self._by_key.values():
                if older.lane == run.lane:
                    older.cancel()
            # The latest of each lane may still be wanted for its files.
            lanes = {each.lane: each for each in self._by_key.values()}
            for stale in list(self._by_key.values())[:-_RUNS_KEPT]:
                if stale is not lanes[stale.lane] or len(lanes) > _RUNS_KEPT:
                    self._by_key.pop(stale.key).cancel()
                    remove_folder(stale.folder)
            self._by_key[run.key] = run
        threading.Thread(target=self._carry_out, args=(run,), daemon=True).start()

    def _carry_out(self, run: Run) -> None:
        with self._lock:
            while not (self._idle or run.is_cancelled):
                self._lock.wait(_POLL_SECONDS)
            if run.is_cancelled:
                run.end()
                return
            worker = max(self._idle, key=Worker.is_ready)
            self._idle.remove(worker)
            # One that died while idle is no fault of this run's.
            if not worker.process.is_alive():
                worker = self._replace(worker)
        is_reusable = False
        try:
            is_reusable = _relay(run, worker)
        except (EOFError, OSError):
            run.post({"error": "The worker died. If memory ran out, try a smaller problem."})
        finally:
            run.end()
            with self._lock:
                self._idle.append(worker if is_reusable else self._replace(worker))
                self._lock.notify_all()

    def _replace(self, worker: Worker) -> Worker:
        """A new worker or, if none can be started now, the dead one for the next run to replace."""
        worker.kill()
        if not self._is_closed:
            with suppress(OSError):
                place = self._workers.index(worker)
                self._workers[place] = worker = Worker(self._session)
        return worker

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for run in self._by_key.values():
                run.cancel()
            for worker in self._workers:
                worker.kill()


def _relay(run: Run, worker: Worker) -> bool:
    """Sends the order, and posts the answers. Returns whether the worker can take another."""
    while not (run.is_cancelled or worker.is_ready(_POLL_SECONDS)):
        if not worker.process.is_alive():
            raise EOFError
    if run.is_cancelled:
        return True
    worker.is_cancelled.value = 0
    worker.pipe.send((run.folder, run.order))
    while time.monotonic() < run.cancelled_at + _GRACE_SECONDS:
        worker.is_cancelled.value = run.is_cancelled
        if message := worker.receive(_POLL_SECONDS):
            if "over" in message:
                return True
            run.post(message)
    return False
