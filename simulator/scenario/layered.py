"""A document under its layers of changes, and all that follows from it."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from simulator.model.model import Model
from simulator.scenario import decisions, fitted, layers, paths, schema, segments
from simulator.scenario.laws import solved_laws
from simulator.scenario.layers import Layer
from simulator.scenario.messages import Keys, Sourced, lookup
from simulator.scenario.reading import copy_document, read_document
from simulator.scenario.resolve import ForbiddenPlan, resolve
from simulator.scenario.structure import read_tables
from simulator.scenario.warnings import runaways, scenario_warnings
from simulator.support.errors import InputError, suggest


class _Applied(NamedTuple):
    sourced: Sourced
    fixed: list[Keys]  # those that layers have taken out of the search
    choices: dict[str, segments.ChosenSegment]  # by header
    overruled: list[str]  # a warning for each of the policy's settings that a segment replaces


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
        written = Sourced(self.source, self.written)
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
    def _applied(self) -> _Applied:
        """The policy comes first, then the segments that any layer chooses, and then the rest."""
        table = dict(self._policy_table)
        unset, own_search = table.pop("unset", []), table.pop("optimise", None)
        policy = Layer(f"[policy.{self.policy}]", tuple(paths.flatten(table)), tuple(unset))
        sourced, own_changes, chosen = Sourced(self.source, self.written), [], []
        for layer in (policy, *self.changes):
            edits, rest, by_path = segments.separated(layer, sourced)
            sourced, _ = layers.apply(edits, sourced)
            own_changes.append(rest)
            chosen.append((layer, by_path))
        sourced, fixed = layers.apply(own_changes[0], sourced)
        choices, overruled = segments.choices(sourced, chosen), []
        for choice in choices.values():
            layer, before = segments.layer_of(choice, sourced), sourced
            sourced, touched = layers.apply(layer, sourced)
            overruled += [
                f"{self.source}: {layer.label} lies over {before.origins[keys]}, and replaces it"
                for keys in fixed
                if decisions.is_fixed(keys, touched)
            ]
        if own_search is not None:
            sourced, fixed = (
                replace(sourced, document={**sourced.document, "optimise": own_search}),
                [],
            )
        for layer in own_changes[1:]:
            sourced, touched = layers.apply(layer, sourced)
            fixed += touched
        fixed += [("segment", header) for header, choice in choices.items() if choice.origin]
        return _Applied(sourced, fixed, choices, overruled)

    @property
    def sourced(self) -> Sourced:
        return self._applied.sourced

    @property
    def choices(self) -> dict[str, segments.ChosenSegment]:
        """For each header of the segments, its labels and the one in force."""
        return self._applied.choices

    @property
    def notes(self) -> list[str]:
        """What any figure from it must come with: an infinite mean, or a segment not chosen."""
        try:
            endless = list(runaways(self.model))
        except ForbiddenPlan:
            endless = []
        return [*endless, *segments.notes(self.choices)]

    @cached_property
    def tables(self) -> schema.Document:
        return read_tables(self.sourced)

    @cached_property
    def model(self) -> Model:
        return fitted.with_draws(resolve(self.sourced, self.tables), *self._fitted)

    @property
    def _fitted(self) -> tuple[Sourced, schema.Document, dict[str, segments.ChosenSegment]]:
        return self.sourced, self.tables, self.choices

    @property
    def name(self) -> str:
        return self.tables.name or self.source

    @property
    def policies(self) -> tuple[str, ...]:
        return tuple(self.tables.policy)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        warnings = list(layers.parameter_warnings(self.written, self.sourced))
        warnings += [f"{self.source}: {warning}" for warning in self.file_warnings]
        warnings += [*self._applied.overruled, *segments.unknown_labels(self.sourced, self.choices)]
        try:
            warnings += fitted.warnings(self.written, self.model, *self._fitted)
            return (*warnings, *scenario_warnings(self.sourced, self.tables, self.model))
        except ForbiddenPlan:
            return tuple(warnings)

    @cached_property
    def decisions(self) -> tuple[decisions.Decision, ...]:
        own = "optimise" in self._policy_table
        title = f"[policy.{self.policy}.optimise]" if own else "[optimise]"
        parameters, fixed = self.tables.parameters, self._applied.fixed
        return decisions.decisions(self.sourced, self.tables.optimise, title, parameters, fixed)

    @property
    def sweep(self) -> dict[str, list[Any]]:
        return decisions.sweep(self.sourced)

    @property
    def sweep_size(self) -> int:
        return math.prod(map(len, self.sweep.values()))

    def sweep_points(self) -> Iterator[dict[str, Any]]:
        """The changes at each point. With no [sweep] there is one point, which has none."""
        sweep = self.sweep
        return (dict(zip(sweep, x, strict=True)) for x in itertools.product(*sweep.values()))

    def overridden_by(self, path: str) -> list[str]:
        """The settings of layers that a later change to this path would undo."""
        pattern = paths.address(path, self.sourced.document)
        changed = paths.expand(pattern, self.tables.component)
        origins = {x: y for x, y in self.sourced.origins.items() if not segments.is_segment(y)}
        for header, choice in self.choices.items():
            if choice.origin:
                origins["segment", header] = f"{choice.origin} {choice.segments.path}"
        return sorted(
            {origin for keys, origin in origins.items() if decisions.is_fixed(keys, changed)}
        )

    @property
    def solved_laws(self) -> dict[str, dict[str, Any]]:
        """The parameters of each law that is written by its figures, by path."""
        holders = ("asset", "component", "warranty", "usage")
        tables = {key: self.sourced.document.get(key) for key in holders}
        return dict(solved_laws(tables, self.tables.parameters))

    @property
    def formula(self) -> dict[str, float] | None:
        return decisions.formula(self.sourced, self.tables.parameters)

    def value(self, keys: Keys) -> Any:
        """What stands at a path, as written; None if nothing does."""
        if keys[0] == "segment" and len(keys) == 2:
            return self.choices[keys[1]].label if keys[1] in self.choices else None
        return lookup(self.sourced.document, keys)
