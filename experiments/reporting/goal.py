"""What a page says of a `[goal]`. Its own expression may be anything, so it has no unit."""

import math
from collections.abc import Sequence

from experiments.optimisation.goal_outcome import GoalOutcome
from experiments.reporting.page import Section, TextTable
from simulator.support.formatting import (
    availability_in_words,
    capitalised,
    figure,
    gain_share,
    join_and,
    scientific,
    seldom_down,
)


def goal_figure(goal: str, value: float) -> str:
    """The value of a goal that is given with its direction, such as "maximise availability"."""
    if goal.split()[1:] == ["availability"] and seldom_down(value):
        return f"1 - {scientific(1 - value)}" if value < 1 else "1"
    return figure(value)


def goal_sentence(
    outcome: GoalOutcome, value: float, baseline: float, gain_error: float, other: str
) -> str:
    """What a choice brings the goal to, beside the `other`."""
    error = outcome.estimate.half_width if outcome.estimate else 0.0
    if outcome._is_time_down and outcome._availability:
        against = f", against {scientific(1 - baseline, error)} under {other}"
        words = capitalised(availability_in_words(outcome._availability))
        return f"{words}{against if math.isfinite(baseline) else ''}."
    stated = f"That brings the goal, {outcome.expression}, to {figure(value, error)}"
    if math.isinf(baseline):
        return f"{stated}; {other} gives it no value."
    lead = value - baseline
    if abs(lead) <= 1e-9 * abs(value):
        return f"{stated}, the same as {other}."
    share = f" ({gain_share(lead / baseline)})" if baseline * value > 0 else ""
    than = "higher" if lead > 0 else "lower"
    return f"{stated}, {figure(abs(lead), gain_error)}{share} {than} than {other}."


def binding_sentence(binding: Sequence[str]) -> str:
    if len(binding) > 1:
        return f"The limits {join_and(binding)} bind."
    return f"The limit {binding[0]} binds." if binding else "No limit binds."


def limits_section(outcome: GoalOutcome) -> Section:
    rows = [
        (check.limit, check.verdict + (", binds" if check.binds else ""), _room(check.slack))
        for check in outcome.limits
    ]
    whose = "At the answer" if outcome.feasible else "At the closest"
    results = join_and(
        availability_in_words(outcome._availability)
        if name == "availability" and outcome._availability
        else f"{name} is {figure(value, digits=5)}"
        for name, value in outcome.results.items()
    )
    table = TextTable(("Limit", whose.lower(), "room left"), rows, labels=2)
    return Section("The goal", table, f"{whose}, {results}." if results else "")


def _room(slack: float) -> str:
    """What is left on a limit by rounding is no room."""
    return figure(round(slack, 8), digits=3)
