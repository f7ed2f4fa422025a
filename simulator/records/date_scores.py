"""What the order of a table's dates says for each role that a date can have. See `value_scores`."""

import re
from functools import partial

import numpy as np

from simulator.records.evidence import (
    CLAIMS,
    FEW,
    STOCK,
    UNITS,
    PartialAssignment,
    ValueScore,
    gaps,
    is_round_term,
    median,
    share,
)
from simulator.records.measures import HALF_MONTH, mid_year
from simulator.records.profiles import Profile
from simulator.records.roles import EXACT, PLAIN, UNKNOWN, is_unknown
from simulator.records.wording import wording
from simulator.support.arrays import Array
from simulator.support.time_units import DAYS

# How long a claim may take to be reported and paid.
_REPORTING_DAYS = 60


def _unreadable(role: str, column: Profile) -> float | None:
    """Dates that cannot be read must be blamed for that, and not be passed over."""
    looks_dated = all(re.search(r"\w\W+\w.*\d", cell) for cell in column.values[:5])
    is_needed = column.is_plainly(role) and not column.header_words.has(
        "number money total remark label"
    )
    return -3 if is_needed and column.numbers is None and looks_dated else None


def _date(column: Profile, assignment: PartialAssignment) -> float | None:
    if column.days is None:
        return _unreadable("date", column)
    value_score = share(column.filled) * (3 if assignment.layout is CLAIMS else 0.5)
    value_score -= 3 * (len(column.values) == 1 and column.filled.sum() > 3)
    has_start = has_running = is_paperwork = leads = False
    for other, days in assignment.dated(column):
        between = gaps(days, column.days)
        is_next = share(between <= 0, 0) > 0.9 and -_REPORTING_DAYS / 2 < between.mean() < 0
        leads |= bool(
            is_next and other.is_plainly("date") and (column.filled >= other.filled).all()
        )
        if share(between > -HALF_MONTH, 0) < 0.9 or between.mean() <= 0:
            continue
        if is_round_term(between):
            return -4
        # A job is registered too, and not only a vehicle.
        is_start = other.is_plainly("sold") and not other.header_words.has("registered")
        is_close = median(between) <= _REPORTING_DAYS and not is_start
        has_more = share(other.filled > column.filled) > 0.2
        is_paperwork |= is_close and not has_more and share(between >= 0) > 0.9
        has_start |= not is_close or has_more
        has_running |= has_more and assignment.layout is not CLAIMS
    # The failure comes first, and its report, repair and payment soon after.
    return value_score + has_start + 2 * has_running + (-3 if is_paperwork else 1 + 3 * leads)


def _is_after(column: Profile, failures: Array | None) -> bool:
    is_late = gaps(column.days, failures) < -1
    return bool(is_late.sum() > 1 and is_late.mean() > 0.01)


def _sold(column: Profile, assignment: PartialAssignment) -> float | None:
    if column.days is None:
        return _unreadable("sold", column)
    later = [(other, gaps(column.days, days)) for other, days in assignment.dated(column)]
    starts = [
        (other, days)
        for other, days in later
        if share(other.filled) > 0.8 and len(other.values) > 1 and not is_round_term(days)
        if other.score("sold") > UNKNOWN - 2 and other is not assignment.column("date")
    ]
    # A used unit went into service long before the sale that its cover counts from.
    is_resold = any(median(days) > 90 for x, days in starts)
    value_score = -4.0 * (is_resold and column.header_words.has("install registered"))
    # A payment falls due a set number of days after the sale.
    is_due = any(x.size > 20 and -x.min() > 1 and np.unique(x).size <= 4 for _, x in later)
    value_score -= 3 * (is_due and not column.is_plainly("sold"))
    if assignment.layout is UNITS:
        value_score += 2.5 * column.header_words.has("start") + 2.5 * any(
            is_round_term(x) for _, x in later
        )
        value_score -= 5 * (
            not column.is_plainly("sold") and any(is_round_term(-x) for _, x in later)
        )
        if not any(x.filled.any() for x, _ in later):
            return 5.5 if is_unknown(column.header_words) or column.is_plainly("sold") else 10
        # A unit is sold before it fails, and as a rule after all else that happened before that.
        if _is_after(column, assignment.first_failures):
            return -4
        value_score += 2 * all(
            median(days) <= 0 or _is_after(x, assignment.first_failures) for x, days in starts
        )
        return (
            value_score
            + (1.5 if share(column.filled) > 0.6 else -4)
            - 2 * (len(column.values) == 1)
        )
    ages = gaps(column.days, assignment.days("date"))
    if share(ages > -HALF_MONTH) < 0.8 or median(ages) < 10:
        return None if assignment.layout is CLAIMS else -6
    if assignment.layout is CLAIMS:
        is_named = column.is_plainly("sold") and not column.header_words.only("start date")
        return value_score if is_named else None
    if share(column.filled[assignment.running]) < 0.5:
        return -5
    is_last = not any(0 < median(x) < median(ages) - _REPORTING_DAYS for _, x in later)
    return value_score + 3.25 + is_last / 2


def _after_the_sale(column: Profile, assignment: PartialAssignment, role: str) -> float | None:
    """The end of a unit's cover, of its service, or of the watch on it."""
    if column.days is None:
        return None
    since_sale = gaps(assignment.days("sold"), column.days)
    if column.score(role) == EXACT:
        return 0
    if share(since_sale > -HALF_MONTH) < 0.8:
        return None
    is_round, is_own = is_round_term(since_sale), assignment.is_of_units(column)
    if (
        role != "retired"
        and assignment.is_log
        and assignment.running.any()
        and not column.filled[assignment.running].any()
        and len(column.values) > 1
    ):
        return None
    is_latest = share(gaps(assignment.days("date"), column.days) >= 0) == 1
    if role == "retired":
        is_rare = 0 < share(column.filled) < 0.6 and is_own and is_latest and not is_round
        return 2.0 * is_rare
    if role == "cover_end":
        if assignment.layout is STOCK:
            # It is likelier the maker's cover, and not the one to be priced.
            return -1.5 - column.score(role) if column.header_words.has("cover") else None
        return (
            5
            if is_round
            else (1 if assignment.layout is UNITS else -2) * (not column.is_plainly(role))
        )
    if len(column.values) == 1:
        return 3.5 * (is_latest and column.filled.sum() > 5 and not assignment.options.cutoff)
    return 0 if is_own and not is_round and (is_latest or column.score(role) > 5) else -6


def built_days(column: Profile) -> Array | None:
    """The day that each row's age counts from: the middle of the year, if only that is given."""
    if column.days is not None or column.numbers is None or not column.has_years:
        return column.days
    return mid_year(column.numbers)


def _built(column: Profile, assignment: PartialAssignment) -> float | None:
    if (days := built_days(column)) is None or share(column.filled) < 0.5:
        return None
    value_score = (
        1.5 if column.days is not None else 3.5 if is_unknown(column.header_words) else -1.0
    )
    if assignment.layout is not STOCK:
        ages = gaps(days, assignment.days("sold")) / DAYS["year"]
        # A new unit waits some months for its buyer, and its model year says little.
        is_in_use = column.header_words.has("install registered") and not column.header_words.has(
            "built"
        )
        youngest = 0.1 if is_in_use else 1.5
        if share(ages > -1) < 0.9 or not (ages.size and np.quantile(ages, 0.6) >= youngest):
            return None
        value_score -= column.days is None
        # What was installed is new, whenever the house around it was built.
        sold = assignment.column("sold")
        if (
            sold
            and sold.header_words.has("install")
            and not all(x.concepts for x in column.header_words.words)
        ):
            return None
    for other in assignment.profiles if not column.header_words.has("install registered") else ():
        is_meter = other.score("meter_at_sale") >= PLAIN
        is_new = bool(other.values) and all(wording(x).only("new") for x in other.values[:FEW])
        if (is_meter and median(other.numbers_present) < 200) or (
            is_new and other.header_words.has("new")
        ):
            return None
    return value_score


def _after_the_failure(column: Profile, assignment: PartialAssignment) -> float | None:
    delays = gaps(assignment.days("date"), column.days)
    return 0 if share(delays > -1, 0) >= 0.9 and assignment.is_of_claims(column) else None


DATE_SCORES: dict[str, ValueScore] = {
    "date": _date,
    "sold": _sold,
    "built": _built,
    **{x: partial(_after_the_sale, role=x) for x in ("cover_end", "cutoff", "retired")},
    **dict.fromkeys(("reported", "paid_on", "restored"), _after_the_failure),
}
