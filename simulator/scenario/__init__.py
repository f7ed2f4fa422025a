"""Scenarios: from a file, through layers of changes and checks, to the resolved model."""

from simulator.scenario.scenario import Scenario, scenario_of, stack_of
from simulator.scenario.stack import Stack

__all__ = ["Scenario", "Stack", "scenario_of", "stack_of"]
