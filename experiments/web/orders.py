"""What the page may ask for, and the command that gives the same result."""

from collections.abc import Mapping
from typing import Any

from simulator.support.errors import InputError
from simulator.support.options import as_word, option
from simulator.tables.options import SETTINGS

# Every choice of reading but those that name a file.
_READING = " ".join(x for x, each in SETTINGS.items() if each.is_saved and x != "sales")
# For each task: the arguments that are uploaded files, and the others. None of those is a path.
_ARGUMENTS = {
    "explore": ("", ""),
    "simulate": ("", "units uncertainty"),
    "compare": ("", "uncertainty"),
    "optimise": ("", ""),
    "price": ("table", f"{_READING} as_of"),
    "forecast": ("contracts claims", f"{_READING} as_of period planned_sales for_months"),
    "fit": (
        "data sales",
        f"{_READING} law repair susceptible mixture covariate by",
    ),
}


def checked(order: Any) -> dict[str, Any]:
    """Raises InputError unless it is a task, with only the arguments that it may have."""
    shapes = {"task": str, "toml": str, "files": dict, "options": dict, "lane": str}
    if not isinstance(order, dict):
        raise InputError("An order must be a JSON object.")
    parts = {name: order.get(name, kind()) for name, kind in shapes.items()}
    if not all(isinstance(parts[name], kind) for name, kind in shapes.items()):
        raise InputError("That order is not well formed.")
    if parts["task"] not in _ARGUMENTS:
        raise InputError(f"There is no task {parts['task']!r}.")
    for given, allowed in zip(("files", "options"), _ARGUMENTS[parts["task"]], strict=True):
        for name in parts[given].keys() - allowed.split():
            raise InputError(f"The page cannot give {name!r} to {parts['task']}.")
    if not all(isinstance(key, str) for key in parts["files"].values()):
        raise InputError("A file must be named by the key of its upload.")
    return parts


def command(name: str, subject: str, arguments: Mapping[str, Any]) -> str:
    flags = (option(key, value) for key, value in arguments.items() if value is not False)
    return " ".join(["wearcast", name, as_word(subject), *filter(None, flags)])
