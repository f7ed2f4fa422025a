"""A machine in operation, which is up, down or stopped, and its parts.

A part runs, needs a job, waits for its crew and spare, and is mended.

A mended member of a standby group fills a gap without `start_chance`. Only the parts that really
work count a visit in `visit_count`, and each has its own draw of `pm.achieved`. `failure_count`
includes hidden failures and failures to start. Both counts start again when a job that replaces the
part ends.
"""

import itertools
import math
from functools import lru_cache, partial

import numpy as np

from simulator.engines.processes.operation.agenda import Agenda, Alarm, Kind
from simulator.engines.processes.operation.workshop import Job, Workshop
from simulator.engines.processes.part import Process
from simulator.engines.rules import ageing, bills, jobs
from simulator.engines.rules.counts import NEW, check_runaway, count_factor
from simulator.engines.rules.hazard import Hazard, Units
from simulator.engines.rules.uptime import BlockDiagram, diagram_of
from simulator.model.operation import Inspection, Standby
from simulator.model.plan import Work
from simulator.model.quantiles import quick_quantile
from simulator.model.randoms import Random, fixed_value
from simulator.sampling.streams import Streams
from simulator.support.arrays import Real, pick

# Drawing so many at once takes little longer than drawing one.
_RUN = 32


class Draws:
    """One machine's random numbers in one history."""

    def __init__(self, streams: Streams, lane: int, machine: int) -> None:
        self._streams, self._lanes = streams, np.full(_RUN, lane)
        self._first = machine * jobs.COUNTERS_OF_A_MACHINE
        self._runs: dict[str, tuple[int, list[float]]] = {}

    def value(self, random: Random, source: str, counter: int) -> float:
        fixed = fixed_value(random)
        return self.uniform(source, counter, random) if fixed is None else fixed

    def uniform(self, source: str, counter: int, of: Random | None = None) -> float:
        """A uniform number or, with `of`, that random's quantile at it."""
        run, place = divmod(counter, _RUN)
        if self._runs.get(source, (None,))[0] != run:
            counters = self._first + run * _RUN + np.arange(_RUN)
            draws = self._streams.source(source).take(self._lanes).uniform(counters)
            self._runs[source] = run, (quick_quantile(of, draws) if of else draws).tolist()
        return self._runs[source][1][place]


class HourMeter:
    """The time for which a machine's parts have been ageing."""

    def __init__(self, agenda: Agenda) -> None:
        self.agenda, self.runs = agenda, True
        self._reading = self._read_at = 0.0

    @property
    def reading(self) -> float:
        return self._reading + (self.agenda.now - self._read_at) * self.runs

    def switch(self, *, runs: bool) -> None:
        self._reading, self._read_at, self.runs = self.reading, self.agenda.now, runs

    def time_of(self, reading: float) -> float:
        """When it will show this, if nothing changes."""
        if reading <= self.reading + self.agenda.margin:
            return self.agenda.now
        return self._read_at + (reading - self._reading) if self.runs else math.inf


class Wear:
    """A part spends a drawn amount of hazard as it ages, at some `rate` against the meter."""

    def __init__(self, hazard: Hazard, meter: HourMeter) -> None:
        self.hazard, self.meter = hazard, meter
        self.rate = self._age = self._since = 0.0
        self._factor = 1.0

    @property
    def age(self) -> float:
        return self._age + self.rate * (self.meter.reading - self._since)

    @property
    def unspent(self) -> float:
        return float(self.hazard.unspent(self.age, self._threshold) * self._factor)

    def set_age(self, age: float, unspent: float, factor: float) -> None:
        """`factor` is the one that the part's counts give."""
        self._age, self._since, self._factor = age, self.meter.reading, factor
        self._threshold: float = float(self.hazard.threshold(age, unspent / factor))
        self.fails_at_age = float(self.hazard.failure_age(age, self._threshold))

    def set_rate(self, rate: float) -> None:
        self._age, self._since, self.rate = self.age, self.meter.reading, rate

    def time_of_failure(self) -> float:
        return self._time_of(self.fails_at_age)

    def time_of_reaching(self, limit: float) -> float:
        is_old_enough = jobs.has_reached(self._age, limit)
        return self.meter.agenda.now if is_old_enough else self._time_of(limit)

    def _time_of(self, age: float) -> float:
        if not self.rate:
            return math.inf
        return self.meter.time_of(self._since + (age - self._age) / self.rate)


class Part:
    def __init__(
        self, machine: "Machine", name: str, hazard: Hazard, age: float, replacement_age: float
    ) -> None:
        self.machine, self.name, self.replacement_age = machine, name, replacement_age
        self.workshop, self.draws = machine.workshop, machine.draws
        self.env, self.agenda = self.workshop.env, self.workshop.agenda
        self.record = self.workshop.record
        self.component = self.record.model.components[name]
        self.upkeep = self.record.timeline.upkeep[name]
        self.owner = machine.number, len(machine.parts)
        self.wear = Wear(hazard, machine.meter)
        self.failure = Alarm(self.agenda, Kind.FAILURE, self.owner)
        self.renewal_age = Alarm(self.agenda, Kind.RENEWAL_FALLS_DUE, self.owner)
        self.job: Job | None = None
        self.job_is_raised = self.env.event()
        self.has_failed, self.counts, self.age_last_set = False, NEW, age
        # How many of each there have been. They are the counters of its random numbers.
        self.jobs = self.failures = self.own_failures = self.calls = 0
        standby = self.upkeep.standby
        self.is_on_standby = bool(standby and name in standby.waiting_at_start)
        self.start_life(age)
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
            draw = self.draws.uniform(f"inspection.{self.name}", count)
            if draw < inspection.chance and self.is_covered(inspection):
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
        return "undetected" if self.has_failed else "standby" if self.is_on_standby else "working"

    @property
    def has_an_opportunity(self) -> bool:
        """Whether a stop of its machine is the moment to renew it, and the means are there."""
        renewal = self.upkeep.renewal
        if self.job or not (renewal and jobs.has_reached(self.wear.age, renewal.opportunity_age)):
            return False
        return self.workshop.has_spare(self.upkeep.spare) and self.workshop.has_crew(renewal.time)

    def is_covered(self, inspection: Inspection) -> bool:
        """Whether inspections can see the failure that ends this life, before or after it comes."""
        if inspection.coverage == 1:
            return True
        return self.draws.uniform(f"coverage.{self.name}", self.jobs) < inspection.coverage

    # What can happen to it.

    def fail(self, kind: str, *, unseen: bool = True) -> None:
        """Until a hidden failure is found, the part's age goes on rising for planned work."""
        self.has_failed, self.age_at_failure = True, self.wear.age
        self.failures, self.counts = self.failures + 1, self.counts.after_failure()
        self.record.events += 1
        self.record.count("failure_count", self.name)
        if unseen and self.upkeep.hidden and (self.is_on_standby or not self.upkeep.standby):
            self.note(f"hidden {kind}")
            self.update()
        else:
            self.be_found(kind)

    def be_found(self, kind: str) -> None:
        """Its failure becomes known: the bill is paid, and a repair is raised."""

        def draw(source: str) -> float:
            return self.draws.uniform(source, self.failures - 1)

        model, timeline = self.record.model, self.record.timeline
        billed = jobs.overtaken(timeline, self.component) if self.job else self.component
        age, now = self.age_at_failure, self.agenda.now
        bill = bills.component_bill(model, billed, age, now, draw, True, self.counts)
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
        was_running, self.is_on_standby = not self.is_on_standby, False
        self.update()
        standby = self.upkeep.standby
        for member in self.members(standby) if standby and was_running else ():
            if member.is_on_standby and member.start():
                break

    def start(self) -> bool:
        """It is called from standby."""
        assert self.upkeep.standby
        if self.has_failed:
            self.be_found("failure found")
            return False
        draw = self.draws.uniform(f"start.{self.name}", self.calls)
        self.calls += 1
        if draw < self.upkeep.standby.start_chance:
            self.is_on_standby = False
            self.update()
            return True
        self.fail("failure to start", unseen=False)
        return False

    def be_put_back(self, job: Job) -> None:
        age = 0.0
        if not job.leaves_new:
            ages = self.age_at_failure, self.age_last_set, self.replacement_age
            age = float(ageing.repaired_age(self.component, *ages, job.replaces, self.counts))
        self.counts = self.counts.after_repair(self.component, job.replaces)
        check_runaway(self.record.model, self.component, self.counts)
        if standby := self.upkeep.standby:
            running = sum(not (x.is_on_standby or x.is_known_out) for x in self.members(standby))
            self.is_on_standby = running >= standby.needs
        self.job, self.job_is_raised, self.has_failed = None, self.env.event(), False
        self.jobs += 1
        self.start_life(age)
        self.note("work ends")

    def be_serviced(self, visit: Work, earlier_visits: int) -> None:
        part = self.component
        if not (self.works and ageing.acts_on(visit, part)):
            return
        draw = partial(self.draws.uniform, counter=earlier_visits)
        achieved = ageing.draw_achieved(visit.achieved, visit.term, part, draw)
        age = float(ageing.serviced_age(visit, self.wear.age, achieved))
        self.age_last_set = ageing.last_set_after(visit, part, achieved, age, self.age_last_set)
        self.counts = self.counts.after_work(visit)
        self.wear.set_age(age, self.wear.unspent, count_factor(part, self.counts))
        self.update()

    def start_life(self, age: float) -> None:
        """With a new life drawn, and a new warning."""
        unspent = -math.log(self.draws.uniform(f"life.{self.name}", self.jobs))
        self.wear.set_age(age, unspent, count_factor(self.component, self.counts))
        self.age_last_set = age
        self.warning: float = -math.inf
        if self.upkeep.warning:
            self.warning = self.draws.value(self.upkeep.warning, f"warning.{self.name}", self.jobs)
        self.update()

    def update(self) -> None:
        """After any change: how fast it ages now, and so when it will fail or fall due."""
        standby = self.upkeep.standby
        waiting_rate = standby.ageing if standby and self.is_on_standby else 1.0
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


@lru_cache(maxsize=4096)
def _blamed(diagram: BlockDiagram, out: tuple[bool, ...]) -> list[int]:
    return list(np.flatnonzero(diagram.blamed(np.array(out)[:, None])).tolist())


class Machine:
    def __init__(
        self,
        number: int,
        workshop: Workshop,
        draws: Draws,
        units: Units,
        replacement_ages: dict[str, Real],
        changed: set["Machine"],
    ) -> None:
        """`units` and `replacement_ages` are those of the whole fleet.

        The machine adds itself to the set `changed` whenever its state does.
        """
        self.number, self.workshop, self.draws, self._changed = number, workshop, draws, changed
        self.agenda, self.record, self.timeline = (
            workshop.agenda,
            workshop.record,
            workshop.timeline,
        )
        self.meter, self.diagram = HourMeter(self.agenda), diagram_of(self.timeline)
        self.is_visited = False
        # Its state at the end of the last round.
        self.was_down = self.was_stopped = False
        self.blamed: list[Part] = []
        self.parts: dict[str, Part] = {}
        for name in self.timeline.upkeep:
            ages = (float(pick(each[name], number)) for each in (units.ages, replacement_ages))
            self.parts[name] = Part(self, name, units.hazards[name].of(number), *ages)
        workshop.env.process(self.receive_visits())

    def receive_visits(self) -> Process:
        for earlier, instant in enumerate(self.record.model.plan):
            yield self.agenda.at(instant.time, Kind.VISIT_STARTS, (self.number, 0))
            (visit,) = instant.work
            self.is_visited = True
            self.record.events += 1
            self.record.note("pm", self.number, cost=self.record.pay("pm", visit.cost))
            for part in self.parts.values():
                part.be_serviced(visit, earlier)
            self.changed()
            end = instant.time + self.timeline.visit_duration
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
        self.record.note(
            "stop", self.number, cost=self.record.pay("stops", self.timeline.stop_cost)
        )
        for part in self.parts.values():
            if part.has_an_opportunity:
                job = part.raise_job()
                job.is_opportunity = True
                self.workshop.start(job)

    def end_round(self) -> None:
        self.blamed = self._to_blame()
        self.was_down, self.was_stopped = self.is_visited or bool(self.blamed), self._is_stopped()
        ages = self.timeline.ageing_when_stopped or not self.was_stopped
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
