"""A cover's expected cost under each draw of the fitted values, quickly enough for a rate card.

The draws are not simulated in full. Under minimal repair, quadrature gives each draw's cost as a
ratio to that at the fitted values. With other repairs, groups, induced failures, screening or a
shared limit, each history is run under one draw and under the fitted values. The differences are
regressed on the draws and on that ratio, until the spread is known to 4%.
"""

import numpy as np

from simulator.engines import block_size
from simulator.estimation.book import cover_cost
from simulator.estimation.quadrature import Quadrature, is_exact
from simulator.estimation.uncertainty import DRAWS, drawn_model, run_drawn, shifts_of
from simulator.model.model import Model
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Array, filled, ignore_float_errors

# The simulation goes on until the spread has this standard error, as a share of itself.
_PRECISION = 0.04
_FEWEST_HISTORIES, _MOST_HISTORIES = 1 << 15, 1 << 19
# Lanes for one quadrature, whose arrays then stay in the processor's cache.
_LANES = 256
_LARGEST_RATIO = 1e30


@ignore_float_errors
def cover_cost_by_draw(model: Model, point_estimate: float, seed: int) -> Array:
    """`point_estimate` is the expected cost at the fitted values, known precisely."""
    model, some = model.with_free_upgrades(), np.arange(DRAWS).reshape(-1, _LANES)
    drawn = np.hstack([Quadrature(drawn_model(model, seed, x), x.size).total() for x in some])
    # Two lanes have the same nodes as many, so that the errors cancel.
    centre = Quadrature(model, 2).total()[0]
    ratios = np.fmin(drawn / centre, _LARGEST_RATIO) if centre > 0 else np.ones(DRAWS)
    if is_exact(model):
        return np.asarray(point_estimate * ratios)
    return np.asarray(np.maximum(point_estimate + _simulated_changes(model, seed, ratios), 0.0))


def _simulated_changes(model: Model, seed: int, ratios: Array) -> Array:
    """What each draw adds to the expected cost.

    A history is run under one draw and under the fitted values, on the same random numbers. A draw
    has too few to go by, so the differences are regressed on the draws' shifts, and on the `ratios`
    by which minimal repair would change the cost.
    """
    # A few outliers must not decide the fit for the rest.
    ratios = np.clip(ratios, *np.quantile(ratios, [0.005, 0.995]))
    terms = np.column_stack([*shifts_of(model, seed), ratios - 1, np.log(ratios + 1e-300)])
    terms = np.column_stack([np.ones(DRAWS), terms / (terms.std(axis=0) + 1e-9)])
    size, sums, done = min(block_size([model]), _FEWEST_HISTORIES), np.zeros(DRAWS), 0
    while True:
        draws = np.arange(done, done + size) % DRAWS
        streams = Streams(StreamKey(seed, purpose="uncertainty"), done, size)
        drawn, at_estimate = (cover_cost(run_drawn(model, seed, x, streams)) for x in (draws, None))
        sums += np.bincount(draws, filled(drawn - at_estimate, size), DRAWS)
        if (done := done + size) % _FEWEST_HISTORIES:
            continue
        means = sums / (done / DRAWS)
        first = _least_squares_fit(terms, means)
        changes = _least_squares_fit(
            np.column_stack([terms, (first / (first.std() or 1)) ** 2]), means
        )
        # Each term adds about this much noise to the variance of the changes.
        noise = np.var(means - changes) / DRAWS * max(terms.shape[1] / 50, 1)
        if noise <= _PRECISION**2 * changes.var() or done >= _MOST_HISTORIES:
            return changes


def _least_squares_fit(terms: Array, values: Array) -> Array:
    return np.asarray(terms @ np.linalg.lstsq(terms, values, rcond=1e-9)[0])
