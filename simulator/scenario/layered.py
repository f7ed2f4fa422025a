"""A document under its layers of changes, and all that follows from it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from simulator.model.model import Model
from simulator.scenario import decisions, layers, paths, schema
from simulator.scenario.laws import solved_laws
from simulator.scenario.layers import Layer
from simulator.scenario.messages import Keys, Place, lookup
from simulator.scenario.reading import copy_document, read_document
from simulator.scenario.resolve import ForbiddenPlan, resolve
from simulator.scenario.structure import read_tables
from simulator.scenario.warnings import scenario_warnings
from simulator.support.errors import InputError, suggest


@dataclass(frozen=True, eq=False)
class LayeredScenario:
    """A document under a policy and later layers. Nothing is checked until it is asked for."""

    source: str
    written: dict[str, Any]
    policy: str | None = None
    changes: tuple[Layer, ...] = ()
    file_warnings: tuple[str, ...] = ()
    file: str = ""  # the full path that it was read from, which no change of folder affects

    @classmethod
    def of(cls, data: Mapping[str, Any], source: str) -> "LayeredScenario":
        if not isinstance(data, Mapping):
            raise InputError("a scenario is made from a dict; Scenario.load(path) reads a file")
        return cls(source, copy_document(data, source))

    @classmethod
    def read(cls, path: str | os.PathLike[str], source: str = "") -> "LayeredScenario":
        document, warnings = read_document(path)
        layered = cls.of(document, source or os.fspath(path))
        return replace(layered, file_warnings=tuple(warnings), file=os.path.realpath(path))

    def changed(
        self, label: str, changes: Mapping[str, Any], unset: tuple[str, ...] = ()
    ) -> "LayeredScenario":
        return replace(self, changes=(*self.changes, Layer(label, tuple(changes.items()), unset)))

    def under(self, policy: str | None) -> "LayeredScenario":
        return replace(self, policy=policy)

    def checked(self) -> "LayeredScenario":
        try:
            _ = self.model
        except ForbiddenPlan:
            # The plan as written is only where the search starts.
            if not any(decision.is_plan for decision in self.decisions):
                raise
        return self

    def __getstate__(self) -> dict[str, Any]:
        # What was worked out is cheaper to redo in a worker than to send there.
        return {key: getattr(self, key) for key in self.__dataclass_fields__}

    @cached_property
    def _policy_table(self) -> dict[str, Any]:
        if self.policy is None:
            return {}
        written = Place(self.source, self.written)
        known = self.written.get("policy", {})
        if not isinstance(known, dict) or self.policy not in known:
            hint = suggest(self.policy, known if isinstance(known, dict) else ())
            raise written.error(f"there is no [policy.{self.policy}]; {hint}")
        table = known[self.policy]
        if not isinstance(table, dict):
            raise written.error("must be a table", "policy", self.policy)
        unset = table.get("unset", [])
        if not (isinstance(unset, list) and all(isinstance(path, str) for path in unset)):
            raise written.error("must be a list of paths", "policy", self.policy, "unset")
        return table

    @cached_property
    def _applied(self) -> tuple[Place, list[Keys]]:
        """The changed document, and the keys that layers have taken out of the search."""
        table = dict(self._policy_table)
        unset, own_search = table.pop("unset", []), table.pop("optimise", None)
        policy = Layer(f"[policy.{self.policy}]", tuple(paths.flatten(table)), tuple(unset))
        place, fixed = layers.apply(policy, Place(self.source, self.written))
        if own_search is not None:
            place, fixed = replace(place, document={**place.document, "optimise": own_search}), []
        for layer in self.changes:
            place, touched = layers.apply(layer, place)
            fixed += touched
        return place, fixed

    @property
    def place(self) -> Place:
        return self._applied[0]

    @cached_property
    def tables(self) -> schema.Document:
        return read_tables(self.place)

    @cached_property
    def model(self) -> Model:
        return resolve(self.place, self.tables)

    @property
    def name(self) -> str:
        return self.tables.name or self.source

    @property
    def policies(self) -> tuple[str, ...]:
        return tuple(self.tables.policy)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        warnings = list(layers.parameter_warnings(self.written, self.place))
        warnings += [f"{self.source}: {warning}" for warning in self.file_warnings]
        try:
            return (*warnings, *scenario_warnings(self.place, self.tables, self.model))
        except ForbiddenPlan:
            return tuple(warnings)

    @cached_property
    def decisions(self) -> tuple[decisions.Decision, ...]:
        own = "optimise" in self._policy_table
        title = f"[policy.{self.policy}.optimise]" if own else "[optimise]"
        parameters, fixed = self.tables.parameters, self._applied[1]
        return decisions.decisions(self.place, self.tables.optimise, title, parameters, fixed)

    @property
    def sweep(self) -> dict[str, list[Any]]:
        return decisions.sweep(self.place)

    def overridden_by(self, path: str) -> list[str]:
        """The settings of layers that a later change to this path would undo."""
        pattern = paths.address(path, self.place.document)
        changed = paths.expand(pattern, self.tables.component)
        origins = self.place.origins.items()
        return sorted({origin for keys, origin in origins if decisions.is_fixed(keys, changed)})

    @property
    def solved_laws(self) -> dict[str, dict[str, Any]]:
        """The parameters of each law that is written by its figures, by path."""
        tables = {key: self.place.document.get(key) for key in ("asset", "component", "usage")}
        return dict(solved_laws(tables, self.tables.parameters))

    @property
    def formula(self) -> float | None:
        return decisions.formula(self.place, self.tables.parameters)

    def value(self, keys: Keys) -> Any:
        """What stands at a path, as written; None if nothing does."""
        return lookup(self.place.document, keys)
