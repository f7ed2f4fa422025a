"""Failure records as ages, a row for each event, whatever layout they came in."""

from dataclasses import dataclass, fields, replace

import numpy as np

from simulator.records.columns import Columns, column_choice
from simulator.records.events import END, FAILURE, VISIT, event_of
from simulator.support.arrays import Array
from simulator.support.errors import InputError, suggest
from simulator.support.options import option
from simulator.tables.cells import MISSING, cell_key
from simulator.tables.doubts import HEADER, some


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

    @classmethod
    def lives(cls, place: Array, kind: int, time: Array, entry: Array, number: Array) -> "Records":
        """Groups of units that all failed at these ages, or were all still running."""
        return cls(place, place, np.full(len(place), kind), time, time, entry, number)

    def take(self, which: Array) -> "Records":
        return Records(*(getattr(self, column.name)[which] for column in fields(self)))

    def followed_by(self, more: "Records") -> "Records":
        names = [column.name for column in fields(self)]
        return Records(*(np.append(getattr(self, name), getattr(more, name)) for name in names))


@dataclass(frozen=True, eq=False)
class Rows:
    """What was made of each of the table's rows, against which its other columns are tried."""

    kind: Array
    unit: Array
    # The age or, in a log, the day.
    when: Array
    # The place of the first row of each row's claim.
    first_line: Array
    # In a log, the day of the unit's sale.
    sold: Array | None = None


@dataclass(frozen=True, eq=False)
class Observations:
    """What a table holds, in any of its layouts."""

    records: Records
    repaired: bool
    time_label: str
    # None where a row is no event of a unit, as in a life table.
    rows: Rows | None = None
    # Known only where the ages were worked out from dates.
    time_unit: str | None = None
    # For each row, how much longer its unit's failures will reach the records, if that is known.
    ahead: Array | None = None
    # Whether some units had been in service before their failures were logged.
    has_unseen_past: bool = False


class AllBut(frozenset[str]):
    """In place of a mode: the failures of any other mode than these, or of none."""


def modes_of(columns: Columns, records: Records) -> dict[str, int]:
    """How many failures each mode has, the commonest first. Those with none are under ""."""
    if "mode" not in columns:
        return {}
    (numbers, labels), failed = columns.labels("mode"), records.kind == FAILURE
    counts = np.bincount(numbers[records.place[failed]], records.number[failed])
    return {labels[k]: int(counts[k]) for k in np.argsort(-counts, kind="stable") if counts[k]}


def keep_mode(columns: Columns, records: Records, mode: str | AllBut | None) -> Array:
    """Which records are failures of other modes than the one asked for."""
    failed = records.kind == FAILURE
    if "mode" not in columns:
        if mode is not None:
            columns.ask(
                "there is no column of failure modes", column_choice("there is", mode=HEADER)
            )
        return np.zeros(len(failed), dtype=bool)
    numbers, labels = columns.labels("mode")
    numbers = numbers[records.place]
    met = {labels[k]: k for k in np.unique(numbers[failed]).tolist() if labels[k]}
    if mode is None:
        if len(met) > 1:
            columns.notes.append(
                f"All modes ({some(list(met))}) count as failures; {option('mode')} fits one alone."
            )
        return np.zeros(len(failed), dtype=bool)
    if isinstance(mode, AllBut):
        return np.asarray(failed & np.isin(numbers, [met[label] for label in mode]))
    wanted = [k for label, k in met.items() if cell_key(label) == cell_key(mode)]
    if not wanted:
        raise InputError(
            f"{columns.table.source} has no failures of mode {mode!r}; {suggest(mode, met)}"
        )
    unnamed = (failed & ~np.isin(numbers, list(met.values()))).sum()
    if unnamed:
        columns.notes.append(f"Failures with no mode ({unnamed:,}) count as of another mode.")
    others: Array = failed & (numbers != wanted[0])
    columns.say(f"failures of other modes count as running: {records.number[others].sum():,.0f}")
    return others


def renews_other_part(columns: Columns, records: Records, mode: str | AllBut | None) -> Array:
    """Which records are planned jobs that name a part, other than the one being fitted."""
    visits = records.kind == VISIT
    if "mode" not in columns or not visits.any():
        return np.zeros(len(visits), dtype=bool)
    numbers, labels = columns.labels("mode")
    failing = {labels[k] for k in numbers[records.place[records.kind == FAILURE]].tolist()}
    if isinstance(mode, AllBut):
        failing -= mode
    # A job on one part does not renew a machine that fails in several.
    own = {mode} if isinstance(mode, str) else failing if len(failing) == 1 else set()
    is_whole = [
        cell_key(x) in {"", "all", "machine", *MISSING, *map(cell_key, own)}
        or event_of(x, "", {}) in ("pm", "running")
        for x in labels
    ]
    others: Array = visits & ~np.array(is_whole)[numbers[records.place]]
    if others.any():
        columns.notes.append(
            f"Planned jobs that name a part renew that part alone, so {others.sum():,} go."
        )
    return others


def as_running(records: Records, which: Array) -> Records:
    """Those failures become units last seen running."""
    time = np.where(which, records.lower, records.time)
    return replace(records, kind=np.where(which, END, records.kind), time=time)
