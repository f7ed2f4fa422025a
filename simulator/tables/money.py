"""The currencies that a table names, apart from those in its amounts."""

import re
from itertools import compress, islice

from simulator.support.arrays import Array
from simulator.tables.cells import CURRENCIES, CURRENCY_SIGNS, currencies
from simulator.tables.table import Table

_HEADER = re.compile(r"\b(?:currency|curr|ccy|crcy|währung|devise|moneda|valuta)\b", re.IGNORECASE)


def mixed_currency_columns(table: Table, rows: Array | None = None) -> dict[int, list[str]]:
    """The currencies of each column that gives a row's, and has several in the marked `rows`."""
    named = {}
    for at, cells in enumerate(table.cells):
        sample = {cell.casefold() for cell in islice(filter(None, cells), 200)}
        is_named = _HEADER.search(table.headers[at]) and all(len(cell) < 12 for cell in sample)
        is_named = is_named and not any(character.isdigit() for character in "".join(sample))
        if sample and (is_named or 2 * len(sample & CURRENCIES) > len(sample)):
            named[at] = currencies(
                set(cells if rows is None else compress(cells, rows)), any_code=True
            )
    return {at: mixed for at, mixed in named.items() if len(mixed) > 1}


def currency_words(table: Table, at: int) -> list[str]:
    """The words of a column's header and row of units, any of which may be a currency."""
    text = f"{table.headers[at]} {table.asides.get(at, '')}"
    return re.findall(rf"[^\W\d_]+\$?|[{CURRENCY_SIGNS}]", text)
