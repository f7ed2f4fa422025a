"""An optimum's figures, restated as those of its `[goal]`."""

import math
from collections.abc import Collection
from dataclasses import replace

from experiments.optimisation.figures import formula_figures, simulated_figures
from experiments.optimisation.goal_outcome import Assessed, estimate_of, limit_notes, outcome_of
from experiments.optimisation.optimum import Optimum
from experiments.optimisation.space import changed, starting_point
from simulator.sampling.streams import StreamKey
from simulator.scenario import LayeredScenario
from simulator.scenario.goal import Goal
from simulator.support.workers import Pool
from validation.gate.gate import Gate


def _has_formula(goal: Goal, layered: LayeredScenario, gate: Gate) -> bool:
    """Whether a formula that passed the gate gives every result that the goal uses."""
    return formula_figures(goal.results, layered.model, gate.closed_form(layered)) is not None


def _under_goal(
    result: Optimum, goal: Goal, binding: Collection[str], size: int, pool: Pool
) -> Optimum:
    """With no formula for the goal, the answer and the baseline share `size` fresh histories."""
    start, gate = starting_point(result._layered), result._gate
    chosen = changed(result._layered, result.decisions) if result.decisions else start
    simulated = result.validation != "pass" or not _has_formula(goal, start, gate)

    def assessed(layered: LayeredScenario) -> Assessed:
        figures = None
        if not simulated:
            figures = formula_figures(goal.results, layered.model, gate.closed_form(layered))
        if figures is None:
            stream_key = StreamKey(gate.seed, "sobol", "rescoring")
            figures = simulated_figures(goal.results, layered.model, stream_key, size, pool)
        return Assessed(goal, layered, figures)

    written = assessed(start)
    answer = assessed(chosen) if result.decisions else written
    outcome = outcome_of(answer, written, binding, simulated=simulated)
    if not outcome.feasible:
        return replace(result, goal=outcome)
    if not math.isfinite(answer.value):
        raise chosen.place.error("is not a finite number", "goal", goal.direction)
    result = replace(
        result,
        goal=outcome,
        binding=tuple(check.limit for check in outcome.limits if check.binds),
        value=answer.value,
        baseline=written.value,
        notes=(*result.notes, *limit_notes(outcome)),
    )
    if not (simulated and result.decisions):
        return result
    lead = goal.sign * (written.value - answer.value) + 0.0
    leads = goal.sign * (written.replicates - answer.replicates)
    return replace(result, gain_estimate=estimate_of(lead, leads))
