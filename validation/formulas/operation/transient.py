"""How long a Markov chain is expected to spend in each state, between two times."""

import math
from collections.abc import Mapping

import numpy as np

from simulator.support.arrays import Array
from validation.formulas.errors import NoFormula

# Up to so many states the matrix exponential is quick, however stiff the chain is.
_DENSE = 150
_MOST_WORK = 3e8
_STEPS_AT_ONCE = 256


def time_in_states(
    flows: Mapping[tuple[int, int], float], size: int, discount: float, start: float, end: float
) -> Array:
    """Discounted, for a chain that is in state 0 at time 0. `flows` are rates from and to."""
    from scipy import linalg, sparse

    sources, targets = np.reshape(list(flows), (-1, 2)).T.astype(int)
    rates = np.array(list(flows.values())) * (sources != targets)
    leaving = np.bincount(sources, rates, size)
    # It acts on a column of chances.
    generator = sparse.csr_array((rates, (targets, sources)), (size, size)) - sparse.diags_array(
        leaving
    )
    if size > _DENSE:
        return _by_uniformisation(
            generator, 1.05 * leaving.max() + abs(discount), discount, start, end
        )
    block = np.zeros((size + 1, size + 1))
    block[:size, :size] = generator.toarray() - discount * np.eye(size)
    # The last column of the exponential is the integral, from the chances put there.
    block[:size, size] = linalg.expm(block[:size, :size] * start)[:, 0] / (end - start)
    return np.asarray(linalg.expm(block * (end - start))[:size, size] * (end - start))


def _by_uniformisation(
    generator: Array, pace: float, discount: float, start: float, end: float
) -> Array:
    """The chain steps at the events of a Poisson process, until it settles or they run out."""
    from scipy.special import gammainc

    size, speed = generator.shape[0], pace + discount
    chances, total = np.eye(1, size)[0], np.zeros(size)
    left = (
        (math.exp(-discount * start) - math.exp(-discount * end)) / discount
        if discount
        else end - start
    )
    step, last = generator / pace, speed * end + 12 * math.sqrt(speed * end) + 30
    for first in range(0, int(min(last, _MOST_WORK / size)) + 1, _STEPS_AT_ONCE):
        counts = first + np.arange(_STEPS_AT_ONCE)
        within = gammainc(counts + 1, speed * end) - gammainc(counts + 1, speed * start)
        weights = within * np.exp(-counts * math.log1p(discount / pace)) / speed
        before, left = chances, left - weights.sum()
        for weight in weights:
            total += weight * chances
            chances = chances + step @ chances
        has_settled = np.all(np.abs(chances - before) <= 1e-12 * chances + 1e-18)
        if has_settled or counts[-1] + 1 > last:
            return np.asarray(total + left * chances)
    raise NoFormula("a Markov chain that takes too long to settle")
