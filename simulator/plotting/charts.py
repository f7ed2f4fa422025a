"""Pictures of results. They use no pyplot state, and never read users' text as mathtext."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plotting.style import styled as styled
from simulator.support import formatting
from simulator.support.arrays import Array
from simulator.support.results import Estimate, Objective, Result
from simulator.support.text import printable

BLUE, RED, GREEN, GREY = "#1f5f99", "#c2452d", "#2e7d5b", "#6b7280"
_PLANNED = {"pm": (GREEN, ":"), "overhaul": (GREY, "--"), "upgrade": (BLUE, "-")}
_FAILURES = {
    "failure": ("o", RED),
    "induced failure": ("D", RED),
    "breakdown": ("X", "black"),
    "buy-back": ("s", "black"),
    "member failure": ("v", GREY),
    "uncovered failure": ("o", "lightgrey"),
    "uncovered induced failure": ("D", "lightgrey"),
}
MOST_ROWS = 30


class Event(Protocol):
    """Something that happened in a history."""

    @property
    def time(self) -> float: ...
    @property
    def kind(self) -> str: ...
    @property
    def name(self) -> str: ...


def short(text: str, most: int = 40) -> str:
    text = printable(text).replace("\n", " ")
    return text if len(text) <= most else text[: most - 1] + "…"


def canvas(
    title: str, x_label: str, y_label: str = "", height: float = 3.8, ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """One labelled panel: the caller's `ax`, or that of a new figure."""
    axes = Figure(figsize=(8, height), layout="constrained").add_subplot() if ax is None else ax
    figure = axes.figure.figure
    axes.set(title=short(title, 80), xlabel=short(x_label, 80), ylabel=short(y_label, 50))
    return figure, axes


def titled(subject: str, result: Result) -> str:
    """What a picture shows, and of which scenario."""
    return f"{formatting.capitalised(subject)}: {result.name}"


def add_legend(axes: Axes, columns: int, *, inside: bool) -> None:
    """Below the figure, or `inside` the axes where the figure is the caller's."""
    if not axes.get_legend_handles_labels()[0]:
        return
    if inside:
        axes.legend(fontsize="small")
    else:
        axes.figure.legend(loc="outside lower center", ncols=columns)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [short(name) for name in names])
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)


def time_label(result: Result) -> str:
    return f"time ({result.time_unit})" if result.time_unit else "time"


@styled
def distribution(
    result: Result, objective: Objective, sample: Array, of: str = "", ax: Axes | None = None
) -> Figure:
    summed: Objective = "cost" if objective == "cost_rate" else objective
    of = of or (" of one cycle" if objective == "cost_rate" else " of one unit")
    label = f"{summed}{of}" + (f" ({result.currency})" if result.currency else "")
    title = titled(f"spread of the {summed}{of}", result)
    figure, axes = canvas(title, label, "share of outcomes", ax=ax)
    low, high = np.quantile(sample, [0.0005, 0.9995], method="inverted_cdf")
    shown = sample[(sample >= low) & (sample <= high)]
    values, counts = np.unique(shown, return_counts=True)
    if values.size <= 60:
        axes.vlines(values, 0, counts / sample.size, color=BLUE, linewidth=4)
    else:
        axes.hist(shown.tolist(), 50, weights=[1 / sample.size] * shown.size, color=BLUE)
    worst = np.quantile(sample, 0.05 if objective == "profit" else 0.95, method="inverted_cdf")
    for value, name, style in ((sample.mean(), "mean", "-"), (worst, "worst 1 in 20", "--")):
        label = (
            f"{name}: {formatting.with_currency(formatting.money(value), short(result.currency))}"
        )
        axes.axvline(value, color=RED, linestyle=style, label=label, linewidth=1.2)
    axes.set_ylim(bottom=0)
    add_legend(axes, 2, inside=ax is not None)
    return figure


@styled
def intervals(
    result: Result, objective: Objective, estimates: Mapping[str, Estimate], ax: Axes | None = None
) -> Figure:
    height = 1.4 + 0.35 * min(len(estimates), MOST_ROWS)
    title = titled(f"expected {formatting.objective_name(objective)} by policy", result)
    figure, axes = canvas(title, formatting.axis_label(result, objective), height=height, ax=ax)
    for row, each in enumerate(estimates.values()):
        axes.errorbar(each.mean, row, xerr=each.half_width, fmt="o", color=BLUE, capsize=5)
        text = formatting.money(each.mean, each.half_width)
        axes.annotate(text, (each.mean, row), (0, 7), textcoords="offset points", ha="center")
    name_rows(axes, list(estimates))
    axes.margins(x=0.12)
    return figure


@styled
def timeline(
    result: Result,
    events: Sequence[Event],
    end: float,
    units: Sequence[str],
    ax: Axes | None = None,
) -> Figure:
    if len(units) > MOST_ROWS:
        units = list(dict.fromkeys(e.name for e in events if e.kind in _FAILURES))[:MOST_ROWS]
    title = titled("events of one history", result)
    figure, axes = canvas(title, time_label(result), height=1.9 + 0.35 * len(units), ax=ax)
    axes.hlines(range(len(units)), 0, end, color="lightgrey", zorder=0)
    for kind, (colour, style) in _PLANNED.items():
        times = sorted({event.time for event in events if event.kind == kind})
        if times:
            label = formatting.term_name(kind)
            axes.vlines(times, -0.6, max(len(units), 1), colour, style, label=label)  # type: ignore[arg-type]
    for kind, (marker, colour) in _FAILURES.items():
        failures = [event for event in events if event.kind == kind and event.name in units]
        if failures:
            rows = [units.index(event.name) for event in failures]
            times = [event.time for event in failures]
            axes.scatter(times, rows, marker=marker, color=colour, label=kind, zorder=3)
    name_rows(axes, units)
    axes.set_xlim(-0.02 * end, 1.02 * end or 1)
    add_legend(axes, 4, inside=ax is not None)
    return figure
