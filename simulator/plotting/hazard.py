"""The picture of failure rates over time."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plotting.charts import GREY, add_legend, canvas, short, styled, time_label, titled
from simulator.support import formatting
from simulator.support.arrays import Array
from simulator.support.results import Result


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
