"""Numbers as people type them: 1,500 and $1500, 30%, or 2 years. What is unclear is refused."""

import math
import re
from typing import Any

from simulator.support.errors import InputError
from simulator.support.time_units import DAYS, time_unit_named
from simulator.tables.cells import CURRENCIES, CURRENCY_SIGNS

MONEY, TIME, SHARE = "money", "time", "share"

_TYPED = re.compile(
    rf"(?P<sign>[-+]?) *(?P<before>[A-Za-z]{{0,3}}[{CURRENCY_SIGNS}]|[A-Z]{{3}})? *"
    r"(?P<digits>[-+]?[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<power>[eE][-+]?\d+)? *"
    rf"(?P<after>%|[{CURRENCY_SIGNS}]|[^\W\d_]+\.?)?"
)
# The marks between thousands, and the decimal mark, of each way to write a number. The first
# that fits is taken, so 1,500 is fifteen hundred and 0,5 is a half.
_WRITINGS = (
    (r"\d*\.?\d*", "", "."),
    (r"[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?", ",' ", "."),
    (r"\d*,\d+|[1-9]\d{0,2}([.' ]\d{3})+(,\d+)?", ".' ", ","),
)


def typed_value(typed: Any, quantity: str = "", time_unit: str = "") -> int | float | str | None:
    """A number; None if it is blank; or else an expression, which the scenario will judge.

    A `SHARE` is typed as a percentage. A `TIME` may name its unit, and is given in `time_unit`.
    """
    text = " ".join(str(typed).replace("−", "-").split())
    if not (match := _TYPED.fullmatch(text)):
        return text or None
    digits = match["digits"].lstrip("+-")
    marks = next((x[1:] for x in _WRITINGS if re.fullmatch(x[0], digits)), None)
    if marks is None:
        raise InputError(f"{text!r} is not clear as a number. Write it like 1,500 or 1500.50.")
    if quantity == MONEY and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", digits) and not match["after"]:
        raise InputError(f"Is {digits} meant as {digits.replace('.', ',')}? Write it so, or as "
                         f"{digits}0 for the decimal.")  # fmt: skip
    bare = re.sub(f"[{marks[0]}_]", "", digits).replace(marks[1], ".")
    number = float(bare + (match["power"] or ""))
    if "-" in match["sign"] + match["digits"]:
        number = -number
    number = float(f"{number * _factor(number, match, quantity, time_unit):.15g}")
    if not math.isfinite(number):
        raise InputError(f"{text!r} is too large.")
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _factor(number: float, match: re.Match[str], quantity: str, time_unit: str) -> float:
    after = (match["after"] or "").casefold()
    is_money = bool(match["before"]) or after in CURRENCIES or after in tuple(CURRENCY_SIGNS)
    if after == "k" and quantity != SHARE:
        return 1000
    if is_money and quantity in (MONEY, "") and (not after or not match["before"]):
        return 1
    if not (is_money or after):
        if quantity == SHARE and 0 < number < 1:
            raise InputError(f"Is that {100 * number:g}% or {number:g}%? Write it with its % sign.")
        return 0.01 if quantity == SHARE else 1
    if after == "%" and quantity in (SHARE, ""):
        return 0.01
    given, own = time_unit_named(after), time_unit_named(time_unit)
    if quantity == TIME and given and own:
        return DAYS[given] / DAYS[own]
    if after in ("km", "miles", "mi", "hours", "hrs", "h") and not quantity:
        return 1
    wanted = {MONEY: "a sum of money", TIME: "a time", SHARE: "a percentage"}.get(quantity)
    raise InputError(f"{match[0]!r} is not {wanted or 'a plain number'}.")


def typed_list(typed: Any, quantity: str = "", time_unit: str = "") -> list[int | float]:
    """Numbers between commas or semicolons, or else between spaces.

    A comma before three digits is a thousands separator, unless it may as well part two numbers.
    """
    text, values = str(typed).strip(), []
    between = r";|, +|,(?!\d{3}\b)"
    if not re.search(between, text):
        between = rf" +(?=[-+{CURRENCY_SIGNS}]?\d)"
    is_spaced = re.search(r"[;,\d] +\D?\d|;", text)
    if not is_spaced and re.search(r"(\d\d|0),[1-9]\d\d\b|,.*,[1-9]\d\d\b", text):
        raise InputError(
            f"Is {text} one number or several? Put a space after each comma that parts two, and "
            "write a single number with no comma."
        )
    parts = re.split(between, text)
    *others, last = (time_unit_named(re.sub(r"^[\d., ]*", "", x)) for x in parts)
    if (
        quantity == TIME
        and others
        and not any(others)
        and last not in (None, "", time_unit_named(time_unit))
    ):
        raise InputError(f"Are they all in {last}s? Give each number its unit.")
    for part in parts:
        if isinstance(value := typed_value(part, quantity, time_unit), str):
            raise InputError(f"{value!r} is no number. Give numbers such as 12, 24, 36.")
        if value is not None:
            values.append(value)
    return list(dict.fromkeys(values))


def as_typed(value: Any, quantity: str = "") -> str:
    """What `typed_value` takes back to this value."""
    if not isinstance(value, int | float):
        return "" if value is None else str(value)
    number = 100 * value if quantity == SHARE else value
    text = f"{number:,.15g}" if quantity == MONEY or abs(number) >= 10_000 else f"{number:.15g}"
    if quantity == MONEY and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        return text + "0"
    return text + "%" * (quantity == SHARE and 0 < number < 1)
