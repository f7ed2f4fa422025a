"""The range of a price, and what a price rests on, against values worked out by hand."""

import datetime
import json
import math

import numpy as np
import pandas as pd
import pytest
import tomlkit
from scipy import stats

import wearcast
from simulator.estimation.extrapolation import extrapolation
from simulator.estimation.fit_range import cover_cost_by_draw
from simulator.estimation.uncertainty import DRAWS, drawn_model
from simulator.scenario import layers_of
from simulator.scenario.cohorts import cohorts
from tests.calibrated import SEGMENTS, calibrated, fitted
from tests.helpers import exponential, json_of, sold
from tests.helpers import wearcast as command

BILL = ("parameters.bill", 100, "log", 0.1)
FAILURES = ("parameters.model_failures", 1, "log", 0.2)
LOADER = ("segment.Model.Loader.model_failures", 2, "log", 0.3)
DIGGER = ('segment.Model."EX2.1 Digger".model_failures', 0.5, "log", 0.4)
# Three standard errors of a 2.5% quantile of 1,024 normal draws.
SLACK = 3 * 0.085


def has_range(low, high, centre, spread):
    ends = np.log([low / centre, high / centre]) / spread
    return ends == pytest.approx([-1.96, 1.96], abs=SLACK)


def test_the_range_of_a_cost_and_of_its_price():
    pricing = {"fixed_cost": 20, "margin": 0.2}
    (row,) = wearcast.price(calibrated(fitted=fitted(BILL, FAILURES), pricing=pricing)).rows
    assert has_range(row.fit_low, row.fit_high, 100, math.hypot(0.1, 0.2))
    assert (row.price_low, row.price_high) == pytest.approx(
        ((row.fit_low + 20) / 0.8, (row.fit_high + 20) / 0.8)
    )


def test_a_fit_covariance_gives_a_range_and_a_known_scenario_none():
    fit = {"of": ["log_scale"], "matrix": [[0.04]]}
    (row,) = wearcast.price(sold(exponential(5), 10, failure_cost=50, fit_covariance=fit)).rows
    assert has_range(row.fit_low, row.fit_high, 100, 0.2)
    known = wearcast.price(calibrated(), replications=64)
    assert known.to_dict()["rows"][0]["fit_low"] is None and "fit_low" not in known.to_frame()


def test_what_an_upgrade_costs_has_no_bearing_on_the_range():
    upgrade = {"degree": 0.5, "cost": "mean_residual_life"}
    changes = {"component.Engine.upgrade": upgrade, "asset.age": 4, "warranty.max_claims": 50}
    table = fitted(("component.Engine.life.scale", 10, "log", 0.1))
    (row,) = wearcast.price(calibrated(changes, fitted=table)).rows
    assert has_range(row.fit_low, row.fit_high, 140, 0.2)


def by_draw(scenario, centre):
    model = layers_of(scenario).model
    return cover_cost_by_draw(model, centre, 1), drawn_model(model, 1, np.arange(DRAWS))


def above(mean, cv, level):
    """The mean of what a lognormal bill has above a level."""
    sigma = np.sqrt(np.log1p(cv**2))
    score = (np.log(mean / level) + sigma**2 / 2) / sigma
    return mean * stats.norm.cdf(score) - level * stats.norm.cdf(score - sigma)


def test_each_draws_cost_under_a_deductible_a_limit_usage_and_a_visit():
    def cost(shape, bill, cv, exponent, fraction):
        hazard = 0
        for rate in (1, 2):
            use = 5 * rate**exponent
            serviced = (4 + use) * (1 - fraction)
            ends = ((4 + use) / 10) ** shape + ((serviced + use) / 10) ** shape
            hazard += (ends - 0.4**shape - (serviced / 10) ** shape) / 2
        return 2 * hazard * (above(bill, cv, 80) - above(bill, cv, 230)) + 30

    changes = {
        "warranty": {"deductible": 80, "claim_limit": 150},
        "asset": {"age": 4, "hazard_factor": {"law": "gamma", "mean": 2, "cv": 1}},
        "usage": {"rate": {"values": [1, 2]}, "nominal_rate": 1, "exponent": 0.8},
        "pm": {"count": 1, "age_fraction": 0.3, "cost": 30},
    }
    table = fitted(
        BILL,
        ("component.Engine.life.shape", 2, "log", 0.2),
        ("component.Engine.failure_cost.cv", 0.5, "log", 0.2),
        ("usage.exponent", 0.8, "plain", 0.1),
        ("pm.age_fraction", 0.3, "share", 0.1),
    )
    costs, model = by_draw(calibrated(changes, fitted=table), cost(2, 100, 0.5, 0.8, 0.3))
    part = model.components["Engine"]
    bill = part.random_failure_cost.law
    drawn = part.life.shape, bill.mean(), np.sqrt(np.expm1(bill.sigma**2))
    exact = cost(*drawn, model.timeline.usage.exponent, model.plan[0].visit.age_fraction)
    assert costs == pytest.approx(exact, rel=0.01) and exact.max() > 3 * exact.min()


@pytest.mark.parametrize(
    ("changes", "claims"),
    [
        ({"warranty.max_claims": 1}, lambda rate: 1 - np.exp(-rate)),
        # The renewal function of a gamma life of shape 2 and scale 5 / rate.
        (
            {
                "component.Engine.life": {
                    "law": "gamma",
                    "shape": 2,
                    "mean": "10 / model_failures",
                },
                "component.Engine.hazard_factor": 1,
                "component.Engine.repair": "replace",
            },
            lambda rate: rate - 0.25 + np.exp(-4 * rate) / 4,
        ),
    ],
    ids=["one claim", "replacement"],
)
def test_each_draws_cost_where_it_has_to_be_simulated(changes, claims):
    table = fitted(BILL, FAILURES, correlation=-0.5)
    costs, _ = by_draw(calibrated(changes, fitted=table), 100 * claims(1))
    part = by_draw(calibrated(fitted=table), 1)[1].components["Engine"]
    exact = part.failure_cost() * claims(part.hazard_factor)
    # It simulates until the spread has a standard error of 4%.
    assert np.std(costs - exact) < 3 * 0.04 * exact.std()


def test_one_draw_holds_for_all_of_a_stock_list():
    stock = pd.DataFrame({"Model": ["Loader", "Loader", "EX2.1 Digger"], "count": [1, 3, 2]})
    whole = 4 * 300 + 2 * 50
    shared = wearcast.price(
        calibrated(segment={"Model": SEGMENTS["Model"]}, fitted=fitted(BILL)), table=stock
    )
    assert shared.stock_total["expected_cost"] == pytest.approx(whole, rel=0.01)
    assert has_range(shared.stock_total["fit_low"], shared.stock_total["fit_high"], whole, 0.1)
    # Only the loaders are uncertain here.
    own = wearcast.price(
        calibrated(segment={"Model": SEGMENTS["Model"]}, fitted=fitted(LOADER)), table=stock
    )
    assert has_range(own.stock_total["fit_low"] - 100, own.stock_total["fit_high"] - 100, 1200, 0.3)
    assert own.rows[2].fit_low is None


def written(path, scenario):
    path.write_text(tomlkit.dumps(scenario.to_dict()), encoding="utf-8")
    return path


@pytest.mark.long
def test_a_rate_card_by_model_period_and_term(tmp_path):
    sweep = {
        "segment.Model": ["loader", "EX2.1 Digger"],
        "segment.sold": [datetime.date(2024, 5, 1)],
        "warranty.length": [10, 20],
    }
    table = fitted(LOADER, DIGGER, oldest_age=10)
    file = written(tmp_path / "card.toml", calibrated(segment=SEGMENTS, fitted=table, sweep=sweep))
    card = json_of("price", file, "--replications", 16384, "--out", tmp_path / "card.csv")
    truths = [(240, 0.3), (960, 0.3), (40, 0.4), (160, 0.4)]
    for row, truth in zip(card["rows"], truths, strict=True):
        assert has_range(row["fit_low"], row["fit_high"], *truth)
    assert list(pd.read_csv(tmp_path / "card.csv")["fit_high"]) == pytest.approx(
        [row["fit_high"] for row in card["rows"]]
    )
    (note,) = (x for x in card["notes"] if "rests on" in x or "chosen" in x)
    assert "In 2 of 4 rows" in note and "The most is about 75%" in note
    page = command("price", file, "--replications", 256, "--report", tmp_path / "card.html").stdout
    assert "95% range" in page and "95% interval" not in page
    assert "2 entries" in (tmp_path / "card.html").read_text(encoding="utf-8")
    rows = wearcast.run(wearcast.Scenario.load(file), tmp_path / "run").to_dict()["rows"]
    assert [row["value"] for row in json.loads(json.dumps(rows))] == pytest.approx(
        [truth for truth, _ in truths], rel=0.03
    )


def rests_on(scenario, **keys):
    layered = layers_of(scenario)
    return extrapolation(layered, layered.model, **keys).shares


def test_the_share_that_rests_on_older_ages():
    scenario = calibrated(fitted=fitted(BILL, oldest_age=9.7))
    assert rests_on(scenario) == pytest.approx((1 - 0.97**2, 0))
    assert not any("rests on" in x for x in wearcast.price(scenario, replications=64).notes)
    older = scenario.with_changes({"asset.age": 2})
    # Of the hazard from 2 to 12, that from 9.7.
    assert (
        "About 36% of the expected cost rests on ages beyond the oldest that the fit saw, "
        "9.7 months."
    ) in wearcast.price(older, replications=64).notes


def test_a_part_that_is_replaced_reaches_an_age_only_by_surviving():
    changes = {"component.Engine.life": exponential(5), "component.Engine.repair": "replace"}
    beyond, _ = rests_on(calibrated(changes, fitted=fitted(BILL, oldest_age=4)))
    # At any time after 4, the part is older than that with the chance of surviving so long.
    assert beyond == pytest.approx(0.6 * math.exp(-0.8), abs=3 * 0.008)


@pytest.mark.parametrize(
    "terms",
    [
        {"warranty.deductible": 100},
        {"warranty": {"deductible": 500}, "component.Engine.warranty_deductible": "bill"},
        {"warranty.deductible": "d", "parameters.d": "2 * half", "parameters.half": "bill / 2"},
        {"component.*.warranty_deductible": 100},
        {"component.Engine.warranty_deductible": 100, "component.*.warranty_deductible": 500},
    ],
)
def test_the_share_that_rests_on_bills_under_the_old_deductible(terms):
    scenario = calibrated(fitted=fitted(BILL, terms=terms))
    under = stats.norm.cdf(-math.sqrt(math.log(1.25)) / 2)
    assert rests_on(scenario) == pytest.approx((0, under), abs=0.005)
    assert rests_on(scenario.with_changes({"warranty.deductible": 100})) == (0, 0)
    assert any("bills under the deductible" in x for x in wearcast.price(scenario).notes)


def test_the_share_for_contracts_part_way_through():
    layered = layers_of(calibrated(fitted=fitted(BILL, oldest_age=10)))
    ((_, model, _),) = cohorts(layered, {"asset.age": np.array([1.0, 5.0])}, np.arange(2), "")
    parts = extrapolation(layered, model, np.array([2.0, 8.0]), np.array([3, 1]))
    # From the age of 3 to 11 for three units, and from 13 to 15 for one.
    assert (parts.cost, parts.beyond_oldest) == pytest.approx((3 * 112 + 56, 3 * 21 + 56), rel=1e-3)
