"""Dates in their usual spellings, as days since 1970.

Libraries guess one reading for each cell. We need all of them, so that a table settles the order.
"""

import datetime
import math
import re
from typing import TYPE_CHECKING, Any

from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.tables import options
from simulator.tables.cells import normalised

if TYPE_CHECKING:
    from simulator.support.arrays import Array

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
)
# "jui" could be June or July in French.
MONTHS = {"mrz": 3, "mrt": 3, "maj": 5, "des": 12} | {
    spelling: number
    for language in _NAMES
    for number, name in enumerate(language.split(), 1)
    for spelling in {name, name[:3], name[:4], name[:5]} - {"jui"}
}
_ACCENTS = str.maketrans("äçéû", "aceu")
_CLOCK = re.compile(
    r"(?:t|,? +)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|gmt|([-+]\d\d):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_PARTS = re.compile(r"([a-z]+|\d{1,4})([-/., ]+)([a-z]+|\d{1,2})[-/., ]+(\d{1,4})\.?")
# Spreadsheets count days from the end of 1899. Only 1954 to 2119 is taken for a date.
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
_SERIAL_OF_EPOCH = 25_569
DAYS_TO_1904 = 1_462
# What databases write where there is no date.
_NULL = re.compile(
    r"(?:0[-/.0]*|9999-?12-?31|(?:31.12|12.31).9999|(?:0001|1753|1900)-01-0[01]|1899-12-3[01]"
    r"|0?[01].0?[01].(?:0001|1753|1900)|(?:30.12|12.30).1899|00:00:00)(?:[ T][\d:.]+)?"
)


def lowered(cell: str) -> str:
    return cell.lower() if cell.isascii() else normalised(cell).lower().translate(_ACCENTS)


def parses(cell: str) -> dict[str, float]:
    """The day that the cell names under each order that suits it; under "" if it needs none."""
    text = _WEEKDAY.sub("", lowered(cell)) if len(cell) < 100 else ""
    if is_serial(text):
        return {"": float(text.replace(",", ".")) - _SERIAL_OF_EPOCH}
    text, fraction = _without_clock(text)
    days = {order: _day(*parts) + fraction for order, parts in _year_month_day(text).items()}
    return {order: day for order, day in days.items() if not math.isnan(day)}


def is_serial(cell: str) -> bool:
    return _SERIAL.fullmatch(cell) is not None


def is_null(cell: str) -> bool:
    return _NULL.fullmatch(cell) is not None


def is_spelt(cell: str) -> bool:
    """Whether it is a date or a month, and could not be a number."""
    if re.fullmatch(r"\d*[.,]?\d*", cell):
        return False
    return bool(parses(cell)) or is_month(cell)


def is_month(cell: str) -> bool:
    """Whether it gives a month and a year but no day, as Mar-22 and 2022-03 do."""
    return not math.isnan(mid_month(cell))


def mid_month(cell: str) -> float:
    """The 15th of the month that the cell names, or NaN."""
    parts = re.split(r"[-/., ']+", lowered(cell))
    for month, year in (parts, parts[::-1]) if len(parts) == 2 else ():
        if (month in MONTHS and re.fullmatch(r"\d\d|\d{4}", year)) or (
            re.fullmatch(r"0?[1-9]|1[0-2]", month) and re.fullmatch(r"(19|20)\d\d", year)
        ):
            return _day(year, month, "15")
    return math.nan


def day_option(name: str, value: Any, order: str | None) -> float:
    """The day that an option names. `order` is that of day and month, if it was given."""
    written = options.text(name, value)
    by_order = parses(written)
    days = {by_order[order]} if order in by_order else set(by_order.values())
    if len(days) != 1 or not _day("1900", "1", "1") <= min(days) < _day("3000", "1", "1"):
        problem = "is ambiguous" if len(days) > 1 else "is no date"
        raise InputError(f"{option(name, written)} {problem}; write it like 2024-01-31")
    return days.pop()


def date_of(day: float) -> datetime.date:
    return datetime.date.fromordinal(_EPOCH + math.floor(day))


def months_of(days: "Array") -> "Array":
    """The month that each whole day falls in, counted from January 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(int)


def first_days(months: "Array") -> "Array":
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(int)


def spell(day: float, *, clock: bool = False) -> str:
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=round(day * 86_400))
    return moment.isoformat(" ").removesuffix(" 00:00:00") if clock else moment.date().isoformat()


def is_clock(text: str) -> bool:
    """Whether it is a time of day alone, such as 14:30."""
    return not _without_clock(f" {text.casefold()}")[0]


def _without_clock(text: str) -> tuple[str, float]:
    clock = _CLOCK.search(text)
    if not clock:
        return text, 0.0
    hour, minute, second, half, zone_hours, zone_minutes = clock.groups()
    if int(hour) > 24 or int(minute) > 59:
        return text, 0.0
    hours: float = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    hours += int(minute) / 60 + float((second or "0").replace(",", ".")) / 3600
    if zone_hours:
        hours -= int(zone_hours) + int(zone_hours[0] + (zone_minutes or "0")) / 60
    return text[: clock.start()], hours / 24


def _year_month_day(text: str) -> dict[str, tuple[str, str, str]]:
    if re.fullmatch(r"(19|20)\d{6}", text):
        return {"": (text[:4], text[4:6], text[6:])}
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b| de(?= )", "", text)
    text = re.sub(r"^(\d\d?)([a-z]{3})(\d+)$", r"\1 \2 \3", text)
    match = _PARTS.fullmatch(text)
    if not match:
        return {}
    first, mark, second, third = match.groups()
    if first.isalpha():
        return {"": (third, first, second)}
    if len(first) == 4:
        return {"": (first, second, third)}
    if second.isalpha():
        return {"": (third, second, first)}
    orders = {"dmy": (third, second, first), "mdy": (third, first, second)}
    if len(first) == len(third) == 2 and mark != ".":
        orders["ymd"] = (first, second, third)
    return orders


def _day(year: str, month: str, day: str) -> float:
    if len(year) not in (2, 4):
        return math.nan
    # POSIX's rule for years of two digits.
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        date = datetime.date(century + int(year), MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return math.nan
    return float(date.toordinal() - _EPOCH)
