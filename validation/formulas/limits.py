"""Minimal repairs under limits that they share: on the total paid, and on the number of claims.

The claims so far are a compound Poisson sum. Each payment is moved onto an even lattice up to the
total limit, keeping its mean, and their sum is found by FFT at each step of time. Both steps are
halved together, and the results extrapolated until they agree.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from simulator.model.model import Model
from simulator.model.plan import SAME_INSTANT
from simulator.support.arrays import Array, Real, pick
from simulator.support.numerics import crossings
from validation.formulas.claim_costs import ClaimCost
from validation.formulas.failures import poisson_upper_limit
from validation.formulas.lives import Life
from validation.formulas.quadrature import Accuracy
from validation.formulas.result import NoFormula, after_sale_terms
from validation.formulas.stretch import Contract, Stretch

_FEWEST_CELLS, _MOST_FIRST_CELLS = 16, 2048
# Steps of time by cells, past which no further halving is tried.
_MOST_WORK = 1 << 18
_MOST_CLAIMS = 500
# Past this relative error a search by simulation does better.
_ROUGHEST = 2e-3


def limited_costs(stretch: Stretch, ends: Array) -> dict[str, Array]:
    """The visits, and each subsystem's failures, for each lane."""
    model = stretch.model
    prices = [stretch.price(subsystem) for subsystem in model.subsystems.values()]
    total = np.zeros((ends.size, 1 + len(prices)))
    for outcome in itertools.product(*map(stretch.lives, model.subsystems.values())):
        chance = math.prod(chance for chance, _ in outcome)
        sources = [(life, price) for (_, life), price in zip(outcome, prices, strict=True)]
        for lane, end in enumerate(ends.tolist()):
            if end > 0 and pick(chance, lane):
                claims = _Claims(model, sources, stretch.contract.of(lane), lane, end)
                total[lane] += pick(chance, lane) * claims.costs(stretch.accuracy)
    return dict(zip(after_sale_terms(model), total.T, strict=True))


@dataclass
class _Claims:
    model: Model
    sources: Sequence[tuple[Life, ClaimCost]]
    contract: Contract
    lane: Real
    end: float

    def __post_init__(self) -> None:
        timeline, self.limit = self.model.timeline, float(self.contract.total_limit)
        hazards = (life.cumulative_hazard(self.end, self.lane) for life, _ in self.sources)
        self.expected = sum(map(float, hazards))
        if not self.expected < _MOST_CLAIMS:
            raise NoFormula(f"limits on a cover that sees over {_MOST_CLAIMS} failures")
        in_reach = timeline.last_claim < poisson_upper_limit(self.expected)
        self.last_claim = int(timeline.last_claim) if in_reach else None
        bought = timeline.buy_back and timeline.buy_back.at_claim == self.last_claim
        self.refund = timeline.buy_back.refund if timeline.buy_back and bought else None
        end = self.end - SAME_INSTANT * timeline.span
        self.visits = [(x.time, x.visit.cost) for x in self.model.plan if x.visit and x.time < end]
        self.edges = self._edges()
        # The chance that the total limit has just been reached.
        self.at_the_limit = 0.0

    def _edges(self) -> Array:
        times = [0.0, self.end, *(time for time, _ in self.visits)]
        grid = np.linspace(0, self.end, 257)[None]
        for life, price in self.sources:
            times += [*life.breaks, *price.breaks, price.length]
            if life.kinks(0.0, self.lane):
                times += crossings(lambda t, _: life.kinks(t, self.lane), grid)[1].tolist()  # noqa: B023
            if price.length and (switches := price.switches(life.age)):
                inside = grid * min(price.length / self.end, 1) * (1 - 1e-12)
                times += crossings(lambda t, _: switches(t, self.lane), inside)[1].tolist()
        if self.refund and not self.refund.smooth:
            refund, prices = self.refund, self._prices()
            times += crossings(lambda t, _: refund.switches(time=t, **prices), grid)[1].tolist()
        return np.unique(np.clip(times, 0, self.end))

    def _prices(self) -> dict[str, Real]:
        contract = self.contract
        return {"purchase_price": contract.purchase_price, "sale_price": contract.sale_price}

    def _times(self, halvings: int) -> Array:
        steps = max(4 * math.sqrt(self.expected), 6)
        pieces = (
            np.linspace(low, high, math.ceil(steps * (high - low) / self.end) << halvings, False)
            for low, high in pairwise(self.edges)
        )
        return np.concatenate([*pieces, [self.end]])

    def costs(self, accuracy: Accuracy) -> Array:
        lattice, aligned, exact = self._first_lattice()
        # Costs that stop when the limit is used up have an error of first order in the cell.
        stop_at_limit = self._costs_that_stop_at_limit() if lattice.cells else 0.0
        orders = (1, 2, 3, 4) if stop_at_limit and not exact else (2, 4)
        wanted, row = 1000 * accuracy.wanted, list[Array]()
        # A looser accuracy is for an average, which asks for hundreds of lanes.
        most_work = _MOST_WORK if wanted < 1e-6 else _MOST_WORK // 6
        for halvings in itertools.count():
            times, before = self._times(halvings), row
            row = [self._on(times, lattice)]
            for order, earlier in zip(orders, before, strict=False):
                row.append(row[-1] + (row[-1] - earlier) / (2**order - 1))
            if halvings > 1:
                error, size = np.abs(row[-1] - before[-1]).max(), np.abs(row[-1]).max()
                if error <= wanted * size or times.size * (lattice.cells + 64) > most_work:
                    break
            lattice = lattice if exact else _Lattice(self.limit, lattice.step / 2)
        # Fixed payments that fall between the cells may add up to either side of the limit.
        error += 0.0 if aligned else stop_at_limit * self.at_the_limit
        if error > _ROUGHEST * size:
            raise NoFormula("limits that these payments reach too abruptly to compute with")
        accuracy.report(error, size)
        return np.maximum(row[-1], 0.0)

    def _costs_that_stop_at_limit(self) -> float:
        """About the most that fees, visits and a refund can cost."""
        fee = max(price.cover.claim_fee for _, price in self.sources)
        times = np.linspace(0, self.end, 9)[1:-1]
        refund = np.max(self.refund(time=times, **self._prices())) if self.refund else 0.0
        return float(fee * self.expected + refund + sum(cost for _, cost in self.visits))

    def _first_lattice(self) -> tuple["_Lattice", bool, bool]:
        """The coarsest lattice, whether all fixed payments lie on it, and whether all are fixed."""
        if self.limit == math.inf:
            return _Lattice(self.limit, self.limit), True, True
        times, all_fixed, typical = self._times(1), True, self.limit
        fixed: list[float] = []
        for life, price in self.sources:
            middles = (times[1:] + times[:-1]) / 2
            middles = middles[(middles > price.cover.start) & (middles < price.length)]
            if not middles.size:
                continue
            at = (life.age(middles, self.lane), middles, self.lane)
            seen = np.concatenate([each + 0 * middles for each in price.fixed_payments(*at)])
            amounts, repeats = np.unique(seen, return_counts=True)
            all_fixed &= bool(price.bill.fixed_amounts(1.0) and repeats.min() > 1)
            fixed += amounts[(repeats > 1) & (amounts > 0) & (amounts < math.inf)].tolist()
            if paid := float(np.mean(price.payment(*at))):
                typical = min(typical, paid / float(np.mean(price.claim_chance(*at))))
        finest = self.limit / _MOST_FIRST_CELLS
        if all_fixed and (step := _common_step(fixed or [self.limit], finest)):
            return _Lattice(self.limit, step), True, True
        wanted = max(min(typical / 4, self.limit / _FEWEST_CELLS), finest)
        step = _common_step([self.limit, *(x for x in fixed if x < self.limit)], finest)
        whole = step or self.limit
        return _Lattice(self.limit, whole / math.ceil(whole / wanted)), step is not None, False

    def _on(self, times: Array, lattice: "_Lattice") -> Array:
        """The costs by these steps, with all of a step's failures priced at its middle."""
        middles = (times[1:] + times[:-1]) / 2
        steps = [self._step(life, price, times, lattice) for life, price in self.sources]
        claims = _running(sum(failures * chance for failures, chance, _ in steps))
        transform = _running(
            sum(failures * lattice.transform(chance, paid) for failures, chance, paid in steps)
        )
        at_middles = ((each[1:] + each[:-1]) / 2 for each in (transform, claims))
        paying, on_last_claim = map(lattice.chances, self._by_count(*at_middles))
        if self.refund:
            refund = self.refund(time=middles, **self._prices())
        else:
            paying, on_last_claim, refund = paying + on_last_claim, 0 * on_last_claim, 0.0
        self.at_the_limit = float((paying + on_last_claim)[:, -5:].sum(axis=1).max())
        discount, costs = np.exp(-self.model.discount_rate * middles), [0.0]
        for (failures, chance, paid), (_, price) in zip(steps, self.sources, strict=True):
            fees = price.cover.claim_fee * lattice.any_left(paying + on_last_claim)
            each = (paying * lattice.at_most_left(paid)).sum(axis=1)
            each = each + chance[:, 0] * (fees + refund * lattice.any_left(on_last_claim))
            costs.append(float((failures[:, 0] * each * discount).sum()))
        if self.visits:
            when, cost = np.array(self.visits).T
            at = np.searchsorted(times, when)
            running = lattice.any_left(
                lattice.chances(sum(self._by_count(transform[at], claims[at])))
            )
            costs[0] = float((running * cost * np.exp(-self.model.discount_rate * when)).sum())
        return np.array(costs)

    def _step(
        self, life: Life, price: ClaimCost, times: Array, lattice: "_Lattice"
    ) -> tuple[Array, Array, Array]:
        """By step: the covered failures, a claim's chance, and its mean up to each amount."""
        middles = ((times[1:] + times[:-1]) / 2)[:, None]
        covered = (middles > price.cover.start) & (middles < price.length)
        failures = np.diff(life.cumulative_hazard(times, self.lane))[:, None] * covered
        if not covered.any():
            return failures, np.zeros((1, 1)), np.zeros((1, lattice.amounts.size))
        middles = np.where(covered, middles, middles[covered.argmax()])
        at = (life.age(middles, self.lane), middles, self.lane)
        chance, paid = price.claim_chance(*at), price.payment(*at, lattice.amounts)
        return failures, np.atleast_2d(chance), np.atleast_2d(paid)

    def _by_count(self, transform: Array, claims: Array) -> tuple[Array, Array]:
        """The transforms of the total paid: with two claims or more to go, and with just one."""
        if self.last_claim is None:
            return np.exp(transform - claims), 0 * transform
        fewer, exactly = 0 * transform, np.exp(-claims) + 0 * transform
        for count in range(1, self.last_claim):
            fewer, exactly = fewer + exactly, exactly * transform / count
        return fewer, exactly


def _common_step(amounts: list[float], finest: float) -> float | None:
    """The largest of which all are multiples, unless that is finer than `finest`."""
    parts = 1
    for ratio in (amount / amounts[0] for amount in amounts):
        near = Fraction(ratio).limit_denominator(_MOST_FIRST_CELLS)
        parts = math.lcm(parts, near.denominator if abs(near - ratio) < 1e-12 else 0)
    return amounts[0] / parts if 0 < parts <= amounts[0] / finest else None


def _running(steps: Real) -> Array:
    return np.concatenate([0 * steps[:1], steps.cumsum(axis=0)])


class _Lattice:
    """Totals paid, from 0 to the limit. With no limit there is one state, and nothing to track."""

    def __init__(self, limit: float, step: float) -> None:
        cells = math.ceil(limit / step - 1e-9) if limit < math.inf else 0
        self.limit, self.step, self.cells, self.size = limit, step, cells, 4 * cells
        self.ends_at_the_limit = not cells or cells * step < limit * (1 + 1e-12)
        self.amounts = step * np.arange(cells + 2) if cells else np.array([math.inf])
        # Damping keeps the FFT's wrap-around below rounding.
        self.damping = np.exp(np.arange(cells + 1) * math.log(1e-12) / (self.size or 1))

    def transform(self, chance: Array, paid: Array) -> Array:
        if not self.cells:
            return chance
        above = np.diff(paid, axis=1) / self.step
        masses = np.where(np.arange(self.cells + 1), np.roll(above, 1, axis=1), chance) - above
        return np.fft.rfft(masses * self.damping, self.size)

    def chances(self, transform: Real) -> Array:
        if not self.cells:
            return np.asarray(transform)
        if not transform.any():
            return np.zeros((len(transform), self.cells + 1))
        return np.asarray(np.fft.irfft(transform, self.size)[:, : self.cells + 1] / self.damping)

    def at_most_left(self, paid: Array) -> Array:
        """The mean payment after each total."""
        if self.ends_at_the_limit:
            return paid[:, self.cells :: -1]
        # Every payment lies on the lattice, so their mean is linear between its points.
        share = self.limit / self.step - (self.cells - 1)
        between = (1 - share) * paid[:, : self.cells] + share * paid[:, 1 : self.cells + 1]
        return np.pad(between[:, ::-1], ((0, 0), (0, 1)))

    def any_left(self, chances: Array) -> Array:
        return np.asarray(chances[:, : self.cells or None].sum(axis=1))
