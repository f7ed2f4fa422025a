"""The choices that say how to read a table, and their form as a file."""

import hashlib
import math
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from pathlib import Path
from typing import Any, Self, TypeAlias

from simulator.support.errors import InputError, suggest
from simulator.support.files import record_read, write_toml
from simulator.support.options import option, whole_option
from simulator.support.text import decode, show
from simulator.tables.cells import text_of
from simulator.tables.doubts import Choice, Doubt, doubt
from simulator.tables.numbers import MARKS

FilePath: TypeAlias = str | os.PathLike[str]
# Turns an option's name and what was given for it into its one form, or raises InputError.
Tidy: TypeAlias = Callable[[str, Any], Any]

# In place of a row's number: all the rows that a workbook hides.
HIDDEN = "hidden"
_FINGERPRINT = "table_sha256"


def setting(tidy: Tidy, default: Any = None, *, lasting: bool = True) -> Any:
    """A field that users set. One that is not `lasting` holds for one export only."""
    return field(default_factory=lambda: default, metadata={"tidy": tidy, "lasting": lasting})


def text(name: str, value: Any) -> str:
    if hasattr(value, "columns"):
        raise InputError(f"{option(name)} cannot be a DataFrame; save it, and give its path")
    return os.fspath(value) if isinstance(value, os.PathLike) else str(text_of(value))


def switch(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{option(name)} is {value!r}, but must be true or false")
    return bool(value)


def positive(name: str, value: Any) -> float:
    if not (isinstance(value, Real) and float(value) > 0):
        raise InputError(f"{option(name)} is {value!r}, but must be a number above 0")
    return float(value)


def one_of(choices: Iterable[str]) -> Tidy:
    def tidy(name: str, value: Any) -> str:
        if value not in list(choices):
            raise InputError(f"{option(name)} is {value!r}; {suggest(str(value), choices)}")
        return str(value)

    return tidy


def pairs(name: str, value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise InputError(f"{option(name)} is {value!r}, but must pair names with values")
    return {text(name, k): "none" if x is None else text(name, x) for k, x in value.items()}


def _texts(name: str, value: Any) -> tuple[str, ...]:
    many = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(text(name, each) for each in (value if many else [value]))


def _decimal(name: str, value: Any) -> str:
    by_mark = {mark: word for word, mark in MARKS.items()}
    return str(one_of(MARKS)(name, by_mark.get(str(value), value)))


def _conditions(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        value = [f"{header}={','.join(_texts(name, kept))}" for header, kept in value.items()]
    for condition in _texts(name, value):
        if not re.match(r"[^=]+=", condition):
            raise InputError(f"{option(name, condition)}: must be HEADER=A,B or HEADER!=A,B")
    return _texts(name, value)


def _rows(name: str, value: Any) -> tuple[int | str, ...]:
    rows = _texts(name, value)
    for row in rows:
        if not re.fullmatch(rf"(sales:)?([1-9][0-9]{{0,9}}|{HIDDEN})", row):
            raise InputError(f"{option(name, row)}: must be a row's number, or {HIDDEN}")
    return tuple(int(row) if row.isdigit() else row for row in rows)


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """What every command that reads a table lets its user say. `of` makes one."""

    decimal: str | None = setting(_decimal)
    sheet: str | None = setting(text)
    header_row: int | None = setting(lambda name, row: whole_option(name, row, 1, math.inf))
    encoding: str | None = setting(text)
    where: tuple[str, ...] = setting(_conditions, ())
    ignore: tuple[str, ...] = setting(_texts, ())
    fill_down: tuple[str, ...] = setting(_texts, ())
    skip_row: tuple[int | str, ...] = setting(_rows, (), lasting=False)
    keep_row: tuple[int | str, ...] = setting(_rows, (), lasting=False)
    # About the choices themselves, where they were saved for another export.
    doubts: tuple[Doubt, ...] = ()

    @classmethod
    def of(cls, data: Any = None, reading: FilePath | None = None, **given: Any) -> Self:
        """The `given` choices for reading `data`, laid over those saved in the file `reading`."""
        chosen = cls._tidied(given)
        if reading is None:
            return cls(**chosen)
        document = _load(reading)
        is_same = _FINGERPRINT not in document or document.pop(_FINGERPRINT) == _fingerprint(data)
        try:
            saved = cls._tidied(document)
        except InputError as error:
            raise InputError(f"{reading}: {error}") from None
        doubts = () if is_same else cls._outdated(saved, chosen)
        for name, value in chosen.items():
            if isinstance(value, dict):
                value = saved.get(name, {}) | value
            elif isinstance(value, tuple):
                value = tuple(dict.fromkeys(saved.get(name, ()) + value))
            saved[name] = value
        return replace(cls(**saved), doubts=doubts)

    @classmethod
    def _tidied(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        tidy = {each.name: each.metadata["tidy"] for each in fields(cls) if each.metadata}
        for name in given.keys() - tidy.keys():
            raise InputError(f"{name} is no choice of reading; {suggest(name, tidy)}")
        tidied = {name: tidy[name](name, x) for name, x in given.items() if x is not None}
        return {name: value for name, value in tidied.items() if value not in (False, (), {})}

    @classmethod
    def _outdated(cls, saved: dict[str, Any], chosen: Mapping[str, Any]) -> tuple[Doubt, ...]:
        """Doubt what was saved for one export only, and take its rows' numbers out of `saved`."""
        doubts = []
        for name in [each.name for each in fields(cls) if each.metadata.get("lasting") is False]:
            value, subject, outcome = saved.get(name), name, "it was used all the same"
            choices, is_settled = (
                [Choice("it holds for this one too", **{name: value})],
                name in chosen,
            )
            if isinstance(value, tuple):
                saved[name] = tuple(row for row in value if str(row).endswith(HIDDEN))
                value = [row for row in value if row not in saved[name]]
                subject = str(value[0]).removeprefix("sales:") if value else ""
                outcome = "it was not applied, as the rows may have moved"
                other = "keep_row" if name == "skip_row" else "skip_row"
                choices.append(Choice("not", **{other: value}))
                is_settled = is_settled or other in chosen
            if value and not is_settled:
                problem = f"the saved {option(name, value)} was for another export; {outcome}"
                doubts.append(
                    doubt(int(subject) if subject.isdigit() else subject, problem, *choices)
                )
        return tuple(doubts)

    def chosen(self) -> dict[str, Any]:
        """The choices that were made, as `of` takes them."""
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.metadata}
        return {name: value for name, value in values.items() if value}

    def save(self, path: FilePath, data: Any) -> None:
        """Write the choices as TOML, with a mark of the table that they were made for."""
        lines = ["# How wearcast reads this export. Give this file as --reading."]
        for name, value in (self.chosen() | {_FINGERPRINT: _fingerprint(data)}).items():
            if isinstance(value, dict):
                value = {show(key): each for key, each in value.items()}
            lines.append(f"{name} = {show(value)}")
        write_toml(path, "\n".join([*lines, ""]), "reading")


def read_bytes(path: FilePath) -> bytes:
    record_read(path, "table")
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: {error.strerror or 'cannot be read'}") from None


def _load(path: FilePath) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(read_bytes(path))[0])
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{os.fspath(path)} is no saved reading: {error}") from None


def _fingerprint(data: Any) -> str:
    raw = read_bytes(data) if isinstance(data, str | os.PathLike) else b""
    return hashlib.sha256(data.to_csv().encode() if hasattr(data, "to_csv") else raw).hexdigest()
