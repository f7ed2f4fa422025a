"""What a page says of a `[goal]`. Its own expression may be anything, so it has no unit."""

import math
from collections.abc import Sequence

from experiments.optimisation.goal_outcome import GoalOutcome
from experiments.reporting.page import Section, TextTable
from simulator.support.formatting import figure, gain_share, listed


def goal_sentence(
    outcome: GoalOutcome, value: float, baseline: float, gain_error: float, other: str
) -> str:
    """What a choice brings the goal to, beside the `other`."""
    error = outcome.estimate.half_width if outcome.estimate else 0.0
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
        return f"The limits {listed(binding)} bind."
    return f"The limit {binding[0]} binds." if binding else "No limit binds."


def limits_section(outcome: GoalOutcome) -> Section:
    rows = [
        (check.limit, check.verdict + (", binds" if check.binds else ""), _room(check.slack))
        for check in outcome.limits
    ]
    whose = "At the answer" if outcome.feasible else "At the closest"
    results = listed(f"{name} is {figure(x, digits=5)}" for name, x in outcome.results.items())
    table = TextTable(("Limit", whose.lower(), "room left"), rows, labels=2)
    return Section("The goal", table, f"{whose}, {results}." if results else "")


def _room(slack: float) -> str:
    """What is left on a limit by rounding is no room."""
    return figure(round(slack, 8), digits=3)
