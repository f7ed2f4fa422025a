"""Scenarios: from a file, through layers of changes and checks, to the resolved model."""

from simulator.scenario.layered import Stack
from simulator.scenario.scenario import Scenario, scenario_of, stack_of

__all__ = ["Scenario", "Stack", "scenario_of", "stack_of"]
