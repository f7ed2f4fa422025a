"""`optimise`: the best values for a scenario's decisions, behind the gate."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from experiments.optimisation.advice import advice, edge_notes, survives_rounding
from experiments.optimisation.by_formula import Answer, check_plannable, search_by_formula
from experiments.optimisation.by_simulation import BUDGET, SMALLEST_BUDGET, search_by_simulation
from experiments.optimisation.marginal import with_losses
from experiments.optimisation.optimum import Optimum
from experiments.optimisation.planner import UpgradePlan
from experiments.optimisation.space import changed, starting_point
from simulator.estimation.comparison import contrast
from simulator.estimation.objective import labels, sign
from simulator.estimation.run_options import RunOptions, best_sampling
from simulator.estimation.uncertainty import uncertainty_notes
from simulator.sampling.streams import StreamKey
from simulator.scenario import LayeredScenario, Scenario, layers_of
from simulator.support.options import DEFAULT_SEED, choice_option, whole_option
from simulator.support.results import Estimate
from simulator.support.workers import Pool
from validation.formulas import NoFormula
from validation.gate.gate import MAX_REPLICATIONS, TOLERANCE, Gate, UserFormula

_RESCORING = 1 << 18
_STOPS = ("fail", "inconclusive")


def optimise(
    scenario: Scenario,
    *,
    method: Literal["auto", "simulation"] = "auto",
    formula: UserFormula | None = None,
    tolerance: float = TOLERANCE,
    max_replications: int = MAX_REPLICATIONS,
    budget: int = BUDGET,
    seed: int = DEFAULT_SEED,
    workers: int | None = 1,
) -> Optimum:
    """Find the best values for the paths in `[optimise]`.

    A formula is searched once the gate has checked it against the simulation, and is checked again
    at the answer. Where there is none, the search is by simulation.

    Args:
        scenario: One with an `[optimise]` table.
        method: "auto" uses a formula where there is one; "simulation" never does.
        formula: Your own, as `validate` takes it. Only parameters may then be searched.
        tolerance: The gate's widest half-width, as a share of each term's scale.
        max_replications: The gate's budget of histories.
        budget: The histories that a search by simulation may spend.
        seed: Of the random numbers.
        workers: The number of processes; None for every core. Results do not depend on it.

    Returns:
        The decisions and their gain. If the gate did not pass the formula, `value` is None.

    Raises:
        InputError: If an option is wrong, there is nothing to search, or a range holds values that
            the scenario does not allow.
        WorkerError: If the processes are lost.

    Example:
        >>> import wearcast
        >>> best = wearcast.optimise(wearcast.example("upgrade-and-pm"), tolerance=0.02)
        >>> best.decisions["pm.count"], round(best.decisions["p"], 2)
        (3, 0.76)
    """
    layered = layers_of(scenario)
    optimiser = Optimiser.of(method, Gate(formula, tolerance, max_replications, seed), budget)
    with Pool(workers) as pool:
        result = optimiser.run(layered, pool)
    if result.value is not None and not layered.tables.optimise:
        raise layered.place.error(
            "there is nothing to search; add a table such as\n"
            '  [optimise]\n  "pm.count" = { between = [0, 6] }'
        )
    if not layered.decisions and result.value is not None:
        note = "Nothing was left to search: every path in [optimise] has been set."
        result = replace(result, notes=(*result.notes, note))
    if result.marginal:
        marginal = with_losses(result.marginal, layered, result.decisions)
        result = replace(result, marginal=marginal)
    if result.gain is not None and result.baseline and math.isfinite(result.baseline):
        result = replace(result, gain_percent=100 * result.gain / abs(result.baseline))
    return result


@dataclass(frozen=True)
class Optimiser:
    gate: Gate
    budget: int = BUDGET

    @classmethod
    def of(cls, method: str, gate: Gate, budget: int) -> "Optimiser":
        choice_option("method", method, ("auto", "simulation"))
        gate = replace(gate.checked(), withheld=method == "simulation")
        return cls(gate, whole_option("budget", budget, SMALLEST_BUDGET))

    def run(self, layered: LayeredScenario, pool: Pool) -> Optimum:
        start = starting_point(layered)
        self._check_decisions(layered)
        before = self.gate.check(start, pool, "before")
        result = Optimum(
            **labels(layered),
            objective=before.objective,
            validation=before.verdict,
            gates=(before,),
            seed=self.gate.seed,
            notes=tuple(uncertainty_notes([start.model], requested=False)),
            _layered=layered,
            _gate=self.gate,
        )
        if before.verdict in _STOPS:
            return result
        if not layered.decisions:
            value = before.estimate.mean if before.formula is None else before.formula
            return replace(result, value=value, baseline=value, gain=0.0, estimate=before.estimate)
        if before.verdict == "pass":
            try:
                answer = search_by_formula(layered, self.gate.own_value)
            except NoFormula as obstacle:
                note = f"Some candidates have no formula, because of {obstacle}."
                result = replace(result, notes=(*result.notes, note))
            else:
                return self._confirmed(result, answer, start is layered, pool)
        answer, spent = search_by_simulation(layered, self.gate.seed, self.budget, pool)
        result = replace(result, budget=self.budget, histories=spent)
        return self._confirmed(result, answer, start is layered, pool)

    def _check_decisions(self, layered: LayeredScenario) -> None:
        own = not self.gate.withheld and (self.gate.formula or layered.formula is not None)
        for decision in layered.decisions:
            if own and decision.keys[0] != "parameters":
                raise layered.place.error(
                    f"[optimise] {decision.path}: your own formula knows only the parameters, so "
                    "only they may be searched"
                )
            if decision.is_plan:
                check_plannable(layered)

    def _confirmed(self, result: Optimum, answer: Answer, allowed: bool, pool: Pool) -> Optimum:
        """The gate again, at the answer. `allowed` is whether the plan as written was."""
        layered, before = result._layered, result.gates[0]
        there = changed(layered, answer.decisions)
        model, simulated = there.model, answer.method == "simulation"
        after = replace(self.gate, withheld=simulated).check(there, pool, "after")
        result = replace(
            result, validation=after.verdict, gates=(before, after), method=answer.method
        )
        if after.verdict in _STOPS:
            return result
        plan = answer.plan
        if simulated and any(decision.is_plan for decision in layered.decisions):
            upgrades = [instant for instant in model.plan if instant.upgrade]
            plan = UpgradePlan(tuple(x.time for x in upgrades), tuple(x.overhaul for x in upgrades))
        notes = [*edge_notes(layered, answer)]
        if not (rounds := survives_rounding(layered, answer, self.gate)):
            notes.append("The best lies at a jump in the cost: do not round the decisions.")
        notes += [warning for warning in there.warnings if warning not in layered.warnings]
        result = replace(
            result,
            decisions=answer.decisions,
            value=after.formula,
            baseline=before.formula,
            estimate=after.estimate,
            advice=tuple(advice(layered, answer, model)),
            _digits=5 if rounds else None,
            marginal=answer.marginal,
            plan=plan,
            notes=(*result.notes, *notes),
        )
        if simulated:
            result = self._rescored(result, starting_point(layered), there, pool)
        if not allowed:
            return replace(result, baseline=math.inf, gain=math.inf, gain_estimate=None)
        assert result.value is not None and result.baseline is not None
        return replace(result, gain=sign(model) * (result.baseline - result.value) + 0.0)

    def _rescored(
        self, result: Optimum, start: LayeredScenario, answer: LayeredScenario, pool: Pool
    ) -> Optimum:
        """A winner's own score flatters it, so it meets the baseline again on fresh streams."""
        models = {"as written": start.model, "the answer": answer.model}
        stream_key = StreamKey(self.gate.seed, best_sampling(list(models.values())), "rescoring")
        options = RunOptions(min(_RESCORING, max(self.budget // 8, 4096)))
        comparison = contrast(start, models, options, stream_key, pool)
        written, found = comparison.policies.values()
        saving, half = -sign(start.model) * found.difference.mean + 0.0, found.difference.half_width
        gain = Estimate(saving, found.difference.std_error, saving - half, saving + half)
        notes = list(comparison.notes)
        if gain.low <= 0 <= gain.high:
            notes.append("The gain over the scenario as written cannot be told from zero.")
        return replace(
            result,
            value=found.estimate.mean,
            baseline=written.estimate.mean,
            estimate=found.estimate,
            gain_estimate=gain,
            notes=(*result.notes, *notes),
        )
