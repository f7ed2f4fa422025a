"""From a file to the table of records to be read: its roles, its sales and its filters."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from simulator.records import headers, sales
from simulator.records.charts import claim_chart
from simulator.records.columns import Columns, naming
from simulator.records.logs import date_advice
from simulator.records.options import RecordOptions
from simulator.records.roles import dated_columns, find_roles, sample_of, take_given
from simulator.records.vocabulary import DATE_ROLES, LIFE_TABLE_ROLES
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.tables import Table, dates, filters, read_table
from simulator.tables.cells import MISSING, cell_key, is_figure
from simulator.tables.doubts import Choice, rows_named
from simulator.tables.workbook import SeveralSheets

_LOG_OPTIONS = ("cutoff", "cover", "since", "sales", "sales_sheet")


def open_records(data: Any, options: RecordOptions) -> Columns:
    named = {cell_key(header) for header in options.columns.values()}

    def known(header: str) -> bool:
        return headers.is_known(header) or cell_key(header) in named

    table = _read(data, options, known)
    if options.sales or options.sales_sheet:
        other = sales.read_sales(data, options, known)
        mine, theirs = sales.shared_out(options, table, other)
        found, wanted = _opened(table, mine, partial(find_roles, is_log=True))
        sold, also = _opened(other, theirs, partial(sales.find_sales_roles, claims=found))
        found, wanted = sales.joined(found, sold, options), np.append(wanted, also)
    else:
        found, wanted = _opened(table, options, _find_layout)
    _check_layout(found)
    sales.keep_wanted(found, wanted)
    for place, fault in found.table.faults.items():
        raise InputError(f"{found.table.where(place)} {fault}")
    for at in found.roles():
        found.table.check_calculated(at)
    return found


def _read(data: Any, options: RecordOptions, known: Callable[[str], bool]) -> Table:
    taken = [options.sales_sheet] if options.sales_sheet and not options.sales else []
    try:
        return read_table(data, options, known=known, taken=taken)
    except SeveralSheets as error:
        raise InputError(f"{error}{sales.sheets_advice(error.tops)}") from None


def _find_layout(found: Columns) -> None:
    if not claim_chart(found):
        find_roles(found, is_log=found.options.since is not None)


def _opened(
    table: Table, options: RecordOptions, find: Callable[[Columns], None]
) -> tuple[Columns, Array]:
    """The table with its roles, and the rows that are wanted."""
    table = filters.filled_down(table, [table.column(header) for header in options.fill_down])
    found = Columns(table, options)
    for at in filters.conditions_on(table, options.where):
        found.filters.add(at)
        found.why[at] = f"named by {option('where')}"
    for at in (at for header in options.ignore for at in table.named(header)):
        found.ignored.add(at)
        found.why[at] = f"named by {option('ignore')}"
    take_given(found, options.columns)
    find(found)
    _continue_units(found)
    wanted = filters.wanted_rows(found.table, options.where)
    _doubt_lost_units(found, wanted)
    if found.more.get("date"):
        wanted = wanted[_one_date_a_row(found)]
    return found, wanted


def _continue_units(found: Columns) -> None:
    """A report may give a unit and its sale only on the first of its rows."""
    if not {"unit", "sold", "date"} <= found.places.keys() or "" not in found.cells("unit"):
        return
    rows = zip(found.cells("unit"), found.cells("sold"), found.cells("date"), strict=True)
    nameless = {k: bool(day) and not sold for k, (unit, sold, day) in enumerate(rows) if not unit}
    if all(nameless.values()) and 0 not in nameless:
        named = rows_named(found.table.rows[list(nameless)].tolist())
        problem = f"with no unit and no sale, {named} went to the unit above"
        choice = Choice("that is right", fill_down=found.header("unit"))
        found.doubt(found.places["unit"], problem, choice)
        found.table = filters.filled_down(found.table, [found.places["unit"]])


def _one_date_a_row(found: Columns) -> Array:
    """Give each further date of failure a row of its own. Returns where each row came from."""
    table, first = found.table, found.places["date"]
    if "unit" not in found:
        numbers = list(map(str, table.rows.tolist()))
        table = replace(table, headers=(*table.headers, "row"), cells=(*table.cells, numbers))
        found.take("unit", len(table.cells) - 1, "each row is a unit")
    further = [
        (at, place)
        for at in found.more["date"]
        for place, cell in enumerate(table.cells[at])
        if cell and cell.casefold() not in MISSING and not dates.is_null(cell)
    ]
    places = np.array([*range(len(table)), *(place for _, place in further)])
    cells = [[column[place] for place in places] for column in table.cells]
    cells[first][len(table) :] = [table.cells[at][place] for at, place in further]
    # A row's cost is taken for that of its first failure.
    for at in (at for at, role in found.roles().items() if role == "cost"):
        cells[at][len(table) :] = [""] * len(further)
    found.table = replace(table, cells=tuple(cells), rows=table.rows[places])
    return places


def _doubt_lost_units(found: Columns, wanted: Array) -> None:
    """Keeping only the paid claims also drops the units that have had none."""
    for at, conditions in filters.conditions_on(found.table, found.options.where).items():
        blank = np.array([not cell for cell in found.table.cells[at]])
        keeping = [condition for condition in conditions if condition.keeps]
        if "date" in found:
            blank &= np.array([not cell for cell in found.cells("date")])
        is_settled = any(not condition.values for condition in conditions)
        if keeping and not is_settled and blank.any() and not wanted[blank].any():
            rows = rows_named(found.table.rows[blank].tolist())
            found.doubt(
                at,
                f"{option('where', str(keeping[0]))} also leaves out {rows}, where "
                f"{keeping[0].header!r} is empty, as it may be for units that have not failed",
                Choice("they count", where=f"{keeping[0].header}="),
                Choice("they do not", where=f"{keeping[0].header}!="),
            )


def _check_layout(found: Columns) -> None:
    if "returns" in found:
        return
    table, options = found.table, found.options
    failure_dates = [
        table.headers[at]
        for at in dated_columns(found)
        if headers.may_date_failures(table.headers[at]) or at == found.places.get("date")
    ]
    if "date" in found and "time" not in found.given:
        if "sold" in found:
            found.options.refuse("a log with no dates of sale", "since")
        elif not (options.since or _sells(found)):
            _ask_for_start(found, found.header("date"))
    elif "time" not in found or any(getattr(options, name) for name in _LOG_OPTIONS):
        _blame_dates(found)
        if failure_dates and "time" not in found.given and not _has_sale_dates(found):
            _ask_for_start(found, failure_dates[0])
        if "time" not in found:
            _ask_for_ages(found)
    wrong = {*DATE_ROLES, "cover"} if "time" in found else {"time_lower", *LIFE_TABLE_ROLES}
    for role in sorted(found.places.keys() & wrong):
        raise InputError(
            f"{option('columns')} {role} does not apply: give ages (time), or dates (sold and date)"
        )


def _has_sale_dates(found: Columns) -> bool:
    return any(headers.may_date_sales(found.table.headers[at]) for at in dated_columns(found))


def _sells(found: Columns) -> bool:
    """Whether some event is a sale."""
    said = [*found.options.codes.values(), *(set(found.cells("event")) if "event" in found else ())]
    return any(cell_key(word) in sales.SALE_WORDS for word in said)


def _ask_for_start(found: Columns, header: str) -> None:
    others = [found.table.headers[at] for at in dated_columns(found) if at in found.unused()]
    found.ask(
        f"{header!r} dates the failures, but the start of service is missing",
        *(naming(f"{name!r} gives it", sold=name) for name in others if name != header),
        *(Choice(f"{name!r} lists the sales", sales_sheet=name) for name in found.table.sheets),
        Choice("the sales are listed in another file", sales="TABLE"),
        Choice("time is to count from one day for every unit", since="DATE"),
    )


def _ask_for_ages(found: Columns) -> None:
    table = found.table
    listed = ", ".join(map(repr, table.headers[:20]))
    dated = dated_columns(found)
    if len(dated) > 1 or "sold" in found or found.options.since:
        what = "the dates of sale and of failure"
        choices = [naming("this is a log with dates", sold="HEADER", date="HEADER")]
        if "sold" in found or found.options.since:
            what, choices = "the dates of failure", [naming("one does", date="HEADER")]
    else:
        what, choices = "ages", []
    if any(all(map(is_figure, sample_of(table.cells[at]))) for at in found.unused()) or not choices:
        choices.append(naming("one holds ages", time="HEADER"))
    found.ask(
        f"none of the columns ({listed}) is known to hold {what}",
        *choices,
        Choice("those are not the headers", header_row="N"),
    )


def _blame_dates(found: Columns) -> None:
    """A log whose dates cannot be read must not be taken for a table that lacks ages."""
    table, dated = found.table, dated_columns(found)
    for at, header in enumerate(table.headers):
        may_date = headers.may_date_sales(header) or headers.may_date_failures(header)
        if at in dated or not may_date or headers.is_sum_or_number(header):
            continue
        for place, cell in enumerate(table.cells[at][:200]):
            is_date_like = len(re.findall(r"\w+", cell)) > 2 and re.search(r"\d\d", cell)
            if is_date_like and not dates.readings(cell):
                raise InputError(f"{table.where(place, at)}, {date_advice(cell)}")
