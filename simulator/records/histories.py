"""Putting a table's records in order as repair histories."""

from dataclasses import replace

import numpy as np

from simulator.records.claims import without_copies
from simulator.records.columns import Columns, column_choice
from simulator.records.events import END, FAILURE, SOLD, VISIT
from simulator.records.records import Records
from simulator.support.arrays import Array
from simulator.support.options import option
from simulator.tables.doubts import HEADER, Choice


def histories(columns: Columns, records: Records, others: Array) -> Records:
    """Failures, visits and an end for each window of observation, in order of unit and time.

    Each window is numbered as a unit of its own. `others` are failures of other modes, which show
    only that the unit was still watched.
    """
    place, lives = records.place, option("columns", {"unit": None})
    lives = f"For lifetimes, give {lives} without {option('repair')}"
    inexact = "time_lower" if "time_lower" in columns else "event"
    columns.refuse(
        records.lower < records.time,
        inexact,
        "but a repair history needs exact times",
        places=place,
    )
    columns.refuse(
        (records.number > 1) & (records.kind != FAILURE),
        "count",
        f"but in a repair history the row is one unit's. {lives}",
        places=place,
    )
    order = _order(records)
    records, others = records.take(order), others[order]
    is_new = np.diff(records.unit, prepend=-1) != 0
    after_end = np.roll(records.kind == END, 1) & ~is_new
    stopped = np.roll(records.time, 1)
    # A later window begins with a row of its own, or as a start-stop table's row does.
    first = is_new | (after_end & (records.entry > stopped))
    continues = (records.entry == stopped) & ("entry" in columns and "time" in columns)
    first |= after_end & (records.kind == SOLD)
    too_late = after_end & ~first & ~continues
    if too_late.any():
        why, choices = "which is at or after the end of its unit's history", []
        if "unit" in columns:
            choices = without_copies(columns, np.unique(place))
            choices.append(Choice("times are gaps between events", gaps=True))
        else:
            why += ". No column of units was found"
            choices.append(column_choice("it has one", unit=HEADER))
        columns.refuse(too_late, "time", f"{why}. {lives}", *choices, places=records.place)
    records = replace(_with_entries(columns, records, first), unit=np.cumsum(first) - 1)
    last = np.roll(first, -1)
    open_ended = last & (records.kind != END)
    if open_ended.any():
        columns.notes.append(
            f"Units with no end row ({open_ended.sum():,} of {last.sum():,}) count as watched only "
            "until their last event. If they ran on, add an end row for each, or failures come "
            "out too frequent."
        )
    size = int(last.sum())
    ends = replace(records.take(last), kind=np.full(size, END), number=np.ones(size))
    events = records.take(np.isin(records.kind, (FAILURE, VISIT)) & ~others)
    events = events.followed_by(ends)
    return events.take(np.argsort(events.unit, kind="stable"))


def _order(records: Records) -> Array:
    """By unit, time and kind, but a window that starts as another ends comes after it."""
    order = np.lexsort((records.kind, records.time, records.unit))
    kind = records.kind[order]
    if not (kind == SOLD).any():
        return order
    is_new = np.diff(records.unit[order], prepend=-1) != 0
    # What last opened or closed a window before each row.
    marks = np.where((kind == SOLD) | (kind == END) | is_new, np.arange(len(kind)), 0)
    is_open = np.roll(kind[np.maximum.accumulate(marks)] != END, 1) & ~is_new
    rank = np.where((kind == SOLD) & is_open, END + 1, kind)
    return order[np.lexsort((rank, records.time[order], records.unit[order]))]


def _with_entries(columns: Columns, records: Records, first: Array) -> Records:
    """Each row gets its unit's entry. A row may give that, nothing, or where the last stopped."""
    columns.refuse(
        (records.kind == SOLD) & ~first,
        "event",
        "but its unit was being watched already",
        places=records.place,
    )
    entry = records.entry[first][np.cumsum(first) - 1]
    fitting = (records.entry == entry) | (records.entry == 0)
    columns.refuse(
        ~fitting & (records.entry != np.roll(records.time, 1)),
        "entry",
        "which is neither its unit's first entry nor the time of its previous row",
        places=records.place,
    )
    return replace(records, entry=entry)


def repeated(history: Records) -> Array:
    """The failures that come at the same time as their unit's last."""
    same = (np.diff(history.unit, prepend=-1) == 0) & (history.time == np.roll(history.time, 1))
    return np.asarray(same & (history.kind == FAILURE))


def without_ties(history: Records) -> Records:
    """A unit's failures at one time become one."""
    merged = history.take(~repeated(history))
    return replace(merged, number=np.ones(len(merged.time)))
