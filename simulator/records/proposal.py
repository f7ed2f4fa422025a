"""A whole reading of a table: the best of those that its headers and values allow, and its doubts.

A column is doubted only if another reading is nearly as good, and would move the answer.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from simulator.records.candidates import amounts, candidates
from simulator.records.columns import Columns, column_choice
from simulator.records.evidence import Candidate, Layout, PartialAssignment, gaps, median
from simulator.records.profiles import SAMPLE_ROWS, Profile
from simulator.records.roles import EXACT, ROLES, SURE
from simulator.support.formatting import figure, join_and
from simulator.tables import dates
from simulator.tables.doubts import HEADER, Choice

# How many columns are tried for each anchor, and how many readings are kept and then completed.
_TRIED, _KEPT, _COMPLETED = 4, 12, 5
# Below this a column is not even offered for a role that is needed.
_LOWEST_OFFERED_SCORE = -3.5
# The score of a role that is only offered. Above the next, taking it is the first answer.
_OFFERED, _LIKELIER = -0.5, -1.25
# A reading that moves a figure by less than this share is the same reading.
_NEGLIGIBLE_CHANGE = 0.01
_RIVALS = 3
# Either of each pair makes the other needless.
_ALTERNATIVES = (("entry", "built"), ("entry", "time_lower"), ("cover", "cover_end"))


@dataclass(frozen=True)
class Purpose:
    """What the caller can do with the roles."""

    # For each role that it cannot use, the reason.
    unusable: Mapping[str, str] = field(default_factory=dict)
    # The roles that it takes only if the user says so.
    offered: frozenset[str] = frozenset()
    # The failure modes that it is looking for, as `cell_key` has them; None for any.
    modes: frozenset[str] | None = frozenset()
    # Whether it reads work orders, and itself tells the breakdowns from the planned work.
    keeps_planned_work: bool = False


@dataclass
class ScoredAssignment:
    assignment: PartialAssignment
    # For each role that was open, the score of each candidate.
    scores: dict[str, dict[Candidate, float]]
    total: float

    def score(self, role: str) -> float:
        if role not in self.assignment.roles:
            return -EXACT
        return self.scores[role][self.assignment.roles[role]] if role in self.scores else EXACT


def best_assignments(columns: Columns, layout: Layout, purpose: Purpose) -> list[ScoredAssignment]:
    """The best few, the best first."""
    profiles = columns.profiles
    given = {
        role: tuple(
            profiles[at] for at in (columns.places[role], *columns.extra_places.get(role, ()))
        )
        for role in columns.places.keys() & layout.roles
    }
    usable = [x for x in profiles if x.at not in {*columns.ignored, *columns.paths}]
    size = len(profiles[0].cells)
    start = PartialAssignment(
        layout, usable, columns.options, purpose.modes, size, given, columns.first_failures
    )

    def scored(role: str, assignment: PartialAssignment) -> dict[Candidate, float]:
        taken = {*columns.roles(), *(x.at for each in assignment.roles.values() for x in each)}
        scores = candidates(role, assignment, [x for x in usable if x.at not in taken])
        ceiling = _OFFERED if role in purpose.offered else np.inf
        best = sorted(scores, key=lambda each: -scores[each])
        return {each: min(scores[each], ceiling) for each in best}

    beam = [ScoredAssignment(start, {}, 0.0)]
    for role in filter(columns.is_open, layout.anchors):
        grown = []
        for each in beam:
            scores, is_needed = scored(role, each.assignment), role in layout.needs
            known = each.scores | {role: scores}
            grown.append(
                ScoredAssignment(
                    each.assignment, known, each.total + _LOWEST_OFFERED_SCORE * is_needed
                )
            )
            grown += [
                ScoredAssignment(
                    each.assignment.with_role(role, candidate), known, each.total + score
                )
                for candidate, score in list(scores.items())[:_TRIED]
                if score > _LOWEST_OFFERED_SCORE * is_needed
            ]
        beam = sorted(grown, key=lambda each: -each.total)[:_KEPT]
    beam = [each for each in beam[:_COMPLETED] if each.total > beam[0].total - 3 * SURE]
    for each in beam:
        others = {x: scored(x, each.assignment) for x in filter(columns.is_open, layout.others)}
        _complete(each, others)
    return sorted(beam, key=lambda each: -each.total)


def _complete(reading: ScoredAssignment, others: dict[str, dict[Candidate, float]]) -> None:
    """Give out the other roles, the surest first. Each that is filled speaks for the anchors."""
    reading.scores = reading.scores | others
    roles = dict(reading.assignment.roles)
    pairs = [(score, role, x) for role, scores in others.items() for x, score in scores.items()]
    for score, role, candidate in sorted(pairs, key=lambda pair: -pair[0]):
        is_free = not any(column in each for each in roles.values() for column in candidate)
        if score > 0 and role not in roles and is_free:
            roles[role] = candidate
            reading.total += min(score, SURE) / 2
    if "entry" in roles and "built" in others:
        roles.pop("built", None)
    reading.assignment.roles = roles


def propose(columns: Columns, ranked: list[ScoredAssignment], purpose: Purpose) -> None:
    """Give the columns their roles under the best reading, and raise its doubts."""
    best = ranked[0]
    roles, layout = best.assignment.roles, best.assignment.layout
    for role in best.scores.keys() & roles.keys():
        first, *more = roles[role]
        is_named = first.score(role) > 0
        why = "a part of the whole" if more else "by its header" if is_named else "by its values"
        columns.take(role, first.at, why, *(x.at for x in more))
    for role in (x for x in layout.roles if x in purpose.unusable and x in columns):
        columns.set_aside(role, purpose.unusable[role])
    for role in (x for x in layout.roles if x in columns.unusable):
        _doubt_bias(columns, role, best.assignment)
    asked = []
    for role in (x for x in best.scores if x in columns):
        if question := _question(columns, role, ranked):
            is_toss_up, problem, choices = question
            if is_toss_up and role in layout.needs:
                asked.append((problem, choices))
            else:
                columns.doubt(columns.places[role], problem, *choices)
    for column in best.assignment.profiles:
        if column.at in columns.unused():
            _doubt_unused(columns, column, best, purpose)
    for problem, choices in asked:
        columns.ask(problem, *choices)


def _name(columns: Columns, candidate: Candidate) -> str:
    return "+".join(columns.name(each.at) for each in candidate)


def _question(
    columns: Columns, role: str, ranked: list[ScoredAssignment]
) -> tuple[bool, str, list[Choice]] | None:
    """Whether the role is too open to go on with, what is in doubt about it, and the readings."""
    best = ranked[0]
    assignment, score = best.assignment, best.score(role)
    chosen = assignment.roles[role]
    if role in assignment.layout.anchors:
        behind = {x.assignment.roles.get(role): best.total - x.total for x in reversed(ranked)}
    else:
        busy = {x: best.score(r) for r, each in assignment.roles.items() if r != role for x in each}
        scores = best.scores[role]
        behind = {
            x: score - s for x, s in scores.items() if all(s > busy.get(k, -EXACT) for k in x)
        }
    rivals = {
        rival: effect
        for rival in sorted(behind, key=behind.__getitem__)
        if rival
        and behind[rival] < SURE
        and (role == "cost" or not {*rival} < {*chosen})
        and (effect := _effect(role, chosen, rival, assignment))
    }
    is_needed = role in assignment.layout.needs
    without = "" if is_needed else _effect(role, chosen, None, assignment)
    if not rivals and (score >= SURE or not (is_needed or without)):
        return None
    name, holds = _name(columns, chosen), ROLES[role].holds
    choices = [column_choice("that is right", **{role: name})]
    for rival, effect in list(rivals.items())[:_RIVALS]:
        choices.append(
            column_choice(
                f"it is {_name(columns, rival)!r}", effect, **{role: _name(columns, rival)}
            )
        )
    choices += [
        column_choice(f"it holds {ROLES[other].holds}", **{other: name})
        for other, scores in best.scores.items()
        if other not in assignment.roles and scores.get(chosen, -EXACT) > max(score - SURE, -SURE)
    ]
    if not is_needed and score < SURE:
        choices.append(column_choice("no column holds that", without, **{role: None}))
    elif not rivals:
        choices.append(column_choice("it is another column", **{role: HEADER}))
    others = join_and(repr(_name(columns, rival)) for rival in list(rivals)[:_RIVALS])
    problem = f"{name!r} was taken for {holds}, " + (
        f"but {others} could be too" if rivals else "but its header does not make that sure"
    )
    is_toss_up = score <= 0 or any(behind[rival] < SURE / 10 for rival in rivals)
    return is_toss_up, problem, choices


def _doubt_unused(
    columns: Columns, column: Profile, best: ScoredAssignment, purpose: Purpose
) -> None:
    """A column with no role may yet be what an open one is missing."""
    assignment = best.assignment
    filled = {*assignment.roles, *columns.absent}
    settled = {x for pair in _ALTERNATIVES if filled & {*pair} for x in pair} - purpose.offered
    open_roles = best.scores.keys() - assignment.roles.keys() - purpose.unusable.keys() - settled
    scores = {role: best.scores[role].get((column,), -EXACT) for role in sorted(open_roles)}
    likely = sorted((x for x in scores if scores[x] > -SURE), key=lambda role: -scores[role])
    name = columns.name(column.at)
    choices = [
        column_choice(f"it holds {ROLES[role].holds}", effect, **{role: name})
        for role in likely
        if (effect := _effect(role, None, (column,), assignment))
    ]
    if choices:
        place = len(choices) if scores[likely[0]] > _LIKELIER else 0
        choices.insert(place, Choice("it does not matter", ignore=name))
        problem = f"{name!r} is not used, but may hold {ROLES[likely[0]].holds}"
        columns.doubt(column.at, problem, *choices)


def _effect(
    role: str, now: Candidate | None, then: Candidate | None, assignment: PartialAssignment
) -> str:
    """What one candidate would change in place of another, or nothing if that is a trifle."""
    if role in ("unit", "claim"):
        rows = assignment.failed if role == "claim" else np.full(assignment.size, True)
        before, after = (
            len(set(x[0].labels[rows & x[0].filled].tolist())) + (rows & ~x[0].filled).sum()
            if x
            else rows.sum()
            for x in (now, then)
        )
        is_sample = assignment.size == len(assignment.profiles[0].sample.rows) >= SAMPLE_ROWS
        counted = f"{after:,} {role}s in place of {before:,}" + " in a sample" * is_sample
        return counted if before != after else ""
    if now is None or then is None:
        (column, *_) = now or then or ()
        idle = 1 if role == "count" else 0 if role in ("entry", "time_lower") else np.nan
        if (
            role == "mode"
            or not column.filled.any()
            or (column.numbers_present.size and (column.numbers_present == idle).all())
        ):
            return ""
        if then is None:
            return f"{column.header!r} is not used"
        ends = (
            (column.numbers_present.min(), column.numbers_present.max())
            if column.numbers_present.size and column.days is None
            else ()
        )
        shown = (f"{x:.0f}" if column.has_years else figure(x) for x in ends)
        return " to ".join(dict.fromkeys(shown)) or f"in {column.filled.sum():,} rows"
    if now[0].days is not None and then[0].days is not None:
        if (
            len(now) != len(then)
            or (now[0].filled != then[0].filled).mean() > 5 * _NEGLIGIBLE_CHANGE
        ):
            before, after = (sum(x.filled.sum() for x in each) for each in (now, then))
            return f"{after:,} dates in place of {before:,}"
        moved = abs(gaps(now[0].days, then[0].days))
        span = median(abs(gaps(assignment.days("sold"), assignment.days("date"))))
        is_trifle = not moved.size or moved.mean() <= _NEGLIGIBLE_CHANGE * np.nan_to_num(
            span, nan=365
        )
        return "" if is_trifle else f"dates move by {moved.mean():,.0f} days on average"
    if now[0].numbers is not None and then[0].numbers is not None and role != "event":
        old, new = amounts(now), amounts(then)
        rows = (old != 0) | (role != "cost")
        if (
            not rows.any()
            or abs(new - old)[rows].sum() <= _NEGLIGIBLE_CHANGE * abs(old[rows]).sum()
        ):
            return ""
        return "a mean of " + " in place of ".join(
            figure(x[rows].mean(), digits=3) for x in (new, old)
        )
    pairs = set(zip(now[0].labels.tolist(), then[0].labels.tolist(), strict=True))
    is_same = len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})
    return (
        ""
        if is_same or (role == "mode" and assignment.modes == frozenset())
        else "the rows are parted otherwise"
    )


def _doubt_bias(columns: Columns, role: str, assignment: PartialAssignment) -> None:
    """Doubt a role that cannot be used, if the answer is biased for want of it."""
    column, choices, problem = assignment.roles[role][0], [], ""
    # A day of payment that is never missing shows when each claim reached the log.
    serves = role == "paid_on" and "reported" not in {*columns.unusable, *columns.absent}
    failed = assignment.days("date")
    if failed is not None and (
        role == "reported" or (serves and column.filled[assignment.failed].all())
    ):
        delays, days = gaps(failed, column.days), failed[~np.isnan(failed)]
        given = columns.options.cutoff
        end = dates.day_option("cutoff", given, columns.options.dates) if given else days.max()
        # The claims that are still on their way, at the rate of the log's last year.
        logged = np.fmax.reduce(column.days) if column.days is not None else end
        waiting = (delays - max(logged - end, 0)).clip(0).mean() if delays.size else 0
        missing = waiting * np.count_nonzero(days > end - 365) / min(365, max(np.ptp(days), 30))
        if missing > 2 * _NEGLIGIBLE_CHANGE * days.size:
            problem = (
                f"claims reach the log {delays.mean():.0f} days after the failure on average, so "
                f"about {missing / days.size:.0%} more have happened and are not yet in it"
            )
            early = dates.spell(end - np.quantile(delays, 0.95))
            choices = [Choice("the log is to end where it is complete", cutoff=early)]
    elif (
        role in _BIASES
        and column.numbers_present.size
        and column.numbers_present.max() > (role == "count")
    ):
        problem = _BIASES[role]
    if problem and role in columns.given:
        columns.notes.append(f"{column.header!r} is not used: {problem}.")
    elif problem:
        accepted = column_choice("that can be left out", **{role: None})
        columns.doubt(column.at, f"{column.header!r} is not used: {problem}", accepted, *choices)


_BIASES = {
    "deductible": "bills under a deductible leave no claim, so failures come out too rare",
    "claim_limit": "bills above a limit are not seen in full, so costs come out too low",
    "usage_limit": "cover that ends by miles or hours is shorter than is taken here",
    "count": "each row of the list of sales counts as one unit",
}
