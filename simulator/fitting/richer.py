"""Whether a weak sub-population or a mixture would fit lifetimes clearly better."""

import math
from dataclasses import replace

import numpy as np

from simulator.fitting.candidates import Candidate, Likelihood
from simulator.fitting.families import SUSCEPTIBLE, WEIGHT, Family
from simulator.fitting.goodness_of_fit import by_band
from simulator.fitting.searches import SPLITS, best_mixture
from simulator.fitting.spells import Spells
from simulator.support.arrays import quiet
from simulator.support.options import option

# The falls in AIC that are clear. Chance alone gives them to about 1% of samples.
_CLEAR, _CLEAR_FOR_A_MIXTURE = 5.0, 8.0
_SAMPLE_FAILED, _SAMPLE_RUNNING = 1_000, 3_000
# A mixture is slow to fit, so it is tried only with so many failures, and so much misfit.
_FEWEST_FAILURES, _MISFIT, _BANDS = 15, 6.0, 6


def richer_notes(best: Candidate, spells: Spells, usual_law: str) -> list[str]:
    """`spells` are at covariates of 0. A sample of them is tried, if they are many."""
    family = replace(best.likelihood.family, effects=())
    if best.likelihood.repair or family.susceptible or family.mixture or family.location:
        return []
    # Among so many failures, whatever a sample could show stands out far in the whole.
    if (
        np.count_nonzero(spells.failed) > 10 * _SAMPLE_FAILED
        and _misfit(best, spells) < 5 * _MISFIT
    ):
        return []
    sample = spells.sample(_SAMPLE_FAILED, _SAMPLE_RUNNING)
    if sample is not best.likelihood.data:
        best = _rough(sample, family)
    laws = dict.fromkeys([family.law] if family.fixed else [family.law, usual_law])
    # The other law alone may make the difference.
    plainest = min(
        best.aic, *(_rough(sample, Family(x)).aic if x != family.law else math.inf for x in laws)
    )
    rivals = [
        _rough(sample, replace(family, law=x, susceptible=True))
        for x in laws
        if not spells.failed.all()
    ]
    weak = min((x for x in rivals if x.maximum.converged), key=lambda x: x.aic, default=best)
    if plainest - weak.aic >= _CLEAR:
        return [
            f"A weak sub-population fits clearly better: if only about "
            f"{100 * weak.values[SUSCEPTIBLE.name]:.3g}% of the units can fail at all, later "
            f"failures are far fewer than this fit says. Give {option('susceptible', True)} and "
            f"{option('law', weak.likelihood.law)}."
        ]
    if family.fixed or not _may_be_mixed(best, sample):
        return []
    mixed = best_mixture(Likelihood(sample, Family(usual_law, mixture=True), None), SPLITS[:2])
    if mixed is None or plainest - mixed.aic < _CLEAR_FOR_A_MIXTURE:
        return []
    return [
        f"A mixture fits clearly better: about {100 * mixed.values[WEIGHT.name]:.3g}% of the units "
        f"seem to be of a kind that fails sooner. Give {option('mixture', True)} and "
        f"{option('law', usual_law)}, or fit each mode alone."
    ]


def _may_be_mixed(best: Candidate, sample: Spells) -> bool:
    if np.count_nonzero(sample.failed) < 6 or sample.failures.sum() < _FEWEST_FAILURES:
        return False
    return _misfit(best, sample) > _MISFIT


@quiet
def _misfit(best: Candidate, spells: Spells) -> float:
    """The deviance of the failures in a few bands of age."""
    _, seen, due = by_band(spells, best.likelihood.life(best.maximum.point), _BANDS)
    return float(2 * np.nansum(seen * np.log(seen / due) - seen + due))


def _rough(sample: Spells, family: Family) -> Candidate:
    likelihood = Likelihood(sample, family, None)
    return Candidate(likelihood, likelihood.maximise_at(1.0, passes=3))
