"""The picture of a reproduction: how many of each table's figures came out."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plotting.charts import BLUE, GREEN, GREY, RED, add_legend, canvas, name_rows, styled

_COLOURS = {"agrees": GREEN, "erratum": BLUE, "not reproduced": GREY, "differs": RED}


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
