"""Which laws, rules and effects a book supports, and the fit that has them.

A Weibull life and minimal repair are kept unless another law or rule gains 3.3 in log-likelihood.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from simulator.fitting.calibration.exposure import exposure_of
from simulator.fitting.calibration.form import (
    AMOUNT_LAWS,
    DELAY,
    FRAILTY_CV,
    VISIT_AGE_FRACTION,
    ComponentForm,
    ModelForm,
    SegmentEffect,
    Unknown,
    amount_keys,
)
from simulator.fitting.calibration.likelihood import BookLikelihood
from simulator.fitting.calibration.observed import ObservedBook
from simulator.fitting.calibration.optimum import Optimum, maximise_posterior
from simulator.fitting.calibration.starting import (
    PRIOR_SDS,
    SHARE,
    Stated,
    StatedPart,
    claim_ages,
    effect_of,
    first_form,
)
from simulator.model.laws import PARAMETRIC
from simulator.model.laws.solving import Fact, solve
from simulator.scenario.messages import Keys
from simulator.scenario.segments import SALE_PERIOD_HEADER
from simulator.support.arrays import ignore_float_errors
from simulator.support.errors import InputError
from simulator.support.progress import progress

_LEVEL = 0.01
# Gains in log-likelihood. The first is a test at that level for one parameter, and is also asked
# of any life but the Weibull, and of any repair but the minimal. The second is the same test for a
# variance, which cannot be negative. The third keeps the usual law of an amount on a near tie.
CLEAR_GAIN, _VARIANCE_GAIN, _SLIGHT_GAIN = 3.32, 2.71, 1.0
# Under so wide a prior, a test of a column's factors is one of their likelihood.
_FLAT_PRIOR_SD = 3.0
_OTHER_LIVES, _FEWEST_FOR_A_LIFE = ("lognormal", "loglogistic", "gompertz", "gamma"), 20
_SEARCH_TOLERANCE = 0.05


class Selection(NamedTuple):
    best: Optimum
    left_out: dict[str, str]  # each effect, with the reason
    # For each component whose repair was a near tie, the rule that lost.
    rival_repairs: dict[str, str]


def select(book: ObservedBook, stated: Stated, forced_segments: Collection[str] = ()) -> Selection:
    """`forced_segments` are the headers of the labels that are segments, whatever a test says."""
    left_out: dict[str, str] = {}
    form = first_form(book, stated, left_out)
    for header in forced_segments:
        form = _with_segments(form, book, header)
    if form.rate is None:
        unknown = np.full(book.units.rate.size, math.nan)
        book = replace(book, units=book.units._replace(rate=unknown))
    candidates = [
        header for header in book.labels if header not in (SALE_PERIOD_HEADER, *forced_segments)
    ]
    with progress("Fitting", 3 + len(candidates) + len(form.parts)) as advance:
        search = _Search(
            book,
            maximise_posterior(_likelihood(book, form), form, {}, None, _SEARCH_TOLERANCE),
            advance,
        )
        if not math.isfinite(search.best.score):
            raise InputError("what the scenario states makes the logged claims impossible")
        search.choose_amount_laws()
        left_out |= search.choose_segments(candidates)
        for at, part in enumerate(stated.parts):
            search.choose_ageing(at, part)
        if FRAILTY_CV in form.unknowns and not search.keeps_frailty():
            left_out["asset.hazard_factor"] = "units claim again no more often than chance explains"
        search.estimate_prior_sds()
        search.refuse_an_open_delay()
    return Selection(search.best, left_out, search.rival_repairs)


def _likelihood(book: ObservedBook, form: ModelForm) -> BookLikelihood:
    return BookLikelihood(exposure_of(book, form, dict.fromkeys(x.header for x in form.effects)))


def _with_segments(form: ModelForm, book: ObservedBook, header: str) -> ModelForm:
    kinds = ["failures", *["bills"] * any(isinstance(part.bill, str) for part in form.parts)]
    effects = (effect_of(book, header, on, _FLAT_PRIOR_SD) for on in kinds)
    return replace(form, effects=(*form.effects, *effects))


@dataclass
class _Search:
    book: ObservedBook
    best: Optimum
    advance: Callable[[float], None]
    rival_repairs: dict[str, str] = field(default_factory=dict)

    def _fit(
        self,
        form: ModelForm,
        free: Collection[Keys] | None = None,
        start: Mapping[Keys, float] | None = None,
        tolerance: float = _SEARCH_TOLERANCE,
    ) -> Optimum:
        """From the best so far, which holds the coordinates that are not `free`."""
        begin = {**self.best.coordinates, **(start or {})}
        return maximise_posterior(self.best.posterior.likelihood, form, begin, free, tolerance)

    def _adopt(self, rivals: list[Optimum], gain: float) -> None:
        better = max(rivals, key=lambda each: each.score, default=self.best)
        if better.score > self.best.score + gain:
            self.best = self._fit(better.form, start=better.coordinates)

    def choose_amount_laws(self) -> None:
        for part in (part for part in self.best.form.parts if isinstance(part.bill, str)):
            form = self.best.form.with_part(replace(part, bill=AMOUNT_LAWS[1]))
            free = [*amount_keys(part.keys("failure_cost")), *part.life_keys]
            self._adopt([self._fit(form, free)], _SLIGHT_GAIN)
        if isinstance(self.best.form.delay, str):
            form = replace(self.best.form, delay=AMOUNT_LAWS[0])
            self._adopt([self._fit(form, amount_keys(DELAY))], _SLIGHT_GAIN)
        self.advance(1)

    def choose_segments(self, headers: list[str]) -> dict[str, str]:
        """The strongest first, since one column may only echo another. Returns the rest."""
        from scipy.special import chdtrc

        p_values, left_out, steps = dict.fromkeys(headers, 0.0), {}, len(headers)
        while p_values:
            strongest = None
            self.best.posterior.likelihood.forget()
            for header in p_values:
                form = _with_segments(self.best.form, self.book, header)
                likelihood, start = _likelihood(self.book, form), self.best.coordinates
                # Both on the same groups, whose small error would otherwise count as evidence.
                without = maximise_posterior(
                    likelihood, self.best.form, start, None, _SEARCH_TOLERANCE
                )
                fitted = maximise_posterior(
                    likelihood, form, without.coordinates, None, _SEARCH_TOLERANCE
                )
                likelihood.forget()
                added = form.effects[len(self.best.form.effects) :]
                freedom = sum(len(each.names) - 1 for each in added)
                gain = max(fitted.score - without.score, 0.0)
                p_values[header] = float(chdtrc(freedom, 2 * gain))
                # P-values underflow in a large book, and the gain then tells them apart.
                strength = (-p_values[header], gain - freedom)
                if p_values[header] < _LEVEL and (not strongest or strength > strongest[0]):
                    strongest = strength, header, fitted
                self.advance(steps > 0)
                steps -= 1
                del likelihood, without, fitted
            if strongest:
                self.best = strongest[2]
                del p_values[strongest[1]]
            for header in [header for header, p_value in p_values.items() if p_value >= _LEVEL]:
                p_value = p_values.pop(header)
                left_out[header] = (
                    f"its labels differ no more than chance explains (p = {p_value:.2g})"
                )
        return left_out

    def choose_ageing(self, at: int, stated: StatedPart) -> None:
        claims = int((self.book.claims.component == at).sum())
        if stated.repair is None and claims:
            self._choose_repair(at, stated)
        if stated.life is None and claims >= _FEWEST_FOR_A_LIFE:
            self._adopt(list(self._other_lives(at)), CLEAR_GAIN)
        self.advance(1)

    def _own(self, part: ComponentForm) -> list[Keys]:
        """What must be free for two accounts of a component's ageing to be compared fairly."""
        return [*part.life_keys, part.keys("age_kept"), FRAILTY_CV, VISIT_AGE_FRACTION]

    def _choose_repair(self, at: int, stated: StatedPart) -> None:
        form, part = self.best.form, self.best.form.parts[at]
        kept = part.keys("age_kept")

        def under(rule: str) -> Optimum:
            added = {kept: SHARE} if rule != "replace" and stated.age_kept is None else {}
            return self._fit(form.with_part(replace(part, repair=rule), (), added), self._own(part))

        if stated.age_kept is not None:
            self._adopt([under("kijima-1")], 0.0)
            return
        replaced, *partly = map(under, ("replace", "kijima-1", "kijima-2"))
        gain = replaced.score - self.best.score
        self._adopt([replaced], CLEAR_GAIN)
        self._adopt(partly, CLEAR_GAIN)
        if self.best.form is form and gain > _SLIGHT_GAIN:
            self.rival_repairs[part.name] = "replace"

    @ignore_float_errors
    def _other_lives(self, at: int) -> Iterator[Optimum]:
        """Each starts as the law of its family that meets the Weibull at two ages."""
        form, part = self.best.form, self.best.form.parts[at]
        ages = np.quantile(claim_ages(self.book, at), [0.2, 0.8]) * [1, 1.01]
        hazards = part.law(self.best.values).cumulative_hazard(ages).clip(0, [10, 20])
        facts = tuple(map(Fact, ages.tolist(), (-np.expm1(-hazards)).tolist()))
        for name in _OTHER_LIVES:
            with suppress(ValueError, OverflowError):
                law, other = solve(PARAMETRIC[name], (), facts, None), replace(part, life=name)
                start = {
                    part.keys("life", each.name): (each, each.coordinate(getattr(law, each.name)))
                    for each in law.parameters
                }
                added = {
                    keys: Unknown("log" if each.logged else "plain", x, 2.0, x - 4, x + 4)
                    for keys, (each, x) in start.items()
                }
                changed = form.with_part(other, ("life",), added)
                yield self._fit(changed, self._own(other), {x: y.centre for x, y in added.items()})

    def keeps_frailty(self) -> bool:
        without = self._fit(replace(self.best.form.without(FRAILTY_CV), unit_factor=None))
        self.advance(1)
        if self.best.score > without.score + _VARIANCE_GAIN:
            return True
        self.best = without
        return False

    def refuse_an_open_delay(self) -> None:
        """No range would be honest if the claims may take as long as the log has run, or longer."""
        mean, book = (*DELAY, "mean"), self.book
        longest = float((book.units.now[book.claims.unit] - book.claims.time).max())
        if mean not in self.best.form.unknowns or self.best.values[mean] < longest / 20:
            return
        form = self.best.form.without(mean)
        slow = self._fit(replace(form, known=form.known | {mean: longest}))
        if self.best.values[mean] > longest or slow.score > self.best.score - CLEAR_GAIN:
            raise InputError(
                "claims may take as long to reach the log as it has run, so it cannot show how "
                "many are still to come. State warranty.delay, such as "
                '{ law = "gamma", mean = 3, cv = 1 }'
            )

    def estimate_prior_sds(self) -> None:
        """Empirical Bayes: each effect's prior gets the mean of its sds, by their likelihoods."""
        best = self._fit(self.best.form)
        posterior, effects = best.posterior, []
        at = np.array([best.coordinates[keys] for keys in posterior.free]) - posterior.centre
        information = best.outer_product_information()
        linear_term = information @ at

        def log_marginal_likelihood(effect: SegmentEffect, prior_sd: float) -> float:
            """By Laplace's method, up to a constant."""
            first, changed = posterior.free.index(effect.keys[0]), information.copy()
            own, prior = slice(first, first + len(effect.names)), replace(effect, prior_sd=prior_sd)
            changed[own, own] += prior.precision - effect.precision
            volumes = np.linalg.slogdet(prior.precision)[1] - np.linalg.slogdet(changed)[1]
            return float(linear_term @ np.linalg.solve(changed, linear_term) + volumes) / 2

        for effect in best.form.effects:
            prior_sds = np.array(
                PRIOR_SDS[SALE_PERIOD_HEADER if effect.header == SALE_PERIOD_HEADER else effect.on]
            )
            weights = np.array(
                [log_marginal_likelihood(effect, prior_sd) for prior_sd in prior_sds]
            )
            prior_sd = np.average(prior_sds**2, weights=np.exp(weights - weights.max())) ** 0.5
            effects.append(replace(effect, prior_sd=float(prior_sd)))
        form = replace(best.form, effects=tuple(effects))
        self.best = self._fit(form, start=best.coordinates, tolerance=1e-4)
        self.advance(1)
