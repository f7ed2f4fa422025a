"""How an answer stands against a `[goal]`, on random numbers that no search saw."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from experiments.optimisation.constrained import ON_A_LIMIT
from experiments.optimisation.evaluation import (
    CLEARLY_BROKEN,
    CLEARLY_MET,
    SEARCH_MARGIN,
    CandidateResults,
)
from simulator.estimation.tally import critical_value
from simulator.sampling.sobol import SCRAMBLES
from simulator.scenario.goal import Bound
from simulator.support.arrays import Real, ignore_float_errors
from simulator.support.formatting import figure, join_and, seldom_down
from simulator.support.results import Estimate

LimitVerdict: TypeAlias = Literal["met", "too close to tell", "broken"]


@dataclass(frozen=True)
class LimitCheck:
    """One limit of a `[goal]`, at the answer.

    Attributes:
        limit: As it is written in `subject_to`.
        slack: How far its two sides lie apart: above 0 on the allowed side.
        verdict: "met", "broken", or "too close to tell" by the simulation.
        binds: Whether the answer lies on it, or it alone rules out a better candidate.
        broken_as_written: Whether the scenario as written breaks it.

    Example:
        >>> import wearcast
        >>> changes = {"pm.count": 3, "goal.subject_to": ["p <= 0.5"]}
        >>> scenario = wearcast.example("upgrade-and-pm").with_changes(changes)
        >>> (check,) = wearcast.optimise(scenario, tolerance=0.05).goal.limits
        >>> check.verdict, check.binds
        ('met', True)
    """

    limit: str
    slack: float
    verdict: LimitVerdict
    binds: bool
    broken_as_written: bool


@dataclass(frozen=True)
class GoalOutcome:
    """A `[goal]`, and how the answer stands against it.

    Attributes:
        direction: "maximise" or "minimise".
        expression: What is made so. By default the objective's name.
        feasible: Whether any candidate met the limits. If none did, the figures here are those of
            the one that came closest.
        results: The value of each result that the goal uses.
        limits: Each of `subject_to`.
        estimate: The expression's value with its 95% interval, where it is simulated.

    Example:
        >>> import wearcast
        >>> changes = {"pm.count": 3, "goal.subject_to": ["profit >= 9000"]}
        >>> scenario = wearcast.example("upgrade-and-pm").with_changes(changes)
        >>> wearcast.optimise(scenario, tolerance=0.05).goal.feasible
        False
    """

    direction: Literal["maximise", "minimise"]
    expression: str
    feasible: bool
    results: dict[str, float]
    limits: tuple[LimitCheck, ...]
    estimate: Estimate | None = None
    _availability: Estimate | None = field(default=None, repr=False, compare=False)

    @property
    def _is_time_down(self) -> bool:
        """Whether the goal is an availability that reads better as the share of time down."""
        return self.expression.strip() == "availability" and seldom_down(
            self.results.get("availability", 0.0)
        )


def _verdict(version: CandidateResults, bounds: Sequence[Bound]) -> LimitVerdict:
    if version.excess(bounds, CLEARLY_BROKEN).total:
        return "broken"
    return "too close to tell" if version.excess(bounds, CLEARLY_MET).total else "met"


@ignore_float_errors
def _check(
    limit: str, answer: CandidateResults, written: CandidateResults, binding: Collection[str]
) -> LimitCheck:
    bounds = [bound for bound in answer.goal.bounds if bound.limit == limit]
    middle, most = answer.excess(bounds, 0), answer.excess(bounds, CLEARLY_MET)
    # A limit that binds lies the search's margin away, and on fresh histories up to twice that.
    gap = np.nan_to_num(most.amounts - middle.amounts, posinf=0.0, neginf=0.0)
    reach = 2 * SEARCH_MARGIN / CLEARLY_MET * gap
    with_search_margin = replace(middle, amounts=middle.amounts + reach)
    return LimitCheck(
        limit,
        slack=0.0 - float(middle.amounts.max()),
        verdict=_verdict(answer, bounds),
        binds=bool(with_search_margin.near(ON_A_LIMIT).any()) or limit in binding,
        broken_as_written=_verdict(written, bounds) == "broken",
    )


@ignore_float_errors
def standard_error(replicates: Real) -> float:
    """Of replicates scaled so that it is their standard deviation. A single value is exact."""
    error = float(np.std(replicates, ddof=1)) if np.size(replicates) > 1 else 0.0
    return math.inf if math.isnan(error) else error


@ignore_float_errors
def estimate_of(value: float, replicates: Real) -> Estimate:
    error = standard_error(replicates)
    half = error * critical_value(0.95, SCRAMBLES - 1)
    return Estimate(value, error, value - half, value + half)


def outcome_of(
    answer: CandidateResults,
    written: CandidateResults,
    binding: Collection[str],
    *,
    simulated: bool,
) -> GoalOutcome:
    """`binding` are the limits that, in the search, alone ruled out a better candidate."""
    goal = answer.goal
    limits = dict.fromkeys(bound.limit for bound in goal.bounds)
    checks = [_check(limit, answer, written, binding) for limit in limits]
    feasible = all(check.verdict != "broken" for check in checks)
    return GoalOutcome(
        goal.direction,
        goal.expression,
        feasible,
        {name: each.value for name, each in answer.figures.items()},
        tuple(check if feasible else replace(check, binds=False) for check in checks),
        estimate_of(answer.value, answer.replicates) if simulated else None,
        answer.availability,
    )


def _miss(check: LimitCheck) -> str:
    """A strict limit whose two sides are equal is missed by no amount."""
    has_amount = -math.inf < round(check.slack, 8) < 0
    return check.limit + (f" by {figure(-check.slack, digits=4)}" if has_amount else "")


def shortfall(outcome: GoalOutcome, *, searched: bool) -> str:
    """Why nothing is recommended."""
    missed = join_and(_miss(check) for check in outcome.limits if check.verdict == "broken")
    if searched:
        return f"No candidate meets the limits. The closest misses {missed}."
    return f"It does not meet the limits, and nothing is left to search: it misses {missed}."


def limit_notes(outcome: GoalOutcome) -> Iterator[str]:
    for check in outcome.limits:
        if check.verdict == "too close to tell":
            yield f"On fresh streams, it is too close to tell whether {check.limit} is met."
    if broken := [check.limit for check in outcome.limits if check.broken_as_written]:
        yield f"The scenario as written breaks {join_and(broken)}, so it is no fair baseline."
