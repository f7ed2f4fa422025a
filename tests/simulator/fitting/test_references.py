"""Fits against figures that other programs and the literature give."""

import csv
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simulator.fitting import fit
from simulator.model.laws import PARAMETRIC
from simulator.support.errors import InputError
from tests.helpers import ROOT, cases

DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the real failure records (../shared/data) may not be redistributed"
)
EXPECTED = (
    list(csv.DictReader((DATA / "expected.csv").read_text().splitlines())) if DATA.is_dir() else []
)
FEW = pd.DataFrame({"time": range(1, 7), "event": [1] * 5 + [0], "count": [1] * 5 + [100]})


def said(result, words):
    return any(words in note for note in result.notes)


@needs_data
@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: f"{row['data']} {row['model']}")
def test_reference_fits(row):
    model, _, mode = row["model"].partition(" ")
    choice = {"law": model} if model in PARAMETRIC else {"law": "weibull", "repair": model}
    result = fit(DATA / f"{row['data']}.csv", mode=mode or None, **choice)
    pairs = (pair.split("=") for pair in row["parameters"].split())
    assert result.parameters == pytest.approx({k: float(v) for k, v in pairs}, rel=1e-3)
    assert result.log_likelihood == pytest.approx(float(row["log_likelihood"]), abs=1e-3)
    assert said(result, "sits on its bound") == row["parameters"].endswith("age_kept=1")
    assert np.linalg.eigvalsh(result.covariance).min() > 0


@needs_data
def test_valve_seats_mean_cumulative_count():
    curve = fit(DATA / "valve_seats.csv", law="weibull").observed().set_index("time")
    assert curve.mean_cumulative[653] == pytest.approx(1.543, abs=5e-4)


@needs_data
def test_bearing_cages_due_to_fail():
    result = fit(DATA / "bearing_cage.csv", law="weibull", forecast=300)
    assert result.forecast == pytest.approx(5.058, rel=1e-3)


@needs_data
@pytest.mark.parametrize("name", ["valve_seats", "grampus"])
def test_tied_failures_give_no_kijima_optimum(name):
    with pytest.raises(InputError, match=r"row \d+: .*tied.*unbounded.*merge_ties=True"):
        fit(DATA / f"{name}.csv", repair="kijima-2")
    result = fit(DATA / f"{name}.csv")
    assert result.repair == "minimal"
    assert said(result, "unbounded")


@needs_data
def test_late_entry_counts_and_a_poor_fit_is_named():
    result = fit(DATA / "circuit_packs.csv", law="weibull", columns={"entry": None})
    assert result.parameters["shape"] == pytest.approx(0.52, abs=0.005)
    assert said(fit(DATA / "circuit_packs.csv", law="weibull"), "The fit is poor")


def test_five_failures_among_many_survivors():
    result = fit(FEW, law="weibull")
    assert result.parameters == pytest.approx({"shape": 1.2155, "scale": 71.83}, rel=1e-4)


@pytest.mark.parametrize("law", PARAMETRIC)
@pytest.mark.parametrize("factor", cases([1e-6, 1e6], long=[1e-6]))
@pytest.mark.long
def test_the_unit_of_time_changes_only_the_scale(law, factor):
    records = pd.DataFrame({"time": [3.0, 5, 6, 8, 9, 10], "event": [1, 1, 1, 1, 1, 0]})
    expected = dict(fit(records, law=law).parameters)
    if law == "lognormal":
        expected["mu"] += math.log(factor)
    else:
        expected["scale"] *= factor
    scaled = fit(records.assign(time=records.time * factor), law=law)
    assert scaled.parameters == pytest.approx(expected, rel=1e-4)


def test_the_unit_of_time_leaves_a_kijima_fit_alone():
    times = np.cumsum([20, 13, 11, 12, 7, 9, 5, 8, 6, 4, 7, 3, 5.0])
    small, large = (
        fit(pd.DataFrame({"time": times * factor}), law="weibull", repair="kijima-1").parameters
        for factor in (1e-6, 1e6)
    )
    assert 0 < small["age_kept"] < 1
    assert large == pytest.approx(small | {"scale": small["scale"] * 1e12}, rel=1e-4)


@pytest.mark.parametrize(
    ("law", "family", "convert"),
    [
        ("weibull", stats.weibull_min, lambda p: (p["shape"], 0, p["scale"])),
        ("gamma", stats.gamma, lambda p: (p["shape"], 0, p["scale"])),
        ("lognormal", stats.lognorm, lambda p: (p["sigma"], 0, math.exp(p["mu"]))),
        ("loglogistic", stats.fisk, lambda p: (p["shape"], 0, p["scale"])),
        ("gompertz", stats.gompertz, lambda p: (p["shape"], 0, p["scale"])),
    ],
)
@pytest.mark.long
def test_mixed_censoring_against_scipy(law, family, convert):
    exact, running, windows = [1.2, 1.9, 2.4, 2.6, 3.3], [2.0, 3.5], [[0, 1.5], [2, 3]]
    records = pd.DataFrame(
        [(t, None, 1) for t in exact]
        + [(t, None, 0) for t in running]
        + [(high, low, 1) for low, high in windows],
        columns=["time", "time_lower", "event"],
    )
    expected = family.fit(stats.CensoredData(exact, right=running, interval=windows), floc=0)
    assert convert(fit(records, law=law).parameters) == pytest.approx(expected, rel=1e-3)


def test_lognormal_covariance_and_interval_in_closed_form():
    logs = np.array([0.3, 1.1, 1.4, 2.0, 2.2, 3.5])
    n, sigma = len(logs), logs.std()
    result = fit(pd.DataFrame({"time": np.exp(logs)}), law="lognormal")
    np.testing.assert_allclose(result.covariance, [[sigma**2 / n, 0], [0, 0.5 / n]], atol=1e-5)
    reach = sigma * math.sqrt(math.expm1(stats.chi2.ppf(0.95, 1) * (1 + 1.5 / n) / n))
    assert result.intervals["mu"] - logs.mean() == pytest.approx([-reach, reach], rel=1e-3)
    # Student's law gives its exact coverage: 91% without Bartlett's factor.
    half_width = np.ptp(result.intervals["mu"]) / 2
    assert 0.94 < 1 - 2 * stats.t.sf(half_width / stats.sem(logs), n - 1) < 0.96


def test_very_tight_lives():
    times = 1e4 + np.array([-1.3, -0.6, -0.1, 0.2, 0.7, 1.4])
    result = fit(pd.DataFrame({"time": times}), law="lognormal")
    assert result.parameters["sigma"] == pytest.approx(np.log(times).std(), rel=1e-4)


def test_kaplan_meier_against_scipy():
    failed, running = [2, 3, 3, 7, 9], [1, 3, 8, 10]
    records = pd.DataFrame({"time": failed + running, "event": [1] * 5 + [0] * 4})
    curve = fit(records, law="weibull").observed()
    expected = stats.ecdf(stats.CensoredData(failed, right=running)).cdf.evaluate(curve.time)
    np.testing.assert_allclose(curve.share_failed, expected)


def test_observed_curves_with_late_entry_and_with_windows():
    late = pd.DataFrame({"time": [2, 5, 4, 6], "event": [1, 0, 1, 0], "entry": [0, 0, 2, 3]})
    # Two are at risk at age 2, and three at age 4.
    np.testing.assert_allclose(fit(late, law="exponential").observed().share_failed, [1 / 2, 2 / 3])
    # Inspected once each, 1 of 4 had failed by age 1, and 3 of 4 by age 2.
    once = pd.DataFrame(
        {"time": [1, 1, 2, 2], "event": [1, 0, 1, 0], "count": [1, 3, 3, 1], "time_lower": 0}
    )
    shares = fit(once, law="weibull").observed().share_failed
    np.testing.assert_allclose(shares, [1 / 4, 3 / 4], atol=1e-5)
