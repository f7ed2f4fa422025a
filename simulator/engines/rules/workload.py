"""About how many events a history in operation has, from the laws alone.

It sizes blocks and default runs, and refuses at once a history that would all but never end.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from simulator.engines.outcome import factor_hint, too_many_events
from simulator.engines.rules.counts import (
    FIRST_CHECK,
    NEW,
    Counts,
    can_run_away,
    check_runaway,
    factor_in_words,
    failures_ahead,
    least_factor,
)
from simulator.engines.rules.hazard import Hazard, typical_hazards
from simulator.model.equipment import Component
from simulator.model.model import Model
from simulator.model.operation import Operation
from simulator.support import limits
from simulator.support.arrays import ignore_float_errors

# Shares of a stretch of use, ever finer towards its start.
_GRID = np.append(0.0, np.exp2(np.arange(-240, 1) / 4))
# A factor by `visit_count` is looked at after so many of the visits, spread evenly.
_MOST_STRETCHES = 16


def _hint(model: Model) -> str:
    return f"check that all times are in one unit{factor_hint(model)}, or shorten the horizon"


def lives_in(hazard: Hazard, age: float, use: float) -> float:
    """About how many lives fit: the use, divided by the restricted mean life from this age."""
    surviving = np.exp(-hazard.over(age, use * _GRID[:-1]))
    return float(1 / (np.nan_to_num(surviving) * np.diff(_GRID)).sum())


def _failures(part: Component, hazard: Hazard, age: float, use: float) -> float:
    """How many to expect in so much use from this age. It errs low, if the hazard rises."""
    replacement_age = float(part.replacement_age.unchecked(age_at_sale=age))
    if part.may_be_replaced or part.repair == "replace":
        return lives_in(hazard, replacement_age, use) - 1
    if part.age_after_repair:
        return lives_in(hazard, 0.0, use) - 1
    kept = 1.0 if part.repair == "minimal" else part.age_kept
    if not kept or (part.repair == "kijima-2" and kept < 1):
        return lives_in(hazard, 0.0 if part.repair == "kijima-2" else age, use) - 1
    return float(np.nan_to_num(hazard.over(age, kept * use), nan=math.inf)) / kept


def _in_horizon(
    part: Component, hazard: Hazard, age: float, use: float, horizon: float, factor: float
) -> float:
    """The failures in one period of `use`, under a constant factor, scaled up to the horizon."""
    return horizon * (_failures(part, hazard.times(factor), age, use) / use)


def _as_counts_rise(
    model: Model, part: Component, failures_at_factor: Callable[[float], float]
) -> tuple[float, str]:
    """The failures of a part that is never replaced, and what its factor comes to."""
    horizon, counts = model.timeline.span, NEW
    times = [0.0, *(model.earlier_visits if part.visited else ()), horizon]
    some = np.unique(np.linspace(0, len(times) - 2, _MOST_STRETCHES).astype(int)).tolist()
    for visits, later in pairwise([*some, len(times) - 1]):
        share = (times[later] - times[visits]) / horizon
        counts = Counts(counts.failure_count, float(visits))
        more = failures_ahead(part, counts, partial(_share_of, failures_at_factor, share))
        if counts.failure_count + more > limits.EVENTS_IN_OPERATION:
            check_runaway(model, part, counts._replace(failure_count=FIRST_CHECK))
        counts = Counts(counts.failure_count + max(more, 0.0), counts.visit_count)
    reached = Counts(np.floor(counts.failure_count), counts.visit_count)
    return counts.failure_count, f"; {factor_in_words(part, reached)}"


def _share_of(failures_at_factor: Callable[[float], float], share: float, factor: float) -> float:
    return share * failures_at_factor(factor)


def _events(model: Model, timeline: Operation) -> Iterator[tuple[float, str]]:
    """For one machine, each with what to say if they are too many."""
    horizon, asset_age = timeline.horizon, float(model.age.quantile(0.5))
    hazards = typical_hazards(model)
    yield len(model.plan), "there are too many visits"
    for name, upkeep in timeline.upkeep.items():
        part, renewal = model.components[name], upkeep.renewal
        if inspection := upkeep.inspection:
            inspections = max(horizon - inspection.first, 0.0) / inspection.every
            yield inspections, f"component.{name}.inspection.every is too short"
        # A visit that acts is taken to leave the part new.
        acts = part.visited and any(x.age_fraction or x.age_reduction for x in model.planned_work)
        use = min(horizon / (1 + len(model.plan) * acts), renewal.age if renewal else math.inf)
        age = float(part.age.unchecked(asset_age=asset_age)) if use == horizon else 0.0
        failures_at_factor = partial(_in_horizon, part, hazards[name], age, use, horizon)
        if part.hazard_factor_curve and not renewal and can_run_away(model, part):
            failures, cause = _as_counts_rise(model, part, failures_at_factor)
        else:
            counts = Counts(limits.EVENTS_IN_OPERATION, len(model.plan))
            failures, cause = failures_at_factor(least_factor(part, counts)), ""
        repair = float(upkeep.repair_time.quantile(0.5))
        crews = min((timeline.crews or math.inf) / timeline.machines, 1.0)
        most = horizon * crews / repair if repair else math.inf
        yield min(failures, most), f"component.{name} fails too often{cause}"
        if renewal:
            cycle = renewal.age + float(renewal.time.quantile(0.5))
            yield horizon / cycle, f"component.{name}.renewal.age is too short"


@lru_cache(maxsize=64)
@ignore_float_errors
def expected_events(model: Model) -> float:
    """Raises InputError if they are past the limit."""
    timeline = model.timeline_as(Operation)
    events = list(_events(model, timeline))
    total = timeline.machines * sum(count for count, _ in events)
    if not total <= limits.EVENTS_IN_OPERATION:
        fleet = f" for {timeline.machines:,} machines" if timeline.machines > 1 else ""
        raise too_many_events(model, f"{max(events)[1]}{fleet}; {_hint(model)}")
    return total


def check_progress(model: Model, timeline: Operation, events: float, rounds: int) -> None:
    """`rounds` is how many have followed one another at a single instant."""
    if events > limits.EVENTS_IN_OPERATION or rounds > 1000 + 4 * timeline.machines * len(
        timeline.upkeep
    ):
        raise too_many_events(model, f"parts fail too often; {_hint(model)}")
