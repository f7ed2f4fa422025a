"""What it costs to mend a failure, whoever pays."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from simulator.model.equipment import Component, Group
from simulator.model.laws import Gamma
from simulator.support.arrays import Real

# This failure's uniform number, from the source of that name.
Draw: TypeAlias = Callable[[str], Real]


def component_bill(part: Component, age: Real, time: Real, draw: Draw, needed: Real) -> Real:
    """`needed` is whether anything hangs on it; a cost's curve may go wrong where nothing does."""
    cost = part.failure_cost(needed, age=age, time=time)
    if not part.failure_cost_cv:
        return cost
    variance = part.failure_cost_cv**2
    return cost * Gamma(1 / variance, variance).age_at(-np.log(draw(f"cost.{part.name}")))


def group_bill(group: Group, time: Real, needed: Real) -> Real:
    """The group's own part. Under `repair = "members"` the mended members' bills are added."""
    return group.failure_cost(needed, time=time)
