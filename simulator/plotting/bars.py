"""Named amounts as bars."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plotting.charts import BLUE, MOST_ROWS, canvas, name_rows, styled
from simulator.support import formatting


@styled
def bars(title: str, label: str, amounts: Mapping[str, float], ax: Axes | None = None) -> Figure:
    names = sorted(amounts, key=lambda name: -abs(amounts[name]))[:MOST_ROWS]
    figure, axes = canvas(title, label, height=1.4 + 0.35 * len(names), ax=ax)
    values = [amounts[name] for name in names]
    drawn = axes.barh(range(len(names)), values, color=BLUE)
    axes.bar_label(drawn, [formatting.money(value) for value in values], padding=3)
    axes.margins(x=0.15)
    name_rows(axes, names)
    return figure
