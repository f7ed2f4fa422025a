"""Rows that say they are no failure, in a table with no column of events."""

import re
from itertools import compress

from simulator.records.columns import Columns
from simulator.records.vocabulary import EVENT_WORDS, header_key
from simulator.support.arrays import Array
from simulator.support.errors import InputError

_DENIAL = re.compile(
    r"\b(?:no|not|non|never|without|didn't|hasn't)[ -](?:yet )?(?:fail|fault|defect|broken)"
    r"|\b(?:unfailed|nff)\b"
)
_VISIT = re.compile(
    r"(?:(?:annual|routine|scheduled|planned|regular|periodic|preventive|preventative) )?"
    r"(?:service|servicing|inspection|maintenance|check|check-?up|visit|pm|preventive)(?: visit)?"
)
_RUNNING = re.compile(
    r"\bstill (?:runn|work|operat|going|in |ok|fine|good|alive)|\b(?:censored|suspended|surviv)"
    r"|^(?:running|working) (?:ok|fine|well|normally)"
)
# Letters, sides and parts of a car say nothing when they turn up in some other column.
_RUNNING_WORDS = EVENT_WORDS["running"] - {"s", "c", "right", "end", "suspension"}
_WORDS = re.compile(r"[^\W\d_]{2}")


def denies_failure(key: str, *, dated: bool = False) -> bool:
    """In a log, a unit that is running today may still have failed on the row's date."""
    if _DENIAL.search(key) or _VISIT.fullmatch(key):
        return True
    return not dated and (key in _RUNNING_WORDS or _RUNNING.search(key) is not None)


def refuse_denials(found: Columns, dated: Array | None) -> None:
    """Every row is about to count as a failure or, in a log, every row that is `dated`."""
    if "event" in found.absent:
        return
    table = found.table
    modes = [found.places["mode"]] if dated is not None and "mode" in found else []
    for at in found.unused() + modes:
        header, cells = table.headers[at], table.cells[at]
        values = set(cells if dated is None else compress(cells, dated.tolist()))
        denials = {
            value
            for value in filter(_WORDS.search, values if len(values) > 1 else ())
            if denies_failure(value.casefold().rstrip("."), dated=dated is not None)
        }
        # A date of failure, say, that the running units leave empty.
        is_of_failure = re.search(r"\bfail(ed|ure)?\b", header_key(header))
        if dated is None and is_of_failure and "" in values:
            denials.add("")
        if not denials:
            continue
        place = next(k for k, c in enumerate(cells) if c in denials and (dated is None or dated[k]))
        remedy = f'If {header!r} holds the events, give --column "event={header}"'
        if dated is None:
            remedy += f'; if all its other entries describe failures, --column "mode={header}"'
        raise InputError(
            f"{table.where(place, at)}, so the row may be no failure, but no column is known to "
            f"say which rows are. {remedy}; if every {'row' if dated is None else 'dated row'} is "
            "a failure, --column event=none"
        )
