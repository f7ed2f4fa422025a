"""The labels by which a book's units may differ: its columns of words, and its periods of sale."""

from collections.abc import Collection

import numpy as np

from simulator.fitting.calibration.observed import Labels
from simulator.records.columns import labels_of
from simulator.support.arrays import Array

_MONTHS, _MOST_PERIODS = 3, 24
# The newest period is made twice as long if it has fewer claims than this.
_FEWEST_CLAIMS = 15
# A label is suspect if chance would have left so many of its units with no claim, and a tenth are.
_SPARED = 5


def periods_of_sale(sold: Array, claim_counts: Array) -> Labels | None:
    """Quarters, or longer in a long book, counted back from the month of the last sale."""
    month = sold.astype(int).astype("datetime64[D]").astype("datetime64[M]")
    ago = (month.max() - month).astype(int)
    length = _MONTHS * (ago.max() // (_MONTHS * _MOST_PERIODS) + 1)
    period = ago // length
    if claim_counts[period == 0].sum() < _FEWEST_CLAIMS:
        period = np.maximum(period, 1)
    firsts, place = np.unique(month.max() + 1 - (period + 1) * length, return_inverse=True)
    names = tuple(firsts.astype("datetime64[D]").astype(str).tolist())
    return Labels(names, place) if len(names) > 1 else None


def label_columns(
    columns: dict[str, list[str]],
    kept: Array,
    number: Array,
    claim_counts: Array,
    insisted: Collection[str],
) -> tuple[dict[str, Labels], dict[str, str]]:
    """For the contracts that are `kept`. The columns that are of no use come with the reason."""
    usable, left_out = {}, {}
    for header, cells in columns.items():
        place, names = labels_of([cells[at] for at in kept.tolist()])
        if len(names) < 2:
            left_out[header] = "every unit under cover has the same label"
        elif gives_claims_away(place, claim_counts > 0):
            left_out[header] = "it tells which units have claimed"
        elif header not in insisted and (at := _follows_claims(place, number, claim_counts)) >= 0:
            left_out[header] = f"hardly any unit is labelled {names[at]!r} until it has claimed"
        else:
            usable[header] = Labels(tuple(names), place)
    return usable, left_out


def gives_claims_away(place: Array, has_claimed: Array) -> bool:
    """Whether the units with no claim all have one label, which hardly any other has."""
    theirs = np.unique(place[~has_claimed])
    return bool(
        theirs.size == 1 and has_claimed.any() and np.mean(place[has_claimed] == theirs) < 0.1
    )


def _follows_claims(place: Array, number: Array, claim_counts: Array) -> int:
    """The place of a label that units seem to get by claiming, such as "Under repair"; or -1."""
    units, spared = np.bincount(place, number), np.bincount(place, number * (claim_counts == 0))
    # Differences between a label's units would only add to those that have no claim.
    by_chance = units * np.exp(-np.bincount(place, claim_counts) / units)
    is_suspect = (by_chance >= _SPARED) & (spared <= by_chance / 10)
    return int(is_suspect.argmax()) if is_suspect.any() else -1
