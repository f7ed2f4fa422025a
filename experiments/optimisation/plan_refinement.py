"""From a plan on a grid to exact times.

Each round solves a small dynamic programme over five times around every upgrade, and narrows
them once the plan stays inside. No derivative is needed, so kinks and jumps are met exactly.
"""

from collections.abc import Sequence

import numpy as np

from simulator.model.plan import SAME_INSTANT
from simulator.support.arrays import Array
from simulator.support.numerics import significant
from validation.formulas.cycles import CycleCosts

_OFFSETS = np.array([0, -1, 1, -2, 2])
_SHORTEST = 10 * SAME_INSTANT
_ROUNDS = 300
# Rounds times upgrades, for one plan. A plan of hundreds starts out almost evenly spaced anyway.
_MOST_MOVES = 15_000


class PlanCosts:
    """What plans cost, but for the visits and overhauls, which no plan changes."""

    def __init__(self, cycles: CycleCosts) -> None:
        self.cycles, self.horizon = cycles, cycles.horizon
        self.overhauls = np.array(cycles.model.overhaul_times)

    def prices(self, times: Array) -> Array:
        timeline = self.cycles.timeline
        penalty = np.where(np.isin(times, self.overhauls), 0.0, timeline.off_overhaul_penalty)
        discount = np.maximum(np.exp(-self.cycles.model.discount_rate * times), 1e-300)
        return np.asarray((timeline.upgrade_price + penalty) * discount)

    def off_overhaul(self, plan: Array) -> int:
        return int(np.count_nonzero(~np.isin(plan, self.overhauls)))

    def snapped(self, times: Array, within: Array | float = 0.0) -> Array:
        """Times close to an overhaul, moved onto it."""
        if not self.overhauls.size:
            return times
        middles = (self.overhauls[1:] + self.overhauls[:-1]) / 2
        nearest = self.overhauls[np.searchsorted(middles, times)]
        close = np.abs(nearest - times) <= np.maximum(within, 2 * SAME_INSTANT * self.horizon)
        return np.where(close, nearest, times)

    def later(self, starts: Array, ends: Array) -> Array:
        """Cycles with the upgrades that begin them; infinite for one that is too short."""
        starts, ends = np.broadcast_arrays(starts, ends)
        costs, possible = np.full(starts.shape, np.inf), ends - starts > _SHORTEST * self.horizon
        if possible.any():
            begun = starts[possible]
            costs[possible] = self.cycles.later(begun, ends[possible]) + self.prices(begun)
        return costs

    def _pieces(self, plans: Sequence[Array]) -> tuple[Array, Array]:
        ends = [np.append(plan, self.horizon) for plan in plans]
        later = self.later(np.concatenate(plans), np.concatenate([each[1:] for each in ends]))
        return self.cycles.first(np.array([each[0] for each in ends])), later

    def totals(self, plans: Sequence[Array]) -> Array:
        first, later = self._pieces(plans)
        owner = np.repeat(np.arange(len(plans)), [len(plan) for plan in plans])
        return np.asarray(first + np.bincount(owner, later, len(plans)))

    def size(self, plan: Array) -> float:
        """The size of the terms in a plan's cost, to which rounding error is in proportion."""
        first, later = self._pieces([plan])
        return float(abs(first[0]) + np.abs(later).sum() + self.cycles.timeline.upgrade_price)


def refine_plans(costs: PlanCosts, plans: Sequence[Array], step: float) -> list[Array]:
    plans = list({plan.tobytes(): plan for plan in plans}.values())
    steps = {index: step for index, plan in enumerate(plans) if plan.size}
    for round_ in range(1, _ROUNDS):
        if not steps:
            break
        sizes = [plans[index].size for index in steps]
        spacing = np.repeat(list(steps.values()), sizes)[:, None]
        times = np.concatenate([plans[index] for index in steps])[:, None]
        choices = np.clip(times + spacing * _OFFSETS, 0, costs.horizon)
        choices[:, 1:] = costs.snapped(choices[:, 1:], spacing / 2)
        lasts = np.cumsum(sizes) - 1
        following = np.roll(choices, -1, axis=0)
        following[lasts] = costs.horizon
        links = costs.later(choices[:, :, None], following[:, None, :])
        firsts = lasts + 1 - sizes
        openings = costs.cycles.first(choices[firsts].ravel()).reshape(-1, _OFFSETS.size)
        for index, opening, first, last in zip(
            list(steps), openings, firsts, lasts + 1, strict=True
        ):
            path = _shortest(opening, links[first:last])
            plans[index] = choices[np.arange(first, last), path]
            steps[index] *= 1.5 if max(path) > 2 else 0.5 if max(path) else 0.2
            if steps[index] < 1e-11 * costs.horizon or round_ * len(path) > _MOST_MOVES:
                del steps[index]
    return plans


def _shortest(opening: Array, links: Array) -> list[int]:
    """The best choice for each upgrade. All stay put unless that gains more than rounding."""
    reaching, earlier = opening, []
    for link in links:
        totals = reaching[:, None] + link
        earlier.append(totals.argmin(axis=0))
        reaching = totals.min(axis=0)
    staying = np.append(links[:, 0, 0], opening[0])
    if not reaching[0] + 4e-15 * np.abs(staying[np.isfinite(staying)]).sum() < staying.sum():
        return [0] * len(links)
    path = [0]
    for back in reversed(earlier):
        path.append(int(back[path[-1]]))
    return path[:0:-1]


def tidy(costs: PlanCosts, plans: Sequence[Array]) -> list[Array]:
    """Round times and equal cycles, wherever they cost no more: rounding hides the last digits."""
    plans, totals = list(plans), costs.totals(plans)
    slack = 1e-12 * (
        np.abs(totals) + costs.cycles.timeline.upgrade_price * np.array([*map(len, plans)])
    )
    for neater in (_rounded, _evened):
        tried = [costs.snapped(neater(plan, costs)) for plan in plans]
        better = costs.totals(tried) <= totals + slack
        plans = [new if ok else old for new, old, ok in zip(tried, plans, better, strict=True)]
    return plans


def _rounded(plan: Array, costs: PlanCosts) -> Array:
    rounded = np.array([significant(time, 4) for time in plan])
    free = ~np.isin(plan, costs.overhauls)
    return np.where(free & (np.abs(rounded - plan) < 3e-7 * costs.horizon), rounded, plan)


def _evened(plan: Array, costs: PlanCosts) -> Array:
    times = np.concatenate([[0.0], plan, [costs.horizon]])
    lengths = np.diff(times)
    alike = np.abs(np.diff(lengths)) < 1e-3 * lengths[1:]
    held = np.flatnonzero(~np.pad(alike & ~np.isin(plan, costs.overhauls), 1))
    return np.asarray(np.interp(np.arange(1, plan.size + 1), held, times[held]))
