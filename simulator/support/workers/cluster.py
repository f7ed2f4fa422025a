"""Workers behind a Dask scheduler, which runs a lost worker's tasks again.

Dask's blocking calls can wait for ever on a peer that has gone silent, whatever timeout they are
given. So each is made on a thread that can be abandoned.
"""

import hashlib
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from simulator.support.errors import InputError, WorkerError

_PACKAGES = ("simulator", "validation", "experiments")
_CONNECT_SECONDS = 4
_CLOSE_SECONDS = 2
_SILENT_SECONDS = 20
_NO_WORKER_SECONDS = 30


def _in_thread(call: Callable[[], Any]) -> Future[Any]:
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


def _with_timeout(seconds: float, call: Callable[[], Any]) -> Any:
    outcome = _in_thread(call)
    if not wait([outcome], seconds).done:
        raise TimeoutError(f"no answer in {seconds} seconds")
    return outcome.result()


@cache
def code_identity() -> str:
    """The version and a digest of the source, which tells apart two states of one version."""
    root, digest = Path(__file__).parents[3], hashlib.sha256()
    sources = (path for package in _PACKAGES for path in (root / package).rglob("*.py"))
    for name in sorted(path.relative_to(root).as_posix() for path in sources):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    try:
        number = version("wearcast")
    except PackageNotFoundError:
        number = "of no version"
    return f"wearcast {number} (code {digest.hexdigest()[:12]})"


def _runner(ours: str) -> Callable[[bytes], tuple[str, Any]]:
    """What a worker calls. It gives the worker's wearcast and, if that is ours, the result."""

    # A nested function is sent whole, so it runs even where wearcast is old or missing.
    def run_task(task: bytes) -> tuple[str, Any]:
        try:
            from simulator.support.workers import cluster
        except ImportError:
            return "another wearcast" if find_spec("simulator") else "no wearcast", None
        theirs = cluster.code_identity()
        return theirs, pickle.loads(task)() if theirs == ours else None

    return run_task


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs wearcast's extra `cluster`, for Dask") from None
        try:
            # With no address, Dask would start a cluster of its own.
            if not address.strip():
                raise ValueError("no address")
            connect = partial(Client, address, timeout=_CONNECT_SECONDS, set_as_default=False)
            self._client: Any = _with_timeout(2 * _CONNECT_SECONDS, connect)
            self.size = self._threads() or 1
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error}); start one with "
                "`dask scheduler`, and give the tcp:// address that it prints"
            ) from None
        self._address, self._run_task = address, _runner(code_identity())
        self._futures: dict[int, Any] = {}

    def _threads(self) -> int:
        return int(sum(_with_timeout(_SILENT_SECONDS, self._client.nthreads).values()))

    def submit(self, number: int, task: bytes) -> None:
        if self._client.status != "running":
            raise WorkerError(f"the cluster at {self._address} was lost")
        self._futures[number] = self._client.submit(self._run_task, task, pure=False)

    def collect(self) -> tuple[int, Any]:
        from distributed import KilledWorker

        try:
            self._wait_until(self._finished)
            number = (self._finished() or list(self._futures))[0]
            # The result is still on its worker, which may yet die with it.
            fetched = _in_thread(self._futures.pop(number).result)
            self._wait_until(lambda: wait([fetched], 0.1).done)
            theirs, result = fetched.result()
        except (CancelledError, KilledWorker, OSError) as error:
            raise WorkerError(f"the cluster at {self._address} was lost: {error}") from None
        if theirs != code_identity():
            raise WorkerError(
                f"a worker of the cluster at {self._address} has {theirs}, and this is "
                f"{code_identity()}; install the same version on every worker, and restart them"
            )
        return number, result

    def _finished(self) -> list[int]:
        return [number for number, future in self._futures.items() if future.done()]

    def _wait_until(self, ready: Callable[[], object]) -> None:
        """For as long as the scheduler answers and has workers."""
        asked = last_seen = time.monotonic()
        while not ready():
            time.sleep(0.005)
            if (now := time.monotonic()) < asked + 1:
                continue
            asked = now
            if threads := self._threads():
                last_seen, self.size = now, threads
            elif now > last_seen + _NO_WORKER_SECONDS:
                raise WorkerError(
                    f"the scheduler has had no worker for {_NO_WORKER_SECONDS} seconds; "
                    f"start one with: dask worker {self._address}"
                )

    def close(self) -> None:
        with suppress(OSError):
            _with_timeout(_CLOSE_SECONDS, self._client.close)
