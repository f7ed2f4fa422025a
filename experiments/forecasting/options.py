"""The choices that say how to read a forecast's two tables, and which table each is for."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from experiments.batch.stock_columns import COUNT, Headers
from simulator.records import headers as wording
from simulator.records.options import RecordOptions
from simulator.records.vocabulary import ALL_ROLES
from simulator.support.errors import InputError, suggest
from simulator.support.options import option
from simulator.tables import Table, read_table
from simulator.tables.options import read_bytes
from simulator.tables.workbook import is_workbook

# These mean a role, even where a scenario has a parameter of the same name.
OWN_ROLES = ("sold", "unit", "date", "cost", "mode", COUNT)


def parted_columns(
    options: RecordOptions, headers: Headers
) -> tuple[RecordOptions, dict[str, str]]:
    """The options with only the roles' headers, and the headers that set paths."""
    roles, paths = {}, {}
    for name, header in options.columns.items():
        if name not in OWN_ROLES and headers.path(name):
            paths[name] = header
        elif name in ALL_ROLES:
            roles[name] = header
        else:
            hint = suggest(name, [*OWN_ROLES, *headers.known])
            raise InputError(f"{option('columns')} {name}: no such role or path; {hint}")
    return replace(options, columns=roles), paths


def overriding(table: Table, headers: Headers, paths: dict[str, str]) -> list[str]:
    """The headers of the columns that set a path, and so can have no role."""
    named = [header for header in paths.values() if table.matching(header)]
    own = [x for x in table.headers if x.casefold() not in OWN_ROLES and headers.path(x)]
    return [*named, *own]


def read(data: Any, options: RecordOptions, headers: Headers, row_prefix: str = "") -> Table:
    named = {header.casefold() for header in options.columns.values()}

    def known(header: str) -> bool:
        return wording.is_known(header) or bool(headers.path(header)) or header.casefold() in named

    return read_table(data, options, known=known, row_prefix=row_prefix)


def is_one_table(contracts: Any, claims: Any, options: RecordOptions) -> bool:
    if options.sales_sheet and options.sales_sheet != options.sheet:
        return False
    if is_path(contracts) and is_path(claims):
        return Path(contracts).resolve() == Path(claims).resolve()
    return contracts is claims


def by_sheet(claims: Any, options: RecordOptions) -> tuple[RecordOptions, RecordOptions]:
    """For opening a log, and the contracts apart. `sheet` is the log's, if it can be."""
    has_sheets = is_path(claims) and is_workbook(read_bytes(claims))
    sheet = options.sales_sheet or (None if has_sheets else options.sheet)
    return (
        replace(options, sheet=options.sheet if has_sheets else None),
        replace(options, sheet=sheet, header_row=None, doubts=()),
    )


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)
