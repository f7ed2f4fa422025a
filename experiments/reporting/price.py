"""The page for prices."""

from collections.abc import Sequence

from experiments.pricing.result import Prices
from experiments.pricing.rows import RANGES, PriceRow, pricing_of
from experiments.reporting.inputs import scenario_inputs
from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.reading import (
    columns_section,
    doubt_lines,
    hedged,
    stock_reading_section,
)
from experiments.reporting.simulation import laws_section
from simulator.estimation.extrapolation import NOTABLE
from simulator.support.formatting import (
    count,
    join_and,
    money,
    money_interval,
    money_range,
    percent,
    setting,
    with_currency,
)
from simulator.support.options import option
from simulator.support.spreadsheets import Sheet
from validation.gate.results import point_name

_MOST_ROWS, _MOST_ERRORS, _MOST_ACROSS = 60, 10, 12


def price_page(result: Prices) -> Page:
    priced = [row for row in result.rows if row.price is not None]
    sections = [_card(result), _rows(result)] if priced else []
    if result.reading or result._points.overrides:
        sections.append(stock_reading_section(result.reading, result._points.describe()))
    if result.laws:
        sections.append(laws_section(result.laws))
    return Page(
        result.name,
        _headline(result, priced),
        sections,
        result.notes,
        _method(result),
        cautions=[*_errors(result), *doubt_lines(result.doubts, result.left_out)],
        warnings=result._layered.warnings,
        inputs=[*scenario_inputs(result._layered), *result._options.items()],
        details=lambda: [columns_section(result.columns)] if result.columns else [],
    )


def prices_sheet(result: Prices) -> Sheet:
    amounts = ("expected_cost", "low", "high", "cover_cost", "price")
    return result._sheet().with_money((*amounts, *(RANGES if result._has_ranges else ())))


def _errors(result: Prices) -> list[str]:
    if not result.errors:
        return []
    missing = sum(row.price is None for row in result.rows)
    lines = [f"No price for {missing:,} of {count(len(result.rows), 'row')}:"]
    lines += [f"  {message}" for message in result.errors[:_MOST_ERRORS]]
    if len(result.errors) > _MOST_ERRORS:
        lines.append(f"  and more, which {option('out')} lists.")
    return lines


def _price(row: PriceRow) -> str:
    return "none" if row.price is None else money(row.price, row._error)


def _range(low: float | None, high: float | None) -> str:
    return "" if low is None or high is None else money_range(low, high)


def _headline(result: Prices, priced: Sequence[PriceRow]) -> str:
    if not priced:
        return "Nothing could be priced."

    def amount(row: PriceRow) -> str:
        return with_currency(_price(row), result.currency)

    def within(low: float | None, high: float | None) -> str:
        ends = _range(low, high)
        return ends and f" (95% range {with_currency(ends, result.currency)})"

    def at(row: PriceRow) -> str:
        return f" ({point_name(row.point)})" if result._points.sweep else ""

    low, high = (end(priced, key=lambda row: row.price or 0.0) for end in (min, max))
    if len(priced) == 1:
        assert low.expected_cost
        cost = money(low.expected_cost.mean, low.expected_cost.half_width)
        cost = with_currency(cost, result.currency)
        text = (
            f"charge {amount(low)} a contract{at(low)}{within(low.price_low, low.price_high)}. "
            f"The cover's expected cost is {cost}{within(low.fit_low, low.fit_high)}."
        )
    else:
        text = f"charge from {amount(low)}{at(low)} to {amount(high)}{at(high)} a contract."
    if total := result.stock_total:
        counted = zip(result._points.counts, result.rows, strict=True)
        each = [(n, row) for n, row in counted if not row.message]
        error, units = sum(n * row._error for n, row in each), sum(n for n, _ in each)
        in_all = with_currency(money(total["price"] or 0.0, error), result.currency)
        text += f" For {count(units, 'unit')} that is {in_all} in all"
        text += f"{within(total['price_low'], total['price_high'])}."
        if ends := within(total["fit_low"], total["fit_high"]):
            cost = with_currency(money(total["expected_cost"] or 0.0, error), result.currency)
            text += f" Their expected cost is {cost}{ends}."
    if result.errors:
        text = f"for the rest, {text}"
    return hedged(text, result.doubts, "the table was")


def _card(result: Prices) -> Section:
    """With several swept paths, the last runs across."""
    sweep, table = result._points.sweep, None
    if len(sweep) > 1:
        *down, across = sweep
        width = len(sweep[across])
        lines, above = [], list[str]()
        for at in range(0, len(result.rows), width):
            names = [setting(result.rows[at].point[path]) for path in down]
            # A name is not repeated while those to its left stay the same.
            shown = ["" if names[:k] == above[:k] else x for k, x in enumerate(names, 1)]
            lines.append([*shown[:-1], names[-1], *map(_price, result.rows[at : at + width])])
            above = names
        if width <= _MOST_ACROSS and len(lines) <= _MOST_ROWS:
            headings = [*down, *(f"{across} {setting(value)}" for value in sweep[across])]
            table = TextTable(headings, lines, labels=len(down))
    return Section("The rate card" if sweep else "The price", table, picture=result.plot)


def _rows(result: Prices) -> Section:
    by_book = any(x.expected_cost and x.cover_cost != x.expected_cost.mean for x in result.rows)
    allowed = ["cost allowed for"] if by_book else []
    interval = "95% range" if result._has_ranges else "95% interval"
    ranged = ["price's range"] * any(row.price_low is not None for row in result.rows)
    shares = {
        heading: at
        for at, heading in enumerate(("on older ages", "on unseen bills"))
        if len(result.rows) > 1 and any(x._extrapolation.shares[at] > NOTABLE for x in result.rows)
    }
    figures = ["expected cost", interval, *allowed, "price", *ranged, "loss ratio", *shares]
    lines = []
    for row in result.rows[:_MOST_ROWS]:
        cells = dict.fromkeys(figures, "") | {"price": _price(row)}
        if cost := row.expected_cost:
            cells["expected cost"] = money(cost.mean, cost.half_width)
            cells["95% interval"] = money_interval(cost)
            cells["95% range"] = _range(row.fit_low, row.fit_high)
            cells["price's range"] = _range(row.price_low, row.price_high)
            cells |= {x: f"{row._extrapolation.shares[at]:.0%}" for x, at in shares.items()}
            cells["cost allowed for"] = money(row.cover_cost or 0.0, row._error)
            cells["loss ratio"] = "" if row.loss_ratio is None else f"{row.loss_ratio:.1%}"
        lines.append([*map(setting, row.point.values()), *(cells[name] for name in figures)])
    headings, rest = result._headings(), len(result.rows) - _MOST_ROWS
    text = f"And {count(rest, 'more row')}: {option('out')} writes them all." if rest > 0 else ""
    return Section("Cost and price", TextTable([*headings, *figures], lines, len(headings)), text)


def _method(result: Prices) -> str:
    terms, points = pricing_of(result._layered), result._points
    cost = "the mean of its claims and visits"
    if terms.units and terms.confidence:
        cost = (
            f"a contract's share of the sum that covers a book of {terms.units:,} with a chance of "
            f"{percent(terms.confidence)}"
        )
    fixed = with_currency(money(terms.fixed_cost), result.currency)
    loads = [
        f"a fixed cost of {fixed}",
        f"{percent(terms.commission)} commission",
        f"{percent(terms.margin)} margin",
    ]
    own = ", unless a row sets its own terms" if points.columns else ""
    ranges = " The ranges are for the uncertainty of the fit, and not for the luck of a contract."
    return (
        f"The price allows for the cover's cost ({cost}), {join_and(loads)}{own}. "
        f"Found by simulation, with seed {result.seed}.{ranges * result._has_ranges}"
    )
