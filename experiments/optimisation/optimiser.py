"""`optimise`: the best values for a scenario's decisions, behind the gate."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from experiments.optimisation.advice import advice, edge_notes, survives_rounding
from experiments.optimisation.by_formula import Answer, check_plannable, search_by_formula
from experiments.optimisation.by_simulation import BUDGET, SMALLEST_BUDGET, search_by_simulation
from experiments.optimisation.marginal import MarginalAnalysis
from experiments.optimisation.planner import UpgradePlan
from experiments.optimisation.space import changed, starting_point
from simulator.estimation.comparison import contrast
from simulator.estimation.objective import labels, sign
from simulator.estimation.run_options import RunOptions, best_sampling
from simulator.estimation.uncertainty import uncertainty_notes
from simulator.sampling.streams import StreamKey
from simulator.scenario import LayeredScenario, Scenario, layers_of, scenario_of
from simulator.support.options import DEFAULT_SEED, choice_option, whole_option
from simulator.support.results import Estimate, Objective, Result, frame
from simulator.support.workers import Pool
from validation.formulas import NoFormula
from validation.gate.gate import MAX_REPLICATIONS, TOLERANCE, Gate, UserFormula
from validation.gate.results import Validation, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_RESCORING = 1 << 18
_STOPS = ("fail", "inconclusive")


@dataclass(frozen=True, kw_only=True)
class Optimum(Result):
    """After a fail or an inconclusive at the gate there are no decisions, and no value."""

    objective: Objective
    decisions: dict[str, Any] = field(default_factory=dict)
    value: float | None = None
    baseline: float | None = None  # the scenario as written
    gain: float | None = None  # over the baseline; above 0 is better
    gain_estimate: Estimate | None = None  # after a search by simulation
    estimate: Estimate | None = None  # simulated at the answer, on streams that no search saw
    method: str | None = None
    validation: Verdict
    advice: tuple[str, ...] = ()
    marginal: MarginalAnalysis | None = None
    plan: UpgradePlan | None = None
    budget: int | None = None
    histories: int | None = None  # of the budget, spent
    gates: tuple[Validation, ...]  # before the search, and at its answer
    seed: int
    _layered: LayeredScenario = field(repr=False, compare=False)
    _gate: Gate = field(repr=False, compare=False)
    _digits: int | None = 5  # to print the decisions with; None for all

    @property
    def scenario(self) -> Scenario:
        """The scenario with the decisions made."""
        if self.value is None:
            raise self._layered.place.error(f"nothing is recommended. {self.gates[-1].message}")
        return scenario_of(changed(self._layered, self.decisions))

    def to_frame(self) -> "DataFrame":
        """A row for each decision."""
        return frame({"path": path, "value": value} for path, value in self.decisions.items())

    def plot(self) -> "Figure":
        """The upgrade plan, or else the objective along each decision."""
        from experiments.optimisation import pictures

        if self.value is None or not self.decisions:
            return self.gates[-1].plot()
        if self.plan:
            return pictures.upgrade_plan(self, self.plan, layers_of(self.scenario).model)
        return pictures.profiles(self, self._layered, self._gate)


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
    """Search the paths in `[optimise]`: by formula if there is one, else by simulation.

    `formula`, `tolerance` and `max_replications` are the gate's. `budget` is the number of
    histories that a search by simulation may spend.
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
        return replace(result, notes=(*result.notes, note))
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
