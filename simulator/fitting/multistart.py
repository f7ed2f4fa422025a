"""The fits that need more than one start: a mixture of two, and a law with a location.

A mixture often has several peaks. Of those within 1 of the highest log-likelihood, the one with the
most failures behind its smaller kind is reported, since a small kind can be fitted to any chance
cluster. A location is the highest peak short of the first failure, and is refused if there is none.
"""

import math
from dataclasses import replace

import numpy as np

from simulator.fitting.candidates import Candidate, Likelihood, fit_candidate
from simulator.fitting.episodes import Episodes
from simulator.fitting.families import WEIGHT, Family
from simulator.fitting.intervals import distance_to_cutoff
from simulator.fitting.maximum import Maximum, maximise
from simulator.model.laws import PARAMETRIC
from simulator.model.laws.derived import Mixture
from simulator.support.arrays import ignore_float_errors
from simulator.support.errors import InputError
from simulator.support.formatting import figure
from simulator.support.options import option

# The shares of the failures that a start gives to the earlier kind.
SPLITS = (0.3, 0.7, 0.1, 0.5, 0.9)
_SAMPLE_FAILED, _SAMPLE_RUNNING = 2_000, 4_000
# A kind has collapsed if it rests on fewer ages than this, or if its quartiles are this close.
_FEWEST_AGES, _NARROWEST = 2.5, 1.02
# Peaks this close in log-likelihood, which is 2 in AIC, have about equal support.
_TIED = 1.0
# Locations to try, as shares of the first failure's age.
_SHARES = (0, 0.02, 0.15, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97, 0.99, 0.997, 0.9995, 0.9999)


def search(likelihood: Likelihood) -> Candidate:
    family = likelihood.family
    if family.mixture:
        if mixture := best_mixture(likelihood):
            return mixture
        raise InputError(
            "no mixture of two fits: from every start, one kind collapses on to a single age, or "
            f"the two cannot be told apart. Leave out {option('mixture', True)}"
        )
    if family.location in family.free:
        return _with_location(likelihood)
    return fit_candidate(likelihood)


def best_mixture(likelihood: Likelihood, splits: tuple[float, ...] = SPLITS) -> Candidate | None:
    """The best clear maximum at which neither kind has collapsed. The earlier comes first."""
    family, episodes = likelihood.family, likelihood.episodes(1.0)
    rough = Likelihood(episodes.sample(_SAMPLE_FAILED, _SAMPLE_RUNNING), family, None)
    whole = Likelihood(rough.data, replace(family, mixture=False), None)
    point = whole.maximise_at(1.0, passes=3).point
    effects = {x.name: whole.values(point)[x.name] for x in family.effects}
    adjusted, maxima = rough.episodes(1.0).at_zero(whole.effects(point)), []
    for split in splits:
        start = family.point(_split_start(adjusted, family.law, split) | effects)
        maxima.append(maximise(rough.log_likelihood, start, family.axes(rough.failures), passes=4))
    peaks = {round(x.log_likelihood, 3): x for x in maxima if x.converged}.values()
    starts = (family.point(_in_order(likelihood, x)) for x in peaks)
    axes = family.axes(likelihood.failures)
    refined = (maximise(likelihood.log_likelihood, start, axes) for start in starts)
    supported = [(x, _effective_failures(likelihood, x)) for x in refined if x.converged]
    supported = [(maximum, ages) for maximum, ages in supported if ages >= _FEWEST_AGES]
    if not supported:
        return None
    # A small kind can always be fitted to a chance cluster. So of peaks that the records cannot
    # tell apart, the one whose smaller kind rests on the most failures is taken.
    highest = max(maximum.log_likelihood for maximum, _ in supported)
    tied = [each for each in supported if each[0].log_likelihood > highest - _TIED]
    best, *others = (maximum for maximum, _ in sorted(tied, key=lambda each: -each[1]))
    return Candidate(likelihood, best, other_peaks=tuple(others))


def _split_start(episodes: Episodes, law: str, split: float) -> dict[str, float]:
    """A start: the earliest failures as one kind, and all else as the other."""
    end = episodes.end
    order = np.flatnonzero(episodes.failed)[np.argsort(end[episodes.failed])]
    early = np.zeros(end.size, dtype=bool)
    early[order[: min(max(round(split * order.size), 2), order.size - 1)]] = True
    weight = episodes.number[early].sum() / episodes.number.sum()
    values = {WEIGHT.name: min(max(weight, 1e-9), 0.99)}
    for kind, own in enumerate((early, ~early), 1):
        columns = (
            episodes.age,
            episodes.duration,
            episodes.failures,
            episodes.number,
            episodes.window,
        )
        part = Likelihood(Episodes(*(each[own] for each in columns)), Family(law), None)
        fitted = part.maximise_at(1.0, passes=2)
        mean = float(end[own].mean())
        point = fitted.point if fitted.converged else part.family.guess(mean, float(end.max()))
        values |= {f"{name}_{kind}": value for name, value in part.values(point).items()}
    return values


def _in_order(likelihood: Likelihood, maximum: Maximum) -> dict[str, float]:
    values, life = likelihood.values(maximum.point), likelihood.life(maximum.point)
    assert isinstance(life, Mixture)
    if life.laws[0].quantile(0.5) <= life.laws[1].quantile(0.5):
        return values
    names = [each.name for each in PARAMETRIC[likelihood.law].parameters]
    swapped = {f"{name}_{k}": values[f"{name}_{3 - k}"] for name in names for k in (1, 2)}
    return values | swapped | {WEIGHT.name: 1 - values[WEIGHT.name]}


@ignore_float_errors
def _effective_failures(likelihood: Likelihood, maximum: Maximum) -> float:
    """On how many different ages of failure the smaller kind rests; 0 if one is a spike."""
    life = likelihood.life(maximum.point)
    episodes = likelihood.episodes(1.0).at_zero(likelihood.effects(maximum.point))
    assert isinstance(life, Mixture)
    ages, which = np.unique(
        (episodes.age + episodes.duration + episodes.window / 2)[episodes.failed],
        return_inverse=True,
    )
    densities, least = life.log_densities(ages), math.inf
    failures = np.bincount(which, episodes.failures[episodes.failed])
    for law, density in zip(life.laws, densities, strict=True):
        own = failures * np.exp(density - np.logaddexp(*densities))
        rests_on = min(own.sum(), own.sum() ** 2 / (own**2).sum())
        if not (rests_on > 0 and law.quantile(0.75) > _NARROWEST * law.quantile(0.25)):
            return 0.0
        least = min(least, rests_on)
    return float(least)


def _held_at(likelihood: Likelihood, location: float) -> Likelihood:
    family = replace(likelihood.family, fixed={**likelihood.family.fixed, "location": location})
    return Likelihood(likelihood.data, family, likelihood.repair)


def _with_location(likelihood: Likelihood) -> Candidate:
    """The highest peak short of the first failure. The likelihood may rise without end at that."""
    family = likelihood.family
    assert family.location
    first, profile, near = family.location.first_failure, [], None
    for share in _SHARES:
        held = _held_at(likelihood, share * first)
        near = held.maximise_at(1.0, near)
        profile.append(Candidate(held, near))
    heights = [-math.inf, *(each.maximum.log_likelihood for each in profile)]
    peaks = [
        x for at, x in enumerate(profile[:-1]) if heights[at] < heights[at + 1] >= heights[at + 2]
    ]
    for peak in sorted(peaks, key=lambda each: -each.maximum.log_likelihood):
        location = peak.likelihood.family.fixed["location"]
        start = family.point(peak.values | {"location": location or _SHARES[1] * first / 2})
        maximum = maximise(likelihood.log_likelihood, start, family.axes(likelihood.failures))
        if maximum.converged and maximum.log_likelihood > peak.maximum.log_likelihood - 1e-6:
            return Candidate(likelihood, maximum)
        if not location and peak.maximum.converged:
            return peak
    raise InputError(
        f"with {option('location', True)} the likelihood has no maximum: it goes on rising as the "
        f"location nears the first failure, at {figure(first)}, as it does when failures do not "
        "come on with age. Leave it out, or give one that you know with "
        + option("fix", {"location": "AGE"})
    )


def highest_location(best: Candidate) -> float:
    """The upper end of the interval of a location that fits best at 0."""
    location = best.likelihood.family.location
    assert location

    def profile(age: float) -> float:
        return _held_at(best.likelihood, age).maximise_at(1.0, best.maximum).log_likelihood

    first = location.first_failure
    return min(distance_to_cutoff(best, profile, first / 4, _SHARES[-1] * first), first)
