"""Whether even the best candidate is at odds with the records.

Failures in bands of age are compared with the hazard spent there, by Pearson's statistic.
No degrees of freedom are given up for the shape, so the test errs towards silence.
"""

from itertools import pairwise

import numpy as np

from simulator.fitting.episodes import Episodes
from simulator.model.laws import Law
from simulator.support.arrays import Array, quiet
from simulator.support.formatting import figure

_BANDS = 8
_FAILURES_A_BAND = 8
_LEVEL = 0.001
# With enough records every law is rejected, so a band must also be out by this share.
_MATERIAL = 0.15


@quiet
def poor_fit_notes(episodes: Episodes, law: Law) -> list[str]:
    """A note on the band that fits worst, if the bands together are beyond chance."""
    from scipy.special import chdtrc

    bands = min(_BANDS, int(episodes.failures.sum() // _FAILURES_A_BAND))
    if bands < 3:
        return []
    edges, observed, expected = failures_by_band(episodes, law, bands)
    terms = np.nan_to_num((observed - expected) ** 2 / expected)
    worst = int(terms.argmax())
    if not chdtrc(len(terms) - 1, terms.sum()) < _LEVEL:
        return []
    if abs(observed[worst] - expected[worst]) < _MATERIAL * expected[worst]:
        return []
    low, high = (figure(edge, digits=4) for edge in edges[worst : worst + 2])
    return [
        f"The fit is poor: between ages {low} and {high} it expects "
        f"{expected[worst]:,.0f} failures, and the records have {observed[worst]:,.0f}. "
        "Look at the plot. Where several modes are mixed, fit each as a component of its own."
    ]


@quiet
def failures_by_band(episodes: Episodes, law: Law, bands: int) -> tuple[Array, Array, Array]:
    """Edges that share out the failures, and how many each band has and should have."""
    end = episodes.age + episodes.gain + episodes.window
    ages, number = end[episodes.failed], episodes.failures[episodes.failed]
    cuts = np.quantile(ages, np.arange(1, bands) / bands, weights=number, method="inverted_cdf")
    edges = np.unique([0, *cuts, end.max()])
    observed, expected = np.array([_band(episodes, law, *band) for band in pairwise(edges)]).T
    return edges, observed, expected


def _band(episodes: Episodes, law: Law, low: float, high: float) -> tuple[float, float]:
    """The failures in (low, high], and the hazard spent there."""
    lower = episodes.age + episodes.gain
    start, stop = np.clip(episodes.age, low, high), np.clip(lower, low, high)
    inside = stop > start
    expected = episodes.number[inside] @ law.hazard_between(start[inside], (stop - start)[inside])
    windowed = episodes.window > 0
    observed = episodes.failures[~windowed & (low < lower) & (lower <= high)].sum()
    # A failure within a window is shared out as the law expects.
    lower, window, number = lower[windowed], episodes.window[windowed], episodes.failures[windowed]
    before, through, whole = (
        law.hazard_between(lower, np.clip(edge - lower, 0, window)) for edge in (low, high, np.inf)
    )
    chance = -np.expm1(-whole)
    share = -np.exp(-before) * np.expm1(before - through) / chance
    spent = share - (through - before) * np.exp(-whole) / chance
    return observed + number @ share, expected + number @ spent
