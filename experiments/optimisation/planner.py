"""The upgrade planner, for cycle costs of any shape.

Dynamic programming over a grid finds the best plan for each number of upgrades, and the best
through each grid point. The grid holds the overhauls, and the times that cycles of a kink's
length reach from them. `refine_plans` then moves the best plans off the grid, unless
the horizon is random.

The grid has 1,680 cells, or 840 if a cycle's cost depends on its start in more than the discount.
Plans are refined to about 1e-7 of the horizon. For parts that are replaced on failure, the plan is
chosen on a spline of their cost, but its value is always the formula's own. The table by number of
upgrades runs to three past the best, and at most to 100.

Under a random horizon, each cycle is weighed by when the horizon may cut it short, and the grid
also holds the horizon's values or quantiles. The table's costs are then the grid's, and an upgrade
that saves under a millionth of the cost is left out.

Rows of that table past 30 that are not near the best are left as grid values.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from experiments.optimisation.descent import TIE
from experiments.optimisation.plan_refinement import PlanCosts, refine_plans, tidy
from simulator.model.model import Model
from simulator.model.randoms import Discrete
from simulator.model.timelines import Lifecycle
from simulator.support.arrays import Array
from validation.formulas import evaluate
from validation.formulas.cycles import CycleCosts
from validation.formulas.lifecycle import still_in_use

# Both have many divisors, so that equal cycles often lie on the grid.
_CELLS_STEADY, _CELLS_UNSTEADY = 1680, 840
_MOST_KINK_TIMES = 400
_MOST_COUNTS, _REFINED_COUNTS, _FURTHER_COUNTS = 100, 30, 3
_ALTERNATIVES = 10
_GRID_TIE = 1e-6
MOST_UPGRADES = 20_000


@dataclass(frozen=True)
class PlanAlternative:
    """The best plan with some number of system upgrades.

    Attributes:
        upgrades: That number.
        cost: The plan's expected cost.
        times: When its upgrades fall.

    Example:
        >>> import wearcast
        >>> plan = wearcast.optimise(wearcast.example("ship-radar"), tolerance=0.02).plan
        >>> plan.by_count[0].upgrades, plan.by_count[0].times
        (0, ())
    """

    upgrades: int
    cost: float
    times: tuple[float, ...]


@dataclass(frozen=True)
class UpgradePlan:
    """When to upgrade a system.

    Attributes:
        times: When the upgrades fall.
        at_overhaul: For each, whether it falls at an overhaul.
        by_count: The best plan for each number of upgrades. Empty after a search by simulation.
        resolution: A dip in the curves that is narrower than this, and no kink, may be missed.
            Under a random horizon it is the step of the grid on which the times lie.

    Example:
        >>> import wearcast
        >>> plan = wearcast.optimise(wearcast.example("ship-radar"), tolerance=0.02).plan
        >>> len(plan.times) == min(plan.by_count, key=lambda each: each.cost).upgrades
        True
    """

    times: tuple[float, ...]
    at_overhaul: tuple[bool, ...]
    by_count: tuple[PlanAlternative, ...] = ()
    resolution: float | None = None


def plan_upgrades(
    model: Model,
    *,
    every_count: bool,
    on_grid: Callable[[list[float]], None] = lambda _: None,
) -> UpgradePlan:
    """For a model with no upgrades. Without `every_count`, only the best plans are refined.

    `on_grid` is called with the times of the grid's best plan, before that is refined.
    """
    timeline = model.timeline_as(Lifecycle)
    costs = PlanCosts(CycleCosts(model))
    cells = _CELLS_STEADY if costs.cycles.steady else _CELLS_UNSTEADY
    if timeline.random_horizon:
        return _for_a_random_horizon(model, costs, cells if every_count else cells // 4)
    grid = _Grid(costs, _grid_times(costs, cells if every_count else cells // 4))
    alternatives = grid.alternatives()
    on_grid(alternatives[0].tolist())
    usual = len(alternatives[0])
    by_count = grid.by_count(_counts_to_try(usual))
    if timeline.off_overhaul_penalty < math.inf:
        centre = _best_even_count(costs, usual) if usual > _MOST_COUNTS // 2 else usual
        counts = range(max(centre - 2, 1), centre + 3)
        kept = 1 if usual > _MOST_COUNTS else _ALTERNATIVES
        alternatives = [*alternatives[:kept], *(_even(costs, count) for count in counts)]
        wanted = [
            abs(len(plan) - usual) <= _FURTHER_COUNTS
            or (every_count and len(plan) <= _REFINED_COUNTS)
            for plan in by_count
        ]
        alternatives += [plan for plan, chosen in zip(by_count, wanted, strict=True) if chosen]
        alternatives = refine_plans(costs, alternatives, timeline.horizon / cells)
    plans = [*by_count, *alternatives]
    totals = costs.totals(plans)
    tie = TIE * costs.size(plans[int(np.argmin(totals))])
    best: dict[int, tuple[float, Array]] = {}
    for total, plan in sorted(zip(totals, plans, strict=True), key=lambda each: each[0]):
        held = best.setdefault(len(plan), (total, plan))
        if total <= held[0] + tie and costs.off_overhaul(plan) < costs.off_overhaul(held[1]):
            best[len(plan)] = (held[0], plan)
    count = min(count for count, (total, _) in best.items() if total <= totals.min() + tie)
    shown = [plan for _, (total, plan) in sorted(best.items()) if total < math.inf]
    tidied = {len(plan): plan for plan in tidy(costs, shown)}
    plans = list(tidied.values())
    return _plan_of(model, tidied[count], plans, costs.totals(plans), timeline.horizon / cells)


def _counts_to_try(usual: int) -> int:
    return min(max(usual + _FURTHER_COUNTS, 5), _MOST_COUNTS)


def _plan_of(
    model: Model, best: Array, plans: list[Array], totals: Array, resolution: float
) -> UpgradePlan:
    """The `totals` of the plans lack the visits and the overhauls, which none changes."""
    terms = evaluate(model).terms
    fixed = terms.get("pm", 0.0) + terms.get("overhaul", 0.0)
    return UpgradePlan(
        times=tuple(best.tolist()),
        at_overhaul=tuple(np.isin(best, model.overhaul_times).tolist()),
        by_count=tuple(
            PlanAlternative(len(plan), float(fixed + total), tuple(plan.tolist()))
            for plan, total in zip(plans, totals, strict=True)
        ),
        resolution=resolution,
    )


def _for_a_random_horizon(model: Model, costs: PlanCosts, cells: int) -> UpgradePlan:
    """A cycle's mean cost needs its cost up to every time within it, which only the grid has."""
    timeline, horizon = costs.cycles.timeline, costs.horizon
    assert timeline.random_horizon
    # Add the horizon's quantiles: an even grid would lie mostly in its far tail.
    shares = np.linspace(0, 1, cells // 4 + 1)[1:-1]
    marked = np.append(costs.overhauls, timeline.random_horizon.quantile(shares))
    if isinstance(timeline.random_horizon, Discrete):
        marked = np.append(costs.overhauls, timeline.random_horizon.values)
    marked = costs.snapped(marked)
    even = _even_and_kink_times(costs, cells, marked[marked < horizon * (1 - 1e-8)])
    grid = _Grid(costs, even)
    unlimited = grid.alternatives()[0]
    plans = grid.by_count(_counts_to_try(len(unlimited)))
    plans += [unlimited] * (len(unlimited) >= len(plans))
    totals = np.array([grid.total(plan) for plan in plans])
    # The grid's own error is no reason for one more upgrade, late in a life that few reach.
    is_best = totals <= totals.min() + _GRID_TIE * (abs(totals.min()) + timeline.upgrade_price)
    return _plan_of(model, plans[int(np.argmax(is_best))], plans, totals, horizon / cells)


def _even(costs: PlanCosts, count: int) -> Array:
    return costs.snapped(costs.horizon * np.arange(1, count + 1) / (count + 1))


def _best_even_count(costs: PlanCosts, guess: int) -> int:
    """For cycles so short that the grid cannot tell how many there should be."""
    low, high = guess // 2, MOST_UPGRADES
    while True:
        counts = np.unique(np.geomspace(low, high, 9).round().astype(int)).tolist()
        best = int(np.argmin(costs.totals([_even(costs, count) for count in counts])))
        if high - low < 8:
            return int(counts[best])
        low, high = counts[max(best - 1, 0)], counts[min(best + 1, len(counts) - 1)]


def _grid_times(costs: PlanCosts, cells: int) -> Array:
    if costs.cycles.timeline.off_overhaul_penalty == math.inf:
        return np.append(costs.overhauls, costs.horizon)
    return _even_and_kink_times(costs, cells, costs.overhauls)


def _even_and_kink_times(costs: PlanCosts, cells: int, marked: Array) -> Array:
    """With the `marked` times too, and the horizon."""
    horizon, cycles = costs.horizon, costs.cycles
    # Just short of each kink, in case the cost jumps up there.
    kinks, first = cycles.kinks * (1 - 1e-7), cycles.first_kinks * (1 - 1e-7)
    steps = np.outer(np.arange(1, 41), kinks).ravel()
    chains = [first, steps, horizon - steps, np.add.outer(steps, first).ravel()]
    chains += [np.add.outer(sign * steps, costs.overhauls).ravel() for sign in (1, -1)]
    inside = [chain[(chain > 0) & (chain < horizon)][: _MOST_KINK_TIMES // 4] for chain in chains]
    even = horizon * np.arange(cells) / cells
    times = np.unique(costs.snapped(np.concatenate([marked, even, *inside])))
    apart = np.diff(times, prepend=-horizon) > 2e-8 * horizon
    times = times[apart | np.isin(times, marked)]
    return np.append(times[times < horizon * (1 - 1e-8)], horizon)


class _Grid:
    """Shortest paths through the times at which an upgrade may fall; the last is the horizon."""

    def __init__(self, costs: PlanCosts, times: Array) -> None:
        self.costs, self.times = costs, times
        prices = np.append(costs.prices(times[:-1]), 0.0)
        first, later = costs.cycles.first(times), costs.cycles.between(times)
        if costs.cycles.timeline.random_horizon:
            in_use = np.append(still_in_use(costs.cycles.timeline, times[:-1]), 0.0)
            prices *= np.maximum(in_use, 1e-300)
            first, later = self._cut_short(first, later, in_use)
        self.opening = first + prices
        # By end and by start: a cycle, and the upgrade that ends it.
        self.steps = later + prices[:, None]

    def _cut_short(self, first: Array, later: Array, in_use: Array) -> tuple[Array, Array]:
        """The cycles' mean costs, where the horizon may end them at any time."""
        cycles, begun = self.costs.cycles, self.times[:-1]
        # The first system is one more column, whose cycle begins at the first time.
        table = np.column_stack([first, np.tril(later, -1)])
        table[np.arange(begun.size), np.arange(begun.size) + 1] = cycles.later(begun, begun)
        # A listed horizon is a time of the grid. Any other may lie anywhere in a cell.
        is_listed = isinstance(cycles.timeline.random_horizon, Discrete)
        ended = table[1:] if is_listed else (table[1:] + table[:-1]) / 2
        ended = np.tril(ended, 1) * -np.diff(in_use)[:, None]
        means = table * in_use[:, None]
        means[1:] += ended.cumsum(axis=0)
        at_once = first[0] * (1 - in_use[0])
        return means[:, 0] + at_once, np.where(np.isinf(later), np.inf, means[:, 1:])

    def total(self, plan: Array) -> float:
        nodes = np.append(np.searchsorted(self.times, plan), self.times.size - 1)
        return float(self.opening[nodes[0]] + self.steps[nodes[1:], nodes[:-1]].sum())

    def by_count(self, most: int) -> list[Array]:
        plans, reaching = [np.empty(0)], self.opening
        earlier: list[Array] = []
        for _ in range(min(most, self.times.size - 1)):
            previous, best = np.zeros(self.times.size, dtype=int), np.empty(self.times.size)
            for top in range(0, self.times.size, 64):
                rows = slice(top, top + 64)
                totals = self.steps[rows, : top + 64] + reaching[: top + 64]
                previous[rows] = totals.argmin(axis=1)
                best[rows] = totals[np.arange(len(totals)), previous[rows]]
            earlier.append(previous)
            reaching, path = best, [self.times.size - 1]
            for back in reversed(earlier):
                path.append(back[path[-1]])
            if reaching[-1] < math.inf:
                plans.append(self.times[path[:0:-1]])
        return plans

    def alternatives(self) -> list[Array]:
        """The best plan, and other kinds of plan that the grid's error might have put behind it."""
        size = self.times.size
        before, previous = self.opening.copy(), np.full(size, -1)
        after, following = np.zeros(size), np.full(size, size - 1)
        for node in range(1, size):
            totals = before[:node] + self.steps[node, :node]
            if totals.min() < before[node]:
                before[node], previous[node] = totals.min(), totals.argmin()
            back = size - 1 - node
            totals = after[back + 1 :] + self.steps[back + 1 :, back]
            after[back], following[back] = totals.min(), back + 1 + totals.argmin()
        through = np.concatenate([[np.inf], before + after, [np.inf]])
        dips = np.flatnonzero((through[1:-1] <= through[:-2]) & (through[1:-1] <= through[2:]))
        kinds: dict[tuple[float, ...], Array] = {}
        for node in [size - 1, *dips[np.argsort(through[dips + 1])][:300]]:
            path = [node]
            while previous[path[0]] >= 0:
                path.insert(0, previous[path[0]])
            while path[-1] < size - 1:
                path.append(following[path[-1]])
            plan = self.times[path[:-1]]
            # Plans that only permute or nudge the same cycles are one kind.
            lengths = np.sort(np.diff(self.times[path], prepend=0.0)) / self.times[-1]
            kinds.setdefault((self.costs.off_overhaul(plan), *np.round(lengths * 60)), plan)
            if len(kinds) == _ALTERNATIVES:
                break
        return list(kinds.values())
