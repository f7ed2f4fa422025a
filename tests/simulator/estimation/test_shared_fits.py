"""Components that carry the same fit are wrong together."""

import math

import numpy as np
import pytest
from scipy import stats

from simulator import Scenario, simulate
from simulator.estimation.uncertainty import shifts_of
from simulator.scenario import layers_of
from tests.helpers import exponential, sold, weibull

DEVIATION = 0.3


def machine(scales):
    fit = {"of": ["log_scale"], "matrix": [[DEVIATION**2]]}
    parts = {
        f"part{number}": {"life": exponential(scale), "failure_cost": 1, "fit_covariance": fit}
        for number, scale in enumerate(scales)
    }
    return Scenario({"warranty": {"length": 0.5}, "component": parts})


@pytest.mark.long
def test_like_components_share_one_draw():
    result = simulate(machine([1, 1]), units=100, uncertainty=True)
    assert result.uncertainty.high == pytest.approx(math.exp(1.96 * DEVIATION), rel=0.02)
    # The claims are a Poisson mixed over one rate. The sample has 1,024 draws of it.
    means = 100 * np.exp(DEVIATION * stats.norm.ppf((np.arange(2000) + 0.5) / 2000))
    covered = stats.poisson(means).cdf(result.book.reserve["0.99"]).mean()
    assert covered == pytest.approx(0.99, abs=3 * math.sqrt(0.99 * 0.01 / 1024))


@pytest.mark.long
def test_different_fits_are_drawn_apart():
    spread = simulate(machine([1, 1.0001]), uncertainty=True).uncertainty
    rates = np.exp(DEVIATION * np.random.default_rng(1).normal(size=(2, 100_000)))
    covered = np.mean(0.5 * rates.sum(axis=0) <= spread.high)
    assert covered == pytest.approx(0.975, abs=3 * math.sqrt(0.975 * 0.025 / 1024))


def test_one_draw_of_the_mean_bill_scales_every_bill():
    fitted = {"of": ["log_failure_cost"], "matrix": [[0.04]]}
    scenario = sold(exponential(1), 1, failure_cost=100, fit_covariance=fitted)
    spread = simulate(scenario, uncertainty=True).uncertainty
    error = 0.2 * math.sqrt(0.025 * 0.975 / spread.draws) / stats.norm.pdf(1.96)
    logs = np.log([spread.low / 100, spread.high / 100])
    assert logs == pytest.approx([-1.96 * 0.2, 1.96 * 0.2], abs=3 * error)


def test_a_tiny_variance_beside_large_ones_is_drawn_at_its_own_size():
    errors = np.array([0.1, 1e-10, 0.1])
    correlations = np.array([[1, 0.6, 0.3], [0.6, 1, -0.4], [0.3, -0.4, 1]])
    fitted = {
        "of": ["log_shape", "log_scale", "log_failure_cost"],
        "matrix": (correlations * np.outer(errors, errors)).tolist(),
    }
    scenario = sold(weibull(2, 1), 1, failure_cost=100, fit_covariance=fitted)
    shifts = shifts_of(layers_of(scenario).model, 1)
    assert shifts.std(axis=1) / errors == pytest.approx(1, abs=3 / math.sqrt(2 * shifts.shape[1]))
