"""Doubts about columns of numbers and dates that were not used, but could change the answer."""

import numpy as np

from simulator.records import headers, vocabulary
from simulator.records.columns import Columns, naming
from simulator.records.roles import dated_columns, sample_of
from simulator.records.sample import Sample
from simulator.records.used_columns import whole_costs
from simulator.records.vocabulary import ALL_ROLES
from simulator.support.arrays import Array
from simulator.tables import dates
from simulator.tables.doubts import Choice

# An entry age that is never more than this share of the age changes little.
_MATERIAL = 0.05
# Among rows that stand for several units, some stand for few.
_SMALL_COUNT = 20
_INSPECTING = {"inspected", "inspection", "checked", "check", "last", "previous", "good", "ok"}


def doubt_figures(found: Columns, sample: Sample, *, repaired: bool) -> None:
    dated = dated_columns(found)
    # Five digits are a day's number only where the log's own dates are written so.
    if "date" not in found or not _has_day_numbers(found, found.places["date"]):
        dated = [at for at in dated if not _has_day_numbers(found, at)]
    for at in found.unused():
        header = found.table.headers[at]
        if at in dated:
            choices = _as_dates(found, sample, at) if "date" in found else []
        elif (values := sample.numbers(at)) is not None and not _names_rows(header, values):
            choices = [
                *_as_spans(found, sample, header, values, repaired),
                *_as_counts(found, sample, header, values, repaired),
                *_as_costs(found, sample, at, values),
            ]
        else:
            continue
        if choices:
            problem = f"the {'dates' if at in dated else 'numbers'} under {header!r} are not used"
            found.doubt(at, problem, *choices, Choice("they do not matter", ignore=header))


def _has_day_numbers(found: Columns, at: int) -> bool:
    return any(map(dates.is_serial, sample_of(found.table.cells[at])))


def _holding(role: str, header: str) -> Choice:
    return naming(f"they are {ALL_ROLES[role].holds}", **{role: header})


def _names_rows(header: str, values: Array) -> bool:
    """Whether the numbers are only labels: by the header, or as they count up in steps."""
    if headers.words(header) & vocabulary.NAMING and not headers.says_how_many(header):
        return True
    steps = np.diff(values[~np.isnan(values)])
    return len(steps) > 1 and bool((steps == 1).all())


def _as_spans(
    found: Columns, sample: Sample, header: str, values: Array, repaired: bool
) -> list[Choice]:
    """Numbers always below the age may be an entry age, or a lower bound."""
    spoken, known = headers.words(header), ~np.isnan(values)
    is_span = bool(spoken & vocabulary.SPANS or headers.measure_in(header))
    if sample.sold is not None:
        return _beside_dates(found, sample, header, values) if is_span else []
    is_other = spoken & vocabulary.NOT_AGES or headers.is_money(header)
    if is_other or (not is_span and (headers.is_understood(header) or _has_start(found))):
        return []
    starts, ages = values[known], sample.when[known]
    if (starts > ages).any() or (starts == ages).all() or not (starts > _MATERIAL * ages).any():
        return []
    roles = ["entry", "time_lower"]
    if repaired:
        roles = ["entry"] if sample.is_steady(values) else []
    elif spoken & _INSPECTING or (values == sample.when)[sample.running].any():
        roles.reverse()
    return [_holding(role, header) for role in roles if found.is_open(role)]


def _has_start(found: Columns) -> bool:
    return "entry" in found or "time_lower" in found


def _beside_dates(found: Columns, sample: Sample, header: str, values: Array) -> list[Choice]:
    """In a log, a span that each unit has once may be its age at the sale, or its cover."""
    spoken, unit = headers.words(header), headers.measure_in(header)
    is_calendar = unit in ("day", "week", "month", "year") or (not unit and "age" in spoken)
    if not is_calendar or not sample.is_steady(values) or np.isnan(values[sample.running]).any():
        return []
    if spoken & {"warranty", "cover", "term", "contract", "garantie"}:
        is_open = found.is_open("cover") and "cover_end" not in found
        is_needed = not found.options.cover or np.nanmin(values) < np.nanmax(values)
        return [_holding("cover", header)] if is_open and is_needed else []
    is_other = spoken & vocabulary.NOT_AGES or (np.nan_to_num(values) > 1900).all()
    is_open = found.is_open("entry") and not headers.describes(header) and "service" not in spoken
    return [_holding("entry", header)] if is_open and not is_other else []


def _as_counts(
    found: Columns, sample: Sample, header: str, values: Array, repaired: bool
) -> list[Choice]:
    """Whole numbers in every row may say how many units it stands for."""
    is_other = headers.is_understood(header) and not headers.words(header) <= vocabulary.OF_UNITS
    if is_other or headers.measure_in(header) or not found.is_open("count"):
        return []
    counts = values[sample.failed] if repaired else values
    if not (counts % 1 == 0).all() or counts.min() < 0 or counts.max() <= 1:
        return []
    if "unit" in found:
        # A named unit is one, but its row may hold several failures.
        may_count = repaired and "time" in found and np.median(counts) == 1
        return [naming("they count each row's failures", count=header)] if may_count else []
    is_periods = "event" not in found and (np.diff(sample.when) > 0).all() and len(counts) > 2
    if is_periods and (np.diff(counts) < 0).all():
        return [naming("this is a life table", at_risk=header, failures="HEADER")]
    return [_holding("count", header)] if counts.min() <= _SMALL_COUNT else []


def _as_costs(found: Columns, sample: Sample, at: int, values: Array) -> list[Choice]:
    """Amounts that only failures have may be their cost, or a part of it."""
    header = found.table.headers[at]
    paid = np.nan_to_num(values)
    if "cost" in found.given or paid[sample.running].any() or not paid[sample.failed].any():
        return []
    if sample.costs is None:
        is_unknown = not (headers.is_understood(header) or headers.measure_in(header))
        is_unknown = is_unknown and sample.running.any() and paid.max() > _SMALL_COUNT
        return [_holding("cost", header)] if headers.is_money(header) or is_unknown else []
    is_doubted = any(each.column == found.header("cost") for each in found.table.doubts)
    costs = np.nan_to_num(sample.costs)
    if is_doubted or not headers.is_money(header) or (paid == costs)[sample.failed].all():
        return []
    if headers.words(header) & {"paid", "net", "approved", "payout"}:
        return [_holding("cost", header)]
    if not (paid > costs).any():
        return []
    names = found.table.headers
    return whole_costs(found, sample, [k for k in found.unused() if headers.is_money(names[k])])


def _as_dates(found: Columns, sample: Sample, at: int) -> list[Choice]:
    """A further date may be a second failure, or may begin or end a unit's service."""
    assert sample.sold is not None
    header, days = found.table.headers[at], sample.days(at)
    spoken, known = headers.words(header), ~np.isnan(days)
    is_second = bool(spoken & {"2", "3", "4", "2nd", "3rd", "second", "third", "next"})
    is_paperwork = spoken & vocabulary.PAPERWORK and not is_second
    is_visit = spoken & {"last", "next"} and spoken & {"service", "serviced", "inspection"}
    if is_paperwork or is_visit or not (days > sample.sold).any():
        return []
    of_failures = not known[sample.running].any()
    is_steady, is_later = sample.is_steady(days), not (days < sample.when).any()
    fits = {
        "retired": is_steady and is_later,
        "cover_end": is_steady and known.all() and not found.options.cover,
        "cutoff": is_steady and is_later and known.all(),
    }
    ends = [_holding(role, header) for role in fits if fits[role] and found.is_open(role)]
    choices = []
    if of_failures and not known[sample.failed].all() and is_later and "event" not in found:
        both = f"{found.header('date')}+{header}"
        both = "+".join([both, *(found.table.headers[k] for k in found.more.get("date", ()))])
        choices.append(naming("they are further failures", date=both))
    elif of_failures and "date" not in found.given and (days != sample.when)[known].any():
        choices.append(_holding("date", header))
    if known.all() and is_steady and not (days > sample.when).any() and "sold" not in found.given:
        choices.append(_holding("sold", header))
    # Beside every failure and no running unit, a later date belongs to the claim.
    return choices if of_failures and known[sample.failed].all() else [*choices, *ends]
