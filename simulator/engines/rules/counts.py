"""A component's failures and visits since it was last replaced, and their factor on its hazard.

A `Hazard` leaves that factor out. Hazard to spend is divided by it on the way into a threshold, and
multiplied by it on the way out, so what is unspent carries over when the factor changes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator.model.equipment import Component
from simulator.model.model import Model
from simulator.model.operation import NO_TIME, Operation
from simulator.model.plan import Visit, Work
from simulator.support import limits
from simulator.support.arrays import Array, Real, choose, ignore_float_errors, pick
from simulator.support.by_lane import narrowed
from simulator.support.errors import InputError

# A part with a factor of 0 never fails; this floor only spares a division by 0.
LEAST_FACTOR = 1e-200
# A factor is looked at after so many failures, and again each time that they double. It runs away
# if all the failures that a history may have would take under this share of the hazard so far.
FIRST_CHECK, _RUNAWAY_SHARE = 256, 0.05
_FIRST_FEW = 64
# Numbers of further failures, ever further apart, out to more than any history may have.
_AHEAD = np.unique(np.geomspace(1, 2 * limits.EVENTS_IN_OPERATION, 256).round()) - 1


class Counts(NamedTuple):
    """The curves' variables of these names."""

    failure_count: Real = 0.0
    visit_count: Real = 0.0

    def of(self, lanes: Array | slice | int) -> "Counts":
        """For some of a block's histories."""
        return Counts(*(pick(each, lanes) for each in self))  # type: ignore[arg-type]

    def after_failure(self) -> "Counts":
        return Counts(self.failure_count + 1, self.visit_count)

    def after_repair(self, part: Component, replaced: Real) -> "Counts":
        is_new = part.repair == "replace" or replaced
        return Counts(*(choose(is_new, 0.0, each) for each in self))

    def after_work(self, work: Work) -> "Counts":
        """Of work that serves the component, and does not renew it."""
        return Counts(self.failure_count, self.visit_count + isinstance(work, Visit))


NEW, FIRST_FAILURE = Counts(), Counts(1.0)


def count_factor(part: Component, counts: Counts, needed: Real = True) -> Real:
    """A bad value is refused only in the histories where it is `needed`."""
    if part.hazard_factor_curve is None:
        return 1.0
    return np.maximum(part.hazard_factor_curve(needed, **counts._asdict()), LEAST_FACTOR)


def least_factor(part: Component, most: Counts) -> float:
    """About the least with up to so many failures and visits. Bad values are left to the run."""
    if (curve := part.hazard_factor_curve) is None:
        return 1.0
    failures = 0 if part.repair == "replace" else int(most.failure_count)
    factors = (
        curve.unchecked(failure_count=float(count), visit_count=float(visits))
        for count in {*range(min(failures, _FIRST_FEW)), failures}
        for visits in {0, most.visit_count}
    )
    return min((each for each in factors if each >= 0), default=1.0)


@ignore_float_errors
def failures_ahead(
    part: Component, counts: Counts, failures_at_factor: Callable[[float], float]
) -> float:
    """About how many more to expect before the next visit or replacement, erring low.

    `failures_at_factor` gives that number for a constant factor. A bad value ends the failures.
    """
    if (curve := part.hazard_factor_curve) is None:
        return failures_at_factor(1.0)
    failures = counts.failure_count + _AHEAD
    factors = curve.unchecked(failure_count=failures, visit_count=counts.visit_count) + 0 * failures
    factors = np.where((factors >= 0) & (factors < np.inf), factors, 0.0)
    is_proportional = part.repair == "minimal" or (part.repair == "kijima-1" and part.age_kept)
    if not is_proportional or "failure_count" not in curve.variables:
        return failures_at_factor(float(factors.min()))
    needed = np.cumsum(np.diff(_AHEAD) / np.minimum(factors[:-1], factors[1:]))
    return float(np.interp(failures_at_factor(1.0), np.append(0.0, needed), _AHEAD))


def factor_in_words(part: Component, counts: Counts) -> str:
    """For a message about a component whose factor is a curve."""
    curve, values = part.hazard_factor_curve, counts._asdict()
    assert curve
    place = ", ".join(f"{name} = {values[name]:g}" for name in sorted(curve.variables))
    return f"{curve.label} gives {curve.unchecked(**values):g} at {place}"


def is_checked_at(failures: Real) -> Real:
    return (failures >= FIRST_CHECK) & (failures & (failures - 1) == 0)


def check_runaway(model: Model, part: Component, counts: Counts) -> None:
    """Refuse a factor that brings endless failures in a finite time. Call after each repair."""
    if not part.hazard_factor_curve or np.max(counts.failure_count) < FIRST_CHECK:
        return
    failures = np.atleast_1d(counts.failure_count).astype(int)
    due = np.flatnonzero(is_checked_at(failures))
    if not due.size or not can_run_away(model, part):
        return
    part, reached = narrowed(part, int(due[0])), counts.of(int(due[0]))
    if runs_away(part, reached):
        raise InputError(
            f"{factor_in_words(part, reached)}, and runs away: failures come ever faster, past any "
            "limit; cap it with min(), or limit the failures"
        )


def can_run_away(model: Model, part: Component) -> bool:
    """Whether nothing holds its failures back: no limit, replacement, wait or other member."""
    line = model.timeline
    if isinstance(line, Operation):
        upkeep = line.upkeep[part.name]
        if upkeep.hidden or upkeep.standby or upkeep.repair_time != NO_TIME:
            return False
    is_limited = line.ends_on_claims or not line.breakdowns_from
    is_replaced = part.may_be_replaced or part.repair == "replace"
    return part.name in model.subsystems and not (is_limited or is_replaced)


@ignore_float_errors
def runs_away(part: Component, counts: Counts) -> bool:
    """Whether the factor rises so fast from these counts that the failures pile up."""
    curve = part.hazard_factor_curve
    if not curve or "failure_count" not in curve.variables:
        return False
    reached = int(counts.failure_count)
    failures = np.arange(float(reached + limits.EVENTS_PER_HISTORY))
    factors = curve.unchecked(failure_count=failures, visit_count=counts.visit_count)

    def pile_up(gaps: Array) -> bool:
        return bool(gaps[reached:].sum() < _RUNAWAY_SHARE * gaps[:reached].sum() < np.inf)

    # The mean hazard from each failure to the next. Spent from new, it may take far longer.
    hazards = 1 / np.where(factors >= 0, factors, 0.0)
    return pile_up(hazards) and (part.repair == "minimal" or pile_up(part.life.age_at(hazards)))
