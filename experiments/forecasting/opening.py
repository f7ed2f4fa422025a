"""An earlier forecast, from which a movement starts.

An earlier release's JSON serves too. Its planned sales are taken off, by an estimate if it has no
such group.
"""

import datetime
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from experiments.forecasting.calendar import PLANNED_SALES, day_of
from experiments.forecasting.result import Forecast
from simulator.support.errors import InputError
from simulator.support.files import FilePath
from simulator.support.options import option
from simulator.tables.cells import CURRENCIES, currencies
from simulator.tables.dates import date_of


class Opening(NamedTuple):
    source: str
    as_of: int
    currency: str
    sold: int  # the number of contracts sold by `as_of`
    paid: float  # the total, with the planned sales
    planned: int
    # The part of `paid` that was theirs, or None if the file does not tell.
    planned_paid: float | None
    # Whether it is from a release that took every logged claim for paid.
    lacks_outstanding: bool
    # The number and the amount of the claims that its log showed as paid, if it says.
    paid_to_date: tuple[float, float] | None


def read_opening(opening: FilePath | Forecast, as_of: int, currency: str) -> Opening:
    """Raises InputError unless it is a forecast, up to `as_of`, in this currency."""
    if isinstance(opening, Forecast):
        source, named, data = "the opening forecast", option("opening"), opening.to_dict()
    elif isinstance(opening, str | os.PathLike):
        source = os.fspath(opening)
        named = option("opening", source)
        data = _load(source, named)
    else:
        raise InputError(f"{option('opening')} must be a forecast, or the path of its JSON")
    try:
        earlier = _fields(source, data)
    except InputError as error:
        raise InputError(f"{named} is no forecast: {error}. {_WANTED}") from None
    if earlier.as_of > as_of:
        raise InputError(
            f"{named} is as of {date_of(earlier.as_of)}, which is later than "
            f"{option('as_of', str(date_of(as_of)))}"
        )
    labels = {x.strip().casefold() for x in (earlier.currency, currency)} - {""}
    if len(currencies(labels) if labels <= {*CURRENCIES} else labels) > 1:
        raise InputError(f"{named} is in {earlier.currency}, but the scenario is in {currency}")
    return earlier


_WANTED = "Give the file in which you saved what `wearcast forecast --json` printed"


def _load(path: str, named: str) -> Any:
    try:
        # As bytes, since PowerShell saves what a command prints in UTF-16.
        content = Path(path).read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"{named} cannot be read: {getattr(error, 'strerror', error)}") from None
    if not content.strip():
        raise InputError(
            f"{named} is empty. A shell empties the file after > before the command starts, so "
            "each month's needs a name of its own"
        )
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{named} is no forecast: it is not JSON{where}. {_WANTED}") from None


def _fields(source: str, data: Any) -> Opening:
    def value(*keys: str) -> Any:
        inner = data
        for key in keys:
            inner = inner.get(key) if isinstance(inner, dict) else None
        return inner

    def number(*keys: str) -> float:
        written = value(*keys)
        if written is None:
            raise InputError(f"it has no {'.'.join(keys)}")
        if type(written) not in (int, float) or not 0 <= written < 1e300:
            raise InputError(f"its {'.'.join(keys)} is not a number of 0 or more")
        return float(written)

    paid, planned = number("total", "paid"), number("contracts", "planned")
    try:
        as_of = day_of(datetime.date.fromisoformat(value("as_of")))
    except (TypeError, ValueError):
        raise InputError("its as_of is not a date such as 2026-10-31") from None
    if not isinstance(value("currency"), str):
        raise InputError("it has no currency")
    planned_paid = None if planned else 0.0
    if planned and value("liability") is not None:
        planned_paid = paid - number("liability")
    elif planned and value("groups", PLANNED_SALES):
        planned_paid = number("groups", PLANNED_SALES, "paid")
    to_date = value("paid_to_date")
    return Opening(
        source=source,
        as_of=as_of,
        currency=value("currency"),
        sold=int(number("contracts", "in_force") + number("contracts", "expired")),
        paid=paid,
        planned=int(planned),
        planned_paid=planned_paid,
        lacks_outstanding=value("total", "outstanding") is None,
        paid_to_date=(number("paid_to_date", "claims"), number("paid_to_date", "amount"))
        if to_date
        else None,
    )
