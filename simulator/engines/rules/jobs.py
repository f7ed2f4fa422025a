"""What a job in operation needs and costs, and where a machine's random numbers lie."""

from dataclasses import replace

from simulator.engines.rules.hazard import Units, draw_units, replacement_ages
from simulator.model.curves import ONE, ZERO
from simulator.model.equipment import Component
from simulator.model.model import Model
from simulator.model.operation import NO_TIME, Operation
from simulator.model.plan import SAME_INSTANT
from simulator.model.randoms import Random
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array, Real

# A machine's draws from a source begin at this counter times its number. The first machine so has
# the draws of the other timelines, and a larger fleet leaves the smaller one's draws alone.
COUNTERS_OF_A_MACHINE = 1 << 32


def draw_machines(
    model: Model, streams: Streams, lanes: Array, machines: Array
) -> tuple[Units, dict[str, Real]]:
    """These machines of these histories, and by component their replacement ages."""
    units = draw_units(model, streams.some(lanes), machines * COUNTERS_OF_A_MACHINE)
    return units, replacement_ages(model, units.ages)


def has_reached(age: Real, limit: Real) -> Real:
    return age >= limit * (1 - SAME_INSTANT)


def needs_crew(timeline: Operation, time: Random) -> bool:
    return timeline.crews is not None and time != NO_TIME


def overtaken(timeline: Operation, part: Component) -> Component:
    """The component as it is billed for a failure that comes while its renewal waits."""
    is_replacement = timeline.upkeep[part.name].has_replacement_cost
    return replace(part, replace_chance=ONE if is_replacement else ZERO)
