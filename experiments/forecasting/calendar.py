"""Days, counted from 1970, and the calendar periods that they fall in."""

import datetime

import numpy as np

from simulator.support.arrays import Array
from simulator.tables.dates import first_days, months_of

MONTHS = {"month": 1, "quarter": 3, "year": 12}
MOST_YEARS = 100
# The group of the sales that are in no table.
PLANNED_SALES = "planned sales"
_EPOCH = datetime.date(1970, 1, 1)


def day_of(date: datetime.date) -> int:
    return (date - _EPOCH).days


def period_ends(as_of: int, period: str) -> Array:
    """The last day of each period that has a day after `as_of`, as far as a forecast can reach."""
    step = MONTHS[period]
    first = months_of(np.array(as_of + 1)) // step * step
    return first_days(first + step * np.arange(1, MOST_YEARS * 12 // step + 2)) - 1


def planned_days(as_of: int, months: int) -> Array:
    """The 15th of each of so many months after that of `as_of`."""
    return first_days(months_of(np.array(as_of)) + np.arange(1, months + 1)) + 14


def period_name(end: datetime.date, period: str) -> str:
    if period == "year":
        return str(end.year)
    return f"{end.year} Q{end.month // 3}" if period == "quarter" else f"{end:%Y-%m}"
