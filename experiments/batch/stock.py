"""A stock list: a row for each unit, with columns that override the scenario, and labels."""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from experiments.batch.points import Point, Points
from experiments.batch.stock_columns import (
    RESULT_COLUMNS,
    Headers,
    Roles,
    StockOptions,
    check_overrides,
    find_roles,
)
from experiments.batch.stock_doubts import doubt_labels, refuse_currencies, time_factor
from simulator.scenario import LayeredScenario
from simulator.scenario.reading import copy_document, read_value
from simulator.support import limits
from simulator.support.errors import InputError
from simulator.tables import Table, filters, read_table
from simulator.tables.cells import currencies
from simulator.tables.doubts import Choice, doubt
from simulator.tables.money import currency_words

# Keys whose values are words of the format, and so have no letter case of their own.
_WORD_KEYS = ("terms", ".repair", ".effect", ".policy", ".law")
_MOST_UNITS = 10**9


def read_stock(
    layered: LayeredScenario, data: Any, options: StockOptions, *, literal: bool = False
) -> Table:
    headers, named = Headers(layered), {x.casefold() for x in options.columns.values()}
    table = read_table(
        data,
        options,
        known=lambda header: bool(headers.path(header)) or header.casefold() in named,
        most=limits.EXPERIMENT_POINTS,
        literal=literal,
    )
    table = filters.filled_down(table, [table.column(header) for header in options.fill_down])
    return filters.filtered(table, filters.wanted_rows(table, options.where), options.where)


def stock_points(
    layered: LayeredScenario,
    table: Table,
    options: StockOptions,
    *,
    literal: bool = False,
    must_override: bool = True,
) -> Points:
    """A `literal` reading takes each row for one unit, and each cell as it stands."""
    headers = Headers(layered)
    roles = find_roles(table, headers, options, counting=not literal)
    warnings = check_overrides(table, layered, headers, roles, must_override)
    overrides = roles.overrides
    numbers = {}
    for at in overrides:
        values = table.numbers(at).values
        if literal:
            values[[cell.startswith("(") or cell.endswith("-") for cell in table.cells[at]]] = (
                math.nan
            )
        else:
            table.check_calculated(at)
            values *= time_factor(table, at, roles, layered.tables.time_unit)
        numbers[at] = values.tolist()
    if not literal:
        refuse_currencies(table, roles)
        _doubt_currency(table, roles, layered.tables.currency)
        doubt_labels(table, headers, roles)
    counts, faults = _counts(table, roles.count)
    columns = _distinct(table.headers)

    def each() -> Iterator[Point]:
        for place in range(len(table)):
            point = _point(table, place, columns, overrides, numbers)
            yield replace(point, fault=faults[place]) if place in faults else point

    digest = hashlib.sha256()
    for point, units in zip(each(), counts, strict=True):
        digest.update(repr((point.columns, point.changes, bool(point.fault))).encode())
        digest.update(b"" if units == 1 else str(units).encode())
    return Points(
        count=len(table),
        each=each,
        columns=columns,
        overrides={columns[at]: found for at, found in overrides.items()},
        labels=tuple(column for at, column in enumerate(columns) if at not in overrides),
        counts=counts,
        doubts=tuple(table.doubts),
        uses=roles.account(table),
        left_out=tuple(table.left_out),
        reading=tuple(table.reading),
        choices=None if literal else options.chosen(),
        digest=digest.hexdigest(),
        warnings=tuple(warnings),
    )


def _doubt_currency(table: Table, roles: Roles, wanted: str) -> None:
    """A list may keep to one currency, and that be another than the scenario's."""
    for at, path in roles.overrides.items():
        header, words = table.headers[at], [table.numbers(at).unit, *currency_words(table, at)]
        if roles.named.get(at) != "columns" and len(currencies([wanted, *words])) > 1:
            problem = (
                f"{header!r} is in {currencies(words)[0].upper()}, but the scenario is in "
                f"{wanted}. Its sums were not converted"
            )
            right = Choice("they need no converting", columns={path: header})
            table.doubts.append(doubt(header, problem, right))


def _counts(table: Table, at: int | None) -> tuple[tuple[int, ...], dict[int, str]]:
    """How many units each row stands for, and the faults of the rows that do not say."""
    if at is None:
        return (1,) * len(table), {}
    table.check_calculated(at)
    counts, faults = [], {}
    for place, value in enumerate(table.numbers(at).values.tolist()):
        if not (0 <= value <= _MOST_UNITS and value % 1 == 0):
            faults[place] = f"{table.where(place, at)}, but must be a whole number of units"
        counts.append(1 if place in faults else int(value))
    if not any(counts):
        raise InputError(f"{table.source}: {table.headers[at]} is 0 in every row")
    table.say(f"{table.headers[at]} counts each row's units: {sum(counts):,} in all")
    return tuple(counts), faults


def _distinct(headers: Sequence[str]) -> tuple[str, ...]:
    names: list[str] = []
    for header in headers:
        while header in names or header in RESULT_COLUMNS:
            header += " (stock)"
        names.append(header)
    return tuple(names)


def _point(
    table: Table,
    place: int,
    columns: Sequence[str],
    overrides: Mapping[int, str],
    numbers: Mapping[int, Sequence[float]],
) -> Point:
    shown: dict[str, Any] = {name: str(table.cells[at][place]) for at, name in enumerate(columns)}
    row = int(table.rows[place])
    if place in table.faults:
        return Point(shown, {}, row=row, fault=f"{table.where(place)}: {table.faults[place]}")
    changes, fault = {}, ""
    for at, path in overrides.items():
        cell, number = shown[columns[at]], numbers[at][place]
        if not math.isnan(number):
            changes[path] = shown[columns[at]] = int(number) if number == round(number) else number
        elif not cell:
            # The scenario's own value would price this unit as some other one.
            fault = f"{table.where(place, at)}; give it a value"
        elif re.fullmatch(r"[\d\s.,:/'+-]+|(?i:#?n/a|nan)", cell):
            # A range, a date or n/a would otherwise be read as a subtraction or a division.
            fault = f"{table.where(place, at)}, which is not a number as the column writes them"
        else:
            is_word = path.endswith(_WORD_KEYS) or cell.lower() in ("true", "false", "inf")
            text = cell.lower() if is_word else cell
            changes[path] = copy_document(read_value(text), table.where(place))
    return Point(shown, changes, f"row {row}, column", row, fault)
