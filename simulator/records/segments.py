"""Each row's segments: by its labels, and by the day of its sale."""

import numpy as np

from simulator.records.columns import Columns, column_choice
from simulator.records.paths import ScenarioPaths
from simulator.scenario.segments import AS_WRITTEN, Segments
from simulator.support.arrays import Array
from simulator.support.errors import suggest
from simulator.support.formatting import first_few
from simulator.tables.cells import cell_key
from simulator.tables.doubts import HEADER, doubt, rows_named

# The label of a row whose cell is empty.
BLANK = "(blank)"


def read_segments(columns: Columns, scenario: ScenarioPaths) -> dict[str, list[int]]:
    """The number of each row's label, by the path that takes it."""
    places, numbers = {path: at for at, path in columns.paths.items()}, {}
    for path, segments in scenario.segments.items():
        if path in places:
            numbers[segments.path_by_number] = _numbers(columns, places[path], segments)
        elif not scenario.layered.choices[segments.header].origin:
            _doubt_absence(columns, segments)
    return numbers


def _numbers(columns: Columns, at: int, segments: Segments) -> list[int]:
    cells, header = columns.table.cells[at], columns.table.headers[at]
    loosely = {cell_key(label): number for number, label in enumerate(segments.labels)}
    by_cell = {cell: segments.place_of(cell or BLANK) for cell in dict.fromkeys(cells)}
    by_cell |= {x: loosely.get(cell_key(x), n) for x, n in by_cell.items() if n == AS_WRITTEN}
    numbers = [by_cell[cell] for cell in cells]
    if unknown := [cell for cell, number in by_cell.items() if number == AS_WRITTEN]:
        names = [repr(str(cell)) if cell else "an empty cell" for cell in unknown]
        rows = rows_named(columns.table.rows[np.equal(numbers, AS_WRITTEN)].tolist())
        problem = (
            f"{header!r} has no segment for {first_few(names)} "
            f"({suggest(unknown[0], segments.labels)}), so the scenario stands as written in {rows}"
        )
        if segments.path in columns.given:
            columns.notes.append(f"The column {problem}.")
        else:
            columns.doubt(at, problem, column_choice("that is right", **{segments.path: header}))
    return numbers


def _doubt_absence(columns: Columns, segments: Segments) -> None:
    problem = f"no column gives each row's {segments.header}, so the scenario stands as written"
    if (
        segments.path in columns.absent
        or {*columns.table.matching(segments.header)} & columns.ignored
    ):
        columns.notes.append(f"N{problem[1:]}.")
        return
    # A column under another header shows itself by its labels.
    labels = {*map(cell_key, segments.labels)}
    likely = [
        columns.name(at)
        for at, cells in enumerate(columns.table.cells)
        if at in columns.unused() and labels & {*map(cell_key, {*cells[:200]})}
    ]
    choices = [column_choice(f"{name!r} does", **{segments.path: name}) for name in likely[:2]]
    choices.append(column_choice("that is right", **{segments.path: None}))
    choices += [column_choice("a column does", **{segments.path: HEADER})] * (not likely)
    columns.table.doubts.append(doubt(segments.header, problem, *choices))


def read_periods(scenario: ScenarioPaths, sold: Array) -> dict[str, list[int]]:
    """The number of each row's period of sale, by the path that takes it."""
    numbers = {}
    for segments in (x.segments for x in scenario.layered.choices.values() if x.segments.is_sold):
        starts = np.array(segments.starts[1:], dtype="datetime64[D]").astype(float)
        numbers[segments.path_by_number] = np.searchsorted(starts, sold, "right").tolist()
    return numbers
