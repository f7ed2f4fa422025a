"""What each column of a stock list is for: a path to set, the count of units, or a label."""

import difflib
import re
from dataclasses import dataclass, field

from simulator.scenario import LayeredScenario, paths
from simulator.scenario.covariance import parameter_name
from simulator.scenario.layers import is_used
from simulator.scenario.structure import ANY_NAME, every_path, keys_below
from simulator.support.errors import InputError, suggest
from simulator.support.options import option
from simulator.tables import ColumnUse, Table, TableOptions
from simulator.tables.cells import is_figure
from simulator.tables.doubts import NOT_USED, Choice, advice
from simulator.tables.filters import conditions_on
from simulator.tables.options import pairs, setting

# The results' own columns, which a label may not take over.
RESULT_COLUMNS = ("policy", "value", "mean", "low", "high", "validation", "message")
_NOT_OVERRIDDEN = (
    "format",
    "name",
    "time_unit",
    "currency",
    "policy",
    "optimise",
    "goal",
    "sweep",
    "formula",
)
COUNT = "count"
_QUANTITY = re.compile(r"(qty|quantity|count|units|pcs|pieces|(no\.?|number|#) of units)\.?", re.I)


@dataclass(frozen=True, kw_only=True)
class StockOptions(TableOptions):
    # The header for a path or for `count`, where that is not the header itself.
    columns: dict[str, str] = setting(pairs, {})  # noqa: RUF009


class Headers:
    """Tells a path from a label."""

    def __init__(self, layered: LayeredScenario) -> None:
        self.document = layered.place.document
        names = {
            "component": [*layered.tables.component, "*"],
            "group": list(layered.tables.group),
            "spare": list(layered.tables.spare),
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
        if not matches and re.search("[A-Za-z0-9]", header):
            # As `fit` names a covariate's parameter.
            matches = self.by_lower_case.get(parameter_name(header).lower(), [])
        return matches[0] if len(matches) == 1 else None

    def resembles(self, header: str) -> str | None:
        """A path that the label may have been meant for."""
        if header.lower() in RESULT_COLUMNS:
            return None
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


@dataclass
class Roles:
    """By the place of each column."""

    overrides: dict[int, str] = field(default_factory=dict)
    count: int | None = None
    # The columns that the user has spoken of, and how.
    named: dict[int, str] = field(default_factory=dict)

    def labels(self, table: Table) -> list[int]:
        """The columns that change nothing, and that the user has not spoken of."""
        taken = {*self.overrides, self.count, *self.named}
        return [at for at in range(len(table.headers)) if at not in taken]

    def account(self, table: Table) -> tuple[ColumnUse, ...]:
        uses, doubted = [], {each.column for each in table.doubts}
        for at, header in enumerate(table.headers):
            role = COUNT if at == self.count else self.overrides.get(at, NOT_USED)
            why = "it is a label, and passes through" if role == NOT_USED else "by its header"
            why = f"named by {option(self.named[at])}" if at in self.named else why
            uses.append(ColumnUse(header, role, f"in doubt: {why}" if header in doubted else why))
        return tuple(uses)


def find_roles(table: Table, headers: Headers, options: StockOptions, *, counting: bool) -> Roles:
    roles = Roles(named=dict.fromkeys(conditions_on(table, options.where), "where"))
    roles.named |= {at: "ignore" for header in options.ignore for at in table.named(header)}
    given = {}
    for role, header in options.columns.items():
        if not (path := headers.path(role)) and role != COUNT:
            known = [*headers.known, COUNT]
            raise InputError(f"{option('columns')} {role}: no such path; {suggest(role, known)}")
        given[path or COUNT] = None if header.casefold() in ("", "none") else table.column(header)
        if (at := given[path or COUNT]) is not None:
            roles.named[at] = "columns"
            roles.overrides |= {at: path} if path else {}
            roles.count = roles.count if path else at
    for at, header in enumerate(table.headers):
        path = headers.path(header)
        if path and path not in given and roles.named.get(at, "where") == "where":
            roles.overrides[at] = path
    roles.overrides = dict(sorted(roles.overrides.items()))
    if counting and COUNT not in given:
        roles.count = _find_count(table, roles)
    return roles


def _find_count(table: Table, roles: Roles) -> int | None:
    found = [
        at
        for at in roles.labels(table)
        if _QUANTITY.fullmatch(table.headers[at]) and any(map(is_figure, table.cells[at]))
    ]
    found = [at for at in found if table.headers[at].casefold() == COUNT] or found
    if len(found) > 1:
        names = [table.headers[at] for at in found]
        choices = (Choice(f"{name!r} does", columns={COUNT: name}) for name in names)
        raise InputError(f"{table.source}: several columns may count the units. {advice(*choices)}")
    return found[0] if found else None


def check_overrides(
    table: Table, layered: LayeredScenario, headers: Headers, roles: Roles, needed: bool
) -> list[str]:
    """Warnings of labels that may have been meant as paths. A `needed` override must be there."""
    warnings = [
        f"{table.source}: the column {table.headers[at]} is a label, and changes nothing; did you "
        f"mean {meant}?"
        for at in roles.labels(table)
        if (meant := headers.resembles(table.headers[at]))
    ]
    targets = [paths.address(found, headers.document) for found in roles.overrides.values()]
    idle = [k[1] for k in targets if k[0] == "parameters" and not is_used(k[1], headers.document)]
    if len(idle) == len(targets):
        warnings += [f"no key of {layered.source} uses the parameter {name}" for name in idle]
    if needed and len(idle) == len(targets):
        examples = ", ".join([*layered.tables.parameters, "asset.age"][-6:])
        problem = (
            f"{table.source}: no column overrides anything; name one by a parameter or a path, "
            f"such as {examples}, or give {option('columns', {'PATH': 'HEADER'})}"
        )
        raise InputError("\n".join([problem, *warnings]))
    for found, keys in zip(roles.overrides.values(), targets, strict=True):
        if targets.count(keys) > 1:
            raise InputError(f"{table.source}: two columns set {found}; keep one")
    if layered.tables.sweep:
        warnings.append(f"{layered.source}: the stock list takes the place of its [sweep]")
    return warnings
