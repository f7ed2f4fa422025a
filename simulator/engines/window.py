"""Histories seen from part-way through: what is known of their past, and their future by period.

For a forecast, both engines take a `ForecastWindow`: how far on each history is, and its logged
claims, which `rules/replay.py` turns into a start. They give a `Ledger` of payments by period. A
check's window `lists_claims_until_now` instead, which is the cut-off.

With a window, a number in the model may be an array with an entry for each lane, if
`model/lane_fields.py` lists its field. `scenario/cohorts.py` makes such models from many rows at
once, and `estimation/contract_batches.py` cuts a book into them. `scenario/fitted.py` gives each
lane its draw of the fitted values.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simulator.support.arrays import Array, Real, is_active, pick
from simulator.support.by_lane import narrowed

# A time this close after a period's end, as a share of the first period, still belongs to it.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class MeterReadings:
    """Each history's latest reading of its meter."""

    used: Array  # since the sale, or else `from_new`. NaN if there is no reading
    time: Array
    from_new: Array
    shortest: float  # a reading that comes sooner than this after the start of use says too little

    def rate(self, asset_age: Real) -> Array:
        """Of usage; NaN where it is not known."""
        in_use = self.time + self.from_new * asset_age
        return np.where(in_use > self.shortest, self.used / in_use, np.nan)


@dataclass(frozen=True)
class Past:
    """Logged claims. A history has `count` of them, in time order, from the place `first` on."""

    first: Array
    count: Array
    time: Array
    subsystem: Array  # its index among the model's subsystems
    paid: Array  # NaN where it is not known
    # A claim may have come up to this much before its `time`, as one dated by its day has.
    slack: float = 0.0
    since: Real = 0.0  # the log may lack a history's claims from before this time
    readings: MeterReadings | None = None

    def of(self, lanes: Array) -> "Past":
        """For some of the histories, with all the claims still in their places."""
        own = {name: getattr(self, name) for name in ("first", "count", "since", "readings")}
        return replace(self, **narrowed(own, lanes))


@dataclass(frozen=True)
class ForecastWindow:
    """Only what comes after `now` counts. With no `past`, that is simulated, and dropped."""

    now: Real  # on each history's own clock; below 0 if it has yet to begin
    ends: Array  # of the periods, counted from `now`
    payment_group: Array  # for each history. The payments of those that share one are added up
    past: Past | None = None
    # In place of all that, histories stop at `now`, and the vector engine lists their claims.
    lists_claims_until_now: bool = False
    # Adjacent histories with the same number here are of one contract, and can share work.
    contract: Array | None = None

    @classmethod
    def undivided(cls, lanes: int, now: Real = 0.0) -> "ForecastWindow":
        """For a caller that needs no ledger, but whose model's numbers differ by lane."""
        return cls(now, np.ones(1), np.zeros(lanes, dtype=int))

    def of(self, lanes: Array) -> "ForecastWindow":
        own = {name: getattr(self, name) for name in ("now", "payment_group", "contract")}
        return replace(self, past=self.past and self.past.of(lanes), **narrowed(own, lanes))


class Claimed(NamedTuple):
    """Settled failures, as `Ledger.enter_claims` takes them."""

    lanes: Array
    time: Real
    cost: Real
    counted: Real
    delay: Real


class Ledger:
    """What a block's histories pay after `now`. A last period takes all that is past the `ends`."""

    def __init__(self, window: ForecastWindow, discount_rate: float) -> None:
        self._window, self._rate = window, discount_rate
        size, periods = window.payment_group.size, window.ends.size + 1
        # For each history. All but the present value are undiscounted.
        self.claims, self.paid, self.present_value, self.visits = np.zeros((4, size))
        # The part of `paid` for failures by `now`, whose claims had not reached the log.
        self.unreported = np.zeros(size)
        # How long after `now` its cover ends, or would have but for a later claim.
        self.cover_left = np.full(size, -np.inf)
        # For each period, of all the histories together.
        self.claims_by_period, self.visits_by_period = np.zeros((2, periods))
        # By period and payment group. It has rows only as far as there are claims.
        self.paid_by_period = np.zeros((0, window.payment_group.max() + 1))

    def covers_until(self, lanes: Array | slice, end: Real) -> None:
        now = self._window.now if isinstance(lanes, slice) else pick(self._window.now, lanes)
        self.cover_left[lanes] = np.maximum(self.cover_left[lanes], self._after(end, now))

    def enter_unreported(self, failures: list[Claimed]) -> None:
        for each in failures:
            self.enter_claims(*each)

    def enter_claims(
        self, lanes: Array, time: Real, cost: Real, counted: Real, delay: Real
    ) -> None:
        """`cost` is discounted to time 0, from `delay` after `time`."""
        is_delayed = is_active(delay)
        kept, due, period = self._to_come(lanes, time + delay if is_delayed else time, counted)
        if not kept.size:
            return
        lanes, cost = lanes[kept], pick(cost, kept)
        paid, now = self._worth(cost, due), pick(self._window.now, lanes)
        if is_delayed:
            np.add.at(self.unreported, lanes, paid * (self._after(pick(time, kept), now) <= 0))
        np.add.at(self.claims, lanes, 1.0)
        np.add.at(self.paid, lanes, paid)
        np.add.at(self.present_value, lanes, self._worth(cost, now))
        np.add.at(self.claims_by_period, period, 1.0)
        rows, width = self.paid_by_period.shape
        if period.max() >= rows:
            more = np.zeros((period.max() + 1 - rows, width))
            self.paid_by_period = np.concatenate([self.paid_by_period, more])
        np.add.at(
            self.paid_by_period.ravel(), period * width + self._window.payment_group[lanes], paid
        )

    def enter_visits(self, lanes: Array, time: float, cost: float, happens: Real) -> None:
        kept, _, period = self._to_come(lanes, time, happens)
        paid = self._worth(cost, time)
        self.visits[lanes[kept]] += paid
        np.add.at(self.visits_by_period, period, paid)

    def _to_come(self, lanes: Array, time: Real, happens: Real) -> tuple[Array, Real, Array]:
        """The places, times and periods of what happens after `now`."""
        ahead = np.broadcast_to(self._after(time, pick(self._window.now, lanes)), lanes.size)
        kept = ((ahead > 0) & happens).nonzero()[0]
        return kept, pick(time, kept), np.searchsorted(self._window.ends, ahead[kept])

    def _after(self, time: Real, now: Real) -> Real:
        return time - now - _ROUNDING * self._window.ends[0]

    def _worth(self, cost: Real, time: Real) -> Real:
        return cost * np.exp(self._rate * time) if self._rate else cost
