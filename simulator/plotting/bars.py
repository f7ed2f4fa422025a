"""Bar charts: named amounts, the findings of a reproduction, and payments by period."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plotting.charts import (
    BLUE,
    GREEN,
    GREY,
    MOST_ROWS,
    RED,
    add_legend,
    canvas,
    name_rows,
    styled,
    titled,
)
from simulator.support.formatting import money, percent, with_unit
from simulator.support.results import Result

_COLOURS = {"agrees": GREEN, "erratum": BLUE, "not reproduced": GREY, "differs": RED}
_MOST_LABELS = 9


@styled
def bars(title: str, label: str, amounts: Mapping[str, float], ax: Axes | None = None) -> Figure:
    names = sorted(amounts, key=lambda name: -abs(amounts[name]))[:MOST_ROWS]
    figure, axes = canvas(title, label, height=1.4 + 0.35 * len(names), ax=ax)
    values = [amounts[name] for name in names]
    drawn = axes.barh(range(len(names)), values, color=BLUE)
    axes.bar_label(drawn, [money(value) for value in values], padding=3)
    axes.margins(x=0.15)
    name_rows(axes, names)
    return figure


@styled
def findings(counts: Mapping[str, Mapping[str, int]], ax: Axes | None = None) -> Figure:
    """`counts` has, for each table, the number of figures with each finding."""
    title, height = "Published figures beside ours, by table", 1.6 + 0.35 * len(counts)
    figure, axes = canvas(title, "figures", height=height, ax=ax)
    left = np.zeros(len(counts))
    for finding, colour in _COLOURS.items():
        widths = [table.get(finding, 0) for table in counts.values()]
        if any(widths):
            label = f"{finding} ({sum(widths)})"
            axes.barh(range(len(counts)), widths, left=left, color=colour, label=label)
            left = left + widths
    name_rows(axes, list(counts))
    add_legend(axes, 4, inside=ax is not None)
    return figure


@styled
def payments_by_period(
    result: Result,
    period: str,
    names: Sequence[str],
    figures: Sequence[tuple[float, float, float, float | None]],
    confidence: float,
    ax: Axes | None = None,
) -> Figure:
    """`figures` has each period's expected payments, their range, and any actual ones."""
    label = with_unit(f"paid in the {period}", result.currency)
    figure, axes = canvas(titled(f"claims by {period}", result), period, label, 4.2, ax)
    paid, low, high, actual = np.array(figures, dtype=float).reshape(-1, 4).T
    places = np.arange(len(names))
    if names:
        spread = f"{percent(confidence)} range"
        axes.bar(places, high - low, 0.8, low, color=BLUE, alpha=0.2, label=spread)
        axes.plot(places, paid, "o-", color=BLUE, markersize=3, label="expected")
    else:
        axes.text(0.5, 0.5, "No cover is left to run.", ha="center", transform=axes.transAxes)
    if not np.isnan(actual).all():
        axes.plot(places, actual, "D", color=RED, markersize=5, label="actual", clip_on=False)
    step = max(math.ceil(len(names) / _MOST_LABELS), 1)
    axes.set_xticks(places[::step], names[::step])
    axes.set_ylim(bottom=0)
    add_legend(axes, 3, inside=ax is not None)
    return figure
