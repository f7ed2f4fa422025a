"""A machine's running time, and the age and the drawn life that a part has by it."""

import math

from simulator.engines.processes.operation.agenda import Agenda
from simulator.engines.rules.hazard import Hazard
from simulator.engines.rules.jobs import has_reached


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

    @property
    def age(self) -> float:
        return self._age + self.rate * (self.meter.reading - self._since)

    @property
    def unspent(self) -> float:
        return float(self.hazard.unspent(self.age, self._threshold))

    def set_age(self, age: float, unspent: float) -> None:
        self._age, self._since, self.age_last_set = age, self.meter.reading, age
        self._threshold: float = float(self.hazard.threshold(age, unspent))
        self.fails_at_age = float(self.hazard.failure_age(age, self._threshold))

    def set_rate(self, rate: float) -> None:
        self._age, self._since, self.rate = self.age, self.meter.reading, rate

    def time_of_failure(self) -> float:
        return self._time_of(self.fails_at_age)

    def time_of_reaching(self, limit: float) -> float:
        return self.meter.agenda.now if has_reached(self._age, limit) else self._time_of(limit)

    def _time_of(self, age: float) -> float:
        if not self.rate:
            return math.inf
        return self.meter.time_of(self._since + (age - self._age) / self.rate)
