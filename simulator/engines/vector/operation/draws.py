"""Draws and laws for many parts at once, where each part has its own source and law."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from simulator.engines.rules.hazard import Hazard
from simulator.engines.rules.jobs import COUNTERS_OF_A_MACHINE
from simulator.model.laws.parametric import Weibull
from simulator.model.operation import NO_TIME, Operation
from simulator.model.quantiles import QuickQuantiles
from simulator.model.randoms import Random, fixed_value
from simulator.sampling.streams import Bundle, Streams
from simulator.support.arrays import Array, Real, pick, varies

T = TypeVar("T")

# In a small block the time goes on NumPy's calls and not on its arithmetic, so draws are made
# ahead of their use: about so many in all, and for each part a number within these limits.
_PREFETCHED, _FEWEST_AHEAD, _MOST_AHEAD = 1 << 15, 8, 32


def of_rows(timeline: Operation, key: str, absent: Any = None) -> list[Any]:
    """A key of each row's upkeep, such as "renewal.cost"; `absent` where it or its table is."""
    values: list[Any] = list(timeline.upkeep.values())
    for name in key.split("."):
        values = [None if each is None else getattr(each, name) for each in values]
    return [absent if each is None else each for each in values]


def by_source(
    timeline: Operation, name: str, key: str, absent: Random = NO_TIME
) -> dict[str, Random]:
    """Each row's random at `key`, by its source: this name and the component's."""
    return dict(
        zip((f"{name}.{x}" for x in timeline.upkeep), of_rows(timeline, key, absent), strict=True)
    )


def lookup_table(values: Sequence[Any]) -> Real:
    """For `pick`: an array, or the one value if all are the same, which saves looking it up."""
    return values[0] if len(set(values)) == 1 else np.array(values)


class ByRow(Generic[T]):
    """A thing for each row. Rows whose things are equal are dealt with together."""

    def __init__(self, things: Sequence[T], key: Callable[[T], Hashable] = lambda x: x) -> None:
        places: dict[Hashable, int] = {}
        kinds = [places.setdefault(key(each), len(places)) for each in things]
        self._kinds = np.array(kinds, np.min_scalar_type(len(places)))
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
                yield self.things[kind], slice(None) if places.size == rows.size else places

    def gather(self, function: Callable[[T, Array | slice], Real], rows: Array) -> Real:
        """The function's values, given each thing and the places of the rows that have it."""
        values = np.empty(rows.size)
        for thing, places in self.split(rows):
            if isinstance(places, slice):
                return function(thing, places)
            values[places] = function(thing, places)
        return values


class Draws:
    """Uniform numbers from a source for each row, or what `transform` makes of them and the rows.

    The counter of a row and slot is how many draws that part has had. It must never fall.
    """

    def __init__(
        self,
        streams: Streams,
        machines: int,
        sources: Iterable[str],
        transform: Callable[[Array, Array], Real] | None = None,
    ) -> None:
        self._streams, self._sources, self._transform = streams, list(sources), transform
        self._slots = machines * streams.size
        size = len(self._sources) * self._slots
        self._ahead = min(_PREFETCHED // size, _MOST_AHEAD)
        if self._ahead >= _FEWEST_AHEAD:
            self._prefetched = np.empty((size, self._ahead))
            # By part: the counter of its first prefetched draw, and the last that was asked for.
            self._first, self._reached = np.full(size, -self._ahead), np.zeros(size, np.intp)

    @cached_property
    def _bundle(self) -> Bundle:
        return self._streams.bundle(self._sources)

    def __call__(self, rows: Real, slots: Array, counter: Array) -> Real:
        """`rows` may be one number for them all."""
        if self._ahead < _FEWEST_AHEAD or not self._bundle.is_unaltered:
            return self._draw(rows if varies(rows) else np.full(slots.size, rows), slots, counter)
        cells = rows * self._slots + slots
        self._reached[cells] = counter
        places = counter - self._first[cells]
        if np.count_nonzero(places >= self._ahead):
            self._prefetch()
            places = counter - self._first[cells]
        return self._prefetched[cells, places]

    def _prefetch(self) -> None:
        """For every part that has used half of its draws."""
        cells = (self._reached - self._first >= self._ahead // 2).nonzero()[0]
        self._first[cells] = first = self._reached[cells]
        rows, slots = (each.repeat(self._ahead) for each in np.divmod(cells, self._slots))
        values = self._draw(rows, slots, (first[:, None] + np.arange(self._ahead)).ravel())
        self._prefetched[cells] = values.reshape(cells.size, -1) if varies(values) else values

    def _draw(self, rows: Array, slots: Array, counter: Array) -> Real:
        lanes, histories = slots, self._streams.size
        if self._slots > histories:
            machines = slots // histories
            lanes = slots - machines * histories
            counter = counter + machines * COUNTERS_OF_A_MACHINE
        uniforms = self._bundle.uniform(rows, lanes, counter)
        return self._transform(uniforms, rows) if self._transform else uniforms


def random_draws(
    streams: Streams, machines: int, randoms: Mapping[str, Random]
) -> Callable[[Real, Array, Array], Real]:
    """`Draws` of a random for each row, such as a repair's time, keyed by its source."""
    fixed = [fixed_value(each) for each in randoms.values()]
    if None not in fixed:
        table = lookup_table(fixed)
        return lambda rows, slots, counter: pick(table, rows)
    kinds = {each: kind for kind, each in enumerate(dict.fromkeys(randoms.values()))}
    kind_of_row = np.array([kinds[each] for each in randoms.values()])
    quantiles = QuickQuantiles(list(kinds))
    return Draws(
        streams, machines, randoms, lambda draws, rows: quantiles(draws, kind_of_row[rows])
    )


def _exponentials(uniforms: Array, rows: Array) -> Array:
    return np.negative(np.log(uniforms, out=uniforms), out=uniforms)


class Lives:
    """The rules of `Hazard`, for parts given by their rows and their slots."""

    def __init__(self, streams: Streams, machines: int, hazards: dict[str, Hazard]) -> None:
        # How much hazard each new life has to spend.
        self.draw = Draws(streams, machines, (f"life.{name}" for name in hazards), _exponentials)
        # Arrays cannot be hashed, so a hazard that holds any is taken to be unlike every other.
        self._hazards = ByRow(list(hazards.values()), lambda x: id(x) if x.differs_by_unit else x)
        # Weibull laws that differ are one law, with parameters by row.
        laws = [x.life for x in hazards.values() if not x.differs_by_unit]
        weibulls = [(x.shape, x.scale) for x in laws if isinstance(x, Weibull)]
        is_one_law = len(weibulls) == len(hazards) and len(self._hazards.things) > 1
        self._weibulls = np.array(weibulls, dtype=float).T.copy() if is_one_law else None

    def apply(self, rule: Callable[..., Real], rows: Array, slots: Array, *values: Array) -> Real:
        """A method of `Hazard`, each of whose arguments has an entry for each part."""
        if self._weibulls is not None:
            return rule(Hazard(Weibull(self._weibulls[0][rows], self._weibulls[1][rows])), *values)

        def on_some(hazard: Hazard, places: Array | slice) -> Real:
            hazard = hazard.of(slots[places]) if hazard.differs_by_unit else hazard
            return rule(hazard, *(each[places] for each in values))

        return self._hazards.gather(on_some, rows)
