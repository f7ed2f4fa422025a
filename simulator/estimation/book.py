"""A book of units: the distribution of their total, and the reserve for their claims.

For N like units, histories are summed in shuffled pairs, doubling up to N.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from simulator.engines import Outcome, block_size, run_block
from simulator.estimation.objective import objective_values
from simulator.estimation.uncertainty import (
    DRAWS,
    by_draw,
    drawn_model,
    drawn_outcome,
    histories_per_draw,
    is_uncertain,
)
from simulator.model.model import Model
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Array, Real, filled
from simulator.support.numerics import quantile_intervals, sample_quantiles, z_for
from simulator.support.progress import progress
from simulator.support.workers import Pool

QUANTILES = (0.01, 0.05, 0.5, 0.95, 0.99)
_RESERVES = (0.95, 0.99)
_BOOKS, _BOOKS_PER_DRAW = 1 << 18, 256
_FEW_CLAIMS, _FEW_BOOKS = 100, 20


def quantiles(sample: Array, levels: tuple[float, ...] = QUANTILES) -> dict[str, float]:
    pairs = zip(levels, sample_quantiles(sample, levels), strict=True)
    return {f"{level:g}": value for level, value in pairs}


def quantile_and_error(sample: Array, level: float, independent: int) -> tuple[float, float]:
    """With half its 95% interval, from the order statistics of so many `independent` values."""
    (value, _), (low, high) = quantile_intervals(sample, level, (0, z_for(0.95)), independent)
    return value, (high - low) / 2


@dataclass(frozen=True)
class Book:
    """The total objective of several units, and the reserve for their claims.

    Attributes:
        units: How many units the total is over.
        mean: The expected total cost, or profit.
        quantiles: That total's quantiles, by level: "0.01", "0.05", "0.5", "0.95" and "0.99".
        claims: The expected total cost of failures.
        reserve: The sum that covers the claims with each probability: "0.95" and "0.99".
        uncertain_parameters: Whether the figures allow for a fit's uncertainty.

    Example:
        >>> import wearcast
        >>> book = wearcast.simulate(wearcast.example("electrical-device"), units=50).book
        >>> book.units, book.claims < book.reserve["0.95"] < book.reserve["0.99"]
        (50, True)
    """

    units: int
    mean: float
    quantiles: dict[str, float]
    claims: float
    reserve: dict[str, float]
    uncertain_parameters: bool

    @classmethod
    def of(cls, model: Model, units: int, costs: Array, claims: Array, uncertain: bool) -> "Book":
        """The summary of some simulated books.

        Args:
            model: That of one unit, which says whether the objective is a cost or a profit.
            units: How many units a book holds.
            costs: Each book's total cost.
            claims: Each book's total cost of failures.
            uncertain: Whether each book drew its own fitted parameters.

        Returns:
            Their means and quantiles.
        """
        totals = objective_values(model, costs)
        return cls(
            units=units,
            mean=float(totals.mean()),
            quantiles=quantiles(totals),
            claims=float(claims.mean()),
            reserve=quantiles(claims, _RESERVES),
            uncertain_parameters=uncertain,
        )


@dataclass(frozen=True)
class _LikeUnits:
    """Units of one model. `measure` gives rows of costs by history; the reserve is for the last."""

    model: Model
    seed: int
    measure: Callable[[Model, int, int | None, Streams], Array]

    def histories(self, draw: int | None, numbers: range) -> Array:
        streams = Streams(StreamKey(self.seed, purpose="book"), numbers.start, len(numbers))
        return self.measure(self.model, self.seed, draw, streams)


def _cost_and_claims(model: Model, seed: int, draw: int | None, streams: Streams) -> Array:
    return drawn_outcome(model, seed, draw, streams)[:2]


def cover_cost(outcome: Outcome) -> Real:
    """What a warranty costs as a product of its own: its claims and its visits."""
    return outcome.failure_cost + outcome.payments.get("pm", 0.0)


def _cover(model: Model, seed: int, draw: int | None, streams: Streams) -> Array:
    drawn = model if draw is None else drawn_model(model, seed, draw)
    return np.array([filled(cover_cost(run_block(drawn, streams, "vector")), streams.size)])


def book_of_like_units(
    model: Model, units: int, means: Array, histories: int, seed: int, pool: Pool
) -> tuple[Book, list[str]]:
    """The book and its notes. `means` are a unit's cost and cost of failures, known precisely."""
    like, uncertain = _LikeUnits(model, seed, _cost_and_claims), is_uncertain(model)
    totals, effective_claims = _book_totals(like, units, means, histories, pool)
    book = Book.of(model, units, totals[0], np.maximum(totals[1], 0.0), uncertain)
    notes = _notes("reserve", effective_claims, uncertain)
    if uncertain:
        return book, notes
    mean = float(objective_values(model, units * means[0]))
    return replace(book, mean=mean, claims=float(units * means[1])), notes


def cover_quantile(
    model: Model, units: int, level: float, mean: float, histories: int, seed: int, pool: Pool
) -> tuple[float, float, list[str]]:
    """That quantile of a book's `cover_cost`, half its 95% interval, and notes.

    `mean` is a unit's, known precisely.
    """
    like, uncertain = _LikeUnits(model, seed, _cover), is_uncertain(model)
    (totals,), effective_claims = _book_totals(like, units, np.array([mean]), histories, pool)
    # Books that share a draw of the parameters tell little more than one of them.
    independent = DRAWS if uncertain else totals.size
    value, error = quantile_and_error(np.maximum(totals, 0.0), level, independent)
    notes = _notes("price", effective_claims, uncertain)
    if independent * (1 - level) < _FEW_BOOKS:
        notes.append("Few simulated books lie beyond so high a confidence, so the price is rough.")
    return value, error, notes


def _notes(subject: str, effective_claims: float, uncertain: bool) -> list[str]:
    notes = []
    if effective_claims < _FEW_CLAIMS:
        notes.append(
            f"The {subject} rests on about {effective_claims:.0f} large claims in its sample, "
            "so it is rough." + ("" if uncertain else " More replications would firm it up.")
        )
    if uncertain:
        notes.append("The book allows for uncertain parameters: one draw holds for it all.")
    return notes


def _book_totals(
    like: _LikeUnits, units: int, means: Array, histories: int, pool: Pool
) -> tuple[Array, float]:
    """Each book's totals, and the effective number of claims behind their variance (Kish's)."""
    if is_uncertain(like.model):
        size = histories_per_draw(like.model, 1024)
        (_, point_estimate), *drawn = by_draw(partial(_drawn_books, like, units, size), pool)
        totals = np.concatenate([books for books, _ in drawn], axis=1)
        sample = like.histories(None, range(size))
    else:
        totals, sample = _books_from_lots(like, units, histories, pool)
        point_estimate = totals.mean(axis=1) / units
    squares = (sample[-1] - sample[-1].mean()) ** 2
    effective_claims = squares.sum() ** 2 / (squares**2).sum() if squares.any() else np.inf
    if units > 100:
        totals = recentred(totals, units * (point_estimate - means), np.ptp(sample[-1]))
    return totals, effective_claims


def _drawn_books(like: _LikeUnits, units: int, size: int, draw: int | None) -> tuple[Array, Array]:
    """Some books under one draw of the parameters, and a unit's mean."""
    sample = like.histories(draw, range(size))
    shuffle = partial(_shuffle, like.seed, size)
    totals = totals_from_lots(sample, units, np.zeros_like(sample), shuffle)
    return totals[:, :_BOOKS_PER_DRAW].copy(), sample.mean(axis=1)


def _lots(like: _LikeUnits, lot: int, part: int, histories: range) -> tuple[Array, Array]:
    """The sums of whole lots of units, and of the first `part` units of each."""
    lots = like.histories(None, histories).reshape(-1, len(histories) // lot, lot)
    return lots.sum(axis=2), lots[:, :, :part].sum(axis=2)


def _books_from_lots(
    like: _LikeUnits, units: int, histories: int, pool: Pool
) -> tuple[Array, Array]:
    """Totals over the units, and the sample of lots that they were made from.

    Histories are summed in lots as they come, so that every rare claim counts in fixed memory.
    """
    size, seed = block_size([like.model]), like.seed
    lot = min(1 << (max(min(histories // _BOOKS, units), 1).bit_length() - 1), size)
    blocks = [range(first, first + size) for first in range(0, lot * _BOOKS, size)]
    blocks_done = []
    with progress("Simulating the book", len(blocks)) as advance:
        for piece in pool.map(partial(_lots, like, lot, units % lot), blocks):
            blocks_done.append(piece)
            advance(1)
    whole, rest = (np.concatenate(each, axis=1) for each in zip(*blocks_done, strict=True))
    return totals_from_lots(whole, units // lot, rest, partial(_shuffle, seed, _BOOKS)), whole


@lru_cache(maxsize=64)
def _shuffle(seed: int, size: int, step: int) -> Array:
    draws = Streams(StreamKey(seed, purpose="shuffle"), 0, size).source(str(step)).uniform(0)
    return np.argsort(draws).astype(np.int32)


def totals_from_lots(
    lots: Array, count: int, rest: Array, shuffle: Callable[[int], Array]
) -> Array:
    """For each book, the sum of `count` lots picked at random and one `rest`.

    A column of `lots` sums a lot of units, and one of `rest` sums the units left over. The sum is
    built by doubling, so a million lots take 20 steps; `shuffle` orders the columns for each step.
    """
    total = lots
    for step, bit in enumerate(f"{count:b}"[1:]):
        total = total + total.take(shuffle(2 * step), axis=1)
        if bit == "1":
            total += lots.take(shuffle(2 * step + 1), axis=1)
    return total + rest.take(shuffle(-1), axis=1)


def recentred(totals: Array, error: Array, claims_range: float) -> Array:
    """The totals less the `error` that their sample left in each row's mean.

    That error grows with the units, and the spread only with their square root. But where one
    draw's `claims_range` rivals the spread, the totals fall on a few distinct values, which a shift
    would misplace; those are left as they are.
    """
    return totals - error[:, None] if claims_range < totals[-1].std() / 2 else totals
