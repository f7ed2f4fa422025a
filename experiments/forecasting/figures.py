"""From the simulated payments to a forecast's figures."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.forecasting.calendar import MOST_YEARS, date_of
from experiments.forecasting.first_pass import FirstPass
from experiments.forecasting.result import ForecastPeriod, ForecastTotal
from experiments.forecasting.simulation import Sums
from simulator.sampling.sobol import SCRAMBLES
from simulator.support.arrays import Array
from simulator.support.errors import InputError

_STATES = ("in_force", "expired", "planned")


def level_name(probability: float) -> str:
    return f"{probability:.7g}"


def _quantiles(sample: Array, levels: list[float]) -> list[float]:
    """Each is a sum that some replication pays."""
    return list(np.quantile(sample, levels, method="inverted_cdf").tolist())


@dataclass(eq=False)
class Figures:
    first_pass: FirstPass
    sums: Sums
    last_days: Array  # of the periods
    confidence: float

    def __post_init__(self) -> None:
        sold = np.array(self.first_pass.portfolio.contracts.sold)
        # By contract: the expected claims, payments, present value and visits.
        self.means, self.ahead = np.zeros((sold.size, 4)), np.full(sold.size, -np.inf)
        for contracts, totals, ahead in self.sums.contracts:
            self.means[contracts] += totals / self.sums.width
            self.ahead[contracts] = np.maximum(self.ahead[contracts], ahead)
        if self.ahead.max() > self.first_pass.ends[-1]:
            raise InputError(f"a cover can renew for over {MOST_YEARS} years; check the time unit")
        if not np.isfinite(self.means).all():
            raise InputError("costs overflow; check that the rates are per unit of time")
        self.is_sold = sold <= self.first_pass.as_of
        self.state = np.where(self.is_sold, np.where(self.ahead > 0, 0, 1), 2)

    def _range(self, sample: Array) -> list[float]:
        return _quantiles(sample, [(1 - self.confidence) / 2, (1 + self.confidence) / 2])

    def _total(self, means: Array, sample: Array) -> ForecastTotal:
        claims, paid, present_value, visits = means.tolist()
        error = sample.reshape(-1, SCRAMBLES).mean(axis=0).std(ddof=1) / SCRAMBLES**0.5
        # With few possible sums, every scramble can round the same way and hide the error.
        error = max(error, 2 * np.ptp(sample) / sample.size)
        low, high = self._range(sample)
        return ForecastTotal(claims, paid, low, high, visits, float(error), present_value)

    def total(self) -> ForecastTotal:
        return self._total(self.means.sum(axis=0), self.sums.paid.sum(axis=0))

    def groups(self, names: list[str], group: Array) -> dict[str, ForecastTotal]:
        means = np.zeros((len(names), 4))
        np.add.at(means, group, self.means)
        return {
            name: self._total(means[at], self.sums.of_group(at)) for at, name in enumerate(names)
        }

    def reserve(self) -> dict[str, float]:
        levels = sorted([0.95, 0.99, self.confidence])
        reserves = _quantiles(self.sums.present_value, levels)
        return dict(zip(map(level_name, levels), reserves, strict=True))

    def sold_value(self) -> float:
        return float(self.means[self.is_sold, 2].sum())

    def counts(self) -> dict[str, int]:
        return {
            name: int(self.first_pass.count[self.state == at].sum())
            for at, name in enumerate(_STATES)
        }

    def periods(self, log_end: float) -> tuple[ForecastPeriod, ...]:
        """The log is complete up to the day `log_end`."""
        sums, furthest = self.sums, self.ahead.max()
        count = int(np.searchsorted(self.first_pass.ends, furthest)) + 1 if furthest > 0 else 0
        first_days = np.append(self.first_pass.as_of, self.last_days) + 1
        periods = []
        for at in range(count):
            paid = sums.paid[at] if at < len(sums.paid) else np.zeros(1)
            first, last = first_days[at], self.last_days[at]
            low, high = self._range(paid)
            actual, actual_claims = self._actual(first, last) if first <= log_end else (None, None)
            periods.append(
                ForecastPeriod(
                    start=date_of(first),
                    end=date_of(last),
                    claims=float(sums.claims[at] / sums.width),
                    paid=float(paid.mean()),
                    low=low,
                    high=high,
                    visits=float(sums.visits[at] / sums.width),
                    actual=actual,
                    actual_claims=actual_claims,
                )
            )
        return tuple(periods)

    def _actual(self, first: int, last: int) -> tuple[float | None, int]:
        claims = self.first_pass.portfolio.claims
        assert claims
        inside = (claims.day >= first) & (claims.day <= last)
        paid = float(np.nansum(claims.paid[inside]) + self.first_pass.fee[inside].sum())
        return None if claims.cost_column is None else paid, int(inside.sum())

    def by_contract(self, grouped: bool) -> dict[str, list[Any]]:
        contracts = self.first_pass.portfolio.contracts
        claims, paid, present_value, visits = self.means.T.tolist()
        return {
            "row": contracts.row,
            "unit": contracts.unit,
            **({"group": contracts.group} if grouped else {}),
            "sold": list(map(date_of, contracts.sold)),
            "count": contracts.count,
            "state": [_STATES[at].replace("_", " ") for at in self.state.tolist()],
            "claims": claims,
            "paid": paid,
            "present_value": present_value,
            "visits": visits,
        }
