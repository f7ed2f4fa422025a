"""How many units each row stands for."""

import numpy as np

from simulator.records import headers, vocabulary
from simulator.records.columns import Columns, naming
from simulator.records.events import END
from simulator.support.arrays import Array
from simulator.tables.doubts import advice


def read_counts(found: Columns, kind: Array, single: Array) -> Array:
    """`single` marks the rows that stand for one unit even if their count is 0 or empty."""
    if found.is_open("count"):
        _ask_about_other_counts(found)
    number = found.numbers("count", np.nan if "count" in found else 1.0)
    number[single & ~(number > 0)] = 1
    found.refuse(~(number == np.floor(number)), "count", "but must be a whole number")
    found.refuse(number > 1e12, "count", "which is too many")
    running = kind == END
    if "count" in found and "count" not in found.given and not number[running].any():
        choices = (
            naming("the column does not count units", count=None),
            naming("none was running", count=found.header("count")),
        )
        why = f"as for every running unit, which would leave them all out. {advice(*choices)}"
        found.refuse(running, "count", why)
    if not number.all():
        found.say(f"rows whose count is 0 add nothing: {(number == 0).sum():,}")
    return number


def _ask_about_other_counts(found: Columns) -> None:
    """A header such as "Pump qty" may count the row's units, or something in each of them."""
    table, role = found.table, vocabulary.ROLES["count"]
    for at in found.unused():
        header = table.headers[at]
        spoken = headers.words(header)
        # Under a bare "Number", values that never repeat only number the rows.
        is_number = headers.says_how_many(header) and len({*table.cells[at]}) < len(table)
        if not (spoken & {*role.hints, "freq", "counts"} or (is_number and "unit" not in found)):
            continue
        if spoken & (role.unless | vocabulary.NOT_OF_UNITS):
            continue
        if "unit" in found and spoken & {"part", "parts", "spare", "spares"}:
            continue
        values = table.numbers(at, units=True).values
        # With none above 1, each row is one unit under either reading.
        if (values > 1).any() and not (values % 1 > 0).any():
            found.ask(
                f"{header!r} is ambiguous",
                naming("it says how many units or failures each row stands for", count=header),
                naming("it counts something else", count=None),
            )
