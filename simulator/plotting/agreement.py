"""Pictures of how a formula agrees with the simulation."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simulator.plotting import charts
from simulator.support.arrays import Array

_VERDICT_COLOURS = {"pass": charts.BLUE, "fail": charts.RED}
# Series differ in shape as well as in colour, for print in grey.
_MARKERS = "os^Dv<>p"
_COLOURS = (charts.BLUE, "#b8860b", charts.GREEN, "#7b4f9d", charts.GREY, "#17a2b8", "#8c564b", "k")
MOST_SERIES = len(_MARKERS)
_MOST_TICKS = 12


class Agreement(NamedTuple):
    """A formula's value, beside the simulated mean and the ends of its interval."""

    formula: float
    mean: float
    low: float
    high: float
    scale: float  # what their difference is a share of
    verdict: str

    @property
    def errors(self) -> list[float]:
        """The formula's excess in percent, between its least and its most."""
        ends = (self.high, self.mean, self.low)
        return [100 * (self.formula - end) / (self.scale or np.nan) for end in ends]


@charts.styled
def terms(title: str, rows: Mapping[str, Agreement], ax: Axes | None = None) -> Figure:
    label = "formula minus simulation (% of the term's scale)"
    figure, axes = charts.canvas(title, label, height=1.8 + 0.35 * len(rows), ax=ax)
    axes.axvline(0, color=charts.GREY, linewidth=1)
    named = set()
    for row, each in enumerate(rows.values()):
        colour = _VERDICT_COLOURS.get(each.verdict, charts.GREY)
        name = None if each.verdict in named else each.verdict
        named.add(each.verdict)
        axes.plot(each.errors, [row] * 3, "-o", color=colour, markevery=[1], label=name)
    charts.name_rows(axes, list(rows))
    charts.add_legend(axes, 3, inside=ax is not None)
    return figure


@charts.styled
def grid(
    title: str,
    x_label: str,
    y_label: str,
    places: Sequence[float] | Sequence[str],
    series: Mapping[str, Sequence[Agreement]],
    ax: Axes | None = None,
) -> Figure:
    """Each series has a value at each place. Given `ax`, only the errors are drawn."""
    values = None
    if ax is None:
        values, errors = Figure(figsize=(7, 6), layout="constrained").subplots(2, sharex=True)
        charts.canvas(title, "", y_label, ax=values)
    else:
        errors = ax
    label = "formula's relative error (%)"
    figure, _ = charts.canvas("" if values else title, x_label, label, ax=errors)
    errors.axhline(0, color=charts.GREY, linewidth=1)
    named = isinstance(places[0], str)
    x = np.arange(len(places)) if named else np.array(places)
    if len(places) <= _MOST_TICKS:
        errors.set_xticks(
            x, [charts.short(p, 16) if isinstance(p, str) else f"{p:g}" for p in places]
        )
    order, keys = np.argsort(x), []
    for (name, points), marker, colour in zip(series.items(), _MARKERS, _COLOURS, strict=False):
        _draw_series(values, errors, x[order], [points[i] for i in order], marker, colour)
        keys.append(Line2D([], [], marker=marker, color=colour, ls="", label=charts.short(name)))
    keys = keys if len(keys) > 1 else []
    if values:
        keys.append(Line2D([], [], color="k", linewidth=1, label="formula"))
        keys.append(Line2D([], [], color="k", marker="o", ls="", ms=4, label="simulation"))
    if any(each.verdict == "fail" for points in series.values() for each in points):
        ring = {"marker": "o", "ms": 12, "mfc": "none", "mec": charts.RED, "ls": ""}
        keys.append(Line2D([], [], label="the formula fails", **ring))  # type: ignore[arg-type]
    if values:
        figure.legend(handles=keys, loc="outside lower center", ncols=3)
    elif keys:
        errors.legend(handles=keys, fontsize="small")
    return figure


def _draw_series(
    values: Axes | None,
    errors: Axes,
    x: Array,
    points: Sequence[Agreement],
    marker: str,
    colour: str,
) -> None:
    least, error, most = np.transpose([each.errors for each in points])
    errors.vlines(x, least, most, color=colour)
    errors.plot(x, error, marker=marker, color=colour, markersize=4, linestyle=":", linewidth=1)
    fails = np.array([each.verdict == "fail" for each in points])
    errors.plot(x[fails], error[fails], "o", markersize=12, mfc="none", mec=charts.RED)
    errors.margins(y=0.1)
    if values:
        formula, mean, low, high = np.transpose([each[:4] for each in points])
        values.plot(x, formula, color=colour, linewidth=1, marker="_")
        values.vlines(x, low, high, color=colour)
        values.plot(x, mean, marker, color=colour, markersize=4)
