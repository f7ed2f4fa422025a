"""Which column of a table holds what."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from simulator.records import vocabulary
from simulator.records.vocabulary import DATE_ROLES, ROLES, Role, cell_key, date_key, header_key
from simulator.support.arrays import Array
from simulator.support.errors import InputError, suggest
from simulator.tables import Column, Table, dates
from simulator.tables.cells import UNITS, is_figure

_SAMPLE = 200


@dataclass
class Columns:
    """A table whose columns have roles, and the notes made while reading it."""

    table: Table
    places: dict[str, int]
    # The roles that the user said no column has.
    absent: set[str]
    # The roles that the user named, whether as a column or as absent.
    given: frozenset[str] = frozenset()
    notes: list[str] = field(default_factory=list)

    def __contains__(self, role: str) -> bool:
        return role in self.places

    def header(self, role: str) -> str:
        return self.table.headers[self.places[role]]

    def cells(self, role: str) -> Sequence[str]:
        return self.table.cells[self.places[role]]

    def unused(self) -> list[int]:
        taken = self.places.values()
        return [at for at, cells in enumerate(self.table.cells) if at not in taken and any(cells)]

    def say(self, line: str) -> None:
        self.table.reading.append(line)

    def refuse(self, wrong: Array, role: str | None, why: str, places: Array | None = None) -> None:
        """Raise for the first row that is wrong. `places` maps `wrong` to the table's rows."""
        if wrong.any():
            found = np.flatnonzero(wrong) if places is None else np.unique(places[wrong])
            more = f" ({len(found) - 1:,} more like it)" if len(found) > 1 else ""
            column = self.places.get(role or "")
            where = self.table.where(int(found[0]), column)
            raise InputError(f"{where}{':' if column is None else ','} {why}{more}")

    def numbers(self, role: str, blank: float = np.nan) -> Array:
        """A column of amounts, none negative."""
        if role not in self:
            return np.full(len(self.table), blank)
        column = self.table.numbers(self.places[role], units=True)
        values = self.checked(column, role, "but must be a number")
        self.refuse(values < 0, role, "but cannot be negative")
        values[np.isnan(values)] = blank
        return values

    def checked(self, column: Column, role: str, why: str) -> Array:
        cells, wrong = self.cells(role), np.zeros(len(self.table), dtype=bool)
        blanks = vocabulary.MISSING | ({"inf"} if role == "time" else set())
        wrong[[at for at in column.bad.tolist() if cells[at].casefold() not in blanks]] = True
        self.refuse(wrong, role, why)
        if column.bad.size:
            first = self.table.where(column.bad[0], self.places[role])
            first = first.removeprefix(self.table.source + ", ")
            self.say(f"{first}, read as empty ({column.bad.size:,} such in all)")
        return column.values

    def labels(self, role: str) -> tuple[Array, list[str]]:
        """A number for each row's label, whatever its letter case, and each label as first met."""
        cells = self.cells(role)
        numbers: dict[str, int] = {}
        firsts: list[str] = []
        by_cell = dict.fromkeys(cells, 0)
        for cell in by_cell:
            key = cell.casefold() if cell.isalnum() and cell.isascii() else cell_key(cell)
            if role == "unit" and "." in cell:
                key = cell.casefold()  # units 1.0 and 1.00 may be two
            by_cell[cell] = numbers.setdefault(key, len(numbers))
            if len(firsts) < len(numbers):
                firsts.append(cell)
        return np.fromiter(map(by_cell.__getitem__, cells), int, len(cells)), firsts


def find_columns(table: Table, given: Mapping[str, str | None]) -> Columns:
    if table.faults:
        place, fault = next(iter(table.faults.items()))
        raise InputError(f"{table.where(place)} {fault}")
    found = Columns(table, {}, set(), frozenset(given))
    for role, header in given.items():
        _take_given(found, role, header)
    samples = [list(islice(filter(None, cells), _SAMPLE)) for cells in table.cells]
    dated = [at for at, sample in enumerate(samples) if _holds_dates(table.headers[at], sample)]
    has_ages = {"time", "event"} <= {h.casefold() for h in table.headers} and "date" not in given
    if "time" not in found and not has_ages:
        _claim_dates(found, dated)
    is_log = "date" in found and ("sold" in found or _has_sales(samples))
    if not is_log:
        _release(found, [role for role in DATE_ROLES if role not in given])
    for role, spec in ROLES.items():
        if not (is_log and role in ("time", "time_lower")):
            free = [
                at
                for at, sample in enumerate(samples)
                if (at not in dated or role == "unit" or _are_bare(sample))
                and _suits(role, table.headers[at], sample, is_log)
            ]
            _claim(found, role, spec, free)
    _claim_by_content(found, samples, is_log)
    if not is_log and "time" not in found:
        _blame_dates(found, dated)
    _check(found, is_log)
    return found


def _take_given(found: Columns, role: str, header: str | None) -> None:
    table = found.table
    if role not in ROLES and role not in DATE_ROLES:
        raise InputError(f"--column {role}: no such role; {suggest(role, [*ROLES, *DATE_ROLES])}")
    if header is None or header.casefold() in ("", "none"):
        found.absent.add(role)
        return
    matches = [at for at, name in enumerate(table.headers) if cell_key(name) == cell_key(header)]
    if not matches:
        raise InputError(
            f"{table.source} has no column {header!r}; {suggest(header, table.headers)}"
        )
    if len(matches) > 1:
        raise InputError(f"{table.source} has several columns {header!r}; rename all but one")
    if matches[0] in found.places.values():
        raise InputError(f"--column gives {header!r} two roles")
    found.places[role] = matches[0]


def _are_bare(sample: list[str]) -> bool:
    return all(re.fullmatch(r"[\d ]*[.,]?\d*", cell) for cell in sample)


def _holds_dates(header: str, sample: list[str]) -> bool:
    sample = [cell for cell in sample if cell.casefold() not in vocabulary.MISSING]
    # Five-digit mileages look like a spreadsheet's day numbers.
    if _are_bare(sample) and vocabulary.may_be_amount(header):
        return False
    return 2 * sum(bool(dates.readings(cell)) for cell in sample) >= max(len(sample), 1)


def _has_sales(samples: list[list[str]]) -> bool:
    return any(cell_key(c) in vocabulary.EVENT_WORDS["sold"] for sample in samples for c in sample)


def _claim_dates(found: Columns, dated: list[int]) -> None:
    for role, spec in DATE_ROLES.items():
        _claim(found, role, spec, dated)
    if "sold" not in found:
        return
    headers = found.table.headers
    ends = [at for at in found.unused() if at in dated and date_key(headers[at]) in ("end", "stop")]
    # Beside the dates of failures, "end" is the cut-off; else events must say what ended.
    has_events = any(header_key(header) in ROLES["event"].headers for header in headers)
    role = "cutoff" if "date" in found else "date"
    if ends and role not in {*found.places, *found.absent} and (has_events or role == "cutoff"):
        found.places[role] = ends[0]
    empty = [at for at, cells in enumerate(found.table.cells) if not any(cells)]
    _claim(found, "date", DATE_ROLES["date"], empty)


def _release(found: Columns, roles: list[str]) -> None:
    for role in roles:
        found.places.pop(role, None)


def _suits(role: str, header: str, sample: list[str], is_log: bool) -> bool:
    if not sample:
        return role == "event" and not is_log
    if role == "unit":
        return not all(cell.casefold() in UNITS for cell in sample)
    if role == "count" and not vocabulary.counts_units(header):
        return False
    if role == "event":
        # A claim's status is no event.
        has_codes = any(is_figure(cell) or _is_event(cell, is_log) for cell in sample)
        return has_codes or not is_log or header_key(header) != "status"
    return role == "mode" or any(character.isdigit() for cell in sample for character in cell)


def _is_event(cell: str, is_log: bool) -> bool:
    key = cell_key(cell)
    return key in vocabulary.MEANINGS and not (is_log and key in vocabulary.STATES)


def _claim(found: Columns, role: str, spec: Role, among: list[int]) -> None:
    if role in found or role in found.absent:
        return
    headers = found.table.headers
    key = date_key if role in DATE_ROLES else header_key
    keys = {at: key(headers[at]) for at in among if at not in found.places.values()}
    hinted = [
        at
        for at, text in keys.items()
        if spec.hints & {*text.split()} and not spec.unless & {*text.split()}
    ]
    if role in ("time", "time_lower", "entry", "cost"):
        keys = {at: vocabulary.amount_key(headers[at]) for at in keys}
    best = (
        [at for at in keys if headers[at].casefold() == role != "date"]
        or [at for at, text in keys.items() if text in spec.headers]
        or hinted
    )
    if role == "time" and len(best) == 1 and headers[best[0]].casefold() != role:
        # "Age" beside "Hours at failure" is as open as "Hours" beside "Miles".
        best = sorted({*best, *hinted})
    if len(best) > 1:
        names = " or ".join(repr(headers[at]) for at in best)
        raise InputError(
            f"{found.table.source}: the {role} column could be {names}; "
            f'choose with --column "{role}={headers[best[0]]}"'
        )
    if best:
        found.places[role] = best[0]


def _claim_by_content(found: Columns, samples: list[list[str]], is_log: bool) -> None:
    """Words such as Failed and Suspended make an event column, whatever its header."""
    if "event" in found or "event" in found.absent:
        return
    telling = [
        at
        for at in found.unused()
        if 2 * sum(_is_event(cell, is_log) for cell in samples[at]) > len(samples[at])
        and len({cell_key(cell) for cell in samples[at]}) in range(2, 9)
    ]
    if len(telling) == 1:
        found.places["event"] = telling[0]


def _blame_dates(found: Columns, dated: list[int]) -> None:
    """A log whose dates cannot be read must not be taken for a table that lacks ages."""
    table = found.table
    for at, header in enumerate(table.headers):
        spoken = {*header_key(header).split()}
        if at in dated or not spoken & {"date", *DATE_ROLES["sold"].hints, "failed"}:
            continue
        for place, cell in enumerate(table.cells[at][:_SAMPLE]):
            is_date_like = len(re.findall(r"\w+", cell)) > 2 and re.search(r"\d\d", cell)
            if (is_date_like or dates.is_month(cell)) and not dates.readings(cell):
                raise InputError(f"{table.where(place, at)}, {date_advice(cell)}")


def date_advice(cell: str) -> str:
    if dates.is_month(cell):
        return (
            "which has only a month and a year; dates need a day too, as in 2024-01-31. If the "
            "day is not known, write the 15th"
        )
    return "but must be a date, such as 2024-01-31"


def _check(found: Columns, is_log: bool) -> None:
    table = found.table
    listed = ", ".join(map(repr, table.headers[:20]))
    if not is_log and "time" not in found:
        raise InputError(
            f"{table.source}: none of the columns ({listed}) is known to hold ages. Give "
            "--column time=HEADER or, for a log with dates, --column sold=HEADER "
            "--column date=HEADER. If those are not the headers, give --header-row"
        )
    misplaced = found.places.keys() & ({"time", "time_lower"} if is_log else DATE_ROLES.keys())
    if misplaced:
        raise InputError(
            f"--column {min(misplaced)} does not apply: give ages (time), or dates (sold and date)"
        )
    for at in found.unused():
        header, cells = table.headers[at], table.cells[at]
        if not is_log and header_key(header) in ("start", "start time", "from"):
            if not ({"entry", "time_lower"} & {*found.places, *found.absent}):
                raise InputError(
                    f"{table.source}: {header!r} is ambiguous. Give --column entry={header} if "
                    f"observation began then, --column time_lower={header} if the failure came "
                    "after it, or --column entry=none"
                )
        elif not is_log and header_key(header) in ("unit", "units", "time unit"):
            units = {cell.casefold() for cell in cells if cell}
            if len(units) > 1 and units <= UNITS:
                raise InputError(f"{table.source}: {header!r} mixes units of time; use one")
