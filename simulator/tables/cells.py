"""What one cell looks like, before its column's meaning is known."""

import datetime
import numbers
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from simulator.support.arrays import Array
from simulator.support.time_units import time_unit_named

CURRENCY_SIGNS = "$€£¥₹₩₽"
# Ways to write nothing.
MISSING = frozenset(["n/a", "na", "#n/a", "nan", "nat", "null", "none", "-", "*", "\\n"])
# What a workbook's cell starts with if it holds a formula and no result.
UNCALCULATED = "#UNCALCULATED"
_SPREADSHEET_ERROR = re.compile(r"#[a-z/0]+[!?]", re.IGNORECASE)
# Of the spellings in `time_units`, those that can be nothing else beside a number.
_TIMES = "h hr hrs hour hours d day days wk wks week weeks mo month months y yr yrs year years"
_OTHER_MEASURES = {
    "second": "s sec secs seconds",
    "minute": "min mins minutes",
    "kilometre": "km kms kilometre kilometres kilometer kilometers",
    "mile": "mi mile miles",
    "cycle": "cycle cycles",
}
_MEASURES = {word: unit for unit, words in _OTHER_MEASURES.items() for word in words.split()}
_CURRENCIES = """
    eur usd gbp chf cad aud nzd jpy cny inr sek nok dkk pln czk huf brl mxn zar sgd hkd krw aed
    kr rs r$ us$ a$ au$ c$ ca$ nz$ hk$ s$ zł kč
"""
CURRENCIES = frozenset([*_CURRENCIES.split(), *CURRENCY_SIGNS])
_CODES = {"€": "eur", "£": "gbp", "₹": "inr", "₩": "krw", "zł": "pln", "kč": "czk", "us$": "usd"}
UNITS = CURRENCIES | {*_TIMES.split(), *_MEASURES}
_FIGURES = re.compile(rf"[-+{CURRENCY_SIGNS} ]*[.,]?\d[-+\d.,:/' eETZ%{CURRENCY_SIGNS}]*")


class Stored(str):
    """The text of a number that was stored as one, so that no decimal mark is in doubt."""

    __slots__ = ()


def text_of(value: object) -> str:
    """A workbook's or data frame's value as a cell."""
    if isinstance(value, str):
        return value.strip()
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, numbers.Integral):
        return Stored(value)
    if isinstance(value, numbers.Real):
        return Stored(repr(float(value)).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


class StoredColumn(Sequence[str]):
    """A data frame's column of numbers. A cell becomes text only if it is asked for."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return list(StoredColumn(self.values[place]))
        return _stored(self.values[place].item())

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), 512):
            yield from map(_stored, self.values[start : start + 512].tolist())

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        if value != "":
            return list(self)[:stop].index(value, start)
        for place in np.flatnonzero(np.isnan(self.values[start:stop]))[:1].tolist():
            return int(start + place)
        raise ValueError("no cell is empty")


def cells_at(cells: Sequence[str], places: Array) -> Sequence[str]:
    if isinstance(cells, StoredColumn):
        return StoredColumn(cells.values[places])
    return [cells[place] for place in places.tolist()]


@lru_cache(maxsize=256, typed=True)
def _stored(number: float) -> str:
    return "" if number != number else Stored(repr(number).removesuffix(".0"))


def normalised(cell: str) -> str:
    """The cell with full-width digits, odd spaces and typographer's signs made ordinary."""
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'").strip()


def cell_key(cell: str) -> str:
    """What is compared when two cells may say the same."""
    return re.sub(r"(?<=\d)[.,]0+$", "", " ".join(normalised(cell).casefold().split())).rstrip(".")


def is_nameless(cell: str) -> bool:
    """Whether it names no unit or claim: it says nothing, or is what a failed look-up leaves."""
    return not cell or cell.casefold() in MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def measure(word: str) -> str:
    """The unit of age that a word names, or nothing."""
    # German adds an n after "in": Alter in Jahren.
    word = re.sub(r"^(jahre|monate|tage)n$", r"\1", word.casefold())
    # In a header these are seldom a year, a week and a day.
    is_other_word = word in ("a", "an", "w", "tag")
    return _MEASURES.get(word) or ("" if is_other_word else time_unit_named(word) or "")


def currencies(words: Iterable[str], *, any_code: bool = False) -> list[str]:
    """The different currencies that the words name. A sign such as $ may mean one of the codes."""
    named = (word for word in map(str.casefold, words) if word in CURRENCIES or any_code)
    codes = {_CODES.get(word, word) for word in named} - {"", "-", "n/a"}
    vague = codes & {"$", "kr", "¥"}
    meanings = {"$": "usd cad aud nzd sgd hkd mxn", "kr": "sek nok dkk", "¥": "jpy cny"}
    return sorted(codes - {sign for sign in vague if codes & {*meanings[sign].split()}})


def is_figure(cell: str) -> bool:
    """Whether it is a number or a date in digits, under any convention."""
    return _FIGURES.fullmatch(normalised(cell)) is not None


def is_unit(cell: str) -> bool:
    bracketed = cell[:1] in "([" and cell[-1:] in ")]"
    return bracketed or cell.casefold() in UNITS or cell in ("-", "%")


def quoted(cell: str) -> str:
    """The cell as a message shows it."""
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")
