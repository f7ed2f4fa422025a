"""What an engine returns for a block of histories."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from simulator.engines.window import Ledger
from simulator.model.model import Model
from simulator.support import limits
from simulator.support.arrays import Array, Real, is_active
from simulator.support.errors import InputError


@dataclass(frozen=True, slots=True)
class Event:
    """One line of a history.

    Attributes:
        time: When it happened.
        kind: A kind of failure, such as "failure" or "breakdown", or a term of the breakdown.
        name: The component or group, if any.
        age: That component's virtual age just before, if it failed.
        cost: Discounted to time 0, with income negative.
        machine: Which of a fleet's machines it befell, from 1. None if that does not apply.

    Example:
        >>> import wearcast
        >>> first = wearcast.trace(wearcast.example("upgrade-and-pm")).events[0]
        >>> first.time, first.kind
        (0.0, 'purchase')
    """

    time: float
    kind: str
    name: str = ""  # the component or group, if any
    age: float | None = None  # its virtual age just before
    cost: float = 0.0
    machine: int | None = None


@dataclass(frozen=True, slots=True)
class Spell:
    """A stretch of time that a part of a machine in operation spent in one state.

    Attributes:
        machine: Which machine, from 1.
        name: The component. It is empty for the machine itself, whose only state is "down".
        state: "working", "standby", "undetected", "awaiting_spare", "awaiting_crew", "repair" or
            "renewal".
        start: When it began.
        end: When it ended.

    Example:
        >>> import wearcast
        >>> first = wearcast.trace(wearcast.example("pump-station")).states[0]
        >>> first.name, first.state, first.start
        ('controls', 'working', 0.0)
    """

    machine: int
    name: str
    state: str
    start: float
    end: float


class Payment(NamedTuple):
    """A cost that no failure causes, discounted to time 0."""

    term: str
    amount: Real
    name: str = ""


class ListedClaims(NamedTuple):
    """Some claims on one subsystem. Costs include fees, and are discounted to time 0."""

    subsystem: str
    lanes: Array
    time: Array
    cost: Array
    delay: Array


@dataclass
class Service:
    """How a fleet ran in the counted time. Each figure is for all of its machines together."""

    machine_time: float
    outages: Real
    downtime: dict[str, Real]  # by cause
    downtime_by_component: dict[str, Real]
    crew_time: Real
    # By shelf: the jobs that needed a spare, and those for which one was there.
    demands: dict[str, Real]
    filled: dict[str, Real]
    # Whether jobs waited all through the second half: for "crews", or for "spare.NAME".
    never_clears: dict[str, Real]
    # With a log, SimPy gives each history's states, and the vector engine the time down so far
    # at even steps from 0 to the horizon, summed over its histories.
    states: list[list[Spell]] = field(default_factory=list)
    down_by_time: Real = None

    @cached_property
    def unavailability(self) -> Real:
        return _total(list(self.downtime.values())) / self.machine_time

    def figures(self) -> dict[str, Real]:
        tables = ("downtime", "downtime_by_component", "demands", "filled", "never_clears")
        by_key = {f"{x}.{key}": each for x in tables for key, each in getattr(self, x).items()}
        return by_key | {"outages": self.outages, "crew_time": self.crew_time}


@dataclass
class Outcome:
    """Each value is an array with an entry for each history, or a number that all share."""

    size: int
    payments: dict[str, Real]  # by term
    failure_costs: dict[str, Real]  # by subsystem
    failures: dict[str, Real]  # claims, on the warranty timeline
    end: Real
    length: Real  # the end, discounted
    events: Real
    buyer_pays: Real = 0.0  # the part of the bills that a dealer does not pay, discounted
    logs: list[list[Event]] = field(default_factory=list)  # if asked for
    ledger: Ledger | None = field(default=None, kw_only=True)  # if there is a window
    listed_claims: list[ListedClaims] = field(default_factory=list, kw_only=True)
    service: "Service | None" = field(default=None, kw_only=True)  # in operation

    @cached_property
    def failure_cost(self) -> Real:
        return _total(list(self.failure_costs.values()))

    @cached_property
    def cost(self) -> Real:
        fixed = _total(list(self.payments.values()))
        return self.failure_cost + fixed if self.payments else self.failure_cost


def _total(values: list[Real]) -> Real:
    if len(values) < 2:
        return values[0] if values else 0.0
    total = values[0] + values[1]
    for value in values[2:]:
        total += value
    return total


def too_many_events(model: Model, cause: str) -> InputError:
    most = limits.EVENTS_IN_OPERATION if model.timeline.has_downtime else limits.EVENTS_PER_HISTORY
    limit = f"{most:,} events"
    # A curve's label names the file, as the refusal does.
    cause = cause.replace(f"{model.source}: ", "")
    return model.refusal(f"one history would pass the limit of {limit}: {cause}")


def fails_too_often(model: Model, name: str) -> InputError:
    table = "group" if name in model.groups else "component"
    return too_many_events(
        model,
        f"{table}.{name} fails too often; check that its life and age are in the timeline's unit"
        + factor_hint(model),
    )


def factor_hint(model: Model) -> str:
    """The end of a message about too many failures, if a hazard factor may be their cause."""
    for curve in filter(None, (part.hazard_factor_curve for part in model.components.values())):
        return f", and that this does not grow too large: {curve.label}"
    own = (is_active(part.hazard_factor, 1.0) for part in model.components.values())
    return ", and that no hazard_factor is too large" if model.hazard_factor or any(own) else ""
