"""The likelihood. Both lifetimes and repair histories come down to spells of ageing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.fitting.families import Life
from simulator.support.arrays import Array, quiet

# Arrays this long stay in the processor's cache, so time stays linear in the rows.
_BLOCK = 16_384


@dataclass(frozen=True, eq=False)
class Spells:
    """`number` units each lived from `age` for `gain`, and then had `failures` between them.

    Those came at once or, if the `window` is above 0, some time within that.
    """

    age: Array
    gain: Array
    failures: Array
    number: Array
    window: Array

    @property
    def failed(self) -> Array:
        return self.failures > 0

    def sample(self, failed: int, running: int) -> "Spells":
        """At most so many spells of each kind, weighted to keep the share that failed."""
        if len(self.age) <= failed + running:
            return self
        generator = np.random.default_rng(0)
        kept, shares = [], []
        for among, most in ((self.failed, failed), (~self.failed, running)):
            rows = np.flatnonzero(among)
            kept.append(generator.choice(rows, min(most, len(rows)), replace=False))
            shares.append(most / max(most, len(rows)))
        rows = np.concatenate(kept)
        number = self.number[rows] * np.where(self.failures[rows] > 0, 1, shares[0] / shares[1])
        return Spells(
            self.age[rows], self.gain[rows], self.failures[rows], number, self.window[rows]
        )

    @cached_property
    def _terms(self) -> list[tuple[Array, ...]]:
        terms: list[tuple[Array, ...]] = []
        for start in range(0, len(self.age), _BLOCK):
            age, gain, failures, number, window = (
                column[start : start + _BLOCK]
                for column in (self.age, self.gain, self.failures, self.number, self.window)
            )
            end, vague = age + gain, window > 0
            exact = (failures > 0) & ~vague
            found = (end[vague], window[vague], failures[vague])
            terms.append((age, gain, number, end[exact], failures[exact], *found))
        return terms

    @cached_property
    def _all_new(self) -> bool:
        return not self.age.any()

    @quiet
    def log_likelihood(self, law: Life) -> float:
        """Survival through each spell, times the hazard rate or the window's chance of failure."""
        total = 0.0
        for age, gain, number, exact, failures, lower, window, found in self._terms:
            spent = law.cumulative_hazard(gain) if self._all_new else law.hazard_between(age, gain)
            total -= (number * spent).sum()
            if exact.size:
                total += (failures * law.log_hazard_rate(exact)).sum()
            if lower.size:
                total += (found * np.log(-np.expm1(-law.hazard_between(lower, window)))).sum()
        return float(total)
