"""Rows that are no records: totals, and footers.

A row is surely a total on two signs together: its figures sum or average those above, and it is
labelled as a total or lacks what every record has. One sign, or standing apart, makes a doubt.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simulator.support.arrays import Array
from simulator.tables import dates, numbers
from simulator.tables.cells import MISSING, UNCALCULATED, is_figure, is_unit, quoted
from simulator.tables.sums import Sums
from simulator.tables.total_words import (
    FOOTER_ROWS,
    find_labels,
    is_one_word,
    is_statistic,
    is_subtotal,
    may_be_name,
)

_SUM_FORMULA = re.compile(
    rf"{UNCALCULATED} =(?:SUM|SUBTOTAL|AVERAGE)\(.*?([A-Z]+)\$?\d+:\$?\1\$?\d"
)
# A record may well equal the sum of two or three others (1, 2, 3), but hardly of this many.
_MANY = 6


class Verdict(NamedTuple):
    # Follows "left out", or "kept".
    why: str
    kept: bool = False
    sure: bool = False
    likely_record: bool = False


def is_amount(cell: str) -> bool:
    return is_figure(cell) or bool(numbers.split_unit(cell)[0]) or cell.startswith(UNCALCULATED)


class _Row:
    def __init__(self, columns: Sequence[Sequence[str]], place: int) -> None:
        self.place = place
        self.cells = {at: cells[place] for at, cells in enumerate(columns) if cells[place]}
        days = {at for at, cell in self.cells.items() if dates.is_spelt(cell)}
        self.is_dated = bool(days)
        self.figures = [at for at, cell in self.cells.items() if at not in days and is_amount(cell)]
        others = (cell for at, cell in self.cells.items() if at not in (*days, *self.figures))
        self.words = [x for x in others if not is_unit(x) and x.casefold() not in MISSING]
        self.first = next(iter(self.cells.values()), "")
        # A customer may be called Total, but then the row has dates or other words too.
        self.is_bare = len(self.words) <= 1 and not days


class _Judge:
    def __init__(self, columns: Sequence[Sequence[str]], rows: Array) -> None:
        self.columns, self.size = columns, len(rows)
        self.labels = find_labels(columns)
        self.uses = Counter(self.labels.values())
        self.apart = _apart(rows)
        tail = range(max(1, self.size - FOOTER_ROWS), self.size)
        self.remarks = {place for place in tail if self._is_remark(_Row(columns, place))}
        # The foot starts at the last row that looks like a record.
        plain_rows = (k for k in reversed(tail) if k not in self.labels and k not in self.remarks)
        self.foot = next(plain_rows, tail.start - 1)
        self.totals: list[int] = []
        self.sums: dict[tuple[int, str], Sums] = {}
        self.marks: dict[int, str] = {}
        # The next blank in each column that every record so far has filled.
        self.blanks = {at: self._blank(at, 0) for at, cells in enumerate(columns) if cells[0]}

    def candidates(self, more: Sequence[int]) -> Iterator[int]:
        """The rows with a label or a rare blank, those at the foot, and `more`, in order."""
        foot = range(min(self.foot, self.apart), self.size)
        for stop in sorted({*self.labels, *self.remarks, *foot, *more}):
            place = -1
            while place < stop:
                place = min([stop, *self.blanks.values()])
                yield place
                for at in self.lacking(place):
                    if self.totals[-1:] == [place]:
                        self.blanks[at] = self._blank(at, place + 1)
                    else:
                        del self.blanks[at]

    def _blank(self, at: int, start: int) -> int:
        try:
            return self.columns[at].index("", start)
        except ValueError:
            return self.size

    def lacking(self, place: int) -> set[int]:
        return {at for at, blank in self.blanks.items() if blank == place}

    def verdict(self, place: int) -> Verdict | None:
        row = _Row(self.columns, place)
        if row.first == "```":
            return Verdict("as the end of a block of code", sure=True)
        if place in self.remarks:
            return Verdict(f"as a remark below the data ({quoted(row.first)})")
        verdict = self._labelled(row) if place in self.labels else self._unlabelled(row)
        if verdict is None and place >= self.apart and not self._is_like_records(row):
            return Verdict("though apart from the data, as a footer is", kept=True)
        return verdict

    def _is_like_records(self, row: _Row) -> bool:
        """Whether it lacks nothing, and its words are codes seen above, or serial numbers."""
        if self._lacks_name(row) or not (row.words or row.is_dated or self.size - self.apart > 2):
            return False
        return all(
            cell in self.columns[at][: self.apart]
            or (_has_digit(cell) and _has_digit(self.columns[at][0]))
            for at, cell in row.cells.items()
            if cell in row.words
        )

    def _is_remark(self, row: _Row) -> bool:
        if row.figures or row.is_dated or not row.words:
            return False
        # Its words stand where the records have figures, or say more than a name does.
        is_misplaced = any(is_figure(self.columns[at][0]) for at in row.cells)
        is_prose = len(row.first.split()) > 2 or row.first.startswith(("#", "*"))
        if row.place >= self.apart:
            return is_misplaced or (is_prose and len(row.cells) == 1)
        return row.first == "```" or (is_prose and is_misplaced and len(row.cells) == 1)

    def _labelled(self, row: _Row) -> Verdict | None:
        label, terms = self.labels[row.place], self._terms(row)
        if may_be_name(label) and not self._lacks_name(row):
            is_alone = row.is_bare and self.uses[label] == 1
            return Verdict(f"though labelled {quoted(label)}", kept=True) if is_alone else None
        long_sums = sum(count > 1 for count in terms)
        if row.is_bare:
            means = any(each.is_mean(row.place) for at in row.figures for each in self._sums(at))
            may_average = is_statistic(label) or self._lacks_name(row)
            adds_up = long_sums > 0 or (any(terms) and all(terms)) or (means and may_average)
        else:
            adds_up = max(terms, default=0) >= _MANY or long_sums > 1
        if adds_up:
            return Verdict(f"as totals ({quoted(label)})", sure=True)
        is_word = is_one_word(label)
        is_footer = is_word and label == row.first and row.place > self.foot
        if row.is_bare and (
            self._lacks_name(row) or is_subtotal(label) or (is_footer and self.uses[label] == 1)
        ):
            return Verdict(f"for the label {quoted(label)}, though the figures are no sums")
        is_name = self.uses[label] > (1 if is_statistic(label) else FOOTER_ROWS)
        if is_name or not (row.is_bare or (is_word and label == row.first)):
            return None
        return Verdict(f"though labelled {quoted(label)}", kept=True, likely_record=True)

    def _lacks_name(self, row: _Row) -> bool:
        """Whether it lacks a word or date that every record has, or has words for a figure."""
        firsts = (self.columns[at][0] for at in self.lacking(row.place))
        has_none = any(not is_amount(cell) or dates.is_spelt(cell) for cell in firsts)
        worded = [at for at, cell in row.cells.items() if cell in row.words]
        return has_none or any(is_figure(self.columns[at][0]) for at in worded)

    def _unlabelled(self, row: _Row) -> Verdict | None:
        place, lacks_name = row.place, self._lacks_name(row)
        lacks = lacks_name or bool(self.lacking(place))
        if not row.is_bare or not row.figures:
            return None
        if not lacks and any(_is_small(self.columns[at], place) for at in row.figures):
            return None
        # Ages of 100, 200 and 300 beside a code or a serial number add up by chance.
        others = (cell for at, cell in row.cells.items() if at not in row.figures)
        is_coded = any(len(cell) < 4 or _has_digit(cell) for cell in others)
        if not lacks and is_coded and len(row.figures) == 1:
            return None
        terms = self._terms(row)
        # Beside one long sum, the other cells may be anything: averages, or counts.
        is_sum = max(terms) > 1 and (all(terms) or (lacks_name and max(terms) >= _MANY))
        is_mean = lacks_name and all(
            count or any(each.is_mean(place) for each in self._sums(at))
            for at, count in zip(row.figures, terms, strict=True)
        )
        if (is_sum and (lacks or self._lacks_event(place))) or (is_mean and not all(terms)):
            return Verdict("as the sum or mean of the rows above", sure=True)
        if is_sum and max(terms) >= _MANY and not row.words:
            return Verdict("as the sum of the rows above")
        return Verdict("though equal to the sum of the rows above", kept=True) if is_sum else None

    def _lacks_event(self, place: int) -> bool:
        """Whether the row has some other number in a column of 0 and 1."""
        return any(
            cells[place] not in ("0", "1") and set(cells[:place]) == {"0", "1"}
            for cells in self.columns
            if cells[0] in ("0", "1")
        )

    def _terms(self, row: _Row) -> list[int]:
        """For each figure, how many numbers above add up to it."""
        # A group with one row may have no subtotal, so a subtotal need not start at the last.
        is_nameless = row.is_bare and self._lacks_name(row)
        terms = []
        for at in row.figures:
            counts = [each.terms(row.place) for each in self._sums(at)]
            counts += [each.run(row.place) for each in self._sums(at) if is_nameless]
            terms.append(_MANY if _SUM_FORMULA.match(row.cells[at]) else max(counts))
        return terms

    def _sums(self, at: int) -> list[Sums]:
        """The column under each decimal mark that it could be written with."""
        cells = self.columns[at]
        if at not in self.marks:
            is_plain = "," not in "".join(cells) and numbers.shows_decimal_point(cells)
            self.marks[at] = "." if is_plain else ".,"
            self.sums |= {(at, mark): Sums(cells, mark, self.totals) for mark in self.marks[at]}
        return [self.sums[at, mark] for mark in self.marks[at]]


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _is_small(cells: Sequence[str], place: int) -> bool:
    """Whether it is plainly no sum, which spares most tables the adding up."""
    recent = cells[max(place - 20, 0) : place + 1]
    values = numbers.read_plain(recent, point_is_decimal=numbers.shows_decimal_point(recent))
    if values is None or len(values) < 2 or (values < 0).any():
        return False
    return bool(values[-1] < 0.99 * values[:-1].sum())


def _apart(rows: Array) -> int:
    """The place from which the last few rows stand apart, below a blank row."""
    gaps = (np.flatnonzero(np.diff(rows) > 1) + 1).tolist()
    late = [at for at in gaps if len(rows) - at <= min(FOOTER_ROWS, at - 1)]
    # Blank rows higher up show that they only part groups of records.
    return late[0] if late and late == gaps else len(rows)


def judge_rows(
    columns: Sequence[Sequence[str]], rows: Array, kept: Array, skipped: Array
) -> dict[int, Verdict]:
    """A verdict on each place that may hold no record, unless the user has settled it."""
    if not columns or len(rows) < 2:
        return {}
    judge = _Judge(columns, rows)
    verdicts: dict[int, Verdict] = {}
    lacked: dict[int, set[int]] = {}
    for place in judge.candidates(np.flatnonzero(skipped).tolist()):
        verdict = None if kept[place] or skipped[place] or not place else judge.verdict(place)
        if verdict:
            verdicts[place], lacked[place] = verdict, judge.lacking(place)
        if skipped[place] or (verdict and not verdict.kept):
            judge.totals.append(place)
    totals = Counter(judge.labels.get(place) for place in judge.totals)
    for place in [place for place, verdict in verdicts.items() if not verdict.kept]:
        label, is_sure = judge.labels.get(place), verdicts[place].sure
        # By chance: other records leave the same cells blank, or mostly bear the same label.
        still_lacks = bool(lacked[place] & judge.blanks.keys())
        is_common = bool(lacked[place]) and not still_lacks
        is_name = label and not still_lacks and 2 * totals[label] < judge.uses[label]
        if label and (is_name or (is_common and not is_sure)):
            verdicts[place] = Verdict(f"though labelled {quoted(label)}", True, likely_record=True)
        elif not label and is_common and is_sure:
            verdicts[place] = Verdict("though equal to the sum or mean of the rows above", True)
    if len(totals) > FOOTER_ROWS:
        # A list may have a subtotal under another name for each of a thousand groups.
        verdicts |= {k: v._replace(why="as totals") for k, v in verdicts.items() if not v.kept}
    return verdicts
