"""A forecast as a workbook, or as CSV files."""

import os
from collections.abc import Iterable
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from experiments.forecasting.options import is_path
from experiments.forecasting.result import Forecast, ForecastPeriod, ForecastTotal
from simulator.scenario.paths import flatten
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.support.spreadsheets import Sheet, write_csv, write_xlsx
from simulator.support.text import show

_BESIDE = ("groups", "contracts", "assumptions")
_WHOLE_BOOK = "whole book"


def _files(out: str | os.PathLike[str]) -> dict[str, Path]:
    """A CSV file holds one table, so the others go beside it."""
    path = Path(out)
    if path.suffix.lower() == ".xlsx":
        return {"": path}
    return {"periods": path, **{x: path.with_suffix(f".{x}{path.suffix}") for x in _BESIDE}}


def check_out(out: str | os.PathLike[str], tables: Iterable[Any]) -> None:
    """Before any work is done."""
    named, path = option("out", os.fspath(out)), Path(out)
    if path.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"{named}: must end in .xlsx or .csv")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{named}: must be a file in a folder that exists")
    written = {each.resolve() for each in _files(out).values()}
    for table in filter(is_path, tables):
        if Path(table).resolve() in written:
            raise InputError(f"{named} would overwrite {os.fspath(table)}; choose another name")


def write_forecast(result: Forecast, out: str | os.PathLike[str]) -> None:
    sheets = {
        "periods": _periods(result),
        "groups": _groups(result),
        "contracts": _contracts(result),
        "assumptions": _assumptions(result),
    }
    for name, path in _files(out).items():
        if name:
            write_csv(path, sheets[name])
        else:
            write_xlsx(path, sheets)


def _periods(result: Forecast) -> Sheet:
    return Sheet([each.name for each in fields(ForecastPeriod)], list(map(asdict, result.periods)))


def _groups(result: Forecast) -> Sheet:
    totals = list(result.groups.items()) or [(_WHOLE_BOOK, result.total)]
    rows = [{"group": name, **asdict(total)} for name, total in totals]
    return Sheet(["group", *(each.name for each in fields(ForecastTotal))], rows)


def _contracts(result: Forecast) -> Sheet:
    columns = result._by_contract
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return Sheet(list(columns), rows)


def _assumptions(result: Forecast) -> Sheet:
    keys = flatten(result._layered.place.document)
    items = [
        *((f"reserve at {level}", value) for level, value in result.reserve.items()),
        *((f"total {name}", value) for name, value in asdict(result.total).items()),
        *((f"contracts {name.replace('_', ' ')}", n) for name, n in result.contracts.items()),
        *result._inputs,
        *(("doubt", each.message) for each in result.doubts),
        *(("note", note) for note in result.notes),
        *(("reading", line) for line in result.reading),
        ("scenario", result._layered.source),
        *((path, show(x) if isinstance(x, dict | list) else x) for path, x in keys),
    ]
    return Sheet(["item", "value"], [{"item": item, "value": value} for item, value in items])
