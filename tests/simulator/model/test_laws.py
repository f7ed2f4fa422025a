import numpy as np
import pytest
from scipy import integrate, stats

from simulator.model.curves import Curve
from simulator.model.expressions import bind
from simulator.model.laws import PARAMETRIC, custom_law


def written(text):
    return custom_law(Curve(bind(text, {}, ["age"])))


PAIRS = [
    (PARAMETRIC["exponential"](3.0), stats.expon(scale=3)),
    (PARAMETRIC["weibull"](2.5, 2400.0), stats.weibull_min(2.5, scale=2400)),
    (PARAMETRIC["weibull"](0.4, 1e-3), stats.weibull_min(0.4, scale=1e-3)),
    (PARAMETRIC["gamma"](2.3, 1000.0), stats.gamma(2.3, scale=1000)),
    (PARAMETRIC["gamma"](0.2, 1.0), stats.gamma(0.2)),
    (PARAMETRIC["gamma"](400.0, 1.0), stats.gamma(400)),
    (PARAMETRIC["lognormal"](3.0, 1.5), stats.lognorm(1.5, scale=np.exp(3))),
    (PARAMETRIC["loglogistic"](2.5, 7.0), stats.fisk(2.5, scale=7)),
    (PARAMETRIC["gompertz"](0.05, 10.0), stats.gompertz(0.05, scale=10)),
    (written("(age / 2400)^2.5"), stats.weibull_min(2.5, scale=2400)),
    (written("0.05 * (exp(age / 10) - 1)"), stats.gompertz(0.05, scale=10)),
    (written("log(1 + (age / 7)^2.5)"), stats.fisk(2.5, scale=7)),
]
CHANCES = np.array([1e-4, 0.01, 0.3, 0.5, 0.9, 0.9999])


@pytest.mark.parametrize(("law", "reference"), PAIRS)
def test_laws_match_scipy(law, reference):
    ages, hazards = reference.ppf(CHANCES), -np.log1p(-CHANCES)
    assert law.cumulative_hazard(ages) == pytest.approx(hazards, rel=1e-9)
    assert law.quick_hazard(ages) == pytest.approx(hazards, rel=1e-9)
    assert law.age_at(hazards) == pytest.approx(ages, rel=1e-9)
    assert law.age_at(float(hazards[2])) == pytest.approx(ages[2], rel=1e-9)
    assert law.hazard_between(ages[1], ages[4] - ages[1]) == pytest.approx(hazards[4] - hazards[1])
    assert law.cumulative_hazard(0.0) == 0
    if law.name != "custom":
        expected = reference.logpdf(ages) - reference.logsf(ages)
        assert law.log_hazard_rate(ages) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("law", "reference"), PAIRS)
def test_mean_residual_life(law, reference):
    chances = np.array([0.9, 0.5, 0.01])
    ages = reference.isf(chances)
    beyond = [integrate.quad(reference.isf, 0, chance)[0] / chance for chance in chances]
    assert law.mean_residual_life(ages) == pytest.approx(beyond - ages, rel=1e-6)
    assert law.mean_residual_life(0.0) == pytest.approx(reference.mean(), rel=1e-9)


def test_laws_stay_accurate_where_survival_underflows():
    gamma = PARAMETRIC["gamma"](2.0, 1.0)
    ages = np.array([400.0, 800.0, 1e4, 1e7])
    hazards = ages - np.log1p(ages)
    assert gamma.cumulative_hazard(ages) == pytest.approx(hazards, rel=1e-13)
    assert gamma.age_at(hazards) == pytest.approx(ages, rel=1e-11)
    assert gamma.mean_residual_life(ages) == pytest.approx((ages + 2) / (ages + 1), rel=1e-6)
    assert PARAMETRIC["weibull"](2.0, 1.0).mean_residual_life(1e4) == pytest.approx(0.5e-4)
    for law, _ in PAIRS:
        assert law.cumulative_hazard(law.age_at(100.0)) == pytest.approx(100, rel=1e-9)
    lognormal = PARAMETRIC["lognormal"](0.0, 0.1)
    assert lognormal.cumulative_hazard(lognormal.age_at(5e3)) == pytest.approx(5e3, rel=1e-9)


def test_custom_laws_with_flat_stretches_and_a_ceiling():
    table = custom_law(Curve(table=((0.0, 1.0, 2.0, 3.0), (0.0, 1.0, 1.0, 3.0))))
    expression = written("min(age, 1) + 2 * max(age - 2, 0)")
    for law in (table, expression):
        assert law.age_at(np.array([0.5, 0.999, 1.001, 5])) == pytest.approx(
            [0.5, 0.999, 2.0005, 4]
        )
        assert law.cumulative_hazard(10.0) == pytest.approx(17)
    for text in ("min(age, 2)", "2 * age / (1 + age)", "2 * (1 - exp(-age))"):
        assert written(text).age_at(2.5) == np.inf
        assert written(text).mean_residual_life(1.0) == np.inf


def test_a_custom_law_may_end_every_life_by_some_age():
    uniform = written("-log(1 - age / 5)")
    assert uniform.age_at(np.array([1.0, 9.0])) == pytest.approx(5 * -np.expm1([-1.0, -9.0]))
    assert uniform.mean_residual_life(1.0) == pytest.approx(2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 + age", "0 at age 0"),
        ("age * (3 - age)", "never fall"),
        ("age + (age > 2)", "continuous"),
        ("age + (age > 0)", "continuous"),
    ],
)
def test_a_curve_that_is_no_cumulative_hazard_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        written(text)
