"""What a book shows, as plain arrays. Times are in the scenario's unit, from each unit's sale."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simulator.support.arrays import Array


class ObservedUnits(NamedTuple):
    """Each array has a row for each contract, or for each group of like ones."""

    number: Array  # of units
    schedule: Array  # which visits it has
    now: Array  # the cut-off
    rate: Array  # of usage; NaN if it is not known
    usage_limit: Array
    # These have a column for each component. Its failures are logged from `first` to `last`.
    first: Array
    last: Array
    age: Array
    spare_age: Array
    deductible: Array
    factor: Array  # what is known to multiply its hazard


class LoggedClaims(NamedTuple):
    """In order of unit and time."""

    unit: Array
    component: Array
    time: Array
    bill: Array  # the whole of it; NaN if that is not known
    is_capped: Array  # whether a limit hides by how much the bill was larger still
    delay: Array  # until it reached the log, to the nearest day; NaN if that is not known


class Visits(NamedTuple):
    """In order of schedule and time."""

    schedule: Array = np.empty(0, dtype=int)
    time: Array = np.empty(0)
    age_fraction: Array = np.empty(0)  # NaN where it is to be fitted
    age_reduction: Array = np.empty(0)


class Labels(NamedTuple):
    names: tuple[str, ...]
    place: Array  # of each unit's among them


@dataclass(frozen=True, eq=False)
class ObservedBook:
    units: ObservedUnits
    claims: LoggedClaims
    day: float  # in the unit of time
    visits: Visits = field(default_factory=Visits)
    labels: dict[str, Labels] = field(default_factory=dict)  # by header

    @property
    def claim_counts(self) -> Array:
        return np.bincount(self.claims.unit, minlength=self.units.now.size)
