"""The columns of a table under a reading that is partly made, against which the rest are tried."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from simulator.records.events import event_of
from simulator.records.profiles import Profile
from simulator.records.roles import OF_A_CLAIM, OF_A_UNIT, TERMS, is_unknown
from simulator.support.arrays import Array, extreme_by_group
from simulator.support.time_units import DAYS
from simulator.tables import TableOptions

# The columns that fill a role: one, or several that add up or stand side by side.
Candidate: TypeAlias = tuple[Profile, ...]
# What a column's values add to its header's score for a role. None rules the role out.
ValueScore: TypeAlias = Callable[[Profile, "PartialAssignment"], float | None]
# A column with no more values than this holds kinds, and not measurements.
FEW = 8


class Layout(NamedTuple):
    """A kind of table. Its `anchors` are searched together, and settle what the `others` can be."""

    anchors: tuple[str, ...]
    others: tuple[str, ...]
    needs: tuple[str, ...]

    @property
    def roles(self) -> tuple[str, ...]:
        return (*self.anchors, *self.others)


LOG = Layout(("date", "sold", "unit"), (*OF_A_CLAIM, *OF_A_UNIT, "count"), ("date", "sold"))
CLAIMS = Layout(("date", "unit"), (*OF_A_CLAIM, "count", "cutoff", "sold"), ("date", "unit"))
UNITS = Layout(("sold", "unit"), (*OF_A_UNIT, "count"), ("sold",))
STOCK = Layout(("unit",), (*TERMS, "entry", "built", "meter_at_sale", "count"), ())
AGES = Layout(
    ("event", "time", "unit"), ("time_lower", "entry", "count", "mode", "cost", "claim"), ("time",)
)
LIFE_TABLE = Layout(
    ("at_risk", "failures", "time"), ("time_lower",), ("at_risk", "failures", "time")
)


@dataclass(eq=False)
class PartialAssignment:
    layout: Layout
    # The columns that the user has not set aside.
    profiles: list[Profile]
    options: TableOptions
    # The failure modes that the caller is looking for, as `cell_key` has them; None for any.
    modes: frozenset[str] | None
    size: int
    roles: dict[str, Candidate]
    # For a list of units: the day of each row's first claim, as far as that is known.
    first_failures: Array | None

    def with_role(self, role: str, candidate: Candidate) -> "PartialAssignment":
        return replace(self, roles=self.roles | {role: candidate})

    def column(self, role: str) -> Profile | None:
        return self.roles[role][0] if role in self.roles else None

    def days(self, role: str) -> Array | None:
        return self.roles[role][0].days if role in self.roles else None

    def dated(self, but: Profile) -> list[tuple[Profile, Array]]:
        return [(x, x.days) for x in self.profiles if x is not but and x.days is not None]

    @property
    def is_log(self) -> bool:
        return "date" in self.layout.anchors

    @cached_property
    def is_understood(self) -> bool:
        """Whether it has many headers, and most of them are in words that are known."""
        return sum(not is_unknown(x.header_words) for x in self.profiles) >= max(
            6, 0.6 * len(self.profiles)
        )

    @cached_property
    def failed(self) -> Array:
        if date := self.column("date"):
            return date.filled
        if event := self.column("event"):
            meanings = [event_of(cell, event.header, self.options.codes) for cell in event.values]
            return np.isin(event.labels, [k for k, x in enumerate(meanings) if x != "running"])
        return np.full(self.size, self.layout.anchors[0] not in ("sold", "unit"))

    @cached_property
    def running(self) -> Array:
        """The rows that stand for a unit, and for no failure."""
        return ~self.failed

    @cached_property
    def unit(self) -> Array:
        """A number for each row's unit."""
        own = self.column("unit")
        places = np.arange(self.size)
        return np.where(own.filled, own.labels, self.size + places) if own else places

    def is_of_units(self, column: Profile) -> bool:
        """Whether each unit has one value, and those with no failure have one too."""
        spares_running = self.running.any() and not column.filled[self.running].any()
        values = np.where(column.filled, column.labels, np.nan)
        return not spares_running and steady_share(self.unit, values) >= 0.9

    def is_of_claims(self, column: Profile) -> bool:
        """Whether the rows with no failure leave it empty, or 0."""
        filled = column.filled if column.numbers is None else np.nan_to_num(column.numbers) != 0
        return share(filled[self.running], 0) <= 0.5 and bool(filled[self.failed].any())


def share(which: Array, if_none: float = 1.0) -> float:
    return float(which.mean()) if which.size else if_none


def gaps(earlier: Array | None, later: Array | None) -> Array:
    """The days between two dates, in the rows that have both."""
    between = np.empty(0) if earlier is None or later is None else later - earlier
    return np.asarray(between[~np.isnan(between)])


def median(values: Array) -> float:
    return float(np.median(values)) if values.size else np.nan


def is_round_term(days: Array) -> bool:
    """Whether most of these spans are a whole number of quarters, as covers are."""
    quarters = days / (3 * DAYS["month"])
    return share((quarters > 0.5) & (abs(quarters - quarters.round()) < 0.04), 0) > 0.7


def ranges(group: Array, values: Array) -> tuple[Array, Array]:
    """The lowest and the highest value in each group, or NaN."""
    return extreme_by_group(np.fmin, values, group), extreme_by_group(np.fmax, values, group)


def steady_share(group: Array, values: Array) -> float:
    """Of the groups with several rows, the share that have only one value."""
    low, high = ranges(group, values)
    return share(~(low < high)[np.bincount(group) > 1])
