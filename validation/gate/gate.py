"""The gate: each term of a formula against plain sampling that uses no formula."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real as Number
from typing import TypeAlias

from simulator.estimation.objective import labels, per
from simulator.estimation.uncertainty import uncertainty_notes
from simulator.sampling.streams import StreamKey
from simulator.scenario import LayeredScenario, Scenario, layers_of
from simulator.support import formatting
from simulator.support.errors import InputError
from simulator.support.options import DEFAULT_SEED, seed_option, whole_option
from simulator.support.workers import Pool
from validation.formulas import ClosedForm, NoFormula, evaluate
from validation.gate.results import TermCheck, Validation, Verdict
from validation.gate.trial import FEWEST, OWN_TERM, Trial, relative_width

# A user's closed form: from the scenario's parameters, by name, to its objective.
UserFormula: TypeAlias = Callable[[dict[str, float]], float]

TOLERANCE = 0.005
MAX_REPLICATIONS = 50_000_000


def validate(
    scenario: Scenario,
    *,
    formula: UserFormula | None = None,
    tolerance: float = TOLERANCE,
    max_replications: int = MAX_REPLICATIONS,
    seed: int = DEFAULT_SEED,
    workers: int | None = 1,
) -> Validation:
    """Check the scenario's closed form: `formula`, else its `[formula]`, else the built-in one.

    `formula` takes a dict of the scenario's parameters and returns the objective.
    """
    layered = layers_of(scenario)
    gate = Gate(formula, tolerance, max_replications, seed).checked()
    with Pool(workers) as pool:
        result = gate.check(layered, pool)
    return replace(result, notes=tuple(uncertainty_notes([layered.model], requested=False)))


def closed_form(scenario: Scenario) -> ClosedForm:
    """The built-in formula, unchecked. Raises NoFormula where there is none."""
    return evaluate(layers_of(scenario).model)


@dataclass(frozen=True)
class Gate:
    formula: UserFormula | None = None
    tolerance: float = TOLERANCE
    max_replications: int = MAX_REPLICATIONS
    seed: int = DEFAULT_SEED
    # For a search by simulation: only the engines are checked, against each other.
    withheld: bool = False

    def checked(self) -> "Gate":
        if not (isinstance(self.tolerance, Number) and 1e-9 < self.tolerance < math.inf):
            raise InputError(f"tolerance = {self.tolerance}: must be above 0, such as {TOLERANCE}")
        budget = whole_option("max_replications", self.max_replications, 2)
        return replace(self, max_replications=budget, seed=seed_option(self.seed))

    def own_value(self, layered: LayeredScenario) -> float | None:
        """What the user's closed form gives, if there is one."""
        if self.formula is None:
            return layered.formula
        value = self.formula(dict(layered.tables.parameters))
        if not (isinstance(value, Number) and math.isfinite(value)):
            raise layered.place.error(f"the formula returned {value!r}; it must be a finite number")
        return float(value)

    def closed_form(self, layered: LayeredScenario) -> ClosedForm:
        if self.withheld:
            raise NoFormula
        own = self.own_value(layered)
        return evaluate(layered.model) if own is None else ClosedForm(own, {OWN_TERM: own}, 0.0)

    def check(self, layered: LayeredScenario, pool: Pool, purpose: str = "") -> Validation:
        """Checks with different purposes use independent streams."""
        stream_key = StreamKey(self.seed, "plain", f"gate/{purpose}")
        trial = Trial(layered.model, pool, stream_key, self.tolerance, self.max_replications)
        form = None
        checks: list[TermCheck] = []
        try:
            form = self.closed_form(layered)
        except NoFormula as obstacle:
            verdict: Verdict = "no-formula"
            message = (
                "No formula was used." if self.withheld else f"There is no formula for {obstacle}."
            )
            trial.sample(trial.pilot_size if self.withheld else trial.usual_size)
        else:
            verdict, checks = trial.judge(form)
            message = self._explain(verdict, checks, trial.tally.count)
            if verdict == "inconclusive" and form.relative_error > self.tolerance:
                message = (
                    f"The formula could be computed only to {form.relative_error:.1g} of its "
                    "size. Use --method simulation to optimise without it."
                )
        if trial.difference:
            verdict, message = "fail", f"The two engines differ: {trial.difference}."
        return Validation(
            **labels(layered),
            verdict=verdict,
            message=message,
            objective=layered.model.objective,
            formula=form.value if form else None,
            estimate=trial.tally.estimate(OWN_TERM, 0.95, per(layered.model)),
            checks=tuple(checks),
            tolerance=self.tolerance,
            replications=trial.tally.count,
            replayed=trial.replayed,
            seed=self.seed,
        )

    def _explain(self, verdict: Verdict, checks: Sequence[TermCheck], histories: int) -> str:
        if verdict == "pass":
            within = formatting.percent(self.tolerance)
            return f"The formula agrees with the simulation, to {within} of each term's scale."
        names = [formatting.term_name(check.term) for check in checks if check.verdict == verdict]
        terms = ", ".join(names[:5]) + (" and more" if len(names) > 5 else "")
        if verdict == "fail":
            return f"The formula disagrees with the simulation, twice over, in: {terms}."
        if histories < FEWEST:
            return f"{histories} histories cannot make a pass; raise --max-replications."
        needed = 1.1 * max(map(relative_width, checks))
        step = 10 ** (math.floor(math.log10(needed)) - 1) if 0 < needed < math.inf else 0
        advice = f", or accept --tolerance {math.ceil(needed / step) * step:.2g}" if step else ""
        return (
            f"{histories:,} histories could not settle: {terms}. Raise --max-replications{advice}."
        )
