"""The total over a stock list: every unit is simulated again, on streams of its own.

The list is simulated from 2,048 to 524,288 times, by its size. The number doubles until the 95%
interval of the 99% reserve is within 0.5% of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from experiments.batch.rows import ExperimentRow, expected, with_decisions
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

# A replication is one simulation of the whole list. A list gets as many as about `_HISTORIES`
# histories allow, so a long one starts with the fewest, and only a short one may reach the most.
_FEWEST_REPLICATIONS, _USUAL_REPLICATIONS, _MOST_REPLICATIONS = 1 << 11, 1 << 15, 1 << 19
_HISTORIES = 1 << 21
_PRECISION = 0.005
# The replications that share a draw of the fitted parameters, and those in a task.
_PER_DRAW, _PER_TASK = 64, 1 << 13
_ROWS_PER_TASK = 16
# A row with a count is simulated in lots of at most this many units, which are then resampled.
_LOT = 64
# Where many rows have counts, their lots shrink so as to total about this many units.
_IN_ALL_LOTS = 256


@dataclass(frozen=True)
class StockRow:
    """A row that has a result."""

    number: int  # its place in the list
    layered: LayeredScenario  # before the row's decisions are made
    result: ExperimentRow
    count: int = 1  # how many like units it stands for


@dataclass(frozen=True)
class Total:
    """One policy's book, and how well the simulation knows it."""

    book: Book
    sample: Array  # of the total objective
    estimate: Estimate  # of the book's mean
    reserve_error: float  # half the 95% interval of the 99% reserve


def total_of(rows: Sequence[StockRow], seed: int, pool: Pool) -> Total:
    """The replications are doubled until the reserve is precise, or no more can be afforded."""
    model = with_decisions(rows[0].layered, rows[0].result.decisions).model
    affordable = power_of_two_at_most(_HISTORIES // len(rows))
    first = min(max(affordable, _FEWEST_REPLICATIONS), _USUAL_REPLICATIONS)
    most = min(max(affordable, _USUAL_REPLICATIONS), _MOST_REPLICATIONS)
    # With [fitted], one row's values may be known and another's not.
    others = rows[1:] if rows[0].layered.tables.fitted else ()
    if uncertain := is_uncertain(model) or any(is_uncertain(_model(row)) for row in others):
        first = most = _USUAL_REPLICATIONS
    totals = _totals(rows, range(first), seed, pool)
    while (done := totals.shape[1]) < most and not _is_precise(totals[1]):
        totals = np.hstack([totals, _totals(rows, range(done, 2 * done), seed, pool)])
    book = Book.of(model, sum(row.count for row in rows), totals[0], totals[1], uncertain)
    if not uncertain:
        # The rows know the means better than the book's own sample does.
        mean = sum(row.count * expected(row.result).mean for row in rows)
        claims = sum(row.count * claims_of(row.result) for row in rows)
        book = replace(book, mean=mean, claims=claims)
    # The rows use the same random numbers, so their errors are added in full.
    error = sum(row.count * expected(row.result).half_width for row in rows)
    estimate = Estimate(book.mean, 0.0, book.mean - error, book.mean + error)
    _, reserve_error = quantile_and_error(totals[1], 0.99, totals.shape[1])
    return Total(book, objective_values(model, totals[0]), estimate, reserve_error)


def _model(row: StockRow) -> Model:
    # From a copy, so that the list does not come to hold every unit's model.
    return with_decisions(replace(row.layered), row.result.decisions).model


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


def _totals(rows: Sequence[StockRow], replications: range, seed: int, pool: Pool) -> Array:
    """The cost and the claims of each of these replications."""
    tasks = [
        (replications[start : start + _PER_TASK], rows[at : at + _ROWS_PER_TASK])
        for start in range(0, len(replications), _PER_TASK)
        for at in range(0, len(rows), _ROWS_PER_TASK)
    ]
    totals = np.zeros((2, len(replications)))
    cohorts = sum(row.count > 1 for row in rows)
    lot = min(power_of_two_at_least(_IN_ALL_LOTS // max(cohorts, 1) + 1), _LOT)
    with progress("Totalling the stock", len(tasks)) as advance:
        for (some, _), part in zip(
            tasks, pool.map(partial(_task_totals, seed, lot), tasks), strict=True
        ):
            totals[:, some.start - replications.start : some.stop - replications.start] += part
            advance(1)
    return totals


def _task_totals(seed: int, most: int, task: tuple[range, Sequence[StockRow]]) -> Array:
    """`most` is the largest lot, a power of two."""
    replications, rows = task
    total = np.zeros((2, len(replications)))
    for row in rows:
        model = _model(row)
        stream_key, uncertain = StreamKey(seed, purpose=f"book/{row.number}"), is_uncertain(model)
        block = block_size([model])
        lot = min(power_of_two_at_least(row.count), most, max(block // _PER_DRAW, 1))
        by_lane = uncertain and _draws_by_lane(model)
        size = _PER_DRAW if uncertain and not by_lane else min(block // lot, len(replications))
        whole, rest = divmod(row.count, lot)
        lots, parts, claims_range = np.zeros_like(total), np.zeros_like(total), 0.0
        for at in range(0, len(replications), size):
            # Every unit of a replication has the same draw of the fitted parameters.
            draws = np.repeat(np.asarray(replications[at : at + size]) // _PER_DRAW, lot)
            draw = draws if by_lane else int(draws[0]) if uncertain else None
            streams = Streams(stream_key, replications[at] * lot, size * lot)
            costs = drawn_outcome(model, seed, draw, streams)[:2].reshape(2, size, lot)
            lots[:, at : at + size] = costs.sum(axis=2)
            parts[:, at : at + size] = costs[:, :, :rest].sum(axis=2)
            claims_range = max(claims_range, np.ptp(costs[1]))
        if row.count <= lot:
            total += lots if whole else parts
            continue
        rng = np.random.default_rng([seed, row.number, replications.start])
        per_draw = _PER_DRAW if uncertain else len(replications)
        shuffle = partial(_shuffle, rng, len(replications), per_draw)
        cohort = totals_from_lots(lots, whole, parts, shuffle)
        if not uncertain:
            cost = float(objective_values(model, expected(row.result).mean))
            known = row.count * np.array([cost, claims_of(row.result)])
            cohort = recentred(cohort, cohort.mean(axis=1) - known, claims_range)
        total += cohort
    return total


def _shuffle(rng: np.random.Generator, replications: int, per_draw: int, _step: int) -> Array:
    """A random order in which each stays among the `per_draw` replications that share its draw."""
    return rng.permuted(np.arange(replications).reshape(-1, per_draw), axis=1).ravel()
