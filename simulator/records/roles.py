"""What a column can hold, and how well a header says so.

Scores are rough log odds. A column takes a role above 0, and surely from `SURE` on.
"""

from dataclasses import dataclass
from functools import lru_cache

from simulator.records.wording import Wording, wording

SURE = 2.0
# From this score on a header is plain, and values that agree with it add little.
PLAIN = 4.0
# The score of a header that is the role's own name, that says nothing known, or something else.
EXACT, UNKNOWN, OTHER = 12.0, -3.0, -9.0
# What a header loses for having unknown words, and for each that is about something else.
_UNKNOWN_WORD, _FOREIGN_WORD = 1.5, 3.0
_VAGUE = frozenset(["filler", "currency", "date", "number", "id", "yes", "no", "not", "apart"])


@dataclass(frozen=True)
class Role:
    # What the column holds, as a message says it.
    holds: str
    # The concepts that name it together, with the score of each such name.
    names: dict[str, float]
    # The concepts that change nothing beside a name, and those that rule the role out.
    beside: str = ""
    never: str = ""
    # Those that make a name a poor one, as "closed" does beside "claim".
    weakening: str = ""


SPAN = "hour day week month year minute distance cycle"
_DAY = "date time day month machine actual"
_SUMS = "money total price rate count"
_CLAIM = "claim order repair fail"
_LENGTHS = {f"cover {unit}": 6.0 for unit in ("day", "month", "year")}
_AGES = dict.fromkeys(f"{SPAN} time meter".split(), 3.0)

ROLES = {
    "unit": Role(
        "the name of each row's unit",
        {
            "serial": 7,
            "machine number": 5.5,
            "stock number": 5,
            "machine": 4,
            "plate": 4,
            "tag": 3.5,
        }
        | {"stock": 3, "cover number": 3, "id": 3, "number": 0.5},
        "number",
        f"{SPAN} {_SUMS} date claim order fail event type status remark meter parts age "
        "measurement",
    ),
    "sold": Role(
        "the start of each unit's service",
        {"cover start": 7.5, "install": 7, "delivery": 6, "sale": 5.5, "registered": 5}
        | {"purchase": 4.5, "start": 4.5, "shipping": 4, "invoice": 2, "cover": 2, "date": -1},
        f"{_DAY} label",
        f"{_CLAIM} end cancel retired parts restored estimate built",
    ),
    "date": Role(
        "the day of each failure",
        {"fail": 7.5, "repair": 5.5, "opened": 5.5, "event": 5, "returned": 5, "claim": 4.5}
        | {"order": 4.5, "removed": 4.5, "reported": 4, "date": 3, "start": 3, "closed": 1}
        | {"end": 0.5, "paid": 0.5, "invoice": 1.5, "registered": 2},
        f"{_DAY} cover",
        "sale install delivery built purchase shipping cancel retired cutoff restored planned",
        "closed end paid invoice",
    ),
    "time": Role(
        "each unit's age",
        _AGES
        | {f"{span} fail": 4.5 for span in _AGES}
        | {f"{span} operating": 4 for span in _AGES}
        | {"age": 4.5, "life": 4.5, "gap": 4, "upper": 4, "term": 2.5, "end": 2.5, "cycle": 2.75},
        "machine component fail event removed censored total current status closed",
        "labour downtime repair cover start sale purchase install entry lower money rate built "
        "estimate number",
    ),
    "event": Role(
        "what happened",
        {"event": 4, "censored": 4, "fail": 3, "status": 3, "running": 2, "removed": 1, "type": 0},
        "upper machine",
        f"{SPAN} date time parts count mode",
        "type",
    ),
    "time_lower": Role(
        "the age after which each failure came",
        {"lower": 5, "start": 0.9},
        f"{SPAN} time age operating limit",
    ),
    "entry": Role(
        "each unit's age at the start",
        {"entry": 5, "age": 3, "age start": 5, "age sale": 6, "age purchase": 6, "start": 1}
        | {"age month": 4.5, "age year": 4.5}
        | {f"{span} {at}": 4 for span in _AGES for at in ("sale", "purchase", "install")},
        "machine lower delivery cover current",
        f"{_CLAIM} number type downtime",
    ),
    "count": Role(
        "how many units each row stands for",
        {"count": 4, "count sale": 5, "count shipping": 5, "number machine": -1} | {"stock": -1.5},
        "machine total install stock cover",
        f"{SPAN} measurement servicing planned rate",
    ),
    "mode": Role(
        "the mode of each failure",
        {"mode": 4, "fail component": -2.5, "component": -3},
        "fail number",
        "paid",
    ),
    "claim": Role(
        "the number of each row's claim",
        {"claim": 4.5, "order": 4, "fail number": 3.5, "repair number": 3, "invoice": 2.5},
        "number cover",
        f"{SPAN} {_SUMS} date status type measurement",
    ),
    "cost": Role(
        "the whole cost of each failure",
        {"paid money": 8, "paid total": 8.5, "paid": 7, "approved money": 7.5, "approved": 5.5}
        | {"approved total": 8, "total money": 6, "total": 5, "net money": 4.5, "money": 4}
        | {"requested": 3.5, "net": 3, "currency": 3.5, "invoice": 2},
        f"{_CLAIM} cover event actual removed measurement cents",
        f"{SPAN} labour parts extra tax discount deductible estimate accounts purchase number "
        "rate count type limit premium price time",
    ),
    "cover": Role(
        "the length of each unit's cover",
        _LENGTHS
        | {"cover term": 6, "term": 4.5, "cover": 3, "month": 0, "year": 0}
        | {"count month": 3.5, "count year": 3.5},
        "time week machine sale",
        f"{_SUMS} number distance hour meter age life downtime claim labour paid deductible "
        "accounts measurement servicing planned",
    ),
    "cover_end": Role(
        "the end of each unit's cover",
        {"cover end": 7, "end": 1.5, "cover": 0},
        _DAY,
        f"{_CLAIM} cancel plate planned estimate removed",
    ),
    "cutoff": Role(
        "the day until which each unit was watched",
        {"cutoff": 6, "censored": 4, "current": 2.5, "end": 2.25},
        f"{_DAY} reported",
        f"{_CLAIM} cover meter",
    ),
    "retired": Role(
        "the day that each unit left service or cover",
        {"retired": 6, "cancel": 6},
        f"{_DAY} cover start",
        "parts",
    ),
    "built": Role(
        "the date or year that each unit's age counts from",
        {"install": 6.5, "registered": 6, "built": 5, "year": 3.5, "delivery": 1, "purchase": -1},
        f"{_DAY} label entry",
        f"{_CLAIM} age cover end sale accounts",
    ),
    "meter_at_sale": Role(
        "each unit's miles or hours at the sale",
        {f"{span} {at}": 6 for span in ("meter", "distance", "hour") for at in ("sale", "start")}
        | {"meter": 3, "distance": 3, "hour": 2.5},
        "delivery install purchase operating machine current",
        "limit term end labour cover",
    ),
    "deductible": Role(
        "each contract's deductible", {"deductible": 7}, "money claim cover order cents repair"
    ),
    "claim_limit": Role(
        "the most paid on one claim",
        {"limit claim": 7, "limit repair": 7, "limit fail": 7, "limit order": 7, "limit": 0.5},
        "money cover paid cents",
        f"{SPAN} total aggregate meter count age",
    ),
    "total_limit": Role(
        "the most paid on all of a contract's claims",
        {"limit total": 7, "aggregate": 7, "limit cover": 3, "limit": 0.4}
        | {"limit term": 6, "limit life": 6},
        "money claim paid cents",
        f"{SPAN} meter count age",
    ),
    "usage_limit": Role(
        "the miles or hours at which each cover ends",
        {f"{x} {y}": 6.5 for x in ("distance", "hour", "meter") for y in ("limit", "term", "cover")}
        | {"operating limit": 6.5},
    ),
    "contract_price": Role(
        "what each contract was sold for",
        {"premium": 6, "cover price": 6, "price": 0},
        "total net sale money",
        "tax machine purchase",
    ),
    "reported": Role(
        "the day that each claim reached the log",
        {"reported": 5, "claim": 3.5},
        f"{_DAY} {_CLAIM}",
    ),
    "paid_on": Role("the day that each claim was paid", {"paid": 6}, f"{_DAY} {_CLAIM}"),
    "restored": Role(
        "when each machine was back in service",
        {"restored": 6, "closed": 4, "end": 2},
        f"{_DAY} {_CLAIM} downtime",
    ),
    "meter": Role(
        "the miles or hours at each failure",
        {"meter": 5, "distance": 4, "hour": 2.5},
        "fail repair claim operating machine",
        "labour downtime sale delivery install limit term cover money",
    ),
    "at_risk": Role(
        "the units at risk when each period begins",
        {"risk": 6},
        "number count machine start",
    ),
    "failures": Role(
        "the failures within each period",
        {"fail": 4, "claim": 4, "returned": 4, "event": 4},
        "number count machine term",
        "rate money operating",
    ),
}
DATE_ROLES = ("sold", "date", "cutoff", "cover_end", "retired", "reported", "paid_on", "restored")
# The roles that a list of units may hold, where the claims are listed apart.
TERMS = ("cover", "cover_end", "deductible", "claim_limit", "total_limit", "usage_limit")
OF_A_UNIT = (*TERMS, "entry", "built", "meter_at_sale", "retired", "cutoff", "contract_price")
OF_A_CLAIM = ("claim", "cost", "event", "mode", "reported", "paid_on", "restored", "meter")


@lru_cache(maxsize=16_384)
def header_score(name: str, header: str) -> float:
    if header.casefold() == name != "date":
        return EXACT
    role, said = ROLES[name], wording(header)
    met = [concepts for concepts in role.names if said.concepts >= {*concepts.split()}]
    scores = [role.names[x] for x in [x for x in met if x not in _VAGUE] or met]
    allowed = {"filler", *role.beside.split(), *" ".join(role.names).split()}
    strange = [word.concepts for word in said.words if not word.concepts & allowed]
    if any(concepts & {*role.never.split()} for concepts in strange):
        return OTHER
    if not scores or (any(strange) and max(scores) <= 0.5 and name in ("unit", "cover")):
        if name == "cover" and scores:
            return UNKNOWN - 0.5
        # A plant, a site or a customer may have one machine each.
        if name == "unit" and said.has("number") and said.only("number label"):
            return UNKNOWN - 2.75
        # Any date could be the start, whatever else its header says.
        is_open = name in ("sold", "date", "cover_end") and not said.has("changed planned")
        return UNKNOWN if is_unknown(said) else UNKNOWN - 1 if is_open else OTHER
    score = (
        max(scores) - _FOREIGN_WORD * sum(map(bool, strange)) - _UNKNOWN_WORD * (not all(strange))
    )
    score -= _FOREIGN_WORD * (
        max(scores) > SURE and said.has(role.weakening) and not said.has("event")
    )
    # Whatever else it says, a limit on money or a deductible is worth a question.
    is_term = name == "deductible" or (name.endswith("_limit") and said.has("paid money claim"))
    return max(score, -1 if is_term else UNKNOWN if is_unknown(said) else OTHER)


def is_unknown(said: Wording) -> bool:
    """Whether a header says nothing of what its column is about."""
    return said.concepts <= _VAGUE


def is_known(header: str) -> bool:
    """Whether a cell could be the header of a column with a role."""
    is_short = len(header) < 40 and not header[-1:].isdigit()
    return is_short and any(header_score(role, header) >= 3 for role in ROLES)
