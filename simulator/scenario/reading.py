"""From a file, or a value typed on the command line, to plain data."""

import os
import tomllib
from typing import Any

from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.text import decode


def read_document(path: str | os.PathLike[str]) -> tuple[dict[str, Any], str]:
    """The file's data, and the name of its encoding."""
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
        return tomllib.loads(text), encoding
    except RecursionError:
        raise InputError(f"{path}: is nested more than {limits.LEVELS} levels deep") from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}{_line(text, error)}") from None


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
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text.strip()
    return value


def copy_document(value: Any, source: str, depth: int = 0) -> Any:
    """A private copy of users' data, in the types that TOML would give."""
    if depth > limits.LEVELS:
        raise InputError(f"{source}: is nested more than {limits.LEVELS} levels deep")
    if hasattr(value, "items"):
        return {str(key): copy_document(each, source, depth + 1) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [copy_document(each, source, depth + 1) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value
