"""Orders from the page, each followed by a thread that minds a worker."""

import math
import secrets
import shutil
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from experiments.web.workers import Worker

# One for the question in hand, and one for a change that comes while it is busy.
_WORKERS, _JOBS_KEPT = 2, 40
# A worker that has not heeded a cancellation in this time is killed, and another started.
_GRACE, _TICK = 1.0, 0.05


@dataclass
class Job:
    lane: str  # a newer job in the same lane cancels this one
    folder: Path
    order: dict[str, Any]
    key: str = field(default_factory=lambda: secrets.token_hex(8))
    news: list[dict[str, Any]] = field(default_factory=list)
    cancelled_at: float = math.inf
    is_over: bool = False
    _changed: threading.Condition = field(default_factory=threading.Condition)

    def tell(self, news: dict[str, Any]) -> None:
        with self._changed:
            if not self.is_over:
                self.news.append(news)
                self.is_over = "over" in news
                self._changed.notify_all()

    def cancel(self) -> None:
        self.cancelled_at = min(self.cancelled_at, time.monotonic())
        self.tell({"over": True, "cancelled": True})

    def news_since(self, seen: int, patience: float) -> list[dict[str, Any]]:
        with self._changed:
            self._changed.wait_for(lambda: len(self.news) > seen or self.is_over, patience)
            return self.news[seen:]


class Jobs:
    def __init__(self) -> None:
        self._workers = [Worker() for _ in range(_WORKERS)]
        self._idle, self._lock = list(self._workers), threading.Condition()
        self._by_key: dict[str, Job] = {}
        self._is_closed = False

    def get(self, key: str) -> Job | None:
        return self._by_key.get(key)

    def start(self, job: Job) -> None:
        with self._lock:
            for older in self._by_key.values():
                if older.lane == job.lane:
                    older.cancel()
            # The latest of each lane may still be wanted for its files.
            lanes = {each.lane: each for each in self._by_key.values()}
            for stale in list(self._by_key.values())[:-_JOBS_KEPT]:
                if stale is not lanes[stale.lane] or len(lanes) > _JOBS_KEPT:
                    self._by_key.pop(stale.key).cancel()
                    shutil.rmtree(stale.folder, ignore_errors=True)
            self._by_key[job.key] = job
        threading.Thread(target=self._mind, args=(job,), daemon=True).start()

    def _mind(self, job: Job) -> None:
        with self._lock:
            while not (self._idle or job.is_over):
                self._lock.wait(_TICK)
            if job.is_over:
                return
            worker = max(self._idle, key=lambda each: each.is_ready or each.pipe.poll())
            self._idle.remove(worker)
            # One that died while idle is no fault of this job's.
            if not (worker.process.is_alive() or self._is_closed):
                worker = self._in_place_of(worker)
        try:
            is_fit = self._follow(job, worker)
        except (EOFError, OSError):
            job.tell({"error": "The worker died. If memory ran out, try a smaller problem."})
            is_fit = False
        job.tell({"over": True})
        with self._lock:
            if not (is_fit or self._is_closed):
                worker = self._in_place_of(worker)
            self._idle.append(worker)
            self._lock.notify_all()

    def _in_place_of(self, worker: Worker) -> Worker:
        worker.kill()
        self._workers.remove(worker)
        self._workers.append(Worker())
        return self._workers[-1]

    def _follow(self, job: Job, worker: Worker) -> bool:
        """Returns whether the worker is fit for another."""
        if not worker.is_ready:
            worker.is_ready = "ready" in worker.pipe.recv()
        if job.is_over:
            return True
        worker.is_cancelled.value = 0
        worker.pipe.send((job.folder, job.order))
        while time.monotonic() < job.cancelled_at + _GRACE:
            worker.is_cancelled.value = job.is_over
            if worker.pipe.poll(_TICK):
                news = worker.pipe.recv()
                if "over" in news:
                    return True
                job.tell(news)
        return False

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for job in self._by_key.values():
                job.cancel()
            for worker in self._workers:
                worker.kill()
