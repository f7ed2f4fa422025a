"""Forecasts and checks of units that differ, and of claims that come late."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wearcast
from tests.helpers import exponential, sold, weibull
from tests.untidy_books import CUTOFF, WORLDS, World, draw_book

LEMONS = {"asset.hazard_factor": {"law": "gamma", "mean": 1, "cv": 1}}
TWO_SPEEDS = {"usage.rate": {"values": [1, 2]}, "usage.nominal_rate": 1}
UNTIDY = World(lemon_variance=1, mean_delay=2, deductible=250, yearly_inflation=0.08)
WITH_METERS = replace(UNTIDY, mean_miles=1250, mileage_limit=45_000)


def weeks_ago(weeks):
    return CUTOFF - np.round(7 * np.array(weeks, dtype=float)).astype(int)


def forecast(changes, log, life=None, length=20, gone=10, contract=None, **options):
    """Of one unit. The log's `date`, and any `reported`, are in weeks since the sale."""
    changes = {"time_unit": "week", **changes}
    scenario = sold(life or weibull(2, 10), length, failure_cost=100, changes=changes)
    dates = {x: weeks_ago(gone - np.array(log[x])) for x in ("date", "reported") if x in log}
    claims = pd.DataFrame(log | dates).assign(unit="A")
    contracts = pd.DataFrame({"unit": ["A"], "sold": weeks_ago([gone]), **(contract or {})})
    options = {"as_of": CUTOFF, "replications": 1 << 15, "check": False} | options
    return wearcast.forecast(scenario, contracts, claims=claims, **options).total


def pays(total, expected):
    return abs(total.paid - expected) <= 4 * total.std_error < 0.03 * expected


def test_known_answers():
    assert pays(forecast(LEMONS, {"date": [2, 5, 9]}), 600)
    assert pays(forecast(LEMONS, {"date": []}), 150)
    assert pays(forecast(TWO_SPEEDS, {"date": []}), 342.68)
    late = forecast(
        {"warranty.delay": exponential(2)},
        {"date": []},
        exponential(10),
        12,
        12,
        replications=1 << 18,
    )
    assert pays(late, 19.95) and late.unreported == late.paid


def test_a_claim_reported_after_as_of_says_nothing_of_the_unit():
    total = forecast(LEMONS | {"warranty.delay": 3}, {"date": [2, 9], "reported": [5, 12]})
    assert pays(total, 351 * 2 / 1.49)


def test_nothing_is_read_from_the_time_before_the_log_began():
    total = forecast(LEMONS, {"date": [9]}, since=str(weeks_ago(5) + 1))
    assert pays(total, 300 * 2 / 1.75)


def test_a_cancelled_unit_may_still_report_its_failures():
    changes, contract = LEMONS | {"warranty.delay": 3}, {"cancelled": weeks_ago([2])}
    assert pays(
        forecast(changes, {"date": [2]}, contract=contract, replications=1 << 17), 15 * 2 / 1.49
    )


@pytest.mark.parametrize(
    ("dates", "meters", "contract", "rate"),
    [
        ([4, 8], [7, 12], {}, 1.5),
        ([4, 8], [6, 0], {}, 1.5),
        ([4, 8], [506, 512], {"meter_at_sale": [500]}, 1.5),
        ([8], [18], {"asset.age": [4]}, 1.5),
        ([2], [3], {}, None),
    ],
)
def test_the_latest_good_reading_gives_the_usage(dates, meters, contract, rate):
    total = forecast(TWO_SPEEDS, {"date": dates, "meter": meters}, contract=contract)
    age = contract.get("asset.age", [0])[0]
    faster = 1 / (1 + math.exp(3) / 4)
    by_hand = (age + 20 * rate) ** 2 - (age + 10 * rate) ** 2 if rate else 300 + 900 * faster
    assert pays(total, by_hand)


def test_bills_are_in_the_prices_of_the_calibration():
    changes = {"inflation_rate": 0.02, "fitted.cutoff": weeks_ago(30).item()}
    by_hand = 10 * math.exp(0.6) * math.expm1(0.2) / 0.02
    assert pays(forecast(changes, {"date": []}, exponential(10)), by_hand)


def truth(world, changes=None):
    """The scenario from which a world's books are drawn."""
    effects = {"inflation_rate": math.log1p(world.yearly_inflation) / 12}
    if world.lemon_variance:
        cv = math.sqrt(world.lemon_variance)
        effects["asset.hazard_factor"] = {"law": "gamma", "mean": 1, "cv": cv}
    if world.mean_delay:
        effects["warranty.delay"] = exponential(world.mean_delay)
    return wearcast.Scenario(world.as_scenario()).with_changes(effects).with_changes(changes)


@pytest.mark.long
@pytest.mark.parametrize("case", ["untidy", "meters", "no meters"])
def test_units_with_few_and_with_many_claims_each_cost_what_was_forecast(case):
    world = UNTIDY if case == "untidy" else WITH_METERS
    book = draw_book(world, 20_000, seed=1)
    logged = book.contracts.Serial.map(book.claims.Serial.value_counts()).fillna(0).clip(upper=2)
    contracts = book.contracts.assign(Band=logged.map({0: "none", 1: "one", 2: "more"}))
    claims = book.claims.drop(columns="Odometer") if case == "no meters" else book.claims
    options = {"as_of": CUTOFF, "cutoff": CUTOFF, "replications": 64, "check": False}
    result = wearcast.forecast(truth(world), contracts, claims=claims, group="Band", **options)
    later = book.later_claims.merge(contracts)
    for band, paid in later.groupby("Band"):
        error = math.sqrt((paid.groupby("Serial").Paid.sum() ** 2).sum())
        assert abs(result.groups[band].paid - paid.Paid.sum()) < 4 * error
    late = later[later.Failed <= CUTOFF].groupby("Serial").Paid.sum()
    assert abs(result.total.unreported - book.unreported) < 4 * math.sqrt((late**2).sum())


def check(world, changes=None, size=3000):
    book = draw_book(world, size, seed=1)
    claims = pd.concat([book.claims, book.later_claims]) if world.mean_delay else book.claims
    options = {"claims": claims, "cutoff": CUTOFF, "replications": 128}
    return book, wearcast.check(truth(world, changes), book.contracts, **options)


def test_a_check_compares_the_claims_that_had_reached_the_log():
    book, result = check(WITH_METERS)
    assert result.verdict == "pass" and result.cells[0].actual == len(book.claims)


def test_a_check_inflates_from_the_day_of_the_calibration():
    world = World(yearly_inflation=0.08)
    now, then = (
        check(world, changes, 300)[1].cells[1].expected
        for changes in ({}, {"fitted.cutoff": (CUTOFF - 1461).item()})
    )
    assert then == pytest.approx(now * 1.08**4)


@pytest.mark.parametrize(
    ("world", "changes", "cause"),
    [
        (World(mean_delay=2), {"warranty.delay.scale": 0.2}, "delay"),
        (World(lemon_variance=1.5), {"asset.hazard_factor.cv": 0.2}, "hazard-factor"),
        (World(), LEMONS | {"asset.hazard_factor.cv": 1.3}, "alike-units"),
        (WORLDS["mileage"], {"warranty.usage_limit": 70_000}, "usage"),
        (World(), {"warranty.deductible": 300, "fitted.log": "claims.csv"}, "failure-rate"),
        (
            WORLDS["two models"],
            {"segment.model": {"B": {"asset.hazard_factor": 1.1}, "A": {}}},
            "segment-values",
        ),
    ],
)
def test_a_check_does_not_blame_an_effect_that_the_scenario_has(world, changes, cause):
    assert check(world, changes)[1].cause == cause
