"""Fitting every candidate, choosing one, and saying how clear the choice is."""

from simulator.fitting.candidates import Candidate, Likelihood, fit_candidate
from simulator.fitting.histories import REPAIRS, Histories
from simulator.fitting.result import RankedFit
from simulator.fitting.spells import Spells
from simulator.model.laws import PARAMETRIC
from simulator.records.columns import Columns
from simulator.support.errors import InputError

# Candidates this close in AIC have about equal support.
_CLOSE = 2 + 1e-4
_NO_MAXIMUM = "did not converge: its likelihood has no clear maximum"
_UNBOUNDED = "tied failures make its likelihood unbounded"
_TIES = (
    "this failure is tied with another of its unit, which makes the Kijima likelihood unbounded "
    "as age_kept goes to 0, so it has no optimum. Give --merge-ties to count such failures as one"
)


def choose(
    found: Columns, data: Spells | Histories, law: str | None, repair: str | None
) -> tuple[Candidate, tuple[RankedFit, ...]]:
    laws = [law] if law else list(PARAMETRIC)
    repairs: list[str | None] = [None]
    failed: list[RankedFit] = []
    if isinstance(data, Histories):
        repairs = [repair] if repair else list(REPAIRS)
        tied = data.tied()
        if repair not in (None, "minimal"):
            why = f"{_TIES}, or --repair minimal"
            found.refuse(tied, None, why, data.records.place)
        elif repair is None and tied.any():
            row = found.table.rows[data.records.place[tied].min()]
            found.notes.append(f"Only minimal repair was fitted. Row {row}: {_TIES}.")
            failed = [RankedFit(law or "weibull", rule, problem=_UNBOUNDED) for rule in REPAIRS[1:]]
            repairs = ["minimal"]
    # A constant hazard is the same after any repair.
    pairs = [(a, b) for a in laws for b in repairs if a != "exponential" or b in (None, "minimal")]
    if not pairs:
        raise InputError(
            f"an exponential life does not age, so {repair} has no age_kept to fit; "
            "give --repair minimal or another --law"
        )
    fitted = []
    for pair in pairs:
        candidate = fit_candidate(Likelihood(data, *pair))
        candidate.likelihood.spells.cache_clear()
        if candidate.maximum.converged:
            fitted.append(candidate)
        else:
            failed.append(RankedFit(*pair, problem=_NO_MAXIMUM))
    fitted.sort(key=lambda candidate: round(candidate.aic, 6))
    # A repair rule named alone means the field's usual model, the power-law process.
    wanted = law or ("weibull" if repair else None)
    best = next((c for c in fitted if wanted in (None, c.likelihood.law)), None)
    if best is None:
        raise InputError(
            f"{found.table.source}: the {wanted or 'maximum-likelihood'} fit {_NO_MAXIMUM}. The "
            "failures may be too few, all at one age, or unlike this law; try another --law"
        )
    found.notes.extend(_remarks(best, fitted, failed))
    return best, (*map(_ranked, fitted), *failed)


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
        remarks.append(
            f"The law is Weibull since only --repair was given, but {top.law} fits better "
            f"(AIC lower by {best.aic - fitted[0].aic:.1f}): give --law {top.law}."
        )
    elif close:
        others = ", ".join(close[:4]) + (f" and {len(close) - 4} more" if close[4:] else "")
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
