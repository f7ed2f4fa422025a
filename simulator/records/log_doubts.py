"""Signs in a log's own dates that it does not cover what it was taken to."""

import numpy as np

from simulator.records.columns import Columns, column_choice
from simulator.support.arrays import Array
from simulator.support.options import option
from simulator.support.time_units import DAYS
from simulator.tables import dates
from simulator.tables.doubts import Blank, Choice, doubt, rows_named

# At a steady rate, three times the watching that the last ten failures took would pass with no
# failure once in a million logs.
_LAST, _TIMES = 10, 3
_USUAL_MONTHS = (1, 2, 3, 6, 9, 12, 15, 18, 24, 30, 36, 48, 60, 72, 84, 96, 120)
# Minus the logarithm of a chance that is too small to believe in.
_UNBELIEVABLE = 12


def far_dates(columns: Columns, role: str, days: Array) -> Array:
    """Doubt the few dates that lie far beyond all others, as a mistyped year does. Returns them."""
    known, far = np.sort(days[~np.isnan(days)]), np.zeros(days.size, dtype=bool)
    for side in (1, -1) if known.size > 3 else ():
        ordered = (side * known)[::side]
        after_a_gap = np.flatnonzero(np.diff(ordered) > 366) + 1
        for at in after_a_gap[after_a_gap >= known.size - 1 - known.size // 50].tolist():
            gap, rest = ordered[at] - ordered[at - 1], ordered[:at]
            # Old machines are often few and far between.
            usual = max(
                _TIMES * np.ptp(rest[-_LAST:] if side > 0 else rest), 366 if side > 0 else 7300
            )
            if gap > usual and gap > np.ptp(rest) / 2:
                far |= side * days >= ordered[at]
                break
    places = np.flatnonzero(far)
    names = columns.row_names(places)
    if not {*map(str, names)} <= {*map(str, columns.options.keep_row)}:
        rows = columns.table.rows[places].tolist()
        problem = (
            f"{columns.header(role)!r} is {dates.spell(days[far][0])} in {rows_named(rows)}, far "
            "from every other date. Mend the year if it was mistyped"
        )
        choices = Choice("the row is to go", skip_row=names), Choice("it is right", keep_row=names)
        columns.table.doubts.append(doubt(rows[0], problem, *choices))
        return far
    return np.zeros_like(far)


def taken_as_complete(cutoff: float) -> str:
    """A note for a log whose cut-off was not given."""
    taken = f"The log is taken to be complete up to {dates.spell(cutoff)}."
    return f"{taken} If that is not so, give {option('cutoff')}."


def doubt_no_late_failures(columns: Columns, failures: Array, watched: Array, units: Array) -> None:
    """Failures that stop at some age show that only claims under warranty are logged.

    `failures` and `watched` are in days from the sale. `units` counts each of `watched`.
    """
    ages = np.unique(failures)
    if ages.size <= _LAST or "cover" in columns.absent or columns.options.since:
        return
    earlier, last = ages[-_LAST - 1], ages[-1]
    since_earlier, since_last = ((watched - age).clip(0) @ units for age in (earlier, last))
    if since_last <= _TIMES * (since_earlier - since_last):
        return
    choice = Choice("only claims under warranty are logged", cover=Blank("TIME"))
    for months in _USUAL_MONTHS:
        days, unit = months * DAYS["month"], columns.options.time_unit or "month"
        if last - 1 <= days <= last + (last - earlier):
            when = f"only claims within a cover of {months} months are logged"
            length = round(days / DAYS[unit], 4)
            choice = Choice(when, cover=length if length % 1 else int(length), time_unit=unit)
            break
    columns.doubt(
        columns.places["date"],
        f"no failure is logged later than {last / DAYS['month']:.1f} months after a sale, though "
        f"{units[watched > last].sum():,.0f} units count as watched for longer",
        choice,
        column_choice("every failure is logged", cover=None),
    )


def doubt_late_start(
    columns: Columns, days: Array, ages: Array, sold: Array, watched: Array
) -> None:
    """A log may have been begun when its units had long been in service.

    The failures fell on these `days`, at these `ages`. Each unit has its `sold` and `watched`.
    """
    if columns.options.since or days.size < 2:
        return
    first = days.min()
    # Of the units that reached a failure's age, the share that did so before the first claim.
    early, whole = np.sort(np.minimum(first - sold, watched)), np.sort(watched)
    unseen, reached = (x.size - np.searchsorted(x, ages[days > first]) for x in (early, whole))
    surprise = -np.log1p(-unseen / np.maximum(reached, unseen + 1)).sum()
    if surprise < _UNBELIEVABLE:
        return
    year, month = (np.datetime64(int(first), "D").astype(f"datetime64[{x}]") for x in "YM")
    is_near = (first - year.astype("datetime64[D]").astype(int)) * days.size < 4 * np.ptp(days)
    begun = str((year if is_near else month).astype("datetime64[D]"))
    columns.doubt(
        columns.places["date"],
        f"the first claim is on {dates.spell(first)}, long after the first sales, and units count "
        "as having had no failure before it",
        Choice("the log began then", since=begun),
        Choice("it goes back to the first sale", since=dates.spell(sold.min())),
    )


def doubt_cover_unit(columns: Columns, ages: Array, late: Array) -> None:
    """A cover that makes most failures `late` is likely to be in another unit."""
    options = columns.options
    if (
        2 * late.sum() <= late.size
        or "cover" in columns.absent
        or not (options.cover or "cover" in columns)
    ):
        return
    problem = f"the cover would leave out {late.sum():,} of {late.size:,} failures"
    choices = [column_choice("that is right", cover=None)] if options.cover else []
    length = options.cover or np.fmax.reduce(columns.spans(columns.places["cover"])[0])
    for unit in ("month", "year"):
        if options.cover and DAYS[unit] > DAYS[options.time_unit or "day"]:
            meant = Choice(f"it is in {unit}s", time_unit=unit)
        elif not options.cover and not columns.unit_of(columns.places["cover"]):
            meant = column_choice(f"it is in {unit}s", cover=f"{columns.header('cover')} ({unit}s)")
        else:
            continue
        if length * DAYS[unit] >= np.median(ages):
            choices.insert(0, meant)
            break
    if late.all() and choices:
        columns.ask(problem, *choices)
    columns.doubt(columns.places["date"], problem, *choices)
