"""What the user's options say of a table's columns, before any role is guessed."""

import re
from collections.abc import Sequence
from dataclasses import replace

from simulator.records.columns import Columns
from simulator.records.evidence import LOG, UNITS, Layout
from simulator.records.job_columns import join_clocks
from simulator.records.measures import measure_in
from simulator.records.paths import ScenarioPaths
from simulator.records.proposal import Purpose
from simulator.records.roles import ROLES
from simulator.support.errors import InputError, suggest
from simulator.support.options import option
from simulator.tables import TableOptions, filters
from simulator.tables.options import SALES_ROW_PREFIX
from simulator.tables.table import Table

# Where both tables have a header, this or `SALES_ROW_PREFIX` before it says whose is meant.
IN_LOG = "claims:"
# The roles that several columns may share, as A+B.
_SEVERAL = ("cost", "date", "time")
# A unit may follow a header that names none, as in "Term (years)".
_UNIT_SUFFIX = re.compile(r" *\([^()]*\)$")


def _without_prefixes(options: TableOptions, *, is_log: bool) -> TableOptions:
    """With `ignore` and `where` as they hold for the log alone, or for the units alone."""
    own, other = (IN_LOG, SALES_ROW_PREFIX) if is_log else (SALES_ROW_PREFIX, IN_LOG)

    def meant(choices: Sequence[str]) -> tuple[str, ...]:
        return tuple(x.removeprefix(own) for x in choices if not x.startswith(other))

    given = {x: meant(y) if x in ("ignore", "where") else y for x, y in options.given.items()}
    return replace(options, where=meant(options.where), ignore=meant(options.ignore), given=given)


def options_for(
    table: Table, layout: Layout, options: TableOptions, paths: ScenarioPaths | None
) -> TableOptions:
    """The options without what a saved reading says of another command's tables."""
    # A book's reading also serves for its contracts without their claims.
    options = _without_prefixes(options, is_log=False) if layout is UNITS else options
    given = options.given

    def applies(name: str, header: str) -> bool:
        is_ours = name in layout.roles or (layout is LOG and name in ROLES)
        is_path = paths and paths.path(name)
        return bool(
            is_ours or is_path or (name in ROLES and layout is UNITS and table.matching(header))
        )

    return replace(
        options,
        columns={
            x: y
            for x, y in options.columns.items()
            if applies(x, y) or x in given.get("columns", ())
        },
        ignore=tuple(
            x for x in options.ignore if table.matching(x) or x in given.get("ignore", ())
        ),
    )


def share_of_options(
    table: Table, listed: Table, options: TableOptions, paths: ScenarioPaths | None
) -> TableOptions:
    """Those that name columns of a log, or of its `listed` units. Any others are the log's."""
    is_log = table is not listed

    def has(header: str) -> bool:
        names = (header, _UNIT_SUFFIX.sub("", header))
        own, theirs = (any(map(x.matching, names)) for x in (table, listed))
        return own or (is_log and not theirs)

    def suits(name: str, header: str) -> bool:
        if header.casefold() in ("", "none") or name == "unit":
            return header.casefold() in ("", "none") or has(header)
        is_listed = name in UNITS.roles or bool(paths and paths.named(name))
        # Both tables may have a column called Date.
        return (
            has(header) and (table is listed or not listed.matching(header))
            if is_listed
            else is_log
        )

    options = _without_prefixes(options, is_log=is_log)
    mine = options_for(table, LOG, options, paths)
    return replace(
        options,
        where=tuple(x for x in options.where if has(filters.Condition.of(x).header)),
        ignore=tuple(filter(has, mine.ignore)),
        fill_down=tuple(filter(has, options.fill_down)),
        columns={x: y for x, y in mine.columns.items() if suits(x, y)},
    )


def take_options(columns: Columns, purpose: Purpose, paths: ScenarioPaths | None) -> None:
    table, options = columns.table, columns.options
    for at in filters.conditions_on(table, options.where):
        columns.filters.add(at)
        columns.why[at] = f"named by {option('where')}"
    for at in (at for header in options.ignore for at in table.named(header)):
        columns.ignored.add(at)
        columns.why[at] = f"named by {option('ignore')}"
    if purpose.keeps_planned_work:
        join_clocks(columns)
    for name, header in options.columns.items():
        _take_given(columns, name, header, paths)


def _take_given(columns: Columns, name: str, header: str, paths: ScenarioPaths | None) -> None:
    table, path = columns.table, paths and paths.named(name)
    if not path and name not in ROLES:
        known = [*ROLES, *(paths.known if paths else ())]
        what = "role or path" if paths else "role"
        raise InputError(f"{option('columns')} {name}: no such {what}; {suggest(name, known)}")
    columns.given.add(path or name)
    if header.casefold() in ("", "none"):
        columns.absent |= {name, path or name}
        return
    bare, unit = _UNIT_SUFFIX.sub("", header), ""
    if not table.matching(header) and table.matching(bare):
        header, unit = bare, measure_in(header)
    is_sum = name in _SEVERAL and not table.matching(header)
    places = [table.column(x.strip()) for x in (header.split("+") if is_sum else [header])]
    for k, at in enumerate(places):
        if at in {*columns.roles(), *places[:k]} or (at in columns.ignored and not path):
            raise InputError(f"{table.source}: {table.headers[at]!r} is given two roles")
    columns.units |= {places[0]: unit} if unit else {}
    if path:
        columns.paths[places[0]], columns.why[places[0]] = path, f"named by {option('columns')}"
    else:
        columns.take(name, places[0], f"named by {option('columns')}", *places[1:])
