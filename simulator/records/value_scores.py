"""What a column's values, and how they stand to the other columns', say for each role."""

import re
from functools import partial
from itertools import permutations

import numpy as np

from simulator.records.date_scores import DATE_SCORES
from simulator.records.events import event_of, is_flag, is_removal, is_sale, plain_event
from simulator.records.evidence import (
    AGES,
    CLAIMS,
    FEW,
    LIFE_TABLE,
    STOCK,
    UNITS,
    PartialAssignment,
    ValueScore,
    median,
    ranges,
    share,
    steady_share,
)
from simulator.records.meanings import meaning_of
from simulator.records.measures import measure_in
from simulator.records.modes import component_name
from simulator.records.profiles import Profile
from simulator.records.roles import EXACT, PLAIN, SURE, UNKNOWN, is_unknown
from simulator.records.term_scores import TERM_SCORES
from simulator.tables.cells import UNITS as UNIT_WORDS
from simulator.tables.cells import cell_key

_RARER = ("entry", "time_lower", "count", "cutoff", "claim_limit", "total_limit", "event")


def score(role: str, column: Profile, assignment: PartialAssignment) -> float | None:
    header, value_score = column.score(role), _VALUE_SCORES[role](column, assignment)
    if value_score is None or header == EXACT:
        return None if value_score is None else EXACT
    # Where most headers are understood, one that is not is unlikely to name a common role.
    return combined(
        header - 1.5 * (header == UNKNOWN and role in _RARER and assignment.is_understood),
        value_score,
    )


def combined(header: float, value_score: float) -> float:
    """Values that agree with a header count in full only until the score is plain."""
    total = header + value_score
    return (
        total
        if value_score <= 0 or total <= PLAIN
        else max(header, PLAIN) + (total - max(header, PLAIN)) / 3
    )


def _unit(column: Profile, assignment: PartialAssignment) -> float | None:
    values = column.values
    if column.days is not None or column.has_fractions or column.unit:
        return None
    is_one = len(values) == 1 and column.score("unit") < (7 if assignment.size > 20 else 3)
    if is_one or all(cell.casefold() in UNIT_WORDS for cell in values):
        return None
    sold = assignment.column("sold")
    # A report may give a unit and its sale only on the first of its rows.
    value_score = -4.0 * (
        share(column.filled[sold.filled if sold else slice(None)])
        < (0.8 if column.is_plainly("unit") else 0.95)
    )
    value_score -= 4 * (assignment.is_log and share(column.filled[assignment.running]) < 0.5)
    group = np.where(column.filled, column.labels, len(values) + np.arange(assignment.size))
    rows = np.bincount(group)
    if rows.max() == 1:
        is_name = column.numbers is None or column.is_sequence or column.header_words.has("number")
        return value_score + (0.5 if column.score("unit") > 0 else 3.25) * (
            is_name and assignment.layout is not AGES
        )
    ends = np.bincount(group, assignment.running)
    if assignment.layout is AGES:
        time = assignment.column("time")
        if not assignment.running.any() or time is None or time.numbers is None:
            return value_score - 2.5 * column.header_words.only("machine") * (
                cell_key(column.header) != "unit"
            )
        oldest = ranges(group, time.numbers)[1]
        ended = ranges(group, np.where(assignment.running, time.numbers, np.nan))[1]
        could_be_one = (ends <= 1) & ~(ended < oldest)
        is_history = share(could_be_one[rows > 1]) >= 0.9 and 2 * (rows > 1).sum() >= len(values)
        is_kind = share(could_be_one) < 0.3 and column.score("unit") < 3
        return value_score + (3.5 if is_history else -6.0 if is_kind else -2.0)
    if sold is None or sold.days is None:
        is_model = 2 * len(values) < assignment.size
        return value_score + (
            2.5 * (len(values) > 2) if assignment.is_log else -4.5 - 4.5 * is_model
        )
    earliest, latest = ranges(group, sold.days)
    # A row with no failure stands for a unit that has had none.
    could_be_one = ~(earliest + 1 <= latest) & ((ends == 0) | (assignment.layout is UNITS))
    agreeing = share(could_be_one[rows > 1]) if len(sold.values) > 1 else 0.7
    # A few clashes are mistakes in a column of units, and many show it to be something else.
    worst = -4.5 if 2 * len(values) > assignment.size else -9
    return value_score + max(5 - 14 * (1 - agreeing), worst) + len(values) / assignment.size / 2


def _event(column: Profile, assignment: PartialAssignment) -> float | None:
    codes = {cell_key(code): word for code, word in assignment.options.codes.items()}
    values = column.values
    coded = {codes.get(cell_key(cell)) for cell in values} - {None, "ignore"}
    if column.days is not None or len(values) > 2 * FEW:
        return 0 if column.score("event") == EXACT else None
    if assignment.is_log:
        return _event_in_log(column, assignment, bool(coded - {"failure"}))
    meanings = {event_of(cell, column.header, codes) for cell in values}
    if coded:
        return EXACT
    if (
        column.numbers_present.size
        and not all(map(is_flag, values))
        and column.numbers_present.max() > 9
    ):
        return None
    if len(values) < 2 and column.filled.all():
        return 0 if "" not in meanings or column.is_plainly("event") else -3
    if all(map(is_flag, values)) and len(values) <= 2:
        return 2.5
    if 2 * sum(bool(plain_event(cell)) for cell in values) > len(values) > 1:
        # A Region may be S or N.
        return EXACT if max(map(len, values)) > 1 else 7
    if meanings >= {"failure", "running"} and column.numbers is None:
        # A reason for removal serves if one of the reasons is that the unit is still in use.
        if column.header_words.has("mode remark"):
            return EXACT * ("" not in meanings and "running" in map(meaning_of, values))
        return 6 - 3 * ("" in meanings)
    return 1.5 * (
        len(values) <= 4 and len(values) < assignment.size and is_unknown(column.header_words)
    )


def _event_in_log(column: Profile, assignment: PartialAssignment, has_codes: bool) -> float | None:
    """A log needs events only if some of its dates are no failures', and cannot be passed over."""
    date = assignment.column("date")
    dated = {column.values[k] for k in set(column.labels[assignment.failed].tolist()) - {-1}}
    undated = {column.values[k] for k in set(column.labels[assignment.running].tolist()) - {-1}}
    meanings = {event_of(cell, column.header, {}) for cell in dated}
    if has_codes or column.score("event") == EXACT:
        return EXACT
    if date and is_removal(date.header) and meanings >= {"failure", "running"}:
        return 6
    if all(map(is_flag, column.values)):
        is_named = column.header_words.only("event censored fail status running yes no")
        # A unit fails no more after its end, so such a 0 is rather the verdict on a claim.
        is_end = np.isin(
            column.cells, [x for x in dated if event_of(x, column.header, {}) == "running"]
        )
        if date and date.days is not None and column.header_words.only("status"):
            last = ranges(assignment.unit, date.days)[1][assignment.unit]
            is_named &= not (date.days < last)[is_end].any()
        return (
            0
            if is_named and len(column.values) > 1 and not column.header_words.has("live")
            else None
        )
    # Words such as Active and OK may as well be said of the claim, or of the unit today.
    words = ["sold" if is_sale(x) else plain_event(x, dated=True) for x in dated - undated]
    if "sold" in words and "sold" not in assignment.roles and "failure" in meanings:
        return EXACT
    is_needed = {*words} & {"pm", "running", *["sold"] * ("sold" not in assignment.roles)}
    return EXACT if is_needed and 2 * sum(map(bool, words)) > len(words) else None


def _time(column: Profile, assignment: PartialAssignment) -> float | None:
    ages = column.numbers
    if ages is None or (column.days is not None and not column.header_words.has("time age")):
        return (
            -3 if column.is_plainly("time") and re.search(r"\d", "".join(column.values)) else None
        )
    if assignment.layout is LIFE_TABLE:
        return 4 * is_unknown(column.header_words)
    has_lower = any(x.header_words.has("lower start") for x in assignment.profiles)
    value_score = -4.0 * (
        not has_lower and share(np.nan_to_num(ages[assignment.running]) > 0) < 0.5
    )
    value_score -= 3 * (share(column.filled) < 0.8 and not has_lower) + 5 * column.has_years * (
        measure_in(column.header) == "year"
    )
    value_score += 1.5 * (UNKNOWN < column.score("time") < 1)
    if is_unknown(column.header_words) and not column.is_sequence and len(column.values) > 2:
        value_score += (
            2.25
            + min(np.log10(1 + abs(median(column.numbers_present))), 5) / 10
            + 2 * bool(column.unit)
        )
    # The meter at removal less the meter at fitting is the part's own age.
    others = [x.numbers for x in assignment.profiles if x.numbers is not None and x is not column]
    pairs = permutations([x for x in others if np.nansum(x) > 0][: FEW * 2], 2)
    value_score += 4 * any(
        share(abs(a - b - ages) < 1) > 0.9
        for a, b in pairs
        if np.nansum(a) > np.nansum(ages) and len(ages) > 5 and column.score("time") > 0
    )
    # A few hours beside far larger readings, or in a dated list of failures, may be each repair's.
    is_small = measure_in(column.header) == "hour" and column.numbers_present.max() <= 50
    larger = any(
        x.numbers is not None
        and (x.numbers > 10 * ages).all()
        and (is_unknown(x.header_words) or x.header_words.has("meter"))
        for x in assignment.profiles
    )
    is_listed = "event" not in assignment.roles and any(
        x.filled.all() for x, _ in assignment.dated(column)
    )
    return value_score - 1.5 * ((is_small and larger) or is_listed)


def _count(column: Profile, assignment: PartialAssignment) -> float | None:
    counts, coded, unit = column.numbers_present, column.header_words, assignment.column("unit")
    if not counts.size or column.score("count") == EXACT:
        return 0 if counts.size else None
    is_listing = assignment.layout in (UNITS, STOCK)
    if assignment.layout is CLAIMS and not coded.has("count"):
        return None
    if coded.has("stock") and not coded.has("count") and not is_listing:
        return None
    if coded.has("claim order repair parts") or (coded.has("fail") and counts.max() <= 1):
        return None
    if is_listing and coded.only("count number machine stock total sale"):
        return (
            0
            if coded.has("count")
            else 2
            if counts.max() <= 50 and not column.is_sequence
            else None
        )
    if (
        column.has_fractions
        or counts.min() < 0
        or column.has_years
        or (coded.has("number") and not coded.has("count"))
    ):
        return None
    if unit and assignment.layout is not AGES and not all(word.concepts for word in coded.words):
        # Doors, keys and connectors are counted too, but within narrower bounds.
        is_wide = counts.min() > 0 and counts.max() >= 3 * counts.min()
        return -3.5 if is_listing and is_wide and coded.has("count") else None
    assert column.numbers is not None
    has_groups = bool((column.numbers[assignment.running] > 1).any()) and not is_listing
    if unit and unit.score("unit") >= 3 and not has_groups and counts.max() > 1:
        # A named unit is one. In a history, though, its row may hold several failures.
        has_parts = any(x.header_words.has("parts") for x in assignment.profiles)
        in_history = assignment.layout is AGES and len(unit.values) < assignment.size
        if in_history and not has_parts and "q" not in column.header.casefold():
            return 2 * (not coded.has("count") and median(column.numbers[assignment.failed]) == 1)
        is_pure = coded.only("count number machine total") and coded.has("count")
        if is_listing and coded.has("count"):
            return -4
        return -5.5 if is_pure and not (has_parts and assignment.is_log) else None
    if coded.has("count"):
        return -2.5 * any(not word.concepts for word in coded.words)
    is_small = (counts.min() <= 20 and counts.max() > 1 and column.filled.all()) and (
        counts % 25
    ).any()
    return 1.9 * (is_small and not column.is_sequence)


def _mode(column: Profile, assignment: PartialAssignment) -> float | None:
    if column.days is not None:
        return None
    if assignment.modes is None:
        # A part's number or a remark has too many values to be a component each.
        is_few = 1 < len(column.values) <= max(assignment.failed.sum() / 4, FEW)
        return 6.0 * (
            is_few and column.header_words.has("component") and assignment.is_of_claims(column)
        )
    names = {cell_key(x) for cell in column.values for x in (cell, component_name(cell))}
    return 0 if names.isdisjoint(assignment.modes) else 11 + len(names & assignment.modes) / 10


def _claim(column: Profile, assignment: PartialAssignment) -> float | None:
    lines = assignment.failed & column.filled
    when = assignment.column("date") or assignment.column("time")
    if column.days is not None or column.has_fractions or column.unit or not lines.any():
        return None
    claim, is_named = column.labels[lines], column.score("claim") > SURE
    if np.bincount(claim).max() == 1 or when is None:
        return 0 if is_named else None
    if "unit" in assignment.roles and steady_share(claim, assignment.unit[lines]) < 0.95:
        return None
    if steady_share(claim, when.labels[lines]) < 0.8:
        return -3.0 if "unit" in assignment.roles and assignment.is_of_claims(column) else None
    if "unit" not in assignment.roles or not assignment.is_of_claims(column):
        return 0 if is_named else None
    return 0.9 if is_named else 4.5 * (6 * len(set(claim.tolist())) >= len(claim))


def _figure(
    column: Profile, assignment: PartialAssignment, of_claims: bool | None = None
) -> float | None:
    if column.numbers is None or column.days is not None:
        return None
    return 0 if of_claims in (None, assignment.is_of_claims(column)) else None


_VALUE_SCORES: dict[str, ValueScore] = {
    **DATE_SCORES,
    **TERM_SCORES,
    "unit": _unit,
    "event": _event,
    "time": _time,
    "count": _count,
    "mode": _mode,
    "claim": _claim,
    **dict.fromkeys(("usage_limit", "at_risk", "failures"), _figure),
    "meter": partial(_figure, of_claims=True),
    "meter_at_sale": partial(_figure, of_claims=False),
}
