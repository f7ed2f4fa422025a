"""A Nevada chart: a row for each period's shipments, and a column for each period's returns."""

import re
from dataclasses import replace

import numpy as np

from simulator.records.columns import Columns, column_choice
from simulator.records.events import END, FAILURE
from simulator.records.logs import read_dates
from simulator.records.measures import CALENDAR, measure_in
from simulator.records.records import Observations, Records
from simulator.records.roles import is_unknown
from simulator.records.wording import wording
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.time_units import DAYS
from simulator.tables import dates
from simulator.tables.doubts import HEADER, Choice

_SHORTEST_MONTH = 28
_NUMBERED = re.compile(r"(\D*?) ?(\d{1,3}) ?(\D*)")


def _month(text: str) -> int | None:
    return dates.MONTHS.get(dates.lowered(text).rstrip("."))


def _periods(columns: Columns) -> list[int]:
    """The columns of counts that are headed by dates, by months, or by numbers in a row."""
    counts = [
        x
        for x in columns.profiles
        if x.days is None and not x.has_fractions and (x.numbers_present.size or not x.values)
    ]
    for is_period in (dates.is_spelt, _month):
        if len(places := [x.at for x in counts if is_period(x.header)]) > 1:
            return places
    numbered = {x.at: match for x in counts if (match := _NUMBERED.fullmatch(x.header))}
    stems = {match[1] + match[3] for match in numbered.values()}
    steps = np.diff([int(match[2]) for match in numbered.values()])
    stem = stems.pop() if len(stems) == 1 else "?"
    is_time = (len(stem) < 2 and stem != "?") or wording(stem).only(
        "month week year age term operating"
    )
    return list(numbered) if is_time and steps.size and (steps == 1).all() else []


def claim_chart(columns: Columns) -> bool:
    """Give a chart's columns their roles, if the table is one."""
    if not (periods := _periods(columns)):
        return False
    before = [x for x in columns.profiles if x.at < periods[0] and x.at in columns.unused()]
    labels = [x for x in before if x.days is not None or (x.values and all(map(_month, x.values)))]
    labels = labels or [
        x for x in before if x.numbers_present.size and (np.diff(x.numbers_present) == 1).all()
    ]
    figures = [
        x for x in before if x.numbers_present.size and x not in labels[:1] and x.days is None
    ]
    counts = [x for x in figures if x.header_words.has("count shipping sale")] or figures
    is_dated = dates.is_spelt(columns.table.headers[periods[0]])
    if not (counts or "count" in columns or is_dated) or (
        is_dated and not labels and "sold" not in columns
    ):
        return False
    if labels and "sold" not in columns:
        columns.take("sold", labels[0].at, "it gives each row's period of shipment")
    first, *others = (at for at in periods if at not in columns.ignored)
    columns.take("returns", first, "its header is a period", *others)
    if "count" not in columns:
        if len(counts) != 1:
            choices = [column_choice(f"{x.header!r} does", count=x.header) for x in counts]
            problem = "this is a Nevada chart, but no column is known to hold the units shipped"
            columns.ask(problem, *choices or [column_choice("one does", count=HEADER)])
        columns.take("count", counts[0].at, "it gives the units shipped")
    return True


def read_chart(columns: Columns) -> Observations:
    """A return is a failure somewhere within its period; the rest run to the last period's end."""
    options, table = columns.options, columns.table
    options.refuse("a log with dates, and this is a Nevada chart", "cutoff", "since", "codes")
    places = [columns.places["returns"], *columns.extra_places["returns"]]
    written = np.column_stack([columns.numbers_at(at, "returns") for at in places])
    returns, shipped = np.nan_to_num(written), columns.numbers("count")
    columns.check_counts("count", shipped)
    why = "its returns must be whole numbers of units, none negative"
    columns.refuse(((returns % 1 != 0) | (returns < 0)).any(axis=1), None, why)
    columns.refuse(returns.sum(axis=1) > shipped, "count", "which is fewer than the row's returns")
    is_dated = dates.is_spelt(table.headers[places[0]])
    ages, period = (
        _dated_ages(columns, places) if is_dated else _counted_ages(columns, places, written)
    )
    columns.refuse(
        (~(ages >= 0) & (returns > 0)).any(axis=1), None, "it has returns before shipment"
    )
    last = np.fmax.reduce(ages, axis=1)
    columns.refuse(~(last >= 0), "sold", "which is after the last period of returns")
    steps = np.diff(np.sort(ages[0]))
    step = float(np.nanmin(steps, initial=np.inf if is_dated else 1))
    _check_periods(columns, steps, step)
    # Units that can come back in the period of their shipment went out in the middle of it.
    shift = step / 2 * bool(returns[ages == 0].any())
    columns.say(
        f"a Nevada chart: a return is a failure within its {period}, units being shipped at the "
        f"{'middle' if shift else 'end'} of theirs, and a cell counts only its own period's"
    )
    time_unit = options.time_unit or period
    scale, cover = DAYS[period] / DAYS[time_unit], options.cover or np.inf
    starts, ends = ((ages + shift - x).clip(0) * scale for x in (step, 0))
    # A chart may begin after its first shipments, whose earlier returns it does not show.
    entry = np.minimum(np.fmin.reduce(starts, axis=1), cover)
    if entry.any():
        columns.notes.append("Shipments from before the first period count only from that period.")
    late = starts >= cover * (1 - 1e-9)
    if returns[late].any():
        columns.notes.append(f"Returns after the cover are left out: {returns[late].sum():,.0f}.")
    returns[late] = 0
    present, (row, column) = (last + shift) * scale, np.nonzero(returns)
    failed = Records.lives(
        row, FAILURE, ends.clip(max=cover)[row, column], entry[row], returns[row, column]
    )
    everyone, left = np.arange(len(table)), shipped - returns.sum(axis=1)
    running = Records.lives(everyone, END, np.minimum(present, cover), entry, left)
    records = replace(failed, lower=starts[row, column]).followed_by(running)
    ahead = np.maximum(cover - present, 0)
    return Observations(records, False, f"Age in {time_unit}s", None, time_unit, ahead)


def _dated_ages(columns: Columns, places: list[int]) -> tuple[Array, str]:
    """The age of each row's units in each period, and the unit that it is in."""
    table, size = columns.table, len(columns.table)
    # The headers are read with the dates of shipment, so that both have one order.
    names, at = [table.headers[at] for at in places], columns.places["sold"]
    both = replace(
        table,
        headers=(table.headers[at], "the row of headers"),
        cells=([*table.cells[at], *[""] * len(names)], [*[""] * size, *names]),
        rows=np.append(table.rows, [table.rows[0] - 1] * len(names)),
    )
    days, _ = read_dates(Columns(both, columns.options, {"sold": 0, "date": 1}))
    sold, periods = days["sold"][:size], days["date"][size:]
    columns.refuse(np.isnan(sold), "sold", "but every row needs one")
    if np.diff(np.sort(periods)).min() >= _SHORTEST_MONTH:
        return _months(periods) - _months(sold)[:, None], "month"
    ages = periods - sold[:, None]
    return (ages, "day") if (ages % 7).any() else (ages / 7, "week")


def _months(days: Array) -> Array:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(float)


def _counted_ages(columns: Columns, places: list[int], written: Array) -> tuple[Array, str]:
    """The same where periods have only a month's name or a number. NaN for an age not yet seen."""
    names, rows = [columns.table.headers[at] for at in places], np.arange(len(written), dtype=float)
    label = columns.profiles[columns.places["sold"]] if "sold" in columns else None
    cells, is_weekly = columns.cells("sold") if label else [], False
    if label and label.days is not None:
        days = read_dates(columns)[0]["sold"]
        is_weekly = not np.diff(np.sort(days)).min(initial=99) >= _SHORTEST_MONTH
        rows = days // 7 if is_weekly else _months(days)
    elif label:
        rows = (
            _unwrapped([_month(x) or 0 for x in cells])
            if _month(cells[0])
            else columns.numbers("sold")
        )
    columns.refuse(np.isnan(rows), "sold", "but every row needs one")
    period = next(
        (x for x in [measure_in(names[0])] if x in CALENDAR), "week" if is_weekly else "month"
    )
    if _month(names[0]):
        periods = _unwrapped([_month(name) or 0 for name in names])
        first = (
            (periods[0] - rows[0] - (label is not None and label.days is not None)) % 12
            if label
            else 1
        )
        return periods - periods[0] + first - (rows - rows[0])[:, None], "month"
    periods = np.array([float(re.findall(r"\d+", name)[0]) for name in names])
    filled, rows = written > 0, rows - rows.min()
    seen = ~np.isnan(written) if np.isnan(written).any() else filled
    later = seen[rows > 0]
    # By age, the newer rows lack their last columns. By the calendar, they lack their first.
    if later[:, 0].sum() >= later[:, -1].sum():
        reached = max(
            periods[own].max() + row for own, row in zip(seen, rows, strict=True) if own.any()
        )
        columns.say("the chart's columns are ages")
        return np.where(periods + rows[:, None] <= reached, periods, np.nan), period
    start = (
        columns.numbers("sold").min()
        if label and label.numbers_present.size and label.days is None
        else periods[0] - 1
    )
    return periods - start - rows[:, None], period


def _unwrapped(months: list[int]) -> Array:
    """Months in order, counted on past December."""
    return np.cumsum([months[0], *(np.diff(months) % 12)], dtype=float)


def _check_periods(columns: Columns, steps: Array, step: float) -> None:
    if step == 0:
        raise InputError(f"{columns.table.source}: two columns of returns are for the same period")
    if (steps > 1.5 * step).any():
        columns.notes.append("Some periods have no column, and count as having had no returns.")
    for column in (columns.profiles[at] for at in columns.unused()):
        if is_unknown(column.header_words) and len(column.values) > 1:
            problem = f"{column.header!r} is not used: all rows count as shipments of one product"
            columns.doubt(column.at, problem, Choice("that is right", ignore=column.header))
