"""Failure records as ages, a row for each event, whatever layout they came in."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from simulator.records import vocabulary
from simulator.records.columns import Columns
from simulator.records.counts import read_counts
from simulator.records.events import END, FAILURE, SOLD, VISIT, all_failures, read_events
from simulator.records.units import read_units
from simulator.support.arrays import Array
from simulator.support.errors import InputError, suggest


@dataclass(frozen=True, eq=False)
class Records:
    # The row of the table that each came from.
    place: Array
    unit: Array
    kind: Array
    time: Array
    # A failure lies in (lower, time]; the two are equal if its time is known.
    lower: Array
    entry: Array
    number: Array

    def take(self, which: Array) -> "Records":
        return Records(*(getattr(self, column.name)[which] for column in fields(self)))

    def followed_by(self, more: "Records") -> "Records":
        names = [column.name for column in fields(self)]
        return Records(*(np.append(getattr(self, name), getattr(more, name)) for name in names))


def read_ages(
    found: Columns, codes: Mapping[object, str], *, repaired: bool, gaps: bool
) -> tuple[Records, bool]:
    """The records of a table of ages, and whether they are repair histories."""
    time, lower = found.numbers("time"), found.numbers("time_lower")
    kind = read_events(found, codes, dated=False)
    if kind is None and "time_lower" in found:
        found.say("a row with only a lower time is running; the others are failures")
        kind = np.where(np.isnan(time), END, FAILURE)
        lower[np.isnan(lower) & (kind == FAILURE)] = 0
    elif kind is None:
        kind = all_failures(found)
    time = np.where(np.isnan(time) & (kind == END), lower, time)
    found.refuse(np.isnan(time), "time", "but every row needs one")
    found.refuse(lower > time, "time_lower", f"which is after its {found.header('time')}")
    entry = found.numbers("entry", 0.0)
    gaps = gaps or vocabulary.amount_key(found.header("time")) in vocabulary.GAP_HEADERS
    unit, repeats = read_units(found, kind, None, needed=repaired)
    histories = repaired or repeats or bool((kind == VISIT).any())
    if not histories:
        _check_not_one_history(found, kind, time)
    elif "unit" not in found:
        found.notes.append("There is no column of units, so all rows are one machine's history.")
        unit[:] = 0
    if histories and gaps:
        found.say("times are gaps since the unit's previous row, and are added up")
        time = _added_up(time, unit) + entry
    elif histories:
        _check_not_gaps(found, unit, kind, time)
    found.refuse(entry > time, "entry", f"which is after its {found.header('time')}")
    entry = np.where(kind == SOLD, time, entry)
    lower = np.where(np.isnan(lower) | (kind != FAILURE), time, lower)
    found.refuse(
        (lower < entry) & (lower > 0), "time_lower", "which is before observation began (entry)"
    )
    place = np.arange(len(time))
    lower = np.maximum(lower, entry)
    # In a history the count is of failures, so that other rows often have none.
    number = read_counts(found, kind, single=(kind != FAILURE) & histories)
    return Records(place, unit, kind, time, lower, entry, number), histories


def _added_up(gap: Array, unit: Array) -> Array:
    import pandas as pd

    return np.array(pd.Series(gap).groupby(unit).cumsum())


def _check_not_one_history(found: Columns, kind: Array, time: Array) -> None:
    if "event" not in found or "unit" in found or "unit" in found.absent:
        return
    ends = np.flatnonzero(kind == END)
    if len(ends) == 1 and time[ends[0]] == time.max() and len(time) > 1:
        said_end = vocabulary.cell_key(found.cells("event")[ends[0]]) == "end"
        why = "as in one machine's repair history. If it is one, give --repair; for the lives of"
        found.refuse((kind == END) & said_end, "event", f"{why} many units, --column unit=none")


def _check_not_gaps(found: Columns, unit: Array, kind: Array, time: Array) -> None:
    """Times that go up and down within units may be gaps, or the lives of separate units."""
    order = np.argsort(unit, kind="stable")
    steps = np.diff(time[order])[np.diff(unit[order]) == 0]
    if (steps < 0).any() and (steps > 0).any() and not (kind == END).any():
        found.notes.append(
            "A unit's times are not in order. They were read as its ages, and sorted. If they are "
            "times between failures, give --gaps; if each row is a life, --column unit=none."
        )


def keep_mode(found: Columns, records: Records, mode: str | None) -> Array:
    """Which records are failures of other modes than the one asked for."""
    failed = records.kind == FAILURE
    if "mode" not in found:
        if mode is not None:
            raise InputError(
                f"{found.table.source} has no column of failure modes; give --column mode=HEADER"
            )
        return np.zeros(len(failed), dtype=bool)
    numbers, labels = found.labels("mode")
    numbers = numbers[records.place]
    met = {labels[k]: k for k in np.unique(numbers[failed]).tolist() if labels[k]}
    if mode is None:
        if len(met) > 1:
            names = ", ".join(list(met)[:8]) + ", ..." * (len(met) > 8)
            found.notes.append(f"All modes ({names}) count as failures; --mode fits one alone.")
        return np.zeros(len(failed), dtype=bool)
    wanted = [
        k for label, k in met.items() if vocabulary.cell_key(label) == vocabulary.cell_key(mode)
    ]
    if not wanted:
        raise InputError(
            f"{found.table.source} has no failures of mode {mode!r}; {suggest(mode, met)}"
        )
    unnamed = (failed & ~np.isin(numbers, list(met.values()))).sum()
    if unnamed:
        found.notes.append(f"Failures with no mode ({unnamed:,}) count as of another mode.")
    others: Array = failed & (numbers != wanted[0])
    found.say(f"failures of other modes count as running: {records.number[others].sum():,.0f}")
    return others


def as_running(records: Records, which: Array) -> Records:
    """Those failures become units last seen running."""
    time = np.where(which, records.lower, records.time)
    return replace(records, kind=np.where(which, END, records.kind), time=time)
