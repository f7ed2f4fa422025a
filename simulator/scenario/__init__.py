"""Scenarios: from a file, through layers of changes and checks, to the resolved model."""

from simulator.scenario.layered import LayeredScenario
from simulator.scenario.messages import ScenarioError
from simulator.scenario.scenario import Scenario, layers_of, scenario_of

__all__ = ["LayeredScenario", "Scenario", "ScenarioError", "layers_of", "scenario_of"]
