"""From a dataset and a question to a `Fit`, with notes on what its records leave open."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from simulator.fitting import samples
from simulator.fitting.candidates import Candidate, Likelihood
from simulator.fitting.episodes import Episodes
from simulator.fitting.families import Family
from simulator.fitting.goodness_of_fit import heterogeneity_notes, poor_fit_notes
from simulator.fitting.histories import REPAIRS, Histories
from simulator.fitting.intervals import uncertainty
from simulator.fitting.maximum import Maximum
from simulator.fitting.multistart import highest_location
from simulator.fitting.prediction import predict
from simulator.fitting.quantities import LowerLimits, Quantities
from simulator.fitting.question import USUAL_LAW, Question
from simulator.fitting.ranking import choose
from simulator.fitting.result import Fit, RankedFit
from simulator.records.dataset import Dataset
from simulator.records.events import VISIT
from simulator.support.errors import InputError
from simulator.support.formatting import count, figure, percent
from simulator.support.options import option
from simulator.tables.options import refuse_unused

_NO_REPAIRS = (
    "Lifetimes say nothing about repairs. The scenario's default is minimal repair; add "
    'repair = "replace" if a failed part is swapped for a new one.'
)
_FEW_FAILURES = 20
# A covariate this many of its standard deviations from 0 makes the law at 0 a wild guess.
_FAR = 30
# Past the exponential of this, a scenario cannot hold the law at 0.
_MOST_STRETCH = 200


def answer(dataset: Dataset, question: Question) -> Fit:
    notes = list(dataset.notes)
    sample, repairs = _sample(dataset, question, notes)
    families = samples.families_for(dataset, sample, question)
    if not dataset.failures:
        return _with_no_failure(dataset, question, Likelihood(sample, families[0], repairs[0]))
    try:
        best, ranking, remarks = choose(sample, families, repairs, question.wanted)
        _check_effects(best)
    except InputError as error:
        # A misreading is the likeliest cause.
        doubts = (f"Doubt: {each.message}" for each in dataset.doubts)
        lines = [f"{dataset.source}: {error}", *_far_covariates(families[0]), *doubts]
        raise InputError("\n".join(lines)) from None
    if problem := dataset.minimal_only:
        ranking += [RankedFit(question.law or USUAL_LAW, x, problem=problem) for x in REPAIRS[1:]]
    best = replace(best, confidence=float(question.confidence))
    intervals, covariance = uncertainty(best)
    likelihood, point = best.likelihood, best.maximum.point
    if "location" in likelihood.family.fixed.keys() - question.fixed.keys():
        intervals["location"] = 0.0, highest_location(best)
        notes.append(
            "The location fits best at 0: the records show no age before which none fails."
        )
    fitted = likelihood.episodes(best.values.get("age_kept", 1.0)).at_zero(
        likelihood.effects(point)
    )
    warnings = heterogeneity_notes(best, fitted, USUAL_LAW)
    notes += remarks + poor_fit_notes(fitted, likelihood.life(point))
    result = _result(dataset, question, Quantities(best, intervals, covariance))
    if question.horizon is not None:
        units = partial(samples.in_service, dataset, sample, likelihood.repair, question.horizon)
        forecast, between = predict(best, covariance, lru_cache(maxsize=1)(units))
        result = replace(result, forecast=forecast, forecast_interval=between)
        notes += _forecast_notes(dataset, question.horizon)
    notes = [*warnings, *notes, *_limit_notes(best, intervals)]
    return replace(result, ranking=tuple(ranking), notes=tuple(notes), _warnings=tuple(warnings))


def _sample(
    dataset: Dataset, question: Question, notes: list[str]
) -> tuple[Episodes | Histories, list[str | None]]:
    """With the repair rules to try."""
    if not dataset.repaired:
        refuse_unused("repair histories", pm_age_fraction=question.age_fraction)
        return samples.lifetimes(dataset), [None]
    refuse_unused(
        "lifetimes", susceptible=question.susceptible or None, mixture=question.mixture or None
    )
    sample, repair = samples.histories(dataset, question.age_fraction, notes), question.repair
    if question.families[0].location or not dataset.failures:
        if repair not in (None, "minimal"):
            why = "a location" if dataset.failures else "no failure"
            raise InputError(f"with {why}, only {option('repair', 'minimal')} can be fitted")
        return sample, ["minimal"]
    return sample, ["minimal"] if dataset.minimal_only else [repair] if repair else [*REPAIRS]


def _result(dataset: Dataset, question: Question, quantities: Quantities) -> Fit:
    """All that does not depend on how the best was found."""
    best, intervals = quantities.best, quantities.intervals
    family, point = best.likelihood.family, best.maximum.point
    values = dict.fromkeys((each.name for each in family.declared), 0.0)
    values |= {name: float(value) for name, value in family.fixed.items()} | best.values
    # A known parameter has a row and a column of zeros.
    slopes = {x.name: x.slope(at) for x, at in zip(family.free, point, strict=False)} | {
        "age_kept": 1
    }
    effects = {each.name: each.header for each in family.effects}
    names = sorted(values, key=effects.__contains__)
    places = np.array(
        [[slopes[x] * (name == x) for x in best.values] for name in names], dtype=float
    )
    covariance = places @ quantities.covariance @ places.T
    return Fit(
        law=family.law,
        repair=best.likelihood.repair,
        parameters={name: value for name, value in values.items() if name not in effects},
        intervals={
            x: intervals.get(x, (value, value)) for x, value in values.items() if x not in effects
        },
        log_likelihood=best.maximum.log_likelihood,
        aic=best.aic,
        covariance=tuple(map(tuple, ((covariance + covariance.T) / 2).tolist())),
        ranking=(),
        units=dataset.units,
        failures=dataset.failures,
        failure_cost=dataset.costs.mean,
        failure_cost_cv=dataset.costs.cv,
        forecast=None,
        reading=dataset.reading,
        notes=(),
        doubts=dataset.doubts,
        columns=dataset.columns,
        left_out=dataset.left_out,
        confidence=best.confidence,
        reliability={float(age): quantities.reliability(age) for age in question.ages},
        effects={header: values[name] for name, header in effects.items()},
        effect_intervals={header: intervals[name] for name, header in effects.items()},
        _data=best.likelihood.data,
        _quantities=quantities,
        _costs=dataset.costs,
        _oldest=float(dataset.records.time.max()),
        _age_unit=dataset.age_unit,
        _time_label=dataset.time_label,
        _time_unit=dataset.time_unit,
    )


def _with_no_failure(dataset: Dataset, question: Question, likelihood: Likelihood) -> Fit:
    """The shortest life under which seeing no failure is not too unlikely."""
    from scipy.optimize import brentq

    refuse_unused("records with some failure", forecast=question.horizon)
    (free,), oldest = likelihood.parameters, float(dataset.records.time.max())
    (middle,) = likelihood.family.guess(oldest, oldest)

    def excess(coordinate: float) -> float:
        chance = math.exp(likelihood.log_likelihood(np.array([coordinate])))
        return chance - (1 - question.confidence)

    if not excess(middle - 200) < 0 < excess(middle + 200):
        raise InputError(
            f"{dataset.source}: there is no failure, and too little use to bound a life"
        )
    lowest = brentq(excess, middle - 200, middle + 200, xtol=1e-12, maxiter=500)
    maximum = Maximum(np.array([lowest]), 0.0, np.zeros((1, 1)), True)
    best = Candidate(likelihood, maximum, confidence=float(question.confidence))
    limits = LowerLimits(best, {free.name: (free.value(lowest), math.inf)}, np.zeros((1, 1)))
    result = _result(dataset, question, limits)
    warning = (
        f"Nothing has failed, so the {free.name} has no estimate. With {percent(best.confidence)} "
        f"confidence it is at least {figure(free.value(lowest))}, which the lines to paste use."
    )
    parameters, notes = result.parameters | {free.name: math.inf}, (warning, *dataset.notes)
    return replace(result, parameters=parameters, notes=notes, _warnings=(warning,))


def with_groups(whole: Fit, dataset: Dataset, question: Question, by: str) -> Fit:
    """Each group gets the whole's law and repair rule, so that the likelihoods can be compared."""
    from scipy.special import chdtrc

    groups = {}
    for label, part in dataset.groups.items():
        has_visits = (part.records.kind == VISIT).any()
        share = question.age_fraction if has_visits else None
        own = replace(question, law=whole.law, repair=whole.repair, age_fraction=share)
        without = f"Leave it out with {option('where', f'{by}!={label}')}"
        if part.failures < own.fewest_failures:
            raise InputError(
                f"{part.source}: the group {label!r} has {count(part.failures, 'failure')}, too "
                f"few to fit. {without}"
            )
        try:
            groups[label] = answer(part, own)
        except InputError as error:
            raise InputError(f"{error}\nThat is in the group {label!r}. {without}") from None
    gain = sum(each.log_likelihood for each in groups.values()) - whole.log_likelihood
    freedom = (len(groups) - 1) * (len(whole.parameters) + len(whole.effects) - len(question.fixed))
    return replace(whole, groups=groups, p_value=float(chdtrc(freedom, max(2 * gain, 0))))


def _far_covariates(family: Family) -> Iterator[str]:
    for each in (x for x in family.effects if abs(x.centre) > _FAR * x.sd):
        centre = figure(each.centre, digits=4)
        yield (
            f"The values of {each.header} lie far from 0, which is where the parameters are "
            f"stated. Subtract a round figure near {centre} from that column."
        )


def _check_effects(best: Candidate) -> None:
    effects = best.likelihood.family.effects
    if sum(abs(best.values[each.name] * each.centre) for each in effects) > _MOST_STRETCH:
        raise InputError("the life at covariates of 0 is too long or too short to write down")


def _limit_notes(best: Candidate, intervals: Mapping[str, tuple[float, float]]) -> Iterator[str]:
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
    yield from _far_covariates(likelihood.family)
    if intervals.get("age_kept") == (0, 1):
        yield "The records allow any age_kept from 0 to 1."
    if likelihood.repair is None:
        yield _NO_REPAIRS


def _forecast_notes(dataset: Dataset, horizon: float) -> Iterator[str]:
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
