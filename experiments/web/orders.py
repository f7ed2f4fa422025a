"""What the page may ask for, and the command that gives the same result."""

import json
from collections.abc import Mapping
from typing import Any

from simulator.scenario.reading import read_value
from simulator.support.errors import InputError
from simulator.support.options import as_word, on_command_line, option
from simulator.tables.options import ONE_LAW_OPTIONS, SETTINGS

# Every choice of reading but those that name a file.
READING = frozenset(x for x, each in SETTINGS.items() if each.is_saved and x != "sales")
OF_A_CALIBRATION = frozenset(["segment", "costs"])
OF_ONE_LAW = frozenset(["law", "repair", "susceptible", "mixture", "covariate", "by"])
# The options that only one kind of records takes.
OWN_OPTIONS = {"book": sorted(OF_A_CALIBRATION), "lives": [*sorted(OF_ONE_LAW), *ONE_LAW_OPTIONS]}
# For each task: the arguments that are uploaded files, and the others. None of those is a path.
_ARGUMENTS: dict[str, tuple[str, set[str]]] = {
    "check swapped": ("claims contracts", set()),
    "read": ("claims contracts", {*READING, *OF_A_CALIBRATION, *OF_ONE_LAW}),
    "calibrate": ("claims contracts", {*READING, *OF_A_CALIBRATION}),
    "fit": ("data sales", {*READING, *OF_ONE_LAW}),
    "explore": ("", set()),
    "simulate": ("", {"units", "uncertainty"}),
    "compare": ("", {"uncertainty"}),
    "optimise": ("", set()),
    "quote": ("", set()),
    "price": ("table", {*READING, "as_of"}),
    "forecast": (
        "contracts claims",
        {*READING, "as_of", "period", "planned_sales", "for_months", "group"},
    ),
}
_SHAPES = {
    "task": str,
    "lane": str,
    "files": dict,
    "options": dict,
    # The scenario, what the user calls its file, what is laid over it, and the labels chosen.
    "toml": str,
    "name": str,
    "offer": dict,
    "segments": dict,
    # Of records: their kind, the terms of sale as typed, and the fingerprints of the rows that
    # were left out of the last export, or kept.
    "kind": str,
    "terms": dict,
    "marks": dict,
    # An earlier forecast.
    "opening": dict,
}


def checked(order: Any) -> dict[str, Any]:
    """Raises InputError unless it is a task, with only the arguments that it may have."""
    if not isinstance(order, dict):
        raise InputError("An order must be a JSON object.")
    parts = {name: order.get(name, kind()) for name, kind in _SHAPES.items()}
    if not all(isinstance(parts[name], kind) for name, kind in _SHAPES.items()):
        raise InputError("That order is not well formed.")
    if parts["task"] not in _ARGUMENTS:
        raise InputError(f"There is no task {parts['task']!r}.")
    files, options = _ARGUMENTS[parts["task"]]
    for name in (parts["files"].keys() - files.split()) | (parts["options"].keys() - options):
        raise InputError(f"The page cannot give {name!r} to {parts['task']}.")
    if not all(isinstance(key, str) for key in parts["files"].values()):
        raise InputError("A file must be named by the key of its upload.")
    return parts


def command(name: str, subject: str, arguments: Mapping[str, Any]) -> str:
    """`changes` among the arguments are spelt as `--set` reads them."""
    changes = {
        path: value if read_value(str(value)) == value else json.dumps(value, ensure_ascii=False)
        for path, value in arguments.get("changes", {}).items()
    }
    given = {**arguments, "changes": changes}
    token = on_command_line.set(True)
    try:
        flags = [option(key, value) for key, value in given.items() if value is not False]
    finally:
        on_command_line.reset(token)
    return " ".join(filter(None, ["wearcast", name, subject and as_word(subject), *flags]))
