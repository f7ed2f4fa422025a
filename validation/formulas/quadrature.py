"""Adaptive Stieltjes integrals, many at once, which keep account of their error.

Integrating against a cumulative hazard or a distribution function needs no density, so laws
with an infinite one, or with none written down, need no special care. SciPy's routines take no
measure, and only one integral at a time.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.polynomial import legendre

from simulator.model.randoms import Discrete, Random, Uniform
from simulator.support.arrays import Array, Real
from simulator.support.numerics import MEDIAN_HAZARD, crossings

# Called with points, and a column saying which integral each row of points belongs to.
Function: TypeAlias = Callable[[Array, Array], Real]

_ORDER = 8
_LOBATTO = np.concatenate([[-1], legendre.Legendre.basis(_ORDER).deriv().roots().real, [1]])
_WEIGHTS = 2 / (_ORDER * (_ORDER + 1) * legendre.Legendre.basis(_ORDER)(_LOBATTO) ** 2)
_SLOPES = legendre.legval(_LOBATTO, legendre.legder(np.eye(_ORDER + 1))).T
# From a measure's values at the nodes to the masses at them.
_MASSES = (_WEIGHTS[:, None] * _SLOPES @ np.linalg.inv(legendre.legvander(_LOBATTO, _ORDER))).T
_NODES = (_LOBATTO + 1) / 2
# A closed rule sees a jump anywhere in a panel; just inside the ends, it ignores one on an edge.
_INSIDE = np.clip(_NODES, 1e-12, 1 - 1e-12)
_PANELS_AT_ONCE = 1 << 15


@dataclass
class Accuracy:
    """The relative error wanted of each step, and the worst that any step has reported."""

    wanted: float = 1e-10
    worst: float = 0.0

    def report(self, error: Real, size: Real) -> None:
        if (largest := float(np.max(np.abs(size), initial=0.0))) > 0:
            self.worst = max(self.worst, float(np.max(error)) / largest)


def discounted_time(rate: float, start: float, length: float) -> float:
    """The integral of the discount factor over a stretch of time."""
    return math.exp(-rate * start) * -math.expm1(-rate * length) / rate if rate else length


def _rule(
    function: Function, measure: Function | None, low: Array, high: Array, owner: Array
) -> tuple[Array, Array]:
    """Each panel's integral, and the rounding error that it may hold."""
    if low.size > _PANELS_AT_ONCE:
        cuts = np.array_split(np.arange(low.size), 2)
        halves = [_rule(function, measure, low[cut], high[cut], owner[cut]) for cut in cuts]
        return tuple(np.concatenate(each, axis=-1) for each in zip(*halves, strict=True))  # type: ignore[return-value]
    start, width, column = low[:, None], (high - low)[:, None], owner[:, None]
    values = function(start + width * _INSIDE, column)
    if measure is None:
        terms = values * (width * (_WEIGHTS / 2))
        return terms.sum(axis=-1), 1e-15 * np.abs(terms).sum(axis=-1)
    points = start + width * _NODES
    points[:, -1] = high
    levels = measure(points, column)
    terms = values * ((levels - levels[:, :1]) @ _MASSES)
    noise = 1e-14 * (np.abs(levels) * np.abs(values)).max(axis=-1)
    return terms.sum(axis=-1), noise


def _panels(low: Array, high: Array, breaks: Iterable[float]) -> tuple[Array, Array, Array]:
    edges = np.unique([-np.inf, *breaks, np.inf])
    first = np.searchsorted(edges, low, "right") - 1
    counts = np.where(high > low, np.searchsorted(edges, high) - first, 0)
    owner = np.repeat(np.arange(low.size), counts)
    cell = first[owner] + np.arange(owner.size) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.maximum(edges[cell], low[owner]), np.minimum(edges[cell + 1], high[owner]), owner


def _cut(switches: Function, low: Array, high: Array, owner: Array) -> tuple[Array, Array, Array]:
    """The panels, cut wherever a switch changes sign."""
    shares = np.linspace(1e-12, 1 - 1e-12, min(max(20_000 // low.size, 2), 257))
    panels, points = [np.arange(low.size)], [low]
    for some in np.array_split(panels[0], 1 + low.size // _PANELS_AT_ONCE):
        grids = low[some, None] + np.outer(high[some] - low[some], shares)
        row, roots = crossings(lambda x, row: switches(x, owner[some][row]), grids)  # noqa: B023
        panels.append(some[row])
        points.append(roots)
    order = np.lexsort((np.concatenate(points), np.concatenate(panels)))
    panel, starts = np.concatenate(panels)[order], np.concatenate(points)[order]
    last = np.append(panel[1:] != panel[:-1], True)
    return starts, np.where(last, high[panel], np.roll(starts, -1)), owner[panel]


def integrate(
    function: Function,
    measure: Function | None,
    low: Real,
    high: Real,
    accuracy: Accuracy,
    breaks: Iterable[float] = (),
    switches: Function | None = None,
    *,
    nested: bool = False,
) -> Array:
    """For each pair of bounds, the integral of the function against the measure (or length).

    The function may return several integrands along a first axis. `breaks` are points at which
    something is known to jump, and `switches` change sign at others. Halving finds the rest, but
    can miss a narrow bump. `nested` is for a function that is slow, and has errors of its own.
    """
    low, high = np.broadcast_arrays(np.atleast_1d(low).astype(float), np.atleast_1d(high))
    count = low.size
    low, high, owner = _panels(low, high, breaks)
    if not owner.size:
        return np.zeros(count)
    if switches:
        low, high, owner = _cut(switches, low, high, owner)

    def by_owner(values: Array, owner: Array) -> Array:
        sums = [np.bincount(owner, row, count) for row in values.reshape(-1, owner.size)]
        return np.reshape(sums, (*values.shape[:-1], count))

    whole, _ = _rule(function, measure, low, high, owner)
    total = error = np.zeros((*whole.shape[:-1], count))
    size = np.zeros(total.shape)
    for level in range(200):
        middle = (low + high) / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        halves, noise = _rule(function, measure, low, high, np.tile(owner, 2))
        better = halves[..., : owner.size] + halves[..., owner.size :]
        miss = np.abs(better - whole)
        # A first guess may be wild, so the size that tolerances refer to is revised as it goes.
        size = np.abs(total) + by_owner(np.abs(better), owner)
        scale = np.maximum(size, 1e-3 * size.mean(axis=-1, keepdims=True))[..., owner]
        # Looser than the steps within it, whose own error would otherwise look like roughness.
        wanted = max(300 * accuracy.wanted, accuracy.worst) if nested else accuracy.wanted
        allowed = wanted * scale + 4 * noise[..., owner.size :]
        rough = (miss > allowed).reshape(-1, owner.size).any(axis=0)
        if level == 199 or rough.sum() > max(64 if nested else 20_000, 8 * count):
            rough[:] = False
        total = total + by_owner(np.where(rough, 0.0, better), owner)
        error = error + by_owner(np.where(rough, 0.0, miss), owner)
        if not rough.any():
            break
        again = np.tile(rough, 2)
        low, high, owner = low[again], high[again], np.tile(owner, 2)[again]
        whole = halves[..., again]
    accuracy.report(error, size)
    return total


def running_integral(
    function: Function,
    measure: Function | None,
    lanes: Array,
    starts: Array,
    ends: Array,
    accuracy: Accuracy,
    breaks: Iterable[float] = (),
    switches: Function | None = None,
) -> Array:
    """Integrals from `starts[lane]` to each end. Ends in one lane share what lies before them.

    The functions are told the lane.
    """
    order = np.lexsort((ends, lanes))
    lane, high = lanes[order], ends[order]
    place = np.arange(lane.size) - np.searchsorted(lane, lane)
    low = np.where(place == 0, starts[lane], np.roll(high, 1))
    pieces = np.zeros((starts.size, place.max() + 1))
    pieces[lane, place] = integrate(
        lambda x, owner: function(x, lane[owner]),
        measure and (lambda x, owner: measure(x, lane[owner])),
        low,
        high,
        accuracy,
        breaks,
        switches and (lambda x, owner: switches(x, lane[owner])),
    )
    result = np.empty(lane.size)
    result[order] = pieces.cumsum(axis=1)[lane, place]
    return result


def expectation(
    random: Random,
    function: Callable[[Array], Array],
    accuracy: Accuracy,
    breaks: Iterable[float] = (),
) -> Array:
    """The means of a function's rows, which it gives for an array of the random's values."""
    if isinstance(random, Discrete):
        return np.asarray((function(np.array(random.values)) * random.probabilities).sum(axis=1))
    low, high = random.low, random.high
    if isinstance(random, Uniform):

        def distribution(x: Array, _: Array) -> Real:
            return (x - low) / (high - low)

    else:
        law, start = random.law, random.law.cumulative_hazard(low)
        inside = -np.expm1(start - law.cumulative_hazard(high))
        high = min(high, float(law.age_at(start + 34)))
        breaks = [*breaks, *law.age_at(start + np.array([MEDIAN_HAZARD, 8]))]

        def distribution(x: Array, _: Array) -> Real:
            return -np.expm1(start - law.cumulative_hazard(x)) / inside

    def rows(x: Array, _: Array) -> Array:
        return function(x.ravel()).reshape(-1, *x.shape)

    return integrate(rows, distribution, low, high, accuracy, breaks, nested=True)[:, 0]
