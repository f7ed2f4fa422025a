"""Optima of contracts that are known exactly."""

import pytest
from scipy.optimize import minimize_scalar

from experiments import example, optimise
from tests.experiments.optimisation.offers import QUICK, offer, priced
from tests.helpers import exponential


@pytest.mark.long
def test_the_best_cost_limit():
    changes = {
        "component.part.replace_chance": "cost > limit",
        "component.part.replacement_cost": 400,
    }
    result = optimise(offer({"limit": (100, 0, 1000)}, changes, bill=exponential(200)), **QUICK)
    assert result.value == pytest.approx(407.578501, abs=1e-6)
    assert result.decisions["limit"] == pytest.approx(224.61, abs=0.005)


def test_the_best_visit_times_pass_over_two_visits_at_one_instant():
    visits = {"times": ["a", "b"], "age_fraction": 0.5, "cost": 50}
    scenario = offer({"a": (0.5, 0, 2), "b": (1, 0, 2)}, {"pm": visits}, shape=3)
    result = optimise(scenario, **QUICK)
    assert result.value == pytest.approx(430.490281, abs=1e-6)
    assert sorted(result.decisions.values()) == pytest.approx([0, 0.645751], abs=1e-6)
    simulated = optimise(scenario, method="simulation", budget=20_000)
    for note, *_ in (result.notes, simulated.notes):
        assert "passed over" in note and "twice" in note


@pytest.mark.long
def test_the_best_fractions():
    costs = ["10 + 300 * a^2", "10 + 300 * b^2"]
    visits = {"times": ["2/3", "4/3"], "age_fraction": ["a", "b"], "cost": costs}
    result = optimise(offer({"a": (0.5, 0, 1), "b": (0.5, 0, 1)}, {"pm": visits}, shape=3), **QUICK)
    assert result.value == pytest.approx(622.136014, abs=1e-6)
    assert list(result.decisions.values()) == pytest.approx([0.7995, 0.2477], abs=5e-5)


@pytest.mark.long
def test_the_best_price_and_cover_under_demand():
    result = optimise(priced(), **QUICK)
    assert result.value == pytest.approx(5158.751472, abs=1e-6)
    assert result.decisions["w"] == pytest.approx(0.902498, abs=1e-6)
    assert result.decisions["price"] == pytest.approx(2035.37, abs=0.006)
    assert result.baseline == pytest.approx(900 * 1e9 * 2500**-2.5 * 2.5**0.5)
    assert result.gain == result.value - result.baseline and result.binding == ()


@pytest.mark.long
def test_the_papers_four_variables_end_in_a_corner_of_its_limits():
    result = optimise(example("upgrade-and-spaced-visits"), **QUICK)
    assert result.value == pytest.approx(2371.08, abs=0.005)
    assert list(result.decisions.values()) == [pytest.approx(0.783, abs=5e-4), 4, 0.4, 0.4]
    assert len(result.binding) == 2


@pytest.mark.parametrize("held", [{"visits": 1, "spacing": 0.05}, {"visits": 1}])
@pytest.mark.long
def test_without_its_limits_the_paper_earns_2505_with_one_early_visit(held):
    """The best visit takes off all the age, which is a sharp ridge that ends at a range's edge."""

    def profit(degree):
        age, bought = 2 * (1 - degree), 15000 / (0.25 + 1.2) ** 2
        failures = ((age + 0.05) / 2) ** 2.5 - (age / 2) ** 2.5 + (1.95 / 2) ** 2.5
        costs = bought + 100 + 500 * degree**1.15 * 2**0.2 + 10 + 10 * (age + 0.05) + 200 * failures
        return 1.2 * bought * 2.1**0.2 * (degree + 1.1) ** 0.04 - costs

    best = minimize_scalar(lambda degree: -profit(degree), bounds=(0.025, 1))
    free = example("upgrade-and-spaced-visits").with_changes(held, unset="goal")
    assert optimise(free, **QUICK).value == pytest.approx(-best.fun, abs=1e-4)
    assert round(-best.fun) == 2505
