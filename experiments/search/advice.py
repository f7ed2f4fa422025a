"""An answer in the owner's words, and warnings about where it lies."""

import math
from collections.abc import Iterator
from typing import Any

from experiments.search.axes import Continuous
from experiments.search.space import Space
from simulator.model import Model, Replacement
from simulator.randoms import fixed_value
from simulator.scenario import Stack
from simulator.scenario.questions import stands_for

NEVER = "never replace on plan"


def _never(space: Space | None, model: Model) -> bool:
    longest = space.longest if space else math.inf
    return isinstance(model.timeline, Replacement) and model.timeline.interval >= longest


def advice(stack: Stack, space: Space | None, answer: Model) -> Iterator[str]:
    line = answer.timeline
    if not isinstance(line, Replacement):
        return
    age_searched = any(stands_for(stack.place, d.keys, ("asset", "age")) for d in stack.decisions)
    if age_searched and fixed_value(answer.age) == 0:
        yield "buy new"
    if any(decision.is_interval for decision in stack.decisions):
        if _never(space, answer):
            yield NEVER
        elif line.interval == 0:
            yield "replace at the first failure"


def edge_notes(space: Space | None, answer: Model, values: dict[str, Any]) -> Iterator[str]:
    if space is None:
        return
    if _never(space, answer) and math.inf not in values.values():
        yield (
            "The rate still falls at the longest interval tried. This policy cannot run without "
            "end, so the figures are for that interval."
        )
    for decision, axis in zip(space.decisions, space.axes, strict=True):
        value = values[decision.path]
        if decision.between is None or value == math.inf:
            continue
        # 0, and 1 for a share, are usually as far as a value can go.
        natural = value == 0 or (value == 1 and not decision.is_interval)
        if value in decision.between and not natural:
            yield f"{decision.path} is at an end of its range; a wider one may do better."
        elif (
            isinstance(axis, Continuous)
            and 0 < min(axis.place(value), 1 - axis.place(value)) < 1e-7
        ):
            yield f"{decision.path} is as close to an end of its range as was tried."
