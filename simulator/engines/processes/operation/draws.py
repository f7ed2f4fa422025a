"""One machine's random numbers in one history."""

import numpy as np

from simulator.engines.rules.jobs import COUNTERS_OF_A_MACHINE
from simulator.model.quantiles import quick_quantile
from simulator.model.randoms import Random, fixed_value
from simulator.sampling.streams import Streams

# Drawing so many at once takes little longer than drawing one.
_RUN = 32


class Draws:
    def __init__(self, streams: Streams, lane: int, machine: int) -> None:
        self._streams, self._lanes = streams, np.full(_RUN, lane)
        self._first = machine * COUNTERS_OF_A_MACHINE
        self._runs: dict[str, tuple[int, list[float]]] = {}

    def value(self, random: Random, source: str, counter: int) -> float:
        fixed = fixed_value(random)
        return self.uniform(source, counter, random) if fixed is None else fixed

    def uniform(self, source: str, counter: int, of: Random | None = None) -> float:
        """A uniform number or, with `of`, that random's quantile at it."""
        run, place = divmod(counter, _RUN)
        if self._runs.get(source, (None,))[0] != run:
            counters = self._first + run * _RUN + np.arange(_RUN)
            draws = self._streams.source(source).take(self._lanes).uniform(counters)
            self._runs[source] = run, (quick_quantile(of, draws) if of else draws).tolist()
        return self._runs[source][1][place]
