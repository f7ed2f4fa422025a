"""The public face of a scenario."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from simulator.scenario.layered import LayeredScenario
from simulator.scenario.reading import copy_document


class Scenario:
    """A machine, a timeline and the questions asked of them. It never changes once made.

    `Scenario(data)` takes a dict shaped like a scenario file, and `Scenario.load(path)` a file.
    Both raise InputError unless it is valid.
    """

    def __init__(self, data: Mapping[str, Any]) -> None:
        self._layered = LayeredScenario.of(data, "scenario").checked()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scenario":
        return scenario_of(LayeredScenario.read(path))

    def with_changes(
        self, changes: Mapping[str, Any] | None = None, *, unset: Iterable[str] = ()
    ) -> "Scenario":
        """A copy with values set by path, and with keys removed."""
        copied = copy_document(changes or {}, self._layered.source)
        removed = (unset,) if isinstance(unset, str) else tuple(unset)
        return scenario_of(self._layered.changed("the change to", copied, removed))

    def with_policy(self, name: str) -> "Scenario":
        """A copy under one of its policies. Changes made by path still win over the policy."""
        return scenario_of(self._layered.under(name))

    @property
    def name(self) -> str:
        return self._layered.name

    @property
    def policies(self) -> tuple[str, ...]:
        return self._layered.policies

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self._layered.tables.parameters)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is valid here, but perhaps not meant."""
        return self._layered.warnings

    def to_dict(self) -> dict[str, Any]:
        """The document with every change applied."""
        return dict(copy_document(self._layered.place.document, self._layered.source))

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}>"


def layers_of(scenario: Scenario) -> LayeredScenario:
    """A scenario's insides, for the rest of wearcast."""
    if not isinstance(scenario, Scenario):
        raise TypeError("pass a Scenario: Scenario.load(path), or Scenario(a dict)")
    return scenario._layered


def scenario_of(layered: LayeredScenario) -> Scenario:
    scenario = object.__new__(Scenario)
    scenario._layered = layered.checked()
    return scenario
