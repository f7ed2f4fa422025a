"""The paths of a scenario that a table's columns can set, by their own names or through a role."""

import difflib
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from simulator.records.columns import Columns
from simulator.records.evidence import Layout
from simulator.records.measures import CALENDAR
from simulator.records.proposal import Purpose
from simulator.records.roles import OF_A_UNIT
from simulator.scenario import LayeredScenario, paths
from simulator.scenario.covariance import parameter_name
from simulator.scenario.layers import names_used
from simulator.scenario.segments import is_segment
from simulator.scenario.structure import ANY_NAME, every_path, keys_below
from simulator.support.time_units import time_unit_named
from simulator.tables.cells import cell_key
from simulator.tables.table import Table

# The key that each role sets.
KEYS = {
    "cover": "warranty.length",
    "cover_end": "warranty.length",
    "deductible": "warranty.deductible",
    "claim_limit": "warranty.claim_limit",
    "total_limit": "warranty.total_limit",
    "usage_limit": "warranty.usage_limit",
    "entry": "asset.age",
    "built": "asset.age",
}
TIME_KEYS = (".age", ".length", ".interval")


def _headed(table: Table, header: str) -> list[int]:
    """The columns with this header, or else with one that differs only in its punctuation."""
    bare = [re.sub(r"[\W_]", "", cell_key(each)) for each in (header, *table.headers)]
    return table.matching(header) or [at for at, x in enumerate(bare[1:]) if x and x == bare[0]]


class ScenarioPaths:
    """The `roles_first` mean a role, even where the scenario has a parameter of the same name."""

    def __init__(self, layered: LayeredScenario, roles_first: Sequence[str] = ()) -> None:
        self.layered, self.document, self.roles_first = (
            layered,
            layered.sourced.document,
            roles_first,
        )
        self.time_unit = time_unit_named(layered.tables.time_unit) or ""
        names = {
            "component": [*layered.tables.component, "*"],
            "group": list(layered.tables.group),
            "spare": list(layered.tables.spare),
            "parameters": list(layered.tables.parameters),
        }
        self.known = list(layered.tables.parameters)
        for path in every_path():
            if path[0] in paths.WHOLE_SCENARIO_KEYS or keys_below(path) or ANY_NAME in path[2:]:
                continue
            if ANY_NAME in path:
                self.known += [".".join((path[0], name, *path[2:])) for name in names[path[0]]]
            else:
                self.known.append(".".join(path))
        # By the path that chooses one. A period of sale goes by the date, and has no column.
        every = (choice.segments for choice in layered.choices.values())
        self.segments = {each.path: each for each in every if not each.is_sold}
        self._first_keys = {*layered.tables.parameters, *(keys_below(()) or ())}
        self._by_lower_case: dict[str, list[str]] = {}
        for known in self.known:
            self._by_lower_case.setdefault(known.lower(), []).append(known)

    def path(self, header: str) -> str | None:
        for path, segments in self.segments.items():
            if cell_key(header) in map(cell_key, (path, f"segment.{segments.header}")):
                return path
        # Many cells are tried as headers, and wording the refusal of each would be slow.
        with suppress(ValueError):
            if paths.split(header)[0] in self._first_keys:
                keys = paths.address(header, self.document)
                missing = "*" not in keys and paths.missing_name(keys, self.document)
                if not (missing or keys[0] in paths.WHOLE_SCENARIO_KEYS or keys_below(keys)):
                    return header
        # Spreadsheets capitalise what is typed.
        matches = self._by_lower_case.get(header.lower(), [])
        if not matches and re.search("[A-Za-z0-9]", header):
            # As `fit` names a covariate's parameter.
            matches = self._by_lower_case.get(parameter_name(header).lower(), [])
        return matches[0] if len(matches) == 1 else None

    def named(self, name: str) -> str | None:
        return None if name.casefold() in self.roles_first else self.path(name)

    def written(self, path: str) -> object:
        return self.layered.value(paths.address(path, self.document))

    def target(self, role: str) -> str:
        """The role's key or, if that is written as a parameter alone, the parameter."""
        value = self.written(KEYS[role])
        return (
            value.strip()
            if isinstance(value, str) and value.strip() in self.layered.tables.parameters
            else KEYS[role]
        )

    def setting(self, key: str) -> set[str]:
        """The paths that change a key: itself, and the parameters in it."""
        used = names_used(self.written(key))
        return {key, *used, *(f"parameters.{name}" for name in used)}

    def is_by_segment(self, key: str) -> bool:
        """Whether some segment changes it."""
        setting = (paths.split(path) for path in self.setting(key))
        return any(any(x.sets(keys)) for keys in setting for x in self.layered.choices.values())

    def is_time(self, path: str) -> bool:
        """Whether it is a length or an age, or a parameter that stands for one."""
        standing = (
            self.written(key) for key in self.known if key.endswith(TIME_KEYS) and "*" not in key
        )
        return path.endswith(TIME_KEYS) or path.removeprefix("parameters.") in standing

    def take_headers(self, columns: Columns) -> None:
        """Let each column that is headed by a path set it, unless the user has said otherwise."""
        spoken = {*columns.given, *(self.target(role) for role in KEYS if role in columns)}
        labelled = {
            at: path
            for path, segments in self.segments.items()
            for at in _headed(columns.table, segments.header)[:1]
        }
        for at, header in enumerate(columns.table.headers):
            is_free = at not in {*columns.roles(), *columns.paths, *columns.ignored}
            if is_free and (path := labelled.get(at) or self.named(header)) and path not in spoken:
                columns.paths[at] = path
                columns.why.setdefault(at, "by its header")

    def purpose_for(self, columns: Columns, layout: Layout, purpose: Purpose) -> Purpose:
        """Close the roles whose keys are spoken for, and say which the scenario has no use for."""
        tables, unusable, offered = self.layered.tables, dict(purpose.unusable), {*purpose.offered}
        changed = (keys for keys, x in self.layered.sourced.layers.items() if not is_segment(x))
        varied = {*(".".join(keys) for keys in changed), *tables.optimise}
        for role, key in KEYS.items():
            if self.setting(key) & {*columns.paths.values(), *columns.absent}:
                columns.absent.add(role)
            elif key.startswith("warranty") and tables.warranty is None:
                unusable[role] = "the scenario has no [warranty]"
            elif role == "usage_limit" and tables.usage is None:
                unusable[role] = "the scenario has no [usage]"
            elif role in ("cover_end", "built") and self.time_unit not in CALENDAR:
                unusable[role] = "the scenario's time_unit is no day, week, month or year"
            elif self.setting(key) & varied or (
                self.is_time(key) and self.time_unit not in CALENDAR
            ):
                offered.add(role)
        if columns.options.format < 2:
            # The age at sale in a log has always been used.
            offered |= {*OF_A_UNIT, "meter", "restored"} - {
                "cutoff",
                *["entry"] * ("date" in layout.anchors),
            }
        return replace(purpose, unusable=unusable, offered=frozenset(offered))

    def resembles(self, header: str) -> str | None:
        """A path that a column may have been meant for."""
        bare = re.sub(r"\s*[(\[].*", "", header).lower()
        for word in (bare, re.sub(r"[\s_]+", ".", bare)):
            # Short words are all close to one another.
            cutoff = 0.6 if "." in bare else 0.85 if len(word) > 3 else 1.0
            for near in difflib.get_close_matches(word, self._by_lower_case, 1, cutoff):
                return self._by_lower_case[near][0]
        for word in re.findall(r"\w{3,}", header.lower()):
            if word in self._by_lower_case:
                return self._by_lower_case[word][0]
        ending = "." + bare.replace(" ", "_")
        used = (x for x in self.known if x.lower().endswith(ending) and "*" not in x)
        return next((x for x in used if self.written(x) is not None), None)
