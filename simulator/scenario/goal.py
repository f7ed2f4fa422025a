"""`[goal]`: what a search is to make best, and the limits that it must keep to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from simulator.model import expressions
from simulator.model.expressions import Program
from simulator.model.model import Model
from simulator.scenario import schema
from simulator.scenario.goal_results import RESULTS
from simulator.scenario.layers import names_used
from simulator.scenario.messages import Sourced
from simulator.support.errors import suggest
from simulator.support.text import show

Direction: TypeAlias = Literal["maximise", "minimise"]

_AT_MOST: Program = (("-", 2),)
_AT_LEAST: Program = (("-", 2), ("negate", 1))
# What turns a comparison's two sides into the excess of each bound that it sets.
_EXCESSES = {
    "<=": (_AT_MOST,),
    "<": (_AT_MOST,),
    ">=": (_AT_LEAST,),
    ">": (_AT_LEAST,),
    "==": (_AT_MOST, _AT_LEAST),
}
_ONE_COMPARISON = 'must be one comparison by <=, <, >=, > or ==, such as "claims <= 300"'


@dataclass(frozen=True)
class Bound:
    """A limit, or one side of an equality. It is met where its excess is 0 or less."""

    limit: str  # as written
    relation: str
    excess: Program
    on_results: bool  # and not on parameters alone


@dataclass(frozen=True)
class Goal:
    direction: Direction
    expression: str
    program: Program | None  # None for the scenario's own objective, which `expression` names
    bounds: tuple[Bound, ...]
    results: tuple[str, ...]  # all that it uses

    @property
    def sign(self) -> float:
        """What turns its value into something to make least, and back."""
        return -1.0 if self.direction == "maximise" else 1.0


def usual_direction(objective: str) -> Direction:
    return "maximise" if objective == "profit" else "minimise"


def read_goal(sourced: Sourced, document: schema.Document, model: Model) -> Goal | None:
    """None if the scenario asks for no more than its objective."""
    table = document.goal
    if table is None or (table.maximise is table.minimise is None and not table.subject_to):
        return None
    if table.maximise is not None and table.minimise is not None:
        raise sourced.error("cannot go with goal.maximise; unset one", "goal", "minimise")
    direction: Direction = "minimise" if table.maximise is None else "maximise"
    text, usual = getattr(table, direction), usual_direction(model.objective)
    program, results = None, {str(model.objective)}
    if text is not None:
        try:
            program = expressions.parse(text)
            results = _results(program, document, model)
        except ValueError as error:
            raise sourced.error(str(error), "goal", direction) from None
    if text is None or (results and program == (model.objective,) and direction == usual):
        direction, text, program = usual, model.objective, None
    bounds = []
    for limit in dict.fromkeys(table.subject_to):
        try:
            sides, relation = _comparison(limit)
            used = _results(sides, document, model)
        except ValueError as error:
            raise sourced.error(f"the entry {show(limit)}: {error}", "goal", "subject_to") from None
        bounds += [Bound(limit, relation, sides + x, bool(used)) for x in _EXCESSES[relation]]
        results |= used
    return Goal(direction, text, program, tuple(bounds), tuple(sorted(results)))


def _comparison(limit: str) -> tuple[Program, str]:
    """The steps that give its two sides, and the relation between them."""
    try:
        *sides, last = expressions.parse(limit)
    except expressions.ChainedComparison:
        raise ValueError("comparisons do not chain; write each as a limit of its own") from None
    if not isinstance(last, tuple) or last[0] not in _EXCESSES:
        raise ValueError(_ONE_COMPARISON)
    return tuple(sides), last[0]


def _results(program: Program, document: schema.Document, model: Model) -> set[str]:
    """Those that it names. Raises ValueError for a name that stands for nothing here."""
    used = set(expressions.names(program) - {*document.parameters, *expressions.CONSTANTS})
    known = [name for name, result in RESULTS.items() if result.applies(model)]
    for name in sorted(used - set(known)):
        if name in RESULTS:
            raise ValueError(
                f"{name} is no result of this scenario, whose objective is a "
                f"{model.objective.replace('_', ' ')}; it has {', '.join(known)}"
            )
        hint = suggest(name, [*known, *document.parameters])
        raise ValueError(f"{name} is neither a parameter nor a result; {hint}")
    return used


def goal_warnings(sourced: Sourced, document: schema.Document) -> Iterator[str]:
    for key, written in dict(document.goal or {}).items():
        for name in sorted(names_used(written) & document.parameters.keys() & RESULTS.keys()):
            yield (
                f"{sourced.label('goal', key)}: {name} is the parameter here, and not the result "
                "of that name. If the result is meant, rename the parameter"
            )
