"""Whether a weak sub-population or a mixture would fit lifetimes clearly better."""

import math
from dataclasses import replace

import numpy as np

from simulator.fitting.candidates import Candidate, Likelihood
from simulator.fitting.episodes import Episodes
from simulator.fitting.families import SUSCEPTIBLE, WEIGHT, Family
from simulator.fitting.goodness_of_fit import failures_by_band
from simulator.fitting.multistart import SPLITS, best_mixture
from simulator.support.arrays import quiet
from simulator.support.options import option

# The falls in AIC that are clear. Chance alone gives them to about 1% of samples.
_CLEAR, _CLEAR_FOR_A_MIXTURE = 5.0, 8.0
_SAMPLE_FAILED, _SAMPLE_RUNNING = 1_000, 3_000
# A mixture is slow to fit, so it is tried only with so many failures, and so large a deviance.
_FEWEST_FAILURES, _DEVIANCE, _BANDS = 15, 6.0, 6


def heterogeneity_notes(best: Candidate, episodes: Episodes, usual_law: str) -> list[str]:
    """`episodes` are at covariates of 0. A sample of them is tried, if they are many."""
    family = replace(best.likelihood.family, effects=())
    if best.likelihood.repair or family.susceptible or family.mixture or family.location:
        return []
    # Among so many failures, whatever a sample could show stands out far in the whole.
    if (
        np.count_nonzero(episodes.failed) > 10 * _SAMPLE_FAILED
        and _deviance(best, episodes) < 5 * _DEVIANCE
    ):
        return []
    sample = episodes.sample(_SAMPLE_FAILED, _SAMPLE_RUNNING)
    if sample is not best.likelihood.data:
        best = _quick_fit(sample, family)
    laws = dict.fromkeys([family.law] if family.fixed else [family.law, usual_law])
    # The other law alone may make the difference.
    plain_aic = min(
        best.aic,
        *(_quick_fit(sample, Family(x)).aic if x != family.law else math.inf for x in laws),
    )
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
    if family.fixed or not _may_be_mixed(best, sample):
        return []
    mixed = best_mixture(Likelihood(sample, Family(usual_law, mixture=True), None), SPLITS[:2])
    if mixed is None or plain_aic - mixed.aic < _CLEAR_FOR_A_MIXTURE:
        return []
    return [
        f"A mixture fits clearly better: about {100 * mixed.values[WEIGHT.name]:.3g}% of the units "
        f"seem to be of a kind that fails sooner. Give {option('mixture', True)} and "
        f"{option('law', usual_law)}, or fit each mode alone."
    ]


def _may_be_mixed(best: Candidate, sample: Episodes) -> bool:
    if np.count_nonzero(sample.failed) < 6 or sample.failures.sum() < _FEWEST_FAILURES:
        return False
    return _deviance(best, sample) > _DEVIANCE


@quiet
def _deviance(best: Candidate, episodes: Episodes) -> float:
    """The deviance of the failures in a few bands of age."""
    _, observed, expected = failures_by_band(
        episodes, best.likelihood.life(best.maximum.point), _BANDS
    )
    return float(2 * np.nansum(observed * np.log(observed / expected) - observed + expected))


def _quick_fit(sample: Episodes, family: Family) -> Candidate:
    likelihood = Likelihood(sample, family, None)
    return Candidate(likelihood, likelihood.maximise_at(1.0, passes=3))
