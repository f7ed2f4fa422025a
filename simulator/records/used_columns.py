"""Doubts about the columns that were taken: for a word of the header, or for their values."""

import numpy as np

from simulator.records import headers, vocabulary
from simulator.records.columns import Columns, naming
from simulator.records.roles import dated_columns
from simulator.records.sample import Sample
from simulator.records.vocabulary import ALL_ROLES, DATE_ROLES
from simulator.support.formatting import capitalised, listed
from simulator.tables.doubts import Choice, advice

# Without one of these there is no fit.
_NEEDED = ("time", "sold", "date", "at_risk", "failures")
_RIVALS = 3
_LONG_JOB = 50


def doubt_headers(found: Columns, sample: Sample | None, idle: set[str]) -> None:
    """`idle` are the roles that change nothing in this fit."""
    for role, at in list(found.places.items()):
        # Events are read by their values, and counts are taken only when they are sure.
        if role in {*found.given, *idle, "event", "count", "returns"} or at not in found.why:
            continue
        header, spec = found.table.headers[at], ALL_ROLES[role]
        strange = headers.strange_words(role, header) if "by its header" in found.why[at] else []
        if role in ("time", "cost"):
            # As "Labour" over "Hours" and "Cost" does.
            group = headers.words(found.table.asides.get(at, "")) - spec.harmless - spec.hints
            strange += sorted(group & (vocabulary.NOT_AGES | vocabulary.MONEY))
        if not strange:
            continue
        choices = [naming("that is right", **{role: header})]
        if sample:
            likelier, others = _rivals(found, sample, role, set(strange))
            choices = [*likelier, *choices, *others]
        if role not in _NEEDED:
            choices.append(naming("no column holds that", **{role: None}))
        unknown = listed(map(repr, strange))
        problem = f"{header!r} was taken for {spec.holds}, but {unknown} may change its meaning"
        found.doubt(at, problem, *choices)


def _rivals(
    found: Columns, sample: Sample, role: str, strange: set[str]
) -> tuple[list[Choice], list[Choice]]:
    """The other readings of a role: those likelier than the one taken, and the rest."""
    names, dated = found.table.headers, dated_columns(found)
    if role in DATE_ROLES:
        others = [at for at in found.unused() if at in dated]
    elif role in ("time", "cost"):
        others = [at for at in found.unused() if at not in dated and sample.numbers(at) is not None]
        others = [at for at in others if not headers.other_meaning(names[at])]
    else:
        return [], []
    likelier = []
    if role == "cost":
        others = [at for at in others if headers.is_money(names[at])]
        likelier = whole_costs(found, sample, others)
        others = [] if likelier else others
    elif role == "time" and strange & {"between", "since"}:
        gaps = Choice("they are gaps between events", gaps=True, columns={role: found.header(role)})
        likelier = [gaps] if len(set(sample.unit.tolist())) < len(sample.unit) else []
    return likelier, [
        naming(f"{names[k]!r} holds it", **{role: names[k]}) for k in others[:_RIVALS]
    ]


def whole_costs(found: Columns, sample: Sample, others: list[int]) -> list[Choice]:
    """How the cost that was taken and other columns of money may make up the whole."""
    names = found.table.headers
    amounts = {at: sample.numbers(at) for at in [found.places["cost"], *others]}
    values = {at: np.nan_to_num(x)[sample.failed] for at, x in amounts.items() if x is not None}
    if len(values) < 2:
        return []
    largest, total = max(values, key=lambda at: values[at].sum()), sum(values.values())
    is_whole = len(values) > 2 and np.allclose(total, 2 * values[largest], rtol=0.01)
    alone = [naming(f"{names[largest]!r} is the whole", cost=names[largest])]
    if is_whole or "total" in headers.words(names[largest]):
        return alone if largest in others else []
    added = naming("they add up to it", cost="+".join(names[at] for at in values))
    return [added, *alone] if largest in others else [added]


def doubt_values(found: Columns, sample: Sample, *, repaired: bool) -> None:
    if "count" in found and "count" not in found.given:
        _doubt_count(found, sample, repaired)
    if "time" in found and "time" not in found.given:
        _doubt_ages(found, sample)
    if "time" in found and repaired:
        _doubt_order(found, sample)
    if "time" in found and "unit" in found and "unit" not in found.given:
        _doubt_units(found, sample)
    if "cutoff" in found and "cutoff" not in found.given:
        _doubt_cutoff(found, sample)


def _doubt_cutoff(found: Columns, sample: Sample) -> None:
    """A day that only claims have is the claim's own, and ends no unit's watch."""
    at, header = found.places["cutoff"], found.header("cutoff")
    days = sample.days(at)
    is_one = len(set(days[~np.isnan(days)])) < 2
    spares_running = sample.running.any() and np.isnan(days[sample.running]).all()
    if not is_one and (spares_running or not sample.is_steady(days)):
        problem = f"{header!r} was taken for {DATE_ROLES['cutoff'].holds}, but goes with the claims"
        choices = naming("it is not that", cutoff=None), naming("it is", cutoff=header)
        found.doubt(at, problem, *choices)


def _doubt_count(found: Columns, sample: Sample, repaired: bool) -> None:
    """A quantity beside a serial number or a part is likelier of parts than of units."""
    at, header = found.places["count"], found.header("count")
    counts = sample.numbers(at)
    if counts is None or (counts[sample.running] > 1).any() or not (counts > 1).any():
        return
    is_quantity = bool(headers.words(header) & {"qty", "quantity"})
    has_parts = any(headers.words(name) & {"part", "parts"} for name in found.table.headers)
    has_serials = "unit" in found and not repaired and headers.words(found.header("unit")) != {"id"}
    if has_serials or (is_quantity and (has_parts or "unit" in found)):
        what = "failures" if repaired else "units"
        found.doubt(
            at,
            f"{header!r} was taken for the number of {what} in each row, but it may count parts",
            naming("it does, or anything else", count=None),
            naming(f"it counts {what}", count=header),
        )


def _doubt_ages(found: Columns, sample: Sample) -> None:
    at, header = found.places["time"], found.header("time")
    right = naming("it does hold the ages", time=header)
    others = [found.table.headers[k] for k in found.unused() if sample.numbers(k) is not None]
    rivals = [naming(f"{name!r} holds them", time=name) for name in others[:_RIVALS]]
    dated = [found.table.headers[k] for k in dated_columns(found) if k in found.unused()]
    if sample.running.any() and not sample.when[sample.running].any():
        problem = f"{header!r} was taken for the ages, but it is 0 for every running unit"
        found.doubt(at, problem, *rivals, right)
    elif dated and "event" not in found and not sample.running.any():
        choices = [
            Choice(f"{name!r} lists the sales", sales_sheet=name) for name in found.table.sheets
        ]
        choices += [right, Choice("the sales are in another file", sales="TABLE")]
        if len(dated) > 1:
            choices[-1] = naming("ages follow from two dates", sold="HEADER", date="HEADER")
        problem = (
            f"{header!r} was taken for the ages, but in a list of failures dated by {dated[0]!r} "
            "it may be the time that each repair took"
        )
        found.doubt(at, problem, *choices)
    elif _may_be_labour(found, sample):
        problem = f"{header!r} was taken for the ages, but so few hours may be those of each repair"
        found.doubt(at, problem, right, *rivals)


def _may_be_labour(found: Columns, sample: Sample) -> bool:
    """Whether the ages are a working day or two, beside costs or far larger unknown readings."""
    if headers.measure_in(found.header("time")) != "hour" or np.nanmax(sample.when) > _LONG_JOB:
        return False
    unknown = [at for at in found.unused() if not headers.is_understood(found.table.headers[at])]
    readings = (sample.numbers(at) for at in unknown)
    is_dwarfed = any(x is not None and (x > 10 * sample.when).all() for x in readings)
    return is_dwarfed or ("cost" in found and not sample.running.any())


def _doubt_order(found: Columns, sample: Sample) -> None:
    """Times that go up and down within units may be gaps, or the lives of separate units."""
    order = np.argsort(sample.unit[sample.failed], kind="stable")
    unit, time = sample.unit[sample.failed][order], sample.when[sample.failed][order]
    steps = np.diff(time)[np.diff(unit) == 0]
    if sample.running.any() or not ((steps < 0).any() and (steps > 0).any()):
        return
    choices = [Choice("they are times between failures", gaps=True)]
    if "unit" in found:
        choices.append(naming("each row is a life of its own", unit=None))
    problem = "a unit's times are not in order. They were read as its ages, and sorted"
    if "time" in found.given:
        found.notes.append(f"{capitalised(problem)}. {advice(*choices)}.")
    else:
        right = naming("they are ages", time=found.header("time"))
        found.doubt(found.places["time"], problem, *choices, right)


def _doubt_units(found: Columns, sample: Sample) -> None:
    """An Engine or a Machine that many rows share, with no end to its history, may be a type."""
    header = found.header("unit")
    is_vague = headers.words(header) <= vocabulary.MACHINES - {"unit"}
    if not is_vague or sample.running.any() or len(set(sample.unit.tolist())) == len(sample.unit):
        return
    names = found.table.headers
    labels = [
        names[at]
        for at in found.unused()
        if sample.is_label(at)
        and not (headers.remarks(names[at]) or headers.numbers_claims(names[at]))
        and at not in dated_columns(found)
    ]
    choices = [naming(f"{name!r} names the units", unit=name) for name in labels[:_RIVALS]]
    found.doubt(
        found.places["unit"],
        f"rows with one {header!r} were read as one unit's repairs, but it may be a type",
        *choices or [naming("each row is a unit of its own", unit=None)],
        naming("it names single units", unit=header),
    )
