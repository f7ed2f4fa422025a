"""From a file or a data frame to arrays that can be fitted, or a refusal that names the row."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simulator.records.ages import read_ages
from simulator.records.charts import read_chart
from simulator.records.claims import doubt_lines
from simulator.records.columns import Columns
from simulator.records.costs import Costs, failure_costs, read_costs
from simulator.records.doubtful_events import doubt_events
from simulator.records.events import END, FAILURE, SOLD, VISIT
from simulator.records.groups import read_covariate, read_groups
from simulator.records.histories import histories, repeated, without_ties
from simulator.records.life_tables import read_life_table
from simulator.records.logs import read_log
from simulator.records.measures import plural_unit, refuse_mixed_ages
from simulator.records.opening import open_records
from simulator.records.options import RecordOptions, refuse_unused
from simulator.records.records import AllBut, Layout, Records, as_running, keep_mode, modes_of
from simulator.records.sample import Sample
from simulator.records.unused_figures import doubt_figures
from simulator.records.unused_words import doubt_words
from simulator.records.used_columns import doubt_headers, doubt_values
from simulator.records.vocabulary import LIFE_TABLE_ROLES
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.tables import ColumnUse, Doubt, LeftOut
from simulator.tables.doubts import NOT_USED, some


@dataclass(frozen=True, eq=False)
class Running:
    """`number` units are in service at each `age`, and their failures count for `ahead` longer."""

    age: Array
    number: Array
    ahead: Array
    # The place of each among the dataset's records, and its row of the table.
    record: Array
    place: Array


@dataclass(frozen=True, eq=False)
class Dataset:
    source: str
    # Repair histories are in order of unit and time, and each unit's last record is its end.
    records: Records
    repaired: bool
    # Why the histories suit no rule but minimal repair, if so.
    minimal_only: str
    running: Running
    units: int
    failures: int
    costs: Costs
    # How many failures each mode has, whichever is fitted.
    modes: dict[str, int]
    # By header, a value for each row of the table.
    covariates: dict[str, Array]
    time_label: str
    # The unit that ages were worked out in from dates, and any that they are known to be in.
    time_unit: str | None
    age_unit: str
    doubts: tuple[Doubt, ...]
    columns: tuple[ColumnUse, ...]
    left_out: tuple[LeftOut, ...]
    reading: tuple[str, ...]
    notes: tuple[str, ...]
    # The same records, divided by the values of a column.
    groups: dict[str, "Dataset"] = field(default_factory=dict)


def read_dataset(
    data: Any,
    options: RecordOptions,
    *,
    repair: str | None,
    mode: str | AllBut | None,
    fewest_failures: int,
    by: str | None = None,
    covariates: Sequence[str] = (),
    cover_has_another_use: bool = False,
) -> Dataset:
    """`fewest_failures` is how many the law needs: 0, 1 or 2."""
    # No other role is to be guessed for these.
    options = replace(options, ignore=(*options.ignore, *filter(None, [by]), *covariates))
    found = open_records(data, options)
    layout = _read_layout(found, repair, cover_has_another_use)
    records, table = layout.records.take(layout.records.number > 0), found.table
    others = keep_mode(found, records, mode)
    counted = as_running(records, others)
    _check_failures(found, counted, fewest_failures)
    costs = read_costs(found, layout.rows) if layout.rows else None

    def costs_of(paid: Records) -> Costs:
        if layout.rows is None or costs is None:
            return Costs()
        return failure_costs(found, paid, layout.rows, costs)

    paid = costs_of(counted)
    _raise_doubts(found, layout, mode)
    groups = {} if by is None else read_groups(found, layout.rows, by)
    roles = (f"covariate {k}" if covariates[1:] else "covariate" for k in itertools.count(1))
    values = dict(
        read_covariate(found, layout.rows, *x) for x in zip(covariates, roles, strict=False)
    )
    events, minimal_only = records, ""
    if layout.repaired:
        units = int(np.count_nonzero(np.bincount(records.unit)))
        records, minimal_only = _histories(found, records, others, repair, units)
    else:
        options.refuse("repair histories", "gaps", "merge_ties")
        records, units = counted, int(counted.number.sum())
    _check_ages(found, records)
    failures = int(records.number[records.kind == FAILURE].sum())
    _say_columns(found)
    found.say(
        f"{'repair histories' if layout.repaired else 'lifetimes'} from {len(table):,} rows: "
        f"units {units:,}, failures {failures:,}, oldest age {records.time.max():.6g}"
    )
    whole = Dataset(
        source=table.source,
        records=records,
        repaired=layout.repaired,
        minimal_only=minimal_only,
        running=_running(layout, records, others),
        units=units,
        failures=failures,
        costs=paid,
        modes=modes_of(found, events),
        covariates=values,
        time_label=layout.time_label,
        time_unit=layout.time_unit,
        age_unit=plural_unit(found, layout.time_unit),
        doubts=tuple(table.doubts),
        columns=found.account(),
        left_out=tuple(table.left_out),
        reading=tuple(table.reading),
        notes=tuple(found.notes),
    )

    def part(rows: Array) -> Dataset:
        own, seen = records.take(rows[records.place]), events.take(rows[events.place])
        return replace(
            whole,
            records=own,
            running=_running(layout, own, others[rows[events.place]]),
            units=len(np.unique(seen.unit)) if layout.repaired else int(own.number.sum()),
            failures=int(own.number[own.kind == FAILURE].sum()),
            costs=costs_of(counted.take(rows[counted.place])),
            notes=(),
        )

    return replace(whole, groups={label: part(rows) for label, rows in groups.items()})


def _read_layout(found: Columns, repair: str | None, cover_has_another_use: bool) -> Layout:
    options = found.options
    if "time" in found:
        log = ["cutoff", "time_unit", "dates", "since", *["cover"] * (not cover_has_another_use)]
        options.refuse("a log with dates, and this table has ages", *log)
        refuse_mixed_ages(found)
    else:
        options.refuse("a table of ages, and this one has dates", "gaps")
    if "returns" in found or found.places.keys() & LIFE_TABLE_ROLES:
        refuse_unused("records that name each failure's unit", repair=repair)
        return read_chart(found) if "returns" in found else read_life_table(found)
    return (read_ages if "time" in found else read_log)(found, repaired=bool(repair))


def _raise_doubts(found: Columns, layout: Layout, mode: str | AllBut | None) -> None:
    rows = layout.rows
    if rows is None:
        doubt_headers(found, None, set())
        return
    sample, idle = Sample(found, rows), set()
    if mode is None and ("event" in found or "date" in found):
        idle.add("mode")
    if rows.unit.max() + 1 == len(rows.unit):
        idle.add("unit")
    doubt_headers(found, sample, idle)
    doubt_values(found, sample, repaired=layout.repaired)
    doubt_lines(found, rows)
    doubt_words(found, rows, sample)
    doubt_figures(found, sample, repaired=layout.repaired)
    doubt_events(found, rows, sample)


def _running(layout: Layout, records: Records, others: Array) -> Running:
    """`others` marks the lifetimes that ended in a failure of a mode which is not fitted."""
    live = np.flatnonzero(records.kind == END)
    if not layout.repaired:
        live = live[~others[live]]
    elif layout.rows:
        # Of a unit that was watched in several windows, the last.
        _, last = np.unique(layout.rows.unit[records.place[live[::-1]]], return_index=True)
        live = np.sort(live[::-1][last])
    place = records.place[live]
    ahead = np.full(len(live), np.inf) if layout.ahead is None else layout.ahead[place]
    return Running(records.time[live], records.number[live], ahead, live, place)


def _histories(
    found: Columns, records: Records, others: Array, repair: str | None, units: int
) -> tuple[Records, str]:
    """The histories, and why they suit only minimal repair, if so."""
    history = histories(found, records, others)
    if found.options.merge_ties:
        found.say("a unit's failures at one time count as one, and their costs are added")
        history = without_ties(history)
    windows = int(history.unit[-1]) + 1
    if windows == units:
        return history, _check_ties(found, history, repair)
    found.say(f"units were watched in {windows:,} windows, and the time between them is left out")
    why = "what happened between a unit's windows is unknown, and so is its virtual age"
    if (history.kind == VISIT).any():
        raise InputError(
            f"{found.table.source}: {why}. Give the visits {option('codes', {'VALUE': 'ignore'})}"
        )
    if repair not in (None, "minimal"):
        raise InputError(f"{found.table.source}: {why}. Give {option('repair', 'minimal')}")
    if repair is None:
        found.notes.append(f"Only minimal repair was fitted: {why}.")
    return history, "" if repair else "the time between windows was not watched"


def _check_ties(found: Columns, history: Records, repair: str | None) -> str:
    tied = repeated(history) | (history.number > 1)
    if repair == "minimal" or not tied.any():
        return ""
    why = (
        "this failure is tied with another of its unit, which makes the Kijima likelihood "
        f"unbounded as age_kept goes to 0, so it has no optimum. Give {option('merge_ties', True)} "
        "to count such failures as one"
    )
    if repair:
        found.refuse(tied, None, f"{why}, or {option('repair', 'minimal')}", history.place)
    row = found.table.rows[history.place[tied].min()]
    found.notes.append(f"Only minimal repair was fitted. Row {row}: {why}.")
    return "tied failures make its likelihood unbounded"


def _check_failures(found: Columns, records: Records, fewest: int) -> None:
    failed = records.kind == FAILURE
    failures = records.number[failed].sum()
    if failures == 0 and fewest:
        first, last = found.table.rows[[0, -1]]
        raise InputError(
            f"{found.table.source}: there are no failures in rows {first} to {last}, so no law "
            "can be fitted. If the events were misread, give "
            + option("codes", {"VALUE": "failure"})
        )
    if failures == 1 and fewest > 1:
        why = "this is the only failure, and a single one cannot show how failures change with age."
        known = option("fix", {"shape": "VALUE"})
        constant = f"{option('law', 'exponential')} fits a constant rate, and {known} a known shape"
        found.refuse(failed, None, f"{why} {constant}", records.place)


def _check_ages(found: Columns, records: Records) -> None:
    why = "which needs a repair history or dates"
    found.refuse(records.kind == SOLD, "event", why, records.place)
    found.refuse(
        (records.kind == FAILURE) & (records.time == 0),
        "time",
        "and no law of lifetimes has failures at age 0. Remove units that were dead on arrival, "
        "or give the age by which they had failed",
        records.place,
    )
    if not (records.time > records.entry).any():
        raise InputError(f"{found.table.source}: no unit was watched for any time after its entry")


def _say_columns(found: Columns) -> None:
    uses = found.account()
    used = [
        f"{use.role} is {use.column!r}" for use in uses if use.role not in (NOT_USED, "returns")
    ]
    found.say(f"columns: {', '.join(used)}")
    if unused := [repr(use.column) for use in uses if use.role == NOT_USED]:
        found.say(f"columns not used: {some(unused)}")
