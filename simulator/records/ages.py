"""A table of ages: lifetimes, or repair histories."""

import re

import numpy as np

from simulator.records.claims import first_lines, read_counts
from simulator.records.columns import Columns, column_choice
from simulator.records.events import END, FAILURE, IGNORED, SOLD, VISIT, all_failures, read_events
from simulator.records.records import Observations, Records, Rows
from simulator.records.spans import in_unit_of_time
from simulator.records.units import read_units
from simulator.records.wording import wording
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.tables.cells import cell_key
from simulator.tables.doubts import Choice, advice, doubt, rows_named

# How far a row of nines must lie beyond every other age to be a placeholder.
_FAR = 10


def read_ages(columns: Columns, *, repaired: bool) -> Observations:
    time, lower, kind = _times(columns)
    entry = in_unit_of_time(columns, "entry", 0.0)
    unit = read_units(columns, kind, None, needed=repaired)
    first_line = first_lines(columns, unit, kind, time)
    kind, counted = _counted(columns, unit, kind, time, first_line)
    columns.refuse(np.isnan(time) & counted, "time", "but every row needs one")
    repeats = np.bincount(unit[counted], minlength=1).max() > 1
    histories = bool(repaired or repeats or (kind == VISIT).any())
    if not histories:
        _check_not_one_history(columns, kind, time)
    elif "unit" not in columns:
        columns.notes.append("There is no column of units, so all rows are one machine's history.")
        unit[:] = 0
    gaps = columns.options.gaps or wording(columns.header("time")).has("gap")
    if histories and gaps:
        columns.say("times are gaps since the unit's previous row, and are added up")
        time = _added_up(np.where(first_line == np.arange(len(first_line)), time, 0), unit) + entry
    elif histories and not (kind == END).any():
        _doubt_order(columns, unit[counted], time[counted])
    _doubt_placeholders(columns, time)
    columns.refuse(
        counted & (entry > time), "entry", f"which is after its {columns.header('time')}"
    )
    entry = np.where(kind == SOLD, time, entry)
    lower = np.where(np.isnan(lower) | (kind != FAILURE), time, lower)
    columns.refuse(
        counted & (lower < entry) & (lower > 0),
        "time_lower",
        "which is before observation began (entry)",
    )
    # In a history the count is of failures, so that other rows often have none.
    number = read_counts(columns, kind, single=((kind != FAILURE) & histories) | ~counted)
    lower = np.maximum(lower, entry)
    records = Records(np.arange(len(time)), unit, kind, time, lower, entry, number)
    records = records if counted.all() else records.take(counted)
    return Observations(
        records, histories, columns.header("time"), Rows(kind, unit, time, first_line)
    )


def _times(columns: Columns) -> tuple[Array, Array, Array]:
    """Each row's age, the age after which its failure came (or NaN), and its kind."""
    time, lower = columns.numbers("time"), in_unit_of_time(columns, "time_lower")
    events = read_events(columns, dated=False)
    if columns.extra_places.get("time"):
        if not np.isnan(time).any() and "time" in columns.given:
            raise InputError(
                f"{columns.table.source}: ages are not added up. A second column of ages is for "
                f"the running units, but every row has its {columns.header('time')}"
            )
        columns.say(f"a row with no {columns.header('time')} is a running unit")
        kind = np.where(np.isnan(time), END, FAILURE) if events.kind is None else events.kind
        time = np.where(
            np.isnan(time), columns.numbers_at(columns.extra_places["time"][0], "time"), time
        )
    elif events.kind is not None:
        kind = events.kind
    elif "time_lower" in columns:
        columns.say("a row with only a lower time is running; the others are failures")
        kind = np.where(np.isnan(time), END, FAILURE)
        lower[np.isnan(lower) & (kind == FAILURE)] = 0
    else:
        kind = all_failures(columns, ~events.ignored)
    kind[events.ignored] = IGNORED
    columns.refuse(
        events.within & ~(lower < time),
        "event",
        "which needs an earlier age after which the failure came: give "
        + option("columns", {"time_lower": "HEADER"}),
    )
    # Programs put the one age of such a row in either column.
    time = np.where(np.isnan(time) & ((kind == END) | events.inspected), lower, time)
    columns.refuse(lower > time, "time_lower", f"which is after its {columns.header('time')}")
    lower[events.inspected] = 0
    return time, lower, kind


def _counted(
    columns: Columns, unit: Array, kind: Array, time: Array, first_line: Array
) -> tuple[Array, Array]:
    """The rows' kinds, and which rows count. A unit with only ignored rows counts as running."""
    is_first_line = first_line == np.arange(len(first_line))
    kind = np.where(is_first_line, kind, IGNORED)
    counted = kind != IGNORED
    if counted.all():
        return kind, counted
    alone = np.flatnonzero(is_first_line & ~np.isin(unit, unit[counted]) & ~np.isnan(time))
    alone = alone[np.argsort(-time[alone], kind="stable")]
    last = alone[np.unique(unit[alone], return_index=True)[1]]
    if last.size:
        columns.say(
            f"units with only ignored rows count as running at their age there: {last.size:,}"
        )
    kind[last] = END
    return kind, kind != IGNORED


def _added_up(gap: Array, unit: Array) -> Array:
    import pandas as pd

    return np.array(pd.Series(gap).groupby(unit).cumsum())


def _doubt_placeholders(columns: Columns, time: Array) -> None:
    """Systems write 99999 for a meter that was not read."""
    oldest = np.fmax.reduce(time)
    others = time[time < oldest]
    if not (
        others.size and oldest >= _FAR * others.max() and re.fullmatch(r"9{4,}", f"{oldest:.0f}")
    ):
        return
    numbers = columns.table.rows[time == oldest].tolist()
    if not set(numbers) <= set(columns.options.keep_row):
        problem = f"the age of {oldest:.0f} in {rows_named(numbers)} may stand for an unknown one"
        choices = Choice("it does", skip_row=numbers), Choice("it is real", keep_row=numbers)
        columns.table.doubts.append(doubt(numbers[0], problem, *choices))


def _doubt_order(columns: Columns, unit: Array, time: Array) -> None:
    """Times that go up and down within units may be gaps, or the lives of separate units."""
    order = np.argsort(unit, kind="stable")
    steps = np.diff(time[order])[np.diff(unit[order]) == 0]
    if not ((steps < 0).any() and (steps > 0).any()):
        return
    choices = [Choice("they are times between failures", gaps=True)]
    if "unit" in columns:
        choices.append(column_choice("each row is a life of its own", unit=None))
    problem = "A unit's times are not in order. They were read as its ages, and sorted"
    if "time" in columns.given:
        columns.notes.append(f"{problem}. {advice(*choices)}.")
    else:
        right = column_choice("they are ages", time=columns.header("time"))
        columns.doubt(columns.places["time"], problem, *choices, right)


def _check_not_one_history(columns: Columns, kind: Array, time: Array) -> None:
    if "event" not in columns or not columns.is_open("unit"):
        return
    ends = np.flatnonzero(kind == END)
    if len(ends) == 1 and time[ends[0]] == time.max() and len(time) > 1:
        said_end = cell_key(columns.cells("event")[ends[0]]) == "end"
        choices = (
            Choice("it is one", repair="minimal"),
            column_choice("each row is a life", unit=None),
        )
        why = "as in one machine's repair history"
        columns.refuse((kind == END) & said_end, "event", why, *choices)
