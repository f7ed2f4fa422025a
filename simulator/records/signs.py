"""What a column's values, and how they stand to the other columns', say for each role.

A sign is added to the header's score. None rules the role out.
"""

import re
from collections.abc import Callable
from functools import partial
from itertools import permutations

import numpy as np

from simulator.records.events import event_of, is_flag, is_removal, is_sale, plain_event
from simulator.records.evidence import (
    AGES,
    CLAIMS,
    LIFE_TABLE,
    STOCK,
    UNITS,
    Evidence,
    gaps,
    is_round_term,
    median,
    ranges,
    share,
    steady_share,
)
from simulator.records.measures import CALENDAR, measure_in, scale_in, span_in
from simulator.records.modes import component_name
from simulator.records.profiles import Profile
from simulator.records.roles import EXACT, PLAIN, SURE, UNKNOWN, is_unknown
from simulator.records.statuses import meaning_of
from simulator.records.wording import wording
from simulator.support.arrays import Array
from simulator.support.time_units import DAYS
from simulator.tables.cells import UNITS as UNIT_WORDS
from simulator.tables.cells import cell_key

# In days: how far a date that gives only its month may be out, and how long paperwork takes.
_SLACK, _PAPERWORK = 16, 60
# An age at the start that is never more than this share of the last changes little.
_MATERIAL = 0.05
_FEW = 8
# For each sum in a contract: what it is a multiple of, the least that it reaches, and its sign.
_ROUND_SUMS = {
    "deductible": (25, 50, 2),
    "claim_limit": (250, 1000, 1.8),
    "total_limit": (250, 1000, 1.5),
}
_RARER = ("entry", "time_lower", "count", "cutoff", "claim_limit", "total_limit", "event")


def score(role: str, column: Profile, evidence: Evidence) -> float | None:
    header, sign = column.score(role), _SIGNS[role](column, evidence)
    if sign is None or header == EXACT:
        return None if sign is None else EXACT
    # Where most headers are understood, one that is not is unlikely to name a common role.
    return combined(
        header - 1.5 * (header == UNKNOWN and role in _RARER and evidence.is_understood), sign
    )


def combined(header: float, sign: float) -> float:
    """Values that agree with a header count in full only until the score is plain."""
    total = header + sign
    return (
        total
        if sign <= 0 or total <= PLAIN
        else max(header, PLAIN) + (total - max(header, PLAIN)) / 3
    )


def _unreadable(role: str, column: Profile) -> float | None:
    """Dates that cannot be read must be blamed for that, and not be passed over."""
    looks_dated = all(re.search(r"\w\W+\w.*\d", cell) for cell in column.values[:5])
    is_needed = column.is_plainly(role) and not column.said.has("number money total remark label")
    return -3 if is_needed and column.numbers is None and looks_dated else None


def _date(column: Profile, evidence: Evidence) -> float | None:
    if column.days is None:
        return _unreadable("date", column)
    sign = share(column.filled) * (3 if evidence.layout is CLAIMS else 0.5)
    sign -= 3 * (len(column.values) == 1 and column.filled.sum() > 3)
    has_start = has_running = is_paperwork = leads = False
    for other, days in evidence.dated(column):
        between = gaps(days, column.days)
        is_next = share(between <= 0, 0) > 0.9 and -_PAPERWORK / 2 < between.mean() < 0
        leads |= bool(
            is_next and other.is_plainly("date") and (column.filled >= other.filled).all()
        )
        if share(between > -_SLACK, 0) < 0.9 or between.mean() <= 0:
            continue
        if is_round_term(between):
            return -4
        # A job is registered too, and not only a vehicle.
        is_start = other.is_plainly("sold") and not other.said.has("registered")
        is_close = median(between) <= _PAPERWORK and not is_start
        has_more = share(other.filled > column.filled) > 0.2
        is_paperwork |= is_close and not has_more and share(between >= 0) > 0.9
        has_start |= not is_close or has_more
        has_running |= has_more and evidence.layout is not CLAIMS
    # The failure comes first, and its report, repair and payment soon after.
    return sign + has_start + 2 * has_running + (-3 if is_paperwork else 1 + 3 * leads)


def _is_after(column: Profile, failures: Array | None) -> bool:
    is_late = gaps(column.days, failures) < -1
    return bool(is_late.sum() > 1 and is_late.mean() > 0.01)


def _sold(column: Profile, evidence: Evidence) -> float | None:
    if column.days is None:
        return _unreadable("sold", column)
    later = [(other, gaps(column.days, days)) for other, days in evidence.dated(column)]
    starts = [
        (other, days)
        for other, days in later
        if share(other.filled) > 0.8 and len(other.values) > 1 and not is_round_term(days)
        if other.score("sold") > UNKNOWN - 2 and other is not evidence.column("date")
    ]
    # A used unit went into service long before the sale that its cover counts from.
    is_resold = any(median(days) > 90 for x, days in starts)
    sign = -4.0 * (is_resold and column.said.has("install registered"))
    # A payment falls due a set number of days after the sale.
    is_due = any(x.size > 20 and -x.min() > 1 and np.unique(x).size <= 4 for _, x in later)
    sign -= 3 * (is_due and not column.is_plainly("sold"))
    if evidence.layout is UNITS:
        sign += 2.5 * column.said.has("start") + 2.5 * any(is_round_term(x) for _, x in later)
        sign -= 5 * (not column.is_plainly("sold") and any(is_round_term(-x) for _, x in later))
        if not any(x.filled.any() for x, _ in later):
            return 5.5 if is_unknown(column.said) or column.is_plainly("sold") else 10
        # A unit is sold before it fails, and as a rule after all else that happened before that.
        if _is_after(column, evidence.first_failures):
            return -4
        sign += 2 * all(
            median(days) <= 0 or _is_after(x, evidence.first_failures) for x, days in starts
        )
        return sign + (1.5 if share(column.filled) > 0.6 else -4) - 2 * (len(column.values) == 1)
    ages = gaps(column.days, evidence.days("date"))
    if share(ages > -_SLACK) < 0.8 or median(ages) < 10:
        return None if evidence.layout is CLAIMS else -6
    if evidence.layout is CLAIMS:
        is_named = column.is_plainly("sold") and not column.said.only("start date")
        return sign if is_named else None
    if share(column.filled[evidence.running]) < 0.5:
        return -5
    is_last = not any(0 < median(x) < median(ages) - _PAPERWORK for _, x in later)
    return sign + 3.25 + is_last / 2


def _unit(column: Profile, evidence: Evidence) -> float | None:
    values = column.values
    if column.days is not None or column.has_fractions or column.unit:
        return None
    is_one = len(values) == 1 and column.score("unit") < (7 if evidence.size > 20 else 3)
    if is_one or all(cell.casefold() in UNIT_WORDS for cell in values):
        return None
    sold = evidence.column("sold")
    # A report may give a unit and its sale only on the first of its rows.
    sign = -4.0 * (
        share(column.filled[sold.filled if sold else slice(None)])
        < (0.8 if column.is_plainly("unit") else 0.95)
    )
    sign -= 4 * (evidence.is_log and share(column.filled[evidence.running]) < 0.5)
    group = np.where(column.filled, column.labels, len(values) + np.arange(evidence.size))
    rows = np.bincount(group)
    if rows.max() == 1:
        is_name = column.numbers is None or column.is_sequence or column.said.has("number")
        return sign + (0.5 if column.score("unit") > 0 else 3.25) * (
            is_name and evidence.layout is not AGES
        )
    ends = np.bincount(group, evidence.running)
    if evidence.layout is AGES:
        time = evidence.column("time")
        if not evidence.running.any() or time is None or time.numbers is None:
            return sign - 2.5 * column.said.only("machine") * (cell_key(column.header) != "unit")
        oldest = ranges(group, time.numbers)[1]
        ended = ranges(group, np.where(evidence.running, time.numbers, np.nan))[1]
        could_be_one = (ends <= 1) & ~(ended < oldest)
        is_history = share(could_be_one[rows > 1]) >= 0.9 and 2 * (rows > 1).sum() >= len(values)
        is_kind = share(could_be_one) < 0.3 and column.score("unit") < 3
        return sign + (3.5 if is_history else -6.0 if is_kind else -2.0)
    if sold is None or sold.days is None:
        is_model = 2 * len(values) < evidence.size
        return sign + (2.5 * (len(values) > 2) if evidence.is_log else -4.5 - 4.5 * is_model)
    earliest, latest = ranges(group, sold.days)
    # A row with no failure stands for a unit that has had none.
    could_be_one = ~(earliest + 1 <= latest) & ((ends == 0) | (evidence.layout is UNITS))
    agreeing = share(could_be_one[rows > 1]) if len(sold.values) > 1 else 0.7
    # A few clashes are mistakes in a column of units, and many show it to be something else.
    worst = -4.5 if 2 * len(values) > evidence.size else -9
    return sign + max(5 - 14 * (1 - agreeing), worst) + len(values) / evidence.size / 2


def _event(column: Profile, evidence: Evidence) -> float | None:
    codes = {cell_key(code): word for code, word in evidence.options.codes.items()}
    values = column.values
    said = {codes.get(cell_key(cell)) for cell in values} - {None, "ignore"}
    if column.days is not None or len(values) > 2 * _FEW:
        return 0 if column.score("event") == EXACT else None
    if evidence.is_log:
        return _event_in_log(column, evidence, bool(said - {"failure"}))
    meanings = {event_of(cell, column.header, codes) for cell in values}
    if said:
        return 12
    if column.known.size and not all(map(is_flag, values)) and column.known.max() > 9:
        return None
    if len(values) < 2 and column.filled.all():
        return 0 if "" not in meanings or column.is_plainly("event") else -3
    if all(map(is_flag, values)) and len(values) <= 2:
        return 2.5
    if 2 * sum(bool(plain_event(cell)) for cell in values) > len(values) > 1:
        # A Region may be S or N.
        return 12 if max(map(len, values)) > 1 else 7
    if meanings >= {"failure", "running"} and column.numbers is None:
        # A reason for removal serves if one of the reasons is that the unit is still in use.
        if column.said.has("mode remark"):
            return 12 * ("" not in meanings and "running" in map(meaning_of, values))
        return 6 - 3 * ("" in meanings)
    return 1.5 * (len(values) <= 4 and len(values) < evidence.size and is_unknown(column.said))


def _event_in_log(column: Profile, evidence: Evidence, has_codes: bool) -> float | None:
    """A log needs events only if some of its dates are no failures', and cannot be passed over."""
    date = evidence.column("date")
    dated = {column.values[k] for k in set(column.labels[evidence.failed].tolist()) - {-1}}
    undated = {column.values[k] for k in set(column.labels[evidence.running].tolist()) - {-1}}
    meanings = {event_of(cell, column.header, {}) for cell in dated}
    if has_codes or column.score("event") == EXACT:
        return 12
    if date and is_removal(date.header) and meanings >= {"failure", "running"}:
        return 6
    if all(map(is_flag, column.values)):
        is_named = column.said.only("event censored fail status running yes no")
        return 0 if is_named and len(column.values) > 1 and not column.said.has("live") else None
    # Words such as Active and OK may as well be said of the claim, or of the unit today.
    words = ["sold" if is_sale(x) else plain_event(x, dated=True) for x in dated - undated]
    if "sold" in words and "sold" not in evidence.roles and "failure" in meanings:
        return 12
    is_needed = {*words} & {"pm", "running", *["sold"] * ("sold" not in evidence.roles)}
    return 12 if is_needed and 2 * sum(map(bool, words)) > len(words) else None


def _time(column: Profile, evidence: Evidence) -> float | None:
    ages = column.numbers
    if ages is None or (column.days is not None and not column.said.has("time age")):
        return (
            -3 if column.is_plainly("time") and re.search(r"\d", "".join(column.values)) else None
        )
    if evidence.layout is LIFE_TABLE:
        return 4 * is_unknown(column.said)
    has_lower = any(x.said.has("lower start") for x in evidence.profiles)
    sign = -4.0 * (not has_lower and share(np.nan_to_num(ages[evidence.running]) > 0) < 0.5)
    sign -= 3 * (share(column.filled) < 0.8 and not has_lower) + 5 * column.has_years * (
        measure_in(column.header) == "year"
    )
    sign += 1.5 * (UNKNOWN < column.score("time") < 1)
    if is_unknown(column.said) and not column.is_sequence and len(column.values) > 2:
        sign += 2.25 + min(np.log10(1 + abs(median(column.known))), 5) / 10 + 2 * bool(column.unit)
    # The meter at removal less the meter at fitting is the part's own age.
    others = [x.numbers for x in evidence.profiles if x.numbers is not None and x is not column]
    pairs = permutations([x for x in others if np.nansum(x) > 0][: _FEW * 2], 2)
    sign += 4 * any(
        share(abs(a - b - ages) < 1) > 0.9
        for a, b in pairs
        if np.nansum(a) > np.nansum(ages) and len(ages) > 5 and column.score("time") > 0
    )
    # A few hours beside far larger readings, or in a dated list of failures, may be each repair's.
    is_small = measure_in(column.header) == "hour" and column.known.max() <= 50
    larger = any(
        x.numbers is not None
        and (x.numbers > 10 * ages).all()
        and (is_unknown(x.said) or x.said.has("meter"))
        for x in evidence.profiles
    )
    is_listed = "event" not in evidence.roles and any(
        x.filled.all() for x, _ in evidence.dated(column)
    )
    return sign - 1.5 * ((is_small and larger) or is_listed)


def _below_the_age(column: Profile, evidence: Evidence, role: str) -> float | None:
    """In a table of ages: an age at the start, or one that the failure came after."""
    time = evidence.column("time")
    if column.numbers is None or time is None or time.numbers is None:
        return 0 if column.score(role) == EXACT else None
    starts, ages = column.numbers, time.numbers
    if column.is_plainly(role):
        units = {(measure_in(x.header), scale_in(x.header)) for x in (column, time)}
        is_converted = len(units) > 1 and all(unit for unit, _ in units)
        is_below = is_converted or share(starts > ages) < 0.3
        return 0 if is_below or column.score(role) == EXACT else None
    if (starts > ages).any() or (starts == ages).all() or not (starts > _MATERIAL * ages).any():
        return None
    is_bound = np.isnan(ages).any() or (starts == ages)[evidence.running].any()
    follows = (
        share(np.isin(starts, ages) | (starts == 0)) == 1
        and evidence.unit.max() + 1 < evidence.size
    )
    if role == "time_lower":
        return 5 if is_bound else 1.4 * is_unknown(column.said) * (not column.is_sequence)
    if column.said.only("age") or column.is_sequence or is_bound:
        return None
    return (
        4 if follows else 1.5 * is_unknown(column.said) * (steady_share(evidence.unit, starts) == 1)
    )


def _count(column: Profile, evidence: Evidence) -> float | None:
    counts, said, unit = column.known, column.said, evidence.column("unit")
    if not counts.size or column.score("count") == EXACT:
        return 0 if counts.size else None
    is_listing = evidence.layout in (UNITS, STOCK)
    if evidence.layout is CLAIMS and not said.has("count"):
        return None
    if said.has("stock") and not said.has("count") and not is_listing:
        return None
    if said.has("claim order repair parts") or (said.has("fail") and counts.max() <= 1):
        return None
    if is_listing and said.only("count number machine stock total sale"):
        return (
            0 if said.has("count") else 2 if counts.max() <= 50 and not column.is_sequence else None
        )
    if (
        column.has_fractions
        or counts.min() < 0
        or column.has_years
        or (said.has("number") and not said.has("count"))
    ):
        return None
    if unit and evidence.layout is not AGES and not all(word.concepts for word in said.words):
        # Doors, keys and connectors are counted too, but within narrower bounds.
        is_wide = counts.min() > 0 and counts.max() >= 3 * counts.min()
        return -3.5 if is_listing and is_wide and said.has("count") else None
    assert column.numbers is not None
    has_groups = bool((column.numbers[evidence.running] > 1).any()) and not is_listing
    if unit and unit.score("unit") >= 3 and not has_groups and counts.max() > 1:
        # A named unit is one. In a history, though, its row may hold several failures.
        has_parts = any(x.said.has("parts") for x in evidence.profiles)
        in_history = evidence.layout is AGES and len(unit.values) < evidence.size
        if in_history and not has_parts and "q" not in column.header.casefold():
            return 2 * (not said.has("count") and median(column.numbers[evidence.failed]) == 1)
        is_pure = said.only("count number machine total") and said.has("count")
        if is_listing and said.has("count"):
            return -4
        return -5.5 if is_pure and not (has_parts and evidence.is_log) else None
    if said.has("count"):
        return -2.5 * any(not word.concepts for word in said.words)
    is_small = (counts.min() <= 20 and counts.max() > 1 and column.filled.all()) and (
        counts % 25
    ).any()
    return 1.9 * (is_small and not column.is_sequence)


def _mode(column: Profile, evidence: Evidence) -> float | None:
    if column.days is not None:
        return None
    names = {cell_key(x) for cell in column.values for x in (cell, component_name(cell))}
    return 0 if names.isdisjoint(evidence.modes) else 11 + len(names & evidence.modes) / 10


def _claim(column: Profile, evidence: Evidence) -> float | None:
    lines = evidence.failed & column.filled
    when = evidence.column("date") or evidence.column("time")
    if column.days is not None or column.has_fractions or column.unit or not lines.any():
        return None
    claim, is_named = column.labels[lines], column.score("claim") > SURE
    if np.bincount(claim).max() == 1 or when is None:
        return 0 if is_named else None
    if "unit" in evidence.roles and steady_share(claim, evidence.unit[lines]) < 0.95:
        return None
    if steady_share(claim, when.labels[lines]) < 0.8:
        return -3.0 if "unit" in evidence.roles and evidence.is_of_claims(column) else None
    if "unit" not in evidence.roles or not evidence.is_of_claims(column):
        return 0 if is_named else None
    return 0.9 if is_named else 4.5 * (6 * len(set(claim.tolist())) >= len(claim))


def _cover(column: Profile, evidence: Evidence) -> float | None:
    lengths = column.known
    if not column.has_spans and not (lengths.size and 1 <= lengths.max() <= 4000):
        return None
    if column.has_years or column.days is not None or not evidence.is_of_units(column):
        return None
    if len(column.values) > 5 * _FEW and not column.has_spans and not measure_in(column.header):
        return 0 if column.score("cover") > PLAIN else None
    if column.has_spans:
        if column.score("cover") < 0 and not all(map(span_in, column.values)):
            return None
        return 8 if column.said.only("label estimate type") else 4
    if set(lengths.tolist()) <= {0, 1} and not measure_in(column.header):
        return None
    is_usual = (lengths % 3 == 0).all() and 6 <= lengths.max() <= 120
    is_quantity = column.said.has("count") and not measure_in(column.header)
    if is_quantity or (evidence.options.cover and is_unknown(column.said)):
        return None
    is_few, header = len(column.values) <= _FEW, column.score("cover")
    if header < 0 and not is_usual and measure_in(column.header) in ("month", "year"):
        # A list of contracts that has a few lengths of time in it is likely to mean its terms.
        return 2.5 * (is_few and evidence.layout in (UNITS, STOCK))
    return 3.5 * (is_usual and is_few) + 1.5 * (lengths.max() <= 5 and header >= 0)


def _after_the_sale(column: Profile, evidence: Evidence, role: str) -> float | None:
    """The end of a unit's cover, of its service, or of the watch on it."""
    if column.days is None:
        return None
    since_sale = gaps(evidence.days("sold"), column.days)
    if column.score(role) == EXACT:
        return 0
    if share(since_sale > -_SLACK) < 0.8:
        return None
    is_round, is_own = is_round_term(since_sale), evidence.is_of_units(column)
    if (
        role != "retired"
        and evidence.is_log
        and evidence.running.any()
        and not column.filled[evidence.running].any()
        and len(column.values) > 1
    ):
        return None
    is_latest = share(gaps(evidence.days("date"), column.days) >= 0) == 1
    if role == "retired":
        is_rare = 0 < share(column.filled) < 0.6 and is_own and is_latest and not is_round
        return 2.0 * is_rare
    if role == "cover_end":
        if evidence.layout is STOCK:
            # It is likelier the maker's cover, and not the one to be priced.
            return -1.5 - column.score(role) if column.said.has("cover") else None
        return (
            5
            if is_round
            else (1 if evidence.layout is UNITS else -2) * (not column.is_plainly(role))
        )
    if len(column.values) == 1:
        return 3.5 * (is_latest and column.filled.sum() > 5 and not evidence.options.cutoff)
    return 0 if is_own and not is_round and (is_latest or column.score(role) > 5) else -6


def built_days(column: Profile) -> Array | None:
    """The day that each row's age counts from: the middle of the year, if only that is given."""
    if column.days is not None or column.numbers is None or not column.has_years:
        return column.days
    return np.asarray((column.numbers - 1970) * DAYS["year"] + 181)


def _built(column: Profile, evidence: Evidence) -> float | None:
    if (days := built_days(column)) is None or share(column.filled) < 0.5:
        return None
    sign = 1.5 if column.days is not None else 3.5 if is_unknown(column.said) else -1.0
    if evidence.layout is not STOCK:
        ages = gaps(days, evidence.days("sold")) / DAYS["year"]
        # A new unit waits some months for its buyer, and its model year says little.
        is_in_use = column.said.has("install registered") and not column.said.has("built")
        youngest = 0.1 if is_in_use else 1.5
        if share(ages > -1) < 0.9 or not (ages.size and np.quantile(ages, 0.6) >= youngest):
            return None
        sign -= column.days is None
        # What was installed is new, whenever the house around it was built.
        sold = evidence.column("sold")
        if sold and sold.said.has("install") and not all(x.concepts for x in column.said.words):
            return None
    for other in evidence.profiles if not column.said.has("install registered") else ():
        is_meter = other.score("meter_at_sale") >= PLAIN
        is_new = bool(other.values) and all(wording(x).only("new") for x in other.values[:_FEW])
        if (is_meter and median(other.known) < 200) or (is_new and other.said.has("new")):
            return None
    return sign


def _entry(column: Profile, evidence: Evidence) -> float | None:
    if evidence.layout is AGES:
        return _below_the_age(column, evidence, "entry")
    ages, header = column.numbers, column.score("entry")
    if ages is None or column.days is not None or column.has_years:
        return 0 if column.has_spans or header == EXACT else None
    if header >= 5:
        return 0 if evidence.is_of_units(column) or header == EXACT else -4
    if not evidence.is_of_units(column) or measure_in(column.header) not in ("", *CALENDAR):
        return None
    if column.said.has("meter hour distance cycle"):
        return None
    for other in evidence.profiles:
        days = built_days(other) if other.score("built") >= 3 else None
        # A dealer's "Age" may be the days in stock, which the year of build does not follow.
        if evidence.layout is STOCK and _correlation(ages, days) > -0.5:
            return None
    if _correlation(ages, evidence.days("sold")) < -0.95:
        return None
    if is_unknown(column.said):
        is_varied = len(column.values) > 1 and column.filled.all() and not column.is_sequence
        return (1.9 if evidence.layout is STOCK else 1.6) * (
            is_varied and column.known.max() <= 300
        )
    return 0 if evidence.layout is STOCK else -4 if evidence.is_log else -1.5


def _correlation(one: Array, other: Array | None) -> float:
    """NaN if too few rows have both."""
    both = np.zeros(one.size, dtype=bool) if other is None else ~np.isnan(one + other)
    if other is None or both.sum() < 6 or not (np.ptp(one[both]) and np.ptp(other[both])):
        return np.nan
    return float(np.corrcoef(one[both], other[both])[0, 1])


def _term(column: Profile, evidence: Evidence, role: str) -> float | None:
    """A sum in a contract. A book has few such, and each is a round figure."""
    sums, (step, lowest, sign) = column.known, _ROUND_SUMS[role]
    if not sums.size or column.days is not None or column.has_years:
        return None
    is_round = (sums % step == 0).all() and lowest <= sums.max() and sums.min() <= 15 * lowest
    is_usual = is_round and len(column.values) <= _FEW and evidence.is_of_units(column)
    if len(column.values) > 2 * _FEW and not column.said.has("deductible claim total aggregate"):
        return None
    if is_unknown(column.said) or not is_usual:
        return sign * is_usual
    # Such sums are worth a question under any header that says only what is paid, and for what.
    others = {"money", "paid", "total", "claim", "repair", "parts", "labour", "cover", "filler"}
    is_open = role != "deductible" and column.said.concepts <= {*others, "currency", "approved"}
    return max(sign - 3 - column.score(role), 0) * is_open


def _after_the_failure(column: Profile, evidence: Evidence) -> float | None:
    delays = gaps(evidence.days("date"), column.days)
    return 0 if share(delays > -1, 0) >= 0.9 and evidence.is_of_claims(column) else None


def _figure(column: Profile, evidence: Evidence, of_claims: bool | None = None) -> float | None:
    if column.numbers is None or column.days is not None:
        return None
    return 0 if of_claims in (None, evidence.is_of_claims(column)) else None


def _contract_price(column: Profile, evidence: Evidence) -> float | None:
    # A machine costs more than its cover does.
    return None if _figure(column, evidence) is None else median(column.known) < 10_000


_SIGNS: dict[str, Callable[[Profile, Evidence], float | None]] = {
    "date": _date,
    "sold": _sold,
    "unit": _unit,
    "event": _event,
    "time": _time,
    "time_lower": partial(_below_the_age, role="time_lower"),
    "entry": _entry,
    "built": _built,
    "count": _count,
    "mode": _mode,
    "claim": _claim,
    "cover": _cover,
    **{x: partial(_after_the_sale, role=x) for x in ("cover_end", "cutoff", "retired")},
    **{x: partial(_term, role=x) for x in _ROUND_SUMS},
    **dict.fromkeys(("reported", "paid_on", "restored"), _after_the_failure),
    **dict.fromkeys(("usage_limit", "at_risk", "failures"), _figure),
    "meter": partial(_figure, of_claims=True),
    "meter_at_sale": partial(_figure, of_claims=False),
    "contract_price": _contract_price,
}
