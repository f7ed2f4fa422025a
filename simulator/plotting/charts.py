"""Pictures of results. They use no pyplot state, and never read users' text as mathtext."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simulator.plotting.style import styled as styled
from simulator.support import formatting
from simulator.support.arrays import Array
from simulator.support.numerics import sample_quantiles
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
_STATE_COLOURS = {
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
MOST_ROWS = 30
_SPIKE = 0.2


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


def two_panels(height: float, ratios: tuple[int, int] = (1, 1)) -> tuple[Axes, Axes]:
    """One above the other, in a new figure."""
    figure = Figure(figsize=(8, height), layout="constrained")
    return tuple(figure.subplots(2, height_ratios=ratios))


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


def show_percentages(axes: Axes) -> None:
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def show_scientific(axes: Axes) -> None:
    axes.yaxis.set_major_formatter(lambda share, _: formatting.scientific(round(share, 15)))


def time_label(result: Result) -> str:
    return formatting.with_unit("time", result.time_unit)


@styled
def distribution(
    result: Result, objective: Objective, sample: Array, of: str = "", ax: Axes | None = None
) -> Figure:
    summed: Objective = "cost" if objective == "cost_rate" else objective
    of = of or (" of one cycle" if objective == "cost_rate" else " of one unit")
    label = formatting.with_unit(f"{summed}{of}", result.currency)
    title = titled(f"spread of the {summed}{of}", result)
    figure, axes = canvas(title, label, "share of outcomes", ax=ax)
    low, high = sample_quantiles(sample, [0.0005, 0.9995])
    shown = sample[(sample >= low) & (sample <= high)]
    values, counts = np.unique(shown, return_counts=True)
    commonest = counts.argmax()
    if values.size > 60 and counts[commonest] > _SPIKE * sample.size:
        # As a bar, a sum that very many have exactly, such as no cost, would flatten all others.
        shown, sum_of = shown[shown != values[commonest]], formatting.money(values[commonest])
        exactly = formatting.with_currency(sum_of, short(result.currency))
        words = f"{counts[commonest] / sample.size:.0%} are exactly {exactly}, and are not drawn"
        axes.text(0.98, 0.95, words, ha="right", va="top", transform=axes.transAxes)
    if values.size <= 60:
        axes.vlines(values, 0, counts / sample.size, color=BLUE, linewidth=4)
    else:
        axes.hist(shown.tolist(), 50, weights=[1 / sample.size] * shown.size, color=BLUE)
    (worst,) = sample_quantiles(sample, [0.05 if objective == "profit" else 0.95])
    for value, name, style in ((sample.mean(), "mean", "-"), (worst, "worst 1 in 20", "--")):
        amount = formatting.with_currency(formatting.money(value), short(result.currency))
        axes.axvline(value, color=RED, linestyle=style, label=f"{name}: {amount}", linewidth=1.2)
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
    events: Sequence[tuple[float, str, str]],
    end: float,
    units: Sequence[str],
    ax: Axes | None = None,
) -> Figure:
    """`events` has each one's time, its kind, and the name of the unit that it befell."""
    if len(units) > MOST_ROWS:
        failed = (name for _, kind, name in events if kind in _FAILURES)
        units = list(dict.fromkeys(failed))[:MOST_ROWS]
    title = titled("events of one history", result)
    figure, axes = canvas(title, time_label(result), height=1.9 + 0.35 * len(units), ax=ax)
    axes.hlines(range(len(units)), 0, end, color="lightgrey", zorder=0)
    for kind, (colour, style) in _PLANNED.items():
        if times := sorted({time for time, its_kind, _ in events if its_kind == kind}):
            label = formatting.term_name(kind)
            axes.vlines(times, -0.6, max(len(units), 1), colour, style, label=label)  # type: ignore[arg-type]
    for kind, (marker, colour) in _FAILURES.items():
        failures = [(time, units.index(x)) for time, k, x in events if k == kind and x in units]
        if failures:
            times_failed, rows = zip(*failures, strict=True)
            axes.scatter(times_failed, rows, marker=marker, color=colour, label=kind, zorder=3)
    name_rows(axes, units)
    axes.set_xlim(-0.02 * end, 1.02 * end or 1)
    add_legend(axes, 4, inside=ax is not None)
    return figure


@styled
def hazard_rates(
    result: Result,
    planned: Mapping[str, tuple[Array, Array]],
    untouched: Mapping[str, tuple[Array, Array]],
    components: int,
    ax: Axes | None = None,
) -> Figure:
    """Times and rates by name. `untouched` is for those whose rate the plan changes."""
    subject = "hazard under the plan"
    if components > len(planned):
        subject += f", for the {len(planned)} costliest of {components:,} components"
    unit = formatting.time_word(result.time_unit) or result.time_unit or "unit of time"
    label = f"failure rate (per {unit}), if not yet failed"
    figure, axes = canvas(titled(subject, result), time_label(result), label, 4.4, ax)
    for name, curve in planned.items():
        # A label that begins with "_" would be left out of the legend.
        (line,) = axes.plot(*curve, label=f" {short(name, 24)}")
        if name in untouched:
            axes.plot(*untouched[name], ":", color=line.get_color(), linewidth=1.2)
    if untouched:
        axes.plot([], [], ":", color=GREY, label=" with no upgrade or service")
    axes.set_ylim(bottom=0)
    axes.set_xlim(left=0)
    add_legend(axes, 3, inside=ax is not None)
    return figure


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
    above, below = two_panels(6, (3, 2)) if ax is None else (ax, None)
    (times, shares), level, down = curve, mean.mean, formatting.seldom_down(mean.mean)
    subject = formatting.TIME_DOWN if down else "availability over time"
    figure, axes = canvas(titled(subject, result), time_label(result), ax=above)
    if down:
        shares, level = 1 - shares, 1 - level
    axes.stairs(shares, times, baseline=None, color=BLUE, linewidth=1.5)
    share, ends = formatting.availability_figures(mean, down)
    label = f"mean: {share}" + (f" ({ends})" if mean.half_width and mean.mean < 1 else "")
    axes.hlines(level, warm_up, times[-1], RED, "dashed", label=label, linewidth=1.2)
    if warm_up:
        axes.axvspan(
            0, warm_up, color=_STATE_COLOURS["standby"], label="warm-up, not counted", zorder=0
        )
    axes.set_xlim(0, times[-1])
    if down:
        axes.set_ylim(0, 1.2 * max(shares.max(), 1 - mean.low) or None)
        show_scientific(axes)
    else:
        show_percentages(axes)
    axes.legend(fontsize="small")
    if below is not None:
        causes = {cause: each for cause, each in downtime.items() if each.mean > 0}
        canvas("One machine's downtime, by cause", time_label(result), ax=below)
        means, colours = [x.mean for x in causes.values()], [_STATE_COLOURS[x] for x in causes]
        labels = [formatting.figure(each, digits=3) for each in means]
        below.bar_label(below.barh(range(len(means)), means, color=colours), labels, padding=3)
        below.margins(x=0.12)
        name_rows(below, [formatting.STATES[cause] for cause in causes])
    return figure


@styled
def state_bars(
    result: Result,
    states: Sequence[tuple[int, str, str, float, float]],
    horizon: float,
    ax: Axes | None = None,
) -> Figure:
    """`states` has a machine, a part of it or "" for the whole, a state, and its start and end."""
    machines = {machine for machine, *_ in states}
    every = sorted({each[:2] for each in states} | {(machine, "") for machine in machines})
    rows = {owner: row for row, owner in enumerate(every[:MOST_ROWS])}
    shown = f", first {len(rows)} rows" if len(every) > len(rows) else ""
    title = titled(f"states in one history{shown}", result)
    figure, axes = canvas(title, time_label(result), height=2 + 0.3 * len(rows), ax=ax)
    for state, colour in _STATE_COLOURS.items():
        spans: dict[int, list[tuple[float, float]]] = {}
        for machine, name, its_state, start, end in states:
            if its_state == state and (machine, name) in rows:
                spans.setdefault(rows[machine, name], []).append((start, end - start))
        # An edge keeps a short stop in a long history from vanishing.
        edge = 0.0 if state in ("working", "standby") else 0.6
        for place, (row, own) in enumerate(spans.items()):
            label = None if place else formatting.STATES.get(state, state)
            axes.broken_barh(own, (row - 0.35, 0.7), color=colour, linewidth=edge, label=label)
    several = len(machines) > 1
    name_rows(axes, [(short(name, 30) or "machine") + f" {n}" * several for n, name in rows])
    axes.set_xlim(0, horizon)
    add_legend(axes, 4, inside=ax is not None)
    return figure
