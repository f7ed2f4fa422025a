"""A forecast as a workbook, or as CSV files."""

import os
from collections.abc import Callable
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

from experiments.forecasting.result import Forecast, ForecastPeriod, ForecastTotal, Line
from simulator.scenario.paths import flatten
from simulator.scenario.writing import abridged
from simulator.support.errors import InputError
from simulator.support.files import declare_outputs, write_atomically
from simulator.support.formatting import percent
from simulator.support.options import option
from simulator.support.results import to_jsonable
from simulator.support.spreadsheets import Money, Sheet, as_money, write_csv, write_xlsx
from simulator.support.text import show
from validation import Check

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
    "amount",
    "fee",
    "price",
    "unearned",
    "new_cover",
)
_SOURCES = ("contracts", "claims", "opening", "seed")
_WHOLE_BOOK = "whole book"
# Programs read the first four by their places, so the summary follows them.
_SHEETS: dict[str, Callable[[Forecast], Sheet]] = {
    "periods": lambda result: _periods(result.periods),
    "groups": lambda result: _groups(result),
    "contracts": lambda result: _by_heading(result._by_contract),
    "assumptions": lambda result: _assumptions(result),
    "summary": lambda result: _summary(result),
    "years": lambda result: _periods(result.years),
    "log": lambda result: _by_heading(result._by_claim),
    "left out": lambda result: _by_row(result._rows_left_out),
}
# The sheets that a forecast may lack, and how their CSV files begin.
_OPTIONAL = {"log": b"row,unit,failed,reported,paid_on,state,", "left out": b"table,row,why,"}


def _files(out: str | os.PathLike[str]) -> dict[str, Path]:
    """A CSV file holds one table, so the others go beside it."""
    path = Path(out)
    if path.suffix.lower() == ".xlsx":
        return {"": path}
    beside = {x: path.with_suffix(f".{x.replace(' ', '-')}{path.suffix}") for x in _SHEETS}
    return beside | {"periods": path}


def declare_out(out: str | os.PathLike[str]) -> None:
    """Raises InputError, before any work is done, unless all its files may be written."""
    if Path(out).suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"{option('out', os.fspath(out))}: must end in .xlsx or .csv")
    for path in _files(out).values():
        declare_outputs(out=path)


def write_forecast(result: Forecast, out: str | os.PathLike[str]) -> None:
    sheets = {name: sheet for name, make in _SHEETS.items() if (sheet := make(result)).headings}
    for name, path in _files(out).items():
        if name in sheets:
            write_csv(path, sheets[name])
        elif name:
            # An earlier forecast's table would pass for this one's. Any other file is the user's.
            if path.is_file() and path.read_bytes().startswith(_OPTIONAL[name]):
                write_atomically(path, path.read_bytes().splitlines(keepends=True)[0])
        else:
            workbook = {name: each.with_money(_MONEY) for name, each in sheets.items()}
            if result.check:
                workbook["check"] = _cells(result.check)
            write_xlsx(path, workbook, result.currency, opens_at="summary")


def _summary(result: Forecast) -> Sheet:
    """What must be read first, and then the statements."""
    cautions = [*(x._caution for x in result.left_out), *(x.message for x in result.doubts)]
    sources = "; ".join(f"{label}: {x}" for label, x in result._inputs if label in _SOURCES)
    made = f"wearcast {version('wearcast')}; scenario: {result._layered.source}; {sources}"
    rows: list[dict[str, Any]] = [
        {"statement": "Forecast", "item": f"{result.name}, as of {result.as_of}", "source": made},
        *({"statement": "Warning", "source": x} for x in [*cautions, *result._warnings] if x),
    ]
    for title, lines in result._statements.items():
        rows += [{}, *({"statement": title, **line._asdict()} for line in lines)]
    rows.append({})
    for level, reserve in result.reserve.items():
        item, source = (
            f"{percent(float(level))} sure",
            "a quantile of the liability's present value",
        )
        rows.append({"statement": "Reserve", "item": item, "amount": reserve, "source": source})
    rows.append({})
    counts = result.contracts | {"cancelled": result._cancelled}
    counts["expired"] -= result._cancelled
    states = ", ".join(f"{n:,} {state.replace('_', ' ')}" for state, n in counts.items() if n)
    rows.append({"statement": "Contracts", "source": f"{states}: sheet contracts, column count"})
    if check := result.check:
        rows.append({"statement": "Check", "item": check.verdict, "source": check.message})
    rows.append({"statement": "Method", "source": result._method})
    return Sheet(["statement", *Line._fields], rows, wrapped=("item", "source"))


def _cells(check: Check) -> Sheet:
    figures = ("actual", "expected", "low", "high")
    return _by_row([as_money(to_jsonable(x), figures if x._is_money else ()) for x in check.cells])


def _periods(periods: tuple[ForecastPeriod, ...]) -> Sheet:
    return Sheet([each.name for each in fields(ForecastPeriod)], list(map(asdict, periods)))


def _groups(result: Forecast) -> Sheet:
    totals = list(result.groups.items()) or [(_WHOLE_BOOK, result.total)]
    rows = [{"group": name, **asdict(total)} for name, total in totals]
    return Sheet(["group", *(each.name for each in fields(ForecastTotal))], rows)


def _by_row(rows: list[dict[str, Any]]) -> Sheet:
    return Sheet(list(rows[0]) if rows else [], rows)


def _by_heading(columns: dict[str, list[Any]]) -> Sheet:
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return Sheet(list(columns), rows)


def _assumptions(result: Forecast) -> Sheet:
    keys = flatten(result._layered.sourced.document)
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
        *((at, abridged(at, x) or show(x) if isinstance(x, dict | list) else x) for at, x in keys),
    ]
    rows = [{"item": item, "value": value} for item, value in items]
    return Sheet(["item", "value"], rows, wrapped=("value",))
