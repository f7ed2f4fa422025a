"""Finding the header row under titles, export details and group names."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, takewhile, zip_longest
from typing import TypeAlias

from simulator.tables import dates
from simulator.tables.cells import MISSING, is_figure, is_unit

# Whether a header means something to the caller.
Known: TypeAlias = Callable[[str], bool]

SAMPLE = 100


@dataclass(frozen=True)
class Heading:
    """The rows that head a table."""

    names: list[str]
    # What else is said of each column: the name of its group above, and its unit below.
    asides: list[str]
    # The rows that give the names, as written, and the place of the first.
    lines: list[list[str]]
    first: int
    has_units: bool

    @property
    def body(self) -> int:
        """The place of the first row below."""
        return self.first + len(self.lines) + self.has_units

    @property
    def rows(self) -> str:
        first = self.first + 1
        return f"row {first}" if len(self.lines) == 1 else f"rows {first} and {first + 1}"


def heading_at(rows: list[list[str]], place: int, known: Known, *, joining: bool) -> Heading:
    """The headers in this row, with the row above or below where that completes them."""
    is_upper = joining and _is_continued(rows, place)
    place += is_upper
    names, lines = rows[place], [rows[place]]
    above = rows[place - 1] if place and joining else []
    groups: list[str] = []
    if is_upper or (sum(map(bool, above)) > 1 and not any(map(is_figure, above))):
        groups, joined = _joined(above, names, known)
        named = [name for name in joined if name]
        if is_upper or (joined[: len(names)] != names and len(set(named)) == len(named)):
            names, lines = joined, [above, names]
    below = rows[place + 1] if place + 1 < len(rows) else []
    units = below if is_units_row(below) and below != rows[place] else []
    asides = [" ".join(pair).strip() for pair in zip_longest(groups, units, fillvalue="")]
    return Heading(names, asides, lines, place + 1 - len(lines), bool(units))


def _joined(upper: list[str], lower: list[str], known: Known) -> tuple[list[str], list[str]]:
    """Each column's group, and its name: with the group's, if it says too little alone."""
    groups, names, group = [], [], ""
    uses = Counter(lower)
    for above, name in zip_longest(upper, lower, fillvalue=""):
        # A group's name stands over its first column only.
        group = above or (group if name else "")
        both = name if group == name else f"{group} {name}".strip()
        is_short = not name or uses[name] > 1 or (known(both) and not known(name))
        names.append(both if is_short else name)
        groups.append("" if is_short or group == name else group)
    return groups, names


def _is_continued(rows: list[list[str]], place: int) -> bool:
    """Whether the next row names columns of figures that this one leaves unnamed or grouped."""
    if place + 2 >= len(rows):
        return False
    upper, lower, *body = rows[place : place + 12]
    if any(map(is_figure, lower)) or is_units_row(lower) or lower == upper:
        return False
    numeric = {at for row in body for at, cell in enumerate(row) if cell and is_figure(cell)}
    names = enumerate(zip_longest(upper, lower, fillvalue=""))
    return any(at in numeric and name and not above for at, (above, name) in names)


def _chart_header(rows: list[list[str]]) -> int | None:
    """The first row with several dates that head columns of counts, as in a Nevada chart."""
    for place, row in enumerate(rows):
        dated = [at for at, cell in enumerate(row) if cell and dates.is_spelt(cell)]
        if len(dated) > 1:
            below = [later for later in rows[place + 1 :] if any(later)]
            cells = [later[at] for later in below for at in dated if at < len(later)]
            has_cohorts = any(dates.is_spelt(cell) for later in below for cell in later[: dated[0]])
            counts = [cell for cell in cells if cell and cell.casefold() not in MISSING]
            are_counts = all(is_figure(cell) and not dates.is_spelt(cell) for cell in counts)
            return place if has_cohorts and counts and are_counts else None
    return None


def _numbered_chart_header(rows: list[list[str]]) -> int | None:
    """A first wide row of words and then 1, 2, 3, as over a Nevada chart by age."""
    place, row = next(((k, row) for k, row in enumerate(rows) if sum(map(bool, row)) > 2), (0, []))
    numbers = [int(cell) for cell in row if cell.isdecimal()]
    is_counting = len(numbers) > 2 and all(b == a + 1 for a, b in pairwise(numbers))
    return place if is_counting and numbers[0] < 3 and not any(map(str.isdigit, row[0])) else None


def find_header(rows: list[list[str]], known: Known) -> int | None:
    """The place of the header among a file's first rows, if any row could be one."""
    for chart in (_chart_header(rows), _numbered_chart_header(rows)):
        if chart is not None:
            return chart
    filled = [{at for at, cell in enumerate(row) if cell} for row in rows]
    figures = [{at for at, cell in enumerate(row) if cell and is_figure(cell)} for row in rows]
    familiar = [sum(known(x) for x in row if x and x.casefold() not in MISSING) for row in rows]
    used = [columns for columns in filled if columns]
    later = used[len(used) // 2 :]
    counts = Counter(at for columns in later for at in columns)
    body = {at for at, count in counts.items() if 2 * count >= len(later)}

    def is_wide(place: int) -> bool:
        return 2 * len(filled[place] & body) > len(body)

    def likelihood(place: int) -> tuple[int, ...]:
        names = [cell for cell in rows[place] if cell]
        below = list(takewhile(filled.__getitem__, range(place + 1, len(rows))))[:10]
        numeric = [
            at for at in filled[place] if sum(at in figures[k] for k in below) > 0.6 * len(below)
        ]
        recognised = familiar[place]
        # Export details such as "Unit, hours" can look just as familiar as the headers below.
        outdone = recognised > 1 and any(
            familiar[k] >= recognised
            and not figures[k]
            and rows[k] != rows[place]
            and not is_units_row(rows[k])
            for k in range(place + 1, len(rows))
        )
        return (
            is_wide(place) or recognised > 1,
            not (place > 0 and is_wide(place - 1) and is_units_row(rows[place])),
            # A word such as "failure" is both a header and a value.
            recognised - len(figures[place]) if recognised > len(figures[place]) else 0,
            not figures[place],
            len(filled[place] & body),
            len(set(names)) == len(names),
            not outdone,
            bool(numeric) and not (place > 0 and is_wide(place - 1)),
            -place,
        )

    wordy = [place for place in range(len(rows)) if 2 * len(figures[place]) < len(filled[place])]
    best = max(wordy, key=likelihood, default=None)
    if best is None:
        return None
    # Records above the best row mean that it is a record too.
    records = [k for k in range(best) if figures[k] and figures[k] == figures[best] and is_wide(k)]
    return None if records else best


def is_units_row(row: list[str]) -> bool:
    return any(row) and all(is_unit(cell) and not is_figure(cell[1:-1]) for cell in row if cell)
