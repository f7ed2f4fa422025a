import numpy as np
import pytest
from scipy import stats

from simulator import InputError, simulate
from simulator.model.laws.parametric import Normal
from simulator.scenario.laws import life
from tests.helpers import covers, sold
from validation import closed_form


def confined(mu, sigma):
    return stats.truncnorm(-mu / sigma, np.inf, mu, sigma)


@pytest.mark.parametrize(("mu", "sigma"), [(10, 1), (10, 8), (0, 2), (-3, 1)])
def test_it_is_scipys_truncated_normal(mu, sigma):
    law, truth = Normal(mu, sigma), confined(mu, sigma)
    ages = truth.ppf([0.001, 0.3, 0.9, 0.99999])
    assert law.cumulative_hazard(ages) == pytest.approx(-truth.logsf(ages))
    assert law.age_at(-truth.logsf(ages)) == pytest.approx(ages)
    assert law.log_hazard_rate(ages) == pytest.approx(truth.logpdf(ages) - truth.logsf(ages))
    assert (law.mean(), law.cv()) == pytest.approx((truth.mean(), truth.std() / truth.mean()))
    older = stats.truncnorm((ages[2] - mu) / sigma, np.inf, mu, sigma)
    assert law.mean_residual_life(ages[2]) == pytest.approx(older.mean() - ages[2])


@pytest.mark.parametrize(("mu", "sigma"), [(10, 0.5), (10, 8), (-1, 2)])
@pytest.mark.parametrize("keys", ["mean cv", "sigma mean", "mu cv", "at share", "sigma cv"])
def test_its_figures_stand_in_for_its_parameters(mu, sigma, keys):
    truth, shares = confined(mu, sigma), [0.1, 0.8]
    figures = {"mu": mu, "sigma": sigma, "mean": truth.mean(), "cv": truth.std() / truth.mean()}
    figures |= {"at": truth.ppf(shares).tolist(), "share": shares}
    law = life({"law": "normal"} | {key: figures[key] for key in keys.split()}, {})
    assert (law.mu, law.sigma) == pytest.approx((mu, sigma), rel=1e-6)


@pytest.mark.parametrize(
    ("figures", "problem"),
    [({"mean": 5, "cv": 1.2}, "no normal law"), ({"mu": -50, "sigma": 1}, "far below 0")],
)
def test_impossible_figures_are_refused(figures, problem):
    with pytest.raises(InputError, match=problem):
        sold({"law": "normal", **figures}, 1)


def test_it_serves_as_a_life_and_as_a_bill():
    law = {"law": "normal", "mu": 4, "sigma": 3}
    scenario = sold(law, 9, failure_cost=law)
    truth = -confined(4, 3).logsf(9) * confined(4, 3).mean()
    assert closed_form(scenario).value == pytest.approx(truth)
    assert covers(simulate(scenario, replications=1 << 13).estimate, truth)
