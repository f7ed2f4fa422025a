"""From a file or a data frame to arrays that can be fitted, or a refusal that names the row."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simulator.records import vocabulary
from simulator.records.columns import Columns, find_columns
from simulator.records.costs import failure_costs
from simulator.records.events import FAILURE, SOLD
from simulator.records.histories import histories, repeated, without_ties
from simulator.records.logs import read_log
from simulator.records.records import Records, as_running, keep_mode, read_ages
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.tables import read_table, table_from_frame
from simulator.tables.cells import is_figure


@dataclass(frozen=True, eq=False)
class Dataset:
    source: str
    # Repair histories are in order of unit and time, and each unit's last record is its end.
    records: Records
    repaired: bool
    # Why the histories suit no rule but minimal repair, if so.
    minimal_only: str
    # The units that a forecast is about.
    running: Records
    units: int
    failures: int
    failure_cost: float | None
    failure_cost_cv: float | None
    time_label: str
    time_unit: str | None
    reading: tuple[str, ...]
    notes: tuple[str, ...]


def read_dataset(
    data: Any,
    *,
    repair: str | None,
    one_is_enough: bool,
    mode: str | None,
    columns: Mapping[str, str | None] | None,
    codes: Mapping[Any, str] | None,
    gaps: bool,
    merge_ties: bool,
    cutoff: object,
    cover: float | None,
    time_unit: str | None,
    dates: str | None,
    decimal: str | None,
    sheet: str | None,
    header_row: int | None,
    encoding: str | None,
) -> Dataset:
    """`one_is_enough` says whether the law can be fitted to a single failure."""
    if isinstance(data, str | os.PathLike):
        layout: dict[str, Any] = {"sheet": sheet, "header_row": header_row, "encoding": encoding}
        named = {vocabulary.cell_key(header) for header in (columns or {}).values() if header}
        table = read_table(
            data,
            decimal=decimal,
            known=lambda header: (
                vocabulary.is_known(header) or vocabulary.cell_key(header) in named
            ),
            **layout,
        )
    elif hasattr(data, "columns"):
        refuse_unused("a file", sheet=sheet, header_row=header_row, encoding=encoding)
        table = table_from_frame(data, decimal=decimal)
    else:
        raise InputError(f"fit takes a file's path or a DataFrame, not {type(data).__name__}")
    found = find_columns(table, columns or {})
    _report_columns(found)

    if "time" in found:
        log = {"cutoff": cutoff, "cover": cover, "time_unit": time_unit, "dates": dates}
        refuse_unused("a log with dates, and this table has ages", **log)
        records, repaired = read_ages(found, codes or {}, repaired=bool(repair), gaps=gaps)
        label = found.header("time")
    else:
        refuse_unused("a table of ages, and this one has dates", gaps=gaps or None)
        time_unit = time_unit or "day"
        records, repaired = read_log(
            found,
            codes or {},
            repaired=bool(repair),
            order=dates,
            cutoff=cutoff,
            cover=cover,
            time_unit=time_unit,
        )
        label = f"Age in {time_unit}s"
    records = records.take(records.number > 0)
    others = keep_mode(found, records, None if mode is None else str(mode))
    counted = as_running(records, others)
    _check_failures(found, counted, one_is_enough)
    running, oldest, minimal_only = records.take(records.kind != FAILURE), records.time.max(), ""
    if repaired:
        records = histories(found, records, others)
        if merge_ties:
            found.say("a unit's failures at one time count as one, and their costs are added")
            records = without_ties(records)
        minimal_only = _check_ties(found, records, repair)
        units = len(set(records.unit.tolist()))
    else:
        refuse_unused("repair histories", gaps=gaps or None, merge_ties=merge_ties or None)
        records = counted
        why = "which needs a repair history or dates"
        found.refuse(records.kind == SOLD, "event", why, records.place)
        units = int(records.number.sum())
    found.refuse(
        (records.kind == FAILURE) & (records.time == 0),
        "time",
        "and no law of lifetimes has failures at age 0. Remove units that were dead on arrival, "
        "or give the age by which they had failed",
        records.place,
    )
    if not (records.time > records.entry).any():
        raise InputError(f"{table.source}: no unit was watched for any time after its entry")
    failures = int(records.number[records.kind == FAILURE].sum())
    found.say(
        f"{'repair histories' if repaired else 'lifetimes'} from {len(table):,} rows: "
        f"units {units:,}, failures {failures:,}, oldest age {oldest:.6g}"
    )
    cost, cost_cv = failure_costs(found, counted, merge_ties=merge_ties)
    reading = tuple(dict.fromkeys(table.reading))
    return Dataset(
        table.source,
        records,
        repaired,
        minimal_only,
        running,
        units,
        failures,
        cost,
        cost_cv,
        label,
        time_unit,
        reading,
        tuple(found.notes),
    )


def refuse_unused(needs: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{option(name)} applies only to {needs}")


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


def _report_columns(found: Columns) -> None:
    table = found.table
    roles = sorted(found.places, key=found.places.__getitem__)
    found.say("columns: " + ", ".join(f"{role} is {found.header(role)!r}" for role in roles))
    unused = found.unused()
    if unused:
        names = ", ".join(repr(table.headers[at]) for at in unused[:20])
        found.say(f"columns not used: {names}" + ", ..." * (len(unused) > 20))
    numeric = [at for at in unused if _holds_amounts(table.cells[at][:200])]
    if numeric:
        roles = ["count", "entry", "unit", "cost"] + ["cover_end"] * ("time" not in found)
        found.notes.append(
            f"The figures under {', '.join(repr(table.headers[at]) for at in numeric[:8])} are not "
            f"used. If needed, give --column ROLE=HEADER, with a role like {', '.join(roles)}."
        )


def _holds_amounts(cells: Sequence[str]) -> bool:
    numbers_rows = any(all(c == str(k) for k, c in enumerate(cells, first)) for first in (0, 1))
    return not numbers_rows and all(is_figure(cell) for cell in cells if cell)


def _check_failures(found: Columns, records: Records, one_is_enough: bool) -> None:
    failed = records.kind == FAILURE
    failures = records.number[failed].sum()
    if failures == 0:
        first, last = found.table.rows[[0, -1]]
        raise InputError(
            f"{found.table.source}: there are no failures in rows {first} to {last}, so no law "
            "can be fitted. If the events were misread, give --code VALUE=failure"
        )
    if failures == 1 and not one_is_enough:
        why = "this is the only failure, and a single one cannot show how failures change with age."
        found.refuse(failed, None, f"{why} --law exponential fits a constant rate", records.place)
