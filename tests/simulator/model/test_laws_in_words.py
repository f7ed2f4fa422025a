"""Laws written by their shares, mean or spread, and laws made from others, against SciPy."""

import math

import numpy as np
import pytest
from scipy import stats

from simulator.scenario import laws
from tests.helpers import covers, sold, weibull
from wearcast import InputError, closed_form, simulate

SCIPY = {
    "weibull": lambda law: stats.weibull_min(law.shape, scale=law.scale),
    "gamma": lambda law: stats.gamma(law.shape, scale=law.scale),
    "lognormal": lambda law: stats.lognorm(law.sigma, scale=math.exp(law.mu)),
    "loglogistic": lambda law: stats.fisk(law.shape, scale=law.scale),
    "gompertz": lambda law: stats.gompertz(law.shape, scale=law.scale),
}


def life(**keys):
    return laws.life(keys, {})


@pytest.mark.parametrize("name", SCIPY)
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_law_by_its_points_or_its_moments(name, unit):
    ages, shares = [12 * unit, 40 * unit], [0.08, 0.6]
    assert SCIPY[name](life(law=name, at=ages, share=shares)).cdf(ages) == pytest.approx(shares)
    found = SCIPY[name](life(law=name, mean=2000 * unit, cv=0.8))
    assert (found.mean(), found.std()) == pytest.approx((2000 * unit, 1600 * unit), rel=1e-6)


# As the cv falls, the spread of a life's logarithm tends to it; these are that law's own limits.
NARROW = {
    "weibull": ("shape", lambda cv: math.pi / math.sqrt(6) / cv),
    "gamma": ("shape", lambda cv: cv**-2),
    "lognormal": ("sigma", lambda cv: cv),
    "loglogistic": ("shape", lambda cv: math.pi / math.sqrt(3) / cv),
}


@pytest.mark.parametrize("name", NARROW)
@pytest.mark.parametrize("cv", [1e-6, 1e-12])
def test_a_life_that_hardly_varies(name, cv):
    keys, (parameter, limit) = {"law": name, "mean": 100, "cv": cv}, NARROW[name]
    law = life(**keys)
    assert getattr(law, parameter) == pytest.approx(limit(cv), rel=1e-6, abs=0)
    assert law.quantile(0.5) == pytest.approx(100, rel=cv)
    assert simulate(sold(keys, 299.9, repair="replace"), replications=64).estimate.mean == 2


@pytest.mark.parametrize(
    ("name", "cv"),
    [
        *[(name, cv) for name in NARROW for cv in (1e-3, 9.9)],
        ("weibull", 1e6),
        ("gamma", 10),
        ("lognormal", 1e6),
        ("loglogistic", 1e3),
    ],
)
def test_a_cv_far_from_one(name, cv):
    law = SCIPY[name](life(law=name, mean=100, cv=cv))
    assert (law.mean(), law.std()) == pytest.approx((100, 100 * cv), rel=1e-6)


def test_a_narrow_gompertz_life_is_gumbels():
    law = life(law="gompertz", mean=100, cv=0.002)
    gumbel = stats.gumbel_l(-law.scale * math.log(law.shape), law.scale)
    assert (gumbel.mean(), gumbel.std()) == pytest.approx((100, 0.2), rel=1e-6)


def test_figures_stand_in_for_any_parameter():
    assert life(law="weibull", shape=2, mean=5000).scale == pytest.approx(5000 / math.gamma(1.5))
    assert life(law="exponential", at=1, share=0.08).scale == pytest.approx(-1 / math.log(0.92))
    assert life(law="weibull", scale=1, at=[2], share=[1 - math.exp(-8)]).shape == pytest.approx(3)
    assert life(law="gamma", scale=3, cv=0.5).shape == pytest.approx(4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"law": "weibull", "at": [12, 60], "share": [0.3, 0.08]}, "share.*no law passes"),
        ({"law": "weibull", "at": [12, 12], "share": [0.1, 0.3]}, "no law passes"),
        ({"law": "weibull", "at": [12, 60], "share": [8, 30]}, "share.*below 1"),
        ({"law": "weibull", "at": [12], "share": [0.1]}, "it has 1, for shape and scale"),
        ({"law": "weibull", "at": [1, 2]}, "share: is required"),
        ({**weibull(2, 1), "mean": 1}, "it has 1, for none"),
        ({"law": "weibull", "shape": 2, "cv": 1}, "cv cannot stand in for scale"),
        ({"law": "gompertz", "at": [12, 60], "share": [0.08, 0.1]}, "no gompertz law fits"),
        ({"law": "gompertz", "mean": 1, "cv": 1.5}, "no gompertz law fits"),
        ({"law": "gamma", "mean": 1, "cv": 11}, "the nearest within reach is 10;"),
        ({"law": "loglogistic", "shape": 0.9, "mean": 1}, "no loglogistic law fits"),
        ({"law": "lognormal", "mean": 1, "at": [2], "share": [0.95]}, "fit a sigma of .* or "),
        ({**weibull(2, 1), "susceptible": 1.5}, "susceptible.*at most 1"),
        ({"law": "mixture", "of": [weibull(2, 1), weibull(-1, 1)]}, "of.*law 2, shape"),
        ({"law": "mixture", "of": [weibull(2, 1)], "weights": [1, 2]}, "a weight for each law"),
    ],
)
def test_figures_that_give_no_law_are_refused_by_name(keys, words):
    with pytest.raises(InputError, match=rf"component\.part\.life.*{words}"):
        sold(keys, 1)


A, B = stats.weibull_min(0.7, scale=2), stats.weibull_min(3, scale=50)
MIXED = {"law": "mixture", "of": [weibull(0.7, 2), weibull(3, 50)], "weights": [1, 9]}
GAPPED = {
    "law": "mixture",
    "of": [{**weibull(0.7, 2), "susceptible": 0.5}, {**weibull(3, 50), "location": 30}],
}


@pytest.mark.parametrize(
    ("keys", "failed"),
    [
        ({**weibull(0.7, 2), "location": 5}, lambda t: A.cdf(t - 5)),
        ({**weibull(3, 50), "susceptible": 0.01}, lambda t: 0.01 * B.cdf(t)),
        (MIXED, lambda t: 0.1 * A.cdf(t) + 0.9 * B.cdf(t)),
        (GAPPED, lambda t: A.cdf(t) / 4 + B.cdf(t - 30) / 2),
    ],
)
def test_a_derived_law(keys, failed):
    law, ages = life(**keys), np.array([1e-9, 0.3, 6, 20, 45, 90])
    hazards = -np.log1p(-failed(ages))
    np.testing.assert_allclose(law.cumulative_hazard(ages), hazards, rtol=1e-9)
    np.testing.assert_allclose(law.age_at(hazards[hazards > 0]), ages[hazards > 0], rtol=1e-7)
    np.testing.assert_allclose(law.hazard_between(ages[:-1], np.diff(ages)), np.diff(hazards))
    rate = (failed(45 + 1e-4) - failed(45 - 1e-4)) / 2e-4 / (1 - failed(45))
    assert np.exp(law.log_hazard_rate(45.0)) == pytest.approx(rate, rel=1e-6)
    assert law.quantile(failed(45)) == pytest.approx(45)
    assert (law.quantile(0.99) == math.inf) == (law.mean() == math.inf) == (failed(math.inf) < 1)
    assert (law.age_at(5.0) == math.inf) == (failed(math.inf) < 1)
    scenario, expected = sold(keys, 39, 6), hazards[4] - hazards[2]
    assert closed_form(scenario).value == pytest.approx(expected)
    assert covers(simulate(scenario).estimate, expected)


def test_a_custom_law_has_a_rate_a_mean_and_quantiles():
    law = life(law="custom", cumulative_hazard="(age / 50) ** 3", location=5)
    assert np.exp(law.log_hazard_rate(45.0)) == pytest.approx(B.pdf(40) / B.sf(40))
    assert (law.mean(), law.quantile(0.1)) == pytest.approx((5 + B.mean(), 5 + B.ppf(0.1)))


def test_a_mixture_at_an_age_where_survival_underflows():
    mixed = life(law="mixture", of=[weibull(1, 1), weibull(1, 2)])
    assert mixed.cumulative_hazard(4000.0) == pytest.approx(2000 + math.log(2))
    assert mixed.age_at(2000 + math.log(2)) == pytest.approx(4000)
    assert mixed.mean_residual_life(np.array([0.0, 4000])) == pytest.approx([1.5, 2])


@pytest.mark.parametrize(
    ("bill", "mean"),
    [
        ({"law": "lognormal", "mean": 2000, "cv": 0.8, "location": 200}, 2200),
        (MIXED, 0.1 * A.mean() + 0.9 * B.mean()),
        ({**weibull(3, 50), "min": 20, "max": 60}, B.expect(lb=20, ub=60, conditional=True)),
        ({"values": [10, 40], "weights": [2, 1]}, 20),
    ],
)
def test_a_bill_is_drawn_anew_at_each_failure(bill, mean):
    scenario = sold(weibull(1, 1), 2, failure_cost=bill)
    assert closed_form(scenario).value == pytest.approx(2 * mean, rel=1e-8)
    assert covers(simulate(scenario).estimate, 2 * mean)


def test_results_show_what_the_figures_came_to():
    found = simulate(sold({"law": "weibull", "shape": 2, "mean": 1}, 1), replications=2).to_dict()
    wanted = {"law": "weibull", "shape": 2, "scale": pytest.approx(2 / math.pi**0.5)}
    assert found["laws"] == {"component.part.life": wanted}
