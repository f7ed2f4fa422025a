"""Pictures of prices: a curve, a rate card, and bars."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plotting import charts
from simulator.plotting.charts import BLUE, GREY, MOST_ROWS, canvas, short, styled, titled
from simulator.plotting.sweeps import decision_map
from simulator.support.formatting import money, money_range, setting, with_unit
from simulator.support.results import Result

Sweep = Mapping[str, Sequence[Any]]
# Of a price's range over the uncertainty of a fit; None if it has none.
Ends = tuple[float | None, float | None]
_RANGE = "95% range, from the fit"


def _label(result: Result) -> str:
    return with_unit("price", result.currency)


@styled
def price_curve(
    result: Result,
    sweep: Sweep,
    prices: Sequence[float | None],
    ranges: Sequence[Ends],
    ax: Axes | None = None,
) -> Figure:
    """For one swept path. A point with no price leaves a gap."""
    ((path, values),) = sweep.items()
    figure, axes = canvas(titled(f"price as {path} varies", result), path, _label(result), ax=ax)
    heights = [math.nan if price is None else price for price in prices]
    if all(isinstance(value, int | float) and math.isfinite(value) for value in values):
        axes.plot(*zip(*sorted(zip(values, heights, strict=True)), strict=True), "o-", color=BLUE)
    else:
        values = [short(setting(value), 18) for value in values]
        axes.plot(values, heights, "o", color=BLUE)
    if np.isfinite(ends := np.array(ranges, dtype=float)).any():
        axes.vlines(values, *ends.T, color=BLUE, alpha=0.3, linewidth=6, label=_RANGE)
        axes.legend()
    return figure


def rate_card(
    result: Result,
    sweep: Sweep,
    prices: Sequence[float | None],
    ranges: Sequence[Ends],
    ax: Axes | None = None,
) -> Figure:
    """The last swept path runs across, and every combination of the others down."""
    *down, across = sweep
    combinations = itertools.product(*(sweep[path] for path in down))
    rows = [", ".join(map(setting, row)) for row in combinations]
    cells = [None if price is None else round(price, 0 if price >= 100 else 2) for price in prices]
    sides = {", ".join(down): rows, across: sweep[across]}
    below = ["" if low is None or high is None else money_range(low, high) for low, high in ranges]
    subject = f"{_label(result)}, with its 95% range" if any(below) else _label(result)
    return decision_map(titled(subject, result), sides, cells, ax, below if any(below) else ())


@styled
def price_bars(
    result: Result, bars: Sequence[tuple[str, float, float, Ends]], ax: Axes | None = None
) -> Figure:
    """`bars` hold each row's name, price and expected cost, and the price's range."""
    subject = "price and expected cost"
    if len(bars) > MOST_ROWS:
        subject = f"the {MOST_ROWS} highest prices of {len(bars):,}"
        bars = sorted(bars, key=lambda bar: -bar[1])[:MOST_ROWS]
    names, prices, costs, ranges = zip(*bars, strict=True)
    height = 1.8 + 0.3 * len(bars)
    figure, axes = canvas(titled(subject, result), _label(result), height=height, ax=ax)
    ends = np.array(ranges, dtype=float).T
    whiskers = np.nan_to_num(abs(ends - prices)) if np.isfinite(ends).any() else None
    label = "price" if whiskers is None else "price, with its 95% range"
    drawn = axes.barh(range(len(bars)), prices, color=BLUE, label=label, xerr=whiskers)
    axes.barh(range(len(bars)), costs, height=0.4, color="lightgrey", label="expected cost")
    axes.bar_label(drawn, [money(price) for price in prices], padding=3, color=GREY)
    axes.margins(x=0.12)
    charts.name_rows(axes, names)
    charts.add_legend(axes, 2, inside=ax is not None)
    return figure
