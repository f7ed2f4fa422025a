"""The planned events of a timeline, gathered into instants."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from simulator.model.model import SAME_INSTANT, Instant, Visit
from simulator.scenario import schema
from simulator.scenario.messages import Place
from simulator.support import limits

_TOO_MANY = f"plans more than the limit of {limits.EVENTS_PER_HISTORY:,} events in one history"


def listed_times(
    place: Place, times: tuple[float, ...], span: float, end: float, *keys: str
) -> list[float]:
    """A list of times in order, less those at or past the timeline's end."""
    ordered = sorted(times)
    for earlier, later in pairwise(ordered):
        if later - earlier <= SAME_INSTANT * span:
            raise place.error(f"lists the instant {later:g} twice; list each once", *keys)
    return [time for time in ordered if time < end - SAME_INSTANT * span]


def _visit_times(place: Place, pm: schema.Visits, span: float, end: float) -> list[float]:
    if pm.first is not None and pm.every is None:
        raise place.error("needs pm.every", "pm", "first")
    if pm.times is not None:
        if pm.count is not None or pm.every is not None:
            raise place.error("cannot go with pm.count or pm.every; unset those", "pm", "times")
        return listed_times(place, pm.times, span, end, "pm", "times")
    if pm.every is not None:
        first = pm.every if pm.first is None else pm.first
        count = min((span - first) / pm.every + 1, math.inf if pm.count is None else pm.count)
        if count > limits.EVENTS_PER_HISTORY + 2:
            raise place.error(_TOO_MANY, "pm", "every")
        times = [first + k * pm.every for k in range(int(count))]
    elif pm.count is None:
        raise place.error("needs count, every or times", "pm")
    elif pm.count > limits.EVENTS_PER_HISTORY:
        raise place.error(_TOO_MANY, "pm", "count")
    else:
        times = [k * span / (pm.count + 1) for k in range(1, pm.count + 1)]
    return [time for time in times if time < min(span, end) - SAME_INSTANT * span]


def visits(place: Place, pm: schema.Visits, span: float, end: float) -> dict[float, Visit]:
    """The visits by their times."""
    times = _visit_times(place, pm, span, end)
    if pm.age_reduction is not None and pm.age_fraction is not None:
        raise place.error("cannot go with pm.age_reduction; unset one", "pm", "age_fraction")
    if pm.age_reduction is None and pm.age_fraction is None:
        raise place.error("needs age_reduction or age_fraction, to say what a visit does", "pm")
    intervals = np.diff(times, prepend=0.0)

    def each(key: str) -> list[float]:
        curve = getattr(pm, key)
        if curve is None:
            return [0.0] * len(times)
        found = replace(curve, label=place.label("pm", key))(interval=intervals)
        return list(np.broadcast_to(found, len(times)).tolist())

    return {
        time: Visit(cost, reduction, pm.age_fraction or 0.0)
        for time, cost, reduction in zip(times, each("cost"), each("age_reduction"), strict=True)
    }


def instants(
    place: Place,
    span: float,
    visits: dict[float, Visit],
    overhauls: list[float],
    upgrades: list[float],
) -> tuple[Instant, ...]:
    events: list[tuple[float, dict[str, Any]]] = [
        *((time, {"visit": visit}) for time, visit in visits.items()),
        *((time, {"overhaul": True}) for time in overhauls),
        *((time, {"upgrade": True}) for time in upgrades),
    ]
    if len(events) > limits.EVENTS_PER_HISTORY:
        raise place.error(_TOO_MANY)
    plan: list[Instant] = []
    for time, what in sorted(events, key=lambda event: event[0]):
        if plan and time - plan[-1].time <= SAME_INSTANT * span:
            plan[-1] = replace(plan[-1], **what)
        else:
            plan.append(Instant(time, **what))
    return tuple(plan)
