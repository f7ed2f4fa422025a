"""Faults of a Dask cluster, on servers that the tests start on 127.0.0.1."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import pytest

from simulator.support.errors import InputError, WorkerError
from simulator.support.workers import Pool, cluster
from tests.helpers import ROOT

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Servers:
    def __init__(self, folder):
        self.folder, self.started = folder, []

    def start(self, *arguments, before="pass"):
        code = f"import sys; {before}; from dask.__main__ import main; main()"
        command = [sys.executable, "-c", code, *arguments, *LOCAL]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.started.append(subprocess.Popen(command, cwd=self.folder, **quiet))
        return self.started[-1]

    def start_scheduler(self):
        notice, deadline = self.folder / "scheduler.json", time.monotonic() + 60
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", notice)
        while not (notice.exists() and notice.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.01)
        self.address = json.loads(notice.read_text())["address"]

    def start_worker(self, before="pass"):
        return self.start("worker", self.address, "--nthreads", "1", "--no-nanny", before=before)


@pytest.fixture
def servers(tmp_path):
    ours = Servers(tmp_path)
    try:
        ours.start_scheduler()
        yield ours
    finally:
        for process in ours.started:
            process.kill()
            process.wait()


def test_a_port_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot reach"), Pool(1, address):
            pass


def test_a_frozen_scheduler_is_given_up(servers, monkeypatch):
    with pytest.raises(WorkerError, match="no answer"), Pool(1, servers.address) as pool:
        monkeypatch.setattr(cluster, "_SILENT_SECONDS", 0.5)
        os.kill(servers.scheduler.pid, signal.SIGSTOP)
        list(pool.map(abs, [-1]))


def test_the_only_worker_dies_with_a_finished_result(servers, monkeypatch):
    from distributed import Future

    worker, fetch = servers.start_worker(), Future.result

    def fetch_too_late(future):
        worker.kill()
        worker.wait()
        monkeypatch.setattr(cluster, "_NO_WORKER_SECONDS", 0.5)
        return fetch(future)

    with Pool(1, servers.address) as pool:
        assert list(pool.map(lambda number: 2 * number, [1, 2])) == [2, 4]
        monkeypatch.setattr(Future, "result", fetch_too_late)
        with pytest.raises(WorkerError, match="no worker"):
            list(pool.map(abs, [-1]))


def test_a_worker_with_other_code_of_the_same_version_is_refused(servers, tmp_path):
    other = tmp_path / "other"
    for package in ("simulator", "validation", "experiments"):
        shutil.copytree(ROOT / package, other / package)
    with open(other / "validation" / "__init__.py", "a") as file:
        file.write("CHANGED = True\n")
    servers.start_worker(f"sys.path.insert(0, {str(other)!r})")
    with (
        pytest.raises(WorkerError, match=r"has wearcast .*code.* same version"),
        Pool(1, servers.address) as pool,
    ):
        list(pool.map(abs, [-1]))


def test_a_worker_without_wearcast_is_named(servers):
    servers.start_worker("sys.modules['simulator'] = None")
    with pytest.raises(WorkerError, match="has no wearcast"), Pool(1, servers.address) as pool:
        list(pool.map(abs, [-1]))
