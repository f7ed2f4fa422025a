"""The words that label totals and statistics. They are one sign, and never enough alone."""

import re
from collections.abc import Sequence

from simulator.tables.cells import StoredColumn, normalised

_WORD = (
    r"(?:(?:grand|sub|sous)[- ]?)?tota(?:ls?|al|le|li|lt|les|is|ux)|sum|summe|summa|suma|som"
    r"|somme|soma|(?:zwischen|gesamt|end)summe|(?:ins)?gesamt|(?:gesamt|teil)?ergebnis|eindtotaal"
    r"|razem|celkem|toplam|yhteensä|итого?|всего|合計|合计|小計|小计|総計|总计|總計|합계|소계"
)
# One of these is in every such word, and they are far quicker to look for.
_STEMS = "tota sum som gesamt ergebnis razem celkem toplam yhteens итог всего 計 计 계"
_ENDING = r"(?: g[eé]n[eé]ral)? ?(?:\(.*\))? ?:?"
_BARE = re.compile(rf"(?:{_WORD}){_ENDING}")
_PHRASE = re.compile(rf"(?:{_WORD})\b(?! (?:loss|failure|breakdown)).*|.*\b(?:{_WORD}) ?:?")
_SUBTOTAL = re.compile(r"(?:grand|sub|sous)[- ]?tota|zwischensumme|小計|小计")
_STATISTIC = re.compile(
    r"(?:average|avg\.?|mean|mt[bt]f|mittelwert|durchschnitt|moyenne|promedio|gemiddelde?"
    rf"|median|std?\.? ?dev\w*\.?|standard deviation|min(?:imum)?|max(?:imum)?"
    rf"|(?:record |row )?count){_ENDING}"
)
FOOTER_ROWS = 10


def _key(cell: str) -> str:
    return normalised(cell).casefold().strip("*= ") if len(cell) < 100 else ""


def is_statistic(label: str) -> bool:
    return _STATISTIC.fullmatch(_key(label)) is not None


def may_be_name(label: str) -> bool:
    return _key(label) in ("min", "max")


def is_subtotal(label: str) -> bool:
    return _SUBTOTAL.match(_key(label)) is not None


def is_one_word(label: str) -> bool:
    """Whether it says Total or Average and no more, unlike "Total station"."""
    return is_statistic(label) or _BARE.fullmatch(_key(label)) is not None


def find_labels(columns: Sequence[Sequence[str]]) -> dict[int, str]:
    """The rows with a word for a total and, at the foot, those that start with a statistic's."""
    labels: dict[int, str] = {}
    for cells in columns:
        text = "" if isinstance(cells, StoredColumn) else "\n".join(cells).casefold()
        if any(stem in text for stem in _STEMS.split()):
            totals = {cell for cell in set(cells) if _PHRASE.fullmatch(_key(cell))}
            labels |= {place: cell for place, cell in enumerate(cells) if cell in totals}
    size = len(columns[0])
    for place in range(max(1, size - FOOTER_ROWS), size):
        first = next((cells[place] for cells in columns if cells[place]), "")
        if is_statistic(first):
            labels.setdefault(place, first)
    labels.pop(0, None)
    return labels
