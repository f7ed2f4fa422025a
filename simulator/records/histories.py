"""Putting a table's records in order as repair histories."""

from dataclasses import replace

import numpy as np

from simulator.records.columns import Columns
from simulator.records.events import END, FAILURE, SOLD, VISIT
from simulator.records.records import Records
from simulator.support.arrays import Array


def histories(found: Columns, records: Records, others: Array) -> Records:
    """Failures, visits and one end for each unit, in order of unit and time.

    `others` are failures of other modes, which show only that the unit was still watched.
    """
    place = records.place
    found.refuse(
        records.lower < records.time, "time_lower", "but a repair history needs exact times", place
    )
    found.refuse(
        (records.number > 1) & (records.kind != FAILURE),
        "count",
        "but in a repair history the row is one unit's. For lifetimes, leave out --repair and "
        "give --column unit=none",
        place,
    )
    order = np.lexsort((records.kind, records.time, records.unit))
    records, others = records.take(order), others[order]
    first = np.diff(records.unit, prepend=-1) != 0
    last = np.roll(first, -1)
    records = _with_entries(found, records, first)
    remedy = (
        "If times are gaps between events, give --gaps; if each row is a life of its own, "
        "--column unit=none without --repair"
        if "unit" in found
        else "No column of units was found: give --column unit=HEADER or, for lifetimes, "
        "leave out --repair"
    )
    paused = (records.kind == END) & ~last
    found.refuse(
        np.roll(paused, 1) & ~_continues(found, records),
        "time",
        f"which is at or after the end of its unit's history. {remedy}",
        records.place,
    )
    open_ended = last & (records.kind != END)
    if open_ended.any():
        found.notes.append(
            f"Units with no end row ({open_ended.sum():,} of {last.sum():,}) count as watched only "
            "until their last event. If they ran on, add an end row for each, or failures come "
            "out too frequent."
        )
    size = int(last.sum())
    ends = replace(records.take(last), kind=np.full(size, END), number=np.ones(size))
    events = records.take(np.isin(records.kind, (FAILURE, VISIT)) & ~others)
    events = events.followed_by(ends)
    return events.take(np.argsort(events.unit, kind="stable"))


def _continues(found: Columns, records: Records) -> Array:
    """The rows that begin where the one before stopped, as in start-stop tables."""
    if "entry" not in found or "time" not in found:
        return np.zeros(len(records.time), dtype=bool)
    return np.asarray(found.numbers("entry")[records.place] == np.roll(records.time, 1))


def _with_entries(found: Columns, records: Records, first: Array) -> Records:
    """Each row gets its unit's entry. A row may give that, nothing, or where the last stopped."""
    found.refuse(
        (records.kind == SOLD) & ~first, "event", "but is not its unit's first", records.place
    )
    entry = records.entry[first][np.cumsum(first) - 1]
    fitting = (records.entry == entry) | (records.entry == 0)
    found.refuse(
        ~fitting & (records.entry != np.roll(records.time, 1)),
        "entry",
        "which is neither its unit's first entry nor the time of its previous row",
        records.place,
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
