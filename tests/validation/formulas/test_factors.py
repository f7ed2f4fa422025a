"""Hazard factors and late claims, by formula."""

import math

import pytest

from experiments import optimise
from simulator import Scenario, simulate
from tests.helpers import covers, exponential, owned, sold, weibull
from validation import NoFormula, closed_form, validate

WEAR = weibull(2, 10)
LEMONS = {"asset.hazard_factor": {"law": "gamma", "mean": 1, "cv": 1}}
FOURFOLD = {"asset.hazard_factor": 8, "component.part.hazard_factor": 0.5}
UPGRADE = {"degree": 0.5, "cost": "degree * mean_residual_life"}
LIFECYCLE = {"horizon": 30, "upgrade_price": 3}


def timeline(life, table, keys, **part):
    return Scenario({table: keys, "component": {"part": {"life": life, "failure_cost": 1, **part}}})


@pytest.mark.parametrize(
    "made",
    [
        lambda life: sold(life, 10, 4, repair="replace"),
        lambda life: sold(life, 10, 4, upgrade=UPGRADE, changes={"screening.duration": 1}),
        lambda life: sold(life, 10, changes={"warranty.total_limit": 2.5}),
        lambda life: sold(life, 10, replace_chance=0.3, replacement_cost=4),
        lambda life: owned(life, "age", 4, unit_price=1, breakdown_cost=5),
        lambda life: timeline(life, "lifecycle", LIFECYCLE | {"upgrade_times": [12]}),
        lambda life: timeline(life, "operation", {"horizon": 30}, repair="replace", repair_time=1),
    ],
)
def test_four_times_the_hazard_is_half_the_scale(made):
    scaled = closed_form(made(WEAR).with_changes(FOURFOLD))
    assert scaled.terms == pytest.approx(closed_form(made(weibull(2, 5))).terms, rel=1e-6)


def test_a_markov_chain_takes_a_factor():
    fleet = {"horizon": 30, "machines": 2, "crews": 1}
    slow, quick = (
        timeline(exponential(x), "operation", fleet, repair_time=exponential(1)) for x in (8, 2)
    )
    assert closed_form(slow.with_changes(FOURFOLD)).value == pytest.approx(closed_form(quick).value)


@pytest.mark.parametrize(
    ("changes", "truth"),
    [
        (LEMONS, 100),
        (LEMONS | {"warranty.max_claims": 1}, 50),
        # The claims are negative binomial: none with chance (1 + 4) ** -(1 / 4).
        (
            {"asset.hazard_factor": {"law": "gamma", "mean": 1, "cv": 2}, "warranty.max_claims": 1},
            100 * (1 - 5**-0.25),
        ),
        (
            {"asset.hazard_factor": {"values": [0, 2]}, "warranty.total_limit": 100},
            50 * (1 - math.exp(-2)),
        ),
        ({"component.part.hazard_factor": 0}, 0),
    ],
)
def test_known_answers(changes, truth):
    scenario = sold(WEAR, 10, failure_cost=100, changes=changes)
    assert closed_form(scenario).value == pytest.approx(truth, rel=1e-6, abs=1e-9)


def test_a_cycle_is_a_ratio_of_means_over_the_factor():
    """Survival to t is 1 / (1 + t² / 100), whose integral to 10 is 10 π / 4."""
    scenario = owned(WEAR, "age", 10, unit_price=1, breakdown_cost=4, changes=LEMONS)
    assert closed_form(scenario).value == pytest.approx(3 / (2.5 * math.pi), rel=1e-6)


def test_a_delay_moves_only_the_discounting():
    late = {"warranty.delay": exponential(2), "discount_rate": 0.1}
    scenario = sold(exponential(10), 12, failure_cost=100, changes=late)
    assert closed_form(scenario).value == pytest.approx(100 * -math.expm1(-1.2) / 1.2)
    visits = {"count": 2, "cost": 30, "age_fraction": 0.5}
    bought = {"buy_back": {"at_claim": 2, "refund": 500}, "claim_fee": 20}
    scenario = scenario.with_changes({"warranty": bought, "pm": visits})
    assert covers(simulate(scenario, replications=1 << 15).estimate, closed_form(scenario).value)


def test_the_gate_agrees_about_lemons():
    scenario = sold(WEAR, 10, changes=LEMONS | {"warranty.max_claims": 2})
    assert validate(scenario, tolerance=0.02).verdict == "pass"


@pytest.mark.parametrize(
    "changes", [{"screening.duration": 1}, {"warranty.total_limit": 3}, {"asset.age": WEAR}]
)
def test_no_formula_names_a_random_factor(changes):
    with pytest.raises(NoFormula, match=r"asset\.hazard_factor"):
        closed_form(sold(WEAR, 10, changes=LEMONS | {"warranty.max_claims": 2} | changes))


@pytest.mark.parametrize(
    ("made", "search"),
    [
        (
            lambda life: sold(life, 10, 8, upgrade={"degree": 0, "cost": "5 * degree^2"}),
            {"component.part.upgrade.degree": {"between": [0, 1]}},
        ),
        (lambda life: timeline(life, "lifecycle", LIFECYCLE), {"lifecycle.upgrade_times": "any"}),
    ],
)
def test_searches_by_formula_allow_for_a_factor(made, search):
    scaled, plain = (
        optimise(Scenario(each.to_dict() | {"optimise": search}), tolerance=0.05)
        for each in (made(WEAR).with_changes(FOURFOLD), made(weibull(2, 5)))
    )
    assert scaled.method == plain.method != "simulation"
    (path,) = search
    assert scaled.decisions[path] == pytest.approx(plain.decisions[path], rel=1e-4)
