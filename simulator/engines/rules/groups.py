"""When a group fails: by its members, or under minimal repair by its first life's hazard."""

from collections.abc import Mapping, Sequence

import numpy as np

from simulator.model.equipment import Component, Structure
from simulator.support.arrays import Array, Real, pick
from simulator.support.by_lane import narrowed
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
    members: Sequence[tuple[Component, Real]],
    hazard: Array,
    low: Array,
    high: Array,
) -> Array:
    """How far members of these starting ages have aged when the group has spent this hazard.

    The answer is sought between `low` and `high`, and is infinite if it lies beyond.
    """
    begun = [part.life.quick_hazard(age) for part, age in members]

    def excess(use: Array, which: Array) -> Array:
        spent = {
            part.name: np.maximum(
                narrowed(part.life, which).quick_hazard(pick(age, which) + use) - pick(at, which), 0
            )
            for (part, age), at in zip(members, begun, strict=True)
        }
        up, down = _log_chances(structure, spent)
        return np.asarray(np.where(down < -1, -np.log1p(-np.exp(down)), -up) - hazard[which])

    high = np.array(high, dtype=float)
    growing = np.flatnonzero(np.isinf(high))
    if growing.size:
        lives = [part.life.age_at(0.01) for part, _ in members]
        high[growing] = low[growing] + min(*lives, 1e100) + 1e-100
    while growing.size:
        growing = growing[(excess(high[growing], growing) < 0) & (high[growing] < 1e200)]
        high[growing] *= 8
    found = np.flatnonzero(excess(high, np.arange(high.size)) >= 0)
    use = np.full(high.size, np.inf)
    use[found] = first_reaching(lambda x, which: excess(x, found[which]), low[found], high[found])
    return use
