"""The engines' agreement says nothing of the rules that they share.

Here every life all but surely ends at one age, or failures are a Poisson process, so that each
rule's result can be worked out by hand.
"""

import math

import pytest
from scipy import stats

from tests.helpers import covers, ends_at, exponential, near, owned, sold, weibull
from wearcast import Scenario, simulate, trace


def failures(scenario, field="time"):
    return [getattr(event, field) for event in trace(scenario).events if "failure" in event.kind]


def visit(time, **effect):
    return {"pm": {"times": [time], "components": ["part"], **effect}}


KIJIMA_1, KIJIMA_2 = ({"repair": f"kijima-{k}", "age_kept": 0.25} for k in (1, 2))
OVERHAULED = {"horizon": 13, "overhauls": [4], "overhaul_age_fraction": 0.25}


@pytest.mark.parametrize(
    ("scenario", "times"),
    [
        (sold(ends_at(8), 20, 3, repair="replace"), near(5, 13)),
        (
            sold(ends_at(8), 20, 3, repair="replace", replacement_age="age_at_sale / 3"),
            near(5, 12, 19),
        ),
        (sold(ends_at(8), 17, 4, **KIJIMA_2), near(4, 10, 16)),
        # From 4, the age is set to 4 + 4/4, and then to 5 + 3/4.
        (sold(ends_at(8), 10, 4, **KIJIMA_1), near(4, 7, 9.25)),
        # A visit of no effect changes nothing. One that takes off 1 sets the age to 5.
        (sold(ends_at(8), 10, 4, changes=visit(2, age_fraction=0), **KIJIMA_1), near(4, 7, 9.25)),
        (sold(ends_at(8), 8, 4, changes=visit(2, age_reduction=1), **KIJIMA_1), near(5, 7.25)),
        (sold(ends_at(8), 9, 4, changes=visit(2, age_fraction=0.5), **KIJIMA_2), near(7)),
        (sold(ends_at(8), 11, 4, changes=visit(2, age_reduction=50), **KIJIMA_2), near(10)),
        (
            sold(
                ends_at(8),
                9,
                4,
                repair="replace",
                changes={
                    "component.b.life": ends_at(99),
                    **visit(2, age_fraction=1),
                    "pm.components": ["b"],
                },
            ),
            near(4),
        ),
        (
            Scenario(
                {"lifecycle": OVERHAULED, "component": {"a": {"life": ends_at(8), **KIJIMA_2}}}
            ),
            near(9),
        ),
        (
            Scenario(
                {
                    "lifecycle": {"horizon": 15, "upgrade_times": [5]},
                    "component": {"a": {"life": ends_at(8), **KIJIMA_2}},
                }
            ),
            near(13),
        ),
        (sold(ends_at(8), 9, 4, upgrade={"degree": 0.75, "cost": 0}, repair="replace"), near(7)),
        (sold(ends_at(8), 5, 4, repair="replace", changes={"screening.duration": 1}), near(3)),
        # Four times the nominal usage ages it twice as fast, and ends the cover at 7.
        (
            sold(
                ends_at(8),
                20,
                4,
                repair="replace",
                changes={
                    "usage": {"rate": 4, "nominal_rate": 1, "exponent": 0.5},
                    "warranty.usage_limit": 28,
                },
            ),
            near(2, 6),
        ),
    ],
)
def test_ages(scenario, times):
    assert failures(scenario) == times


LUMP_SUM = {"terms": "free-then-lump-sum", "free_length": 5, "lump_sum_share": 0.3}


@pytest.mark.parametrize(
    ("changes", "costs"),
    [
        ({}, near(100, 100)),
        ({"component.part.failure_cost": "age + 10 * time"}, near(44, 84)),
        ({"warranty.terms": "pro-rata"}, near(60, 20)),
        ({"warranty": LUMP_SUM}, near(100, 30)),
        ({"warranty.max_claims": 1}, near(100)),
        ({"component.part.warranty_length": 5, "component.b.life": ends_at(99)}, near(100, 0)),
        ({"discount_rate": 0.1}, near(100 * math.exp(-0.4), 100 * math.exp(-0.8))),
        # Each claim comes 4 into a cover of 5, which it starts again.
        (
            {"warranty": {"length": 5, "renewing": True, "max_claims": 3, "terms": "pro-rata"}},
            near(20, 20, 20),
        ),
    ],
)
def test_what_is_paid_for_failures_at_4_and_8_under_a_cover_of_10(changes, costs):
    scenario = sold(ends_at(4), 10, repair="replace", failure_cost=100, changes=changes)
    assert failures(scenario, "cost") == costs


def test_a_cost_may_go_wrong_where_it_is_not_covered():
    changes = {"component.part.warranty_length": 1, "component.b.life": exponential(1)}
    scenario = sold(exponential(1), 9, failure_cost="2 - time", changes=changes)
    assert covers(simulate(scenario).estimate, 1.5)


def test_a_bills_spread():
    scenario = sold(ends_at(4), 5, repair="replace", failure_cost=100, failure_cost_cv=0.5)
    result, bill = simulate(scenario), stats.gamma(4, scale=25)
    assert covers(result.estimate, 100)
    error = math.sqrt(0.95 * 0.05 / result.replications) / bill.pdf(bill.ppf(0.95))
    assert result.quantiles["0.95"] == pytest.approx(bill.ppf(0.95), abs=4 * error)


@pytest.mark.parametrize(
    ("repair", "needs", "times", "costs"),
    [
        ("members", 2, near(3, 5.5), near(1000 + 1 + 10, 1000 + 1 + 100)),
        ("replace", 2, near(3, 6), near(1000, 1000)),
        ("replace", 1, near(4.5), near(1000)),
    ],
)
def test_a_group_fails_when_too_few_work(repair, needs, times, costs):
    lives = {"a": (2.5, 1), "b": (3, 10), "c": (4.5, 100)}
    parts = {
        n: {"life": ends_at(a), "failure_cost": c, "repair": "replace"}
        for n, (a, c) in lives.items()
    }
    group = {"members": list(lives), "needs": needs, "repair": repair, "failure_cost": 1000}
    scenario = Scenario({"warranty": {"length": 6.5}, "component": parts, "group": {"g": group}})
    events = [event for event in trace(scenario).events if event.name == "g"]
    assert ([event.time for event in events], [event.cost for event in events]) == (times, costs)


def test_a_minimally_repaired_pair_fails_at_the_hazard_of_its_first_life():
    pair = {"members": ["part", "b"], "repair": "minimal", "failure_cost": 1}
    scenario = sold(
        exponential(1), 2, changes={"component.b.life": exponential(1), "group.g": pair}
    )
    result = simulate(scenario, replications=4096)
    assert covers(result.estimate, -math.log(1 - (1 - math.exp(-2)) ** 2))


@pytest.mark.parametrize(
    ("policy", "interval", "cost", "length"),
    [
        ("age", 3, 50 - 17 * math.exp(-0.3), 3),
        ("age", 9, 50 + 30 * math.exp(-0.4), 4),
        ("periodic", 5, 50 + 7 * math.exp(-0.4) - 15 * math.exp(-0.5), 5),
        ("first-failure-after", 5, 50 + 7 * math.exp(-0.4) + 30 * math.exp(-0.8), 8),
    ],
)
def test_a_replacement_cycle(policy, interval, cost, length):
    changes = {"discount_rate": 0.1, "component.part": {"repair": "replace", "failure_cost": 7}}
    keys = {"unit_price": 50, "breakdown_cost": 30, "resale_value": "20 - age"}
    result = simulate(owned(ends_at(4), policy, interval, changes=changes, **keys), replications=2)
    assert result.estimate.mean == pytest.approx(cost * 0.1 / -math.expm1(-0.1 * length))


def test_planned_costs_of_a_life_cycle():
    line = {"horizon": 10, "overhauls": [2], "overhaul_cost": 3, "upgrade_times": [2, 6]}
    line |= {
        "upgrade_price": 100,
        "off_overhaul_penalty": 9,
        "salvage_value": "20 - age",
        "functionality_gap": 1,
    }
    scenario = Scenario({"asset": {"age": 1}, "discount_rate": 0.1, "lifecycle": line})
    means = {term: x.mean for term, x in simulate(scenario, replications=2).breakdown.items()}
    at_2, at_6, at_10 = (math.exp(-0.1 * time) for time in (2, 6, 10))
    assert means == pytest.approx(
        {
            "upgrade": 100 * (at_2 + at_6),
            "overhaul": 3 * at_2,
            "penalty": 9 * at_6,
            "functionality_gap": (1 - at_10) / 0.1,
            "salvage": -(17 * at_2 + 16 * at_6 + 16 * at_10),
        }
    )


def test_costs_before_the_sale():
    changes = {
        "screening": {"duration": 1, "setup_cost": 2, "cost_rate": 5},
        "dealer": {
            "purchase_price": "10 * age",
            "preparation_cost": "age",
            "upgrade_setup_cost": 4,
        },
        "dealer.sale_price": "2 * purchase_price + warranty_length",
    }
    upgrade = {"degree": 0.5, "cost": "degree * age + mean_residual_life"}
    breakdown = simulate(sold(exponential(2), 7, 3, upgrade=upgrade, changes=changes)).breakdown
    tested = math.exp(0.5)
    truths = {"purchase": 30 * tested, "preparation": 3, "upgrade": 4 + 2 + 2, "sale": -67}
    truths["screening"] = tested * (2 + 5 * 2 * (1 - 1 / tested))
    assert [term for term, truth in truths.items() if not covers(breakdown[term], truth)] == []


def test_an_upgrade_by_chance():
    upgrade = {"degree": 0.3, "effect": "chance-of-new", "cost": 0}
    assert covers(simulate(sold(weibull(2, 1), 1, 2, upgrade=upgrade)).estimate, 0.3 * 1 + 0.7 * 5)
