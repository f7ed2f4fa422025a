"""What a component's `fit_covariance` names, and how the parameters among that move its life."""

import math
import re
from collections.abc import Collection

from simulator.model import expressions
from simulator.scenario import laws, schema
from simulator.scenario.layers import names_used
from simulator.scenario.messages import Sourced, lookup
from simulator.support.errors import suggest

PARAMETER = "parameters."
# Names that mean something else in an expression, or in a scenario made from records.
_TAKEN = {
    *schema.CURVE_VARIABLES,
    *expressions.RESERVED,
    *expressions.CONSTANTS,
    "cover",
    "deductible",
}


def parameter_name(header: str, taken: Collection[str] = ()) -> str:
    """Of the parameter that `fit` writes for a column, and that the same column can then set."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", header).strip("_") or "covariate"
    name = f"x_{name}" if name[0].isdigit() else name
    while name in _TAKEN or name in taken:
        name += "_value"
    return name


def fit_slopes(
    sourced: Sourced, document: schema.Document, name: str
) -> tuple[tuple[str, str, float], ...]:
    """For `Component.fit_slopes`. Raises InputError for a name that stands for nothing."""
    part, keys = document.component[name], ("component", name, "fit_covariance", "of")
    if part.fit_covariance is None:
        return ()
    written, estimates = lookup(sourced.document, ("component", name, "life")), part.life.estimates
    used = sorted(names_used(written) & document.parameters.keys()) if estimates else []
    known = [*estimates, "log_failure_cost", *(PARAMETER + each for each in used)]
    known += ["age_kept"] if part.age_kept is not None else []
    slopes = []
    for at, estimate in enumerate(part.fit_covariance.of):
        if estimate not in known:
            problem = (
                f"{estimate} is no estimate of this law and repair; {suggest(estimate, known)}"
            )
            raise sourced.error(problem, *keys)
        # The slope is exact for an effect, which is linear in the logarithm of a life.
        step = math.sqrt(abs(part.fit_covariance.matrix[at][at])) / 100
        if estimate.startswith(PARAMETER) and step:
            parameter = estimate.removeprefix(PARAMETER)
            nudged = {**document.parameters, parameter: document.parameters[parameter] + step}
            try:
                moved = laws.life(written, nudged).estimates
            except ValueError as error:
                raise sourced.error(
                    f"{estimate} cannot be drawn: the life {error}", *keys
                ) from None
            slopes += [
                (estimate, x, (moved.get(x, own) - own) / step) for x, own in estimates.items()
            ]
    return tuple(slopes)
