"""What a unit's logged claims, and its time in cover without one, say of its hazard.

Its logged claims on a component come at the rate

    its factor × the component's hazard rate × P(the bill makes a claim) × P(the delay is over)

inside the cover. So the log's likelihood is

    factor^claims × exp(log_rate − factor × expected_claims)

A `replace_chance` that goes by the cost is taken at the mean bill.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.engines.rules import bills
from simulator.engines.rules.claims import is_covered
from simulator.engines.rules.log_walk import LogWalk
from simulator.engines.rules.presale import Start
from simulator.engines.window import ForecastWindow
from simulator.model.equipment import Component, Subsystem
from simulator.model.model import Model
from simulator.model.randoms import Discrete, Random
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array, Real, filled, is_active, pick

# A claim for which the laws leave no chance is taken to have had this much.
_LEAST_HAZARD = 1e-30


class Evidence(NamedTuple):
    """Each has an entry for each lane, and is for a unit's factor of 1."""

    claims: Array  # that were inside the cover
    log_rate: Array  # of them all, at their times
    last_claim: Array  # the earliest time at which the last of them may have come
    expected_claims: Array  # in the log
    expected_failures: Array  # in the same time


def is_thinned(model: Model) -> bool:
    """Whether the chance that a failure in cover is logged may depend on when it happens."""
    covers = filter(None, (part.cover for part in model.components.values()))
    return bool(model.timeline.delay) or any(cover.may_leave_no_claim for cover in covers)


def evidence(
    model: Model, start: Start, streams: Streams, window: ForecastWindow, panels: int
) -> Evidence:
    """The start is left as it is. Each stretch between settings of an age has so many `panels`."""
    walk = _Likelihood(model, replace(start), streams, window, panels)
    walk.walk()
    return walk.evidence


class _Likelihood(LogWalk):
    """Groups, and parts in which others induce failures, fail at other rates and are left out."""

    def __init__(
        self, model: Model, start: Start, streams: Streams, window: ForecastWindow, panels: int
    ) -> None:
        super().__init__(model, start, streams, window)
        self.panels, self.evidence = panels, Evidence(*np.zeros((5, self.size)))
        victims = {name for part in self.parts for name, _ in part.induces}
        self._informative_parts = {part.name for part in self.parts} - victims

    def claim(self, subsystem: Subsystem, lanes: Array, places: Array) -> None:
        if isinstance(subsystem, Component) and subsystem.name in self._informative_parts:
            self._count(subsystem, lanes, places)
        super().claim(subsystem, lanes, places)

    def apply_to_limits(
        self, subsystem: Subsystem, lanes: Array, places: Array, time: Array
    ) -> None:
        if self.model.timeline.renewing or self.model.timeline.ends_on_claims:
            super().apply_to_limits(subsystem, lanes, places, time)

    def _count(self, part: Component, lanes: Array, places: Array) -> None:
        """A claim past the usage limit counts: it is for the caller to rule out such usage."""
        assert part.cover
        start, cover, time = self.start, self.by_lane.of(part.cover, lanes), self.past.time[places]
        line, slack = self.model.timeline, self.past.slack
        started = pick(start.cover_starts.get(part.name, 0.0), lanes)
        end = math.inf if line.renewing else pick(line.end, lanes)
        stopped = pick(start.claim_state.stopped, lanes)
        is_counted = is_covered(cover, time, slack, started, end, stopped)
        is_counted &= time >= pick(self.past.since, lanes)
        if is_active(cover.deductible):
            is_counted &= self.past.paid[places] != 0
        use = np.maximum(slack, 1e-5 * time + 1e-12) * pick(start.speed, lanes)
        age = np.maximum(self.age(part, lanes, time) - use, 0.0)
        spent = np.maximum(self.hazard(part, lanes).between(age, age + use), _LEAST_HAZARD)
        self.evidence.claims[lanes] += is_counted
        self.evidence.log_rate[lanes] += is_counted * np.log(spent)
        self.evidence.last_claim[lanes[is_counted]] = time[is_counted] - slack

    def on_stretch_end(self, part: Component, lanes: Array, time: Real) -> None:
        if part.name not in self._informative_parts:
            return
        assert part.cover
        first = np.maximum(pick(part.cover.start, lanes), pick(self.past.since, lanes))
        first = np.maximum(first, self.start.set_at[part.name][lanes])
        last = filled(np.minimum(time, self.last_covered(part, lanes)), lanes.size)
        watched = np.flatnonzero(last > first)
        if not watched.size:
            return
        lanes, first, last, panels = lanes[watched], first[watched], last[watched], self.panels
        # The panels narrow towards the end, where the chance of a report changes fastest.
        edges = last - (last - first) * np.linspace(1, 0, panels + 1)[:, None] ** 2
        ages = np.maximum(self.age(part, lanes, edges), 0.0)
        hazard = self.hazard(part, np.tile(lanes, panels + 1))
        spent = np.diff(hazard.cumulative(ages.ravel()).reshape(ages.shape), axis=0)
        in_panels = (np.tile(lanes, panels), edges[:-1].ravel(), edges[1:].ravel())
        chance = self._chance_logged(part, *in_panels, (ages[:-1] + ages[1:]).ravel() / 2)
        logged = (spent.ravel() * chance).reshape(spent.shape)
        self.evidence.expected_claims[lanes] += logged.sum(axis=0)
        self.evidence.expected_failures[lanes] += spent.sum(axis=0)

    def _chance_logged(
        self, part: Component, lanes: Array, first: Array, last: Array, age: Array
    ) -> Real:
        """For a covered failure between these times, at about this age."""
        assert part.cover
        start, time = self.start, (first + last) / 2
        if part.cover.share.constant is None:
            started = pick(start.cover_starts.get(part.name, 0.0), lanes)
            usage = pick(start.claim_state.usage_rate, lanes) * time
            share = self.by_lane.of(part.cover.share, lanes)
            chance = share.unchecked(time=time, cover_time=time - started, usage=usage) > 0
        else:
            chance = part.cover.share.constant > 0
        if is_active(part.cover.deductible):
            model, own = self.by_lane.model_of(lanes), self.by_lane.of(part, lanes)
            deductible = pick(part.cover.deductible, lanes)
            counts = self.counts(part, lanes).after_failure()
            chance = chance * bills.chance_above(model, own, age, time, deductible, counts)
        if delay := self.model.timeline.delay:
            now = pick(self.now, lanes)
            chance = chance * _chance_over(self.by_lane.of(delay, lanes), now - last, now - first)
        return chance


def _chance_over(delay: Random, least: Array, most: Array) -> Real:
    """That the delay is over after a wait, on average for waits from `least` to `most`."""
    if not isinstance(delay, Discrete):
        return 1 - delay.chance_above((least + most) / 2)
    span = np.maximum(most - least, 1e-300)
    pairs = zip(delay.values, delay.probabilities, strict=True)
    return sum(chance * np.clip((most - value) / span, 0.0, 1.0) for value, chance in pairs)
