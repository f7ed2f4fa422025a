import inspect
import json
import os
import pty
import signal
import subprocess
import sys

import pytest
from rich.console import Console

import experiments
import simulator
import validation
from experiments.cli import cli
from experiments.cli.output import _print_table
from experiments.reporting.page import TextTable
from tests.helpers import COMMAND, json_of, started_apart, wearcast

ESTIMATE = {"mean", "std_error", "low", "high"}


def test_the_json_of_simulate():
    found = json_of(
        "simulate", "upgrade-and-pm", "--set", "p=0.76", "--set", "pm.count=3", "--units", 3
    )
    assert found["objective"] == "profit" and found["estimate"].keys() == ESTIMATE
    assert list(found["breakdown"]) == [
        "purchase",
        "preparation",
        "upgrade",
        "pm",
        "failures",
        "sale",
    ]
    assert found["failures"]["product"].keys() == ESTIMATE
    assert (
        list(found["quantiles"])
        == list(found["book"]["quantiles"])
        == ["0.01", "0.05", "0.5", "0.95", "0.99"]
    )
    assert found["events"] == round(
        found["replications"] * (3 + found["failures"]["product"]["mean"])
    )
    assert (found["seed"], found["engine"], found["confidence"]) == (1, "vector", 0.95)
    assert json_of("simulate", "used-unit-age")["quantiles"] is None


def test_the_json_of_the_other_commands():
    policies = json_of("compare", "mechatronic")["policies"]
    assert list(policies) == ["sell-as-is", "recondition", "rebuild"]
    assert policies["rebuild"]["difference"].keys() == ESTIMATE
    assert list(json_of("compare", "mechatronic", "--policy", "rebuild")["policies"]) == [
        "base",
        "rebuild",
    ]
    gate = json_of("validate", "mechatronic")
    assert sum(check["formula"] for check in gate["checks"]) == pytest.approx(1503.659, abs=1e-3)
    best = json_of("optimize", "used-unit-age", "--set", "replacement.unit_price=9")
    assert (best["decisions"], best["validation"]) == ({"replacement.interval": "inf"}, "pass")
    events = json_of("trace", "ship-radar")["events"]
    assert [event["time"] for event in events if event["kind"] == "overhaul"] == [10, 20]
    assert json_of("reproduce", "virtual-age")["ok"]
    assert "mechatronic" in json_of("examples")["examples"] and "properties" in json_of("schema")


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("validate circuit-boards-as-published", 1, "fail"),
        ("optimise circuit-boards-as-published", 1, "Nothing is recommended"),
        ("validate used-excavator", 3, "kijima-1"),
        ("optimise mechatronic --max-replications 500", 3, "--tolerance"),
        ("optimise circuit-boards", 2, "[optimise]"),
        ("optimise upgrade-and-pm --set formula.objective=1", 2, "only they may be searched"),
        ("simulate mechatronik", 2, "did you mean mechatronic?"),
        ("simulate mechatronic --policy rebuilt", 2, "did you mean rebuild?"),
        ("simulate mechatronic --set x", 2, "PATH=VALUE"),
        ("simulate mechatronic --unset warranty.lenth", 2, "did you mean length?"),
        ("simulate mechatronic --replications 1", 2, "from 2"),
        ("simulate mechatronic --replications 10 --precision 0.1", 2, "not both"),
        ("simulate mechatronic --confidence 95", 2, "0.95"),
        ("simulate mechatronic --precision nan", 2, "between 0 and 1"),
        ("simulate mechatronic --workers 0", 2, "workers"),
        ("simulate mechatronic --seed -1", 2, "seed"),
        ("simulate mechatronic --report notes.toml", 2, ".html"),
        ("simulate used-unit-age --units 5", 2, "not a rate"),
        ("simulate ship-radar --set lifecycle.off_overhaul_penalty=inf", 2, "forbids"),
        ("compare used-unit-age", 2, "[policy.NAME]"),
        ("trace mechatronic --plot no/such/folder.png", 2, "folder"),
        ("simulate upgrade-and-pm --set warranty.length=3", 0, "Warning"),
    ],
)
def test_exit_codes_and_their_reasons(arguments, code, words):
    done = wearcast(*arguments.split())
    assert done.exit_code == code and words in done.output


def test_a_terminal_obeys_nothing_in_users_text():
    done = wearcast("simulate", "mechatronic", "--set", 'name="[bold]\\u001b[2J:smile:"')
    assert done.stdout.startswith("[bold]\\x1b[2J:smile:")


def test_a_printed_example_runs_as_a_file(tmp_path):
    (tmp_path / "mine.toml").write_bytes(wearcast("examples", "used-excavator").stdout_bytes)
    assert json_of("simulate", tmp_path / "mine.toml") == json_of("simulate", "used-excavator")
    assert wearcast("trace", tmp_path / "mine.toml", "--plot", tmp_path / "t.png").exit_code == 0
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "scipy", "pandas", "matplotlib", "pydantic"}),
        (["run", "--help"], {"numpy", "scipy", "pandas", "matplotlib", "pydantic"}),
        (["simulate", "mechatronic"], {"pandas", "matplotlib", "scipy.stats", "scipy.optimize"}),
    ],
)
def test_commands_load_only_what_they_need(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in loaded and not loaded & unwanted


def test_a_long_run_shows_progress_on_a_terminal_and_ctrl_c_ends_it_cleanly():
    ours, theirs = pty.openpty()
    command = [*COMMAND, "simulate", "mechatronic", "--replications", "1e9", "--json"]
    options = {"stdout": subprocess.PIPE, "stderr": theirs, "env": {**os.environ, "TERM": "xterm"}}
    with started_apart(command, **options) as process:
        os.close(theirs)
        shown = b""
        while b"Simulating" not in shown:
            shown += os.read(ours, 4096)
        os.killpg(process.pid, signal.SIGINT)
        while b"Interrupted" not in shown:
            shown += os.read(ours, 4096)
        assert (process.stdout.read(), process.wait()) == (b"", 130)
    os.close(ours)
    assert b"Traceback" not in shown


def test_the_commands_defaults_are_the_functions():
    for package in (simulator, validation, experiments):
        for name in set(package.__all__) & cli.commands.keys():
            parameters = inspect.signature(getattr(package, name)).parameters
            for option in cli.commands[name].params:
                if option.name in parameters and getattr(option, "show_default", False):
                    assert option.default == parameters[option.name].default, (name, option.name)


@pytest.mark.long
def test_results_are_frames_plots_and_strict_json():
    machine = experiments.example("mechatronic")
    for ask in (
        simulator.simulate,
        simulator.compare,
        simulator.trace,
        validation.validate,
        experiments.optimise,
    ):
        result = ask(machine)
        assert len(result.to_frame()) >= 3 and result.plot().axes
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["name"] == machine.name


def test_a_narrow_terminal_never_splits_a_figure(capsys):
    table = TextTable(
        ("a long heading", "value of it"), [("some words here", "1,234.56 to 1,240.00")]
    )
    _print_table(Console(width=24), table)
    assert "1,234.56 to 1,240.00" in capsys.readouterr().out
