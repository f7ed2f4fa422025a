"""`fit`: from a table of failure records to a component."""

from __future__ import annotations

import datetime
import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.fitting.candidates import Candidate
from simulator.fitting.goodness_of_fit import poor_fit_notes
from simulator.fitting.histories import REPAIRS, Histories, histories, without_ties
from simulator.fitting.intervals import uncertainty
from simulator.fitting.ranking import choose
from simulator.fitting.result import Fit
from simulator.fitting.spells import Spells, lifetimes
from simulator.model.laws import PARAMETRIC
from simulator.records import vocabulary
from simulator.records.columns import Columns, find_columns
from simulator.records.costs import failure_costs
from simulator.records.events import FAILURE, VISIT
from simulator.records.logs import read_log
from simulator.records.records import Records, as_running, keep_mode, read_ages
from simulator.support.arrays import Array
from simulator.support.errors import InputError, suggest
from simulator.tables import read_table, table_from_frame
from simulator.tables.cells import is_figure

if TYPE_CHECKING:
    import pandas as pd

_FEW_FAILURES = 20


def fit(
    data: str | os.PathLike[str] | pd.DataFrame,
    *,
    law: str | None = None,
    repair: str | None = None,
    mode: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    codes: Mapping[Any, str] | None = None,
    gaps: bool = False,
    merge_ties: bool = False,
    pm_age_fraction: float | None = None,
    forecast: float | None = None,
    cutoff: str | datetime.date | None = None,
    cover: float | None = None,
    time_unit: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
) -> Fit:
    """Fit a component to lifetimes, repair histories or a log with dates, by maximum likelihood.

    `data` is a CSV, TSV or xlsx file, or a data frame. Without `law` or `repair`, the candidate
    with the lowest AIC is chosen; `repair` alone means a Weibull life. The other arguments are
    the flags of `wearcast fit`, with `columns={"time": "Hours"}` and `codes={0: "failure"}` for
    `--column` and `--code`. Read the result's `notes` before using its numbers.

    Raises InputError for records that are wrong, ambiguous or too few.
    """
    _check_options(law, repair, pm_age_fraction, forecast)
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
        _refuse_unused("a file", sheet=sheet, header_row=header_row, encoding=encoding)
        table = table_from_frame(data, decimal=decimal)
    else:
        raise InputError(f"fit takes a file's path or a DataFrame, not {type(data).__name__}")
    found = find_columns(table, columns or {})
    _report_columns(found)

    if "time" in found:
        log = {"cutoff": cutoff, "cover": cover, "time_unit": time_unit, "dates": dates}
        _refuse_unused("a log with dates, and this table has ages", **log)
        records, repaired = read_ages(found, codes or {}, repaired=bool(repair), gaps=gaps)
        label = found.header("time")
    else:
        _refuse_unused("a table of ages, and this one has dates", gaps=gaps or None)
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
    _check_failures(found, counted, law)

    sample: Spells | Histories
    if repaired:
        _refuse_unused("lifetimes; `wearcast simulate` forecasts repairs", forecast=forecast)
        sample = _repair_histories(found, records, others, pm_age_fraction, merge_ties)
        units, spells = int(sample.first.sum()), sample.spells("minimal")
    else:
        repairs = {"gaps": gaps or None, "merge_ties": merge_ties or None}
        _refuse_unused("repair histories", pm_age_fraction=pm_age_fraction, **repairs)
        sample = spells = lifetimes(found, counted)
        units = int(spells.number.sum())
    failures = int(spells.number[spells.failed].sum())
    if not (spells.gain + spells.window).any():
        raise InputError(f"{table.source}: no unit was watched for any time after its entry")
    found.say(
        f"{'repair histories' if repaired else 'lifetimes'} from {len(table):,} rows: "
        f"units {units:,}, failures {failures:,}, oldest age {records.time.max():.6g}"
    )
    cost, cost_cv = failure_costs(found, counted, merge_ties=merge_ties)
    best, ranking = choose(found, sample, law, repair)
    intervals, covariance = uncertainty(best)
    fitted = best.likelihood.spells(best.values.get("age_kept", 1.0))
    found.notes.extend(poor_fit_notes(fitted, best.likelihood.life(best.maximum.point)))
    _note_doubts(found, failures, intervals, repaired)
    return Fit(
        law=best.likelihood.law,
        repair=best.likelihood.repair,
        parameters=best.values,
        intervals=intervals,
        log_likelihood=best.maximum.log_likelihood,
        aic=best.aic,
        covariance=tuple(map(tuple, ((covariance + covariance.T) / 2).tolist())),
        ranking=ranking,
        units=units,
        failures=failures,
        failure_cost=cost,
        failure_cost_cv=cost_cv,
        forecast=None if forecast is None else _forecast(best, records, forecast),
        reading=tuple(dict.fromkeys(table.reading)),
        notes=tuple(found.notes),
        _data=sample,
        _time_label=label,
        _time_unit=time_unit,
    )


def _check_options(
    law: str | None, repair: str | None, age_fraction: float | None, forecast: float | None
) -> None:
    if law is not None and law not in PARAMETRIC:
        raise InputError(f"--law is {law!r}; {suggest(law, PARAMETRIC)}")
    if repair is not None and repair not in REPAIRS:
        raise InputError(f"--repair is {repair!r}; {suggest(repair, REPAIRS)}")
    if age_fraction is not None and not 0 <= age_fraction <= 1:
        raise InputError(f"--pm-age-fraction is {age_fraction}, but must be from 0 to 1")
    if forecast is not None and not 0 < forecast < math.inf:
        raise InputError(f"--forecast is {forecast}, but must be a time above 0")


def _refuse_unused(needs: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} applies only to {needs}")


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


def _check_failures(found: Columns, records: Records, law: str | None) -> None:
    failed = records.kind == FAILURE
    failures = records.number[failed].sum()
    if failures == 0:
        first, last = found.table.rows[[0, -1]]
        raise InputError(
            f"{found.table.source}: there are no failures in rows {first} to {last}, so no law "
            "can be fitted. If the events were misread, give --code VALUE=failure"
        )
    if failures == 1 and law != "exponential":
        why = "this is the only failure, and a single one cannot show how failures change with age."
        found.refuse(failed, None, f"{why} --law exponential fits a constant rate", records.place)


def _repair_histories(
    found: Columns, records: Records, others: Array, age_fraction: float | None, merge_ties: bool
) -> Histories:
    visited = (records.kind == VISIT).any()
    if visited and age_fraction is None:
        found.notes.append(
            "A pm visit counts as good as new, like age_fraction = 1 in [pm]; "
            "--pm-age-fraction gives another share."
        )
    elif not visited:
        _refuse_unused("records with pm visits", pm_age_fraction=age_fraction)
    history = histories(found, records, others, 1.0 if age_fraction is None else age_fraction)
    if merge_ties:
        found.say("a unit's failures at one time count as one, and their costs are added")
        history = without_ties(history)
    return history


def _note_doubts(
    found: Columns, failures: int, intervals: dict[str, tuple[float, float]], repaired: bool
) -> None:
    if failures < _FEW_FAILURES:
        found.notes.append(
            f"With so few failures ({failures}) the parameters are rough: "
            "`wearcast simulate --uncertainty` shows what that does to the cost."
        )
    open_ended = [
        key
        for key, (low, high) in intervals.items()
        if math.isinf(high - low) or (key not in ("mu", "age_kept") and low == 0)
    ]
    if open_ended:
        found.notes.append(
            f"The records set no limit on {' or '.join(open_ended)} on one side, so "
            "fit_covariance understates the doubt."
        )
    if intervals.get("age_kept") == (0, 1):
        found.notes.append("The records allow any age_kept from 0 to 1.")
    if not repaired:
        found.notes.append(
            "Lifetimes say nothing about repairs. The scenario's default is minimal repair; add "
            'repair = "replace" if a failed part is swapped for a new one.'
        )


def _forecast(best: Candidate, records: Records, horizon: float) -> float:
    running = records.take(records.kind != FAILURE)
    life = best.likelihood.life(best.maximum.point)
    chance = -np.expm1(-life.hazard_between(running.time, np.full(len(running.time), horizon)))
    return float((running.number * chance).sum())
