"""Chooses the proposal for importance sampling from pilot runs: which tails, and their shares.

A tilted draw is a defensive mixture of the uniform draw and its tails, so weights are bounded.
Any tilt leaves the means unbiased: a poor one costs only time.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from simulator.engines import block_size, run_block
from simulator.model.model import Model
from simulator.sampling.sobol import DIMENSIONS
from simulator.sampling.streams import StreamKey, Streams
from simulator.sampling.tilts import DEPTH, WIDTHS, Draw, Tilt
from simulator.support.arrays import Array
from validation.gate.tail_search import Tail, TailSearch
from validation.gate.terms import cost_differences

# Each search for tails is tilted to those known, and so finds rare events that follow from them.
# For each search: the largest first share of one new tail, and of all its new tails together.
_FIRST_SHARES = ((0.5, 3.0), (0.2, 0.6), (0.1, 0.3))
_MOST_OF_A_DRAW = 0.8
_MOST_WEIGHT = 1000
_TUNINGS = 3
# A tail that holds most of a pilot's variance is added if it is this deep, with this share.
_NOISY_DEPTH, _NOISY_SHARE = 4, 0.4
# A share changes by no more than this in one tuning, so a tail that a pilot missed is not lost.
_STEP = 3
_HISTORIES_A_TAIL, _PROBES_A_HISTORY = 128, 4
# Draws whose tails have more than this share get the first, most even, Sobol dimensions.
_STRONG = 0.1


@dataclass(frozen=True)
class Proposal:
    tilt: Tilt | None = None
    # The draws to spread evenly together: under the tilt, and without it.
    joint: tuple[Draw, ...] = ()
    joint_untilted: tuple[Draw, ...] = ()
    # For each source that was probed, whether any of its draws may change anything.
    active: Mapping[str, bool] = field(default_factory=dict)

    def untilted(self) -> "Proposal":
        return replace(self, tilt=None, joint=self.joint_untilted)


def choose_proposal(model: Model, keys: Iterator[StreamKey], size: int, most: int) -> Proposal:
    """Pilots have about `size` histories each, and `most` in all; so has the search for tails."""

    def tilted(shares: Mapping[Tail, float]) -> StreamKey:
        return replace(next(keys), sampling="plain", tilt=_tilt(shares))

    tail_search = TailSearch(model, _PROBES_A_HISTORY * size, most)
    untilted: tuple[Draw, ...] = ()
    shares: dict[Tail, float] = {}
    for each, together in _FIRST_SHARES:
        tails = tail_search.tails(tilted(_within_draws(dict.fromkeys(shares, 0.6))))
        untilted = untilted or _greatest(tail_search.variances)
        new = [tail for tail in tails if tail not in shares]
        if not new:
            break
        shares |= dict.fromkeys(new, min(each, together / len(new)))
    size = min(max(size, _HISTORIES_A_TAIL * len(shares)), most // _TUNINGS)
    shares = _bounded(shares)
    for left in reversed(range(_TUNINGS if shares else 0)):
        key = tilted(shares)
        assert key.tilt
        others = [draw for draw in _greatest(tail_search.variances) if draw not in key.tilt.chances]
        variance = _variance_by_band(model, key, [*key.tilt.chances, *others], size)
        shares = _tuned(shares, key.tilt, variance)
        for draw in others if left else ():
            shares |= dict.fromkeys(_noisy_tails(draw, variance[draw]), _NOISY_SHARE)
        shares = _bounded(shares)
    totals = _by_draw(shares)
    by_share = _greatest(totals, len(totals))
    strong = [draw for draw in by_share if totals[draw] > _STRONG]
    joint = tuple(dict.fromkeys([*strong, *_greatest(tail_search.variances), *by_share]))
    return Proposal(_tilt(shares), joint, untilted, tail_search.active)


def _greatest(sizes: Mapping[Draw, float], most: int = DIMENSIONS) -> tuple[Draw, ...]:
    return tuple(sorted(filter(sizes.get, sizes), key=lambda draw: -sizes[draw])[:most])


@cache
def _shape(end: int, depth: int) -> Array:
    """The bands' chances. They fall off slowly, in case the depth was misjudged."""
    outward = 1 / (1 + (np.arange(1, DEPTH + 1) - depth) ** 2)
    chances = np.concatenate([np.zeros(DEPTH), outward / outward.sum()])
    return chances if end else chances[::-1]


def _tilt(shares: Mapping[Tail, float]) -> Tilt | None:
    chances: dict[Draw, Array] = {}
    for (draw, end, depth), share in shares.items():
        chances[draw] = chances.get(draw, WIDTHS) + share * (_shape(end, depth) - WIDTHS)
    return Tilt(chances) if chances else None


def _by_draw(shares: Mapping[Tail, float]) -> dict[Draw, float]:
    totals: dict[Draw, float] = {}
    for tail, share in shares.items():
        totals[tail.draw] = totals.get(tail.draw, 0.0) + share
    return totals


def _within_draws(shares: Mapping[Tail, float]) -> dict[Tail, float]:
    totals = _by_draw(shares)
    return {tail: x * min(_MOST_OF_A_DRAW / totals[tail.draw], 1) for tail, x in shares.items()}


def _bounded(shares: Mapping[Tail, float]) -> dict[Tail, float]:
    """Scaled down until no history can weigh too much."""
    shares = _within_draws(shares)
    totals, factor = np.array(list(_by_draw(shares).values())), 1.0
    while np.prod(1 - factor * totals) < 1 / _MOST_WEIGHT:
        factor *= 0.9
    return {tail: factor * share for tail, share in shares.items()}


def _variance_by_band(
    model: Model, stream_key: StreamKey, draws: Sequence[Draw], size: int
) -> dict[Draw, Array]:
    """A pilot's sum of squares, split by where each of these draws fell."""
    variance, block = {draw: np.zeros(WIDTHS.size) for draw in draws}, block_size([model])
    for first in range(0, size, block):
        streams = Streams(stream_key, first, min(block, size - first))
        outcome, rest = (
            run_block(model, each, "vector")
            for each in (streams, streams.with_tilted_draws_at_median())
        )
        squares = np.square(streams.weights() * cost_differences(model, outcome, rest))
        for draw in draws:
            variance[draw] += np.bincount(streams.bands(draw), squares, WIDTHS.size)
    return variance


def _noisy_tails(draw: Draw, variance: Array) -> Iterator[Tail]:
    """A tail with most of the variance, as a great age does by making failure less rare."""
    for end, outward in enumerate((variance[DEPTH - 1 :: -1], variance[DEPTH:])):
        beyond = np.cumsum(outward[::-1])
        depth = int(np.count_nonzero(beyond > variance.sum() / 2))
        if depth >= _NOISY_DEPTH:
            yield Tail(draw, end, depth)


def _tuned(
    shares: Mapping[Tail, float], tilt: Tilt, variance: Mapping[Draw, Array]
) -> dict[Tail, float]:
    """A step towards the least variance, at which all parts of a mixture reduce it equally."""
    total = next(iter(variance.values())).sum()
    if not 0 < total < np.inf:
        return {tail: share * _STEP for tail, share in shares.items()}

    def factor(draw: Draw, shape: Array) -> float:
        worth = np.sum(variance[draw] * shape / tilt.chances[draw]) / total
        return float(np.clip(np.sqrt(worth), 1 / _STEP, _STEP))

    grown = {
        tail: x * factor(tail.draw, _shape(tail.end, tail.depth)) for tail, x in shares.items()
    }
    uniform = {draw: (1 - share) * factor(draw, WIDTHS) for draw, share in _by_draw(shares).items()}
    totals = _by_draw(grown)
    return {tail: x / (totals[tail.draw] + uniform[tail.draw]) for tail, x in grown.items()}
