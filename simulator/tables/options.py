"""The choices that say how to read a table: as flags, as keywords, and as a saved file."""

import hashlib
import inspect
import math
import os
import re
import textwrap
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial, wraps
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, Self, TypeAlias, TypeVar

from simulator.support.errors import InputError, suggest
from simulator.support.files import (
    FilePath,
    declare_inputs,
    declare_outputs,
    record_read,
    write_toml,
)
from simulator.support.formatting import count
from simulator.support.options import known_option, option, positive_option, whole_option
from simulator.support.text import decode, show
from simulator.support.time_units import DAYS
from simulator.tables.doubts import Choice, Doubt, Unanswered, doubt, laid_over

P = ParamSpec("P")
R = TypeVar("R")
# Turns an option's name and what was given for it into its one form, or raises InputError.
Tidy: TypeAlias = Callable[[str, Any], Any]

MARKS = {"point": ".", "comma": ","}
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# Starts the name of a row in the list of units, as in sales:7.
SALES_ROW_PREFIX = "sales:"
# In place of a row's number: all the rows that a workbook hides.
HIDDEN = "hidden"
# Readings that were saved with no format knew fewer roles.
FORMAT = 2
# The choices that only a log of claims has a use for.
# Only a fit of one law takes these. Elsewhere a scenario says the same.
ONE_LAW_OPTIONS = ("cover", "time_unit", "gaps")
FOR_LOGS = ("cutoff", "since", "merge_ties", "where_units", *ONE_LAW_OPTIONS)
_FINGERPRINT = "table_sha256"


def text(name: str, value: Any) -> str:
    from simulator.tables.cells import text_of

    if hasattr(value, "columns"):
        raise InputError(f"{option(name)} cannot be a DataFrame; save it, and give its path")
    return os.fspath(value) if isinstance(value, os.PathLike) else str(text_of(value))


def _switch(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{option(name)} is {value!r}, but must be true or false")
    return bool(value)


def _one_of(choices: Iterable[str]) -> Tidy:
    return partial(known_option, known=choices)


def _pairs(name: str, value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise InputError(f"{option(name)} is {value!r}, but must pair names with values")
    return {text(name, k): "none" if x is None else text(name, x) for k, x in value.items()}


def _texts(name: str, value: Any) -> tuple[str, ...]:
    many = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(text(name, each) for each in (value if many else [value]))


def _decimal(name: str, value: Any) -> str:
    by_mark = {mark: word for word, mark in MARKS.items()}
    return str(_one_of(MARKS)(name, by_mark.get(str(value), value)))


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
        if not re.fullmatch(rf"({SALES_ROW_PREFIX})?([1-9][0-9]{{0,9}}|{HIDDEN})", row):
            raise InputError(f"{option(name, row)}: must be a row's number, or {HIDDEN}")
    return tuple(int(row) if row.isdigit() else row for row in rows)


class Setting(NamedTuple):
    tidy: Tidy
    # What stands for its value in a command's help, and what the help says.
    form: str
    meaning: str
    # An empty dict or tuple if it may be repeated.
    default: Any = None
    # Whether a saved reading holds it: for any export, or for its own only.
    is_saved: bool = True
    is_lasting: bool = True


def _setting(*details: Any, **more: Any) -> Any:
    setting = Setting(*details, **more)
    return field(default_factory=lambda: setting.default, metadata={"setting": setting})


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """What every command that reads a table lets its user say. `of` makes one."""

    columns: Mapping[str, str] = _setting(
        _pairs,
        "ROLE=HEADER",
        "The column that has a role or sets a path of the scenario, or none.",
        {},
    )
    codes: Mapping[str, str] = _setting(
        _pairs,
        "VALUE=EVENT",
        "What a code means: failure, running, pm, sold, found, interval or ignore.",
        {},
    )
    where: tuple[str, ...] = _setting(
        _conditions, "HEADER=A,B", "Keep only the rows with these values; with != the rest.", ()
    )
    where_units: str | None = _setting(
        _one_of(["keep", "drop"]),
        "keep|drop",
        "Whether a unit stays, with no failure, if the filter leaves out all its rows.",
    )
    ignore: tuple[str, ...] = _setting(_texts, "HEADER", "A column that is not to be used.", ())
    fill_down: tuple[str, ...] = _setting(
        _texts, "HEADER", "A column in which an empty cell repeats the one above.", ()
    )
    skip_row: tuple[int | str, ...] = _setting(
        _rows, "N", "A row to leave out, or hidden for all that are.", (), is_lasting=False
    )
    keep_row: tuple[int | str, ...] = _setting(
        _rows, "N", "A row that is a record, though it looks like a total.", (), is_lasting=False
    )
    gaps: bool = _setting(_switch, "", "A history's times are gaps between events.", False)
    merge_ties: bool = _setting(_switch, "", "A unit's failures at one time are one.", False)
    cutoff: str | None = _setting(
        text, "DATE", "The day up to which a log is complete, or is to be cut.", is_lasting=False
    )
    since: str | None = _setting(
        text, "DATE", "The day that a log began. With no dates of sale, time counts from it."
    )
    cover: float | None = _setting(
        partial(positive_option, finite=False),
        "TIME",
        "For a fit: how long after its sale a unit's failures reach the log.",
    )
    time_unit: str | None = _setting(
        _one_of(DAYS), "UNIT", "For a fit's ages and cover: hour, day (default), week, month, year."
    )
    sales: str | None = _setting(text, "TABLE", "The units sold, if the claims are listed apart.")
    sales_sheet: str | None = _setting(text, "NAME", "The sheet of the units sold, or contracts.")
    sheet: str | None = _setting(text, "NAME", "The workbook's sheet: the claims', if any.")
    header_row: int | None = _setting(
        lambda name, row: whole_option(name, row, 1, math.inf),
        "N",
        "The row of the headers, from 1, if the wrong one is found.",
    )
    dates: str | None = _setting(
        _one_of(ORDERS), "ORDER", "dmy, mdy or ymd, where the dates leave it open."
    )
    decimal: str | None = _setting(
        _decimal, "point|comma", "The decimal mark, where 1,234 or 1.234 leaves it open."
    )
    encoding: str | None = _setting(
        text, "NAME", "The text's encoding, such as cp1251, if not Unicode or Windows-1252."
    )
    strict: bool = _setting(_switch, "", "Refuse a table that raises any doubt.", False, False)
    reading: str | None = _setting(
        text, "FILE", "Saved choices, over which the others are laid.", is_saved=False
    )
    save_reading: str | None = _setting(
        text, "FILE", "A file in which to save these choices, as TOML.", is_saved=False
    )
    # The choices that were made now, and not saved.
    given: dict[str, Any] = field(default_factory=dict)
    # That of the saved choices, and doubts about them where they were for another export.
    format: int = FORMAT
    doubts: tuple[Doubt, ...] = ()

    @classmethod
    def of(cls, data: Any = None, **given: Any) -> Self:
        """The `given` choices for reading `data`, laid over any that were saved."""
        chosen = _tidied(given, SETTINGS)
        declare_inputs(reading=chosen.get("reading"), sales=chosen.get("sales"))
        declare_outputs(save_reading=chosen.get("save_reading"))
        if "reading" not in chosen or data is None:
            return cls(**chosen, given=chosen)
        path, document = chosen["reading"], _load(chosen["reading"])
        is_same = _FINGERPRINT not in document or document.pop(_FINGERPRINT) == _fingerprint(data)
        try:
            saved = cls.restored(document)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        earlier = saved.chosen()
        doubts = () if is_same else _outdated(earlier, chosen)
        return cls(**laid_over(earlier, chosen), given=chosen, format=saved.format, doubts=doubts)

    @classmethod
    def restored(cls, document: Mapping[str, Any]) -> Self:
        """From what `stored` gave, in this release or an earlier."""
        choices = dict(document)
        if (version := choices.pop("format", 1)) not in range(1, FORMAT + 1):
            raise InputError(f"it has format {version!r}, which needs a newer wearcast")
        saved = {name: each for name, each in SETTINGS.items() if each.is_saved}
        return cls(**_tidied(choices, saved), format=version)

    def with_answers(self, answers: Mapping[str, Any]) -> Self:
        return replace(self, **laid_over(self.chosen(), _tidied(answers, SETTINGS)))

    def chosen(self) -> dict[str, Any]:
        """The choices that say how to read a table, as `of` takes them."""
        values = {name: getattr(self, name) for name, each in SETTINGS.items() if each.is_saved}
        return {name: value for name, value in values.items() if value}

    def stored(self) -> dict[str, Any]:
        return ({"format": self.format} if self.format > 1 else {}) | self.chosen()

    def refuse(self, needs: str, *names: str) -> None:
        """Refuse those of these choices that were made now. A saved one may be for elsewhere."""
        refuse_unused(needs, **{name: self.given.get(name) for name in names})

    def refuse_if_strict(self, source: str, doubts: tuple[Doubt, ...]) -> None:
        if self.strict and doubts:
            raises = f"{source} raises {count(len(doubts), 'doubt')}"
            raise Unanswered(*doubts, opening=f"{raises}, and {option('strict')} allows none:")

    def save(self, data: Any) -> None:
        """If asked to, write the choices as TOML, with a mark of the table that they were for."""
        if self.save_reading is not None:
            lines = ["# How wearcast reads this export. Give this file as --reading."]
            for name, value in (self.stored() | {_FINGERPRINT: _fingerprint(data)}).items():
                if isinstance(value, dict):
                    value = {show(key): each for key, each in value.items()}
                lines.append(f"{name} = {show(value)}")
            write_toml(self.save_reading, "\n".join([*lines, ""]), "reading")


SETTINGS: dict[str, Setting] = {
    each.name: each.metadata["setting"] for each in fields(TableOptions) if each.metadata
}


def reads_tables(function: Callable[P, R]) -> Callable[P, R]:
    """Names the `**choices` that a function takes, in its signature and its docstring."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    keywords, lines = [], []
    for name, setting in SETTINGS.items():
        default = False if setting.default is False else None
        keywords.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
        form = {"{}": "A dict. ", "()": "One, or a list. "}.get(str(setting.default), "")
        line = f"{name}: {form}{setting.meaning}"
        lines.append(textwrap.fill(line, 100, initial_indent=8 * " ", subsequent_indent=12 * " "))
    signature = signature.replace(parameters=[*own, *keywords])

    @wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        signature.bind(*args, **kwargs)
        return function(*args, **kwargs)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    checked.__doc__ = re.sub(r" +\*\*choices:.*", "\n".join(lines), function.__doc__ or "")
    return checked


def refuse_unused(needs: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{option(name)} applies only to {needs}")


def _tidied(given: Mapping[str, Any], known: Mapping[str, Setting]) -> dict[str, Any]:
    for name in given.keys() - known.keys():
        raise InputError(f"{name} is no choice of reading; {suggest(name, known)}")
    tidied = {name: known[name].tidy(name, x) for name, x in given.items() if x is not None}
    return {name: value for name, value in tidied.items() if value not in (False, (), {})}


def _outdated(saved: dict[str, Any], chosen: Mapping[str, Any]) -> tuple[Doubt, ...]:
    """Doubt what was saved for one export only, and take its rows' numbers out of `saved`."""
    doubts = []
    for name in [name for name, each in SETTINGS.items() if not each.is_lasting]:
        value, subject, outcome = saved.get(name), name, "it was used all the same"
        settling, others = [name], []
        if isinstance(value, tuple):
            saved[name] = tuple(row for row in value if str(row).endswith(HIDDEN))
            value = [row for row in value if row not in saved[name]]
            subject = str(value[0]).removeprefix(SALES_ROW_PREFIX) if value else ""
            outcome = "it was not applied, as the rows may have moved"
            settling.append("keep_row" if name == "skip_row" else "skip_row")
            others.append(Choice("not", **{settling[1]: value}))
        if value and chosen.keys().isdisjoint(settling):
            problem = f"the saved {option(name, value)} was for another export; {outcome}"
            holds = Choice("it holds for this one too", **{name: value})
            doubts.append(
                doubt(int(subject) if subject.isdigit() else subject, problem, holds, *others)
            )
    return tuple(doubts)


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
