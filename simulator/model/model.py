"""The resolved model: a checked scenario as numbers and compiled curves.

The engines and the formulas both read it. It holds no rule about ages or costs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from simulator.model.curves import ZERO
from simulator.model.draws import FittedDraws
from simulator.model.equipment import Component, Group, Subsystem
from simulator.model.features import HasFeatures
from simulator.model.plan import Instant, Work
from simulator.model.randoms import Random
from simulator.model.timelines import Timeline
from simulator.support.arrays import is_active, varies
from simulator.support.errors import InputError
from simulator.support.results import Objective

T = TypeVar("T", bound=Timeline)

# A breakdown follows this order, and any other term comes after these.
_TERMS = (
    *("purchase", "preparation", "screening", "upgrade", "pm", "failures", "overhaul"),
    *("penalty", "functionality_gap", "sale", "resale", "salvage"),
)


@dataclass(frozen=True, eq=False)
class Model(HasFeatures):
    table = ""

    source: str  # the file, for messages
    timeline: Timeline
    age: Random
    hazard_factor: Random | None = None  # of a unit
    discount_rate: float = 0.0
    inflation_rate: float = 0.0
    prices_at: float = 0.0  # the time whose prices the bills are in
    components: dict[str, Component] = field(default_factory=dict)
    groups: dict[str, Group] = field(default_factory=dict)
    plan: tuple[Instant, ...] = ()  # in time order, all inside the span
    fitted: FittedDraws | None = None  # how draws of the values in [fitted] move its numbers

    @property
    def objective(self) -> Objective:
        return self.timeline.objective

    def timeline_as(self, kind: type[T]) -> T:
        """The timeline, for work that has a meaning on only one kind."""
        if not isinstance(self.timeline, kind):
            raise self.refusal(f"this needs [{kind.table}], not [{self.timeline.table}]")
        return self.timeline

    @cached_property
    def planned_work(self) -> tuple[Work, ...]:
        """Each piece of work that differs from the others."""
        works = (work for instant in self.plan for work in instant.work)
        return tuple({id(x) if varies(x.age_fraction) else x: x for x in works}.values())

    @property
    def overhaul_times(self) -> tuple[float, ...]:
        return tuple(instant.time for instant in self.plan if instant.overhaul)

    @cached_property
    def earlier_visits(self) -> dict[float, int]:
        """By the time of each visit, how many are planned before it."""
        times = (instant.time for instant in self.plan if instant.visit)
        return {time: count for count, time in enumerate(times)}

    def _nested(self, key: str, value: Any) -> Sequence[HasFeatures]:
        return self.planned_work if key == "plan" else super()._nested(key, value)

    @cached_property
    def shared_features(self) -> frozenset[str]:
        """Those that bear on every subsystem."""
        return frozenset(replace(self, components={}, groups={}).features)

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self.source}: {problem}")

    @cached_property
    def subsystems(self) -> dict[str, Subsystem]:
        grouped = {name for group in self.groups.values() for name in group.members}
        alone = {name: part for name, part in self.components.items() if name not in grouped}
        return {**alone, **self.groups}

    @cached_property
    def clusters(self) -> tuple[tuple[Subsystem, ...], ...]:
        """The subsystems, in sets that neither induce failures in one another nor share a limit."""
        if self.timeline.ends_on_claims or self.timeline.has_downtime:
            return (tuple(self.subsystems[name] for name in sorted(self.subsystems)),)
        linked = {name: [name] for name in self.subsystems}
        for cause in self.components.values():
            for victim, _ in cause.induces:
                kept, joining = sorted((linked[cause.name], linked[victim]), key=len, reverse=True)
                if kept is not joining:
                    kept += joining
                    linked.update(dict.fromkeys(joining, kept))
        sets = {id(names): names for names in linked.values()}.values()
        return tuple(tuple(self.subsystems[name] for name in sorted(names)) for names in sets)

    def parts(self, subsystem: Subsystem) -> tuple[Component, ...]:
        """The components that a subsystem consists of."""
        if isinstance(subsystem, Component):
            return (subsystem,)
        return tuple(self.components[name] for name in subsystem.members)

    def restricted_to(self, subsystems: Sequence[Subsystem]) -> "Model":
        """The same timeline with only these subsystems, which must be whole clusters."""
        components = {part.name: part for subsystem in subsystems for part in self.parts(subsystem)}
        groups = {
            subsystem.name: subsystem for subsystem in subsystems if isinstance(subsystem, Group)
        }
        return replace(self, components=components, groups=groups)

    def with_free_upgrades(self) -> "Model":
        """The same claims. An upgrade's cost can be slow to work out, and cannot go by lane."""
        parts = self.components.items()
        free = {name: replace(x, upgrade=replace(x.upgrade, cost=ZERO)) for name, x in parts}
        return replace(self, components=free)

    @cached_property
    def terms(self) -> tuple[str, ...]:
        """The terms of the breakdown that apply, in order."""
        applies = self.timeline.terms | {
            "upgrade": any(is_active(part.upgrade.degree) for part in self.components.values()),
            "failures": self.components,
        }
        applies |= {term: True for work in self.planned_work for term in work.charges}
        return tuple(term for term in dict.fromkeys([*_TERMS, *applies]) if applies.get(term))
