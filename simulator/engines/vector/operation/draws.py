"""Draws and laws for many parts at once, where each part has its own source and law."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from simulator.engines.rules.hazard import Hazard
from simulator.model.operation import NO_TIME, Operation
from simulator.model.quantiles import quick_quantile
from simulator.model.randoms import Random, fixed_value
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array, Real

T = TypeVar("T")


def of_rows(line: Operation, key: str, absent: Any = None) -> list[Any]:
    """A key of each row's upkeep, such as "renewal.cost"; `absent` where it or its table is."""
    values: list[Any] = list(line.upkeep.values())
    for name in key.split("."):
        values = [None if each is None else getattr(each, name) for each in values]
    return [absent if each is None else each for each in values]


def by_source(line: Operation, name: str, key: str, absent: Random = NO_TIME) -> dict[str, Random]:
    """Each row's random at `key`, by its source: this name and the component's."""
    return dict(zip((f"{name}.{x}" for x in line.upkeep), of_rows(line, key, absent), strict=True))


class ByRow(Generic[T]):
    """A thing for each row. Rows whose things are equal are dealt with together."""

    def __init__(self, things: Sequence[T], key: Callable[[T], Hashable] = lambda x: x) -> None:
        places: dict[Hashable, int] = {}
        kinds = [places.setdefault(key(each), len(places)) for each in things]
        self._kinds = np.array(kinds, np.int32)
        self.things = list(dict(zip(kinds, things, strict=True)).values())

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

    def gather(self, function: Callable[[T, Array | slice], Real], rows: Array) -> Array:
        """The function's values, given each thing and the places of the rows that have it."""
        if len(self.things) == 1:
            return np.asarray(function(self.things[0], slice(None)))
        values = np.empty(rows.size)
        for thing, places in self.split(rows):
            values[places] = function(thing, places)
        return values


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
        return self._randoms.gather(lambda random, at: quick_quantile(random, draws[at]), rows)


class Lives:
    """The rules of `Hazard`, for parts given by their rows and their slots."""

    def __init__(self, streams: Streams, hazards: dict[str, Hazard]) -> None:
        # Arrays cannot be hashed, so a hazard that holds any is taken to be unlike every other.
        self._hazards = ByRow(list(hazards.values()), lambda x: id(x) if x.differs_by_unit else x)
        self._sources = streams.bundle(f"life.{name}" for name in hazards)

    def draw(self, rows: Array, lanes: Array, counter: Array) -> Array:
        """How much hazard each new life has to spend."""
        draws = self._sources.uniform(rows, lanes, counter)
        return np.negative(np.log(draws, out=draws), out=draws)

    def apply(self, rule: Callable[..., Real], rows: Array, slots: Array, *values: Array) -> Array:
        """A method of `Hazard`, each of whose arguments has an entry for each part."""

        def on_some(hazard: Hazard, places: Array | slice) -> Real:
            hazard = hazard.of(slots[places]) if hazard.differs_by_unit else hazard
            return rule(hazard, *(each[places] for each in values))

        return self._hazards.gather(on_some, rows)
