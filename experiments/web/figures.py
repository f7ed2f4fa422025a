"""What the page sets large above a result's own words, and the rate card that it prints."""

import datetime
from typing import Any

from experiments.calibration.result import Calibration
from experiments.forecasting.figures import level_name
from experiments.forecasting.result import Forecast
from experiments.pricing.result import Prices
from experiments.web.draft import Draft
from experiments.web.fields import with_its_unit
from experiments.web.outline import covered_parts, label_in, offer_fields
from simulator.records.modes import OTHER_MODES
from simulator.scenario import paths
from simulator.support.formatting import (
    capitalised,
    count,
    money,
    money_range,
    percent,
    setting,
    with_currency,
)

Figures = dict[str, Any]

# The dealer's own business, which a customer's sheet leaves out.
_NOT_FOR_CUSTOMERS = ("pricing.", "warranty.claim_fee")
_ON_A_CARD = {"warranty.deductible": "Deductible (excess) per claim"}
_WHAT_A_RANGE_IS = (
    "The ranges are for the average, as closely as your records tell it, and more claims will "
    "narrow them. They are no worst case: by luck, a few contracts can cost much more. To price "
    "for a bad year, give “Contracts in a book” under More terms."
)
_WHICH_TO_BOOK = (
    "The liability is the best estimate of what is still to be paid, which is what accounts "
    "usually carry. The reserve is that and a safety margin."
)


def _tile(label: str, value: str, detail: str = "", tone: str = "") -> dict[str, str]:
    return {"label": label, "value": value, "detail": detail, "tone": tone}


def _range(low: float | None, high: float | None, currency: str) -> str:
    if low is None or high is None:
        return ""
    return f"95% range {with_currency(money_range(low, high), currency)}"


def of_prices(result: Prices) -> Figures:
    currency, priced = result.currency, [row for row in result.rows if row.price is not None]
    if total := result.stock_total:
        counted = [(n, x) for n, x in zip(result._points.counts, result.rows, strict=True)]
        units = sum(number for number, row in counted if not row.message)
        label, error = f"Price of {count(units, 'contract')}", sum(n * x._error for n, x in counted)
        sums, cost_error, bars = total, error, []
    elif len(result.rows) == 1 and priced and (expected := (row := priced[0]).expected_cost):
        label, error, cost_error = "Price", row._error, expected.half_width
        sums = {name: getattr(row, name) for name in ("price", "price_low", "price_high")}
        sums |= {"expected_cost": expected.mean, "fit_low": row.fit_low, "fit_high": row.fit_high}
        bars = [
            {"label": capitalised(name), "size": abs(amount), "is_cost": name != "margin"}
            | {"value": with_currency(money(amount, error, row.price or 0), currency)}
            for name, amount in row._make_up.items()
        ]
    else:
        return {}
    price, cost = sums["price"] or 0.0, sums["expected_cost"] or 0.0
    tiles = [
        _tile(
            label,
            with_currency(money(price, error), currency),
            _range(sums["price_low"], sums["price_high"], currency),
        ),
        _tile(
            "Expected cost",
            with_currency(money(cost, cost_error), currency),
            _range(sums["fit_low"], sums["fit_high"], currency),
        ),
    ]
    if len(result.rows) == 1 and (ratio := priced[0].loss_ratio) is not None:
        tiles.append(_tile("Loss ratio", f"{ratio:.0%}", "expected cost over price"))
    return {"tiles": tiles, "bars": bars, "caption": _WHAT_A_RANGE_IS * result._has_ranges}


def rate_card(result: Prices, draft: Draft, segments: dict[str, str]) -> Figures:
    """Prices and terms alone: no cost, range or margin. The last swept path runs across."""
    document, sweep = draft.document, result._points.sweep
    if not sweep:
        return {}

    def worded(dotted: str, value: Any) -> str:
        keys = paths.address(dotted, document)
        if keys[0] == "segment" or not isinstance(value, int | float):
            return setting(value)
        return with_its_unit(document, keys, value)

    *down, across = sweep
    width, highest = len(sweep[across]), max(row.price or 0.0 for row in result.rows)
    cells = [
        "–"
        if x.price is None
        else with_currency(money(x.price, x._error, highest), result.currency)
        for x in result.rows
    ]
    rows = [
        [*(worded(path, result.rows[at].point[path]) for path in down), *cells[at : at + width]]
        for at in range(0, len(cells), width)
    ]
    terms = [[label_in(document, path), label] for path, label in segments.items()]
    for field in offer_fields(draft):
        value = result._layered.value(field["path"])
        is_shown = field["dotted"] not in sweep and not field["key"].startswith(_NOT_FOR_CUSTOMERS)
        if is_shown and value is not None:
            label = _ON_A_CARD.get(field["key"], field["label"])
            terms.append([label, _by_formula(value) or worded(field["dotted"], value)])
    parts = covered_parts(document)
    for label, wanted in (("Covered", True), ("Not covered", False)):
        names = [
            x["name"].replace(OTHER_MODES, "other").replace("-", " ")
            for x in parts
            if x["is_covered"] is wanted
        ]
        if names and len(parts) > 1:
            terms.append([label, ", ".join(names)])
    today = datetime.date.today()
    card = {
        "title": result.name,
        "date": f"{today.day} {today:%B %Y}",
        "down": [label_in(document, path) for path in down],
        "across": label_in(document, across),
        "headings": [worded(across, value) for value in sweep[across]],
        "rows": rows,
        "terms": terms,
    }
    return {"card": card}


def _by_formula(value: Any) -> str:
    return "depends on the contract" if isinstance(value, str) else ""


def of_forecast(result: Forecast) -> Figures:
    def booked(value: float) -> str:
        return with_currency(money(value, beside=result.liability), result.currency)

    if not result.liability:
        return {}
    total, sure = result.total, percent(result.confidence)
    reserve = money(result.reserve[level_name(result.confidence)], total.std_error, total.high)
    ends = " to ".join(money(x, total.std_error, total.high) for x in (total.low, total.high))
    spread = f"{sure} range {with_currency(ends, result.currency)}"
    tiles = [
        _tile("Liability", booked(result.liability), spread * (not result.contracts["planned"])),
        _tile(
            "Reserve with a safety margin",
            with_currency(reserve, result.currency),
            f"{sure} sure to be enough",
        ),
    ]
    if result.unearned is not None:
        tiles.append(_tile("Unearned income", booked(result.unearned)))
    if result.movement:
        opening = f"from an opening of {booked(result.movement['opening'])}"
        tiles.append(
            _tile("Change in estimate", booked(result.movement["change_in_estimate"]), opening)
        )
    return {"tiles": tiles, "caption": _WHICH_TO_BOOK}


def of_calibration(result: Calibration) -> Figures:
    noun = "job" if result._is_of_operation else "claim"
    tiles = [_tile("Learnt from", count(result.claims, noun), f"up to {result.cutoff}")]
    verdicts = {
        "pass": ("Passed", "it gives back your own records", "good"),
        "fail": ("Failed", "it does not give back your records", "bad"),
        "inconclusive": ("Unsure", "the records are too few to tell", "unsure"),
    }
    if result.check:
        tiles.append(_tile("Check", *verdicts[result.check.verdict]))
    if test := result.backtest:
        outcome, tone = ("In range", "good") if test._is_in_range else ("Out of range", "unsure")
        tiles.append(_tile("Back-test", outcome, f"a forecast from {test.as_of}", tone))
    return {"tiles": tiles}


def cautions_of(result: Calibration) -> list[str]:
    """What should stand over every answer that comes from this fit."""
    cautions, test = [], result.backtest
    if asked := sum(bool(each.readings) for each in result.doubts):
        cautions.append(
            f"The scenario was fitted with {count(asked, 'question')} still open under Records."
        )
    if result.check and result.check.verdict == "fail":
        cautions.append(
            f"The scenario failed its check against your records. {result.check.message}"
        )
    if test and not test._is_in_range:
        cautions.append(
            "The scenario's back-test fell outside its range, so trust these ranges less."
        )
    return [*cautions, *result._warnings]
