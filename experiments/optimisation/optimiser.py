"""`optimise`: the best values for a scenario's decisions, behind the gate.

If an infinite penalty forbids the plan as written, the baseline is `inf`.
"""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, cast

from experiments.optimisation.advice import advice, edge_notes, survives_rounding
from experiments.optimisation.by_formula import check_plannable, search_by_formula
from experiments.optimisation.by_simulation import SMALLEST_BUDGET, search_by_simulation
from experiments.optimisation.evaluation import (
    CandidateResults,
    goal_columns,
    goal_of,
    quantile_columns,
)
from experiments.optimisation.goal_outcome import estimate_of, limit_notes, outcome_of
from experiments.optimisation.incumbent import Answer, Incumbent
from experiments.optimisation.marginal import with_forced_upgrades
from experiments.optimisation.optimum import STOPPED, Optimum
from experiments.optimisation.planner import UpgradePlan
from experiments.optimisation.space import changed, starting_point
from simulator.engines import default_histories
from simulator.estimation.comparison import contrast
from simulator.estimation.objective import labels, sign
from simulator.estimation.operation import idle_member_notes
from simulator.estimation.run_options import RunOptions, best_sampling
from simulator.estimation.uncertainty import uncertainty_notes
from simulator.sampling.streams import StreamKey
from simulator.scenario import LayeredScenario, Scenario, layers_of
from simulator.scenario.goal import Goal
from simulator.support.errors import InputError
from simulator.support.formatting import DECISION_DIGITS
from simulator.support.options import (
    BUDGET,
    DEFAULT_SEED,
    MAX_REPLICATIONS,
    TOLERANCE,
    DefaultBudget,
    budget_option,
    choice_option,
)
from simulator.support.results import Estimate
from simulator.support.workers import Pool
from validation.formulas import NoFormula
from validation.gate.gate import Gate, UserFormula
from validation.gate.results import Verdict

# The most histories on which an answer is simulated afresh.
_RESCORING = 1 << 18
# The default budget is cut for a fleet whose histories are long, but not below this.
_FLEET_BUDGET = 100_000
# An interval that stands in for "never" has thousands of failures in each history.
_FIRST_RUN_FOR_NEVER_REPLACE = 512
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
    at the answer. Where there is none, the search is by simulation. A `[goal]` gives the search
    another aim than the objective, or limits to keep to.

    Args:
        scenario: One with an `[optimise]` table.
        method: "auto" uses a formula where there is one; "simulation" never does.
        formula: Your own, as `validate` takes it. Only parameters may then be searched.
        tolerance: The gate's widest half-width, as a share of each term's scale.
        max_replications: The gate's budget of histories.
        budget: The histories that a search by simulation may spend. Unless it is given, it is cut
            for a fleet whose histories are long.
        seed: Of the random numbers.
        workers: The number of processes; None for every core. Results do not depend on it.

    Returns:
        The decisions and their gain. If the gate did not pass the formula, or nothing meets the
        goal's limits, `value` is None.

    Raises:
        InputError: If an option or the goal is wrong, there is nothing to search, or the scenario
            refuses every candidate.
        WorkerError: If the processes are lost.
        KeyboardInterrupt: On Ctrl-C. Its `best_so_far` is an `Optimum` marked as `stopped`, with
            the best point evaluated until then, or None if there was none yet.

    Example:
        >>> import wearcast
        >>> best = wearcast.optimise(wearcast.example("upgrade-and-pm"), tolerance=0.02)
        >>> best.decisions["pm.count"], round(best.decisions["p"], 2)
        (3, 0.76)
    """
    layered = layers_of(scenario)
    optimiser = Optimiser.of(method, Gate(formula, tolerance, max_replications, seed), budget)
    search = _SearchProgress()
    try:
        with Pool(workers) as pool:
            return _completed(optimiser.run(layered, pool, search))
    except Exception:
        raise
    except BaseException as stop:
        # Ctrl-C, or a listener to the progress that cancels. It must still stop the caller.
        stop.best_so_far = None  # type: ignore[attr-defined]
        with suppress(InputError, NoFormula):
            if stopped := optimiser.best_so_far(search):
                stop.best_so_far = stopped  # type: ignore[attr-defined]
                stop.add_note(f"Its `best_so_far` is {stopped!r}.")
        raise


def _completed(result: Optimum) -> Optimum:
    """With what only the answer to a single question needs, and a batch does not."""
    layered = result._layered
    if result.validation not in _STOPS and not layered.tables.optimise:
        raise layered.sourced.error(
            "there is nothing to search; add a table such as\n"
            '  [optimise]\n  "pm.count" = { between = [0, 6] }'
        )
    if not layered.decisions and result.value is not None:
        note = "Nothing was left to search: every path in [optimise] has been set."
        result = replace(result, notes=(*result.notes, note))
    first_segments = {
        x.path: x.options[0] for x in layered.decisions if x.keys[0] == "segment" and x.options
    }
    notes = layered.changed("[optimise]", first_segments).notes
    result = replace(result, notes=(*result.notes, *notes))
    if result.marginal:
        marginal = with_forced_upgrades(result.marginal, layered, result.decisions)
        result = replace(result, marginal=marginal)
    if result.gain is not None and result.baseline and math.isfinite(result.baseline):
        result = replace(result, gain_percent=100 * result.gain / abs(result.baseline))
    return result


@dataclass
class _SearchProgress:
    """How far a search has come."""

    begun: Optimum | None = None  # once the gate has let it begin
    incumbent: Incumbent = field(default_factory=Incumbent)


@dataclass(frozen=True)
class Optimiser:
    gate: Gate
    budget: int = BUDGET

    @classmethod
    def of(cls, method: str, gate: Gate, budget: int) -> "Optimiser":
        choice_option("method", method, ("auto", "simulation"))
        gate = replace(gate.checked(), simulation_only=method == "simulation")
        return cls(gate, budget_option("budget", budget, SMALLEST_BUDGET))

    def run(
        self, layered: LayeredScenario, pool: Pool, search: _SearchProgress | None = None
    ) -> Optimum:
        start, goal, search = starting_point(layered), goal_of(layered), search or _SearchProgress()
        self._check_decisions(layered)
        if isinstance(self.budget, DefaultBudget):
            budget = default_histories([start.model], int(self.budget), _FLEET_BUDGET, 2)
            return replace(self, budget=budget).run(layered, pool, search)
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
        if before.verdict == "pass" and before.formula is None and (layered.decisions or goal):
            raise layered.sourced.error("a search needs your formula to give the objective too")
        if not layered.decisions:
            as_written = replace(
                result,
                value=before._value,
                baseline=before._value,
                estimate=before.estimate,
                availability=before.availability,
            )
            as_written = self._under_goal(replace(as_written, gain=0.0), goal, (), pool)
            return as_written if as_written._feasible else _infeasible(result, as_written)
        search.begun, incumbent, answer = result, search.incumbent, None
        if before.verdict == "pass" and (not goal or self._by_formula(goal, start)):
            try:
                answer = search_by_formula(layered, self.gate, goal, incumbent)
            except NoFormula as obstacle:
                incumbent.forget()
                note = f"Some candidates have no formula, because of {obstacle}."
                result = replace(result, notes=(*result.notes, note))
        if answer is None:
            search.begun = result = replace(result, budget=self.budget)
            seed = self.gate.seed
            answer, spent = search_by_simulation(layered, goal, seed, self.budget, pool, incumbent)
            result = replace(result, histories=spent)
        incumbent.supersede(answer)
        result = self._confirmed(result, answer, goal, pool)
        if result.value is None:
            incumbent.forget()
        return result

    def best_so_far(self, search: _SearchProgress) -> Optimum | None:
        """What a search that was stopped has to show. It simulates nothing."""
        if not (search.begun and (best := search.incumbent.best())):
            return None
        layered, before, answer = search.begun._layered, search.begun.gates[0], best.answer
        goal, chosen = goal_of(layered), changed(layered, answer.decisions)
        result = replace(
            search.begun, stopped=True, method=answer.method, notes=(STOPPED, *search.begun.notes)
        )
        is_inside = best.at_worst < math.inf
        if best.value:
            value, verdict = best.value.mean, "no-formula"
            doubt = f"Its figure is from {best.histories:,} histories that also chose it"
            doubt += ", so it may flatter."
        else:
            verdict = "inconclusive"
            doubt = "Its figure is by a formula that the gate has not checked at this point."
            if goal:
                results = CandidateResults.by_formula(goal, chosen, self.gate)
                value, is_inside = results.value, not results.evaluation().excess.total
            else:
                value = self.gate.closed_form(chosen).value
        result = replace(result, validation=cast(Verdict, verdict))
        if not is_inside:
            return result
        doubted = replace(result, notes=(STOPPED, doubt, *search.begun.notes))
        is_comparable = result._measure == result.objective and starting_point(layered) is layered
        return replace(
            self._described(doubted, answer, goal, chosen),
            value=value,
            baseline=before._value if is_comparable else None,
            _searched=best.value,
        )

    @property
    def _fresh_histories(self) -> int:
        return min(_RESCORING, max(self.budget // 8, 4096))

    def _check_decisions(self, layered: LayeredScenario) -> None:
        own = not self.gate.simulation_only and (self.gate.formula or layered.formula is not None)
        for decision in layered.decisions:
            if own and decision.keys[0] != "parameters":
                raise layered.sourced.error(
                    f"[optimise] {decision.path}: your own formula knows only the parameters, so "
                    "only they may be searched"
                )
            if decision.is_plan:
                check_plannable(layered)

    def _confirmed(self, result: Optimum, answer: Answer, goal: Goal | None, pool: Pool) -> Optimum:
        """The gate again, at the answer, and then the goal's limits."""
        layered, before = result._layered, result.gates[0]
        start, chosen = starting_point(layered), changed(layered, answer.decisions)
        simulated = answer.method == "simulation"
        gate = replace(self.gate, simulation_only=simulated)
        if answer.ending and not simulated and chosen.model.timeline.span < math.inf:
            gate = replace(gate, first_run=_FIRST_RUN_FOR_NEVER_REPLACE)
        after = gate.check(chosen, pool, "after")
        result = replace(
            result,
            validation=after.verdict,
            gates=(before, after),
            method=answer.method,
            notes=(*result.notes, *answer.notes),
        )
        if after.verdict == "inconclusive" and goal:
            # Whether the limits are missed can be simulated, with no need of the formula.
            closest = self._under_goal(replace(result, decisions=answer.decisions), goal, (), pool)
            return result if closest._feasible else _infeasible(result, closest)
        if after.verdict in _STOPS:
            return result
        optimum = replace(
            self._described(result, answer, goal, chosen),
            value=after.formula,
            baseline=before.formula,
            estimate=after.estimate,
            availability=after.availability,
        )
        pair = None
        if simulated:
            optimum, pair = self._rescored(optimum, start, chosen, goal, pool)
        optimum = self._under_goal(optimum, goal, answer.binding, pool, pair)
        if not optimum._feasible:
            return _infeasible(result, optimum)
        return _with_gain(optimum, goal.sign if goal else sign(chosen.model), start is layered)

    def _described(
        self, result: Optimum, answer: Answer, goal: Goal | None, chosen: LayeredScenario
    ) -> Optimum:
        layered, model, plan = result._layered, chosen.model, answer.plan
        if not plan and any(decision.is_plan for decision in layered.decisions):
            upgrades = [instant for instant in model.plan if instant.upgrade]
            plan = UpgradePlan(tuple(x.time for x in upgrades), tuple(x.overhaul for x in upgrades))
        notes = [*edge_notes(layered, answer), *idle_member_notes(model)]
        if not (can_round := survives_rounding(layered, answer, self.gate, goal)):
            jumps = "goal or its limits" if goal else "cost"
            notes.append(f"The best lies at a jump in the {jumps}: do not round the decisions.")
        notes += [warning for warning in chosen.warnings if warning not in layered.warnings]
        return replace(
            result,
            decisions=answer.decisions,
            advice=tuple(advice(layered, answer, model)),
            _digits=DECISION_DIGITS if can_round else None,
            marginal=answer.marginal,
            plan=plan,
            notes=(*result.notes, *notes),
        )

    def _rescored(
        self,
        result: Optimum,
        start: LayeredScenario,
        answer: LayeredScenario,
        goal: Goal | None,
        pool: Pool,
    ) -> tuple[Optimum, list[CandidateResults]]:
        """Selection biases a winner's score, so it meets the baseline again on fresh streams.

        The same run assesses the baseline and the winner under any goal.
        """
        models = {"as written": start.model, "the answer": answer.model}
        sampling = "sobol" if goal else best_sampling(list(models.values()))
        comparison, tally = contrast(
            start,
            models,
            RunOptions(self._fresh_histories),
            StreamKey(self.gate.seed, sampling, "rescoring"),
            pool,
            partial(goal_columns, goal) if goal else None,
            quantile_columns(goal) if goal else (),
        )
        versions = enumerate((start, answer))
        pair = (
            [CandidateResults.of_tally(goal, x, tally, f"{i}.") for i, x in versions]
            if goal
            else []
        )
        written, winner = comparison.policies.values()
        saving = -sign(start.model) * winner.difference.mean + 0.0
        half = winner.difference.half_width
        gain = Estimate(saving, winner.difference.std_error, saving - half, saving + half)
        rescored = replace(
            result,
            value=winner.estimate.mean,
            baseline=written.estimate.mean,
            estimate=winner.estimate,
            availability=winner.availability,
            gain_estimate=gain,
            notes=(*result.notes, *comparison.notes),
        )
        return rescored, pair

    def _by_formula(self, goal: Goal, layered: LayeredScenario) -> CandidateResults | None:
        with suppress(NoFormula):
            return CandidateResults.by_formula(goal, layered, self.gate)
        return None

    def _under_goal(
        self,
        result: Optimum,
        goal: Goal | None,
        binding: Collection[str],
        pool: Pool,
        pair: list[CandidateResults] | None = None,
    ) -> Optimum:
        """The optimum restated in the terms of any goal: by formula, or on fresh histories.

        The `pair` is the baseline and the answer, if they have been assessed already.
        """
        if goal is None:
            return result
        start = starting_point(result._layered)
        key = StreamKey(self.gate.seed, "sobol", "rescoring")
        chosen = changed(result._layered, result.decisions) if result.decisions else start
        simulated = result.validation != "pass" or not self._by_formula(goal, start)

        def results(layered: LayeredScenario) -> CandidateResults:
            exact = None if simulated else self._by_formula(goal, layered)
            return exact or CandidateResults.by_simulation(
                goal, layered, key, self._fresh_histories, pool
            )

        pair = pair or [results(each) for each in (start, chosen)[: 1 + bool(result.decisions)]]
        written, answer = pair[0], pair[-1]
        outcome = outcome_of(answer, written, binding, simulated=simulated)
        if not outcome.feasible:
            return replace(result, goal=outcome)
        answer.require_finite(answer.value)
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


def _infeasible(result: Optimum, closest: Optimum) -> Optimum:
    """Nothing meets the limits, so only the goal's account of the `closest` is kept."""
    return replace(result, goal=closest.goal)


def _with_gain(result: Optimum, to_cost: float, allowed: bool) -> Optimum:
    """`allowed` is whether the scenario as written was a plan that could be carried out."""
    assert result.value is not None and result.baseline is not None
    if not allowed or (result.goal and not math.isfinite(result.baseline)):
        return replace(result, baseline=to_cost * math.inf, gain=math.inf, gain_estimate=None)
    result = replace(result, gain=to_cost * (result.baseline - result.value) + 0.0)
    if result.gain_estimate and result.gain_estimate.low <= 0 <= result.gain_estimate.high:
        note = "The gain over the scenario as written cannot be told from zero."
        return replace(result, notes=(*result.notes, note))
    return result
