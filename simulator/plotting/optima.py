"""Pictures of an optimum: the objective along each decision, and a plan of system upgrades."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simulator.plotting.charts import (
    BLUE,
    GREEN,
    GREY,
    RED,
    canvas,
    short,
    show_scientific,
    styled,
    time_label,
    titled,
    two_panels,
)
from simulator.support import formatting
from simulator.support.results import Objective, Result

_MOST_LABELLED = 8


@dataclass(frozen=True)
class Profile:
    """The objective at some values of one decision."""

    label: str
    values: Sequence[Any]
    objectives: Sequence[float]
    best: Any
    named: bool  # whether the values are choices, with no order
    smooth: bool


@styled
def profiles(
    result: Result,
    objective: Objective,
    panels: Sequence[Profile],
    value: float,
    ax: Axes | None = None,
) -> Figure:
    """`value` is the objective at the best decisions. The panels share one scale."""
    along = "the decision" if len(panels) == 1 else "each decision"
    title = titled(f"expected {formatting.objective_name(objective)} along {along}", result)
    y_label = formatting.axis_label(result, objective)
    if len(panels) == 1:
        figure, axes = canvas(title, "", y_label, ax=ax)
        _profile(axes, panels[0], value, objective)
        return figure
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(8, 1 + 2.7 * rows), layout="constrained")
    figure.suptitle(short(title, 80), x=0.02, ha="left")
    figure.supylabel(short(y_label, 50), fontsize="medium")
    for index, panel in enumerate(panels):
        first = figure.axes[0] if index else None
        axes = figure.add_subplot(rows, columns, index + 1, sharey=first)
        axes.tick_params(labelleft=index % columns == 0)
        _profile(axes, panel, value, objective)
    return figure


def _profile(axes: Axes, panel: Profile, value: float, objective: Objective) -> None:
    shown = formatting.money(value)
    if objective == formatting.TIME_DOWN:
        shown = formatting.scientific(value)
        show_scientific(axes)
    axes.set_xlabel(short(panel.label, 32))
    place = panel.best
    if panel.named or not all(isinstance(each, int | float) for each in panel.values):
        names = [short(formatting.setting(each), 14) for each in panel.values]
        axes.set_xticks(range(len(names)), names)
        axes.plot(panel.objectives, "o", color=BLUE)
        axes.margins(x=0.3)
        place = panel.values.index(place) if place in panel.values else math.nan
    else:
        axes.plot(panel.values, panel.objectives, "-" if panel.smooth else ".-", color=BLUE)
        if not panel.smooth:
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    if place > max(axes.get_xlim()):
        label = f"never replace on plan: {shown}"
        axes.axhline(value, color=RED, linestyle="--", label=label)
        axes.legend()
    else:
        best = short(formatting.setting(panel.best, 3), 14)
        _mark_best(axes, place, value, f"best: {best} ({shown})")


def _mark_best(axes: Axes, place: float, value: float, words: str) -> None:
    axes.plot(place, value, "o", color=RED)
    # The words go towards the middle of the panel, where there is room.
    right, up = place < np.mean(axes.get_xlim()), value < np.mean(axes.get_ylim())
    axes.annotate(
        words,
        (place, value),
        (0, 22 if up else -28),
        textcoords="offset points",
        ha="left" if right else "right",
        color=RED,
        fontsize="small",
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
        in_layout=False,
    )


@styled
def upgrade_plan(
    result: Result,
    times: Sequence[float],
    overhauls: Sequence[float],
    at_overhaul: Sequence[bool],
    first_age: float,
    horizon: float,
    cost_by_count: Mapping[int, float],
    ax: Axes | None = None,
) -> Figure:
    """The system's age over time and, if given, the least cost for each number of upgrades."""
    if cost_by_count:
        ax, below = two_panels(5.8)
        _costs_by_count(below, result, cost_by_count, len(times))
    x_label = time_label(result)
    y_label = formatting.with_unit("age of the system", result.time_unit)
    figure, axes = canvas(titled("the plan of upgrades", result), x_label, y_label, 3, ax)
    edges = [0.0, *times, horizon]
    peaks = np.diff(edges) + np.append(first_age, np.zeros(len(times)))
    ages = np.column_stack([peaks - np.diff(edges), peaks]).ravel()
    axes.plot(np.repeat(edges, 2)[1:-1], ages, color=BLUE)
    if overhauls:
        axes.vlines(overhauls, 0, peaks.max() * 1.1, GREY, "dashed", label="overhaul", linewidth=1)
    for on, colour, label in ((True, GREEN, "at an overhaul"), (False, RED, "between overhauls")):
        if chosen := [index for index, at in enumerate(at_overhaul) if at == on]:
            name = f"upgrade {label}" if overhauls else "upgrade"
            axes.scatter(np.take(times, chosen), peaks[chosen], color=colour, label=name, zorder=3)
    if len(times) <= _MOST_LABELLED:
        for time, peak in zip(times, peaks, strict=False):
            text = f"at {formatting.figure(time, digits=4)}"
            axes.annotate(text, (time, peak), (6, 0), textcoords="offset points", va="center")
    axes.set_ylim(0, peaks.max() * 1.35)
    if overhauls or times:
        axes.legend(ncols=3, loc="upper center")
    return figure


def _costs_by_count(axes: Axes, result: Result, costs: Mapping[int, float], best: int) -> None:
    label = formatting.axis_label(result, "cost")
    canvas("The least cost for each number of upgrades", "number of upgrades", label, ax=axes)
    axes.plot(list(costs), list(costs.values()), "o-", color=BLUE)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _mark_best(axes, best, costs[best], f"best: {best} ({formatting.money(costs[best])})")
