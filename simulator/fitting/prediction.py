"""How many failures the units in service will have, and how far from that they may be.

The interval allows for chance and for the uncertainty of the fit. Under each of many draws of the
parameters the count has a mean and a variance, and so nearly a binomial or negative binomial law.
The interval is from the mean of those laws.
"""

import math
import sys
from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator.engines.rules.ageing import repaired_age
from simulator.fitting.candidates import LARGEST_COORDINATE, Candidate
from simulator.fitting.episodes import log_time_ratios
from simulator.fitting.intervals import deviance_cutoff
from simulator.model.curves import ZERO
from simulator.model.equipment import Component, Upgrade
from simulator.model.laws import Law
from simulator.sampling.streams import StreamKey, Streams, exponential
from simulator.support import limits
from simulator.support.arrays import Array, Real, ignore_float_errors, pick
from simulator.support.errors import InputError
from simulator.support.options import option

_DRAWS, _UNITS_A_DRAW = 512, 1024
# Under a Kijima rule there is no formula, so the mean is of this many simulated units.
_PATHS = 1 << 18


class InService(NamedTuple):
    """`number` units are at each virtual `age`, and their failures count for `time` longer."""

    number: Array
    age: Array
    last_set: Array  # the age that the last repair left
    time: Array
    covariates: Array | None

    def take(self, places: Array) -> "InService":
        own = None if self.covariates is None else self.covariates[:, places]
        number, age, last_set, time = (column[places] for column in self[:4])
        return InService(number, age, last_set, time, own)

    def evenly(self, size: int) -> "InService":
        """A systematic sample of this size, in order of age, weighted to stand for them all."""
        order, total = np.argsort(self.age, kind="stable"), self.number.sum()
        ranks = (np.arange(size) + 0.5) * total / size
        places = order[np.searchsorted(np.cumsum(self.number[order]), ranks)]
        return self.take(places)._replace(number=np.full(size, total / size))


@ignore_float_errors
def _moments(
    best: Candidate, point: Array, age_kept: float, units: InService
) -> tuple[float, float]:
    """The mean and the variance of the count."""
    likelihood = best.likelihood
    acceleration: Real = 1.0
    if units.covariates is not None:
        acceleration = np.exp(-log_time_ratios(likelihood.effects(point), units.covariates))
    life, ages = likelihood.life(point), (each * acceleration for each in units[1:4])
    if likelihood.changes_age:
        counts = _simulated(life, str(likelihood.repair), age_kept, *ages)
        # Neighbours are alike, so half their squared difference is a unit's own variance.
        return float(units.number @ counts), float(units.number[1:] @ np.diff(counts) ** 2 / 2)
    age, _, time = ages
    spent = life.hazard_between(age, time)
    if likelihood.repair:
        return float(units.number @ spent), float(units.number @ spent)
    chance = -np.expm1(-spent)
    return float(units.number @ chance), float(units.number @ (chance * (1 - chance)))


def _simulated(
    life: Law, repair: str, age_kept: float, age: Array, last_set: Array, left: Array
) -> Array:
    part = Component("", life, ZERO, Upgrade(), repair=repair, age_kept=age_kept)  # type: ignore[arg-type]
    source = Streams(StreamKey(0, "sobol", "prediction"), 0, age.size).source("life")
    counts, lanes = np.zeros(age.size), np.arange(age.size)
    for step in range(limits.EVENTS_PER_HISTORY // 20):
        fails_at = life.age_at(life.quick_hazard(age) + exponential(source.take(lanes), step))
        left = left - (fails_at - age)
        going = (left > 0).nonzero()[0]
        if not going.size:
            return counts
        lanes, left = lanes[going], left[going]
        counts[lanes] += 1
        age = last_set = repaired_age(part, fails_at[going], pick(last_set, going), 0.0)
    raise InputError(f"{option('forecast')} is so long that a unit fails thousands of times")


def predict(
    best: Candidate, covariance: Array, units_under: Callable[[float], InService]
) -> tuple[float, tuple[float, float]]:
    """`units_under` gives the units for a value of age_kept, on which their virtual ages depend."""
    from scipy.special import ndtri

    likelihood, size = best.likelihood, len(best.likelihood.parameters)
    age_kept = best.values.get("age_kept", 1.0)
    centre = np.append(best.maximum.point[:size], age_kept)
    if not units_under(age_kept).number.sum():
        return 0.0, (0.0, 0.0)

    def moments(point: Array, most: int) -> tuple[float, float]:
        kept = min(max(point[-1], 0.0), 1.0)
        units = units_under(kept)
        if likelihood.changes_age or units.age.size > most:
            units = units.evenly(most)
        return _moments(
            best, point[:size].clip(-LARGEST_COORDINATE, LARGEST_COORDINATE), kept, units
        )

    expected, _ = moments(centre, _PATHS if likelihood.changes_age else sys.maxsize)
    source = Streams(StreamKey(0, "sobol", "parameters"), 0, _DRAWS).source("estimates")
    normals = ndtri([source.uniform(counter) for counter in range(len(covariance))])
    values, vectors = np.linalg.eigh(covariance)
    shifts = (vectors * np.sqrt(np.maximum(values, 0))) @ normals * deviance_cutoff(best) / best.z
    shifts = np.pad(shifts, ((0, len(centre) - len(shifts)), (0, 0)))
    drawn = np.array([moments(centre + shift, _UNITS_A_DRAW) for shift in shifts.T])
    # The draws use the same units and random numbers, so their error is nearly a common factor.
    rough, _ = moments(centre, _UNITS_A_DRAW)
    drawn *= expected / rough if rough else 1.0
    means, variances = np.nan_to_num(drawn.T, nan=1e15).clip(0, 1e15)
    tail = (1 - best.confidence) / 2
    return expected, (_quantile(means, variances, tail), _quantile(means, variances, 1 - tail))


@ignore_float_errors
def _quantile(means: Array, variances: Array, level: float) -> float:
    from scipy.special import betainc

    ratio = np.where(means > 0, variances / means, 1.0).clip(1e-12)
    # A Poisson count is the limit of either.
    ratio = np.where(np.abs(ratio - 1) < 1e-6, 1 - 1e-6, ratio)
    trials = means / np.abs(1 - ratio)

    def at_most(count: int) -> float:
        fewer = np.where(trials > count, betainc(trials - count, count + 1, ratio), 1.0)
        return float(np.where(ratio < 1, fewer, betainc(trials, count + 1, 1 / ratio)).mean())

    top = math.ceil(means.max() + 10 * math.sqrt(variances.max()) + 10)
    return float(bisect_left(range(top), level, key=at_most))
