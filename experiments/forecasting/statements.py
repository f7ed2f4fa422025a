"""A forecast's figures as an auditor follows them: lines that add up, each with its source.

The page and the workbook show the same lines. A source names a sheet of the workbook.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from experiments.forecasting.closing import Closing
from experiments.forecasting.figures import Figures
from experiments.forecasting.payments import Payments
from experiments.forecasting.result import LIABILITY, LOG, MOVEMENT, UNEARNED, Line
from simulator.records.portfolio import Portfolio
from simulator.support.arrays import Array
from simulator.support.formatting import count
from simulator.support.limits import HALF_A_CENT
from simulator.tables.dates import date_of

_PAID, _PAID_SINCE, _UNPAID, _LATER = "paid", "paid since the opening", "unpaid", "logged later"


def statements(closing: Closing) -> dict[str, list[Line]]:
    """By title."""
    figures, payments = closing.figures, closing.figures.payments
    lines = {LIABILITY: _liability(figures)}
    if closing.movement:
        lines[MOVEMENT] = _movement(closing, closing.movement)
    if closing.unearned is not None:
        lines[UNEARNED] = _unearned(closing, closing.unearned)
    if payments and payments.has_amounts:
        lines[LOG] = [*_rows_to_claims(payments), *_claims_by_state(closing, payments)]
    return lines


def _less(whole: float, *parts: float, places: int = 2) -> float:
    """A balance takes the rounding, so that the lines add up as they are shown."""
    return round(round(whole, places) - sum(round(part, places) for part in parts), places)


def liability_parts(whole: float, known: float, unreported: float, places: int = 2) -> list[float]:
    """Known, unreported and still to happen. To these `places` they add up, with none below 0."""
    unreported = min(unreported, _less(whole, known, places=places))
    return [known, unreported, _less(whole, known, unreported, places=places)]


def _liability(figures: Figures) -> list[Line]:
    """What has "happened and not reported" is the actuary's incurred but not reported (IBNR)."""
    paid, owed, unreported = map(figures.of_sold, ("paid", "outstanding", "unreported"))
    owed, unreported, to_come = liability_parts(paid, owed, unreported)
    payments, has_delay = figures.payments, figures.first_pass.has_delay
    known = "none: no log gives days of payment"
    if payments and (payments.claims.has_payments or owed):
        known = f"{_with_fees(payments, payments.is_outstanding)}: sheet log, column outstanding"
    late = "simulated: sheet contracts, column unreported"
    lines = [
        Line("known and unpaid", owed, known),
        Line(
            "happened and not reported",
            unreported,
            late if has_delay else "none: the scenario has no warranty.delay",
        ),
        Line("still to happen", to_come, "simulated: the rest of the liability"),
        Line("total liability", paid, "sheet contracts, column paid, without the state planned"),
    ]
    if not figures.is_sold.all():
        total = float(figures.means["paid"].sum())
        lines += [
            Line(
                "planned sales", _less(total, paid), "sheet contracts, column paid, state planned"
            ),
            Line("total with planned sales", total, "sheets periods and years, column paid"),
        ]
    return lines


def _with_fees(payments: Payments, chosen: Array) -> str:
    fees, claims = payments.fee[chosen].sum(), count(int(chosen.sum()), "claim")
    return f"{claims}, with fees of {fees:,.2f}" if fees else claims


def _movement(closing: Closing, movement: dict[str, float]) -> list[Line]:
    opening, payments, first_pass = (
        closing.opening,
        closing.figures.payments,
        closing.figures.first_pass,
    )
    assert opening and payments
    sold = count(int(first_pass.count[closing.is_new].sum()), "contract")
    paid = _with_fees(payments, payments.paid_within(opening.as_of, payments.as_of))
    late = Line(
        "paid, but dated earlier",
        -closing.entered_late,
        f"what the log shows up to the opening, less paid_to_date in {opening.source}",
    )
    return [
        Line(
            f"opening, {date_of(opening.as_of)}",
            movement["opening"],
            f"{opening.source}: total.paid" + ", less the planned sales" * bool(opening.planned),
        ),
        Line(
            "new contracts",
            movement["new_contracts"],
            f"the whole cover of {sold} sold since: sheet contracts, column new_cover",
        ),
        Line(
            "paid",
            closing.entered_late - movement["paid"],
            f"{paid}: sheet log, state {_PAID_SINCE}",
        ),
        *[late] * bool(closing.entered_late),
        Line(
            "change in estimate",
            _less(
                movement["closing"],
                movement["opening"],
                movement["new_contracts"],
                -movement["paid"],
            ),
            "the balance: claims above or below those expected, cancellations, and any change in "
            "the scenario",
        ),
        Line(f"closing, {date_of(payments.as_of)}", movement["closing"], "the liability"),
    ]


def _unearned(closing: Closing, unearned: float) -> list[Line]:
    prices = np.array(closing.by_contract["price"], dtype=float)
    in_force = float(np.nansum(prices[closing.figures.is_in_force]))
    return [
        Line(
            "prices of the contracts in force",
            in_force,
            "sheet contracts, column price, state in force",
        ),
        Line(
            "earned so far",
            _less(unearned, in_force),
            "each price, in step with its cover's expected cost",
        ),
        Line("total unearned", unearned, "sheet contracts, column unearned"),
        Line(
            "their failures to come",
            -closing.unearned_cost,
            "sheet contracts, for those with a price: paid, less unreported and outstanding",
        ),
        Line(
            "margin to come",
            _less(unearned, closing.unearned_cost),
            "before visits and other costs",
        ),
    ]


def _rows_to_claims(payments: Payments) -> list[Line]:
    """From the total of the file's column to that of the claims."""
    claims, table = payments.claims, payments.claims.table
    used = float(np.nansum(claims.paid))
    known = count(claims.paid.size, "claim")
    if lacking := int(np.isnan(claims.paid).sum()):
        known += f", {lacking:,} with no amount"
    last = Line("total of the claims", used, f"{known}: sheet log, column amount")
    if claims.row_amounts is None:
        return [last]
    (headers, rows, amounts), lines = claims.row_amounts, []
    is_left = np.ones(rows.size, dtype=bool)
    for reason in table.left_out:
        is_out = is_left & np.isin(rows, reason.rows)
        is_left &= ~is_out
        is_read = np.isin(reason.rows, rows).any()
        source = f"{count(len(reason.rows), 'row')}: sheet left out"
        source += ". Not read, so in no total here" * (not is_read)
        lines.append(Line(f"left out, {reason.why}", 0.0 - float(amounts[is_out].sum()), source))
    if abs(rest := used - float(amounts[is_left].sum())) > HALF_A_CENT:
        why = "amounts that a claim's lines repeat, or on rows that are no claim"
        lines.append(Line("other rows", rest, why))
    source = f"{count(rows.size, 'row')} of {table.source}, column {' + '.join(headers)}"
    return [Line("total in the file", float(amounts.sum()), source), *lines, last]


def _claims_by_state(closing: Closing, payments: Payments) -> list[Line]:
    states, amounts = _states(closing, payments), np.nan_to_num(payments.claims.paid)
    return [
        Line(
            f"of which {state}" + " by the opening" * bool(state == _PAID and closing.opening),
            float(amounts[states == state].sum()),
            f"{count(int((states == state).sum()), 'claim')}, without fees",
        )
        for state in (_PAID, _PAID_SINCE, _UNPAID, _LATER)
        if (states == state).any()
    ]


def _states(closing: Closing, payments: Payments) -> Array:
    opened = closing.opening.as_of if closing.opening else payments.as_of
    tests = [payments.day <= opened, payments.is_paid, payments.is_outstanding]
    return np.select(tests, [_PAID, _PAID_SINCE, _UNPAID], _LATER)


def by_claim(closing: Closing) -> dict[str, list[Any]]:
    """The log's claims in the order of their rows, by heading. Empty if there is no log."""
    if not (payments := closing.figures.payments):
        return {}
    claims, units = payments.claims, closing.figures.first_pass.portfolio.contracts.unit
    order = np.argsort(claims.place, kind="stable")

    def cells(values: Array, shown: Callable[[float], Any] = float) -> list[Any]:
        return [None if math.isnan(x) else shown(x) for x in values[order].tolist()]

    return {
        "row": cells(claims.table.rows[claims.place], int),
        "unit": [units[at] for at in claims.contract[order].tolist()],
        "failed": cells(claims.day, date_of),
        "reported": cells(claims.reported, date_of),
        "paid_on": cells(claims.paid_on, date_of),
        "state": _states(closing, payments)[order].tolist(),
        "amount": cells(claims.paid),
        "fee": cells(payments.fee),
        "outstanding": cells(closing.figures.owed),
    }


def rows_left_out(portfolio: Portfolio) -> list[dict[str, Any]]:
    """Each row of either table that is no part of the forecast, with its amount if it was read."""
    claims, rows = portfolio.claims, list[dict[str, Any]]()
    for table in (x for x in portfolio.tables if x.left_out):
        amounts = {}
        if claims and claims.row_amounts and table.source == claims.table.source:
            _, numbers, written = claims.row_amounts
            amounts = dict(zip(numbers.tolist(), written.tolist(), strict=True))
        rows += [
            # A row may be left out for two reasons, and its amount goes with the first.
            {"table": table.source, "row": row, "why": x.why, "amount": amounts.pop(row, None)}
            for x in table.left_out
            for row in x.rows
        ]
    return rows
