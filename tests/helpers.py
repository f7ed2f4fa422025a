"""Small scenarios, and ways to run the command."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from click.testing import CliRunner

from experiments.cli import cli
from simulator import Scenario

ROOT = Path(__file__).resolve().parents[1]
COMMAND = [sys.executable, "-m", "experiments"]


def weibull(shape, scale):
    return {"law": "weibull", "shape": shape, "scale": scale}


def exponential(scale):
    return {"law": "exponential", "scale": scale}


def gamma(shape, scale):
    return {"law": "gamma", "shape": shape, "scale": scale}


def ends_at(age):
    """A life that all but surely ends at this age."""
    return {"law": "custom", "cumulative_hazard": {"at": [0, age, age + 1e-9], "value": [0, 0, 1]}}


def near(*values):
    return pytest.approx(list(values), abs=1e-6)


def sold(life, length, age=0, *, changes=None, **keys):
    """One component, `part`, under warranty. A failure costs 1 unless the keys say otherwise."""
    part = {"life": life, "failure_cost": 1, **keys}
    document = {"asset": {"age": age}, "warranty": {"length": length}, "component": {"part": part}}
    return Scenario(document).with_changes(changes)


def owned(life, policy, interval, *, changes=None, **keys):
    replacement = {"policy": policy, "interval": interval, **keys}
    document = {"replacement": replacement, "component": {"part": {"life": life}}}
    return Scenario(document).with_changes(changes)


def covers(estimate, truth, slack=0.0):
    """Within four standard errors, and the `slack` that the truth itself is known to."""
    return abs(estimate.mean - truth) <= 4 * estimate.std_error + slack + 1e-9 * abs(truth)


def wearcast(*arguments):
    return CliRunner().invoke(cli, [str(each) for each in arguments], catch_exceptions=False)


@contextmanager
def started_apart(command, **options):
    """A process in a group of its own, which hears Ctrl-C and never outlives the test."""

    def listen():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.alarm(120)

    with subprocess.Popen(command, start_new_session=True, preexec_fn=listen, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def json_of(*arguments, code=0):
    done = wearcast(*arguments, "--json")
    assert done.exit_code == code, done.output
    return json.loads(done.stdout, parse_constant=lambda word: 1 / 0)


def cases(values, long):
    """For `parametrize`: all the `values`, of which those in `long` wait for `make test-long`."""
    return [pytest.param(each, marks=[pytest.mark.long] * (each in long)) for each in values]
