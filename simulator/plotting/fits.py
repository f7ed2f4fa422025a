"""A fitted curve over the one that the records trace."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simulator.plotting.charts import BLUE, canvas, styled
from simulator.support.arrays import Array


class Curve(NamedTuple):
    label: str
    ages: Array
    values: Array


@styled
def fit_over_records(
    fitted: Curve,
    observed: Curve,
    title: str,
    age_label: str,
    *,
    shares: bool,
    inspected: bool,
    ax: Axes | None = None,
) -> Figure:
    """The values are `shares` of the units, or else failures per unit."""
    start, end = fitted.ages[[0, -1]]
    among = f" of those alive at {start:g}" if start else ""
    y_label = f"Share failed{among}" if shares else "Failures per unit"
    figure, axes = canvas(title, age_label, y_label, height=4.5, ax=ax)
    label, ages, values = observed
    if inspected:
        # Between inspections the records say nothing, so no steps are drawn.
        axes.plot(ages, values, "o", markersize=4, color="0.2", label=label)
    else:
        steps = np.r_[start, ages, end], np.r_[0, values, values[-1]]
        axes.step(*steps, where="post", linewidth=1.2, color="0.2", label=label)
    axes.plot(fitted.ages, fitted.values, linewidth=2, color=BLUE, label=fitted.label)
    if shares:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.ticklabel_format(axis="x", style="plain")
    axes.set(xlim=(start, None), ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    return figure
