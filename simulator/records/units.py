"""Which rows belong to one unit."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from simulator.records import headers, vocabulary
from simulator.records.columns import Columns, naming
from simulator.records.events import END
from simulator.support.arrays import Array
from simulator.tables import dates
from simulator.tables.cells import cell_key, is_figure, quoted
from simulator.tables.doubts import Choice, advice

_PADDING = re.compile(r"^0+(?=.)")
_NAMING = frozenset({"no", "nr", "number", "id", "tag", "ref", "code", "chassis"})


# What a failed look-up leaves in place of a name.
_NAMELESS = re.compile(r"|-|n/a|nan|null|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)


def read_units(found: Columns, kind: Array, sales: Array | None, *, needed: bool) -> Array:
    """A number for each row's unit. `sales` is a log's date of sale in each row."""
    if "unit" not in found:
        _ask_about_other_columns(found, kind, sales)
        return np.arange(len(found.table))
    unit, labels = found.labels("unit")
    blank = np.isin(unit, [k for k, label in enumerate(labels) if _NAMELESS.fullmatch(label)])
    unit = _join_padded(found, unit, labels, kind, sales)
    repeats = bool(unit.max() + 1 < len(unit))
    if (repeats or needed) and blank.any():
        choices = [naming("each row is a unit of its own", unit=None)]
        if "" in labels[1:]:
            choices.insert(0, Choice("it is the unit above", fill_down=found.header("unit")))
        found.refuse(blank, "unit", f"but each row must name its unit. {advice(*choices)}")
    if not repeats and _may_number_rows(found.header("unit"), labels):
        _ask_about_other_columns(found, kind, sales)
    return unit


def _may_number_rows(header: str, labels: list[str]) -> bool:
    if headers.header_key(header) not in vocabulary.ROLES["unit"].headers:
        return True
    return any(all(c == str(k) for k, c in enumerate(labels, first)) for first in (0, 1))


def _could_be_one(group: Array, kind: Array, sales: Array | None) -> Array:
    """For each group of rows, whether it has at most one end and one date of sale."""
    size = group.max() + 1
    could = np.bincount(group[kind == END], minlength=size) <= 1
    if sales is not None:
        earliest, latest = np.full(size, np.nan), np.full(size, np.nan)
        np.fmin.at(earliest, group, sales)
        np.fmax.at(latest, group, sales)
        could &= ~(earliest < latest)
    return np.asarray(could)


def _ask_about_other_columns(found: Columns, kind: Array, sales: Array | None) -> None:
    """Histories read as separate lives give a wrong law, and nothing in the fit shows it."""
    if "unit" in found.given or _has_groups(found, kind):
        return
    table = found.table
    for at in found.unused():
        header = table.headers[at]
        if headers.says_how_many(header) and found.is_open("count"):
            continue  # it is asked about as a count first
        if not headers.is_known(header) and _may_name_units(header, table.cells[at], kind, sales):
            own = "one date of sale" if sales is not None else "at most one end"
            taken = f" and not {found.header('unit')!r}" if "unit" in found else ""
            found.ask(
                f"the values under {header!r} repeat, each with {own}, as units do in repair "
                "histories",
                naming(f"that column{taken} names the units", unit=header),
                naming("each row is a unit of its own", unit=None),
            )


def _has_groups(found: Columns, kind: Array) -> bool:
    """Whether a row stands for several running units, as none in a history can."""
    counts = set(compress(found.cells("count"), kind == END)) if "count" in found else set()
    return any(count.isdecimal() and int(count) > 1 for count in map(cell_key, counts))


def _may_name_units(header: str, cells: Sequence[str], kind: Array, sales: Array | None) -> bool:
    spoken = {*headers.header_key(header).split()}
    if spoken & vocabulary.SHARED or 2 * cells.count("") > len(cells):
        return False
    numbers = dict.fromkeys(cells, 0)
    if not 1 < len(numbers) < len(cells):
        return False
    sample = [cell for cell in cells[:200] if cell]
    if 2 * sum(not cell.isdigit() and bool(dates.readings(cell)) for cell in sample) > len(sample):
        return False
    numbers = {cell: number for number, cell in enumerate(numbers)}
    group = np.fromiter(map(numbers.__getitem__, cells), int, len(cells))
    rows, could = np.bincount(group), _could_be_one(group, kind, sales)
    if "" in numbers:
        rows[numbers[""]] = 0
    repeated = rows > 1
    # One mistyped date among many units must not hide them.
    if not repeated.any() or could[repeated].mean() < 0.9:
        return False
    if spoken & _NAMING or not all(map(is_figure, sample)):
        return True
    # Measurements repeat now and then by chance, but not with the same date of sale.
    return sales is not None or bool(2 * repeated[group[kind != END]].sum() >= (kind != END).sum())


def _join_padded(
    found: Columns, unit: Array, labels: list[str], kind: Array, sales: Array | None
) -> Array:
    """Spreadsheets drop leading zeros, so 0007 and 7 may be one unit."""
    if not any(label.startswith("0") for label in labels):
        return unit
    numbers: dict[str, int] = {}
    keys = (_PADDING.sub("", c) if c.isdigit() else f" {k}" for k, c in enumerate(labels))
    joined = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    if len(numbers) == len(labels):
        return unit
    twins = np.flatnonzero(np.bincount(joined) > 1)
    could = _could_be_one(joined[unit], kind, sales)[twins]
    first, second = (quoted(labels[k]) for k in np.flatnonzero(joined == twins[0])[:2])
    pair = f"Units that differ only in leading zeros ({len(twins):,}, such as {first} and {second})"
    if not could.any():
        found.notes.append(f"{pair} count as different: each has its own sale or end.")
        return unit
    # With no dates of sale and no other repeats, joining would turn lifetimes into histories.
    if not could.all() or (sales is None and len(labels) == len(unit)):
        found.ask(
            f"{pair[0].lower()}{pair[1:]} may be one or two. Write each unit in one way",
            naming("each row is a unit of its own", unit=None),
        )
    found.notes.append(f"{pair} count as one. If they are two, rename one.")
    return np.asarray(joined[unit])
