"""The picture of a validation."""

from matplotlib.figure import Figure

from simulator import plots, wording
from validation.results import Validation

_COLOURS = {"pass": plots.BLUE, "fail": plots.RED}


@plots.styled
def checks(result: Validation) -> Figure:
    shown = sorted(result.checks, key=lambda check: check.verdict == "pass")[: plots.MOST_ROWS]
    label = "simulation minus formula (% of the term's scale)"
    figure, axes = plots.canvas(result.name, label, height=1.4 + 0.35 * len(shown))
    axes.axvline(0, color=plots.GREY, linewidth=1)
    for row, check in enumerate(shown):
        found = check.estimate
        ends = [
            100 * (x - check.formula) / (check.scale or 1)
            for x in (found.low, found.mean, found.high)
        ]
        colour = _COLOURS.get(check.verdict, plots.GREY)
        axes.plot(ends, [row] * 3, "-o", color=colour, markevery=[1])
    plots.name_rows(axes, [wording.term_name(check.term) for check in shown])
    return figure
