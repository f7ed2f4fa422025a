"""Numbers and terms as people read them, the same in tables, plots and reports."""

import math
import re
from collections.abc import Iterable
from typing import Any, cast

from simulator.support.results import Estimate, Objective, Result
from simulator.support.text import show

# Stands where an objective would, to label a goal's own expression. It has no unit.
GOAL_VALUE = cast(Objective, "goal_value")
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
_LEADING_SYMBOL = re.compile(r"(?![KM].$)[A-Z]{0,3}[$£¥]|[€￥₹₩₪₱₦₺฿₡₲₵₭₿]")


def term_name(term: str) -> str:
    return TERMS.get(term, term.replace("failures.", "failures of ", 1))


def objective_name(objective: Objective) -> str:
    return objective.replace("_", " ")


def symbol_goes_first(currency: str) -> bool:
    return bool(_LEADING_SYMBOL.fullmatch(currency.strip()))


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
    if objective == GOAL_VALUE:
        return number
    return with_currency(number, result.currency) + _per_time(result, objective)


def money_unit(result: Result, objective: Objective) -> str:
    """For a heading or an axis: such as "$", or "$ per year" for a rate."""
    if objective == GOAL_VALUE:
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


def availability(share: float, error: float = 0.0, sign: str = "") -> str:
    """As a percentage, with the decimals that tell it from 100% and that its error supports."""
    gap = min(abs(share), 1 - share)
    finest = max(error, gap / 1000) if gap > 0 else error
    places = min(max(math.ceil(-math.log10(100 * finest)), 1), 8) if finest > 0 else 0
    return f"{100 * share + 0.0:{sign}.{places}f}%"


def availability_mean(estimate: Estimate, sign: str = "") -> str:
    """As a percentage, which reads 100% only if it is exactly that."""
    if estimate.mean == 1 and estimate.low < 1:
        return f"over {availability(estimate.low, (1 - estimate.low) / 10)}"
    return availability(estimate.mean, min(estimate.half_width, 1 - estimate.mean), sign)


def availability_interval(estimate: Estimate, sign: str = "") -> str:
    ends = (availability(x, estimate.half_width, sign) for x in (estimate.low, estimate.high))
    return " to ".join(ends) if estimate.half_width else "exact"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def setting(value: Any, digits: int | None = 5) -> str:
    """A decision or a swept value, as `--set` would take it. With no `digits`, unrounded."""
    if isinstance(value, list | tuple):
        return "[" + ", ".join(setting(each, digits) for each in value) + "]"
    if isinstance(value, float):
        return figure(value, digits=digits).replace(",", "") if digits else repr(value)
    return value if isinstance(value, str) else show(value)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(items: Iterable[str]) -> str:
    *others, last = list(items) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"
