"""The total over a stock list: every unit is simulated again, on streams of its own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from simulator.engines import block_size
from simulator.estimation.book import Book
from simulator.estimation.objective import objective_values
from simulator.estimation.uncertainty import drawn_outcome, is_uncertain
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Array
from simulator.support.progress import progress
from simulator.support.workers import Pool

# The whole book is lived through this many times.
_BOOKS = 1 << 15
_BOOKS_PER_DRAW = 64
_BOOKS_PER_TASK = 1 << 13
_UNITS_PER_TASK = 16


def _sum(seed: int, task: tuple[int, Sequence[tuple[int, LayeredScenario]]]) -> tuple[Array, bool]:
    first, units = task
    total, uncertain = np.zeros((2, _BOOKS_PER_TASK)), False
    for number, layered in units:
        # From a copy, so that the list does not come to hold every unit's model.
        model, stream_key = replace(layered).model, StreamKey(seed, purpose=f"book/{number}")
        drawn = is_uncertain(model)
        size = _BOOKS_PER_DRAW if drawn else min(block_size([model]), _BOOKS_PER_TASK)
        for at in range(0, _BOOKS_PER_TASK, size):
            # A draw is the same for every unit, so its luck holds for the whole book.
            draw = (first + at) // _BOOKS_PER_DRAW if drawn else None
            streams = Streams(stream_key, first + at, size)
            total[:, at : at + size] += drawn_outcome(model, seed, draw, streams)[:2]
        uncertain |= drawn
    return total, uncertain


def total_of(
    units: Sequence[tuple[int, LayeredScenario]], seed: int, pool: Pool
) -> tuple[Book, Array]:
    """The book, and a sample of its total, for units given with their places in the list."""
    tasks = [
        (first, units[at : at + _UNITS_PER_TASK])
        for first in range(0, _BOOKS, _BOOKS_PER_TASK)
        for at in range(0, len(units), _UNITS_PER_TASK)
    ]
    totals, uncertain = np.zeros((2, _BOOKS)), False
    with progress("Totalling the stock", len(tasks)) as advance:
        for (first, _), (part, drawn) in zip(
            tasks, pool.map(partial(_sum, seed), tasks), strict=True
        ):
            totals[:, first : first + _BOOKS_PER_TASK] += part
            uncertain |= drawn
            advance(1)
    model = units[0][1].model
    book = Book.of(model, len(units), totals[0], totals[1], uncertain)
    return book, objective_values(model, totals[0])
