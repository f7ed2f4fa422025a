"""What `optimise` reports."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from experiments.optimisation.advice import NEVER
from experiments.optimisation.evaluation import goal_of
from experiments.optimisation.goal_outcome import GoalOutcome, shortfall
from experiments.optimisation.marginal import MarginalAnalysis
from experiments.optimisation.planner import UpgradePlan
from experiments.optimisation.space import changed
from simulator.estimation.hazard import hazard_picture
from simulator.scenario import LayeredScenario, Scenario, layers_of, scenario_of
from simulator.support import formatting
from simulator.support.errors import InputError
from simulator.support.results import Estimate, Objective, Result, Tabular, frame
from validation.gate.gate import Gate
from validation.gate.results import Validation, Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from simulator.plotting.optima import Profile

STOPPED = "The search was stopped before its end, so this is not the optimum."


@dataclass(frozen=True, kw_only=True, repr=False)
class Optimum(Result, Tabular):
    """What `optimise` found.

    Nothing is recommended after a fail or an inconclusive at the gate, or if nothing meets the
    limits of a `[goal]`.

    Attributes:
        name: The scenario's name.
        currency: Its label for money.
        time_unit: Its label for time.
        notes: What a reader should know before trusting the figures.
        objective: "cost", "profit" or "cost_rate".
        decisions: The best value for each path. Empty if nothing is recommended.
        value: The expected objective with them, or the goal's value. None if nothing is
            recommended.
        baseline: That of the scenario as written.
        gain: Over the baseline; above 0 is better.
        gain_percent: The gain as a percentage of the baseline's size, unless that is 0 or infinite.
        gain_estimate: The gain with its interval, after a search by simulation.
        estimate: The objective, simulated at the answer on random numbers that no search saw.
        availability: Of a machine, likewise, in an `[operation]`.
        method: "marginal-analysis", "upgrade-planner", "global-search" or "simulation".
        validation: The gate's last verdict.
        advice: The answer's name, if it has one, such as "buy new".
        marginal: What each upgrade gains on its own, if that is how they were chosen.
        plan: The system upgrades, if their times were searched.
        budget: The histories that a search by simulation could spend.
        histories: Those that it did spend.
        gates: The gate's results, before the search and at its answer.
        seed: Of the random numbers.
        goal: The scenario's `[goal]`, if it has one, and how the answer stands against it.
        binding: The goal's limits that bind, as they are written.
        stopped: Whether the search was stopped early. If so, `decisions` and `value` are only those
            of its best point so far that keeps the limits, and nothing has confirmed them. There is
            no gain, estimate or `goal`, and the `validation` of a formula is "inconclusive".

    Example:
        >>> import wearcast
        >>> best = wearcast.optimise(wearcast.example("mechatronic"), tolerance=0.02)
        >>> round(best.value), round(best.gain_percent, 1)
        (1396, 7.2)
    """

    objective: Objective
    decisions: dict[str, Any] = field(default_factory=dict)
    value: float | None = None
    baseline: float | None = None
    gain: float | None = None
    gain_percent: float | None = None
    gain_estimate: Estimate | None = None
    estimate: Estimate | None = None
    availability: Estimate | None = None
    method: str | None = None
    validation: Verdict
    advice: tuple[str, ...] = ()
    marginal: MarginalAnalysis | None = None
    plan: UpgradePlan | None = None
    budget: int | None = None
    histories: int | None = None
    gates: tuple[Validation, ...]
    seed: int
    goal: GoalOutcome | None = None
    binding: tuple[str, ...] = ()
    stopped: bool = False
    _layered: LayeredScenario = field(repr=False, compare=False)
    _gate: Gate = field(repr=False, compare=False)
    _digits: int | None = formatting.DECISION_DIGITS  # to print the decisions with; None for all
    _searched: Estimate | None = None  # `value` with its interval, from a search that was stopped

    @property
    def _feasible(self) -> bool:
        return self.goal is None or self.goal.feasible

    @property
    def _obstacle(self) -> str:
        """Why nothing is recommended."""
        if self.stopped:
            return "No point that was evaluated until then is known to meet the limits."
        if self.goal and not self.goal.feasible:
            return shortfall(self.goal, searched=self.method is not None)
        return self.gates[-1].message

    @property
    def _measure(self) -> Objective:
        """What `value` is called. A goal's own expression is no sum of money."""
        goal = goal_of(self._layered)
        return formatting.GOAL_VALUE if goal and goal.program else self.objective

    @property
    def scenario(self) -> Scenario:
        """The scenario with the decisions made. Raises InputError if nothing is recommended."""
        if self.value is None:
            raise self._layered.sourced.error(f"nothing is recommended. {self._obstacle}")
        return scenario_of(changed(self._layered, self.decisions))

    def _summary(self) -> str:
        if self.stopped:
            best = "no point that meets the limits" if self.value is None else self.decisions
            return f"{self.name!r}: stopped, and not the optimum; so far {best}"
        if self.value is None:
            why = f"the gate says {self.validation}" if self._feasible else "the limits are not met"
            return f"{self.name!r}: nothing is recommended, since {why}"
        value = formatting.amount(self, self._measure, formatting.money(self.value))
        decisions = formatting.count(len(self.decisions), "decision")
        objective = formatting.objective_name(self._measure)
        if self.goal and self.goal._is_time_down:
            objective, value = formatting.TIME_DOWN, formatting.scientific(1 - self.value)
        return f"{self.name!r}: {objective} {value}, with {decisions}"

    def to_frame(self) -> "DataFrame":
        """The decisions as a table.

        Returns:
            A row for each, with its `path` and `value`.
        """
        rows = ({"path": path, "value": value} for path, value in self.decisions.items())
        return frame(rows).reindex(columns=["path", "value"])

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the upgrade plan, or else the objective along each of the first six decisions.

        Under a `[goal]` it is the goal's value, drawn where the limits are met. If nothing is
        recommended or was searched, it is the gate's picture.

        Args:
            ax: A panel to draw on, for a plan or a single decision. By default a new figure is
                made.

        Returns:
            The matplotlib figure.

        Raises:
            InputError: If `ax` is given for several decisions.
        """
        from simulator.plotting import optima

        if self.value is None or not self.decisions:
            return self.gates[-1].plot(ax)
        if self.plan:
            model = layers_of(self.scenario).model
            counts = self.plan.by_count if ax is None else ()
            return optima.upgrade_plan(
                self,
                self.plan.times,
                model.overhaul_times,
                self.plan.at_overhaul,
                float(model.age.quantile(0.5)),
                model.timeline.span,
                {each.upgrades: each.cost for each in counts},
                ax,
            )
        if ax is not None and len(self.decisions) > 1:
            raise InputError("`ax` is one panel, but each decision needs its own; leave it out")
        if self.goal and self.goal._is_time_down:
            lost = [replace(x, objectives=[1 - y for y in x.objectives]) for x in self._profiles]
            return optima.profiles(self, formatting.TIME_DOWN, lost, 1 - self.value, ax)
        return optima.profiles(self, self._measure, self._profiles, self.value, ax)

    def plot_hazard(self, ax: "Axes | None" = None) -> "Figure":
        """Draw each component's failure rate over time, with the best plan and with none.

        It is the rate of a component that has not failed yet.

        Args:
            ax: A panel to draw on. By default a new figure is made.

        Returns:
            The matplotlib figure.

        Raises:
            InputError: If nothing is recommended, or the scenario has no component.
        """
        return hazard_picture(self, layers_of(self.scenario).model, {}, ax)

    @cached_property
    def _profiles(self) -> list["Profile"]:
        from experiments.optimisation.profiles import profiles

        simulated, never_replace = bool(self.budget), NEVER in self.advice
        return profiles(self._layered, self.decisions, self._gate, simulated, never_replace)
