"""A workshop's log, with dates in place of ages."""

import math

import numpy as np

from simulator.records.claims import first_lines
from simulator.records.columns import Columns, naming
from simulator.records.counts import read_counts
from simulator.records.events import END, FAILURE, SOLD, UNSAID, VISIT, read_events
from simulator.records.measures import in_log_unit
from simulator.records.non_failures import refuse_denials
from simulator.records.records import Layout, Records, Rows
from simulator.records.units import read_units
from simulator.records.unstated_cover import doubt_silence
from simulator.records.vocabulary import DATE_ROLES
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.support.time_units import DAYS
from simulator.tables import dates
from simulator.tables.cells import MISSING
from simulator.tables.doubts import Choice, Question, Unanswered, advice

# How far a day can be from the 15th of its month.
_HALF_MONTH = 16
# The mean time between two moments of one month.
_WITHIN_MONTH = 10.0


def read_dates(found: Columns) -> tuple[dict[str, Array], set[str]]:
    """The days under each role, NaN if there are none, and the roles that give only months."""
    roles = [role for role in DATE_ROLES if role in found]
    columns = found.table.dates([found.places[role] for role in roles], found.options.dates)
    days = dict.fromkeys(DATE_ROLES, np.full(len(found.table), math.nan))
    for role, column in zip(roles, columns, strict=True):
        bad = (found.cells(role)[place] for place in column.bad)
        first_bad = next((cell for cell in bad if cell.casefold() not in MISSING), "")
        days[role] = found.checked(column, found.places[role], date_advice(first_bad))
    return days, {role for role, column in zip(roles, columns, strict=True) if column.unit}


def date_advice(cell: str) -> str:
    if dates.is_month(cell):
        return (
            "which has only a month and a year, unlike the rest of its column. If the day is not "
            "known, write the 15th"
        )
    return "but must be a date, such as 2024-01-31"


def read_log(found: Columns, *, repaired: bool) -> Layout:
    time_unit = found.options.time_unit or "day"
    days, monthly = read_dates(found)
    rows, inspected = _rows(found, days, repaired)
    kind, unit, date, sold = rows.kind, rows.unit, rows.when, rows.sold
    assert sold is not None
    # A row for the sale, or for the end, beside one failure does not make a history.
    happened = np.bincount(unit[(kind == FAILURE) | (kind == VISIT)], minlength=1)
    histories = bool(repaired or happened.max() > 1 or (kind == VISIT).any())
    if histories and "unit" not in found:
        found.ask("histories need each row's unit", naming("a column names it", unit="HEADER"))
    number = _counts(found, rows, histories)
    entry = np.nan_to_num(_one_each(found, "entry", unit, in_log_unit(found, "entry", time_unit)))

    slack = _HALF_MONTH if monthly else 0
    start = option("since") if found.options.since else "the unit was sold"
    found.refuse(date < np.floor(sold) - slack, "date", f"which is before {start}")
    seen, gone = _last_seen(found, unit, days, np.where(kind == END, date, math.nan))
    for role, day in (("date", date), ("sold", sold)):
        why = "which is after the cut-off, or the unit's end"
        found.refuse(np.floor(day) > seen + slack, role, why)
    found.refuse(
        days["cover_end"] < np.floor(sold) - slack, "cover_end", "which is before the sale"
    )
    expiry = _expiry(found, rows, _latest(unit, days["cover_end"]), time_unit)
    # A cover of twelve months takes in its last day, however long those months were.
    late = (np.floor(date) > np.ceil(expiry)) & (kind != END)
    _note_late(found, late)
    failed = (kind == FAILURE) & ~late
    has_failed = np.isin(unit, unit[failed])
    if np.isnan(seen[histories | ~has_failed]).any():
        last = dates.spell(np.nanmax([sold, date]))
        problem = f"{found.table.source} does not say until when its units were watched"
        refusal = Unanswered(
            f"{problem}; give {option('cutoff', 'DATE')}, the day the log was drawn (its last "
            f"date is {last}), or {option('columns', {'cutoff': 'HEADER'})}"
        )
        choices = (
            Choice(f"it is complete up to its last date, {last}", cutoff=last),
            Choice("it was drawn later", cutoff="DATE"),
        )
        refusal.question = Question(problem, choices)
        raise refusal
    if has_failed.all():
        found.notes.append(
            "Every unit in the log has failed. If others were sold and have not, add a row for "
            f"each with no date of failure, or give {option('sales')}: without them failures come "
            "out far too frequent."
        )
    found.say(f"ages are in {time_unit}s since {found.options.since or 'the sale'}")

    elapsed = _elapsed(found, date - sold, failed, bool(monthly & {"sold", "date"}))
    kept = failed | ((kind == VISIT) & ~late)
    watched = np.fmax(np.fmin(seen, expiry) - sold, _latest(unit, np.where(kept, elapsed, 0)))

    def records(place: Array, kinds: Array, span: Array) -> Records:
        age = entry[place] + span[place] / DAYS[time_unit]
        lower = np.where(inspected[place] & (kinds[place] == FAILURE), entry[place], age)
        return Records(place, unit[place], kinds[place], age, lower, entry[place], number[place])

    firsts = np.unique(unit, return_index=True)[1]
    if not (expiry < seen).any():
        watching = np.where(has_failed & (not histories), elapsed, watched)
        doubt_silence(found, elapsed[failed], watching[firsts], number[firsts])
    if not histories:
        firsts = firsts[~has_failed[firsts]]
        if "unit" in found:
            found.notes.append(
                "No unit failed twice, so each counts up to its first failure. If they were "
                f"repaired and went on, {option('repair')} uses the time after it too."
            )
    ends = records(firsts, np.full(len(unit), END), watched)
    if "unit" in found:
        # What a unit's first row counts, if that row is a claim, is not units.
        of_claim = kind[ends.place] != END if histories else kind[ends.place] == UNSAID
        ends.number[of_claim] = 1
    events = records(np.flatnonzero(kept), kind, elapsed).followed_by(ends)
    ahead = np.where(gone, 0, np.nan_to_num(expiry - seen, nan=np.inf).clip(0)) / DAYS[time_unit]
    return Layout(events, histories, f"Age in {time_unit}s", rows, time_unit, ahead)


def _rows(found: Columns, days: dict[str, Array], repaired: bool) -> tuple[Rows, Array]:
    """Each row's event, unit and dates, and the failures that were found at an inspection."""
    events = read_events(found, dated=True)
    # A row that is no event only says that its unit was sold.
    date = np.where(events.ignored, math.nan, days["date"])
    kind = np.where(np.isnan(date), END, FAILURE)
    if events.kind is None:
        refuse_denials(found, kind == FAILURE, dated=True)
        found.say(f"{found.header('date')}: a date is a failure; a row without is a unit running")
    else:
        unsaid = events.kind == UNSAID
        found.refuse(unsaid & ~np.isnan(date), "event", "but must say what happened on its date")
        found.refuse(events.within, "event", "but a log has one date for each event")
        kind = np.where(unsaid | events.ignored, END, events.kind)
        found.refuse(np.isnan(date) & (kind != END), "date", "but the event needs one")
    sales = np.where(kind == SOLD, date, days["sold"])
    if found.options.since:
        sales = np.where(np.isnan(sales), _day(found, "since"), sales)
        found.notes.append(
            f"Time counts from {found.options.since}, so the units' real ages are unknown. The "
            "law is of the time since that day, and says nothing of a new unit's life."
        )
    kind[events.ignored] = UNSAID
    # A row of the list of sales does not end its unit's history.
    is_sale = np.isnan(date) & bool(found.table.appended)
    unit = read_units(found, np.where(is_sale, UNSAID, kind), sales, needed=repaired)
    lead = first_lines(found, unit, kind, date)
    further = lead != np.arange(len(lead))
    kind[further], date[further] = UNSAID, math.nan
    unit = unit[lead]
    sold = _one_each(found, "sold", unit, sales)
    found.refuse(np.isnan(sold), "sold", "and no other row says when this unit was sold")
    return Rows(kind, unit, date, lead, sold), events.inspected


def _counts(found: Columns, rows: Rows, histories: bool) -> Array:
    is_failure = rows.kind == FAILURE
    number = read_counts(found, rows.kind, single=~is_failure & ("unit" in found))
    if "unit" in found and rows.unit.max() + 1 < len(rows.unit):
        choices = [naming("it counts something else, such as parts", count=None)]
        wrong = (number != 1) & (rows.kind != UNSAID)
        if wrong.any() and histories and not wrong[~is_failure].any():
            choices.append(naming("it counts the unit's failures", count=found.header("count")))
            wrong &= "count" not in found.given
        found.refuse(wrong, "count", f"but the row is one unit's. {advice(*choices)}")
    return number


def _expiry(found: Columns, rows: Rows, written: Array, time_unit: str) -> Array:
    """The day on which each row's unit's cover ends, or NaN."""
    assert rows.sold is not None
    length = _one_each(found, "cover", rows.unit, in_log_unit(found, "cover", time_unit))
    length = np.fmin(length, found.options.cover or math.nan)
    expiry: Array = np.fmin(written, rows.sold + length * DAYS[time_unit])
    if np.isnan(expiry).any() and not found.options.since:
        found.notes.append(
            "Units with no end of cover count as watched until the cut-off. If the log holds only "
            f"claims under warranty, give the warranty's length as {option('cover')}, or failures "
            "come out too rare."
        )
    return expiry


def _note_late(found: Columns, late: Array) -> None:
    if late.any():
        numbers = found.table.rows[late].tolist()
        found.table.leave_out("as events after their unit's cover", numbers)
        found.notes.append(
            f"Events after their unit's cover ended are left out: {len(numbers):,}, from row "
            f"{numbers[0]}."
        )


def _elapsed(found: Columns, span: Array, failed: Array, monthly: bool) -> Array:
    """The days from the sale to each event. No law has failures at age 0."""
    elapsed = np.maximum(span, 0)
    at_once = failed & (elapsed == 0)
    if at_once.any():
        when, said = ("in the month", "ten days") if monthly else ("on the day", "half a day")
        found.notes.append(f"Failures {when} of sale ({at_once.sum():,}) count as at {said}.")
        elapsed[at_once] = _WITHIN_MONTH if monthly else 0.5
    return np.asarray(elapsed)


def _latest(unit: Array, values: Array) -> Array:
    """For each row, the largest value among its unit's rows; NaN if all are."""
    latest = np.full(unit.max() + 1, math.nan)
    np.fmax.at(latest, unit, values)
    return latest[unit]


def _one_each(found: Columns, role: str, unit: Array, values: Array) -> Array:
    latest = _latest(unit, values)
    found.refuse(values < latest, role, "but another row of this unit gives a different one")
    return latest


def _last_seen(
    found: Columns, unit: Array, days: dict[str, Array], ended: Array
) -> tuple[Array, Array]:
    """Until which day each row's unit was watched, if known, and whether it has left service."""
    written = days["cutoff"]
    if not np.isnan(written[0]) and np.isnan(written[1:]).all():
        found.say(f"the one cut-off, {dates.spell(written[0])}, holds for every unit")
        written = np.full(len(unit), written[0])
    seen = _latest(unit, written)
    if found.options.cutoff:
        day = _day(found, "cutoff")
        found.say(f"the cut-off is {dates.spell(day)}")
        seen = np.fmin(seen, day)
    end, retired = _latest(unit, ended), _latest(unit, days["retired"])
    gone = (np.floor(end) < np.floor(seen)) | (~np.isnan(retired) & ~(retired > seen))
    return np.fmin(np.fmin(seen, end), retired), gone


def _day(found: Columns, name: str) -> float:
    """The date that an option gives."""
    text, order = getattr(found.options, name), found.options.dates
    readings = dates.readings(text)
    days = {readings[order]} if order in readings else set(readings.values())
    if len(days) != 1:
        problem = "is ambiguous" if days else "is no date"
        raise InputError(f"{option(name, text)} {problem}; write it like 2024-01-31")
    return days.pop()
