"""The vector engine's stepper for subsystems that interact: each lane takes its next failure."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial

import numpy as np

from simulator.engines.rules import bills, claims, groups
from simulator.engines.vector.block import Block
from simulator.engines.vector.lanes import BlackBoxLanes, PartLanes
from simulator.model.equipment import Group, Subsystem
from simulator.support.arrays import Array, Real, by_value, filled, pick, updated


class CoupledStepper:
    def __init__(self, block: Block, subsystems: Sequence[Subsystem]) -> None:
        self.block, self.model = block, block.model
        self.claim_state = block.claim_state.copy()
        self.events = np.zeros(block.size, dtype=int)
        self.cover_starts: dict[str, Real] = {}
        self.group_failures = {
            each.name: np.zeros(block.size, dtype=np.int32)
            for each in subsystems
            if isinstance(each, Group)
        }
        for subsystem in subsystems:
            block.start_totals(subsystem)
            self.cover_starts[subsystem.name] = copy(
                block.start.cover_starts.get(subsystem.name, 0.0)
            )
        # What can fail, with its subsystem. They are in name order, which settles ties.
        rows = [
            (subsystem, part)
            for subsystem in sorted(subsystems, key=lambda subsystem: subsystem.name)
            for part in ([None] if _is_black_box(subsystem) else self.model.parts(subsystem))
        ]
        self.due = np.empty((len(rows), block.size))
        self.rows: list[tuple[Subsystem, PartLanes | BlackBoxLanes]] = [
            (owner, PartLanes(block, part, due) if part else BlackBoxLanes(block, owner.name, due))
            for (owner, part), due in zip(rows, self.due, strict=True)
        ]
        self.parts = {row.name: row for _, row in self.rows if isinstance(row, PartLanes)}

    def run(self) -> claims.ClaimState:
        block, steps, name = self.block, 0, self.rows[0][1].name
        components = [part.component for part in self.parts.values()]
        for instant in (*block.ageing_instants(components), None):
            lanes = np.arange(block.size)
            while True:
                due = self.due if lanes.size == block.size else self.due.take(lanes, axis=1)
                time = due.min(axis=0)
                until = pick(self.claim_state.end, lanes)
                kept = (time < (np.minimum(until, instant.time) if instant else until)).nonzero()[0]
                if not kept.size:
                    break
                lanes, time = lanes[kept], time[kept]
                for index, chosen in by_value(due.take(kept, axis=1).argmin(axis=0)):
                    name = self.rows[index][1].name
                    self._fails(*self.rows[index], lanes[chosen], time[chosen])
                steps += 1
                block.check_progress(steps, int(lanes[0]), self.events, name)
            if instant:
                running = (instant.time < filled(self.claim_state.end, block.size)).nonzero()[0]
                for part in self.parts.values():
                    part.undergo(instant, running)
        block.count_events(self.events, name)
        return self.claim_state

    def _fails(
        self, subsystem: Subsystem, row: PartLanes | BlackBoxLanes, lanes: Array, time: Array
    ) -> None:
        if isinstance(row, BlackBoxLanes):
            self._group_fails(row.group, lanes, time, [])
            row.draw(lanes)
        elif isinstance(subsystem, Group):
            self._member_fails(subsystem, row, lanes, time)
        else:
            self._fail_and_repair(row, lanes, time, "failure")
            if row.component.induces:
                self._induce(row, lanes, time)

    def _induce(self, cause: PartLanes, lanes: Array, time: Array) -> None:
        counter = cause.own_failures[lanes]
        for victim, probability in cause.component.induces:
            uniform = (
                self.block.source(f"induces.{cause.name}.{victim}").take(lanes).uniform(counter)
            )
            hit = (
                (uniform < probability) & np.logical_not(pick(self.claim_state.stopped, lanes))
            ).nonzero()[0]
            if hit.size:
                self._fail_and_repair(self.parts[victim], lanes[hit], time[hit], "induced failure")
        cause.own_failures[lanes] = counter + 1

    def _fail_and_repair(self, part: PartLanes, lanes: Array, time: Array, kind: str) -> None:
        age = part.break_down(lanes, time)
        delay = self.block.delay(part.component, lanes, part.failures[lanes] - 1)
        self._settle(part.component, lanes, time, kind, age, partial(part.bill, lanes, time), delay)
        part.repair(lanes, time, self.claim_state.stopped)

    def _member_fails(self, group: Group, part: PartLanes, lanes: Array, time: Array) -> None:
        age = part.break_down(lanes, time)
        self.block.log(lanes, time, "member failure", part.name, age)
        self.events[lanes] += 1
        members = [self.parts[name] for name in group.members]
        down = {member.name: member.down[lanes] for member in members}
        failed = (~groups.works(group.structure, down)).nonzero()[0]
        if not failed.size:
            return
        lanes, time = lanes[failed], time[failed]
        self._group_fails(group, lanes, time, members if group.repair == "members" else [])
        for member in members:
            if group.repair == "replace":
                member.renew(lanes, time, 0.0)
            else:
                broken = member.down[lanes].nonzero()[0]
                member.repair(lanes[broken], time[broken], self.claim_state.stopped)

    def _group_fails(
        self, group: Group, lanes: Array, time: Array, repaired: list[PartLanes]
    ) -> None:
        def bill(lanes: Array, time: Array, needed: Real) -> Array:
            model, own = self.block.model_of(lanes), self.block.of(group, lanes)
            total = filled(bills.group_bill(model, own, time, needed), lanes.size)
            for member in repaired:
                broken = member.down[lanes].nonzero()[0]
                total[broken] += member.bill(lanes[broken], time[broken], pick(needed, broken))
            return total

        delay = self.block.delay(group, lanes, self.group_failures[group.name][lanes])
        self.group_failures[group.name][lanes] += 1
        if self.block.ledger:
            known_until = pick(self.block.start.known_until, lanes)
            past = claims.is_logged(time, delay, known_until, self.claim_state.of(lanes))
            # The log has the claims of the past, so these only decide how the members are mended.
            if past.any():
                bill(lanes[past], time[past], False)
                lanes, time, delay = lanes[~past], time[~past], pick(delay, ~past)
        if lanes.size:
            self._settle(group, lanes, time, "failure", None, partial(bill, lanes, time), delay)

    def _settle(
        self,
        subsystem: Subsystem,
        lanes: Array,
        time: Array,
        kind: str,
        age: Real,
        bill: Callable[[Real], Real],
        delay: Real,
    ) -> None:
        name, before = subsystem.name, self.claim_state.of(lanes)
        started = pick(self.cover_starts[name], lanes)
        model, own = self.block.model_of(lanes), self.block.of(subsystem, lanes)
        paid = claims.settle(model, own, time, bill, before, started, delay)
        self.block.record_failures(subsystem, lanes, time, kind, age, paid)
        self.events[lanes] += 1
        size = self.block.size
        self.claim_state = self.claim_state.updated(size, lanes, before, paid.claim_state)
        if subsystem.cover and paid.cover_start is not started:
            self.cover_starts[name] = updated(
                self.cover_starts[name], size, lanes, paid.cover_start
            )


def _is_black_box(subsystem: Subsystem) -> bool:
    return isinstance(subsystem, Group) and subsystem.repair == "minimal"
