"""Columns of ages and lengths, in the unit that is wanted. Mixed units are converted or refused."""

import numpy as np

from simulator.records.columns import Columns, column_choice
from simulator.records.measures import CALENDAR, factor, scale_in
from simulator.support.arrays import Array
from simulator.support.time_units import DAYS
from simulator.tables.cells import MISSING, measure
from simulator.tables.doubts import Choice


def plural_unit(columns: Columns, time_unit: str | None) -> str:
    """What follows an age in a sentence, such as "hours"; nothing if that is not known."""
    unit = time_unit or columns.unit_of(columns.places["time"])
    is_scaled = not time_unit and scale_in(columns.header("time")) > 1
    return f"{'thousand ' if is_scaled else ''}{unit}s" if unit else ""


def in_unit_of_time(columns: Columns, role: str, blank: float = np.nan) -> Array:
    """A column of ages in the unit of the table's `time`."""
    values, wanted = columns.numbers(role, blank), columns.unit_of(columns.places["time"])
    if role not in columns or not (own := columns.unit_of(columns.places[role])) or not wanted:
        return values
    scale = scale_in(columns.header(role)) / scale_in(columns.header("time"))
    return values * _factor(columns, role, own, wanted) * scale


def in_calendar_unit(columns: Columns, role: str, wanted: str, assumed: str | None) -> Array:
    """A column of spans beside dates, NaN where it is empty.

    One that names no unit is in `assumed`, or with None in whichever suits its figures.
    """
    if role not in columns:
        return np.full(len(columns.table), np.nan)
    at, cells = columns.places[role], columns.cells(role)
    values, own = columns.spans(at)
    bad = [
        k
        for k in np.flatnonzero(np.isnan(values)).tolist()
        if cells[k].casefold() not in {"", *MISSING}
    ]
    if bad:
        columns.refuse_at(np.array(bad), at, "but must be a length of time, such as 12 months")
    columns.refuse(values < 0, role, "but cannot be negative")
    if not own and assumed and role == "cover":
        doubt_cover_in_years(columns, at, role, values, assumed)
    if not own:
        own = assumed or _guessed_unit(columns, role, values[values > 0], wanted)
    return values * _factor(columns, role, own, wanted)


def _is_in_quarters(months: Array) -> bool:
    return bool((months % 3 == 0).all() and months.max() >= 6)


def _looks_like_years(covers: Array) -> bool:
    return bool(covers.size and covers.max() <= 10 and not _is_in_quarters(covers))


def doubt_cover_in_years(columns: Columns, at: int, name: str, covers: Array, unit: str) -> None:
    """Doubt lengths of cover, for the role or path `name`, that name no unit but seem years."""
    if unit in CALENDAR and unit != "year" and _looks_like_years(covers[covers > 0]):
        header = columns.name(at)
        choices = (
            column_choice(f"it is in {x}s", **{name: f"{header} ({x}s)"}) for x in ("year", unit)
        )
        columns.doubt(at, f"{header!r} was read as {unit}s, but all are short", *choices)


def _guessed_unit(columns: Columns, role: str, spans: Array, wanted: str) -> str:
    if not spans.size:
        return wanted
    if role == "cover":
        unit = "day" if spans.max() > 150 else "year" if _looks_like_years(spans) else "month"
        is_sure = unit == "day" or _is_in_quarters(spans)
    else:
        unit = "day" if spans.max() > 600 else "month" if spans.max() > 25 else "year"
        is_sure = unit == wanted
    if not is_sure:
        name, others = (
            columns.name(columns.places[role]),
            [x for x in ("month", "year", "day") if x != unit],
        )
        choices = (
            column_choice(f"it is in {x}s", **{role: f"{name} ({x}s)"}) for x in (unit, *others)
        )
        columns.doubt(
            columns.places[role], f"{name!r} names no unit, and was read as {unit}s", *choices
        )
    return unit


def _factor(columns: Columns, role: str, own: str, wanted: str) -> float:
    header, without = columns.header(role), column_choice("it is not needed", **{role: None})
    if (ratio := factor(own, wanted)) is None:
        columns.ask(f"{header!r} is in {own}s, but ages are in {wanted}s: use one unit", without)
    if own != wanted:
        columns.say(f"{header} is converted from {own}s to {wanted}s")
    is_by_the_clock = own != wanted and "hour" in (own, wanted) and {own, wanted} <= DAYS.keys()
    if (
        is_by_the_clock
        and role not in columns.given
        and not (own in CALENDAR and "date" in columns)
    ):
        problem = f"{header!r} was converted from {own}s to {wanted}s, at 24 hours a day"
        right = column_choice("the units run day and night", **{role: header})
        columns.doubt(columns.places[role], problem, right, without)
    return ratio


def refuse_mixed_ages(columns: Columns) -> None:
    """A column may give each row's unit of age."""
    for at in columns.unused():
        column = columns.profiles[at]
        units = set(map(measure, column.values))
        # Letters alone may be codes of anything.
        is_spelt = any(len(x) > 1 for x in column.values) or column.header_words.has("machine")
        if is_spelt and len(units) > 1 and "" not in units:
            problem = f"{column.header!r} mixes units of time ({', '.join(sorted(units))}); use one"
            columns.ask(problem, Choice("it is not about the ages", ignore=column.header))
