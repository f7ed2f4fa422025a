"""A function's options: checks of their values, and their spelling in messages."""

import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from numbers import Real as Number
from typing import Any

from simulator.support.errors import InputError, suggest


class DefaultBudget(int):
    """A number of histories that nobody chose, which may be cut for a fleet's long histories."""


DEFAULT_SEED = 1
# The gate's tolerance and longest run, and what a search by simulation may spend.
TOLERANCE, MAX_REPLICATIONS, BUDGET = 0.005, DefaultBudget(50_000_000), DefaultBudget(12_000_000)
# Set while a command runs, so that messages name its flags and not the function's keywords.
on_command_line = ContextVar("on_command_line", default=False)
# Set where there are neither, as on the page. It words an option from its name and any value.
option_wording = ContextVar[Callable[[str, Any], str] | None]("option_wording", default=None)

_FLAGS = {
    "changes": "set",
    "columns": "column",
    "codes": "code",
    "policies": "policy",
    "for_months": "for",
}
_MOST_HISTORIES = 10**12
_UNSAID: Any = object()


def option(name: str, value: Any = _UNSAID) -> str:
    """An option as its user would write it: `--tolerance 0.1`, or `tolerance=0.1`.

    True is a switch. A list or a dict is a flag that is repeated for each of its entries.
    """
    if not on_command_line.get():
        if worded := option_wording.get():
            return worded(name, None if value is _UNSAID else value)
        return f"`{name}`" if value is _UNSAID else f"{name}={_as_python(value)}"
    flag = flag_name(name)
    if value is _UNSAID or value is True:
        return flag
    if isinstance(value, Mapping):
        value = [f"{key}={'none' if each is None else each}" for key, each in value.items()]
    values = value if isinstance(value, list | tuple) else [value]
    return " ".join(f"{flag} {as_word(str(each))}" for each in values)


def flag_name(name: str) -> str:
    return "--" + _FLAGS.get(name, name).replace("_", "-")


def _as_python(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_as_python(k)}: {_as_python(x)}" for k, x in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_python, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else str(value)


def as_word(text: str) -> str:
    """Quoted where a shell would otherwise split it or act on it."""
    if re.fullmatch(r"[\w=.,:/+@%-]+", text):
        return text
    if re.search(r'[$`"\\!]', text):
        return "'" + text.replace("'", "'\\''") + "'"
    return f'"{text}"'


def is_number(value: Any) -> bool:
    """True and false are none. The usual types come first, as the abstract one is slow."""
    return isinstance(value, int | float | Number) and not isinstance(value, bool)


def whole_option(name: str, value: Any, lowest: int, highest: float = _MOST_HISTORIES) -> int:
    if not (is_number(value) and lowest <= value <= highest and value == int(value)):
        most = f" to {highest:,}" if highest < math.inf else " up"
        raise InputError(f"{option(name, value)}: must be a whole number from {lowest:,}{most}")
    return int(value)


def budget_option(name: str, histories: int, fewest: int) -> int:
    """Checks a number of histories, and leaves a default recognisable as one."""
    is_default = isinstance(histories, DefaultBudget)
    return histories if is_default else whole_option(name, histories, fewest)


def share_option(name: str, value: Any, example: float) -> float:
    if not (is_number(value) and 1e-12 < value < 1 - 1e-12):
        raise InputError(f"{option(name, value)}: must be between 0 and 1, such as {example}")
    return float(value)


def positive_option(name: str, value: Any, what: str = "a number", *, finite: bool = True) -> float:
    if not (is_number(value) and value > 0) or (finite and value == math.inf):
        raise InputError(f"{option(name, value)}: must be {what} above 0")
    return float(value)


def known_option(name: str, value: Any, known: Iterable[str]) -> str:
    """As `choice_option`, where the choices are too many to list."""
    if value not in list(known):
        raise InputError(f"{option(name)} is {value!r}; {suggest(str(value), known)}")
    return str(value)


def seed_option(seed: Any) -> int:
    return whole_option("seed", seed, 0, 2**64)


def choice_option(name: str, value: Any, choices: Sequence[Any]) -> None:
    if value not in choices:
        raise InputError(f"{option(name, value)}: must be {' or '.join(filter(None, choices))}")


def names_option(value: str | Iterable[str] | None) -> tuple[str, ...]:
    """A list of names, which may be given as one name, or left out."""
    return (value,) if isinstance(value, str) else () if value is None else tuple(value)
