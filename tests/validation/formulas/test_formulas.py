import math
import random
from contextlib import suppress
from copy import deepcopy

import numpy as np
import pytest
from scipy import integrate, stats

from simulator import Scenario, simulate
from tests.drawn import draw_scenario, with_counts, with_factors_and_delay
from tests.helpers import exponential, gamma, owned, sold, weibull
from validation import NoFormula, closed_form

WEAR = weibull(2.5, 2400)


@pytest.mark.parametrize(
    ("scenario", "truth", "error"),
    [
        (sold(WEAR, 2000, 2000), 2.9521575, 1e-7),
        (sold(WEAR, 2000, 40_000), 147.11264, 1e-5),
        (sold(gamma(2, 1000), 1000, 800_000), 1 - math.log(802 / 801), 1e-10),
        (sold(WEAR, 1900, changes={"pm": {"every": 500, "age_fraction": 0.5}}), 0.199254, 1e-6),
        (sold(weibull(3.1, 2000), 2000, repair="replace"), 0.6679972, 1e-6),
        (sold(weibull(3.1, 2000), 2000, 2000, repair="replace"), 1.398258, 1e-6),
        (sold(weibull(0.5, 2000), 2000, repair="replace"), 1.307984, 1e-6),
        (
            sold(gamma(2, 1000), 20_000, repair="replace", failure_cost=100).with_changes(
                {"discount_rate": 1e-4}
            ),
            408.522835,
            1e-6,
        ),
        # Far out, the count is t / mean + (variance / mean^2 - 1) / 2.
        (sold(weibull(2, 1), 300, repair="replace"), 600 / math.pi**0.5 + 2 / math.pi - 1, 1e-5),
        (
            owned(weibull(2.5, 1000), "age", 493.04696, unit_price=1, breakdown_cost=4),
            0.00346204,
            1e-8,
        ),
        (owned(weibull(0.5, 1e6), "age", math.inf, unit_price=2e6), 1, 1e-9),
        (
            owned({"law": "loglogistic", "shape": 2, "scale": 1}, "age", math.inf, unit_price=1),
            2 / math.pi,
            1e-9,
        ),
        (owned(exponential(2), "first-failure-after", 3, unit_price=4, breakdown_cost=6), 2, 1e-9),
    ],
)
def test_known_answers(scenario, truth, error):
    assert closed_form(scenario).value == pytest.approx(truth, abs=error)


@pytest.mark.parametrize("length", [10, 500, 2000, 7000, 20_000])
def test_the_renewal_solver_meets_1e_8_and_knows_its_error(length):
    found = closed_form(sold(gamma(2, 1000), length, repair="replace"))
    miss = abs(found.value - (length / 2000 - 1 / 4 + math.exp(-length / 500) / 4))
    assert miss < 1e-8
    assert miss < found.relative_error * found.value + 1e-15 < 1e-7


def test_a_minimal_group_has_the_hazard_of_its_first_life():
    parts = {
        name: {"life": weibull(2, scale)} for name, scale in zip("abc", (1, 2, 3), strict=True)
    }
    group = {"members": list(parts), "needs": 2, "repair": "minimal", "failure_cost": 1}
    document = {"asset": {"age": 1}, "warranty": {"length": 1}, "component": parts}
    a, b, c = np.exp(-3 / np.array([1, 4, 9]))
    found = closed_form(Scenario({**document, "group": {"g": group}}))
    assert found.value == pytest.approx(-math.log(a * b + b * c + a * c - 2 * a * b * c))


def test_usage_is_integrated_over_the_buyers_rate():
    law = stats.lognorm(0.4, scale=math.exp(4.7))
    usage = {"rate": {"law": "lognormal", "mu": 4.7, "sigma": 0.4}, "nominal_rate": 110}
    scenario = sold(weibull(2, 30), 12, 40, changes={"usage": usage, "warranty.usage_limit": 1500})
    truth, _ = integrate.quad(
        lambda rate: ((40 + min(12 * rate, 1500) / 110) ** 2 - 1600) / 900 * law.pdf(rate),
        0,
        3000,
        points=[125],
    )
    assert closed_form(scenario).value == pytest.approx(truth, rel=1e-7)


@pytest.mark.parametrize("seed", range(1000, 1150))
def test_formula_and_simulation_agree_term_by_term(seed):
    scenario = Scenario(draw_scenario(seed, repairs=("minimal", "minimal", "replace")))
    try:
        form = closed_form(scenario)
    except NoFormula as obstacle:
        features = ("members", "visits", "induces", "max_claims", "first-failure-after", "time")
        features += ("total_limit", "buy_back", "replace_chance", "deductible")
        assert any(feature in str(obstacle) for feature in features)
        return
    assert_simulation_agrees(scenario, form, seed)


@pytest.mark.long
@pytest.mark.parametrize("extend", [with_factors_and_delay, with_counts])
def test_they_agree_under_factors_delays_and_counts(extend):
    compared = 0
    for seed in range(2000, 2120):
        document = draw_scenario(seed, repairs=("minimal",) * 4 + ("replace",))
        scenario = Scenario(extend(random.Random(seed), deepcopy(document)))
        with suppress(NoFormula):
            if scenario.to_dict() != document:
                assert_simulation_agrees(scenario, closed_form(scenario), seed)
                compared += 1
    assert compared >= 5


def assert_simulation_agrees(scenario, form, seed):
    result = simulate(scenario, replications=1 << 14, sampling="plain", seed=seed)
    for term, found in result.breakdown.items():
        value = sum(x for name, x in form.terms.items() if name.split(".")[0] == term)
        # Under 500 terms are compared: 4.8 standard errors allow 0.1% for them all. Events
        # too rare to have been seen may move a term by ten histories' worth. A term that was
        # never paid, such as a resale that few units live to, cannot be held to a share of its
        # own mean: that would fail any true value above 0. The other terms stand in for its size.
        one_history = abs(value) if found.mean else sum(map(abs, form.terms.values()))
        unseen = 0 if found.std_error else 10 * one_history / result.replications
        slack = (1e-9 + form.relative_error) * abs(value) + unseen
        assert abs(found.mean - value) <= 4.8 * found.std_error + slack, (seed, term)


@pytest.mark.parametrize(
    ("changes", "feature"),
    [
        ({"component.part.repair": "kijima-2", "component.part.age_kept": 0.5}, "kijima-2"),
        (
            {"warranty.max_claims": 2, "component.b": {"life": WEAR, "repair": "replace"}},
            "max_claims",
        ),
        ({"warranty.total_limit": 2, "component.part.repair": "replace"}, "total_limit"),
        (
            {"component.part": {"replace_chance": "age > 1", "replacement_cost": 1}},
            "replace_chance",
        ),
        (
            {"component.part.induces.b": 1, "component.b": {"life": WEAR, "repair": "replace"}},
            "induces",
        ),
    ],
)
def test_no_formula_names_the_feature(changes, feature):
    with pytest.raises(NoFormula, match=feature):
        closed_form(sold(WEAR, 1, changes=changes))


@pytest.mark.parametrize("repair", ["minimal", "replace"])
@pytest.mark.parametrize("start", [1, 2.3, 7, 20, 33.9])
def test_a_narrow_window_in_a_cost_is_not_missed(repair, start):
    window = f"where((time >= {start}) * (time < {start} + 0.1), 300, 100)"
    scenario = sold(exponential(36), 36, repair=repair, failure_cost=window)
    assert closed_form(scenario).value == pytest.approx(100 + 20 / 36, rel=1e-6)
    peak = {"at": [start, start + 0.1, start + 0.2], "value": [100, 400, 100]}
    assert closed_form(sold(exponential(36), 36, failure_cost=peak)).value == pytest.approx(
        100 + 30 / 36
    )


def test_failures_that_cannot_happen_twice_add_no_error():
    late = {"law": "custom", "cumulative_hazard": "max(0, age - 1)^0.5"}
    found = closed_form(sold(late, 2, repair="replace"))
    assert found.value == pytest.approx(1 - math.exp(-1), abs=1e-5) and found.relative_error < 1e-4


def test_a_members_own_repair_rule_is_no_obstacle_where_its_group_is_replaced():
    changes = {"group.g": {"members": ["part"], "repair": "replace", "failure_cost": 1}}
    scenario = sold(exponential(1), 3, repair="kijima-1", age_kept=0.5, changes=changes)
    assert closed_form(scenario).value == pytest.approx(3)
