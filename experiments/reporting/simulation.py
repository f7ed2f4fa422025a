"""Pages for `simulate`, `compare` and `trace`."""

from experiments.reporting.page import Page, Section, TextTable
from simulator import Comparison, Estimate, Simulation, Trace
from simulator.estimation.book import Book
from simulator.estimation.uncertainty import Uncertainty
from simulator.support import formatting
from simulator.support.formatting import figure, interval, mean, percent
from simulator.support.results import Objective, Result


def amount(result: Result, objective: Objective, number: str) -> str:
    return f"{number} {formatting.money_unit(result, objective)}".strip()


def band(confidence: float) -> str:
    return f"{percent(confidence)} interval"


def with_interval(result: Result, objective: Objective, estimate: Estimate, level: float) -> str:
    ends = interval(estimate)
    sure = "the same in every history" if ends == "exact" else f"{band(level)} {ends}"
    return f"{amount(result, objective, mean(estimate))} ({sure})"


def _method(result: Simulation | Comparison) -> str:
    return (
        f"{result.replications:,} histories, {result.engine} engine, "
        f"{result.sampling} sampling, seed {result.seed}."
    )


def _range(spread: Uncertainty) -> str:
    width = (spread.high - spread.low) / 20
    return f"{figure(spread.low, width)} to {figure(spread.high, width)}"


def _breakdown_section(result: Simulation) -> Section:
    rows = [
        (formatting.term_name(term), mean(each), interval(each))
        for term, each in result.breakdown.items()
    ]
    income = any(each.mean < 0 for each in result.breakdown.values())
    first = "Cost (income is negative)" if income else "Cost"
    return Section(
        "Where the money goes", TextTable((first, "mean", band(result.confidence)), rows)
    )


def _failures_section(result: Simulation) -> Section:
    rows = [(name, mean(each), interval(each)) for name, each in result.failures.items()]
    heading = "Failures a cycle" if result.objective == "cost_rate" else "Failures paid for"
    return Section("What fails", TextTable((heading, "mean", band(result.confidence)), rows))


def _quantile_table(heading: str, quantiles: dict[str, float]) -> TextTable:
    shares = [percent(float(level)) for level in quantiles]
    row = [heading, *(figure(value, digits=4) for value in quantiles.values())]
    return TextTable(("Chance of this or less", *shares), [row])


def _distribution_section(result: Simulation) -> Section:
    table = result.quantiles and _quantile_table(
        f"{result.objective} of one unit", result.quantiles
    )
    return Section("How good or bad it can get", table or None, picture=result.plot)


def outlook_sections(result: Simulation) -> list[Section]:
    return [_breakdown_section(result), _failures_section(result), _distribution_section(result)]


def book_section(result: Result, objective: Objective, book: Book, title: str = "") -> Section:
    def money(value: float) -> str:
        return amount(result, objective, figure(value, digits=4))

    units = formatting.count(book.units, "unit")
    return Section(
        title or "The reserve",
        _quantile_table(f"{objective} of {units}", book.quantiles),
        f"For {units}, expect a {objective} of {money(book.mean)} and claims of "
        f"{money(book.claims)}. A reserve of {money(book.reserve['0.95'])} covers the claims 95% "
        f"of the time, and {money(book.reserve['0.99'])} covers them 99% of the time.",
    )


def simulation_page(result: Simulation) -> Page:
    objective = formatting.objective_name(result.objective)
    sections = outlook_sections(result)
    if result.book:
        sections.append(book_section(result, result.objective, result.book))
    if result.uncertainty:
        text = (
            f"The fitted parameters are uncertain. Apart from the simulation's error, the expected "
            f"{objective} is {amount(result, result.objective, _range(result.uncertainty))} for "
            f"{percent(result.confidence)} of their plausible values."
        )
        sections.append(Section("Uncertain parameters", text=text))
    found = with_interval(result, result.objective, result.estimate, result.confidence)
    headline = f"The expected {objective} is {found}."
    return Page(result.name, headline, sections, result.notes, _method(result))


def comparison_page(result: Comparison) -> Page:
    first, objective = next(iter(result.policies)), formatting.objective_name(result.objective)
    level, rows = band(result.confidence), []
    headings = ["Policy", objective, level, f"against {first}", level]
    for name, each in result.policies.items():
        row = [name, mean(each.estimate), interval(each.estimate)]
        row += ["", ""] if name == first else [mean(each.difference), interval(each.difference)]
        if each.uncertainty and each.chance_best is not None:
            row += [_range(each.uncertainty), f"{each.chance_best:.0%}"]
        rows.append(row)
    if len(rows[0]) > len(headings):
        headings += ["range over the fit", "chance of being best"]
    best = result.policies[result.best]
    found = with_interval(result, result.objective, best.estimate, result.confidence)
    headline = (
        f"The best of these policies is {result.best}, with an expected {objective} of {found}."
    )
    # Both differences are from the first policy, so their errors bound that between the two.
    rivals = [
        name
        for name, each in result.policies.items()
        if name != result.best
        and abs(each.difference.mean - best.difference.mean)
        <= each.difference.half_width + best.difference.half_width
    ]
    if rivals:
        headline += f" This run cannot tell it from {', '.join(rivals)}."
    section = Section("The policies", TextTable(headings, rows), picture=result.plot)
    return Page(result.name, headline, [section], result.notes, _method(result))


def trace_page(result: Trace) -> Page:
    rows = [
        (
            figure(event.time),
            "service visit" if event.kind == "pm" else formatting.term_name(event.kind),
            event.name,
            "" if event.age is None else figure(event.age),
            figure(event.cost),
        )
        for event in result.events
    ]
    end = f"{figure(result.end)} {result.time_unit}".strip()
    net = f"costs {figure(result.cost)}" if result.cost >= 0 else f"earns {figure(-result.cost)}"
    headline = f"History {result.history} ends at {end} and {net} {result.currency}".strip() + "."
    table = TextTable(("time", "event", "component", "age", "cost"), rows, labels=3)
    method = f"Costs are discounted to time 0. Seed {result.seed}, {result.sampling} sampling."
    return Page(result.name, headline, [Section("Events", table)], result.notes, method)
