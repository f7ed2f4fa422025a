"""Records that the engines simulate fit back to the scenario's own parameters."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from simulator.engines import run_block
from simulator.fitting import fit
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import layers_of
from tests.helpers import sold, weibull

UNITS, AGE, COVER = 400, 1.0, 10.0


def simulated(repair, age_fraction):
    keys = {} if repair == "minimal" else {"age_kept": 0.3}
    visits = {} if age_fraction is None else {"pm.count": 7, "pm.age_fraction": age_fraction}
    scenario = sold(weibull(2.5, 3), COVER, AGE, changes=visits, repair=repair, **keys)
    streams = Streams(StreamKey(11, "plain"), 0, UNITS)
    logs = run_block(layers_of(scenario).model, streams, "simpy", log=True).logs
    rows = [
        (unit, AGE + event.time, event.kind)
        for unit, log in enumerate(logs)
        for event in log
        if event.kind in ("failure", "pm")
    ]
    rows += [(unit, AGE + COVER, "end") for unit in range(UNITS)]
    return pd.DataFrame(rows, columns=["unit", "time", "event"]).assign(entry=AGE)


@pytest.mark.parametrize("age_fraction", [None, 0.0, 0.2], ids=["no visits", "idle", "visits"])
@pytest.mark.parametrize("repair", ["minimal", "kijima-1", "kijima-2"])
@pytest.mark.long
def test_the_fit_recovers_what_the_engine_was_given(repair, age_fraction):
    records = simulated(repair, age_fraction)
    assert ("pm" in set(records.event)) == (age_fraction is not None)
    result = fit(records, law="weibull", repair=repair, pm_age_fraction=age_fraction)
    shape, scale, *kept = result.parameters.values()
    miss = np.array([np.log(shape / 2.5), np.log(scale / 3), *(value - 0.3 for value in kept)])
    assert miss @ np.linalg.solve(result.covariance, miss) < stats.chi2.isf(1e-4, len(miss))
    assert np.sqrt(np.diag(result.covariance)).max() < 0.15


def test_a_fit_takes_numpy_numbers_and_shows_itself():
    records = pd.DataFrame({"time": [10, 30, 60], "event": [1, 1, 0]})
    result = fit(records, law="exponential", forecast=np.float32(50))
    assert result.forecast == pytest.approx(1 - np.exp(-1), rel=1e-5)
    assert repr(result) == "<Fit exponential: scale 50>"
    assert "<table" in result._repr_html_()
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert result.plot(ax=right) is figure
    assert (len(left.lines), len(right.lines)) == (0, 2)
