"""Rows that say they are no failure, in a table with no column of events."""

import re
from itertools import compress

from simulator.records.columns import Columns, naming
from simulator.records.headers import header_key, measure_in
from simulator.records.vocabulary import EVENT_WORDS
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.tables.doubts import Choice, advice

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


def refuse_denials(found: Columns, failing: Array, *, dated: bool) -> None:
    """The `failing` rows are about to count as failures, for want of a column of events."""
    if "event" in found.absent:
        return
    table, chosen = found.table, failing.tolist()
    modes = [found.places["mode"]] if dated and "mode" in found else []
    for at in found.unused() + modes:
        header, cells = table.headers[at], table.cells[at]
        values = set(compress(cells, chosen))
        denials = {
            value
            for value in filter(_WORDS.search, values if len(values) > 1 else ())
            if denies_failure(value.casefold().rstrip("."), dated=dated)
        }
        # A date of failure, say, that the running units leave empty.
        if not dated and "" in values and re.search(r"\bfail(ed|ure)?\b", header_key(header)):
            denials.add("")
        if not denials:
            continue
        place = next(k for k, cell in enumerate(cells) if cell in denials and chosen[k])
        if denials == {""} and measure_in(header):
            # Taken for the events, it would put each failure at the unit's present age.
            raise InputError(
                f"{table.source}: {header!r} seems to give the failures' ages apart from "
                f"{found.header('time')!r}. Put each unit's age, at its failure or else today, in "
                "one column, beside a column of events (F or S). "
                + advice(naming("every row is a failure", event=None))
            )
        choices = [naming(f"{header!r} holds the events", event=header)]
        if dated:
            ignored = dict.fromkeys(sorted(denials), "ignore")
            choices.insert(0, Choice("such rows are no events", codes=ignored))
        elif denials == {""}:
            choices.insert(0, naming("it is empty for the running units", mode=header))
        else:
            choices.append(naming("all its other entries describe failures", mode=header))
        every = naming(f"every {'dated row' if dated else 'row'} is a failure", event=None)
        raise InputError(
            f"{table.where(place, at)}, so the row may be no failure, but no column is known to "
            f"say which rows are. {advice(*choices, every)}"
        )
