"""What happens? Scenarios, their simulation, and fits to failure records."""

from simulator.comparison import Comparison, compare
from simulator.errors import InputError
from simulator.fitting import Fit, fit
from simulator.results import Estimate
from simulator.scenario import Scenario
from simulator.scenario.tables import schema
from simulator.simulation import Simulation, simulate
from simulator.tracing import Trace, trace

__all__ = [
    "Comparison",
    "Estimate",
    "Fit",
    "InputError",
    "Scenario",
    "Simulation",
    "Trace",
    "compare",
    "fit",
    "schema",
    "simulate",
    "trace",
]
