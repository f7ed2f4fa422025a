"""A table of ages: lifetimes, or repair histories."""

import numpy as np

from simulator.records import headers, vocabulary
from simulator.records.claims import first_lines
from simulator.records.columns import Columns, naming
from simulator.records.counts import read_counts
from simulator.records.events import END, FAILURE, IGNORED, SOLD, VISIT, all_failures, read_events
from simulator.records.measures import in_unit_of_time
from simulator.records.records import Layout, Records, Rows
from simulator.records.units import read_units
from simulator.support.arrays import Array
from simulator.support.options import option
from simulator.tables.cells import cell_key
from simulator.tables.doubts import Choice, advice


def read_ages(found: Columns, *, repaired: bool) -> Layout:
    _ask_about_starts(found)
    time, lower, kind = _times(found)
    entry = in_unit_of_time(found, "entry", 0.0)
    unit = read_units(found, kind, None, needed=repaired)
    lead = first_lines(found, unit, kind, time)
    kind, counted = _counted(found, unit, kind, time, lead)
    found.refuse(np.isnan(time) & counted, "time", "but every row needs one")
    repeats = np.bincount(unit[counted], minlength=1).max() > 1
    histories = bool(repaired or repeats or (kind == VISIT).any())
    if not histories:
        _check_not_one_history(found, kind, time)
    elif "unit" not in found:
        found.notes.append("There is no column of units, so all rows are one machine's history.")
        unit[:] = 0
    gaps = found.options.gaps or headers.amount_key(found.header("time")) in vocabulary.GAP_HEADERS
    if histories and gaps:
        found.say("times are gaps since the unit's previous row, and are added up")
        time = _added_up(np.where(lead == np.arange(len(lead)), time, 0), unit) + entry
    found.refuse(counted & (entry > time), "entry", f"which is after its {found.header('time')}")
    entry = np.where(kind == SOLD, time, entry)
    lower = np.where(np.isnan(lower) | (kind != FAILURE), time, lower)
    found.refuse(
        counted & (lower < entry) & (lower > 0),
        "time_lower",
        "which is before observation began (entry)",
    )
    # In a history the count is of failures, so that other rows often have none.
    number = read_counts(found, kind, single=((kind != FAILURE) & histories) | ~counted)
    lower = np.maximum(lower, entry)
    records = Records(np.arange(len(time)), unit, kind, time, lower, entry, number)
    records = records if counted.all() else records.take(counted)
    return Layout(records, histories, found.header("time"), Rows(kind, unit, time, lead))


def _times(found: Columns) -> tuple[Array, Array, Array]:
    """Each row's age, the age after which its failure came (or NaN), and its kind."""
    time, lower = found.numbers("time"), in_unit_of_time(found, "time_lower")
    events = read_events(found, dated=False)
    if events.kind is not None:
        kind = events.kind
    elif "time_lower" in found:
        found.say("a row with only a lower time is running; the others are failures")
        kind = np.where(np.isnan(time), END, FAILURE)
        lower[np.isnan(lower) & (kind == FAILURE)] = 0
    else:
        kind = all_failures(found, ~events.ignored)
    kind[events.ignored] = IGNORED
    found.refuse(
        events.within & ~(lower < time),
        "event",
        "which needs an earlier age after which the failure came: give "
        + option("columns", {"time_lower": "HEADER"}),
    )
    # Programs put the one age of such a row in either column.
    time = np.where(np.isnan(time) & ((kind == END) | events.inspected), lower, time)
    found.refuse(lower > time, "time_lower", f"which is after its {found.header('time')}")
    lower[events.inspected] = 0
    return time, lower, kind


def _counted(
    found: Columns, unit: Array, kind: Array, time: Array, lead: Array
) -> tuple[Array, Array]:
    """The rows' kinds, and which rows count. A unit with only ignored rows counts as running."""
    is_lead = lead == np.arange(len(lead))
    kind = np.where(is_lead, kind, IGNORED)
    counted = kind != IGNORED
    if counted.all():
        return kind, counted
    alone = np.flatnonzero(is_lead & ~np.isin(unit, unit[counted]) & ~np.isnan(time))
    alone = alone[np.argsort(-time[alone], kind="stable")]
    last = alone[np.unique(unit[alone], return_index=True)[1]]
    if last.size:
        found.say(
            f"units with only ignored rows count as running at their age there: {last.size:,}"
        )
    kind[last] = END
    return kind, kind != IGNORED


def _added_up(gap: Array, unit: Array) -> Array:
    import pandas as pd

    return np.array(pd.Series(gap).groupby(unit).cumsum())


def _ask_about_starts(found: Columns) -> None:
    for at in found.unused() if found.is_open("entry") and found.is_open("time_lower") else ():
        header = found.table.headers[at]
        if headers.header_key(header) in ("start", "start time", "from"):
            found.ask(
                f"{header!r} is ambiguous",
                naming("observation began then", entry=header),
                naming("the failure came after it", time_lower=header),
                Choice("neither", ignore=header),
            )


def _check_not_one_history(found: Columns, kind: Array, time: Array) -> None:
    if "event" not in found or not found.is_open("unit"):
        return
    ends = np.flatnonzero(kind == END)
    if len(ends) == 1 and time[ends[0]] == time.max() and len(time) > 1:
        said_end = cell_key(found.cells("event")[ends[0]]) == "end"
        choices = Choice("it is one", repair="minimal"), naming("each row is a life", unit=None)
        why = f"as in one machine's repair history. {advice(*choices)}"
        found.refuse((kind == END) & said_end, "event", why)
