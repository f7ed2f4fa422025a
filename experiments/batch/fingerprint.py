"""Tells whether a stored row was worked out with the Python formula that is given today.

A function's name or source would not do: what it reads from a closure, a module or a file may
have changed. So it is known by the values that it returns.
"""

import hashlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from experiments.optimisation.space import changed
from simulator.scenario import LayeredScenario
from simulator.support.errors import InputError
from validation.gate.gate import UserFormula

_PROBES = 9


def fingerprint(
    formula: UserFormula | None, layered: LayeredScenario, decisions: dict[str, Any]
) -> str:
    """A digest of its values as written, at the `decisions`, and along each searched range."""
    if formula is None:
        return ""
    try:
        probes = list(_probes(layered, decisions))
    except InputError:
        return ""
    values = [_value(formula, parameters) for parameters in probes]
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


def _probes(layered: LayeredScenario, decisions: dict[str, Any]) -> Iterator[dict[str, float]]:
    yield dict(layered.tables.parameters)
    if not decisions:
        return
    answer = changed(layered, decisions).tables.parameters
    yield dict(answer)
    for decision in layered.decisions:
        values = list(decision.options)
        if decision.between and math.isfinite(decision.between[1]):
            spread = np.linspace(*decision.between, _PROBES)
            values = (spread.round() if decision.whole else spread).tolist()
        for value in values:
            yield {**answer, str(decision.keys[-1]): value}


def _value(formula: UserFormula, parameters: dict[str, float]) -> object:
    """Rounded, because machines differ in the last bits."""
    try:
        returned: Any = formula(parameters)
        terms = returned if isinstance(returned, Mapping) else {"": returned}
        return sorted((name, f"{float(value):.10g}") for name, value in terms.items())
    except Exception as error:
        # A probe may lie where the search never went, and the formula is not defined.
        return type(error).__name__
