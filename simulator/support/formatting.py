"""Numbers and terms as people read them, the same in tables, plots and reports."""

import math
import re
from collections.abc import Iterable
from typing import Any, cast

from simulator.support.results import Estimate, Objective, Result
from simulator.support.text import show

# Stands where an objective would, to label a goal's own expression. It has no unit.
GOAL_VALUE = cast(Objective, "goal_value")
# The name of an availability that is given as its complement. It too can stand for an objective.
TIME_DOWN = cast(Objective, "share of time down")
# Above this, a percentage is a row of nines that hides how much time is lost.
_SELDOM_DOWN = 0.99
# Decisions are printed to so many digits, and searches try the values that print exactly.
DECISION_DIGITS = 5
TERMS = {
    "pm": "service visits",
    "penalty": "off-overhaul penalty",
    "functionality_gap": "functionality gap",
    "renewal": "planned renewals",
    "inspection": "inspections",
    "spares": "holding spares",
}
STATES = {
    "undetected": "failure not yet found",
    "awaiting_spare": "waiting for a spare",
    "awaiting_crew": "waiting for a crew",
    "repair": "under repair",
    "renewal": "planned renewal",
    "visit": "service visit",
}
_TIME_WORDS = (
    "second",
    "minute",
    "hour",
    "day",
    "week",
    "month",
    "quarter",
    "year",
    "cycle",
    "mile",
)
# A symbol, perhaps with its country's letters, as in US$. K$ and M$ are multiples, and follow.
# The page's script is sent this pattern, so it must mean the same in JavaScript.
LEADING_SYMBOL = re.compile(r"(?![KM].$)[A-Z]{0,3}[$£¥]|[€￥₹₩₪₱₦₺฿₡₲₵₭₿]")


def term_name(term: str) -> str:
    return TERMS.get(term, term.replace("failures.", "failures of ", 1))


def objective_name(objective: Objective) -> str:
    return objective.replace("_", " ")


def symbol_goes_first(currency: str) -> bool:
    return bool(LEADING_SYMBOL.fullmatch(currency.strip()))


def with_currency(text: str, currency: str) -> str:
    """A formatted sum, or a range "A to B", as people write it: £92, -£92, $1 to $2, or 92 kr."""
    currency = currency.strip()
    if not symbol_goes_first(currency):
        return f"{text} {currency}".strip()
    return re.sub(r"(?:^|(?<= to ))[-+−]?(?=\d)", lambda sign: sign[0] + currency, text)


def _per_time(result: Result, objective: Objective) -> str:
    return f" per {result.time_unit or 'unit of time'}" if objective == "cost_rate" else ""


def amount(result: Result, objective: Objective, number: str) -> str:
    """A formatted value of the objective with its unit, such as "£92" or "£92 per year"."""
    if objective in (GOAL_VALUE, TIME_DOWN):
        return number
    return with_currency(number, result.currency) + _per_time(result, objective)


def money_unit(result: Result, objective: Objective) -> str:
    """For a heading or an axis: such as "$", or "$ per year" for a rate."""
    if objective in (GOAL_VALUE, TIME_DOWN):
        return ""
    return (result.currency + _per_time(result, objective)).strip()


def with_unit(words: str, unit: str) -> str:
    """A heading or an axis's label, such as "age (hours)"."""
    return f"{words} ({unit})" if unit else words


def axis_label(result: Result, objective: Objective) -> str:
    return with_unit(objective_name(objective), money_unit(result, objective))


def figure(value: float, error: float = 0.0, digits: int = 6) -> str:
    """To two digits of its error, where it has one, and at most `digits` of its own."""
    if not math.isfinite(value) or value == error == 0:
        return f"{value + 0.0:g}"
    places = digits - 1 - math.floor(math.log10(abs(value) or error))
    if error > 0:
        places = min(places + 2, 1 - math.floor(math.log10(error)))
    if places > 10 or abs(value) >= 1e15:
        return f"{value:.{digits}g}"
    text = f"{round(value, max(places, 0)) + 0.0:,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text and not error else text


def money(value: float, error: float = 0.0, beside: float = 0.0) -> str:
    """In whole units or with two decimals, and no finer than its error supports.

    `beside` is a larger sum in the same sentence or column, whose decimals it shares. Sums too
    small for two decimals, as rates often are, keep four digits.
    """
    size = max(abs(value), abs(beside))
    if not 1 <= size < 1e15:
        return figure(value, 10 * error, digits=4)
    places, step = _money_places(size, error)
    return f"{round(value, step) + 0.0:,.{places}f}"


def _money_places(size: float, error: float) -> tuple[int, int]:
    """The decimals to print, and the place to round at, which may be tens or hundreds."""
    places = 0 if size >= 1000 or error >= 0.5 else 2
    # Digits well inside the error would only be noise.
    step = min(-math.floor(math.log10(error)) + 1, places) if 0 < error < math.inf else places
    return places, step


def money_interval(estimate: Estimate, beside: float = 0.0) -> str:
    """To the decimals of `money`, rounded outward so that it is never narrower than it is."""
    size = max(abs(estimate.mean), abs(beside))
    if estimate.low == estimate.high or not 1 <= size < 1e15:
        return interval(estimate)
    places, step = _money_places(size, estimate.half_width)
    ends = math.floor(estimate.low * 10**step), math.ceil(estimate.high * 10**step)
    return " to ".join(f"{end / 10**step:,.{places}f}" for end in ends)


def money_range(low: float, high: float) -> str:
    """A wide range, to no more digits than its width bears."""
    width = (high - low) / 20
    return f"{money(low, width, high)} to {money(high, width, low)}"


def summary(result: Result, objective: Objective, estimate: Estimate) -> str:
    """An estimate in a few words, for a result's `repr`."""
    value = amount(result, objective, money(estimate.mean, estimate.half_width))
    return f"{objective_name(objective)} {value} ({money_interval(estimate)})"


def gain_share(share: float) -> str:
    """A gain over its baseline, such as 5.6%."""
    percentage = 100 * abs(share)
    return f"{percentage:,.1f}%" if percentage >= 1 else f"{figure(percentage, digits=2)}%"


def time_word(time_unit: str) -> str:
    """The singular of a unit that is an English word, and nothing for any other, such as "h"."""
    word = time_unit.strip().lower().removesuffix("s")
    return word if word in _TIME_WORDS else ""


def duration(time: float, time_unit: str, digits: int | None = 5) -> str:
    """Such as "1.5 years" or "2,000 h". With no `digits`, unrounded."""
    number = figure(time, digits=digits) if digits else repr(time)
    if word := time_word(time_unit):
        return f"{number} {word}" if number == "1" else f"{number} {word}s"
    return f"{number} {time_unit}".strip()


def mean(estimate: Estimate) -> str:
    return figure(estimate.mean, estimate.half_width)


def interval(estimate: Estimate) -> str:
    if estimate.low == estimate.high:
        return "exact"
    return " to ".join(figure(end, estimate.half_width) for end in (estimate.low, estimate.high))


def _percentage(share: float, error: float, sign: str) -> str:
    """With the decimals that tell it from 100% and that its error supports."""
    gap = min(abs(share), 1 - share)
    finest = max(error, gap / 1000) if gap > 0 else error
    places = min(max(math.ceil(-math.log10(100 * finest)), 1), 8) if finest > 0 else 0
    return f"{100 * share + 0.0:{sign}.{places}f}%"


def percentages(estimate: Estimate, sign: str = "") -> tuple[str, str]:
    """A share and its interval. It reads 100% only if it is exactly that."""
    error = estimate.half_width
    ends = " to ".join(_percentage(end, error, sign) for end in (estimate.low, estimate.high))
    if estimate.mean == 1 and estimate.low < 1:
        return f"over {_percentage(estimate.low, (1 - estimate.low) / 10, '')}", ends
    return _percentage(estimate.mean, min(error, 1 - estimate.mean), sign), (
        ends if error else "exact"
    )


def scientific(share: float, error: float = 0.0, sign: str = "") -> str:
    """Such as 3.2e-3: two to four digits, as its error supports, or up to three if it has none."""
    if not share or not math.isfinite(share):
        return f"{share + 0.0:g}"
    decimals = 2
    if 0 < error < math.inf:
        decimals = math.floor(math.log10(abs(share))) - math.floor(math.log10(error))
    digits, exponent = f"{share:{sign}.{min(max(decimals, 1), 3)}e}".split("e")
    digits = digits if error else digits.rstrip("0").rstrip(".")
    return f"{digits}e{int(exponent)}" if int(exponent) else digits


def seldom_down(*availabilities: float) -> bool:
    """Whether these, which are shown together, are to be given as the share of time down."""
    return any(each > _SELDOM_DOWN for each in availabilities)


def exactly(value: float) -> Estimate:
    return Estimate(value, 0.0, value, value)


def availability_figures(estimate: Estimate, down: bool, sign: str = "") -> tuple[str, str]:
    """An availability and its interval, or if `down` the share of time down and its interval.

    With a `sign`, the estimate is a difference between two availabilities.
    """
    if not down:
        return percentages(estimate, sign)
    whole, error = 0.0 if sign else 1.0, estimate.half_width
    lost, least, most = (
        scientific(whole - each, error, sign)
        for each in (estimate.mean, estimate.high, estimate.low)
    )
    unseen = estimate.mean == 1 and error and not sign
    return f"less than {most}" if unseen else lost, f"{least} to {most}" if error else "exact"


def availability_in_words(estimate: Estimate) -> str:
    """Such as "availability is 98.5% (98.4% to 98.6%)", or the time down where that is short."""
    down = seldom_down(estimate.mean)
    share, ends = availability_figures(estimate, down)
    if estimate.mean == 1:
        bound = f", so one is down {share} of the time" if estimate.half_width else ""
        return f"no machine was down in any history{bound}"
    within = f" ({ends})" if estimate.half_width else ""
    words = f"a machine is down {share} of the time" if down else f"availability is {share}"
    return words + within


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def interval_heading(confidence: float) -> str:
    return f"{percent(confidence)} interval"


def setting(value: Any, digits: int | None = DECISION_DIGITS) -> str:
    """A decision or a swept value, as `--set` would take it. With no `digits`, unrounded."""
    if isinstance(value, list | tuple):
        return "[" + ", ".join(setting(each, digits) for each in value) + "]"
    if isinstance(value, float):
        return figure(value, digits=digits).replace(",", "") if digits else repr(value)
    return value if isinstance(value, str) else show(value)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def join_and(items: Iterable[str]) -> str:
    *others, last = list(items) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def first_few(items: Iterable[object], most: int = 5, between: str = ", ") -> str:
    """With how many more there are."""
    every = list(items)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return between.join(map(str, every[:most])) + more


def count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"
