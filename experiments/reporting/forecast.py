"""The page for `forecast`."""

from collections.abc import Callable
from functools import partial

from experiments.forecasting.calendar import period_name
from experiments.forecasting.figures import level_name
from experiments.forecasting.result import Forecast, ForecastPeriod, ForecastTotal
from experiments.reporting.check import cells_section, check_section
from experiments.reporting.inputs import scenario_inputs
from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.reading import columns_section, doubt_lines, reading_section
from simulator.support.formatting import capitalised, count, figure, money, percent, with_currency

# A page shows the largest groups, and the JSON and the workbook have them all.
_MOST_GROUPS = 40


def forecast_page(result: Forecast) -> Page:
    sections = [
        Section("Claims to come", picture=result.plot),
        Section(f"By {result.period}", _periods(result), _backtest(result)),
    ]
    if result.contracts["in_force"]:
        sections.append(_reserve(result))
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
    sections = [cells_section(result.check)] if result.check else []
    return [*sections, columns_section(result.columns)] if result.columns else sections


def _sum(result: Forecast, *values: float) -> str:
    """One sum of money, or the range between two."""
    ends = (money(value, result.total.std_error, result.total.high) for value in values)
    return with_currency(" to ".join(ends), result.currency)


def _headline(result: Forecast) -> str:
    total, counts, sentences = result.total, result.contracts, []
    if counts["in_force"]:
        sentences.append(
            f"reserve {_sum(result, result.reserve[level_name(result.confidence)])} to be "
            f"{percent(result.confidence)} sure of meeting the claims on "
            f"{count(counts['in_force'], 'contract')} in force."
        )
    else:
        sentences.append("no contract is in force, so no reserve is needed.")
    if result.periods:
        planned = f"With {count(counts['planned'], 'planned sale')}, expect"
        sentences.append(
            f"{planned if counts['planned'] else 'Expect'} to pay {_sum(result, total.paid)} on "
            f"{figure(total.claims, digits=3)} claims by {result.periods[-1].end} "
            f"({percent(result.confidence)} range: {_sum(result, total.low, total.high)})."
        )
    if total.visits:
        sentences.append(f"Visits add {_sum(result, total.visits)}.")
    if counts["expired"]:
        sentences.append(f"{count(counts['expired'], 'contract has', 'contracts have')} expired.")
    text = " ".join(sentences)
    return f"If the tables were read rightly, {text}" if result.doubts else capitalised(text)


def _columns(
    result: Forecast, largest: float
) -> dict[str, Callable[[ForecastPeriod | ForecastTotal], str]]:
    """Those that periods and groups share, by heading."""
    shown = partial(money, beside=largest)
    paid = f"paid ({result.currency})" if result.currency else "paid"
    columns: dict[str, Callable[[ForecastPeriod | ForecastTotal], str]] = {
        "claims": lambda x: f"{x.claims:,.{1 if result.total.claims >= 100 else 3}f}",
        paid: lambda x: shown(x.paid),
        f"{percent(result.confidence)} range": lambda x: f"{shown(x.low)} to {shown(x.high)}",
    }
    if result.total.visits:
        columns["visits"] = lambda x: shown(x.visits)
    return columns


def _periods(result: Forecast) -> TextTable:
    columns, headings = _columns(result, result.total.high), []
    rows = [
        [period_name(each.end, result.period), *(cell(each) for cell in columns.values())]
        for each in result.periods
    ]
    if any(each.actual_claims is not None for each in result.periods):
        headings = ["actual claims", "actual paid"]
        for row, each in zip(rows, result.periods, strict=True):
            row.append("" if each.actual_claims is None else f"{each.actual_claims:,}")
            row.append("" if each.actual is None else money(each.actual, beside=result.total.high))
    if rows:
        rows.append(["total", *(x(result.total) for x in columns.values()), *[""] * len(headings)])
    return TextTable([result.period, *columns, *headings], rows)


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
        (f"{percent(float(level))} sure", _sum(result, x)) for level, x in result.reserve.items()
    ]
    expected = ("expected", _sum(result, result._sold_value))
    return Section(
        "Reserve", TextTable(("contracts already sold", "present value"), [expected, *rows])
    )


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
