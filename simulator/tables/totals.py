"""Rows of totals, told by their words and by adding up the rows above them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from simulator.support.arrays import Array
from simulator.tables import numbers
from simulator.tables.cells import Stored, is_figure, is_unit, plain, quoted

_WORD = (
    r"(?:(?:grand|sub|sous)[- ]?)?tota(?:ls?|al|le|li|lt|les|is|ux)|sum|summe|summa|suma|som"
    r"|somme|soma|(?:zwischen|gesamt|end)summe|(?:ins)?gesamt|razem|celkem|toplam|yhteensä"
    r"|итого|всего|合計|合计|小計|小计|総計|总计|總計|합계|소계"
)
# One of these is in every such word, and they are far quicker to look for.
_STEMS = "tota sum som gesamt razem celkem toplam yhteens итого всего 計 计 계"
_BARE = re.compile(rf"(?:{_WORD}|average|mean)(?: g[eé]n[eé]ral)? ?(?:\(.*\))? ?:?")
_PHRASE = re.compile(rf"(?:{_WORD})\b(?! (?:loss|failure|breakdown)).*|.*\b(?:{_WORD}) ?:?")
_SUBTOTAL = re.compile(r"(?:(?:grand|sub|sous)[- ]?tota|zwischensumme|小計|小计)")
# A record may well equal the sum of two or three others (1, 2, 3), but hardly of this many.
_MANY = 6


def names_a_total(cell: str) -> bool:
    """Whether the cell is a word such as Total, and no more."""
    return _BARE.fullmatch(_key(cell)) is not None


def is_amount(cell: str) -> bool:
    return is_figure(cell) or bool(numbers.undress(cell)[0])


def _key(cell: str) -> str:
    return plain(cell).casefold().strip("*= ") if len(cell) < 100 else ""


@dataclass
class Totals:
    # By place: why each row is left out, and why each that is kept may be a total after all.
    left_out: dict[int, str] = field(default_factory=dict)
    doubtful: dict[int, str] = field(default_factory=dict)


class _Sums:
    """A column's sums over the records so far, and over those since the last total."""

    def __init__(self, cells: Sequence[str], mark: str, totals: list[int]) -> None:
        self.values, self.totals = _values(cells, mark), totals
        self.place = self.passed = 0
        # Each holds the sum, how many of its terms are not 0, and how many rows it covers.
        self.whole, self.block = np.zeros(3), np.zeros(3)

    def terms(self, place: int) -> int:
        """How many numbers above add up to this one. Places must be asked for in order."""
        for total in self.totals[self.passed :]:
            self._add(total)
            self.place, self.block = total + 1, np.zeros(3)
        self.passed = len(self.totals)
        self._add(place)
        # Cells may be shown rounded, while their sum was taken in full.
        return max(
            int(terms * (abs(self.values[place] - total) <= min(rows**0.5, 1e-4 * abs(total))))
            for total, terms, rows in (self.whole, self.block)
        )

    def _add(self, end: int) -> None:
        part = self.values[self.place : end]
        gained = np.array([part.sum(), np.count_nonzero(part), len(part)])
        self.place, self.whole, self.block = end, self.whole + gained, self.block + gained


def _values(cells: Sequence[str], mark: str) -> Array:
    values = numbers.read_plain(cells, mark == ".")
    if values is None:
        read = {cell: numbers.parse(numbers.undress(cell)[0], mark) for cell in set(cells)}
        values = np.array([float(c) if isinstance(c, Stored) else read[c] for c in cells])
    # Clipped, so that no sum overflows.
    return np.asarray(np.nan_to_num(values).clip(-1e300, 1e300))


class _Search:
    def __init__(self, columns: Sequence[Sequence[str]]) -> None:
        self.columns, self.last = columns, len(columns[0]) - 1
        self.totals: list[int] = []
        self.sums: dict[tuple[int, str], _Sums] = {}
        # Whether a column could be written with a decimal comma.
        self.marked: dict[int, bool] = {}
        # The next blank in each column that every record so far has filled.
        self.blanks = {at: self._blank(at, 0) for at, cells in enumerate(columns) if cells[0]}

    def candidates(self, worded: Sequence[int]) -> Iterator[int]:
        """The rows with a total's word or a rare blank, and the last, in order."""
        for stop in sorted({*worded, self.last}):
            place = -1
            while place < stop:
                place = min([stop, *self.blanks.values()])
                yield place
                for at in [at for at, blank in self.blanks.items() if blank == place]:
                    if self.totals[-1:] == [place]:
                        self.blanks[at] = self._blank(at, place + 1)
                    else:
                        del self.blanks[at]

    def _blank(self, at: int, start: int) -> int:
        try:
            return self.columns[at].index("", start)
        except ValueError:
            return self.last + 1

    def lacking(self, place: int) -> set[int]:
        return {at for at, blank in self.blanks.items() if blank == place}

    def terms(self, place: int, at: int) -> int:
        """How many numbers above add up to the cell, under either decimal mark."""
        cells, found = self.columns[at], 0
        if not numbers.undress(cells[place])[0]:
            return 0
        for mark in ".,":
            if (at, mark) not in self.sums:
                self.sums[at, mark] = _Sums(cells, mark, self.totals)
            found = self.sums[at, mark].terms(place)
            if found or not self._has_marks(at):
                break
        return found

    def _has_marks(self, at: int) -> bool:
        if at not in self.marked:
            text = "".join(self.columns[at])
            self.marked[at] = "," in text or not numbers.shows_decimal_point(self.columns[at])
        return self.marked[at]

    def is_worded_total(self, place: int, label: str) -> bool:
        row = {at: cells[place] for at, cells in enumerate(self.columns) if cells[place]}
        amounts = [at for at, cell in row.items() if is_amount(cell)]
        # A maker may be called Total, but then the row has other words too.
        alone = sum(not (is_amount(cell) or is_unit(cell)) for cell in row.values()) <= 1
        if alone and _SUBTOTAL.match(_key(label)):
            return True
        terms = [self.terms(place, at) for at in amounts]
        if not alone:
            return max(terms, default=0) >= _MANY or sum(count > 1 for count in terms) > 1
        lacks_label = any(not is_amount(self.columns[at][0]) for at in self.lacking(place))
        # A region's total comes after its last subtotal, with no rows of its own to add up.
        is_new = all(cells[place - 1] != label for cells in self.columns)
        follows_total = self.totals[-1:] == [place - 1] and is_new and names_a_total(label)
        adds_up = any(count > 1 for count in terms) or (any(terms) and all(terms))
        return adds_up or lacks_label or follows_total

    def unlabelled_terms(self, place: int) -> int:
        """How many rows a row of nothing but numbers adds up; 0 if it is not their sum."""
        row = {at: cells[place] for at, cells in enumerate(self.columns) if cells[place]}
        if not all(numbers.undress(cell)[0] for cell in row.values()):
            return 0
        if any(not is_amount(self.columns[at][0]) for at in self.lacking(place)):
            # With no label, one long sum is enough: the other cells may be averages.
            terms = [self.terms(place, at) for at in row]
            return max(terms) if all(terms) or max(terms) >= _MANY else 0
        if any(_is_small(self.columns[at], place) for at in row):
            return 0
        terms = [self.terms(place, at) for at in row]
        return max(terms, default=0) if all(terms) else 0

    def lacks_event(self, place: int) -> bool:
        """Whether the row has some other number in a column of 0 and 1."""
        return place == self.last and any(
            cells[place] not in ("0", "1") and set(cells[:place]) == {"0", "1"}
            for cells in self.columns
        )


def _is_small(cells: Sequence[str], place: int) -> bool:
    """Whether it is plainly no sum, which spares most tables the adding up."""
    pair = cells[place], cells[place - 1]
    return all(cell.isdecimal() and len(cell) < 20 for cell in pair) and int(pair[0]) < int(pair[1])


def _worded(columns: Sequence[Sequence[str]]) -> dict[int, str]:
    worded: dict[int, str] = {}
    for cells in columns:
        text = "\n".join(cells).casefold()
        if any(stem in text for stem in _STEMS.split()):
            labels = {cell for cell in set(cells) if _PHRASE.fullmatch(_key(cell))}
            worded |= {place: cell for place, cell in enumerate(cells) if cell in labels}
    return worded


def find_totals(columns: Sequence[Sequence[str]]) -> Totals:
    found = Totals()
    if not columns or len(columns[0]) < 2:
        return found
    search, worded = _Search(columns), _worded(columns)
    worded.pop(0, None)
    # The columns that each short unlabelled sum left blank.
    slight: dict[int, set[int]] = {}
    for place in search.candidates(list(worded)):
        if place in worded:
            if search.is_worded_total(place, worded[place]):
                found.left_out[place] = f"as totals ({quoted(worded[place])})"
        elif (terms := search.unlabelled_terms(place)) > 1:
            lacking = search.lacking(place)
            if terms < _MANY and lacking:
                slight[place] = lacking
            if lacking or terms >= _MANY or search.lacks_event(place):
                found.left_out[place] = "as the sum of the rows above"
            else:
                found.doubtful[place] = "it equals the sum of the rows above"
        if place in found.left_out:
            search.totals.append(place)
    for place, lacking in slight.items():
        # Records further down leave the same cells blank, so the sum was chance.
        if not lacking & search.blanks.keys():
            del found.left_out[place]
            found.doubtful[place] = "it equals the sum of the rows above"
    _review_words(found, worded)
    return found


def _review_words(found: Totals, worded: dict[int, str]) -> None:
    """A label that is mostly on records is a name, even where its row adds up by chance."""
    rows = Counter(worded.values())
    totals = Counter(label for place, label in worded.items() if place in found.left_out)
    for place, label in worded.items():
        if 2 * totals[label] < rows[label]:
            found.left_out.pop(place, None)
            found.doubtful[place] = "it has a word for a total"
