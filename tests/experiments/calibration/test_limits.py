"""A book that cannot tell something gets a clear message or a wide range."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearcast
from tests.experiments.calibration.books import calibrated, misses
from tests.helpers import weibull
from tests.untidy_books import CUTOFF, WORLDS, World, draw_book
from wearcast import InputError

BOOK = draw_book(World(), 600, 1)


def test_a_usage_limit_needs_readings_or_a_stated_rate():
    book = draw_book(WORLDS["mileage"], 3000, 1)
    book, limit = (
        book._replace(claims=book.claims.drop(columns="Odometer")),
        {"warranty.usage_limit": 36_000},
    )
    with pytest.raises(InputError, match=r"no meter readings.*state usage\.rate"):
        calibrated(book, changes=limit)
    usage = {"rate": {"law": "lognormal", "mean": 1500, "cv": 0.4}, "nominal_rate": 1500}
    result = calibrated(book, changes=limit | {"usage": usage})
    assert not misses(result, {"component.machine.life.scale": 40, "usage.exponent": 1})


def test_delays_as_long_as_the_log_must_be_stated():
    book = draw_book(World(months_of_sales=12, mean_delay=24), 20_000, 1)
    with pytest.raises(InputError, match=r"as long to reach the log.*State warranty\.delay"):
        calibrated(book)
    result = calibrated(book, changes={"warranty.delay": {"law": "exponential", "scale": 24}})
    assert not misses(result, {"component.machine.life.scale": 40})


@pytest.mark.parametrize("claims", [0, 1])
def test_a_label_with_hardly_a_claim_has_a_wide_range(claims):
    book = draw_book(WORLDS["two models"], 2000, 1)
    counts = book.contracts.Serial.map(book.claims.Serial.value_counts()).fillna(0)
    rare = [*np.flatnonzero(counts == 0)[500:505], *np.flatnonzero(counts == 1)[:claims]]
    book.contracts.loc[rare, "Model"] = "C"
    result = calibrated(book)
    factor = result.fitted["segment.Model.C.model_failures"]
    assert factor.high > 5 * factor.low and factor.low < 1 < factor.high
    assert any("Under 5 claims came from Model C" in note for note in result.notes)


def test_a_column_that_follows_from_the_claims_is_never_a_segment():
    book = draw_book(World(), 2000, 1)
    has_claimed = book.contracts.Serial.isin(book.claims.Serial)
    book.contracts["Flag"] = np.where(has_claimed, "Red", "Green")
    book.contracts["Desk"] = np.where(has_claimed & (book.contracts.index % 4 == 0), "Ops", "Shop")
    left_out = calibrated(book).left_out_effects
    assert "which units have claimed" in left_out["Flag"] and "'Ops' until" in left_out["Desk"]
    with pytest.raises(InputError, match="which units have claimed"):
        calibrated(book, segment="Flag")


def test_a_column_of_many_labels_is_a_segment_only_if_asked_for():
    book = BOOK._replace(contracts=BOOK.contracts.assign(Depot=[f"D {k % 40}" for k in range(600)]))
    assert not any("Depot" in path for path in calibrated(book).fitted)
    assert 'segment.Depot."D 39".depot_failures' in calibrated(book, segment="Depot").fitted


def test_claims_beyond_the_terms_put_the_terms_in_question():
    for terms in ({"warranty.length": 24}, {"warranty.claim_limit": 800}):
        assert "may not be the terms" in calibrated(BOOK, changes=terms)._warnings[0]


def test_a_deductible_that_hides_most_bills_leaves_their_law_open():
    world = World(deductible=1500)
    result = calibrated(draw_book(world, 6000, 1), changes=world.terms())
    assert "under the deductible" in " ".join(result._warnings)
    assert not misses(result, {"component.machine.failure_cost.mean": 600})


def test_a_log_with_no_costs_counts_failures_unless_there_is_a_deductible():
    book = BOOK._replace(claims=BOOK.claims.drop(columns="Paid"))
    result = calibrated(book)
    assert result.scenario.to_dict()["component"]["machine"]["failure_cost"] == 1
    assert "inflation_rate" in result.left_out_effects and "no costs" in " ".join(result.notes)
    with pytest.raises(InputError, match="how many bills were under the deductible"):
        calibrated(book, changes={"warranty.deductible": 100})


def test_a_component_that_never_failed_is_rare_but_not_impossible():
    book = BOOK._replace(claims=BOOK.claims.assign(Part="engine"))
    terms = {
        "time_unit": "month",
        "warranty": {"length": 36},
        "component": {"engine": {}, "axle": {}},
    }
    life = calibrated(book, terms).scenario.to_dict()["component"]["axle"]["life"]
    months = np.minimum((CUTOFF - book.contracts.Sold).dt.days / 30.4375, 36)
    assert 0.05 < ((months / life["scale"]) ** life["shape"]).sum() < 3


def test_one_claim_is_enough_for_an_answer_that_says_how_little_it_knows():
    result = calibrated(BOOK._replace(claims=BOOK.claims[:1]), backtest=True)
    assert "only 1 claim" in result._warnings[0] and result.backtest is None
    bill = result.fitted["component.machine.failure_cost.mean"]
    assert bill.high > 5 * bill.low


PART = {"life": weibull(1.5, 40)}


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({}, {"unset": "warranty.length"}, "nothing says how long the cover lasts"),
        ({"time_unit": "mile"}, {}, "needs a time_unit"),
        ({"asset.age": {"law": "uniform", "min": 1, "max": 9}}, {}, "each unit's own"),
        ({"component.a": PART | {"replace_chance": 0.5, "replacement_cost": 1}}, {}, "came about"),
        ({"component.a": PART | {"failure_cost": "age"}, "warranty.deductible": 5}, {}, "varies"),
        ({"component.a": PART | {"failure_cost_cv": 0.5}}, {}, "needs failure_cost too"),
        ({"warranty.share": "usage < 5", "usage": {"rate": 1}}, {}, "goes by usage"),
        ({"component.a": PART | {"hazard_factor": "2^failure_count"}}, {}, "takes no curve"),
        ({"component.a": PART | {"age_after_repair": "age / 2"}}, {}, "takes no curve"),
        ({"pm": {"every": 6, "achieved": 0.5}}, {}, "pm.achieved"),
        ({"component.a.life": stats.weibull_min(1.5, scale=40)}, {}, "TOML"),
        ({"warranty.start": 36}, {}, "no claim that was paid within its cover"),
        ({"warranty.lenght": 3}, {}, "did you mean length"),
        ({"component.engine.repair": "replace"}, {}, "there is no component engine"),
        ({}, {"segment": "Regoin"}, "Region"),
        ({}, {"costs": "net"}, "paid"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(changes, options, words):
    with pytest.raises(InputError, match=words):
        calibrated(BOOK, {"time_unit": "month", "warranty": {"length": 36}}, changes, **options)


def test_a_group_and_another_timeline_are_refused():
    group = {
        "group": {"g": {"members": ["a", "b"], "repair": "replace"}},
        "warranty": {"length": 9},
    }
    for tables, words in (
        (group, "which of its members"),
        ({"lifecycle": {"horizon": 9}}, "warranty"),
    ):
        with pytest.raises(InputError, match=words):
            calibrated(BOOK, {"time_unit": "month", "component": {"a": {}, "b": {}}} | tables)


def test_a_log_with_no_claims_has_nothing_to_fit():
    with pytest.raises(InputError, match="nothing to fit"):
        calibrated(BOOK._replace(claims=pd.DataFrame(columns=["Serial", "Failed", "Paid"])))


def flat_rate_book(costs):
    """600 units with 24 months' cover, and 300 claims at these costs in turn."""
    sold = pd.DataFrame({"unit": range(600), "sold": "2024-01-31"})
    failed = pd.date_range("2024-02-10", "2026-01-20", periods=300).date
    units = np.random.default_rng(1).integers(600, size=300)
    log = pd.DataFrame({"unit": units, "failed": failed, "cost": np.resize(costs, 300)})
    return {"contracts": sold, "claims": log, "cutoff": "2026-06-30"}


TERMS = {"time_unit": "month", "warranty": {"length": 24}}


@pytest.mark.parametrize(("costs", "claims"), [([0, 400, 400], 200), ([0], 300)])
def test_the_fit_and_its_check_agree_on_claims_that_cost_nothing(costs, claims):
    result = wearcast.calibrate(TERMS, **flat_rate_book(costs), backtest=False)
    assert result.claims == result.check.cells[0].actual == claims
    assert result.check.verdict == "pass"


def test_a_check_leaves_out_the_simulated_failures_that_cost_nothing_too():
    bill = {"values": [0, 400], "weights": [1, 2]}
    part = {"life": {"law": "exponential", "scale": 48}, "failure_cost": bill}
    scenario = wearcast.Scenario(TERMS | {"component": {"a": part}})
    check = wearcast.check(scenario, **flat_rate_book([0, 400, 400]))
    assert not any(cell.fails for cell in check.cells)
    assert check.cells[0].expected == pytest.approx(200, abs=2)


@pytest.mark.parametrize("cost", [0, np.nan])
def test_a_back_test_with_no_costs_counts_claims_and_their_fees_on_both_sides(cost):
    book = flat_rate_book([cost])
    result = wearcast.calibrate(TERMS, **book, changes={"warranty.claim_fee": 9}, check=False)
    later = (book["claims"].failed > result.backtest.as_of).sum()
    assert result.backtest.actual == pytest.approx(10 * later)


@pytest.mark.parametrize(
    ("days", "cost", "limit", "is_goodwill"),
    [
        (183, 400, 500, False),
        (184, 400, 500, True),
        (90, 500, 499.6, False),
        (90, 501, 499.6, True),
        (90, 1.9, 1.5, True),
    ],
)
def test_a_calibration_and_a_forecast_agree_on_what_the_terms_allow(days, cost, limit, is_goodwill):
    """Six months are 182.6 days. A limit may be logged in whole units, unless it is that small."""
    sold = pd.DataFrame({"unit": range(20), "sold": "2024-01-01"})
    failed = pd.Timestamp("2024-01-01") + pd.to_timedelta([30, 60, 120, days], "D")
    costs = [0.2 * limit, 0.4 * limit, 0.6 * limit, cost]
    log = pd.DataFrame({"unit": range(4), "failed": failed, "cost": costs})
    terms = TERMS | {"warranty": {"length": 6, "claim_limit": limit}}
    book = {"contracts": sold, "claims": log, "cutoff": "2024-12-31", "check": False}
    fitted = wearcast.calibrate(terms, **book, backtest=False)
    forecast = wearcast.forecast(fitted.scenario, **book, as_of="2024-12-31", replications=16)
    for result in (fitted, forecast):
        assert ("outside the cover or over a limit" in " ".join(result.notes)) == is_goodwill
