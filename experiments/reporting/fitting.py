"""The page for `fit`."""

from experiments.reporting.page import Page, Section, TextTable
from simulator import Fit

# A terminal shows the best few, and the JSON has them all.
_RANKED = 8


def fit_page(data: str, result: Fit) -> Page:
    rows = [
        (key, f"{value:.6g}", "{:.4g} to {:.4g}".format(*result.intervals[key]))
        for key, value in result.parameters.items()
    ]
    sections = [
        Section("Fit", text=_summary(result)),
        Section("Parameters", TextTable(("parameter", "estimate", "95% interval"), rows)),
    ]
    if len(result.ranking) > 1:
        sections.append(_ranking(result))
    if result.forecast is not None:
        text = f"Failures expected among the running units (--forecast): {result.forecast:.4g}"
        sections.append(Section("Forecast", text=text))
    sections.append(
        Section("Lines", text=f"Paste under [component.NAME]:\n\n{result.toml.strip()}")
    )
    reading = "\n".join(f"  {line}" for line in result.reading)
    return Page(f"Read {data} as:", reading, sections, result.notes)


def _summary(result: Fit) -> str:
    repair = f" with {result.repair} repair" if result.repair else ""
    return f"Fit: {result.law}{repair}, log-likelihood {result.log_likelihood:.3f}"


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
