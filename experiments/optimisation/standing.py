"""A candidate's evaluation under a goal: its value, and how far it is from each limit."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from experiments.optimisation.descent import Score
from experiments.optimisation.figures import Figures
from experiments.optimisation.space import scored, starting_point
from simulator.model import expressions
from simulator.model.expressions import Program
from simulator.scenario import LayeredScenario
from simulator.scenario.goal import Bound, Goal, read_goal
from simulator.support.arrays import Array, Real, quiet

# As shares of an expression's size: what is only rounding, and the room that `<` leaves.
_ROUNDING, _STRICT_MARGIN = 1e-11, 1e-9
_DIFFERENCE_STEP = 1e-6


def goal_of(layered: LayeredScenario) -> Goal | None:
    if layered.tables.goal is None:
        return None
    return read_goal(layered.place, layered.tables, starting_point(layered).model)


@dataclass(frozen=True)
class Excess:
    """By how much each bound is passed; 0 or less where it is kept."""

    amounts: Array
    sizes: Array  # of the terms that make up each, for what counts as rounding

    @property
    def broken(self) -> Array:
        return np.asarray(self.amounts > _ROUNDING * self.sizes)

    @property
    def total(self) -> float:
        return float(self.amounts[self.broken].sum())

    def near(self, share: float) -> Array:
        """Which bounds are kept by no more than this share of their size."""
        return np.asarray(self.amounts >= -share * self.sizes)


@dataclass(frozen=True)
class Evaluation:
    score: Score  # of the goal, whatever the limits say
    excess: Excess


def _run(program: Program, results: Mapping[str, Real], parameters: Mapping[str, Real]) -> Real:
    return expressions.run(program, {**expressions.CONSTANTS, **results, **parameters})


@quiet
def _value_and_size(
    program: Program, figures: Figures, parameters: Mapping[str, float]
) -> tuple[float, float]:
    """An expression's value, and its size: the sum of |x df/dx| over the names in it."""
    values = {name: each.value for name, each in figures.items()} | dict(parameters)
    names = sorted(expressions.names(program) & values.keys())
    nudges = 1 + _DIFFERENCE_STEP * np.eye(len(names), len(names) + 1, 1)
    nudged = {name: values[name] * row for name, row in zip(names, nudges, strict=True)}
    value, *moved = np.atleast_1d(_run(program, nudged, {})).tolist()
    size = sum(abs(each - value) for each in moved) / _DIFFERENCE_STEP
    return float(value), size if math.isfinite(size) else 0.0


def goal_value(goal: Goal, results: Mapping[str, Real], parameters: Mapping[str, float]) -> Real:
    if goal.program is None:
        return results[goal.expression]
    return _run(goal.program, results, parameters)


def excess_of(
    bounds: Sequence[Bound], figures: Figures, parameters: Mapping[str, float], errors: int = 0
) -> Excess:
    """The worst within so many standard errors of the figures; the best, if `errors` is below 0."""
    amounts, sizes = np.zeros((2, len(bounds)))
    for index, bound in enumerate(bounds):
        amount, sizes[index] = _value_and_size(bound.excess, figures, parameters)
        if errors and bound.on_results:
            corners = itertools.product(*(each.ends[abs(errors)] for each in figures.values()))
            columns = dict(zip(figures, np.transpose(list(corners)), strict=True))
            at_corners = _run(bound.excess, columns, parameters)
            amount = np.max(at_corners) if errors > 0 else np.min(at_corners)
        if bound.relation in ("<", ">"):
            amount += _STRICT_MARGIN * (sizes[index] or 1.0)
        amounts[index] = math.inf if math.isnan(amount) else amount
    return Excess(amounts, sizes)


def evaluation_of(
    goal: Goal, layered: LayeredScenario, figures: Figures, margin: int
) -> Evaluation:
    """Limits must be kept by `margin` standard errors. Raises InputError if it has no value."""
    parameters = layered.tables.parameters
    if goal.program is None:
        value, size = figures[goal.expression].value, 0.0
    else:
        value, size = _value_and_size(goal.program, figures, parameters)
    if not math.isfinite(value):
        raise layered.place.error("is not a finite number", "goal", goal.direction)
    excess = excess_of(goal.bounds, figures, parameters, margin)
    for index, bound in enumerate(goal.bounds):
        # No simulation can show an equality to hold, so it need only be within reach.
        if bound.relation == "==":
            (excess.amounts[index],) = excess_of([bound], figures, parameters, -1).amounts
    return Evaluation(scored(layered.model, goal.sign * value, max(size, abs(value))), excess)
