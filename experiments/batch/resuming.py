"""A stored run resumes with the reading of its stock list that it began with.

It keeps its day of sale too. A doubt says if a new folder would read the list otherwise.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain, combinations
from typing import Any

import numpy as np

from experiments.batch.points import Points
from experiments.batch.stock import points_of, stock_points
from simulator.records.columns import Columns, Faults
from simulator.records.measures import factor
from simulator.records.opening import Opener
from simulator.records.overrides import Overrides, read_unit_counts
from simulator.records.paths import TIME_KEYS, ScenarioPaths
from simulator.records.proposal import Purpose
from simulator.scenario import LayeredScenario
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.tables import TableOptions, filters
from simulator.tables.doubts import Blank, Choice, doubt
from simulator.tables.table import Table
from simulator.tables.totals import judge_rows

# The choices that could be made for a folder that records none.
_FIRST_CHOICES = {"decimal", "sheet", "header_row", "encoding"}
# The headers that the second release took for a count.
_QUANTITY = re.compile(r"(qty|quantity|count|units|pcs|pieces|(no\.?|number|#) of units)\.?", re.I)
_MOST_GROUPS = 7


def points_for(
    layered: LayeredScenario,
    data: Any,
    options: TableOptions,
    as_of: Any,
    record: Mapping[str, Any],
) -> Points:
    """The list's points, as the folder with this `record` has them if there is a way."""
    digest, fresh = None, None
    with suppress(KeyError, TypeError):
        digest = record["inputs"]["stock"]["sha256"]
    if digest is None:
        return stock_points(layered, data, options, as_of)
    with suppress(InputError):
        fresh = stock_points(layered, data, options, as_of)
    if fresh and fresh.digest == digest:
        return fresh
    with suppress(InputError):
        for points in _as_stored(layered, data, options, as_of, record.get("reading")):
            if points.digest == digest:
                return points
    return fresh or stock_points(layered, data, options, as_of)


def _as_stored(
    layered: LayeredScenario, data: Any, options: TableOptions, as_of: Any, choices: Any
) -> Iterator[Points]:
    """The readings that a folder with these stored `choices` may have been begun with."""
    if not isinstance(choices, dict):
        if options.chosen().keys() <= _FIRST_CHOICES:
            yield from _as_released(layered, data, options, literal=True)
        return
    stored = TableOptions.restored({x: y for x, y in choices.items() if x != "as_of"})
    # Choices that are given now are not overruled by the folder's.
    if options.given.keys() & options.chosen().keys():
        stored = replace(options, format=stored.format)
    spelt = " ".join(option(name, value) for name, value in stored.chosen().items())
    note = f"The list is read as it was when this folder was begun: {spelt or 'as it is'}."
    with suppress(InputError):
        points = stock_points(layered, data, stored, as_of or choices.get("as_of"))
        yield replace(points, warnings=(note, *points.warnings))
    if stored.format < 2:
        yield from (
            replace(x, choices=choices) for x in _as_released(layered, data, stored, literal=False)
        )


def _as_released(
    layered: LayeredScenario, data: Any, options: TableOptions, *, literal: bool
) -> Iterator[Points]:
    """As earlier releases read a list: by the headers that are paths, and each cell as it stands.

    `literal` is the first release's reading: one unit for each row, and a number in brackets
    such as (500) is not read.
    """
    scenario = ScenarioPaths(layered)
    opener = Opener(options, Purpose(), scenario, Faults())
    source = opener.source(data, literal=literal)
    for sheet in source.sheets(options.sheet):
        whole = source.table(sheet, options)
        for table in _without_totals(whole) if literal else [whole]:
            columns = opener.prepared(table, options)
            wanted = filters.wanted_rows(columns.table, options.where, ())
            columns.table = filters.filtered(columns.table, wanted, options.where)
            counts = [at for at in columns.unused() if _QUANTITY.fullmatch(table.headers[at])]
            if counts and columns.is_open("count") and not literal:
                columns.take("count", counts[0], "by its header")
            numbers = {
                at: _released_numbers(columns, at, scenario, literal)
                for at in sorted(columns.paths)
            }
            overrides = Overrides(
                columns.table,
                dict(sorted(columns.paths.items())),
                numbers,
                {},
                read_unit_counts(columns),
                {},
                (),
            )
            problem = (
                "this folder was begun by a wearcast that read the list otherwise (its totals, "
                "counts, units or brackets), and it goes on with that reading"
            )
            afresh = Choice("the list is to be read afresh", out=Blank("NEW"))
            yield replace(
                points_of(columns, overrides), doubts=(doubt(int(table.rows[0]), problem, afresh),)
            )


def _released_numbers(
    columns: Columns, at: int, scenario: ScenarioPaths, literal: bool
) -> list[float]:
    values, cells = columns.table.numbers(at).values, columns.table.cells[at]
    if literal:
        values[[cell.startswith("(") or cell.endswith("-") for cell in cells]] = np.nan
    elif columns.paths[at].endswith(TIME_KEYS):
        values *= factor(columns.unit_of(at), scenario.time_unit) or 1
    return list(values.tolist())


def _without_totals(table: Table) -> Iterator[Table]:
    """The table without each choice of the rows that could have been taken for totals.

    A folder that records no reading does not say which were, but its digest tells.
    """
    nowhere = np.zeros(len(table), dtype=bool)
    groups: dict[object, list[int]] = {}
    verdicts = judge_rows(table.cells, table.rows, nowhere, nowhere)
    for place, verdict in verdicts.items():
        groups.setdefault(verdict, []).append(place)
    last = [[place] for place in range(len(table))[1:][-3:] if place not in verdicts]
    suspects = [*groups.values(), *reversed(last)][:_MOST_GROUPS]
    for size in range(len(suspects) + 1):
        for chosen in combinations(suspects, size):
            dropped = np.isin(np.arange(len(table)), list(chain(*chosen)))
            yield table.afresh().without(dropped, "when this folder was begun")
