"""A folder holds one experiment, whoever else tries to write there."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from filelock import FileLock

from experiments import example, run
from experiments.batch.folder import Folder
from simulator import InputError, Scenario
from tests.helpers import ROOT, exponential

SWEPT = Scenario(
    {
        "parameters": {"w": 1},
        "warranty": {"length": "w"},
        "component": {"pump": {"life": exponential(2), "failure_cost": 100}},
        "sweep": {"w": [1, 2, 3]},
    }
)


def at_rate(rate):
    return lambda parameters: rate * parameters["w"]


def test_nothing_is_written_before_the_lock_is_held(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(InputError, match="another run"):
        run(SWEPT, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} <= {".lock"}


def test_the_lock_keeps_out_a_thread(tmp_path):
    def enter():
        with Folder(tmp_path, {}, 1):
            return "entered"

    with ThreadPoolExecutor(1) as threads:
        with Folder(tmp_path, {}, 1), pytest.raises(InputError, match="another run"):
            threads.submit(enter).result()
        assert threads.submit(enter).result() == "entered"


def test_a_refused_folder_gains_no_file(tmp_path):
    shutil.copytree(ROOT / "tests" / "stored" / "format-1", tmp_path, dirs_exist_ok=True)
    before = set(tmp_path.iterdir())
    with pytest.raises(InputError, match="different experiment"):
        run(example("electrical-device"), tmp_path)
    assert set(tmp_path.iterdir()) == before


def test_a_python_formula_runs_on_workers_and_resumes_only_as_itself(tmp_path):
    result = run(SWEPT, tmp_path, formula=at_rate(50), tolerance=0.05, workers=2)
    assert [row.value for row in result.rows] == [50, 100, 150]
    assert run(SWEPT, tmp_path, formula=at_rate(50), tolerance=0.05).resumed == 3
    for other in (at_rate(50.001), None):
        with pytest.raises(InputError, match="by its formula"):
            run(SWEPT, tmp_path, formula=other, tolerance=0.05)
    assert json.loads((tmp_path / "run.json").read_text())["complete"]


def test_a_formula_that_differs_only_away_from_the_answer_is_another(tmp_path):
    scenario = SWEPT.with_changes({"optimise": {"w": {"between": [1, 5]}}}, unset="sweep")
    run(scenario, tmp_path, formula=at_rate(50), tolerance=0.05)
    with pytest.raises(InputError, match="by its formula"):
        run(scenario, tmp_path, formula=lambda p: 50 * p["w"] * (p["w"] < 4), tolerance=0.05)
