"""Random numbers as a pure function of seed, history, the source's name and a counter.

So results do not depend on how histories are split up, a new component leaves the others'
draws alone, and two policies share their luck. Each history is a SplitMix64 generator (Steele,
Lea and Flood, 2014), which a source enters at a place given by its name.
"""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, Protocol, Self, TypeAlias

import numpy as np

from simulator.sampling import sobol
from simulator.support.arrays import Array, Real, varies

Sampling: TypeAlias = Literal["plain", "sobol"]

_STEP = 0x9E3779B97F4A7C15
_ONE = np.uint64(0x3FF0000000000000)


@dataclass(frozen=True)
class StreamKey:
    """All the random numbers of a run. Another `purpose` gives independent ones."""

    seed: int
    sampling: Sampling = "plain"
    purpose: str = ""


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
        return _mix(counter.astype(np.uint64) * _STEP + offset + keys)
    return _mix(keys + (offset + int(counter) * _STEP) % 2**64)


@dataclass(frozen=True)
class _Plain:
    keys: Array
    offset: int

    def take(self, lanes: Array) -> "_Plain":
        return _Plain(self.keys.take(lanes), self.offset)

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


class Streams:
    """The sources for the histories from `first` on."""

    def __init__(self, stream_key: StreamKey, first: int, size: int) -> None:
        self.stream_key, self.first, self.size = stream_key, first, size
        self._run = _digest(f"{stream_key.seed}/{stream_key.purpose}")
        histories = np.arange(first, first + size, dtype=np.uint64)
        self._keys = _mix(histories * _STEP + self._run)
        self._layout = sobol.Layout(first, size) if stream_key.sampling == "sobol" else None

    def source(self, name: str) -> Source:
        plain = _Plain(self._keys, _digest(name))
        if self._layout is None:
            return plain
        key = _digest(f"{self._run}/{self._layout.round}/{name}")
        counters = np.arange(sobol.KEYS, dtype=np.uint64)
        return _Sobol(plain, self._layout.points(_mix(counters * _STEP + key)))
