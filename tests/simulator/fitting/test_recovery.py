"""Records simulated from known parameters give them back, with honest intervals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simulator.fitting import candidates, fit

SHAPE, SCALE = 2.5, 100.0


def lifetimes(rng, units):
    """Weibull lives with late entry and random censoring."""
    entry = rng.uniform(0, 40, units) * (rng.random(units) < 0.5)
    life = SCALE * ((entry / SCALE) ** SHAPE + rng.exponential(size=units)) ** (1 / SHAPE)
    end = entry + rng.uniform(40, 160, units)
    return pd.DataFrame({"time": np.minimum(life, end), "event": life < end, "entry": entry})


def histories(rng, units, repair, age_kept, *, age_fraction=None, entry=0.0, span=400.0):
    """One event at a time, as the scenario's rules say. Any visit is at half time."""
    rows = []
    for unit in range(units):
        time, age = 0.0, entry
        for stop, event in [(span / 2, "pm"), (span, "end")][age_fraction is None :]:
            while True:
                failing = SCALE * ((age / SCALE) ** SHAPE + rng.exponential()) ** (1 / SHAPE)
                if time + failing - age > stop:
                    break
                time += failing - age
                rows.append((unit, entry, entry + time, "failure"))
                age = age_kept * failing + (1 - age_kept) * age * (repair == "kijima-1")
            time, age = stop, (age + stop - time) * (1 - (age_fraction or 0))
            rows.append((unit, entry, entry + time, event))
    return pd.DataFrame(rows, columns=["unit", "entry", "time", "event"])


def assert_recovered(result, truth):
    def coordinates(values):
        return np.array([v if k in ("mu", "age_kept") else np.log(v) for k, v in values.items()])

    miss = coordinates(result.parameters) - coordinates(truth)
    assert miss @ np.linalg.solve(result.covariance, miss) < stats.chi2.isf(1e-4, len(miss))
    assert np.sqrt(np.diag(result.covariance)).max() < 0.15
    assert not any("poor" in note for note in result.notes)


@pytest.mark.parametrize(
    ("law", "source", "truth"),
    [
        ("weibull", stats.weibull_min(0.6, scale=50), {"shape": 0.6, "scale": 50}),
        ("gamma", stats.gamma(3, scale=20), {"shape": 3, "scale": 20}),
        ("lognormal", stats.lognorm(0.7, scale=np.exp(4)), {"mu": 4, "sigma": 0.7}),
        ("loglogistic", stats.fisk(3, scale=50), {"shape": 3, "scale": 50}),
        ("gompertz", stats.gompertz(0.1, scale=25), {"shape": 0.1, "scale": 25}),
    ],
)
@pytest.mark.long
def test_the_ranking_finds_the_law(law, source, truth):
    life = source.rvs(8_000, random_state=np.random.default_rng(1))
    result = fit(pd.DataFrame({"time": np.minimum(life, 150), "event": life < 150}))
    assert result.law == law
    assert_recovered(result, truth)


@pytest.mark.parametrize("repair", ["kijima-1", "kijima-2"])
def test_the_ranking_finds_the_repair_rule_of_used_units_with_visits(repair):
    records = histories(np.random.default_rng(2), 150, repair, 0.4, age_fraction=0.3, entry=80.0)
    shuffled = records.sample(frac=1, random_state=0)
    result = fit(shuffled, law="weibull", pm_age_fraction=0.3)
    assert result.repair == repair
    assert_recovered(result, {"shape": SHAPE, "scale": SCALE, "age_kept": 0.4})


@pytest.mark.parametrize("age_kept", [0.0, 0.4, 1.0])
@pytest.mark.long
def test_a_rough_search_on_a_sample_ends_at_the_same_fit(age_kept, monkeypatch):
    records = histories(np.random.default_rng(3), 80, "kijima-1", age_kept)
    whole = fit(records, law="weibull", repair="kijima-1")
    monkeypatch.setattr(candidates, "_SAMPLE_FAILURES", 100)
    sampled = fit(records, law="weibull", repair="kijima-1")
    assert sampled.parameters == pytest.approx(whole.parameters, rel=1e-3, abs=1e-5)


def assert_covered(results, truth):
    """Too few hits fail, and so do limits of the wrong width: misses are a weak test of that."""
    for key, value in truth.items():
        low, high = np.array([result.intervals[key] for result in results]).T
        hits = int(((low <= value) & (value <= high)).sum())
        assert stats.binomtest(hits, len(results), 0.95).pvalue > 1e-3, key
        spread = np.std([result.parameters[key] for result in results], ddof=1)
        ratio = np.mean(high - low) / (2 * 1.96 * spread)
        assert abs(np.log(ratio)) < 4 / np.sqrt(2 * len(results)), key


@pytest.mark.long
def test_intervals_on_lifetimes_cover():
    rng = np.random.default_rng(4)
    results = [fit(lifetimes(rng, 60), law="weibull") for _ in range(100)]
    assert_covered(results, {"shape": SHAPE, "scale": SCALE})


@pytest.mark.long
def test_intervals_on_kijima_histories_cover():
    rng = np.random.default_rng(5)
    records = (histories(rng, 40, "kijima-2", 0.5) for _ in range(20))
    results = [fit(each, law="weibull", repair="kijima-2") for each in records]
    assert_covered(results, {"shape": SHAPE, "scale": SCALE, "age_kept": 0.5})
