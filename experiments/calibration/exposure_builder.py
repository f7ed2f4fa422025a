"""From a book as it was read to what it shows: time under cover, and claims as whole bills."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from experiments.calibration.template import PLACEHOLDER_COVER_DAYS
from simulator.engines.rules.claims import is_covered, rounding_in, under_the_terms
from simulator.engines.rules.presale import prepare
from simulator.estimation.contract_batches import SLACK_DAYS, ContractBatch
from simulator.fitting.calibration.observed import LoggedClaims, ObservedUnits, Visits
from simulator.model.equipment import Cover
from simulator.model.model import Model
from simulator.model.randoms import fixed_value
from simulator.records.portfolio import Portfolio
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Array, filled, ignore_float_errors
from simulator.support.by_lane import narrowed
from simulator.support.errors import InputError
from simulator.support.numerics import significant
from simulator.support.options import option

_SHARE_GRID_POINTS = 240
_BY_COMPONENT = ("first", "last", "age", "spare_age", "deductible", "factor")


@dataclass(eq=False)
class ExposureBuilder:
    """Give it each batch of contracts, and then ask for the `result`."""

    portfolio: Portfolio
    cutoff: int
    days_per_time_unit: float
    components: int
    are_bills: bool  # or else the log's costs are what was paid
    visit_effect: tuple[float, float]  # as `Visits` has them, for those in the log
    plans: dict[tuple[tuple[float, float, float], ...], int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        contracts, claims = self.portfolio.contracts, self.portfolio.claims
        assert claims
        self.claims, self.sold = claims, np.array(contracts.sold)
        size, logged = self.sold.size, claims.day.size
        days, by_component = self.days_per_time_unit, (size, self.components)
        self.censoring_time = (np.minimum(contracts.ended, self.cutoff) - self.sold) / days
        self.units = ObservedUnits(
            number=np.array(contracts.count, dtype=float),
            schedule=np.zeros(size, dtype=int),
            now=(self.cutoff - self.sold) / days,
            rate=np.full(size, math.nan),
            usage_limit=np.full(size, math.nan),
            **{name: np.zeros(by_component) for name in _BY_COMPONENT},
        )
        # A date stands for the end of its day, so a failure came half a day before, on average.
        self.time = np.maximum(claims.day - self.sold[claims.contract] - 0.5, 0.25) / days
        self.is_logged = (claims.logged <= self.cutoff) & ~(claims.day < claims.since)
        # By claim. Those that are not `is_due` lie outside the cover, or were paid nothing.
        self.bill, self.payment = np.full((2, logged), math.nan)
        self.is_due, self.is_capped, self.is_unpaid, self.exceeds_limit = np.zeros(
            (4, logged), dtype=bool
        )
        whose, day = self.portfolio.visits
        order = np.lexsort((day, whose))
        order = order[((day > self.sold[whose]) & (day <= self.cutoff))[order]]
        # The contract and the time of each visit in the log. They stand in place of any plan.
        self.visited = whose[order]
        self.visit_time = (day[order] - self.sold[self.visited] - 0.5) / days
        self.logs_visits = bool(order.size)

    @ignore_float_errors
    def add(self, batch: ContractBatch, model: Model, *, has_rates: bool) -> None:
        """With `has_rates`, a rate of usage that is one number is each unit's own."""
        units, rows, timeline = self.units, batch.contract, model.timeline
        contracts = self.portfolio.contracts
        is_unsaid = timeline.end * self.days_per_time_unit > PLACEHOLDER_COVER_DAYS - 1
        if np.any(is_unsaid):
            raise InputError(
                f"{contracts.source}, row {contracts.row[rows[np.argmax(is_unsaid)]]}: nothing "
                "says how long the cover lasts; give warranty.length in the scenario or as "
                f"{option('changes', {'warranty.length': 24})}, or name a column as "
                f"{option('columns', {'cover': 'HEADER'})}"
            )
        assert timeline.usage
        start = prepare(model, Streams(StreamKey(0, purpose="survey"), 0, rows.size))
        own = np.flatnonzero(np.isin(self.claims.contract, rows))
        lane = np.argsort(rows)[np.searchsorted(np.sort(rows), self.claims.contract[own])]
        units.usage_limit[rows] = timeline.usage.limit
        rate = fixed_value(timeline.usage.rate) if has_rates else None
        if rate is not None:
            units.rate[rows] = rate
        elif batch.past and batch.past.readings:
            units.rate[rows] = batch.past.readings.rate(start.asset_age)
        visits = ((each.time, each.visit) for each in model.plan if each.visit)
        # inf stands for an unknown effect, since NaN cannot be part of a dict's key.
        plan = tuple(
            (
                time,
                math.inf if math.isnan(self.visit_effect[0]) else visit.age_fraction,
                visit.age_reduction,
            )
            for time, visit in visits
        )
        units.schedule[rows] = self.plans.setdefault(plan, len(self.plans))
        for at, (name, part) in enumerate(model.components.items()):
            assert part.cover
            units.age[rows, at], units.factor[rows, at] = start.ages[name], part.hazard_factor
            units.spare_age[rows, at] = start.replacement_ages[name]
            units.deductible[rows, at] = part.cover.deductible
            units.first[rows, at], units.last[rows, at] = _paying_times(part.cover, rows.size)
            chosen = self.claims.subsystem[own] == at
            cover = narrowed(part.cover, lane[chosen])
            self._recover_bills(own[chosen], at, cover, timeline.renewing)
        if timeline.ends_on_claims:
            total_limit = filled(start.claim_state.limit_left, rows.size)[lane]
            self._apply_aggregate_limits(own, model, total_limit)

    def _recover_bills(self, own: Array, at: int, cover: Cover, renewing: bool) -> None:
        """Undo the terms on these claims of one component. `cover` has an entry for each."""
        units, whose, time = self.units, self.claims.contract[own], self.time[own]
        day = 1 / self.days_per_time_unit
        dated = (self.claims.day[own] - self.sold[whose]) / self.days_per_time_unit
        follows = (np.diff(whose, prepend=-1) == 0) & renewing
        paying, end = replace(cover, start=units.first[whose, at]), self.censoring_time[whose]
        renewed_at = np.roll(dated, 1) * follows
        in_cover = is_covered(paying, dated, SLACK_DAYS * day, renewed_at, end, False)
        in_cover &= self.is_logged[own]
        in_cover &= ~((time - day) * units.rate[whose] > 1.01 * units.usage_limit[whose])
        elapsed = np.minimum(time - np.roll(time, 1) * follows, cover.length - day / 4)
        share = under_the_terms(
            cover, elapsed, cover.share(in_cover, time=time, cover_time=elapsed)
        )
        in_cover &= share > 0
        cost = self.claims.paid[own] if self.claims.has_costs else np.full(own.size, math.nan)
        if self.are_bills:
            bill, payment = cost, np.clip((cost - cover.deductible) * share, 0, cover.claim_limit)
        else:
            self.exceeds_limit[own] = cost > cover.claim_limit + rounding_in(cost)
            self.is_capped[own] = abs(cost - cover.claim_limit) <= rounding_in(cost)
            bill, payment = cover.deductible + cost / share, cost
        self.bill[own], self.payment[own], self.is_unpaid[own] = bill, payment, payment == 0
        self.is_due[own] = is_due = in_cover & (payment != 0)
        if renewing:
            np.maximum.at(units.last[:, at], whose[is_due], (time + cover.length)[is_due])

    def _apply_aggregate_limits(self, own: Array, model: Model, total_limit: Array) -> None:
        """End each cover with the claim that used up its total limit or its number of claims."""
        timeline, whose, is_due = model.timeline, self.claims.contract[own], self.is_due[own]

        def before_each(values: Array) -> Array:
            sums = np.cumsum(values) - values
            return np.asarray(sums - sums[np.searchsorted(whose, whose)])

        payment, number = np.nan_to_num(self.payment[own]) * is_due, before_each(1 * is_due) + 1
        left, rounding = total_limit - before_each(payment), rounding_in(total_limit)
        self.is_due[own] = is_due = is_due & (left > rounding) & (number <= timeline.last_claim)
        if self.are_bills:
            self.payment[own] = np.minimum(self.payment[own], left.clip(0))
        else:
            self.is_capped[own] |= abs(payment - left) <= rounding
            self.exceeds_limit[own] |= payment > left + rounding
        if timeline.buy_back:
            self.bill[own[number == timeline.buy_back.at_claim]] = math.nan
        ends = is_due & ((payment >= left - rounding) | (number == timeline.last_claim))
        self.censoring_time[whose[ends]] = self.time[own[ends]]

    def result(self) -> tuple[Array, ObservedUnits, LoggedClaims, Visits]:
        """The places of the contracts that were under cover by the cut-off, and what they show."""
        claims, due, days = self.claims, self.is_due, self.days_per_time_unit
        logged_from = np.nan_to_num((claims.since - 1 - self.sold) / days)
        last = np.minimum(self.units.last, self.censoring_time[:, None])
        np.maximum.at(last, (claims.contract[due], claims.subsystem[due]), self.time[due])
        units = self.units._replace(
            first=np.maximum(self.units.first, logged_from[:, None]), last=last
        )
        is_kept = (units.last > units.first).any(axis=1) & (units.number > 0)
        is_kept[claims.contract[due]] = True
        delay = (claims.logged - claims.day) / days * (1 if claims.has_reports else math.nan)
        whose = (np.cumsum(is_kept) - 1)[claims.contract]
        figures = whose, claims.subsystem, self.time, self.bill, self.is_capped, delay
        visits = _planned(list(self.plans))
        if self.logs_visits:
            effects = (np.full(self.visited.size, each) for each in self.visit_effect)
            visits = Visits(self.visited + 1, self.visit_time, *effects)
            units.schedule[:] = 0
            units.schedule[self.visited] = visits.schedule
        return (
            np.flatnonzero(is_kept),
            ObservedUnits(*(each[is_kept] for each in units)),
            LoggedClaims(*(each[due] for each in figures)),
            visits,
        )

    def usual_interval(self) -> float | None:
        """Between the logged visits; None if a plan of that would have far more than the log."""
        is_first = np.diff(self.visited, prepend=-1) != 0
        gaps = self.visit_time - np.where(is_first, 0.0, np.roll(self.visit_time, 1))
        interval = significant(np.median(gaps), 2)
        watched = np.minimum(self.units.last.max(axis=1), self.censoring_time).clip(0)
        planned = (
            self.units.number @ (np.ceil(watched / interval) - 1).clip(0) if interval else math.inf
        )
        return interval if planned <= 1.25 * gaps.size else None


def _planned(plans: Sequence[Sequence[tuple[float, float, float]]]) -> Visits:
    rows = [(number, *visit) for number, plan in enumerate(plans) for visit in plan]
    schedule, time, fraction, reduction = np.reshape(rows, (-1, 4)).T
    return Visits(schedule.astype(int), time, np.where(fraction > 1, math.nan, fraction), reduction)


def _paying_times(cover: Cover, size: int) -> tuple[Array, Array]:
    """From when to when the cover pays something."""
    first, last = filled(cover.start, size), filled(cover.length, size)
    if cover.share.constant == 1 and cover.terms != "free-then-lump-sum":
        return first, last
    step = last / _SHARE_GRID_POINTS
    times = ((k + 0.5) * step for k in range(_SHARE_GRID_POINTS))
    pays = np.array(
        [
            filled(under_the_terms(cover, t, cover.share(time=t, cover_time=t)), size) > 0
            for t in times
        ]
    )
    begins, left_off = pays.argmax(axis=0) * step, pays[::-1].argmax(axis=0) * step
    return np.maximum(first, begins), (last - left_off) * pays.any(axis=0)
