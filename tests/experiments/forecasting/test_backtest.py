"""A forecast for a stretch of a log, beside what the log shows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from experiments.forecasting.backtest import backtest_window
from simulator.records.portfolio_reader import read_portfolio
from simulator.scenario import layers_of
from simulator.support.workers import Pool
from simulator.tables import TableOptions
from tests.helpers import exponential, sold

MONTH = 365.25 / 12


def test_a_window_has_the_claims_logged_in_it_on_the_contracts_sold_before_it():
    changes = {"time_unit": "month", "warranty.claim_fee": 10}
    layered = layers_of(sold(exponential(2), 24, changes=changes, failure_cost=100))
    contracts = pd.DataFrame({"unit": ["A", "B"], "sold": ["2026-01-31", "2026-08-01"]})
    log = pd.DataFrame(
        [
            ("A", "2026-05-01", "2026-06-30", 1),
            ("A", "2026-06-01", "2026-07-01", 20),
            ("A", "2026-11-01", "2026-12-31", 300),
            ("A", "2026-11-02", "2026-12-31", None),
            ("A", "2026-12-01", "2027-01-01", 4000),
            ("B", "2026-09-01", "2026-09-02", 50_000),
        ],
        columns=["unit", "date", "reported", "cost"],
    )
    portfolio = read_portfolio(layered, contracts, log, TableOptions.of(log))
    as_of, until = np.array(["2026-06-30", "2026-12-31"], "datetime64[D]").astype(int).tolist()
    with Pool(1, None) as pool:
        window = backtest_window(layered, portfolio, as_of, pool, until=until, replications=4096)
    # The claim with no amount counts as the average of those logged by the end.
    assert window.actual == 20 + 300 + (1 + 20 + 300 + 50_000) / 4 + 3 * 10
    claims = stats.poisson(184 / MONTH / 2)
    assert window.paid / 110 == pytest.approx(claims.mean(), abs=4 * claims.std() / 64)
    assert [window.low, window.high] == pytest.approx(110 * claims.ppf([0.025, 0.975]))
