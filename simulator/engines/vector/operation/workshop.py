"""Every site's crews and shelves, and the jobs that wait for them."""

from collections.abc import Callable, Iterator

import numpy as np

from simulator.engines.rules import jobs, uptime
from simulator.engines.vector.operation.draws import by_source, lookup_table, of_rows, random_draws
from simulator.engines.vector.operation.state import (
    HIDDEN,
    IN_RENEWAL,
    KNOWN_OUT,
    STATUSES,
    TO_REPAIR,
    WORKS,
    Parts,
    State,
    columns,
    is_renewal,
    joined,
)
from simulator.engines.vector.operation.totals import BlockTotals
from simulator.model.operation import Upkeep
from simulator.model.randoms import Random
from simulator.support.arrays import Array, Real, varies


def _job_time(upkeep: Upkeep, status: int) -> Random:
    renews = is_renewal(status) or status == IN_RENEWAL
    return upkeep.renewal.time if upkeep.renewal and renews else upkeep.repair_time


class Workshop:
    """A *resource* is a shelf or the crews of one site, by its place in `free`.

    A list of jobs has a column for each: its cell, then its shelf if the site has any, and then its
    crew if those are limited. A job that needs no spare, or no crew, has a resource without limit.
    """

    def __init__(self, state: State, totals: BlockTotals) -> None:
        self.state, self.totals, self.timeline = state, totals, state.timeline
        timeline, names, sites = state.timeline, list(state.timeline.shelves), state.sites
        stocks = [min(shelf.stock, 1 << 62) for shelf in timeline.shelves.values()]
        limits = [*stocks, *([timeline.crews] if timeline.crews else [])]
        self.free = np.repeat(np.array([*limits, np.inf]), sites)
        self._unlimited = len(limits) * sites
        self._limited = self.free[: self._unlimited].reshape(-1, sites)
        self.shelves = self._limited[: len(names)]
        # By shelf: the jobs that wait for it, and the counted time for which it has been empty.
        self._wanted, self.empty_for = np.zeros(self.free.size), np.zeros(self.shelves.shape)
        self._holding_costs = np.array([[each.holding_cost] for each in timeline.shelves.values()])
        # Whether each queue has been empty at some time in the second half of the horizon.
        self.has_cleared = np.zeros(self._limited.shape, dtype=bool)
        # The orders on their way: each one's shelf and site, and when it arrives.
        self._orders, self._arrivals = np.empty((2, 0), np.intp), np.empty(0)
        lead_times = by_source(timeline, "lead_time", "spare.lead_time")
        self._lead_times = random_draws(state.streams, timeline.machines, lead_times)
        # By row, the first site's shelf.
        self.shelf = np.array(
            [
                names.index(x) * sites if x else self._unlimited
                for x in of_rows(timeline, "spare.name")
            ]
        )
        is_mended = np.array([part.repair != "replace" for part in state.components])
        self._may_need_no_spare = bool((is_mended & (self.shelf < self._unlimited)).any())
        # By status and row, the first site's crews.
        self._crew = lookup_table(
            [
                self._unlimited - sites * jobs.needs_crew(timeline, _job_time(upkeep, status))
                for status in STATUSES
                for upkeep in timeline.upkeep.values()
            ]
        )
        self._urgency = np.unique(-np.array(of_rows(timeline, "priority")), return_inverse=True)[1]
        is_renewed = np.array([bool(each.renewal) for each in timeline.upkeep.values()])
        self._may_put_off = bool((is_renewed & ~state.diagram.is_in_series).any())
        self._has_queue = timeline.shares_resources or self._may_put_off
        self.queue = np.empty((1 + bool(names) + bool(timeline.crews), 0), np.intp)
        self._just_raised: list[Parts] = []
        self._is_stale = False  # whether the queue's crews must be looked up again
        self._raised = np.zeros(state.status.size)

    def take_on(self, parts: Parts) -> None:
        """Jobs that have just been raised. They join the queue when jobs are next dispatched."""
        self._just_raised.append(parts)

    def note_overtaking(self) -> None:
        """Some renewals that wait have become repairs, which may differ in needing a crew."""
        self._is_stale = varies(self._crew)

    def _jobs(self, parts: Parts) -> Array:
        """As a list. A part that has no job is listed for its renewal."""
        state = self.state
        listed = np.empty((len(self.queue), parts.cell.size), np.intp)
        listed[0], sites = parts.cell, state.site(parts.slot)
        if self.timeline.shelves:
            np.add(self._shelf_of(parts), sites, out=listed[1])
        if self.timeline.crews:
            np.add(self._crew_of(parts), sites, out=listed[-1])
        return listed

    def _shelf_of(self, parts: Parts) -> Array:
        shelf: Array = self.shelf[parts.row]
        if self._may_need_no_spare:
            shelf[(self.state.status[parts.cell] == TO_REPAIR).nonzero()[0]] = self._unlimited
        return shelf

    def _crew_of(self, parts: Parts) -> Real:
        if not varies(self._crew):
            return self._crew
        status = self.state.status[parts.cell].astype(np.intp)
        return self._crew[status * self.state.rows + parts.row]

    def _order_spares(self, parts: Parts, listed: Array) -> None:
        """For jobs that have just been raised."""
        state, totals = self.state, self.totals
        if not (
            self.timeline.shelves and (needed := (listed[1] < self._unlimited).nonzero()[0]).size
        ):
            return
        cell, row, slot = parts.take(needed)
        shelf, sites = listed[1][needed], state.site(slot)
        wanted_before, counted = self._wanted[shelf], totals.counted(slot)
        np.add.at(self._wanted, shelf, 1.0)
        # Jobs raised together at one shelf share the spares that were not yet spoken for.
        share = (self.free[shelf] - wanted_before) / (self._wanted[shelf] - wanted_before)
        filled = np.minimum(np.maximum(share, 0.0), 1.0)
        np.add.at(totals.demands.ravel(), shelf, counted)
        np.add.at(totals.filled.ravel(), shelf, counted * filled)
        arrivals = state.now[slot] + self._lead_times(row, slot, state.jobs[cell])
        self._orders = np.concatenate([self._orders, [shelf, sites]], axis=1)
        self._arrivals = np.concatenate([self._arrivals, arrivals])

    def limit_to_arrivals(self, site_time: Array) -> None:
        """Brings each site's time forward to its next spare's arrival, if that is sooner."""
        np.minimum.at(site_time, self._orders[1], self._arrivals)

    def receive_spares(self, site_until: Array) -> None:
        is_late = self._arrivals > site_until[self._orders[1]]
        if (late := is_late.nonzero()[0]).size < is_late.size:
            np.add.at(self.free, self._orders[0][(~is_late).nonzero()[0]], 1.0)
            self._orders, self._arrivals = columns(self._orders, late), self._arrivals[late]

    def dispatch(self) -> Iterator[Parts]:
        """Takes jobs out of the queue in turn, with their crews and spares, while any can start.

        The caller must start each batch before it asks for the next.
        """
        if not self._has_queue:
            while self._just_raised:
                parts, self._just_raised = joined(self._just_raised), []
                yield parts
            return
        # Nothing is freed meanwhile, so a job that lacks a resource is not looked at again.
        candidates = self.queue
        blocked: list[Array] = []
        while True:
            if self._is_stale:
                cells = np.concatenate([each[0] for each in (*blocked, candidates)])
                candidates, blocked, self._is_stale = self._jobs(self.state.parts(cells)), [], False
            if self._just_raised:
                parts, self._just_raised = joined(self._just_raised), []
                self._raised[parts.cell], raised = self.state.now[parts.slot], self._jobs(parts)
                self._order_spares(parts, raised)
                candidates = np.concatenate([candidates, raised], axis=1)
            candidates, lacking = _partition(candidates, self._has_resources(candidates))
            blocked.append(lacking)
            if not candidates.size:
                break
            parts = self.state.parts(candidates[0])
            is_first = self._first_of_sites(parts, self._is_wanted_now(parts), self._ranks)
            started, candidates = _partition(candidates, is_first)
            if not started.size:
                break
            self._hand_out(started)
            yield self.state.parts(started[0]) if candidates.size else parts
        self.queue = np.concatenate([*blocked, candidates], axis=1)

    def opportunities(self, parts: Parts) -> Iterator[Parts]:
        """Hands out crews and spares to renew these parts, by machine and name, while they last.

        The caller must start each batch before it asks for the next.
        """
        while parts:
            status = self.state.status[parts.cell]
            has_no_job = (status == WORKS) | (status == HIDDEN)
            if parts := parts.where(has_no_job & self._has_resources(self._jobs(parts))):
                is_first = self._first_of_sites(
                    parts, np.ones(parts.cell.size, bool), self._tie_break_keys
                )
                first, parts = parts.where(is_first), parts.where(~is_first)
                self._order_spares(first, listed := self._jobs(first))
                self._hand_out(listed)
                yield first

    def _has_resources(self, listed: Array) -> Array:
        return np.asarray(np.logical_and.reduce(self.free.take(listed[1:], mode="clip") > 0))

    def _is_wanted_now(self, parts: Parts) -> Array:
        """False for a renewal that would stop a running machine only because others are out."""
        state, diagram = self.state, self.state.diagram
        if not self._may_put_off:
            return np.ones(parts.cell.size, dtype=bool)
        is_wanted: Array = (state.status[parts.cell] >= KNOWN_OUT) | diagram.is_in_series[parts.row]
        if (places := (~is_wanted).nonzero()[0]).size:
            slots = parts.slot[places]
            known = columns(state.statuses, slots) >= KNOWN_OUT
            is_stopped = diagram.is_down(known) | state.is_visited[slots]
            known[parts.row[places], np.arange(places.size)] = True
            is_wanted[places] = is_stopped | ~diagram.is_down(known)
        return is_wanted

    def _ranks(self, parts: Parts) -> Iterator[Array]:
        """Repairs first, then by priority, by the time raised, and by machine and name."""
        renews = is_renewal(self.state.status[parts.cell])
        yield self._urgency[parts.row] + float(self.state.rows) * renews
        yield self._raised[parts.cell]
        yield from self._tie_break_keys(parts)

    def _tie_break_keys(self, parts: Parts) -> Iterator[Array]:
        yield parts.slot * float(self.state.rows) + parts.row

    def _first_of_sites(
        self, parts: Parts, eligible: Array, keys: Callable[[Parts], Iterator[Array]]
    ) -> Array:
        """Narrows `eligible` to one part of each site: that with the least keys, in their order."""
        sites = self.state.site(parts.slot)
        places = ((np.bincount(sites)[sites] > 1) & eligible).nonzero()[0]
        if not places.size:
            return eligible
        eligible[places] = False
        left, sites = np.arange(places.size), sites[places]
        for key in keys(parts.take(places)):
            least, own = np.full(self.state.sites, np.inf), key[left]
            np.minimum.at(least, sites, own)
            first = (own == least[sites]).nonzero()[0]
            left, sites = left[first], sites[first]
        eligible[places[left]] = True
        return eligible

    def _hand_out(self, listed: Array) -> None:
        np.add.at(self.free, listed[1:].ravel(), -1.0)
        if self.timeline.shelves:
            np.add.at(self._wanted, listed[1], -1.0)

    def take_back(self, parts: Parts) -> None:
        """The crews of work that ends."""
        if self.timeline.crews:
            np.add.at(self.free, self._crew_of(parts) + self.state.site(parts.slot), 1.0)

    def pass_time(self, start: Array, end: Array) -> None:
        """Enter what accrues at each site while nothing changes."""
        timeline, totals = self.timeline, self.totals
        counted, worth = uptime.counted_stretch(totals.model, timeline, start, end)
        is_empty = self._limited == 0
        if timeline.shelves:
            self.empty_for += counted * is_empty[: len(self.shelves)]
            if "spares" in totals.payments:
                totals.payments["spares"] += (self.shelves * self._holding_costs).sum(0) * worth
        if timeline.crews:
            totals.crew_time += (timeline.crews - self._limited[-1]) * counted
        is_wanted = np.zeros(self.free.size, dtype=bool)
        is_wanted[self.queue[1:]] = True
        is_empty &= is_wanted[: self._unlimited].reshape(is_empty.shape)
        self.has_cleared |= ~is_empty & (end > start) & (end >= uptime.must_clear_after(timeline))


def _partition(listed: Array, chosen: Array) -> tuple[Array, Array]:
    """The chosen columns, and the rest."""
    count = np.count_nonzero(chosen)
    if count == chosen.size:
        return listed, listed[:, :0]
    if not count:
        return listed[:, :0], listed
    return columns(listed, chosen.nonzero()[0]), columns(listed, (~chosen).nonzero()[0])
