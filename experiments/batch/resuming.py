"""A stored run resumes with the reading of its stock list that it began with."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain, combinations
from typing import Any

import numpy as np

from experiments.batch.points import Points
from experiments.batch.stock import read_stock, stock_points
from experiments.batch.stock_columns import StockOptions
from simulator.scenario import LayeredScenario
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.tables import Doubt, Table
from simulator.tables.doubts import Choice, doubt
from simulator.tables.totals import judge_rows

# The choices that could be made for a folder that records none.
_FIRST_CHOICES = {"decimal", "sheet", "header_row", "encoding"}
_MOST_GROUPS = 7


def points_for(
    layered: LayeredScenario,
    data: Any,
    options: StockOptions,
    record: Mapping[str, Any],
    *,
    insists: bool,
) -> Points:
    """The list's points, as the folder with this `record` has them if there is a way.

    A user who `insists` has given choices of reading, which the folder's do not overrule.
    """
    digest = _stored_digest(record)
    try:
        points = stock_points(layered, read_stock(layered, data, options), options)
    except InputError:
        if stored := _as_stored(layered, data, options, record, insists):
            return stored
        raise
    if digest in (None, points.digest):
        return points
    return _as_stored(layered, data, options, record, insists) or points


def _stored_digest(record: Mapping[str, Any]) -> str | None:
    with suppress(KeyError, TypeError):
        return str(record["inputs"]["stock"]["sha256"])
    return None


def _as_stored(
    layered: LayeredScenario,
    data: Any,
    options: StockOptions,
    record: Mapping[str, Any],
    insists: bool,
) -> Points | None:
    digest, choices = _stored_digest(record), record.get("reading")
    with suppress(InputError):
        if digest and isinstance(choices, dict) and not insists:
            options = StockOptions.of(**choices)
            points = stock_points(layered, read_stock(layered, data, options), options)
            spelt = " ".join(option(name, value) for name, value in choices.items())
            note = f"The list is read as it was when this folder was begun: {spelt or 'as it is'}."
            if points.digest == digest:
                return replace(points, warnings=(note, *points.warnings))
        elif digest and choices is None and options.chosen().keys() <= _FIRST_CHOICES:
            for table in _without_totals(read_stock(layered, data, options, literal=True)):
                points = stock_points(layered, table, options, literal=True)
                if points.digest == digest:
                    return replace(points, doubts=(_outdated(table),))
    return None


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
            copy = replace(table, reading=list(table.reading), left_out=list(table.left_out))
            yield copy.without(dropped, "when this folder was begun")


def _outdated(table: Table) -> Doubt:
    problem = (
        "this folder was begun by a wearcast that read the list otherwise (its totals, counts or "
        "brackets), and it goes on with that reading"
    )
    return doubt(int(table.rows[0]), problem, Choice("the list is to be read afresh", out="NEW"))
