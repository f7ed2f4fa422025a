"""The renewal solver: the expected cost of the failures that follow a subsystem's first.

Each life is moved onto an even lattice so that its mean is kept, and the lattice's renewal
equation is solved by FFT. The error falls as the square of the step, even where the density is
infinite, so the step is halved and extrapolated until two extrapolations agree. What a renewal
at each lattice point goes on to cost is cached: a search over the age at sale solves once. No
library offers a delayed, discounted renewal equation with prices.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from simulator.support.arrays import Array, Real
from validation.formulas.claim_costs import ClaimCost
from validation.formulas.lives import Life, Spare
from validation.formulas.quadrature import Accuracy, Function, integrate

_FEWEST_CELLS, _MOST_CELLS = 64, 1 << 17
# A cost of both age and time needs a full matrix.
_MOST_CELLS_JOINT = 1 << 11
_GAUSS = (1 + np.array([-1, 1]) / math.sqrt(3)) / 2
# The first cell is cut ever finer towards 0, where the density may be infinite.
_CUTS = 2.0 ** -np.arange(0, 32, 0.5)
_FIRST_NODES = (_CUTS[:-1] + np.outer(_GAUSS, np.diff(_CUTS))).ravel()
_FIRST_WEIGHTS = np.tile(-np.diff(_CUTS) / 2, 2)


class Case(NamedTuple):
    """What a lane's later failures depend on. Lanes of one case share a solve."""

    spare: Spare
    span: float
    # For a price that depends on these: the buyer's usage, and where a victim's age is found.
    usage_rate: float = 0.0
    lane: int = 0


class ClaimCount(NamedTuple):
    """Nothing is paid after the `most`-th claim, and each failure is a claim with `chance`."""

    most: int
    chance: float


def with_later_failures(
    first_costs: Array,
    first: Life | Spare,
    lanes: Array,
    cases: Sequence[Case],
    price: ClaimCost,
    accuracy: Accuracy,
    count: ClaimCount | None,
) -> Array:
    """Each lane's first cost, with that of the later failures within its span."""
    total = np.array(first_costs, dtype=float)
    shared = replace(price, usage_rate=0.0)
    limit = _MOST_CELLS_JOINT if price.is_joint else _MOST_CELLS
    by_cells: dict[int, dict[Case, list[int]]] = {}
    for place, case in enumerate(cases if count != (1, 1) or price.cover.start else ()):
        if case.span > 0:
            cells = min(_first_cells(case.spare, case.span), limit // 8)
            by_cells.setdefault(cells, {}).setdefault(case, []).append(place)
    for cells, open_cases in by_cells.items():
        # By place, the last three steps' results.
        plain = np.full((3, lanes.size), np.nan)
        while open_cases:
            solve = _coarse_cost_to_go if cells <= 2048 else _fine_cost_to_go
            plain, largest = np.roll(plain, -1, axis=0), dict[Case, float]()
            for some in _batches(open_cases, (1 << 19) // cells):
                cost_to_go = {x: solve(x, shared, count, cells) for x, _ in some}
                places = [place for _, place in some]
                spans = np.array([case.span for case, _ in some])
                lives = _first_lives(first, lanes[places], spans, cells)
                plain[-1, places] = np.einsum("ij,ij->i", lives, [cost_to_go[x] for x, _ in some])
                largest |= {case: np.abs(each).max() for case, each in cost_to_go.items()}
            later, error = _extrapolated(plain, regular=cells < limit)
            size = np.abs(first_costs + later)
            for case, places in list(open_cases.items()):
                worst, scale = error[places].max(), size[places].max() + 1e-9 * largest[case]
                if worst <= 30 * accuracy.wanted * scale or cells >= limit:
                    accuracy.report(worst, scale)
                    total[places] += later[places]
                    del open_cases[case]
            cells *= 2
    return total


def _batches(cases: dict[Case, list[int]], size: int) -> list[list[tuple[Case, int]]]:
    pairs = [(case, place) for case, places in cases.items() for place in places]
    return [pairs[start : start + size] for start in range(0, len(pairs), size)]


def _extrapolated(plain: Array, *, regular: bool) -> tuple[Array, Array]:
    """Richardson's extrapolation and its error, which is NaN after only one step."""
    steps = np.abs(plain[1:] - plain[:-1])
    better = (4 * plain[1:] - plain[:-1]) / 3
    # Where later failures hardly matter, two steps that agree are enough.
    error = np.where(np.isnan(plain[0]), steps[1], np.abs(better[1] - better[0]))
    # Where convergence was irregular, agreement between two extrapolations may be luck.
    return better[1], error if regular else np.maximum(error, steps.max(axis=0) / 4)


@lru_cache(maxsize=4096)
def _first_cells(spare: Spare, span: float) -> int:
    """Enough that no cell holds much of a life; coarser lattices could agree by accident."""
    cells = _FEWEST_CELLS
    while cells < _MOST_CELLS:
        chances = spare.distribution(np.linspace(0, span, cells + 1))
        if np.diff(chances)[1:].max() < 0.1 and chances[1] < 0.5:
            break
        cells *= 2
    return cells


def _lattice(cumulative_hazard: Callable[[Array], Real], span: Real, cells: int) -> Array:
    """The chances that a life ends at each lattice point, from its cells' mean levels."""
    chances = -np.expm1(-cumulative_hazard(span * _nodes(cells)))
    opening, rest = chances[..., : _FIRST_NODES.size], chances[..., _FIRST_NODES.size :]
    first = (opening * _FIRST_WEIGHTS).sum(axis=-1, keepdims=True) / _FIRST_WEIGHTS.sum()
    levels = np.concatenate([first, (rest[..., ::2] + rest[..., 1::2]) / 2], axis=-1)
    levels[..., 1:] -= levels[..., :-1].copy()
    return levels


@cache
def _nodes(cells: int) -> Array:
    inner = (np.arange(1, cells + 1)[:, None] + _GAUSS).ravel()
    return np.asarray(np.concatenate([_FIRST_NODES, inner]) / cells)


def _first_lives(first: Life | Spare, lanes: Array, spans: Array, cells: int) -> Array:
    column = lanes[:, None]
    return _lattice(
        lambda time: first.cumulative_hazard(first.starts[column] + time, column),
        spans[:, None],
        cells,
    )


@lru_cache(maxsize=16)
def _prices(price: ClaimCost, lane: int, step: float, cells: int) -> Array:
    """The price about each lattice point. The last has only its half inside the span."""
    if price.is_smooth and not price.breaks:
        at_nodes = price(0.0, step * (np.arange(cells) + _GAUSS[:, None]), lane)
        left, right = (np.mean(at_nodes * share[:, None], axis=0) for share in (1 - _GAUSS, _GAUSS))
    else:
        halves = _by_hat(lambda t, _: price(0.0, t, lane), None, step, cells, *price.breaks)
        left, right = halves / step
    prices = np.append(left, 0.0) + np.append(0.0, right)
    prices[0] = 4 * left[0] - 2 * right[0]
    return np.asarray(prices)


def _by_hat(
    function: Function, measure: Function | None, step: float, cells: int, *breaks: float
) -> Array:
    """Each cell's integral, split between its two ends in proportion to nearness."""

    def shares(x: Array, cell: Array) -> Real:
        right = x / step - cell
        return np.stack([1 - right, right]) * function(x, cell)

    edges = step * np.arange(cells + 1)
    return integrate(shares, measure, edges[:-1], edges[1:], Accuracy(1e-11), breaks)


def _cost_to_go(case: Case, price: ClaimCost, count: ClaimCount | None, cells: int) -> Array:
    """The expected cost that follows a renewal at each lattice point."""
    spare, span, price = case.spare, case.span, replace(price, usage_rate=case.usage_rate)
    lives = _lattice(spare.cumulative_hazard, span, cells)
    next_cost = _next_costs(case, price, lives)
    cost_to_go = _correlate(_renewals(lives, count), next_cost)
    if not (count and price.cover.start):
        return cost_to_go
    # Renewals before the cover's start use up no claim.
    begun = np.clip(np.arange(cells + 1) - cells * price.cover.start / span + 0.5, 0, 1)
    waiting = (1 - begun) * (next_cost + _correlate(lives, begun * cost_to_go))
    return np.asarray(begun * cost_to_go + _correlate(_renewals(lives, None), waiting))


def _next_costs(case: Case, price: ClaimCost, lives: Array) -> Array:
    """The expected cost of the one failure that follows a renewal at each lattice point."""
    spare, span, points, cells = case.spare, case.span, lives.size, lives.size - 1
    step = span / cells
    if not price.needs_age:
        return _correlate(lives, _prices(price, case.lane, step, cells))
    timed, amount = price.factors()
    prices = _prices(timed, case.lane, step, cells)
    if price.is_joint:
        next_cost, lived = np.empty(points), np.arange(points)
        for rows in np.array_split(lived, 1 + points**2 // (1 << 17)):
            # Failures past the span are priced at its end, with no weight.
            lengths = lived[: points - rows[0]]
            ends = rows[:, None] + lengths
            weights = np.append(prices, 0.0)[np.minimum(ends, points)] * lives[lengths]
            inside = np.minimum(ends, cells)
            costs = amount(spare.age(step * (inside - rows[:, None])), step * inside)
            next_cost[rows] = (weights * costs).sum(axis=1)
    else:
        left, right = _by_hat(
            lambda x, _: amount(spare.age(np.minimum(x, span)), 0), spare.distribution, step, points
        )
        next_cost = _correlate(left + np.append(0.0, right[:-1]), prices)
    return next_cost


# An average over usage needs hundreds of coarse solutions again; fine ones are large, and rare.
_coarse_cost_to_go = lru_cache(maxsize=8192)(_cost_to_go)
_fine_cost_to_go = lru_cache(maxsize=64)(_cost_to_go)


def _renewals(lives: Array, count: ClaimCount | None) -> Array:
    """The expected renewals at each point that leave a claim to be made, from the one at 0 on."""
    size = 8 * (lives.size - 1)
    # Damping the series keeps the FFT's wrap-around below rounding.
    damping = np.exp(np.arange(lives.size) * (math.log(1e-15) / size))
    transform = np.fft.rfft(lives * damping, size)
    terms: Real = 1.0
    if count:
        # The renewal at 0 may be a claim itself. `to_a_claim` is the wait for the next one.
        to_a_claim = count.chance * transform / (1 - (1 - count.chance) * transform)
        used_up = to_a_claim ** min(count.most - 1, 10**9)
        terms = 1 - used_up * (count.chance + (1 - count.chance) * to_a_claim)
    return np.asarray(np.fft.irfft(terms / (1 - transform), size)[: lives.size] / damping)


def _correlate(weights: Array, values: Array) -> Array:
    """At each point j, the sum over i of weights[i] × values[j + i]."""
    size = 5 * (values.size - 1) // 2
    product = np.fft.rfft(weights, size) * np.fft.rfft(values[::-1], size)
    return np.fft.irfft(product, size)[: values.size][::-1]
