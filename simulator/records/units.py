"""Which rows belong to one unit."""

from collections.abc import Sequence

import numpy as np

from simulator.records.columns import Columns, column_choice, label_key
from simulator.records.events import END
from simulator.support.arrays import Array, extreme_by_group
from simulator.tables.cells import is_nameless, quoted
from simulator.tables.doubts import Choice

# In place of a unit's place.
NO_UNIT, SEVERAL_UNITS = -1, -2


def read_units(columns: Columns, kind: Array, sales: Array | None, *, needed: bool) -> Array:
    """A number for each row's unit. `sales` is a log's date of sale in each row."""
    if "unit" not in columns:
        return np.arange(len(columns.table))
    unit, labels = columns.labels("unit")
    blank = np.isin(unit, [k for k, label in enumerate(labels) if is_nameless(label)])
    unit = _join_padded(columns, unit, labels, kind, sales)
    repeats = bool(unit.max() + 1 < len(unit))
    if (repeats or needed) and blank.any():
        choices = [column_choice("each row is a unit of its own", unit=None)]
        if "" in labels[1:]:
            choices.insert(0, Choice("it is the unit above", fill_down=columns.header("unit")))
        columns.refuse(blank, "unit", "but each row must name its unit", *choices)
    return unit


def unit_key(cell: str) -> str:
    """Spreadsheets drop leading zeros, so one table may have them and the other not."""
    return cell.lstrip("0") or "0" if cell.isdigit() else label_key(cell)


def places_by_unit(units: Sequence[str], wanted: Sequence[str]) -> Array:
    """Each wanted unit's place: that of its own spelling, or else of the one with other zeros."""
    exact = {label_key(unit): place for place, unit in enumerate(units) if unit}
    unpadded: dict[str, int] = {}
    for key, place in ((unit_key(x), place) for x, place in exact.items() if x.isdigit()):
        unpadded[key] = SEVERAL_UNITS if key in unpadded else place
    keys = map(label_key, wanted)
    places = [exact[x] if x in exact else unpadded.get(unit_key(x), NO_UNIT) for x in keys]
    return np.array(places, dtype=int)


def _could_be_one(group: Array, kind: Array, sales: Array | None) -> Array:
    """For each group of rows, whether it has at most one end and one date of sale."""
    could = np.bincount(group[kind == END], minlength=group.max() + 1) <= 1
    if sales is not None:
        earliest, latest = (extreme_by_group(x, sales, group) for x in (np.fmin, np.fmax))
        could &= ~(earliest < latest)
    return np.asarray(could)


def _join_padded(
    columns: Columns, unit: Array, labels: list[str], kind: Array, sales: Array | None
) -> Array:
    """Spreadsheets drop leading zeros, so 0007 and 7 may be one unit."""
    if not any(label.startswith("0") for label in labels):
        return unit
    numbers: dict[str, int] = {}
    joined = np.array([numbers.setdefault(key, len(numbers)) for key in map(unit_key, labels)])
    if len(numbers) == len(labels):
        return unit
    twins = np.flatnonzero(np.bincount(joined) > 1)
    could = _could_be_one(joined[unit], kind, sales)[twins]
    first, second = (quoted(labels[k]) for k in np.flatnonzero(joined == twins[0])[:2])
    pair = f"Units that differ only in leading zeros ({len(twins):,}, such as {first} and {second})"
    if not could.any():
        columns.notes.append(f"{pair} count as different: each has its own sale or end.")
        return unit
    # With no dates of sale and no other repeats, joining would turn lifetimes into histories.
    if not could.all() or (sales is None and len(labels) == len(unit)):
        columns.ask(
            f"{pair[0].lower()}{pair[1:]} may be one or two. Write each unit in one way",
            column_choice("each row is a unit of its own", unit=None),
        )
    columns.notes.append(f"{pair} count as one. If they are two, rename one.")
    return np.asarray(joined[unit])
