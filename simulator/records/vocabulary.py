"""The words that people put over columns and in them."""

from dataclasses import dataclass


def _words(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.split(",") if word.strip())


@dataclass(frozen=True)
class Role:
    """How a column comes to have a role. Its header is understood if it has no other words."""

    # What the column holds, as a message says it.
    holds: str
    headers: frozenset[str]
    # Failing those, a header that holds one of these words and none of the next.
    hints: frozenset[str]
    unless: frozenset[str]
    # The words that change nothing beside a hint.
    harmless: frozenset[str]
    # The headers that are taken when nothing else is.
    last_resort: frozenset[str]


def _role(
    holds: str, headers: str, hints: str = "", unless: str = "", harmless: str = "", last: str = ""
) -> Role:
    return Role(holds, *map(_words, (headers, hints, unless, harmless, last)))


_SPANS = "hours, hrs, days, weeks, months, years, miles, mileage, km, kilometres, kilometers"
_SPANS += ", cycles, time, times, age, life, lifetime, lifetimes, distance, odometer"
_SPANS += ", runtime, uptime, duration"
# Spans of time that are no unit's age.
_NOT_AGES = "repair, labour, labor, down, downtime, outage, idle, travel, waiting, response, lead"
_NOT_AGES += ", delay, billed, mttr, ttr, remaining, warranty, per"
_NOT_COSTS = "center, centre, centers, centres, code, type, category, account, id, no, number"
_NOT_COSTS += ", purchase, acquisition, rate"
_NAMING = "id, no, nr, num, number, code, tag, ref, reference"
_MACHINES = "unit, system, machine, asset, vehicle, engine, equipment, device, product, item, pump"
_MACHINES += ", truck, car, bus, motor, compressor, turbine, chassis, specimen, sample"
_DAYS = (
    "date, dt, day, time, month, on, original, actual, dd, mm, yy, yyyy, utc, data, " + _MACHINES
)

SPANS, NOT_AGES, NAMING, MACHINES = map(_words, (_SPANS, _NOT_AGES, _NAMING, _MACHINES))
FILLERS = _words("the, of, at, in, to, or")
GAP_HEADERS = _words(
    "tbf, gap, gap time, interarrival, interarrival time, inter arrival time, "
    "time between failures, time since last failure"
)

# In the order in which they claim columns. Dates go first: "failed" may be a date or a flag.
DATE_ROLES = {
    "cover_end": _role(
        "the end of each unit's cover",
        "warranty end, cover end",
        "expiry, expires, expiration, expired",
        harmless=f"{_DAYS}, warranty, cover, contract",
    ),
    "cutoff": _role(
        "the day until which each unit was watched",
        "cutoff, cut off, data cut off, data cutoff, as of, last seen, observed until, "
        "end of observation, observation end, censored, censor, today",
        "cutoff, cut, extract, extracted, export, exported, snapshot, censoring",
        harmless=f"{_DAYS}, off, end, stop",
    ),
    "retired": _role(
        "the day that each unit left service",
        "retired, scrapped, written off",
        "retired, scrapped, scrap, disposal",
        harmless=_DAYS,
    ),
    "sold": _role(
        "the start of each unit's service",
        "sold, sale, start, started, in service, warranty start",
        "sold, sale, sales, purchase, purchased, install, installed, installation, delivered, "
        "delivery, commissioned, commissioning, shipped, ship",
        harmless=f"{_DAYS}, retail, customer",
    ),
    "date": _role(
        "the day of each failure",
        "date, failed, failure, fail, event",
        "failed, failure, fail, claim, claimed, repair, repaired, returned, return, breakdown",
        "paid, closed",
        f"{_DAYS}, warranty, reported, end, stop",
    ),
}
ROLES = {
    "time_lower": _role(
        "the age after which each failure came",
        "time lower, lower, left, last inspection, previous inspection, interval start",
        "lower",
        harmless=f"{_SPANS}, bound, limit, interval, endpoint",
    ),
    "entry": _role(
        "the age at which observation began",
        "entry, age at sale, age at purchase, start age, age at start, initial age",
        "entry, truncation, truncated",
        "id, no, number, type",
        f"{_SPANS}, left",
    ),
    "cost": _role(
        "the whole cost of each failure",
        "cost, costs, total cost, amount, claim amount",
        "cost, costs",
        _NOT_COSTS,
        "total, repair, claim, warranty, failure, event, job, net, gross, paid, amount, actual, "
        "invoice, invoiced, overall, replacement",
    ),
    "time": _role(
        "each unit's age",
        f"{_SPANS}, t, ttf, upper, time upper, right, stop, end, interval end, "
        + ", ".join(GAP_HEADERS),
        f"{_SPANS}, upper",
        f"{_NOT_AGES}, start, sale, purchase, entry, lower",
        f"{_MACHINES}, failure, fail, failed, event, removal, suspension, censoring, survival, "
        "operating, operation, operated, running, run, use, used, usage, total, cumulative, "
        "accumulated, elapsed, observed, current, calendar, meter, reading, state, end, test, "
        "flight, driven, bound, limit, interval, endpoint, thousand, thousands, 1000, k, x",
        "meter, meter reading, hour meter, hourmeter, smu, kilocycles",
    ),
    "event": _role(
        "what happened",
        "event, status, failed, failure, censored, suspended, censor, cens, censoring, "
        "event type, is failed, is censored, right censored",
        "event, status, censor, censored, censoring, failed",
        "id, no, number, date, time, part",
    ),
    "count": _role(
        "how many units each row stands for",
        "count, counts, qty, quantity, frequency, freq, n, units, number of units, "
        "no of units, number in state",
        "count, qty, quantity, frequency",
        _SPANS + ", cycle",
    ),
    "mode": _role(
        "the mode of each failure",
        "mode, failure mode, cause, failure cause",
        "mode, cause",
        harmless="failure, fault, root, code, main, primary",
    ),
    "unit": _role(
        "the name of each row's unit",
        "unit, system, vin, serial, serial number, serial no, sn, s n, machine, asset, "
        "vehicle, engine, equipment, device, unit id, system id, machine id, asset id",
        "unit, system, vin, serial, machine, asset, vehicle, engine, equipment, device, id",
        f"{_SPANS}, claim, event, record, row, job, order, type, model, name, price, cost, "
        "customer, dealer, part, subset, group, batch, lot, count, qty, quantity, frequency",
        f"{_NAMING}, {_MACHINES}, identifier, fleet",
    ),
    # No header gives these by itself.
    "claim": _role("the number of each row's claim", ""),
    "cover": _role("the length of each unit's cover", ""),
}
LIFE_TABLE_ROLES = {
    "at_risk": _role(
        "the units at risk when each period begins",
        "at risk, n risk, exposed, entering, number entering, units exposed",
        "risk",
        harmless="number, no, n, units, start, set, population",
    ),
    "failures": _role(
        "the failures within each period",
        "failures, failed, claims, returns, deaths, events, n event",
        "failures, failed, failing, claims, returns, returned",
        "cumulative, cum, rate, cost, share, percent",
        "number, no, n, units, period, interval, count",
    ),
}
ALL_ROLES = ROLES | DATE_ROLES | LIFE_TABLE_ROLES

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
    "found": _words("found, left, left censored"),
    "interval": _words("interval, interval censored"),
}
MEANINGS = {word: meaning for meaning, known in EVENT_WORDS.items() for word in known}
INSPECTED = EVENT_WORDS["found"] | EVENT_WORDS["interval"]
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

# Words in the headers of columns that have no role, by what such a column is about.
# Who, where and what: their values repeat, but choose no rows.
DESCRIBING = _words(
    "model, make, maker, manufacturer, brand, supplier, vendor, customer, dealer, subset, group, "
    "batch, lot, site, location, region, country, city, branch, colour, color, size, grade, "
    "version, technician, operator, part, parts, component, shift, side, material, treatment"
)
ALSO_DESCRIBING = _words(
    "name, owner, client, plant, base, depot, fleet, workshop, department, area, territory, "
    "postcode, zip, series, variant, family, fuel, mechanic, engineer, user, driver, position, "
    "currency, center, centre, account, application, industry, environment, climate, channel, "
    "rig, bench, sex, gender, design"
)
MEASURED = _words(
    "year, month, week, price, weight, temperature, temp, load, stress, voltage, speed"
)
ALSO_MEASURED = _words(
    "celsius, kelvin, fahrenheit, volts, humidity, pressure, power, capacity, kw, hp, kg, hz, rpm, "
    "rate, rating, score, percent, rank, index, row, line, latitude, longitude, diameter, "
    "thickness, width, height, length, mass"
)
REMARKS = _words(
    "remark, remarks, note, notes, comment, comments, description, reason, symptom, fault, failure"
)
ALSO_REMARKS = _words("complaint, problem, defect, cause, text, details, priority, severity")
DECIDING = _words(
    "status, decision, verdict, outcome, result, disposition, approved, approval, accepted, "
    "rejected, denied, valid, cancelled, canceled, void, duplicate, covered, planned, scheduled"
)
MONEY = _words(
    "cost, costs, amount, total, charge, charges, fee, paid, invoice, invoiced, labour, labor, "
    "parts, materials, freight, expense, expenses, payout, spend"
)
CLAIMS = _words("claim, order, invoice, job, wo, ro, rma, ticket, case, notification")
PAPERWORK = _words(
    "paid, payment, closed, close, completed, invoice, invoiced, approved, approval, created, "
    "entered, updated, modified, submitted, received, reported, processed, posted, posting, "
    "printed, settled, opened, claim, repair, repaired, built, build, manufactured, production"
)
# Headers of what several units share, or of remarks: values repeat there, but name no unit.
SHARED = DESCRIBING | MEASURED | REMARKS | SPANS
SHARED |= _words(
    "type, class, category, date, cost, amount, action, status, claim, order, invoice, job, count, "
    "qty, quantity, frequency, warranty"
)
NOT_DATES = _words("start, end, stop, cost, price, amount, value, id, no, number, code, order")
