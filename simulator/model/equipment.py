"""The machine: its components, their groups, and the cover on each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from simulator.model.curves import ONE, ZERO, Curve
from simulator.model.features import COUNTS, HasFeatures
from simulator.model.laws import Law
from simulator.model.randoms import Random
from simulator.support.arrays import Real, is_active

Terms: TypeAlias = Literal["free", "pro-rata", "free-then-lump-sum"]
Repair: TypeAlias = Literal["minimal", "replace", "kijima-1", "kijima-2"]
GroupRepair: TypeAlias = Literal["members", "replace", "minimal"]
UpgradeEffect: TypeAlias = Literal["age-reduction", "chance-of-new"]


@dataclass(frozen=True)
class Cover(HasFeatures):
    """A subsystem's terms. Each field is the key of that name in [warranty], or its override."""

    table = "warranty"

    length: float
    terms: Terms = "free"
    free_length: float = 0.0
    lump_sum_share: float = 0.0
    start: float = 0.0
    deductible: float = 0.0
    share: Curve = ONE
    claim_limit: float = math.inf
    claim_fee: float = 0.0

    def ends_at(self, cover_start: Real, end: Real) -> Real:
        """When it runs out, counted from its latest start, in a history that has this `end`."""
        return np.minimum(end, cover_start + self.length)

    @property
    def may_leave_no_claim(self) -> bool:
        """Whether a failure's bill or time, inside the cover, decides if it makes a claim."""
        return is_active(self.deductible) or self.share.constant is None

    @property
    def takes_every_failure(self) -> bool:
        """Whether every failure within its length makes a claim, on the whole of its bill."""
        return not (self.may_leave_no_claim or is_active(self.start)) and self.share.constant == 1


@dataclass(frozen=True)
class Upgrade(HasFeatures):
    table = "upgrade"

    degree: float = 0.0
    effect: UpgradeEffect = "age-reduction"
    cost: Curve | None = None
    achieved: Random | None = None


@dataclass(frozen=True)
class FitCovariance:
    """Of a fit's estimates. Each is the law's, `age_kept`, `log_failure_cost` or a parameter."""

    of: tuple[str, ...]
    matrix: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Component(HasFeatures):
    table = "component"

    name: str
    life: Law
    age: Curve
    upgrade: Upgrade
    hazard_factor: float = 1.0
    # If the key is a curve of the counts it is here, and the number above is 1.
    hazard_factor_curve: Curve | None = None
    age_after_repair: Curve | None = None
    repair: Repair | Literal["custom"] = "minimal"  # "custom" is by `age_after_repair`
    replacement_age: Curve = ZERO
    age_kept: float = 0.0
    failure_cost: Curve = ZERO
    failure_cost_cv: float = 0.0
    # If a bill is drawn from one of these randoms, its curve is only their mean.
    random_failure_cost: Random | None = None
    replace_chance: Curve = ZERO
    replacement_cost: Curve = ZERO
    random_replacement_cost: Random | None = None
    induces: tuple[tuple[str, float], ...] = ()  # (victim, probability), in name order
    cover: Cover | None = None  # None off the warranty timeline, and for a group's member
    visited: bool = False
    fit_covariance: FitCovariance | None = None
    # For each parameter of the scenario in that: its name, an estimate of the law that it moves,
    # and by how much for each unit.
    fit_slopes: tuple[tuple[str, str, float], ...] = ()
    failure_cost_factor: float = 1.0  # by which one draw from `fit_covariance` scales the bills

    @property
    def may_be_replaced(self) -> bool:
        """Whether some failures are met by a replacement in place of its repair rule."""
        return self.replace_chance.constant != 0

    @property
    def is_always_minimal(self) -> bool:
        """Whether every failure is met by a minimal repair, and none by a replacement."""
        return self.repair == "minimal" and not self.may_be_replaced

    @cached_property
    def counts_used(self) -> frozenset[str]:
        """Those of `failure_count` and `visit_count` on which any of its curves depends."""
        bills = (self.failure_cost, self.replace_chance, self.replacement_cost)
        curves = filter(None, (self.hazard_factor_curve, self.age_after_repair, *bills))
        return frozenset(name for curve in curves for name in curve.variables if name in COUNTS)


@dataclass(frozen=True)
class Structure:
    """Works while `needs` of its members do. A member is a component's name, or a structure."""

    needs: int
    members: tuple["str | Structure", ...]

    def leaves(self) -> Iterator[str]:
        for member in self.members:
            yield from [member] if isinstance(member, str) else member.leaves()


@dataclass(frozen=True)
class Group(HasFeatures):
    """An outermost group."""

    table = "group"

    name: str
    structure: Structure
    repair: GroupRepair
    failure_cost: Curve = ZERO
    cover: Cover | None = None

    @cached_property
    def members(self) -> tuple[str, ...]:
        """Every component in it, in name order."""
        return tuple(sorted(self.structure.leaves()))


# What claims are made on: a component outside every group, or an outermost group.
Subsystem: TypeAlias = Component | Group
