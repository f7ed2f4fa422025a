"""What the server lets in, what it touches, and how it stops."""

import signal
import socket

import pytest

from experiments.configs.catalogue import example_text
from tests.experiments.web.serving import served
from tests.helpers import wearcast

TRUCK = example_text("used-truck")


def refuses_all_but_its_own_page(server):
    own = server.address.partition("/?")[0]
    assert own.startswith("http://127.0.0.1:")
    assert server.request(f"/?token={server.token}")[0] == 200
    assert server.request("start", Origin=own)[0] == 200
    for path in ("/", "/start", "/static/main.js", "/?token=", "/?token=%C3%A9", "/wrong/start"):
        assert server.request(path)[0] == 403, path
    assert server.request("/jobs", {"task": "explore", "toml": TRUCK})[0] == 403
    for headers in (
        {"Host": "other.invalid"},
        {"Origin": "http://other.invalid"},
        {"Origin": "null"},
    ):
        assert server.request("start", **headers)[0] == 403, headers


def reads_no_path_that_it_is_given(server, secret):
    for path in ("static/../app.py", "static/..%2Fapp.py", "static/index.html", "jobs/x/y"):
        assert server.request(path)[0] == 404, path
    for path, body in (
        ("example", {"name": str(secret)}),
        ("jobs", {"task": "fit", "files": {"data": str(secret)}}),
        ("jobs", {"task": "fit", "options": {"sales": str(secret)}}),
        ("jobs", {"task": "price", "toml": TRUCK, "options": {"reading": str(secret)}}),
        ("jobs", {"task": "forecast", "toml": TRUCK, "options": {"out": str(secret)}}),
        ("jobs", {"task": "run"}),
        ("jobs", [1]),
        ("values", b"{"),
    ):
        status, answer = server.request(path, body)
        assert status == 400 and b"hush" not in answer, body
    assert server.ask("uploads?name=../../out.csv", b"a,b\n")["name"] == "out.csv"
    assert server.request("uploads?name=a.csv", b"", Content_Length=str(10**9))[0] == 413


def cancels_an_older_run_for_a_newer(server):
    slow = {"task": "optimise", "toml": example_text("haul-fleet"), "lane": "one"}
    key = server.ask("jobs", slow)["key"]
    assert "label" in server.news(key, until="progress")["progress"]
    text = TRUCK.replace("Used truck", "\\u001b[2J") + "\n# DOUBT: row 3 is odd"
    newer = server.run(task="explore", toml=text, lane="one")
    assert "still open" in newer["page"]["cautions"][0]
    assert server.news(key)["cancelled"] and "page" not in server.news(key)
    assert "\x1b" not in newer["page"]["title"] and newer["picture"]["png"].startswith("iVBOR")
    assert "life" in server.run(task="explore", toml="[warranty]\nlength=1\n[component.a]")["error"]


def test_a_server_from_its_start_to_ctrl_c(tmp_path):
    # One test, since a server and its workers take seconds to start.
    (secret := tmp_path / "secret.toml").write_text("hush = 1")
    (temporary := tmp_path / "temporary").mkdir()
    with served(temporary, "used-truck") as server:
        assert server.ask("start")["toml"] == TRUCK
        refuses_all_but_its_own_page(server)
        reads_no_path_that_it_is_given(server, secret)
        cancels_an_older_run_for_a_newer(server)
        assert [each.name[:9] for each in temporary.iterdir()] == ["wearcast-"]
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(30) == 0
    assert sorted(tmp_path.rglob("*")) == [secret, temporary]


@pytest.mark.parametrize("file", ["no-such.toml", "used-truk"])
def test_a_file_that_is_not_there_is_named(file):
    done = wearcast("serve", file, "--no-browser")
    assert done.exit_code == 2 and file in done.stderr


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as ours:
        done = wearcast("serve", "--port", ours.getsockname()[1], "--no-browser")
    assert done.exit_code == 2 and "give another --port" in done.stderr
