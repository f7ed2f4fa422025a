"""The likelihood. Both lifetimes and repair histories come down to spells of ageing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.model.laws import ParametricLaw
from simulator.records.columns import Columns
from simulator.records.events import END, FAILURE, SOLD
from simulator.records.records import Records
from simulator.support.arrays import Array, quiet

# Arrays this long stay in the processor's cache, so time stays linear in the rows.
_BLOCK = 16_384


@dataclass(frozen=True, eq=False)
class Spells:
    """`number` units each lived from `age` for `gain`, and then failed or were lost to view.

    One that failed did so at once or, if its `window` is above 0, some time within that.
    """

    age: Array
    gain: Array
    failed: Array
    number: Array
    window: Array

    @cached_property
    def _terms(self) -> list[tuple[Array, ...]]:
        terms: list[tuple[Array, ...]] = []
        for start in range(0, len(self.age), _BLOCK):
            age, gain, failed, number, window = (
                column[start : start + _BLOCK]
                for column in (self.age, self.gain, self.failed, self.number, self.window)
            )
            end, vague = age + gain, window > 0
            exact = failed & ~vague
            found = (end[vague], window[vague], number[vague])
            terms.append((age, gain, number, end[exact], number[exact], *found))
        return terms

    @cached_property
    def _all_new(self) -> bool:
        return not self.age.any()

    @quiet
    def log_likelihood(self, law: ParametricLaw) -> float:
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


def lifetimes(found: Columns, records: Records) -> Spells:
    found.refuse(
        records.kind == SOLD, "event", "which needs a repair history or dates", records.place
    )
    refuse_dead_on_arrival(found, records)
    lower = np.where(records.kind == END, records.time, records.lower)
    failed = records.kind == FAILURE
    return Spells(
        records.entry, lower - records.entry, failed, records.number, records.time - lower
    )


def refuse_dead_on_arrival(found: Columns, records: Records) -> None:
    found.refuse(
        (records.kind == FAILURE) & (records.time == 0),
        "time",
        "and no law of lifetimes has failures at age 0. Remove units that were dead on arrival, "
        "or give the age by which they had failed",
        records.place,
    )
