"""Lives, reliability, known parameters and weak sub-populations, against plain calculations."""

import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import optimize, stats

import wearcast
from experiments.cli.fit import fit as fit_command
from simulator.fitting import fit
from simulator.support.errors import InputError
from tests.simulator.fitting.test_references import DATA, needs_data, said

AGES = np.array([410, 780, 950, 950, 1320, 1400, 1500, 1500, 1500, 1500.0])
FAILED = np.arange(10) < 6
PUMPS = pd.DataFrame({"time": AGES, "event": FAILED.astype(int)})
WEAK = pd.DataFrame(
    {
        "Hours": [0.2, 1, 3, 8, 20, 45, 90, 250, 1500],
        "Status": list("FFFFFFFFS"),
        "Qty": [3, 4, 4, 4, 4, 4, 2, 1, 3000],
    }
)


def height(shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    return law.logpdf(AGES[FAILED]).sum() + law.logsf(AGES[~FAILED]).sum()


def deviance(result, scale_of):
    """Twice the fall of the likelihood along the curve that gives a scale for each shape."""
    found = optimize.minimize_scalar(lambda k: -height(k, scale_of(k)), bounds=(0.5, 6))
    return 2 * (result.log_likelihood + found.fun)


@pytest.mark.parametrize("end", ["low", "high"])
def test_limits_lie_where_the_profile_likelihood_has_fallen_to_the_edge(end):
    result = fit(PUMPS, law="weibull", at=1000, confidence=0.9)
    edge = pytest.approx(stats.chi2.ppf(0.9, 1) * (1 + 1.5 / 6), rel=2e-3)
    b10, mean, kept = result.life["b10"], result.life["mean"], result.reliability[1000]
    assert deviance(result, lambda k: b10[end] / (-math.log(0.9)) ** (1 / k)) == edge
    assert deviance(result, lambda k: mean[end] / math.gamma(1 + 1 / k)) == edge
    assert deviance(result, lambda k: 1000 / (-math.log(kept[end])) ** (1 / k)) == edge
    assert deviance(result, lambda k: result.intervals["scale"][end == "high"]) == edge
    assert all(each["low"] < each["estimate"] < each["high"] for each in (b10, mean, kept))


def test_with_many_failures_the_limits_come_from_the_standard_error():
    result = fit(pd.DataFrame({"time": [50, 150], "count": [5000, 5000]}), law="exponential")
    factor = math.exp(stats.norm.ppf(0.975) / 100)
    expected = {"estimate": 100, "low": 100 / factor, "high": 100 * factor}
    assert result.life["mean"] == pytest.approx(expected, rel=1e-5)


def test_a_known_shape_needs_one_failure():
    result = fit(PUMPS.tail(5), fix={"shape": 2})
    scale = math.sqrt((AGES[5:] ** 2).sum())
    assert result.parameters == pytest.approx({"shape": 2, "scale": scale}, rel=1e-5)
    assert result.intervals["shape"] == (2, 2)
    assert np.array(result.covariance) == pytest.approx(np.diag([0, 1 / 4]), abs=1e-4)
    assert result.aic == pytest.approx(2 - 2 * result.log_likelihood)
    assert pickle.loads(pickle.dumps(result)).life == result.life


def test_a_weak_sub_population_is_warned_of_and_forecast():
    assert said(fit(WEAK, law="weibull"), "susceptible=True")
    assert not said(fit(PUMPS, law="weibull"), "susceptible")
    result = fit(WEAK, law="weibull", susceptible=True, forecast=8760)
    assert result.forecast == pytest.approx(0.00005, abs=5e-6)
    assert result.to_dict()["life"]["b10"] == {"estimate": "inf", "low": "inf", "high": "inf"}


def test_a_large_file_is_judged_on_a_sample():
    generator = np.random.default_rng(1)
    lives = np.where(generator.random(30_000) < 0.05, generator.exponential(20, 30_000), np.inf)
    records = pd.DataFrame({"time": np.minimum(lives, 500), "event": (lives < 500).astype(int)})
    assert said(fit(records, law="weibull"), "weak sub-population")


def test_a_median_that_may_never_be_reached_has_a_lower_limit_only():
    records = WEAK.assign(Qty=[3, 4, 4, 4, 4, 4, 2, 1, 30])
    median = fit(records, law="weibull", susceptible=True).life["median"]
    assert median["estimate"] == median["high"] == math.inf
    # At its limit, the interval of the reliability just reaches a half.
    there = fit(records, law="weibull", susceptible=True, at=median["low"]).reliability
    assert there[median["low"]]["low"] == pytest.approx(0.5, abs=1e-3)


def test_the_pasted_lines_simulate_the_weak_share(tmp_path):
    result = fit(WEAK, law="weibull", susceptible=True)
    assert '"logit_susceptible"' in result.toml
    part = f'[component.part]\nfailure_cost = 1\nrepair = "replace"\n{result.toml}'
    (path := tmp_path / "weak.toml").write_text(f"[warranty]\nlength = 9000\n{part}")
    cost = wearcast.simulate(wearcast.Scenario.load(path), replications=20_000, seed=1).estimate
    # Each replacement is weak with the same chance.
    assert cost.mean == pytest.approx(26 / 3000, abs=4 * math.sqrt(26 / 3000 / 20_000))


def test_the_command_takes_the_flags(tmp_path):
    PUMPS.to_csv(path := tmp_path / "pumps.csv", index=False)
    words = [str(path), "--fix", "shape=1", "--at", "1000", "--confidence", "0.8"]
    answer = json.loads(CliRunner().invoke(fit_command, [*words, "--json"]).stdout)
    assert answer["confidence"] == 0.8
    assert answer["reliability"]["1000"]["estimate"] == pytest.approx(math.exp(-6000 / AGES.sum()))
    page = CliRunner().invoke(fit_command, words).stdout
    assert "80% interval" in page
    assert "reliability at 1000" in page


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": -1}, "an age above 0"),
        ({"forecast": True}, "a time above 0"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"fix": {"shap": 2}}, "has no shap"),
        ({"fix": {"shape": 0}}, "between 0 and inf"),
        ({"fix": {"shape": 1, "scale": 2}}, "no parameter to fit"),
    ],
)
def test_wrong_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        fit(PUMPS, **options)


def test_a_share_is_refused_where_every_unit_failed():
    with pytest.raises(InputError, match="no sign that some units never fail"):
        fit(PUMPS.head(6), law="weibull", susceptible=True)


@needs_data
def test_known_answers():
    cage = fit(DATA / "bearing_cage.csv", law="weibull", at=8000)
    assert cage.life["b10"]["estimate"] == pytest.approx(3903.1, rel=1e-3)
    assert cage.life["mean"]["estimate"] == pytest.approx(10_447.6, rel=1e-3)
    assert cage.reliability[8000]["estimate"] == pytest.approx(0.63509, rel=1e-3)
    known = fit(DATA / "bearing_cage.csv", fix={"shape": 2})
    assert known.parameters["scale"] == pytest.approx(12_320.3, rel=1e-3)
    weak = fit(DATA / "as-saved" / "lfp1370.txt", law="weibull", susceptible=True)
    expected = {"shape": 0.49598, "scale": 28.367, "susceptible": 0.0067445}
    assert weak.parameters == pytest.approx(expected, rel=1e-3)
    assert weak.log_likelihood == pytest.approx(-293.0329, abs=1e-3)


def test_large_ages_are_written_out(tmp_path):
    # Four failures in 61,560,000 hours: the scale is their quotient.
    records = tmp_path / "lives.csv"
    records.write_text("hours\n9000000\n12000000\n20000000\n20560000\n")
    page = CliRunner().invoke(fit_command, [str(records), "--law", "exponential"]).stdout
    assert "15,390,000" in page and "scale = 15390000 }" in page
    assert "e+0" not in page.partition("\nRead ")[0]
    assert repr(fit(records, law="exponential")) == "<Fit exponential: scale 15,390,000>"
