"""Pictures of machines in operation: availability, downtime, and each part's states."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simulator.plotting.charts import (
    BLUE,
    GREY,
    MOST_ROWS,
    RED,
    add_legend,
    canvas,
    name_rows,
    short,
    styled,
    time_label,
    titled,
)
from simulator.support import formatting
from simulator.support.arrays import Array
from simulator.support.results import Estimate, Result

_COLOURS = {
    "working": "#cfe3d8",
    "standby": "#e5e7eb",
    "undetected": "#7b4fa3",
    "awaiting_spare": "#e0a526",
    "awaiting_crew": "#8c5a2b",
    "repair": RED,
    "renewal": BLUE,
    "visit": GREY,
    "down": "black",
}


class StateInterval(Protocol):
    """The time that a part or a machine spent in one state."""

    @property
    def machine(self) -> int: ...
    @property
    def name(self) -> str: ...
    @property
    def state(self) -> str: ...
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...


@styled
def availability_and_causes(
    result: Result,
    curve: tuple[Array, Array],
    warm_up: float,
    mean: Estimate,
    downtime: Mapping[str, Estimate],
    ax: Axes | None = None,
) -> Figure:
    """Given `ax`, only the availability is drawn."""
    above, below = ax, None
    if ax is None:
        figure = Figure(figsize=(8, 6), layout="constrained")
        above, below = figure.subplots(2, height_ratios=(3, 2))
    figure, axes = canvas(titled("availability over time", result), time_label(result), ax=above)
    times, shares = curve
    axes.stairs(shares, times, baseline=None, color=BLUE, linewidth=1.5)
    label = f"mean: {formatting.availability(mean.mean, mean.half_width)}"
    axes.hlines(mean.mean, warm_up, times[-1], RED, "dashed", label=label, linewidth=1.2)
    if warm_up:
        axes.axvspan(0, warm_up, color=_COLOURS["standby"], label="warm-up, not counted", zorder=0)
    axes.set_xlim(0, times[-1])
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(fontsize="small")
    if below is not None:
        causes = {cause: each for cause, each in downtime.items() if each.mean > 0}
        canvas("One machine's downtime, by cause", time_label(result), ax=below)
        means, colours = [x.mean for x in causes.values()], [_COLOURS[x] for x in causes]
        labels = [formatting.figure(each, digits=3) for each in means]
        below.bar_label(below.barh(range(len(means)), means, color=colours), labels, padding=3)
        below.margins(x=0.12)
        name_rows(below, [formatting.STATES[cause] for cause in causes])
    return figure


@styled
def state_bars(
    result: Result, states: Sequence[StateInterval], end: float, ax: Axes | None = None
) -> Figure:
    machines = sorted({each.machine for each in states})
    every = sorted({(x.machine, x.name) for x in states} | {(number, "") for number in machines})
    rows = {owner: row for row, owner in enumerate(every[:MOST_ROWS])}
    subject = "states in one history" + (
        f", first {len(rows)} rows" if len(every) > len(rows) else ""
    )
    figure, axes = canvas(
        titled(subject, result), time_label(result), height=2 + 0.3 * len(rows), ax=ax
    )
    for state, colour in _COLOURS.items():
        spans: dict[int, list[tuple[float, float]]] = {}
        for each in (x for x in states if x.state == state and (x.machine, x.name) in rows):
            spans.setdefault(rows[each.machine, each.name], []).append(
                (each.start, each.end - each.start)
            )
        # An edge keeps a short stop in a long history from vanishing.
        edge = 0.0 if state in ("working", "standby") else 0.6
        for place, (row, own) in enumerate(spans.items()):
            label = None if place else formatting.STATES.get(state, state)
            axes.broken_barh(own, (row - 0.35, 0.7), color=colour, linewidth=edge, label=label)
    several = len(machines) > 1
    names = [
        f"{short(name, 30)}{f' {number}' * several}" if name else f"machine{f' {number}' * several}"
        for number, name in rows
    ]
    name_rows(axes, names)
    axes.set_xlim(0, end)
    add_legend(axes, 4, inside=ax is not None)
    return figure
