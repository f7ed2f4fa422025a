"""What a model uses, so that shortcuts and formulas can refuse whatever they do not know.

Features are read off the model's own fields, so a new field is a feature from the day that it is
added. A field at its default is none. One that holds a choice is named with its value,
and a curve of a count is a second feature, such as `component.failure_cost(failure_count)`.
"""

from collections.abc import Sequence
from dataclasses import MISSING, fields
from functools import cache, cached_property
from typing import Any, ClassVar

from simulator.model.curves import Curve

# Variables that give a curve a memory. Each is a feature of the key that uses it.
COUNTS = ("failure_count", "visit_count")
# These say which thing is meant or how well it is known, and change nothing that happens to it.
_LABELS = ("name", "source", "fitted")
# Fields whose keys are in a table that the model does not keep.
_WRITTEN = {"hazard_factor": "asset.hazard_factor", "operation.visit_duration": "pm.duration"}
# Fields that hold one form of a key, with the key, and that form in words.
_FORMS = {
    "hazard_factor_curve": ("hazard_factor", "a curve"),
    "random_horizon": ("horizon", "a random"),
}


class HasFeatures:
    """A frozen dataclass of the model. `table` is the first word of its features' names."""

    table: ClassVar[str]

    @cached_property
    def features(self) -> dict[str, str]:
        """Such as `component.repair=replace`, each with its first use as a user would write it."""
        features: dict[str, str] = {}
        table = f"{self.table}." if self.table else ""
        owner = f"{table}{name}." if (name := getattr(self, "name", "")) else table
        kind: type = type(self)
        for key, default in _defaults(kind):
            value = getattr(self, key)
            if value is default or value == default:
                continue
            if inner := self._nested(key, value):
                for each in reversed(inner):
                    features |= each.features
            elif isinstance(value, str):
                features[f"{table}{key}={value}"] = f'{owner}{key} = "{value}"'
            else:
                written, form = _FORMS.get(key, (key, ""))
                written = _WRITTEN.get(f"{table}{key}", f"{owner}{written}")
                for count in COUNTS if isinstance(value, Curve) else ():
                    if count in value.variables:
                        features[f"{table}{key}({count})"] = f"{count} in {written}"
                features[f"{table}{key}"] = f"{written} as {form}" if form else written
        return features

    def _nested(self, key: str, value: Any) -> Sequence["HasFeatures"]:
        """What a field holds that has features of its own."""
        values = list(value.values()) if isinstance(value, dict) else [value]
        return values if isinstance(values[0], HasFeatures) else ()

    def uses_only(self, known: frozenset[str]) -> bool:
        return known.issuperset(self.features)


@cache
def _defaults(kind: Any) -> list[tuple[str, Any]]:
    return [
        (each.name, each.default if each.default_factory is MISSING else each.default_factory())
        for each in fields(kind)
        if each.name not in _LABELS
    ]


def feature_set(top: str = "", **tables: str) -> frozenset[str]:
    """Features from their keys, separated by spaces: those outside any table, then by table."""
    within = (f"{table}.{key}" for table, keys in tables.items() for key in keys.split())
    return frozenset([*top.split(), *within])
