"""Notes on what a fit's records leave open, and what its figures do not cover."""

import math
from collections.abc import Iterator, Mapping

from simulator.fitting.candidates import Candidate
from simulator.fitting.families import Family
from simulator.records.dataset import Dataset
from simulator.records.events import VISIT
from simulator.support.errors import InputError
from simulator.support.formatting import figure

_FEW_FAILURES = 20
# A covariate this many of its spreads from 0 makes the law at 0 a wild guess.
_FAR = 30
# Past the exponential of this, a scenario cannot hold the law at 0.
_MOST_STRETCH = 200


def far_covariates(family: Family) -> Iterator[str]:
    for each in (x for x in family.effects if abs(x.centre) > _FAR * x.spread):
        centre = figure(each.centre, digits=4)
        yield (
            f"The values of {each.header} lie far from 0, which is where the parameters are "
            f"stated. Subtract a round figure near {centre} from that column."
        )


def check_effects(best: Candidate) -> None:
    effects = best.likelihood.family.effects
    if sum(abs(best.values[each.name] * each.centre) for each in effects) > _MOST_STRETCH:
        raise InputError("the life at covariates of 0 is too long or too short to write down")


def limit_notes(best: Candidate, intervals: Mapping[str, tuple[float, float]]) -> Iterator[str]:
    likelihood = best.likelihood
    if likelihood.failures < _FEW_FAILURES:
        yield (
            f"With so few failures ({likelihood.failures:.0f}) the parameters are rough: "
            "`wearcast simulate --uncertainty` shows what that does to the cost."
        )
    open_ended = [
        each.name
        for each in likelihood.parameters
        if {each.value(-math.inf), each.value(math.inf)} & {*intervals[each.name]}
    ]
    for peak in best.other_peaks:
        values = ", ".join(
            f"{key} {figure(x, digits=4)}" for key, x in likelihood.values(peak.point).items()
        )
        yield (
            f"Another mixture fits about as well (log-likelihood {peak.log_likelihood:.3f}), with "
            f"fewer failures behind its smaller kind: {values}."
        )
    if likelihood.family.mixture:
        yield (
            "A mixture has no fit_covariance, so simulations and reserves take its parameters as "
            "exact: try the ends of their intervals before setting a price."
        )
    elif open_ended:
        yield (
            f"The records set no limit on {' or '.join(open_ended)} on one side, so "
            "fit_covariance understates the doubt."
        )
    yield from far_covariates(likelihood.family)
    if intervals.get("age_kept") == (0, 1):
        yield "The records allow any age_kept from 0 to 1."
    if likelihood.repair is None:
        yield (
            "Lifetimes say nothing about repairs. The scenario's default is minimal repair; add "
            'repair = "replace" if a failed part is swapped for a new one.'
        )


def forecast_notes(dataset: Dataset, horizon: float) -> Iterator[str]:
    running = dataset.running
    if (running.ahead < horizon).any():
        which = "units" if dataset.repaired else "that have not failed"
        yield (
            "The forecast counts each unit only while it is in service and under cover, as "
            f"{running.number[running.ahead > 0].sum():,.0f} of the {running.number.sum():,.0f} "
            f"{which} still are."
        )
    elif dataset.repaired and not dataset.time_unit:
        yield "The forecast takes every unit to be in service, from the end of its history."
    if (dataset.records.kind == VISIT).any():
        yield "The forecast allows for no more visits."
