"""The gate's verdicts, in words."""

import math
from collections import Counter
from collections.abc import Sequence

from simulator.support import formatting
from simulator.support.formatting import first_few
from simulator.support.numerics import significant
from simulator.support.options import option
from validation.formulas.result import AVAILABILITY
from validation.gate.results import TermCheck, Validation, Verdict, point_name
from validation.gate.sequential import FEWEST, relative_width
from validation.gate.terms import OBJECTIVE

# A pass at a looser tolerance than this would show nothing.
_LOOSEST_ADVISED = 0.5


def _miss(check: TermCheck) -> str:
    """Such as "2.1% too high"."""
    excess = check.formula - check.estimate.mean
    way = "too high" if excess > 0 else "too low"
    if not check.formula and check.term != OBJECTIVE:
        return "left out"
    if check.term == AVAILABILITY and formatting.seldom_down(check.estimate.mean):
        simulated, ends = formatting.availability_figures(check.estimate, down=True)
        lost = formatting.scientific(1 - check.formula, check.estimate.half_width)
        return f"down {lost} of the time by the formula, but {simulated} simulated, {ends}"
    if abs(excess) > 100 * abs(check.estimate.mean):
        return f"far {way}"
    return f"{formatting.gain_share(excess / check.estimate.mean)} {way}"


def _misses(checks: Sequence[TermCheck]) -> list[str]:
    return [
        ("" if check.term == OBJECTIVE else f"{formatting.term_name(check.term)} ") + _miss(check)
        for check in checks
        if check.verdict == "fail"
    ]


def _agrees(tolerance: float, where: str = "") -> str:
    within = formatting.percent(tolerance)
    return f"The formula agrees with the simulation{where}, to {within} of each term's scale."


def of_point(
    verdict: Verdict, checks: Sequence[TermCheck], histories: int, tolerance: float
) -> str:
    if verdict == "pass":
        return _agrees(tolerance)
    chosen = [check for check in checks if check.verdict == verdict]
    if verdict == "fail":
        terms = first_few(f"{formatting.term_name(x.term)} ({_miss(x)})" for x in chosen)
        return f"The formula disagrees with the simulation, twice over, in: {terms}."
    budget = option("max_replications")
    if histories < FEWEST:
        return f"{histories} histories cannot make a pass; raise {budget}."
    needed, advice = 1.1 * max(map(relative_width, checks)), ""
    if 0 < needed < _LOOSEST_ADVISED:
        step = 10 ** (math.floor(math.log10(needed)) - 1)
        enough = significant(math.ceil(needed / step) * step, 2)
        advice = f", or accept {option('tolerance', enough)}"
    terms = first_few(formatting.term_name(check.term) for check in chosen)
    return f"{histories:,} histories could not settle: {terms}. Raise {budget}{advice}."


def of_sweep(points: Sequence[Validation], worst: Validation, tolerance: float) -> str:
    counts, whole = Counter(each.verdict for each in points), formatting.count(len(points), "point")
    if worst.verdict == "pass":
        return _agrees(tolerance, f" at all {whole}" if len(points) > 1 else " at the one point")
    sentences = []
    if counts["fail"]:
        failed = (each for each in points if each.verdict == "fail")
        places = (
            f"{point_name(each.point)} ({first_few(_misses(each.checks)) or 'the engines differ'})"
            for each in sorted(failed, key=lambda each: -abs(each.relative_error or 0.0))
        )
        named = first_few(places, between="; ")
        sentences.append(f"The formula fails at {counts['fail']:,} of {whole}: {named}.")
    for verdict, words in (
        ("inconclusive", "The gate cannot decide"),
        ("no-formula", "There is no formula"),
    ):
        if first := next((each for each in points if each.verdict == verdict), None):
            sentences.append(
                f"{words} at {counts[first.verdict]:,} of {whole}. "
                f"At {point_name(first.point)}: {first.message}"
            )
    return " ".join(sentences)


def untried(points: int) -> str:
    return (
        f"Only one point was tried, the scenario as written, and its [sweep] has {points:,}. "
        f"Use {option('sweep', True)} to check them all."
    )
