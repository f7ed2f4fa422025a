"""Running statistics of named columns, which merge block by block in constant memory."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from simulator.sampling.sobol import SCRAMBLES
from simulator.support.arrays import Array, Real, varies
from simulator.support.results import Estimate

# Quantiles come from this many histories, the first of a run.
KEPT = 1 << 18


@lru_cache(maxsize=1024)
def critical_value(confidence: float, freedom: int) -> float:
    """How many standard errors an interval reaches, by Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + confidence) / 2))


class Tally:
    """Made from one block of histories, which begins at a multiple of the scrambles.

    `pairs` are the columns whose covariance is needed; `kept` are those whose values are.
    """

    def __init__(
        self,
        columns: Mapping[str, Real],
        first: int,
        size: int,
        *,
        scrambled: bool,
        pairs: Iterable[tuple[str, str]] = (),
        kept: Sequence[str] = (),
    ) -> None:
        self.index = {name: row for row, name in enumerate(columns)}
        self.scrambled, self.count = scrambled, size
        # The spread between scrambles already holds every covariance.
        self.pairs = {} if scrambled else {pair: i for i, pair in enumerate(dict.fromkeys(pairs))}
        self.means, self.squares = np.zeros((2, len(columns)))
        self.extremes = np.zeros((len(columns), 2))
        # Sums of the deviations from the mean, by scramble.
        self.sums = np.zeros((len(columns), SCRAMBLES))
        self.sizes = (size + SCRAMBLES - 1 - np.arange(SCRAMBLES)) // SCRAMBLES
        assert first % SCRAMBLES == 0
        row_of_array: dict[int, int] = {}
        for row, values in enumerate(columns.values()):
            if not varies(values):
                self.means[row] = self.extremes[row] = values
            elif (first_row := row_of_array.setdefault(id(values), row)) != row:
                for table in (self.means, self.squares, self.extremes, self.sums):
                    table[row] = table[first_row]
            else:
                self._measure(row, values)
        self.products = np.array([self._product(columns, *pair) for pair in self.pairs])
        self.samples = {
            name: [np.broadcast_to(columns[name], size)[: KEPT - first]] if first < KEPT else []
            for name in kept
        }

    def _measure(self, row: int, values: Array) -> None:
        self.extremes[row] = low, high = values.min(), values.max()
        values = values.astype(float, copy=False)
        if low == high:
            self.means[row] = low
        elif self.scrambled:
            whole = values.size - values.size % SCRAMBLES
            sums = np.einsum("ij->j", values[:whole].reshape(-1, SCRAMBLES))
            sums[: values.size - whole] += values[whole:]
            self.means[row] = sums.sum() / values.size
            self.sums[row] = sums - self.means[row] * self.sizes
        else:
            self.means[row] = values.sum() / values.size
            deviations = values - self.means[row]
            # Not `dot`: BLAS threads would make the last bits depend on the machine's load.
            self.squares[row] = np.einsum("i,i", deviations, deviations)

    def _product(self, columns: Mapping[str, Real], one: str, other: str) -> float:
        if not (self.squares[self.index[one]] and self.squares[self.index[other]]):
            return 0.0
        deviations = (columns[name] - self.mean(name) for name in (one, other))
        return float(np.einsum("i,i", *deviations))

    def merge(self, later: "Tally") -> "Tally":
        """Adds the later histories in place, and returns itself."""
        total = self.count + later.count
        shift, weight = later.means - self.means, self.count * later.count / total
        shifts = [shift[self.index[one]] * shift[self.index[other]] for one, other in self.pairs]
        self.squares += later.squares + weight * shift**2
        self.products += later.products + weight * np.array(shifts)
        imbalance = (self.count * later.sizes - later.count * self.sizes) / total
        self.sums += later.sums + np.outer(shift, imbalance)
        self.means += shift * (later.count / total)
        self.extremes[:, 0] = np.minimum(self.extremes[:, 0], later.extremes[:, 0])
        self.extremes[:, 1] = np.maximum(self.extremes[:, 1], later.extremes[:, 1])
        self.count, self.sizes = total, self.sizes + later.sizes
        for name, pieces in self.samples.items():
            pieces += later.samples[name]
        return self

    def mean(self, name: str) -> float:
        return float(self.means[self.index[name]])

    def span(self, name: str) -> tuple[float, float]:
        """The least and the greatest value seen."""
        low, high = self.extremes[self.index[name]]
        return float(low), float(high)

    def sample(self, name: str) -> Array:
        return np.concatenate(self.samples[name]).astype(float, copy=False)

    def ratio(self, name: str, per: str | None) -> tuple[float, dict[str, float]]:
        """A mean, or a ratio of means, with the weights of its linear approximation."""
        if per is None:
            return self.mean(name), {name: 1.0}
        length = self.mean(per)
        rate = self.mean(name) / length
        return rate, {name: 1 / length, per: -rate / length}

    def estimate(self, name: str, confidence: float, per: str | None = None) -> Estimate:
        return self.interval(*self.ratio(name, per), confidence)

    def interval(self, value: float, weights: Mapping[str, float], confidence: float) -> Estimate:
        """For a value whose error is that of a weighted sum of the columns' means."""
        error = self._scrambled_error(weights) if self.scrambled else self._plain_error(weights)
        freedom = SCRAMBLES - 1 if self.scrambled else self.count - 1
        half = error and error * critical_value(confidence, freedom)
        return Estimate(value + 0.0, error, value - half, value + half)

    def _plain_error(self, weights: Mapping[str, float]) -> float:
        def product(one: str, other: str) -> float:
            if one == other:
                return float(self.squares[self.index[one]])
            pair = (one, other) if (one, other) in self.pairs else (other, one)
            return float(self.products[self.pairs[pair]])

        total = math.fsum(
            weights[one] * weights[other] * product(one, other)
            for one in weights
            for other in weights
        )
        return math.sqrt(max(total, 0.0) / (self.count - 1) / self.count)

    def deviations(self, weights: Mapping[str, float]) -> Array:
        """For each scramble, the sum of a weighted sum's deviations from its mean."""
        rows = (weight * self.sums[self.index[name]] for name, weight in weights.items())
        return sum(rows, np.zeros(SCRAMBLES))

    def _scrambled_error(self, weights: Mapping[str, float]) -> float:
        variance = float((self.deviations(weights) ** 2).sum()) / (SCRAMBLES - 1)
        # Where one draw decides a cost, every scramble may count the same number of failures, and
        # show no spread. So the variance is at least that of rounding to a whole history.
        step = max(abs(weight) * np.ptp(self.span(name)) for name, weight in weights.items())
        return math.sqrt(max(variance, step**2 / 12) * SCRAMBLES) / self.count
