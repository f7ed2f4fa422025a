"""Rounding, and root finding and quadrature on whole arrays.

SciPy's element-wise solvers cost a second to import and milliseconds a call, which the engines
would pay at every event.
"""

from collections.abc import Callable, Sequence
from statistics import NormalDist

import numpy as np

from simulator.support.arrays import Array, Real, ignore_float_errors

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
# About ln 2: the cumulative hazard at which half have failed.
MEDIAN_HAZARD = 0.7


def significant(value: float, digits: int) -> float:
    """Rounded to so many significant digits."""
    return float(f"{value:.{digits}g}")


def power_of_two_at_most(number: float) -> int:
    """0 for less than 1."""
    return (1 << int(number).bit_length()) >> 1


def power_of_two_at_least(number: int) -> int:
    return 1 << max(number - 1, 0).bit_length()


@ignore_float_errors
def first_reaching(excess: Callable[[Array, Array], Array], low: Array, high: Array) -> Array:
    """For each bracket, where `excess(x, which brackets)` rises to 0, to the last few bits.

    The Illinois method, with a bisection every third step so that kinks cannot stall it.
    """
    root = np.array(high, dtype=float)
    which: Array = np.arange(root.size)
    if not root.size:
        return root
    low, high = np.array(low, dtype=float), root.copy()
    below, above = excess(low, which), excess(high, which)
    high = np.where(below >= 0, low, high)
    moved_high: Array = np.zeros(root.size, dtype=bool)
    for step in range(400):
        root[which] = high
        margin: Array = 2e-16 * np.maximum(np.abs(low), np.abs(high))
        open_ = high - low > 4 * margin
        if not open_.all():
            if not open_.any():
                break
            which, low, high, below, above, moved_high, margin = (
                each[open_] for each in (which, low, high, below, above, moved_high, margin)
            )
        share = below / (below - above)
        usable = np.isfinite(share) & np.isfinite(above) & (step % 3 != 2)
        x = np.clip(low + np.where(usable, share, 0.5) * (high - low), low + margin, high - margin)
        value = excess(x, which)
        reached = value >= 0
        damping = np.where(reached == moved_high, 0.5, 1.0) if step else 1.0
        below = np.where(reached, below * damping, value)
        above = np.where(reached, value, above * damping)
        low, high, moved_high = np.where(reached, low, x), np.where(reached, x, high), reached
    return root


@ignore_float_errors
def crossings(switches: Callable[[Array, Array], list[Real]], grids: Array) -> tuple[Array, Array]:
    """The rows of a table of grids, and the points in them, at which any switch changes sign.

    `switches` takes points and their rows. Two changes of one switch within a cell are missed.
    """

    def table(points: Array, rows: Array) -> Array:
        return np.array([np.broadcast_to(each, points.shape) for each in switches(points, rows)])

    above = table(grids, np.arange(len(grids))[:, None]) > 0
    switch, row, cell = np.nonzero(above[..., 1:] != above[..., :-1])
    rising = np.where(above[switch, row, cell], -1.0, 1.0)
    return row, first_reaching(
        lambda x, which: rising[which] * table(x, row[which])[switch[which], np.arange(x.size)],
        grids[row, cell],
        grids[row, cell + 1],
    )


def gauss(function: Callable[[Array], Real], low: Real, high: Real) -> Real:
    """Ten-point integrals over panels. The function gets a further, last axis of points."""
    half = (np.asarray(high) - low) / 2
    points = (low + half)[..., None] + half[..., None] * _NODES
    return half * (function(points) * _WEIGHTS).sum(axis=-1)


class Antiderivative:
    """The integral of a function from the first edge, on panels halved until it is exact."""

    @ignore_float_errors
    def __init__(self, function: Callable[[Array], Real], edges: Array) -> None:
        self._function = function
        edges = np.unique(edges)
        low, high = edges[:-1], edges[1:]
        all_edges = [edges]
        floor = 1e-16 * np.median(np.abs(gauss(function, low, high))) if low.size else 0.0
        for _ in range(120):
            middle = (low + high) / 2
            whole = gauss(function, low, high)
            halves = gauss(function, low, middle) + gauss(function, middle, high)
            unconverged = np.abs(whole - halves) > 1e-12 * np.abs(halves) + floor
            unconverged &= high - low > 1e-13 * np.abs(high)
            if not 0 < unconverged.sum() < 20_000:
                break
            all_edges.append(middle[unconverged])
            low = np.concatenate([low[unconverged], middle[unconverged]])
            high = np.concatenate([middle[unconverged], high[unconverged]])
        self._edges = np.unique(np.concatenate(all_edges))
        panels = gauss(function, self._edges[:-1], self._edges[1:])
        self._sums = np.concatenate([[0.0], np.cumsum(panels)])

    @ignore_float_errors
    def __call__(self, x: Real) -> Real:
        # From the panel's upper edge at the very start, where the function may be infinite.
        panel = np.clip(np.searchsorted(self._edges, x) - 1, 0, self._edges.size - 1)
        start = self._edges[panel]
        inside = np.asarray(x > start)
        end = np.where(inside, x, self._edges[min(1, self._edges.size - 1)])
        return self._sums[panel] + np.where(inside, gauss(self._function, start, end), 0.0)


def z_for(confidence: float) -> float:
    """The standard errors that a normal interval spans on each side."""
    return NormalDist().inv_cdf(0.5 + confidence / 2)


def sample_quantiles(sample: Array, levels: Sequence[float]) -> list[float]:
    """Values that did occur: the least that each share of the sample does not exceed."""
    # NumPy's `inverted_cdf` takes the 8th of 100 for 0.07, as 0.07 × 100 rounds to above 7.
    ranks = np.ceil(np.multiply(levels, sample.size) - 1e-9).clip(1, sample.size).astype(int) - 1
    return list(np.partition(sample, ranks, axis=None)[ranks].astype(float).tolist())


def quantile_intervals(
    sample: Array, level: float, errors: Sequence[float], independent: int
) -> list[tuple[float, float]]:
    """Order statistics so many standard `errors` each side, for so many `independent` values."""
    error = np.sqrt(level * (1 - level) / independent)
    ends = sample_quantiles(sample, [level + side * x * error for x in errors for side in (-1, 1)])
    return list(zip(ends[::2], ends[1::2], strict=True))


def cell_polynomials(
    function: Callable[[Array], Array], cells: int, terms: int, probes: Array
) -> tuple[Array, Array, Array]:
    """For each cell from 0 up, of width 1, the polynomial through a function at Chebyshev nodes.

    With the function's values at the nodes and then at the `probes`, and the misses at those.
    """
    nodes = (1 - np.cos(np.pi * np.arange(terms) / (terms - 1))) / 2
    places = np.arange(cells) + np.concatenate([nodes, probes])[:, None]
    values = function(places.ravel()).reshape(places.shape)
    fitted = np.einsum("ij,jk->ik", np.linalg.inv(np.vander(nodes)), values[:terms] - values[0])
    fitted[-1] += values[0]
    misses = np.einsum("ij,jk->ik", np.vander(probes, terms), fitted) - values[terms:]
    return fitted, values, np.abs(misses)


def polynomials_at(coefficients: Array, place: Array, first: Array | None = None) -> Array:
    """Of `cell_polynomials`. It overwrites each `place`, which counts from its `first` cell."""
    scratch = np.floor(place)
    cell = scratch.astype(np.intp)
    place -= scratch
    if first is not None:
        cell += first
    values: Array = coefficients[0].take(cell, mode="clip")
    for each in coefficients[1:]:
        values *= place
        values += each.take(cell, mode="clip", out=scratch)
    return values
