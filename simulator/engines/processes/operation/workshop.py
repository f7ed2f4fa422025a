"""The crews and the shelves, and the one dispatcher that hands both out to jobs."""

from collections.abc import Callable
from dataclasses import dataclass

import simpy

from simulator.engines.processes.operation.agenda import Agenda, Kind, Owner
from simulator.engines.processes.operation.record import HistoryRecord
from simulator.engines.processes.part import Process
from simulator.engines.rules.jobs import needs_crew
from simulator.engines.rules.uptime import queue_names
from simulator.model.operation import Shelf, Upkeep
from simulator.model.randoms import Random


@dataclass(eq=False)
class Job:
    owner: Owner
    upkeep: Upkeep
    raised: float
    shelf: Shelf | None  # if it needs a spare
    is_put_off: Callable[[], bool]
    has_crew_and_spare: simpy.Event
    is_repair: bool = False
    is_opportunity: bool = False
    leaves_new: bool = True
    replaces: bool = False  # whether a replacement takes the place of the part's repair rule

    @property
    def has_started(self) -> bool:
        return self.has_crew_and_spare.triggered

    @property
    def time(self) -> Random:
        if self.is_repair:
            return self.upkeep.repair_time
        assert self.upkeep.renewal
        return self.upkeep.renewal.time

    @property
    def rank(self) -> tuple[object, ...]:
        return not self.is_repair, -self.upkeep.priority, self.raised, self.owner


class Workshop:
    def __init__(self, agenda: Agenda, record: HistoryRecord) -> None:
        self.env, self.agenda, self.record, self.timeline = (
            agenda.env,
            agenda,
            record,
            record.timeline,
        )
        self.waiting: list[Job] = []
        self.busy_crews = 0
        self.on_shelf = {name: shelf.stock for name, shelf in self.timeline.shelves.items()}
        self.wanted = dict.fromkeys(self.timeline.shelves, 0)  # by the jobs that wait

    def take_on(self, job: Job, lead_time: float) -> None:
        """A job that needs a spare orders one now, and takes one when it starts."""
        self.waiting.append(job)
        if job.shelf:
            name = job.shelf.name
            self.record.count("demands", name)
            if self.on_shelf[name] > self.wanted[name]:
                self.record.count("filled", name)
            self.wanted[name] += 1
            self.env.process(self.deliver(name, self.agenda.now + lead_time))

    def deliver(self, shelf: str, time: float) -> Process:
        yield self.agenda.at(time, Kind.SPARE_ARRIVES, (0, 0))
        self.on_shelf[shelf] += 1

    def has_spare(self, shelf: Shelf | None) -> bool:
        return shelf is None or self.on_shelf[shelf.name] > 0

    def has_crew(self, time: Random) -> bool:
        return not needs_crew(self.timeline, time) or self.busy_crews != self.timeline.crews

    def can_start(self, job: Job) -> bool:
        if not (self.has_spare(job.shelf) and self.has_crew(job.time)):
            return False
        return job.is_repair or not job.is_put_off()

    def dispatch(self) -> None:
        """Start jobs one at a time. One that cannot start is passed over, and holds nothing."""
        while ready := list(filter(self.can_start, self.waiting)):
            self.start(min(ready, key=lambda job: job.rank))

    def start(self, job: Job) -> None:
        self.waiting.remove(job)
        self.busy_crews += needs_crew(self.timeline, job.time)
        if job.shelf:
            self.on_shelf[job.shelf.name] -= 1
            self.wanted[job.shelf.name] -= 1
        job.has_crew_and_spare.succeed()
        self.agenda.run_processes()

    def finish(self, job: Job) -> None:
        self.busy_crews -= needs_crew(self.timeline, job.time)

    def queues(self) -> dict[str, bool]:
        """For the crews and for each shelf, whether a job waits because there is none."""
        is_waiting = [bool(self.wanted[x] and not self.on_shelf[x]) for x in self.timeline.shelves]
        if self.timeline.crews:
            is_waiting.append(not all(self.has_crew(job.time) for job in self.waiting))
        return dict(zip(queue_names(self.timeline), is_waiting, strict=True))
