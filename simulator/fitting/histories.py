"""Repair histories, and the virtual ages that a repair rule gives them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.fitting.episodes import Episodes
from simulator.support.arrays import Array

REPAIRS = ("minimal", "kijima-1", "kijima-2")
# Fitted only on request: a Kijima rule that keeps no age is the same.
REPLACE = "replace"


@dataclass(frozen=True, eq=False)
class Histories:
    """Events in order of unit and time. Each unit's last one is its end."""

    time: Array
    # The age at which the event's unit was first watched.
    entry: Array
    # How many failures each event is. One that is neither a failure nor an end is a visit.
    failures: Array
    ended: Array
    # The share of the age that a visit takes off.
    age_fraction: float
    covariates: Array | None = None  # a row for each

    @cached_property
    def first(self) -> Array:
        """Whether each event is its unit's first."""
        return np.append(True, self.ended[:-1])

    @cached_property
    def gap(self) -> Array:
        """The time since the event before, or since entry."""
        return np.asarray(self.time - np.where(self.first, self.entry, np.roll(self.time, 1)))

    def take(self, which: Array) -> "Histories":
        columns = (self.time, self.entry, self.failures, self.ended)
        time, entry, failures, ended = (column[which] for column in columns)
        own = None if self.covariates is None else np.ascontiguousarray(self.covariates[:, which])
        return Histories(time, entry, failures, ended, self.age_fraction, own)

    def episodes(self, repair: str, age_kept: float = 1.0) -> Episodes:
        """The ageing before each event.

        Every rule is v' = a v + b × gap, so that the ages solve one bidiagonal system.
        """
        from scipy.linalg.lapack import dtbtrs

        failed = self.failures > 0
        of_gap = np.where(failed, 0.0 if repair == REPLACE else age_kept, 1 - self.age_fraction)
        of_age = np.where(failed, 1.0, of_gap) if repair == "kijima-1" else of_gap
        band = np.ones((2, len(failed)), order="F")
        band[1] = np.where(self.ended, 0.0, -of_age)
        gained = np.where(self.first, self.entry, np.roll(of_gap * self.gap, 1))
        ages, _ = dtbtrs(band, gained, uplo="L", diag="U")
        # However many failures end an episode, it is one unit's.
        return Episodes(
            ages, self.gap, self.failures, np.ones(len(ages)), np.zeros(len(ages)), self.covariates
        )

    def sample(self, failures: int) -> "Histories":
        """Units with about this many failures in all, for a first rough search."""
        failed = self.failures > 0
        stride = int(failed.sum()) // failures
        if stride < 2:
            return self
        which = np.flatnonzero((np.cumsum(self.first) - 1) % stride == 0)
        which = which[np.cumsum(failed[which]) <= 2 * failures]
        return self if failed[which].sum() < failures / 2 else self.take(which)
