"""The `value_scores` of a contract's terms, and of an age at the start."""

from functools import partial

import numpy as np

from simulator.records.date_scores import built_days
from simulator.records.evidence import (
    AGES,
    FEW,
    STOCK,
    UNITS,
    PartialAssignment,
    ValueScore,
    median,
    share,
    steady_share,
)
from simulator.records.measures import CALENDAR, measure_in, scale_in, span_in
from simulator.records.profiles import Profile
from simulator.records.roles import EXACT, PLAIN, SURE, is_unknown
from simulator.support.arrays import Array

# An age at the start that is never more than this share of the last changes little.
_MATERIAL = 0.05
# For each sum in a contract: what it is a multiple of, the least that it reaches, and its score.
_ROUND_SUMS = {
    "deductible": (25, 50, 2),
    "claim_limit": (250, 1000, 1.8),
    "total_limit": (250, 1000, 1.5),
}


def _below_the_age(column: Profile, assignment: PartialAssignment, role: str) -> float | None:
    """In a table of ages: an age at the start, or one that the failure came after."""
    time = assignment.column("time")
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
    is_bound = np.isnan(ages).any() or (starts == ages)[assignment.running].any()
    follows = (
        share(np.isin(starts, ages) | (starts == 0)) == 1
        and assignment.unit.max() + 1 < assignment.size
    )
    if role == "time_lower":
        return 5 if is_bound else 1.4 * is_unknown(column.header_words) * (not column.is_sequence)
    if column.header_words.only("age") or column.is_sequence or is_bound:
        return None
    return (
        4
        if follows
        else 1.5 * is_unknown(column.header_words) * (steady_share(assignment.unit, starts) == 1)
    )


def _cover(column: Profile, assignment: PartialAssignment) -> float | None:
    lengths = column.numbers_present
    if not column.has_spans and not (lengths.size and 1 <= lengths.max() <= 4000):
        return None
    if column.has_years or column.days is not None or not assignment.is_of_units(column):
        return None
    if len(column.values) > 5 * FEW and not column.has_spans and not measure_in(column.header):
        return 0 if column.score("cover") > PLAIN else None
    if column.has_spans:
        if column.score("cover") < 0 and not all(map(span_in, column.values)):
            return None
        return 8 if column.header_words.only("label estimate type") else 4
    if set(lengths.tolist()) <= {0, 1} and not measure_in(column.header):
        return None
    is_usual = (lengths % 3 == 0).all() and 6 <= lengths.max() <= 120
    is_quantity = column.header_words.has("count") and not measure_in(column.header)
    if is_quantity or (assignment.options.cover and is_unknown(column.header_words)):
        return None
    is_few, header = len(column.values) <= FEW, column.score("cover")
    if header < 0 and not is_usual and measure_in(column.header) in ("month", "year"):
        # A list of contracts that has a few lengths of time in it is likely to mean its terms.
        return 2.5 * (is_few and assignment.layout in (UNITS, STOCK))
    return 3.5 * (is_usual and is_few) + 1.5 * (lengths.max() <= 5 and header >= 0)


def _entry(column: Profile, assignment: PartialAssignment) -> float | None:
    if assignment.layout is AGES:
        return _below_the_age(column, assignment, "entry")
    ages, header = column.numbers, column.score("entry")
    if ages is None or column.days is not None or column.has_years:
        return 0 if column.has_spans or header == EXACT else None
    if header >= 5:
        return 0 if assignment.is_of_units(column) or header == EXACT else -4
    if not assignment.is_of_units(column) or measure_in(column.header) not in ("", *CALENDAR):
        return None
    if column.header_words.has("meter hour distance cycle"):
        return None
    for other in assignment.profiles:
        days = built_days(other) if other.score("built") >= 3 else None
        # A dealer's "Age" may be the days in stock, which the year of build does not follow.
        if assignment.layout is STOCK and _correlation(ages, days) > -0.5:
            return None
    if _correlation(ages, assignment.days("sold")) < -0.95:
        return None
    if is_unknown(column.header_words):
        is_varied = len(column.values) > 1 and column.filled.all() and not column.is_sequence
        return (1.9 if assignment.layout is STOCK else 1.6) * (
            is_varied and column.numbers_present.max() <= 300
        )
    return 0 if assignment.layout is STOCK else -4 if assignment.is_log else -1.5


def _correlation(one: Array, other: Array | None) -> float:
    """NaN if too few rows have both."""
    both = np.zeros(one.size, dtype=bool) if other is None else ~np.isnan(one + other)
    if other is None or both.sum() < 6 or not (np.ptp(one[both]) and np.ptp(other[both])):
        return np.nan
    return float(np.corrcoef(one[both], other[both])[0, 1])


def _contract_sum(column: Profile, assignment: PartialAssignment, role: str) -> float | None:
    """A sum in a contract. A book has few such, and each is a round figure."""
    sums, (step, lowest, value_score) = column.numbers_present, _ROUND_SUMS[role]
    if not sums.size or column.days is not None or column.has_years:
        return None
    is_round = (sums % step == 0).all() and lowest <= sums.max() and sums.min() <= 15 * lowest
    is_usual = is_round and len(column.values) <= FEW and assignment.is_of_units(column)
    if len(column.values) > 2 * FEW and not column.header_words.has(
        "deductible claim total aggregate"
    ):
        return None
    if is_unknown(column.header_words) or not is_usual:
        return value_score * is_usual
    # Such sums are worth a question under any header that says only what is paid, and for what.
    others = {"money", "paid", "total", "claim", "repair", "parts", "labour", "cover", "filler"}
    is_open = role != "deductible" and column.header_words.concepts <= {
        *others,
        "currency",
        "approved",
    }
    return max(value_score - 3 - column.score(role), 0) * is_open


def _contract_price(column: Profile, assignment: PartialAssignment) -> float | None:
    if column.numbers is None or column.days is not None:
        return None
    # A bare price is likelier the machine's, which costs more than its cover does.
    is_small = median(column.numbers_present) < 10_000
    is_machines = not is_small or column.header_words.has("sale")
    return None if is_machines and column.score("contract_price") < SURE else is_small


TERM_SCORES: dict[str, ValueScore] = {
    "cover": _cover,
    "entry": _entry,
    "time_lower": partial(_below_the_age, role="time_lower"),
    "contract_price": _contract_price,
    **{x: partial(_contract_sum, role=x) for x in _ROUND_SUMS},
}
