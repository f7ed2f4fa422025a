"""From a file, or a value typed on the command line, to plain data."""

import os
import re
import tomllib
from collections.abc import Iterator
from typing import Any

from simulator.model.python_values import PythonValue, is_distribution
from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.files import record_read
from simulator.support.text import decode

_QUOTED = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\\n])*"|#[^\n]*|''' r"""'{3}.*?'{3,5}|'[^'\n]*'""",
    re.DOTALL,
)


def read_document(path: str | os.PathLike[str]) -> tuple[dict[str, Any], list[str]]:
    """The file's data, and what in its text may have been misread."""
    record_read(path, "scenario")
    try:
        with open(path, "rb") as file:
            raw = file.read(limits.SCENARIO_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > limits.SCENARIO_BYTES:
        raise InputError(f"{path}: a scenario file may be at most 1 MB")
    try:
        text, encoding = decode(raw)
    except UnicodeError as error:
        raise InputError(f"{path}: {error}") from None
    try:
        document = _loads(text)
    except RecursionError:
        raise InputError(f"{path}: is nested more than {limits.LEVELS} levels deep") from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}{_line(text, error)}") from None
    warnings = list(_split_numbers(text))
    if encoding.startswith("Windows"):
        warnings.append(
            f"is not UTF-8, so it was read as {encoding}; if its text looks wrong, save it as UTF-8"
        )
    return document, warnings


def _without_strings(text: str) -> str:
    """The text with its strings and comments blanked out, and its lines kept."""
    return _QUOTED.sub(lambda match: "\n" * match[0].count("\n"), text)


def _loads(text: str) -> dict[str, Any]:
    # The parser's memory grows as the square of a dotted key's depth.
    if any(
        run.count(".") > limits.LEVELS for run in re.split(r"[=,\n\[\]{}]", _without_strings(text))
    ):
        raise RecursionError
    return tomllib.loads(text)


def _split_numbers(text: str) -> Iterator[str]:
    """In `[0,5, 1]` the spacing shows that 0,5 was meant as one number."""
    bare = _without_strings(text)
    for match in re.finditer(r"\[[^\[\]{}]*\]", bare):
        tight = re.search(r"(\d+),(\d+)", match[0])
        if tight and re.search(r",[ \t]+[^\s\]]", match[0]):
            line = bare.count("\n", 0, match.start() + tight.start()) + 1
            yield f"line {line}: {two_numbers(tight[1], tight[2])}"
            return


def two_numbers(before: str, after: str) -> str:
    meant = f"{before}.{after}"
    if len(after) == 3 and not before.startswith("0"):
        meant = f"{before}{after} or {meant}"
    return (
        f"{before},{after} is read as two numbers. If it is one, write {meant}; if two, put a "
        "space after the comma"
    )


def _line(text: str, error: ValueError) -> str:
    number = str(error).partition("(at line ")[2].partition(",")[0]
    if not number.isdigit():
        return ""
    line = text.split("\n")[int(number) - 1].strip()
    hint = ""
    if any(mark in line for mark in "\u201c\u201d\u2018\u2019"):
        hint = '\n  Use straight quotes (").'
    elif "\xa0" in line:
        hint = "\n  It holds a non-breaking space; use a plain one."
    elif "*" in line.partition("=")[0]:
        hint = '\n  A path that holds * needs quotes: "component.*.upgrade.degree".'
    elif "=" in line:
        hint = '\n  Write numbers as 1234.5, and put text and expressions in quotes: "2 * w".'
    return f"\n  {line[:200]}{hint}"


def read_value(text: str) -> Any:
    """A TOML value, else the text itself."""
    try:
        (value,) = _loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text.strip()
    return value


def copy_document(value: Any, source: str, depth: int = 0) -> Any:
    """A private copy of users' data, in the types that TOML would give, or as Python values."""
    if depth > limits.LEVELS:
        raise InputError(f"{source}: is nested more than {limits.LEVELS} levels deep")
    if callable(value) or is_distribution(value):
        return PythonValue(value)
    if hasattr(value, "items"):
        return {str(key): copy_document(each, source, depth + 1) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [copy_document(each, source, depth + 1) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value
