"""From a file or a data frame to arrays that can be fitted, or a refusal that names the row."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simulator.records.ages import read_ages
from simulator.records.asking import asking_once, with_given
from simulator.records.charts import read_chart
from simulator.records.claims import doubt_lines
from simulator.records.columns import Columns
from simulator.records.costs import Costs, failure_costs, read_costs
from simulator.records.events import END, FAILURE, SOLD, VISIT
from simulator.records.filtering import one_date_a_row
from simulator.records.groups import read_covariate, read_groups
from simulator.records.histories import histories, repeated, without_ties
from simulator.records.life_tables import read_life_table
from simulator.records.logs import read_log
from simulator.records.opening import Opener
from simulator.records.proposal import Purpose
from simulator.records.records import (
    AllBut,
    Observations,
    Records,
    as_running,
    keep_mode,
    modes_of,
    renews_other_part,
)
from simulator.records.sales import joined
from simulator.records.spans import plural_unit, refuse_mixed_ages
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.formatting import figure
from simulator.support.options import option
from simulator.tables import ColumnUse, Doubt, LeftOut, TableOptions
from simulator.tables.cells import cell_key
from simulator.tables.doubts import NOT_USED, Choice, some
from simulator.tables.options import refuse_unused

_UNUSABLE = {
    **dict.fromkeys(("reported", "paid_on"), "a fit takes each failure to be logged at once"),
    **dict.fromkeys(
        ("deductible", "claim_limit", "total_limit"), "a fit takes costs for whole bills"
    ),
    **dict.fromkeys(("meter", "meter_at_sale", "usage_limit"), "ages go by the dates"),
    "restored": "a fit takes repairs to need no time",
    "contract_price": "a fit has no use for prices",
}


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


class DatasetReader:
    """Reads the same records for each question that is asked of them.

    `by` and `covariates` are headers. `knows_visits` says that the user has said what a
    visit does, and `cover_has_another_use` that the option is not for a log alone.
    """

    def __init__(
        self,
        data: Any,
        options: TableOptions,
        *,
        repair: str | None,
        by: str | None = None,
        covariates: Sequence[str] = (),
        knows_visits: bool = False,
        cover_has_another_use: bool = False,
    ) -> None:
        # No other role is to be guessed for these.
        self.options = options.with_answers({"ignore": [*filter(None, [by]), *covariates]})
        self.options = replace(
            self.options,
            given=options.given | {"ignore": self.options.ignore}
            if by or covariates
            else options.given,
        )
        self.repair, self.by, self.covariates = repair, by, covariates
        self.knows_visits, self.cover_has_another_use = knows_visits, cover_has_another_use
        opener = Opener(options, Purpose())
        self.sources = opener.source(data), opener.source(options.sales) if options.sales else None

    def read(
        self, mode: str | AllBut | None, fewest_failures: int, *, in_groups: bool = False
    ) -> Dataset:
        """`fewest_failures` is how many the law needs: 0, 1 or 2."""
        offered = {"built", *["cover"] * (self.options.format < 2)}
        modes = [mode] if isinstance(mode, str) else mode or ()
        purpose = Purpose(_UNUSABLE, frozenset(offered), frozenset(map(cell_key, modes)))

        def read(options: TableOptions) -> Dataset:
            columns, sales = Opener(options, purpose).log(*self.sources)
            if columns.extra_places.get("date"):
                one_date_a_row(columns)
            columns = joined(columns, sales) if sales else columns
            return _dataset(self, columns, mode, fewest_failures, self.by if in_groups else None)

        return asking_once(read, self.options)


def _dataset(
    reader: DatasetReader,
    columns: Columns,
    mode: str | AllBut | None,
    fewest_failures: int,
    by: str | None,
) -> Dataset:
    options, repair, covariates = columns.options, reader.repair, reader.covariates
    layout = _read_layout(columns, repair, reader.cover_has_another_use)
    records, table = layout.records.take(layout.records.number > 0), columns.table
    if (elsewhere := renews_other_part(columns, records, mode)).any():
        records = records.take(~elsewhere)
    if (records.kind == VISIT).any() and not reader.knows_visits:
        _doubt_visits(columns, records)
    others = keep_mode(columns, records, mode)
    counted = as_running(records, others)
    _check_failures(columns, counted, fewest_failures)
    costs = read_costs(columns, layout.rows) if layout.rows else None

    def costs_of(paid: Records) -> Costs:
        if layout.rows is None or costs is None:
            return Costs()
        return failure_costs(columns, paid, layout.rows, costs)

    paid = costs_of(counted)
    if layout.rows:
        doubt_lines(columns, layout.rows)
    groups = {} if by is None else read_groups(columns, layout.rows, by)
    roles = (f"covariate {k}" if covariates[1:] else "covariate" for k in itertools.count(1))
    values = dict(
        read_covariate(columns, layout.rows, *x) for x in zip(covariates, roles, strict=False)
    )
    events, minimal_only = records, ""
    if layout.repaired:
        units = int(np.count_nonzero(np.bincount(records.unit)))
        records, minimal_only = _histories(
            columns, records, others, repair, units, layout.has_unseen_past
        )
    else:
        options.refuse("repair histories", "gaps", "merge_ties")
        records, units = counted, int(counted.number.sum())
    _check_ages(columns, records)
    failures = int(records.number[records.kind == FAILURE].sum())
    _say_columns(columns)
    columns.say(
        f"{'repair histories' if layout.repaired else 'lifetimes'} from {len(table):,} rows: "
        f"units {units:,}, failures {failures:,}, oldest age {figure(records.time.max())}"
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
        modes=modes_of(columns, events),
        covariates=values,
        time_label=layout.time_label,
        time_unit=layout.time_unit,
        age_unit=plural_unit(columns, layout.time_unit),
        doubts=with_given(table.doubts, options),
        columns=columns.account(),
        left_out=tuple(table.left_out),
        reading=tuple(table.reading),
        notes=tuple(columns.notes),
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


def _read_layout(columns: Columns, repair: str | None, cover_has_another_use: bool) -> Observations:
    options = columns.options
    if "time" in columns:
        log = ["cutoff", "time_unit", "dates", "since", *["cover"] * (not cover_has_another_use)]
        options.refuse("a log with dates, and this table has ages", *log)
        refuse_mixed_ages(columns)
    else:
        options.refuse("a table of ages, and this one has dates", "gaps")
    if "returns" in columns or "at_risk" in columns:
        refuse_unused("records that name each failure's unit", repair=repair)
        return read_chart(columns) if "returns" in columns else read_life_table(columns)
    return (read_ages if "time" in columns else read_log)(columns, repaired=bool(repair))


def _doubt_visits(columns: Columns, records: Records) -> None:
    """A maintenance system's planned jobs seldom make a machine as good as new."""
    visits = records.place[records.kind == VISIT]
    is_told = "event" in columns.given or columns.header("event").casefold() == "event"
    codes = sorted({columns.cells("event")[place] for place in visits.tolist()})
    if (
        "date" in columns
        and not is_told
        and not {*map(cell_key, codes)} <= {*map(cell_key, columns.options.codes)}
    ):
        columns.doubt(
            columns.places["event"],
            f"each planned job ({some(codes)}) was taken to renew the whole unit",
            Choice("they change nothing", codes=dict.fromkeys(codes, "ignore")),
            Choice("they do renew it", codes=dict.fromkeys(codes, "pm")),
        )


def _running(layout: Observations, records: Records, others: Array) -> Running:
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
    columns: Columns,
    records: Records,
    others: Array,
    repair: str | None,
    units: int,
    has_unseen_past: bool,
) -> tuple[Records, str]:
    """The histories, and why they suit only minimal repair, if so."""
    history = histories(columns, records, others)
    if columns.options.merge_ties:
        columns.say("a unit's failures at one time count as one, and their costs are added")
        history = without_ties(history)
    windows = int(history.unit[-1]) + 1
    if windows == units and not has_unseen_past:
        return history, _check_ties(columns, history, repair)
    if windows > units:
        columns.say(f"units were watched in {windows:,} windows, and the time between is left out")
    why = "what happened to a unit while it was not watched is unknown, and so is its virtual age"
    if (history.kind == VISIT).any():
        raise InputError(
            f"{columns.table.source}: {why}. Give the visits {option('codes', {'VALUE': 'ignore'})}"
        )
    if repair not in (None, "minimal"):
        raise InputError(f"{columns.table.source}: {why}. Give {option('repair', 'minimal')}")
    if repair is None:
        columns.notes.append(f"Only minimal repair was fitted: {why}.")
    return history, "" if repair else "some of the units' time was not watched"


def _check_ties(columns: Columns, history: Records, repair: str | None) -> str:
    tied = repeated(history) | (history.number > 1)
    if repair == "minimal" or not tied.any():
        return ""
    effect = "makes the Kijima likelihood unbounded as age_kept goes to 0, so it has no optimum"
    if repair == "replace":
        effect = "would give the replacement a life of 0"
    why = (
        f"this failure is tied with another of its unit, which {effect}. "
        f"Give {option('merge_ties', True)} to count such failures as one"
    )
    if repair:
        columns.refuse(tied, None, f"{why}, or {option('repair', 'minimal')}", places=history.place)
    row = columns.table.rows[history.place[tied].min()]
    columns.notes.append(f"Only minimal repair was fitted. Row {row}: {why}.")
    return "tied failures make its likelihood unbounded"


def _check_failures(columns: Columns, records: Records, fewest: int) -> None:
    failed = records.kind == FAILURE
    failures = records.number[failed].sum()
    if failures == 0 and fewest:
        first, last = columns.table.rows[[0, -1]]
        raise InputError(
            f"{columns.table.source}: there are no failures in rows {first} to {last}, so no law "
            "can be fitted. If the events were misread, give "
            + option("codes", {"VALUE": "failure"})
        )
    if failures == 1 and fewest > 1:
        why = "this is the only failure, and a single one cannot show how failures change with age."
        known = option("fix", {"shape": "VALUE"})
        constant = f"{option('law', 'exponential')} fits a constant rate, and {known} a known shape"
        columns.refuse(failed, None, f"{why} {constant}", places=records.place)


def _check_ages(columns: Columns, records: Records) -> None:
    why = "which needs a repair history or dates"
    columns.refuse(records.kind == SOLD, "event", why, places=records.place)
    columns.refuse(
        (records.kind == FAILURE) & (records.time == 0),
        "time",
        "and no law of lifetimes has failures at age 0. Remove units that were dead on arrival, "
        "or give the age by which they had failed",
        places=records.place,
    )
    if not (records.time > records.entry).any():
        raise InputError(
            f"{columns.table.source}: no unit was watched for any time after its entry"
        )


def _say_columns(columns: Columns) -> None:
    uses = columns.account()
    used = [
        f"{use.role} is {use.column!r}" for use in uses if use.role not in (NOT_USED, "returns")
    ]
    columns.say(f"columns: {', '.join(used)}")
    if unused := [repr(use.column) for use in uses if use.role == NOT_USED]:
        columns.say(f"columns not used: {some(unused)}")
