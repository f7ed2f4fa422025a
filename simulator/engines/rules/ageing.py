"""What repairs and planned work do to a component's age."""

from collections.abc import Callable

import numpy as np

from simulator.engines.rules.counts import FIRST_FAILURE, Counts
from simulator.model.equipment import Component
from simulator.model.plan import Visit, Work
from simulator.model.quantiles import draw_random
from simulator.model.randoms import Random
from simulator.support.arrays import Real, choose, is_active, pick
from simulator.support.errors import InputError

# Past this, a draw of hazard is lost in rounding.
MOST_HAZARD = 1e12


def repaired_age(
    part: Component,
    age: Real,
    last_set: Real,
    replacement_age: Real,
    replaced: Real = False,
    counts: Counts = FIRST_FAILURE,
) -> Real:
    """The virtual age after a failure at `age`. `last_set` is what it was last set to."""
    if part.age_after_repair is None:
        return choose(replaced, replacement_age, _by_rule(part, age, last_set, replacement_age))
    curve, needed = part.age_after_repair, np.logical_not(replaced)
    left = curve(needed, age=age, age_last_set=last_set, failure_count=counts.failure_count)
    if np.any(too_old := needed & ~np.less(part.life.cumulative_hazard(left), MOST_HAZARD)):
        lane = int(np.argmax(too_old))
        raise InputError(
            f"{curve.label}: gives {pick(left, lane):g} at age = {pick(age, lane):g}, "
            f"failure_count = {pick(counts.failure_count, lane):g}, which is far beyond its life"
        )
    return choose(replaced, replacement_age, left + 0.0 * age)


def _by_rule(part: Component, age: Real, last_set: Real, replacement_age: Real) -> Real:
    if part.repair == "minimal":
        return age
    if part.repair == "replace":
        return replacement_age
    if part.repair == "kijima-1":
        return last_set + part.age_kept * (age - last_set)
    return part.age_kept * age


def sets_age(work: Work, part: Component) -> bool:
    """Work that takes nothing off does not count as setting the age."""
    takes_off = is_active(work.age_reduction) or is_active(work.age_fraction)
    return work.serves(part) and (work.renews or takes_off)


def acts_on(work: Work, part: Component) -> bool:
    """Whether it sets the component's age, or is a visit that the component counts."""
    counts_it = "visit_count" in part.counts_used and isinstance(work, Visit)
    return sets_age(work, part) or (counts_it and work.serves(part))


def draw_achieved(
    random: Random | None, job: str, part: Component, draw: Callable[[str], Real]
) -> Real:
    """The share of a job's planned effect that comes about. `draw` takes a source's name."""
    if random is None:
        return 1.0
    return draw_random(random, lambda: draw(f"achieved.{job}.{part.name}"))


def serviced_age(work: Work, age: Real, achieved: Real = 1.0) -> Real:
    return np.maximum(age * (1 - work.age_fraction * achieved) - work.age_reduction * achieved, 0.0)


def reads_last_set(part: Component) -> bool:
    return part.repair in ("kijima-1", "custom")


def last_set_after(work: Work, part: Component, achieved: Real, age: Real, last_set: Real) -> Real:
    """The age that `kijima-1` counts from, after work that leaves this `age`."""
    return choose(achieved > 0, age, last_set) if sets_age(work, part) else last_set
