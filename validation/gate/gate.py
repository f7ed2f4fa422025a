"""The gate: each term of a formula against a simulation that uses no formula."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real as Number
from typing import Any, TypeAlias

import numpy as np

from simulator.engines import default_histories
from simulator.estimation.objective import labels, per, sign
from simulator.estimation.uncertainty import uncertainty_notes
from simulator.sampling.streams import StreamKey
from simulator.scenario import LayeredScenario, Scenario, layers_of
from simulator.support.errors import InputError, suggest
from simulator.support.options import (
    DEFAULT_SEED,
    MAX_REPLICATIONS,
    TOLERANCE,
    DefaultBudget,
    budget_option,
    option,
    seed_option,
)
from simulator.support.progress import progress
from simulator.support.workers import Pool
from validation.formulas import ClosedForm, NoFormula, evaluate, term_names
from validation.formulas.result import AVAILABILITY, FAILURES
from validation.gate import messages
from validation.gate.results import TermCheck, Validation, Verdict
from validation.gate.sequential import CONFIDENCE, FIRST_RUN, SequentialTest
from validation.gate.terms import OBJECTIVE

# A sweep has the first of these that any of its points has.
_WORST_FIRST = ("fail", "inconclusive", "no-formula", "pass")
# From the scenario's parameters, by name, to its objective, or to its terms by name.
UserFormula: TypeAlias = Callable[[dict[str, float]], float | Mapping[str, float]]


def validate(
    scenario: Scenario,
    *,
    formula: UserFormula | None = None,
    sweep: bool = False,
    tolerance: float = TOLERANCE,
    max_replications: int = MAX_REPLICATIONS,
    seed: int = DEFAULT_SEED,
    workers: int | None = 1,
) -> Validation:
    """Check a closed form against the simulation, term by term.

    Args:
        scenario: What to check it on.
        formula: Your own, which takes a dict of the scenario's parameters. It returns the
            objective, or a dict of terms named as in `closed_form`, as costs; `failures` stands for
            all components together. In an `[operation]` the dict may give `availability`, too or
            alone. Default: the scenario's `[formula]`, else the built-in one.
        sweep: Check every point of the scenario's `[sweep]`, with the error rate held over all.
        tolerance: The widest half-width that may pass, as a share of each term's scale.
        max_replications: The longest run, at each point. The default is cut for a fleet whose
            histories are long.
        seed: Of the random numbers.
        workers: Processes to use; None for all cores. The result does not depend on it.

    Returns:
        The verdict, with each term's formula and simulated value.

    Raises:
        InputError: If an option or a point of the sweep cannot be used, if there is no sweep to
            check, or if the formula returns an unknown term or something that is no finite number.

    Example:
        >>> import wearcast
        >>> machine = wearcast.example("mechatronic")
        >>> wearcast.validate(machine).verdict
        'pass'
        >>> wearcast.validate(machine, formula=lambda parameters: 0.8 * parameters["w"]).verdict
        'fail'
    """
    layered = layers_of(scenario)
    gate = Gate(formula, tolerance, max_replications, seed, replayed_events=100).checked()
    notes = uncertainty_notes([layered.model], requested=False)
    # A sweep may choose the segments, and does so at every point alike.
    first = next(layered.sweep_points()) if sweep else {}
    notes += layered.changed("[sweep]", first).notes
    with Pool(workers) as pool:
        result = gate.check_sweep(layered, pool) if sweep else gate.check(layered, pool)
    if not sweep and (untried := _sweep_size(layered)):
        result = replace(result, untried_points=untried, notes=(messages.untried(untried),))
    return replace(result, notes=(*result.notes, *notes), _layered=layered)


def closed_form(scenario: Scenario) -> ClosedForm:
    """Work out the built-in formula, without checking it against the simulation.

    Args:
        scenario: What to work it out for.

    Returns:
        The objective and its terms.

    Raises:
        NoFormula: If the scenario uses a feature that has none. The message names it.

    Example:
        >>> import wearcast
        >>> round(wearcast.closed_form(wearcast.example("mechatronic")).value)
        1504
    """
    return evaluate(layers_of(scenario).model)


def _sweep_size(layered: LayeredScenario) -> int:
    """0 if there is no sweep, or none that can be read: a check of one point does not need it."""
    try:
        return layered.sweep_size if layered.sweep else 0
    except InputError:
        return 0


@dataclass(frozen=True)
class Gate:
    formula: UserFormula | None = None
    tolerance: float = TOLERANCE
    max_replications: int = MAX_REPLICATIONS
    seed: int = DEFAULT_SEED
    # For a search by simulation: only the engines are checked, against each other.
    simulation_only: bool = False
    # SimPy takes most of a quick check's time, and a search or a stock list makes many checks.
    replayed_events: int = 10
    first_run: int = FIRST_RUN

    def checked(self) -> "Gate":
        if not (isinstance(self.tolerance, Number) and 1e-9 < self.tolerance < math.inf):
            given = option("tolerance", self.tolerance)
            raise InputError(f"{given}: must be above 0, such as {TOLERANCE}")
        if not (self.formula is None or callable(self.formula)):
            raise InputError(f"{option('formula')} must be a function of a dict of the parameters")
        return replace(
            self,
            tolerance=float(self.tolerance),
            max_replications=budget_option("max_replications", self.max_replications, 2),
            seed=seed_option(self.seed),
        )

    def own_form(self, layered: LayeredScenario) -> ClosedForm | None:
        """By the Python formula, else by the scenario's `[formula]`, if there is either."""
        formula = self.formula
        returned = layered.formula if formula is None else _called(formula, layered)
        if isinstance(returned, Mapping):
            return _by_terms(returned, layered)
        if formula is None and returned is None:
            return None
        value = _number(returned, layered, "")
        return ClosedForm(value, {OBJECTIVE: value}, 0.0)

    def closed_form(self, layered: LayeredScenario) -> ClosedForm:
        if self.simulation_only:
            raise NoFormula
        return self.own_form(layered) or evaluate(layered.model)

    def check_sweep(self, layered: LayeredScenario, pool: Pool) -> Validation:
        """Every point, each with an equal share of the error rate."""
        sweep = layered.sweep
        if not sweep:
            raise layered.sourced.error(
                f"has no [sweep] to check; add one, or leave out {option('sweep', True)}"
            )
        grid = list(layered.sweep_points())
        # A point that cannot be used is refused before any time is spent on the others.
        for point in grid:
            layered.changed("[sweep]", point).checked()
        confidence, points = 1 - (1 - CONFIDENCE) / len(grid), []
        with progress("Checking", len(grid)) as advance:
            for number, point in enumerate(grid):
                there = layered.changed("[sweep]", point)
                checked = self.check(there, pool, f"point {number}", confidence)
                points.append(replace(checked, point=point))
                advance(1)
        worst = min(points, key=_rank)
        undone = sorted({setting for path in sweep for setting in layered.overridden_by(path)})
        return replace(
            worst,
            **labels(layered),
            message=messages.of_sweep(points, worst, self.tolerance),
            points=tuple(points),
            notes=tuple(f"[sweep] overrides {setting}." for setting in undone),
        )

    def check(
        self, layered: LayeredScenario, pool: Pool, purpose: str = "", level: float = CONFIDENCE
    ) -> Validation:
        """Checks with different purposes use independent streams. All intervals hold at `level`."""
        model, most = layered.model, self.max_replications
        key = StreamKey(self.seed, purpose=f"gate/{purpose}")
        if isinstance(most, DefaultBudget):
            most = default_histories([model], int(most), 4096, events=2)
        test = SequentialTest(
            model, pool, key, self.tolerance, most, level, self.replayed_events, self.first_run
        )
        form = None
        checks: list[TermCheck] = []
        try:
            form = self.closed_form(layered)
        except NoFormula as obstacle:
            verdict: Verdict = "no-formula"
            if self.simulation_only:
                message = "No formula was used."
                test.lengthen(test.pilot_size)
            else:
                message = f"There is no formula for {obstacle}."
                test.run_without_formula()
        else:
            verdict, checks = test.judge(form)
            message = messages.of_point(verdict, checks, test.tally.count, self.tolerance)
            if verdict == "inconclusive" and form.relative_error > self.tolerance:
                message = (
                    f"The formula could be computed only to {form.relative_error:.1g} of its "
                    f"size. Use {option('method', 'simulation')} to optimise without it."
                )
        if test.engine_mismatch:
            verdict, message = "fail", f"The two engines differ: {test.engine_mismatch}."
        own = (check.estimate for check in checks if check.term == OBJECTIVE)
        simulated = next(own, None) or test.objective()
        return Validation(
            **labels(layered),
            verdict=verdict,
            message=message,
            objective=model.objective,
            formula=form.value if form and form.terms else None,
            estimate=test.tally.estimate(OBJECTIVE, 0.95, per(model)),
            checks=tuple(checks),
            tolerance=self.tolerance,
            replications=test.tally.count,
            replayed=test.replayed,
            seed=self.seed,
            interval=simulated,
            relative_error=(form.value - simulated.mean) / abs(simulated.mean)
            if form and form.terms and simulated.mean
            else None,
            sampling=test.sampling,
            tilted=bool(test.tilt),
            availability=test.reported_availability() if model.timeline.has_downtime else None,
            _engines_differ=bool(test.engine_mismatch),
        )


def _rank(check: Validation) -> tuple[int, float]:
    return _WORST_FIRST.index(check.verdict), -abs(check.relative_error or 0.0)


def _number(value: Any, layered: LayeredScenario, of: str) -> float:
    # SciPy often gives a number as an array of no dimensions.
    number = value[()] if isinstance(value, np.ndarray) else value
    if not (isinstance(number, Number) and math.isfinite(number)):
        raise layered.sourced.error(
            f"the formula returned {value!r}{of}; it must be a finite number"
        )
    return float(number)


def _called(formula: Callable[[dict[str, float]], Any], layered: LayeredScenario) -> Any:
    parameters = dict(layered.tables.parameters)
    try:
        return formula(parameters)
    except (TypeError, KeyError) as error:
        names = ", ".join(parameters) or "none"
        error.add_note(f"A formula takes one argument, a dict of the parameters by name: {names}.")
        raise


def _by_terms(returned: Mapping[str, Any], layered: LayeredScenario) -> ClosedForm:
    """Unless the objective is among them, the terms make it up, and one left out counts as 0.

    An availability that comes alone has no terms, and says nothing of the objective.
    """
    model = layered.model
    names = term_names(model)
    known = [*dict.fromkeys([*names, FAILURES, OBJECTIVE])]
    given = {name: _number(value, layered, f" for {name}") for name, value in returned.items()}
    availability = given.pop(AVAILABILITY, None) if model.timeline.has_downtime else None
    if availability is not None and not given:
        return ClosedForm(math.nan, {}, 0.0, availability)
    for name, value in given.items():
        # A search or a sweep may reach points at which a term, such as the upgrade, is not paid.
        if name not in known and value:
            raise layered.sourced.error(
                f"the formula returned a term {name!r}, which this scenario does not have; "
                + suggest(str(name), known)
            )
    terms = {name: value for name, value in given.items() if name in known}
    if not terms:
        raise layered.sourced.error(f"the formula returned no term; {suggest('', known)}")
    if OBJECTIVE in terms:
        return ClosedForm(terms[OBJECTIVE], terms, 0.0, availability)
    parts = model.terms if FAILURES in terms else names
    terms = dict.fromkeys(parts, 0.0) | terms
    return ClosedForm(
        sign(model) * sum(terms[name] for name in parts) + 0.0, terms, 0.0, availability
    )
