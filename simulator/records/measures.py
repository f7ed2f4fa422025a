"""The units that ages and costs are in. Where a table mixes them, they are converted or refused."""

import re

import numpy as np

from simulator.records import headers
from simulator.records.columns import Columns, naming
from simulator.support.arrays import Array
from simulator.support.time_units import DAYS
from simulator.tables.cells import measure
from simulator.tables.doubts import Choice

_TIMES = DAYS | {"minute": DAYS["hour"] / 60, "second": DAYS["hour"] / 3600}
_SIZES = (_TIMES, {"kilometre": 1.0, "mile": 1.609344})
_THOUSANDS = re.compile(r"1[ ,.]?000|000s|thousand", re.IGNORECASE)


def unit_of(found: Columns, role: str) -> str:
    """The unit in a column's cells, header or row of units. Its numbers must have been read."""
    aside = found.table.asides.get(found.places[role], "")
    stated = headers.measure_in(found.header(role)) or headers.measure_in(f"({aside})")
    return measure(found.typed.get(role, "")) or stated


def plural_unit(found: Columns, time_unit: str | None) -> str:
    """What follows an age in a sentence, such as "hours"; nothing if that is not known."""
    unit = time_unit or unit_of(found, "time")
    is_scaled = not time_unit and _THOUSANDS.search(found.header("time"))
    return f"{'thousand ' if is_scaled else ''}{unit}s" if unit else ""


def in_unit_of_time(found: Columns, role: str, blank: float = np.nan) -> Array:
    """A column of ages in the unit of the table's `time`."""
    values = found.numbers(role, blank)
    if role not in found or not unit_of(found, role) or not unit_of(found, "time"):
        return values
    own, wanted = (1000 if _THOUSANDS.search(found.header(x)) else 1 for x in (role, "time"))
    return _converted(found, role, values, unit_of(found, "time")) * (own / wanted)


def in_log_unit(found: Columns, role: str, time_unit: str) -> Array:
    """A column of spans beside dates, in the unit that the log's ages are given in."""
    values = found.numbers(role)
    if role not in found or unit_of(found, role):
        return _converted(found, role, values, time_unit) if role in found else values
    if role not in found.given and not found.options.time_unit and np.nansum(values):
        header = found.header(role)
        found.doubt(
            found.places[role],
            f"{header!r} names no unit, and was read as days",
            Choice("it is in years (as the cover and the result will then be)", time_unit="year"),
            Choice("in months", time_unit="month"),
            Choice("in days", time_unit="day"),
        )
    return values


def _converted(found: Columns, role: str, values: Array, wanted: str) -> Array:
    own, header = unit_of(found, role), found.header(role)
    if own == wanted:
        return values
    sizes = next((sizes for sizes in _SIZES if own in sizes and wanted in sizes), None)
    without = naming("it is not needed", **{role: None})
    if sizes is None:
        found.ask(f"{header!r} is in {own}s, but ages are in {wanted}s: use one unit", without)
    found.say(f"{header} is converted from {own}s to {wanted}s")
    if "hour" in (own, wanted) and {own, wanted} <= DAYS.keys() and role not in found.given:
        problem = f"{header!r} was converted from {own}s to {wanted}s, at 24 hours a day"
        right = naming("the units run day and night", **{role: header})
        found.doubt(found.places[role], problem, right, without)
    return values * (sizes[own] / sizes[wanted])


def refuse_mixed_ages(found: Columns) -> None:
    """A column may give each row's unit of age."""
    for at in found.unused():
        header, cells = found.table.headers[at], found.table.cells[at]
        if not all(measure(cell) for cell in cells[:50] if cell):
            continue
        words = set(cells) - {""}
        units = set(map(measure, words))
        # Letters alone may be codes of anything.
        is_spelt = max(map(len, words)) > 1 or "unit" in header.casefold()
        if is_spelt and len(units) > 1 and "" not in units:
            problem = f"{header!r} mixes units of time ({', '.join(sorted(units))}); use one"
            found.ask(problem, Choice("it is not about the ages", ignore=header))
