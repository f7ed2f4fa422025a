"""A component in service, as a SimPy process."""

import math
from collections.abc import Callable, Generator
from typing import Any, TypeAlias

import simpy

from simulator.engines.rules import ageing, bills
from simulator.engines.rules.counts import NEW, Counts, check_runaway, count_factor
from simulator.engines.rules.presale import Start
from simulator.model.equipment import Component
from simulator.model.model import Model
from simulator.model.plan import Work

Process: TypeAlias = Generator[simpy.Event, Any, None]
# This history's uniform number, by a source's name and a counter.
UniformByCounter: TypeAlias = Callable[[str, int], float]


class Part:
    """It spends a drawn amount of hazard as it ages, and then calls `fails`."""

    time_when_set: float
    threshold: float
    age_last_set: float

    def __init__(
        self,
        env: simpy.Environment,
        model: Model,
        component: Component,
        start: Start,
        draw: UniformByCounter,
        fails: Callable[["Part"], None],
    ) -> None:
        self.env, self.component, self.start, self.draw = env, component, start, draw
        self.name, self.hazard, self.fails = component.name, start.hazards[component.name], fails
        self.model, self.replaced = model, False
        self.draws = self.failures = self.own_failures = 0
        self.renew(start.ages[self.name], start.counts(self.name))
        if self.name in start.set_at:
            self.time_when_set = start.set_at[self.name]
            self.age_last_set = start.age_last_set(self.name)
            self.threshold += start.survived[self.name]
        self.process: simpy.Process = self.env.process(self.run())

    def run(self) -> Process:
        while True:
            duration = (
                self.hazard.failure_age(self.age_when_set, self.threshold) - self.age_when_set
            )
            wait = self.time_when_set - self.env.now + duration / self.start.speed
            try:
                yield self.env.timeout(math.inf if self.down else wait)
            except simpy.Interrupt:
                continue  # its age was set anew
            self.fails(self)

    @property
    def age(self) -> float:
        in_use = 0.0 if self.down else self.env.now - self.time_when_set
        return float(self.age_when_set + in_use * self.start.speed)

    def renew(self, age: float, counts: Counts = NEW) -> None:
        """Go on from this age with a fresh draw."""
        self.draws += 1
        self.counts, self.age_last_set = counts, age
        self._set_age(age, -math.log(self.draw(f"life.{self.name}", self.draws - 1)))

    def undergo(self, work: Work, time: float) -> None:
        """Go on with the hazard not yet spent. A failed member is left as it is."""
        if self.down:
            return

        def draw(source: str) -> float:
            return self.draw(source, self.model.earlier_visits[time])

        part, unspent = self.component, self.hazard.unspent(self.age, self.threshold) * self.factor
        achieved = ageing.draw_achieved(work.achieved, work.term, part, draw)
        age = ageing.serviced_age(work, self.age, achieved)
        self.age_last_set = ageing.last_set_after(work, part, achieved, age, self.age_last_set)
        self.counts = self.counts.after_work(work)
        self._set_age(age, unspent)

    def _set_age(self, age: float, unspent: float) -> None:
        self.down: bool = False
        self.age_when_set: float = age
        self.time_when_set = self.env.now
        self.factor: float = count_factor(self.component, self.counts)
        self.threshold = self.hazard.threshold(age, unspent / self.factor)
        if hasattr(self, "process") and self.env.active_process is not self.process:
            self.process.interrupt()

    def break_down(self) -> None:
        self.age_at_failure = self.age
        if self.component.counts_used:
            self.counts = self.counts.after_failure()
        self.age_when_set, self.down = self.age_at_failure, True
        self.failures, self.replaced = self.failures + 1, False

    def bill(self, needed: bool) -> float:
        """Pricing its failure also settles whether it is replaced."""

        def draw(source: str) -> float:
            return self.draw(source, self.failures - 1)

        age, now = self.age_at_failure, self.env.now
        bill = bills.component_bill(self.model, self.component, age, now, draw, needed, self.counts)
        self.replaced = bill.replaced
        return float(bill.amount)

    @property
    def age_after_repair(self) -> float:
        ages = self.age, self.age_last_set, self.start.replacement_ages[self.name]
        return float(ageing.repaired_age(self.component, *ages, self.replaced, self.counts))

    def repair(self) -> None:
        if not self.component.counts_used:
            self.renew(self.age_after_repair)
            return
        self.renew(self.age_after_repair, self.counts.after_repair(self.component, self.replaced))
        check_runaway(self.model, self.component, self.counts)
