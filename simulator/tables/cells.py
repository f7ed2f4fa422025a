"""What one cell looks like, before its column's meaning is known."""

import datetime
import numbers
import re
import unicodedata

CURRENCY_SIGNS = "$€£¥₹₩₽"
_UNITS = """
    s sec secs seconds min mins minutes h hr hrs hour hours d day days wk wks week weeks
    mo month months y yr yrs year years km kilometres kilometers mi mile miles cycle cycles
"""
_CURRENCIES = """
    eur usd gbp chf cad aud nzd jpy cny inr sek nok dkk pln czk huf brl mxn zar sgd hkd krw aed
    kr rs r$ us$ a$ au$ c$ ca$ nz$ hk$ s$ zł kč
"""
CURRENCIES = frozenset([*_CURRENCIES.split(), *CURRENCY_SIGNS])
UNITS = CURRENCIES | frozenset(_UNITS.split())
_FIGURES = re.compile(rf"[-+{CURRENCY_SIGNS} ]*[.,]?\d[-+\d.,:/' eETZ%{CURRENCY_SIGNS}]*")


class Stored(str):
    """The text of a number that was stored as one, so that no decimal mark is in doubt."""

    __slots__ = ()


def text_of(value: object) -> str:
    """A workbook's or data frame's value as a cell."""
    if isinstance(value, str):
        return value.strip()
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, numbers.Integral):
        return Stored(value)
    if isinstance(value, numbers.Real):
        return Stored(repr(float(value)).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


def plain(cell: str) -> str:
    """The cell with full-width digits, odd spaces and typographer's signs made ordinary."""
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'").strip()


def is_figure(cell: str) -> bool:
    """Whether it is a number or a date in digits, under any convention."""
    return _FIGURES.fullmatch(plain(cell)) is not None


def is_unit(cell: str) -> bool:
    bracketed = cell[:1] in "([" and cell[-1:] in ")]"
    return bracketed or cell.casefold() in UNITS or cell in ("-", "%")


def quoted(cell: str) -> str:
    """The cell as a message shows it."""
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")
