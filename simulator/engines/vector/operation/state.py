"""The state of every machine and part in a block, and how its parts age."""

import math
from typing import Any, NamedTuple

import numpy as np

from simulator.engines.rules import jobs
from simulator.engines.rules.counts import Counts, count_factor
from simulator.engines.rules.hazard import Hazard
from simulator.engines.rules.uptime import diagram_of
from simulator.engines.vector.operation.draws import Lives, Times, by_source, of_rows
from simulator.model.model import Model
from simulator.model.operation import Operation
from simulator.model.randoms import Discrete
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array, Real, varies

_NO_WARNING = Discrete((-math.inf,))


class Parts(NamedTuple):
    """Some cells, each with its row and its slot."""

    cell: Array
    row: Array
    slot: Array

    def __bool__(self) -> bool:
        return bool(self.cell.size)

    def where(self, chosen: Array) -> "Parts":
        return self.take(chosen.nonzero()[0])

    def take(self, places: Array | slice) -> "Parts":
        return Parts(self.cell[places], self.row[places], self.slot[places])


class State:
    """Arrays by cell are flat. `by_slot` views one with a row for each component."""

    def __init__(self, model: Model, streams: Streams) -> None:
        self.model, self.line, self.streams = model, model.timeline_as(Operation), streams
        line = self.line
        self.diagram, self.components = diagram_of(line), [model.components[x] for x in line.upkeep]
        self.slots, rows = line.machines * streams.size, len(line.upkeep)
        machine, self.lane = np.divmod(np.arange(self.slots), streams.size)
        self.site = self.lane if line.shares_resources else np.arange(self.slots)
        self.first_counter = machine * jobs.COUNTERS_OF_A_MACHINE
        # By slot: when it was last brought up to date, and its hour meter then.
        self.now, self.meter = np.zeros((2, self.slots))
        self.is_visited, self.was_down, self.was_stopped = np.zeros((3, self.slots), dtype=bool)
        size = rows * self.slots
        # A part was `age` old when the meter showed `since`, and ages at `rate` against it.
        self.age, self.since, self.rate, self.age_last_set = np.zeros((4, size))
        self.threshold, self.fails_at_age, self.age_at_failure = np.zeros((3, size))
        # The first two are readings of the meter, and the last is a time.
        self.failure_due, self.renewal_due, self.work_ends = np.full((3, size), np.inf)
        self.has_failed, self.is_out, self.is_known_out, self.waits = np.zeros((4, size), bool)
        self.has_job, self.is_repair, self.leaves_new, self.replaces = np.zeros((4, size), bool)
        self.jobs = np.tile(self.first_counter, rows)
        self.failures, self.own_failures, self.calls = np.zeros((3, size), dtype=np.int32)
        self.warning = np.empty(size)
        # The counts, and the factor that they give, are kept only if some component reads them.
        is_counted = any(part.counts_used for part in self.components)
        self.counts = Counts(*np.zeros((2, size))) if is_counted else None
        self.curves = [(row, x) for row, x in enumerate(self.components) if x.hazard_factor_curve]
        self.factor = np.ones(size if self.curves else 0)
        self.renewal_age = self.table("renewal.age", math.inf)
        self.waiting_rate = self.table("standby.ageing", 1.0)
        self.has_renewal_ages = bool((self.renewal_age < math.inf).any())
        self.standbys = list(dict.fromkeys(line.given("standby")))
        self.warnings = None
        if any(line.given("warning")):
            self.warnings = Times(streams, by_source(line, "warning", "warning", _NO_WARNING))
        self._put_in_service(machine)

    def _put_in_service(self, machine: Array) -> None:
        units, spares = jobs.draw_machines(self.model, self.streams, self.lane, machine)
        self.lives = Lives(self.streams, {name: units.hazards[name] for name in self.line.upkeep})
        own, self.age_of_spares = (
            np.concatenate([np.broadcast_to(each[name], self.slots) for name in self.line.upkeep])
            for each in (units.ages, spares)
        )
        for standby in self.standbys:
            for name in standby.members[standby.needs :]:
                self.by_slot(self.waits)[self.diagram.rows[name]] = True
        self.go_on_from(self.parts(np.arange(self.age.size)), own.astype(float))

    def table(self, key: str, absent: Any = None) -> Array:
        """`of_rows`, as an array."""
        return np.array(of_rows(self.line, key, absent))

    def by_slot(self, cells: Array) -> Array:
        return cells.reshape(-1, self.slots)

    def of_slots(self, cells: Array, slots: Array) -> Array:
        return np.asarray(self.by_slot(cells).take(slots, axis=1, mode="clip"))

    def parts(self, cells: Array) -> Parts:
        rows = cells // self.slots
        return Parts(cells, rows, cells - rows * self.slots)

    def at(self, rows: Real, slots: Array) -> Parts:
        return Parts(
            rows * self.slots + slots, rows if varies(rows) else np.full(slots.size, rows), slots
        )

    def marked(self, marks: Array, slots: Array) -> Parts:
        """Those marked in a table with a column for each of these slots."""
        places = marks.ravel().nonzero()[0]
        rows = places // slots.size
        return self.at(rows, slots[places - rows * slots.size])

    def age_of(self, parts: Parts) -> Array:
        cell = parts.cell
        return np.asarray(
            self.age[cell] + self.rate[cell] * (self.meter[parts.slot] - self.since[cell])
        )

    def go_on_from(self, parts: Parts, ages: Array) -> None:
        """With a new life drawn, and a new warning."""
        draw = parts.row, self.lane[parts.slot], self.jobs[parts.cell]
        if self.warnings:
            self.warning[parts.cell] = self.warnings(*draw)
        self.age_last_set[parts.cell] = ages
        self.set_age(parts, ages, self.lives.draw(*draw))

    def set_age(self, parts: Parts, ages: Array, unspent: Array) -> None:
        """For parts that work."""
        cell, row, slot = parts
        if self.counts and self.curves:
            for index, part in self.curves:
                if (own := cell[row == index]).size:
                    self.factor[own] = count_factor(part, self.counts.of(own))
            unspent = unspent / self.factor[cell]
        # Most work leaves a part new, with no hazard spent.
        threshold = (
            self.lives.apply(Hazard.threshold, row, slot, ages, unspent) if ages.any() else unspent
        )
        self.threshold[cell] = threshold
        self.fails_at_age[cell] = np.maximum(
            self.lives.apply(Hazard.age_at, row, slot, threshold), ages
        )
        self.run_on(parts, ages)

    def run_on(self, parts: Parts, ages: Array) -> None:
        """Parts that work go on from these ages, running or waiting as they now are."""
        cell, meter = parts.cell, self.meter[parts.slot]
        rate = (
            np.where(self.waits[cell], self.waiting_rate[parts.row], 1.0) if self.standbys else 1.0
        )

        def reading_at(age: Array) -> Array:
            if not self.standbys:
                return np.asarray(meter + (age - ages))
            return np.where(rate, meter + (age - ages) / rate, np.inf)

        self.age[cell], self.since[cell], self.rate[cell] = ages, meter, rate
        self.failure_due[cell] = reading_at(self.fails_at_age[cell])
        if self.has_renewal_ages:
            limit = self.renewal_age[parts.row]
            due = np.where(jobs.has_reached(ages, limit), meter, reading_at(limit))
            self.renewal_due[cell] = np.where(self.has_job[cell], np.inf, due)
