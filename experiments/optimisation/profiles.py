"""The objective along each decision, with the others at their best."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from experiments.optimisation.axes import Axis, Continuous, Options
from experiments.optimisation.evaluation import CLEARLY_BROKEN, CandidateResults, goal_of
from experiments.optimisation.space import Space, changed
from simulator.engines import default_histories
from simulator.estimation.run_options import RunOptions
from simulator.estimation.simulation import measure
from simulator.plotting.optima import Profile
from simulator.sampling.streams import StreamKey
from simulator.scenario import LayeredScenario
from simulator.scenario.decisions import Decision
from simulator.scenario.goal import Goal
from simulator.support.errors import InputError
from simulator.support.workers import Pool
from validation.formulas import NoFormula
from validation.gate.gate import Gate

_MOST_PANELS = 6
_HISTORIES = 8192


def _value(gate: Gate, goal: Goal | None, layered: LayeredScenario, simulated: bool) -> float:
    """The objective, or the goal's value; not a number where that clearly breaks a limit."""
    stream_key, size = (
        StreamKey(gate.seed, "sobol"),
        default_histories([layered.model], _HISTORIES, 64, 4),
    )
    if goal is None:
        if simulated:
            return measure(layered, RunOptions(size), stream_key, Pool()).estimate.mean
        return gate.closed_form(layered).value
    if simulated:
        results = CandidateResults.by_simulation(goal, layered, stream_key, size, None)
    else:
        results = CandidateResults.by_formula(goal, layered, gate)
    evaluation = results.evaluation(CLEARLY_BROKEN)
    return math.nan if evaluation.excess.total else goal.sign * evaluation.score.cost


def profiles(
    layered: LayeredScenario,
    decisions: Mapping[str, Any],
    gate: Gate,
    simulated: bool,
    never_replace: bool,
) -> list[Profile]:
    def value_at(path: str, value: Any) -> float:
        try:
            return _value(gate, goal, changed(layered, {**decisions, path: value}), simulated)
        except (InputError, NoFormula):
            return math.nan

    space, goal, panels = Space.of(layered, layered.decisions[:_MOST_PANELS]), goal_of(layered), []
    for decision, axis in zip(space.decisions, space.axes, strict=True):
        # The long interval that stands in for "never" is not marked as the best.
        best = math.inf if never_replace and decision.is_interval else decisions[decision.path]
        values = _values(decision, axis, best)
        profile = Profile(
            label=_label(decision, layered.tables.time_unit),
            values=values,
            objectives=[value_at(decision.path, value) for value in values],
            best=best,
            named=isinstance(axis, Options),
            smooth=isinstance(axis, Continuous),
        )
        panels.append(profile)
    return panels


def _values(decision: Decision, axis: Axis, best: Any) -> list[Any]:
    if not isinstance(axis, Continuous):
        return axis.spread(16)
    if not decision.is_interval:
        return axis.scan(best, 41)
    top = min(axis.high, 150 * axis.scale)
    if 0 < best < math.inf:
        top = 4 * best if axis.endless else min(axis.high, 4 * best)
    # A rate soars as the interval nears 0, and would flatten the rest of the curve.
    low = max(axis.low, top / 16) if best > 0 else axis.low
    values = np.linspace(low, max(top, 2 * axis.low), 61).tolist()
    # A limit may end the curve at the best.
    return sorted({*values, best}) if low < best < top else list(values)


def _label(decision: Decision, time_unit: str) -> str:
    label = decision.path.removeprefix("component.").replace(".upgrade.", ": upgrade ")
    times = ("replacement.interval", "warranty.length", "asset.age", "screening.duration")
    return f"{label} ({time_unit})" if time_unit and decision.path in times else label
