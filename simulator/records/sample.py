"""Some of a table's rows, on which to try what its columns could be."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from simulator.records.columns import Columns
from simulator.records.events import END, FAILURE
from simulator.records.records import Rows
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.tables.cells import MISSING, cells_at, is_figure

_SIZE = 2_000


class Sample:
    """Reading a column here adds nothing to the table's account, and is never refused."""

    def __init__(self, found: Columns, rows: Rows) -> None:
        self.found = found
        # Whole units, so that what is constant within one shows; and failures, however rare.
        stride = max(1, len(rows.kind) // _SIZE)
        failures = np.flatnonzero(rows.kind == FAILURE)[:_SIZE]
        places = np.union1d(np.flatnonzero(rows.unit % stride == 0)[: 2 * _SIZE], failures)
        self.places, self.unit, self.when = places, rows.unit[places], rows.when[places]
        self.failed, self.running = (rows.kind[places] == kind for kind in (FAILURE, END))
        self.sold = None if rows.sold is None else rows.sold[places]
        cells = tuple(cells_at(column, places) for column in found.table.cells)
        self.table = replace(found.table, cells=cells, rows=found.table.rows[places], reading=[])

    def numbers(self, at: int) -> Array | None:
        """The column's values, if it holds amounts."""
        try:
            column = self.table.numbers(at, units=True)
        except InputError:
            # Either mark reads 1.234, but one that is for thousands gives the likelier size.
            mark = "," if "." in "".join(self.table.cells[at]) else "."
            column = replace(self.table, decimal=mark).numbers(at, units=True)
        bad = [k for k in column.bad.tolist() if self.table.cells[at][k].casefold() not in MISSING]
        known = np.count_nonzero(~np.isnan(column.values))
        return column.values if known > 4 * len(bad) else None

    def days(self, at: int) -> Array:
        """The column as dates, in the order of day and month that the log's own have."""
        own = [self.found.places[role] for role in ("sold", "date") if role in self.found]
        try:
            return self.table.dates([at, *own], self.found.options.dates)[0].values
        except InputError:
            return self.table.dates([at], "dmy")[0].values

    def is_steady(self, values: Array) -> bool:
        """Whether each unit has one value."""
        known = ~np.isnan(values)
        pairs = set(zip(self.unit[known].tolist(), values[known].tolist(), strict=True))
        return len(pairs) == len({unit for unit, _ in pairs})

    @cached_property
    def costs(self) -> Array | None:
        return self.numbers(self.found.places["cost"]) if "cost" in self.found else None

    def is_label(self, at: int) -> bool:
        """Whether no two rows have the same value, and those are not amounts."""
        cells = self.table.cells[at]
        return len(set(cells)) == len(cells) and not all(map(is_figure, cells))
