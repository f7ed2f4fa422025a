import csv
import json
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import openpyxl
import pytest
from scipy import stats

from experiments import example, run
from simulator import InputError, Scenario
from tests.helpers import COMMAND, ROOT, cases, exponential, json_of, sold, started_apart, wearcast

STUDY = ["run", "study-virtual-age", "--set", "sweep.x=[3, 3.5, 4, 4.5, 5, 5.5, 6]"]
STORED = ROOT / "tests" / "stored"


def table(folder):
    with open(folder / "results.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def saved(folder):
    journal = folder / "points.jsonl"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    assert wearcast(*STUDY, "--out", folder, "--workers", 1).exit_code == 0
    return (folder / "results.csv").read_bytes()


@pytest.mark.long
def test_a_sweep_is_crossed_with_the_policies(tmp_path):
    scenario = example("mechatronic").with_changes({"sweep.x": [1000, 2000]})
    result = run(scenario, tmp_path, workers=1)
    rows = table(tmp_path)
    names = ["base", "sell-as-is", "recondition", "rebuild"]
    assert [(row["x"], row["policy"]) for row in rows] == [
        (x, n) for x in ("1000", "2000") for n in names
    ]
    values = [float(row["value"]) for row in rows]
    assert [values[0], *values[4:7]] == pytest.approx(
        [938.418, 1395.513, 1503.659, 1395.52], abs=0.005
    )
    assert float(rows[4]["component.power.upgrade.degree"]) == pytest.approx(0.606, abs=5e-4)
    assert {row["validation"] for row in rows} == {"pass"}
    assert list(result.to_frame().columns) == list(rows[0])
    assert json.loads((tmp_path / "run.json").read_text())["format"] == 1


def test_a_point_that_fails_the_gate_has_no_value(tmp_path):
    assert json_of("run", "circuit-boards-as-published", "--out", tmp_path, code=1)["verdicts"] == {
        "fail": 1
    }
    (row,) = table(tmp_path)
    assert row["value"] == "" and float(row["mean"]) == pytest.approx(8.025, abs=0.02)


def test_a_stock_list_keeps_its_labels_and_reports_its_bad_rows(tmp_path):
    (tmp_path / "stock.csv").write_text(
        "Stock in May\n\nserial;X;aset.age;value\n0007;3;=1+1;-4\n0008;4,0;@a;+x\n"
        "0009;old;b;1\n0010;;b;1\n0011;-1;b;1\n0012;3-4;b;1\n"
    )
    done = wearcast(
        "run", "electrical-device", "--table", tmp_path / "stock.csv", "--out", tmp_path
    )
    assert done.exit_code == 1
    for words in ("X (as x)", "Labels: serial", "did you mean asset.age?", "leaves out 4"):
        assert words in done.output
    good, bad = table(tmp_path)[:2], table(tmp_path)[2:]
    assert [list(row.values())[:4] for row in good] == [
        ["0007", "3", "'=1+1", "-4"],
        ["0008", "4", "'@a", "'+x"],
    ]
    assert [float(row["value"]) for row in good] == pytest.approx([2066.429, 1973.477], abs=1e-3)
    for number, row in enumerate(bad, start=6):
        assert (row["validation"], row["value"]) == ("error", "") and f"row {number}" in row[
            "message"
        ]


@pytest.mark.long
def test_a_workbook_may_set_text_too(tmp_path):
    book = openpyxl.Workbook()
    for row in (["serial", "warranty.terms", "tau"], [7, "pro-rata", 0.05]):
        book.active.append(row)
    book.active["A2"].number_format = "0000"
    book.save(tmp_path / "stock.xlsx")
    scenario = example("circuit-boards")
    (row,) = run(scenario, tmp_path, table=tmp_path / "stock.xlsx", policies=["base"]).rows
    assert row.point["serial"] == "0007" and row.value == pytest.approx(5.8986, abs=1e-4)


@pytest.mark.parametrize(
    ("header", "remedy"),
    [("bay", r"(?s)overrides anything.*asset\.age"), ("age", '"entry": "age"')],
)
def test_a_table_that_overrides_nothing_is_refused(tmp_path, header, remedy):
    (tmp_path / "stock.csv").write_text(f"name,{header}\npump,3\n")
    with pytest.raises(InputError, match=remedy):
        run(example("mechatronic"), tmp_path / "out", table=tmp_path / "stock.csv")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("variance", [0, 0.09])
@pytest.mark.long
def test_the_reserve_for_a_stock_list(tmp_path, variance):
    (tmp_path / "stock.csv").write_text("warranty.length\n" + "10\n20\n30\n")
    keys = {"fit_covariance": {"of": ["log_scale"], "matrix": [[variance]]}} if variance else {}
    scenario = sold(exponential(1), 1, **keys)
    book = run(scenario, tmp_path, table=tmp_path / "stock.csv", workers=1).books["base"]
    # One rate holds for all three units, so the total is a Poisson mixed over that rate.
    means = 60 * np.exp(variance**0.5 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000))
    for level in (0.95, 0.99):
        error = 4 * (level * (1 - level) / (512 if variance else 1 << 15)) ** 0.5
        below, up_to = (
            stats.poisson(means).cdf(book.reserve[str(level)] - k).mean() for k in (1, 0)
        )
        assert below - error <= level <= up_to + error


@pytest.mark.parametrize("how", cases([signal.SIGKILL, signal.SIGINT], long=[signal.SIGINT]))
@pytest.mark.long
def test_an_interrupted_run_resumes_to_the_same_table(tmp_path, undisturbed, how):
    command = [*COMMAND, *STUDY, "--out", tmp_path, "--workers", "2"]
    with started_apart(command, stderr=subprocess.PIPE) as process:
        wait_for(lambda: saved(tmp_path) >= 3)
        # Ctrl-C reaches the whole group. After a kill, the workers must leave by themselves.
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        _, said = process.communicate(timeout=60)
    assert process.returncode == (130 if how == signal.SIGINT else -9)
    assert b"Traceback" not in said
    assert 3 <= json_of(*STUDY, "--out", tmp_path, "--workers", 1)["resumed"] < 28
    assert (tmp_path / "results.csv").read_bytes() == undisturbed


@pytest.mark.long
def test_a_run_resumes_after_a_full_disk(tmp_path, undisturbed):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    command = [sys.executable, "-B", *COMMAND[1:], *STUDY, "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=small_disk)
    assert done.returncode == 2 and "the same command resumes" in done.stderr
    assert json_of(*STUDY, "--out", tmp_path, "--workers", 1)["resumed"] > 0
    assert (tmp_path / "results.csv").read_bytes() == undisturbed


def test_another_experiments_folder_is_left_alone(tmp_path):
    scenario = example("electrical-device")
    run(scenario, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"different experiment \(by its seed"):
        run(scenario, tmp_path, seed=2)
    with pytest.raises(InputError, match="different experiment"):
        run(scenario.with_changes({"x": 3}), tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    (tmp_path / "run.json").unlink()
    with pytest.raises(InputError, match="no readable run"):
        run(scenario, tmp_path)


def test_a_folder_of_format_1_opens_whole(tmp_path):
    shutil.copytree(STORED / "format-1", tmp_path / "out")
    scenario = Scenario.load(STORED / "format-1.toml")
    result = run(scenario, tmp_path / "out", table=STORED / "format-1.csv")
    assert result.resumed == len(result.rows) == 4
    assert table(tmp_path / "out") == table(STORED / "format-1")


@pytest.mark.long
def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path, undisturbed):
    dask, notice = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    started = []

    def start(*command):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        started.append(subprocess.Popen(command, cwd=tmp_path, **quiet))
        return started[-1]

    try:
        start(*dask, "scheduler", *local, "--port", "0", "--scheduler-file", notice)
        wait_for(lambda: notice.exists() and notice.read_text().endswith("}"))
        address = json.loads(notice.read_text())["address"]
        worker = [*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
        doomed, _ = start(*worker), start(*worker)
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=60)
        running = start(*COMMAND, *STUDY, "--out", "out", "--scheduler", address)
        wait_for(lambda: saved(tmp_path / "out") >= 3)
        doomed.kill()
        assert saved(tmp_path / "out") < 28
        assert running.wait(timeout=120) == 0
        large = ["simulate", "mechatronic", "--replications", 400_000]
        assert json_of(*large, "--scheduler", address) == json_of(*large, "--workers", 1)
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert (tmp_path / "out" / "results.csv").read_bytes() == undisturbed


@pytest.mark.long
def test_an_unreachable_scheduler_is_named(tmp_path):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        done = wearcast(*STUDY, "--out", tmp_path / "out", "--scheduler", address)
    assert done.exit_code == 2 and address in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.long
def test_a_stock_list_is_warned_of_what_it_does_not_do(tmp_path):
    (tmp_path / "stock.csv").write_text("Qty,Oven tau,warranty.terms\n10,3,Pro-Rata\n")
    scenario = example("circuit-boards")
    result = run(
        scenario, tmp_path, table=tmp_path / "stock.csv", policies=["free"], tolerance=0.05
    )
    assert result.rows[0].value == pytest.approx(6.2567, abs=1e-4)
    assert result.books["free"].mean == 10 * result.rows[0].value
    for words in ("did you mean tau?", "overrides [policy.free]"):
        assert words in " ".join(result.notes)
    (tmp_path / "idle.csv").write_text("Qty\n10\n")
    idle = Scenario({**sold(exponential(1), 1).to_dict(), "parameters": {"Qty": 1}})
    with pytest.raises(InputError, match="uses the parameter Qty"):
        run(idle, tmp_path / "other", table=tmp_path / "idle.csv")


def test_a_sweeps_headline_is_for_the_scenarios_own_point_and_names_the_best(tmp_path):
    sweep = "sweep.replacement.interval=[100, 150, 900, 2000]"
    done = wearcast(
        "run", "used-unit-periodic", "--unset=optimise", "--set", sweep, "--out", tmp_path
    )
    assert "At replacement.interval = 100," in done.stdout
    assert "best at replacement.interval = 150" in done.stdout
