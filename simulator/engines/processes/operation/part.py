"""A part's life in operation: it runs, needs a job, waits for its crew and spare, and is mended."""

import itertools
import math
from typing import Protocol

from simulator.engines.processes.operation.agenda import Alarm, Kind
from simulator.engines.processes.operation.draws import Draws
from simulator.engines.processes.operation.wear import HourMeter, Wear
from simulator.engines.processes.operation.workshop import Job, Workshop
from simulator.engines.processes.part import Process
from simulator.engines.rules import ageing, bills, jobs
from simulator.engines.rules.hazard import Hazard
from simulator.model.operation import Inspection, Standby
from simulator.model.plan import Work


class Host(Protocol):
    """What a part knows of the machine that it is in."""

    number: int
    parts: dict[str, "Part"]
    draws: Draws
    meter: HourMeter
    workshop: Workshop

    def changed(self) -> None: ...

    def would_stop_without(self, part: "Part") -> bool: ...


class Part:
    def __init__(
        self, machine: Host, name: str, hazard: Hazard, age: float, age_of_spares: float
    ) -> None:
        self.machine, self.name, self.age_of_spares = machine, name, age_of_spares
        self.workshop, self.draws = machine.workshop, machine.draws
        self.env, self.agenda = self.workshop.env, self.workshop.agenda
        self.record = self.workshop.record
        self.component = self.record.model.components[name]
        self.upkeep = self.record.line.upkeep[name]
        self.owner = machine.number, len(machine.parts)
        self.wear = Wear(hazard, machine.meter)
        self.failure = Alarm(self.agenda, Kind.FAILURE, self.owner)
        self.renewal_age = Alarm(self.agenda, Kind.RENEWAL_FALLS_DUE, self.owner)
        self.job: Job | None = None
        self.job_is_raised = self.env.event()
        self.has_failed = False
        # How many of each there have been. They are the counters of its random numbers.
        self.jobs = self.failures = self.own_failures = self.calls = 0
        standby = self.upkeep.standby
        self.waits = bool(standby and name not in standby.members[: standby.needs])
        self.go_on_from(age)
        self.env.process(self.live())
        self.env.process(self.wear_out())
        self.env.process(self.fall_due())
        if self.upkeep.inspection:
            self.env.process(self.be_inspected(self.upkeep.inspection))

    # Its four processes.

    def live(self) -> Process:
        while True:
            job: Job = yield self.job_is_raised
            yield job.has_crew_and_spare
            self.be_taken_out(job)
            source = "repair_time" if job.is_repair else "renewal_time"
            duration = self.draws.value(job.time, f"{source}.{self.name}", self.jobs)
            yield self.agenda.at(self.agenda.now + duration, Kind.WORK_ENDS, self.owner)
            self.workshop.finish(job)
            self.be_put_back(job)

    def wear_out(self) -> Process:
        while True:
            yield self.failure.rings
            self.fail("failure")
            for name, chance in self.component.induces:
                victim, source = self.machine.parts[name], f"induces.{self.name}.{name}"
                if victim.works and self.draws.uniform(source, self.own_failures) < chance:
                    victim.fail("induced failure")
            self.own_failures += 1

    def fall_due(self) -> Process:
        while True:
            yield self.renewal_age.rings
            self.raise_job()

    def be_inspected(self, inspection: Inspection) -> Process:
        for count in itertools.count():
            time = inspection.first + count * inspection.every
            yield self.agenda.at(time, Kind.INSPECTION, self.owner)
            if self.is_known_out:
                continue
            self.record.events += 1
            self.note("inspection", self.record.pay("inspection", inspection.cost))
            if self.draws.uniform(f"inspection.{self.name}", count) < inspection.chance:
                if self.has_failed:
                    self.be_found("failure found")
                elif not self.job and self.wear.fails_at_age - self.wear.age <= self.warning:
                    self.raise_job()

    # What state it is in.

    @property
    def is_worked_on(self) -> bool:
        return bool(self.job and self.job.has_started)

    @property
    def works(self) -> bool:
        return not (self.has_failed or self.is_worked_on)

    @property
    def is_known_out(self) -> bool:
        return bool(self.job and (self.job.is_repair or self.job.has_started))

    @property
    def state(self) -> str:
        if self.job and self.job.has_started:
            return "repair" if self.job.is_repair else "renewal"
        if self.job and self.job.is_repair:
            return "awaiting_crew" if self.workshop.has_spare(self.job.shelf) else "awaiting_spare"
        return "undetected" if self.has_failed else "standby" if self.waits else "working"

    @property
    def has_an_opportunity(self) -> bool:
        """Whether a stop of its machine is the moment to renew it, and the means are there."""
        renewal = self.upkeep.renewal
        if self.job or not (renewal and jobs.has_reached(self.wear.age, renewal.opportunity_age)):
            return False
        return self.workshop.has_spare(self.upkeep.spare) and self.workshop.has_crew(renewal.time)

    # What can happen to it.

    def fail(self, kind: str, *, unseen: bool = True) -> None:
        """Until a hidden failure is found, the part's age goes on rising for planned work."""
        self.has_failed, self.age_at_failure = True, self.wear.age
        self.failures += 1
        self.record.events += 1
        self.record.count("failures", self.name)
        if unseen and self.upkeep.hidden and (self.waits or not self.upkeep.standby):
            self.note(f"hidden {kind}")
            self.update()
        else:
            self.be_found(kind)

    def be_found(self, kind: str) -> None:
        """Its failure becomes known: the bill is paid, and a repair is raised."""

        def draw(source: str) -> float:
            return self.draws.uniform(source, self.failures - 1)

        model, line = self.record.model, self.record.line
        billed = jobs.overtaken(line, self.component) if self.job else self.component
        bill = bills.component_bill(model, billed, self.age_at_failure, self.agenda.now, draw, True)
        self.note(kind, self.record.pay("failures", bill.amount, self.name))
        replaces = bool(bill.replaced) or self.component.repair == "replace"
        # A renewal that was waiting becomes the repair, and still leaves the part new.
        job = self.job or self.raise_job(leaves_new=False, replaces=replaces)
        job.is_repair = True
        self.stand_down()

    def raise_job(self, *, leaves_new: bool = True, replaces: bool = True) -> Job:
        shelf = self.upkeep.spare if replaces else None
        self.job = job = Job(
            self.owner,
            self.upkeep,
            raised=self.agenda.now,
            shelf=shelf,
            is_put_off=lambda: self.machine.would_stop_without(self),
            has_crew_and_spare=self.env.event(),
            leaves_new=leaves_new,
            replaces=replaces,
        )
        source = f"lead_time.{self.name}"
        self.workshop.take_on(
            job, self.draws.value(shelf.lead_time, source, self.jobs) if shelf else 0
        )
        self.job_is_raised.succeed(job)
        self.update()
        return job

    def be_taken_out(self, job: Job) -> None:
        if job.is_repair:
            self.note("repair starts")
            self.machine.changed()
            return
        renewal = self.upkeep.renewal
        assert renewal
        self.record.events += 1
        cost = renewal.opportunity_cost if job.is_opportunity else renewal.cost
        self.note(
            "opportunity" if job.is_opportunity else "renewal", self.record.pay("renewal", cost)
        )
        self.stand_down()

    def stand_down(self) -> None:
        """It is known to be out. If it was running, the members that wait are called in turn."""
        was_running, self.waits = not self.waits, False
        self.update()
        standby = self.upkeep.standby
        for member in self.members(standby) if standby and was_running else ():
            if member.waits and member.start():
                break

    def start(self) -> bool:
        """It is called from standby."""
        assert self.upkeep.standby
        if self.has_failed:
            self.be_found("failure found")
            return False
        self.calls += 1
        if (
            self.draws.uniform(f"start.{self.name}", self.calls - 1)
            < self.upkeep.standby.start_chance
        ):
            self.waits = False
            self.update()
            return True
        self.fail("failure to start", unseen=False)
        return False

    def be_put_back(self, job: Job) -> None:
        age = 0.0
        if not job.leaves_new:
            ages = self.age_at_failure, self.wear.age_last_set, self.age_of_spares
            age = float(ageing.repaired_age(self.component, *ages, job.replaces))
        if standby := self.upkeep.standby:
            running = sum(not (x.waits or x.is_known_out) for x in self.members(standby))
            self.waits = running >= standby.needs
        self.job, self.job_is_raised, self.has_failed = None, self.env.event(), False
        self.jobs += 1
        self.go_on_from(age)
        self.note("work ends")

    def be_serviced(self, visit: Work) -> None:
        if self.works and ageing.sets_age(visit, self.component):
            age = float(ageing.serviced_age(visit, self.wear.age))
            self.wear.set_age(age, self.wear.unspent)
            self.update()

    def go_on_from(self, age: float) -> None:
        """With a new life drawn, and a new warning."""
        self.wear.set_age(age, -math.log(self.draws.uniform(f"life.{self.name}", self.jobs)))
        self.warning: float = -math.inf
        if self.upkeep.warning:
            self.warning = self.draws.value(self.upkeep.warning, f"warning.{self.name}", self.jobs)
        self.update()

    def update(self) -> None:
        """After any change: how fast it ages now, and so when it will fail or fall due."""
        standby = self.upkeep.standby
        waiting_rate = standby.ageing if standby and self.waits else 1.0
        self.wear.set_rate(0.0 if self.is_known_out else waiting_rate)
        self.set_alarms()
        self.machine.changed()

    def set_alarms(self) -> None:
        self.failure.set(self.wear.time_of_failure() if self.works else math.inf)
        if renewal := self.upkeep.renewal:
            self.renewal_age.set(math.inf if self.job else self.wear.time_of_reaching(renewal.age))

    def members(self, standby: Standby) -> list["Part"]:
        return [self.machine.parts[name] for name in standby.members]

    def note(self, kind: str, cost: float = 0.0) -> None:
        age = self.age_at_failure if self.has_failed else self.wear.age
        self.record.note(kind, self.machine.number, self.name, age, cost)
