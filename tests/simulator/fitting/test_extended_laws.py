"""Covariates, mixtures, locations, forecasts and whole scenarios, against plain calculations."""

import math
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import simulator
import wearcast
from simulator.estimation.uncertainty import DRAWS, drawn_model
from simulator.scenario import layers_of
from tests.helpers import covers
from tests.simulator.fitting.test_references import DATA, needs_data, said
from wearcast import InputError, Scenario, fit


def censored(lives, end, **columns):
    return pd.DataFrame({"time": np.minimum(lives, end), "event": (lives < end) * 1, **columns})


def pasted(result, length):
    return Scenario(
        tomllib.loads(f"[warranty]\nlength = {length}\n[component.part]\n{result.toml}")
    )


def loaded():
    rng = np.random.default_rng(1)
    load = rng.uniform(20, 60, 80).round()
    lives = 900 * np.exp(-0.05 * load) * rng.weibull(2, 80)
    table = censored(lives, 200, entry=np.minimum(lives / 2, 10), n=rng.integers(1, 4, 80))
    return table.rename(columns={"n": "count"}).assign(**{"Load (kN)": load, "cost": 1})


@pytest.mark.parametrize("law", ["weibull", "lognormal"])
def test_an_effect_with_late_entry_and_counts_is_the_likelihoods_maximum(law):
    table = loaded()

    def depth(x):
        scale = np.exp(x[1] + x[2] * (table["Load (kN)"] - 40) / 10)
        life = (stats.weibull_min if law == "weibull" else stats.lognorm)(
            math.exp(x[0]), scale=scale
        )
        each = np.where(table.event, life.logpdf(table.time), life.logsf(table.time))
        return -table["count"] @ (each - life.logsf(table.entry))

    best = optimize.minimize(depth, [0, 5, 0])
    result = fit(table, law=law, covariate="Load (kN)")
    assert (result.log_likelihood, result.effects["Load (kN)"]) == pytest.approx(
        (-best.fun, best.x[2] / 10), rel=1e-4
    )
    # The scenario's draws of the life at a load of 40 have the spread that the curvature gives.
    model = layers_of(pasted(result, 100).with_changes({"Load_kN": 40})).model
    drawn = drawn_model(model, 1, np.arange(DRAWS)).components["part"].life
    centres = np.log(drawn.scale) if law == "weibull" else drawn.mu
    step = 1e-3 * np.eye(3)
    curvature = [
        [
            depth(best.x + a + b)
            - depth(best.x + a - b)
            - depth(best.x - a + b)
            + depth(best.x - a - b)
            for a in step
        ]
        for b in step
    ]
    error = math.sqrt(np.linalg.inv(np.array(curvature) / 4e-6)[1, 1])
    assert (centres.mean(), centres.std()) == pytest.approx((best.x[1], error), abs=error / 20)


def test_a_covariate_reaches_a_price_and_a_forecast_through_its_own_column():
    result = fit(loaded(), law="weibull", covariate="Load (kN)")
    scenario = pasted(result, 100).with_changes(
        {"time_unit": "day", "component.part.failure_cost": 1}
    )
    stock = pd.DataFrame({"unit": ["a", "b"], "Load (kN)": [20, 60]})
    scales = result.parameters["scale"] * np.exp(result.effects["Load (kN)"] * np.array([20, 60]))
    truths = (100 / scales) ** result.parameters["shape"]
    rows = wearcast.price(scenario, table=stock, replications=4096).rows
    assert all(covers(row.expected_cost, truth) for row, truth in zip(rows, truths, strict=True))
    book = wearcast.forecast(
        scenario, contracts=stock.assign(sold="2026-01-31"), as_of="2026-01-31"
    )
    # The fit's own doubt raises the mean by under a hundredth.
    assert book.total.paid == pytest.approx(truths.sum(), rel=0.03)


def test_several_effects_agree_with_a_plain_search():
    rng = np.random.default_rng(8)
    x = rng.normal([50, 0], [10, 0.01], (30_000, 2))
    table = censored(np.exp(x @ [0.02, -30]) * rng.weibull(1.5, len(x)), 4, a=x[:, 0], b=x[:, 1])
    scores = np.column_stack([np.ones(len(x)), (x - [50, 0]) / [10, 0.01]])

    def depth(p):
        z = math.exp(p[0]) * (np.log(table.time.to_numpy()) - scores @ p[1:])
        return np.mean(np.exp(z) - table.event.to_numpy() * (p[0] + z))

    best, result = (
        optimize.minimize(depth, [0, 1, 0, 0], tol=1e-8),
        fit(table, law="weibull", covariate=["a", "b"]),
    )
    assert list(result.effects.values()) == pytest.approx(best.x[2:] / [10, 0.01], rel=1e-4)
    # A Weibull's effect has about this standard error.
    low, high = result.effect_intervals["a"]
    assert (high - low) / 3.92 == pytest.approx(1 / (15 * math.sqrt(result.failures)), rel=0.1)


def repaired(rng, units=60, kept=1.0):
    rows = []
    for unit in range(units):
        scale, time, age = 10 * math.exp(0.5 * (unit % 2)), 0.0, 0.0
        while time + (gap := scale * ((age / scale) ** 2 + rng.exponential()) ** 0.5 - age) < 20:
            time, age = time + gap, kept * (age + gap)
            rows.append((unit, time, "failure", unit % 2))
        rows.append((unit, 20.0, "end", unit % 2))
    return pd.DataFrame(rows, columns=["unit", "time", "event", "gentle"])


def test_histories_take_a_covariate_and_give_a_forecast():
    table = repaired(np.random.default_rng(2))
    result = fit(table, repair="minimal", covariate="gentle", forecast=5)
    failed = table[table.event == "failure"]
    # The power law's estimates are closed forms when every unit is watched as long.
    shape, counts = len(failed) / np.log(20 / failed.time).sum(), failed.gentle.value_counts()
    assert result.effects["gentle"] == pytest.approx(
        math.log(counts[0] / counts[1]) / shape, rel=1e-5
    )
    mean = len(failed) * (1.25**shape - 1)
    assert result.forecast == pytest.approx(mean, rel=1e-5)
    slope = len(failed) * 1.25**shape * math.log(1.25) * shape
    deviation = math.sqrt(mean + (mean**2 + slope**2) / len(failed))
    assert result.forecast_interval == pytest.approx(
        (mean - 1.96 * deviation, mean + 1.96 * deviation), abs=deviation / 3
    )


def test_a_forecast_under_a_kijima_rule_goes_on_from_the_virtual_ages():
    table = repaired(np.random.default_rng(3), 30, 0.4)
    result = fit(table, repair="kijima-2", forecast=6)
    (shape, scale, kept), ages = result.parameters.values(), []
    for _, times in table.groupby("unit").time:
        age = 0.0
        for gap in np.diff(times, prepend=0):
            now, age = age + gap, kept * (age + gap)
        ages.append(now)
    life = {"law": "weibull", "shape": shape, "scale": scale}
    part = {"life": life, "repair": "kijima-2", "age_kept": kept, "failure_cost": 30}
    fleet = {
        "asset": {"age": {"values": ages}},
        "warranty": {"length": 6},
        "component": {"a": part},
    }
    assert covers(wearcast.simulate(Scenario(fleet), sampling="plain").estimate, result.forecast)


def test_a_log_forecasts_only_units_in_service_and_under_cover():
    rows = [(n, "2026-01-01", day) for n in "abc" for day in ("2026-03-01", "2026-06-01")]
    log = pd.DataFrame([*rows, ("d", "2024-01-01", None)], columns=["unit", "sold", "failed"])
    result = fit(log, law="exponential", cutoff="2026-10-01", cover=365, forecast=1000)
    assert result.forecast == pytest.approx(6 / (3 * 273 + 365) * 3 * 92, rel=0.01)


def mixed():
    rng = np.random.default_rng(4)
    return censored(np.append(10 * rng.weibull(1.5, 40), 100 * rng.weibull(5, 80)), 120)


def test_a_mixture_is_warned_of_found_and_simulated():
    table = mixed()

    def depth(x):
        kinds = [
            stats.weibull_min(*np.exp(x[at : at + 1]), scale=np.exp(x[at + 1])) for at in (0, 2)
        ]
        one, two = (
            np.where(table.event, kind.pdf(table.time), kind.sf(table.time)) for kind in kinds
        )
        return -np.log(x[4] * one + (1 - x[4]) * two).sum()

    best = optimize.minimize(
        depth, [*np.log([1.5, 10, 5, 100]), 1 / 3], bounds=[(-9, 9)] * 4 + [(0.1, 0.9)]
    )
    assert "A mixture fits clearly better" in fit(table).notes[0]
    result = fit(table, mixture=True)
    assert list(result.parameters.values()) == pytest.approx(
        [*np.exp(best.x[:4]), best.x[4]], rel=1e-3
    )
    assert said(result, "no fit_covariance") and "fit_covariance" not in result.toml
    surviving = sum(
        w * math.exp(-((50 / math.exp(best.x[at + 1])) ** math.exp(best.x[at])))
        for at, w in ((0, best.x[4]), (2, 1 - best.x[4]))
    )
    assert wearcast.closed_form(
        pasted(result, 50).with_changes({"component.part.failure_cost": 1})
    ).value == pytest.approx(-math.log(surviving), rel=1e-3)


@pytest.mark.long
def test_a_kind_that_collapses_on_to_one_age_is_refused():
    lives = np.append(stats.weibull_min.ppf(np.arange(1, 13) / 13, 2, scale=100), [300] * 5)
    with pytest.raises(InputError, match="collapses"):
        fit(censored(lives, 1e9), mixture=True)


def test_a_location_is_the_likelihoods_peak_and_can_be_drawn():
    lives = 50 + 100 * np.random.default_rng(5).weibull(2.2, 150)
    result = fit(censored(lives, 1e9), location=True)
    shape, location, scale = stats.weibull_min.fit(lives, 2.2, loc=50, scale=100)
    assert result.parameters == pytest.approx(
        {"shape": shape, "scale": scale, "location": location}, rel=1e-3
    )
    assert (
        result.intervals["location"][0] < location < result.intervals["location"][1] <= lives.min()
    )
    drawn = (
        drawn_model(layers_of(pasted(result, 9)).model, 1, np.arange(DRAWS)).components["part"].life
    )
    assert drawn.location.std() == pytest.approx(math.sqrt(result.covariance[2][2]), rel=0.05)


def test_a_location_with_no_maximum_is_refused_and_one_at_0_is_said():
    even = np.arange(1, 41) / 41
    with pytest.raises(InputError, match="no maximum"):
        fit(censored(50 + stats.weibull_min.ppf(even, 0.6), 1e9), location=True)
    result = fit(censored(300 - stats.gamma.ppf(even, 2, scale=20), 1e9), location=True)
    assert result.parameters["location"] == 0 < result.intervals["location"][1]
    assert said(result, "fits best at 0") and pasted(result, 1).name


def test_with_no_failure_a_known_shape_bounds_the_scale():
    ages = np.array([100.0, 200, 400])
    result = fit(
        pd.DataFrame({"time": ages, "status": "running"}), fix={"shape": 2}, confidence=0.9, at=100
    )
    bound = math.sqrt((ages**2).sum() / math.log(10))
    assert result.intervals["scale"] == (pytest.approx(bound), math.inf)
    assert result.reliability[100]["low"] == pytest.approx(math.exp(-((100 / bound) ** 2)))
    assert result.to_dict()["parameters"]["scale"] == "inf" and result.plot()
    assert layers_of(pasted(result, 1)).model.components["part"].life.scale == pytest.approx(bound)


def test_a_scenario_has_a_component_and_a_law_of_bills_for_each_mode(tmp_path):
    rng, rows = np.random.default_rng(6), []
    for unit in range(60):
        for mode, rate, bill in (
            ("pump 2.0", 1.5, 100),
            ('se"al', 0.7, 900),
            ("", 0.2, 50),
            ("rare", 0.03, 5),
        ):
            days = np.sort(rng.choice(np.arange(1, 365), rng.poisson(rate), replace=False))
            rows += [
                (
                    unit,
                    "2024-01-01",
                    pd.Timestamp("2024-01-01") + pd.Timedelta(days=day),
                    mode,
                    bill * rng.lognormal(0, 0.5),
                )
                for day in days
            ]
        rows += [] if rows[-1][0] == unit else [(unit, "2024-01-01", None, "", None)]
    log = pd.DataFrame(rows, columns=["unit", "sold", "failed", "mode", "cost"])
    log.to_csv(tmp_path / "log.csv", index=False)
    options = {"cutoff": "2026-01-01", "cover": 365, "repair": "minimal"}
    # Under minimal repair a fit by mode expects just the costs that were seen. A calibration
    # expects them within their standard error, since it puts them in the prices of the cut-off.
    error = np.sqrt((log.cost**2).sum()) / log.cost.sum()
    for function, within in ((simulator.fit, 1e-4), (fit, error)):
        function(tmp_path / "log.csv", **options, scenario=tmp_path / "made.toml")
        scenario = Scenario.load(tmp_path / "made.toml")
        parts = scenario.to_dict()["component"]
        assert set(parts) == {"pump-2-0", 'se"al', "other-modes", "rare"} and not scenario.warnings
        assert parts["pump-2-0"]["failure_cost"]["law"] == "lognormal"
        value = wearcast.closed_form(scenario).value
        assert value == pytest.approx(log.cost.sum() / 60, rel=within)
    with pytest.raises(InputError, match="would be lost"):
        fit(
            tmp_path / "log.csv",
            cutoff="2026-01-01",
            law="exponential",
            scenario=tmp_path / "log.csv",
        )


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"x": 3}, {}, "every unit has the value 3"),
        ({"x": "hot"}, {}, "needs numbers"),
        ({"x": [None, *range(119)]}, {}, "a value for every unit"),
        ({"x": range(120), "y": range(0, 240, 2)}, {}, "follows from the other"),
        ({"x": range(120)}, {"location": True}, "cannot go with"),
    ],
)
def test_a_covariate_that_cannot_serve_is_refused(columns, options, words):
    with pytest.raises(InputError, match=words):
        fit(mixed().assign(**columns), covariate=list(columns), **options)


def test_the_fit_is_straight_on_its_own_paper():
    lives = np.random.default_rng(7).lognormal(5, 1, 30)
    paper = fit(censored(lives, 400), law="lognormal").plot().axes[1]
    line, points = paper.lines
    assert np.ptp(line.get_ydata() - np.log(line.get_xdata())) < 1e-6
    heights = dict(
        zip((x.get_text() for x in paper.get_yticklabels()), paper.get_yticks(), strict=True)
    )
    share = stats.norm.ppf((np.arange(len(points.get_ydata())) + 0.5) / 30)
    sigma = (heights["50%"] - heights["10%"]) / stats.norm.ppf(0.9)
    assert points.get_ydata() == pytest.approx(heights["50%"] + sigma * share)


@pytest.mark.long
@needs_data
def test_known_answers():
    device = fit(DATA / "as-saved" / "DeviceA.txt", covariate="Celsius")
    assert [
        *device.parameters.values(),
        *device.effects.values(),
        device.log_likelihood,
    ] == pytest.approx([1.42640, 359_692, -0.066310, -323.6148], rel=1e-4)
    both = fit(DATA / "as-saved" / "DeviceG.txt", mixture=True)
    assert [*both.parameters.values(), both.log_likelihood] == pytest.approx(
        [1.04837, 43.359, 2.90759, 311.35, 0.33891, -140.6791], rel=1e-4
    )
