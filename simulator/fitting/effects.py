"""The derivatives of a likelihood with covariates, in a time that hardly grows with their number.

All the effects act on an episode through one number, its stretch. So differences are taken in that
and in the law's own coordinates, and the chain rule does the rest.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np

from simulator.fitting.episodes import Episodes
from simulator.fitting.families import Family
from simulator.model.laws import Law
from simulator.support.arrays import Array, quiet

_STEP = 2e-5


@quiet
def derivatives(
    episodes: Episodes, family: Family, life_at: Callable[[Array], Law], point: Array
) -> tuple[Array, Array]:
    """The gradient and the Hessian of the log-likelihood, at a point that has no age_kept."""
    assert episodes.covariates is not None
    count, spreads = len(point) - len(family.effects), np.array([x.spread for x in family.effects])
    # A law's scale is the effect of a covariate that is always 1.
    scales = [] if family.mixture else [at for at, each in enumerate(family.free) if each.stretches]
    others = [at for at in range(count) if at not in scales]
    own, gradient, hessian = len(others), np.zeros(len(point)), np.zeros((len(point), len(point)))
    if not np.abs(point).max() < 300:
        return gradient, hessian

    def moved(block: int, stretches: Array, step: Array) -> Array:
        there = point.copy()
        there[others] += step[:own]
        return episodes.by_episode(block, life_at(there), stretches + step[own])

    for block, rows in enumerate(episodes.blocks):
        stretches = episodes.stretches(block, point[count:] / spreads)
        first, second = _by_episode(partial(moved, block, stretches), own + 1)
        ones = np.ones((len(scales), stretches.size))
        covariates = np.vstack([ones, episodes.covariates[:, rows] / spreads[:, None]])
        gradient += np.append(first[:own].sum(axis=1), np.einsum("ij,j->i", covariates, first[own]))
        hessian[:own, :own] += second[:own, :own].sum(axis=2)
        hessian[:own, own:] += np.einsum("ik,jk->ij", second[:own, own], covariates)
        hessian[own:, own:] += np.einsum("ik,jk->ij", covariates * second[own, own], covariates)
    hessian[own:, :own] = hessian[:own, own:].T
    order = np.argsort([*others, *scales, *range(count, len(point))])
    return gradient[order], hessian[np.ix_(order, order)]


def _by_episode(moved: Callable[[Array], Array], size: int) -> tuple[Array, Array]:
    """Each episode's first and second derivatives, by central differences."""
    steps, centre = _STEP * np.eye(size), 2 * moved(np.zeros(size))
    up, down = (np.array([moved(sign * step) for step in steps]) for sign in (1, -1))
    second_differences, second = up + down - centre, np.empty((size, size, centre.size))
    second[np.diag_indices(size)] = second_differences
    for i, j in combinations(range(size), 2):
        both = moved(steps[i] + steps[j]) + moved(-steps[i] - steps[j]) - centre
        second[i, j] = second[j, i] = (both - second_differences[i] - second_differences[j]) / 2
    return (up - down) / (2 * _STEP), second / _STEP**2
