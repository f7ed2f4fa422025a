"""The page for `reproduce`."""

from collections import Counter

from experiments.published.reproduction import PublishedFigure, Reproduction
from experiments.reporting.page import Page, Section, TextTable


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
                figure.status + (f" [{reasons.index(figure.reason) + 1}]" if figure.reason else ""),
            )
            for figure in figures
        ]
        headings = (*inputs, "figure", "printed", "exact", "computed", "")
        sections.append(Section(table, text=f"{table}: {source}"))
        sections.append(Section(table, TextTable(headings, rows, len(inputs) + 1)))
    counts = Counter(figure.status for figure in result.figures)
    summary = (
        f"Of {len(result.figures)} figures, {counts['agrees']} agree, {counts['misprint']} are "
        f"known misprints and {counts['differs']} differ for no known reason."
    )
    notes = [f"[{number}] {reason}" for number, reason in enumerate(reasons, start=1)]
    return Page("The published figures", summary, sections, notes, summary)
