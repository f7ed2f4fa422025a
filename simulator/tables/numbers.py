"""Numbers under either decimal convention: 1,234.5 or 1.234,5."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from simulator.support.arrays import Array
from simulator.tables.cells import CURRENCIES, CURRENCY_SIGNS, UNITS, Stored, normalised


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+" for mark in (thousands, " ", "'"))
    lakhs = rf"[1-9]\d?(?:{thousands}\d\d)+{thousands}\d{{3}}"
    whole = rf"(?:\d+|{grouped}|{lakhs})"
    return re.compile(rf"[-+]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_GRAMMARS = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}
_BESIDE = rf"[^\W\d_]*[{CURRENCY_SIGNS}]?"
_WITH_UNIT = re.compile(
    rf"([-+]?)({_BESIDE}) *([-+]?[\d.,][\d.,' ]*?(?:[eE][-+]?\d+)?|-) *(%|{_BESIDE})"
)
# Accountants write −500 as (500), and SAP as 500-.
_OWED = re.compile(r"([^\d()]*)\(([^()]*\d[^()]*)\)([^\d()]*)|([\d.,' ]*\d)-")
_NOT_PLAIN = re.compile(r"[^-+\d.eE\n]", re.ASCII)
_SURE_POINT = re.compile(r"(?m)\.(?!\d{3}$)|(?:^0|\d{4})\.")


def read_plain(cells: Sequence[str], point_is_decimal: bool) -> Array | None:
    """A column that holds only bare numbers, read at once; None for any other."""
    joined = "\n".join(cells)
    if _NOT_PLAIN.search(joined):
        return None
    if not point_is_decimal and "." in joined:
        return None
    try:
        values = np.array([float(cell) if cell else math.nan for cell in cells])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def shows_decimal_point(cells: Sequence[str]) -> bool:
    """For a column of bare numbers: whether some point in it cannot be a thousands mark."""
    typed = "\n".join(cell for cell in cells if not isinstance(cell, Stored))
    return "." not in typed or _SURE_POINT.search(typed) is not None


def split_unit(cell: str) -> tuple[str, str]:
    """The figures, and the currency sign or unit typed beside them."""
    text = normalised(cell) if len(cell) < 100 else ""
    if owed := _OWED.fullmatch(text):
        figures, word = split_unit("".join(filter(None, owed.groups())))
        return ("", "") if figures[:1] in ("", "-", "+") else (f"-{figures}", word)
    match = _WITH_UNIT.fullmatch(text)
    if not match:
        return "", ""
    sign, before, figures, after = match.groups()
    if (before and after) or (after not in ("", "%") and after.casefold() not in UNITS):
        return "", ""
    word = (before or after).casefold()
    if (before or figures == "-") and word not in CURRENCIES:
        return "", ""
    # A spreadsheet's accounting format shows zero as a dash beside the currency.
    return "0" if figures == "-" else sign + figures, word


def parse(figures: str, mark: str) -> float:
    """The value with this decimal mark, or NaN."""
    if not _GRAMMARS[mark].fullmatch(figures):
        return math.nan
    for other in ("." if mark == "," else ","), " ", "'":
        figures = figures.replace(other, "")
    value = float(figures.replace(",", "."))
    return value if math.isfinite(value) else math.nan


def decimal_votes(figures: Iterable[str]) -> tuple[Counter[str], set[str]]:
    """How many numbers allow only a decimal point or only a comma, and those that allow both."""
    votes: Counter[str] = Counter()
    doubtful = set()
    for text in figures:
        if "." in text or "," in text:
            marks = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks:
                doubtful.add(text)
    return votes, doubtful
