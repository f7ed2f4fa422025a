"""Every site's crews and shelves, and the jobs that wait for them."""

import numpy as np

from simulator.engines.rules import jobs, uptime
from simulator.engines.vector.operation.draws import Times, by_source, of_rows
from simulator.engines.vector.operation.state import Parts, State
from simulator.engines.vector.operation.totals import BlockTotals
from simulator.model.operation import NO_TIME
from simulator.support.arrays import Array, Real

_NONE = np.empty(0, dtype=np.intp)


class Workshop:
    """Tables by shelf are flat, with a last shelf for the jobs that need no spare."""

    def __init__(self, state: State, totals: BlockTotals) -> None:
        self.state, self.totals, self.line = state, totals, state.line
        line, names = state.line, list(state.line.shelves)
        self.sites = totals.size if line.shares_resources else state.slots
        self.waiting, self.raised = _NONE, np.zeros(state.age.size)
        self.free_crews = np.full(self.sites, line.crews or 0)
        stocks = [*(shelf.stock for shelf in line.shelves.values()), 1 << 62]
        self.on_shelf = np.repeat(np.minimum(np.array(stocks, float), 2.0**62), self.sites)
        self.wanted = np.zeros(self.on_shelf.size)
        # The counted time for which each shelf has been empty.
        self.empty_for = np.zeros(self.on_shelf.size)
        self.order_for, self.order_site, self.order_due = _NONE, _NONE, np.empty(0)
        self.last_clear = np.zeros(totals.never_clears.shape)
        self.shelf = np.array([[*names, None].index(x) for x in of_rows(line, "spare.name")])
        # By row, first for a renewal and then for a repair.
        times = of_rows(line, "renewal.time", NO_TIME) + of_rows(line, "repair_time")
        self.needs_crew = np.array([jobs.needs_crew(line, time) for time in times])
        _, urgency = np.unique(-state.table("priority"), return_inverse=True)
        self.rank = np.concatenate([urgency + urgency.size, urgency]).astype(float)
        self.lead_times = Times(state.streams, by_source(line, "lead_time", "spare.lead_time"))

    def kind_of(self, parts: Parts) -> Array:
        """The place of each one's job in the tables by row."""
        return np.asarray(parts.row + self.shelf.size * self.state.is_repair[parts.cell])

    def shelf_of(self, parts: Parts, replaces: Real = None) -> Array:
        """The place of each one's shelf in the tables by shelf."""
        replaces = self.state.replaces[parts.cell] if replaces is None else replaces
        shelf = len(self.line.shelves) + replaces * (self.shelf - len(self.line.shelves))[parts.row]
        return np.asarray(shelf * self.sites + self.state.site[parts.slot])

    def order_spares(self, parts: Parts) -> None:
        """For jobs that have just been raised."""
        state, totals = self.state, self.totals
        shelf = self.shelf_of(parts)
        needed = (shelf < self.on_shelf.size - self.sites).nonzero()[0]
        if not needed.size:
            return
        ahead: Real = 0
        if np.bincount(shelf[needed]).max() > 1:
            needed = needed[np.argsort(shelf[needed])]
            ahead = np.arange(needed.size) - np.searchsorted(shelf[needed], shelf[needed])
        parts, shelf = parts.take(needed), shelf[needed]
        now, lanes = state.now[parts.slot], state.lane[parts.slot]
        is_there = self.on_shelf[shelf] > self.wanted[shelf] + ahead
        np.add.at(totals.demands.ravel(), shelf, totals.counted(now))
        np.add.at(totals.filled.ravel(), shelf, totals.counted(now) * is_there)
        np.add.at(self.wanted, shelf, 1.0)
        self.order_site = np.append(self.order_site, state.site[parts.slot])
        due = now + self.lead_times(parts.row, lanes, state.jobs[parts.cell])
        self.order_for = np.append(self.order_for, shelf)
        self.order_due = np.append(self.order_due, due)

    def receive_spares(self, until: Array) -> None:
        arrived = self.order_due <= until[self.order_site]
        rest = (~arrived).nonzero()[0]
        np.add.at(self.on_shelf, self.order_for[arrived.nonzero()[0]], 1.0)
        self.order_for, self.order_due = self.order_for[rest], self.order_due[rest]
        self.order_site = self.order_site[rest]

    def has_means(self, parts: Parts, kind: Array, replaces: Real = None) -> Array:
        """Whether the crew and the spare that each one's job needs are free."""
        free = np.ones(kind.size, dtype=bool)
        if self.line.crews:
            free = (self.free_crews[self.state.site[parts.slot]] > 0) | ~self.needs_crew[kind]
        if self.line.shelves:
            free &= self.on_shelf[self.shelf_of(parts, replaces)] > 0
        return free

    def next_jobs(self) -> Parts:
        """Takes out of the queue the first job of each site that can start."""
        state = self.state
        parts = state.parts(self.waiting)
        kind = self.kind_of(parts)
        can_start = self.has_means(parts, kind)
        if self.line.groups and state.line.terms["renewal"]:
            doubtful = can_start & (kind < self.shelf.size) & ~state.diagram.is_in_series[parts.row]
            can_start[doubtful] = ~self._would_stop(parts.where(doubtful))
        places = can_start.nonzero()[0]
        sites = state.site[parts.slot[places]]
        if places.size > 1 and np.bincount(sites).max() > 1:
            owner = parts.slot * self.shelf.size + parts.row
            for key in (self.rank[kind], self.raised[parts.cell], owner.astype(float)):
                least, own = np.full(self.sites, np.inf), key[places]
                np.minimum.at(least, sites, own)
                first = (own == least[sites]).nonzero()[0]
                places, sites = places[first], sites[first]
        self.waiting = (
            _NONE if places.size == self.waiting.size else np.delete(self.waiting, places)
        )
        return parts.take(places)

    def _would_stop(self, parts: Parts) -> Array:
        """Whether each one's machine runs, and as far as is known would stop without it."""
        state = self.state
        known = state.of_slots(state.is_known_out, parts.slot)
        is_stopped = state.diagram.is_down(known) | state.is_visited[parts.slot]
        known[parts.row, np.arange(parts.row.size)] = True
        return np.asarray(state.diagram.is_down(known) & ~is_stopped)

    def hand_out(self, parts: Parts, kind: Array) -> None:
        """To at most one job of each site."""
        if self.line.crews:
            self.free_crews[self.state.site[parts.slot]] -= self.needs_crew[kind]
        if self.line.shelves:
            shelf = self.shelf_of(parts)
            self.on_shelf[shelf] -= 1
            self.wanted[shelf] -= 1

    def take_back(self, parts: Parts) -> None:
        if self.line.crews:
            crews = self.needs_crew[self.kind_of(parts)].astype(self.free_crews.dtype)
            np.add.at(self.free_crews, self.state.site[parts.slot], crews)

    def pass_time(self, start: Array, end: Array) -> None:
        """Enter what accrues at each site while nothing changes."""
        line, totals = self.line, self.totals
        counted, worth = uptime.counted_stretch(totals.model, line, start, end)
        queues = []
        for index, shelf in enumerate(line.shelves.values()):
            own = slice(index * self.sites, (index + 1) * self.sites)
            is_empty = self.on_shelf[own] == 0
            self.empty_for[own] += counted * is_empty
            queues.append(is_empty & (self.wanted[own] > 0))
            if shelf.holding_cost:
                totals.payments["spares"] += self.on_shelf[own] * shelf.holding_cost * worth
        if line.crews:
            totals.crew_time += (line.crews - self.free_crews) * counted
            parts, waits = self.state.parts(self.waiting), np.zeros(self.sites, dtype=bool)
            waits[self.state.site[parts.slot[self.needs_crew[self.kind_of(parts)]]]] = True
            queues.append(waits & (self.free_crews == 0))
        for last_clear, waits in zip(self.last_clear, queues, strict=True):
            np.maximum(last_clear, end * (~waits & (end > start)), out=last_clear)
