"""The views of a log of claims: the bands into which each sorts them, and their tallies.

A column that gives the claims away, such as "Has claimed", is not used.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from simulator.support.arrays import Array
from simulator.support.formatting import count, figure
from simulator.support.limits import HALF_A_CENT
from simulator.support.time_units import DAYS
from simulator.tables.dates import first_days, months_of

ViewKind: TypeAlias = Literal[
    "total", "time_in_cover", "sold", "calendar", "season", "component", "label",
    "claims_per_unit", "payment", "mean_payment",
]  # fmt: skip

# The last band of the calendar has so many days, unless that is over a quarter of the log.
_LAST_DAYS = 61
# A view of time has at most so many bands, each of a round number of months or days.
_MOST_BANDS = 8
_ROUND_MONTHS, _ROUND_DAYS = (1, 2, 3, 6, 12, 24, 60, 120), (1, 2, 7, 14, 28)
# Where each band of payments starts: 0, then 0.01, 0.02, 0.05 and so on.
_PAYMENTS = np.array([0, *(float(f"{x}e{power}") for power in range(-2, 13) for x in (1, 2, 5))])
_MOST_CLAIMS = 3
# The rows of a tally.
COUNTED, PRICED, PAID = range(3)


class Logs(NamedTuple):
    """The claims of one or more logs of a book, with an entry for each in every array."""

    # The number of the unit, times the number of logs (a power of two), plus that of the log.
    history: Array
    day: Array
    subsystem: Array
    paid: Array  # NaN where it is not known
    sold: Array  # its contract's day of sale
    labels: Array  # a row with its contract's place among each column's labels


@dataclass(frozen=True)
class View:
    """`kind` equals `name`, except for a column's view and for the mean payment by date."""

    name: str
    kind: ViewKind
    measures: tuple[str, ...]
    # Each claim's band.
    band: Callable[[Logs], Array]
    # For each band, words for where it starts and where it ends. Bands in no order have no ends.
    starts: Sequence[str]
    ends: Sequence[str] = ()
    last_label: str = ""  # if the last band has one of its own

    def tally(self, claims: Logs, logs: int) -> Array:
        """By log and band: claims (or units), those of them whose cost is known, and that cost."""
        size = logs * len(self.starts)
        # The mask gives the remainder by a power of two, several times faster than % does.
        place = (claims.history & (logs - 1)) * len(self.starts) + self.band(claims)
        tallies, paid = np.zeros((3, size)), claims.paid
        if self.kind == "claims_per_unit":
            tallies[COUNTED] = np.bincount(place, 1 / _claims_of_own_unit(claims), size).round()
        else:
            tallies[COUNTED] = tallies[PRICED] = np.bincount(place, minlength=size)
            if (is_unknown := np.isnan(paid)).any():
                place, paid = place[~is_unknown], paid[~is_unknown]
                tallies[PRICED] = np.bincount(place, minlength=size)
            tallies[PAID] = np.bincount(place, paid, size)
        return tallies.reshape(3, logs, -1)

    def label(self, bands: Sequence[int]) -> str:
        """For these bands together."""
        if not self.ends:
            return bands_label([self.starts[band] for band in bands])
        if self.last_label and bands[0] == len(self.starts) - 1:
            return self.last_label
        start, end = self.starts[bands[0]], self.ends[bands[-1]]
        return start if start == end else f"{start} to {end}" if end else f"{start} or more"


def bands_label(names: Sequence[str]) -> str:
    """For bands that are in no order, and were merged."""
    return ", ".join(names if len(names) < 4 else [*names[:2], f"{len(names) - 2} more"])


def views_of(
    sold: Array,
    first_day: int,
    cutoff: int,
    longest: float,
    subsystems: Sequence[str],
    labels: dict[str, list[str]],
    has_costs: bool,
) -> Iterator[View]:
    """The log runs from `first_day`, and no contract was in it for over `longest` days."""
    both = ("claims", "paid") if has_costs else ("claims",)
    yield View("total", "total", both, lambda x: np.zeros_like(x.day), ["all"])
    yield _time_in_cover(longest, both)
    first_sale, last_sale = int(sold.min()), int(sold.max())
    starts = _band_starts(first_sale, last_sale)
    yield _dated("sold", "sold", both, lambda x: x.sold, starts, last_sale)
    last_days = min(_LAST_DAYS, math.ceil((cutoff + 1 - first_day) / 4))
    starts = _band_starts(first_day, max(cutoff - last_days, first_day))
    calendar = _dated(
        "calendar", "calendar", both, _day, np.union1d(starts, cutoff + 1 - last_days), cutoff
    )
    length = "two months" if last_days == _LAST_DAYS else count(last_days, "day")
    yield replace(calendar, last_label=f"the last {length}")
    quarter = months_of(np.arange(first_day, cutoff + 1)) % 12 // 3
    names = ("Q1", "Q2", "Q3", "Q4")
    yield View("season", "season", both, lambda x: quarter[x.day - first_day], names, names)
    yield View("component", "component", both, lambda x: x.subsystem, subsystems)
    for at, (header, values) in enumerate(labels.items()):
        yield View(header, "label", both, _label_in(at), values)
    numbers = [str(number) for number in range(_MOST_CLAIMS + 1)]
    yield View(
        "claims_per_unit",
        "claims_per_unit",
        ("units",),
        lambda x: np.minimum(_claims_of_own_unit(x), _MOST_CLAIMS),
        numbers,
        [*numbers[:-1], ""],
    )
    if has_costs:
        sums = [figure(each, digits=3) for each in _PAYMENTS.tolist()]
        ends = [*(f"under {each}" for each in sums[1:]), ""]
        yield View("payment", "payment", ("claims",), _payment_band, sums, ends)
        starts = _band_starts(first_day, cutoff, least_months=12)
        yield _dated("payment", "mean_payment", ("mean_payment",), _day, starts, cutoff)


def _day(logs: Logs) -> Array:
    return logs.day


def _label_in(column: int) -> Callable[[Logs], Array]:
    return lambda logs: logs.labels[:, column]


def _claims_of_own_unit(logs: Logs) -> Array:
    return np.bincount(logs.history)[logs.history]


def _payment_band(logs: Logs) -> Array:
    # A log's sums are rounded, so a bill of 499.9999 is one of 500.
    return np.searchsorted(_PAYMENTS[1:], logs.paid + HALF_A_CENT, "right")


def _time_in_cover(longest: float, measures: tuple[str, ...]) -> View:
    unit, steps = ("month", _ROUND_MONTHS) if longest > 4 * DAYS["month"] else ("day", _ROUND_DAYS)
    length = max(math.ceil(longest / DAYS[unit] - 0.05), 1)
    starts = range(0, length, _step(length, steps))
    last_days = np.ceil(np.array(starts[1:]) * DAYS[unit])
    return View(
        "time_in_cover",
        "time_in_cover",
        measures,
        lambda x: np.searchsorted(last_days, x.day - x.sold),
        [str(start) for start in starts],
        [f"{end} {unit}{'s' * (end > 1)}" for end in (*starts[1:], length)],
    )


def _step(length: int, steps: Sequence[int]) -> int:
    longer = itertools.count(steps[-1], steps[-1])
    return next(x for x in itertools.chain(steps, longer) if length <= x * _MOST_BANDS)


def _band_starts(first: int, last: int, least_months: int = 1) -> Array:
    """The first day, and each later one that starts a calendar period of a round length."""
    start, end = months_of(np.array([first, last])).tolist()
    step = max(_step(end + 1 - start, _ROUND_MONTHS), least_months)
    months = np.arange(start // step * step + step, end + 1, step)
    return np.append(first, first_days(months))


def _dated(
    name: str,
    kind: ViewKind,
    measures: tuple[str, ...],
    day: Callable[[Logs], Array],
    starts: Array,
    last: int,
) -> View:
    ends = np.append(starts[1:] - 1, last)
    spelt = (each.astype("datetime64[D]").astype(str).tolist() for each in (starts, ends))
    return View(name, kind, measures, lambda x: np.searchsorted(ends, day(x)), *spelt)
