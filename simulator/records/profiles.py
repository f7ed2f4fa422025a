"""What each column holds, on a sample of a table's rows. Nothing here is ever refused."""

import re
from collections import Counter
from dataclasses import replace
from functools import cached_property
from itertools import compress, islice

import numpy as np

from simulator.records.measures import has_spans
from simulator.records.roles import DATE_ROLES, PLAIN, header_score, is_unknown
from simulator.records.wording import wording
from simulator.support.arrays import Array
from simulator.tables import dates
from simulator.tables.cells import MISSING, UNCALCULATED, cells_at
from simulator.tables.doubts import Unanswered
from simulator.tables.numbers import split_unit
from simulator.tables.table import Table

# Rows are taken in runs, so that those of one unit or one claim stay together.
_RUN, _RUNS = 500, 4
SAMPLE_ROWS = _RUN * _RUNS
_ENOUGH, _GLANCE = 100, 20
# A spreadsheet's day numbers from 1990 to 2036.
_LIKELY_SERIALS = range(32_874, 50_000)


class Profile:
    def __init__(self, sample: Table, at: int, prefix: str) -> None:
        self.sample, self.at, self.header = sample, at, sample.headers[at]
        self._title = self.header.removeprefix(prefix)
        self.header_words = wording(self._title)
        self.cells = ["" if x.casefold() in MISSING else x for x in sample.cells[at]]
        numbered = {cell: k for k, cell in enumerate(filter(None, dict.fromkeys(self.cells)))}
        # The distinct cells, and each row's place among them, or -1 if it is empty.
        self.values = list(numbered)
        self.labels = np.array([numbered.get(cell, -1) for cell in self.cells])
        self.filled: Array = self.labels >= 0
        self.days: Array | None = None

    def score(self, role: str) -> float:
        """How well its header names a role."""
        return header_score(role, self._title)

    def is_plainly(self, role: str) -> bool:
        return self.score(role) >= PLAIN

    @cached_property
    def _amounts(self) -> tuple[Array | None, str]:
        glance = self.values[:_GLANCE]
        if any(cell.startswith(UNCALCULATED) for cell in glance):
            return np.where(self.filled, 100.0, np.nan), ""
        if not 0 < len(glance) <= 2 * sum(bool(split_unit(cell)[0]) for cell in glance):
            return None, ""
        try:
            column = self.sample.numbers(self.at, units=True)
        except Unanswered as question:
            mark = "," if question.doubts[0].flag.endswith("comma") else "."
            column = replace(self.sample, decimal=mark).numbers(self.at, units=True)
        return (None if np.isnan(column.values).all() else column.values), column.unit

    @property
    def numbers(self) -> Array | None:
        """Each row's number or NaN, if most cells are numbers."""
        return self._amounts[0]

    @property
    def unit(self) -> str:
        """The currency or unit that is typed beside the numbers."""
        return self._amounts[1]

    @cached_property
    def numbers_present(self) -> Array:
        """The numbers alone."""
        return np.empty(0) if self.numbers is None else self.numbers[~np.isnan(self.numbers)]

    @cached_property
    def has_fractions(self) -> bool:
        return bool((self.numbers_present % 1).any())

    @cached_property
    def is_sequence(self) -> bool:
        """Whether its numbers only count upward in even steps, as names that are issued do."""
        steps = np.diff(np.unique(self.numbers_present))
        return len(steps) > 3 and not self.has_fractions and np.mean(steps == steps.min()) > 0.9

    @cached_property
    def has_years(self) -> bool:
        is_year = (self.numbers_present > 1930) & (self.numbers_present < 2100)
        return bool(self.numbers_present.size and not self.has_fractions and is_year.mean() > 0.9)

    @cached_property
    def has_spans(self) -> bool:
        return has_spans(self.values)

    def holds_dates(self, beside_spelt: bool) -> bool:
        glance = self.values[:_GLANCE]
        real = [cell for cell in glance if not dates.is_null(cell)]
        if not all(re.fullmatch(r"\d*[.,]?\d*", cell) for cell in real):
            figures = [cell for cell in real if re.search(r"\d", cell)]
            return 0 < len(figures) <= 2 * sum(map(dates.is_spelt, figures))
        if not real or not all(map(dates.parses, real)):
            return not real and any(len(cell) > 7 for cell in glance)
        # Mileages, prices and claim numbers of five digits look like a spreadsheet's days.
        if self.header_words.has("date"):
            return True
        if self.header_words.has(
            "number money price meter distance hour age time claim order cycle"
        ):
            return False
        if is_unknown(self.header_words):
            is_likely = all(len(x) == 8 or int(x[:5]) in _LIKELY_SERIALS for x in real)
            return is_likely and not beside_spelt and not self.is_sequence
        return any(self.is_plainly(role) for role in (*DATE_ROLES, "built"))


def profiles_of(table: Table, order: str | None) -> list[Profile]:
    """`order` is that of day and month, if it was given."""
    places = _sampled(table)
    cells = tuple(cells_at(column, places) for column in table.cells)
    sample = replace(table.afresh(), cells=cells, rows=table.rows[places])
    # A database may start most headers with the table's own letters, as in EVT_STATUS.
    starts = Counter(
        "".join(header.partition("_")[:2]) for header in table.headers if "_" in header
    )
    prefix = next(
        (x for x, times in starts.most_common(1) if times > 3 and is_unknown(wording(x))), ""
    )
    profiles = [Profile(sample, at, prefix) for at in range(len(cells))]
    has_spelt = any(dates.is_spelt(cell) for each in profiles for cell in each.values[:1])
    dated = [each for each in profiles if each.holds_dates(has_spelt)]
    try:
        columns = sample.dates([each.at for each in dated], order)
    except Unanswered as question:
        columns = sample.dates([x.at for x in dated], question.doubts[0].flag.split()[-1])
    for each, column in zip(dated, columns, strict=True):
        each.days, each.filled = column.values, ~np.isnan(column.values)
    return profiles


def _sampled(table: Table) -> Array:
    """Runs of rows from all over the table, and some that fill each column which is seldom so."""
    if len(table) <= SAMPLE_ROWS:
        return np.arange(len(table))
    starts = np.linspace(0, len(table) - _RUN, _RUNS).astype(int)
    places = (starts[:, None] + np.arange(_RUN)).ravel()
    rare = [x for x in table.cells if sum(map(bool, cells_at(x, places))) < _ENOUGH]
    more = [k for cells in rare for k in islice(compress(range(len(table)), cells), _ENOUGH)]
    return np.union1d(places, np.array(more, dtype=int))
