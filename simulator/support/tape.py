"""Numbers that record the arithmetic done on them, so that it can be redone for many draws.

Code written for plain numbers runs once, and takes the branches that the estimates take. The
steps that lead to its results are kept on a tape, and replayed on arrays.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from simulator.support.arrays import Array, Real, ignore_float_errors, varies
from simulator.support.varying import Varying, elementwise


class TapeRef(NamedTuple):
    """Stands for the result of a step."""

    step: int


class TapeStep(NamedTuple):
    """With no function, it gives the shift whose number is its operand."""

    function: Callable[..., Real] | None
    operands: tuple[Any, ...]  # references, constants, and arrays with an entry for each row
    by_row: bool


class Tape:
    def __init__(self) -> None:
        self.steps: list[TapeStep] = []
        # The results that were turned into plain numbers, which no draw moves.
        self.lost: set[TapeRef] = set()
        self._recorded: dict[Any, Recorded] = {}

    def shift(self, number: Any) -> "Recorded":
        """The drawn shift of this number, which may vary by row. At the estimate, it is 0."""
        return self._add(None, (number,), 0.0)

    def record(self, function: Callable[..., Real], inputs: Iterable[Any]) -> "Recorded":
        inputs = tuple(inputs)
        # Components repeat one another's expressions. The inputs are kept, so that ids stay theirs.
        key = (function, *((id(x),) if isinstance(x, Varying | np.ndarray) else x for x in inputs))
        if key not in self._recorded:
            value = elementwise(function, *(x.value if type(x) is Recorded else x for x in inputs))
            self._recorded[key] = self._add(function, inputs, value)
        return self._recorded[key]

    def _add(self, function: Any, inputs: tuple[Any, ...], value: Any) -> "Recorded":
        operands = tuple(
            x.ref if isinstance(x, Recorded) else x.values if isinstance(x, Varying) else x
            for x in inputs
        )
        by_row = any(
            self.steps[x.step].by_row if type(x) is TapeRef else varies(x) for x in operands
        )
        self.steps.append(TapeStep(function, operands, by_row))
        return Recorded(self, TapeRef(len(self.steps) - 1), value, inputs)

    def leading_to(self, slots: Iterable[TapeRef]) -> dict[int, TapeStep]:
        """The steps that these results need, in order."""
        needed = {ref.step for ref in slots}
        for at in reversed(range(len(self.steps))):
            if at in needed:
                needed.update(x.step for x in self.steps[at].operands if type(x) is TapeRef)
        return {at: self.steps[at] for at in sorted(needed)}


class Recorded(Varying):
    """`value` is what it comes to undrawn: a plain number, or one that varies by row."""

    def __init__(self, tape: Tape, ref: TapeRef, value: Any, inputs: tuple[Any, ...]) -> None:
        self.tape, self.ref, self._inputs = tape, ref, inputs
        self.value = value.item() if isinstance(value, np.generic | np.ndarray) else value

    def unrecorded(self) -> Any:
        self.tape.lost.add(self.ref)
        return self.value

    def applied(self, function: Callable[..., Any], inputs: Any) -> Any:
        return self.tape.record(function, inputs)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __float__(self) -> float:
        return float(self.unrecorded())

    def __int__(self) -> int:
        return int(self.unrecorded())

    def __round__(self) -> int:
        whole: int = round(self.unrecorded())
        return whole

    def __format__(self, form: str) -> str:
        return format(self.value, form)

    def __str__(self) -> str:
        return str(self.value)

    # No draw equals a given number, so a factor that was fitted as 1 is not dropped as idle.
    def __eq__(self, other: object) -> Any:
        return self is other

    def __ne__(self, other: object) -> Any:
        return self is not other

    def __hash__(self) -> int:
        return id(self)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.unrecorded(), dtype)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is np.where:
            return super().__array_function__(function, types, inputs, options)
        return function(*map(_unrecorded, inputs), **options)


def _unrecorded(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_unrecorded, value))
    return value.unrecorded() if isinstance(value, Recorded) else value


@ignore_float_errors
def replay_by_draw(steps: Mapping[int, TapeStep], shifts: Array) -> dict[int, Array]:
    """For every draw, the result of each step that all rows share. `shifts` has a column each."""
    results: dict[int, Array] = {}
    for at, (function, operands, by_row) in steps.items():
        if not by_row:
            inputs = [results[x.step] if type(x) is TapeRef else x for x in operands]
            results[at] = function(*inputs) if function else shifts[inputs[0]]
    return results


@ignore_float_errors
def replay_by_lane(
    steps: Mapping[int, TapeStep],
    shifts: Array,
    by_draw: Mapping[int, Array],
    row: Real,
    draw: Real,
) -> Callable[[Any], Real]:
    """What gives a slot's result for lanes that have these rows and draws."""
    results: dict[int, Real] = {}

    def result(operand: Any) -> Real:
        if type(operand) is not TapeRef:
            return operand[row] if varies(operand) else operand
        if operand.step not in results:
            results[operand.step] = by_draw[operand.step][draw]
        return results[operand.step]

    for at, (function, operands, by_row) in steps.items():
        if by_row:
            inputs = list(map(result, operands))
            results[at] = function(*inputs)[()] if function else shifts[inputs[0], draw]
    return result
