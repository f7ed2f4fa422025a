"""The picture of payments by period."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plotting.charts import BLUE, RED, add_legend, canvas, styled, titled
from simulator.support.formatting import percent, with_unit
from simulator.support.results import Result

_MOST_LABELS = 9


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
