"""Arithmetic expressions: parsed to postfix steps and run on a stack, never as Python."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from simulator.model.python_values import Call
from simulator.support import limits
from simulator.support.arrays import Real, ignore_float_errors
from simulator.support.errors import suggest
from simulator.support.varying import Varying, as_number

# A step pushes a number or a variable, or applies an (operation, number of operands).
Step: TypeAlias = float | str | tuple[str | Call, int]
Program: TypeAlias = tuple[Step, ...]


def _comparison(test: Callable[[Real, Real], Real]) -> Callable[[Real, Real], Real]:
    # A comparison with NaN would otherwise hide it as "false".
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _where(condition: Real, a: Real, b: Real) -> Real:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b))


def _special(name: str) -> Callable[[Real], Real]:
    def function(x: Real) -> Real:
        from scipy import special

        return getattr(special, name)(x)

    return function


_COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_OPERATIONS: dict[str, Callable[..., Real]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negate": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "ceil": np.ceil,
    "gamma": _special("gamma"),
    "erf": _special("erf"),
    "min": np.minimum,
    "max": np.maximum,
    "where": _where,
    **{symbol: _comparison(test) for symbol, test in _COMPARISONS.items()},
}
_ARGUMENTS = {"exp": 1, "log": 1, "sqrt": 1, "abs": 1, "min": 2, "max": 2, "where": 3}
# No parameter may take these names. Those below them are free for a parameter to take.
RESERVED = frozenset({*_ARGUMENTS, "inf"})
_ARGUMENTS |= dict.fromkeys(("floor", "ceil", "gamma", "erf"), 1)
CONSTANTS = {"pi": math.pi}
NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|[<>=!]=|\S")


class ChainedComparison(ValueError):
    """Such as a < b < c."""


class _Parser:
    """Recursive descent, a method for each level of precedence."""

    def __init__(self, text: str) -> None:
        self.tokens = ["", *reversed(_TOKEN.findall(text))]
        self.steps: list[Step] = []
        self.depth = -1

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in wanted else ""

    def unexpected(self, wanted: str) -> ValueError:
        token = f"'{self.tokens[-1]}'" if self.tokens[-1] else "its end"
        hint = " (write numbers as 1234.5)" if self.tokens[-1] == "," else ""
        return ValueError(f"the expression has {token} where {wanted} should be{hint}")

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("')'")

    def comparison(self) -> None:
        self.sum()
        if symbol := self.take(*_COMPARISONS):
            self.sum()
            self.steps.append((symbol, 2))
            if self.take(*_COMPARISONS):
                raise ChainedComparison("comparisons do not chain; write (a < b) * (b < c)")

    def sum(self) -> None:
        self.product()
        while symbol := self.take("+", "-"):
            self.product()
            self.steps.append((symbol, 2))

    def product(self) -> None:
        self.signed()
        while symbol := self.take("*", "/"):
            self.signed()
            self.steps.append((symbol, 2))

    def signed(self) -> None:
        self.depth += 1
        if self.depth > limits.LEVELS:
            raise ValueError(f"an expression may be at most {limits.LEVELS} levels deep")
        if sign := self.take("-", "+"):
            self.signed()
            if sign == "-":
                self.steps.append(("negate", 1))
        else:
            self.atom()
            if self.take("^", "**"):
                self.signed()
                self.steps.append(("^", 2))
        self.depth -= 1

    def atom(self) -> None:
        token = self.tokens[-1]
        if self.take("("):
            self.comparison()
            self.close()
        elif _NUMBER.fullmatch(token) or token == "inf":
            self.steps.append(float(self.tokens.pop()))
        elif NAME.fullmatch(token):
            self.tokens.pop()
            if self.take("("):
                self.call(token)
            else:
                self.steps.append(token)
        else:
            raise self.unexpected("a number, a name or '('")

    def call(self, function: str) -> None:
        if function not in _ARGUMENTS:
            raise ValueError(f"there is no function {function}; {suggest(function, _ARGUMENTS)}")
        self.comparison()
        given = 1
        while self.take(","):
            self.comparison()
            given += 1
        self.close()
        wanted = _ARGUMENTS[function]
        if given != wanted and not (wanted == 2 and given > 2):
            raise ValueError(f"{function} takes {wanted} argument(s), not {given}")
        self.steps += [(function, wanted)] * (given - wanted + 1)


@lru_cache(maxsize=4096)
def parse(text: str) -> Program:
    """Raises ValueError, with the reason, unless the text is an expression."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise ValueError(
            f"an expression may have at most {limits.EXPRESSION_CHARACTERS:,} characters"
        )
    parser = _Parser(text)
    parser.comparison()
    if parser.tokens[-1]:
        raise parser.unexpected("an operator")
    return tuple(parser.steps)


def _operation(named: str | Call) -> Callable[..., Real]:
    return _OPERATIONS[named] if isinstance(named, str) else named


def names(program: Program) -> frozenset[str]:
    return frozenset(step for step in program if isinstance(step, str))


def bind(text: str, parameters: Mapping[str, float], variables: Collection[str] = ()) -> Program:
    """Parse, put in the parameters, and work out all that needs no variable."""
    steps: list[Step] = []
    for step in parse(text):
        if isinstance(step, str) and step in parameters:
            step = as_number(parameters[step])
        elif isinstance(step, str) and step in CONSTANTS:
            step = CONSTANTS[step]
        elif isinstance(step, str) and step not in variables:
            allowed = f" or a variable here ({', '.join(variables)})" if variables else ""
            known = [*variables, *parameters]
            hint = suggest(step, known) if known else "define it above, in [parameters]"
            raise ValueError(f"{step} is not a parameter{allowed}; {hint}")
        steps.append(step)
    return _folded(tuple(steps))


# A search reads the same expressions again at every point.
@lru_cache(maxsize=4096)
@ignore_float_errors
def _folded(program: Program) -> Program:
    steps: list[Step] = []
    for step in program:
        if isinstance(step, tuple) and all(
            isinstance(x, float | Varying) for x in steps[-step[1] :]
        ):
            steps[-step[1] :] = [as_number(_operation(step[0])(*steps[-step[1] :]))]
        else:
            steps.append(step)
    return tuple(steps)


@ignore_float_errors
def run(program: Program, values: Mapping[str, Real], switches: list[Real] | None = None) -> Real:
    """The expression's value. `switches` collects quantities whose sign picks a branch."""
    stack: list[Real] = []
    for step in program:
        if isinstance(step, tuple):
            operation, count = step
            operands = stack[-count:]
            stack[-count:] = [_operation(operation)(*operands)]
            if switches is not None and operation in (*_COMPARISONS, "min", "max", "abs"):
                switches.append(operands[0] - (operands[1] if count == 2 else 0.0))
            elif switches is not None and operation in ("floor", "ceil"):
                switches.append(np.sin(np.pi * operands[0]))
        else:
            stack.append(values[step] if isinstance(step, str) else step)
    return stack[0]
