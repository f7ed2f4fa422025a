"""The costs of an asset's life: its plan, and the cycles between system upgrades."""

import numpy as np

from simulator.model.model import Model
from simulator.model.plan import Overhaul
from simulator.model.timelines import Lifecycle
from simulator.support.arrays import Array, Real
from validation.formulas.lives import starting_ages
from validation.formulas.quadrature import Accuracy, running_integral
from validation.formulas.stretch import Stretch


def lifecycle_terms(
    model: Model, line: Lifecycle, asset_ages: Array, accuracy: Accuracy
) -> dict[str, Real]:
    """Each term, for each age at the start."""
    terms: dict[str, Real] = dict.fromkeys(("pm", "overhaul", "upgrade", "penalty"), 0.0)
    for instant in model.plan:
        factor = np.exp(-model.discount_rate * instant.time)
        terms["pm"] += factor * instant.visit.cost if instant.visit else 0.0
        if overhaul := instant.find(Overhaul):
            terms["overhaul"] += factor * overhaul.cost
        terms["upgrade"] += factor * line.upgrade_price * instant.upgrade
        if instant.upgrade and not instant.overhaul:
            terms["penalty"] += factor * line.off_overhaul_penalty
    ends = np.array([*(instant.time for instant in model.plan if instant.upgrade), line.horizon])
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


def spares_follow_the_age(model: Model) -> bool:
    return any(part.replacement_age.variables for part in model.components.values())


def system_costs(
    model: Model, ages: Array, lanes: Array, lengths: Array, accuracy: Accuracy
) -> dict[str, Array]:
    """The gap and the salvage of keeping systems of these ages so long, discounted to then."""
    line, rate = model.timeline_as(Lifecycle), model.discount_rate
    costs = {}
    if gap := line.functionality_gap:
        kinks = gap.kinks(np.linspace(0, ages.max() + line.horizon, 4097))
        costs["functionality_gap"] = running_integral(
            lambda age, lane: gap(age=age) * np.exp(-rate * (age - ages[lane])),
            None,
            lanes,
            ages,
            ages[lanes] + lengths,
            accuracy,
            kinks,
        )
    if line.salvage_value:
        costs["salvage"] = -line.salvage_value(age=ages[lanes] + lengths) * np.exp(-rate * lengths)
    return costs


def later_cycle_failures(
    model: Model, asset_ages: Array, starts: Array, lanes: Array, ends: Array, accuracy: Accuracy
) -> dict[str, Array]:
    """For new systems, installed at each lane's start."""
    new = {name: [(1.0, np.zeros(starts.size))] for name in model.components}
    at_sale = starting_ages(model, asset_ages)
    return Stretch(model, new, accuracy, starts=starts, ages_at_sale=at_sale).costs(lanes, ends)
