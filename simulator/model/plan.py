"""Planned work. The engines know no kind of it by name, only what each kind declares here.

To add a kind of work:

1. Derive a class from `Work`. It declares its term of the breakdown, its charges, which components
   it serves, and what it takes off their age.
2. Describe its keys in `scenario/schema.py`.
3. In `scenario/plan.py`, write the function that lists its times, and put that in `_KINDS`, whose
   order is the order within an instant.

Neither engine knows a kind of work by name. One that does more than cost money and change ages
needs its rule in `engines/rules/`.
"""

from dataclasses import dataclass
from typing import ClassVar, TypeVar

from simulator.model.equipment import Component
from simulator.model.features import HasFeatures
from simulator.model.randoms import Random

# Planned times closer than this share of the span are one instant.
SAME_INSTANT = 1e-9


@dataclass(frozen=True)
class Work(HasFeatures):
    """It takes a share and then an amount off the age of each component that it serves."""

    term: ClassVar[str]  # of the breakdown
    renews: ClassVar[bool] = False  # if true, it makes the system and every component new instead

    cost: float
    age_fraction: float = 0.0
    age_reduction: float = 0.0
    achieved: Random | None = None  # the share of that which comes about

    def serves(self, part: Component) -> bool:
        return True

    @property
    def charges(self) -> dict[str, float]:
        """What it costs by term, undiscounted."""
        return {self.term: self.cost}


@dataclass(frozen=True)
class Visit(Work):
    table = term = "pm"

    def serves(self, part: Component) -> bool:
        return part.visited


@dataclass(frozen=True)
class Overhaul(Work):
    table = term = "overhaul"


@dataclass(frozen=True)
class SystemUpgrade(Work):
    table, term, renews = "system_upgrade", "upgrade", True

    penalty: float = 0.0

    @property
    def charges(self) -> dict[str, float]:
        return {self.term: self.cost, "penalty": self.penalty}


W = TypeVar("W", bound=Work)


@dataclass(frozen=True)
class Instant:
    """What is planned for one time, in the order in which it is done."""

    time: float
    work: tuple[Work, ...]

    def find(self, kind: type[W]) -> W | None:
        return next((each for each in self.work if isinstance(each, kind)), None)

    @property
    def visit(self) -> Visit | None:
        return self.find(Visit)

    @property
    def overhaul(self) -> bool:
        return self.find(Overhaul) is not None

    @property
    def upgrade(self) -> bool:
        return self.find(SystemUpgrade) is not None
