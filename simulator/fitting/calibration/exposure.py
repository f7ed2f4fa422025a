"""A book's time under cover, cut into pieces over which the likelihood sums the hazard.

Like contracts with no claim make one *group*, and a unit that has claimed is a group of its own. A
*case* is a group at one rate of usage: its own if that is known, and else each of a grid of rates.
Visits and a component's own claims cut a case's time into *episodes*, in which it only ages. Those
are cut into *pieces*, in which the chance that a failure is logged hardly changes.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simulator.fitting.calibration.form import ModelForm
from simulator.fitting.calibration.observed import Labels, ObservedBook, ObservedUnits
from simulator.model.randoms import Random, nodes
from simulator.support.arrays import Array, ignore_float_errors, joined_ranges
from simulator.support.time_units import DAYS

# Contracts are alike if the logs of their figures agree to one of these. The first is taken that
# leaves few enough cases. A group has its members' mean figures, so the error is of second order.
_WIDTHS, _FEW_CASES = (0.001, 0.05, 0.1, 0.2, 0.3), 2000
# Pieces end this many mean delays before the cut-off.
_DELAYS = np.array([0.2, 0.45, 0.8, 1.3, 2, 3, 5, 9])
# Inflation changes the share of bills that exceed the deductible, in steps of so many days.
PRICE_DAYS = 6 * DAYS["month"]


def quadrature(random: Random, size: int) -> tuple[Array, Array]:
    """Values and weights for a mean over a random."""
    values, weights = nodes(random, np.linspace(-4.5, 4.5, size))
    return values[:, 0], weights


class Cases(NamedTuple):
    """In order of group."""

    group: Array
    first: Array  # for each group, the place of its first case
    rate: Array
    node: Array  # the rate's place in the grid; -1 if the rate is the unit's own


class CaseEpisodes(NamedTuple):
    """In order of case and time."""

    case: Array
    length: Array
    first_age: Array  # of the case's component
    spare_age: Array
    # What begins it: a claim, or else a visit that has this effect.
    follows_claim: Array
    age_fraction: Array
    age_reduction: Array
    # The places of each case's second episode, then of each third episode, and so on.
    later: list[Array]


class Pieces(NamedTuple):
    case: Array
    episode: Array
    start: Array  # from the episode's start
    end: Array
    # From its start and from its end to the cut-off.
    start_ago: Array
    end_ago: Array


class ClaimsByCase(NamedTuple):
    """Each of a component's claims, once for each case of its unit."""

    claim: Array
    case: Array
    episode: Array  # which it ends


@dataclass(frozen=True, eq=False)
class Exposure:
    book: ObservedBook
    groups: ObservedUnits
    labels: dict[str, Labels]  # the groups'
    claim_counts: Array
    cases: Cases
    grid: Array  # of the rates of usage
    grid_weights: Array  # if the law of those is known
    parts: list[tuple[CaseEpisodes, Pieces, ClaimsByCase]]


def exposure_of(book: ObservedBook, form: ModelForm, headers: Collection[str]) -> Exposure:
    """The units of a group share their labels under these `headers`."""
    grid, weights = _rates(book, form)
    delay = _usual_delay(book, form)
    group_of, groups = _grouped(book, headers, grid.size, delay)
    member = np.zeros(groups.now.size, dtype=int)
    member[group_of] = np.arange(group_of.size)
    labels = {x: book.labels[x]._replace(place=book.labels[x].place[member]) for x in headers}
    claimant = group_of[book.claims.unit]
    cases = _cases(groups, grid, claimant, book.claims.time)
    edges = _DELAYS * delay if delay else np.empty(0)
    if groups.deductible.any():
        edges = np.union1d(edges, np.arange(0, groups.now.max(), PRICE_DAYS * book.day))
    parts = [
        _cut(book, groups, cases, claimant, at, part.is_visited, edges)
        for at, part in enumerate(form.parts)
    ]
    counts = np.bincount(claimant, minlength=member.size)
    return Exposure(book, groups, labels, counts, cases, grid, weights, parts)


def _rates(book: ObservedBook, form: ModelForm) -> tuple[Array, Array]:
    # The end of cover by usage puts a corner in the likelihood, which needs a finer grid.
    size = 21 if np.isfinite(book.units.usage_limit).any() else 13
    if form.rate is None:
        return np.ones(1), np.ones(1)
    if not isinstance(form.rate, str):
        return quadrature(form.rate, size)
    seen = np.log(book.units.rate[book.units.rate > 0])
    # Readings come from the hard-worked units, so the grid reaches further down than up.
    logs = seen.mean() + max(seen.std(), 0.01) * np.linspace(-5.5, 3.5, size)
    return np.exp(logs), np.full(size, math.nan)


def _usual_delay(book: ObservedBook, form: ModelForm) -> float:
    if isinstance(form.delay, str):
        return max(float(np.nanmean(book.claims.delay)), book.day)
    return form.delay.mean if form.delay else 0.0


@ignore_float_errors
def _grouped(
    book: ObservedBook, headers: Collection[str], rates: int, delay: float
) -> tuple[Array, ObservedUnits]:
    """Each unit's group, and the groups."""
    units, claimed = book.units, book.claim_counts > 0
    own = np.where(claimed, np.arange(claimed.size), -1)
    exact = numbered([own, units.schedule, *(book.labels[x].place for x in headers)])
    waited = (units.now[:, None] - units.last).min(axis=1).clip(0, _DELAYS[-1] * delay) + delay
    month = DAYS["month"] * book.day
    figures = [waited, units.rate, units.usage_limit, *units.deductible.T, *units.factor.T]
    times = (units.first, units.last, units.age, units.spare_age)
    logs = np.log([*figures, *(column + month for each in times for column in each.T)])
    logs = np.nan_to_num(logs, nan=-999, neginf=-998, posinf=999)
    logs = logs[np.ptp(logs, axis=1) > 0]
    for width in _WIDTHS:
        group_of = numbered([exact, *np.floor(logs / width)])
        if (group_of.max() - claimed.sum()) * rates < _FEW_CASES:
            break
    number = np.bincount(group_of, units.number)

    def mean(values: Array) -> Array:
        if values.ndim > 1:
            return np.column_stack([mean(column) for column in values.T])
        return np.bincount(group_of, values * units.number) / number

    schedule, *means = map(mean, units[1:])
    return group_of, ObservedUnits(number, schedule.round().astype(int), *means)


def numbered(columns: list[Array]) -> Array:
    """A number for each distinct row of these columns."""
    numbers = np.zeros(columns[0].size, dtype=int)
    for column in columns:
        values, places = np.unique(column, return_inverse=True)
        numbers = np.unique(numbers * values.size + places, return_inverse=True)[1]
    return numbers


def _cases(groups: ObservedUnits, grid: Array, claimant: Array, time: Array) -> Cases:
    latest = np.zeros(groups.now.size)
    np.maximum.at(latest, claimant, time)
    # A unit that claimed cannot have been used so hard that its cover had ended by then.
    possible = (latest[:, None] * grid <= groups.usage_limit[:, None]).sum(axis=1).clip(1)
    is_known = ~np.isnan(groups.rate)
    sizes = np.where(is_known, 1, possible)
    group, first = np.repeat(np.arange(sizes.size), sizes), np.cumsum(sizes) - sizes
    node = np.where(is_known[group], -1, np.arange(group.size) - first[group])
    return Cases(group, first, np.where(node < 0, groups.rate[group], grid[node]), node)


@ignore_float_errors
def _cut(
    book: ObservedBook,
    groups: ObservedUnits,
    cases: Cases,
    claimant: Array,
    at: int,
    is_visited: bool,
    edges: Array,
) -> tuple[CaseEpisodes, Pieces, ClaimsByCase]:
    """For the component in this place. Pieces end at these `edges` before the cut-off."""
    group, every, visits = cases.group, np.arange(cases.group.size), book.visits
    own = np.flatnonzero(book.claims.component == at)
    sizes = np.diff(cases.first, append=group.size)[claimant[own]]
    claim, claim_case = np.repeat(own, sizes), joined_ranges(cases.first[claimant[own]], sizes)
    end = np.fmin(groups.last[group, at], groups.usage_limit[group] / cases.rate)
    np.maximum.at(end, claim_case, book.claims.time[claim])

    low, high = (np.searchsorted(visits.schedule, groups.schedule[group] + k) for k in (0, 1))
    sizes = (high - low) * is_visited
    visit, visit_case = joined_ranges(low, sizes), np.repeat(every, sizes)
    happens = visits.time[visit] < end[visit_case]
    visit, visit_case = visit[happens], visit_case[happens]

    case = np.concatenate([every, visit_case, claim_case])
    start = np.concatenate([np.zeros(every.size), visits.time[visit], book.claims.time[claim]])
    order = np.lexsort((start, case))
    case, start = case[order], start[order]
    stop = np.where(np.diff(case, append=-1) == 0, np.roll(start, -1), end[case])
    rank = np.arange(case.size) - np.searchsorted(case, case)
    by_rank = np.argsort(rank, kind="stable")
    later = [by_rank[a:b] for a, b in pairwise(np.cumsum(np.bincount(rank)))]
    fraction, reduction = (
        np.pad(each[visit], (every.size, claim.size))[order]
        for each in (visits.age_fraction, visits.age_reduction)
    )
    age, spare = groups.age[group[case], at], groups.spare_age[group[case], at]
    claims_from = every.size + visit.size
    episodes = CaseEpisodes(
        case, stop - start, age, spare, order >= claims_from, fraction, reduction, later
    )
    case_claims = ClaimsByCase(claim, claim_case, np.argsort(order)[claims_from:] - 1)

    now = groups.now[group[case]]
    latest, earliest = now - stop, now - np.maximum(start, groups.first[group[case], at])
    low, high = np.searchsorted(edges, latest, "right"), np.searchsorted(edges, earliest)
    sizes = np.where(earliest > latest, high - low + 1, 0)
    episode, edge = np.repeat(np.arange(case.size), sizes), joined_ranges(low, sizes)
    bounds = np.concatenate([[-math.inf], edges, [math.inf]])
    ago = np.minimum(earliest[episode], bounds[edge + 1]), np.maximum(latest[episode], bounds[edge])
    begins, ends = ((now[episode] - start[episode] - each).clip(0) for each in ago)
    # A large book has millions of pieces, so they are kept in single precision.
    places = (each.astype(np.int32) for each in (case[episode], episode))
    times = (each.astype(np.float32) for each in (begins, ends, *ago))
    return episodes, Pieces(*places, *times), case_claims
