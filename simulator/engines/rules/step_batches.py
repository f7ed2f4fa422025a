"""Steps with few failures are dealt with together, as each call costs time of its own."""

from collections.abc import Callable

import numpy as np

from simulator.support.arrays import Array, Real

_SIZE = 1 << 13


class StepBatches:
    """Passes on steps joined end to end, so a lane may come twice. End with `flush`."""

    def __init__(self, take: Callable[..., object]) -> None:
        self._take = take
        self._steps: list[tuple[Real, ...]] = []

    def add(self, lanes: Array, *figures: Real) -> None:
        """Each figure has an entry for each lane, or is one number."""
        self._steps.append((lanes, *figures))
        if sum(step[0].size for step in self._steps) >= _SIZE:
            self.flush()

    def flush(self) -> None:
        steps, self._steps = self._steps, []
        if len(steps) == 1:
            self._take(*steps[0])
        elif steps:
            whole = ([np.full(step[0].size, each) for each in step] for step in steps)
            self._take(*map(np.concatenate, zip(*whole, strict=True)))
