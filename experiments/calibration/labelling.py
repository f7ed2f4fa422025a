"""The labels by which a book's units may differ: its columns of words, and its periods of sale."""

from collections.abc import Collection

import numpy as np

from simulator.fitting.calibration.observed import Labels, ObservedBook
from simulator.records.columns import labels_of
from simulator.records.portfolio import leaks_claim_status
from simulator.support.arrays import Array
from simulator.tables.dates import first_days, months_of, spell

_MONTHS, _QUARTER_DAYS, _MOST_PERIODS = 3, 91, 24
# The newest period is made twice as long if it has fewer claims than this.
_FEWEST_CLAIMS = 15
# A label is suspect if at least this many of its units should be claim-free, and under a tenth of
# that number are.
_LEAST_EXPECTED_CLAIM_FREE = 5


def periods_of_sale(sold: Array, claim_counts: Array) -> Labels | None:
    """Quarters, or longer in a long book, counted back from the month of the last sale."""
    month = months_of(sold.astype(int))
    ago = month.max() - month
    length = _MONTHS * (ago.max() // (_MONTHS * _MOST_PERIODS) + 1)
    period = ago // length
    if claim_counts[period == 0].sum() < _FEWEST_CLAIMS:
        period = np.maximum(period, 1)
    firsts, place = np.unique(month.max() + 1 - (period + 1) * length, return_inverse=True)
    names = tuple(map(spell, first_days(firsts).tolist()))
    return Labels(names, place) if len(names) > 1 else None


def label_columns(
    columns: dict[str, list[str]],
    kept: Array,
    book: ObservedBook,
    required: Collection[str],
) -> tuple[dict[str, Labels], dict[str, str]]:
    """For the contracts that are `kept`. The columns that are of no use come with the reason."""
    usable, left_out = {}, {}
    for header, cells in columns.items():
        place, names = labels_of([cells[at] for at in kept.tolist()])
        if len(names) < 2:
            left_out[header] = "every unit under cover has the same label"
        elif leaks_claim_status(place, book.claim_counts > 0):
            left_out[header] = "it tells which units have claimed"
        elif header not in required and (at := _follows_claims(place, book)) >= 0:
            left_out[header] = f"hardly any unit is labelled {names[at]!r} until it has claimed"
        else:
            usable[header] = Labels(tuple(names), place)
    return usable, left_out


def _follows_claims(place: Array, book: ObservedBook) -> int:
    """The place of a label that units seem to get by claiming, such as "Under repair"; or -1."""
    number, claims = book.units.number, book.claim_counts
    units, claim_free = np.bincount(place, number), number * (claims == 0)
    # Differences between a label's units would only add to those that have no claim.
    by_chance = units * np.exp(-np.bincount(place, claims) / units)
    # But where parts wear out sharply, all the units that are old enough have claimed.
    quarter = np.unique(book.units.now // (_QUARTER_DAYS * book.day), return_inverse=True)[1]
    like_their_peers = (np.bincount(quarter, claim_free) / np.bincount(quarter, number))[quarter]
    expected = np.minimum(by_chance, np.bincount(place, number * like_their_peers))
    is_suspect = (expected >= _LEAST_EXPECTED_CLAIM_FREE) & (
        np.bincount(place, claim_free) <= expected / 10
    )
    return int(is_suspect.argmax()) if is_suspect.any() else -1
