"""Histories in fixed blocks, tallied in a fixed order, so that any workers give one result."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from simulator.engines import Engine, Outcome, block_size, run_block
from simulator.estimation.tally import Tally
from simulator.model.model import Model
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Real, varies
from simulator.support.progress import progress
from simulator.support.workers import Pool

_BLOCKS_PER_TASK = 4


@dataclass(frozen=True)
class Study:
    """Models on shared random numbers, and what to measure in their outcomes.

    Covariances are tallied for the `pairs` of columns, and of the `anchors` with every column.
    """

    models: tuple[Model, ...]
    stream_key: StreamKey
    measure: Callable[[Sequence[Model], Sequence[Outcome]], Mapping[str, Real]]
    engine: Engine = "vector"
    anchors: tuple[str, ...] = ()
    kept: tuple[str, ...] = ()
    pairs: tuple[tuple[str, str], ...] = ()

    def tally(self, histories: range) -> Tally:
        # After freeing so large a block, glibc keeps freed memory for reuse rather than returning
        # it to the system, which saves a tenth of the time.
        np.empty(3 << 20)
        size = block_size(self.models, self.engine)
        return reduce(Tally.merge, map(self._block, aligned_blocks(histories, size)))

    def _columns(self, streams: Streams) -> Mapping[str, Real]:
        """Values for each history, whose means are unbiased even under importance sampling.

        Only what the tilted draws change is weighted, so the weights add no noise to the rest.
        """
        tilted = self._measured(streams)
        if not streams.stream_key.tilt:
            return tilted
        rest, weights = self._measured(streams.with_tilted_draws_at_median()), streams.weights()
        return {
            name: rest[name] + weights * (values - rest[name]) if varies(values) else values
            for name, values in tilted.items()
        }

    def _measured(self, streams: Streams) -> Mapping[str, Real]:
        outcomes = [run_block(model, streams, self.engine) for model in self.models]
        return self.measure(self.models, outcomes)

    def _block(self, histories: range) -> Tally:
        streams = Streams(self.stream_key, histories.start, len(histories))
        return self.tally_of(self._columns(streams), streams)

    def tally_of(self, columns: Mapping[str, Real], streams: Streams) -> Tally:
        """One block's tally."""
        first, size = streams.first, streams.size
        scrambled = self.stream_key.sampling == "sobol"
        pairs = [*self.pairs, *itertools.product(columns, self.anchors)]
        with np.errstate(all="ignore"):
            tally = Tally(columns, first, size, scrambled=scrambled, pairs=pairs, kept=self.kept)
        if not np.abs(tally.extremes).max() < 1e140:
            raise self.models[0].refusal("costs or times overflow; use larger units")
        return tally

    def run(self, count: int, pool: Pool | None = None, earlier: Tally | None = None) -> Tally:
        """Tally the first `count` histories, going on from those in an earlier tally."""
        histories = range(earlier.count if earlier else 0, count)
        tasks = aligned_blocks(histories, _BLOCKS_PER_TASK * block_size(self.models, self.engine))
        with progress("Simulating", len(histories)) as advance:
            for tally in (pool or Pool()).map(self.tally, tasks):
                advance(tally.count)
                earlier = earlier.merge(tally) if earlier else tally
        assert earlier
        return earlier


def aligned_blocks(histories: range, size: int) -> Iterator[range]:
    """The histories, cut at each multiple of the size."""
    for start in range(histories.start - histories.start % size, histories.stop, size):
        yield range(max(start, histories.start), min(start + size, histories.stop))
