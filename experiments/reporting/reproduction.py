"""The page for `reproduce`."""

from collections import Counter

from experiments.published.reproduction import PublishedFigure, Reproduction
from experiments.reporting.page import Page, Section, TextTable
from simulator.support.formatting import listed

# The worst comes first.
_FINDINGS = {
    "differs": "differ for no known reason",
    "not reproduced": "are not reproduced (the paper's formula is not that of its process)",
    "erratum": "differ by a known erratum",
    "agrees": "agree",
}


def _computed(figure: PublishedFigure) -> str:
    if isinstance(figure.computed, list):
        return " ".join(f"{value:.3g}" for value in figure.computed)
    return f"{figure.computed:.8g}"


def reproduction_page(result: Reproduction) -> Page:
    reasons = list(dict.fromkeys(figure.reason for figure in result.figures if figure.reason))
    sections = []
    for table, source in result.sources.items():
        figures = [figure for figure in result.figures if figure.table == table]
        inputs = list(figures[0].case)
        rows = [
            (
                *figure.case.values(),
                figure.name,
                figure.printed,
                figure.exact,
                _computed(figure),
                figure.finding
                + (f" [{reasons.index(figure.reason) + 1}]" if figure.reason else ""),
            )
            for figure in figures
        ]
        headings = (*inputs, "figure", "printed", "exact", "computed", "")
        sections.append(Section(table, text=f"{table}: {source}"))
        sections.append(Section(table, TextTable(headings, rows, len(inputs) + 1)))
    notes = [f"[{number}] {reason}" for number, reason in enumerate(reasons, start=1)]
    summary = _summary(result)
    # The tables are long, so the summary closes them too.
    return Page("The published figures", summary, sections, notes, summary)


def _summary(result: Reproduction) -> str:
    counts: Counter[str] = Counter(figure.finding for figure in result.figures)
    findings = [f"{counts[each]} {words}" for each, words in _FINDINGS.items() if counts[each]]
    return f"Of {len(result.figures)} published figures, {listed(findings)}."
