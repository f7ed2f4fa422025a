"""The costs of an asset's life: its plan, and the cycles between system upgrades."""

from functools import partial

import numpy as np

from simulator.model.model import Model
from simulator.model.plan import SAME_INSTANT, Overhaul
from simulator.model.randoms import Random
from simulator.model.timelines import Lifecycle
from simulator.support.arrays import Array, Real
from validation.formulas.lives import starting_ages
from validation.formulas.quadrature import Accuracy, expectation, running_integral
from validation.formulas.result import failures_of
from validation.formulas.stretch import Stretch


def lifecycle_terms(
    model: Model, timeline: Lifecycle, asset_ages: Array, accuracy: Accuracy
) -> dict[str, Real]:
    """Each term, for each age at the start."""
    terms: dict[str, Real] = dict.fromkeys(("pm", "overhaul", "upgrade", "penalty"), 0.0)
    for instant in model.plan:
        factor = np.exp(-model.discount_rate * instant.time) * still_in_use(timeline, instant.time)
        terms["pm"] += factor * instant.visit.cost if instant.visit else 0.0
        if overhaul := instant.find(Overhaul):
            terms["overhaul"] += factor * overhaul.cost
        terms["upgrade"] += factor * timeline.upgrade_price * instant.upgrade
        if instant.upgrade and not instant.overhaul:
            terms["penalty"] += factor * timeline.off_overhaul_penalty
    ends = np.array([*(x.time for x in model.plan if x.upgrade), timeline.horizon])
    if timeline.random_horizon:
        return terms | _over_horizons(model, timeline.random_horizon, asset_ages, ends, accuracy)
    size, later = asset_ages.size, ends.size - 1
    lanes = np.arange(size)
    first = system_costs(model, asset_ages, lanes, np.full(size, ends[0]), accuracy)
    first |= Stretch.from_start(model, asset_ages, accuracy).costs(lanes, np.full(size, ends[0]))
    if not later:
        return terms | first
    rest = system_costs(model, np.zeros(1), np.zeros(later, dtype=int), np.diff(ends), accuracy)
    rest = {term: cost * np.exp(-model.discount_rate * ends[:-1]) for term, cost in rest.items()}
    # Later cycles depend on the age at the start only through the age of replacements.
    copies = asset_ages if spares_follow_the_age(model) else asset_ages[:1]
    starts, cycles = np.tile(ends[:-1], copies.size), np.arange(later * copies.size)
    rest |= later_cycle_failures(
        model, np.repeat(copies, later), starts, cycles, np.tile(ends[1:], copies.size), accuracy
    )
    return terms | {term: first[term] + rest[term].reshape(-1, later).sum(axis=1) for term in first}


def still_in_use(timeline: Lifecycle, time: Real) -> Real:
    """The chance that what is planned for this time, before the longest horizon, happens."""
    drawn = timeline.random_horizon
    return drawn.chance_above(time + SAME_INSTANT * timeline.span) if drawn else 1.0


def _over_horizons(
    model: Model, horizon: Random, asset_ages: Array, ends: Array, accuracy: Accuracy
) -> dict[str, Array]:
    """Each cycle runs to its planned end or to the horizon, if it begins before that."""
    timeline, size = model.timeline_as(Lifecycle), asset_ages.size
    names = [x for x in ("functionality_gap", "salvage") if timeline.terms[x]]
    names += map(failures_of, model.subsystems)

    def cycle(number: int, drawn: Array) -> Array:
        start = ends[number - 1] if number else 0.0
        stops, which = np.unique(np.clip(drawn, start, ends[number]), return_inverse=True)
        lanes, stops = np.repeat(np.arange(size), stops.size), np.tile(stops, size)
        ages = np.zeros(size) if number else asset_ages
        system = system_costs(model, ages, lanes, stops - start, accuracy)
        costs = {x: cost * np.exp(-model.discount_rate * start) for x, cost in system.items()}
        if number:
            starts = np.full(size, start)
            costs |= later_cycle_failures(model, asset_ages, starts, lanes, stops, accuracy)
        else:
            costs |= Stretch.from_start(model, asset_ages, accuracy).costs(lanes, stops)
        begins = drawn > start + SAME_INSTANT * timeline.span if number else True
        table = np.reshape([costs[name] for name in names], (len(names) * size, -1))
        return np.asarray(table[:, which] * begins)

    planned = [instant.time for instant in model.plan]
    breaks = [*planned, *(ends + SAME_INSTANT * timeline.span)]
    means = (expectation(horizon, partial(cycle, x), accuracy, breaks) for x in range(ends.size))
    return dict(zip(names, np.reshape(sum(means), (-1, size)), strict=True))


def spares_follow_the_age(model: Model) -> bool:
    return any(part.replacement_age.variables for part in model.components.values())


def system_costs(
    model: Model, ages: Array, lanes: Array, lengths: Array, accuracy: Accuracy
) -> dict[str, Array]:
    """The gap and the salvage of keeping systems of these ages so long, discounted to then."""
    timeline, rate = model.timeline_as(Lifecycle), model.discount_rate
    costs = {}
    if gap := timeline.functionality_gap:
        kinks = gap.kinks(np.linspace(0, ages.max() + timeline.horizon, 4097))
        costs["functionality_gap"] = running_integral(
            lambda age, lane: gap(age=age) * np.exp(-rate * (age - ages[lane])),
            None,
            lanes,
            ages,
            ages[lanes] + lengths,
            accuracy,
            kinks,
        )
    if timeline.salvage_value:
        value = timeline.salvage_value(age=ages[lanes] + lengths)
        costs["salvage"] = -value * np.exp(-rate * lengths)
    return costs


def later_cycle_failures(
    model: Model, asset_ages: Array, starts: Array, lanes: Array, ends: Array, accuracy: Accuracy
) -> dict[str, Array]:
    """For new systems, installed at each lane's start."""
    new = {name: [(1.0, np.zeros(starts.size))] for name in model.components}
    at_sale = starting_ages(model, asset_ages)
    return Stretch(model, new, accuracy, starts=starts, ages_at_sale=at_sale).costs(lanes, ends)
