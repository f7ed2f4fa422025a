"""Doubts about columns of a few repeated words, which may choose rows or give their events."""

import re
from collections import Counter
from itertools import compress

import numpy as np

from simulator.records import headers, vocabulary
from simulator.records.columns import Columns, labels_of
from simulator.records.events import FAILURE, FEW, worded_columns
from simulator.records.records import Rows
from simulator.records.roles import dated_columns
from simulator.records.sample import Sample
from simulator.tables.cells import cell_key, quoted
from simulator.tables.doubts import Choice, some
from simulator.tables.filters import Condition

_SEVERAL = 12
_OFFERED = 4
# A column is doubted for its shape, in any language. These only say which values to offer first,
# and find such rows among free remarks.
_NO_CLAIM = re.compile(
    r"\b(?:reject|denied|declin|refus|cancel|void\b|duplicate|withdrawn|not covered|not approved"
    r"|abgelehnt|storn|rechazad|rifiutat|respint|afgewezen|rejet|rejeit|annul)"
)
_NO_FAILURE = re.compile(
    r"(?<!in )(?<!of )(?<!at )(?<!during )\b(?:service|servicing|inspection|maintenance)\b"
    r"|\b(?:recall|campaign|pdi|nff|no (?:fault|trouble)|preventive|preventative|scheduled"
    r"|wartung|inspektion|entretien|mantenimiento|manutenzione|onderhoud)\b"
)
_FLAGS = vocabulary.YES | vocabulary.NO | {"ja", "nein", "nee", "oui", "non", "si", "sí", "x"}


def doubt_words(found: Columns, rows: Rows, sample: Sample) -> None:
    table, dated, failed = found.table, dated_columns(found), (rows.kind == FAILURE).tolist()
    chosen = [each.header for each in map(Condition.of, found.options.where) if each.keeps]
    settled = {at for header in chosen for at in table.matching(header)}
    for at in worded_columns(found):
        header = table.headers[at]
        if at in dated or at in settled or headers.describes(header):
            continue
        if sample.numbers(at) is not None and not _may_be_codes(header, sample, at):
            continue
        values = Counter(compress(table.cells[at], failed))
        denied = _denied(found, at, values)
        if denied:
            problem = (
                f"rows whose {header!r} is {some(list(map(quoted, denied)))} count as failures"
            )
            leave = _leaving_out(found, at, denied, "they are not failures")
            found.doubt(at, problem, leave, _as_it_is(found, at, values))
        elif at not in found.unused():
            continue
        elif found.is_open("event") and "time" in found and sample.running.any():
            _doubt_events(found, sample, at, values)
        elif _may_choose(found, sample, at, values):
            _doubt_filter(found, sample, at, values)


def _may_be_codes(header: str, sample: Sample, at: int) -> bool:
    values = set(sample.table.cells[at])
    if headers.words(header) & vocabulary.DECIDING and not headers.is_money(header):
        return len(values) <= _SEVERAL
    is_known = headers.is_understood(header) or headers.words(header) & vocabulary.OF_UNITS
    is_short = all(len(value) < 5 for value in values)
    return is_short and len(values) <= FEW and not is_known and not headers.measure_in(header)


def _denied(found: Columns, at: int, values: Counter[str]) -> list[str]:
    """The values that say of some rows that they are no claim, or no failure."""
    patterns = [_NO_CLAIM] if "event" in found.absent else [_NO_CLAIM, _NO_FAILURE]
    if at in found.roles() and found.roles()[at] in found.given:
        return []
    text = "\n".join(values).casefold()
    patterns = [pattern for pattern in patterns if pattern.search(text)]
    denied = [value for value in values if any(p.search(value.casefold()) for p in patterns)]
    return denied if len(denied) < len(values) else []


def _may_choose(found: Columns, sample: Sample, at: int, values: Counter[str]) -> bool:
    """Whether its few values part the failures, and are not plainly about whole units."""
    header, cells = found.table.headers[at], sample.table.cells[at]
    is_deciding = bool(headers.words(header) & vocabulary.DECIDING)
    if not 1 < len(values) <= _SEVERAL or "event" in found.absent:
        return False
    if is_deciding:
        return True
    is_known = headers.remarks(header) or headers.measures(header) or headers.numbers_claims(header)
    if is_known or 3 * len(values) > 2 * values.total():
        return False
    running = set(compress(cells, sample.running)) - {""}
    if not sample.is_steady(labels_of(cells)[0].astype(float)):
        return True
    if not sample.running.any():
        # Only a unit's repeated rows can show that the column is about units.
        return len(set(sample.unit.tolist())) == len(cells)
    # One value for every running unit is the value for "no claim", unless they are too few to tell.
    is_telling = sample.running.sum() > FEW or {cell_key(value) for value in values} <= _FLAGS | {
        ""
    }
    return not running & values.keys() or (len(running) == 1 and is_telling)


def _doubt_filter(found: Columns, sample: Sample, at: int, values: Counter[str]) -> None:
    header, cells = found.table.headers[at], sample.table.cells[at]
    rarest = [value for value, _ in reversed(values.most_common())]
    likely: list[str] = []
    if sample.costs is not None:
        paid = set(compress(cells, sample.failed & (sample.costs > 0)))
        likely = [value for value in rarest if paid and value not in paid]
    choices = [
        _leaving_out(found, at, [value], f"rows with {quoted(value)} are none")
        for value in rarest[:_OFFERED]
        if [value] != likely
    ]
    choices.insert(0, _as_it_is(found, at, values))
    if likely:
        when = f"rows with {some(list(map(quoted, likely)))}, which cost nothing, are none"
        choices.insert(0, _leaving_out(found, at, likely, when))
    shown = some([quoted(value) for value in reversed(rarest)])
    found.doubt(at, f"rows count as failures whatever their {header!r} ({shown})", *choices)


def _doubt_events(found: Columns, sample: Sample, at: int, values: Counter[str]) -> None:
    """Events were inferred from empty cells elsewhere, but this column may give them."""
    header, cells = found.table.headers[at], sample.table.cells[at]
    others = set(cells) - values.keys()
    running = set(compress(cells, sample.running))
    if not others or len(set(cells)) > FEW or not running & values.keys() or "" in values:
        return
    codes = dict.fromkeys(values, "failure") | dict.fromkeys(sorted(others), "running")
    found.doubt(
        at,
        f"some rows count as running, though their {header!r} is that of the failures",
        Choice(f"{header!r} says which rows failed", columns={"event": header}, codes=codes),
        Choice("it does not", ignore=header),
    )


def _as_it_is(found: Columns, at: int, values: Counter[str]) -> Choice:
    header = found.table.headers[at]
    if at in found.roles():
        return Choice("all are failures", columns={found.roles()[at]: header})
    return Choice("all are failures", ignore=header)


def _leaving_out(found: Columns, at: int, values: list[str], when: str) -> Choice:
    """The options that take away these rows' events, and keep their units where they can."""
    table, keys = found.table, set(map(cell_key, values))
    others = [k for k in worded_columns(found) if k != at]
    others += [found.places["event"]] if "event" in found else []
    shared = [k for k in others if keys & set(map(cell_key, set(table.cells[k])))]
    if not shared and not any("=" in value for value in values):
        return Choice(when, codes=dict.fromkeys(values, "ignore"))
    header = table.headers[at]
    if "event" in found or "date" not in found:
        return Choice(when, where=[f"{header}!={value}" for value in values])
    dated = np.array([bool(cell) for cell in found.cells("date")])
    undated = set(compress(table.cells[at], ~dated))
    if undated - {""}:
        return Choice(when, where=[f"{header}!={value}" for value in values])
    rest = sorted(set(compress(table.cells[at], dated)) - {*values})
    codes = dict.fromkeys(values, "ignore") | dict.fromkeys(rest, "failure")
    return Choice(when, columns={"event": header}, codes=codes)
