"""From the simulated payments, and those that the log shows to be owed, to a forecast's figures."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from experiments.forecasting.calendar import MOST_YEARS
from experiments.forecasting.first_pass import FirstPass
from experiments.forecasting.payments import Payments
from experiments.forecasting.result import ForecastPeriod, ForecastTotal
from experiments.forecasting.simulation import Sums
from simulator.sampling.sobol import SCRAMBLES
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.numerics import sample_quantiles
from simulator.tables.dates import date_of

_STATES = ("in_force", "expired", "planned")
_BY_CONTRACT = ("claims", "paid", "present_value", "visits", "unreported", "outstanding")


def level_name(probability: float) -> str:
    return f"{probability:.7g}"


def central_range(sample: Array, confidence: float) -> list[float]:
    return sample_quantiles(sample, [(1 - confidence) / 2, (1 + confidence) / 2])


@dataclass(eq=False)
class Figures:
    first_pass: FirstPass
    sums: Sums
    payments: Payments | None
    last_days: Array  # of the periods
    confidence: float

    def __post_init__(self) -> None:
        first_pass, sold = self.first_pass, np.array(self.first_pass.portfolio.contracts.sold)
        # Each figure's expected value, by contract.
        self.means, self.cover_time_left = self.sums.by_contract(sold.size)
        if self.cover_time_left.max() > first_pass.ends[-1]:
            raise InputError(f"a cover can renew for over {MOST_YEARS} years; check the time unit")
        self.is_sold = sold <= first_pass.as_of
        self.is_cancelled = self.is_sold & (first_pass.ended <= first_pass.as_of)
        self.cover_time_left[self.is_cancelled & (self.cover_time_left > 0)] = 0
        self.is_in_force = self.is_sold & (self.cover_time_left > 0)
        self.state = np.where(self.is_sold, np.where(self.is_in_force, 0, 1), 2)
        # What is owed on each logged claim, and the number of those claims on each contract.
        self.owed, self.unpaid = np.empty(0), np.zeros(sold.size)
        self.means["outstanding"] = np.zeros(sold.size)
        if self.payments:
            self._add_outstanding(self.payments)

    def _add_outstanding(self, payments: Payments) -> None:
        means, whose = self.means, payments.claims.contract
        usual_cost = means["paid"].sum() / (means["claims"].sum() or 1)
        self.owed = payments.estimated_costs(usual_cost) * payments.is_outstanding
        np.add.at(means["outstanding"], whose, self.owed)
        np.add.at(self.unpaid, whose, payments.is_outstanding)
        means["claims"] += self.unpaid
        for name in ("paid", "present_value"):
            means[name] += means["outstanding"]

    def _total(self, chosen: Array | slice, simulated: Array) -> ForecastTotal:
        means = {name: float(self.means[name][chosen].sum()) for name in _BY_CONTRACT}
        error = simulated.reshape(-1, SCRAMBLES).mean(axis=0).std(ddof=1) / SCRAMBLES**0.5
        # With few possible sums, every scramble can round the same way and hide the error.
        error = max(error, 2 * np.ptp(simulated) / simulated.size)
        low, high = central_range(simulated + means["outstanding"], self.confidence)
        return ForecastTotal(**means, low=low, high=high, std_error=float(error))

    def total(self) -> ForecastTotal:
        return self._total(slice(None), self.sums.paid.sum(axis=0))

    def groups(self, names: list[str], group: Array) -> dict[str, ForecastTotal]:
        members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
        return {x: self._total(members[at], self.sums.of_group(at)) for at, x in enumerate(names)}

    def reserve(self) -> dict[str, float]:
        levels = sorted([0.95, 0.99, self.confidence])
        reserves = sample_quantiles(self.sums.present_value + self.owed.sum(), levels)
        return dict(zip(map(level_name, levels), reserves, strict=True))

    def of_sold(self, name: str) -> float:
        """A figure's total for the contracts already sold."""
        return float(self.means[name][self.is_sold].sum())

    def counts(self) -> dict[str, int]:
        return {
            name: int(self.first_pass.count[self.state == at].sum())
            for at, name in enumerate(_STATES)
        }

    def periods(self, log_end: float) -> tuple[ForecastPeriod, ...]:
        """The log is complete up to the day `log_end`."""
        return tuple(self._span(at, at, log_end) for at in range(self._number_of_periods))

    def years(self, log_end: float) -> tuple[ForecastPeriod, ...]:
        years = [date_of(day).year for day in self.last_days[: self._number_of_periods]]
        return tuple(
            self._span(bisect_left(years, year), bisect_right(years, year) - 1, log_end)
            for year in dict.fromkeys(years)
        )

    @cached_property
    def _number_of_periods(self) -> int:
        ends, reach = self.first_pass.ends, self.cover_time_left.max() + self.first_pass.long_delay
        if reach > 0:
            return min(int(np.searchsorted(ends, reach)) + 1, ends.size)
        return int(self.means["claims"].any())

    def _span(self, first: int, last: int, log_end: float) -> ForecastPeriod:
        """These periods together. The first of all has what is owed, and the last all the rest."""
        sums, is_final = self.sums, last == self._number_of_periods - 1
        rows = slice(first, None if is_final else last + 1)
        paid = sums.paid[rows].sum(axis=0) + self.owed.sum() * (first == 0)
        after, until = (
            self.last_days[first - 1] if first else self.first_pass.as_of,
            self.last_days[last],
        )
        low, high = central_range(paid, self.confidence)
        actual = actual_claims = None
        if (payments := self.payments) and after < log_end:
            inside = payments.paid_within(after, log_end if is_final else min(until, log_end))
            inside &= payments.claims.day <= until
            actual = float(payments.cost[inside].sum()) if payments.has_amounts else None
            actual_claims = int(inside.sum())
        return ForecastPeriod(
            start=date_of(after + 1),
            end=date_of(until),
            claims=float(sums.claims[rows].sum() / sums.width + self.unpaid.sum() * (first == 0)),
            paid=float(paid.mean()),
            low=low,
            high=high,
            visits=float(sums.visits[rows].sum() / sums.width),
            actual=actual,
            actual_claims=actual_claims,
        )

    def by_contract(self, grouped: bool) -> dict[str, list[Any]]:
        contracts, states = self.first_pass.portfolio.contracts, np.array(_STATES, dtype=object)
        states = np.where(self.is_cancelled, "cancelled", states[self.state])
        ended = [date_of(day) if day < np.inf else None for day in contracts.ended]
        return {
            "row": contracts.row,
            "unit": contracts.unit,
            **({"group": contracts.group} if grouped else {}),
            "sold": list(map(date_of, contracts.sold)),
            "count": contracts.count,
            "state": [state.replace("_", " ") for state in states],
            **{name: self.means[name].tolist() for name in _BY_CONTRACT},
            **({"cancelled": ended} if any(ended) else {}),
        }
