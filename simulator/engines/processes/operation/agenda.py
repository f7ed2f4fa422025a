"""Alarms for processes to wait on, which ring in the order that an instant's events have.

SimPy orders events that fall together by when they were made, and only if their times are equal
to the last bit. Here times that are close are one instant, ordered by kind, machine and name.
So the agenda keeps the clock, and SimPy only runs the processes that it wakes.

Nor can SimPy move a timeout, as every stop of a machine must.
"""

import heapq
import itertools
import math
from enum import IntEnum, auto

import simpy

# The machine's number, and the part's place in name order.
Owner = tuple[int, int]


class Kind(IntEnum):
    WORK_ENDS = auto()
    SPARE_ARRIVES = auto()
    VISIT_ENDS = auto()
    VISIT_STARTS = auto()
    INSPECTION = auto()
    RENEWAL_FALLS_DUE = auto()
    FAILURE = auto()


class Alarm:
    """A process waits for it to ring. Until then it can be set for another time, or for none."""

    def __init__(self, agenda: "Agenda", kind: Kind, owner: Owner) -> None:
        self.agenda, self.kind, self.owner = agenda, kind, owner
        self.rings, self.time, self.setting = agenda.env.event(), math.inf, -1

    def set(self, time: float) -> simpy.Event:
        if time != self.time:
            self.time = time
            self.agenda.enter(self)
        return self.rings


class Agenda:
    def __init__(self, env: simpy.Environment, margin: float) -> None:
        """Times within the `margin` of one another are one instant."""
        self.env, self.margin, self.now = env, margin, 0.0
        self._settings = itertools.count()
        self._heaps: dict[Kind, list[tuple[float, int, Alarm]]] = {kind: [] for kind in Kind}

    def at(self, time: float, kind: Kind, owner: Owner) -> simpy.Event:
        return Alarm(self, kind, owner).set(time)

    def enter(self, alarm: Alarm) -> None:
        alarm.setting = next(self._settings)
        if alarm.time < math.inf:
            heapq.heappush(self._heaps[alarm.kind], (alarm.time, alarm.setting, alarm))

    def next_time(self) -> float:
        return max(min(map(self._earliest, Kind)), self.now)

    def run_processes(self) -> None:
        """Until every process that has been woken is waiting again."""
        while self.env.peek() < math.inf:
            self.env.step()

    def ring(self, kind: Kind) -> None:
        """Each alarm of this kind that is due, once. One whose turn has passed waits a round."""
        heap, until = self._heaps[kind], self.now + self.margin
        due: list[tuple[Owner, int, Alarm]] = []
        passed, last = [], (-1, -1)
        while due or self._earliest(kind) <= until:
            while self._earliest(kind) <= until:
                _, setting, alarm = heapq.heappop(heap)
                heapq.heappush(due, (alarm.owner, setting, alarm))
            owner, setting, alarm = heapq.heappop(due)
            if setting != alarm.setting:
                continue
            if owner <= last and kind is not Kind.SPARE_ARRIVES:
                passed.append((alarm.time, setting, alarm))
                continue
            event, alarm.rings, alarm.time, last = alarm.rings, self.env.event(), math.inf, owner
            event.succeed()
            self.run_processes()
        for entry in passed:
            heapq.heappush(heap, entry)

    def _earliest(self, kind: Kind) -> float:
        heap = self._heaps[kind]
        while heap and heap[0][1] != heap[0][2].setting:
            heapq.heappop(heap)
        return heap[0][0] if heap else math.inf
