"""What a scenario would have forecast for a stretch of a log, beside what the log shows."""

from typing import NamedTuple

import numpy as np

from experiments.forecasting.calendar import period_ends
from experiments.forecasting.figures import central_range
from experiments.forecasting.first_pass import FirstPass, among
from experiments.forecasting.payments import Payments
from experiments.forecasting.simulation import number_of_replications, simulate_portfolio
from simulator.estimation.contract_batches import days_in_time_unit, require_finite
from simulator.records.portfolio import Portfolio
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Array
from simulator.support.numerics import z_for
from simulator.support.options import DEFAULT_SEED
from simulator.support.workers import Pool

# Fewer replications than this have too few in their tails to read a range from.
_FEW = 256
_CONFIDENCE = 0.95


class WindowForecast(NamedTuple):
    """Of the claims that reach the log within a window. Sums are undiscounted, with fees."""

    paid: float  # expected
    low: float
    high: float
    actual: float  # with an estimate for each claim that has no amount


def backtest_window(
    layered: LayeredScenario,
    portfolio: Portfolio,
    as_of: int,
    pool: Pool,
    *,
    until: int,
    replications: int | None = None,
    seed: int = DEFAULT_SEED,
) -> WindowForecast:
    """Forecast the claims logged after `as_of` and up to `until`, on contracts sold by `as_of`.

    Give it the whole `portfolio` as `read_portfolio` gave it, and days counted from 1970. The
    forecast knows only the claims that were logged by `as_of`, and the later ones are the actual.
    Each claim's `subsystem` must be a place among those of `layered`. The range allows for the
    scenario's uncertain parameters. `replications` are as for `forecast`.

    Raises InputError if a row cannot be used under this scenario.
    """
    claims, days = portfolio.claims, days_in_time_unit(layered, "a back-test")
    assert claims and until > as_of
    # The second period is only there to hold the rest of every cover.
    ends = (np.array([until, period_ends(until, "year")[-1]]) - as_of) / days
    first_pass = FirstPass(portfolio, as_of, days, ends)
    first_pass.run(layered)
    portfolio.faults.refuse()
    is_sold = np.array(portfolio.contracts.sold) <= as_of
    first_pass.to_simulate = among(first_pass.to_simulate, is_sold)
    replications = number_of_replications(first_pass, 1, replications)
    sums = simulate_portfolio(first_pass, np.zeros(is_sold.size), replications, seed, pool)
    paid = require_finite(sums.paid[:1].sum(axis=0))
    inside = is_sold[claims.contract] & (claims.logged > as_of) & (claims.logged <= until)
    usual_cost = paid.sum() / (sums.claims[0] or 1)
    costs = Payments(claims, first_pass.fee, until).estimated_costs(usual_cost)
    return WindowForecast(float(paid.mean()), *_range(paid), float(costs[inside].sum()))


def _range(paid: Array) -> tuple[float, float]:
    """Few replications are for a large book, whose total is near enough lognormal."""
    if paid.size >= _FEW or paid.min() <= 0:
        low, high = central_range(paid, _CONFIDENCE)
        return low, high
    log_paid, z = np.log(paid), z_for(_CONFIDENCE)
    low, high = np.exp(log_paid.mean() + z * log_paid.std(ddof=1) * np.array([-1, 1])).tolist()
    return low, high
