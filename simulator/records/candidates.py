"""The columns, or sets of columns, that could fill a role, with the score of each."""

import re
from itertools import combinations

import numpy as np

from simulator.records import value_scores
from simulator.records.evidence import (
    AGES,
    CLAIMS,
    Candidate,
    PartialAssignment,
    gaps,
    median,
    share,
)
from simulator.records.profiles import Profile
from simulator.records.roles import EXACT, OTHER, PLAIN, SPAN, SURE, is_unknown
from simulator.records.wording import wording
from simulator.support.arrays import Array
from simulator.tables.cells import CURRENCIES

# Smaller figures are likelier hours or quantities than money.
_SMALL = 20
_MOST_ADDENDS, _ROWS, _CODES = 10, 60, 8


def candidates(
    role: str, assignment: PartialAssignment, free: list[Profile]
) -> dict[Candidate, float]:
    if role == "cost":
        return _costs(assignment, free)
    scores = {(x,): value_scores.score(role, x, assignment) for x in free}
    scored: dict[Candidate, float] = {x: s for x, s in scores.items() if s is not None}
    if role == "date":
        scored |= _further_failures(scored)
    if role == "time" and assignment.layout is AGES:
        scored |= _split_ages(scored)
    return scored


def _numbered_alike(first: Profile, columns: list[Profile]) -> Candidate:
    """The columns whose headers differ from this one's only in a number, if it is their first."""
    stem = re.sub(r"\d+", "", first.header)
    alike = tuple(x for x in columns if x.header != stem == re.sub(r"\d+", "", x.header))
    return alike if len(alike) > 1 and alike[0] is first else ()


def _further_failures(scored: dict[Candidate, float]) -> dict[Candidate, float]:
    """A unit's row may have a column for each of its failures."""
    columns, more = [each for (each,) in scored], dict[Candidate, float]()
    for first in columns:
        if alike := _numbered_alike(first, columns):
            more[alike] = scored[first,] + 2 * SURE
        for other in columns if not alike else ():
            between = gaps(first.days, other.days)
            is_rarer = (
                other.filled <= first.filled
            ).all() and between.size < 0.6 * first.filled.sum()
            if is_unknown(other.header_words) and is_rarer and between.size and between.min() > 0:
                more[first, other] = scored[first,] - (SURE / 2 if median(between) > 25 else 9)
    return more


def _split_ages(scored: dict[Candidate, float]) -> dict[Candidate, float]:
    """The ages at failure may have one column, and those of the running units another."""
    return {
        (failed, other): 3 * SURE
        for (failed,) in scored
        if failed.header_words.has("fail") and failed.score("time") > SURE
        for (other,) in scored
        if other.score("time") > 0 and not failed.filled.all()
        if other.filled[~failed.filled].all()
        and other.header_words.concepts & failed.header_words.concepts
    }


def amounts(candidate: Candidate) -> Array:
    return np.asarray(np.nansum([x.numbers for x in candidate if x.numbers is not None], axis=0))


def _looks_like_money(column: Profile) -> bool:
    return (
        column.has_fractions and median(column.numbers_present) >= _SMALL
    ) or column.unit in CURRENCIES


def _is_document_number(column: Profile) -> bool:
    """Whether it holds the numbers of documents: long, whole, and all about as large."""
    numbers = column.numbers_present[column.numbers_present != 0]
    is_narrow = len(column.values) > 10 and 100_000 <= numbers.max(initial=0) < 2 * numbers.min()
    return bool(
        is_narrow and not column.has_fractions and not column.header_words.has("money total")
    )


def _costs(assignment: PartialAssignment, free: list[Profile]) -> dict[Candidate, float]:
    figures = [
        x for x in free if x.numbers is not None and x.days is None and not _is_document_number(x)
    ]
    of_claims = [x for x in figures if assignment.is_of_claims(x) and x.numbers_present.max() > 1]
    scored: dict[Candidate, float] = {}
    is_only_of_claims = assignment.running.any() or assignment.layout is CLAIMS
    for column in figures:
        header = column.score("cost")
        # As "Labour" over "Hours" and "Cost" does.
        header -= 3 * wording(column.sample.asides.get(column.at, "")).has("labour parts extra")
        if column not in of_claims:
            # A whole number that failed and running units share is a code.
            most = (
                1
                if header == EXACT or column.unit or column.header_words.has("currency")
                else _CODES
            )
            is_code = (
                len(column.values) <= most and column.filled.all() and assignment.running.any()
            )
            if not is_code or column.has_fractions or not column.numbers_present.any():
                scored[column,] = header - (
                    0 if assignment.layout is AGES else 4 if header < EXACT else 0
                )
            continue
        is_sum = (
            median(column.numbers_present[column.numbers_present != 0]) >= _SMALL
            and not column.is_sequence
        )
        value_score = (
            1.5 * is_sum + is_only_of_claims * is_sum / 2 + 1.5 * _looks_like_money(column)
        )
        scored[column,] = value_scores.combined(header, value_score)
    money = [
        x
        for x in of_claims
        if scored[x,] > OTHER / 2 or _is_part(x) or x.header_words.has("tax deductible discount")
    ]
    totals = _totals(money, assignment.failed)
    for total, addends in totals.items():
        # What was paid is a cost of its own, with or without the tax and the deductible.
        if not any(
            x.header_words.has("tax deductible discount") and x.numbers_present.any()
            for x in addends
        ):
            scored[total,] += 1 if scored[total,] >= PLAIN else 3
            for addend in (x for x in addends if not x.header_words.has("paid approved")):
                scored[addend,] -= 3
    if date := assignment.roles.get("date", ())[1:]:
        alike = (_numbered_alike(x, figures) for x in of_claims if scored[x,] > 0)
        return scored | {x: 2 * EXACT for x in alike if len(x) == len(date) + 1}
    scored |= _sums(of_claims, scored, set(totals))
    if max(scored.values(), default=0) <= 0:
        # Rather than fit no cost at all, ask about any sum of money that only the claims have.
        sums = (
            x for x in of_claims if x.header_words.has("money total paid") and _looks_like_money(x)
        )
        floor = SURE / 4 if assignment.layout is CLAIMS else -SURE / 2
        scored |= {(x,): max(scored[x,], floor) for x in sums if is_only_of_claims}
    return scored


def _is_part(column: Profile) -> bool:
    said = column.header_words
    others = f"{SPAN} time rate count number price estimate tax discount accounts"
    is_other = any(
        x.concepts & {*others.split()} and not x.concepts & {"filler", "labour"} for x in said.words
    )
    is_sum = said.has("money total paid") or _looks_like_money(column)
    is_large = (
        median(column.numbers_present[column.numbers_present != 0]) >= _SMALL
        and not column.is_sequence
    )
    return said.has("labour parts extra") and not is_other and (is_sum or is_large)


def _totals(columns: list[Profile], failed: Array) -> dict[Profile, Candidate]:
    """The columns that are the sum of others, each with its addends."""
    columns = columns[-_MOST_ADDENDS:]
    rows = {x: amounts((x,))[failed][:_ROWS] for x in columns}
    totals = {}
    for total in columns:
        smaller = [x for x in columns if 0 < rows[x].sum() < rows[total].sum()]
        sets = (x for size in range(len(smaller), 1, -1) for x in combinations(smaller, size))
        for addends in sets:
            if share(abs(sum(rows[x] for x in addends) - rows[total]) < 0.03) >= 0.8:
                totals[total] = addends
                break
    return totals


def _sums(
    columns: list[Profile], scored: dict[Candidate, float], totals: set[Profile]
) -> dict[Candidate, float]:
    """The cost may be given only in its parts: labour, spares, travel."""
    parts = [x for x in columns if _is_part(x)]
    if len(parts) < 2:
        parts = [x for x in parts if x.header_words.has("money total paid") or _looks_like_money(x)]
    # What was claimed and what was paid may each have their parts.
    parts = [x for x in parts if x.header_words.has("paid approved")] or parts
    parts = [x for x in parts if x not in totals]
    rest = [x for x in columns if x not in (*parts, *totals)]
    unknown = [x for x in rest if is_unknown(x.header_words) and _looks_like_money(x)]
    if not parts:
        return {tuple(unknown): SURE / 2} if len(unknown) > 1 and not totals else {}
    # Headers that end alike, as "Parts allowance" and "Trip allowance" do, are parts alike.
    endings = {x.header_words.words[-1].text for x in parts if len(x.header_words.words) > 1}
    others = "tax deductible discount estimate accounts rate requested total paid approved net"
    parts += [
        x
        for x in rest
        if len(parts) > 1 < len(x.header_words.words)
        and x.header_words.words[-1].text in endings
        and not x.header_words.has(f"{others} claim order repair cover actual invoice")
    ]
    unknown = [x for x in unknown if x not in parts]
    whole = amounts(tuple(parts))
    named = [x for x in columns if x not in parts and scored[x,] > SURE]
    if any(share(amounts((x,)) >= whole - 0.03) >= 0.9 or scored[x,] > 3 * SURE for x in named):
        return {tuple(parts): SURE / 2}
    if named:
        # A sum that is smaller than the parts may be one more of them.
        best = max(named, key=lambda x: scored[x,])
        is_labour = best.header_words.has("repair") and not best.header_words.has(
            "paid approved total net"
        )
        return {(best, *parts): scored[best,] + (SURE if is_labour else -SURE) / 2}
    in_order = tuple(sorted(parts, key=lambda x: x.at))
    sums: dict[Candidate, float] = {in_order: 3 * SURE if len(parts) > 1 else SURE / 2}
    return sums | ({(*in_order, *unknown): sums[in_order] - SURE / 2} if unknown else {})
