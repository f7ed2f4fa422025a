"""Finding the header row under titles, export details and group names."""

from collections import Counter
from collections.abc import Callable
from itertools import takewhile
from typing import TypeAlias

from simulator.tables.cells import is_figure, is_unit

# Whether a header means something to the caller.
Known: TypeAlias = Callable[[str], bool]

SAMPLE = 100


def find_header(rows: list[list[str]], known: Known) -> int | None:
    """The place of the header among a file's first rows, if any row could be one."""
    filled = [{at for at, cell in enumerate(row) if cell} for row in rows]
    figures = [{at for at, cell in enumerate(row) if is_figure(cell)} for row in rows]
    familiar = [sum(known(cell) for cell in row if cell) for row in rows]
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
