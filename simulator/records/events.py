"""What each row records: a failure, a visit, or the end of observation.

In a table of ages, a unit whose only rows are ignored counts as running.

Programs disagree about the header `Censor`, about 1 and 2, and about −1, so those need a `--code`.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np

from simulator.records.columns import Columns, column_choice
from simulator.records.meanings import meaning_of
from simulator.records.wording import flag_value, wording
from simulator.support.arrays import Array
from simulator.support.errors import InputError, suggest
from simulator.support.options import option
from simulator.tables.cells import MISSING, cell_key, is_figure, quoted
from simulator.tables.doubts import HEADER, Blank, Choice, some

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
# The codes of statistical programs, which count only as a whole cell.
_CODES = {
    "failure": "f,fail,failed,failure,repair,repaired,replacement,replaced,claim,breakdown,broken,"
    "dead,cm,corrective",
    "pm": "pm,visit,preventive,preventative,preventive maintenance",
    "running": "s,susp,suspended,suspension,c,censored,survived,right,right censored,end,running,"
    "still running,working,alive,ok,in service,not failed,no failure,no failures,no fail,unfailed,"
    "non failed,non-failed,non-failure,did not fail,not yet failed,never failed,no fault",
    "sold": "sold,sale,installed,start",
    "found": "found,left,left censored",
    "interval": "interval,interval censored",
}
_MEANINGS = {code: meaning for meaning, codes in _CODES.items() for code in codes.split(",")}
_BY_STATUS = dict.fromkeys(("failure", "unplanned", "repair"), "failure") | dict.fromkeys(
    ("running", "planned", "servicing", "no fault"), "running"
)


@dataclass(frozen=True, eq=False)
class Events:
    # Each row's kind, or None if no column gives it.
    kind: Array | None
    # The rows that are no event; failures found at a first inspection; and those between two.
    ignored: Array
    inspected: Array
    within: Array


def is_flag(cell: str) -> bool:
    return cell_key(cell) in ("-1", "2") or flag_value(cell_key(cell)) is not None


def is_removal(header: str) -> bool:
    """Whether a log's dates are those on which units came out, failed or not."""
    said = wording(header)
    return said.has("removed") or (said.has("end cutoff") and said.only("end cutoff date time"))


def is_sale(cell: str) -> bool:
    said = wording(cell)
    is_named = said.has("sale install delivery") and said.only("sale install delivery machine new")
    return _MEANINGS.get(cell_key(cell)) == "sold" or (is_named and not said.has("running"))


def plain_event(cell: str, *, dated: bool = False) -> str:
    """The event that a cell names outright. In a log, "Active" may be said of the claim."""
    is_running = not dated and len(cell) > 2 and wording(cell).only("running operating")
    return _MEANINGS.get(
        cell_key(cell), "running" if is_running and wording(cell).concepts - {"filler"} else ""
    )


def event_of(cell: str, header: str, codes: Mapping[str, str]) -> str:
    """The likeliest event for a cell, whatever words it is in; nothing if there is none."""
    given = {cell_key(code): word for code, word in codes.items()}.get(cell_key(cell))
    if given:
        return _MEANINGS.get(cell_key(given), given)
    if is_flag(cell) and not plain_event(cell):
        one = _meaning_of_one(header) or (
            "running" if wording(header).has("censored") else "failure"
        )
        return one if flag_value(cell_key(cell)) or cell == "2" else _OPPOSITE[one]
    return plain_event(cell) or _BY_STATUS.get(meaning_of(cell), "")


def given_codes(columns: Columns) -> dict[str, str]:
    codes = {}
    for code, word in columns.options.codes.items():
        meaning = _MEANINGS.get(cell_key(word), cell_key(word))
        if meaning not in _KINDS:
            raise InputError(f"{option('codes', {code: word})}: {suggest(word, _KINDS)}")
        codes[cell_key(code)] = meaning
    return codes


def read_events(columns: Columns, *, dated: bool) -> Events:
    codes, nowhere = given_codes(columns), np.zeros(len(columns.table), dtype=bool)
    ignored = columns.no_events
    if "event" not in columns:
        if set(codes.values()) - {"ignore", "failure"}:
            columns.ask(
                "the codes need a column of events", column_choice("it has one", event=HEADER)
            )
        return Events(None if dated else _from_modes(columns), ignored, nowhere, nowhere)
    numbers, labels = columns.labels("event")
    keys, header = [cell_key(label) for label in labels], columns.header("event")
    meanings = _completed(_literal_meanings(header, keys), codes, keys)
    # In a log, planned work is passed over, unless its date is that of the unit's removal.
    is_passed_over = dated and not _ends_lives(columns)
    for key in (key for key in keys if key not in meanings and not is_flag(key)):
        if dated and is_sale(key):
            meanings[key] = "sold"
        elif meaning := event_of(key, header, {}):
            meanings[key] = "ignore" if is_passed_over and meaning == "running" else meaning
        elif dated and meaning_of(key):
            meanings[key] = "ignore" if meaning_of(key) in ("rejected", "cancelled") else "failure"
    unknown = [k for k, key in enumerate(keys) if key not in meanings and (key or not dated)]
    unknown = [k for k in unknown if ((numbers == k) & ~ignored).any()]
    # Beside a word for failure, other words are likely for running. Beside planned work, not.
    has_failures = "failure" in meanings.values()
    other = "running" if has_failures and not is_passed_over else "failure"
    guessed = {keys[k]: other for k in unknown if not is_flag(keys[k]) and not is_figure(keys[k])}
    # So Scrapped, beside In service and nothing else, is the only word left for a failure.
    is_last_word = len(guessed) == 1 and "running" in meanings.values()
    is_repeated = (np.bincount(numbers)[unknown] > 1).all()
    if (
        guessed
        and is_repeated
        and len(guessed) == len(unknown)
        and (is_passed_over or has_failures or is_last_word)
    ):
        shown = some([quoted(labels[k]) if labels[k] else "empty" for k in unknown])
        otherwise = Choice(
            "not", codes=dict.fromkeys(guessed, "ignore" if is_passed_over else _OPPOSITE[other])
        )
        problem = f"rows whose {header!r} is {shown} were taken for {other}"
        columns.doubt(
            columns.places["event"], problem, Choice("that is right", codes=guessed), otherwise
        )
        meanings, unknown = meanings | guessed, []
    if unknown:
        _ask_for_codes(
            columns, np.isin(numbers, unknown) & ~ignored, [keys[k] for k in unknown], keys
        )
    by_label = np.array([meanings.get(key, "") for key in keys])
    read = (
        f"{quoted(c)} is {word}" for c, word in zip(labels, by_label, strict=True) if c and word
    )
    columns.say(f"{header}: {', '.join(read)}")
    kind = np.array([_KINDS.get(meaning, UNSAID) for meaning in by_label])[numbers]
    columns.table.leave_out("as no events", columns.table.rows[kind == IGNORED].tolist())
    ignored = ignored & (kind != END)
    inspected, within = ((by_label == word)[numbers] & ~ignored for word in ("found", "interval"))
    return Events(kind, ignored | (kind == IGNORED), inspected, within)


def _ends_lives(columns: Columns) -> bool:
    """A machine that has many a "Stop time" went on after each."""
    header = columns.header("date")
    if not is_removal(header) or wording(header).has("removed") or "unit" not in columns:
        return is_removal(header)
    return 2 * len(set(columns.cells("unit"))) > len(columns.table)


def _literal_meanings(header: str, keys: list[str]) -> dict[str, str]:
    meanings = {key: event for key in keys if (event := plain_event(key))}
    flags = {key: flag_value(key) for key in keys if is_figure(key) or is_flag(key)}
    flags = {key: value for key, value in flags.items() if key not in meanings}
    # Codes 1 and 2, or -1 and 1, are never taken at face value.
    if None not in flags.values() and (one := _meaning_of_one(header)):
        meanings |= {key: one if is_one else _OPPOSITE[one] for key, is_one in flags.items()}
    return meanings


def _meaning_of_one(header: str) -> str:
    """What 1 or Yes means under this header, brackets included; empty if that is open."""
    name, _, aside = (wording(part) for part in re.sub(r"[(\[]", "(", header).partition("("))
    # Programs disagree about Censor, and "Status (0 = failed)" settles nothing by its name.
    if re.search(r"=|\b[01]\b|\bcens(or|oring)?\b", header.casefold()) or name.has("not"):
        return ""
    # "Failed in service" is about failing, but "Failed (censored)" gainsays itself.
    meanings = (
        {"failure"} if name.has("fail") else {"running"} if name.has("censored running") else set()
    )
    meanings |= {
        x for x, own in (("failure", "fail"), ("running", "censored running")) if aside.has(own)
    }
    # As in "Lamp failed", where the other word says only what failed.
    known = {"filler", "status", "event", "fail", "censored", "running", "upper"}
    others = [x.concepts for x in name.words if not x.concepts & known]
    is_of_a_thing = name.has("fail") and all(x <= {"machine", "component"} for x in others)
    if (aside.has("not") and not aside.has("yes")) or (others and not is_of_a_thing):
        return ""
    is_bare = not meanings and name.has("status event") and aside.only("yes no")
    return "failure" if is_bare else meanings.pop() if len(meanings) == 1 else ""


def _completed(known: dict[str, str], codes: dict[str, str], keys: list[str]) -> dict[str, str]:
    """The meanings at face value, those given, and any that those settle."""
    meanings = known | codes
    others = [key for key in keys if key not in codes and key not in _MEANINGS]
    stated = {key: meaning for key, meaning in codes.items() if meaning != "ignore"}
    counted = {key for key in keys if codes.get(key) != "ignore"}
    # Of two codes, one settles the other.
    if len(stated) == len(others) == 1 and len({*counted, *stated}) == 2 and others[0]:
        (meaning,) = stated.values()
        if meaning in _OPPOSITE and not stated.keys() & _MEANINGS.keys():
            meanings[others[0]] = _OPPOSITE[meaning]
    # Where the rest are ignored, the one word left must be the failures'.
    if codes and not stated and len(left := counted - {""}) == 1:
        meanings.setdefault(left.pop(), "failure")
    return meanings


def _ask_for_codes(columns: Columns, rows: Array, unknown: list[str], keys: list[str]) -> None:
    header = columns.header("event")
    if unknown == [""]:
        running = Choice("the unit was still running", codes={"": "running"})
        columns.refuse(rows, "event", "but must say what happened", running)
    if all(is_flag(key) for key in unknown if key):
        likeliest = {key: event_of(key, header, {}) or "running" for key in sorted(unknown)}
        likeliest |= {"1": "running"} if {"1", "2"} <= likeliest.keys() else {}
        choices = [
            Choice(
                " and ".join(f"{key or 'empty'} is {x}" for key, x in codes.items()), codes=codes
            )
            for codes in (
                likeliest,
                {key: _OPPOSITE[x] if key else x for key, x in likeliest.items()},
            )
        ]
        why = f"and the event codes under {header!r} ({', '.join(sorted(keys)[:6])}) are ambiguous"
        columns.refuse(rows, "event", f"{why}: programs differ on which means failed", *choices)
    # No meaning is offered ready to paste: the first one offered would be taken.
    codes = {key: Blank("EVENT") if key else "running" for key in unknown[:8]}
    when = (
        "it is one, where EVENT is running if the unit had not failed, failure if it failed then, "
        "found if it was found to have failed by then, pm for a visit, or ignore for no event"
    )
    choices = [Choice(when, codes=codes), column_choice("these are not the events", event=HEADER)]
    columns.refuse(rows, "event", "which is no known event", *choices)


def _from_modes(columns: Columns) -> Array | None:
    """Some tables give the mode where a unit failed, and "Censored" where it did not."""
    if "mode" not in columns or "event" in columns.absent:
        return None
    numbers, labels = columns.labels("mode")
    keys = [cell_key(label) for label in labels]
    # Among numbered modes, 0 may be one more.
    empty = {"", "-", "none", *["0"] * (sum(map(is_figure, keys)) == 1)}
    # A mode may well be called C.
    running = np.array([k in empty or (plain_event(k) == "running" and len(k) > 1) for k in keys])
    unsure = np.array(
        [
            k in MISSING or k == "0" or (event_of(k, "", {}) == "running" and len(k) > 1)
            for k in keys
        ]
    )
    why = "which may mean that the unit had not failed. Add a column of events (F or S)"
    every = column_choice("every row is a failure", event=None)
    columns.refuse((unsure & ~running)[numbers], "mode", why, every)
    if not running.any():
        return None
    named = ", ".join(quoted(labels[k]) if labels[k] else "empty" for k in np.flatnonzero(running))
    columns.say(f"{columns.header('mode')}: {named} is running; a row with a mode is a failure")
    return np.where(running[numbers], END, FAILURE)


def all_failures(columns: Columns, counted: Array) -> Array:
    """With no events given every row is a failure, unless a column might say otherwise."""
    table, every = columns.table, column_choice("every row is a failure", event=None)
    costs = [columns.places["cost"]] if "cost" in columns else []
    for at in [] if "event" in columns.absent else [*columns.unused(), *costs]:
        column, name = columns.profiles[at], columns.name(at)
        if column.header_words.has("censored") or (
            column.header_words.has("running") and column.numbers_present.size
        ):
            problem = (
                f"{name!r} seems to list running units apart. Give each a row of its own, with "
                "columns time, event (F or S) and, if needed, count"
            )
            columns.ask(problem, every)
        values = (
            set(compress(column.cells, counted))
            if len(table) == len(column.cells)
            else {*column.cells}
        )
        says_so = any(len(x) > 2 and meaning_of(x) in ("running", "no fault") for x in values)
        is_detail = column.header_words.has("remark fail claim") or at in costs
        # A few empty cells are likelier to be oversights than running units.
        if (says_so and len(values) > 1) or (
            is_detail and 2 <= (~column.filled).sum() >= len(column.cells) / 4
        ):
            problem = f"every row counts as a failure, but by {name!r} some may be none"
            running = column_choice(
                "it says nothing, or that the unit runs, where there was none", mode=name
            )
            columns.doubt(at, problem, running, every)
            break
    if "event" not in columns.absent:
        columns.notes.append(
            "There is no column of events, so every row counts as a failure. Units that are "
            "still running must be listed too, or lives come out too short."
        )
    return np.full(len(table), FAILURE)
