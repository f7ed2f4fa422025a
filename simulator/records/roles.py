"""Which column holds what: by the user's word, by its header, or by its values."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import islice

from simulator.records import headers, vocabulary
from simulator.records.columns import Columns, naming
from simulator.records.headers import date_key, header_key
from simulator.records.vocabulary import ALL_ROLES, DATE_ROLES, LIFE_TABLE_ROLES, ROLES
from simulator.support.errors import InputError, suggest
from simulator.support.options import option
from simulator.tables import dates
from simulator.tables.cells import MISSING, UNITS, cell_key, is_figure

_SAMPLE = 200
_AMOUNTS = ("time", "time_lower", "entry", "cost")
# The roles that several columns may share, as A+B.
_SEVERAL = ("cost", "date")


def take_given(found: Columns, given: Mapping[str, str]) -> None:
    """Give each role the column that the user named for it."""
    table = found.table
    for role, header in given.items():
        if role not in ALL_ROLES:
            raise InputError(
                f"{option('columns')} {role}: no such role; {suggest(role, ALL_ROLES)}"
            )
        found.given.add(role)
        if header.casefold() in ("", "none"):
            found.absent.add(role)
            continue
        is_sum = role in _SEVERAL and not table.matching(header)
        places = [
            table.column(name.strip()) for name in (header.split("+") if is_sum else [header])
        ]
        for k, at in enumerate(places):
            if at in {*found.roles(), *found.ignored, *places[:k]}:
                raise InputError(f"{table.source}: {table.headers[at]!r} is given two roles")
            found.why[at] = f"named by {option('columns')}"
        found.places[role], found.more[role] = places[0], places[1:]


def sample_of(cells: Sequence[str]) -> list[str]:
    return list(islice(filter(None, cells), _SAMPLE))


def dated_columns(found: Columns) -> list[int]:
    named = enumerate(zip(found.table.headers, found.table.cells, strict=True))
    return [at for at, (header, cells) in named if _holds_dates(header, *sample_of(cells))]


def find_roles(found: Columns, *, is_log: bool = False) -> None:
    """Claim columns for the open roles. `is_log` if the dates of sale come from elsewhere."""
    table, dated = found.table, dated_columns(found)
    samples = [sample_of(cells) for cells in table.cells]
    names = {header.casefold() for header in table.headers}
    has_ages = {"time", "event"} <= names and "date" not in found.given
    if is_log or ("time" not in found and not has_ages):
        _claim_dates(found, dated)
    has_start = "sold" in found or _has_sales(samples)
    is_log = is_log or ("date" in found and (has_start or "date" in found.given))
    if not is_log:
        for role in DATE_ROLES.keys() - found.given:
            found.release(role, "the table is read by its ages")
        _claim_life_table(found, [at for at, x in enumerate(samples) if any(map(is_figure, x))])
    for role in ("time_lower", "time") if "at_risk" in found else ROLES:
        if not (is_log and role in ("time", "time_lower")):
            free = [
                at
                for at, sample in enumerate(samples)
                if (at not in dated or role == "unit" or _are_bare(sample))
                and _suits(role, table.headers[at], sample, is_log, at in found.filters)
            ]
            claim(found, role, free)
    if "at_risk" in found and found.is_open("time") and len(found.unused()) == 1:
        found.take("time", found.unused()[0], "it is the life table's only other column")
    _claim_by_content(found, samples, is_log)
    for at in found.unused():
        if meaning := headers.other_meaning(table.headers[at]):
            found.why.setdefault(at, meaning)


def _are_bare(sample: list[str]) -> bool:
    return all(re.fullmatch(r"[\d ]*[.,]?\d*", cell) for cell in sample)


@lru_cache(maxsize=256, typed=True)
def _holds_dates(header: str, *cells: str) -> bool:
    sample = [cell for cell in cells if cell.casefold() not in MISSING]
    # Five-digit mileages look like a spreadsheet's day numbers.
    if _are_bare(sample) and headers.may_be_amount(header):
        return False
    nulls = [cell for cell in sample if dates.is_null(cell)]
    days = sum(bool(dates.readings(cell)) or dates.is_spelt(cell) for cell in sample)
    return 2 * days >= max(len(sample) - len(nulls), 1) or any(len(c) > 7 for c in nulls)


def _has_sales(samples: list[list[str]]) -> bool:
    return any(cell_key(c) in vocabulary.EVENT_WORDS["sold"] for sample in samples for c in sample)


def _claim_dates(found: Columns, dated: list[int]) -> None:
    for role in DATE_ROLES:
        claim(found, role, dated)
    if "sold" not in found:
        return
    names = found.table.headers
    ends = [at for at in found.unused() if at in dated and date_key(names[at]) in ("end", "stop")]
    # Beside the dates of failures, "end" is the cut-off; else events must say what ended.
    has_events = any(header_key(header) in ROLES["event"].headers for header in names)
    role = "cutoff" if "date" in found else "date"
    if ends and found.is_open(role) and (has_events or role == "cutoff"):
        found.take(role, ends[0], "it ends what began with the sale")
    claim(found, "date", [at for at, cells in enumerate(found.table.cells) if not any(cells)])


def _claim_life_table(found: Columns, numeric: list[int]) -> None:
    claim(found, "at_risk", numeric)
    if "at_risk" in found:
        claim(found, "failures", numeric)
    if found.given & LIFE_TABLE_ROLES.keys():
        return
    # A list of single lives may rank them by the number at risk, and has its own events.
    has_events = any(header_key(name) in ("event", "status") for name in found.table.headers)
    is_table = "failures" in found and not (has_events or "event" in found or "count" in found)
    if is_table and {*found.cells("failures")} <= {"0", "1"}:
        at_risk = found.table.numbers(found.places["at_risk"]).values
        is_table = bool((at_risk > len(found.table)).any())
    if not is_table:
        for role in LIFE_TABLE_ROLES:
            found.release(role, "the rows are lives, not periods")


def _suits(role: str, header: str, sample: list[str], is_log: bool, is_filter: bool) -> bool:
    if not sample:
        return role == "event" and not is_log
    if role == "unit":
        return not all(cell.casefold() in UNITS for cell in sample)
    if role == "count" and not headers.counts_units(header):
        return False
    if role == "event":
        # A claim's status is no event.
        has_codes = any(is_figure(cell) or _is_event(cell, is_log) for cell in sample)
        return has_codes or not is_log or not (is_filter or header_key(header) == "status")
    return role == "mode" or any(character.isdigit() for cell in sample for character in cell)


def _is_event(cell: str, is_log: bool) -> bool:
    key = cell_key(cell)
    is_event = key in vocabulary.MEANINGS and key not in vocabulary.INSPECTED
    return is_event and not (is_log and key in vocabulary.STATES)


def claim(found: Columns, role: str, among: list[int]) -> None:
    """Give an open role to the column whose header names it best, or ask which."""
    if not found.is_open(role):
        return
    spec, names = ALL_ROLES[role], found.table.headers
    key = date_key if role in DATE_ROLES else header_key
    taken = {*found.roles(), *found.ignored}
    keys = {at: key(names[at]) for at in among if at not in taken}
    hinted = [
        at
        for at, text in keys.items()
        if spec.hints & {*text.split()} and not spec.unless & {*text.split()}
    ]
    if role in _AMOUNTS:
        keys = {at: headers.amount_key(names[at]) for at in keys}
    best = (
        [at for at in keys if names[at].casefold() == role != "date" and spec.headers]
        or [at for at, text in keys.items() if text in spec.headers]
        or hinted
        or [at for at, text in keys.items() if text in spec.last_resort]
    )
    if role == "time" and len(best) == 1 and names[best[0]].casefold() != role:
        # "Age" beside "Hours at failure" is as open as "Hours" beside "Miles".
        best = sorted({*best, *hinted})
    if len(best) > 1:
        _ask_which(found, role, best)
    if best:
        found.take(role, best[0], "by its header")


def _ask_which(found: Columns, role: str, rivals: list[int]) -> None:
    names = [found.table.headers[at] for at in rivals]
    choices = []
    if len(set(names)) < len(names):
        names = [f"column {at + 1}" for at in rivals]
    elif role in _SEVERAL and all(headers.strange_words(role, name) for name in names):
        when = "they are its parts" if role == "cost" else "each is a failure of its own"
        choices.append(naming(when, **{role: "+".join(names)}))
    choices += [naming(f"it is {name!r}", **{role: name}) for name in names]
    written = " or ".join(repr(found.table.headers[at]) for at in rivals)
    found.ask(f"the {role} column could be {written}", *choices)


def _claim_by_content(found: Columns, samples: list[list[str]], is_log: bool) -> None:
    """Words such as Failed and Suspended make an event column, whatever its header."""
    if not found.is_open("event") or "at_risk" in found:
        return
    telling = [
        at
        for at in {*found.unused(), *found.filters} - found.roles().keys()
        if 2 * sum(_is_event(cell, is_log) for cell in samples[at]) > len(samples[at])
        and len({cell_key(cell) for cell in samples[at]}) in range(2, 9)
        # A Region may be S or N.
        and not (headers.describes(found.table.headers[at]) and max(map(len, samples[at])) == 1)
    ]
    if len(telling) == 1:
        found.take("event", telling[0], "its values are words for events")
