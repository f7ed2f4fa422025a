"""The picture of a validation."""

from matplotlib.figure import Figure

from simulator.plotting import charts
from simulator.support import formatting
from validation.gate.results import Validation

_COLOURS = {"pass": charts.BLUE, "fail": charts.RED}


@charts.styled
def checks(result: Validation) -> Figure:
    shown = sorted(result.checks, key=lambda check: check.verdict == "pass")[: charts.MOST_ROWS]
    label = "simulation minus formula (% of the term's scale)"
    figure, axes = charts.canvas(result.name, label, height=1.4 + 0.35 * len(shown))
    axes.axvline(0, color=charts.GREY, linewidth=1)
    for row, check in enumerate(shown):
        found = check.estimate
        ends = [
            100 * (x - check.formula) / (check.scale or 1)
            for x in (found.low, found.mean, found.high)
        ]
        colour = _COLOURS.get(check.verdict, charts.GREY)
        axes.plot(ends, [row] * 3, "-o", color=colour, markevery=[1])
    charts.name_rows(axes, [formatting.term_name(check.term) for check in shown])
    return figure
