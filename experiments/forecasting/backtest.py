"""What a scenario would have forecast for a stretch of a log, beside what the log shows."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from experiments.forecasting.calendar import period_ends
from experiments.forecasting.figures import central_range
from experiments.forecasting.first_pass import FirstPass, among
from experiments.forecasting.payments import Payments
from experiments.forecasting.simulation import number_of_replications, simulate_portfolio
from simulator.estimation.contract_batches import days_in_time_unit
from simulator.records.portfolio import Portfolio
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Array
from simulator.support.options import DEFAULT_SEED
from simulator.support.workers import Pool

# Fewer replications than this have too few in their tails to read a range from.
_FEW = 256


class WindowForecast(NamedTuple):
    """Of the claims that reach the log within a window. Sums are undiscounted, with fees."""

    paid: float  # expected
    low: float
    high: float
    claims: float  # expected
    actual: float | None  # None if the log has no costs
    actual_claims: int
    unpriced: int  # how many of those have no amount, and add only their fee to `actual`


def forecast_portfolio(
    layered: LayeredScenario,
    portfolio: Portfolio,
    as_of: int,
    pool: Pool,
    *,
    until: int,
    confidence: float = 0.95,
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
    sums.by_contract(is_sold.size)  # which refuses costs that overflow
    paid = sums.paid[:1].sum(axis=0)
    low, high = _range(paid, confidence)
    inside = is_sold[claims.contract] & (claims.logged > as_of) & (claims.logged <= until)
    actual = float(Payments(claims, first_pass.fee, as_of).cost[inside].sum())
    return WindowForecast(
        paid=float(paid.mean()),
        low=low,
        high=high,
        claims=float(sums.claims[0] / replications),
        actual=None if claims.cost_column is None else actual,
        actual_claims=int(inside.sum()),
        unpriced=int(np.isnan(claims.paid[inside]).sum()),
    )


def _range(paid: Array, confidence: float) -> tuple[float, float]:
    """Few replications are for a large book, whose total is near enough lognormal."""
    if paid.size >= _FEW or paid.min() <= 0:
        low, high = central_range(paid, confidence)
        return low, high
    logs, errors = np.log(paid), NormalDist().inv_cdf((1 + confidence) / 2)
    low, high = np.exp(logs.mean() + errors * logs.std(ddof=1) * np.array([-1, 1])).tolist()
    return low, high
