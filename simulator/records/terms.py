"""Each row's term, deductible, limits and age, from the columns that have those roles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulator.records.columns import Columns, column_choice
from simulator.records.logs import read_built, read_dates
from simulator.records.measures import CALENDAR
from simulator.records.paths import KEYS, ScenarioPaths
from simulator.records.spans import in_calendar_unit
from simulator.records.wording import wording
from simulator.support.arrays import Array
from simulator.support.formatting import count, figure
from simulator.support.text import show
from simulator.support.time_units import DAYS
from simulator.tables.doubts import rows_named

# An end of cover within so many days of a whole number of months is that many months.
_SLACK_DAYS = 2.5
_NAMES = {
    "cover": "term",
    "deductible": "deductible",
    "claim_limit": "limit on a claim",
    "total_limit": "total limit",
    "usage_limit": "usage limit",
    "entry": "age at the sale",
}


def read_terms(columns: Columns, scenario: ScenarioPaths, sold: Array) -> dict[str, Array]:
    """By path, a number for each row; NaN where the scenario's stands."""
    unit, terms = scenario.time_unit, {}
    if "cover" in columns or "cover_end" in columns:
        terms["cover" if "cover" in columns else "cover_end"] = _lengths(columns, unit, sold)
    if "entry" in columns:
        terms["entry"] = _spans(columns, "entry", unit)
    elif "built" in columns:
        terms["built"] = (sold - read_built(columns)).clip(0) / DAYS[unit]
    for role in (x for x in KEYS if x in columns and not scenario.is_time(KEYS[x])):
        terms[role] = _sums(columns, role)
    for role, values in terms.items():
        is_written = scenario.written(scenario.target(role)) or scenario.is_time(KEYS[role])
        if role not in columns.given and is_written and (blank := np.isnan(values + sold)).any():
            rows, header = rows_named(columns.table.rows[blank].tolist()), columns.header(role)
            problem = f"{header!r} is empty in {rows}, so the scenario's {KEYS[role]} stands there"
            columns.doubt(
                columns.places[role], problem, column_choice("that is right", **{role: header})
            )
    return {scenario.target(role): values for role, values in terms.items()}


def _spans(columns: Columns, role: str, unit: str) -> Array:
    if unit not in CALENDAR and role in columns:
        return columns.numbers(role)
    is_own = role in columns and columns.header(role).casefold() == role
    return in_calendar_unit(columns, role, unit, unit if is_own else None)


def _lengths(columns: Columns, unit: str, sold: Array) -> Array:
    stated = _spans(columns, "cover", unit)
    if "cover_end" not in columns:
        return stated
    days = np.floor(read_dates(columns)[0]["cover_end"]) - sold
    columns.refuse(days < 0, "cover_end", "which is before the sale")
    whole = (days / DAYS["month"]).round() * DAYS["month"]
    lengths = (np.where(abs(days - whole) <= _SLACK_DAYS, whole, days) / DAYS[unit]).round(9)
    # A cover that was cancelled ends early, and is cut short for that.
    differs = abs(stated - lengths) * DAYS[unit] > 2 * _SLACK_DAYS
    if "retired" in columns:
        differs &= np.array([not cell for cell in columns.cells("retired")])
    if differs.any() and "cover_end" not in columns.given:
        term, end = columns.header("cover"), columns.header("cover_end")
        problem = f"{end!r} and {term!r} disagree in {count(differs.sum(), 'row')}. "
        problem += "The date was taken"
        choices = (
            column_choice("that is right", cover_end=end),
            column_choice(f"{term!r} holds", cover_end=None),
        )
        columns.doubt(columns.places["cover_end"], problem, *choices)
    return np.where(differs | np.isnan(stated), lengths, stated)


def _sums(columns: Columns, role: str) -> Array:
    at, cells = columns.places[role], columns.cells(role)
    column = columns.amounts(at)
    columns.refuse(column.values < 0, role, "but cannot be negative")
    values = with_none(cells, column.values, role)
    bad = np.array([k for k in column.bad.tolist() if np.isnan(values[k])], dtype=int)
    columns.checked(replace(column, bad=bad), at, "but must be a number")
    # A limit of 0 is how a system writes none.
    return values if role == "deductible" else np.where(values == 0, np.inf, values)


def with_none(cells: Sequence[str], values: Array, role: str) -> Array:
    """A deductible or a limit may be written as Nil, None or Unlimited."""
    words = [
        k
        for k in np.flatnonzero(np.isnan(values)).tolist()
        if wording(cells[k]).has("not unlimited")
    ]
    values[words] = 0 if role == "deductible" else np.inf
    return values


def say_terms(
    columns: Columns, scenario: ScenarioPaths, numbers: dict[str, Array], counts: tuple[int, ...]
) -> None:
    """State what decides the money, and where each came from. `numbers` are by path."""
    sources = {path: at for at, path in columns.paths.items()}
    sources |= {scenario.target(x): columns.places[x] for x in reversed(KEYS) if x in columns}
    for role, name in _NAMES.items():
        key, written = KEYS[role], scenario.written(scenario.target(role))
        unit = f" {scenario.time_unit}s" if scenario.is_time(key) and scenario.time_unit else ""
        own = [path for path in sources if path in scenario.setting(key)]
        if own:
            path = key if key in own else own[0]
            values = numbers[path][~np.isnan(numbers[path])]
            ends = dict.fromkeys(
                figure(end(values), digits=4) for end in (np.min, np.max) if values.size
            )
            shown = (
                " to ".join(ends).replace("inf", "none") + unit
                if ends and path in (key, scenario.target(role))
                else f"by {path}"
            )
            columns.say(
                f"{name}: {shown}, from the column {columns.table.headers[sources[path]]!r}"
            )
        elif role == "entry" or (
            scenario.layered.tables.warranty and (written or role != "usage_limit")
        ):
            is_number = isinstance(written, int | float)
            shown = (
                "none"
                if written is None and role != "entry"
                else show(written or 0) + unit * (is_number or not written)
            )
            columns.say(f"{name}: {shown}, from the scenario")
    source = (
        f"from the column {columns.header('count')!r}" if "count" in columns else "one for each row"
    )
    columns.say(f"count: {count(sum(counts), 'unit')}, {source}")
