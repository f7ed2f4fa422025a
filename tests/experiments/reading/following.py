"""Running a command as a new user would: once, and then as its message says."""

import json
import shlex
from typing import NamedTuple

from tests.helpers import wearcast


class Run(NamedTuple):
    # None if the tables were refused.
    answer: dict | None
    said: str
    # The one command that the message ends with, if any.
    offered: list[str]

    @property
    def is_silent(self):
        return self.answer is not None and not self.answer["doubts"]


def run(words):
    done = wearcast(*words, *["--json"] * ("--json" not in words))
    offers = [line for line in done.stderr.splitlines() if line.startswith("  wearcast ")]
    assert len(offers) <= 1
    offered = shlex.split(offers[0])[1:] if offers else []
    assert offered[: len(words)] == [*map(str, words)][: len(offered)]
    return Run(json.loads(done.stdout) if done.stdout else None, done.stderr, offered)


def followed(command):
    """The answer to a command or, if it asks anything, to the one that it offers."""
    first = run(shlex.split(command) if isinstance(command, str) else command)
    last = run(first.offered) if first.offered else first
    assert last.is_silent, last.said
    return last.answer


def figures(answer):
    """What a fit, a forecast or a stock list's prices come to."""
    if "parameters" in answer:
        counts = (answer[key] or 0 for key in ("units", "failures", "failure_cost"))
        return [*answer["parameters"].values(), *counts]
    if "total" in answer:
        return [answer["total"]["paid"], answer["total"]["claims"], answer["contracts"]["in_force"]]
    return [answer["units"], *(row["price"] for row in answer["rows"])]
