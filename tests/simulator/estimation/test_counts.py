"""The counts and uncertain plans, through the commands that build on the engines."""

import math

import numpy as np
import pandas as pd
import pytest

import wearcast
from simulator.estimation.fit_range import cover_cost_by_draw
from simulator.estimation.uncertainty import DRAWS, drawn_model
from simulator.scenario import layers_of
from simulator.scenario.cohorts import cohorts
from tests.calibrated import fitted
from tests.helpers import exponential, owned, sold, weibull

MONTH = 365.25 / 12


def scenario(life, length, factor, **tables):
    document = sold(life, length, failure_cost=100).to_dict() | {"time_unit": "month", **tables}
    document["component"]["part"]["hazard_factor"] = factor
    return wearcast.Scenario(document)


def by_visits(**tables):
    """It costs 9 + 18 g + 22.5 g²."""
    visits = {"count": 2, "age_fraction": 0.5}
    return scenario(weibull(2, 10), 9, "g^visit_count", parameters={"g": 1.2}, pm=visits, **tables)


def test_a_fitted_parameter_moves_the_curve():
    uncertain = by_visits(fitted=fitted(("parameters.g", 1.2, "log", 0.2)))
    model = layers_of(uncertain).model
    curve = drawn_model(model, 1, np.arange(DRAWS)).components["part"].hazard_factor_curve
    growth = curve(visit_count=1.0)
    assert not uncertain.warnings and np.log(growth).std() == pytest.approx(0.2)
    truth, costs = 9 + 18 * growth + 22.5 * growth**2, cover_cost_by_draw(model, 63.0, 1)
    # The spread is simulated until its standard error is 4% of itself.
    assert (costs - truth).std() < 4 * 0.04 * truth.std()


def test_rows_that_differ_in_the_curve_share_a_model():
    growth = np.array([1.1, 1.2, 1.5])
    (cohort,) = cohorts(layers_of(by_visits()), {"g": growth}, np.arange(3), "the table")
    curve = cohort.model.components["part"].hazard_factor_curve
    assert curve(visit_count=2.0) == pytest.approx(growth**2)


def test_a_forecast_counts_the_logged_claims():
    sales = pd.DataFrame({"unit": ["A"], "sold": "2026-01-01"})
    log = pd.DataFrame({"unit": "A", "failed": ["2026-03-01", "2026-06-01"]})
    yule = scenario(exponential(24), 24, "1 + failure_count")
    result = wearcast.forecast(
        yule, sales, claims=log, as_of="2026-12-31", replications=8192, workers=1
    )
    growth = math.exp((24 - 364 / MONTH) / 24)
    # From a count of 2, the further claims are negative binomial.
    error = 100 * math.sqrt(3 * growth * (growth - 1) / 8192)
    assert result.total.paid == pytest.approx(300 * (growth - 1), abs=4 * error)


def test_a_check_tells_a_rising_factor_from_none():
    rng, rows = np.random.default_rng(1), []
    for unit in range(400):
        months = np.cumsum(rng.exponential(24 / np.arange(1, 60)))
        rows += [(f"U{unit}", math.ceil(each * MONTH)) for each in months[months < 23.9]]
    units, days = zip(*rows, strict=True)
    log = pd.DataFrame(
        {"unit": units, "failed": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")}
    )
    sales = pd.DataFrame({"unit": [f"U{unit}" for unit in range(400)], "sold": "2024-01-01"})
    right, wrong = (
        wearcast.check(each, sales, claims=log, cutoff="2026-06-30", workers=1).verdict
        for each in (
            scenario(exponential(24), 24, "1 + failure_count"),
            scenario(exponential(24), 24, math.e - 1),
        )
    )
    assert (right, wrong) == ("pass", "fail")


@pytest.mark.long
@pytest.mark.parametrize(
    ("case", "truth"),
    [
        # Failures are rare, so the gate tilts their draws.
        (scenario(exponential(1e4), 1, "1 + failure_count"), 100 * math.expm1(1e-4)),
        (sold(exponential(1e4), 1, failure_cost="100 * failure_count"), 100 * (1e-4 + 1e-8 / 2)),
        (owned(exponential(10), "periodic", math.inf, at_failure=3, breakdown_cost=60), 2),
        (
            wearcast.Scenario(
                {
                    "lifecycle": {
                        "horizon": exponential(2),
                        "upgrade_times": [20],
                        "upgrade_price": 1e3,
                    }
                }
            ),
            1e3 * math.exp(-10),
        ),
    ],
)
def test_the_gate_tells_a_right_formula_from_a_wrong_one(case, truth):
    right, wrong = (
        wearcast.validate(case, formula=lambda _, x=x: x * truth, workers=1) for x in (1, 1.1)
    )
    assert (right.verdict, wrong.verdict) == ("pass", "fail")
