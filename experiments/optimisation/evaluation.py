"""A candidate under a goal: its results, its value, and how far it is from each limit.

Where no outage is seen, availability is given a standard error of one in the number of histories.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from experiments.optimisation.descent import Score
from experiments.optimisation.space import scored, starting_point
from simulator.engines import Outcome
from simulator.estimation.objective import per
from simulator.estimation.operation import availability_estimate
from simulator.estimation.sampler import Study
from simulator.estimation.tally import Tally
from simulator.model import expressions
from simulator.model.expressions import Program
from simulator.model.model import Model
from simulator.model.operation import Operation
from simulator.sampling.sobol import SCRAMBLES
from simulator.sampling.streams import StreamKey
from simulator.scenario import LayeredScenario
from simulator.scenario.goal import Bound, Goal, read_goal
from simulator.scenario.goal_results import RESULTS
from simulator.support.arrays import Array, Real, ignore_float_errors
from simulator.support.formatting import exactly
from simulator.support.numerics import quantile_intervals
from simulator.support.results import Estimate
from simulator.support.workers import Pool
from validation.formulas import NoFormula
from validation.gate.gate import Gate

# As shares of an expression's size: what is only rounding, and the room that `<` leaves.
_ROUNDING, _STRICT_MARGIN = 1e-11, 1e-9
_DIFFERENCE_STEP = 1e-6
# The `standard_errors` by which a limit must be kept. Below 0, it has the benefit of the doubt.
CLEARLY_MET, _WITHIN_REACH, CLEARLY_BROKEN = 2, -1, -3
# Wider than CLEARLY_MET, since a search favours lucky samples and its answer is judged afresh.
SEARCH_MARGIN = 3
_STANDARD_ERRORS = tuple(range(max(SEARCH_MARGIN, -CLEARLY_BROKEN) + 1))


def goal_of(layered: LayeredScenario) -> Goal | None:
    if layered.tables.goal is None:
        return None
    return read_goal(layered.sourced, layered.tables, starting_point(layered).model)


@dataclass(frozen=True)
class ResultEstimate:
    value: float
    # How low and how high it may be, within each number of `_STANDARD_ERRORS`.
    ends: tuple[tuple[float, float], ...]
    # A value for each scramble, scaled so that their standard deviation is the standard error.
    replicates: Real


Estimates: TypeAlias = Mapping[str, ResultEstimate]


@dataclass(frozen=True)
class ConstraintViolation:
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
    excess: ConstraintViolation


def _run(program: Program, results: Mapping[str, Real], parameters: Mapping[str, Real]) -> Real:
    return expressions.run(program, {**expressions.CONSTANTS, **results, **parameters})


@ignore_float_errors
def _value_and_size(
    program: Program, figures: Estimates, parameters: Mapping[str, float]
) -> tuple[float, float]:
    """An expression's value, and its size: the sum of |x df/dx| over the names in it."""
    values = {name: each.value for name, each in figures.items()} | dict(parameters)
    names = sorted(expressions.names(program) & values.keys())
    nudges = 1 + _DIFFERENCE_STEP * np.eye(len(names), len(names) + 1, 1)
    nudged = {name: values[name] * row for name, row in zip(names, nudges, strict=True)}
    value, *moved = np.atleast_1d(_run(program, nudged, {})).tolist()
    size = sum(abs(each - value) for each in moved) / _DIFFERENCE_STEP
    return float(value), size if math.isfinite(size) else 0.0


def excess_of(
    bounds: Sequence[Bound],
    figures: Estimates,
    parameters: Mapping[str, float],
    standard_errors: int = 0,
) -> ConstraintViolation:
    """The worst within so many `standard_errors` of the figures; if below 0, the best."""
    amounts, sizes = np.zeros((2, len(bounds)))
    for index, bound in enumerate(bounds):
        amount, sizes[index] = _value_and_size(bound.excess, figures, parameters)
        if standard_errors and bound.on_results:
            ends = (each.ends[abs(standard_errors)] for each in figures.values())
            corners = itertools.product(*ends)
            columns = dict(zip(figures, np.transpose(list(corners)), strict=True))
            at_corners = _run(bound.excess, columns, parameters)
            amount = np.max(at_corners) if standard_errors > 0 else np.min(at_corners)
        if bound.relation in ("<", ">"):
            amount += _STRICT_MARGIN * (sizes[index] or 1.0)
        amounts[index] = math.inf if math.isnan(amount) else amount
    return ConstraintViolation(amounts, sizes)


@dataclass(frozen=True)
class CandidateResults:
    """A version of the scenario, with the results that its goal uses."""

    goal: Goal
    layered: LayeredScenario
    figures: Estimates
    availability: Estimate | None = None  # with its 95% interval, if the goal uses it

    @classmethod
    def by_formula(cls, goal: Goal, layered: LayeredScenario, gate: Gate) -> "CandidateResults":
        """Raises NoFormula unless the formula gives every result."""
        form, figures = gate.closed_form(layered), {}
        for name in goal.results:
            value = RESULTS[name].by_formula(layered.model, form.value, form._figures)
            if value is None:
                raise NoFormula("a result that the goal uses")
            figures[name] = ResultEstimate(value, ((value, value),) * len(_STANDARD_ERRORS), value)
        uptime = figures.get("availability")
        return cls(goal, layered, figures, exactly(uptime.value) if uptime else None)

    @classmethod
    def by_simulation(
        cls, goal: Goal, layered: LayeredScenario, key: StreamKey, size: int, pool: Pool | None
    ) -> "CandidateResults":
        """The streams must be Sobol's, whose scrambles give the errors."""
        return cls.of_tally(goal, layered, goal_study(goal, layered.model, key).run(size, pool))

    @classmethod
    def of_tally(
        cls, goal: Goal, layered: LayeredScenario, tally: Tally, prefix: str = ""
    ) -> "CandidateResults":
        """From the `goal_columns`, whose names have this `prefix` in the tally."""
        model, figures = layered.model, {}
        if per(model) and not tally.mean(f"{prefix}length"):
            raise model.refusal("every cycle has length 0, so there is no rate")
        for name in goal.results:
            level = RESULTS[name].level
            figures[name] = (
                _quantile(tally, prefix + name, level)
                if level
                else _mean(tally, name, model, prefix)
            )
        uses_it = "availability" in figures
        uptime = availability_estimate(model, tally, 0.95, prefix) if uses_it else None
        return cls(goal, layered, figures, uptime)

    @property
    def value(self) -> float:
        return float(self._goal_at({name: each.value for name, each in self.figures.items()}))

    @property
    def replicates(self) -> Real:
        return self._goal_at({name: each.replicates for name, each in self.figures.items()})

    def _goal_at(self, results: Mapping[str, Real]) -> Real:
        if self.goal.program is None:
            return results[self.goal.expression]
        return _run(self.goal.program, results, self.layered.tables.parameters)

    def excess(self, bounds: Sequence[Bound], standard_errors: int) -> ConstraintViolation:
        return excess_of(bounds, self.figures, self.layered.tables.parameters, standard_errors)

    def require_finite(self, value: float) -> None:
        """Raises InputError, at the goal's key, unless this value of the goal is finite."""
        if not math.isfinite(value):
            raise self.layered.sourced.error("is not a finite number", "goal", self.goal.direction)

    def evaluation(self, standard_errors: int = 0) -> Evaluation:
        """Limits must be kept by the `standard_errors`. Raises InputError if it has no value."""
        goal, layered = self.goal, self.layered
        if goal.program is None:
            value, size = self.value, 0.0
        else:
            value, size = _value_and_size(goal.program, self.figures, layered.tables.parameters)
        self.require_finite(value)
        excess = self.excess(goal.bounds, standard_errors)
        for index, bound in enumerate(goal.bounds):
            # No simulation can show an equality to hold, so it need only be within reach.
            if bound.relation == "==":
                (excess.amounts[index],) = self.excess([bound], _WITHIN_REACH).amounts
        return Evaluation(scored(layered.model, goal.sign * value, max(size, abs(value))), excess)


def goal_columns(goal: Goal, model: Model, outcome: Outcome) -> dict[str, Real]:
    columns = {name: RESULTS[name].of_history(outcome) for name in goal.results}
    return columns | {"length": outcome.length if per(model) else 1.0}


def quantile_columns(goal: Goal) -> tuple[str, ...]:
    """Those whose values must be kept."""
    return tuple(name for name in goal.results if RESULTS[name].level)


def _columns(goal: Goal, models: Sequence[Model], outcomes: Sequence[Outcome]) -> dict[str, Real]:
    return goal_columns(goal, models[0], outcomes[0])


def goal_study(goal: Goal, model: Model, key: StreamKey) -> Study:
    return Study((model,), key, partial(_columns, goal), kept=quantile_columns(goal))


def _mean(tally: Tally, name: str, model: Model, prefix: str) -> ResultEstimate:
    length = per(model, f"{prefix}length") if RESULTS[name].is_term else None
    value, weights = tally.ratio(prefix + name, length)
    error = tally.interval(value, weights, 0.95).std_error
    never_down = name == "availability" and value == 1
    if RESULTS[name].is_chance or (never_down and model.timeline_as(Operation).can_be_down):
        # A sample with no such event has no variance, but does not show the chance to be 0.
        error = max(error, 1 / tally.count)
    ends = tuple((value - errors * error, value + errors * error) for errors in _STANDARD_ERRORS)
    deviations = tally.deviations(weights) * math.sqrt(SCRAMBLES) / tally.count
    return ResultEstimate(value, ends, value + deviations)


def _quantile(tally: Tally, name: str, level: float) -> ResultEstimate:
    """Its ends are order statistics, which stay right where claims come in whole bills."""
    sample = tally.sample(name)
    ends = tuple(quantile_intervals(sample, level, _STANDARD_ERRORS, sample.size))
    value = ends[0][0]
    own = np.array([np.quantile(sample[first::SCRAMBLES], level) for first in range(SCRAMBLES)])
    return ResultEstimate(value, ends, value + (own - own.mean()) / math.sqrt(SCRAMBLES))
