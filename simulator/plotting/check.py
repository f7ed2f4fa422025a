"""Pictures of a log of claims: against what a scenario gives, and how its units differ."""

from collections.abc import Sequence
from typing import Protocol

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plotting.charts import (
    BLUE,
    GREEN,
    GREY,
    RED,
    add_legend,
    canvas,
    short,
    styled,
    titled,
)
from simulator.support.results import Result

_MOST_ROWS = 80
# A figure beyond this percentage of what was expected is drawn at the edge.
_EDGE = 300


class Cell(Protocol):
    """A figure of the log, with what was expected."""

    @property
    def view(self) -> str: ...
    @property
    def label(self) -> str: ...
    @property
    def measure(self) -> str: ...
    @property
    def actual(self) -> float: ...
    @property
    def expected(self) -> float: ...
    @property
    def low(self) -> float: ...
    @property
    def high(self) -> float: ...
    @property
    def fails(self) -> bool: ...


def _percentage(value: float, expected: float) -> float:
    return min(100 * value / expected, _EDGE) if expected else _EDGE if value else 100


@styled
def actual_against_expected(
    result: Result, cells: Sequence[Cell], ax: Axes | None = None
) -> Figure:
    """A row for each band of each view, with its count above its money."""
    rows: dict[tuple[str, str], list[Cell]] = {}
    for cell in cells:
        view = "mean payment" if cell.measure == "mean_payment" else cell.view.replace("_", " ")
        band = f"{cell.label}, time down" if cell.measure == "downtime" else cell.label
        rows.setdefault((view, band), []).append(cell)
    # If there are too many, those that pass give way, from the last.
    kept = set(sorted(rows, key=lambda row: not any(x.fails for x in rows[row]))[:_MOST_ROWS])
    names = [row for row in rows if row in kept]
    title = titled("the log against the scenario", result)
    label = "actual, as a percentage of expected"
    figure, axes = canvas(title, label, height=1.8 + 0.2 * len(names), ax=ax)
    for is_money, name, colour, marker in (
        (False, "number", BLUE, "o"),
        (True, "money", GREEN, "D"),
    ):
        drawn = [
            (at + (0.2 if is_money else -0.2) * (len(rows[row]) > 1), cell)
            for at, row in enumerate(names)
            for cell in rows[row]
            if (cell.measure in ("paid", "mean_payment")) == is_money
        ]
        if not drawn:
            continue
        places = [place for place, _ in drawn]
        low, high, actual = (
            [_percentage(getattr(cell, end), cell.expected) for _, cell in drawn]
            for end in ("low", "high", "actual")
        )
        axes.hlines(places, low, high, color=colour, alpha=0.25, linewidth=5)
        axes.plot([], [], marker, color=colour, markersize=4, label=f"{name}, with its range")
        colours = [RED if cell.fails else colour for _, cell in drawn]
        sizes = [36 if cell.fails else 10 for _, cell in drawn]
        axes.scatter(actual, places, sizes, colours, marker=marker, zorder=3, clip_on=False)
    if any(cell.fails for cell in cells):
        axes.plot([], [], "o", color=RED, label="fails")
    axes.axvline(100, color=GREY, linewidth=0.8)
    starts = [at for at, (view, _) in enumerate(names) if not at or view != names[at - 1][0]]
    for at in starts[1:]:
        axes.axhline(at - 0.5, color="lightgrey", linewidth=0.8)
    ticks = [
        f"{short(view, 20)}:   " * (at in starts) + short(band, 30)
        for at, (view, band) in enumerate(names)
    ]
    axes.set_yticks(range(len(names)), ticks, fontsize="small")
    axes.set(ylim=(len(names) - 0.4, -0.6), xlim=(0, min(max(axes.get_xlim()[1], 200), _EDGE)))
    if axes.get_xlim()[1] == _EDGE:
        axes.set_xlabel(f"{label} ({_EDGE} stands for any more)")
    add_legend(axes, 3, inside=ax is not None)
    return figure


@styled
def factors_with_ranges(
    result: Result,
    rows: Sequence[tuple[str, float, float, float]],
    ax: Axes | None = None,
    subject: str = "how units differ",
    measure: str = "times the average",
) -> Figure:
    """Each row has a name, a factor and the ends of its range."""
    names, factors, low, high = zip(*rows[:_MOST_ROWS], strict=True)
    title, places = titled(subject, result), range(len(names))
    label = f"{measure}, with a 95% interval"
    figure, axes = canvas(title, label, height=1.8 + 0.2 * len(names), ax=ax)
    axes.hlines(places, low, high, color=BLUE, alpha=0.25, linewidth=5)
    axes.scatter(factors, places, 16, BLUE, zorder=3)
    axes.axvline(1, color=GREY, linewidth=0.8)
    axes.set_yticks(places, [short(name, 44) for name in names], fontsize="small")
    axes.set(ylim=(len(names) - 0.4, -0.6), xlim=(0, min(1.05 * max(*high, 1), 3 * max(factors))))
    return figure
