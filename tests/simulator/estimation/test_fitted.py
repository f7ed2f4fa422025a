"""Draws of the values in [fitted], against laws worked out by hand."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearcast
from simulator import Scenario
from simulator.engines import run_block
from simulator.engines.window import ForecastWindow
from simulator.estimation.uncertainty import DRAWS, drawn_model, is_uncertain
from simulator.model.laws import Gamma
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import layers_of
from simulator.scenario.cohorts import cohorts
from simulator.support.by_lane import narrowed
from simulator.support.errors import InputError
from tests.calibrated import SEGMENTS, calibrated, fitted

ALL = np.arange(DRAWS)
BILL = ("parameters.bill", 100, "log", 0.1)
SHAPE = ("component.Engine.life.shape", 2, "log", 0.2)
LOADER = ("segment.Model.Loader.model_failures", 2, "log", 0.3)
DIGGER = ('segment.Model."EX2.1 Digger".model_failures', 0.5, "log", 0.4)
NEWEST = ("segment.sold.2025-01-01.period_failures", 1.25, "log", 0.2)


def drawn(scenario, draw=ALL):
    return drawn_model(layers_of(scenario).model, 1, draw)


def engine(scenario, draw=ALL):
    return drawn(scenario, draw).components["Engine"]


def is_normal(values, mean, spread):
    """The draws have their moments exactly, and not only on average."""
    return (values.mean(), values.std()) == pytest.approx((mean, spread), abs=1e-9)


def test_the_draws_have_the_covariance_on_their_scales():
    rows = [BILL, SHAPE, ("inflation_rate", 0, "plain", 0.002)]
    model = drawn(calibrated({"inflation_rate": 0}, fitted=fitted(*rows, correlation=0.5)))
    part = model.components["Engine"]
    values = np.log(part.random_failure_cost.mean), np.log(part.life.shape), model.inflation_rate
    assert is_normal(values[0], math.log(100), 0.1) and is_normal(values[1], math.log(2), 0.2)
    assert is_normal(values[2][:256], 0, 0.002) and part.life.scale == 10
    assert np.corrcoef(values)[np.triu_indices(3, 1)] == pytest.approx(0.5)
    assert stats.kstest(values[0], "norm", (math.log(100), 0.1)).pvalue > 0.01


def test_a_weibull_scale_is_drawn_by_the_hazard_rate_at_an_age():
    table = fitted(("component.Engine.life.scale", 10, 4.0, 0.05), SHAPE, correlation=-0.3)
    life = engine(calibrated(fitted=table)).life
    rate = np.log(life.shape / life.scale) + (life.shape - 1) * np.log(4 / life.scale)
    assert is_normal(rate, math.log(0.08), 0.05)
    assert np.corrcoef(rate, np.log(life.shape))[0, 1] == pytest.approx(-0.3)
    held = engine(calibrated(fitted=table).with_changes({SHAPE[0]: 1})).life
    assert held.shape == 1 and is_normal(np.log(held.scale), math.log(10), 0.05)


def test_a_parameter_moves_every_key_that_uses_it():
    changes = {"parameters.fee": "sqrt(bill)", "warranty.claim_fee": "fee"}
    changes["component.Pump.life"] = {"law": "exponential", "mean": "bill / 10"}
    changes["component.Pump.failure_cost"] = "2 * bill + age"
    parts = drawn(calibrated(changes, fitted=fitted(BILL))).components
    bill, pump = parts["Engine"].failure_cost(), parts["Pump"]
    assert pump.cover.claim_fee == pytest.approx(np.sqrt(bill)) and bill.std() > 9
    assert pump.life.scale == pytest.approx(bill / 10)
    assert pump.failure_cost(age=3.0) == pytest.approx(2 * bill + 3)


def test_a_factor_that_was_fitted_as_1_is_drawn():
    table = fitted(("parameters.model_bills", 1, "log", 0.1))
    model = drawn(calibrated({"asset.hazard_factor": "model_bills"}, fitted=table))
    assert is_normal(np.log(model.hazard_factor.quantile(0.5)), 0, 0.1)


@pytest.mark.parametrize("law", ["lognormal", "gamma", "weibull"])
def test_a_drawn_cv_keeps_the_mean(law):
    table = fitted(("component.Engine.failure_cost.cv", 0.5, "log", 0.5))
    scenario = calibrated({"component.Engine.failure_cost.law": law}, fitted=table)
    laws = narrowed(engine(scenario).random_failure_cost.law, ALL)
    frozen = {
        "lognormal": lambda: stats.lognorm(laws.sigma, scale=np.exp(laws.mu)),
        "gamma": lambda: stats.gamma(laws.shape, scale=laws.scale),
        "weibull": lambda: stats.weibull_min(laws.shape, scale=laws.scale),
    }[law]()
    assert frozen.mean() == pytest.approx(100) and not scenario.warnings
    assert is_normal(np.log(frozen.std() / 100), math.log(0.5), 0.5)


def test_a_drawn_gamma_law_has_nearly_the_exact_quantiles():
    rng = np.random.default_rng(1)
    shape, hazard = np.exp(rng.uniform(-1, 8, 5000)), np.exp(rng.uniform(-16, 3, 5000))
    exact = stats.gamma(shape, scale=3).ppf(-np.expm1(-hazard))
    assert Gamma(shape, 3, is_drawn=True).age_at(hazard) == pytest.approx(exact, rel=2e-6, abs=0)
    assert Gamma(1.0, 3, is_drawn=True).age_at(2.0) == pytest.approx(6)


def test_no_draw_leaves_its_range():
    changes = {"usage": {"rate": 2, "nominal_rate": 1, "exponent": 0.1}}
    changes |= {"component.Engine.repair": "kijima-1", "component.Engine.age_kept": 0.9}
    rows = ("usage.exponent", 0.1, "plain", 1), ("component.Engine.age_kept", 0.9, "share", 1)
    model = drawn(calibrated(changes, fitted=fitted(*rows, (*SHAPE[:3], 9))))
    part = model.components["Engine"]
    assert (model.timeline.usage.exponent.min(), part.life.shape.min()) == (0, 0.01)
    assert (part.age_kept.min(), part.age_kept.max()) == (0, 1)


@pytest.mark.parametrize("changes", [{"bill": 120}, {"bill": "100 + 0"}])
def test_a_value_that_has_been_replaced_is_known(changes):
    scenario = calibrated(fitted=fitted(BILL))
    assert is_uncertain(layers_of(scenario).model)
    changed = scenario.with_changes(changes)
    assert not is_uncertain(layers_of(changed).model) and not changed.warnings
    (warning,) = calibrated(changes, fitted=fitted(BILL)).warnings
    assert warning.endswith("taken as known, with no uncertainty: parameters.bill")


def test_a_path_that_is_unset_is_not_drawn():
    table = fitted(("inflation_rate", 0.01, "plain", 0.1), BILL)
    scenario = calibrated({"inflation_rate": 0.01}, fitted=table)
    model = drawn(scenario.with_changes(unset="inflation_rate"))
    assert model.inflation_rate == 0
    assert (model.components["Engine"].failure_cost() == engine(scenario).failure_cost()).all()


def test_a_key_that_cannot_be_drawn_is_warned_of():
    changes = {"pm": {"count": 1, "age_fraction": 0.5, "cost": "bill / 10"}}
    (warning,) = calibrated(changes, fitted=fitted(BILL)).warnings
    assert warning.endswith("a key that cannot be drawn depends on parameters.bill")


def test_each_row_takes_the_shifts_of_its_own_segments():
    scenario = calibrated(segment=SEGMENTS, fitted=fitted(LOADER, DIGGER, NEWEST, BILL))
    layered = layers_of(scenario)
    labels, periods = (each.segments.path_by_number for each in layered.choices.values())
    columns = {labels: [0, 1, -1, 0], periods: [0, 1, 1, 1], "bill": [100, 100, 100, 70]}
    columns = {path: np.array(values, dtype=float) for path, values in columns.items()}
    ((_, model, _),) = cohorts(layered, columns, np.arange(4), "")
    lanes = narrowed(pickle.loads(pickle.dumps(model)), np.repeat(np.arange(4), DRAWS))
    part = drawn_model(lanes, 1, np.tile(ALL, 4)).components["Engine"]
    factors, bills = (np.log(x).reshape(4, -1) for x in (part.hazard_factor, part.failure_cost()))
    assert is_normal(factors[0], math.log(1.6), 0.3)
    assert is_normal(factors[1], math.log(0.625), math.hypot(0.4, 0.2))
    assert is_normal(factors[2], math.log(1.25), 0.2)
    assert factors[3] - factors[2] == pytest.approx(factors[0] - math.log(0.8))
    assert is_normal(bills[0], math.log(150), 0.1) and is_normal(bills[3], math.log(105), 0)
    # The same draw holds for a segment that a layer chooses, and for one draw at a time.
    loader = scenario.with_changes({"segment.Model": "loader"})
    for same in (loader, Scenario(loader.to_dict())):
        assert math.log(engine(same, 5).hazard_factor) == pytest.approx(factors[3, 5])


def test_lanes_with_their_own_draws_have_the_histories_of_each_draw_alone():
    def spread(law, mean):
        return {"law": law, "mean": mean, "cv": 0.7}

    changes = {
        "asset.hazard_factor": spread("gamma", 1),
        "warranty.delay": spread("weibull", 2),
        "usage": {"rate": spread("lognormal", 3), "nominal_rate": 2, "exponent": 0.9},
        "pm": {"count": 2, "age_fraction": 0.3},
        "component.Engine.failure_cost": spread("gamma", "bill"),
        "asset.age": 20,
        "inflation_rate": 0.01,
        "discount_rate": 0.01,
    }
    rows = [(f"{x}.cv", 0.7, "log", 0.2) for x in ("asset.hazard_factor", "warranty.delay")]
    rows += [(f"{x}.cv", 0.7, "log", 0.2) for x in ("usage.rate", "component.Engine.failure_cost")]
    rows += [("usage.exponent", 0.9, "plain", 0.1), ("pm.age_fraction", 0.3, "share", 0.2)]
    scenario = calibrated(changes, fitted=fitted(*rows, ("inflation_rate", 0.01, "plain", 0.01)))
    assert not scenario.warnings
    lanes = np.arange(24)
    streams, window = Streams(StreamKey(1), 0, 24), ForecastWindow(0.0, np.ones(1), 0 * lanes)
    costs = run_block(drawn(scenario, lanes), streams, "vector", window=window).cost
    alone = [run_block(drawn(scenario, int(x)), streams, "simpy").cost[x] for x in lanes]
    assert costs == pytest.approx(alone) and np.count_nonzero(costs) > 12


def test_a_forecast_of_a_large_book_has_the_range_of_its_fitted_values():
    scenario = calibrated(segment=SEGMENTS, fitted=fitted(LOADER, DIGGER, NEWEST, BILL))
    contracts = pd.DataFrame({"sold": ["2026-12-31"], "Model": ["Loader"], "count": [300]})
    total = wearcast.forecast(scenario, contracts, as_of="2026-12-31", replications=1024).total
    # The claims' own chance adds (1 + cv^2) / their number to the variance of the logarithm.
    fit = 0.3**2 + 0.2**2 + 0.1**2
    spread = math.sqrt(fit + 1.25 / 750)
    assert total.paid == pytest.approx(300 * 375 * math.exp(fit / 2), rel=0.01)
    # A quantile of 1,024 draws has a standard error of 0.085 spreads, there.
    ends = np.log([total.low / 112_500, total.high / 112_500]) / spread
    assert ends == pytest.approx([-1.96, 1.96], abs=3 * 0.085)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"estimates": [100]}, "fitted.estimates = .100.: has 1, but fitted.covariance has 2 rows"),
        ({"scales": ["log"] * 3}, "fitted.scales .*: has 3"),
        ({"paths": ["bill"]}, "fitted.paths .*: has 1"),
        ({"paths": ["bill", "parameters.bill"]}, "is listed twice"),
        ({"paths": ["bill", "component.Engine.lfie.shape"]}, r"did you mean life\?"),
        ({"paths": ["bill", "segment.Model.Loader"]}, "must name a value of the segment"),
        ({"scales": ["log", "ln"]}, 'the entry "ln": must be "log", "plain"'),
        ({"scales": ["log", 5]}, "only a Weibull life's scale may have"),
        ({"estimates": [100, 0]}, 'cannot be "log"'),
        ({"covariance": [[1, 0], [0]]}, "has 2 rows, but row 2 has 1 numbers"),
        ({"covariance": [[1, 0], [0, math.nan]]}, "has nan in row 2"),
        ({"covariance": [[1, 2], [2, 1]]}, "positive semi-definite"),
        ({"covariance": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"cutoff": "30/11/2026"}, "must be a date, such as 2026-11-30"),
    ],
)
def test_a_damaged_table_is_refused(damage, message):
    with pytest.raises(InputError, match=message):
        calibrated(fitted=fitted(BILL, SHAPE) | damage)


@pytest.mark.long
def test_a_stock_lists_reserve_has_one_draw_for_all_its_rows(tmp_path):
    scenario = calibrated(segment={"Model": SEGMENTS["Model"]}, fitted=fitted(LOADER))
    stock = pd.DataFrame({"Model": ["EX2.1 Digger", "Loader", "Loader"], "count": [1, 500, 500]})
    book = wearcast.run(scenario, tmp_path / "stock", table=stock).books["base"]
    spread = math.sqrt(0.3**2 + 1.25 / 2000)
    assert book.uncertain_parameters
    # A 95% quantile of 512 draws has a standard error of 0.093 spreads.
    assert math.log(book.reserve["0.95"] / 300_050) / spread == pytest.approx(1.645, abs=3 * 0.093)


@pytest.mark.long
def test_policies_and_segments_are_compared_under_the_same_draws():
    policy = {"loader": {"segment.Model": "Loader"}, "dear": {"model_bills": 3.3}}
    scenario = calibrated(segment={"Model": SEGMENTS["Model"]}, fitted=fitted(BILL), policy=policy)
    loader, dear = wearcast.compare(scenario, uncertainty=True).policies.values()
    ends = np.log([loader.uncertainty.low / 300, dear.uncertainty.high / 330]) / 0.1
    assert ends == pytest.approx([-1.96, 1.96], abs=3 * 0.085) and loader.chance_best == 1
