"""The total over a stock list: every unit is simulated again, on streams of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from experiments.batch.rows import ExperimentRow, as_priced, expected
from simulator.engines import block_size
from simulator.estimation.book import Book, quantile_and_error, recentred, totals_from_lots
from simulator.estimation.objective import objective_values
from simulator.estimation.uncertainty import drawn_outcome, is_uncertain
from simulator.model.model import Model
from simulator.model.timelines import Warranty
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Array
from simulator.support.numerics import power_of_two_at_least, power_of_two_at_most
from simulator.support.progress import progress
from simulator.support.results import Estimate
from simulator.support.workers import Pool

# A book is one simulation of the whole list. A list gets as many as about `_HISTORIES` histories
# allow, so a long one starts with the fewest, and only a short one may reach the most.
_FEWEST_BOOKS, _USUAL_BOOKS, _MOST_BOOKS = 1 << 11, 1 << 15, 1 << 19
_HISTORIES = 1 << 21
_PRECISION = 0.005
_BOOKS_PER_DRAW = 64
_BOOKS_PER_TASK = 1 << 13
_UNITS_PER_TASK = 16
# A row with a count is simulated in lots of at most this many units, which are then resampled.
_LOT = 64
# Where many rows have counts, their lots shrink so as to total about this many units.
_IN_ALL_LOTS = 256


@dataclass(frozen=True)
class StockRow:
    """A row that has a result."""

    number: int  # its place in the list
    layered: LayeredScenario  # before the row's decisions are made
    row: ExperimentRow
    count: int = 1  # how many like units it stands for


@dataclass(frozen=True)
class Total:
    """One policy's book, and how well the simulation knows it."""

    book: Book
    sample: Array  # of the total objective
    estimate: Estimate  # of the book's mean
    reserve_error: float  # half the 95% interval of the 99% reserve


def total_of(units: Sequence[StockRow], seed: int, pool: Pool) -> Total:
    """The books are doubled until the reserve is precise, or no more can be afforded."""
    model = as_priced(units[0].layered, units[0].row.decisions).model
    affordable = power_of_two_at_most(_HISTORIES // len(units))
    first = min(max(affordable, _FEWEST_BOOKS), _USUAL_BOOKS)
    most = min(max(affordable, _USUAL_BOOKS), _MOST_BOOKS)
    # With [fitted], one row's values may be known and another's not.
    others = units[1:] if units[0].layered.tables.fitted else ()
    if uncertain := is_uncertain(model) or any(is_uncertain(_model(unit)) for unit in others):
        first = most = _USUAL_BOOKS
    totals = _totals(units, range(first), seed, pool)
    while (done := totals.shape[1]) < most and not _is_precise(totals[1]):
        totals = np.hstack([totals, _totals(units, range(done, 2 * done), seed, pool)])
    book = Book.of(model, sum(unit.count for unit in units), totals[0], totals[1], uncertain)
    if not uncertain:
        # The rows know the means better than the book's own sample does.
        mean = sum(unit.count * expected(unit.row).mean for unit in units)
        claims = sum(unit.count * claims_of(unit.row) for unit in units)
        book = replace(book, mean=mean, claims=claims)
    # The rows use the same random numbers, so their errors are added in full.
    error = sum(unit.count * expected(unit.row).half_width for unit in units)
    estimate = Estimate(book.mean, 0.0, book.mean - error, book.mean + error)
    _, reserve_error = quantile_and_error(totals[1], 0.99, totals.shape[1])
    return Total(book, objective_values(model, totals[0]), estimate, reserve_error)


def _model(unit: StockRow) -> Model:
    # From a copy, so that the list does not come to hold every unit's model.
    return as_priced(replace(unit.layered), unit.row.decisions).model


def _draws_by_lane(model: Model) -> bool:
    """Whether a block may have many draws of [fitted], which are slow to take one by one."""
    upgrades = (part.upgrade.cost for part in model.components.values())
    needs_one_law = any(cost and "mean_residual_life" in cost.variables for cost in upgrades)
    return bool(model.fitted) and isinstance(model.timeline, Warranty) and not needs_one_law


def claims_of(row: ExperimentRow) -> float:
    if row.failure_costs:
        return sum(row.failure_costs.values())
    return row.breakdown.get("failures", 0.0)


def _is_precise(claims: Array) -> bool:
    reserve, error = quantile_and_error(claims, 0.99, claims.size)
    return error <= _PRECISION * reserve


def _totals(units: Sequence[StockRow], books: range, seed: int, pool: Pool) -> Array:
    """The cost and the claims of each of these books."""
    tasks = [
        (books[start : start + _BOOKS_PER_TASK], units[at : at + _UNITS_PER_TASK])
        for start in range(0, len(books), _BOOKS_PER_TASK)
        for at in range(0, len(units), _UNITS_PER_TASK)
    ]
    totals = np.zeros((2, len(books)))
    cohorts = sum(unit.count > 1 for unit in units)
    lot = min(power_of_two_at_least(_IN_ALL_LOTS // max(cohorts, 1) + 1), _LOT)
    with progress("Totalling the stock", len(tasks)) as advance:
        for (some, _), part in zip(
            tasks, pool.map(partial(_task_totals, seed, lot), tasks), strict=True
        ):
            totals[:, some.start - books.start : some.stop - books.start] += part
            advance(1)
    return totals


def _task_totals(seed: int, most: int, task: tuple[range, Sequence[StockRow]]) -> Array:
    """`most` is the largest lot, a power of two."""
    books, units = task
    total = np.zeros((2, len(books)))
    for unit in units:
        model = _model(unit)
        stream_key, uncertain = StreamKey(seed, purpose=f"book/{unit.number}"), is_uncertain(model)
        block = block_size([model])
        lot = min(power_of_two_at_least(unit.count), most, max(block // _BOOKS_PER_DRAW, 1))
        by_lane = uncertain and _draws_by_lane(model)
        size = _BOOKS_PER_DRAW if uncertain and not by_lane else min(block // lot, len(books))
        whole, rest = divmod(unit.count, lot)
        lots, parts, claims_range = np.zeros_like(total), np.zeros_like(total), 0.0
        for at in range(0, len(books), size):
            # Every unit of a book has the same draw of the fitted parameters.
            draws = np.repeat(np.asarray(books[at : at + size]) // _BOOKS_PER_DRAW, lot)
            draw = draws if by_lane else int(draws[0]) if uncertain else None
            streams = Streams(stream_key, books[at] * lot, size * lot)
            costs = drawn_outcome(model, seed, draw, streams)[:2].reshape(2, size, lot)
            lots[:, at : at + size] = costs.sum(axis=2)
            parts[:, at : at + size] = costs[:, :, :rest].sum(axis=2)
            claims_range = max(claims_range, np.ptp(costs[1]))
        if unit.count <= lot:
            total += lots if whole else parts
            continue
        rng = np.random.default_rng([seed, unit.number, books.start])
        per_draw = _BOOKS_PER_DRAW if uncertain else len(books)
        cohort = totals_from_lots(lots, whole, parts, partial(_shuffle, rng, len(books), per_draw))
        if not uncertain:
            cost = float(objective_values(model, expected(unit.row).mean))
            known = unit.count * np.array([cost, claims_of(unit.row)])
            cohort = recentred(cohort, cohort.mean(axis=1) - known, claims_range)
        total += cohort
    return total


def _shuffle(rng: np.random.Generator, books: int, per_draw: int, _step: int) -> Array:
    """A random order in which each book stays among the `per_draw` that share its parameters."""
    return rng.permuted(np.arange(books).reshape(-1, per_draw), axis=1).ravel()
