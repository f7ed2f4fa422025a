"""The totals that both methods give, and the chance that a machine is down."""

from collections.abc import Mapping
from dataclasses import dataclass

from simulator.model.equipment import Structure
from simulator.model.operation import Operation
from simulator.support.arrays import Real


@dataclass(frozen=True)
class Totals:
    """Over the counted time. All but `downtime` are discounted, and failures also inflated."""

    failures: dict[str, float]
    stops: float
    discounted_downtime: float
    downtime: float
    relative_error: float
    renewal_cost: float = 0.0
    holding_cost: float = 0.0


def machine_of(timeline: Operation) -> Structure:
    members: tuple[str | Structure, ...] = (*timeline.ungrouped, *timeline.groups)
    return Structure(len(members), members)


def chance_down(structure: Structure, out: Mapping[str, Real]) -> Real:
    """From the chance that each part is out, where parts are independent."""
    redundancy = len(structure.members) - structure.needs
    # The chances that exactly so many are out so far, and last that too many are.
    exactly: list[Real] = [1.0] + [0.0] * (redundancy + 1)
    for member in structure.members:
        chance = out[member] if isinstance(member, str) else chance_down(member, out)
        exactly[-1] = exactly[-1] + exactly[-2] * chance
        for count in range(redundancy, -1, -1):
            joining = exactly[count - 1] * chance if count else 0.0
            exactly[count] = exactly[count] * (1 - chance) + joining
    return exactly[-1]
