"""The likelihood of a book, against integrals that SciPy works out from the definition."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from simulator.fitting.calibration.estimates import fitted_numbers
from simulator.fitting.calibration.exposure import exposure_of
from simulator.fitting.calibration.form import FRAILTY_CV, ComponentForm, ModelForm, Unknown
from simulator.fitting.calibration.likelihood import BookLikelihood
from simulator.fitting.calibration.observed import (
    Labels,
    LoggedClaims,
    ObservedBook,
    ObservedUnits,
    Visits,
)
from simulator.fitting.calibration.optimum import maximise_posterior
from simulator.fitting.calibration.starting import Stated, StatedPart, effect_of, first_form
from simulator.model.laws import Gamma
from simulator.model.laws.parametric import Weibull
from simulator.model.randoms import Discrete, Truncated
from tests.helpers import ROOT

DATA = ROOT.parent / "shared" / "data"
DAY, ALIKE = 12 / 365.25, Discrete((1.0,))
LIFE, BILL = ("component", "p", "life"), ("component", "p", "failure_cost")


def book_of(last, unit=(), time=(), *, bill=np.nan, capped=False, delay=np.nan, day=DAY, **own):
    """One component. The figures of units and of claims may be one for all."""
    size, claims = len(last), len(unit)
    given = {"number": 1, "now": last, "rate": np.nan, "usage_limit": np.inf, "first": 0}
    given |= {"last": last, "age": 0, "spare_age": 0, "deductible": 0, "factor": 1} | own
    arrays = {name: np.full(size, value, dtype=float) for name, value in given.items()}
    arrays |= {name: arrays[name][:, None] for name in ObservedUnits._fields[5:]}
    unit, figures = np.array(unit, dtype=int), (time, bill, capped, delay)
    logged = LoggedClaims(unit, 0 * unit, *(np.full(claims, each) for each in figures))
    return ObservedBook(ObservedUnits(schedule=np.zeros(size, dtype=int), **arrays), logged, day)


def log_likelihood(book, form):
    return BookLikelihood(exposure_of(book, form, book.labels)).at(form, {}).value


def plain_maximum(book, stated):
    """With no priors to speak of."""
    form = first_form(book, stated, {})
    form = replace(form, unknowns={k: x._replace(prior_sd=1e3) for k, x in form.unknowns.items()})
    return maximise_posterior(BookLikelihood(exposure_of(book, form, ())), form, {}, None, 1e-9)


def lognormal(mean, cv):
    sigma = math.sqrt(math.log1p(cv**2))
    return stats.lognorm(sigma, scale=mean * math.exp(-(sigma**2) / 2))


@pytest.mark.parametrize(
    ("repair", "ages"),
    [
        # The age runs from the first of each pair to the second. Failures are at 2 and 5.
        ("minimal", [(4, 6), (6, 9), (9, 14)]),
        ("replace", [(4, 6), (1, 4), (1, 6)]),
        ("kijima-1", [(4, 6), (5, 8), (6.5, 11.5)]),
        ("kijima-2", [(4, 6), (3, 6), (3, 8)]),
    ],
)
def test_each_repair_rule_sets_the_age(repair, ages):
    book = book_of([10], [0, 0], [2.0, 5.0], age=4, spare_age=1)
    known = {("component", "p", "age_kept"): 0.5} if "kijima" in repair else {}
    form = ModelForm((ComponentForm("p", Weibull(2, 10), repair, ALIKE),), {}, known)
    spent = sum((end**2 - start**2) / 100 for start, end in ages)
    rates = sum(math.log(2 * end / 100) for _, end in ages[:2])
    assert log_likelihood(book, form) == pytest.approx(rates - spent)


def test_a_visit_sets_the_age_though_the_cover_has_not_begun():
    book = book_of([10], [0], [8.0], first=5)
    visit = Visits(np.array([0]), np.array([4.0]), np.array([0.5]), np.array([1.0]))
    form = ModelForm((ComponentForm("p", Weibull(2, 10), "minimal", ALIKE, is_visited=True),), {})
    # The age is 1 after the visit, 2 when the cover begins, 5 at the claim and 7 at the end.
    expected = math.log(2 * 5 / 100) - (7**2 - 2**2) / 100
    assert log_likelihood(replace(book, visits=visit), form) == pytest.approx(expected)


def test_every_effect_together_is_the_integral_of_its_definition():
    """Two units: one never claims, and the other has a bill, and then one that hit its limit."""
    times, bills, delays = [3.0, 9.0], [700.0, 2750.0], [20 * DAY, 45 * DAY]
    terms = {"now": [13, 12], "age": 6, "deductible": 250, "usage_limit": 20, "first": 1}
    book = book_of([12, 12], [1, 1], times, bill=bills, capped=[False, True], delay=delays, **terms)
    known = {(*BILL, "mean"): 600, (*BILL, "cv"): 0.8, ("inflation_rate",): 0.006, FRAILTY_CV: 0.9}
    known |= {("warranty", "delay", "mean"): 1.5, ("warranty", "delay", "cv"): 0.7}
    form = ModelForm(
        (ComponentForm("p", Weibull(1.7, 12), "minimal", "lognormal"),),
        {},
        known | {("usage", "exponent"): 0.8},
        delay="gamma",
        rate=Discrete((1.0, 2.0, 3.0), (0.5, 0.3, 0.2)),
        unit_factor="gamma",
    )
    bill, wait = lognormal(600, 0.8), stats.gamma(0.7**-2, scale=1.5 * 0.49)

    def chance(now, claims):
        def hazard(time, rate):
            return rate**0.8 * 1.7 / 12 * ((6 + rate**0.8 * time) / 12) ** 0.7

        def logged(time, rate):
            log_cost_factor = math.exp(0.006 * (time - now))
            return hazard(time, rate) * bill.sf(250 / log_cost_factor) * wait.cdf(now - time)

        def given(rate):
            spent = integrate.quad(logged, 1, min(12, 20 / rate), (rate,))[0]
            mixed = stats.gamma(1 / 0.81, scale=0.81).expect(
                lambda factor: factor ** len(claims) * math.exp(-factor * spent)
            )
            return mixed * math.prod(hazard(x, rate) * (x * rate < 20) for x in claims)

        return 0.5 * given(1) + 0.3 * given(2) + 0.2 * given(3)

    first, second = (math.exp(0.006 * (time - 12)) for time in times)
    marks = bill.pdf(700 / first) / first * bill.sf(2750 / second)
    marks *= math.prod(wait.cdf(x + DAY / 2) - wait.cdf(x - DAY / 2) for x in delays)
    expected = math.log(chance(13, []) * chance(12, times) * marks)
    # The sums over pieces are good to a few parts in a thousand of the claims expected.
    assert log_likelihood(book, form) == pytest.approx(expected, abs=0.005)


def test_a_stated_factor_by_quadrature_is_the_gamma_in_closed_form():
    book = book_of([20, 20, 5], [0, 0, 0], [2.0, 5.0, 9.0])
    form = ModelForm(
        (ComponentForm("p", Weibull(2, 10), "minimal", ALIKE),),
        {},
        unit_factor=Truncated(Gamma(1, 1)),
    )
    # With an exponential factor, n claims in a hazard H have the chance n! / (1 + H)^(n + 1).
    expected = math.log(6 / 5**4 * 0.04 * 0.1 * 0.18 / 5 / 1.25)
    assert log_likelihood(book, form) == pytest.approx(expected, abs=1e-3)


def drawn(seed, size=200):
    rng = np.random.default_rng(seed)
    last, unit = rng.uniform(6, 24, size), np.sort(rng.integers(0, size, size))
    time = last[unit] * rng.random(size)
    time = time[np.lexsort((time, unit))]
    rate = np.where(np.isin(np.arange(size), unit[::2]), rng.lognormal(0, 0.3, size), np.nan)
    marks = {"bill": 100 + rng.gamma(2, 300, size), "delay": rng.integers(0, 60, size) * DAY}
    book = book_of(
        last, unit, time, rate=rate, deductible=100, age=rng.uniform(0, 30, size), **marks
    )
    visits = Visits(np.array([0]), np.array([5.0]), np.array([np.nan]), np.array([0.0]))
    return replace(
        book, visits=visits, labels={"M": Labels(tuple("abc"), rng.integers(0, 3, size))}
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_is_the_slope_of_the_value(seed):
    book = drawn(seed)
    form = first_form(book, Stated((StatedPart("p", repair="kijima-1", is_visited=True),)), {})
    form = replace(form, effects=tuple(effect_of(book, "M", x, 1) for x in ("failures", "bills")))
    rng, likelihood = np.random.default_rng(seed), BookLikelihood(exposure_of(book, form, ["M"]))
    priors = {keys: form.unknowns.get(keys, Unknown("log", 0, 1)) for keys in form.keys}
    at = {keys: x.centre + 0.1 * min(x.prior_sd, 1) * rng.normal() for keys, x in priors.items()}

    def slope(keys, step=1e-5):
        up, down = (likelihood.at(form, at | {keys: at[keys] + x}).value for x in (step, -step))
        return (up - down) / 2 / step

    assert len(form.keys) == 19
    gradient = likelihood.at(form, at).gradient(form.keys)
    assert gradient == pytest.approx([slope(keys) for keys in form.keys], rel=1e-3, abs=2e-3)


def test_grouping_like_contracts_hardly_moves_the_hazard():
    rng = np.random.default_rng(1)
    last, age = rng.uniform(0, 36, 50_000), rng.uniform(0, 100, 50_000)
    book, form = (
        book_of(last, age=age),
        ModelForm((ComponentForm("p", Weibull(3, 90), "minimal", ALIKE),), {}),
    )
    assert exposure_of(book, form, ()).groups.now.size < 2000
    exact = (((age + last) / 90) ** 3 - (age / 90) ** 3).sum()
    assert log_likelihood(book, form) == pytest.approx(-exact, rel=0.002)


def test_a_constant_rate_is_the_claims_over_the_time_with_the_variance_of_a_count():
    book = book_of([10.0] * 50, range(40), np.linspace(1, 9, 40))
    best = plain_maximum(book, Stated((StatedPart("p", "exponential"),), unit_factor=ALIKE))
    (scale,), covariance = fitted_numbers(best)
    assert scale.value == pytest.approx(500 / 40) and covariance[0, 0] == pytest.approx(
        1 / 40, 0.01
    )


def test_the_interval_of_a_weibull_scale_is_that_of_its_own_logarithm():
    rng = np.random.default_rng(1)
    time = 10 * rng.random(300) ** 0.5
    best = plain_maximum(
        book_of([10.0] * 3000, range(300), time), Stated((StatedPart("p"),), unit_factor=ALIKE)
    )
    # For a power law watched to one time, the count and the shape are estimated independently.
    shape = 300 / np.log(10 / time).sum()
    scale, variance = 10 / 0.1 ** (1 / shape), (1 + math.log(0.1) ** 2) / shape**2 / 300
    number = fitted_numbers(best)[0][1]
    assert number.value == pytest.approx(scale, rel=1e-4)
    assert math.log(number.high / scale) == pytest.approx(1.96 * variance**0.5, rel=0.01)


def bills_fitted(losses, deductible, top):
    seen = losses[losses > deductible]
    time = np.random.default_rng(0).random(seen.size)
    amounts = {"bill": np.minimum(seen, top), "capped": seen >= top, "deductible": deductible}
    book = book_of(np.ones(seen.size), range(seen.size), time, day=1e-6, **amounts)
    values = plain_maximum(book, Stated((StatedPart("p"),), unit_factor=ALIKE, inflation=0)).values
    variance = math.log1p(values[*BILL, "cv"] ** 2)
    return math.log(values[*BILL, "mean"]) - variance / 2, variance**0.5


def test_bills_are_cut_off_by_the_deductible_and_censored_by_the_limit():
    losses = np.random.default_rng(1).lognormal(6, 0.9, 800)
    seen = losses[losses > 250]

    def misfit(point):
        law = stats.lognorm(point[1], scale=math.exp(point[0]))
        return -(np.where(seen < 1500, law.logpdf(seen), law.logsf(1500)) - law.logsf(250)).sum()

    expected = optimize.minimize(misfit, [6, 1], method="Nelder-Mead", tol=1e-8).x
    assert bills_fitted(losses, 250, 1500) == pytest.approx(expected, abs=1e-4)


@pytest.mark.skipif(not DATA.exists(), reason="these records may not be redistributed")
def test_published_records_give_what_other_programs_do():
    losses = pd.read_csv(DATA / "indemnity_losses.csv").loss.to_numpy(float)
    assert bills_fitted(losses, 500, 100_000) == pytest.approx((9.42779, 1.59093), abs=2e-5)
    seats = pd.read_csv(DATA / "valve_seats.csv")
    seats["unit"] = pd.factorize(seats.unit)[0]
    failed = seats[seats.event != "end"].sort_values(["unit", "time"])
    book = book_of(seats.groupby("unit").time.max(), failed.unit, failed.time, day=1e-6)
    values = plain_maximum(book, Stated((StatedPart("p"),))).values
    figures = values[*LIFE, "shape"], values[*LIFE, "scale"], values[FRAILTY_CV] ** 2
    assert figures == pytest.approx((1.41247, 549.880, 0.43551), rel=2e-5)
