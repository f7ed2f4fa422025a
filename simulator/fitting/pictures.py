"""A fit's pictures: its curve over the nonparametric estimate, and a probability plot."""

from typing import TYPE_CHECKING

import numpy as np

from simulator.fitting import nonparametric
from simulator.fitting.episodes import Episodes
from simulator.fitting.histories import Histories
from simulator.fitting.nonparametric import thinned
from simulator.fitting.quantities import Quantities
from simulator.model.laws.derived import Mixture, Shifted, Susceptible
from simulator.plotting.charts import BLUE, canvas, show_percentages, styled, two_panels
from simulator.support.arrays import Array, ignore_float_errors
from simulator.support.formatting import figure, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A picture can show no more of a curve's steps than this.
_STEPS, _BAND_POINTS = 2_000, 9
_PERCENTS = (1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1, 10, 50, 90, 99, 99.9)
_FINER = (30, 3, 0.3, 0.03, 70, 20, 5, 2, 0.5, 0.2, 0.05, 0.02, 0.003)


@styled
def picture(
    quantities: Quantities, described: str, title: str, age_label: str, ax: "Axes | None"
) -> "Figure":
    best, inspected = quantities.best, False
    likelihood, data = best.likelihood, best.likelihood.data
    life, effects = best.life, likelihood.effects(best.maximum.point)
    episodes = likelihood.episodes(best.values.get("age_kept", 1.0))
    if isinstance(data, Histories):
        along, fitted = nonparametric.fitted_cumulative(data, episodes, life, effects)
        ages, observed = nonparametric.mean_cumulative(data)
        label, y_label = "Mean cumulative count", "Failures per unit"
    else:
        episodes, inspected = episodes.at_zero(effects), bool(data.window.any())
        age_label += ", scaled to covariates of 0" * bool(effects.size)
        along, fitted = nonparametric.fitted_share(episodes, life)
        ages, observed = nonparametric.share_failed(episodes)
        label = "Turnbull estimate" if inspected else "Kaplan-Meier estimate"
        y_label = "Share failed" + (f" of those alive at {along[0]:g}" if along[0] else "")
        if ax is None and ages.size:
            ax = _above_probability_plot(quantities, episodes, ages, observed, age_label)
    drawn, axes = canvas(title, age_label, y_label, height=4.5, ax=ax)
    ages, observed = thinned(ages, observed, _STEPS)
    if inspected:
        # Between inspections the records say nothing, so no steps are drawn.
        axes.plot(ages, observed, "o", markersize=4, color="0.2", label=label)
    else:
        steps = np.r_[along[0], ages, along[-1]], np.r_[0, observed, observed.max(initial=0)]
        axes.step(*steps, where="post", linewidth=1.2, color="0.2", label=label)
    axes.plot(along, fitted, linewidth=2, color=BLUE, label=f"Fit: {described}")
    if not likelihood.repair:
        show_percentages(axes)
    axes.ticklabel_format(axis="x", style="plain")
    axes.set(xlim=(along[0], None), ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    return drawn


@ignore_float_errors
def _above_probability_plot(
    quantities: Quantities, episodes: Episodes, ages: Array, shares: Array, age_label: str
) -> "Axes | None":
    """The empty panel above a new probability plot, or None if that would have no point."""
    best = quantities.best
    law = life = best.life
    while isinstance(law, Shifted | Susceptible | Mixture):
        law = law.laws[0] if isinstance(law, Mixture) else law.law
    start = {**best.values, **best.likelihood.family.fixed}.get("location", 0.0)
    steps = np.diff(shares, prepend=0.0)
    # A known time of failure is drawn in the middle of its step.
    shares = shares if episodes.window.any() else shares - steps / 2
    hazards = life.cumulative_hazard(episodes.age.min()) - np.log1p(-shares)
    shown = (steps > 1e-9) & (shares < 1 - 1e-9) & (ages > start)
    if not shown.any():
        return None
    ages, hazards = thinned(ages[shown] - start, hazards[shown], _STEPS)
    ends = ages[0] / 1.3, 1.3 * max(ages[-1], (episodes.age + episodes.duration).max() - start)
    along, knots = np.geomspace(*ends, 200), np.geomspace(*ends, _BAND_POINTS)

    def height_of(hazard: Array) -> Array:
        """On the law's own paper, a share stands at the log of the age at which it is reached."""
        return np.asarray(np.log(law.age_at(np.clip(hazard, 1e-12, 30))))

    above, axes = two_panels(9)
    age_label += f", less the location of {figure(start, digits=4)}" if start else ""
    canvas(f"Probability plot, on {law.name} paper", age_label, "Share failed", ax=axes)
    points, fitted = height_of(hazards), height_of(life.cumulative_hazard(along + start))
    # The band is known at a few ages. Its distance from the fit changes slowly between them.
    at_knots = np.interp(np.log(knots), np.log(along), fitted)
    gaps = height_of(quantities.band(knots + start)) - at_knots
    edges = (fitted + np.interp(np.log(along), np.log(knots), gap) for gap in gaps)
    label = f"{percent(best.confidence)} band"
    axes.fill_between(along, *edges, color=BLUE, alpha=0.15, linewidth=0, label=label)
    axes.plot(along, fitted, linewidth=2, color=BLUE, label="Fit")
    axes.plot(ages, points, "o", markersize=4, color="0.2", label="Records")
    room = max(np.ptp(points), np.ptp(fitted) / 2) / 4
    low = points.min() - room
    high = max(points.max() + room / 2, min(fitted[-1], points.max() + 2 * room))
    ticks: dict[float, str] = {}
    for share in (*_PERCENTS, *_FINER):
        height = float(height_of(-np.log1p(-np.array([share / 100])))[0])
        if low <= height <= high and all(abs(height - x) > (high - low) / 14 for x in ticks):
            ticks[height] = f"{share:f}".rstrip("0").rstrip(".") + "%"
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.set(xscale="log", xlim=along[[0, -1]], ylim=(low, high))
    axes.grid(alpha=0.3, which="both")
    axes.legend(loc="upper left")
    return above
