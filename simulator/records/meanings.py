"""What a cell in a column of statuses or kinds of work means, in any of the known languages."""

import re
from itertools import pairwise

from simulator.records.wording import flag_value, wording

# The concepts that head such a column.
DECIDING = "status payer type event"
# In order: the first whose concepts a cell has is its meaning.
_MEANINGS = {
    "rejected": "rejected",
    "cancelled": "cancel",
    "no fault": "no_fault",
    "unplanned": "unplanned",
    "planned": "planned",
    "not claimed": "not_claimed",
    "pending": "pending opened reported requested",
    "failure": "fail",
    "servicing": "servicing",
    "running": "running censored",
    "repair": "repair component claim removed",
    "gone": "gone retired",
    "accepted": "accepted approved paid closed cover live invoice stock new changed end sale "
    "delivery",
}
_DENIED = {
    "failure": "no fault",
    "planned": "unplanned",
    "gone": "accepted",
}


def meaning_of(cell: str, header: str = "") -> str:
    """A key of `_MEANINGS`, or nothing. Yes and no answer what the header asks."""
    if (answer := flag_value(cell)) is not None:
        asked = meaning_of(header) if header and not wording(header).has(DECIDING) else ""
        return (
            asked if answer else _denied(asked, wording(header).concepts) or (asked and "accepted")
        )
    # Letters in a code, such as PM01, mean what each firm has set them to.
    if re.fullmatch(r"[^\W\d]{0,3}[- ]?\d+(?:[^\W\d]{0,3}\d*)*", cell):
        return ""
    words = [x for x in wording(cell).words if x.concepts != {"filler"}]
    for before, word in pairwise(words):
        if "not" in before.concepts and (
            denied := _denied(_first_of(word.concepts), word.concepts)
        ):
            return denied
    # In a sentence, short words such as "can" are no abbreviations.
    words = [x for x in words if len(x.text) > 3 or len(words) < 3 or "planned" in x.concepts]
    if any(x.concepts & {"repair", "servicing"} == {"repair"} and x.text != "work" for x in words):
        words = [x for x in words if "servicing" not in x.concepts]
    return _first_of(frozenset().union(*(x.concepts for x in words)))


def _first_of(concepts: frozenset[str]) -> str:
    return next((x for x, own in _MEANINGS.items() if concepts & {*own.split()}), "")


def _denied(meaning: str, concepts: frozenset[str]) -> str:
    if concepts & {"paid", "closed", "invoice"}:
        return "pending"
    return "rejected" if concepts & {"approved", "cover"} else _DENIED.get(meaning, "")
