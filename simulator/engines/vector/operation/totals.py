"""What each history of a block has cost, and how its machines have run."""

import numpy as np

from simulator.engines.outcome import Outcome, Service
from simulator.engines.rules import uptime
from simulator.engines.rules.discounting import discounted_length
from simulator.engines.vector.operation.state import Parts, State
from simulator.model.operation import CAUSES
from simulator.support.arrays import Array, Real, varies

# The time down so far is kept at so many even steps, if a log is asked for.
STEPS = 100


class BlockTotals:
    """Each table has a row for each cause, component or shelf, and a column for each history."""

    def __init__(self, state: State, *, logged: bool = False) -> None:
        self.state, self.model, self.timeline = state, state.model, state.timeline
        self.size = size = state.streams.size
        model, timeline = self.model, self.timeline
        self.payments = {term: np.zeros(size) for term in model.terms if term != "failures"}
        self.failures, self.failure_costs, self.blame = np.zeros((3, len(timeline.upkeep), size))
        self.downtime = np.zeros((len(CAUSES), size))
        self.demands, self.filled = np.zeros((2, len(timeline.shelves), size))
        self.never_clears = np.zeros((len(uptime.queue_names(timeline)), size))
        self.outages, self.crew_time, self.events = np.zeros((3, size))
        self.down_by_time = np.zeros(STEPS + 1) if logged else None

    def add(self, table: Array, parts: Parts, amounts: Real) -> None:
        """To a table by component."""
        places = parts.cell
        if self.timeline.machines > 1:
            places = parts.row * self.size + self.state.lane(parts.slot)
        np.add.at(table.ravel(), places, amounts)

    def count_events(self, slots: Array) -> None:
        np.add.at(self.events, self.state.lane(slots), 1.0)

    def counted(self, slots: Array) -> Real:
        """For what happens now in these slots: 1, or 0 during the warm-up."""
        if not self.timeline.warm_up:
            return 1.0
        return 1.0 * uptime.is_counted(self.timeline, self.state.now[slots])

    def present_value(self, amounts: Real, slots: Array) -> Real:
        """Of amounts that are paid now in these slots."""
        if not (self.timeline.warm_up or self.model.discount_rate):
            return amounts
        return amounts * uptime.worth(self.model, self.timeline, self.state.now[slots])

    def pay(self, term: str, slots: Array, amounts: Real) -> None:
        if term in self.payments:
            paid = self.present_value(amounts if varies(amounts) else float(amounts), slots)
            np.add.at(self.payments[term], self.state.lane(slots), paid)

    def charge_downtime(self, lanes: Array, start: Array, end: Array, worth: Array) -> None:
        """For stretches in which a steady cost of 1 is `worth` so much."""
        if self.timeline.downtime_cost:
            np.add.at(self.payments["downtime"], lanes, worth * self.timeline.downtime_cost)
        if self.down_by_time is not None:
            steps = np.linspace(0, self.timeline.horizon, STEPS + 1)[:, None]
            self.down_by_time += (steps.clip(start, end) - start).sum(axis=1)

    def outcome(self) -> Outcome:
        model, timeline = self.model, self.timeline

        def by_component(table: Array) -> dict[str, Real]:
            rows = dict(zip(timeline.upkeep, table, strict=True))
            return {name: rows[name] for name in model.components}

        service = Service(
            machine_time=timeline.machines * timeline.counted_time,
            outages=self.outages,
            downtime=dict(zip(CAUSES, self.downtime, strict=True)),
            downtime_by_component=by_component(self.blame),
            crew_time=self.crew_time,
            demands=dict(zip(timeline.shelves, self.demands, strict=True)),
            filled=dict(zip(timeline.shelves, self.filled, strict=True)),
            never_clears=dict(zip(uptime.queue_names(timeline), self.never_clears, strict=True)),
            down_by_time=self.down_by_time,
        )
        fixed = {"crews": uptime.crews_cost(model, timeline)} if timeline.crew_cost else {}
        return Outcome(
            size=self.size,
            payments=self.payments | fixed,
            failure_costs=by_component(self.failure_costs),
            failures=by_component(self.failures),
            end=timeline.horizon,
            length=discounted_length(model, timeline.horizon),
            events=self.events,
            service=service,
        )
