"""The planned events of a timeline, gathered into instants."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from simulator.model.curves import ZERO, Curve
from simulator.model.plan import SAME_INSTANT, Instant, Overhaul, SystemUpgrade, Visit, Work
from simulator.model.timelines import Timeline
from simulator.scenario import schema
from simulator.scenario.equipment import active_random
from simulator.scenario.messages import Sourced
from simulator.support import limits
from simulator.support.varying import as_number

# Work, with the time of each.
Planned: TypeAlias = list[tuple[float, Work]]

_VISIT_KEYS = ("cost", "age_fraction", "age_reduction")
_TOO_MANY = f"plans more than the limit of {limits.EVENTS_PER_HISTORY:,} events in one history"


def _listed_times(
    sourced: Sourced, times: tuple[float, ...], line: Timeline, *keys: str
) -> list[float]:
    """A list of times in order, less those at or past the timeline's end."""
    span, end = line.span, line.planned_until
    ordered = sorted(times)
    for earlier, later in pairwise(ordered):
        if later - earlier <= SAME_INSTANT * span:
            raise sourced.error(f"lists the instant {later:g} twice; list each once", *keys)
    return [time for time in ordered if time < end - SAME_INSTANT * span]


def _visit_times(sourced: Sourced, pm: schema.Visits, line: Timeline) -> list[float]:
    span, end = line.span, line.planned_until
    if pm.first is not None and pm.every is None:
        raise sourced.error("needs pm.every", "pm", "first")
    if pm.times is not None:
        if pm.count is not None or pm.every is not None:
            raise sourced.error("cannot go with pm.count or pm.every; unset those", "pm", "times")
        return _listed_times(sourced, pm.times, line, "pm", "times")
    if pm.every is not None:
        first = pm.every if pm.first is None else pm.first
        count = min((span - first) / pm.every + 1, math.inf if pm.count is None else pm.count)
        if count > limits.EVENTS_PER_HISTORY + 2:
            raise sourced.error(_TOO_MANY, "pm", "every")
        times = [first + k * pm.every for k in range(int(count))]
    elif pm.count is None:
        raise sourced.error("needs count, every or times", "pm")
    elif pm.count > limits.EVENTS_PER_HISTORY:
        raise sourced.error(_TOO_MANY, "pm", "count")
    else:
        times = [k * line.mean_span / (pm.count + 1) for k in range(1, pm.count + 1)]
    return [time for time in times if time < min(span, end) - SAME_INSTANT * span]


def _visits(sourced: Sourced, document: schema.Document, line: Timeline) -> Planned:
    if not (pm := document.pm):
        return []
    times = _visit_times(sourced, pm, line)
    if pm.age_reduction is not None and pm.age_fraction is not None:
        raise sourced.error("cannot go with pm.age_reduction; unset one", "pm", "age_fraction")
    if pm.age_reduction is None and pm.age_fraction is None:
        raise sourced.error("needs age_reduction or age_fraction, to say what a visit does", "pm")
    intervals, numbers = np.diff(times, prepend=0.0), np.arange(1.0, len(times) + 1)

    def each(key: str) -> list[float]:
        written, label = getattr(pm, key) or ZERO, sourced.label("pm", key)
        if isinstance(written, Curve) and written.constant is not None:
            return [written.constant] * len(times)
        if isinstance(written, Curve):
            values = replace(written, label=label)(interval=intervals, visit_count=numbers)
            return list(np.broadcast_to(values, len(times)).tolist())
        by_time = dict(zip(pm.times or (), written, strict=True))
        return [
            as_number(replace(by_time[time], label=label)(interval=gap, visit_count=number))
            for time, gap, number in zip(times, intervals, numbers, strict=True)
        ]

    for key in _VISIT_KEYS:
        listed = getattr(pm, key)
        if isinstance(listed, tuple) and (pm.times is None or len(listed) != len(pm.times)):
            raise sourced.error("a list needs pm.times, and one value for each time", "pm", key)
    achieved = active_random(sourced, pm.achieved, 1.0, "pm", "achieved")
    by_visit = zip(*map(each, _VISIT_KEYS), strict=True)
    visits = (Visit(cost, share, amount, achieved) for cost, share, amount in by_visit)
    return list(zip(times, visits, strict=True))


def _overhauls(sourced: Sourced, document: schema.Document, line: Timeline) -> Planned:
    if not (table := document.lifecycle):
        return []
    overhaul = Overhaul(table.overhaul_cost, table.overhaul_age_fraction)
    times = _listed_times(sourced, table.overhauls, line, "lifecycle", "overhauls")
    return [(time, overhaul) for time in times]


def _system_upgrades(sourced: Sourced, document: schema.Document, line: Timeline) -> Planned:
    if not (table := document.lifecycle):
        return []
    upgrade = SystemUpgrade(table.upgrade_price or 0.0, penalty=table.off_overhaul_penalty)
    times = _listed_times(sourced, table.upgrade_times, line, "lifecycle", "upgrade_times")
    return [(time, upgrade) for time in times]


# Within an instant, work is done in this order.
_KINDS = (_visits, _overhauls, _system_upgrades)


def resolve_plan(
    sourced: Sourced, document: schema.Document, line: Timeline
) -> tuple[Instant, ...]:
    events = [
        (time, rank, work)
        for rank, kind in enumerate(_KINDS)
        for time, work in kind(sourced, document, line)
    ]
    if len(events) > limits.EVENTS_PER_HISTORY:
        raise sourced.error(_TOO_MANY)
    gathered: list[tuple[float, dict[int, Work]]] = []
    for time, rank, work in sorted(events, key=lambda event: event[0]):
        if not gathered or time - gathered[-1][0] > SAME_INSTANT * line.span:
            gathered.append((time, {}))
        gathered[-1][1][rank] = work
    return tuple(_instant(time, work) for time, work in gathered)


def _instant(time: float, by_rank: dict[int, Work]) -> Instant:
    if len(by_rank) == 1:
        return Instant(time, tuple(by_rank.values()))
    work = [by_rank[rank] for rank in sorted(by_rank)]
    if any(isinstance(each, Overhaul) for each in work):
        work = [replace(x, penalty=0.0) if isinstance(x, SystemUpgrade) else x for x in work]
    return Instant(time, tuple(work))
