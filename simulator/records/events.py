"""What each row records: a failure, a visit, or the end of observation."""

import re
from collections.abc import Mapping

import numpy as np

from simulator.records import vocabulary
from simulator.records.columns import Columns
from simulator.records.non_failures import denies_failure, refuse_denials
from simulator.records.vocabulary import EVENT_WORDS, MEANINGS, cell_key, header_key
from simulator.support.arrays import Array
from simulator.support.errors import InputError, suggest
from simulator.tables.cells import is_figure, quoted

# Events of one instant happen in this order.
SOLD, FAILURE, VISIT, END = range(4)
_KINDS = {"sold": SOLD, "failure": FAILURE, "pm": VISIT, "running": END}
_OPPOSITE = {"failure": "running", "running": "failure"}
# A column with no more values than this could be one of event codes.
_FEW = 4


def read_events(found: Columns, codes: Mapping[object, str], *, dated: bool) -> Array | None:
    """Each row's kind, or None if no column gives it."""
    if "event" not in found:
        if codes:
            raise InputError("--code needs a column of events; give --column event=HEADER")
        return None if dated else _from_modes(found)
    numbers, labels = found.labels("event")
    keys = [cell_key(label) for label in labels]
    meanings = _face_value(found.header("event"), keys) | _given(codes, keys)
    for number, key in enumerate(keys):
        if key not in meanings and not (dated and key == ""):
            found.refuse(numbers == number, "event", _advice(found.header("event"), key, keys))
    read = (f"{quoted(c)} is {meanings[k]}" for c, k in zip(labels, keys, strict=True) if k)
    found.say(f"{found.header('event')}: {', '.join(read)}")
    return np.array([_KINDS.get(meanings.get(key, ""), -1) for key in keys])[numbers]


def _face_value(header: str, keys: list[str]) -> dict[str, str]:
    meanings = {key: MEANINGS[key] for key in keys if key in MEANINGS}
    flags = {key for key in keys if is_figure(key) or key in vocabulary.YES | vocabulary.NO}
    # "Status (0 = failed)" settles nothing by its name; nor do codes 1 and 2, or -1 and 1.
    if flags <= vocabulary.YES | vocabulary.NO and not re.search(r"\b[01]\b", header):
        one = _meaning_of_one(header)
        if one:
            meanings |= {flag: one if flag in vocabulary.YES else _OPPOSITE[one] for flag in flags}
    return meanings


def _meaning_of_one(header: str) -> str:
    """What 1 or Yes means under this header, brackets included; empty if that is open."""
    name, aside = header_key(header), vocabulary.bracketed(header)
    one = "failure" if name in vocabulary.ONE_IS_FAILURE else ""
    one = "running" if name in vocabulary.ONE_IS_RUNNING else one
    if "=" in header:
        return ""
    if {*aside.split()} <= vocabulary.YES | vocabulary.NO | {
        "or",
        "flag",
        "t",
        "f",
    } and aside != "no":
        return one
    other = MEANINGS.get(aside, "") if len(aside) > 1 else ""
    if name in ("status", "event"):
        return other if other in _OPPOSITE else ""
    # "Failed (bearing)" only narrows the name, but "Failed (censored)" gainsays it.
    said = {other, *(MEANINGS.get(word, "") for word in aside.split())}
    is_gainsaid = _OPPOSITE.get(one) in said or re.search(r"\b(no[nt]?\b|cens|inver)", aside)
    return "" if is_gainsaid and other != one else one


def _given(codes: Mapping[object, str], keys: list[str]) -> dict[str, str]:
    given = {}
    for code, meaning in codes.items():
        if cell_key(meaning) not in MEANINGS:
            raise InputError(f"--code {code}={meaning}: {suggest(meaning, _KINDS)}")
        given[cell_key(str(code))] = MEANINGS[cell_key(meaning)]
    # Of two codes, one settles the other.
    others = [key for key in keys if key not in given and key not in MEANINGS]
    if len(given) == 1 and len(others) == 1 and len({*keys, *given}) == 2 and others[0]:
        (meaning,) = given.values()
        if meaning in _OPPOSITE and not given.keys() & MEANINGS.keys():
            given[others[0]] = _OPPOSITE[meaning]
    return given


def _advice(header: str, key: str, keys: list[str]) -> str:
    if not key:
        return "but must say what happened. If the unit was still running, give --code =running"
    if is_figure(key) or key in vocabulary.YES | vocabulary.NO:
        return (
            f"and the event codes under {header!r} ({', '.join(sorted(keys)[:6])}) are ambiguous: "
            f"programs differ on which means failed. Give --code {key}=failure or "
            f"--code {key}=running, and so on for each code"
        )
    # No meaning is offered ready to paste: the first one offered would be taken.
    return (
        f'which is no known event. Give --code "{key}=EVENT", where EVENT is running if the unit '
        "had not failed, failure if it had, or pm for a preventive visit; or, if these are not "
        "the events, --column event=HEADER"
    )


def _from_modes(found: Columns) -> Array | None:
    """Some tables give the mode where a unit failed, and "Censored" where it did not."""
    if "mode" not in found or "event" in found.absent:
        return None
    numbers, labels = found.labels("mode")
    keys = [cell_key(label) for label in labels]
    # Among numbered modes, 0 may be one more.
    empty = {"", "-", "none", *["0"] * (sum(map(is_figure, keys)) == 1)}
    # A mode may well be called C.
    running = np.array([k in empty or (k in EVENT_WORDS["running"] and len(k) > 1) for k in keys])
    unsure = np.array([k in vocabulary.MISSING or k == "0" or denies_failure(k) for k in keys])
    found.refuse(
        (unsure & ~running)[numbers],
        "mode",
        "which may mean that the unit had not failed. Add a column of events (F or S) or, if "
        "every row is a failure, give --column event=none",
    )
    if not running.any():
        return None
    named = ", ".join(quoted(labels[k]) if labels[k] else "empty" for k in np.flatnonzero(running))
    found.say(f"{found.header('mode')}: {named} is running; a row with a mode is a failure")
    return np.where(running[numbers], END, FAILURE)


def all_failures(found: Columns) -> Array:
    """With no events given every row is a failure, unless a column might say otherwise."""
    table = found.table
    refuse_denials(found, None)
    for at in [] if "event" in found.absent else found.unused():
        if re.search("susp|cens|surviv|running", table.headers[at].casefold()):
            raise InputError(
                f"{table.source}: {table.headers[at]!r} seems to list running units apart. Give "
                "each a row of its own, with columns time, event (F or S) and, if needed, count; "
                "or, if every row is a failure, give --column event=none"
            )
        values = set(table.cells[at])
        is_telling = len(values) <= _FEW or all(value.isdigit() for value in values if value)
        if is_telling and 1 < len(values) < len(table):
            raise InputError(
                f"{table.source}: no column is known to say which rows are failures. If "
                f'{table.headers[at]!r} does, give --column "event={table.headers[at]}"; '
                "if every row is a failure, give --column event=none (and any count=HEADER)"
            )
    if "event" not in found.absent:
        found.notes.append(
            "There is no column of events, so every row counts as a failure. Units that are "
            "still running must be listed too, or lives come out too short."
        )
    return np.full(len(table), FAILURE)
