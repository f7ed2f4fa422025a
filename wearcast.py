"""Monte Carlo simulation of what ageing equipment will cost. Everything public is here."""

from importlib.metadata import version as _version

from experiments import (
    Experiment,
    Optimum,
    Reproduction,
    example,
    examples,
    optimise,
    reproduce,
    run,
)
from simulator import (
    Comparison,
    Estimate,
    Fit,
    InputError,
    Scenario,
    Simulation,
    Trace,
    compare,
    fit,
    schema,
    simulate,
    trace,
)
from validation import ClosedForm, NoFormula, Validation, closed_form, validate

__version__ = _version("wearcast")

__all__ = [
    "ClosedForm",
    "Comparison",
    "Estimate",
    "Experiment",
    "Fit",
    "InputError",
    "NoFormula",
    "Optimum",
    "Reproduction",
    "Scenario",
    "Simulation",
    "Trace",
    "Validation",
    "closed_form",
    "compare",
    "example",
    "examples",
    "fit",
    "optimise",
    "reproduce",
    "run",
    "schema",
    "simulate",
    "trace",
    "validate",
]
