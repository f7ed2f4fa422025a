"""A fleet as a Markov chain, where every time is exponential or none at all."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from simulator.model.laws.derived import Proportional
from simulator.model.laws.parametric import Exponential, Gamma, Weibull
from simulator.model.model import Model
from simulator.model.operation import NO_TIME, Operation
from simulator.model.randoms import Random, Truncated
from simulator.support.arrays import Array
from validation.formulas.failures import poisson_upper_limit
from validation.formulas.operation.totals import Totals, chance_down, machine_of
from validation.formulas.quadrature import discounted_time
from validation.formulas.result import NoFormula

MOST_STATES, _MOST_PARTS = 3000, 200
_TOO_MANY_STATES = f"a Markov chain of more than {MOST_STATES:,} states"
# A part's state. One that waits for its repair has its place in the queue, from 0.
_RUNS, _STANDS_BY, _IN_REPAIR = -1, -2, -3
_JUST_FAILED = 10**6
# Up to so many states the matrix exponential is quick, however stiff the chain is.
_DENSE = 150
_MOST_WORK = 3e8
_STEPS_AT_ONCE = 256


def constant_rate(law: object) -> float | None:
    """The hazard rate of a law that has no memory."""
    if isinstance(law, Exponential) or (isinstance(law, Weibull | Gamma) and law.shape == 1):
        return 1 / law.scale
    if isinstance(law, Proportional) and (rate := constant_rate(law.law)):
        return float(law.factor * rate)
    return None


def _rate(time: Random) -> float | None:
    if time == NO_TIME:
        return math.inf
    if isinstance(time, Truncated) and (time.low, time.high) == (0, math.inf):
        return constant_rate(time.law)
    return None


def obstacles(model: Model, timeline: Operation) -> Iterator[str]:
    for name, upkeep in timeline.upkeep.items():
        if constant_rate(model.components[name].life) is None:
            yield f"component.{name}.life, which is not exponential"
        if _rate(upkeep.repair_time) is None:
            yield f"component.{name}.repair_time, which is not exponential"
        if upkeep.renewal:
            yield f"component.{name}.renewal"
    for name, shelf in timeline.shelves.items():
        if _rate(shelf.lead_time) is None:
            yield f"spare.{name}.lead_time, which is not exponential"
    if timeline.machines * len(timeline.upkeep) > _MOST_PARTS:
        yield "too many parts for a Markov chain"


class _State(NamedTuple):
    machines: tuple[tuple[int, ...], ...]  # sorted, since they are alike
    on_order: tuple[int, ...]  # by shelf


class _Chain:
    def __init__(self, model: Model, timeline: Operation) -> None:
        self.timeline, self.names = timeline, list(timeline.upkeep)
        shelves = list(timeline.shelves.values())
        self.parts = [model.components[x] for x in self.names]
        self.upkeep = list(timeline.upkeep.values())
        self.row = {name: row for row, name in enumerate(self.names)}
        self.failure_rates = [constant_rate(part.life) or 0.0 for part in self.parts]
        self.repair_rates = [_rate(each.repair_time) or 0.0 for each in self.upkeep]
        self.stocks = [shelf.stock for shelf in shelves]
        self.arrival_rates = [_rate(shelf.lead_time) or 0.0 for shelf in shelves]
        self.shelf = [
            shelves.index(upkeep.spare) if upkeep.spare and part.repair == "replace" else None
            for part, upkeep in zip(self.parts, self.upkeep, strict=True)
        ]
        self.is_down = cache(self._is_down)

    def first(self) -> _State:
        waits = [
            x.standby and x.name not in x.standby.members[: x.standby.needs] for x in self.upkeep
        ]
        machine = tuple(_STANDS_BY if each else _RUNS for each in waits)
        return _State((machine,) * self.timeline.machines, (0,) * len(self.stocks))

    def _is_down(self, machine: tuple[int, ...]) -> bool:
        out = {
            x: state not in (_RUNS, _STANDS_BY)
            for x, state in zip(self.names, machine, strict=True)
        }
        return bool(chance_down(machine_of(self.timeline), out))

    def on_shelves(self, machines: Sequence[Sequence[int]], on_order: Sequence[int]) -> list[int]:
        """Each job that waits has ordered a spare, and has not yet taken one."""
        left = [stock - ordered for stock, ordered in zip(self.stocks, on_order, strict=True)]
        for machine in machines if left else ():
            for shelf, state in zip(self.shelf, machine, strict=True):
                if shelf is not None and state >= 0:
                    left[shelf] += 1
        return left

    def moves(self, state: _State) -> Iterator[tuple[float, _State, list[int], bool]]:
        """Each has its rate, where it leads, the parts that fail, and whether a machine stops."""
        for number, machine in enumerate(state.machines):
            if number and machine == state.machines[number - 1]:
                continue
            alike, was_down = state.machines.count(machine), self.is_down(machine)
            ages = self.timeline.ageing_when_stopped or not was_down
            for row, own in enumerate(machine):
                standby = self.upkeep[row].standby
                ageing = {_RUNS: 1.0, _STANDS_BY: standby.ageing if standby else 0.0}.get(own, 0.0)
                if own == _IN_REPAIR:
                    mended = list(machine)
                    self._put_back(mended, row)
                    rate = alike * self.repair_rates[row]
                    yield rate, self._settled(state, number, mended, []), [], False
                for chance, after, failed in (
                    self._failures(machine, row) if ageing and ages else ()
                ):
                    rate = alike * ageing * self.failure_rates[row] * chance
                    stops = not was_down and self.is_down(tuple(after))
                    yield rate, self._settled(state, number, after, failed), failed, stops
        for shelf, ordered in enumerate(state.on_order):
            if ordered:
                fewer = (*state.on_order[:shelf], ordered - 1, *state.on_order[shelf + 1 :])
                arrived = self._settled(_State(state.machines, fewer), 0, [*state.machines[0]], [])
                yield ordered * self.arrival_rates[shelf], arrived, [], False

    def _failures(
        self, machine: tuple[int, ...], row: int
    ) -> Iterator[tuple[float, list[int], list[int]]]:
        """The ways that a failure can go: each one's chance, the machine after, and who failed."""
        ways = dict(self._one_failure(machine, row))
        for name, chance in self.parts[row].induces:
            before, ways, victim = ways, defaultdict(float), self.row[name]
            for state, so_far in before.items():
                struck = chance if state[victim] in (_RUNS, _STANDS_BY) else 0.0
                if struck < 1:
                    ways[state] += so_far * (1 - struck)
                for after, own in self._one_failure(state, victim) if struck else ():
                    ways[after] += so_far * struck * own
            if len(ways) > MOST_STATES:
                raise NoFormula(_TOO_MANY_STATES)
        for after, chance in ways.items():
            if chance:
                yield chance, list(after), [at for at, x in enumerate(after) if x == _JUST_FAILED]

    def _one_failure(
        self, machine: tuple[int, ...], row: int
    ) -> Iterator[tuple[tuple[int, ...], float]]:
        """The machine after this part fails and those that stand by are called, with chances."""
        after, chance, standby = list(machine), 1.0, self.upkeep[row].standby
        after[row] = _JUST_FAILED
        for name in standby.members if standby and machine[row] == _RUNS else ():
            if standby and after[called := self.row[name]] == _STANDS_BY:
                yield (*after[:called], _RUNS, *after[called + 1 :]), chance * standby.start_chance
                after[called], chance = _JUST_FAILED, chance * (1 - standby.start_chance)
        yield tuple(after), chance

    def _put_back(self, machine: list[int], row: int) -> None:
        standby = self.upkeep[row].standby
        running = sum(machine[self.row[x]] == _RUNS for x in standby.members) if standby else 0
        machine[row] = _STANDS_BY if standby and running >= standby.needs else _RUNS

    def _settled(
        self, before: _State, number: int, changed: list[int], failed: list[int]
    ) -> _State:
        """The state after a change to one machine, once all that takes no time has happened."""
        machines = [changed if at == number else list(x) for at, x in enumerate(before.machines)]
        on_order = list(before.on_order)
        for shelf in (self.shelf[row] for row in failed):
            if shelf is not None:
                on_order[shelf] += 1
        queue = sorted(
            (-self.upkeep[row].priority, own, at, row)
            for at, machine in enumerate(machines)
            for row, own in enumerate(machine)
            if own >= 0
        )
        # What is ordered with no lead time comes only when the jobs that can start have started.
        for _ in range(2):
            left, instant = self.on_shelves(machines, on_order), []
            busy = sum(machine.count(_IN_REPAIR) for machine in machines)
            for job in list(queue):
                at, row = job[2:]
                shelf, takes_time = self.shelf[row], self.repair_rates[row] < math.inf
                if (shelf is None or left[shelf]) and not (
                    takes_time and busy == self.timeline.crews
                ):
                    queue.remove(job)
                    machines[at][row], busy = _IN_REPAIR, busy + takes_time
                    instant += [] if takes_time else [(at, row)]
                    if shelf is not None:
                        left[shelf] -= 1
            for at, row in sorted(instant):
                self._put_back(machines[at], row)
            on_order = [
                n * (x < math.inf) for n, x in zip(on_order, self.arrival_rates, strict=True)
            ]
        for place, (_, _, at, row) in enumerate(queue):
            machines[at][row] = place
        return _State(tuple(sorted(map(tuple, machines))), tuple(on_order))


def totals(model: Model, timeline: Operation) -> Totals:
    chain, parts = _Chain(model, timeline), len(timeline.upkeep)
    states, index = [chain.first()], {chain.first(): 0}
    flows: dict[tuple[int, int], float] = defaultdict(float)
    # For each state, the rates of each part's failures, of stops, of downtime and of holding.
    rewards = []
    for at, state in enumerate(states):
        own = [0.0] * (parts + 1)
        for rate, after, failed, stops in chain.moves(state):
            if after not in index:
                index[after] = len(states)
                states.append(after)
            flows[at, index[after]] += rate
            for row in (*failed, *[parts] * stops):
                own[row] += rate
        shelves = zip(timeline.shelves.values(), chain.on_shelves(*state), strict=True)
        holding = sum(shelf.holding_cost * left for shelf, left in shelves)
        rewards.append([*own, sum(map(chain.is_down, state.machines)), holding])
        if len(states) > MOST_STATES:
            raise NoFormula(_TOO_MANY_STATES)

    @cache
    def accrued(rate: float) -> list[float]:
        times = time_in_states(flows, len(states), rate, timeline.warm_up, timeline.horizon)
        return list(np.einsum("i,ij->j", times, np.array(rewards)).tolist())

    failures = accrued(model.discount_rate - model.inflation_rate)[:parts]
    stopped, downtime, holding = accrued(model.discount_rate)[parts:]
    by_name = dict(zip(chain.names, failures, strict=True))
    return Totals(by_name, stopped, downtime, accrued(0.0)[-2], 1e-8, holding_cost=holding)


def time_in_states(
    flows: Mapping[tuple[int, int], float], size: int, discount: float, start: float, end: float
) -> Array:
    """Discounted, for a chain that is in state 0 at time 0. `flows` are rates from and to."""
    from scipy import linalg, sparse

    sources, targets = np.reshape(list(flows), (-1, 2)).T.astype(int)
    rates = np.array(list(flows.values())) * (sources != targets)
    leaving = np.bincount(sources, rates, size)
    # It acts on a column of chances.
    arriving = sparse.csr_array((rates, (targets, sources)), (size, size))
    generator = arriving - sparse.diags_array(leaving)
    if size > _DENSE:
        uniformisation_rate = 1.05 * leaving.max() + abs(discount)
        return _by_uniformisation(generator, uniformisation_rate, discount, start, end)
    block = np.zeros((size + 1, size + 1))
    block[:size, :size] = generator.toarray() - discount * np.eye(size)
    # The last column of the exponential is the integral, from the chances put there.
    block[:size, size] = linalg.expm(block[:size, :size] * start)[:, 0] / (end - start)
    return np.asarray(linalg.expm(block * (end - start))[:size, size] * (end - start))


def _by_uniformisation(
    generator: Array, uniformisation_rate: float, discount: float, start: float, end: float
) -> Array:
    """The chain steps at the events of a Poisson process, until it settles or they run out."""
    from scipy.special import gammainc

    size, speed = generator.shape[0], uniformisation_rate + discount
    chances, total = np.eye(1, size)[0], np.zeros(size)
    left = discounted_time(discount, start, end - start)
    step, last = generator / uniformisation_rate, poisson_upper_limit(speed * end)
    for first in range(0, int(min(last, _MOST_WORK / size)) + 1, _STEPS_AT_ONCE):
        counts = first + np.arange(_STEPS_AT_ONCE)
        within = gammainc(counts + 1, speed * end) - gammainc(counts + 1, speed * start)
        weights = within * np.exp(-counts * math.log1p(discount / uniformisation_rate)) / speed
        before, left = chances, left - weights.sum()
        for weight in weights:
            total += weight * chances
            chances = chances + step @ chances
        has_settled = np.all(np.abs(chances - before) <= 1e-12 * chances + 1e-18)
        if has_settled or counts[-1] + 1 > last:
            return np.asarray(total + left * chances)
    raise NoFormula("a Markov chain that takes too long to settle")
