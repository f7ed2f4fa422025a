"""A book as it was read: its contracts, each with its terms, and their logged claims."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simulator.records.columns import Faults
from simulator.records.costs import RowAmounts
from simulator.records.log_doubts import taken_as_complete
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.tables import ColumnUse, Doubt, LeftOut
from simulator.tables.table import Table


@dataclass(eq=False)
class Contracts:
    """Each list has an entry for each contract, or for each row that has a count."""

    source: str = ""
    row: list[int | None] = field(default_factory=list)  # None for one that is in no table
    unit: list[str] = field(default_factory=list)
    sold: list[float] = field(default_factory=list)
    ended: list[float] = field(default_factory=list)  # the day of an early end, or infinity
    count: list[int] = field(default_factory=list)
    group: list[str] = field(default_factory=list)
    changes: list[dict[str, Any]] = field(default_factory=list)
    warnings: tuple[str, ...] = ()
    # By header, each contract's value in the columns that have few and no role.
    labels: dict[str, list[str]] = field(default_factory=dict)
    # NaN where there is none. The price is that of one contract, whatever the row's count.
    meter_at_sale: list[float] = field(default_factory=list)
    price: list[float] = field(default_factory=list)

    def add(self, days: Array, count: int, group: str) -> None:
        """So many contracts of the scenario as written, sold on each of these days."""
        size = days.size
        self.sold += days.tolist()
        self.row += [None] * size
        self.unit += [""] * size
        self.ended += [math.inf] * size
        self.count += [count] * size
        self.group += [group] * size
        self.changes += [{}] * size
        self.meter_at_sale += [math.nan] * size
        self.price += [math.nan] * size


@dataclass(frozen=True, eq=False)
class Claims:
    """In order of contract and day of failure. `place` is each one's in the log's table."""

    table: Table
    cost_column: int | None
    contract: Array
    place: Array
    day: Array
    subsystem: Array
    paid: Array
    # NaN where the cell is blank, or there is no such column.
    reported: Array
    paid_on: Array
    meter: Array
    # The day on which each reached the log. Unless `has_reports`, it is that of the failure.
    logged: Array
    mode: Array  # as written, or ""
    has_reports: bool = False
    has_payments: bool = False  # whether there is a column for `paid_on`
    row_amounts: RowAmounts | None = None
    # The days from which and up to which the log is said to be complete, or NaN; and its last.
    since: float = math.nan
    cutoff: float = math.nan
    last_day: float = math.nan

    @classmethod
    def none_in(cls, source: str) -> "Claims":
        """Those of a log that has no rows."""
        places, days = np.empty(0, dtype=int), np.empty(0)
        table, modes = Table(source, (), (), places), np.empty(0, dtype=object)
        return cls(table, None, places, places, days, places, days, days, days, days, days, modes)

    @property
    def has_costs(self) -> bool:
        """Whether it shows what a failure costs. A column of blanks or of zeros does not."""
        return bool((self.paid > 0).any())

    def only(self, chosen: Array) -> "Claims":
        arrays = {x: y for x, y in vars(self).items() if isinstance(y, np.ndarray)}
        kept: dict[str, Any] = {name: values[chosen] for name, values in arrays.items()}
        return replace(self, **kept)


@dataclass(eq=False)
class Portfolio:
    contracts: Contracts = field(default_factory=Contracts)
    claims: Claims | None = None
    # The contract and the day of each visit that the log shows.
    visits: tuple[Array, Array] = (np.empty(0, dtype=int), np.empty(0))
    # The account of the reading. The rows at `faults` are for the caller to refuse, with its own.
    tables: list[Table] = field(default_factory=list)
    uses: tuple[ColumnUse, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    notes: list[str] = field(default_factory=list)
    faults: Faults = field(default_factory=Faults)

    @property
    def source(self) -> str:
        return " with ".join(table.source for table in self.tables)

    def first_day(self, cutoff: int) -> int:
        """The day on which the log begins: the first sale, unless it is said to begin later."""
        assert self.claims
        return int(np.fmax(np.min(self.contracts.sold, initial=cutoff), self.claims.since))

    def cutoff(self, as_of: float = math.nan) -> int:
        """The day up to which the log is complete: unless that was said, its last, or `as_of`."""
        claims = self.claims
        assert claims
        day = np.fmax(claims.last_day, as_of) if math.isnan(claims.cutoff) else claims.cutoff
        if math.isnan(day):
            self.faults.refuse()
            raise InputError(
                f"{claims.table.source} has no claim to show where it ends; give {option('cutoff')}"
            )
        return int(day)

    def cutoff_notes(self, cutoff: int) -> list[str]:
        assert self.claims
        return [taken_as_complete(cutoff)] * math.isnan(self.claims.cutoff)

    @property
    def left_out(self) -> tuple[LeftOut, ...]:
        return tuple(each for table in self.tables for each in table.left_out)

    @property
    def reading(self) -> tuple[str, ...]:
        return tuple(f"{x.source}: {line}" for x in self.tables for line in x.reading)


def leaks_claim_status(label: Array, has_claimed: Array) -> bool:
    """As "Has claimed" does: the units with no claim have one label, which hardly any other has."""
    theirs = np.unique(label[~has_claimed])
    return bool(
        theirs.size == 1 and has_claimed.any() and np.mean(label[has_claimed] == theirs) < 0.1
    )
