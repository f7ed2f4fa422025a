"""What a fit's pictures show, as plain curves."""

from typing import TYPE_CHECKING

import numpy as np

from simulator.fitting import nonparametric
from simulator.fitting.episodes import Episodes
from simulator.fitting.histories import Histories
from simulator.fitting.quantities import Quantities
from simulator.model.laws.derived import Mixture, Shifted, Susceptible
from simulator.support.arrays import Array, quiet
from simulator.support.formatting import figure, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from simulator.plotting.fits import Paper

# A picture can show no more of a curve's steps than this.
_STEPS, _BAND_POINTS = 2_000, 9


def thinned(times: Array, values: Array, most: int) -> tuple[Array, Array]:
    kept = np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int)
    return times[kept], values[kept]


def picture(
    quantities: Quantities, described: str, title: str, age_label: str, ax: "Axes | None"
) -> "Figure":
    from simulator.plotting.fits import Curve, fit_over_records

    best, paper, inspected = quantities.best, None, False
    likelihood, data = best.likelihood, best.likelihood.data
    life, effects = likelihood.life(best.maximum.point), likelihood.effects(best.maximum.point)
    episodes = likelihood.episodes(best.values.get("age_kept", 1.0))
    if isinstance(data, Histories):
        fitted = nonparametric.fitted_cumulative(data, episodes, life, effects)
        observed = Curve(
            "Mean cumulative count", *thinned(*nonparametric.mean_cumulative(data), _STEPS)
        )
    else:
        episodes, inspected = episodes.at_zero(effects), bool(data.window.any())
        age_label += ", scaled to covariates of 0" * bool(effects.size)
        fitted, (ages, shares) = (
            nonparametric.fitted_share(episodes, life),
            nonparametric.share_failed(episodes),
        )
        label = "Turnbull estimate" if inspected else "Kaplan-Meier estimate"
        observed = Curve(label, *thinned(ages, shares, _STEPS))
        if ax is None and ages.size:
            paper = _paper(quantities, episodes, ages, shares, age_label)
    fit = Curve(f"Fit: {described}", *fitted)
    return fit_over_records(
        fit,
        observed,
        title,
        age_label,
        shares=not likelihood.repair,
        inspected=inspected,
        paper=paper,
        ax=ax,
    )


@quiet
def _paper(
    quantities: Quantities, episodes: Episodes, ages: Array, shares: Array, age_label: str
) -> "Paper | None":
    """On the law's own paper, a share stands at the log of the age by which the law reaches it."""
    from simulator.plotting.fits import Curve, Paper

    best = quantities.best
    life = best.likelihood.life(best.maximum.point)
    law = life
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
    ends = ages[0] / 1.3, 1.3 * max(ages[-1], (episodes.age + episodes.gain).max() - start)
    along, knots = np.geomspace(*ends, 200), np.geomspace(*ends, _BAND_POINTS)
    return Paper(
        f"Probability plot, on {law.name} paper",
        age_label + (f", less the location of {figure(start, digits=4)}" if start else ""),
        lambda hazard: np.log(law.age_at(np.clip(hazard, 1e-12, 30))),
        Curve("Records", ages, hazards),
        Curve("Fit", along, life.cumulative_hazard(along + start)),
        Curve(f"{percent(best.confidence)} band", knots, quantities.band(knots + start)),
    )
