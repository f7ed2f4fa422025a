"""A calibration finds the figures that a book was drawn from, with the engines or without them."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearcast
from experiments.forecasting.backtest import backtest_window
from simulator.engines import run_block
from simulator.engines.window import ForecastWindow
from simulator.records.portfolio_reader import read_portfolio
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import layers_of
from simulator.support.workers import Pool
from simulator.tables import TableOptions
from tests.experiments.calibration.books import calibrated, misses
from tests.helpers import exponential, sold, weibull
from tests.untidy_books import CUTOFF, MONTH, WORLDS, DrawnBook, Part, World, draw_book

LIFE = {"component.machine.life.shape": 1.5, "component.machine.life.scale": 40}
BILLS = {"component.machine.failure_cost.mean": 600, "component.machine.failure_cost.cv": 0.8}
USUAL = LIFE | BILLS | {"inflation_rate": 0}
# Of the lemon factor, the delay, the usage and the region, a tidy book has none.
ABSENT = {"asset.hazard_factor", "warranty.delay", "usage", "Region"}
MILES = {"usage.rate.mean": 1500, "usage.rate.cv": 0.4, "usage.exponent": 1}


@pytest.mark.parametrize(
    ("name", "truths", "present"),
    [
        ("tidy", USUAL, ""),
        ("used units", USUAL, ""),
        ("deductible", USUAL, ""),
        ("inflation", USUAL | {"inflation_rate": math.log(1.08) / 12}, ""),
        ("lemons", USUAL | {"asset.hazard_factor.cv": 1.5**0.5}, "asset.hazard_factor"),
        (
            "late reports",
            USUAL | {"warranty.delay.mean": 2, "warranty.delay.cv": 1},
            "warranty.delay",
        ),
    ],
)
def test_each_world_is_recovered(name, truths, present):
    world = WORLDS[name]
    result = calibrated(draw_book(world, 3000, 1), changes=world.terms())
    assert not misses(result, truths) and not result.doubts and not result._warnings
    assert result.left_out_effects.keys() == ABSENT - {present}
    (part,) = result.scenario.to_dict()["component"].values()
    assert (part["life"]["law"], part["repair"]) == ("weibull", "minimal")


def test_usage_is_that_of_all_units_though_only_the_hard_worked_have_readings():
    book = draw_book(WORLDS["mileage"], 6000, 1)
    result = calibrated(book, changes={"warranty.usage_limit": 36_000})
    nominal = result.scenario.to_dict()["usage"]["nominal_rate"]
    # The life is in months at the nominal rate, and the world's is in months at 1,500 miles.
    assert not misses(result, USUAL | MILES | {"component.machine.life.scale": 40 * 1500 / nominal})
    seen = book.claims.merge(book.contracts).query("Odometer > 1000")
    plain_mean = (seen.Odometer / (seen.Failed - seen.Sold).dt.days * MONTH).mean()
    assert plain_mean > result.fitted["usage.rate.mean"].high


def test_a_model_gets_its_factor_and_a_column_that_echoes_it_gets_none():
    book = draw_book(WORLDS["two models"], 3000, 1)
    is_b = (book.contracts.Model == "B").to_numpy()
    echo = is_b ^ (np.random.default_rng(1).random(3000) < 0.2)
    book.contracts["Paint"] = np.where(echo, "Red", "Blue")
    result, average = calibrated(book), np.where(is_b, 4, 1).mean()
    factors = {"A.model_failures": 1 / average, "B.model_failures": 4 / average, "A.model_bills": 1}
    assert not misses(result, {f"segment.Model.{path}": x for path, x in factors.items()})
    assert {"Paint", "Region"} <= result.left_out_effects.keys()
    assert "segment.Paint.Red.paint_failures" in calibrated(book, ignore="Model").fitted
    assert "segment.Region.North.region_bills" in calibrated(book, segment="region").fitted


def test_the_newest_sales_get_their_own_factor():
    book = draw_book(World(last_year_factor=3), 6000, 1)
    result = calibrated(book)
    assert not misses(result, {"segment.sold.2026-04-01.period_failures": 3 / 1.5})
    steady = calibrated(book, changes={"period_failures": 1})
    assert not any(path.startswith("segment") for path in steady.fitted)


@pytest.mark.long
@pytest.mark.parametrize("name", ["mild mix", "mileage", "deductible"])
def test_the_forecast_holds_what_was_still_to_pay_and_the_check_passes(name):
    world = replace(WORLDS[name], season=0)
    book, limit = draw_book(world, 3000, 2), world.mileage_limit
    terms = world.terms() | ({"warranty.usage_limit": limit} if limit < math.inf else {})
    result = calibrated(book, changes=terms, check=True, backtest=True)
    tables = {"contracts": book.contracts, "claims": book.claims, "cutoff": CUTOFF, "check": False}
    ahead = wearcast.forecast(result.scenario, as_of=CUTOFF, confidence=0.998, **tables).total
    assert result.check.verdict == "pass" and ahead.low < book.still_to_pay < ahead.high
    test, then = result.backtest, CUTOFF - 365
    logged = book.claims.get("Reported", book.claims.Failed) > then
    is_sold = book.claims.Serial.isin(book.contracts.Serial[book.contracts.Sold <= then])
    assert test.as_of == then.item()
    assert test.actual == pytest.approx(book.claims.Paid[logged & is_sold].sum())
    assert abs(test.actual - test.paid) < 3.5 * (test.high - test.low) / 2 / 1.96


@pytest.mark.long
@pytest.mark.parametrize("deductible", [0, 500])
def test_terms_that_were_never_sold_are_priced(deductible):
    world = WORLDS["deductible"]
    # With no drift the range is narrow, so this is a sharp test of the bills.
    terms = world.terms() | {"period_failures": 1}
    scenario = calibrated(draw_book(world, 20_000, 1), changes=terms).scenario
    (row,) = wearcast.price(scenario.with_changes({"warranty.deductible": deductible})).rows
    sigma = math.sqrt(math.log(1.64))
    bills = stats.lognorm(sigma, scale=600 / 1.64**0.5)
    truth = 0.9**1.5 * bills.expect(lambda x: min(x - deductible, 2500), lb=deductible)
    error = math.log(row.fit_high / row.fit_low) / 2 / 1.96
    assert abs(math.log(row.expected_cost.mean / truth)) < 3.5 * error < 0.5


def engines_book(part, tables, size=3000):
    """The log that the vector engine gives for a scenario whose covers have all ended."""
    bills = {"failure_cost": {"law": "lognormal", "mean": 600, "cv": 0.8}}
    component = {"machine": {"life": weibull(2.5, 20), **bills, **part}}
    document = {"time_unit": "month", "warranty": {"length": 36}, "component": component}
    model = layers_of(wearcast.Scenario(document).with_changes(tables)).model
    window = ForecastWindow(
        np.full(size, 300.0), np.ones(1), np.zeros(size, dtype=int), lists_claims_until_now=True
    )
    listed = run_block(model, Streams(StreamKey(1), 0, size), "vector", window=window).listed_claims
    unit, time, paid = (np.concatenate(each) for each in list(zip(*listed, strict=True))[1:4])
    days = CUTOFF - 9200 + np.arange(size) % 20
    failed = days[unit] + np.ceil(time * MONTH).astype(int)
    claims = pd.DataFrame({"Serial": unit + 1000, "Failed": failed, "Paid": paid.round(2)})
    claims.insert(0, "Claim No", [f"C{k}" for k in range(unit.size)])
    return DrawnBook(pd.DataFrame({"Serial": np.arange(size) + 1000, "Sold": days}), claims, None)


ROUND_TRIP = {"component.machine.life.shape": 2.5, "component.machine.life.scale": 20}


@pytest.mark.parametrize("repair", ["minimal", "replace", "kijima-1", "kijima-2"])
def test_a_round_trip_recovers_the_repair_rule(repair):
    kept = {"age_kept": 0.4} if "kijima" in repair else {}
    result = calibrated(engines_book({"repair": repair, **kept}, {}), changes={"inflation_rate": 0})
    assert result.scenario.to_dict()["component"]["machine"]["repair"] == repair
    assert not misses(result, ROUND_TRIP | {f"component.machine.{x}": 0.4 for x in kept})


@pytest.mark.parametrize("fraction", [0.0, 0.6, 1.0])
def test_a_round_trip_recovers_the_effect_of_visits(fraction):
    book = engines_book({}, {"pm": {"every": 12, "age_fraction": fraction}})
    result = calibrated(book, changes={"pm.every": 12})
    effect = result.fitted["pm.age_fraction"]
    assert not misses(result, ROUND_TRIP | {"pm.age_fraction": fraction})
    assert effect.high - effect.low < 0.1


def test_visits_may_be_in_the_log():
    book = engines_book({}, {"pm": {"every": 12, "age_fraction": 0.6}})
    visits = [
        book.contracts.assign(Date=book.contracts.Sold + pd.Timedelta(days=x)) for x in (365, 731)
    ]
    log = pd.concat(
        [
            book.claims.rename(columns={"Failed": "Date"}).assign(Event="Failure"),
            *(each[["Serial", "Date"]].assign(Event="PM") for each in visits),
        ]
    )
    result = calibrated(book._replace(claims=log.sort_values("Date").drop(columns="Claim No")))
    assert not misses(result, ROUND_TRIP | {"pm.age_fraction": 0.6})
    assert result.scenario.to_dict()["pm"]["every"] == 12


@pytest.mark.parametrize(
    "terms",
    [
        {"start": 6, "deductible": 300, "share": 0.8, "claim_limit": 900},
        {"terms": "pro-rata", "deductible": 200},
        {"terms": "free-then-lump-sum", "free_length": 20, "lump_sum_share": 0.5},
        {"share": "where(time < 24, 1 - time / 100, 0)"},
        {"total_limit": 1500, "deductible": 100},
        {"max_claims": 2},
        {"buy_back": {"at_claim": 3, "refund": 20_000}},
    ],
    ids=lambda terms: " ".join(terms),
)
def test_a_round_trip_undoes_the_terms(terms):
    changes = {"warranty": terms, "inflation_rate": 0}
    result = calibrated(engines_book({}, changes), changes=changes)
    assert not misses(result, ROUND_TRIP | BILLS) and not result._warnings
    assert "asset.hazard_factor" in result.left_out_effects


def test_a_round_trip_follows_a_cover_that_renews():
    changes = {"warranty.renewing": True, "warranty.length": 18, "inflation_rate": 0}
    result = calibrated(engines_book({"repair": "replace"}, changes), changes=changes)
    assert not misses(result, ROUND_TRIP | BILLS) and not result._warnings


def test_a_round_trip_leaves_the_weibull_for_a_life_that_is_clearly_another():
    life = {"law": "lognormal", "mu": 2.8, "sigma": 0.6}
    result = calibrated(engines_book({"life": life, "repair": "replace"}, {}))
    assert not misses(result, {f"component.machine.life.{x}": life[x] for x in ("mu", "sigma")})


def test_whole_bills_give_the_same_fit_as_what_was_paid():
    book = draw_book(World(), 2000, 1)
    paid = book.claims.assign(Paid=(book.claims.Paid - 250).clip(0, 1e6).round(2))
    terms = {"warranty.deductible": 250}
    whole = calibrated(book, changes=terms, costs="bills", check=True)
    net = calibrated(book._replace(claims=paid[paid.Paid > 0]), changes=terms)
    assert whole.to_frame().estimate.tolist() == pytest.approx(net.to_frame().estimate, abs=1e-4)
    assert whole.check.verdict == "pass"
    assert whole.check.cells[1].actual == pytest.approx(paid.Paid.sum())


def test_each_mode_is_a_component_and_what_is_stated_stays():
    parts = (Part("Engine", 2.2, 50, 900, 0.8), Part("No. 2 fan", 1.0, 60, 300, 0.5))
    book = draw_book(World(parts=parts), 3000, 1)
    free = calibrated(book)
    truths = {
        "Engine.life.shape": 2.2,
        "No-2-fan.life.scale": 60,
        "No-2-fan.failure_cost.mean": 300,
    }
    assert not misses(free, {f"component.{path}": x for path, x in truths.items()})
    stated = {
        "engine": {
            "life": {"law": "weibull", "shape": 2.2},
            "repair": "minimal",
            "hazard_factor": 2,
        },
        "No-2-fan": {"life": weibull(1, 60), "failure_cost": 310},
    }
    terms = {"time_unit": "month", "warranty": {"length": 36}, "component": stated}
    result = calibrated(book, terms)
    assert not misses(result, {"component.engine.life.scale": 50 * 2 ** (1 / 2.2)})
    assert not any("fan" in path or "shape" in path for path in result.fitted)
    fan = result.scenario.to_dict()["component"]["No-2-fan"]
    assert (fan["life"], fan["failure_cost"]) == (weibull(1, 60), 310)


def test_a_cancelled_contract_and_a_log_that_began_late_are_no_sign_of_good_machines():
    book = draw_book(World(), 6000, 1)
    ended = (book.contracts.Sold + pd.Timedelta(days=400)).where(book.contracts.index % 2 == 0)
    contracts = book.contracts.assign(**{"Cancelled On": ended.where(ended <= CUTOFF)})
    claims = book.claims.merge(contracts)
    claims = claims[~(claims.Failed > claims["Cancelled On"]) & (claims.Failed >= "2025-01-01")]
    result = calibrated(DrawnBook(contracts, claims[book.claims.columns], None), since="2025-01-01")
    assert not misses(result, USUAL)


def test_a_back_test_of_few_replications_has_the_range_of_its_count():
    """With a constant rate and one bill, the claims of a year are Poisson."""
    world = World(parts=(Part("machine", 1, 40, 1, 1e-9),), months_of_sales=24)
    book = draw_book(world, 3000, 1)
    layered = layers_of(sold(exponential(40), 36, changes={"time_unit": "month"}))
    portfolio = read_portfolio(layered, book.contracts, book.claims, TableOptions.of())
    until = int(CUTOFF.astype(int))
    with Pool() as pool:
        window = backtest_window(
            layered, portfolio, until - 365, pool, until=until, replications=64
        )
    mean = (book.contracts.Sold <= CUTOFF - 365).sum() * 365 / MONTH / 40
    # The standard deviation of 64 replications has a standard error of 9%.
    assert (window.high - window.low) / 2 == pytest.approx(1.96 * mean**0.5, rel=3.5 * 0.09)
    assert (window.high + window.low) / 2 == pytest.approx(mean, abs=3.5 * (mean / 64) ** 0.5)
