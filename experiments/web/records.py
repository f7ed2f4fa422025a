"""For the page: tables as they were read, and doubts as questions with answers to choose from."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from typing import Any

from experiments.web.wording import in_words
from simulator.records.columns import Columns
from simulator.records.events import event_of
from simulator.records.evidence import CLAIMS, UNITS, Layout
from simulator.records.opening import OpenedTable, Opener, opened_tables
from simulator.records.paths import KEYS
from simulator.records.portfolio import Portfolio
from simulator.records.proposal import Purpose, best_assignments
from simulator.records.roles import TERMS
from simulator.support.errors import InputError
from simulator.support.formatting import capitalised, count
from simulator.tables import Doubt, TableOptions
from simulator.tables.cells import CURRENCIES, CURRENCY_SIGNS
from simulator.tables.doubts import NOT_USED, Blank, Choice, doubt
from simulator.tables.options import SALES_ROW_PREFIX
from simulator.tables.table import Table

_ROWS, _LONGEST, _MOST_CODES, _MOST_FAULTS = 3, 60, 12, 8
_CLOCK = re.compile(r"[ T](?!0?0:00)\d\d?:\d\d")
_ISO_CODES = "|".join(x.upper() for x in CURRENCIES if len(x) == 3 and x.isalpha())
_CURRENCY = re.compile(rf"[{CURRENCY_SIGNS}]|\b({_ISO_CODES})\b")
_ROW_OPTIONS = ("skip_row", "keep_row")


@contextmanager
def collecting_opened_tables() -> Iterator[list[OpenedTable]]:
    """Gathers the tables that are read within it, so that they can be shown even if refused."""
    token = opened_tables.set(opened := list[OpenedTable]())
    try:
        yield opened
    finally:
        opened_tables.reset(token)


def _rows_by_fingerprint(opened: OpenedTable) -> dict[str, int | str]:
    """A row's fingerprint comes from its cells, so it is the same in the next export."""
    whole = replace(opened.options, skip_row=(), keep_row=())
    table, seen, rows = opened.source.table(opened.sheet, whole), Counter[str](), {}
    for row, *cells in zip(table.rows.tolist(), *table.cells, strict=True):
        digest = hashlib.sha256(repr([*map(str, cells)]).encode()).hexdigest()[:16]
        seen[digest] += 1
        rows[f"{digest}-{seen[digest]}"] = f"{opened.row_prefix}{row}" if opened.row_prefix else row
    return rows


def are_swapped(claims: str, contracts: str) -> bool:
    """Whether two files would be read better with each in the other's place."""
    opener = Opener(TableOptions(), Purpose())

    def scores(path: str) -> list[float]:
        source = opener.source(path)
        tables = (source.table(sheet, opener.options) for sheet in source.sheets(None))
        sheets = [opener.prepared(table, opener.options) for table in tables]

        def best(layout: Layout) -> float:
            return max(best_assignments(each, layout, opener.purpose)[0].total for each in sheets)

        return [best(CLAIMS), best(UNITS)]

    with suppress(InputError, ValueError):
        first, second = scores(claims), scores(contracts)
        return first[1] + second[0] > first[0] + second[1]
    return False


def kind_of(claims: str, contracts: str | None, options: TableOptions) -> str:
    """What the tables are likely to be: a "book", "work orders" or "lives"."""
    with collecting_opened_tables() as opened, suppress(InputError):
        opener = Opener(options, Purpose())
        opener.log(opener.source(claims), opener.source(contracts) if contracts else None)
    if not opened or not (log := opened[0].columns):
        return "book"
    roles = {role for each in opened if each.columns for role in each.columns.places}
    if "date" not in roles and roles & {"time", "count"}:
        return "lives"
    has_clock = "date" in log and any(_CLOCK.search(str(x)) for x in log.cells("date")[:200])
    has_order_numbers = any(column.header_words.has("order") for column in log.profiles)
    has_contracts = roles & {*TERMS, "contract_price", "paid_on"}
    is_of_work = (
        has_clock and "restored" in roles
        if "sold" in roles
        else has_order_numbers or (has_clock and "restored" in roles)
    )
    return "work orders" if is_of_work and not has_contracts else "book"


def table_preview(
    opened: OpenedTable,
    title: str,
    roles: Iterable[str],
    labels: Iterable[str] = (),
) -> Any:
    """`roles` are those on offer, and `labels` the headers that are tested as segments."""
    table, columns = opened.table, opened.columns
    read = columns.table if columns else table
    labels = () if read.beside and not opened.row_prefix else labels
    uses = columns.account() if columns else ()
    taken = [use.role for use in uses] or [NOT_USED] * len(table.headers)
    taken = ["label" if x in labels else role for x, role in zip(table.headers, taken, strict=True)]
    names = [columns.name(at) if columns else x for at, x in enumerate(table.headers)]
    samples = [list(islice(filter(None, cells), _ROWS)) for cells in table.cells]
    return {
        "title": title,
        "file": opened.source.name,
        "sheets": opened.source.sheets(None) if opened.source.workbook else [],
        "sheet": opened.sheet,
        "is_apart": bool(opened.row_prefix),
        "count": count(len(table), "row"),
        "headers": list(table.headers),
        "names": names,
        "prefixes": list(map(read.prefix_for, names)),
        "samples": [list(map(_short, cells)) for cells in samples],
        "roles": taken,
        "why": [capitalised(in_words(use.why)) for use in uses],
        "offered": {x: in_words(x) for x in dict.fromkeys([*roles, *taken])},
        "codes": _codes(table, columns, taken) if columns else [],
    }


def _short(cell: str) -> str:
    return re.sub(r"[ T]00:00(:00)?$", "", str(cell))[:_LONGEST]


def _codes(table: Table, columns: Columns, roles: list[str]) -> list[dict[str, Any]]:
    """For each column of a few words, what became of the rows that have each."""
    coded = []
    for at, role in enumerate(roles):
        profile, header = columns.profiles[at], table.headers[at]
        is_words = profile.days is None and not profile.numbers_present.size
        is_open = role in ("mode", "filter", "label", NOT_USED) and is_words
        if (role == "event" or is_open) and 1 < len(profile.values) <= _MOST_CODES:
            cells = zip(columns.table.cells[at], columns.no_events.tolist(), strict=False)
            kept = {cell for cell, is_no_event in cells if not is_no_event}
            values = [
                {"value": value, "rows": number, "is_kept": value in kept}
                | {"event": event_of(value, header, columns.options.codes)}
                for value, number in Counter(table.cells[at]).most_common(2 * _MOST_CODES)
                if value
            ]
            coded.append({"name": columns.name(at), "is_event": role == "event", "values": values})
    return coded


def terms_in(opened: list[OpenedTable]) -> dict[str, str]:
    """By path, what the reading says of the column that gives each row's own."""
    said = {}
    for columns in (each.columns for each in opened if each.columns):
        headers = {key: columns.header(role) for role, key in KEYS.items() if role in columns}
        headers |= {path: columns.table.headers[at] for at, path in columns.paths.items()}
        for path, header in headers.items():
            source = f"from the column {header!r}"
            line = next((x for x in columns.table.reading if x.endswith(source)), source)
            said[path] = capitalised(line.split(": ", 1)[-1])
    return said


def currency_in(opened: list[OpenedTable]) -> str:
    """The sign that the header or the first cells of the costs show, if any."""
    for columns in (each.columns for each in opened if each.columns and "cost" in each.columns):
        seen = " ".join([columns.header("cost"), *map(str, columns.cells("cost")[:200])])
        if sign := _CURRENCY.search(seen):
            return sign[0]
    return ""


def row_fingerprints(opened: list[OpenedTable], options: Mapping[str, Any]) -> dict[str, list[str]]:
    """Of the rows that the user has left out or kept."""
    ruled = {name: {*map(str, options[name])} for name in _ROW_OPTIONS if options.get(name)}
    rows = [pair for each in opened for pair in _rows_by_fingerprint(each).items()] if ruled else []
    return {name: [x for x, row in rows if str(row) in own] for name, own in ruled.items()}


def rows_with_fingerprints(
    opened: list[OpenedTable], fingerprints: Mapping[str, Any]
) -> dict[str, list[int | str]]:
    """The options that rule on the same rows in this export."""
    rows = {x: row for each in opened for x, row in _rows_by_fingerprint(each).items()}
    return {
        name: [rows[x] for x in map(str, fingerprints.get(name, ())) if x in rows]
        for name in _ROW_OPTIONS
    }


def doubts_of_faults(portfolio: Portfolio) -> list[Doubt]:
    """Rows that cannot be used stop a calibration, unless they are left out."""
    doubts, apart = [], portfolio.tables[0].source if portfolio.tables[1:] else None
    for table in portfolio.tables:
        faults = {x: portfolio.faults.of_row(table.source, x) for x in table.rows.tolist()}
        if rows := [row for row, fault in faults.items() if fault]:
            lines = [faults[row] for row in rows[:_MOST_FAULTS]]
            lines += [f"and {len(rows) - _MOST_FAULTS:,} more"] * (len(rows) > _MOST_FAULTS)
            problem = (
                f"{count(len(rows), 'row')} of {len(table):,} cannot be used. Mend the export and "
                "drop it again, or go on without:"
            )
            named = [f"{SALES_ROW_PREFIX}{row}" if table.source == apart else row for row in rows]
            choice = Choice(f"leave out {count(len(rows), 'row')}", skip_row=named)
            doubts.append(doubt(rows[0], "\n".join([problem, *lines]), choice))
    return doubts


def questions(doubts: Iterable[Doubt]) -> list[dict[str, Any]]:
    """A value that only the user knows stands as {"blank": its kind}."""

    def with_blanks(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: with_blanks(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return list(map(with_blanks, value))
        return {"blank": str(value)} if isinstance(value, Blank) else value

    return [
        {
            "problem": in_words(each.question),
            "answers": [
                {
                    "when": capitalised(in_words(choice.when)),
                    "effect": choice.effect,
                    "options": with_blanks(choice.options if choice.has_blank else x["options"]),
                }
                for choice, x in zip(each._choices, each.readings, strict=True)
            ],
        }
        for each in doubts
    ]
