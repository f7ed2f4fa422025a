"""A fitted curve over the nonparametric estimate, and a probability plot."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simulator.plotting.charts import BLUE, canvas, styled
from simulator.support.arrays import Array, quiet


class Curve(NamedTuple):
    label: str
    ages: Array
    values: Array


class Paper(NamedTuple):
    """Probability paper. Its curves are cumulative hazards; the band has a row for each edge."""

    title: str
    age_label: str
    height_of: Callable[[Array], Array]  # from a cumulative hazard to the y axis
    points: Curve
    fitted: Curve
    band: Curve


_PERCENTS = (1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1, 10, 50, 90, 99, 99.9)
_FINER = (30, 3, 0.3, 0.03, 70, 20, 5, 2, 0.5, 0.2, 0.05, 0.02, 0.003)


@quiet
def _probability_plot(paper: Paper, ax: Axes) -> None:
    _, axes = canvas(paper.title, paper.age_label, "Share failed", ax=ax)
    points, fitted, band = (
        paper.height_of(x.values) for x in (paper.points, paper.fitted, paper.band)
    )
    ages = paper.fitted.ages
    # The band is known at a few ages. Its distance from the fit changes slowly between them.
    at_knots = np.interp(np.log(paper.band.ages), np.log(ages), fitted)
    edges = (fitted + np.interp(np.log(ages), np.log(paper.band.ages), x - at_knots) for x in band)
    axes.fill_between(ages, *edges, color=BLUE, alpha=0.15, linewidth=0, label=paper.band.label)
    axes.plot(ages, fitted, linewidth=2, color=BLUE, label=paper.fitted.label)
    axes.plot(paper.points.ages, points, "o", markersize=4, color="0.2", label=paper.points.label)
    room = max(np.ptp(points), np.ptp(fitted) / 2) / 4
    low, high = (
        points.min() - room,
        max(points.max() + room / 2, min(fitted[-1], points.max() + 2 * room)),
    )
    ticks: dict[float, str] = {}
    for share in (*_PERCENTS, *_FINER):
        height = float(paper.height_of(-np.log1p(-np.array([share / 100])))[0])
        if low <= height <= high and all(abs(height - x) > (high - low) / 14 for x in ticks):
            ticks[height] = f"{share:f}".rstrip("0").rstrip(".") + "%"
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.set(xscale="log", xlim=ages[[0, -1]], ylim=(low, high))
    axes.grid(alpha=0.3, which="both")
    axes.legend(loc="upper left")


@styled
def fit_over_records(
    fitted: Curve,
    observed: Curve,
    title: str,
    age_label: str,
    *,
    shares: bool,
    inspected: bool,
    paper: Paper | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The values are `shares` of the units, or else failures per unit."""
    start, end = fitted.ages[[0, -1]]
    among = f" of those alive at {start:g}" if start else ""
    y_label = f"Share failed{among}" if shares else "Failures per unit"
    if paper:
        ax, below = Figure(figsize=(8, 9), layout="constrained").subplots(2)
        _probability_plot(paper, below)
    figure, axes = canvas(title, age_label, y_label, height=4.5, ax=ax)
    label, ages, values = observed
    if inspected:
        # Between inspections the records say nothing, so no steps are drawn.
        axes.plot(ages, values, "o", markersize=4, color="0.2", label=label)
    else:
        steps = np.r_[start, ages, end], np.r_[0, values, values.max(initial=0)]
        axes.step(*steps, where="post", linewidth=1.2, color="0.2", label=label)
    axes.plot(fitted.ages, fitted.values, linewidth=2, color=BLUE, label=fitted.label)
    if shares:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.ticklabel_format(axis="x", style="plain")
    axes.set(xlim=(start, None), ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    return figure
