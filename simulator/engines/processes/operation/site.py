"""One history of a fleet: its machines, their workshop, and the order of an instant.

Times within 1e-9 of the horizon's length are one instant, and an age within 1e-9 of a limit has
reached it. An instant goes through these steps, and repeats them while anything is left to do:

1. Work ends, spares arrive, visits end, visits start, inspections are made, renewals fall due, and
   parts fail. Each kind goes by machine, and then by name.
2. Jobs start, one by one.
3. Machines that have just stopped pay `stop_cost`, and take their opportunities. Jobs start again.
4. Work and visits that take no time end.

A part's own failure is dealt with first, including any call on the standby. Those that it induces
are then struck in name order.
"""

from collections.abc import Iterable

import numpy as np
import simpy

from simulator.engines.outcome import Outcome, Service, Spell
from simulator.engines.processes.operation.agenda import Agenda, Kind
from simulator.engines.processes.operation.machine import Draws, Machine
from simulator.engines.processes.operation.record import HistoryRecord
from simulator.engines.processes.operation.workshop import Workshop
from simulator.engines.rules import jobs, uptime, workload
from simulator.engines.rules.discounting import discounted_length
from simulator.model.model import Model
from simulator.model.operation import CAUSES, Operation
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array, ignore_float_errors


class Site:
    def __init__(self, model: Model, streams: Streams, lane: int, *, logged: bool) -> None:
        self.model, self.timeline = model, model.timeline_as(Operation)
        self.agenda = Agenda(simpy.Environment(), self.timeline.margin)
        self.record = HistoryRecord(model, self.agenda, logged=logged)
        self.workshop = Workshop(self.agenda, self.record)
        self.changed: set[Machine] = set()
        self.down: dict[Machine, float] = {}  # with what each outage has cost so far
        self.last_clear: dict[str, float] = {}  # when each queue was last empty
        self.machines = []
        numbers = np.arange(self.timeline.machines)
        units, replacement_ages = jobs.draw_machines(
            model, streams, np.full(numbers.size, lane), numbers
        )
        for number in numbers.tolist():
            draws = Draws(streams, lane, number)
            self.machines.append(
                Machine(number, self.workshop, draws, units, replacement_ages, self.changed)
            )
        self._states: dict[tuple[int, str], tuple[str, float]] = {}

    def run(self) -> HistoryRecord:
        self.agenda.run_processes()
        rounds = 0
        while (time := self.next_time()) < self.timeline.horizon - self.timeline.margin:
            rounds = rounds + 1 if time == self.agenda.now else 0
            workload.check_progress(self.model, self.timeline, self.record.events, rounds)
            self.pass_time(time)
            self.run_round()
        self.pass_time(self.timeline.horizon)
        self.finish()
        return self.record

    def next_time(self) -> float:
        # Work of no duration may have just freed what another job waits for.
        can_start = any(map(self.workshop.can_start, self.workshop.waiting))
        return self.agenda.now if can_start else self.agenda.next_time()

    def run_round(self) -> None:
        """All that is due at this instant. What follows from it at once waits for another round."""
        for kind in Kind:
            self.agenda.ring(kind)
        self.workshop.dispatch()
        for machine in sorted(self.changed, key=lambda each: each.number):
            machine.handle_new_stop()
        self.workshop.dispatch()
        # Work and visits of no duration.
        self.agenda.ring(Kind.WORK_ENDS)
        self.agenda.ring(Kind.VISIT_ENDS)
        for machine in sorted(self.changed, key=lambda each: each.number):
            machine.end_round()
            if machine.was_down:
                self.down.setdefault(machine, 0.0)
            elif machine in self.down:
                self.record.note("downtime", machine.number, cost=self.down.pop(machine))
        self.changed.clear()

    def pass_time(self, until: float) -> None:
        """Enter what accrues while nothing changes."""
        sums, timeline, now = self.record.sums, self.timeline, self.agenda.now
        counted, worth = map(float, uptime.counted_stretch(self.model, timeline, now, until))
        for machine in self.down:
            machine.add_downtime(counted)
            self.down[machine] += worth * timeline.downtime_cost
        sums["downtime", ""] += len(self.down) * worth * timeline.downtime_cost
        sums["crew_time", ""] += self.workshop.busy_crews * counted
        for name, shelf in timeline.shelves.items():
            sums["spares", ""] += self.workshop.on_shelf[name] * shelf.holding_cost * worth
        if until > now:
            queues = self.workshop.queues().items()
            self.last_clear |= {name: until for name, waits in queues if not waits}
            if self.record.logged:
                self.note_states()
        self.agenda.now = until

    def note_states(self, *, closing: bool = False) -> None:
        for machine in self.machines:
            states = {name: part.state for name, part in machine.parts.items()}
            for name, state in (states | {"": "down" if machine.was_down else ""}).items():
                key, now = (machine.number, name), self.agenda.now
                before, since = self._states.setdefault(key, (state, now))
                if closing or state != before:
                    self._states[key] = state, now
                    if before:
                        self.record.states.append(Spell(key[0] + 1, name, before, since, now))

    def finish(self) -> None:
        record, half_way = self.record, uptime.must_clear_after(self.timeline)
        record.sums["crews", ""] = uptime.crews_cost(self.model, self.timeline)
        for name in self.workshop.queues():
            record.sums["never_clears", name] += self.last_clear.get(name, 0) < half_way
        for machine, cost in self.down.items():
            record.note("downtime", machine.number, cost=cost)
        for term in ("crews", "spares"):
            if term in self.model.terms:
                record.note(term, None, cost=record.sums[term, ""])
        if record.logged:
            self.note_states(closing=True)


@ignore_float_errors
def run(model: Model, streams: Streams, *, log: bool = False) -> Outcome:
    """A block of histories, one after another."""
    timeline = model.timeline_as(Operation)
    records = [Site(model, streams, lane, logged=log).run() for lane in range(streams.size)]

    def summed(what: str, names: Iterable[str] = ("",)) -> dict[str, Array]:
        return {name: np.array([each.sums[what, name] for each in records]) for name in names}

    service = Service(
        machine_time=timeline.machines * timeline.counted_time,
        outages=summed("outages")[""],
        downtime=summed("downtime_for", CAUSES),
        downtime_by_component=summed("downtime_of", model.components),
        crew_time=summed("crew_time")[""],
        demands=summed("demands", timeline.shelves),
        filled=summed("filled", timeline.shelves),
        never_clears=summed("never_clears", uptime.queue_names(timeline)),
        states=[each.states for each in records],
    )
    return Outcome(
        size=streams.size,
        payments={term: summed(term)[""] for term in model.terms if term != "failures"},
        failure_costs=summed("failures", model.components),
        failures=summed("failure_count", model.components),
        end=np.full(streams.size, timeline.horizon),
        length=discounted_length(model, timeline.horizon),
        events=np.array([each.events for each in records]),
        logs=[each.log for each in records] if log else [],
        service=service,
    )
