"""The words that people put over columns and in them."""

import re
from dataclasses import dataclass

from simulator.tables.cells import UNITS, plain


def _words(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.split(",") if word.strip())


@dataclass(frozen=True)
class Role:
    headers: frozenset[str]
    # Failing those, a header that holds one of these words and none of the next.
    hints: frozenset[str]
    unless: frozenset[str]


def _role(headers: str, hints: str = "", unless: str = "") -> Role:
    return Role(_words(headers), _words(hints), _words(unless))


_SPANS = "hours, hrs, days, weeks, months, years, miles, mileage, km, kilometres, kilometers"
_SPANS += ", cycles, time, times, age, life, lifetime, lifetimes, distance, odometer"
_SPANS += ", runtime, uptime, duration"
GAP_HEADERS = _words(
    "tbf, gap, gap time, interarrival, interarrival time, inter arrival time, "
    "time between failures, time since last failure"
)

# In the order in which they claim columns. Dates go first: "failed" may be a date or a flag.
DATE_ROLES = {
    "cover_end": _role("warranty end, cover end", "expiry, expires, expiration, expired"),
    "cutoff": _role(
        "cutoff, cut off, data cut off, data cutoff, as of, last seen, observed until, "
        "end of observation, observation end, censored, censor, today",
        "cutoff, cut, extract, extracted, export, exported, snapshot, censoring",
    ),
    "retired": _role("retired, scrapped, written off", "retired, scrapped, scrap, disposal"),
    "sold": _role(
        "sold, sale, start, started, in service, warranty start",
        "sold, sale, sales, purchase, purchased, install, installed, installation, delivered, "
        "delivery, commissioned, commissioning, shipped, ship",
    ),
    "date": _role(
        "date, failed, failure, fail, event",
        "failed, failure, fail, claim, claimed, repair, repaired, returned, return, breakdown",
        "paid, closed",
    ),
}
ROLES = {
    "time_lower": _role(
        "time lower, lower, left, last inspection, previous inspection, interval start", "lower"
    ),
    "entry": _role(
        "entry, age at sale, age at purchase, start age, age at start, initial age",
        "entry, truncation, truncated",
        "id, no, number, type",
    ),
    "cost": _role("cost, costs, total cost, amount, claim amount", "cost, costs"),
    "time": _role(
        f"{_SPANS}, t, ttf, upper, time upper, right, stop, end, interval end, "
        + ", ".join(GAP_HEADERS),
        f"{_SPANS}, upper",
        "repair, labour, labor, down, warranty, per, start, sale, purchase, entry, lower",
    ),
    "event": _role(
        "event, status, failed, failure, censored, suspended, censor, cens, censoring, "
        "event type, is failed, is censored, right censored",
        "event, status, censor, censored, censoring, failed",
        "id, no, number, date, time, part",
    ),
    "count": _role(
        "count, counts, qty, quantity, frequency, freq, n, units, number of units, "
        "no of units, number in state",
        "count, qty, quantity, frequency",
        _SPANS + ", cycle",
    ),
    "mode": _role("mode, failure mode, cause, failure cause", "mode, cause"),
    "unit": _role(
        "unit, system, vin, serial, serial number, serial no, sn, s n, machine, asset, "
        "vehicle, engine, equipment, device, unit id, system id, machine id, asset id",
        "unit, system, vin, serial, machine, asset, vehicle, engine, equipment, device, id",
        f"{_SPANS}, claim, event, record, row, job, order, type, model, name, price, cost, "
        "customer, dealer, part, subset, group, batch, lot, count, qty, quantity, frequency",
    ),
}
# Headers under which 1 and 0 can be taken at face value.
ONE_IS_FAILURE = _words("event, status, failed, failure, is failed")
ONE_IS_RUNNING = _words(
    "censored, suspended, is censored, right censored, running, still running, survived, working"
)
YES, NO = _words("1, yes, y, true"), _words("0, no, n, false")

# In a log these may as well be said of the claim, the cover or the unit today.
STATES = _words(
    "active, in use, still in use, still working, still in service, operating, operational, "
    "in operation, surviving, survivor"
)
_NOT_FAILED = _words(
    "not failed, no failure, no failures, no fail, non failed, non-failed, non-failure, unfailed, "
    "did not fail, not yet failed, never failed, no fault"
)
EVENT_WORDS = {
    "failure": _words(
        "f, fail, failed, failure, repair, repaired, replacement, replaced, claim, breakdown, "
        "broken, dead, cm, corrective"
    ),
    "pm": _words("pm, visit, preventive, preventative, preventive maintenance"),
    "running": _words(
        "s, susp, suspended, suspension, c, censored, survived, right, right censored, end, "
        "running, still running, working, alive, ok, in service"
    )
    | STATES
    | _NOT_FAILED,
    "sold": _words("sold, sale, installed, start"),
}
MEANINGS = {word: meaning for meaning, known in EVENT_WORDS.items() for word in known}
# The words that may stand beside Count or Qty in the header of a count of units.
OF_UNITS = _words(
    "count, counts, qty, quantity, frequency, freq, n, number, no, of, in, state, unit, units, "
    "item, items, pcs, pieces, ea, each, total, sold, installed, shipped, group, sample"
)
# And those that show it to be of something else.
NOT_OF_UNITS = _words(
    "hz, khz, mhz, ghz, rpm, per, mains, supply, line, kg, l, litres, liters, oil, fuel, "
    "starts, start, page, cylinder, service, inspection, maintenance, pm, owner, owners"
)
# Headers of what several units share, or of remarks: values repeat there, but name no unit.
SHARED = _words(
    "type, model, make, maker, manufacturer, brand, supplier, vendor, customer, dealer, subset, "
    "group, batch, lot, site, location, region, country, city, branch, class, category, "
    "colour, color, size, grade, version, year, month, week, date, price, cost, amount, weight, "
    "temperature, temp, load, stress, voltage, speed, remark, remarks, note, notes, comment, "
    "comments, description, reason, symptom, fault, failure, action, technician, operator, "
    "status, claim, order, invoice, job, part, parts, component, count, qty, quantity, frequency, "
    f"warranty, shift, side, material, treatment, {_SPANS}"
)
_NOT_DATES = _words("start, end, stop, cost, price, amount, value, id, no, number, code, order")
MISSING = _words("n/a, na, #n/a, nan, nat, null, none, -")


def header_key(header: str) -> str:
    """The header without letter case, punctuation, or brackets: "Time_To_Fail (h)"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", plain(header)).casefold()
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


def cell_key(cell: str) -> str:
    return re.sub(r"(?<=\d)[.,]0+$", "", " ".join(plain(cell).casefold().split())).rstrip(".")


def may_be_amount(header: str) -> bool:
    """Whether bare numbers under this header are more likely ages, prices or labels than dates."""
    spoken = set(re.findall("[a-z]+", header.casefold()))
    return "date" not in spoken and bool(spoken & (ROLES["time"].hints | _NOT_DATES))


def says_how_many(header: str) -> bool:
    return re.match(r"number$|(number|no) of ", header_key(header)) is not None


def counts_units(header: str) -> bool:
    """Whether a header with Count or Qty in it names nothing but units, brackets included."""
    return {*header_key(header).split(), *bracketed(header).split()} <= OF_UNITS


def is_known(header: str) -> bool:
    keys = {amount_key(header), date_key(header)}
    return any(keys & role.headers for role in (*ROLES.values(), *DATE_ROLES.values()))
