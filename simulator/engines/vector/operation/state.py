"""The state of every machine and part in a block, and how its parts age."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simulator.engines.rules import ageing, jobs
from simulator.engines.rules.counts import Counts, count_factor
from simulator.engines.rules.hazard import Hazard
from simulator.engines.rules.uptime import diagram_of
from simulator.engines.vector.operation.draws import (
    Lives,
    by_source,
    lookup_table,
    of_rows,
    random_draws,
)
from simulator.model.features import feature_set
from simulator.model.model import Model
from simulator.model.operation import Operation
from simulator.model.randoms import Discrete
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array, Real, pick, varies

# Some slots by their numbers, or a slice of them all, which is quicker to index with.
Slots: TypeAlias = Array | slice

# A part's status. HIDDEN is an unseen failure. With a renewal pending too, it is their sum, 3.
WORKS, RENEWAL_PENDING, HIDDEN = range(3)
# Its failure is known, and its job waits. If OVERTAKEN, it failed while its planned renewal was
# queued, so the job leaves it new.
OVERTAKEN, TO_REPLACE, TO_REPAIR = range(4, 7)
# It is being worked on.
IN_RENEWAL, IN_OVERTAKEN, IN_REPLACEMENT, IN_REPAIR = range(7, 11)
STATUSES = range(11)
# It is out with any status from the first of these on, and known to be out from the second.
OUT, KNOWN_OUT = HIDDEN, OVERTAKEN

# With only these features, fixed mean bills and repairs that replace, nothing reads a part's age.
_AGELESS = feature_set(
    "age hazard_factor discount_rate inflation_rate",
    operation="horizon groups warm_up machines crews crew_cost downtime_cost stop_cost "
    "ageing_when_stopped",
    component="life age hazard_factor repair=replace failure_cost failure_cost_cv "
    "random_failure_cost failure_cost_factor fit_covariance fit_slopes induces repair_time "
    "priority hidden",
    inspection="every first cost chance coverage",
    renewal="cost age time",
    spare="stock lead_time holding_cost",
)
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
        """`places` must rise."""
        if isinstance(places, slice) or places.size == self.cell.size:
            return self
        return Parts(self.cell[places], self.row[places], self.slot[places])


def is_renewal(status: Any) -> Any:
    """Whether a job that has not begun is a renewal. A part with no job could only be renewed."""
    return status < KNOWN_OUT


def joined(batches: Sequence[Parts]) -> Parts:
    if len(batches) == 1:
        return batches[0]
    return Parts(*map(np.concatenate, zip(*batches, strict=True)))


def among(slots: Slots, places: Array) -> Array:
    """The numbers of the slots in these places."""
    return places if isinstance(slots, slice) else slots[places]


def columns(table: Array, slots: Slots) -> Array:
    """Of a table by slot. It may be a view."""
    return table if isinstance(slots, slice) else table.take(slots, 1, mode="clip")


def precedences(rows: int) -> Array:
    """A column that counts down to 1."""
    return np.arange(rows, 0, -1, dtype=np.min_scalar_type(rows))[:, None]


def first_precedence(marks: Array, precedence: Array) -> Array:
    """That of each column's first mark, or 0 if it has none. `argmax` is many times slower."""
    return np.asarray(np.maximum.reduce(marks.view(np.uint8) * precedence))


class State:
    """Arrays by cell are flat. `by_slot` views one with a row for each component.

    What no rule of this model reads is not kept up to date.
    """

    def __init__(self, model: Model, streams: Streams) -> None:
        self.model, self.timeline, self.streams = model, model.timeline_as(Operation), streams
        timeline = self.timeline
        self.diagram, self.components = (
            diagram_of(timeline),
            [model.components[x] for x in timeline.upkeep],
        )
        self.slots, self.rows = timeline.machines * streams.size, len(timeline.upkeep)
        self.sites = streams.size if timeline.shares_resources else self.slots
        machine, self._lane = np.divmod(np.arange(self.slots), streams.size)
        # By slot: when it was last brought up to date, and its hour meter then.
        self.now, self.meter = np.zeros((2, self.slots))
        self.is_visited, self.was_down, self.was_stopped = np.zeros((3, self.slots), dtype=bool)
        size = self.rows * self.slots
        self.status, self.is_on_standby = np.zeros(size, np.uint8), np.zeros(size, bool)
        self.statuses = self.by_slot(self.status)
        # A part was `age` old when the meter showed `since`, and ages at `rate` against it.
        self.age, self.since, self.rate, self.age_last_set = np.zeros((4, size))
        self.threshold, self.fails_at_age, self.age_at_failure, self.warning = np.zeros((4, size))
        self.keeps_ages = not model.uses_only(_AGELESS) or any(
            part.failure_cost.constant is None or part.repair != "replace"
            for part in self.components
        )
        self.renewal_age = self.table("renewal.age", math.inf)
        self.has_renewal_ages = bool(np.min(self.renewal_age) < math.inf)
        # Readings of the meter: those of the failures, and below them those of any renewals.
        self.readings = np.full(((1 + self.has_renewal_ages) * self.rows, self.slots), np.inf)
        self.failure_reading, self.renewal_reading = np.split(self.readings.ravel(), [size])
        self.work_ends = np.full(size, np.inf)
        # How many of each there have been. They are the counters of its random numbers.
        self.jobs, self.failures, self.own_failures, self.calls = np.zeros((4, size), np.int32)
        # The counts, and the factor that they give, are kept only if some component reads them.
        is_counted = any(part.counts_used for part in self.components)
        self.counts = Counts(*np.zeros((2, size))) if is_counted else None
        self.curves = [(row, x) for row, x in enumerate(self.components) if x.hazard_factor_curve]
        self.factor = np.ones(size if self.curves else 0)
        self.keeps_last_set = any(map(ageing.reads_last_set, self.components))
        self.waiting_rate = self.table("standby.ageing", 1.0)
        self.standbys = list(dict.fromkeys(timeline.given("standby")))
        self.warnings = None
        if any(timeline.given("warning")):
            warnings = by_source(timeline, "warning", "warning", _NO_WARNING)
            self.warnings = random_draws(streams, timeline.machines, warnings)
        self._put_in_service(machine)

    def _put_in_service(self, machine: Array) -> None:
        names = self.timeline.upkeep
        units, replacement_ages = jobs.draw_machines(self.model, self.streams, self._lane, machine)
        self.lives = Lives(
            self.streams, self.timeline.machines, {x: units.hazards[x] for x in names}
        )
        self.has_new_spares = [not np.any(replacement_ages[name]) for name in names]
        own, self.replacement_age = (
            np.concatenate([np.broadcast_to(each[name], self.slots) for name in names])
            for each in (units.ages, replacement_ages)
        )
        for standby in self.standbys:
            for name in standby.waiting_at_start:
                self.by_slot(self.is_on_standby)[self.diagram.rows[name]] = True
        self.start_life(self.parts(np.arange(self.age.size)), own.astype(float), self.jobs)

    def table(self, key: str, absent: Any = None) -> Real:
        """`of_rows`, for `pick`."""
        return lookup_table(of_rows(self.timeline, key, absent))

    def lane(self, slots: Array) -> Array:
        return slots if self.timeline.machines == 1 else self._lane[slots]

    def site(self, slots: Any) -> Any:
        return slots if self.sites == self.slots else self._lane[slots]

    def by_slot(self, cells: Array) -> Array:
        return cells.reshape(-1, self.slots)

    def parts(self, cells: Array) -> Parts:
        rows = cells // self.slots
        return Parts(cells, rows, cells - rows * self.slots)

    def at(self, rows: Real, slots: Array) -> Parts:
        return Parts(
            rows * self.slots + slots, rows if varies(rows) else np.full(slots.size, rows), slots
        )

    def marked(self, marks: Array, slots: Slots) -> Parts:
        """Those marked in a table with a column for each of these slots."""
        places = marks.ravel().nonzero()[0]
        if not places.size:
            return Parts(places, places, places)
        if isinstance(slots, slice):
            return self.parts(places)
        rows = places // slots.size
        return self.at(rows, slots[places - rows * slots.size])

    def age_of(self, parts: Parts) -> Array:
        use: Array = self.meter[parts.slot]
        use -= self.since[parts.cell]
        if self.standbys:
            use *= self.rate[parts.cell]
        use += self.age[parts.cell]
        return use

    def cancel_renewal_ages(self, parts: Parts) -> None:
        """They have a job now."""
        if self.has_renewal_ages:
            self.renewal_reading[parts.cell] = np.inf

    def start_life(self, parts: Parts, ages: Real, jobs_done: Array) -> None:
        """With a new life drawn, and a new warning. `ages` is an array, or 0 if all are new."""
        cell, row, slot = parts
        if self.warnings:
            self.warning[cell] = self.warnings(row, slot, jobs_done)
        if self.keeps_last_set:
            self.age_last_set[cell] = ages
        self.set_age(parts, ages, self.lives.draw(row, slot, jobs_done))

    def set_age(self, parts: Parts, ages: Real, unspent: Array) -> None:
        """For parts that work. `unspent` is overwritten."""
        cell, row, slot = parts
        if self.counts and self.curves:
            for index, part in self.curves:
                if (own := cell[row == index]).size:
                    self.factor[own] = count_factor(part, self.counts.of(own))
            unspent /= self.factor[cell]
        threshold = unspent
        # Most work leaves a part new, with no hazard spent.
        if varies(ages) and (aged := (ages > 0).nonzero()[0]).size:
            threshold[aged] = self.lives.apply(
                Hazard.threshold, row[aged], slot[aged], ages[aged], unspent[aged]
            )
        if self.model.plan:
            self.threshold[cell] = threshold
        fails_at_age = np.maximum(self.lives.apply(Hazard.age_at, row, slot, threshold), ages)
        if self.standbys or self.warnings:
            self.fails_at_age[cell] = fails_at_age
        self.schedule_events(parts, ages, fails_at_age)

    def schedule_events(self, parts: Parts, ages: Real, fails_at_age: Array) -> None:
        """Parts that work go on from these ages, running or waiting as they now are."""
        cell, meter = parts.cell, self.meter[parts.slot]
        if self.keeps_ages:
            self.age[cell], self.since[cell] = ages, meter
        rate = None
        if self.standbys:
            waiting_rate = pick(self.waiting_rate, parts.row)
            self.rate[cell] = rate = np.where(self.is_on_standby[cell], waiting_rate, 1.0)

        def reading_at(age: Real) -> Real:
            use = age - ages if varies(ages) else age
            # With a rate of 0 it never comes, even if the division gives NaN.
            return meter + (use if rate is None else np.fmin(use / rate, np.inf))

        self.failure_reading[cell] = reading_at(fails_at_age)
        if self.has_renewal_ages:
            limit = pick(self.renewal_age, parts.row)
            reading = reading_at(limit)
            if varies(ages):
                np.copyto(reading, meter, where=jobs.has_reached(ages, limit))
                reading[self.status[cell] == RENEWAL_PENDING] = np.inf
            self.renewal_reading[cell] = reading
