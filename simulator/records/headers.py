"""What a header says, and whether all of it is understood."""

import re

from simulator.records import vocabulary
from simulator.records.vocabulary import ALL_ROLES, DATE_ROLES, NOT_DATES, OF_UNITS, ROLES
from simulator.tables.cells import UNITS, measure, plain


def header_key(header: str) -> str:
    """The header without letter case, punctuation, or brackets: "Time_To_Fail (h)"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z])", " ", plain(header)).casefold()
    text = re.sub(r"^# ?(?:of )?(?=\w)", "number of ", text)
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", " ", text)))


def bracketed(header: str) -> str:
    """What `header_key` leaves out, in the same form."""
    return header_key(" ".join(re.findall(r"[(\[]([^()\[\]]*)", plain(header))))


def amount_key(header: str) -> str:
    """The same for a column of amounts, whose header may end in their unit: "age_at_sale_km"."""
    rest, _, last = header_key(header).rpartition(" ")
    return rest if rest and last in UNITS else header_key(header)


def date_key(header: str) -> str:
    """The same for a column of dates, whose header need not say that it is one."""
    key = header_key(header)
    return re.sub(r"^date (of )?| (date|on|at|time)$", "", key)


def may_be_amount(header: str) -> bool:
    """Whether bare numbers under this header are more likely ages, prices or labels than dates."""
    spoken = {*re.findall("[a-z]+", header.casefold()), *words(header)}
    return "date" not in spoken and bool(spoken & (ROLES["time"].hints | NOT_DATES))


def is_sum_or_number(header: str) -> bool:
    """Whether it is a sum of money or a reference, as "Claim amount" and "Sale no" are."""
    spoken = words(header)
    others = vocabulary.MONEY | vocabulary.NAMING | {"price", "value"}
    return "date" not in spoken and bool(spoken & others)


def says_how_many(header: str) -> bool:
    return re.match(r"number$|(number|no) of ", header_key(header)) is not None


def counts_units(header: str) -> bool:
    """Whether a header with Count or Qty in it names nothing but units, brackets included."""
    return words(header) <= OF_UNITS


def is_known(header: str) -> bool:
    keys = {amount_key(header), date_key(header)}
    return any(keys & role.headers for role in ALL_ROLES.values())


def words(header: str) -> set[str]:
    return {*header_key(header).split(), *bracketed(header).split()}


def strange_words(role: str, header: str) -> list[str]:
    """The words of a header that are not known to suit the role. With none, it is sure."""
    spec = ALL_ROLES[role]
    is_name = {header_key(header), amount_key(header), date_key(header)} & (
        spec.headers | spec.last_resort
    )
    spoken = f"{'' if is_name else header_key(header)} {bracketed(header)}"
    spoken = re.sub(r"\bin service\b|\bsince (?:new|sale|install\w*)\b", "", spoken)
    known = spec.hints | spec.harmless | vocabulary.FILLERS | UNITS
    return [word for word in spoken.split() if word not in known and not measure(word)]


def measure_in(header: str) -> str:
    """The unit of age that a header names, in its brackets if it has any there."""
    spoken = header_key(header).split()
    # A letter is a unit only in brackets, or after the name.
    spelt = [word for at, word in enumerate(spoken) if len(word) > 1 or 0 < at == len(spoken) - 1]
    return next(filter(None, map(measure, [*bracketed(header).split(), *reversed(spelt)])), "")


def other_meaning(header: str) -> str:
    """Why a column is not taken, though a word of its header suggests a role."""
    spoken = {*header_key(header).split()}
    for role in ("time", "cost"):
        spec = ROLES[role]
        if spoken & spec.hints and spoken & spec.unless:
            return f"with {min(spoken & spec.unless)!r} in its header, it is not {spec.holds}"
    return ""


def describes(header: str) -> bool:
    """Whether a column says who, where or what, and so chooses no rows."""
    spoken = words(header)
    naming = vocabulary.DESCRIBING | vocabulary.ALSO_DESCRIBING | vocabulary.MACHINES
    return bool(spoken & naming) and not spoken & vocabulary.DECIDING


def measures(header: str) -> bool:
    """Whether a column's figures are of something that records have no role for."""
    return bool(words(header) & (vocabulary.MEASURED | vocabulary.ALSO_MEASURED))


def is_money(header: str) -> bool:
    """Whether a column may hold what a failure cost, or a part of that."""
    spoken = words(header)
    others = ROLES["cost"].unless | vocabulary.SPANS | {"price", "sale", "qty", "quantity", "count"}
    return bool(spoken & vocabulary.MONEY) and not spoken & others


def remarks(header: str) -> bool:
    return bool(words(header) & (vocabulary.REMARKS | vocabulary.ALSO_REMARKS))


def is_understood(header: str) -> bool:
    """Whether it is known what a column with no role is about."""
    is_amount = bool(words(header) & (vocabulary.MONEY | vocabulary.SPANS | vocabulary.NOT_AGES))
    return is_amount or describes(header) or measures(header) or remarks(header)


def numbers_claims(header: str) -> bool:
    spoken = words(header)
    beside = vocabulary.NAMING | {"work", "repair", "service", "warranty"}
    return bool(spoken & vocabulary.CLAIMS) and spoken <= vocabulary.CLAIMS | beside


def may_date_sales(header: str) -> bool:
    return _suggests("sold", header)


def may_date_failures(header: str) -> bool:
    return _suggests("date", header)


def _suggests(role: str, header: str) -> bool:
    key, spec = date_key(header), DATE_ROLES[role]
    return key in spec.headers or bool(spec.hints & {*key.split()})
