"""How long the usual units of time are."""

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}

_OTHER_SPELLINGS = {
    "hour": "h hr stunde stunden heure hora ora ore uur",
    "day": "d tag tage jour dia día giorno giorni dag dagen",
    "week": "w wk woche wochen semaine semana settimana",
    "month": "mo mon mth monat monate mois mes mese mesi maand maanden",
    "year": "y yr a jahr jahre an année año ano anno anni jaar",
}
_NAMES = {
    word: name for name, others in _OTHER_SPELLINGS.items() for word in (name, *others.split())
}


def time_unit_named(label: str) -> str | None:
    """The key of DAYS that a label such as "Months" stands for, if any."""
    word = label.strip().casefold().rstrip(".")
    return _NAMES.get(word) or _NAMES.get(word.removesuffix("s"))


def per_year(unit: str) -> float:
    """How many of a unit, which is a key of DAYS, there are in a year."""
    return DAYS["year"] / DAYS[unit]
