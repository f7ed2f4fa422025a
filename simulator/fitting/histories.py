"""Repair histories, and the virtual ages that a repair rule gives them."""

from dataclasses import dataclass, replace

import numpy as np

from simulator.fitting.spells import Spells, refuse_dead_on_arrival
from simulator.records.columns import Columns
from simulator.records.events import END, FAILURE, SOLD, VISIT
from simulator.records.records import Records
from simulator.support.arrays import Array

REPAIRS = ("minimal", "kijima-1", "kijima-2")


@dataclass(frozen=True, eq=False)
class Histories:
    """Events in order of unit and time. Each unit's last one is its end."""

    records: Records
    # Whether each event is its unit's first, and the time since the one before, or since entry.
    first: Array
    gap: Array
    # The share of the age that a visit takes off.
    age_fraction: float

    def spells(self, repair: str, age_kept: float = 1.0) -> Spells:
        """The ageing before each event.

        Every rule is v' = a v + b × gap, so that the ages solve one bidiagonal system.
        """
        from scipy.linalg.lapack import dtbtrs

        failed = self.records.kind == FAILURE
        of_gap = np.where(failed, age_kept, 1 - self.age_fraction)
        of_age = np.where(failed, 1.0, of_gap) if repair == "kijima-1" else of_gap
        band = np.ones((2, len(failed)), order="F")
        band[1] = np.where(self.records.kind == END, 0.0, -of_age)
        gained = np.where(self.first, self.records.entry, np.roll(of_gap * self.gap, 1))
        ages, _ = dtbtrs(band, gained, uplo="L", diag="U")
        return Spells(ages, self.gap, failed, self.records.number, np.zeros(len(failed)))

    def tied(self) -> Array:
        """The failures that come at the same time as their unit's last."""
        failed = self.records.kind == FAILURE
        return np.asarray(failed & ((self.gap == 0) & ~self.first | (self.records.number > 1)))

    def sample(self, failures: int) -> "Histories":
        """Units with about this many failures in all, for a first rough search."""
        stride = int((self.records.kind == FAILURE).sum()) // failures
        if stride < 2:
            return self
        which = np.flatnonzero((np.cumsum(self.first) - 1) % stride == 0)
        which = which[np.cumsum(self.records.kind[which] == FAILURE) <= 2 * failures]
        if (self.records.kind[which] == FAILURE).sum() < failures / 2:
            return self
        return Histories(
            self.records.take(which), self.first[which], self.gap[which], self.age_fraction
        )


def histories(found: Columns, records: Records, others: Array, age_fraction: float) -> Histories:
    """`others` are failures of other modes, which show only that the unit was still watched."""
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
    refuse_dead_on_arrival(found, events)
    return _in_order(events.followed_by(ends), age_fraction)


def _in_order(records: Records, age_fraction: float) -> Histories:
    records = records.take(np.argsort(records.unit, kind="stable"))
    first = np.diff(records.unit, prepend=-1) != 0
    gap = records.time - np.where(first, records.entry, np.roll(records.time, 1))
    return Histories(records, first, gap, age_fraction)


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


def without_ties(history: Histories) -> Histories:
    """A unit's failures at one time become one."""
    repeat = (history.records.kind == FAILURE) & (history.gap == 0) & ~history.first
    records = history.records.take(~repeat)
    return _in_order(replace(records, number=np.ones(len(records.time))), history.age_fraction)
