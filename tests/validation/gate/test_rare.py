"""The gate where failures are rare. benchmarks/gate.py takes every case through many seeds."""

import pytest

from experiments import example, optimise
from simulator import Scenario
from tests.helpers import exponential, sold, weibull
from tests.validation.gate.rare import RARE
from validation import validate

# These take millions of histories at the default tolerance.
SLOW = {"ten parts", "three in parallel", "two of four", "system upgrades", "induced"}


@pytest.mark.parametrize("name", RARE)
def test_a_true_formula_passes_and_a_wrong_one_fails(name):
    scenario, truth = RARE[name]
    tolerance = 0.015 if name in SLOW else 0.005
    true = validate(scenario, formula=lambda _: truth, tolerance=tolerance)
    assert (true.verdict, true.tilted) == ("pass", True)
    wrong = truth * (1 + 4 * tolerance)
    assert validate(scenario, formula=lambda _: wrong, tolerance=tolerance).verdict == "fail"


@pytest.mark.long
def test_no_true_formula_fails_in_200_seeds():
    scenario, _ = RARE["one part"]
    assert {validate(scenario, seed=seed).verdict for seed in range(200)} == {"pass"}


def test_common_failures_do_not_hide_a_rare_one_that_a_formula_leaves_out():
    scenario, _ = RARE["beside common parts"]
    assert validate(scenario, formula=lambda _: 200).verdict == "fail"
    assert validate(scenario, formula=lambda _: 200, max_replications=8192).verdict != "pass"


def test_a_run_that_saw_no_failure_is_not_sure_of_none():
    result = validate(RARE["one part"][0], formula=lambda _: 0, max_replications=1000)
    assert result.estimate.mean == 0
    assert result.verdict == "inconclusive" and result.checks[0].estimate.high > 0.01


def test_failures_beyond_any_draw_are_not_ruled_out():
    scenario = sold(exponential(1e15), 1, changes={"dealer.purchase_price": 1})
    result = validate(scenario)
    assert result.verdict == "pass" and result.checks[-1].estimate.high > 1e-15


def test_a_draw_whose_extremes_cannot_be_run_stays_even():
    age = {"law": "exponential", "scale": 1}
    scenario = sold(exponential(1e5), 1, age, changes={"dealer.purchase_price": "(25 - age) / 1e4"})
    assert validate(scenario, formula=lambda _: 24e-4 + 1e-5).verdict == "pass"


def test_rare_failures_are_estimated_where_there_is_no_formula():
    scenario = sold(weibull(2, 1000), 1, repair="kijima-2", age_kept=0.5)
    result = validate(scenario)
    assert result.estimate.mean == pytest.approx(1e-6, abs=4 * result.estimate.std_error)
    assert 0 < result.estimate.std_error < 1e-8


def test_workers_change_nothing():
    scenario, _ = RARE["a pair"]
    one, two = (validate(scenario, tolerance=0.003, workers=count) for count in (1, 2))
    assert one.replications > 1 << 17 and one.to_dict() == two.to_dict()


def test_a_fifth_of_a_percent_is_caught_at_a_fine_tolerance():
    machine, truth = example("mechatronic"), 1503.66
    for factor, verdict in ((1.002, "fail"), (0.998, "fail"), (1, "pass")):
        result = validate(machine, formula=lambda _, x=factor * truth: x, tolerance=0.0005)
        assert result.verdict == verdict


def test_age_replacement_with_a_costly_breakdown_gets_its_recommendation():
    replacement = {"policy": "age", "interval": 500, "unit_price": 1, "breakdown_cost": 49}
    document = {
        "component": {"seal": {"life": weibull(3.5, 1000)}},
        "replacement": replacement,
        "optimise": {"replacement.interval": {"between": [1, float("inf")]}},
    }
    result = optimise(Scenario(document))
    assert result.decisions["replacement.interval"] == pytest.approx(253.222, abs=5e-4)
    assert result.value == pytest.approx(0.00553375, abs=5e-9)
