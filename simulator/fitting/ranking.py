"""Fitting every candidate, choosing one, and saying how clear the choice is.

A candidate whose likelihood has no clear maximum is listed as not converged, as a Gompertz is where
the hazard does not rise.
"""

from collections.abc import Sequence

from simulator.fitting.candidates import Candidate, Likelihood
from simulator.fitting.episodes import Episodes
from simulator.fitting.families import Family
from simulator.fitting.histories import REPAIRS, Histories
from simulator.fitting.multistart import search
from simulator.fitting.result import RankedFit
from simulator.model.laws import PARAMETRIC
from simulator.support.errors import InputError
from simulator.support.formatting import first_few
from simulator.support.options import option

# Candidates this close in AIC have about equal support.
_CLOSE = 2 + 1e-4
_NO_MAXIMUM = "did not converge: its likelihood has no clear maximum"


def choose(
    data: Episodes | Histories,
    families: Sequence[Family],
    repairs: Sequence[str | None],
    wanted: str | None,
) -> tuple[Candidate, list[RankedFit], list[str]]:
    """The best candidate (of the `wanted` law, if there is one), the ranking, and notes."""
    # A constant hazard is the same after any repair.
    pairs = [(a, b) for a in families for b in repairs if b not in REPAIRS[1:] or _can_age(a.law)]
    if not pairs:
        raise InputError(
            f"the {families[0].law} law does not age, so {repairs[0]} has no age_kept to fit; "
            f"give {option('repair', 'minimal')} or another {option('law')}"
        )
    failed: list[RankedFit] = []
    fitted = []
    for family, repair in pairs:
        candidate = search(Likelihood(data, family, repair))
        candidate.likelihood.episodes.cache_clear()
        if candidate.maximum.converged:
            fitted.append(candidate)
        else:
            failed.append(RankedFit(family.law, repair, problem=_NO_MAXIMUM))
    fitted.sort(key=lambda candidate: round(candidate.aic, 6))
    best = next((c for c in fitted if wanted in (None, c.likelihood.law)), None)
    if best is None and families[0].susceptible:
        raise InputError(
            f"the fit with a weak sub-population {_NO_MAXIMUM}. The records may give no sign that "
            f"some units never fail: leave out {option('susceptible', True)}"
        )
    if best is None:
        raise InputError(
            f"the {wanted or 'maximum-likelihood'} fit {_NO_MAXIMUM}. The failures may be too "
            f"few, all at one age, or unlike this law; try another {option('law')}"
        )
    return best, [*map(_ranked, fitted), *failed], _remarks(best, fitted, failed)


def _can_age(law: str) -> bool:
    """Whether its hazard can change with age. A lone parameter only sets the unit of time."""
    return len(PARAMETRIC[law].parameters) > 1


def _ranked(candidate: Candidate) -> RankedFit:
    likelihood = candidate.likelihood
    return RankedFit(
        likelihood.law, likelihood.repair, candidate.maximum.log_likelihood, candidate.aic
    )


def _remarks(best: Candidate, fitted: list[Candidate], failed: list[RankedFit]) -> list[str]:
    remarks = []
    name, top = _ranked(best).name, _ranked(fitted[0])
    # A Kijima rule that keeps all the age is minimal repair again.
    has_minimal = any(c.likelihood.repair == "minimal" for c in fitted)
    rivals = [c for c in fitted if c is not best and not (has_minimal and c.bound == 1)]
    close = [_ranked(c).name for c in rivals if abs(c.aic - best.aic) <= _CLOSE]
    if best.aic - fitted[0].aic > _CLOSE:
        family = best.likelihood.family
        given = option(
            "susceptible" if family.susceptible else "covariate" if family.effects else "repair"
        )
        remarks.append(
            f"The law is {best.likelihood.law} since only {given} was given, but "
            f"{top.law} fits better (AIC lower by {best.aic - fitted[0].aic:.1f}): give "
            f"{option('law', top.law)}."
        )
    elif close:
        others = first_few(close, 4)
        remarks.append(
            f"The data cannot tell {name} apart from {others}: their AICs are within 2. They can "
            "differ widely beyond the ages observed, so try each before setting a price."
        )
    if len(fitted) == 1 and any(candidate.problem == _NO_MAXIMUM for candidate in failed):
        remarks.append(f"No other candidate converged, so nothing shows that {name} is right.")
    if best.bound is not None:
        meaning = "as bad as old, or worse" if best.bound else "as good as new"
        remarks.append(
            f"age_kept sits on its bound of {best.bound:g}: repairs leave the unit {meaning}."
        )
    return remarks
