"""A workshop's log, with dates in place of ages.

A failure on the day of sale counts as at half a day. Where dates are months, one in the month of
sale counts as at ten days.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulator.records import log_doubts
from simulator.records.claims import first_lines, read_counts
from simulator.records.columns import Columns, column_choice
from simulator.records.events import END, FAILURE, SOLD, UNSAID, VISIT, event_of, read_events
from simulator.records.measures import HALF_MONTH, mid_year
from simulator.records.records import Observations, Records, Rows
from simulator.records.roles import DATE_ROLES
from simulator.records.spans import in_calendar_unit
from simulator.records.units import read_units
from simulator.support.arrays import Array, extreme_by_group
from simulator.support.formatting import count
from simulator.support.options import option
from simulator.support.time_units import DAYS
from simulator.tables import dates
from simulator.tables.cells import MISSING
from simulator.tables.doubts import DATE, HEADER, Choice

# A repair takes no time in a log of claims, so its end is not read.
DATED = tuple(role for role in DATE_ROLES if role != "restored")
_LISTED = 20
# The mean time between two moments of one month.
_WITHIN_MONTH = 10.0


def read_dates(columns: Columns, dated: Sequence[str] = DATED) -> tuple[dict[str, Array], set[str]]:
    """The days under each role, NaN if there are none, and the roles that give only months."""
    roles = [role for role in dated if role in columns]
    read = columns.table.dates([columns.places[role] for role in roles], columns.options.dates)
    days = dict.fromkeys(dated, np.full(len(columns.table), math.nan))
    for role, column in zip(roles, read, strict=True):
        bad = {columns.cells(role)[place].casefold(): None for place in column.bad.tolist()}
        # People write "still running" where there is no date of failure, or "open" for no end.
        words = [x for x in bad if role != "sold" and not any(map(str.isdigit, x))]
        blanks = [x for x in words if role != "date" or event_of(x, "", {}) == "running"]
        first_bad = next((cell for cell in bad if cell not in {*MISSING, *blanks}), "")
        days[role] = columns.checked(column, columns.places[role], _date_advice(first_bad), blanks)
    return days, {role for role, column in zip(roles, read, strict=True) if column.unit}


def read_built(columns: Columns) -> Array:
    """The day that each row's age counts from, or NaN. A year stands for its 1 July."""
    table, at = columns.table, columns.places["built"]
    if not all(
        len(cell) == 4 and cell.isdecimal() for cell in set(table.cells[at]) if cell[:1].isdigit()
    ):
        (column,) = table.dates([at], columns.options.dates)
        return columns.checked(column, at, _date_advice(""))
    columns.say(f"{columns.header('built')} gives only years, so ages count from 1 July")
    return mid_year(columns.checked(table.numbers(at), at, "but must be a year"))


def _date_advice(cell: str) -> str:
    if dates.is_month(cell):
        return (
            "which has only a month and a year, unlike the rest of its column. If the day is not "
            "known, write the 15th"
        )
    return "but must be a date, such as 2024-01-31"


def log_rows(columns: Columns, days: dict[str, Array], *, needs_units: bool) -> tuple[Rows, Array]:
    """Each row's event, unit and dates, and the failures that were found at an inspection."""
    events = read_events(columns, dated=True)
    # A row that is no event only says that its unit was sold.
    date = np.where(events.ignored, math.nan, days["date"])
    kind = np.where(np.isnan(date), END, FAILURE)
    if events.kind is None:
        columns.say(
            f"{columns.header('date')}: a date is a failure; a row without is a unit running"
        )
    else:
        unsaid = events.kind == UNSAID
        columns.refuse(unsaid & ~np.isnan(date), "event", "but must say what happened on its date")
        columns.refuse(events.within, "event", "but a log has one date for each event")
        kind = np.where(unsaid | events.ignored, END, events.kind)
        columns.refuse(
            np.isnan(date) & np.isin(kind, (SOLD, FAILURE)), "date", "but the event needs one"
        )
        kind[np.isnan(date) & (kind != END)] = UNSAID
    sales = np.where(kind == SOLD, date, days["sold"])
    kind[events.ignored] = UNSAID
    # A row of the list of sales does not end its unit's history.
    is_sale = np.isnan(date) & bool(columns.table.appended)
    unit = read_units(columns, np.where(is_sale, UNSAID, kind), sales, needed=needs_units)
    first_line = first_lines(columns, unit, kind, date)
    further = first_line != np.arange(len(first_line))
    kind[further], date[further] = UNSAID, math.nan
    return Rows(kind, unit[first_line], date, first_line, sales), events.inspected


def cut_at_cutoff(
    columns: Columns, rows: Rows, slack: float = 0, logged: Array | None = None
) -> float:
    """Take away what happened, or was `logged`, after a given cut-off. Returns its day, or NaN."""
    if not columns.options.cutoff:
        return math.nan
    cutoff = dates.day_option("cutoff", columns.options.cutoff, columns.options.dates)
    columns.say(f"the cut-off is {dates.spell(cutoff)}")
    _leave_out(columns, rows, np.floor(rows.when) > cutoff + slack, "after the cut-off")
    if logged is not None:
        _leave_out(columns, rows, logged > cutoff + slack, "logged after the cut-off")
    return cutoff


def _leave_out(columns: Columns, rows: Rows, which: Array, when: str) -> None:
    which = which & ((rows.kind == FAILURE) | (rows.kind == VISIT))
    numbers = columns.table.rows[which].tolist()
    caution = f"Left out: {count(len(numbers), 'event')} {when}."
    columns.table.leave_out(f"as events {when}", numbers, caution)
    rows.kind[which], rows.when[which] = UNSAID, math.nan


def read_log(columns: Columns, *, repaired: bool) -> Observations:
    time_unit = columns.options.time_unit or "day"
    days, monthly = read_dates(columns)
    for role in columns.places.keys() & {"sold", "date"}:
        log_doubts.far_dates(columns, role, days[role])
    rows, inspected = log_rows(columns, days, needs_units=repaired)
    slack = HALF_MONTH if monthly else 0
    rows, unwatched = _from_the_start(columns, rows, slack)
    cutoff = cut_at_cutoff(columns, rows, slack)
    kind, unit, date, sold = rows.kind, rows.unit, rows.when, rows.sold
    assert sold is not None
    # A row for the sale, or for the end, beside one failure does not make a history.
    happened = np.bincount(unit[(kind == FAILURE) | (kind == VISIT)], minlength=1)
    histories = bool(repaired or happened.max() > 1 or (kind == VISIT).any())
    if histories and "unit" not in columns:
        columns.ask(
            "histories need each row's unit", column_choice("a column names it", unit=HEADER)
        )
    number, entry = _counts(columns, rows, histories), _entry(columns, rows, time_unit)
    seen, gone = _last_seen(columns, unit, days, np.where(kind == END, date, math.nan), cutoff)
    unsold = np.floor(sold) > cutoff + slack
    columns.table.leave_out("as sold after the cut-off", columns.table.rows[unsold].tolist())
    retired = largest_by_unit(unit, days["retired"])
    for role, day in (("date", np.where(kind == END, math.nan, date)), ("sold", sold)):
        why = "which is after the cut-off, or the unit's end"
        columns.refuse((np.floor(day) > seen + slack) & ~unsold, role, why)
    why = "which is before the sale"
    columns.refuse(days["cover_end"] < np.floor(sold) - slack, "cover_end", why)
    expiry = _expiry(columns, rows, largest_by_unit(unit, days["cover_end"]), time_unit)
    _say_sources(columns)
    # A cover of twelve months takes in its last day, however long those months were.
    late = (np.floor(date) > np.ceil(expiry)) & (kind != END)
    log_doubts.doubt_cover_unit(columns, (date - sold)[kind == FAILURE], late[kind == FAILURE])
    late |= (np.floor(date) > retired + slack) & (kind != END)
    gone |= ~np.isnan(retired) & ~(retired > seen)
    seen = np.fmin(seen, retired)
    _note_late(columns, late)
    failed = (kind == FAILURE) & ~late
    has_failed = np.isin(unit, unit[failed])
    if np.isnan(seen[histories | ~has_failed]).any():
        last = dates.spell(np.nanmax([sold, date]))
        columns.ask(
            "it does not say until when its units were watched",
            Choice(f"it is complete up to its last date, {last}", cutoff=last),
            Choice("it was drawn later", cutoff=DATE),
        )
    if has_failed.all():
        columns.notes.append(
            "Every unit in the log has failed. If others were sold and have not, add a row for "
            f"each with no date of failure, or give {option('sales')}: without them failures come "
            "out far too frequent."
        )
    elapsed = _elapsed(columns, date - sold, failed, bool(monthly & {"sold", "date"}))
    kept = failed | ((kind == VISIT) & ~late)
    watched = np.fmax(
        np.fmin(seen, expiry) - sold, largest_by_unit(unit, np.where(kept, elapsed, 0))
    )
    unwatched = np.minimum(
        unwatched, -largest_by_unit(unit, np.where(kept, 0.25 - elapsed, -np.inf))
    ).clip(0)

    def records(place: Array, kinds: Array, span: Array) -> Records:
        age, start = (entry[place] + x[place] / DAYS[time_unit] for x in (span, unwatched))
        lower = np.where(inspected[place] & (kinds[place] == FAILURE), start, age)
        return Records(place, unit[place], kinds[place], age, lower, start, number[place])

    firsts = np.unique(unit, return_index=True)[1]
    firsts = firsts[~(unsold | ((unwatched > 0) & (unwatched >= watched)))[firsts]]
    watching = np.where(has_failed & (not histories), elapsed, watched)[firsts]
    if not (expiry < seen).any():
        log_doubts.doubt_no_late_failures(columns, elapsed[failed], watching, number[firsts])
    log_doubts.doubt_late_start(
        columns, date[failed], elapsed[failed], sold[firsts], watched[firsts]
    )
    if not histories:
        firsts = firsts[~has_failed[firsts]]
        if "unit" in columns:
            columns.notes.append(
                "No unit failed twice, so each counts up to its first failure. If they were "
                f"repaired and went on, {option('repair')} uses the time after it too."
            )
    ends = records(firsts, np.full(len(unit), END), watched)
    if "unit" in columns:
        # What a unit's first row counts, if that row is a claim, is not units.
        of_claim = kind[ends.place] != END if histories else kind[ends.place] == UNSAID
        ends.number[of_claim] = 1
    events = records(np.flatnonzero(kept), kind, elapsed).followed_by(ends)
    ahead = np.where(gone, 0, np.nan_to_num(expiry - seen, nan=np.inf).clip(0)) / DAYS[time_unit]
    return Observations(
        events, histories, f"Age in {time_unit}s", rows, time_unit, ahead, bool(unwatched.any())
    )


def _from_the_start(columns: Columns, rows: Rows, slack: float) -> tuple[Rows, Array]:
    """The rows with their units' sales, and for how many days after it each went unwatched."""
    options, sales, unit = columns.options, rows.sold, columns.options.time_unit or "day"
    assert sales is not None
    since = dates.day_option("since", options.since, options.dates) if options.since else -np.inf
    has_sales = not options.since or not np.isnan(sales).all()
    if not has_sales:
        sales = np.full(len(sales), since)
        columns.notes.append(
            f"Time counts from {options.since}, so the units' real ages are unknown. The "
            "law is of the time since that day, and says nothing of a new unit's life."
        )
    columns.say(f"ages are in {unit}s since {'the sale' if has_sales else options.since}")
    sold = one_for_each_unit(columns, "sold", rows.unit, sales)
    columns.refuse(np.isnan(sold), "sold", "and no other row says when this unit was sold")
    early = np.flatnonzero(rows.when < np.floor(sold) - slack)
    if early.size:
        why = f"which is before {'the unit was sold' if has_sales else option('since')}"
        skipped = [Choice("such rows are to go", skip_row=columns.row_names(early))]
        columns.refuse_at(early, columns.places["date"], why, *skipped[: early.size <= _LISTED])
    if options.since and has_sales:
        columns.say(f"the log began on {dates.spell(since)}: older units are watched from then")
        _leave_out(columns, rows, rows.when < since - slack, "before the log began")
    return replace(rows, sold=sold), np.maximum(since - sold, 0)


def _entry(columns: Columns, rows: Rows, time_unit: str) -> Array:
    """The age of each row's unit at its sale."""
    if "built" in columns and "entry" not in columns:
        ages = (
            rows.sold - one_for_each_unit(columns, "built", rows.unit, read_built(columns))
        ).clip(0)
        return np.asarray(np.nan_to_num(ages / DAYS[time_unit]))
    assumed = time_unit if "entry" in columns.given else columns.options.time_unit
    ages = in_calendar_unit(columns, "entry", time_unit, assumed)
    return np.asarray(np.nan_to_num(one_for_each_unit(columns, "entry", rows.unit, ages)))


def _counts(columns: Columns, rows: Rows, histories: bool) -> Array:
    is_failure = rows.kind == FAILURE
    number = read_counts(columns, rows.kind, single=~is_failure & ("unit" in columns))
    if "unit" in columns and rows.unit.max() + 1 < len(rows.unit):
        choices = [column_choice("it counts something else, such as parts", count=None)]
        wrong = (number != 1) & (rows.kind != UNSAID)
        if wrong.any() and histories and not wrong[~is_failure].any():
            choices.append(
                column_choice("it counts the unit's failures", count=columns.header("count"))
            )
            wrong &= "count" not in columns.given
        columns.refuse(wrong, "count", "but the row is one unit's", *choices)
    return number


def _expiry(columns: Columns, rows: Rows, written: Array, time_unit: str) -> Array:
    """The day on which each row's unit's cover ends, or NaN."""
    assert rows.sold is not None
    assumed = time_unit if "cover" in columns.given else None
    length = in_calendar_unit(columns, "cover", time_unit, assumed)
    length = one_for_each_unit(columns, "cover", rows.unit, length)
    length = np.fmin(length, columns.options.cover or math.nan)
    expiry: Array = np.fmin(written, rows.sold + length * DAYS[time_unit])
    if np.isnan(expiry).any() and not columns.options.since:
        columns.notes.append(
            "Units with no end of cover count as watched until the cut-off. If the log holds only "
            f"claims under warranty, give the warranty's length as {option('cover')}, or failures "
            "come out too rare."
        )
    return expiry


def _say_sources(columns: Columns) -> None:
    """State where the cover, the age at the sale and the count came from."""

    def source(*roles: str) -> list[str]:
        return [f"from the column {columns.header(x)!r}" for x in roles if x in columns]

    given = [f"from {option('cover', columns.options.cover)}"] if columns.options.cover else []
    cover = " and ".join(source("cover", "cover_end") + given) or "no end"
    (age, *_), (number, *_) = [*source("entry", "built"), "0"], [*source("count"), "1 a row"]
    columns.say(f"cover: {cover}; age at the sale: {age}; count: {number}")


def _note_late(columns: Columns, late: Array) -> None:
    if late.any():
        numbers = columns.table.rows[late].tolist()
        columns.table.leave_out("as events after their unit's cover", numbers)
        columns.notes.append(
            f"Events after their unit's cover ended are left out: {len(numbers):,}, from row "
            f"{numbers[0]}."
        )


def _elapsed(columns: Columns, span: Array, failed: Array, monthly: bool) -> Array:
    """The days from the sale to each event. No law has failures at age 0."""
    elapsed = np.maximum(span, 0)
    at_once = failed & (elapsed == 0)
    if at_once.any():
        when, said = ("in the month", "ten days") if monthly else ("on the day", "half a day")
        columns.notes.append(f"Failures {when} of sale ({at_once.sum():,}) count as at {said}.")
        elapsed[at_once] = _WITHIN_MONTH if monthly else 0.5
    return np.asarray(elapsed)


def largest_by_unit(unit: Array, values: Array) -> Array:
    """For each row, the largest value among its unit's rows; NaN if all are."""
    return np.asarray(extreme_by_group(np.fmax, values, unit)[unit])


def one_for_each_unit(columns: Columns, role: str, unit: Array, values: Array) -> Array:
    latest = largest_by_unit(unit, values)
    # Each row may have been stamped with the day of sale at an hour of its own.
    differs = np.floor(values) < np.floor(latest) if role in DATED else values < latest
    columns.refuse(differs, role, "but a different row of this unit has another value")
    return latest


def _last_seen(
    columns: Columns, unit: Array, days: dict[str, Array], ended: Array, cutoff: float
) -> tuple[Array, Array]:
    """Until which day each row's unit was watched, if known, and whether it has left service."""
    written = days["cutoff"]
    if not np.isnan(written[0]) and np.isnan(written[1:]).all():
        columns.say(f"the one cut-off, {dates.spell(written[0])}, holds for every unit")
        written = np.full(len(unit), written[0])
    seen = largest_by_unit(unit, written)
    seen, end = np.fmin(seen, cutoff), largest_by_unit(unit, ended)
    return np.fmin(seen, end), np.floor(end) < np.floor(seen)
