"""What an event does to ages and what it costs, for floats and arrays alike.

Both engines call these, and differ only in how they advance time.
"""

import math
from collections.abc import Mapping

import numpy as np

from simulator.model.laws import Gamma
from simulator.model.model import Component, Cover, Model, Replacement, Structure, Visit
from simulator.support.arrays import Real


def discount(model: Model, time: Real) -> Real:
    return np.exp(-model.discount_rate * time) if model.discount_rate else 1.0


def discounted_length(model: Model, length: Real) -> Real:
    rate = model.discount_rate
    return -np.expm1(-rate * length) / rate if rate else length


def is_covered(cover: Cover | None, elapsed: Real) -> Real:
    """Whether a failure is paid for, this long after the cover's latest start."""
    return True if cover is None else elapsed < cover.length


def share_paid(cover: Cover | None, elapsed: Real) -> Real:
    """The share of a covered failure's cost that counts."""
    if cover is None or cover.terms == "free":
        return 1.0
    if cover.terms == "pro-rata":
        return 1 - elapsed / cover.length
    return np.where(elapsed < cover.free_length, 1.0, cover.lump_sum_share)


def cost_noise(part: Component, exponential: Real) -> Real:
    """A gamma factor with mean 1 and the component's coefficient of variation."""
    variance = part.failure_cost_cv**2
    return Gamma(1 / variance, variance).age_at(exponential)


def repaired_age(part: Component, age: Real, last_set: Real, replacement_age: Real) -> Real:
    """The virtual age after a failure at `age`. `last_set` is what it was last set to."""
    if part.repair == "minimal":
        return age
    if part.repair == "replace":
        return replacement_age
    if part.repair == "kijima-1":
        return last_set + part.age_kept * (age - last_set)
    return part.age_kept * age


def visit_acts(part: Component, visit: Visit | None) -> bool:
    """A visit that takes nothing off does not count as setting the age."""
    return bool(part.visited and visit and (visit.age_reduction or visit.age_fraction))


def visited_age(visit: Visit, age: Real) -> Real:
    return np.maximum(age * (1 - visit.age_fraction) - visit.age_reduction, 0.0)


def overhaul_fraction(model: Model) -> float:
    return float(getattr(model.timeline, "overhaul_age_fraction", 0.0))


def overhauled_age(model: Model, age: Real) -> Real:
    return age * (1 - overhaul_fraction(model))


def breakdowns_from(model: Model) -> float:
    """The time from which a failure ends a replacement cycle."""
    line = model.timeline
    if not isinstance(line, Replacement) or line.policy == "periodic":
        return math.inf
    return 0.0 if line.policy == "age" else line.interval


def works(structure: Structure, down: Mapping[str, Real]) -> Real:
    working = sum(
        np.logical_not(down[member]) if isinstance(member, str) else works(member, down)
        for member in structure.members
    )
    return working >= structure.needs
