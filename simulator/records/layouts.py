"""Which layout a table has, and reading it as that."""

from dataclasses import replace

from simulator.records import statuses
from simulator.records.columns import Columns, column_choice
from simulator.records.events import given_codes, is_sale
from simulator.records.evidence import AGES, CLAIMS, LIFE_TABLE, LOG, STOCK, UNITS, Layout
from simulator.records.filtering import keep_counted, keep_wanted
from simulator.records.job_columns import take_job_columns
from simulator.records.paths import ScenarioPaths
from simulator.records.proposal import Purpose, ScoredAssignment, best_assignments, propose
from simulator.records.roles import ROLES, SURE
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.tables import filters
from simulator.tables.cells import cell_key
from simulator.tables.doubts import (
    DATE,
    HEADER,
    Blank,
    Choice,
    rows_named,
)


def layout_of(columns: Columns, purpose: Purpose) -> Layout:
    """For records to be fitted: a log with dates, a table of ages, or a life table."""
    options, places = columns.options, columns.places
    if "at_risk" in places or "failures" in places or _is_life_table(columns):
        return LIFE_TABLE
    if "time" in places or "date" in places or "sold" in places:
        return AGES if "time" in places else LOG
    log, ages = (best_assignments(columns, x, purpose)[0] for x in (LOG, AGES))
    has_start = log.score("sold") > -SURE or _has_sale_events(columns)
    is_log = log.score("date") > -SURE and (has_start or bool(options.since))
    if log.score("date") > -SURE and (options.cutoff or options.since or options.cover):
        return AGES if not is_log and ages.score("time") > SURE < ages.score("event") else LOG
    if not is_log:
        return LOG if ages.score("time") <= 0 and log.score("date") > -SURE else AGES
    if ages.score("time") < SURE:
        return LOG
    # Ages beside dates serve if they are all there, and the dates say less.
    lacks_end = log.assignment.running.any() and "cutoff" not in log.assignment.roles
    is_plain = {"time", "event"} <= {header.casefold() for header in columns.table.headers}
    is_weak = not log.assignment.roles["date"][0].header_words.has("fail claim repair")
    is_whole = ages.score("event") > SURE and ages.assignment.roles["time"][0].filled.all()
    return AGES if is_plain or (is_whole and (lacks_end or is_weak)) else LOG


def read_as(
    columns: Columns,
    layout: Layout,
    purpose: Purpose,
    paths: ScenarioPaths | None,
    *,
    with_claims: bool = True,
) -> None:
    """Give the columns their roles, and leave out the rows that do not count."""
    if layout is LOG and (columns.options.since or _has_sale_events(columns)):
        layout = LOG._replace(needs=("date",))
    for role in sorted(
        columns.places.keys() - {*layout.roles} if layout not in (UNITS, CLAIMS) else ()
    ):
        if layout is STOCK or not paths:
            raise InputError(
                f"{option('columns')} {role} does not apply to this table, whose roles are "
                + ", ".join(layout.roles)
            )
    purpose = paths.purpose_for(columns, layout, purpose) if paths else purpose
    if layout is UNITS and not paths:
        purpose = replace(purpose, unusable={**purpose.unusable, "count": "each row is one unit"})
    if purpose.keeps_planned_work and layout is not UNITS:
        take_job_columns(columns, purpose.modes)
    ranked = best_assignments(columns, layout, purpose)
    propose(columns, ranked, purpose)
    for role in (x for x in layout.needs if x not in columns):
        _ask_for(columns, role, ranked[0], paths)
    assignment = ranked[0].assignment
    _continue_units(columns)
    keep_wanted(columns, assignment)
    for place, fault in columns.table.faults.items():
        if columns.faults is None and layout is not STOCK:
            raise InputError(f"{columns.table.where(place)} {fault}")
    for at in (*columns.roles(), *columns.paths):
        columns.table.check_calculated(at)
    if layout is STOCK:
        keep_counted(columns, assignment, statuses.IN_STOCK)
    elif "sold" in layout.anchors and (paths or layout is UNITS):
        keep_counted(columns, assignment, statuses.CONTRACTS if paths else statuses.SALES)
    with_claims &= not purpose.keeps_planned_work
    if with_claims and layout not in (STOCK, UNITS, LIFE_TABLE):
        ignored = {key for key, meaning in given_codes(columns).items() if meaning == "ignore"}
        ignored -= {*map(cell_key, set(columns.cells("event")))} if "event" in columns else set()
        columns.no_events |= statuses.coded_rows(columns, ignored)
        keep_counted(columns, assignment, statuses.FAILURES)
        statuses.doubt_idle_codes(columns)


def _ask_for(
    columns: Columns, role: str, best: ScoredAssignment, paths: ScenarioPaths | None
) -> None:
    rivals = [x[0].header for x in best.scores.get(role, ()) if x[0].at in columns.unused()]
    choices = [column_choice(f"{name!r} does", **{role: name}) for name in rivals[:3]]
    if role == "sold" and "date" in columns:
        problem = f"{columns.header('date')!r} dates the failures, "
        problem += "but the start of service is missing"
        elsewhere = {"contracts" if paths else "sales": Blank("TABLE")}
        apart = [Choice("the sales are listed in another file", **elsewhere)]
        apart += [Choice("time is to count from one day for every unit", since=DATE)] * (not paths)
        date = best.assignment.roles["date"][0]
        earlier = [
            x[0].header
            for x, score in best.scores.get(role, {}).items()
            if score > -9 and x[0] is not date
        ]
        columns.ask(
            problem, *(column_choice(f"{x!r} gives it", sold=x) for x in earlier[:2]), *apart
        )
    headers = ", ".join(map(repr, columns.table.headers[:20]))
    columns.ask(
        f"none of the columns ({headers}) is known to hold {ROLES[role].holds}",
        *choices,
        column_choice("another does" if choices else "one does", **{role: HEADER}),
        Choice("those are not the headers", header_row=Blank("N")),
    )


def _is_life_table(columns: Columns) -> bool:
    at_risk, failures = (
        [
            x
            for x in columns.profiles
            if x.numbers_present.size and x.score(role) > SURE and x.at in columns.unused()
        ]
        for role in ("at_risk", "failures")
    )
    # A list of single lives may rank them by the number at risk, and has its own events.
    has_events = any(
        x.header_words.only("event status") for x in columns.profiles if x.header_words.words
    )
    if not at_risk or not failures or has_events or columns.places.keys() & {"event", "count"}:
        return False
    return bool(
        failures[0].numbers_present.max() > 1
        or at_risk[0].numbers_present.max() > len(columns.table)
    )


def _has_sale_events(columns: Columns) -> bool:
    """Whether some event is a sale, in a table that has no column for their dates."""
    has_column = any(x.days is not None and x.is_plainly("sold") for x in columns.profiles)
    said = [cell for x in columns.profiles if len(x.values) < 20 for cell in x.values]
    return not has_column and any(map(is_sale, [*said, *columns.options.codes.values()]))


def _continue_units(columns: Columns) -> None:
    """A report may give a unit and its sale only on the first of its rows."""
    if not {"unit", "sold", "date"} <= columns.places.keys() or "" not in columns.cells("unit"):
        return
    rows = zip(*map(columns.cells, ("unit", "sold", "date")), strict=True)
    nameless = {k: bool(day) and not sold for k, (unit, sold, day) in enumerate(rows) if not unit}
    if all(nameless.values()) and 0 not in nameless:
        named = rows_named(columns.table.rows[list(nameless)].tolist())
        problem = f"with no unit and no sale, {named} went to the unit above"
        columns.doubt(
            columns.places["unit"],
            problem,
            Choice("that is right", fill_down=columns.header("unit")),
        )
        columns.table = filters.filled_down(columns.table, [columns.places["unit"]])
