import json
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

import simulator
from experiments.cli import cli
from tests.helpers import ROOT

LOG = ROOT / "docs" / "examples" / "claims-log.csv"
FLAGS = ["--cutoff", "2025-06-30", "--cover", "24", "--time-unit", "month"]


def run(*arguments):
    return CliRunner().invoke(cli, ["fit", *map(str, arguments)])


def test_the_shipped_log_gives_back_what_the_simulator_was_given(tmp_path):
    outcome = run(LOG, *FLAGS, "--repair", "minimal", "--json", "--plot", tmp_path / "fit.png")
    answer = json.loads(outcome.stdout)
    assert {"law", "parameters", "intervals", "log_likelihood", "toml"} <= answer.keys()
    errors = np.sqrt(np.diag(answer["covariance"]["matrix"]))
    misses = np.log(np.array(list(answer["parameters"].values())) / [2.2, 20])
    assert (np.abs(misses) < 4 * errors).all()
    assert answer["failure_cost"] == pytest.approx(400, abs=4 * 200 / answer["failures"] ** 0.5)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("law", "repair"), [("weibull", "kijima-1"), ("lognormal", "minimal")])
def test_the_printed_lines_paste_and_run(law, repair):
    printed = run(LOG, *FLAGS, "--law", law, "--repair", repair, "--merge-ties").stdout
    assert "sold is 'Sold', date is 'Failed'" in printed
    lines = printed.split("[component.NAME]:")[1].split("Note:")[0]
    # A terminal must not break a line where TOML allows no break.
    assert max(map(len, lines.splitlines())) <= 80
    scenario = simulator.Scenario(tomllib.loads(f"warranty.length = 24\n[component.a]\n{lines}"))
    result = simulator.simulate(scenario, replications=4096, workers=1)
    # The truth is 1.49 failures at 400. The log's 200 or so claims fix that to about 8%.
    assert result.estimate.mean == pytest.approx(400 * 1.2**2.2, rel=4 * 0.08)


def test_flags_name_columns_and_codes(tmp_path):
    path = tmp_path / "lives.csv"
    path.write_text("Laufzeit;Censor\n1.200;0\n1.800;0\n3.000;1\n")
    flags = ["--law", "exponential", "--json"]
    for flag, value in [("--decimal", "comma"), ("--code", "0=failure")]:
        refused = run(path, *flags)
        assert (refused.exit_code, refused.stdout) == (2, "")
        assert flag in refused.stderr
        flags += [flag, value]
    for named in ([], ["--column", "time=Laufzeit"]):
        answer = json.loads(run(path, *flags, *named).stdout)
        assert answer["parameters"]["scale"] == pytest.approx(3000, 1e-5)


def test_importing_fit_loads_no_slow_library():
    code = "import sys; from simulator import fit; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"scipy", "pandas", "matplotlib", "openpyxl"}
