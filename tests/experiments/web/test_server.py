"""What the server lets in, what it touches, and how it stops."""

import errno
import multiprocessing
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import pytest

from experiments.configs.catalogue import example_text
from experiments.web import runs
from experiments.web.workers import Worker
from tests.experiments.web.serving import served
from tests.helpers import wearcast

TRUCK = example_text("used-truck")
SLOW = {"task": "optimise", "toml": example_text("haul-fleet"), "lane": "one"}
PLAN = {"as_of": "2026-12-31", "planned_sales": 1, "for_months": 1}
LIVES = b"hours,status\n410,F\n780,F\n950,F\n1320,F\n1500,S\n"


def refuses_all_but_its_own_page(server):
    own = server.address.partition("/?")[0]
    assert own.startswith("http://127.0.0.1:")
    assert server.request(f"/?token={server.token}")[0] == 200
    assert server.request("start", Origin=own)[0] == 200
    for path in ("/", "/start", "/static/main.js", "/?token=", "/?token=%C3%A9", "/wrong/start"):
        assert server.request(path)[0] == 403, path
    assert server.request("/runs", {"task": "explore", "toml": TRUCK})[0] == 403
    for headers in (
        {"Host": "other.invalid"},
        {"Origin": "http://other.invalid"},
        {"Origin": "null"},
    ):
        assert server.request("start", **headers)[0] == 403, headers


def reads_no_path_that_it_is_given(server, secret):
    for path in ("static/../app.py", "static/..%2Fapp.py", "static/index.html", "runs/x/y"):
        assert server.request(path)[0] == 404, path
    for path, body in (
        ("example", {"name": str(secret)}),
        ("runs", {"task": "fit", "files": {"data": str(secret)}}),
        ("runs", {"task": "fit", "options": {"sales": str(secret)}}),
        ("runs", {"task": "price", "toml": TRUCK, "options": {"reading": str(secret)}}),
        ("runs", {"task": "forecast", "toml": TRUCK, "options": {"out": str(secret)}}),
        ("runs", {"task": "run"}),
        ("runs", [1]),
        ("edit", b"{"),
        ("edit", {"toml": TRUCK, "edits": [{"do": "read", "path": str(secret)}]}),
        ("runs", {"task": "forecast", "toml": TRUCK, "opening": str(secret)}),
        ("saved-job", b"{"),
    ):
        status, answer = server.request(path, body)
        assert status == 400 and b"hush" not in answer, body
    # A job's own entries reach a worker only as data.
    opening = {"as_of": f"../../{secret}"}
    answer = server.run(
        task="forecast", toml=TRUCK, name=str(secret), opening=opening, options=PLAN
    )
    assert "is no forecast" in answer["error"] and "hush" not in str(answer)
    assert server.ask("uploads?name=../../out.csv", b"a,b\n")["name"] == "out.csv"
    assert server.request("uploads?name=a.csv", b"", Content_Length=str(10**9))[0] == 413


def cancels_an_older_run_for_a_newer(server):
    key = server.ask("runs", SLOW)["key"]
    assert "label" in server.messages(key, until="progress")["progress"]
    text = TRUCK.replace("Used truck", "\\u001b[2J") + "\n# DOUBT: row 3 is odd"
    newer = server.run(task="explore", toml=text, lane="one")
    assert "still open" in newer["page"]["cautions"][0]
    assert server.messages(key)["cancelled"] and "page" not in server.messages(key)
    assert "\x1b" not in newer["page"]["title"] and newer["picture"]["png"].startswith("iVBOR")
    assert "life" in server.run(task="explore", toml="[warranty]\nlength=1\n[component.a]")["error"]


def shares_an_upload_between_runs(server):
    files = {"data": server.ask("uploads?name=lives.csv", LIVES)["key"]}
    for _ in range(2):
        fitted = server.run(task="fit", files=files, toml=TRUCK, options={"law": "weibull"})
        assert "Checksum" not in fitted["law"] and "kept as" not in str(fitted["page"]["notes"])
    names = list(server.temporary.rglob("lives.csv"))
    assert len(names) == 3 and len({each.stat().st_ino for each in names}) == 1


def recovers_from_a_missing_upload(server):
    key = server.ask("uploads?name=gone.csv", LIVES)["key"]
    next(server.temporary.rglob("gone.csv")).unlink()
    status, answer = server.request("runs", {"task": "fit", "files": {"data": key}})
    assert status == 400 and b"Choose it again" in answer
    assert server.ask("uploads?name=next.csv", LIVES)["name"] == "next.csv"
    shutil.rmtree(next(server.temporary.iterdir()))
    key = server.ask("uploads?name=lives.csv", LIVES)["key"]
    assert "page" in server.run(task="fit", files={"data": key}, options={"law": "weibull"})


def test_a_server_from_its_start_to_ctrl_c(tmp_path):
    # One test, since a server and its workers take seconds to start.
    (secret := tmp_path / "secret.toml").write_text("hush = 1")
    (temporary := tmp_path / "temporary").mkdir()
    with served(temporary, "used-truck") as server:
        assert server.ask("start")["toml"] == TRUCK
        refuses_all_but_its_own_page(server)
        reads_no_path_that_it_is_given(server, secret)
        cancels_an_older_run_for_a_newer(server)
        shares_an_upload_between_runs(server)
        recovers_from_a_missing_upload(server)
        assert [each.name[:9] for each in temporary.iterdir()] == ["wearcast-"]
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(30) == 0
    assert sorted(tmp_path.rglob("*")) == [secret, temporary]


def final_stderr(server):
    """Standard error, which ends only when the server and all its workers have gone."""
    return server.process.communicate(timeout=60)[1]


def unfinished(server, request):
    """A connection on which this request, with no body yet, waits for its answer."""
    address = urlsplit(server.address)
    connection = socket.create_connection((address.hostname, address.port))
    method, path, *headers = request
    lines = [f"{method} /{server.token}/{path} HTTP/1.1", f"Host: {address.netloc}", *headers]
    connection.sendall("\r\n".join([*lines, "", ""]).encode())
    return connection


@pytest.mark.parametrize(
    ("send", "name"),
    [(os.killpg, "SIGINT"), (os.killpg, "SIGHUP"), (os.kill, "SIGTERM"), (os.kill, "SIGKILL")],
)
@pytest.mark.parametrize("is_busy", [False, pytest.param(True, marks=pytest.mark.long)])
def test_however_it_is_stopped_it_leaves_no_record_worker_or_traceback(
    send, name, is_busy, tmp_path
):
    """Unless it is busy, its workers are still starting."""
    with served(tmp_path, stderr=subprocess.PIPE) as server, ExitStack() as waiting:
        server.ask("uploads?name=lives.csv", LIVES)
        upload = ("POST", "uploads?name=slow.csv", "Content-Length: 99")
        unfinished(server, upload).close()
        if is_busy:
            server.messages(key := server.ask("runs", SLOW)["key"], until="progress")
            waiting.enter_context(unfinished(server, ("GET", f"runs/{key}?seen=99999")))
            waiting.enter_context(unfinished(server, upload))
        server.ask("start")
        assert list(tmp_path.rglob("lives.csv"))
        send(server.process.pid, getattr(signal, name))
        assert final_stderr(server) == "" and list(tmp_path.iterdir()) == []
        assert server.process.returncode == (-signal.SIGKILL if name == "SIGKILL" else 0)


@pytest.mark.skipif(sys.platform != "linux", reason="it limits another process's files")
def test_a_disk_error_is_explained_and_leaves_no_part_of_a_file(tmp_path):
    with served(tmp_path) as server:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (100, 100))
        for path, body in (("uploads?name=a", LIVES * 9), ("runs", SLOW)):
            status, answer = server.request(path, body)
            assert status == 507 and b"temporary folder: File too large" in answer
        assert list(tmp_path.glob("*/*")) == []
        assert server.ask("uploads?name=small.csv", LIVES)["name"] == "small.csv"


class DiesAtStartUp(Worker):
    """As on Windows, where the far end of its pipe then stays open."""

    def __init__(self, session):
        context = multiprocessing.get_context("spawn")
        (self.pipe, self.far_end), self._is_ready = context.Pipe(), False
        self.process = context.Process(target=time.sleep, args=(0.2,))
        self.process.start()


@pytest.mark.parametrize("can_restart", [True, False])
def test_a_worker_that_dies_at_start_up_hangs_no_run(can_restart, tmp_path, monkeypatch):
    def no_process(self, session):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    monkeypatch.setattr(runs, "Worker", DiesAtStartUp)
    with closing(runs.Runs(tmp_path)) as queue:
        if not can_restart:
            monkeypatch.setattr(DiesAtStartUp, "__init__", no_process)
        for _ in range(3):
            queue.start(run := runs.Run("lane", tmp_path, {}))
            assert "The worker died" in run.messages_since(0, timeout=60)[0]["error"]


@pytest.mark.parametrize("file", ["no-such.toml", "used-truk"])
def test_a_file_that_is_not_there_is_named(file):
    done = wearcast("serve", file, "--no-browser")
    assert done.exit_code == 2 and file in done.stderr


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as ours:
        done = wearcast("serve", "--port", ours.getsockname()[1], "--no-browser")
    assert done.exit_code == 2 and "give another --port" in done.stderr
