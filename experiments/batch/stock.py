"""A stock list: a row for each unit, with columns that override the scenario, and labels."""

import difflib
import hashlib
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from experiments.batch.points import Point, Points
from simulator.scenario import LayeredScenario, paths
from simulator.scenario.layers import is_used
from simulator.scenario.reading import copy_document, read_value
from simulator.scenario.structure import ANY_NAME, every_path, keys_below
from simulator.support import limits
from simulator.support.errors import InputError
from simulator.tables import Table, TableOptions, read_table

# The results' own columns, which a label may not take over.
RESULT_COLUMNS = ("policy", "value", "mean", "low", "high", "validation", "message")
_NOT_OVERRIDDEN = (
    "format",
    "name",
    "time_unit",
    "currency",
    "policy",
    "optimise",
    "sweep",
    "formula",
)
_QUANTITY = re.compile(r"(qty|quantity|count|units|pcs|pieces|(no\.?|number) of units)\.?", re.I)
# Keys whose values are words of the format, and so have no letter case of their own.
_WORD_KEYS = ("terms", ".repair", ".effect", ".policy", ".law")


class _Headers:
    """Tells a path from a label."""

    def __init__(self, layered: LayeredScenario) -> None:
        self.document = layered.place.document
        names = {
            "component": [*layered.tables.component, "*"],
            "group": list(layered.tables.group),
            "parameters": list(layered.tables.parameters),
        }
        self.known = list(layered.tables.parameters)
        for path in every_path():
            if path[0] in _NOT_OVERRIDDEN or keys_below(path) or ANY_NAME in path[2:]:
                continue
            if ANY_NAME in path:
                self.known += [".".join((path[0], name, *path[2:])) for name in names[path[0]]]
            else:
                self.known.append(".".join(path))
        self.by_lower_case: dict[str, list[str]] = {}
        for known in self.known:
            self.by_lower_case.setdefault(known.lower(), []).append(known)

    def path(self, header: str) -> str | None:
        try:
            keys = paths.address(header, self.document)
            missing = "*" not in keys and paths.missing_name(keys, self.document)
            if not (missing or keys[0] in _NOT_OVERRIDDEN or keys_below(keys)):
                return header
        except ValueError:
            pass
        # Spreadsheets capitalise what is typed.
        matches = self.by_lower_case.get(header.lower(), [])
        return matches[0] if len(matches) == 1 else None

    def doubt(self, label: str) -> str:
        """Why the label may have been meant as more than one."""
        if _QUANTITY.fullmatch(label):
            return "each row counts as one unit, so repeat a row for more"
        meant = None if label.lower() in RESULT_COLUMNS else self._resembles(label)
        return f"did you mean {meant}?" if meant else ""

    def _resembles(self, header: str) -> str | None:
        """A path that the label may have been meant for."""
        bare = re.sub(r"\s*[(\[].*", "", header).lower()
        for word in (bare, re.sub(r"[\s_]+", ".", bare)):
            # Short words are all close to one another.
            cutoff = 0.6 if "." in bare else 0.8 if len(word) > 3 else 1.0
            for found in difflib.get_close_matches(word, self.by_lower_case, 1, cutoff):
                return self.by_lower_case[found][0]
        for word in re.findall(r"\w{3,}", header.lower()):
            if word in self.by_lower_case:
                return self.by_lower_case[word][0]
        ending = "." + bare.replace(" ", "_")
        return next((known for known in self.known if known.lower().endswith(ending)), None)


def stock_points(
    layered: LayeredScenario, path: str | os.PathLike[str], reading: Mapping[str, Any]
) -> Points:
    headers = _Headers(layered)
    table = read_table(
        path, TableOptions.of(**reading), known=lambda header: bool(headers.path(header))
    )
    if len(table) > limits.EXPERIMENT_POINTS:
        raise InputError(f"{path}: has more than the limit of {limits.EXPERIMENT_POINTS:,} points")
    overrides = {at: found for at, h in enumerate(table.headers) if (found := headers.path(h))}
    labels = [header for at, header in enumerate(table.headers) if at not in overrides]
    warnings = [
        f"{path}: the column {label} is a label, and changes nothing; {doubt}"
        for label in labels
        if (doubt := headers.doubt(label))
    ]
    targets = [paths.address(found, headers.document) for found in overrides.values()]
    idle = [k[1] for k in targets if k[0] == "parameters" and not is_used(k[1], headers.document)]
    if len(idle) == len(overrides):
        warnings += [f"no key of {layered.source} uses the parameter {name}" for name in idle]
        examples = ", ".join([*layered.tables.parameters, "asset.age"][-6:])
        problem = f"{path}: no column overrides anything; name one by a parameter or a path"
        raise InputError("\n".join([f"{problem}, such as {examples}", *warnings]))
    for found, keys in zip(overrides.values(), targets, strict=True):
        if targets.count(keys) > 1:
            raise InputError(f"{path}: two columns set {found}; keep one")
    if layered.tables.sweep:
        warnings.append(f"{layered.source}: the stock list takes the place of its [sweep]")
    numbers = {at: table.numbers(at).values.tolist() for at in overrides}
    columns = _distinct(table.headers)

    def each() -> Iterator[Point]:
        return (_point(table, place, columns, overrides, numbers) for place in range(len(table)))

    digest = hashlib.sha256()
    for point in each():
        digest.update(repr((point.columns, point.changes, bool(point.fault))).encode())
    return Points(
        count=len(table),
        each=each,
        columns=columns,
        overrides={columns[at]: found for at, found in overrides.items()},
        labels=tuple(column for at, column in enumerate(columns) if at not in overrides),
        reading=tuple(table.reading),
        digest=digest.hexdigest(),
        warnings=tuple(warnings),
    )


def _distinct(headers: Sequence[str]) -> tuple[str, ...]:
    names: list[str] = []
    for header in headers:
        while header in names or header in RESULT_COLUMNS:
            header += " (stock)"
        names.append(header)
    return tuple(names)


def _point(
    table: Table,
    place: int,
    columns: Sequence[str],
    overrides: Mapping[int, str],
    numbers: Mapping[int, Sequence[float]],
) -> Point:
    shown: dict[str, Any] = {name: str(table.cells[at][place]) for at, name in enumerate(columns)}
    row = int(table.rows[place])
    if place in table.faults:
        return Point(shown, {}, row=row, fault=f"{table.where(place)}: {table.faults[place]}")
    changes, fault = {}, ""
    for at, path in overrides.items():
        cell, number = shown[columns[at]], numbers[at][place]
        if not math.isnan(number):
            changes[path] = shown[columns[at]] = int(number) if number == round(number) else number
        elif not cell:
            # The scenario's own value would price this unit as some other one.
            fault = f"{table.where(place, at)}; give it a value"
        elif re.fullmatch(r"[\d\s.,:/'+-]+|(?i:#?n/a|nan)", cell):
            # A range, a date or n/a would otherwise be read as a subtraction or a division.
            fault = f"{table.where(place, at)}, which is not a number as the column writes them"
        else:
            is_word = path.endswith(_WORD_KEYS) or cell.lower() in ("true", "false", "inf")
            text = cell.lower() if is_word else cell
            changes[path] = copy_document(read_value(text), table.where(place))
    return Point(shown, changes, f"row {row}, column", row, fault)
