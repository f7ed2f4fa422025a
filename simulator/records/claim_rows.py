"""From the rows of a log to its contracts' claims, and when each was reported and paid."""

import math
from typing import NamedTuple

import numpy as np

from simulator.model.equipment import Group
from simulator.model.model import Model
from simulator.records.claims import doubt_lines, merged_ties
from simulator.records.columns import Columns, column_choice, labels_of
from simulator.records.costs import read_costs, row_amounts
from simulator.records.events import FAILURE
from simulator.records.modes import OTHER_MODES, loosely
from simulator.records.portfolio import Claims, Contracts
from simulator.records.records import Rows
from simulator.support.arrays import Array, extreme_by_group
from simulator.support.errors import suggest
from simulator.tables import dates
from simulator.tables.doubts import HEADER, rows_named

CLAIM_DATE_ROLES = ("reported", "paid_on")


class Paperwork(NamedTuple):
    """For each row that is a claim, its days as `Claims` has them."""

    reported: Array
    paid_on: Array
    logged: Array
    has_reports: bool


def read_paperwork(log: Columns, rows: Rows, dated: dict[str, Array], slack: float) -> Paperwork:
    """A claim of several lines is reported with its first, and paid with its last."""
    failed = np.where(rows.kind == FAILURE, np.floor(rows.when), math.nan)[rows.first_line]
    for role in CLAIM_DATE_ROLES:
        log.refuse(np.floor(dated[role]) < failed - slack, role, "which is before the failure")
    reported, paid_on = (np.maximum(np.floor(dated[x]), failed) for x in CLAIM_DATE_ROLES)
    lines = np.where(np.isnan(failed), math.nan, np.nan_to_num(paid_on, nan=np.inf))
    first, last = (extreme_by_group(x, lines, rows.first_line) for x in (np.fmin, np.fmax))
    if (in_parts := np.flatnonzero(first < last)).size:
        named = rows_named(log.table.rows[in_parts].tolist())
        log.notes.append(
            f"Claims whose lines were not all paid on one day ({named}) count as paid in full on "
            "the latest day that they show."
        )
    reported, first_paid = (
        extreme_by_group(np.fmin, x, rows.first_line)[rows.first_line] for x in (reported, paid_on)
    )
    # Where every claim has been paid, the log is one of payments, and shows none before its own.
    has_reports = "reported" in log or (
        "paid_on" in log and not np.isnan(first_paid[rows.kind == FAILURE]).any()
    )
    logged = np.fmax(np.fmin(reported, first_paid), failed) if has_reports else failed
    if has_reports and "reported" not in log:
        log.say(f"every claim has a {log.header('paid_on')}, which is when it reached the log")
    return Paperwork(
        reported, extreme_by_group(np.fmax, paid_on, rows.first_line), logged, has_reports
    )


def read_claims(
    log: Columns,
    rows: Rows,
    paperwork: Paperwork,
    contracts: Contracts,
    owner: Array,
    model: Model | None,
) -> Claims:
    """`owner` is the place of each row's contract, if 0 or more. No `model` means any modes."""
    costs, place = read_costs(log, rows), np.flatnonzero(rows.kind == FAILURE)
    paid = np.full(place.size, np.nan) if costs is None else costs[place]
    if "count" in log:
        several = np.nan_to_num(log.table.numbers(log.places["count"]).values[place], nan=1) != 1
        log.refuse(several, "count", "but a claim must be one unit's, with no count", places=place)
    doubt_lines(log, rows)
    day = np.floor(rows.when[place])
    modes = np.array(log.cells("mode") if "mode" in log else [""] * len(log.table), dtype=object)
    if model is None:
        subsystem, part = np.zeros(place.size, dtype=int), labels_of(modes[place].tolist())[0]
    else:
        subsystem = part = _subsystems(log, place, model)
    if log.options.merge_ties and place.size:
        firsts, paid = merged_ties(paid, rows.unit[place], day, part)
        place, day, subsystem = place[firsts], day[firsts], subsystem[firsts]
    why = "but a claim's cost cannot be negative: this may be a credit on another"
    log.refuse(paid < -1e-9, "cost", why, places=place)
    whose = owner[place]
    sold = np.where(whose >= 0, np.array(contracts.sold)[whose], np.nan)
    for at in np.flatnonzero((np.array(contracts.count)[whose] != 1) & (whose >= 0)).tolist():
        row = f"row {contracts.row[whose[at]]} of {contracts.source}"
        why = f"but {row} has a count, so it is not known which of its units this claim is on"
        log.refuse_at(place[[at]], log.places["unit"], why)
    for at in np.flatnonzero(day < sold).tolist():
        log.refuse_at(
            place[[at]],
            log.places["date"],
            f"which is before the sale on {dates.spell(sold[at])}",
        )
    # The other rows are still to be checked, without the claims that are at fault.
    order = np.lexsort((day, whose))
    order = order[((day >= sold) & (subsystem >= 0))[order]]
    whose, place, day, subsystem, paid = (x[order] for x in (whose, place, day, subsystem, paid))
    return Claims(
        log.table,
        log.places.get("cost"),
        whose,
        place,
        day,
        subsystem,
        paid,
        reported=paperwork.reported[place],
        paid_on=paperwork.paid_on[place],
        meter=extreme_by_group(np.fmax, log.optional_amounts("meter"), rows.first_line)[place],
        logged=paperwork.logged[place],
        mode=modes[place],
        has_reports=paperwork.has_reports,
        has_payments="paid_on" in log,
        row_amounts=row_amounts(log),
    )


def _subsystems(log: Columns, place: Array, model: Model) -> Array:
    """The place in the model of what each claim is on. A member's claim is its group's."""
    places: dict[str, int] = {}
    for at, subsystem in enumerate(model.subsystems.values()):
        members = subsystem.members if isinstance(subsystem, Group) else ()
        places |= dict.fromkeys([subsystem.name, *members], at)
    folded = {loosely(name): at for name, at in places.items()}
    cells = [log.cells("mode")[each] for each in place.tolist()] if "mode" in log else []
    read = {cell: places.get(cell, folded.get(cell and loosely(cell), -1)) for cell in set(cells)}
    if len(model.subsystems) == 1:
        if any(cell and at < 0 for cell, at in read.items()):
            (name,) = model.subsystems
            log.notes.append(f"Every claim counts as {name}'s, whatever its {log.header('mode')}.")
        return np.zeros(place.size, dtype=int)
    if place.size and "mode" not in log:
        problem = "the scenario has several components, so each claim must name one as its mode"
        log.ask(problem, column_choice("a column does", mode=HEADER))
    if OTHER_MODES in places and (rest := sum(read[cell] < 0 for cell in cells)):
        log.notes.append(
            f"Claims that name no component ({rest:,}) count as those of {OTHER_MODES}."
        )
        read = {cell: places[OTHER_MODES] if at < 0 else at for cell, at in read.items()}
    for cell in (cell for cell, at in read.items() if at < 0):
        why = f"but must name a component; {suggest(cell, places)}"
        log.refuse(np.array(cells) == cell, "mode", why, places=place)
    return np.array([read[cell] for cell in cells], dtype=int)
