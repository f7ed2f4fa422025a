"""A stock list as the points of an experiment: a row for each unit, which changes the scenario."""

import datetime
import hashlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from experiments.batch.points import Point, Points, distinct_headings, sweep_points
from simulator.records.asking import asking_once, with_given
from simulator.records.columns import Columns, Faults
from simulator.records.evidence import STOCK
from simulator.records.opening import Opener
from simulator.records.overrides import Overrides, read_overrides
from simulator.records.paths import ScenarioPaths
from simulator.records.proposal import Purpose
from simulator.records.roles import SURE
from simulator.scenario import LayeredScenario
from simulator.support import limits
from simulator.support.options import option
from simulator.tables import TableOptions, dates
from simulator.tables.doubts import Choice, rows_named
from simulator.tables.options import FOR_LOGS, refuse_unused

# The results' own columns, which a label may not take over.
RESULT_COLUMNS = ("policy", "value", "mean", "low", "high", "validation", "message")
_PURPOSE = Purpose({"meter_at_sale": "ages go by the scenario's unit of time"})


def without_stock(layered: LayeredScenario, options: TableOptions, as_of: Any) -> Points:
    refuse_unused(f"a stock list, given by {option('table')}", **options.given, as_of=as_of)
    return sweep_points(layered)


def stock_points(layered: LayeredScenario, data: Any, options: TableOptions, as_of: Any) -> Points:
    """The units are sold on the day `as_of`, or else today."""
    options.refuse("a log of claims", *FOR_LOGS, "codes", "sales")
    scenario = ScenarioPaths(layered)
    day = dates.day_option("as_of", as_of or datetime.date.today(), options.dates) // 1
    source = Opener(options, _PURPOSE, scenario).source(data, most=limits.EXPERIMENT_POINTS)

    def read(options: TableOptions) -> Points:
        columns = Opener(options, _PURPOSE, scenario, Faults()).listing(source, STOCK)
        _doubt_repeats(columns)
        is_dated = "built" in columns or "cover_end" in columns
        if is_dated:
            columns.say(f"the units are taken to be sold on {dates.spell(day)}")
        sold = np.full(len(columns.table), day)
        points = points_of(columns, read_overrides(columns, scenario, sold, is_stock=True))
        return replace(
            points, choices=options.stored() | ({"as_of": dates.spell(day)} if is_dated else {})
        )

    return asking_once(read, options)


def _doubt_repeats(columns: Columns) -> None:
    """A serial number that comes twice is one machine, which would be priced twice."""
    table = columns.table
    for column in (
        x for x in columns.profiles if x.header_words.has("serial") and x.score("unit") > SURE
    ):
        cells = table.cells[column.at]
        firsts = {cell: place for place, cell in reversed(list(enumerate(cells)))}
        again = [k for k, x in enumerate(cells) if firsts[x] < k and any(map(str.isdigit, x))]
        if again and column.at not in columns.ignored:
            rows = table.rows[again].tolist()
            problem = f"an earlier row's {column.header!r} comes again in {rows_named(rows)}"
            twice = Choice("a unit is listed twice", skip_row=rows)
            columns.doubt(column.at, problem, twice, Choice("not", ignore=columns.name(column.at)))


def points_of(columns: Columns, overrides: Overrides) -> Points:
    table = columns.table
    names = tuple(distinct_headings(table.headers, RESULT_COLUMNS, " (stock)"))

    def each() -> Iterator[Point]:
        for place, row in enumerate(table.rows.tolist()):
            shown: dict[str, Any] = {x: str(table.cells[at][place]) for at, x in enumerate(names)}
            changes, fault = overrides.changes(place)
            for at, numbers in overrides.numbers.items() if changes else ():
                if not np.isnan(numbers[place]):
                    shown[names[at]] = changes[overrides.paths[at]]
            fault = (columns.faults and columns.faults.of_row(table.source, row)) or fault
            yield Point(shown, changes, f"row {row}, column", row, fault)

    digest = hashlib.sha256()
    for point, units in zip(each(), overrides.counts, strict=True):
        digest.update(repr((point.columns, point.changes, bool(point.fault))).encode())
        digest.update(b"" if units == 1 else str(units).encode())
    return Points(
        count=len(table),
        each=each,
        columns=names,
        overrides={names[at]: path for at, path in overrides.paths.items()},
        labels=tuple(name for at, name in enumerate(names) if at not in overrides.paths),
        counts=overrides.counts,
        doubts=with_given(table.doubts, columns.options),
        uses=columns.account("it is a label, and passes through"),
        left_out=tuple(table.left_out),
        reading=tuple(table.reading),
        digest=digest.hexdigest(),
        warnings=(*overrides.warnings, *columns.notes),
    )
