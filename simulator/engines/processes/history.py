"""The SimPy engine, which defines the model: each history is a set of processes."""

import math
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeAlias

import numpy as np
import simpy

from simulator.engines.outcome import Event, Payment, fails_too_often
from simulator.engines.rules import ageing, planned
from simulator.engines.rules.black_box import failure_use
from simulator.engines.rules.event_guard import EventGuard
from simulator.engines.rules.presale import Start
from simulator.model.model import Component, Group, Instant, Model, Replacement, Subsystem, Warranty
from simulator.support import limits

Process: TypeAlias = Generator[simpy.Event, Any, None]
# This history's uniform number, by a source's name and a counter.
Draw: TypeAlias = Callable[[str, int], float]


class Part:
    """A component in service. It spends a drawn amount of hazard as it ages, and then fails."""

    def __init__(self, history: "History", component: Component) -> None:
        self.history, self.env, self.component = history, history.env, component
        self.name, self.life = component.name, component.life
        self.group: Group | None = None
        self.draws = self.failures = self.own_failures = 0
        self.renew(history.start.ages[self.name])
        self.process: simpy.Process = self.env.process(self.run())

    def run(self) -> Process:
        while True:
            gain = max(self.life.age_at(self.fatal_hazard) - self.age_when_set, 0.0)
            try:
                yield self.env.timeout(math.inf if self.down else gain / self.history.start.speed)
            except simpy.Interrupt:
                continue  # its age was set anew
            if self.group:
                self.history.member_fails(self, self.group)
            else:
                self.history.component_fails(self)

    @property
    def age(self) -> float:
        in_use = 0.0 if self.down else self.env.now - self.time_when_set
        return float(self.age_when_set + in_use * self.history.start.speed)

    def renew(self, age: float) -> None:
        """Go on from this age with a fresh draw."""
        self.draws += 1
        self._set_age(age, -math.log(self.history.draw(f"life.{self.name}", self.draws - 1)))

    def rejuvenate(self, age: float) -> None:
        """Go on from this age with the hazard not yet spent. A failed member is left as it is."""
        if not self.down:
            self._set_age(age, max(self.fatal_hazard - self.life.quick_hazard(self.age), 0.0))

    def _set_age(self, age: float, hazard_left: float) -> None:
        self.down: bool = False
        self.age_when_set: float = age
        self.time_when_set: float = self.env.now
        self.fatal_hazard: float = self.life.quick_hazard(age) + hazard_left
        if hasattr(self, "process") and self.env.active_process is not self.process:
            self.process.interrupt()

    def break_down(self) -> None:
        self.age_at_failure, self.age_last_set = self.age, self.age_when_set
        self.age_when_set, self.down = self.age_at_failure, True
        self.failures += 1

    def repair_cost(self) -> float:
        cost = self.component.failure_cost(age=self.age_at_failure, time=self.env.now)
        if self.component.failure_cost_cv:
            uniform = self.history.draw(f"cost.{self.name}", self.failures - 1)
            cost *= ageing.cost_noise(self.component, -math.log(uniform))
        return float(cost)

    def repair(self) -> None:
        spare = self.history.start.replacement_ages[self.name]
        self.renew(ageing.repaired_age(self.component, self.age, self.age_last_set, spare))


class History:
    """One pass along the timeline. Its results are its attributes, after `run`."""

    def __init__(self, model: Model, start: Start, draw: Draw) -> None:
        self.model, self.start, self.draw = model, start, draw
        self.env = simpy.Environment()
        self.end, self.stopped, self.events = start.end, False, start.scrapped
        self.log: list[Event] = []
        self.guard = EventGuard(model)
        self.payments: dict[str, float] = {}
        self.failure_costs = dict.fromkeys(model.subsystems, 0.0)
        self.failures = dict.fromkeys(model.subsystems, 0)
        self.cover_starts = dict.fromkeys(model.subsystems, 0.0)
        self.system = (0.0, start.asset_age)  # a time, and the present system's age then
        self.parts: dict[str, Part] = {}

    def run(self) -> "History":
        self.pay(self.start.payments)
        # SimPy keeps to the order of creation within an instant: planned events, then failures.
        self.follow(self.visit, [each for each in self.model.plan if each.visit])
        self.follow(self.overhaul, [each for each in self.model.plan if each.overhaul])
        self.follow(self.upgrade, [each for each in self.model.plan if each.upgrade])
        for _, subsystem in sorted(self.model.subsystems.items()):
            if isinstance(subsystem, Group) and subsystem.repair == "minimal":
                self.env.process(self.black_box(subsystem))
                continue
            for component in self.model.parts(subsystem):
                self.parts[component.name] = part = Part(self, component)
                part.group = subsystem if isinstance(subsystem, Group) else None
        while self.env.peek() < self.end:
            self.env.step()
        self.pay(planned.closing_payments(self.model, *self.system, self.stopped), self.end)
        return self

    def follow(self, action: Callable[[Instant], None], instants: list[Instant]) -> None:
        # Timed from 0, because steps added up would drift apart from one plan to another.
        alarms = [self.env.timeout(instant.time) for instant in instants]

        def plan() -> Process:
            for instant, alarm in zip(instants, alarms, strict=True):
                yield alarm
                if instant.time < self.end - self.start.margin:
                    self.events += 1
                    action(instant)

        self.env.process(plan())

    def visit(self, instant: Instant) -> None:
        self.pay(planned.visit_payments(self.model, instant))
        for part in self.parts.values():
            if instant.visit and ageing.visit_acts(part.component, instant.visit):
                part.rejuvenate(ageing.visited_age(instant.visit, part.age))

    def overhaul(self, instant: Instant) -> None:
        self.pay(planned.overhaul_payments(self.model, instant))
        if ageing.overhaul_fraction(self.model):
            for part in self.parts.values():
                part.rejuvenate(ageing.overhauled_age(self.model, part.age))

    def upgrade(self, instant: Instant) -> None:
        self.pay(planned.upgrade_payments(self.model, instant, *self.system))
        self.system = (instant.time, 0.0)
        for part in self.parts.values():
            part.renew(0.0)

    def component_fails(self, part: Part) -> None:
        self.fail_and_repair(part, "failure")
        for victim, probability in part.component.induces:
            uniform = self.draw(f"induces.{part.name}.{victim}", part.own_failures)
            if uniform < probability and not self.stopped:
                self.fail_and_repair(self.parts[victim], "induced failure")
        part.own_failures += 1

    def fail_and_repair(self, part: Part, kind: str) -> None:
        part.break_down()
        self.settle(part.component, kind, part.age, part.repair_cost)
        part.repair()

    def member_fails(self, part: Part, group: Group) -> None:
        part.break_down()
        self.record(Event(self.env.now, "member failure", part.name, part.age))
        members = [self.parts[name] for name in group.members]
        if ageing.works(group.structure, {member.name: member.down for member in members}):
            return
        repaired = [member for member in members if member.down and group.repair == "members"]
        self.group_fails(group, repaired)
        for member in repaired:
            member.repair()
        for member in members if group.repair == "replace" else ():
            member.renew(0.0)

    def black_box(self, group: Group) -> Process:
        members = [(part, self.start.ages[part.name]) for part in self.model.parts(group)]
        speed, hazard, use = self.start.speed, 0.0, 0.0
        for counter in range(limits.EVENTS_PER_HISTORY + 1):
            hazard -= math.log(self.draw(f"life.{group.name}", counter))
            bounds = np.array([[hazard], [use], [self.start.end * speed]])
            use = float(failure_use(group.structure, members, *bounds)[0])
            yield self.env.timeout(max(use / speed - self.env.now, 0.0))
            self.group_fails(group, [])

    def group_fails(self, group: Group, repaired: list[Part]) -> None:
        def cost() -> float:
            own = group.failure_cost(time=self.env.now)
            return float(own + sum(member.repair_cost() for member in repaired))

        self.settle(group, "failure", None, cost)

    def settle(
        self, subsystem: Subsystem, kind: str, age: float | None, cost: Callable[[], float]
    ) -> None:
        """Pay for a failure, and see what it does to the timeline."""
        now, line = self.env.now, self.model.timeline
        elapsed = now - self.cover_starts[subsystem.name]
        if not ageing.is_covered(subsystem.cover, elapsed):
            self.record(Event(now, f"uncovered {kind}", subsystem.name, age))
            return
        if isinstance(line, Replacement) and now >= ageing.breakdowns_from(self.model):
            kind, amount, self.stopped = "breakdown", line.breakdown_cost, True
        else:
            amount = cost() * ageing.share_paid(subsystem.cover, elapsed)
        amount = float(amount * ageing.discount(self.model, now))
        self.record(Event(now, kind, subsystem.name, age, amount))
        self.failure_costs[subsystem.name] += amount
        self.failures[subsystem.name] += 1
        if isinstance(line, Warranty) and subsystem.cover:
            if line.renewing:
                self.cover_starts[subsystem.name] = now
                self.end = max(self.end, now + subsystem.cover.length)
            if line.max_claims:
                self.stopped = sum(self.failures.values()) == line.max_claims
        if self.stopped:
            self.end = now

    def record(self, failure: Event) -> None:
        self.log.append(failure)
        self.events += 1
        if self.events > limits.EVENTS_PER_HISTORY or self.guard.will_pass_limit(
            failure.time, self.end
        ):
            raise fails_too_often(self.model, failure.name)

    def pay(self, payments: Iterable[Payment], time: float | None = None) -> None:
        for term, amount, name in payments:
            self.payments[term] = self.payments.get(term, 0.0) + float(amount)
            when = self.env.now if time is None else time
            self.log.append(Event(float(when), term, name, None, float(amount)))
