"""Which of a workbook's sheets hold the claims and the units, and which column joins the two."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from simulator.records.columns import Columns
from simulator.records.evidence import CLAIMS, LOG, UNITS, Layout
from simulator.records.profiles import Profile
from simulator.records.proposal import Purpose, best_assignments
from simulator.records.roles import SURE
from simulator.records.units import unit_key
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.tables import TableOptions
from simulator.tables.doubts import Choice, unanswered
from simulator.tables.reader import TableSource


class Link(NamedTuple):
    score: float
    in_claims: int
    in_units: int


def shared_column(claims: Columns, units: Columns) -> Link | None:
    """The column of each table whose values name the same units."""

    def possible(columns: Columns) -> list[Profile]:
        if "unit" in columns:
            return [columns.profiles[columns.places["unit"]]]
        taken = {*columns.roles(), *columns.ignored}
        return [
            x
            for x in columns.profiles
            if x.at not in taken and x.values and x.days is None and not x.has_fractions
        ]

    def header(column: Profile) -> float:
        return min(column.score("unit"), 7) / 4

    listing = [
        x
        for x in possible(units)
        if len(x.values) >= 0.8 * x.filled.sum() or header(x) > 1 or "unit" in units
    ]
    spellings = {x: [*map(unit_key, x.values)] for x in possible(claims)}
    wanted = {
        *(key for keys in spellings.values() for key in keys),
        *(x for c in spellings for x in c.values),
    }
    links = []
    for theirs in listing:
        cells = units.table.cells[theirs.at]
        # Most tables spell their names alike, which is far quicker to find in a million rows.
        shared = {*map(unit_key, wanted.intersection(cells))}
        if len(cells) == len(theirs.cells) or (not shared and header(theirs) > 0):
            shared = wanted.intersection(map(unit_key, cells))
        for ours, keys in spellings.items():
            met = sum(key in shared for key in keys)
            if 2 * met >= len(keys) or min(header(ours), header(theirs)) >= 1:
                score = met / len(keys) * (2 + math.log1p(met)) + header(ours) + header(theirs)
                score -= (ours.is_sequence and theirs.is_sequence) + 3 * (not met)
                links.append(Link(score, ours.at, theirs.at))
    return max(links, default=None)


def first_failures(claims: Columns, units: Columns) -> Array | None:
    """For each sampled row of the units, the day of its first claim among those sampled."""
    names, dates = (claims.profiles[claims.places[role]] for role in ("unit", "date"))
    if dates.days is None:
        return None
    first = {
        unit_key(x): day
        for day, x in sorted(
            zip(np.nan_to_num(dates.days, nan=np.inf).tolist(), names.cells, strict=True),
            reverse=True,
        )
    }
    return np.array(
        [first.get(unit_key(x), np.nan) for x in units.profiles[units.places["unit"]].cells]
    )


def choose_sheets(
    source: TableSource,
    layouts: Iterable[Layout],
    purpose: Purpose,
    opened: Callable[[TableSource, str], Columns],
    *,
    named: str | None,
    may_pair: bool,
    taken: str | None = None,
) -> tuple[str, str | None]:
    """The sheet to read as one of these layouts and, if it lists only claims, that of the units."""
    own = [name for name in source.sheets(named) if name != taken] or source.sheets(named)
    others = source.sheets(None) if may_pair else own
    if len({*own, *others}) == 1:
        return own[0], None
    tables = {}
    for name in dict.fromkeys([*own, *others]):
        with suppress(InputError):
            tables[name] = opened(source, name)

    def worth(name: str, layout: Layout) -> float:
        best = best_assignments(tables[name], layout, purpose)[0]
        is_whole = all(best.score(role) > -SURE for role in layout.needs if role != "unit")
        return best.total + 3 * len(tables[name].paths) if is_whole else -math.inf

    def stands_alone(name: str) -> bool:
        best = best_assignments(tables[name], LOG, purpose)[0]
        return min(map(best.score, LOG.needs)) > 0 and bool(best.assignment.running.any())

    scores: dict[tuple[str, str | None], float] = {}
    for ours, theirs in permutations(tables, 2) if may_pair else ():
        if (
            ours in own
            and not stands_alone(ours)
            and (link := shared_column(tables[ours], tables[theirs]))
        ):
            scores[ours, theirs] = link.score + worth(ours, CLAIMS) + worth(theirs, UNITS)
    if max(scores.values(), default=0) < 2 * SURE:
        scores = {(x, None): max(worth(x, each) for each in layouts) for x in own if x in tables}
    ranked = sorted(scores, key=lambda each: -scores[each])
    if len(ranked) > 1 and scores[ranked[1]] >= scores[ranked[0]] - SURE:
        flag = "sheet" if taken is None else "sales_sheet"
        choices = [
            Choice(
                f"it is {x!r}" + f" with {y!r}" * bool(y),
                **{flag: x} | ({"sales_sheet": y} if y else {}),
            )
            for x, y in ranked[:4]
        ]
        raise unanswered(
            source.name,
            f"it has tables on several sheets ({', '.join(map(repr, tables))})",
            *choices,
        )
    return ranked[0] if ranked else (own[0], None)


def sheet_independent_options(options: TableOptions) -> TableOptions:
    """The choices that hold for any sheet."""
    return replace(
        options, header_row=None, skip_row=(), keep_row=(), where=(), ignore=(), fill_down=()
    )
