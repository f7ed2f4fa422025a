"""The likelihood. Both lifetimes and repair histories come down to episodes at risk."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.model.laws import Law
from simulator.support.arrays import Array, ignore_float_errors

# Arrays this long stay in the processor's cache, so time stays linear in the rows.
_BLOCK = 16_384


def log_time_ratios(effects: Array, covariates: Array) -> Array:
    """In an accelerated failure time model, the log of the factor on each unit's life."""
    return np.asarray(np.einsum("i,ij->j", effects, covariates))


@dataclass(frozen=True, eq=False)
class Episodes:
    """Stretches of age at risk, each left-truncated at `age` and lasting for `duration`.

    `number` units lived through each, and then had `failures` between them. Those came at its end
    or, if `window` is above 0, are interval-censored within that much further age.
    """

    age: Array
    duration: Array
    failures: Array
    number: Array
    window: Array
    covariates: Array | None = None  # a row for each

    @property
    def failed(self) -> Array:
        return self.failures > 0

    @property
    def end(self) -> Array:
        """The age at which each ends, with its window."""
        return np.asarray(self.age + self.duration + self.window)

    def sample(self, failed: int, running: int) -> "Episodes":
        """At most so many episodes of each kind, weighted to keep the share that failed."""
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
        own = None if self.covariates is None else self.covariates.take(rows, axis=1)
        return Episodes(
            self.age[rows], self.duration[rows], self.failures[rows], number, self.window[rows], own
        )

    @ignore_float_errors
    def at_zero(self, effects: Array) -> "Episodes":
        """The episodes that would have aged these units as much, were their covariates 0."""
        if self.covariates is None:
            return self
        acceleration = np.exp(-log_time_ratios(effects, self.covariates))
        age, duration, window = (
            each * acceleration for each in (self.age, self.duration, self.window)
        )
        return Episodes(age, duration, self.failures, self.number, window)

    @cached_property
    def _terms(self) -> list[tuple[Array, ...]]:
        terms: list[tuple[Array, ...]] = []
        for block in self.blocks:
            age, duration, failures, number, window = (
                column[block]
                for column in (self.age, self.duration, self.failures, self.number, self.window)
            )
            end, windowed = age + duration, np.flatnonzero(window > 0)
            exact = np.flatnonzero((failures > 0) & (window == 0))
            censored = (windowed, end[windowed], window[windowed], failures[windowed])
            terms.append((age, duration, number, exact, end[exact], failures[exact], *censored))
        return terms

    @cached_property
    def _all_new(self) -> bool:
        return not self.age.any()

    @cached_property
    def blocks(self) -> list[slice]:
        return [slice(start, start + _BLOCK) for start in range(0, len(self.age), _BLOCK)]

    def log_ratios_in(self, block: int, effects: Array) -> Array:
        assert self.covariates is not None
        return log_time_ratios(effects, self.covariates[:, self.blocks[block]])

    def by_episode(self, block: int, law: Law, log_ratios: Array | None = None) -> Array:
        """Each one's log-likelihood: of surviving it, and then of its failures."""
        age, duration, number, exact, failed_at, failures, windowed, lower, window, censored = (
            self._terms[block]
        )
        if log_ratios is not None:
            acceleration = np.exp(-log_ratios)
            age, duration = age if self._all_new else age * acceleration, duration * acceleration
            failed_at = failed_at * acceleration[exact]
            lower, window = lower * acceleration[windowed], window * acceleration[windowed]
        logs = (
            law.cumulative_hazard(duration) if self._all_new else law.hazard_between(age, duration)
        )
        logs = -number * logs
        if exact.size:
            rates = law.log_hazard_rate(failed_at)
            logs[exact] += failures * (rates if log_ratios is None else rates - log_ratios[exact])
        if windowed.size:
            logs[windowed] += censored * np.log(-np.expm1(-law.hazard_between(lower, window)))
        return np.asarray(logs)

    @ignore_float_errors
    def log_likelihood(self, law: Law, effects: Array | None = None) -> float:
        total = 0.0
        for block in range(len(self.blocks)):
            log_ratios = None if effects is None else self.log_ratios_in(block, effects)
            total += self.by_episode(block, law, log_ratios).sum()
        return float(total)
