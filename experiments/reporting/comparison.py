"""The page for `compare`."""

from experiments.reporting.operation import availability_sentence
from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.simulation import (
    heading,
    outcome_sentence,
    plausible_range,
    run_page,
)
from simulator import Comparison
from simulator.support import formatting
from simulator.support.formatting import (
    amount,
    availability_figures,
    interval_heading,
    money,
    money_interval,
)

_MOST_NAMED = 6


def _headline(result: Comparison) -> str:
    best, objective = result.policies[result.best], formatting.objective_name(result.objective)
    value = best.estimate.mean, best.estimate.half_width
    if result.tied or len(result.policies) == 1:
        expected = amount(result, result.objective, money(*value))
        return f"{_tie(result)} The expected {objective} is about {expected}."
    # The first policy is the baseline, unless it wins: then the runner-up is.
    sign = -1 if result.objective == "profit" else 1
    first, *rest = result.policies
    runner_up = min(rest, key=lambda name: sign * result.policies[name].estimate.mean)
    other = runner_up if result.best == first else first
    lead = result.policies[other].difference.mean - best.difference.mean
    error = result.policies[other].difference.half_width + best.difference.half_width
    sold = result._layered.tables.warranty is not None
    outcome = outcome_sentence(
        result, result.objective, value, (sign * lead, error), other, sold=sold
    )
    outcome += availability_sentence(best.availability)
    if result.objective == "profit":
        return f"The best of these policies is {result.best}. {outcome}"
    # With no income to weigh, the cheapest may only be the one that gives the least cover.
    return f"Of these policies, {result.best} costs least. {outcome}"


def _tie(result: Comparison) -> str:
    names = [name for name in result.policies if name == result.best or name in result.tied]
    if len(names) == 1:
        return f"There is only one policy, {result.best}."
    if len(names) < len(result.policies):
        many = len(names) > _MOST_NAMED
        named = f"{len(names):,} policies" if many else formatting.join_and(names)
        return f"No one policy leads: this run cannot tell {named} apart."
    differences = [each.difference for each in result.policies.values()]
    if all(each.low == each.high == 0 for each in differences):
        return "These policies all give the same result, so there is nothing to choose."
    return "This run cannot tell these policies apart."


def _table(result: Comparison) -> TextTable:
    first, level = next(iter(result.policies)), interval_heading(result.confidence)
    baseline = result.policies[first].estimate.mean
    objective = heading(formatting.objective_name(result.objective), result, result.objective)
    headings, rows = ["Policy", objective, level, f"against {first}", level, "change"], []
    size = max(abs(each.estimate.mean) for each in result.policies.values())
    gap = max(abs(each.difference.mean) for each in result.policies.values())
    for name, each in result.policies.items():
        own, difference = each.estimate, each.difference
        row = [name, money(own.mean, own.half_width, size), money_interval(own, size), "", "", ""]
        if name != first:
            row[3] = money(difference.mean, difference.half_width, gap)
            row[4] = money_interval(difference, gap)
            row[5] = f"{difference.mean / abs(baseline):+.1%}" if baseline else ""
        if each.uncertainty and each.chance_best is not None:
            row += [plausible_range(each.uncertainty), f"{each.chance_best:.0%}"]
        rows.append(row)
    if len(rows[0]) > len(headings):
        winning = "being best" if result.objective == "profit" else "costing least"
        headings += ["range over the fit", f"chance of {winning}"]
    return TextTable(headings, rows)


def _availability_table(result: Comparison) -> TextTable:
    first, level = next(iter(result.policies)), interval_heading(result.confidence)
    shares = (each.availability.mean for each in result.policies.values() if each.availability)
    down, rows = formatting.seldom_down(*shares), []
    for name, each in result.policies.items():
        if (own := each.availability) and (more := each.availability_difference):
            against = availability_figures(more, down, "+") if name != first else ("", "")
            rows.append((name, *availability_figures(own, down), *against))
    subject = formatting.TIME_DOWN if down else "availability"
    return TextTable(("Policy", subject, level, f"against {first}", level), rows)


def comparison_page(result: Comparison) -> Page:
    policies = Section("The policies", _table(result), picture=result.plot)
    uptime = Section("Their availability", _availability_table(result))
    return run_page(result, _headline(result), [policies, uptime])
