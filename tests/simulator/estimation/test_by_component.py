"""Costs and hazards, component by component."""

import numpy as np
import pytest

from experiments import example
from simulator import simulate
from tests.helpers import covers, owned, sold, weibull

# The multi-component paper's table 2: each upgrade's cost, and that of failures with none.
UPGRADES = {"control": 126.00, "power": 89.19, "transmission": 171.06, "tool": 182.00}
FAILURES = {"control": 291.06, "power": 212.56, "transmission": 424.45, "sensing": 212.05}


def test_costs_by_component_are_the_papers():
    result = simulate(example("mechatronic"), replications=8192)
    assert all(covers(result.failure_costs[x], cost, 0.005) for x, cost in FAILURES.items())
    assert result.upgrade_costs == {}
    costs = simulate(
        example("mechatronic").with_policy("recondition"), replications=64
    ).upgrade_costs
    assert {name: round(each.mean, 2) for name, each in costs.items()} == UPGRADES


@pytest.mark.parametrize("name", ["used-excavator", "used-unit-periodic", "ship-radar"])
def test_they_add_up_to_the_term(name):
    result = simulate(example(name), replications=2048)
    total = sum(each.mean for each in result.failure_costs.values())
    assert total == pytest.approx(result.breakdown["failures"].mean, rel=1e-12)


def test_an_upgrades_cost_is_averaged_over_a_random_age():
    age = {"values": [1, 3], "weights": [1, 1]}
    scenario = sold(weibull(2, 9), 1, age, upgrade={"degree": 1, "cost": "10 * age"})
    result = simulate(scenario, replications=40_000, sampling="plain")
    assert covers(cost := result.upgrade_costs["part"], 20) and cost.std_error
    assert cost.mean == pytest.approx(result.breakdown["upgrade"].mean, rel=1e-12)


def test_the_hazard_follows_the_upgrade_and_the_visits():
    # The rate is age / 2. The upgrade takes the age from 4 to 1, and the visit at 1 halves it.
    visit = {"pm": {"count": 1, "age_fraction": 0.5, "cost": 1}}
    scenario = sold(weibull(2, 2), 2, 4, upgrade={"degree": 0.75, "cost": 1}, changes=visit)
    planned, untouched, _ = simulate(scenario, replications=64).plot_hazard().axes[0].lines
    times, rates = planned.get_data()
    assert rates == pytest.approx(np.where(times < 1, 1 + times, times) / 2)
    assert untouched.get_ydata() == pytest.approx((4 + untouched.get_xdata()) / 2)


def test_a_timeline_without_end_still_has_a_hazard():
    scenario = owned(weibull(2, 2), "age", np.inf, unit_price=1, breakdown_cost=5)
    ((times, rates),) = (
        x.get_data() for x in simulate(scenario, replications=64).plot_hazard().axes[0].lines
    )
    assert 2 < times[-1] < 10 and rates == pytest.approx(times / 2)
