"""Draws and laws for many parts at once, where each part has its own source and law."""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from simulator.model.laws import Law
from simulator.model.quantiles import quick_quantile
from simulator.model.randoms import Random, fixed_value
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array, Real

T = TypeVar("T")


class ByRow(Generic[T]):
    """A thing for each row. Rows whose things are equal are dealt with together."""

    def __init__(self, things: Sequence[T]) -> None:
        places: dict[T, int] = {}
        self._kinds = np.array([places.setdefault(each, len(places)) for each in things], np.int32)
        self.things = list(places)

    def split(self, rows: Array) -> Iterator[tuple[T, Array | slice]]:
        """Each thing that these rows have, with their places."""
        if len(self.things) == 1:
            yield self.things[0], slice(None)
            return
        kinds = self._kinds.take(rows, mode="clip")
        few = rows.size < 8 * len(self.things)
        for kind in set(kinds.tolist()) if few else range(len(self.things)):
            if (places := (kinds == kind).nonzero()[0]).size:
                yield self.things[kind], places

    def apply(self, function: Callable[[T, Array], Real], rows: Array, values: Array) -> Array:
        if len(self.things) == 1:
            return np.asarray(function(self.things[0], values))
        found = np.empty(values.size)
        for thing, places in self.split(rows):
            found[places] = function(thing, values[places])
        return found


class Times:
    """A random for each row, such as a repair's time, drawn from the source of that row's name."""

    def __init__(self, streams: Streams, randoms: dict[str, Random]) -> None:
        self._randoms, self._sources = ByRow(list(randoms.values())), streams.bundle(randoms)
        fixed = [fixed_value(each) for each in randoms.values()]
        self._fixed = None if None in fixed else np.array(fixed)

    def __call__(self, rows: Array, lanes: Array, counter: Array) -> Array:
        if self._fixed is not None:
            return np.asarray(self._fixed.take(rows))
        draws = self._sources.uniform(rows, lanes, counter)
        return self._randoms.apply(quick_quantile, rows, draws)


class Lives:
    def __init__(self, streams: Streams, laws: dict[str, Law]) -> None:
        self._laws = ByRow(list(laws.values()))
        self._sources = streams.bundle(f"life.{name}" for name in laws)

    def hazards(self, rows: Array, lanes: Array, counter: Array) -> Array:
        """How much each new life has to spend."""
        draws = self._sources.uniform(rows, lanes, counter)
        return np.negative(np.log(draws, out=draws), out=draws)

    def spent(self, rows: Array, ages: Array) -> Real:
        if not ages.any():
            return 0.0
        return self._laws.apply(lambda law, age: law.quick_hazard(age), rows, ages)

    def age_at(self, rows: Array, hazards: Array) -> Array:
        return self._laws.apply(lambda law, hazard: law.age_at(hazard), rows, hazards)
