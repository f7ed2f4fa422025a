"""Random numbers as a pure function of seed, history, the source's name and a counter.

So results do not depend on how histories are split up, a new component leaves the others'
draws alone, and two policies share their random numbers. Each history is a SplitMix64 generator
(Steele, Lea and Flood, 2014), which a source enters at a place given by its name.
"""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, Protocol, Self, TypeAlias

import numpy as np

from simulator.sampling import sobol
from simulator.sampling.tilts import WIDTHS, Draw, Tilt, even_bands
from simulator.support.arrays import Array, Real, varies

Sampling: TypeAlias = Literal["plain", "sobol"]

_STEP = 0x9E3779B97F4A7C15
_ONE = np.uint64(0x3FF0000000000000)


@dataclass(frozen=True)
class StreamKey:
    """All the random numbers of a run. Another `purpose` gives independent ones.

    Sobol points are spread evenly within each source. The `joint` draws, most important first,
    are spread evenly together, whatever their sources.
    """

    seed: int
    sampling: Sampling = "plain"
    purpose: str = ""
    tilt: Tilt | None = None
    joint: tuple[Draw, ...] = ()

    @cached_property
    def precomputed(self) -> dict[str, dict[int, int | None]]:
        """The joint and the tilted draws, by source and counter, with the places of the joint."""
        places = {draw: place for place, draw in enumerate(self.joint)}
        by_source: dict[str, dict[int, int | None]] = {}
        for draw in (*self.joint, *(self.tilt.chances if self.tilt else ())):
            by_source.setdefault(draw.source, {})[draw.counter] = places.get(draw)
        return by_source


class Source(Protocol):
    """One named source of randomness, for some histories."""

    def take(self, lanes: Array) -> Self: ...

    def uniform(self, counter: Real) -> Array:
        """A new array, strictly between 0 and 1. The counter is one integer, or one each."""


def exponential(source: Source, counter: Real) -> Array:
    draws = source.uniform(counter)
    np.log(draws, out=draws)
    return np.negative(draws, out=draws)


@lru_cache(maxsize=1 << 16)
def _digest(text: str) -> int:
    data = text.encode(errors="surrogatepass")
    return int.from_bytes(hashlib.blake2b(data, digest_size=8).digest())


def _mix(state: Array) -> Array:
    """SplitMix64's output function, in place."""
    spare = state >> 30
    state ^= spare
    state *= 0xBF58476D1CE4E5B9
    state ^= np.right_shift(state, 27, out=spare)
    state *= 0x94D049BB133111EB
    state ^= np.right_shift(state, 31, out=spare)
    return state


def _advance(keys: Array, offset: int, counter: Real) -> Array:
    if varies(counter):
        state = counter.astype(np.uint64)
        state *= _STEP
        state += keys
        return _mix(np.add(state, np.uint64(offset), out=state) if offset else state)
    return _mix(keys + (offset + int(counter) * _STEP) % 2**64)


@dataclass(frozen=True)
class _Plain:
    keys: Array
    offset: int

    def take(self, lanes: Array) -> "_Plain":
        return _Plain(self.keys.take(lanes, mode="clip"), self.offset)

    def uniform(self, counter: Real) -> Array:
        bits = _advance(self.keys, self.offset, counter)
        bits >>= 12
        bits |= _ONE
        draws = bits.view(np.float64)
        draws -= 1 - 2**-53
        return draws


@dataclass(frozen=True)
class _Sobol:
    plain: _Plain
    points: sobol.Points

    def take(self, lanes: Array) -> "_Sobol":
        return _Sobol(self.plain.take(lanes), self.points.take(lanes))

    def uniform(self, counter: Real) -> Array:
        if not varies(counter):
            if counter >= sobol.DIMENSIONS:
                return self.plain.uniform(counter)
            return self.points.uniform(counter, self.plain.keys)
        draws = self.points.uniform(np.minimum(counter, sobol.DIMENSIONS - 1), self.plain.keys)
        late = np.flatnonzero(counter >= sobol.DIMENSIONS)
        if late.size:
            draws[late] = self.plain.take(late).uniform(counter[late])
        return draws


@dataclass(frozen=True)
class _Precomputed:
    """A source, some of whose draws were made beforehand for the whole block."""

    fallback: Source
    precomputed: Mapping[int, Array]  # by counter
    lanes: Array

    def take(self, lanes: Array) -> "_Precomputed":
        return _Precomputed(self.fallback.take(lanes), self.precomputed, self.lanes.take(lanes))

    def uniform(self, counter: Real) -> Array:
        if not varies(counter):
            known = self.precomputed.get(int(counter))
            return self.fallback.uniform(counter) if known is None else known.take(self.lanes)
        draws = self.fallback.uniform(counter)
        for each, precomputed in self.precomputed.items():
            chosen = np.flatnonzero(counter == each)
            draws[chosen] = precomputed.take(self.lanes.take(chosen))
        return draws


class Bundle:
    """Several sources, for draws that each come from any one of them."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = sources
        sobols = [each for each in sources if isinstance(each, _Sobol)]
        plain = [each.plain for each in sobols] or [x for x in sources if isinstance(x, _Plain)]
        self._keys = plain[0].keys if len(plain) == len(sources) else None
        self._offsets = np.array([each.offset for each in plain], dtype=np.uint64)
        self._points = sobol.Stack([each.points for each in sobols]) if sobols else None

    @property
    def is_unaltered(self) -> bool:
        """Whether no source is tilted, cached or watched, so that unused draws do no harm."""
        return self._keys is not None

    def uniform(self, which: Array, lanes: Array, counter: Array) -> Array:
        if self._keys is None:
            return self._one_by_one(which, lanes, counter)
        keys = self._keys[lanes]
        early = (counter < sobol.DIMENSIONS).nonzero()[0] if self._points else lanes[:0]
        if self._points and early.size == lanes.size:
            return self._points.uniform(which, lanes, counter, keys)
        draws = _Plain(keys + self._offsets[which], 0).uniform(counter)
        if self._points and early.size:
            some = (each[early] for each in (which, lanes, counter, keys))
            draws[early] = self._points.uniform(*some)
        return draws

    def _one_by_one(self, which: Array, lanes: Array, counter: Array) -> Array:
        draws = np.empty(lanes.size)
        for index in np.bincount(which).nonzero()[0].tolist():
            some = (which == index).nonzero()[0]
            draws[some] = self._sources[index].take(lanes[some]).uniform(counter[some])
        return draws


class Streams:
    """The sources for the histories from `first` on."""

    def __init__(self, stream_key: StreamKey, first: int, size: int) -> None:
        self.stream_key, self.first, self.size = stream_key, first, size
        self._run = _digest(f"{stream_key.seed}/{stream_key.purpose}")
        histories = np.arange(first, first + size, dtype=np.uint64)
        self._keys = _mix(histories * _STEP + self._run)
        self._layout = sobol.Layout(first, size) if stream_key.sampling == "sobol" else None
        self._bands: dict[Draw, Array] = {}
        self._pools: dict[int, Source] = {}

    def source(self, name: str) -> Source:
        untilted = self._untilted_source(name)
        if name not in self.stream_key.precomputed:
            return untilted
        counters = self.stream_key.precomputed[name]
        precomputed = {each: self._precompute(Draw(name, each), untilted) for each in counters}
        return _Precomputed(untilted, precomputed, np.arange(self.size))

    def bundle(self, names: Iterable[str]) -> Bundle:
        return Bundle([self.source(name) for name in names])

    def some(self, lanes: Array) -> "Streams":
        """For the histories in these places."""
        return _Subset(self, lanes)

    def bands(self, draw: Draw) -> Array:
        """The band in which a draw falls, whether or not a history comes to use it."""
        if draw not in self._bands:
            numbers = self.source(draw.source).uniform(draw.counter)
            # Making a tilted draw has noted its bands, free of rounding.
            if draw not in self._bands:
                return even_bands(numbers)
        return self._bands[draw]

    def weights(self) -> Array:
        """Each history's likelihood ratio: its chance without the tilt, over its chance with it."""
        weights, tilt = np.ones(self.size), self.stream_key.tilt
        for draw, chances in tilt.chances.items() if tilt else ():
            weights *= (WIDTHS / chances).take(self.bands(draw))
        return weights

    def with_tilted_draws_at_median(self) -> "Streams":
        """The same histories, with every tilted draw at its median."""
        assert self.stream_key.tilt
        key = replace(self.stream_key, tilt=replace(self.stream_key.tilt, held=True))
        return Streams(key, self.first, self.size)

    def _precompute(self, draw: Draw, untilted: Source) -> Array:
        tilt = self.stream_key.tilt
        tilt = tilt if tilt and draw in tilt.chances else None
        if tilt and tilt.held:
            return np.full(self.size, 0.5)
        place = self.stream_key.precomputed[draw.source][draw.counter]
        if place is None:
            numbers = untilted.uniform(draw.counter)
        else:
            pool, dimension = divmod(place, sobol.DIMENSIONS)
            if pool not in self._pools:
                self._pools[pool] = self._untilted_source(f"joint draws {pool}")
            numbers = self._pools[pool].uniform(dimension)
        if tilt:
            numbers, self._bands[draw] = tilt.moved(draw, numbers)
        return numbers

    def _untilted_source(self, name: str) -> Source:
        plain = _Plain(self._keys, _digest(name))
        if self._layout is None:
            return plain
        key = _digest(f"{self._run}/{self._layout.round}/{name}")
        counters = np.arange(sobol.KEYS, dtype=np.uint64)
        return _Sobol(plain, self._layout.points(_mix(counters * _STEP + key)))


class _Subset(Streams):
    def __init__(self, whole: Streams, lanes: Array) -> None:
        self.stream_key, self.size = whole.stream_key, lanes.size
        self._whole, self._lanes = whole, lanes

    def source(self, name: str) -> Source:
        return self._whole.source(name).take(self._lanes)
