"""Availability, downtime and queues: what `simulate` adds for machines in operation.

Where a machine could be down but none of n histories had any downtime, the availability's interval
reaches down to ((1 − confidence) / 2)^(1/n). Where nothing takes any time, it is exactly 1. A
shelf's fill rate counts the jobs that found a spare not yet spoken for, and is 1 if it had no jobs.
A note names any queue that, in most histories, is never empty in the second half of the horizon.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simulator.engines import Outcome, block_size, default_histories, run_block
from simulator.estimation.tally import Tally
from simulator.model.equipment import Structure
from simulator.model.model import Model
from simulator.model.operation import CAUSES, Operation
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Array, Real
from simulator.support.results import Estimate


@dataclass(frozen=True)
class OperationResult:
    """How the machines of an `[operation]` run, in the counted time.

    Attributes:
        availability: The share of that time for which a machine is up. If none was ever down, but
            one can be, the `mean` is 1 and `low` is the least that the run leaves plausible.
        outages: How often one machine goes from up to down.
        downtime: One machine's time down, by cause: "undetected", "awaiting_spare",
            "awaiting_crew", "repair", "renewal" and "visit".
        downtime_by_component: The same time, less the visits.
        crew_utilisation: The share of the crews' time that they are busy. None without `crews`.
        fill_rate: For each shelf, the share of its jobs for which a spare was there.

    Example:
        >>> import wearcast
        >>> pumps = wearcast.simulate(wearcast.example("pump-station"), replications=256)
        >>> 0.98 < pumps.operation.availability.mean < 1
        True
    """

    availability: Estimate
    outages: Estimate
    downtime: dict[str, Estimate]
    downtime_by_component: dict[str, Estimate]
    crew_utilisation: Estimate | None
    fill_rate: dict[str, Estimate]


def availability_of(outcome: Outcome) -> Real:
    """In each history. Off the timeline of operation no time is lost."""
    return 1 - outcome.service.unavailability if outcome.service else 1.0


def service_columns(outcome: Outcome) -> dict[str, Real]:
    if not outcome.service:
        return {}
    return {"availability": availability_of(outcome), **outcome.service.figures()}


def service_pairs(model: Model) -> tuple[tuple[str, str], ...]:
    """The columns whose covariances the fill rates need."""
    shelves = model.timeline_as(Operation).shelves if model.timeline.has_downtime else ()
    return tuple((f"filled.{name}", f"demands.{name}") for name in shelves)


def as_share(estimate: Estimate) -> Estimate:
    """With its interval kept between 0 and 1."""
    mean, low, high = np.clip([estimate.mean, estimate.low, estimate.high], 0, 1).tolist()
    return Estimate(mean, estimate.std_error, low, high)


def availability_estimate(
    model: Model, tally: Tally, confidence: float, prefix: str = ""
) -> Estimate:
    """Where no history had any downtime, the interval still allows for some."""
    estimate = as_share(tally.estimate(f"{prefix}availability", confidence))
    if estimate.low < 1 or not model.timeline_as(Operation).can_be_down:
        return estimate
    # It holds however long the outages are, since no history is down for more than all its time.
    return Estimate(1.0, 0.0, 1 - zero_event_bound(tally.count, confidence), 1.0)


def zero_event_bound(count: int, confidence: float) -> float:
    """Clopper and Pearson's limit on the chance of what none of so many histories showed."""
    return float(1 - ((1 - confidence) / 2) ** (1 / count))


def operation_result(model: Model, tally: Tally, confidence: float) -> OperationResult | None:
    if not model.timeline.has_downtime:
        return None
    line = model.timeline_as(Operation)

    def over(column: str, whole: float) -> Estimate:
        return tally.interval(tally.mean(column) / whole, {column: 1 / whole}, confidence)

    def fill_rate(shelf: str) -> Estimate:
        if not tally.mean(f"demands.{shelf}"):
            return Estimate(1.0, 0.0, 1.0, 1.0)
        return as_share(tally.estimate(f"filled.{shelf}", confidence, f"demands.{shelf}"))

    crew_time = (line.crews or 0) * line.counted_time
    return OperationResult(
        availability=availability_estimate(model, tally, confidence),
        outages=over("outages", line.machines),
        downtime={cause: over(f"downtime.{cause}", line.machines) for cause in CAUSES},
        downtime_by_component={
            name: over(f"downtime_by_component.{name}", line.machines) for name in model.components
        },
        crew_utilisation=as_share(over("crew_time", crew_time)) if crew_time else None,
        fill_rate={name: fill_rate(name) for name in line.shelves},
    )


def service_notes(tally: Tally, prefix: str = "") -> Iterator[str]:
    """Of queues that never clear."""
    for column in tally.index:
        queue = column.removeprefix(f"{prefix}never_clears.")
        if queue != column and (share := tally.mean(column)) >= 0.5:
            cure = "operation.crews" if queue == "crews" else f"{queue}.stock"
            yield (
                f"The queue for {queue} never clears: in {share:.0%} of histories, jobs wait all "
                f"through the second half of the horizon. Raise {cure}."
            )


def rare_outage_notes(model: Model, tally: Tally, prefix: str = "") -> Iterator[str]:
    if not (model.timeline.has_downtime and model.timeline_as(Operation).can_be_down):
        return
    if (seen := round(tally.mean(f"{prefix}outages") * tally.count)) < 30:
        effect = "availability's interval may be too narrow" if seen else "time down is not known"
        yield (
            f"Few outages were seen in {tally.count:,} histories ({seen}), so the {effect}: "
            "run more replications."
        )


def idle_member_notes(model: Model) -> list[str]:
    """On the other timelines, planned work passes over a group's failed member."""

    def has_a_spare_member(structure: Structure) -> bool:
        inner = (each for each in structure.members if isinstance(each, Structure))
        return structure.needs < len(structure.members) or any(map(has_a_spare_member, inner))

    if all(work.renews for work in model.planned_work):
        return []
    return [
        f"A failed member of the group {name} stays failed through visits and overhauls, until the "
        "whole group fails. If yours are repaired as they fail, use [operation]."
        for name, group in model.groups.items()
        if group.repair != "minimal" and has_a_spare_member(group.structure)
    ]


def availability_over_time(model: Model, seed: int) -> tuple[Array, Array]:
    """Even steps from 0 to the horizon, and the availability between each and the next."""
    line = model.timeline_as(Operation)
    size = min(default_histories([model], 1 << 14, 16), block_size([model]))
    streams = Streams(StreamKey(seed, purpose="over time"), 0, size)
    service = run_block(model, streams, "vector", log=True).service
    assert service
    times = np.linspace(0, line.horizon, service.down_by_time.size)
    return times, 1 - np.diff(service.down_by_time) / (times[1] * size * line.machines)
