"""Pictures of sweeps: curves for one swept key, and maps for two."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from simulator.plotting.charts import canvas, short, styled, titled
from simulator.support import formatting
from simulator.support.options import is_number
from simulator.support.results import Objective, Result

_MOST_LABELLED = 30


@styled
def sweep_curves(
    result: Result,
    objective: Objective,
    path: str,
    series: Mapping[str, Sequence[tuple[Any, float]]],
    ax: Axes | None = None,
) -> Figure:
    """`series` holds each policy's swept values, with the objective at each."""
    title = titled(f"expected {formatting.objective_name(objective)} as {path} varies", result)
    figure, axes = canvas(title, path, formatting.axis_label(result, objective), ax=ax)
    numeric = all(_is_finite(x) for points in series.values() for x, _ in points)
    lines = []
    for points in series.values():
        ordered = sorted(points) if numeric else [(_wrapped(x), y) for x, y in points]
        lines += axes.plot([x for x, _ in ordered], [y for _, y in ordered], "o-", markersize=4)
    if len(series) > 1:
        axes.legend(lines, [short(name) for name in series])
    return figure


def _wrapped(value: Any) -> str:
    return textwrap.fill(short(formatting.setting(value), 80), 18)


def _is_finite(value: Any) -> bool:
    return is_number(value) and math.isfinite(value)


@styled
def decision_map(
    title: str,
    swept: Mapping[str, Sequence[Any]],
    cells: Sequence[Any],
    ax: Axes | None = None,
    below: Sequence[str] = (),
) -> Figure:
    """`cells` are in the sweep's order; None marks a point with no answer.

    `below` has a line of small print for each, if any.
    """
    (down, rows), (across, columns) = swept.items()
    most_rows, tallest = (_MOST_LABELLED, 14) if below else (14, 7)
    figure, axes = canvas(title, across, down, height=min(1.8 + 0.5 * len(rows), tallest), ax=ax)
    names = list(dict.fromkeys(formatting.setting(cell) for cell in cells if cell is not None))
    numeric = all(_is_finite(cell) for cell in cells if cell not in (None, "inf"))
    highest = max(filter(_is_finite, cells), default=0)

    def level(cell: Any) -> float:
        if cell is None:
            return math.nan
        if not numeric:
            return names.index(formatting.setting(cell))
        return float(highest if cell == "inf" else cell)

    levels = np.reshape([level(cell) for cell in cells], (len(rows), -1)).astype(float)
    # Light shades, so that black text can be read on all of them.
    kinds = colormaps["Set3"](np.arange(len(names)) % 12)
    shades, scale = colormaps["Blues"](np.linspace(0.05, 0.6, 64)), None
    if (levels < 0).any() and (levels > 0).any():
        shades, scale = colormaps["RdBu"](np.linspace(0.25, 0.75, 64)), CenteredNorm()
    colours = ListedColormap(shades if numeric else kinds)
    image = axes.imshow(levels, colours, scale, origin="lower", aspect="auto")
    if not numeric:
        patches = [Patch(color=colour) for colour in kinds[:12]]
        labels = [short(name, 90) for name in names[:12]]
        if ax is None:
            figure.legend(patches, labels, loc="outside lower left", fontsize="small")
        else:
            axes.legend(patches, labels, fontsize="small")
    if is_written := len(rows) <= most_rows and len(columns) <= 12:
        _write_cells(axes, cells, len(columns))
        for index, text in enumerate(below if len(columns) <= 6 else ()):
            row, column = divmod(index, len(columns))
            axes.text(column, row - 0.3, text, ha="center", va="center", size=7)
    elif numeric:
        figure.colorbar(image, ax=axes)
    for set_ticks, values in ((axes.set_xticks, columns), (axes.set_yticks, rows)):
        places = range(0, len(values), 1 if is_written and below else math.ceil(len(values) / 12))
        set_ticks(places, [_wrapped(values[place]) for place in places])
    return figure


def _write_cells(axes: Axes, cells: Sequence[Any], width: int) -> None:
    for index, cell in enumerate(cells):
        text = formatting.figure(cell, digits=4) if _is_finite(cell) else formatting.setting(cell)
        # What does not fit is in the legend.
        if cell is not None and len(text) <= 90 // width:
            axes.text(index % width, index // width, short(text), ha="center", va="center", size=9)
