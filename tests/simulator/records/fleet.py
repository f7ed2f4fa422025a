"""A small fleet whose true fit is known, and ways to run `fit` on exports of it."""

import datetime
import json
import shlex
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from tests.helpers import wearcast

CUTOFF = datetime.date(2025, 6, 30)
LOG = f"--cutoff {CUTOFF} --repair minimal"


class Row(NamedTuple):
    serial: str
    sold: datetime.date
    failed: datetime.date | None
    cost: int | None


def claims(seed, units=14):
    """A row for each claim, and one for each unit with none."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        sold = datetime.date(2022, 1, 13) + datetime.timedelta(int(rng.integers(1000)))
        ages = np.unique(np.ceil(650 * np.cumsum(rng.exponential(size=12)) ** 0.5))
        days = [sold + datetime.timedelta(int(age)) for age in ages if age < (CUTOFF - sold).days]
        serial = f"K{7100 + 7 * unit}"
        found = [Row(serial, sold, day, int(rng.integers(150, 1900))) for day in days]
        rows += found or [Row(serial, sold, None, None)]
    return rows


def weibull(failed, ends):
    """Shape and scale from the likelihood equations, for lives or for minimal repair."""
    failed, ends = np.array(failed, float), np.array(ends, float)

    def slope(shape):
        return 1 / shape + np.log(failed).mean() - np.average(np.log(ends), weights=ends**shape)

    shape = brentq(slope, 0.1, 20)
    return shape, ((ends**shape).sum() / len(failed)) ** (1 / shape)


def truth(rows):
    """Shape, scale, units, failures and mean cost."""
    failed = [row for row in rows if row.failed]
    ends = [(CUTOFF - sold).days for _, sold in {row[:2] for row in rows}]
    law = weibull([(row.failed - row.sold).days for row in failed], ends)
    return (*law, len(ends), len(failed), np.mean([row.cost for row in failed]))


def text(header, rows, between=","):
    lines = [between.join("" if cell is None else str(cell) for cell in row) for row in rows]
    return "\n".join([header, *lines, ""])


class Outcome(NamedTuple):
    # None if the table was refused.
    answer: dict | None
    said: str
    # The flags that the message's one command adds.
    offered: str = ""

    @property
    def figures(self):
        answer = self.answer
        counts = (answer[key] or 0 for key in ("units", "failures", "failure_cost"))
        return (*[x for key, x in answer["parameters"].items() if key != "age_kept"], *counts)

    @property
    def flags(self):
        return " ".join(each["flag"] for each in self.answer["doubts"])


def run(path, flags=""):
    law = [] if "--law" in flags else ["--law", "weibull"]
    done = wearcast("fit", path, *law, *shlex.split(flags), "--json")
    assert done.exit_code in (0, 2), done.output
    offered = done.stderr.partition(" --json ")[2].partition("\n")[0]
    if done.exit_code:
        return Outcome(None, done.stderr, offered)
    answer = json.loads(done.stdout)
    return Outcome(answer, "\n".join(each["message"] for each in answer["doubts"]), offered)
