"""The three terms whose product is the rate of a component's logged claims.

They are its hazard, the chance that a bill exceeds the deductible, and the chance that the delay is
over by the cut-off. Each gives its value for every piece of the exposure, and its part of the log
density of every claim.
"""

from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np

from simulator.fitting.calibration.exposure import PRICE_DAYS, Exposure, numbered
from simulator.fitting.calibration.form import (
    DELAY,
    EXPONENT,
    INFLATION,
    VISIT_AGE_FRACTION,
    ModelForm,
    Values,
    amount_keys,
    amount_law,
)
from simulator.model.randoms import Random, Truncated, untruncated_law
from simulator.scenario.messages import Keys
from simulator.support.arrays import Array, Real, pick

ByPieceAndClaim: TypeAlias = tuple[Real, Real]

# Among a term's values, what is added to the log of every bill.
LOG_COST_FACTOR: Keys = ("dearer",)
# A claim that the model holds impossible must not stop the fit: the check will show it.
_TINY = 1e-300
# Two-point Gauss-Legendre, on an interval from 0 to 1.
_GAUSS = 0.5 + np.array([[-1], [1]]) / 12**0.5


class LikelihoodTerm(ABC):
    def __init__(self, exposure: Exposure, at: int) -> None:
        self.exposure, self.at = exposure, at
        self.episodes, self.pieces, self.case_claims = exposure.parts[at]

    @abstractmethod
    def depends_on(self, form: ModelForm) -> tuple[object, list[Keys]]:
        """What it takes from the form, and the keys of the values that it uses."""

    @abstractmethod
    def at_values(self, form: ModelForm, values: Values, log_cost_factor: Array) -> ByPieceAndClaim:
        """`log_cost_factor` has the log of each group's factor on its bills."""


class Wear(LikelihoodTerm):
    def __init__(self, exposure: Exposure, at: int) -> None:
        super().__init__(exposure, at)
        factor = exposure.groups.factor[exposure.cases.group, at]
        self.factor = factor[self.pieces.case] if np.ptp(factor) else factor[0]

    def depends_on(self, form: ModelForm) -> tuple[object, list[Keys]]:
        part = form.parts[self.at]
        keys = [
            *part.life_keys,
            part.keys("age_kept"),
            EXPONENT,
            *[VISIT_AGE_FRACTION] * part.is_visited,
        ]
        return (part.life, part.repair), keys

    def at_values(self, form: ModelForm, values: Values, log_cost_factor: Array) -> ByPieceAndClaim:
        life, pieces = form.parts[self.at].law(values), self.pieces
        age, speed = self._ages(form, values)
        start, pace = age[pieces.episode], speed[pieces.episode]
        spent = life.cumulative_hazard(start + pace * pieces.end)
        spent = (spent - life.cumulative_hazard(start + pace * pieces.start)) * self.factor
        rate = life.log_hazard_rate(self.claim_ages(age, speed)) + np.log(
            speed[self.case_claims.episode]
        )
        return spent, np.maximum(rate, np.log(_TINY))

    def claim_ages(self, age: Array, speed: Array) -> Array:
        episode = self.case_claims.episode
        # Two claims of one day were not really at one instant.
        use = np.maximum(self.episodes.length[episode], self.exposure.book.day / 4) * speed[episode]
        return np.asarray(age[episode] + use)

    def _ages(self, form: ModelForm, values: Values) -> tuple[Array, Array]:
        """At the start of each episode, and the speed of ageing in it."""
        episodes, part = self.episodes, form.parts[self.at]
        speed = (self.exposure.cases.rate / form.nominal_rate) ** values.get(EXPONENT, 0.0)
        age, speed = episodes.first_age.copy(), np.maximum(speed, _TINY)[episodes.case]
        kept = values.get(part.keys("age_kept"), 1.0)
        for places in episodes.later:
            last_set = age[places - 1]
            reached = last_set + speed[places] * episodes.length[places - 1]
            if part.repair == "replace":
                mended = episodes.spare_age[places]
            elif part.repair == "kijima-1":
                mended = last_set + kept * (reached - last_set)
            else:
                mended = kept * reached
            if part.is_visited:
                fraction = np.nan_to_num(
                    episodes.age_fraction[places], nan=values.get(VISIT_AGE_FRACTION, 0.0)
                )
                serviced = np.maximum(reached * (1 - fraction) - episodes.age_reduction[places], 0)
                mended = np.where(episodes.follows_claim[places], mended, serviced)
            age[places] = mended
        return age, speed


class Bills(LikelihoodTerm):
    def __init__(self, exposure: Exposure, at: int) -> None:
        super().__init__(exposure, at)
        groups, claims, claim = exposure.groups, exposure.book.claims, self.case_claims.claim
        self.group = exposure.cases.group[self.case_claims.case]
        self.ago = groups.now[self.group] - claims.time[claim]
        self.is_exact = ~(np.isnan(claims.bill) | claims.is_capped)[claim]
        self.amount = np.fmax(claims.bill[claim], groups.deductible[self.group, at])
        self.own_deductible = groups.deductible[self.group, at]
        # Pieces and claims that share a deductible, labels and a step of prices share one chance.
        group = np.append(exposure.cases.group[self.pieces.case], self.group)
        ago = np.append((self.pieces.start_ago + self.pieces.end_ago) / 2, self.ago)
        figures = [groups.deductible[:, at], *(each.place for each in exposure.labels.values())]
        width = PRICE_DAYS * exposure.book.day
        step = (ago // width).astype(int).clip(0)
        _, firsts, shared = np.unique(
            step * groups.now.size + numbered(figures)[group],
            return_index=True,
            return_inverse=True,
        )
        self.of_piece, self.of_claim = np.split(shared.astype(np.int32), [self.pieces.case.size])
        self.shared_group, self.shared_ago = group[firsts], (step[firsts] + 0.5) * width
        self.deductible = groups.deductible[self.shared_group, at]

    def depends_on(self, form: ModelForm) -> tuple[object, list[Keys]]:
        part = form.parts[self.at]
        if not isinstance(part.bill, str):
            return part.bill, [INFLATION]
        return part.bill, [*amount_keys(part.keys("failure_cost")), INFLATION, LOG_COST_FACTOR]

    def at_values(self, form: ModelForm, values: Values, log_cost_factor: Array) -> ByPieceAndClaim:
        part, inflation = form.parts[self.at], values.get(INFLATION, 0.0)
        if isinstance(part.bill, str):
            bill: Random = Truncated(amount_law(part.bill, part.keys("failure_cost"), values))
            log_cost_factor = log_cost_factor + values.get(LOG_COST_FACTOR, 0.0)
        else:
            bill, log_cost_factor = part.bill, np.zeros_like(log_cost_factor)
        seen: Real = 1.0
        if self.deductible.any():
            level = np.exp(log_cost_factor[self.shared_group] - inflation * self.shared_ago)
            seen = np.where(self.deductible, bill.chance_above(self.deductible / level), 1.0)
        by_piece = pick(seen, self.of_piece)
        if not (law := untruncated_law(bill)):
            return by_piece, 0.0
        log_level = log_cost_factor[self.group] - inflation * self.ago
        amount = self.amount * np.exp(-log_level)
        density = np.where(self.is_exact, law.log_hazard_rate(amount) - log_level, 0.0)
        density -= law.cumulative_hazard(amount)
        if self.deductible.any():
            # A claim must have the same stepped chance of being seen as the time at risk has.
            # With its own day's, claims would seem the later, and prices to be rising.
            density += np.log(seen[self.of_claim])
            density += law.cumulative_hazard(self.own_deductible * np.exp(-log_level))
        return by_piece, np.maximum(density, np.log(_TINY))


class Delays(LikelihoodTerm):
    def __init__(self, exposure: Exposure, at: int) -> None:
        super().__init__(exposure, at)
        day, pieces = exposure.book.day, self.pieces
        ago = pieces.end_ago + _GAUSS * (pieces.start_ago - pieces.end_ago)
        # By half-days, so that the law is evaluated for few values.
        halves, shared = np.unique((ago // (day / 2)).clip(0), return_inverse=True)
        self.ago, self.shared = (halves + 0.5) * day / 2, shared.reshape(ago.shape).astype(np.int32)
        delays = np.nan_to_num(exposure.book.claims.delay[self.case_claims.claim], nan=-1.0)
        self.delay, self.which = np.unique(delays, return_inverse=True)

    def depends_on(self, form: ModelForm) -> tuple[object, list[Keys]]:
        return form.delay, amount_keys(DELAY)

    def at_values(self, form: ModelForm, values: Values, log_cost_factor: Array) -> ByPieceAndClaim:
        delay = form.delay
        density: Real = 0.0
        if delay is None:
            return 1.0, 0.0
        if isinstance(delay, str):
            delay, half = Truncated(amount_law(delay, DELAY, values)), self.exposure.book.day / 2
            low, high = (
                delay.law.cumulative_hazard((self.delay + x).clip(0)) for x in (-half, half)
            )
            chance = np.log(np.maximum(-np.expm1(low - high), _TINY)) - low
            density = np.where(self.delay < 0, 0.0, chance)[self.which]
        is_over = (1 - delay.chance_above(self.ago)) / 2
        return is_over[self.shared[0]] + is_over[self.shared[1]], density
