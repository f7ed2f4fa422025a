"""Pages for `simulate` and `trace`, and the pieces that other pages share."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from experiments.reporting.inputs import law_in_words, scenario_inputs
from experiments.reporting.operation import availability_sentence, operation_sections
from experiments.reporting.page import Page, Section, TextTable
from simulator import Comparison, Estimate, Simulation, Trace
from simulator.estimation.book import Book
from simulator.estimation.uncertainty import Uncertainty
from simulator.model.timelines import Warranty
from simulator.support import formatting
from simulator.support.formatting import (
    amount,
    figure,
    interval,
    interval_heading,
    mean,
    money,
    money_interval,
    money_range,
    percent,
)
from simulator.support.results import Objective, Result

_EVENTS = {"pm": "service visit", "renewal": "renewal", "inspection": "inspection"}


def heading(words: str, result: Result, objective: Objective) -> str:
    """Of a column of money, with its unit."""
    return formatting.with_unit(words, formatting.money_unit(result, objective))


def with_interval(result: Result, objective: Objective, estimate: Estimate, level: float) -> str:
    ends = money_interval(estimate)
    sure = "the same in every history" if ends == "exact" else f"{interval_heading(level)} {ends}"
    return f"{amount(result, objective, money(estimate.mean, estimate.half_width))} ({sure})"


def outcome_sentence(
    result: Result,
    objective: Objective,
    value: tuple[float, float],
    gain: tuple[float, float],
    other: str,
    *,
    sold: bool,
) -> str:
    """What a choice is worth, and its gain over the `other`. Each comes with its error."""
    (worth, error), (lead, lead_error), profit = value, gain, objective == "profit"
    verb = ("earns" if worth >= 0 else "loses") if profit else ("costs" if worth >= 0 else "earns")
    each = " a unit" if sold else ""
    stated = f"That {verb} {amount(result, objective, money(abs(worth), error))}{each}"
    if lead == math.inf:
        return f"{stated}; {other} is not allowed."
    if abs(lead) <= 1e-9 * abs(worth):
        return f"{stated}, the same as {other}."
    # A gain shares the decimals of the sum, unless those would hide it.
    margin = money(abs(lead), lead_error, worth if abs(lead) >= 10 else 0.0)
    baseline = worth - lead if profit else worth + lead
    if baseline * worth <= 0:
        than = "better" if lead > 0 else "worse"
        return f"{stated}, {amount(result, objective, margin)} {than} than {other}."
    than = "more" if abs(worth) > abs(baseline) else "less"
    share = formatting.gain_share(lead / baseline)
    return f"{stated}, {amount(result, objective, margin)} ({share}) {than} than {other}."


def run_page(result: Simulation | Comparison, headline: str, sections: list[Section]) -> Page:
    """With how it was run, what is in doubt, and the scenario."""
    return Page(
        result.name,
        headline,
        sections,
        method=f"{result.replications:,} histories, {result.engine} engine, "
        f"{result.sampling} sampling, seed {result.seed}.",
        cautions=result.notes,
        warnings=result._layered.warnings,
        inputs=scenario_inputs(result._layered),
    )


def plausible_range(spread: Uncertainty) -> str:
    return money_range(spread.low, spread.high)


def _cost_lines(result: Simulation) -> Iterator[tuple[str, Estimate]]:
    """The breakdown's terms, each split by component where it can be."""
    for term, total in result.breakdown.items():
        costs = {"failures": result.failure_costs, "upgrade": result.upgrade_costs}.get(term, {})
        lines = [(f"{term} of {name}", cost) for name, cost in costs.items()]
        if term == "upgrade" and lines:
            setup = result._layered.model.timeline_as(Warranty).upgrade_setup_cost
            lines += [("upgrade set-up", Estimate(setup, 0.0, setup, setup))] if setup else []
        yield from lines or [(formatting.term_name(term), total)]
        if len(lines) > 1:
            yield f"{term} in all", total


def _breakdown_section(result: Simulation) -> Section:
    size = max((abs(each.mean) for each in result.breakdown.values()), default=0.0)
    rows = [
        (name, money(each.mean, each.half_width, size), money_interval(each, size))
        for name, each in _cost_lines(result)
    ]
    income = any(each.mean < 0 for each in result.breakdown.values())
    first = "Cost (income is negative)" if income else "Cost"
    headings = (
        first,
        heading("mean", result, result.objective),
        interval_heading(result.confidence),
    )
    text = ""
    if result.buyer_pays and result.buyer_pays.mean:
        rest = with_interval(result, "cost", result.buyer_pays, result.confidence)
        text = f"The buyer pays the rest of the bills: {rest}."
    return Section("Where the money goes", TextTable(headings, rows), text)


def laws_section(laws: Mapping[str, Mapping[str, Any]]) -> Section:
    rows = [(path, law_in_words(law)) for path, law in laws.items()]
    return Section("What the laws came to", TextTable(("Law", "comes to"), rows, labels=2))


def _failures_section(result: Simulation) -> Section:
    rows = [(name, mean(each), interval(each)) for name, each in result.failures.items()]
    first = "Failures a cycle" if result.objective == "cost_rate" else "Failures paid for"
    first = "Failures in the fleet" if result.operation else first
    return Section(
        "What fails", TextTable((first, "mean", interval_heading(result.confidence)), rows)
    )


def quantile_table(label: str, quantiles: dict[str, float], error: float = 0.0) -> TextTable:
    shares = [percent(float(level)) for level in quantiles]
    size = max(map(abs, quantiles.values()))
    row = [label, *(money(value, error, size) for value in quantiles.values())]
    return TextTable(("Chance of this or less", *shares), [row])


def _distribution_section(result: Simulation) -> Section:
    whole = "the fleet" if result.operation else "one unit"
    label = heading(f"{result.objective} of {whole}", result, result.objective)
    table = quantile_table(label, result.quantiles) if result.quantiles else None
    return Section("How good or bad it can get", table, picture=result._plot_distribution)


def outlook_sections(result: Simulation) -> list[Section]:
    uptime = operation_sections(result, result.operation) if result.operation else []
    return [
        _breakdown_section(result),
        *uptime,
        _failures_section(result),
        _distribution_section(result),
    ]


def hazard_section(result: Simulation) -> Section:
    drawable = result.failures and not result.operation
    return Section("The hazard over time", picture=result.plot_hazard if drawable else None)


def book_section(result: Result, objective: Objective, book: Book) -> Section:
    def sum_of(value: float) -> str:
        return amount(result, objective, money(value))

    units = formatting.count(book.units, "unit")
    expected = f"claims of {sum_of(book.claims)}"
    if objective != "cost" or money(book.mean) != money(book.claims):
        expected = f"a {objective} of {sum_of(book.mean)}, counting {expected}"
    return Section(
        "The reserve",
        quantile_table(heading(f"{objective} of {units}", result, objective), book.quantiles),
        f"For {units}, expect {expected}. A reserve of {sum_of(book.reserve['0.95'])} covers the "
        f"claims 95% of the time, and {sum_of(book.reserve['0.99'])} covers them 99% of the time.",
    )


def simulation_page(result: Simulation) -> Page:
    objective = formatting.objective_name(result.objective)
    sections = [book_section(result, result.objective, result.book)] if result.book else []
    if result.uncertainty:
        ends = amount(result, result.objective, plausible_range(result.uncertainty))
        text = (
            f"The fitted parameters are uncertain. Apart from the simulation's error, the expected "
            f"{objective} is {ends} for {percent(result.confidence)} of their plausible values."
        )
        sections.append(Section("Uncertain parameters", text=text))
    expected = with_interval(result, result.objective, result.estimate, result.confidence)
    subject = f"{objective} of one unit" if result.book else objective
    uptime = availability_sentence(result.operation.availability if result.operation else None)
    sections += [*outlook_sections(result), hazard_section(result), laws_section(result.laws)]
    return run_page(result, f"The expected {subject} is {expected}.{uptime}", sections)


def trace_page(result: Trace) -> Page:
    fleet = any(each.machine > 1 for each in result.states)
    size = max((abs(event.cost) for event in result.events), default=0.0)
    rows = [
        (
            figure(event.time),
            _EVENTS.get(event.kind) or formatting.term_name(event.kind),
            f"{event.name} (machine {event.machine})".strip()
            if fleet and event.machine
            else event.name,
            "" if event.age is None else figure(event.age),
            money(event.cost, beside=size),
        )
        for event in result.events
    ]
    end = formatting.duration(result.end, result.time_unit)
    net = amount(result, "cost", money(abs(result.cost)))
    verb = "costs" if result.cost >= 0 else "earns"
    time, age = (formatting.with_unit(word, result.time_unit) for word in ("time", "age"))
    headings = (time, "event", "component", age, heading("cost", result, "cost"))
    return Page(
        result.name,
        f"History {result.history} ends at {end} and {verb} {net}.",
        [Section("Events", TextTable(headings, rows, labels=3))],
        method=f"Costs are discounted to time 0. Seed {result.seed}, {result.sampling} sampling.",
        cautions=result.notes,
        inputs=scenario_inputs(result._layered),
    )
