"""The timeline of machines in operation, with what each component's upkeep takes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from simulator.model.equipment import Structure
from simulator.model.features import HasFeatures
from simulator.model.plan import SAME_INSTANT
from simulator.model.randoms import Discrete, Random
from simulator.model.timelines import Timeline

NO_TIME = Discrete((0.0,))
# Why a machine is down.
CAUSES = ("undetected", "awaiting_spare", "awaiting_crew", "repair", "renewal", "visit")


@dataclass(frozen=True)
class Inspection(HasFeatures):
    table = "inspection"

    every: float
    first: float
    cost: float = 0.0
    chance: float = 1.0
    coverage: float = 1.0


@dataclass(frozen=True)
class Renewal(HasFeatures):
    table = "renewal"

    cost: float
    age: float = math.inf
    time: Random = NO_TIME
    opportunity_age: float = math.inf
    opportunity_cost: float = 0.0


@dataclass(frozen=True)
class Shelf(HasFeatures):
    table = "spare"

    name: str
    stock: int
    lead_time: Random = NO_TIME
    holding_cost: float = 0.0


@dataclass(frozen=True)
class Standby(HasFeatures):
    table = "standby"

    members: tuple[str, ...]  # in the order in which they are called
    needs: int
    ageing: float = 0.0
    start_chance: float = 1.0

    @property
    def waiting_at_start(self) -> tuple[str, ...]:
        return self.members[self.needs :]


@dataclass(frozen=True)
class Upkeep(HasFeatures):
    """What only this timeline knows of a component."""

    table = "component"

    name: str
    repair_time: Random = NO_TIME
    priority: float = 0.0
    spare: Shelf | None = None
    hidden: bool = False
    inspection: Inspection | None = None
    warning: Random | None = None
    renewal: Renewal | None = None
    standby: Standby | None = None
    # Whether a `replacement_cost` is given, for a failure that comes before its renewal.
    has_replacement_cost: bool = False


@dataclass(frozen=True, kw_only=True)
class Operation(Timeline):
    """Every component is claimed on alone, so the groups are here and not among the model's."""

    table = "operation"
    has_downtime = True

    horizon: float
    upkeep: dict[str, Upkeep] = field(hash=False)  # in name order
    shelves: dict[str, Shelf] = field(default_factory=dict, hash=False)
    groups: tuple[Structure, ...] = ()  # the outermost
    warm_up: float = 0.0
    machines: int = 1
    crews: int | None = None
    crew_cost: float = 0.0
    downtime_cost: float = 0.0
    stop_cost: float = 0.0
    ageing_when_stopped: bool = False
    visit_duration: float = 0.0

    @property
    def span(self) -> float:
        return self.horizon

    @property
    def margin(self) -> float:
        """Times this close are one instant."""
        return SAME_INSTANT * self.horizon

    @property
    def counted_time(self) -> float:
        return self.horizon - self.warm_up

    @cached_property
    def ungrouped(self) -> tuple[str, ...]:
        grouped = {name for group in self.groups for name in group.leaves()}
        return tuple(name for name in self.upkeep if name not in grouped)

    @property
    def shares_resources(self) -> bool:
        """Whether one machine's jobs can hold up another's."""
        return bool(self.crews or self.shelves)

    @property
    def can_be_down(self) -> bool:
        """Whether anything takes time: a job, a wait for a spare, or finding a hidden failure."""
        times = (
            *self.given("repair_time"),
            *(renewal.time for renewal in self.given("renewal")),
            *(shelf.lead_time for shelf in self.shelves.values()),
        )
        is_delayed = self.visit_duration or any(self.given("hidden"))
        return bool(is_delayed) or any(time != NO_TIME for time in times)

    def given(self, key: str) -> Iterator[Any]:
        """What the components that have this key of their upkeep hold in it."""
        return filter(None, (getattr(each, key) for each in self.upkeep.values()))

    @property
    def terms(self) -> dict[str, object]:
        return {
            "renewal": any(self.given("renewal")),
            "inspection": any(self.given("inspection")),
            "downtime": self.downtime_cost,
            "stops": self.stop_cost,
            "crews": self.crew_cost,
            "spares": any(shelf.holding_cost for shelf in self.shelves.values()),
        }
