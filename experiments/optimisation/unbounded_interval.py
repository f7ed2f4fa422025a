"""A replacement interval with no upper end: the range grows while the rate may still fall.

It is scanned like any other up to 30 median lives, and at each doubling beyond. Where the timeline
cannot run without end, an interval of at most 10,000 failures stands in for never replacing.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from experiments.optimisation.axes import Continuous
from experiments.optimisation.descent import TIE, Descent, OutOfBudget, Point, moved
from experiments.optimisation.space import Space, changed
from simulator.engines import run_block
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import LayeredScenario
from simulator.support.errors import InputError

# Set where the longest interval tried is best: "never" if the rate had levelled off there.
Ending: TypeAlias = Literal["never", "cut short"] | None

_GROWTH, _MOST_GROWTHS = 8, 8
# The most events in a history: in the first range, in any that is searched, and at an answer.
_FIRST_EVENTS, _SEARCHED_EVENTS, _GATED_EVENTS = 300, 5_000, 10_000
# A rate that changes by less than this share over one growth has levelled off.
_LEVEL = 1e-4


def _events(layered: LayeredScenario) -> float:
    try:
        outcome = run_block(layered.model, Streams(StreamKey(0, purpose="reach"), 0, 16), "vector")
    except InputError:
        return math.inf
    return float(np.mean(outcome.events))


def _halvings(length: float, low: float) -> Iterator[float]:
    while length > max(2 * low, 1e-90):
        yield length
        length /= 2


def search_all(space: Space, search: Descent) -> tuple[Space, Point, Ending]:
    """Run the search, on a longer range each time if an interval's has no end."""
    endless = [(i, a) for i, a in enumerate(space.axes) if isinstance(a, Continuous) and a.endless]
    if not endless:
        return space, search.run(), None
    index, axis = endless[0]
    path = space.decisions[index].path
    lengths = _halvings(axis.high, axis.low)
    few = (x for x in lengths if _events(changed(space.layered, {path: x})) <= _FIRST_EVENTS)
    high, levelled = next(few, axis.high), False
    with suppress(OutOfBudget):
        for growths in range(_MOST_GROWTHS + 1):
            search.axes = moved(space.axes, index, replace(axis, high=high))
            space, best = replace(space, axes=search.axes), search.run()
            lengths_tried = (max(high / _GROWTH, axis.low), high / 2, high, math.inf)
            early, half, top, limit = search.costs([moved(best, index, x) for x in lengths_tried])
            size = search.score(best).size
            if top == math.inf and size:
                # So long an interval is refused or breaks a limit, and a shorter one will do.
                break
            if limit < math.inf:
                levelled = abs(top - limit) <= 1e-6 * size
            else:
                levelled = abs(early - top) <= _LEVEL * size
                if top > half + _LEVEL * size:
                    break
            if levelled or growths == _MOST_GROWTHS:
                levelled = True
                break
            high *= _GROWTH
            if not _within_reach(space.at(moved(best, index, high)), search.noise_free):
                break
    return (space, *_settled(space, search, index, levelled))


def ending_at(space: Space, point: Point, explored: Ending) -> Ending:
    """A search by simulation may end somewhere else than its exploration did."""
    far = any(
        isinstance(axis, Continuous) and axis.endless and value > axis.high / _GROWTH
        for axis, value in zip(space.axes, point, strict=True)
    )
    return explored if far else None


def _within_reach(layered: LayeredScenario, by_formula: bool) -> bool:
    if not by_formula:
        return _events(layered) <= _SEARCHED_EVENTS
    try:
        return len(layered.model.plan) <= _SEARCHED_EVENTS
    except InputError:
        return False


def _can_be_gated(space: Space, point: Point, index: int) -> bool:
    """Shorter intervals are run first, since the growth of their events may rule this one out."""

    def events(share: float) -> float:
        return _events(space.at(moved(point, index, share * point[index])))

    short, longer = events(1 / 256), events(1 / 64)
    if 16 < short < longer < math.inf and longer * (longer / short) ** 3 > _GATED_EVENTS:
        return False
    return events(1) <= _GATED_EVENTS


def _settled(space: Space, search: Descent, index: int, levelled: bool) -> tuple[Point, Ending]:
    best, axis = search.best(), space.axes[index]
    assert isinstance(axis, Continuous)
    if best[index] == math.inf:
        return best, "never"
    if not search.noise_free:
        pressing = best[index] > axis.high / 2
        return best, ("never" if levelled else "cut short") if pressing else None
    least, longest = search.score(best), search.cost(moved(best, index, axis.high))
    if longest == math.inf or longest > least.cost + TIE * least.size:
        return best, None
    # The gate must simulate the answer, so take the shortest that is as good, or affordable.
    for length in _halvings(axis.high, axis.low):
        best, shorter = moved(best, index, length), moved(best, index, length / 2)
        as_good = search.cost(shorter) <= least.cost + 1e-6 * least.size
        if not as_good and _can_be_gated(space, best, index):
            break
    return best, "never" if levelled else "cut short"
