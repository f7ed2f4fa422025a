"""Workers behind a Dask scheduler, which runs a lost worker's tasks again."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from simulator.support.errors import InputError, WorkerError

_CONNECT_SECONDS = 4
_NO_WORKER_SECONDS = 30


class _Opaque:
    """Keeps Dask from searching a task's data for graph keys."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self.call = call


def _call(task: _Opaque) -> Any:
    return task.call()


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
            self._client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error}); start one with "
                "`dask scheduler`, and give the tcp:// address that it prints"
            ) from None
        self._address, self.size = address, self._threads() or 1
        self._futures: dict[int, Any] = {}

    def _threads(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def submit(self, number: int, call: Callable[[], Any]) -> None:
        if self._client.status != "running":
            raise WorkerError(f"the cluster at {self._address} was lost")
        self._futures[number] = self._client.submit(_call, _Opaque(call), pure=False)

    def collect(self) -> tuple[int, Any]:
        from distributed import KilledWorker

        asked = last_seen = time.monotonic()
        try:
            while not (done := [number for number, each in self._futures.items() if each.done()]):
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
            return done[0], self._futures.pop(done[0]).result()
        except (CancelledError, KilledWorker, OSError) as error:
            raise WorkerError(f"the cluster at {self._address} was lost: {error}") from None

    def close(self) -> None:
        self._client.close()
