"""A file's rows of cells, before any row is known to be the header."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple


class Span(NamedTuple):
    """A cell that is merged down a column. Rows count from 1, and columns from 0."""

    column: int
    first: int
    last: int


@dataclass
class Grid:
    # Every row from the first, blank ones too. It may be called again.
    rows: Callable[[], Iterator[list[str]]]
    # How they were read. More lines may be added while they are.
    reading: list[str]
    separator: str = ""
    # The most rows that there can be, if that is known.
    most: int = 0
    hidden: set[int] = field(default_factory=set)
    spans: list[Span] = field(default_factory=list)
    # Whether the workbook counts its days from 1904.
    from_1904: bool = False

    def unmerged(self) -> Iterator[list[str]]:
        """The rows, with a merged cell in each row that it spans."""
        return self._filled() if self.spans else self.rows()

    def _filled(self) -> Iterator[list[str]]:
        waiting = sorted(self.spans, key=lambda span: -span.first)
        shown: dict[Span, str] = {}
        for number, row in enumerate(self.rows(), 1):
            shown = {span: cell for span, cell in shown.items() if span.last >= number}
            while waiting and waiting[-1].first <= number:
                span = waiting.pop()
                if span.column < len(row) and row[span.column]:
                    shown[span] = row[span.column]
            for span, cell in shown.items() if any(row) else ():
                row += [""] * (span.column + 1 - len(row))
                row[span.column] = cell
            yield row


def trimmed(row: list[str]) -> list[str]:
    """The row up to its last cell that holds anything."""
    while row and not row[-1]:
        row.pop()
    return row
