"""One pass along the timeline, as a set of SimPy processes."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import simpy

from simulator.engines.outcome import Event, Payment, fails_too_often, too_many_events
from simulator.engines.processes.part import Part, Process, UniformByCounter
from simulator.engines.rules import ageing, bills, claims, groups, planned
from simulator.engines.rules.counts import (
    NEW,
    Counts,
    count_factor,
    factor_in_words,
    failures_ahead,
    is_checked_at,
)
from simulator.engines.rules.presale import Start
from simulator.engines.rules.workload import lives_in
from simulator.model.equipment import Component, Group, Subsystem
from simulator.model.model import Model
from simulator.model.plan import Work
from simulator.support import limits
from simulator.support.errors import InputError

_FAR_TOO_MANY = 3 * limits.EVENTS_PER_HISTORY


class History:
    """Its results are its attributes, after `run`."""

    def __init__(self, model: Model, start: Start, draw: UniformByCounter) -> None:
        self.model, self.start, self.draw = model, start, draw
        self.env = simpy.Environment()
        self.claim_state, self.events = start.claim_state, start.scrapped
        self.log: list[Event] = []
        self.guard = EventGuard(model, start, self.age_after_repair, self.counts)
        self.payments: dict[str, float] = {}
        self.failure_costs = dict.fromkeys(model.subsystems, 0.0)
        self.failures = dict.fromkeys(model.subsystems, 0)
        self.buyer_pays = 0.0
        self.cover_starts = dict.fromkeys(model.subsystems, 0.0) | start.cover_starts
        self.delays_drawn = dict.fromkeys(model.subsystems, 0)
        # The time, the cost and the delay of each claim.
        self.claims: list[tuple[float, float, float]] = []
        self.system = planned.System(0.0, start.asset_age)
        self.parts: dict[str, Part] = {}

    def run(self) -> "History":
        model, line = self.model, self.model.timeline
        self.pay(self.start.payments, 0.0)
        # SimPy keeps to the order of creation within an instant: planned work, then failures.
        # Each is timed from 0: a sum of intervals would round differently under another plan.
        self.env.process(self.follow_plan([self.env.timeout(each.time) for each in model.plan]))
        for _, subsystem in sorted(model.subsystems.items()):
            self.put_in_service(subsystem)
        while self.env.peek() < self.claim_state.end:
            self.env.step()
        closing = planned.retire(line, model, self.system, self.start.end, self.claim_state.stopped)
        self.pay(closing, self.claim_state.end)
        return self

    def put_in_service(self, subsystem: Subsystem) -> None:
        fails: Callable[[Part], None] = self.component_fails
        if isinstance(subsystem, Group):
            if subsystem.repair == "minimal":
                self.env.process(self.black_box(subsystem))
                return
            fails = partial(self.member_fails, subsystem)
        for component in self.model.parts(subsystem):
            self.parts[component.name] = Part(
                self.env, self.model, component, self.start, self.draw, fails
            )

    def follow_plan(self, alarms: list[simpy.Timeout]) -> Process:
        for instant, alarm in zip(self.model.plan, alarms, strict=True):
            yield alarm
            if instant.time < self.claim_state.end - self.start.margin:
                for work in instant.work:
                    self.carry_out(work, instant.time)

    def carry_out(self, work: Work, time: float) -> None:
        self.events += 1
        payments, self.system = planned.carry_out(self.model, work, time, self.system)
        self.pay(payments, time)
        for part in self.parts.values():
            is_replayed = part.name in self.start.set_at and time <= self.start.known_until
            if is_replayed or not ageing.acts_on(work, part.component):
                continue
            if work.renews:
                part.renew(0.0)
            else:
                part.undergo(work, time)

    def component_fails(self, part: Part) -> None:
        self.fail_and_repair(part, "failure")
        for victim, probability in part.component.induces:
            uniform = self.draw(f"induces.{part.name}.{victim}", part.own_failures)
            if uniform < probability and not self.claim_state.stopped:
                self.fail_and_repair(self.parts[victim], "induced failure")
        part.own_failures += 1

    def fail_and_repair(self, part: Part, kind: str) -> None:
        part.break_down()
        self.settle(part.component, kind, part.age, part.bill, self.draw_delay(part.component))
        if not self.claim_state.stopped:
            part.repair()

    def member_fails(self, group: Group, part: Part) -> None:
        part.break_down()
        self.record(Event(self.env.now, "member failure", part.name, part.age))
        members = [self.parts[name] for name in group.members]
        if groups.works(group.structure, {member.name: member.down for member in members}):
            return
        repaired = [member for member in members if member.down and group.repair == "members"]
        self.group_fails(group, repaired)
        for member in () if self.claim_state.stopped else repaired:
            member.repair()
        for member in members if group.repair == "replace" else ():
            member.renew(0.0)

    def black_box(self, group: Group) -> Process:
        members = {
            name: (self.start.hazards[name], self.start.ages[name]) for name in group.members
        }
        speed, threshold, use = self.start.speed, 0.0, 0.0
        for counter in range(limits.EVENTS_PER_HISTORY + 1):
            threshold -= math.log(self.draw(f"life.{group.name}", counter))
            bounds = np.array([[threshold], [use], [self.start.end * speed]])
            use = float(groups.failure_use(group.structure, members, *bounds)[0])
            yield self.env.timeout(max(use / speed - self.env.now, 0.0))
            self.group_fails(group, [])

    def group_fails(self, group: Group, repaired: list[Part]) -> None:
        def bill(needed: bool) -> float:
            own = bills.group_bill(self.model, group, self.env.now, needed)
            return float(own + sum(member.bill(needed) for member in repaired))

        delay = self.draw_delay(group)
        if claims.is_logged(self.env.now, delay, self.start.known_until, self.claim_state):
            # The log has the claims of the past, so this only decides how the members are mended.
            bill(False)
        else:
            self.settle(group, "failure", None, bill, delay)

    def draw_delay(self, subsystem: Subsystem) -> float:
        if (delay := self.model.timeline.delay) is None:
            return 0.0
        counter = self.delays_drawn[subsystem.name]
        self.delays_drawn[subsystem.name] += 1
        return float(claims.draw_delay(delay, subsystem, lambda name: self.draw(name, counter)))

    def settle(
        self,
        subsystem: Subsystem,
        kind: str,
        age: float | None,
        bill: Callable[[bool], float],
        delay: float,
    ) -> None:
        now, name = self.env.now, subsystem.name
        paid = claims.settle(
            self.model, subsystem, now, bill, self.claim_state, self.cover_starts[name], delay
        )
        kind = claims.event_kind(kind, paid.counted, paid.breakdown, paid.bought_back)
        self.record(Event(now, kind, name, age, float(paid.cost)))
        self.failure_costs[name] += float(paid.cost)
        self.buyer_pays += float(paid.buyer_pays)
        self.failures[name] += bool(paid.counted)
        if paid.counted:
            self.claims.append((now, float(paid.cost), delay))
        self.claim_state, self.cover_starts[name] = paid.claim_state, paid.cover_start

    def record(self, failure: Event) -> None:
        self.log.append(failure)
        self.events += 1
        if self.events > limits.EVENTS_PER_HISTORY:
            raise self.too_many_failures(failure.name)
        if culprit := self.guard.culprit(failure.time, self.claim_state.end):
            raise self.too_many_failures(culprit)

    def too_many_failures(self, name: str) -> InputError:
        part = self.model.components.get(name)
        if not (part and part.hazard_factor_curve):
            return fails_too_often(self.model, name)
        cause = f"component.{name} fails too often; {factor_in_words(part, self.counts(name))}"
        return too_many_events(self.model, cause)

    def counts(self, name: str) -> Counts:
        return self.parts[name].counts if name in self.parts else NEW

    def age_after_repair(self, name: str) -> float:
        if name not in self.parts:  # a member of a group that is minimally repaired
            return float(self.start.ages[name] + self.start.speed * self.env.now)
        return self.parts[name].age_after_repair

    def pay(self, payments: Iterable[Payment], time: float) -> None:
        for term, amount, name in payments:
            self.payments[term] = self.payments.get(term, 0.0) + float(amount)
            self.log.append(Event(float(time), term, name, None, float(amount)))


class EventGuard:
    """Predicts that a history which has begun to fail often will pass the limit on events.

    It errs towards silence: a history that it passes over is refused at the limit itself.
    """

    def __init__(
        self,
        model: Model,
        start: Start,
        age_of: Callable[[str], float],
        counts_of: Callable[[str], Counts],
    ) -> None:
        """`age_of` gives the age from which a component will go on after its next repair."""
        self._model, self._start, self._age_of, self._failures = model, start, age_of, 0
        self._counts_of = counts_of

    def culprit(self, now: float, end: float) -> str | None:
        """Who will fail too often, if any. Call at each failure; it checks as they double."""
        self._failures = count = self._failures + 1
        line = self._model.timeline
        if not is_checked_at(count) or line.ends_on_claims:
            return None
        # Anything planned may change the pace, so look no further than that.
        planned = (instant.time for instant in self._model.plan if instant.time > now)
        use = self._start.speed * (min(end, line.breakdowns_from, next(planned, math.inf)) - now)
        for name, subsystem in self._model.subsystems.items():
            if use > 0 and self._fewest_failures(subsystem, use) > _FAR_TOO_MANY:
                return name
        return None

    def _fewest_failures(self, subsystem: Subsystem, use: float) -> float:
        """About the least that can be expected in so much more use."""
        return min(self._of_part(part, subsystem, use) for part in self._model.parts(subsystem))

    def _of_part(self, part: Component, subsystem: Subsystem, use: float) -> float:
        """A bound, unlike the estimate in `workload`: it is 0 where the ages cannot be foreseen."""
        by_group = isinstance(subsystem, Group) and subsystem.repair != "members"
        repair = subsystem.repair if by_group else part.repair
        has_unknown_ages = part.age_after_repair and part.age_after_repair.variables
        if (part.may_be_replaced or has_unknown_ages) and not by_group:
            return 0.0
        age = 0.0 if by_group and repair == "replace" else self._age_of(part.name)
        kept = 1.0 if repair == "minimal" else part.age_kept

        def failures_at_factor(factor: float) -> float:
            hazard = self._start.hazards[part.name].times(factor)
            renewals = lives_in(hazard, age, use)
            if repair == "replace" or not kept:
                return renewals
            # Under frequent repairs, the age rises at this share of the clock, or not at all.
            ageing = float(hazard.over(age, kept * use)) / kept
            return min(ageing, renewals) if repair == "kijima-2" else ageing

        if repair == "replace":
            return failures_at_factor(count_factor(part, NEW))
        return failures_ahead(part, self._counts_of(part.name), failures_at_factor)
