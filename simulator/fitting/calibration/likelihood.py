"""The log-likelihood of a book, with its gradient.

Given a unit's factor and its usage, its logged claims are a point process whose rate is the product
of the three terms. A gamma factor is integrated out in closed form, and any other by quadrature, as
an unknown usage is.

Each term is differenced against its own few unknowns, and remembers its slopes. The chain rule does
the rest, so a gradient costs little more than the terms that have changed.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.fitting.calibration.exposure import Exposure, quadrature
from simulator.fitting.calibration.form import (
    FRAILTY_CV,
    RATE,
    ModelForm,
    Values,
    amount_keys,
    amount_law,
)
from simulator.fitting.calibration.terms import (
    LOG_COST_FACTOR,
    Bills,
    ByPieceAndClaim,
    Delays,
    LikelihoodTerm,
    Wear,
)
from simulator.scenario.messages import Keys
from simulator.support.arrays import Array, Real, filled, ignore_float_errors

_STEP = 1e-6


@dataclass(eq=False)
class _CachedTerm:
    """A term at one set of values, with those of its slopes that have been asked for."""

    arguments: object
    value: ByPieceAndClaim
    slopes: dict[Keys, ByPieceAndClaim] = field(default_factory=dict)


class _Mixed(NamedTuple):
    """By case, once the unit's factor is integrated out."""

    log_chance: Array
    factor: Real  # its mean, given the log


class BookLikelihood:
    def __init__(self, exposure: Exposure) -> None:
        self.exposure = exposure
        self.terms = [
            tuple(kind(exposure, at) for kind in (Wear, Bills, Delays))
            for at in range(len(exposure.parts))
        ]
        self.cache: dict[LikelihoodTerm, _CachedTerm] = {}

    def at(self, form: ModelForm, coordinates: Values) -> "Point":
        return Point(self, form, coordinates)

    def forget(self) -> None:
        """Free the memory of the terms' last values."""
        self.cache.clear()


class Point:
    """The likelihood at some coordinates. `value` is NaN or infinite where they make no sense."""

    @ignore_float_errors
    def __init__(self, likelihood: BookLikelihood, form: ModelForm, coordinates: Values) -> None:
        self.likelihood, self.form, self.coordinates = likelihood, form, coordinates
        self.exposure = exposure = likelihood.exposure
        self.values, cases = form.values(coordinates), exposure.cases
        self.effect_coordinates = [
            np.array([coordinates[x] for x in each.keys]) for each in form.effects
        ]
        logs = {on: np.zeros(exposure.groups.now.size) for on in ("failures", "bills")}
        for effect, own in zip(form.effects, self.effect_coordinates, strict=True):
            logs[effect.on] += effect.log_factors(own)[exposure.labels[effect.header].place]
        self.log_cost_factor, log_factor = logs["bills"], logs["failures"][cases.group]
        self.terms = [[self._term(term) for term in terms] for terms in likelihood.terms]

        self.claims, size = exposure.claim_counts[cases.group], cases.group.size
        expected, density = (
            np.zeros(size),
            self._log_weights(self.values) + self.claims * log_factor,
        )
        for (_, pieces, case_claims), terms in zip(exposure.parts, self.terms, strict=True):
            by_piece, by_claim = zip(*(each.value for each in terms), strict=True)
            expected += np.bincount(pieces.case, math.prod(by_piece), size)
            density += np.bincount(case_claims.case, sum(by_claim), size)
        self.factor = np.exp(log_factor)
        self.expected = expected * self.factor
        self.mixed = self._mixed(self.values)
        by_case = density + self.mixed.log_chance
        top = np.maximum.reduceat(by_case, cases.first)
        chance = np.exp(by_case - top[cases.group])
        total = np.add.reduceat(chance, cases.first)
        self.value = float(exposure.groups.number @ (top + np.log(total)))
        # How many units each case stands for, given the log.
        self.weight = chance * (exposure.groups.number / total)[cases.group]

    def _term(self, term: LikelihoodTerm) -> _CachedTerm:
        taken, keys = term.depends_on(self.form)
        numbers = [self.values.get(each) for each in keys]
        arguments = taken, numbers, LOG_COST_FACTOR in keys and self.log_cost_factor.tobytes()
        last = self.likelihood.cache.get(term)
        if last is None or last.arguments != arguments:
            last = _CachedTerm(
                arguments, term.at_values(self.form, self.values, self.log_cost_factor)
            )
            self.likelihood.cache[term] = last
        return last

    def _log_weights(self, values: Values) -> Array:
        """Of each case's rate of usage."""
        exposure, cases = self.exposure, self.exposure.cases
        if not isinstance(self.form.rate, str):
            return np.where(cases.node < 0, 0.0, np.log(exposure.grid_weights)[cases.node])
        law = amount_law(self.form.rate, RATE, values)
        density, nodes = (
            law.log_hazard_rate(rate) - law.cumulative_hazard(rate) + np.log(rate)
            for rate in (cases.rate, exposure.grid)
        )
        return np.asarray(density - (cases.node >= 0) * np.logaddexp.reduce(nodes))

    def _mixed(self, values: Values) -> _Mixed:
        claims, expected, law = self.claims, self.expected, self.form.unit_factor
        if law is None:
            return _Mixed(-expected, 1.0)
        if isinstance(law, str):
            variance = values[FRAILTY_CV] ** 2
            rising = np.append(0.0, np.cumsum(np.log1p(variance * np.arange(claims.max()))))
            chance = rising[claims] - (claims + 1 / variance) * np.log1p(variance * expected)
            return _Mixed(chance, (1 + variance * claims) / (1 + variance * expected))
        factors, weights = quadrature(law, 33)
        total, mean = np.full((2, claims.size), -math.inf)
        for factor, weight in zip(np.maximum(factors, 1e-300), weights, strict=True):
            each = math.log(weight) + claims * math.log(factor) - factor * expected
            total, mean = np.logaddexp(total, each), np.logaddexp(mean, each + math.log(factor))
        return _Mixed(total, np.exp(mean - total))

    def _perturbed(self, keys: Keys) -> tuple[Values, float]:
        """The values after a small step in one coordinate, and that step."""
        if keys == LOG_COST_FACTOR:
            return self.values | {LOG_COST_FACTOR: _STEP}, _STEP
        unknown = self.form.unknowns[keys]
        step = _STEP * min(unknown.prior_sd, 1)
        step = -step if self.coordinates[keys] + step > unknown.high else step
        moved = {**self.coordinates, keys: self.coordinates[keys] + step}
        # A Weibull's scale moves with its shape.
        changed = {keys, (*keys[:-1], "scale")} & self.form.unknowns.keys()
        return self.values | {each: self.form.value(each, moved) for each in changed}, step

    def _slopes(
        self, term: LikelihoodTerm, known: _CachedTerm, free: Collection[Keys]
    ) -> dict[Keys, ByPieceAndClaim]:
        wanted = [keys for keys in term.depends_on(self.form)[1] if keys in free]
        for keys in wanted:
            if keys not in known.slopes:
                values, step = self._perturbed(keys)
                by_piece, by_claim = term.at_values(self.form, values, self.log_cost_factor)
                changes = by_piece - known.value[0], by_claim - known.value[1]
                known.slopes[keys] = np.float32(changes[0] / step), changes[1] / step
        return {keys: known.slopes[keys] for keys in wanted}

    def _case_slopes(self, free: Collection[Keys]) -> dict[Keys, Array]:
        """Against the unknowns that belong to no term."""
        slopes = {}
        for keys in (each for each in amount_keys(RATE) if each in free):
            values, step = self._perturbed(keys)
            slopes[keys] = (self._log_weights(values) - self._log_weights(self.values)) / step
        if FRAILTY_CV in free:
            values, step = self._perturbed(FRAILTY_CV)
            slopes[FRAILTY_CV] = (self._mixed(values).log_chance - self.mixed.log_chance) / step
        return slopes

    def _with_cost_factor(self, free: Collection[Keys]) -> set[Keys]:
        return {
            *free,
            *[LOG_COST_FACTOR] * any(x[0] == "segment" and x[-1] == "bills" for x in free),
        }

    @cached_property
    def _jacobians(self) -> list[Array]:
        return [
            effect.jacobian(own)
            for effect, own in zip(self.form.effects, self.effect_coordinates, strict=True)
        ]

    @ignore_float_errors
    def gradient(self, free: list[Keys]) -> Array:
        exposure, size, asked = self.exposure, self.weight.size, self._with_cost_factor(free)
        slopes = dict.fromkeys(free, 0.0)
        slopes |= {keys: _dot(self.weight, each) for keys, each in self._case_slopes(asked).items()}
        at_risk = self.weight * self.mixed.factor
        by_case = {
            "failures": self.weight * self.claims - at_risk * self.expected,
            "bills": np.zeros(size),
        }
        at_risk = at_risk * self.factor
        for terms, known in zip(self.likelihood.terms, self.terms, strict=True):
            pieces, case_claims = terms[0].pieces, terms[0].case_claims
            for term, own in zip(terms, known, strict=True):
                if not (changes := self._slopes(term, own, asked)):
                    continue
                others = math.prod(x.value[0] for x in known if x is not own) * at_risk[pieces.case]
                weight = self.weight[case_claims.case]
                for keys, (by_piece, by_claim) in changes.items():
                    if keys == LOG_COST_FACTOR:
                        by_case["bills"] += np.bincount(case_claims.case, weight * by_claim, size)
                        by_case["bills"] -= np.bincount(pieces.case, others * by_piece, size)
                    else:
                        slopes[keys] += _dot(weight, by_claim) - _dot(others, by_piece)
        for effect, jacobian in zip(self.form.effects, self._jacobians, strict=True):
            label = exposure.labels[effect.header].place[exposure.cases.group]
            by_label = np.bincount(label, by_case[effect.on], len(effect.names))
            slopes |= zip(effect.keys, by_label @ jacobian, strict=True)
        return np.array([slopes[keys] for keys in free])

    @ignore_float_errors
    def outer_product_information(self, free: list[Keys]) -> Array:
        """From the claims' scores (BHHH). For a Poisson process its mean is Fisher's."""
        exposure, asked = self.exposure, self._with_cost_factor(free)
        place = {keys: at for at, keys in enumerate(free)}
        information, by_case = np.zeros((len(free), len(free))), self._case_slopes(asked)
        if FRAILTY_CV in by_case:
            information[place[FRAILTY_CV], place[FRAILTY_CV]] = (
                self.weight @ by_case.pop(FRAILTY_CV) ** 2
            )
        for terms, known in zip(self.likelihood.terms, self.terms, strict=True):
            case = terms[0].case_claims.case
            scores = {keys: each[case] / self.claims[case] ** 0.5 for keys, each in by_case.items()}
            for term, own in zip(terms, known, strict=True):
                changes = self._slopes(term, own, asked)
                scores |= {keys: filled(each[1], case.size) for keys, each in changes.items()}
            by_kind = {"failures": 1.0, "bills": scores.pop(LOG_COST_FACTOR, 0.0)}
            for effect, jacobian in zip(self.form.effects, self._jacobians, strict=True):
                if effect.keys[0] in place:
                    label = exposure.labels[effect.header].place[exposure.cases.group[case]]
                    scores |= zip(effect.keys, jacobian[label].T * by_kind[effect.on], strict=True)
            if scores:
                rows, at = np.array(list(scores.values())), [place[keys] for keys in scores]
                information[np.ix_(at, at)] += (rows * self.weight[case]) @ rows.T
        return information


def _dot(weights: Array, values: Real) -> float:
    return float(weights @ values if np.ndim(values) else weights.sum() * values)
