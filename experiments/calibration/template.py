"""The scenario that a calibration starts from: what it states, with gaps for what is fitted."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from simulator.model.laws import PARAMETRIC
from simulator.records.modes import NO_MODE, loosely
from simulator.scenario import LayeredScenario, layers_of, paths
from simulator.scenario.layers import Layer, names_used
from simulator.scenario.messages import Keys, Sourced, lookup
from simulator.scenario.paths import QUESTION_KEYS
from simulator.scenario.reading import copy_document
from simulator.scenario.scenario import read_scenario
from simulator.scenario.structure import read_tables
from simulator.scenario.writing import put, remove
from simulator.support.files import CHECKSUM, FileGuard, file_guard, record_read
from simulator.support.text import decode
from simulator.support.time_units import DAYS, time_unit_named

# The parameter for the effect of the period of sale. If the user states it, no drift is fitted.
DRIFT = "period_failures"
# The keys of [pm] that say when the visits are.
PM_SCHEDULE_KEYS = ("count", "every", "times")
# Stands in for a length that only the contracts give. No real cover has it.
PLACEHOLDER_COVER_DAYS = 36_524.321
# The paths, or their beginnings, that decide which failures reach a log.
_TERMS = re.compile(
    r"warranty\.(?!delay|claim_fee)|pm\.(?!cost)|screening\.duration|asset\.age"
    r"|component\..+\.(warranty_\w+|age|upgrade\.(degree|effect))$"
)


@dataclass(frozen=True, eq=False)
class Template:
    """`written` is the scenario without what an earlier calibration put into it."""

    source: str
    text: str
    written: dict[str, Any]
    layer: Layer = field(default_factory=lambda: Layer(""))
    # From `[fitted]`: the terms on which the book was sold, and the components for its modes.
    terms_at_sale: dict[Keys, Any] | None = None
    generated: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, scenario: Any, layer: Layer, out: Any = None) -> "Template":
        """From None, a dict, a Scenario or a path. A calibrated file may be the `out` too."""
        if scenario is None or isinstance(scenario, Mapping):
            unit = "hour" if _sets_operation(layer) else "month"
            layered = LayeredScenario.of(scenario or {"time_unit": unit}, "scenario")
        else:
            # It is guarded below, once it is known whether it may be replaced.
            with file_guard(FileGuard()):
                is_path = isinstance(scenario, str | os.PathLike)
                layered = read_scenario(scenario) if is_path else layers_of(scenario)
        document = deepcopy(
            scenario.to_dict() if layered.changes or layered.policy else layered.written
        )
        is_file = os.path.isfile(layered.file)
        in_place = is_file and out and os.path.exists(out) and os.path.samefile(out, layered.file)
        if is_file and not (in_place and "fitted" in document):
            record_read(layered.file, "scenario")
        text = decode(Path(layered.file).read_bytes())[0] if is_file else ""
        text = re.sub(f"(?m)^{re.escape(CHECKSUM)}.*\n?", "", text.replace("\r\n", "\n"))
        warnings = tuple(f"{layered.source}: {each}" for each in layered.file_warnings)
        template = cls(layered.source, text, document, layer, warnings=warnings)
        return template._without_fitted() if "fitted" in document else template

    def _without_fitted(self) -> "Template":
        document, sourced = self.written, Sourced(self.source, {"fitted": self.written["fitted"]})
        fitted = read_tables(sourced).fitted
        assert fitted
        try:
            every = [paths.split(path) for path in fitted.paths]
            placeholders = [paths.split(path) for path in fitted.placeholders]
            terms_at_sale = {
                paths.split(path): value for path, value in paths.flatten(fitted.terms)
            }
        except ValueError as error:
            raise sourced.error(f"one of them {error}", "fitted", "paths") from None
        owned = {keys[1] for keys in every if keys[0] == "parameters" and keys[1:]}
        for keys in every:
            if keys[0] == "component" and keys[2:] == ("hazard_factor",):
                factors = str(lookup(document, keys) or "").split(" * ")
                own = " * ".join(each for each in factors if each.strip() not in owned)
                put(document, keys, own) if own else remove(document, keys, 2)
            elif keys[0] != "component" or keys[2:]:
                whole = keys[:-1] if keys[-1] == "law" else keys
                remove(document, whole, 2 if keys[0] == "component" else 0)
        del document["fitted"]
        for keys in placeholders:
            if lookup(document, keys) == 1:
                remove(document, keys, 2)
        generated = tuple(keys[1] for keys in every if keys[0] == "component" and len(keys) == 2)
        return replace(self, terms_at_sale=terms_at_sale, generated=generated)

    @property
    def is_of_operation(self) -> bool:
        return "operation" in self.written or _sets_operation(self.layer)

    @property
    def modes_are_open(self) -> bool:
        """Whether the log's modes give the components."""
        stated = self.written.get("component", {})
        is_added = any(
            re.match(r"component\.[^*]+\.life(\.law)?$", x) for x, _ in self.layer.settings
        )
        return isinstance(stated, dict) and stated.keys() <= {*self.generated} and not is_added

    def with_components(self, names: Sequence[str]) -> "Template":
        """With one for each of these modes. One that is there keeps its name and its keys."""
        old = self.written.get("component", {})
        spelling = {loosely(name): name for name in old}
        names = [spelling.get(loosely(name), name) for name in names]
        parts = {name: old.get(name, {}) for name in names} | {x: y for x, y in old.items() if y}
        return replace(self, written=self.written | {"component": parts}, generated=tuple(parts))

    def for_any_modes(self) -> "Template":
        """With one component that stands for all, so that the log can be read."""

        def is_general(path: str) -> bool:
            return not path.startswith(("component.", "pm.components"))

        written: dict[str, Any] = deepcopy(self.written) | {"component": {NO_MODE: {}}}
        remove(written, ("pm", "components"), 1)
        settings = tuple(each for each in self.layer.settings if is_general(each[0]))
        layer = Layer(self.layer.label, settings, tuple(filter(is_general, self.layer.unset)))
        terms = self.terms_at_sale and {
            x: y for x, y in self.terms_at_sale.items() if is_general(".".join(x))
        }
        return replace(self, written=written, layer=layer, terms_at_sale=terms)

    def _changed(self, document: dict[str, Any]) -> dict[str, Any]:
        if any(path.removeprefix("parameters.") == DRIFT for path, _ in self.layer.settings):
            document = deepcopy(document)
            put(document, ("parameters", DRIFT), 1)
        # A segment that is chosen has no part in a fit, and must not be written into the file.
        segments = {key: each for key, each in document.items() if key == "segment"}
        rest = {key: each for key, each in document.items() if key != "segment"}
        layered = LayeredScenario(self.source, rest, changes=(self.layer,))
        # Not by `deepcopy`: the components that a * has given one table must each have their own.
        return dict(copy_document(dict(layered.sourced.document) | segments, self.source))

    @cached_property
    def edited(self) -> dict[str, Any]:
        """As it is now, with the layer: what the fitted values go into."""
        return self._changed(self.written)

    @cached_property
    def as_sold(self) -> dict[str, Any]:
        """The same, but with the terms on which the book was sold."""
        if self.terms_at_sale is None:
            return self.edited
        document = deepcopy(self.written)
        for keys in terms_of(document).keys() - self.terms_at_sale.keys():
            if keys[0] != "parameters":
                remove(document, keys, 2 if keys[0] == "component" else 0)
        for keys, value in self.terms_at_sale.items():
            if keys[0] != "component" or lookup(document, keys[:2]) is not None:
                put(document, keys, value)
        if not any(keys[0] == "pm" for keys in self.terms_at_sale):
            document.pop("pm", None)
        return self._changed(document)

    @property
    def edited_terms(self) -> list[Keys]:
        now, then = terms_of(self.edited), terms_of(self.as_sold)
        return [keys for keys in then | now if now.get(keys) != then.get(keys)]

    def stated(self, *keys: str) -> Any:
        return lookup(self.as_sold, keys)

    @cached_property
    def working(self) -> LayeredScenario:
        """A valid scenario on the terms of sale, with a stand-in for whatever is to be fitted."""
        document = {x: deepcopy(y) for x, y in self.as_sold.items() if x not in QUESTION_KEYS}
        for keys, value in self._stand_ins():
            put(document, keys, value)
        return LayeredScenario(self.source, document).checked()

    def _lacks(self, *keys: str) -> bool:
        return self.stated(*keys) is None

    def _stand_ins(self) -> Iterator[tuple[Keys, Any]]:
        lacks = self._lacks
        if not self.as_sold.keys() & {"replacement", "lifecycle", "operation"}:
            day = 1 / DAYS[time_unit_named(str(self.stated("time_unit"))) or "day"]
            wanted = {
                "warranty.length": PLACEHOLDER_COVER_DAYS * day,
                "usage.rate": 1,
                "usage.nominal_rate": 1,
            }
            yield from ((paths.split(x), y) for x, y in wanted.items() if lacks(*paths.split(x)))
        yield from self.component_stand_ins()

    def component_stand_ins(self) -> Iterator[tuple[Keys, Any]]:
        """For what is to be fitted of the components, and of their visits."""
        lacks = self._lacks
        if not lacks("pm") and lacks("pm", "age_fraction") and lacks("pm", "age_reduction"):
            yield ("pm", "age_fraction"), 0.5
        if not lacks("pm") and all(lacks("pm", key) for key in PM_SCHEDULE_KEYS):
            yield ("pm", "count"), 0
        parts = self.stated("component")
        for name in parts if isinstance(parts, dict) else ():
            keys = ("component", name)
            if lacks(*keys, "life"):
                yield (*keys, "life"), {"law": "exponential", "scale": 1e9}
            for parameter in missing_parameters(self.stated(*keys, "life")):
                yield (*keys, "life", parameter), {"scale": 1e9}.get(parameter, 1)
            if (rule := self.implied_repair(name)) and lacks(*keys, "repair"):
                yield (*keys, "repair"), rule
            if str(rule).startswith("kijima") and lacks(*keys, "age_kept"):
                yield (*keys, "age_kept"), 0.5

    def implied_repair(self, name: str) -> str | None:
        """The rule that is stated, or that another key needs."""
        if rule := self.stated("component", name, "repair"):
            return str(rule)
        if self.stated("component", name, "age_kept") is not None:
            return "kijima-2"
        has_spares = self.stated("component", name, "replacement_age") is not None
        return "replace" if has_spares or self.stated("warranty", "renewing") else None


def _sets_operation(layer: Layer) -> bool:
    return any(path.split(".")[0] == "operation" for path, _ in layer.settings)


def missing_parameters(life: Any) -> list[str]:
    """Of a life that is given by its family and some of its parameters, or none."""
    family = PARAMETRIC.get(str(life.get("law"))) if isinstance(life, dict) else None
    names = [each.name for each in family.parameters] if family else []
    return [x for x in names if x not in life] if names and life.keys() <= {"law", *names} else []


def terms_of(document: dict[str, Any]) -> dict[Keys, Any]:
    """The keys that decide which failures reach a log, with the parameters that they use."""
    tables = [
        key for key in document if key in ("warranty", "pm", "screening", "asset", "component")
    ]
    leaves = (leaf for key in tables for leaf in paths.leaves((key,), document[key]))
    terms = {keys: value for keys, value in leaves if _TERMS.match(".".join(keys))}
    parameters = document.get("parameters")
    for name, value in reversed(parameters.items()) if isinstance(parameters, dict) else ():
        if name in names_used(list(terms.values())):
            terms["parameters", name] = value
    return terms
