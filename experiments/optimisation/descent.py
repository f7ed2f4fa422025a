"""A global search over mixed decisions: a design, then descents from its best distinct points.

A descent scans each decision over its whole range, so jumps, several optima and optima on an
edge are all found, down to the spacing of the scan.

The design has 200 points, and descents start from the three best that lie apart. A scan has 33
points, or 129 if there is only one decision. The descent then refines the best dips, moves the
continuous decisions together, and tries neighbouring whole numbers. With an inner method, or a
formula that averages over a continuous random, the design has 60 points and a scan 17, with two
descents. A scan of whole numbers takes every value if it can, or else thins out towards the top.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from experiments.optimisation.axes import Axis, Continuous, Options, Whole
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.numerics import significant

Point: TypeAlias = tuple[Any, ...]

# Costs this close, relative to their size, are equal.
TIE = 1e-9
_ROUNDING = 1e-14
# How far `_leave_edges` steps in from an end of a range, as a share of it.
_EDGE_STEP = 0.002


@dataclass(frozen=True)
class Score:
    cost: float
    # Ties in cost go to less `work` (counts of planned actions), then less `extent` (of upgrades).
    work: tuple[float, ...] = ()
    extent: float = 0.0
    size: float = 0.0  # of the terms that make up the cost, for what counts as equal


REFUSED = Score(math.inf)


class OutOfBudget(Exception):
    """Raised by an evaluation to end the search with what it has."""


def moved(point: Point, index: int, value: Any) -> Point:
    return (*point[:index], value, *point[index + 1 :])


def local_minima(costs: Sequence[float] | Array) -> list[int]:
    """Where a scan dips, the deepest first. A level stretch counts once, at its end."""
    padded = np.concatenate([[math.inf], costs, [math.inf]])
    dips = np.flatnonzero((padded[:-2] >= padded[1:-1]) & (padded[1:-1] < padded[2:]))
    return sorted(dips.tolist(), key=costs.__getitem__)


def _equal(scored: list[tuple[Point, Score]], share: float) -> list[tuple[Point, Score]]:
    least = min((score for _, score in scored), key=lambda score: score.cost)
    return [each for each in scored if each[1].cost <= least.cost + share * least.size]


@dataclass
class Descent:
    """With `noise_free`, scores have no noise, and optima between scanned values are refined."""

    axes: Sequence[Axis]
    evaluate: Callable[[list[Point]], list[Score]]
    noise_free: bool = True
    design_size: int = 200
    scan_size: int = 33
    starts: int = 3
    precision: float = 1e-9  # of a refined value, as a share of it

    def __post_init__(self) -> None:
        self.seen: dict[str, tuple[Point, Score]] = {}
        # Points that a descent has gone on from; another that reaches one can stop.
        self._visited: list[Point] = []

    @property
    def tries_neighbours(self) -> bool:
        """Whether each neighbouring count or option is tried with the other decisions settled."""
        return self.noise_free

    def run(self) -> Point:
        with suppress(OutOfBudget):
            for start in self.distinct(self._design(), self.starts if len(self.axes) > 1 else 1):
                self._descend(start)
            if self.noise_free:
                self._leave_edges(self.best())
                self._tidy(self.best())
        return self.best()

    def costs(self, points: Sequence[Point]) -> list[float]:
        keys = list(map(repr, points))
        new = {key: point for key, point in zip(keys, points, strict=True) if key not in self.seen}
        for (key, point), score in zip(new.items(), self.evaluate([*new.values()]), strict=True):
            self.seen[key] = point, score
        return [self.seen[key][1].cost for key in keys]

    def cost(self, point: Point) -> float:
        return self.costs([point])[0]

    def score(self, point: Point) -> Score:
        return self.seen[repr(point)][1]

    def has_value(self, point: Point) -> bool:
        """Whether a point that was tried was not refused."""
        return self.score(point) is not REFUSED

    def best(self) -> Point:
        """Of the equally good points, the one with the least work."""
        if not self.seen:
            raise InputError("the budget is too small to try every option; raise it")
        tied = _equal(list(self.seen.values()), TIE)
        work = min(score.work for _, score in tied)
        tied = _equal([each for each in tied if each[1].work == work], _ROUNDING)
        # Slightly less work is no reason to pass over a rounder number.
        extent = min(score.extent for _, score in tied) + 1e-4
        return min((x for x, score in tied if score.extent <= extent), key=lambda x: len(repr(x)))

    def distinct(self, points: Sequence[Point], count: int, apart: float = 0.3) -> list[Point]:
        """The best points that lie apart from one another."""
        chosen: list[Point] = []
        for point in sorted(points, key=lambda point: self.score(point).cost):
            if len(chosen) < count and all(self.distance(point, each) > apart for each in chosen):
                chosen.append(point)
        return chosen

    def distance(self, one: Point, other: Point) -> float:
        return max(axis.distance(a, b) for axis, a, b in zip(self.axes, one, other, strict=True))

    def _design(self) -> list[Point]:
        """The finest full grid that fits, else a scatter that often lies on the edges."""
        grids = [axis.spread(3) for axis in self.axes]
        if math.prod(map(len, grids)) <= self.design_size:
            for count in range(4, self.scan_size + 1 if len(grids) > 1 else 0):
                finer = [axis.spread(count) for axis in self.axes]
                if math.prod(map(len, finer)) > self.design_size:
                    break
                grids = finer
            points = list(itertools.product(*grids))
        else:
            grids = [axis.spread(5) for axis in self.axes]
            source = Streams(StreamKey(0, purpose="design"), 0, self.design_size).source("design")
            columns = [
                [grid[0], grid[-1], *(grid[int(u * len(grid))] for u in source.uniform(index))]
                for index, grid in enumerate(grids)
            ]
            points = list(zip(*columns, strict=True))
        self.costs(points)
        return points

    def _descend(self, point: Point) -> None:
        has_others = len(self.axes) > 1
        while True:
            start = point = self._coordinate_descent(point, None)
            if any(self.distance(point, each) < 1e-5 for each in self._visited):
                return
            self._visited.append(point)
            # A count often pays only together with a change in the other decisions.
            for index, axis in enumerate(self.axes):
                if self.tries_neighbours and has_others and isinstance(axis, Whole | Options):
                    neighbours = [moved(point, index, x) for x in axis.near(point[index], 0)[:8]]
                    settled = [self._coordinate_descent(each, index) for each in neighbours]
                    point = min([point, *settled], key=self.cost)
            if not self.improves(start, point):
                return

    def improves(self, before: Point, after: Point, share: float = TIE) -> bool:
        return self.cost(after) < self.cost(before) - share * self.score(after).size

    def _coordinate_descent(self, point: Point, held: int | None) -> Point:
        free = [index for index in range(len(self.axes)) if index != held]
        for _ in range(50):
            start = point
            for index in free:
                point = self._line_search(point, index)
            point = self._joint_step(point)
            single = len(free) == 1 and isinstance(self.axes[free[0]], Continuous)
            if single or not self.improves(start, point):
                break
        return point

    def _line_search(self, point: Point, index: int) -> Point:
        axis = self.axes[index]
        values = axis.scan(point[index], self.scan_size)
        points = [moved(point, index, value) for value in values]
        costs = self.costs(points)
        if self.noise_free and isinstance(axis, Continuous):
            for dip in local_minima(costs)[: 1 + self.scan_size // 16]:
                low, high = values[max(dip - 1, 0)], values[min(dip + 1, len(values) - 1)]
                if dip and values[dip] < math.inf:
                    points.append(self._refine(points[dip], index, low, min(high, axis.high)))
        best = min(points, key=self.cost)
        # Staying put where the gain is only rounding spares scanning the other decisions again.
        return best if self.improves(point, best, _ROUNDING) else point

    def _refine(self, point: Point, index: int, low: float, high: float) -> Point:
        """Refine a local minimum. Brent's method keeps its best point, so jumps do no harm."""
        from scipy.optimize import minimize_scalar

        def cost(value: float) -> float:
            return self.cost(moved(point, index, float(value)))

        middle = point[index]
        if not math.inf > cost(low) > cost(middle) < cost(high) < math.inf:
            return point
        solution = minimize_scalar(cost, (low, middle, high), method="brent", tol=self.precision)
        return moved(point, index, float(solution.x))

    def _joint_step(self, point: Point) -> Point:
        """Move the continuous decisions at once, along valleys that one at a time would crawl."""
        free = {
            index: axis
            for index, axis in enumerate(self.axes)
            if isinstance(axis, Continuous) and 0 < axis.place(point[index]) < 1
        }
        if not self.noise_free or len(free) < 2:
            return point
        from scipy.optimize import minimize

        def at(places: Any) -> Point:
            values = dict(zip(free, places.tolist(), strict=True))
            return tuple(free[i].at(values[i]) if i in free else x for i, x in enumerate(point))

        start = np.array([axis.place(point[index]) for index, axis in free.items()])
        steps = np.diag(np.where(start < 0.5, 0.02, -0.02))
        options = {"xatol": 1e-8, "fatol": math.inf, "maxfev": 3 * self.design_size}
        solution = minimize(
            lambda places: min(self.cost(at(places)), 1e300),
            start,
            method="Nelder-Mead",
            options={**options, "initial_simplex": np.vstack([start, start + steps])},
        )
        return min([point, at(solution.x)], key=self.cost)

    def _leave_edges(self, point: Point) -> None:
        """A sharp ridge may run in from an end of a range, so that neither decision moves alone."""
        free = {i: axis for i, axis in enumerate(self.axes) if isinstance(axis, Continuous)}
        inside = [index for index, axis in free.items() if 0 < axis.place(point[index]) < 1]
        for index in sorted(free.keys() - inside) if inside else ():
            place = abs(free[index].place(point[index]) - _EDGE_STEP)
            stepped = moved(point, index, free[index].at(place))
            for other in inside:
                stepped = self._line_search(stepped, other)
            if self.improves(point, stepped):
                self._descend(self._joint_step(stepped))

    def _tidy(self, point: Point) -> None:
        """Try rounder numbers, and each decision's low end; `best` takes them if as good."""
        for index, axis in enumerate(self.axes):
            if isinstance(axis, Continuous) and axis.low < point[index] < axis.high:
                rounded = (significant(point[index], digits) for digits in (3, 5, 7))
                values = [axis.low, *(x for x in rounded if axis.low <= x <= axis.high)]
                self.costs([moved(point, index, value) for value in values])
                point = self.best()
