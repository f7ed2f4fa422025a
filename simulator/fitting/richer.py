"""Whether a weak sub-population would fit lifetimes clearly better than the chosen law."""

from simulator.fitting.candidates import Candidate, Likelihood
from simulator.fitting.families import SUSCEPTIBLE, Family
from simulator.fitting.spells import Spells
from simulator.support.options import option

# The fall in AIC. Chance alone gives this to under 1% of samples.
_CLEAR = 5.0
_SAMPLE_FAILED, _SAMPLE_RUNNING = 1_000, 10_000


def richer_notes(best: Candidate, usual_law: str) -> list[str]:
    """Both the chosen law and the usual one are tried, on a sample if the records are many."""
    data, family = best.likelihood.data, best.likelihood.family
    if not isinstance(data, Spells) or family.susceptible or data.failed.all():
        return []
    sample = data.sample(_SAMPLE_FAILED, _SAMPLE_RUNNING)
    if sample is not data:
        best = _rough(sample, family)
    laws = dict.fromkeys([family.law] if family.fixed else [family.law, usual_law])
    rivals = [_rough(sample, Family(law, True, family.fixed)) for law in laws]
    converged = [each for each in rivals if each.maximum.converged]
    rival = min(converged, key=lambda each: each.aic, default=best)
    if best.aic - rival.aic < _CLEAR:
        return []
    law = rival.likelihood.law
    if law != family.law and _rough(sample, Family(law)).aic - rival.aic < _CLEAR:
        # The other law alone makes the difference.
        return []
    return [
        f"A weak sub-population fits clearly better: if only about "
        f"{100 * rival.values[SUSCEPTIBLE.name]:.3g}% of the units can fail at all, later failures "
        f"are far fewer than this fit says. Give {option('susceptible', True)} and "
        f"{option('law', law)}."
    ]


def _rough(sample: Spells, family: Family) -> Candidate:
    likelihood = Likelihood(sample, family, None)
    return Candidate(likelihood, likelihood.maximise_at(1.0, passes=3))
