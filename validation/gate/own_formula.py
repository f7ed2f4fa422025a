"""A user's Python formula, as a closed form."""

import math
from collections.abc import Callable, Mapping
from numbers import Real as Number
from typing import Any, TypeAlias

import numpy as np

from simulator.estimation.objective import sign
from simulator.scenario import LayeredScenario
from simulator.support.errors import suggest
from validation.formulas import ClosedForm, term_names
from validation.gate.terms import FAILURES, OWN_TERM

# From the scenario's parameters, by name, to its objective, or to its terms by name.
UserFormula: TypeAlias = Callable[[dict[str, float]], float | Mapping[str, float]]


def own_form(formula: UserFormula | None, layered: LayeredScenario) -> ClosedForm | None:
    """By the Python formula, else by the scenario's `[formula]`, if there is either."""
    returned = layered.formula if formula is None else formula(dict(layered.tables.parameters))
    if isinstance(returned, Mapping):
        return _by_terms(returned, layered)
    if formula is None and returned is None:
        return None
    value = _number(returned, layered, "")
    return ClosedForm(value, {OWN_TERM: value}, 0.0)


def _number(value: Any, layered: LayeredScenario, of: str) -> float:
    # SciPy often gives a number as an array of no dimensions.
    number = value[()] if isinstance(value, np.ndarray) else value
    if not (isinstance(number, Number) and math.isfinite(number)):
        raise layered.place.error(f"the formula returned {value!r}{of}; it must be a finite number")
    return float(number)


def _by_terms(returned: Mapping[str, Any], layered: LayeredScenario) -> ClosedForm:
    """Unless the objective is among them, the terms make it up, and one left out counts as 0."""
    model = layered.model
    names = term_names(model)
    known = [*dict.fromkeys([*names, FAILURES, OWN_TERM])]
    given = {name: _number(value, layered, f" for {name}") for name, value in returned.items()}
    for name, value in given.items():
        # A search or a sweep may reach points at which a term, such as the upgrade, is not paid.
        if name not in known and value:
            raise layered.place.error(
                f"the formula returned a term {name!r}, which this scenario does not have; "
                + suggest(str(name), known)
            )
    terms = {name: value for name, value in given.items() if name in known}
    if not terms:
        raise layered.place.error(f"the formula returned no term; {suggest('', known)}")
    if OWN_TERM in terms:
        return ClosedForm(terms[OWN_TERM], terms, 0.0)
    parts = model.terms if FAILURES in terms else names
    terms = dict.fromkeys(parts, 0.0) | terms
    return ClosedForm(sign(model) * sum(terms[name] for name in parts) + 0.0, terms, 0.0)
