"""What the page may ask for, and the command that gives the same result."""

from collections.abc import Mapping
from typing import Any

from simulator.support.errors import InputError
from simulator.support.options import as_word, option

_READING = "decimal sheet header_row encoding columns where ignore skip_row keep_row fill_down"
_LOG = "codes merge_ties dates cutoff sales_sheet"
# For each task: the arguments that are uploaded files, and the others. None of those is a path.
_ARGUMENTS = {
    "explore": ("", ""),
    "simulate": ("", "units uncertainty"),
    "compare": ("", "uncertainty"),
    "optimise": ("", ""),
    "price": ("table", _READING),
    "forecast": ("contracts claims", f"{_READING} {_LOG} as_of period planned_sales for_months"),
    "fit": (
        "data sales",
        f"{_READING} {_LOG} gaps cover time_unit since law repair susceptible mixture covariate by",
    ),
}


def checked(order: Any) -> dict[str, Any]:
    """Raises InputError unless it is a task, with only the arguments that it may have."""
    shapes = {"task": str, "toml": str, "files": dict, "options": dict, "lane": str}
    if not isinstance(order, dict):
        raise InputError("An order must be a JSON object.")
    found = {name: order.get(name, kind()) for name, kind in shapes.items()}
    if not all(isinstance(found[name], kind) for name, kind in shapes.items()):
        raise InputError("That order is not well formed.")
    if found["task"] not in _ARGUMENTS:
        raise InputError(f"There is no task {found['task']!r}.")
    for given, allowed in zip(("files", "options"), _ARGUMENTS[found["task"]], strict=True):
        for name in found[given].keys() - allowed.split():
            raise InputError(f"The page cannot give {name!r} to {found['task']}.")
    if not all(isinstance(key, str) for key in found["files"].values()):
        raise InputError("A file must be named by the key of its upload.")
    return found


def command(name: str, subject: str, arguments: Mapping[str, Any]) -> str:
    flags = (option(key, value) for key, value in arguments.items() if value is not False)
    return " ".join(["wearcast", name, as_word(subject), *filter(None, flags)])
