"""The page for `forecast`."""

from collections.abc import Callable
from functools import partial

from experiments.forecasting.calendar import period_name
from experiments.forecasting.figures import level_name
from experiments.forecasting.result import (
    LIABILITY,
    MOVEMENT,
    UNEARNED,
    Forecast,
    ForecastPeriod,
    ForecastTotal,
)
from experiments.forecasting.statements import liability_parts
from experiments.reporting.check import cells_section, check_section
from experiments.reporting.inputs import scenario_inputs
from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.reading import columns_section, doubt_lines, hedged, reading_section
from simulator.support.formatting import (
    count,
    figure,
    join_and,
    money,
    percent,
    with_currency,
    with_unit,
)

# A page shows the largest groups, and the JSON and the workbook have them all.
_MOST_GROUPS = 40
_SHEETS = "The sheets named below are those of this forecast's workbook."


def forecast_page(result: Forecast) -> Page:
    titles = [LIABILITY] * (not _is_all_future(result)) + [MOVEMENT, UNEARNED]
    sections = [_statement(result, x) for x in titles if x in result._statements]
    if result.contracts["in_force"] or result.liability:
        sections.append(_reserve(result))
    sections.append(Section("Claims to come", picture=result.plot))
    if len(result.years) < len(result.periods):
        sections.append(Section("By year", _periods(result, result.years, "year")))
    by_period = _periods(result, result.periods, result.period)
    sections.append(Section(f"By {result.period}", by_period, _backtest(result)))
    if result.groups:
        sections.append(_groups(result))
    if result.check:
        sections.append(check_section(result.check))
    if result.reading:
        sections.append(reading_section(result.reading))
    return Page(
        f"{result.name}: forecast as of {result.as_of}",
        _headline(result),
        sections,
        [note for note in result.notes if note not in result._warnings],
        _method(result),
        cautions=[
            *doubt_lines(result.doubts, result.left_out),
            *(f"Warning: {x}" for x in result._warnings),
        ],
        warnings=result._layered.warnings,
        inputs=[*((x, str(y)) for x, y in result._inputs), *scenario_inputs(result._layered)],
        details=partial(_details, result),
    )


def _details(result: Forecast) -> list[Section]:
    sections = [Section("Method", text=f"{result._method} {_SHEETS}")]
    sections += [_statement(result, title, with_sources=True) for title in result._statements]
    sections += [cells_section(result.check)] if result.check else []
    return [*sections, columns_section(result.columns)] if result.columns else sections


def _money(result: Forecast, *values: float) -> str:
    """One sum of money, or the range between two."""
    ends = (money(value, result.total.std_error, result.total.high) for value in values)
    return with_currency(" to ".join(ends), result.currency)


def _headline(result: Forecast) -> str:
    total, counts, sentences = result.total, result.contracts, [_liability(result)]
    if counts["in_force"] or result.liability:
        on = f"the claims on {count(counts['in_force'], 'contract')} in force"
        on = on if _is_all_future(result) else "it"
        sentences.append(
            f"Reserve {_money(result, result.reserve[level_name(result.confidence)])} to be "
            f"{percent(result.confidence)} sure of meeting {on}."
        )
    if result.periods:
        expected = f"Expect to pay {_unrounded(result, total.paid)}"
        if counts["planned"]:
            planned = count(counts["planned"], "planned sale")
            expected = f"With {planned}, expect to pay {_money(result, total.paid)}"
        sentences.append(
            f"{expected} on {figure(total.claims, digits=3)} claims by {result.periods[-1].end} "
            f"({percent(result.confidence)} range: {_money(result, total.low, total.high)})."
        )
    if total.visits:
        sentences.append(f"Visits add {_money(result, total.visits)}.")
    if result.unearned is not None:
        sentences.append(f"Unearned income is {_unrounded(result, result.unearned)}.")
    states = {
        ("is in force", "are in force"): counts["in_force"] * (not _is_all_future(result)),
        ("has expired", "have expired"): counts["expired"] - result._cancelled,
        ("was cancelled", "were cancelled"): result._cancelled,
    }
    if said := [count(number, *words) for words, number in states.items() if number]:
        sentences.append(f"Of the contracts sold, {join_and(said)}.")
    return hedged(" ".join(sentences), result.doubts)


def _is_all_future(result: Forecast) -> bool:
    return not (result.total.outstanding or result.total.unreported)


def _unrounded(result: Forecast, value: float) -> str:
    """A sum that must tie to the workbook, and so is not rounded to its error."""
    return with_currency(money(value, beside=result.liability), result.currency)


def _liability(result: Forecast) -> str:
    if not result.contracts["in_force"] and not result.liability:
        return "no contract is in force, so no reserve is needed."
    whole = f"the liability is {_unrounded(result, result.liability)}"
    if _is_all_future(result):
        return f"{whole}, all for failures still to happen."
    total, places = result.total, 0 if result.liability >= 1000 else 2
    parts = liability_parts(result.liability, total.outstanding, total.unreported, places)
    known, late, rest = (_unrounded(result, round(each, places)) for each in parts)
    return (
        f"{whole}: {known} known and unpaid, {late} happened and not reported, and {rest} still to "
        "happen."
    )


def _statement(result: Forecast, title: str, with_sources: bool = False) -> Section:
    lines = result._statements[title]
    headings = [title.lower(), *["source"] * with_sources, with_unit("amount", result.currency)]
    rows = [[x.item, *[x.source] * with_sources, f"{round(x.amount, 2) + 0.0:,.2f}"] for x in lines]
    return Section(
        title + ": the sources" * with_sources, TextTable(headings, rows, len(headings) - 1)
    )


def _columns(
    result: Forecast, largest: float
) -> dict[str, Callable[[ForecastPeriod | ForecastTotal], str]]:
    """Those that periods and groups share, by heading."""
    shown = partial(money, beside=largest)
    # Ends are rounded as the headline's are, by each row's share of the total's error.
    relative_error = result.total.std_error / (result.total.high or 1.0)

    def ends(row: ForecastPeriod | ForecastTotal) -> str:
        return " to ".join(shown(end, relative_error * row.high) for end in (row.low, row.high))

    paid = f"paid ({result.currency})" if result.currency else "paid"
    columns: dict[str, Callable[[ForecastPeriod | ForecastTotal], str]] = {
        "claims": lambda x: f"{x.claims:,.{1 if result.total.claims >= 100 else 3}f}",
        paid: lambda x: shown(x.paid),
        f"{percent(result.confidence)} range": ends,
    }
    if result.total.visits:
        columns["visits"] = lambda x: shown(x.visits)
    return columns


def _periods(result: Forecast, periods: tuple[ForecastPeriod, ...], period: str) -> TextTable:
    columns, headings = _columns(result, result.total.high), []
    rows = [
        [period_name(each.end, period), *(cell(each) for cell in columns.values())]
        for each in periods
    ]
    if any(each.actual_claims is not None for each in periods):
        headings = ["actual claims", "actual paid"]
        for row, each in zip(rows, periods, strict=True):
            row.append("" if each.actual_claims is None else f"{each.actual_claims:,}")
            row.append("" if each.actual is None else money(each.actual, beside=result.total.high))
    if rows:
        rows.append(["total", *(x(result.total) for x in columns.values()), *[""] * len(headings)])
    return TextTable([period, *columns, *headings], rows)


def _backtest(result: Forecast) -> str:
    inside = [x.low <= x.actual <= x.high for x in result.periods if x.actual is not None]
    if not inside:
        return ""
    return (
        f"What was actually paid lies within the range in {sum(inside)} of "
        f"{count(len(inside), result.period)}."
    )


def _reserve(result: Forecast) -> Section:
    rows = [
        (f"{percent(float(level))} sure", _money(result, x)) for level, x in result.reserve.items()
    ]
    expected = ("expected", _unrounded(result, result._liability_present_value))
    heading = "present value" if result._layered.tables.discount_rate else "amount"
    return Section("Reserve", TextTable(("contracts already sold", heading), [expected, *rows]))


def _groups(result: Forecast) -> Section:
    columns = _columns(result, result.total.high)
    ranked = sorted(result.groups.items(), key=lambda each: -each[1].paid)
    rows = [[name, *(cell(x) for cell in columns.values())] for name, x in ranked[:_MOST_GROUPS]]
    more = (
        f"{len(ranked) - _MOST_GROUPS:,} smaller groups are not shown."
        if ranked[_MOST_GROUPS:]
        else ""
    )
    return Section("Groups", TextTable(["group", *columns], rows), more)


def _method(result: Forecast) -> str:
    fitted = (
        "allow for the fit's uncertainty"
        if result._is_uncertain
        else "take the parameters as exact"
    )
    past = "is the log's" if "claims" in dict(result._inputs) else "was simulated, and then dropped"
    return (
        f"The book was simulated {result.replications:,} times, with seed {result.seed}; the "
        f"total's standard error is {figure(result.total.std_error, digits=2)}. Each contract's "
        f"past {past}. Ranges are for what will happen, and {fitted}."
    )
