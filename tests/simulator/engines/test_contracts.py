"""What a dealer pays: known answers, cases worked by hand, and what must hold in every history."""

import math
from dataclasses import replace

import numpy as np
import pytest

from simulator.engines import run_block
from simulator.model.equipment import Cover
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import layers_of
from tests.drawn import draw_scenario
from tests.helpers import covers, ends_at, near, sold, weibull
from wearcast import InputError, NoFormula, Scenario, closed_form, simulate, trace

# Three failures are expected.
PLAIN = sold(weibull(2, 2), 2, 2, failure_cost={"law": "exponential", "mean": 200})
LIMITS = {"claim_limit": 300, "total_limit": 800}


def replacing(chance):
    return {"component.part": {"replace_chance": chance, "replacement_cost": 400}}


def visits(**keys):
    return {"component.part.life.shape": 3, "pm": keys}


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({}, 600),
        ({"warranty.deductible": 50}, 467.280470),
        ({"warranty.claim_limit": 300}, 466.121904),
        ({"warranty.total_limit": 800}, 478.130164),
        ({"warranty": LIMITS}, 430.8349),
        ({"warranty": {**LIMITS, "deductible": 50, "share": 0.8}}, 307.7560),
        ({"warranty.buy_back": {"at_claim": 4, "refund": 1500}}, 994.727082),
        ({"warranty.share": "min(1, 2 - time)"}, 416.666667),
        (replacing(0.3), 564.997570),
        (replacing("cost > 224.61"), 407.578501),
        (visits(times=[0, 0.645751], age_fraction=0.5, cost=50), 430.490281),
        (
            visits(
                times=["4/3", "2/3"],
                age_fraction=[0.2477, 0.7995],
                cost=["10 + 300 * 0.2477^2", "10 + 300 * 0.7995^2"],
            ),
            622.136014,
        ),
    ],
)
def test_known_answers(changes, cost):
    scenario = PLAIN.with_changes(changes)
    assert closed_form(scenario).value == pytest.approx(cost, abs=5e-5)
    assert covers(simulate(scenario).estimate, cost)


def test_known_answers_that_only_simulation_gives():
    by_age = PLAIN.with_changes(replacing("age >= 2.5"))
    assert covers(simulate(by_age).estimate, 527.614718)
    with pytest.raises(NoFormula, match="replace_chance"):
        closed_form(by_age)
    assert covers(simulate(PLAIN.with_changes(replacing(0.3))).failures["part"], 2.173068)


@pytest.mark.parametrize(
    ("term", "reserve", "spread"),
    [({"deductible": 50}, 30_910, 3057), ({"claim_limit": 300}, 28_852, 2303)],
)
def test_known_reserves(term, reserve, spread):
    book = simulate(PLAIN.with_changes({"warranty": term}), units=50).book
    # The error of a normal 99% quantile is 3.7 deviations over the root of the books. They are
    # made of 262,144 histories, whose own mean errs by far more.
    error = spread * math.hypot(3.7, 50**0.5) / 262_144**0.5
    assert book.reserve["0.99"] == pytest.approx(reserve, abs=4 * error)


SOLD_FOR = {"dealer": {"purchase_price": 500, "sale_price": 900}}


@pytest.mark.parametrize(
    ("changes", "costs", "buyer_pays", "claims"),
    [
        ({"warranty": {"start": 3, "terms": "pro-rata"}}, near(0, 20, 15), 85, 2),
        ({"warranty": {"deductible": 20, "claim_fee": 1}}, near(0, 21, 41), 60, 2),
        ({"warranty": {"deductible": 10, "share": 0.5, "claim_limit": 20}}, near(5, 15, 20), 80, 3),
        ({"warranty": {"share": "time > 3", "max_claims": 1}}, near(0, 40), 20, 1),
        ({"warranty": {"total_limit": 45, "claim_fee": 1}}, near(21, 26), 15, 2),
        ({"warranty": {"total_limit": 60, "claim_fee": 1}}, near(21, 41), 0, 2),
        ({"warranty.total_limit": "purchase_price / 50", **SOLD_FOR}, near(10), 10, 1),
        (
            {
                "warranty": {
                    "total_limit": 30,
                    "claim_fee": 1,
                    "buy_back": {"at_claim": 2, "refund": "sale_price - purchase_price - time"},
                },
                **SOLD_FOR,
            },
            near(21, 397),
            0,
            2,
        ),
        (
            {"warranty.share": "usage < 50", "usage": {"rate": 10, "nominal_rate": 10}},
            near(20, 40, 0),
            60,
            2,
        ),
        (
            {"warranty.deductible": 99, "component.part.warranty_deductible": 5},
            near(15, 35, 55),
            15,
            3,
        ),
        (
            {"inflation_rate": "log(2) / 2", "warranty": {"deductible": 30, "claim_fee": 1}},
            near(11, 131, 451),
            90,
            3,
        ),
        # The failure at 2 is no claim and renews nothing, so the cover ends at 3.
        ({"warranty": {"renewing": True, "length": 3, "deductible": 25}}, near(0), 20, 0),
        (
            {
                "warranty": {
                    "renewing": True,
                    "length": 3,
                    "start": 1,
                    "share": "cover_time / 4",
                    "max_claims": 3,
                }
            },
            near(10, 20, 30),
            60,
            3,
        ),
    ],
)
def test_bills_of_20_40_and_60_at_2_4_and_6(changes, costs, buyer_pays, claims):
    scenario = sold(
        ends_at(2),
        8 - 1e-12,
        repair="replace",
        failure_cost="10 * floor(time + 0.5)",
        changes=changes,
    )
    assert [event.cost for event in trace(scenario).events if event.name == "part"] == costs
    for engine in ("vector", "simpy"):
        result = simulate(scenario, replications=2, engine=engine)
        assert (result.buyer_pays.mean, result.failures["part"].mean) == pytest.approx(
            (buyer_pays, claims), abs=1e-5
        )


def test_a_used_up_limit_ends_the_visits_although_the_bills_do_not_add_up_exactly():
    changes = {"warranty": {"total_limit": 0.9, "claim_fee": 1}}
    changes["pm"] = {"times": [5, 7], "age_fraction": 0, "cost": [1, 10], "components": ["part"]}
    result = simulate(
        sold(ends_at(2), 9, repair="replace", failure_cost=0.3, changes=changes), replications=2
    )
    assert (result.breakdown["failures"].mean, result.breakdown["pm"].mean) == pytest.approx(
        (3.9, 1)
    )


def test_a_part_is_replaced_whoever_pays():
    keys = {"replace_chance": "cost > 30", "replacement_cost": 99, "replacement_age": 1}
    keys |= {"repair": "kijima-2", "age_kept": 0, "failure_cost": "10 * time"}
    events = trace(sold(ends_at(2), 5.5, changes={"warranty.start": 4.5}, **keys)).events
    assert [x for event in events for x in (event.time, event.cost)] == near(2, 0, 4, 0, 5, 99)


def test_a_groups_bill_takes_in_its_members_and_meets_the_deductible_once():
    changes = {
        "component.b": {"life": ends_at(3), "failure_cost": "time"},
        "warranty.deductible": 50,
    }
    changes["group.g"] = {"members": ["part", "b"], "repair": "members", "failure_cost": 100}
    changes |= {"inflation_rate": "log(2) / 3", "warranty.max_claims": 1}
    scenario = sold(ends_at(2), 4, failure_cost="10 * time", changes=changes)
    assert trace(scenario).cost == pytest.approx(2 * (100 + 30 + 3) - 50)


WARRANTIES = [seed for seed in range(500, 700) if seed % 3 and "warranty" in draw_scenario(seed)]


@pytest.mark.parametrize("seed", WARRANTIES)
def test_no_payment_passes_a_limit_and_the_payments_add_up_to_the_bills(seed):
    document = draw_scenario(seed) | {"discount_rate": 0}
    document["warranty"] = {
        key: x for key, x in document["warranty"].items() if key not in ("claim_fee", "buy_back")
    }
    model, streams = layers_of(Scenario(document)).model, Streams(StreamKey(seed), 0, 40)
    outcome = run_block(model, streams, "vector", log=True)
    for event in (x for log in outcome.logs for x in log if x.kind.endswith("failure") and x.cost):
        assert 0 < event.cost <= model.subsystems[event.name].cover.claim_limit
    if isinstance(limit := document["warranty"].get("total_limit"), int):
        assert np.max(outcome.failure_cost) <= limit * (1 + 1e-12)
    # The same failures, under free cover that outlasts every history, show the bills.
    free = {name: replace(x, cover=Cover(math.inf)) for name, x in model.subsystems.items()}
    unlimited = {"renewing": False, "max_claims": None, "total_limit": None}
    line = replace(model.timeline, longest_cover=np.max(outcome.end) * (1 + 1e-9), **unlimited)
    parts, groups = (
        {n: free.get(n, x) for n, x in each.items()} for each in (model.components, model.groups)
    )
    logs = run_block(
        replace(model, timeline=line, components=parts, groups=groups), streams, "vector", log=True
    ).logs
    bills = []
    for ours, theirs in zip(outcome.logs, logs, strict=True):
        count = sum(event.kind.endswith("failure") for event in ours)
        bills.append(sum([x.cost for x in theirs if x.kind.endswith("failure")][:count]))
    np.testing.assert_allclose(outcome.failure_cost + outcome.buyer_pays, bills, rtol=1e-9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"warranty.share": 1.2}, "warranty.share = 1.2.*from 0 to 1"),
        ({"warranty.share": "2 - time"}, "warranty.share.*gives 1.* at time"),
        ({"component.part.warranty_share": "usage < 1"}, "warranty_share.*needs usage.rate"),
        ({"warranty.deductible": -1}, "warranty.deductible.*0 or more"),
        ({"warranty.claim_limit": 0}, "warranty.claim_limit.*above 0"),
        ({"warranty.total_limit": "2 - age"}, "warranty.total_limit.*above 0"),
        ({"warranty.total_limit": "purchase_price"}, "needs dealer.purchase_price"),
        ({"warranty.buy_back": {"at_claim": 2, "refund": "sale_price"}}, "needs dealer.sale_price"),
        ({"warranty.buy_back": {"at_claim": 0, "refund": 1}}, "at_claim.*1 or more"),
        ({"component.part.failure_cost_cv": 1}, "failure_cost_cv.*random"),
        ({"component.part.failure_cost.susceptible": 0.5}, "susceptible.*not a key"),
        (
            {"component.part.failure_cost": {"law": "loglogistic", "shape": 1, "scale": 1}},
            "no finite mean",
        ),
        ({"component.part.replace_chance": 0.3}, "replacement_cost.*required"),
        (replacing("cost"), "replace_chance.*from 0 to 1"),
        (replacing(1) | {"component.part.repair": "replace"}, "replace_chance.*always replaces"),
        (visits(times=[1], age_fraction=[0.5, 0.5]), "pm.age_fraction.*one value for each"),
        (visits(count=1, age_fraction=0.5, cost=[1]), "pm.cost.*needs pm.times"),
        (visits(times=[1], age_fraction=[2]), "pm.age_fraction.*the entry 2"),
    ],
)
def test_bad_terms_are_refused_by_name(changes, words):
    with pytest.raises(InputError, match=words):
        simulate(PLAIN.with_changes(changes), replications=100)


def spread_about(mean):
    return {"component.part": {"failure_cost": mean, "failure_cost_cv": 1}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (spread_about("min(200 + 50 * age, 300)"), "warranty.claim_limit"),
        (spread_about("max(200 - 50, 0)"), "warranty.deductible"),
        (spread_about("200 + 50 * min(age, 3) + max(time - 1, 0)"), None),
        ({"component.part.failure_cost": "min(200 + 50 * age, 300)"}, None),
        (replacing("cost > 100") | {"parameters.cost": 5}, "cost is the parameter here"),
        ({"parameters.cost": 5, "component.part.failure_cost": "cost"}, None),
        ({"component.part.replacement_cost": 5}, "never paid"),
        ({"warranty.start": 2}, "nothing is paid"),
        ({"warranty": {"max_claims": 1, "buy_back": {"at_claim": 2, "refund": 1}}}, "never comes"),
        (
            {"component.part.failure_cost": {"law": "lognormal", "mu": 1, "sigma": 4}},
            "give it a max",
        ),
        (
            replacing(0.5)
            | {"component.part.replacement_cost": {"law": "lognormal", "mu": 1, "sigma": 4}},
            "bills too rare",
        ),
        ({"inflation_rate": 0.03, "time_unit": "month"}, "43% a year"),
    ],
)
def test_doubtful_terms_draw_a_warning(changes, words):
    warnings = PLAIN.with_changes(changes).warnings
    assert [words in warning for warning in warnings] == ([True] if words else [])
