"""The page for `fit`."""

from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.reading import columns_section, doubt_lines
from simulator import Fit
from simulator.support.formatting import capitalised, count, figure, money

# A terminal shows the best few, and the JSON has them all.
_RANKED = 8


def fit_page(data: str, result: Fit, horizon: float | None = None) -> Page:
    rows = [
        (key, f"{value:.6g}", "{:.4g} to {:.4g}".format(*result.intervals[key]))
        for key, value in result.parameters.items()
    ]
    table = TextTable(("parameter", "estimate", "95% interval"), rows)
    sections = [Section("Parameters", table, _support(result))]
    if len(result.ranking) > 1:
        sections.append(_ranking(result))
    reading = "\n".join(f"  {line}" for line in result.reading)
    sections += [
        Section("Reading", text=f"Read {data} as:\n{reading}"),
        columns_section(result.columns),
        Section("Lines", text=f"Paste under [component.NAME]:\n\n{result.toml.strip()}"),
    ]
    headline = _headline(result, horizon)
    return Page(
        f"Fit to {data}", headline, sections, result.notes, cautions=doubt_lines(result.doubts)
    )


def _headline(result: Fit, horizon: float | None) -> str:
    def age(value: float) -> str:
        return f"{figure(value, digits=3)} {result._age_unit}".strip()

    tenth, half = result._age_failed(0.1), result._age_failed(0.5)
    first = " for the first time" if result.repair else ""
    text = f"a tenth of new units fail{first} by an age of {age(tenth)}, and half by {age(half)}."
    if result.forecast is not None and horizon is not None:
        expected = figure(result.forecast, digits=3)
        text = (
            f"expect {expected} failures among the running units within {age(horizon)}. "
            + capitalised(text)
        )
    text = f"If the table was read rightly, {text}" if result.doubts else capitalised(text)
    if half > result._oldest:
        text += f" The records reach only to an age of {age(result._oldest)}."
    if result.failure_cost is not None:
        text += f" A failure costs {money(result.failure_cost)} on average."
    return text


def _support(result: Fit) -> str:
    repair = f" with {result.repair} repair" if result.repair else ""
    return (
        f"Fit: {result.law}{repair}, to {count(result.failures, 'failure')} in "
        f"{count(result.units, 'unit')}; log-likelihood {result.log_likelihood:.3f}"
    )


def _ranking(result: Fit) -> Section:
    fitted = [(c.name, c.log_likelihood, c.aic) for c in result.ranking if c.aic is not None]
    rows = [
        (name, f"{height:.3f}", f"{aic:.2f}", f"{abs(aic - fitted[0][2]):.2f}")
        for name, height, aic in fitted[:_RANKED]
    ]
    lines = [f"{c.name}: {c.problem}" for c in result.ranking if c.problem]
    if fitted[_RANKED:]:
        lines.insert(0, f"{len(fitted) - _RANKED} more fit less well; --json lists them.")
    table = TextTable(("candidate", "log-likelihood", "AIC", "behind the best"), rows)
    return Section("Candidates", table, "\n".join(lines))
