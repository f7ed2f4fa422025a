"""What each row records: a failure, a visit, or the end of observation."""

import re
from dataclasses import dataclass

import numpy as np

from simulator.records import headers, vocabulary
from simulator.records.columns import Columns, labels_of, naming
from simulator.records.headers import header_key
from simulator.records.non_failures import denies_failure, refuse_denials
from simulator.records.vocabulary import EVENT_WORDS, MEANINGS
from simulator.support.arrays import Array
from simulator.support.errors import InputError, suggest
from simulator.support.options import option
from simulator.tables.cells import MISSING, cell_key, is_figure, quoted
from simulator.tables.doubts import Choice, advice

# Events of one instant happen in this order.
SOLD, FAILURE, VISIT, END = range(4)
UNSAID, IGNORED = -1, -2
_KINDS = {
    "failure": FAILURE,
    "running": END,
    "pm": VISIT,
    "sold": SOLD,
    "found": FAILURE,
    "interval": FAILURE,
    "ignore": IGNORED,
}
_OPPOSITE = {"failure": "running", "running": "failure", "found": "running"}
_OF_FLAGS = {"or", "flag", "t", "f"}
# A column with no more values than this could be one of event codes.
FEW = 4


@dataclass(frozen=True, eq=False)
class Events:
    # Each row's kind, or None if no column gives it.
    kind: Array | None
    # The rows that are no event; failures found at a first inspection; and those between two.
    ignored: Array
    inspected: Array
    within: Array


def read_events(found: Columns, *, dated: bool) -> Events:
    codes, nowhere = _codes(found), np.zeros(len(found.table), dtype=bool)
    if "event" not in found:
        if set(codes.values()) - {"ignore"}:
            found.ask(
                f"{option('codes')} needs a column of events", naming("it has one", event="HEADER")
            )
        ignored = _ignored_elsewhere(found, set(codes))
        return Events(None if dated else _from_modes(found), ignored, nowhere, nowhere)
    numbers, labels = found.labels("event")
    keys = [cell_key(label) for label in labels]
    meanings = _completed(_face_value(found.header("event"), keys), codes, keys)
    ignored = _ignored_elsewhere(found, {k for k in codes if codes[k] == "ignore"} - {*keys})
    for number, key in enumerate(keys):
        if key not in meanings and not (dated and key == ""):
            why = _advice(found.header("event"), key, keys)
            found.refuse((numbers == number) & ~ignored, "event", why)
    said = np.array([meanings.get(key, "") for key in keys])
    read = (
        f"{quoted(c)} is {meaning}"
        for c, meaning in zip(labels, said, strict=True)
        if c and meaning
    )
    found.say(f"{found.header('event')}: {', '.join(read)}")
    kind = np.array([_KINDS.get(meaning, UNSAID) for meaning in said])[numbers]
    if (kind == IGNORED).any():
        found.table.leave_out("as no events", found.table.rows[kind == IGNORED].tolist())
    inspected, within = ((said == word)[numbers] & ~ignored for word in ("found", "interval"))
    return Events(kind, ignored | (kind == IGNORED), inspected, within)


def _codes(found: Columns) -> dict[str, str]:
    codes = {}
    for code, word in found.options.codes.items():
        meaning = MEANINGS.get(cell_key(word), cell_key(word))
        if meaning not in _KINDS:
            raise InputError(f"{option('codes', {code: word})}: {suggest(word, _KINDS)}")
        codes[cell_key(code)] = meaning
    return codes


def _ignored_elsewhere(found: Columns, keys: set[str]) -> Array:
    """The rows with a value to be ignored in some other column than that of the events."""
    table, ignored = found.table, np.zeros(len(found.table), dtype=bool)
    holders: dict[str, int] = {}
    for at in worded_columns(found) if keys else ():
        numbers, labels = labels_of(table.cells[at])
        met = {cell_key(label): k for k, label in enumerate(labels) if cell_key(label) in keys}
        for key in met.keys() & holders.keys():
            names = table.headers[holders[key]], table.headers[at]
            choices = (Choice(f"{a!r} is meant", ignore=b) for a, b in (names, names[::-1]))
            found.ask(f"{quoted(key)} is under both {names[0]!r} and {names[1]!r}", *choices)
        if met:
            holders |= dict.fromkeys(met, at)
            rows = np.isin(numbers, list(met.values()))
            ignored |= rows
            found.filters.add(at)
            found.why.setdefault(at, f"it has values that {option('codes')} ignores")
            table.leave_out(
                f"as no events, by their {table.headers[at]}", table.rows[rows].tolist()
            )
    for key in sorted(keys - holders.keys()):
        found.say(f"no row has {quoted(key)}, which was to be ignored")
    return ignored


def worded_columns(found: Columns) -> list[int]:
    """The columns whose values may show that a row is no event."""
    roles = found.roles()
    others = {at for at in found.filters if at not in roles}
    return sorted({*found.unused(), *others, *(at for at in roles if roles[at] == "mode")})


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
    name, aside = header_key(header), headers.bracketed(header)
    one = "failure" if name in vocabulary.ONE_IS_FAILURE else ""
    one = "running" if name in vocabulary.ONE_IS_RUNNING else one
    if "=" in header:
        return ""
    if {*aside.split()} <= vocabulary.YES | vocabulary.NO | _OF_FLAGS and aside != "no":
        return one
    other = MEANINGS.get(aside, "") if len(aside) > 1 else ""
    if name in ("status", "event"):
        return other if other in _OPPOSITE else ""
    # "Failed (bearing)" only narrows the name, but "Failed (censored)" gainsays it.
    said = {other, *(MEANINGS.get(word, "") for word in aside.split())}
    is_gainsaid = _OPPOSITE.get(one) in said or re.search(r"\b(no[nt]?\b|cens|inver)", aside)
    return "" if is_gainsaid and other != one else one


def _completed(known: dict[str, str], codes: dict[str, str], keys: list[str]) -> dict[str, str]:
    """The meanings at face value, those given, and any that those settle."""
    meanings = known | codes
    others = [key for key in keys if key not in codes and key not in MEANINGS]
    telling = {key: meaning for key, meaning in codes.items() if meaning != "ignore"}
    counted = {key for key in keys if codes.get(key) != "ignore"}
    # Of two codes, one settles the other.
    if len(telling) == len(others) == 1 and len({*counted, *telling}) == 2 and others[0]:
        (meaning,) = telling.values()
        if meaning in _OPPOSITE and not telling.keys() & MEANINGS.keys():
            meanings[others[0]] = _OPPOSITE[meaning]
    # Where the rest are ignored, the one word left must be the failures'.
    if codes and not telling and len(left := counted - {""}) == 1:
        meanings.setdefault(left.pop(), "failure")
    return meanings


def _advice(header: str, key: str, keys: list[str]) -> str:
    if not key:
        running = Choice("the unit was still running", codes={"": "running"})
        return f"but must say what happened. {advice(running)}"
    if is_figure(key) or key in vocabulary.YES | vocabulary.NO:
        return (
            f"and the event codes under {header!r} ({', '.join(sorted(keys)[:6])}) are ambiguous: "
            f"programs differ on which means failed. Give {option('codes', {key: 'failure'})} or "
            f"{option('codes', {key: 'running'})}, and so on for each code"
        )
    # No meaning is offered ready to paste: the first one offered would be taken.
    return (
        f"which is no known event. Give {option('codes', {key: 'EVENT'})}, where EVENT is running "
        "if the unit had not failed, failure if it failed then, found if it was found to have "
        "failed by then, pm for a preventive visit, or ignore if the row is no event; or, if "
        f"these are not the events, {option('columns', {'event': 'HEADER'})}"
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
    unsure = np.array([k in MISSING or k == "0" or denies_failure(k) for k in keys])
    found.refuse(
        (unsure & ~running)[numbers],
        "mode",
        "which may mean that the unit had not failed. Add a column of events (F or S) or, if "
        f"every row is a failure, give {option('columns', {'event': None})}",
    )
    if not running.any():
        return None
    named = ", ".join(quoted(labels[k]) if labels[k] else "empty" for k in np.flatnonzero(running))
    found.say(f"{found.header('mode')}: {named} is running; a row with a mode is a failure")
    return np.where(running[numbers], END, FAILURE)


def all_failures(found: Columns, counted: Array) -> Array:
    """With no events given every row is a failure, unless a column might say otherwise."""
    table = found.table
    if "event" in found.absent:
        return np.full(len(table), FAILURE)
    refuse_denials(found, counted, dated=False)
    every = naming("every row is a failure", event=None)
    for at in found.unused():
        header, values = table.headers[at], set(table.cells[at])
        if re.search("susp|cens|surviv|running", header.casefold()):
            problem = (
                f"{header!r} seems to list running units apart. Give each a row of its own, with "
                "columns time, event (F or S) and, if needed, count"
            )
            found.ask(problem, every)
        is_telling = len(values) <= FEW or all(value.isdigit() for value in values if value)
        # An Engine that names no unit is a type of engine.
        is_type = header_key(header) in vocabulary.ROLES["unit"].headers
        if is_telling and not is_type and 1 < len(values) < len(table):
            events = naming(f"{header!r} does", event=header)
            found.ask("no column is known to say which rows are failures", events, every)
    found.notes.append(
        "There is no column of events, so every row counts as a failure. Units that are "
        "still running must be listed too, or lives come out too short."
    )
    return np.full(len(table), FAILURE)
