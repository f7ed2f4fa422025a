"""The resolved model: a checked scenario as numbers and compiled curves.

The engines and the formulas both read it. It holds no rule about ages or costs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

from simulator.model.curves import Curve
from simulator.model.laws import Law
from simulator.model.randoms import Random
from simulator.support.errors import InputError

Terms: TypeAlias = Literal["free", "pro-rata", "free-then-lump-sum"]
Repair: TypeAlias = Literal["minimal", "replace", "kijima-1", "kijima-2"]
GroupRepair: TypeAlias = Literal["members", "replace", "minimal"]
UpgradeEffect: TypeAlias = Literal["age-reduction", "chance-of-new"]
ReplacementPolicy: TypeAlias = Literal["age", "periodic", "first-failure-after"]
Objective: TypeAlias = Literal["cost", "profit", "cost_rate"]

# Planned times closer than this share of the span are one instant.
SAME_INSTANT = 1e-9


@dataclass(frozen=True)
class Cover:
    length: float
    terms: Terms
    free_length: float
    lump_sum_share: float


@dataclass(frozen=True)
class Upgrade:
    degree: float
    effect: UpgradeEffect
    cost: Curve | None


@dataclass(frozen=True)
class FitCovariance:
    """Of a fit's estimates. A name is a law's key, `log_` and such a key, or `age_kept`."""

    of: tuple[str, ...]
    matrix: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Component:
    name: str
    life: Law
    age: Curve
    repair: Repair
    replacement_age: Curve
    age_kept: float
    failure_cost: Curve
    failure_cost_cv: float
    induces: tuple[tuple[str, float], ...]  # (victim, probability), in name order
    upgrade: Upgrade
    cover: Cover | None  # None off the warranty timeline, and for a group's member
    visited: bool
    fit_covariance: FitCovariance | None


@dataclass(frozen=True)
class Structure:
    """Works while `needs` of its members do. A member is a component's name, or a structure."""

    needs: int
    members: tuple["str | Structure", ...]

    def leaves(self) -> Iterator[str]:
        for member in self.members:
            yield from [member] if isinstance(member, str) else member.leaves()


@dataclass(frozen=True)
class Group:
    """An outermost group."""

    name: str
    structure: Structure
    repair: GroupRepair
    failure_cost: Curve
    cover: Cover | None

    @cached_property
    def members(self) -> tuple[str, ...]:
        """Every component in it, in name order."""
        return tuple(sorted(self.structure.leaves()))


# What claims are made on: a component outside every group, or an outermost group.
Subsystem: TypeAlias = Component | Group


@dataclass(frozen=True)
class Visit:
    """At most one of the two effects is above 0."""

    cost: float
    age_reduction: float
    age_fraction: float


@dataclass(frozen=True)
class Instant:
    """What is planned for one time. It happens in this order."""

    time: float
    visit: Visit | None = None
    overhaul: bool = False
    upgrade: bool = False


@dataclass(frozen=True)
class Screening:
    duration: float
    setup_cost: float
    cost_rate: float


@dataclass(frozen=True)
class Usage:
    """Without a nominal rate in the scenario, the exponent is 0."""

    rate: Random
    nominal_rate: float
    exponent: float
    limit: float  # infinite if there is none


@dataclass(frozen=True)
class Warranty:
    length: float
    longest_cover: float
    renewing: bool
    max_claims: int | None
    usage: Usage | None
    screening: Screening | None
    purchase_price: Curve | None
    preparation_cost: Curve | None
    upgrade_setup_cost: float
    sale_price: Curve | None


@dataclass(frozen=True)
class Replacement:
    policy: ReplacementPolicy
    interval: float
    unit_price: Curve
    breakdown_cost: float
    resale_value: Curve | None


@dataclass(frozen=True)
class Lifecycle:
    horizon: float
    overhaul_cost: float
    overhaul_age_fraction: float
    upgrade_price: float
    off_overhaul_penalty: float
    salvage_value: Curve | None
    functionality_gap: Curve | None


Timeline: TypeAlias = Warranty | Replacement | Lifecycle


@dataclass(frozen=True, eq=False)
class Model:
    source: str  # the file, for messages
    discount_rate: float
    age: Random
    components: dict[str, Component]
    groups: dict[str, Group]
    plan: tuple[Instant, ...]  # in time order, all inside the span
    timeline: Timeline

    @property
    def objective(self) -> Objective:
        if isinstance(self.timeline, Replacement):
            return "cost_rate"
        sold = isinstance(self.timeline, Warranty) and self.timeline.sale_price is not None
        return "profit" if sold else "cost"

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self.source}: {problem}")

    @cached_property
    def subsystems(self) -> dict[str, Subsystem]:
        grouped = {name for group in self.groups.values() for name in group.members}
        alone = {name: part for name, part in self.components.items() if name not in grouped}
        return {**alone, **self.groups}

    @cached_property
    def clusters(self) -> tuple[tuple[Subsystem, ...], ...]:
        """The subsystems, in sets that induce no failure in one another."""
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

    @cached_property
    def terms(self) -> tuple[str, ...]:
        """The terms of the breakdown that apply, in order."""
        line = self.timeline
        visits = any(instant.visit for instant in self.plan)
        applies: dict[str, object]
        if isinstance(line, Warranty):
            applies = {
                "purchase": line.purchase_price,
                "preparation": line.preparation_cost,
                "screening": line.screening,
                "upgrade": any(part.upgrade.degree for part in self.components.values()),
                "pm": visits,
                "failures": True,
                "sale": line.sale_price,
            }
        elif isinstance(line, Replacement):
            applies = {
                "purchase": True,
                "pm": visits,
                "failures": True,
                "resale": line.resale_value,
            }
        else:
            upgrades = any(instant.upgrade for instant in self.plan)
            applies = {
                "upgrade": upgrades,
                "pm": visits,
                "failures": self.components,
                "overhaul": any(instant.overhaul for instant in self.plan),
                "penalty": upgrades,
                "functionality_gap": line.functionality_gap,
                "salvage": line.salvage_value,
            }
        return tuple(term for term, present in applies.items() if present)
