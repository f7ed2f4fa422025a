"""The gate's intervals: Student's, with exact count bounds where few histories stand out.

They hold together by Bonferroni's inequality, and are widened by 1e-9 relative and by the formula's
own error. Rates use ratio intervals. A term that under 500 histories make up also takes in Fay and
Feuer's gamma bounds.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from simulator.engines import Outcome
from simulator.estimation.objective import per, sign
from simulator.estimation.tally import Tally
from simulator.model.equipment import Group, Subsystem
from simulator.model.model import Model
from simulator.model.timelines import Replacement
from simulator.sampling.tilts import DEPTH
from simulator.support.arrays import varies
from simulator.support.results import Estimate
from validation.formulas.result import FAILURES, failures_of
from validation.gate.importance_sampling import Proposal
from validation.gate.terms import LENGTH, OBJECTIVE, TIME_LOST, moment, term_values

# With fewer histories than this away from a term's median, Student's tail is not trusted.
_RARE = 500
# With fewer than this, there may be a kind of history that was not seen at all.
FEW = 30


def off_median(tally: Tally, column: str) -> int:
    """How many histories were away from the column's median."""
    return round(tally.mean(moment(column, 0)) * tally.count)


@dataclass(frozen=True)
class Intervals:
    """What is needed, beside a tally, to allow for the histories that it has not seen."""

    model: Model
    medians: Mapping[str, float]  # for each column that varies
    deviations: Mapping[str, float]  # the furthest from that one history might be
    unresolved: Mapping[str, float]  # how much of a column's mean no run could resolve
    proposal: Proposal

    @classmethod
    def of(cls, model: Model, outcome: Outcome) -> "Intervals":
        """From a few plain histories."""
        # What is a plain number in the engine's outcome is the same in every history.
        values = {name: x for name, x in term_values([model], [outcome]).items() if varies(x)}
        middle = outcome.size // 2
        medians = {name: float(np.partition(x, middle)[middle]) for name, x in values.items()}
        end = float(np.max(outcome.end))
        sizes = {failures_of(n): _failure_size(model, x, end) for n, x in model.subsystems.items()}
        seldom = _payment_sizes(model)
        deviations = {
            name: sizes.get(name) or abs(value) or seldom.get(name, 0.0)
            for name, value in medians.items()
            if name not in (OBJECTIVE, FAILURES)
        }
        return cls(model, medians, deviations, {}, Proposal())

    def under(self, proposal: Proposal) -> "Intervals":
        """For runs under a tilt. A subsystem that no probe made fail can fail only beyond them."""
        heaviest = proposal.tilt.heaviest if proposal.tilt else 1.0
        deviations = {name: deviation * heaviest for name, deviation in self.deviations.items()}
        alone = {cluster[0].name for cluster in self.model.clusters if len(cluster) == 1}
        unresolved = {}
        for name, subsystem in self.model.subsystems.items():
            names = {name, *(part.name for part in self.model.parts(subsystem))}
            active = {proposal.active.get(f"life.{each}") for each in names} - {None}
            column, deviation = failures_of(name), self.deviations.get(failures_of(name), 0.0)
            if active == {False} and name in alone:
                deviations[column] = 0.0
                unresolved[column] = deviation * len(names) * 2.0 ** (1 - DEPTH)
            else:
                # Near 1, floats lie this far apart.
                unresolved[column] = deviation * 2.0**-52
        return replace(self, deviations=deviations, unresolved=unresolved, proposal=proposal)

    def interval(self, tally: Tally, column: str, confidence: float) -> Estimate:
        length = per(self.model, LENGTH)
        plain = tally.estimate(column, confidence, length)
        parts = self._parts(column)
        bounds = [self._count_bounds(tally, part, confidence) for part in parts]
        if column == OBJECTIVE and sign(self.model) < 0:
            bounds = [(above, below) for below, above in bounds]
        if column not in parts:
            bounds.append(self._count_bounds(tally, column, confidence))
        below, above = map(max, zip(*bounds, strict=True))
        unresolved = sum(self.unresolved.get(part, 0.0) for part in parts)
        if length:
            by_length = abs(plain.mean) * max(self._count_bounds(tally, length, confidence))
            below, above = ((each + by_length) / tally.mean(length) for each in (below, above))
            unresolved /= tally.mean(length)
        low, high = min(plain.low, plain.mean - below), max(plain.high, plain.mean + above)
        return Estimate(plain.mean, plain.std_error, low - unresolved, high + unresolved)

    def _parts(self, column: str) -> list[str]:
        """A sum is no surer than its parts: common failures must not hide a rare, costly one."""
        if column == OBJECTIVE:
            return [name for name in self.deviations if name not in (LENGTH, TIME_LOST)]
        if column == FAILURES:
            return [failures_of(name) for name in self.model.subsystems]
        return [column]

    def _count_bounds(self, tally: Tally, column: str, confidence: float) -> tuple[float, float]:
        """How far below and above its estimate a rare column's mean may lie.

        These are Fay and Feuer's (1997) gamma bounds for a weighted sum of Poisson counts, which
        are the exact Poisson bounds when every unusual history stands out by the same amount.
        """
        if column not in self.medians:
            return 0.0, 0.0
        median, deviation = self.medians[column], self.deviations.get(column, 0.0)
        least, most = (end - median for end in tally.span(column))
        farthest, tail = max(-least, most), (1 - confidence) / 2
        # Under a tilt, costly failures have been sampled on purpose, and have small weights.
        is_beyond_seen = not self.proposal.tilt and deviation > 2 * farthest
        unseen = off_median(tally, column) < FEW or is_beyond_seen
        deviation = max(farthest, deviation if unseen else 0.0) / tally.count
        distance, square = (tally.mean(moment(column, power)) for power in (1, 2))
        # The effective number of unusual histories: with enough, Student's interval holds.
        if square and distance**2 / square >= min(_RARE / tally.count, 0.5):
            return 0.0, -math.log(tail) * deviation if unseen else 0.0
        if not deviation:
            return 0.0, 0.0
        excess, variance = abs(tally.mean(column) - median), square / tally.count
        outward = _gamma_quantile(excess + deviation, variance + deviation**2, 1 - tail) - excess
        inward = excess - _gamma_quantile(excess, variance, tail)
        if least >= 0 and (most > 0 or column.startswith(FAILURES)):
            return inward, outward
        return (outward, inward) if most <= 0 > least else (outward, outward)


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    from scipy.special import gammaincinv

    if not (mean and variance):
        return mean
    return float(variance / mean * gammaincinv(mean**2 / variance, level))


def _payment_sizes(model: Model) -> dict[str, float]:
    """The size of each payment that only a long-lived unit reaches, for when none was seen."""
    charges = (each for work in model.planned_work for each in work.charges.items())
    sizes = dict(sorted(charges, key=lambda each: each[1]))  # the greatest of each term
    timeline = model.timeline
    if isinstance(timeline, Replacement) and timeline.resale_value and timeline.interval < math.inf:
        age = model.age.quantile(0.5) + timeline.interval
        sizes["resale"] = abs(float(timeline.resale_value.unchecked(age=age)))
    return sizes


def _failure_size(model: Model, subsystem: Subsystem, end: float) -> float:
    """About the most that one failure costs, for when none was seen."""
    if end <= 0 or (subsystem.cover and not subsystem.cover.length):
        return 0.0
    oldest = float(model.age.quantile(0.99))
    times = np.linspace(0, end, 9)
    sizes = [subsystem.failure_cost.unchecked(time=times)] if isinstance(subsystem, Group) else []
    for part in model.parts(subsystem):
        ages = np.linspace(0, part.age.unchecked(asset_age=oldest) + end, 9)
        counts = {"failure_count": 1.0, "visit_count": float(len(model.earlier_visits))}
        sizes.append(part.failure_cost.unchecked(age=ages[:, None], time=times, **counts))
    total = sum(float(np.max(size, where=np.isfinite(size), initial=0.0)) for size in sizes)
    timeline = model.timeline
    if timeline.breakdowns_from < math.inf or timeline.ends_on_claims:
        total = timeline.breakdown_cost + (total if timeline.breakdowns_from else 0.0)
    return total if math.isfinite(total) else 0.0
