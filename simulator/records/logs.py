"""A workshop's log, with dates in place of ages."""

import math
from collections.abc import Mapping

import numpy as np

from simulator.records.columns import Columns, date_advice
from simulator.records.counts import read_counts
from simulator.records.events import END, FAILURE, SOLD, VISIT, read_events
from simulator.records.non_failures import refuse_denials
from simulator.records.records import Records
from simulator.records.units import read_units
from simulator.records.vocabulary import DATE_ROLES, MISSING
from simulator.support.arrays import Array
from simulator.support.errors import InputError, suggest
from simulator.tables import dates
from simulator.tables.cells import text_of

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


def read_log(
    found: Columns,
    codes: Mapping[object, str],
    *,
    repaired: bool,
    order: str | None,
    cutoff: object,
    cover: float | None,
    time_unit: str,
) -> tuple[Records, bool]:
    """The log's records, and whether they are repair histories."""
    if time_unit not in DAYS:
        raise InputError(f"--time-unit is {time_unit!r}; {suggest(time_unit, DAYS)}")
    if cover is not None and not cover > 0:
        raise InputError(f"--cover is {cover}, but must be above 0")
    roles = [role for role in DATE_ROLES if role in found]
    columns = found.table.dates([found.places[role] for role in roles], order)
    days = dict.fromkeys(DATE_ROLES, np.full(len(found.table), math.nan))
    for role, column in zip(roles, columns, strict=True):
        bad = (found.cells(role)[place] for place in column.bad)
        first_bad = next((cell for cell in bad if cell.casefold() not in MISSING), "")
        days[role] = found.checked(column, role, date_advice(first_bad))
    date = days["date"]
    kind = _kinds(found, codes, date)
    sales = np.where(kind == SOLD, date, days["sold"])
    unit, repeats = read_units(found, kind, sales, needed=repaired)
    # A row for the sale, or for the end, beside one failure does not make a history.
    happened = np.bincount(unit[(kind == FAILURE) | (kind == VISIT)], minlength=1)
    histories = repaired or happened.max() > 1 or bool((kind == VISIT).any())
    if histories and "unit" not in found:
        raise InputError(
            f"{found.table.source}: histories need each row's unit; give --column unit=HEADER"
        )
    number = read_counts(found, kind, single=(kind != FAILURE) & ("unit" in found))
    if repeats:
        found.refuse(number != 1, "count", "but the row is one unit's; give --column count=none")

    sold = _one_each(found, "sold", unit, sales)
    found.refuse(np.isnan(sold), "sold", "and no other row says when this unit was sold")
    found.refuse(date < np.floor(sold), "date", "which is before the unit was sold")
    entry = np.nan_to_num(_one_each(found, "entry", unit, found.numbers("entry")))
    seen = _last_seen(found, unit, days, np.where(kind == END, date, math.nan), cutoff, order)
    found.refuse(np.floor(date) > seen, "date", "which is after the cut-off, or the unit's end")
    found.refuse(np.floor(sold) > seen, "sold", "which is after the cut-off, or the unit's end")
    expiry = _latest(unit, days["cover_end"])
    found.refuse(days["cover_end"] < np.floor(sold), "cover_end", "which is before the sale")
    if cover is not None:
        expiry = np.fmin(expiry, sold + cover * DAYS[time_unit])
    elif np.isnan(expiry).any():
        found.notes.append(
            "Units with no end of cover count as watched until the cut-off. If the log holds only "
            "claims under warranty, give the warranty's length as --cover, or failures come out "
            "too rare."
        )
    # A cover of twelve months takes in its last day, however long those months were.
    late = (np.floor(date) > np.ceil(expiry)) & (kind != END)
    if late.any():
        first = found.table.rows[np.argmax(late)]
        found.notes.append(
            f"Events after their unit's cover ended are left out: {late.sum():,}, from row {first}."
        )
    failed = (kind == FAILURE) & ~late
    has_failed = np.isin(unit, unit[failed])
    if np.isnan(seen[histories | ~has_failed]).any():
        raise InputError(
            f"{found.table.source} does not say until when its units were watched; give "
            f"--cutoff DATE, the day the log was drawn (its last date is "
            f"{dates.spell(np.nanmax([sold, date]))}), or --column cutoff=HEADER"
        )
    if has_failed.all():
        found.notes.append(
            "Every unit in the log has failed. If others were sold and have not, add a row for "
            "each with no date of failure: without them failures come out far too frequent."
        )
    found.say(f"ages are in {time_unit}s since the sale (--time-unit)")

    elapsed = np.maximum(date - sold, 0)
    at_once = failed & (elapsed == 0)
    if at_once.any():
        found.notes.append(
            f"Failures on the day of sale ({at_once.sum():,}) count as at half a day."
        )
        elapsed[at_once] = 0.5
    kept = failed | ((kind == VISIT) & ~late)
    watched = np.fmax(np.fmin(seen, expiry) - sold, _latest(unit, np.where(kept, elapsed, 0)))

    def records(place: Array, kinds: Array, span: Array) -> Records:
        age = entry[place] + span[place] / DAYS[time_unit]
        return Records(place, unit[place], kinds[place], age, age, entry[place], number[place])

    firsts = np.unique(unit, return_index=True)[1]
    if not histories:
        firsts = firsts[~has_failed[firsts]]
        if "unit" in found:
            found.notes.append(
                "No unit failed twice, so each counts up to its first failure. If they were "
                "repaired and went on, --repair uses the time after it too."
            )
    ends = records(firsts, np.full(len(unit), END), watched)
    return records(np.flatnonzero(kept), kind, elapsed).followed_by(ends), bool(histories)


def _kinds(found: Columns, codes: Mapping[object, str], date: Array) -> Array:
    by_date = np.where(np.isnan(date), END, FAILURE)
    kind = read_events(found, codes, dated=True)
    if kind is None:
        refuse_denials(found, by_date == FAILURE)
        found.say(f"{found.header('date')}: a date is a failure; a row without is a unit running")
        return by_date
    found.refuse((kind < 0) & ~np.isnan(date), "event", "but must say what happened on its date")
    kind = np.where(kind < 0, END, kind)
    found.refuse(np.isnan(date) & (kind != END), "date", "but the event needs one")
    return kind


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
    found: Columns,
    unit: Array,
    days: dict[str, Array],
    ended: Array,
    cutoff: object,
    order: str | None,
) -> Array:
    """The day until which each row's unit was watched, if known."""
    written = days["cutoff"]
    if not np.isnan(written[0]) and np.isnan(written[1:]).all():
        found.say(f"the one cut-off, {dates.spell(written[0])}, holds for every unit")
        written = np.full(len(unit), written[0])
    seen = np.fmin(_latest(unit, written), _latest(unit, ended))
    if cutoff is not None:
        day = _cutoff_day(text_of(cutoff), order)
        found.say(f"the cut-off is {dates.spell(day)}")
        seen = np.fmin(seen, day)
    return np.asarray(np.fmin(seen, _latest(unit, days["retired"])))


def _cutoff_day(text: str, order: str | None) -> float:
    readings = dates.readings(text)
    options = {readings[order]} if order in readings else set(readings.values())
    if len(options) != 1:
        problem = "is ambiguous" if options else "is no date"
        raise InputError(f"--cutoff {text} {problem}; write it like 2024-01-31")
    return options.pop()
