"""A forecast as a workbook, or as CSV files."""

import os
from dataclasses import asdict, fields
from pathlib import Path

from experiments.forecasting.result import Forecast, ForecastPeriod, ForecastTotal
from simulator.scenario.paths import flatten
from simulator.support.errors import InputError
from simulator.support.files import declare_outputs
from simulator.support.options import option
from simulator.support.results import plain
from simulator.support.spreadsheets import Money, Sheet, as_money, write_csv, write_xlsx
from simulator.support.text import show
from validation import Check

_SIDE_FILES = ("groups", "contracts", "assumptions")
_MONEY = (
    "paid",
    "low",
    "high",
    "visits",
    "actual",
    "std_error",
    "present_value",
    "unreported",
    "outstanding",
)
_WHOLE_BOOK = "whole book"


def _files(out: str | os.PathLike[str]) -> dict[str, Path]:
    """A CSV file holds one table, so the others go beside it."""
    path = Path(out)
    if path.suffix.lower() == ".xlsx":
        return {"": path}
    return {"periods": path, **{x: path.with_suffix(f".{x}{path.suffix}") for x in _SIDE_FILES}}


def declare_out(out: str | os.PathLike[str]) -> None:
    """Raises InputError, before any work is done, unless all its files may be written."""
    if Path(out).suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"{option('out', os.fspath(out))}: must end in .xlsx or .csv")
    for path in _files(out).values():
        declare_outputs(out=path)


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
            workbook = {name: each.with_money(_MONEY) for name, each in sheets.items()}
            if result.check and result.check.verdict == "fail":
                workbook["check"] = _cells(result.check)
            write_xlsx(path, workbook, result.currency)


def _cells(check: Check) -> Sheet:
    figures = ("actual", "expected", "low", "high")
    rows = [as_money(plain(cell), figures if cell._is_money else ()) for cell in check.cells]
    return Sheet(list(rows[0]), rows)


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
    total = as_money(asdict(result.total), _MONEY)
    check = result.check
    items = [
        *([("check", check._warning or check.message)] if check else []),
        *((f"reserve at {level}", Money(value)) for level, value in result.reserve.items()),
        *((f"total {name}", value) for name, value in total.items()),
        *((f"contracts {name.replace('_', ' ')}", n) for name, n in result.contracts.items()),
        *result._inputs,
        *(("doubt", each.message) for each in result.doubts),
        *(("note", note) for note in result.notes),
        *(("reading", line) for line in result.reading),
        ("scenario", result._layered.source),
        *((path, show(x) if isinstance(x, dict | list) else x) for path, x in keys),
    ]
    return Sheet(["item", "value"], [{"item": item, "value": value} for item, value in items])
