"""Pictures of optima and of sweeps."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from experiments.optimisation.advice import NEVER
from experiments.optimisation.axes import Continuous, Options
from experiments.optimisation.planner import UpgradePlan
from experiments.optimisation.space import Space, changed
from simulator.estimation.run_options import RunOptions
from simulator.estimation.simulation import measure
from simulator.model.model import Model
from simulator.model.timelines import Lifecycle
from simulator.plotting.charts import BLUE, GREEN, GREY, RED, canvas, short, styled, time_label
from simulator.sampling.streams import StreamKey
from simulator.scenario import LayeredScenario
from simulator.support import formatting
from simulator.support.errors import InputError
from simulator.support.results import Objective, Result
from simulator.support.workers import Pool
from validation.gate.gate import Gate

if TYPE_CHECKING:
    from experiments.optimisation.optimiser import Optimum

_MOST_PANELS = 6


@styled
def upgrade_plan(result: "Optimum", plan: UpgradePlan, model: Model) -> Figure:
    line = model.timeline_as(Lifecycle)
    figure = Figure(figsize=(8, 5.6 if plan.by_count else 3), layout="constrained")
    axes = figure.add_subplot(2 if plan.by_count else 1, 1, 1)
    axes.set(title=short(result.name, 80), xlabel=time_label(result), ylabel="age of the system")
    edges, first_age = [0.0, *plan.times, line.horizon], float(model.age.quantile(0.5))
    peaks = np.diff(edges) + np.append(first_age, np.zeros(len(plan.times)))
    ages = np.column_stack([peaks - np.diff(edges), peaks]).ravel()
    axes.plot(np.repeat(edges, 2)[1:-1], ages, color=BLUE)
    if overhauls := [instant.time for instant in model.plan if instant.overhaul]:
        axes.vlines(overhauls, 0, peaks.max() * 1.1, GREY, "dashed", label="overhaul", linewidth=1)
    for on, colour, label in ((True, GREEN, "at an overhaul"), (False, RED, "between overhauls")):
        if chosen := [index for index, at in enumerate(plan.at_overhaul) if at == on]:
            times = np.take(plan.times, chosen)
            name = f"upgrade {label}" if overhauls else "upgrade"
            axes.scatter(times, peaks[chosen], color=colour, label=name, zorder=3)
    axes.set_ylim(0, peaks.max() * 1.35)
    if overhauls or plan.times:
        axes.legend(ncols=3, loc="upper center")
    if plan.by_count:
        below = figure.add_subplot(2, 1, 2)
        counts, costs = zip(*((each.upgrades, each.cost) for each in plan.by_count), strict=True)
        below.plot(counts, costs, "o-", color=BLUE)
        below.plot(len(plan.times), result.value or 0, "o", color=RED)
        below.set(
            xlabel="number of upgrades", ylabel="best " + formatting.axis_label(result, "cost")
        )
        below.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


@styled
def profiles(result: "Optimum", layered: LayeredScenario, gate: Gate) -> Figure:
    """The objective along each decision, with the others at their best."""

    def objective(path: str, value: Any) -> float:
        try:
            there = changed(layered, result.decisions | {path: value})
            if result.method != "simulation":
                return gate.closed_form(there).value
            return measure(
                there, RunOptions(8192), StreamKey(gate.seed, "sobol"), Pool()
            ).estimate.mean
        except InputError:
            return math.nan

    assert result.value is not None
    space = Space.of(layered, layered.decisions[:_MOST_PANELS])
    columns = min(len(space.axes), 3)
    rows = math.ceil(len(space.axes) / columns)
    figure = Figure(figsize=(8, 1 + 2.7 * rows), layout="constrained")
    figure.suptitle(short(result.name, 80), x=0.02, ha="left")
    figure.supylabel(formatting.axis_label(result, result.objective), fontsize="medium")
    for index, (decision, axis) in enumerate(zip(space.decisions, space.axes, strict=True)):
        axes, best = figure.add_subplot(rows, columns, index + 1), result.decisions[decision.path]
        if isinstance(axis, Continuous) and decision.is_interval:
            top = min(axis.high, 150 * axis.scale)
            if 0 < best < math.inf and NEVER not in result.advice:
                top = 4 * best if axis.endless else min(axis.high, 4 * best)
            values = np.linspace(
                max(axis.low, top / 16 * (best > 0)), max(top, 2 * axis.low), 61
            ).tolist()
        else:
            values = axis.scan(best, 41) if isinstance(axis, Continuous) else axis.spread(16)
        found = [objective(decision.path, value) for value in values]
        if isinstance(axis, Options):
            axes.set_xticks(range(len(values)), [short(formatting.setting(x), 14) for x in values])
            axes.plot(found, "o", color=BLUE)
            axes.margins(x=0.3)
            best = values.index(best) if best in values else math.nan
        else:
            axes.plot(values, found, "-" if isinstance(axis, Continuous) else ".-", color=BLUE)
        if decision.is_interval and best > max(axes.get_xlim()):
            axes.axhline(result.value, color=RED, linestyle="--", label=NEVER)
            axes.legend()
        else:
            axes.plot(best, result.value, "o", color=RED)
        axes.set_xlabel(short(decision.path.removeprefix("component."), 30))
    return figure


@styled
def sweep_curves(
    result: Result,
    objective: Objective,
    path: str,
    series: Mapping[str, Sequence[tuple[Any, float]]],
) -> Figure:
    figure, axes = canvas(result.name, path, formatting.axis_label(result, objective))
    numeric = all(_is_number(x) for points in series.values() for x, _ in points)
    lines = []
    for points in series.values():
        ordered = sorted(points) if numeric else [(_wrapped(x), y) for x, y in points]
        lines += axes.plot([x for x, _ in ordered], [y for _, y in ordered], "o-", markersize=4)
    if len(series) > 1:
        axes.legend(lines, [short(name) for name in series])
    return figure


def _wrapped(value: Any) -> str:
    return textwrap.fill(short(formatting.setting(value), 80), 18)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


@styled
def decision_map(title: str, swept: Mapping[str, Sequence[Any]], cells: Sequence[Any]) -> Figure:
    """`cells` are in the sweep's order; None marks a point with no answer."""
    (down, rows), (across, columns) = swept.items()
    figure, axes = canvas(title, across, down, height=min(1.8 + 0.5 * len(rows), 7))
    names = list(dict.fromkeys(formatting.setting(cell) for cell in cells if cell is not None))
    numeric = all(_is_number(cell) for cell in cells if cell not in (None, "inf"))
    highest = max(filter(_is_number, cells), default=0)

    def level(cell: Any) -> float:
        if cell is None:
            return math.nan
        if not numeric:
            return names.index(formatting.setting(cell))
        return float(highest if cell == "inf" else cell)

    levels = np.reshape([level(cell) for cell in cells], (len(rows), -1)).astype(float)
    # Light shades, so that black text can be read on all of them.
    blues, kinds = (
        colormaps["Blues"](np.linspace(0.05, 0.6, 64)),
        colormaps["Set3"](np.arange(len(names)) % 12),
    )
    image = axes.imshow(
        levels, ListedColormap(blues if numeric else kinds), origin="lower", aspect="auto"
    )
    if not numeric:
        patches = [Patch(color=colour) for colour in kinds[:12]]
        labels = [short(name, 90) for name in names[:12]]
        figure.legend(patches, labels, loc="outside lower left", fontsize="small")
    if len(rows) <= 14 and len(columns) <= 12:
        _write_cells(axes, cells, len(columns))
    elif numeric:
        figure.colorbar(image)
    for set_ticks, values in ((axes.set_xticks, columns), (axes.set_yticks, rows)):
        places = range(0, len(values), math.ceil(len(values) / 12))
        set_ticks(places, [_wrapped(values[place]) for place in places])
    return figure


def _write_cells(axes: Axes, cells: Sequence[Any], width: int) -> None:
    for index, cell in enumerate(cells):
        text = formatting.figure(cell, digits=4) if _is_number(cell) else formatting.setting(cell)
        # What does not fit is in the legend.
        if cell is not None and len(text) <= 90 // width:
            axes.text(index % width, index // width, short(text), ha="center", va="center", size=9)
