"""A pilot for importance sampling: moves one draw at a time towards 0 or 1, to find rare events.

It knows nothing of what a source is for, so any new kind of draw is probed like the rest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulator.engines import block_size, run_block
from simulator.model.model import Model
from simulator.sampling.streams import Source, StreamKey, Streams
from simulator.sampling.tilts import DEPTH, EDGES, Draw
from simulator.support.arrays import Array, Real, filled
from simulator.support.errors import InputError
from validation.gate.terms import cost_differences

# The values that a draw is set to: the edges between a tilt's bands. The middle one is 1/2.
_PROBES = EDGES[1:-1]
_MIDDLE = DEPTH - 1
_PROBE_CHANCES = np.minimum(_PROBES, 1 - _PROBES) / 2
_MOST_COUNTERS = 64
# Each draw is tried in several histories: as many as the effort allows, within these.
_FEWEST_REPEATS, _MOST_REPEATS = 4, 256
# A tail is worth tilting if its share of the mean, or of the variance, peaks at least this deep.
_RARE_MEAN, _RARE_VARIANCE = 3, 7


class Tail(NamedTuple):
    """Something happens when the draw is within about 2 ** -depth of the `end`, 0 or 1."""

    draw: Draw
    end: int
    depth: int


@dataclass(frozen=True)
class _Counted:
    source: Source
    name: str
    used: dict[str, int]

    def take(self, lanes: Array) -> "_Counted":
        return _Counted(self.source.take(lanes), self.name, self.used)

    def uniform(self, counter: Real) -> Array:
        count = int(np.max(counter, initial=0)) + 1
        self.used[self.name] = max(self.used.get(self.name, 0), count)
        return self.source.uniform(counter)


class _CountedStreams(Streams):
    """Notes how many draws are `used` from each source."""

    def __init__(self, stream_key: StreamKey, size: int) -> None:
        super().__init__(stream_key, 0, size)
        self.used: dict[str, int] = {}

    def source(self, name: str) -> Source:
        return _Counted(super().source(name), name, self.used)


@dataclass(frozen=True)
class _Pinned:
    source: Source
    counters: Array  # of the draw that is pinned in each lane, or -1
    values: Array

    def take(self, lanes: Array) -> "_Pinned":
        return _Pinned(self.source.take(lanes), self.counters.take(lanes), self.values.take(lanes))

    def uniform(self, counter: Real) -> Array:
        return np.where(self.counters == counter, self.values, self.source.uniform(counter))


class _OneAtATime(Streams):
    """Each history is repeated, with one of its draws set to each of `_PROBES` in turn."""

    def __init__(self, stream_key: StreamKey, draws: Sequence[Draw], repeats: int) -> None:
        histories = len(draws) * repeats
        super().__init__(stream_key, 0, histories * _PROBES.size)
        self.history = np.repeat(np.arange(histories), _PROBES.size)
        self._histories = Streams(stream_key, 0, histories)
        self._values, self._draws = np.tile(_PROBES, histories), draws

    def source(self, name: str) -> Source:
        source = self._histories.source(name).take(self.history)
        counters = [draw.counter if draw.source == name else -1 for draw in self._draws]
        if max(counters) < 0:
            return source
        return _Pinned(source, np.repeat(counters, self.size // len(counters)), self._values)


class TailSearch:
    """Each call of `tails` runs about `effort` histories, out of the `history_budget`."""

    def __init__(self, model: Model, effort: int, history_budget: int) -> None:
        self.model, self.effort, self.history_budget = model, effort, history_budget
        # Whether each source may change anything, and the variance of costs that each draw causes.
        self.active: dict[str, bool] = {}
        self.variances: dict[Draw, float] = {}

    def tails(self, stream_key: StreamKey) -> list[Tail]:
        """The tails that change the outcome on these streams, which may themselves be tilted."""
        block = block_size([self.model])
        counted = _CountedStreams(stream_key, max(min(self.effort // 4, block), 1))
        run_block(self.model, counted, "vector")
        used = [
            Draw(name, counter)
            for counter in range(_MOST_COUNTERS)
            for name, count in counted.used.items()
            if counter < count
        ]
        affordable = self.history_budget // _PROBES.size
        draws = used[:affordable]
        self.active |= {draw.source: True for draw in used[affordable:]}
        if not draws:
            return []
        room, wanted = block // _PROBES.size, self.effort // (len(draws) * _PROBES.size)
        repeats = min(max(wanted, _FEWEST_REPEATS), _MOST_REPEATS, room, affordable // len(draws))
        self.history_budget -= len(draws) * repeats * _PROBES.size
        batches = (draws[i : i + room // repeats] for i in range(0, len(draws), room // repeats))
        tails = [tail for batch in batches for tail in self._probe(stream_key, batch, repeats)]
        return tails + list(_in_later_draws(tails, used))

    def _probe(self, stream_key: StreamKey, draws: Sequence[Draw], repeats: int) -> Iterator[Tail]:
        streams = _OneAtATime(stream_key, draws, repeats)
        try:
            outcome = run_block(self.model, streams, "vector")
        except InputError:
            # Some draw's extremes, such as an age beyond all life, cannot be run. It stays uniform.
            if len(draws) == 1:
                self.active[draws[0].source] = True
                return
            yield from self._probe(stream_key, draws[: len(draws) // 2], repeats)
            yield from self._probe(stream_key, draws[len(draws) // 2 :], repeats)
            return
        middles = streams.history * _PROBES.size + _MIDDLE
        events = filled(outcome.events, outcome.size)
        cost_changes, event_changes = (
            np.sqrt(np.square(change).reshape(len(draws), repeats, -1).mean(axis=1))
            for change in (
                cost_differences(self.model, outcome, outcome, middles),
                events - events[middles],
            )
        )
        for draw, costs, counts in zip(draws, cost_changes, event_changes, strict=True):
            changed = bool(costs.any() or counts.any())
            self.active[draw.source] = changed or self.active.get(draw.source, False)
            self.variances[draw] = float(np.sum(costs**2 * _PROBE_CHANCES))
            for end, outward in enumerate((np.s_[_MIDDLE::-1], np.s_[_MIDDLE:])):
                if depth := _depth(costs[outward], counts[outward]):
                    yield Tail(draw, end, depth)


def _in_later_draws(tails: Sequence[Tail], used: Sequence[Draw]) -> Iterator[Tail]:
    """Few histories reach a source's later draws, so a far tail is taken to matter in them all."""
    known = {(tail.draw, tail.end) for tail in tails}
    far = {(x.draw.source, x.end): x.depth for x in tails if x.depth >= _RARE_VARIANCE}
    for draw in used:
        for end in (0, 1):
            if (draw.source, end) in far and (draw, end) not in known:
                yield Tail(draw, end, far[draw.source, end])


def _depth(costs: Array, counts: Array) -> int:
    """Where a tail's effect, by its chance, is greatest; 0 if uniform draws would do as well."""

    def peak(effects: Array) -> int:
        return int(np.argmax(effects * 0.5 ** np.arange(DEPTH))) + 1

    if not costs.any():
        # A member's failure costs nothing alone, but it is a step towards its group's.
        return peak(counts) if counts.any() else 0
    if peak(costs**2) >= _RARE_VARIANCE:
        return peak(costs**2)
    return peak(costs) if peak(costs) >= _RARE_MEAN else 0
