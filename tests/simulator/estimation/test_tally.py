"""Tallies against NumPy's and SciPy's statistics of the same columns."""

import pickle

import numpy as np
import pytest
from scipy import stats

import wearcast
from simulator.estimation.sampler import Study
from simulator.estimation.tally import Tally, critical_value


@pytest.mark.parametrize("freedom", [1, 15, 999, 1000, 10**7])
def test_critical_values_are_students(freedom):
    assert critical_value(0.999, freedom) == pytest.approx(stats.t.isf(0.0005, freedom), rel=1e-11)


def test_merged_blocks_give_the_error_of_a_weighted_sum():
    a, b = np.random.default_rng(1).gamma(2, size=(2, 4000)) + np.linspace(0, 3, 4000)
    pairs = [("a", "b"), ("c", "a"), ("b", "c")]
    tally, later = (
        Tally({"a": a[i:j], "b": b[i:j], "c": 2.0}, i, j - i, scrambled=False, pairs=pairs)
        for i, j in ((0, 1024), (1024, 4000))
    )
    tally.merge(later)
    found = tally.interval(0.0, {"a": 2, "b": -3, "c": 1}, 0.95)
    assert found.std_error == pytest.approx(stats.sem(2 * a - 3 * b), rel=1e-10)


def test_a_tally_grows_with_the_rate_policies_and_not_with_their_square(monkeypatch):
    tallies, run = [], Study.run
    monkeypatch.setattr(Study, "run", lambda *given: tallies.append(run(*given)) or tallies[-1])

    def size(count):
        scenario = {
            "component": {"seal": {"life": {"law": "weibull", "shape": 2, "scale": 1}}},
            "replacement": {"policy": "age", "interval": 1, "unit_price": 1, "breakdown_cost": 5},
            "policy": {f"p{i}": {"replacement": {"interval": 1 + i / count}} for i in range(count)},
        }
        wearcast.compare(wearcast.Scenario(scenario), replications=16, sampling="plain")
        return len(pickle.dumps(tallies[-1]))

    assert size(100) < 5 * size(25)
