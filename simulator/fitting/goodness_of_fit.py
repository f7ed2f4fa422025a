"""Whether the best candidate is at odds with the records, or a mixed population fits better.

For the first, failures in bands of age are compared with the hazard spent there, by Pearson's
statistic. No degrees of freedom are given up for the shape, so the test errs towards silence.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from simulator.fitting.candidates import Candidate, Likelihood
from simulator.fitting.episodes import Episodes
from simulator.fitting.families import SUSCEPTIBLE, WEIGHT, Family
from simulator.fitting.multistart import SPLITS, best_mixture
from simulator.model.laws import Law
from simulator.support.arrays import Array, ignore_float_errors
from simulator.support.formatting import figure
from simulator.support.options import option

_BANDS = 8
_FAILURES_A_BAND = 8
_LEVEL = 0.001
# With enough records every law is rejected, so a band must also be out by this share.
_MATERIAL = 0.15
# The falls in AIC that are clear. Chance alone gives them to about 1% of samples.
_CLEAR, _CLEAR_FOR_A_MIXTURE = 5.0, 8.0
_SAMPLE_FAILED, _SAMPLE_RUNNING = 1_000, 3_000
# A mixture is slow to fit, so it is tried only with so many failures, and so large a deviance.
_FEWEST_FAILURES, _DEVIANCE, _DEVIANCE_BANDS = 15, 6.0, 6


@ignore_float_errors
def poor_fit_notes(episodes: Episodes, law: Law) -> list[str]:
    """A note on the band that fits worst, if the bands together are beyond chance."""
    from scipy.special import chdtrc

    bands = min(_BANDS, int(episodes.failures.sum() // _FAILURES_A_BAND))
    if bands < 3:
        return []
    edges, observed, expected = _failures_by_band(episodes, law, bands)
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


@ignore_float_errors
def _failures_by_band(episodes: Episodes, law: Law, bands: int) -> tuple[Array, Array, Array]:
    """Edges that share out the failures, and how many each band has and should have."""
    end = episodes.end
    ages, number = end[episodes.failed], episodes.failures[episodes.failed]
    cuts = np.quantile(ages, np.arange(1, bands) / bands, weights=number, method="inverted_cdf")
    edges = np.unique([0, *cuts, end.max()])
    observed, expected = np.array([_band(episodes, law, *band) for band in pairwise(edges)]).T
    return edges, observed, expected


def _band(episodes: Episodes, law: Law, low: float, high: float) -> tuple[float, float]:
    """The failures in (low, high], and the hazard spent there."""
    lower = episodes.age + episodes.duration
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


def heterogeneity_notes(best: Candidate, episodes: Episodes, usual_law: str) -> list[str]:
    """A note if a weak sub-population or a mixture would fit lifetimes clearly better.

    `episodes` are at covariates of 0. If they are many, only a sample of them is fitted.
    """
    family = replace(best.likelihood.family, effects=())
    if best.likelihood.repair or family.susceptible or family.mixture or family.location:
        return []
    # Among so many failures, whatever a sample could show stands out far in the whole.
    has_many = np.count_nonzero(episodes.failed) > 10 * _SAMPLE_FAILED
    if has_many and _deviance(best, episodes) < 5 * _DEVIANCE:
        return []
    sample = episodes.sample(_SAMPLE_FAILED, _SAMPLE_RUNNING)
    if sample is not best.likelihood.data:
        best = _quick_fit(sample, family)
    laws = dict.fromkeys([family.law] if family.fixed else [family.law, usual_law])
    # The other law alone may make the difference.
    others = [_quick_fit(sample, Family(x)) for x in laws if x != family.law]
    plain_aic = min(each.aic for each in (best, *others))
    rivals = [
        _quick_fit(sample, replace(family, law=x, susceptible=True))
        for x in laws
        if not episodes.failed.all()
    ]
    weak = min((x for x in rivals if x.maximum.converged), key=lambda x: x.aic, default=best)
    if plain_aic - weak.aic >= _CLEAR:
        return [
            f"A weak sub-population fits clearly better: if only about "
            f"{100 * weak.values[SUSCEPTIBLE.name]:.3g}% of the units can fail at all, later "
            f"failures are far fewer than this fit says. Give {option('susceptible', True)} and "
            f"{option('law', weak.likelihood.law)}."
        ]
    has_few = np.count_nonzero(sample.failed) < 6 or sample.failures.sum() < _FEWEST_FAILURES
    if family.fixed or has_few or not _deviance(best, sample) > _DEVIANCE:
        return []
    mixed = best_mixture(Likelihood(sample, Family(usual_law, mixture=True), None), SPLITS[:2])
    if mixed is None or plain_aic - mixed.aic < _CLEAR_FOR_A_MIXTURE:
        return []
    return [
        f"A mixture fits clearly better: about {100 * mixed.values[WEIGHT.name]:.3g}% of the units "
        f"seem to be of a kind that fails sooner. Give {option('mixture', True)} and "
        f"{option('law', usual_law)}, or fit each mode alone."
    ]


@ignore_float_errors
def _deviance(best: Candidate, episodes: Episodes) -> float:
    """The deviance of the failures in a few bands of age."""
    _, observed, expected = _failures_by_band(episodes, best.life, _DEVIANCE_BANDS)
    return float(2 * np.nansum(observed * np.log(observed / expected) - observed + expected))


def _quick_fit(sample: Episodes, family: Family) -> Candidate:
    likelihood = Likelihood(sample, family, None)
    return Candidate(likelihood, likelihood.maximise_at(1.0, passes=3))
