"""What repairs and planned work do to a component's age."""

import numpy as np

from simulator.model.equipment import Component
from simulator.model.plan import Work
from simulator.support.arrays import Real, choose, in_play


def repaired_age(
    part: Component, age: Real, last_set: Real, replacement_age: Real, replaced: Real = False
) -> Real:
    """The virtual age after a failure at `age`. `last_set` is what it was last set to."""
    return choose(replaced, replacement_age, _by_rule(part, age, last_set, replacement_age))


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
    takes_off = in_play(work.age_reduction) or in_play(work.age_fraction)
    return work.serves(part) and (work.renews or takes_off)


def serviced_age(work: Work, age: Real) -> Real:
    return np.maximum(age * (1 - work.age_fraction) - work.age_reduction, 0.0)
