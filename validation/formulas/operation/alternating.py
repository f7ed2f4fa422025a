"""Parts that do not interact: each alternates between a life and a job, and starts anew.

Every time is moved onto an even lattice so that its mean is kept, and the renewal equation is
solved by FFT. The step is halved until the results agree. Renewals that come at exact times, since
no failure or random time has come before, are counted exactly.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simulator.model.equipment import Component, Structure
from simulator.model.model import Model
from simulator.model.operation import NO_TIME, Operation, Renewal, Upkeep
from simulator.model.plan import SAME_INSTANT
from simulator.model.randoms import Discrete, Random, Truncated, fixed_value
from simulator.support.arrays import Array, Real
from simulator.support.numerics import MEDIAN_HAZARD
from validation.formulas.operation.markov import constant_rate
from validation.formulas.operation.totals import Totals, chance_down, machine_of

_FEWEST_CELLS, _MOST_CELLS, _WANTED = 1 << 9, 1 << 16, 1e-7
_NEVER = Renewal(0.0)


def _works_with_any(structure: Structure | str) -> bool:
    return isinstance(structure, str) or (
        structure.needs == 1 and all(map(_works_with_any, structure.members))
    )


def obstacles(model: Model, timeline: Operation) -> Iterator[str]:
    if timeline.crews and timeline.crews < timeline.machines * len(timeline.upkeep):
        yield "crews that may all be busy"
    if timeline.counted_time < timeline.horizon / _FEWEST_CELLS:
        yield "a warm-up that takes all but a sliver of the horizon"
    if timeline.shelves or timeline.machines > 1:
        yield "spares" if timeline.shelves else "crews that machines share"
    plans = {name: each.renewal for name, each in timeline.upkeep.items() if each.renewal}
    times = [*timeline.given("repair_time"), *(each.time for each in plans.values())]
    # A stop holds up no ageing if it takes no time, or comes only when every part is out.
    if not (
        timeline.ageing_when_stopped
        or set(times) == {NO_TIME}
        or _works_with_any(machine_of(timeline))
    ):
        yield "parts that stop ageing when another stops their machine"
    if timeline.stop_cost and len(plans) > 1:
        yield "a stop_cost where several renewals may fall together"
    for name, upkeep in timeline.upkeep.items():
        part = model.components[name]
        has_memory = name in plans or constant_rate(part.life) is None
        if upkeep.standby or part.induces:
            yield "a standby group" if upkeep.standby else f"component.{name}.induces"
        if has_memory and (part.repair != "replace" or part.replacement_age.constant != 0):
            yield f"repairs that do not leave {name} new"
        if has_memory and part.age.variables and fixed_value(model.age) is None:
            yield "a random asset.age"
        if name in plans and name not in timeline.ungrouped:
            yield f"the renewal of {name}, which may be put off"
        if name in plans and isinstance(time := plans[name].time, Discrete) and time.values[1:]:
            yield f"component.{name}.renewal.time as a list of values"


class _Lattice:
    """The end of the warm-up and the horizon are points of it. Time 0 lies in its first cell."""

    def __init__(self, timeline: Operation, cells: int) -> None:
        counted = max(round(cells * timeline.counted_time / timeline.horizon), 1)
        self.step = timeline.counted_time / counted
        self.first = math.ceil(timeline.warm_up / self.step - 1e-9)
        self.size = self.first + counted + 1
        self.times = timeline.warm_up + self.step * (np.arange(self.size) - self.first)
        self.origin = float(self.times[0])
        self._length = 1 << math.ceil(math.log2(3 * self.size))
        # Damping the series keeps the FFT's wrap-around below rounding.
        self._damping = np.exp(np.arange(self.size) * (math.log(1e-13) / self._length))

    def of_random(self, random: Random, less: float = 0.0) -> Array:
        """The chances at each point, of a draw less a number, from the means below each."""
        reach = np.maximum(self.step * np.arange(self.size + 1) + less, 0.0)
        early = np.minimum(self.step * np.arange(self.size + 1) + less, 0.0)
        surviving = np.diff(random.limited_mean(reach) + early) / self.step
        return np.asarray(-np.diff(surviving, prepend=1.0))

    def of_points(self, offsets: Array, chances: Array) -> Array:
        place = np.minimum(offsets / self.step, self.size + 1)
        below, share = place.astype(int), place % 1
        shared = np.append(chances * (1 - share), chances * share)
        return np.bincount(np.append(below, below + 1), shared, self.size)[: self.size]

    def transform(self, masses: Array) -> Array:
        return np.fft.rfft(masses * self._damping, self._length)

    def masses(self, transform: Array) -> Array:
        return np.asarray(np.fft.irfft(transform, self._length)[: self.size] / self._damping)

    def weights(self, rate: float) -> Array:
        """What an event at each point is worth. Half of those at an end lie outside."""
        weights = np.exp(-rate * self.times) * (np.arange(self.size) >= self.first)
        weights[-1] /= 2
        weights[self.first] /= 2 if self.first else 1
        return np.asarray(weights)


class _PartEvents(NamedTuple):
    """One part's expected failures, renewals and time out, along the lattice."""

    failures: Array  # expected at each point
    renewals: Array  # likewise, less those at exact times
    exact_times: Array
    exact_chances: Array
    out: Array  # the chance of being out, as a mean over each cell


def _life(
    lattice: _Lattice, part: Component, age: float, plan: Renewal, origin: float
) -> tuple[Array, float, float]:
    """From this age: the chances of failing at each point, and when and how likely a renewal is."""
    reach = (lattice.size + 1) * lattice.step
    lasts = 0.0 if age >= plan.age * (1 - SAME_INSTANT) else min(plan.age - age, reach)
    hazard = float(part.life.hazard_between(age, lasts)) if lasts else 0.0
    failing = np.zeros(lattice.size)
    if hazard > 0:
        failing = -math.expm1(-hazard) * lattice.of_random(
            Truncated(part.life, age, age + lasts), age + origin
        )
    return failing, lasts, math.exp(-hazard)


def _part_events(lattice: _Lattice, part: Component, upkeep: Upkeep, age: float) -> _PartEvents:
    plan, transform = upkeep.renewal or _NEVER, lattice.transform
    first_failure, first_due, first_chance = _life(lattice, part, age, plan, lattice.origin)
    failure, due, chance = _life(lattice, part, 0.0, plan, 0.0)

    def points(times: Real, chances: Real, origin: float = lattice.origin) -> Array:
        return lattice.of_points(np.atleast_1d(times) - origin, np.atleast_1d(chances))

    repairing, renewing = (transform(lattice.of_random(x)) for x in (upkeep.repair_time, plan.time))
    failing, falling_due = transform(failure), transform(points(due, chance, 0.0))
    takes = fixed_value(plan.time)
    rounds = np.arange(1 if takes is None else lattice.size * lattice.step // (due + takes) + 2)
    exact_times = first_due + rounds * (due + (takes or 0.0))
    exact_chances = first_chance * chance**rounds
    exact_starts = points(exact_times, exact_chances)
    # Lives that begin at exact times, and those that begin at any other.
    if takes is None:
        exact_ends, renewed = np.zeros(lattice.size), transform(exact_starts) * renewing
    else:
        exact_ends, renewed = points(exact_times + takes, exact_chances), np.zeros(1)
    early_failures = transform(first_failure) + transform(exact_ends) * failing
    returns = early_failures * repairing + renewed
    returns /= 1 - failing * repairing - falling_due * renewing
    failures = lattice.masses(early_failures + returns * failing)
    renewals = lattice.masses(returns * falling_due)
    out = np.cumsum(failures + renewals + exact_starts - exact_ends - lattice.masses(returns))
    if upkeep.repair_time == plan.time == NO_TIME:
        out[:] = 0.0
    return _PartEvents(failures, renewals, exact_times, exact_chances, out.clip(0, 1))


def _on_lattice(model: Model, timeline: Operation, cells: int) -> Array:
    """Each part's failures, the stops, the downtime discounted and not, and renewals' cost."""
    lattice, machine = _Lattice(timeline, cells), machine_of(timeline)
    asset_age, by_part = float(model.age.quantile(0.5)), {}
    for name, upkeep in timeline.upkeep.items():
        part = model.components[name]
        by_part[name] = _part_events(lattice, part, upkeep, float(part.age(asset_age=asset_age)))
    discounts = lattice.weights(model.discount_rate)
    bill_factors = lattice.weights(model.discount_rate - model.inflation_rate)
    at_points = {x: (each.out + np.append(0.0, each.out[:-1])) / 2 for x, each in by_part.items()}
    stops = renewal_cost = 0.0
    for name, (failures, renewals, times, chances, _) in by_part.items():
        start, end = timeline.warm_up - timeline.margin, timeline.horizon - timeline.margin
        counted = (times >= start) & (times < end)
        times, chances = times[counted], (chances * np.exp(-model.discount_rate * times))[counted]
        plan = timeline.upkeep[name].renewal or _NEVER
        renewal_cost += plan.cost * ((renewals * discounts).sum() + chances.sum())
        if timeline.stop_cost:
            without, within = (chance_down(machine, at_points | {name: x}) for x in (1.0, 0.0))
            matters = np.broadcast_to(without - within, lattice.size)
            stops += ((failures + renewals) * matters * discounts).sum()
            stops += (chances * np.interp(times, lattice.times, matters)).sum()
    down = chance_down(machine, {x: each.out for x, each in by_part.items()})[lattice.first : -1]
    middles = lattice.times[lattice.first : -1] + lattice.step / 2
    lost = [(down * np.exp(-x * middles)).sum() * lattice.step for x in (model.discount_rate, 0.0)]
    return np.array(
        [*((x.failures * bill_factors).sum() for x in by_part.values()), stops, *lost, renewal_cost]
    )


def totals(model: Model, timeline: Operation) -> Totals:
    # A coarse lattice could miss a short life altogether, and so could the next.
    lives = [float(part.life.age_at(MEDIAN_HAZARD)) for part in model.components.values()]
    shortest = min(*lives, *(plan.age for plan in timeline.given("renewal")), timeline.counted_time)
    cells = _FEWEST_CELLS
    while cells < _MOST_CELLS / 4 and timeline.horizon / cells > shortest / 4:
        cells *= 2
    sums, changes = _on_lattice(model, timeline, cells), [math.inf]
    while cells < _MOST_CELLS and max(changes[-2:]) > _WANTED:
        cells, before = 2 * cells, sums
        sums = _on_lattice(model, timeline, cells)
        changes.append(float(np.max(np.abs(sums - before) / (np.abs(sums) + 1e-7))))
    *failures, stops, discounted, downtime, renewal_cost = sums.tolist()
    error = max(changes[-1], changes[-2] / 4 if changes[2:] else 0.0)
    by_name = dict(zip(timeline.upkeep, failures, strict=True))
    return Totals(by_name, stops, discounted, downtime, 2 * error, renewal_cost)
