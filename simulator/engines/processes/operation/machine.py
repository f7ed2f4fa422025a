"""A machine in operation: whether it is up, down or stopped, and its visits."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from simulator.engines.processes.operation.agenda import Kind
from simulator.engines.processes.operation.draws import Draws
from simulator.engines.processes.operation.part import Part
from simulator.engines.processes.operation.wear import HourMeter
from simulator.engines.processes.operation.workshop import Workshop
from simulator.engines.processes.part import Process
from simulator.engines.rules.hazard import Hazard
from simulator.engines.rules.uptime import BlockDiagram, diagram_of


@lru_cache(maxsize=4096)
def _blamed(diagram: BlockDiagram, out: tuple[bool, ...]) -> list[int]:
    return list(np.flatnonzero(diagram.blamed(np.array(out)[:, None])).tolist())


class Machine:
    def __init__(
        self,
        number: int,
        workshop: Workshop,
        draws: Draws,
        parts: Mapping[str, tuple[Hazard, float, float]],
        changed: set["Machine"],
    ) -> None:
        """`parts` has each one's hazard, its age, and the age of its spares.

        The machine adds itself to the set `changed` whenever its state does.
        """
        self.number, self.workshop, self.draws, self._changed = number, workshop, draws, changed
        self.agenda, self.record, self.line = workshop.agenda, workshop.record, workshop.line
        self.meter, self.diagram = HourMeter(self.agenda), diagram_of(self.line)
        self.is_visited = False
        # Its state at the end of the last round.
        self.was_down = self.was_stopped = False
        self.blamed: list[Part] = []
        self.parts: dict[str, Part] = {}
        for name in self.line.upkeep:
            self.parts[name] = Part(self, name, *parts[name])
        workshop.env.process(self.receive_visits())

    def receive_visits(self) -> Process:
        for instant in self.record.model.plan:
            yield self.agenda.at(instant.time, Kind.VISIT_STARTS, (self.number, 0))
            (visit,) = instant.work
            self.is_visited = True
            self.record.events += 1
            self.record.note("pm", self.number, cost=self.record.pay("pm", visit.cost))
            for part in self.parts.values():
                part.be_serviced(visit)
            self.changed()
            end = instant.time + self.line.visit_duration
            yield self.agenda.at(end, Kind.VISIT_ENDS, (self.number, 0))
            self.is_visited = False
            self.changed()

    def changed(self) -> None:
        self._changed.add(self)

    def _to_blame(self) -> list[Part]:
        parts = list(self.parts.values())
        return [parts[row] for row in _blamed(self.diagram, tuple(not x.works for x in parts))]

    def _is_stopped(self, without: Part | None = None) -> bool:
        """Whether it is known to be down."""
        known = tuple(part.is_known_out or part is without for part in self.parts.values())
        return self.is_visited or bool(_blamed(self.diagram, known))

    def would_stop_without(self, part: Part) -> bool:
        """Whether it runs, and would stop without this part only because others are out."""
        is_in_series = self.diagram.is_in_series[self.diagram.rows[part.name]]
        return not is_in_series and not self._is_stopped() and self._is_stopped(without=part)

    def handle_new_stop(self) -> None:
        """If it has just stopped: pay for that, and take the opportunities."""
        if not self.was_down and (self.is_visited or self._to_blame()):
            self.record.count("outages")
        if self.was_stopped or not self._is_stopped():
            return
        self.record.note("stop", self.number, cost=self.record.pay("stops", self.line.stop_cost))
        for part in self.parts.values():
            if part.has_an_opportunity:
                job = part.raise_job()
                job.is_opportunity = True
                self.workshop.start(job)

    def end_round(self) -> None:
        self.blamed = self._to_blame()
        self.was_down, self.was_stopped = self.is_visited or bool(self.blamed), self._is_stopped()
        ages = self.line.ageing_when_stopped or not self.was_stopped
        if ages != self.meter.runs:
            self.meter.switch(runs=ages)
            for part in self.parts.values():
                part.set_alarms()

    def add_downtime(self, time: float) -> None:
        """Outside visits, the parts that are to blame share the time equally."""
        if self.is_visited:
            self.record.sums["downtime_for", "visit"] += time
            return
        for part in self.blamed:
            self.record.sums["downtime_for", part.state] += time / len(self.blamed)
            self.record.sums["downtime_of", part.name] += time / len(self.blamed)
