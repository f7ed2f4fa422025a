"""A log of claims, read as `fit` reads it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from experiments.forecasting.faults import Faults
from simulator.model.equipment import Group
from simulator.model.model import Model
from simulator.records.claims import doubt_lines, first_lines
from simulator.records.columns import Columns, naming
from simulator.records.costs import read_costs
from simulator.records.events import END, FAILURE, SOLD, UNSAID, read_events
from simulator.records.logs import date_advice
from simulator.records.modes import OTHER_MODES, component_name
from simulator.records.non_failures import refuse_denials
from simulator.records.opening import open_records
from simulator.records.options import RecordOptions
from simulator.records.records import Rows
from simulator.records.roles import find_roles, take_given
from simulator.records.sample import Sample
from simulator.records.units import read_units
from simulator.records.unused_words import doubt_words
from simulator.records.used_columns import doubt_headers
from simulator.support.arrays import Array
from simulator.support.errors import suggest
from simulator.tables import Table
from simulator.tables.cells import MISSING, cell_key

# The reader wants a start of service, which a log here may leave to the contracts.
_ANY_START = "1900-01-02"


@dataclass(frozen=True, eq=False)
class Log:
    found: Columns
    rows: Rows
    # For each claim: its row's place, its day, its subsystem's place, and its cost or NaN.
    place: Array
    day: Array
    subsystem: Array
    paid: Array
    cutoff: float  # as a column gives it, or NaN
    notes: list[str]


def read_log(data: Any, table: Table, options: RecordOptions, model: Model, faults: Faults) -> Log:
    """`table` is the `data` as read with no roles."""
    found = _opened(data, table, options)
    if "unit" not in found:
        found.ask("claims need each row's unit", naming("a column names it", unit="HEADER"))
    days = read_days(found, faults)
    rows = _rows(found, days, faults)
    costs = read_costs(found, rows)
    place = np.flatnonzero(rows.kind == FAILURE)
    paid = np.full(place.size, np.nan) if costs is None else costs[place]
    if "count" in found:
        at = found.places["count"]
        several = place[np.nan_to_num(found.table.numbers(at).values[place], nan=1) != 1]
        faults.of_cells(found.table, several, at, "but a claim must be one unit's, with no count")
    sample = Sample(found, rows)
    doubt_headers(found, sample, {"mode"} if len(model.subsystems) == 1 else set())
    doubt_lines(found, rows)
    doubt_words(found, rows, sample)
    notes: list[str] = []
    day, subsystem = np.floor(rows.when[place]), _subsystems(found, place, model, faults, notes)
    if options.merge_ties and place.size:
        moments = np.column_stack([rows.unit[place], day, subsystem])
        _, firsts, which = np.unique(moments, axis=0, return_index=True, return_inverse=True)
        place, day, subsystem = place[firsts], day[firsts], subsystem[firsts]
        paid = np.bincount(which.ravel(), paid)
    why = "but a claim's cost cannot be negative: this may be a credit on another"
    faults.of_cells(found.table, place[paid < -1e-9], found.places.get("cost"), why)
    return Log(found, rows, place, day, subsystem, paid, np.fmax.reduce(days["cutoff"]), notes)


def _opened(data: Any, table: Table, options: RecordOptions) -> Columns:
    trial = Columns(table, options)
    trial.ignored.update(at for header in options.ignore for at in table.named(header))
    take_given(trial, options.columns)
    find_roles(trial, is_log=True)
    if "date" not in trial:
        trial.ask("no column is known to date the claims", naming("one does", date="HEADER"))
    since = None if "sold" in trial else _ANY_START
    return open_records(data, replace(options, since=since, sales=None, sales_sheet=None))


def read_days(found: Columns, faults: Faults) -> dict[str, Array]:
    """The days under each role that a forecast uses; NaN where there is none."""
    table, wanted = found.table, ("sold", "date", "cutoff")
    roles = [role for role in wanted if role in found]
    columns = table.dates([found.places[role] for role in roles], found.options.dates)
    days = dict.fromkeys(wanted, np.full(len(table), np.nan))
    for role, column in zip(roles, columns, strict=True):
        table.check_calculated(found.places[role])
        days[role], cells = column.values, found.cells(role)
        for place in column.bad.tolist():
            if cells[place].casefold() not in MISSING:
                faults.of_cells(table, [place], found.places[role], date_advice(cells[place]))
    return days


def _rows(found: Columns, days: dict[str, Array], faults: Faults) -> Rows:
    events = read_events(found, dated=True)
    date = np.where(events.ignored, np.nan, days["date"])
    kind = np.where(np.isnan(date), END, FAILURE)
    if events.kind is None:
        refuse_denials(found, kind == FAILURE, dated=True)
    else:
        said = np.where(events.ignored, UNSAID, events.kind)
        unsaid = np.flatnonzero((said == UNSAID) & ~np.isnan(date))
        why = "but must say what happened on its date"
        faults.of_cells(found.table, unsaid, found.places["event"], why)
        undated = np.flatnonzero((said == FAILURE) & np.isnan(date))
        faults.of_cells(found.table, undated, found.places["date"], "but a claim needs a date")
        kind = np.where(np.isnan(date), END, said)
    sold = np.where(kind == SOLD, date, days["sold"])
    kind[events.ignored] = UNSAID
    unit = read_units(found, kind, sold, needed=True)
    lead = first_lines(found, unit, kind, date)
    kind[lead != np.arange(lead.size)] = UNSAID
    return Rows(kind, unit, date, lead, sold)


def _loosely(name: str) -> str:
    return cell_key(component_name(name))


def _subsystems(
    found: Columns, place: Array, model: Model, faults: Faults, notes: list[str]
) -> Array:
    """The place in the model of what each claim is on. A member's claim is its group's."""
    places: dict[str, int] = {}
    for at, subsystem in enumerate(model.subsystems.values()):
        members = subsystem.members if isinstance(subsystem, Group) else ()
        places |= dict.fromkeys([subsystem.name, *members], at)
    folded = {_loosely(name): at for name, at in places.items()}
    cells = [found.cells("mode")[each] for each in place.tolist()] if "mode" in found else []
    read = {cell: places.get(cell, folded.get(cell and _loosely(cell), -1)) for cell in set(cells)}
    if len(model.subsystems) == 1:
        if any(cell and at < 0 for cell, at in read.items()):
            (name,) = model.subsystems
            notes.append(f"Every claim counts as {name}'s, whatever its {found.header('mode')}.")
        return np.zeros(place.size, dtype=int)
    if place.size and "mode" not in found:
        problem = "the scenario has several components, so each claim must name one as its mode"
        found.ask(problem, naming("a column does", mode="HEADER"))
    if OTHER_MODES in places and (rest := sum(read[cell] < 0 for cell in cells)):
        notes.append(f"Claims that name no component ({rest:,}) count as those of {OTHER_MODES}.")
        read = {cell: places[OTHER_MODES] if at < 0 else at for cell, at in read.items()}
    hints = {cell: suggest(cell, places) for cell, at in read.items() if at < 0}
    for each, cell in zip(place.tolist(), cells, strict=True):
        if cell in hints:
            why = f"but must name a component; {hints[cell]}"
            faults.of_cells(found.table, [each], found.places["mode"], why)
    return np.array([read[cell] for cell in cells], dtype=int)
