"""Streams that keep their draws, for the first histories that every row of a batch runs again."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simulator.sampling.streams import Source, StreamKey, Streams
from simulator.support.arrays import Array, Real, varies

# The most sources that are cached, and the most draws of each. Any others are made afresh.
_SOURCES, _DRAWS = 24, 32


class _Table:
    """A source's draws by counter and history, filled as far as they are asked for."""

    def __init__(self, source: Source, size: int) -> None:
        self.source, self.rows, self.filled = source, np.empty((_DRAWS, size)), 0

    def filled_to(self, counter: int) -> Array:
        for each in range(self.filled, counter + 1):
            self.rows[each] = self.source.uniform(each)
            self.filled = each + 1
        return self.rows


@dataclass(frozen=True)
class _CachedSource:
    table: _Table
    lanes: Array

    def take(self, lanes: Array) -> "_CachedSource":
        return _CachedSource(self.table, self.lanes.take(lanes))

    def uniform(self, counter: Real) -> Array:
        most = int(counter.max(initial=0) if varies(counter) else counter)
        if most >= _DRAWS:
            return self.table.source.take(self.lanes).uniform(counter)
        rows = self.table.filled_to(most)
        if varies(counter):
            return np.asarray(rows.take(counter.astype(np.intp) * rows.shape[1] + self.lanes))
        return np.asarray(rows[most].take(self.lanes))


class _CachedStreams(Streams):
    def __init__(self, stream_key: StreamKey, size: int) -> None:
        super().__init__(stream_key, 0, size)
        self._cached: dict[str, _CachedSource] = {}

    def source(self, name: str) -> Source:
        if name not in self._cached:
            if len(self._cached) >= _SOURCES:
                return super().source(name)
            self._cached[name] = _CachedSource(
                _Table(super().source(name), self.size), np.arange(self.size)
            )
        return self._cached[name]


@lru_cache(maxsize=2)
def cached_streams(stream_key: StreamKey, size: int) -> Streams:
    """The same numbers as `Streams(stream_key, 0, size)`."""
    # Plain numbers take little longer to make than to fetch.
    return (
        _CachedStreams(stream_key, size)
        if stream_key.sampling == "sobol"
        else Streams(stream_key, 0, size)
    )
