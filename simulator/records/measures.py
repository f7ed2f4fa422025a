"""The units that ages and lengths are in: by a cell, by a header, or by a row of units."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice

import numpy as np

from simulator.support.arrays import Array
from simulator.support.time_units import DAYS
from simulator.tables.cells import measure, normalised

TIMES = DAYS | {"minute": DAYS["hour"] / 60, "second": DAYS["hour"] / 3600}
CALENDAR = ("day", "week", "month", "year")
_SIZES = (TIMES, {"kilometre": 1.0, "mile": 1.609344})
_THOUSANDS = re.compile(r"1[ ,.]?000|000s|thousand", re.IGNORECASE)
_QUANTITY = re.compile(r"(?<![\d.,])(?<!\b[a-z])(\d{1,4}(?:[.,]\d\d?)?) ?-? ?([^\W\d_]+)")
# A term and its mileage, as in 36/36,000.
_TERM_AND_MILES = re.compile(r"(?:^|\s)(\d{1,3}) ?/ ?(?:\d{2,3}[,. ]?000|\d{2,3} ?k|unl\w*)\b")
_SHORT = dict.fromkeys(("m", "mnd"), "month") | dict.fromkeys(("j", "jr", "an"), "year")
# How far a day can be from the 15th of its month.
HALF_MONTH = 16


def measure_in(header: str) -> str:
    """The unit of age that a header names, in its brackets if it has any there."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", normalised(header)).casefold()
    inside = re.findall(r"[^\W\d_]+", " ".join(re.findall(r"[(\[]([^()\[\]]*)", text)))
    words = re.findall(r"[^\W\d_]+", re.sub(r"\(.*?\)|\[.*?\]", " ", text))
    # A letter is a unit only in brackets, or after the name.
    spelt = [word for at, word in enumerate(words) if len(word) > 1 or 0 < at == len(words) - 1]
    # As in WARRANTYMONTHS and Garantiemonate.
    endings = [word[-size:] for word in words[-1:] for size in (7, 6, 5, 4) if len(word) > size + 2]
    return next(filter(None, map(measure, [*inside, *reversed(spelt), *endings])), "")


def scale_in(header: str) -> int:
    return 1000 if _THOUSANDS.search(header) else 1


def factor(own: str, wanted: str) -> float | None:
    """What turns one unit into another, if they are of one kind."""
    ratios = (sizes[own] / sizes[wanted] for sizes in _SIZES if own in sizes and wanted in sizes)
    return 1.0 if own == wanted else next(ratios, None)


@lru_cache(maxsize=1024)
def span_in(cell: str) -> float | None:
    """The days that a cell such as "12 months", "2y 6m" or "Gold 36/36,000" stands for."""
    text = normalised(cell).casefold() if len(cell) < 80 else ""
    spans = {}
    for number, word in _QUANTITY.findall(text):
        # A 5075M is a model.
        is_name = len(word) == 1 and len(number) > 2 and number.isdigit() and int(number) > 240
        if (unit := _SHORT.get(word) or measure(word)) in CALENDAR and not is_name:
            spans[unit] = float(number.replace(",", ".")) * DAYS[unit]
    if match := None if spans else _TERM_AND_MILES.search(text):
        return int(match[1]) * DAYS["year" if int(match[1]) <= 10 and match[1] != "6" else "month"]
    # "2 years (24 months)" says one thing twice.
    return sum(set(spans.values())) if spans else None


def has_spans(cells: Iterable[str]) -> bool:
    """Whether a good share of the cells give a time with its unit, as "12 months" does."""
    glance = set(islice(filter(None, cells), 200))
    return bool(glance) and 3 * sum(span_in(cell) is not None for cell in glance) >= len(glance)


def mid_year(years: Array) -> Array:
    """The day for which a year stands, its 1 July; or NaN."""
    july = ((np.nan_to_num(years) - 1970) * 12 + 6).astype("datetime64[M]").astype("datetime64[D]")
    return np.where(np.isnan(years), np.nan, july.astype(float))
