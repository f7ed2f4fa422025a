"""Which of a table's rows count, and what becomes of a unit whose rows do not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulator.records import statuses
from simulator.records.columns import Columns, label_key, labels_of
from simulator.records.events import event_of
from simulator.records.evidence import AGES, CLAIMS, PartialAssignment, steady_share
from simulator.records.profiles import Profile
from simulator.records.units import NO_UNIT, SEVERAL_UNITS, places_by_unit
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.formatting import count
from simulator.tables import dates, filters
from simulator.tables.cells import MISSING
from simulator.tables.doubts import Choice


def _is_about_failures(column: Profile, assignment: PartialAssignment) -> bool:
    if not (assignment.is_log or assignment.layout is AGES) or assignment.layout is CLAIMS:
        return False
    is_named = column.header_words.has("mode component fail") and bool(assignment.failed.all())
    return is_named or column is assignment.column("event") or not assignment.is_of_units(column)


def _units(columns: Columns) -> Array:
    return columns.labels("unit")[0] if "unit" in columns else np.arange(len(columns.table))


def keep_wanted(columns: Columns, assignment: PartialAssignment | None) -> None:
    """Leave out the rows that `where` does not want."""
    table, options = columns.table, columns.options
    if not options.where:
        return
    by_column = filters.conditions_on(table, options.where)
    given = options.given.get("where", ())
    wanted = {
        at: filters.wanted_rows(table, [*map(str, own)], given) for at, own in by_column.items()
    }
    of_claims = [
        x for x in wanted if assignment and _is_about_failures(columns.profiles[x], assignment)
    ]
    of_units = np.all(
        [np.full(len(table), True), *(wanted[x] for x in wanted if x not in of_claims)], axis=0
    )
    kept, unit = np.all([*wanted.values()], axis=0), _units(columns)
    lost = np.setdiff1d(unit[of_units], unit[kept]).size
    if options.where_units == "keep":
        columns.no_events |= of_units & ~kept
        table.leave_out("as no events, by the filter", table.rows[of_units & ~kept].tolist())
        kept = of_units
    elif lost and not options.where_units:
        columns.doubt(
            of_claims[0],
            f"the filter on {table.headers[of_claims[0]]!r} also leaves out {count(lost, 'unit')} "
            "for having had no such failure, so failures come out too frequent",
            Choice("they count, as running", where_units="keep"),
            Choice("they are to go", where_units="drop"),
        )
    columns.no_events = columns.no_events[kept]
    sells = np.array([bool(x) for x in columns.cells("sold")]) if "sold" in columns else kept
    orphaned = np.isin(unit, unit[sells]) & ~np.isin(unit, unit[sells & kept])
    columns.table = filters.filtered(table, kept, options.where)
    if assignment and assignment.layout is not CLAIMS:
        if orphaned[kept].all():
            raise InputError(f"{table.source}: the filter leaves no unit with its sale")
        columns.drop(orphaned[kept], "as their unit's sale was left out")


def keep_counted(
    columns: Columns, assignment: PartialAssignment, counted: statuses.Counted
) -> None:
    """Mark the claims, or drop the units, that a status rules out."""
    table, free = columns.table, {*columns.unused(), *columns.filters} - columns.ignored
    free -= columns.roles().keys()
    profiles = [x for x in assignment.profiles if x.at in free]
    has_running = bool(assignment.running.any())
    if counted is not statuses.FAILURES:
        own = [
            x
            for x in profiles
            if not assignment.is_log
            or (has_running and assignment.is_of_units(x) and not assignment.is_of_claims(x))
        ]
        own = [x for x in own if not x.header_words.has("remark component mode type")]
        # A contract that says when it was cancelled ends then.
        rows = ~_is_dated(columns, "retired")
        ruled_out = statuses.StatusCheck(
            columns, counted, rows, own, assignment.is_understood
        ).ruled_out()
        unit = _units(columns) if assignment.is_log else np.arange(len(table))
        columns.drop(np.isin(unit, unit[ruled_out]))
        return
    rows = ~columns.no_events & (
        _is_dated(columns, "date") if "date" in columns and "event" not in columns else True
    )
    if "event" in columns:
        numbers, labels = columns.labels("event")
        events = [event_of(x, columns.header("event"), columns.options.codes) for x in labels]
        rows &= np.isin(events, ["failure", ""])[numbers]
    elif "mode" in columns and "mode" not in columns.given and assignment.is_log:
        profiles.append(columns.profiles[columns.places["mode"]])
    # What running units say too is about the unit. One value for them all stands for no claim.
    varied = [x for x in profiles if len({*x.labels[assignment.running].tolist()} - {-1}) > 1]
    profiles = [x for x in profiles if x not in varied or not assignment.is_of_units(x)]
    has_repeats = (np.bincount(assignment.unit) > 1).sum() >= 5
    models = [x for x in profiles if has_repeats and steady_share(assignment.unit, x.labels) == 1]
    profiles = [x for x in profiles if x not in models or not x.header_words.only("type")]
    costs = None
    if "cost" in columns and profiles and not columns.extra_places["cost"]:
        costs = table.numbers(columns.places["cost"], units=True).values
    columns.no_events |= statuses.StatusCheck(
        columns, counted, rows, profiles, assignment.is_understood, costs
    ).ruled_out()


def _is_dated(columns: Columns, role: str) -> Array:
    if role not in columns:
        return np.zeros(len(columns.table), dtype=bool)
    cells = columns.cells(role)
    undated = {
        x
        for x in set(cells)
        if (x[:1] in "019" and dates.is_null(x)) or not any(map(str.isdigit, x))
    }
    return ~np.fromiter(map(undated.__contains__, cells), bool, len(cells))


def drop_claims_of(claims: Columns, every: Sequence[str], kept: Sequence[str]) -> None:
    """Leave out the claims of the units that were left out."""
    numbers, names = labels_of(claims.cells("unit"), exact=True)
    before, after = (places_by_unit(units, names)[numbers] for units in (every, kept))
    why = "which may be any of several units that differ only in leading zeros"
    claims.refuse((before == SEVERAL_UNITS) & (after != NO_UNIT) & ~claims.no_events, "unit", why)
    # Once 007 is left out, its claims must not pass to 7.
    is_same = [
        min(old, new) >= 0 and label_key(every[old]) == label_key(kept[new])
        for old, new in zip(before.tolist(), after.tolist(), strict=True)
    ]
    lost = (before != NO_UNIT) & np.logical_not(is_same) & ~claims.no_events
    claims.table.leave_out("as their units were left out", claims.table.rows[lost].tolist())
    claims.no_events |= lost


def one_date_a_row(columns: Columns) -> None:
    """Give each further date of failure a row of its own, with its own cost if it has one."""
    table, further = columns.table, columns.extra_places["date"]
    if "unit" not in columns:
        numbers = list(map(str, table.rows.tolist()))
        table = replace(table, headers=(*table.headers, "row"), cells=(*table.cells, numbers))
        columns.take("unit", len(table.cells) - 1, "each row is a unit")
    extra = [
        (k, place)
        for k, at in enumerate(further)
        for place, cell in enumerate(table.cells[at])
        if cell and cell.casefold() not in MISSING and not dates.is_null(cell)
    ]
    places, size = np.array([*range(len(table)), *(place for _, place in extra)]), len(table)
    cells = [[column[place] for place in places] for column in table.cells]
    cells[columns.places["date"]][size:] = [table.cells[further[k]][place] for k, place in extra]
    if "cost" in columns:
        first, others = columns.places["cost"], columns.extra_places["cost"]
        # Otherwise a row's cost is taken for that of its first failure.
        is_paired = len(others) == len(further) and not any(
            cost and not day
            for a, b in zip(others, further, strict=True)
            for cost, day in zip(table.cells[a], table.cells[b], strict=True)
        )
        cells[first][size:] = [
            table.cells[others[k]][place] if is_paired else "" for k, place in extra
        ]
        for at in others:
            cells[at][0 if is_paired else size :] = [""] * (len(extra) + size * is_paired)
    columns.table = replace(table, cells=tuple(cells), rows=table.rows[places])
    columns.no_events = columns.no_events[places]
