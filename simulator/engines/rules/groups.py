"""When a group fails: by its members, or under minimal repair by its first life's hazard."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from simulator.engines.rules.hazard import Hazard
from simulator.model.equipment import Structure
from simulator.support.arrays import Array, Real, pick
from simulator.support.numerics import first_reaching


def works(structure: Structure, down: Mapping[str, Real]) -> Real:
    working = sum(
        np.logical_not(down[member]) if isinstance(member, str) else works(member, down)
        for member in structure.members
    )
    return working >= structure.needs


def _log_chances(member: str | Structure, spent: Mapping[str, Real]) -> tuple[Real, Real]:
    """The logarithms of the chances of working and of having failed; either may be tiny."""
    if isinstance(member, str):
        return -spent[member], np.log(-np.expm1(-spent[member]))
    # exactly[k] is for k working so far, and the last is for enough of them.
    exactly: list[Real] = [0.0] + [-np.inf] * member.needs
    for each in member.members:
        up, down = _log_chances(each, spent)
        stays = [*(chance + down for chance in exactly[:-1]), exactly[-1]]
        moves = [-np.inf, *(chance + up for chance in exactly[:-1])]
        exactly = [np.logaddexp(a, b) for a, b in zip(stays, moves, strict=True)]
    return exactly[-1], np.logaddexp.reduce(np.broadcast_arrays(*exactly[:-1]), axis=0)


def failure_use(
    structure: Structure,
    members: Mapping[str, tuple[Hazard, Real]],
    threshold: Array,
    low: Array,
    high: Array,
) -> Array:
    """How far members of these starting ages have aged when the group has spent `threshold`.

    The answer is sought between `low` and `high`, and is infinite if it lies beyond.
    """
    begun = {name: hazard.cumulative(age) for name, (hazard, age) in members.items()}

    def excess(use: Array, which: Array) -> Array:
        spent = {}
        for name, (hazard, age) in members.items():
            reached = hazard.of(which).cumulative(pick(age, which) + use)
            spent[name] = np.maximum(reached - pick(begun[name], which), 0)
        up, down = _log_chances(structure, spent)
        return np.asarray(np.where(down < -1, -np.log1p(-np.exp(down)), -up) - threshold[which])

    high = np.array(high, dtype=float)
    growing = np.flatnonzero(np.isinf(high))
    if growing.size:
        lives = [hazard.age_at(0.01) for hazard, _ in members.values()]
        high[growing] = low[growing] + pick(reduce(np.minimum, lives, 1e100), growing) + 1e-100
    while growing.size:
        growing = growing[(excess(high[growing], growing) < 0) & (high[growing] < 1e200)]
        high[growing] *= 8
    fails = np.flatnonzero(excess(high, np.arange(high.size)) >= 0)
    use = np.full(high.size, np.inf)
    use[fails] = first_reaching(lambda x, which: excess(x, fails[which]), low[fails], high[fails])
    return use
