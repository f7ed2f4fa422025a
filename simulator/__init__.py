"""What happens? Scenarios, their simulation, and fits to failure records."""

from typing import TYPE_CHECKING

from simulator.support.exports import loader

if TYPE_CHECKING:
    from simulator.estimation.comparison import Comparison, compare
    from simulator.estimation.simulation import Simulation, simulate
    from simulator.estimation.tracing import Trace, trace
    from simulator.fitting import Fit, fit
    from simulator.scenario import Scenario
    from simulator.scenario.schema import schema
    from simulator.support.errors import InputError, WorkerError
    from simulator.support.results import Estimate

__all__ = [
    "Comparison",
    "Estimate",
    "Fit",
    "InputError",
    "Scenario",
    "Simulation",
    "Trace",
    "WorkerError",
    "compare",
    "fit",
    "schema",
    "simulate",
    "trace",
]

__getattr__ = loader(
    __name__,
    {
        "estimation.comparison": "Comparison compare",
        "estimation.simulation": "Simulation simulate",
        "estimation.tracing": "Trace trace",
        "fitting": "Fit fit",
        "scenario": "Scenario",
        "scenario.schema": "schema",
        "support.errors": "InputError WorkerError",
        "support.results": "Estimate",
    },
)


def __dir__() -> list[str]:
    return __all__
