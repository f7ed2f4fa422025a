"""The page for `fit`."""

import math

from experiments.reporting.check import check_section
from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.reading import (
    columns_section,
    doubt_lines,
    hedged,
    reading_section,
)
from simulator import Fit
from simulator.support.formatting import (
    capitalised,
    count,
    figure,
    gain_share,
    interval_heading,
    join_and,
    money,
    percent,
)
from simulator.support.numerics import significant

# A terminal shows the best few, and the JSON has them all.
_RANKED = 8
_LEVEL = 0.05
_LIVES = {"b10": "B10 life", "median": "median life", "mean": "mean life"}


def fit_page(
    data: str, result: Fit, horizon: float | None = None, saved: str | None = None
) -> Page:
    interval = interval_heading(result.confidence)
    table = TextTable(("parameter", "estimate", interval), _parameter_rows(result))
    sections = [Section("Parameters", table, _support(result)), _life(result, interval)]
    if result.groups:
        sections.append(_groups(result, interval))
    if len(result.ranking) > 1:
        sections.append(_ranking(result))
    if result.check:
        sections.append(check_section(result.check))
    sections += [
        reading_section(result.reading, f"Read {data} as:"),
        columns_section(result.columns),
        Section("Lines", text=f"Paste under [component.NAME]:\n\n{result.toml.strip()}"),
    ]
    for label, group in result.groups.items():
        lines = f"Or, for {label!r} alone:\n\n{group.toml.strip()}"
        sections.append(Section(f"Lines for {label}", text=lines))
    if saved:
        text = f"The scenario is in {saved}. Its comments say what is left for you to set."
        sections.append(Section("Scenario", text=text))
    headline = _headline(result, horizon)
    if result.p_value is not None:
        verdict = "differ" if result.p_value < _LEVEL else "show no clear difference"
        headline = f"The groups {verdict} (p = {result.p_value:.3g}). Taken together: {headline}"
    notes = [note for note in result.notes if note not in result._warnings]
    for label, group in result.groups.items():
        notes += [f"{label}: {note}" for note in group.notes if note not in result.notes]
    cautions = [*doubt_lines(result.doubts, result.left_out), *result._warnings]
    return Page(f"Fit to {data}", headline, sections, notes, cautions=cautions)


def _groups(result: Fit, interval: str) -> Section:
    rows = []
    for label, group in result.groups.items():
        rows.append((label, "failures", f"{group.failures:,} in {count(group.units, 'unit')}", ""))
        rows += [(label, *row) for row in (*_parameter_rows(group), *_life_rows(group))]
        if group.forecast is not None:
            rows.append((label, "forecast", figure(group.forecast), _between(group)))
    return Section("Groups", TextTable(("group", "figure", "estimate", interval), rows))


def _parameter_rows(result: Fit) -> list[tuple[str, str, str]]:
    rows = [(key, value, result.intervals[key]) for key, value in result.parameters.items()]
    rows += [
        (f"effect of {x}", value, result.effect_intervals[x]) for x, value in result.effects.items()
    ]
    return [(key, figure(value), _range(*ends, digits=4)) for key, value, ends in rows]


def _range(low: float, high: float, digits: int) -> str:
    """To so many significant digits, such as "9,872 to 15,390"."""
    return " to ".join(figure(significant(end, digits), digits=digits) for end in (low, high))


def _life(result: Fit, interval: str) -> Section:
    subject = "to the first failure" if result.repair else "of a new unit"
    subject += f", with {join_and(result.effects)} at 0" if result.effects else ""
    return Section("Life", TextTable((subject, "estimate", interval), _life_rows(result)))


def _life_rows(result: Fit) -> list[tuple[str, str, str]]:
    figures = {_LIVES[name]: each for name, each in result.life.items()}
    figures |= {f"reliability at {age:.15g}": each for age, each in result.reliability.items()}
    return [
        (name, figure(each["estimate"]), _range(each["low"], each["high"], digits=5))
        for name, each in figures.items()
    ]


def _headline(result: Fit, horizon: float | None) -> str:
    def age(value: float) -> str:
        return f"{figure(value, digits=3)} {result._age_unit}".strip()

    tenth, half = (result.life[name]["estimate"] for name in ("b10", "median"))
    first = " for the first time" if result.repair else ""
    if not result.failures:
        text = (
            f"a tenth of new units fail no sooner than an age of {age(result.life['b10']['low'])}."
        )
    elif result.effects:
        text = f"{join_and(_effect(*each) for each in result.effects.items())}."
    elif "susceptible" in result.parameters:
        share = figure(100 * result.parameters["susceptible"], digits=3)
        text = f"only {share}% of new units can fail at all."
    else:
        text = (
            f"a tenth of new units fail{first} by an age of {age(tenth)}, and half by {age(half)}."
        )
    if result.forecast is not None and horizon is not None:
        expected = figure(result.forecast, digits=3)
        text = (
            f"expect {expected} failures among the running units within {age(horizon)} "
            f"({percent(result.confidence)} interval {_between(result)}). " + capitalised(text)
        )
    text = hedged(text, result.doubts, "the table was")
    if half > result._oldest and not result.effects:
        text += f" The records reach only to an age of {age(result._oldest)}."
    if result.failure_cost is not None:
        text += f" A failure costs {money(result.failure_cost)} on average."
    return text


def _effect(header: str, effect: float) -> str:
    """For a step in the covariate that changes a life by a share that is easy to read."""
    step = 10.0 ** math.floor(math.log10(0.5 / abs(effect))) if effect else 1.0
    step = 1.0 if 0.005 < abs(effect) < 2 else step
    way = "longer" if effect > 0 else "shorter"
    change = gain_share(math.expm1(effect * step))
    return f"a rise of {figure(step)} in {header} makes a life {change} {way}"


def _between(result: Fit) -> str:
    return "{:,.0f} to {:,.0f}".format(*result.forecast_interval or (0, 0))


def _support(result: Fit) -> str:
    repair = f" with {result.repair} repair" if result.repair else ""
    return (
        f"Fit: {result.law}{repair}, to {count(result.failures, 'failure')} in "
        f"{count(result.units, 'unit')}; log-likelihood {result.log_likelihood:.3f}"
    )


def _ranking(result: Fit) -> Section:
    fitted = [(c.name, c.log_likelihood, c.aic) for c in result.ranking if c.aic is not None]
    rows = [
        (name, f"{log_likelihood:.3f}", f"{aic:.2f}", f"{abs(aic - fitted[0][2]):.2f}")
        for name, log_likelihood, aic in fitted[:_RANKED]
    ]
    lines = [f"{c.name}: {c.problem}" for c in result.ranking if c.problem]
    if fitted[_RANKED:]:
        lines.insert(0, f"{len(fitted) - _RANKED} more fit less well; --json lists them.")
    table = TextTable(("candidate", "log-likelihood", "AIC", "behind the best"), rows)
    return Section("Candidates", table, "\n".join(lines))
