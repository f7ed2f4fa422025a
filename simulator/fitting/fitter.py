"""`fit`: the one place where the reader of records meets the likelihoods."""

from __future__ import annotations

import datetime
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.fitting.candidates import CONFIDENCE, Candidate
from simulator.fitting.goodness_of_fit import poor_fit_notes
from simulator.fitting.histories import REPAIRS, Histories
from simulator.fitting.intervals import uncertainty
from simulator.fitting.quantities import Quantities
from simulator.fitting.question import USUAL_LAW, Question
from simulator.fitting.ranking import choose
from simulator.fitting.result import Fit, RankedFit
from simulator.fitting.richer import richer_notes
from simulator.fitting.spells import Spells
from simulator.records.dataset import Dataset, Running, read_dataset
from simulator.records.events import END, FAILURE, VISIT
from simulator.records.options import RecordOptions, refuse_unused
from simulator.records.records import Records
from simulator.support.errors import InputError
from simulator.support.formatting import count
from simulator.support.options import option
from simulator.tables.doubts import refuse_doubts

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
    by: str | None = None,
    at: float | Sequence[float] | None = None,
    confidence: float = CONFIDENCE,
    fix: Mapping[str, float] | None = None,
    susceptible: bool = False,
    cutoff: str | datetime.date | None = None,
    cover: float | None = None,
    time_unit: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    since: str | datetime.date | None = None,
    sales: str | os.PathLike[str] | None = None,
    sales_sheet: str | None = None,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    ignore: str | Sequence[str] | None = None,
    skip_row: int | str | Sequence[int | str] | None = None,
    keep_row: int | str | Sequence[int | str] | None = None,
    fill_down: str | Sequence[str] | None = None,
    strict: bool = False,
    reading: str | os.PathLike[str] | None = None,
    save_reading: str | os.PathLike[str] | None = None,
) -> Fit:
    """Fit a component to lifetimes, repair histories or a log with dates, by maximum likelihood.

    Read the result's `doubts` and `notes` before using its numbers.

    Args:
        data: A table's path, or a DataFrame.
        law: The law to fit. By default the one with the lowest AIC or, if `repair`, `fix` or
            `susceptible` is given, the Weibull.
        repair: "minimal", "kijima-1" or "kijima-2". By default, for repair histories, the one
            with the lowest AIC.
        mode: The one failure mode to fit. Failures of the others count as running.
        columns: The header for each role, as in `{"time": "Hours"}`; None if no column has it.
        codes: What each event code means, as in `{0: "failure"}`.
        gaps: Whether a history's times are gaps between events, not ages.
        merge_ties: Whether a unit's failures at one time count as one, with their costs added.
        pm_age_fraction: The share of its age that a visit takes off a unit. By default 1.
        forecast: A time within which to forecast the failures of the running units.
        by: The header of a column, for each of whose values the law is also fitted apart.
        at: An age, or several, at which to give the reliability.
        confidence: The level of every interval.
        fix: The values of parameters that are known, as in `{"shape": 2}`.
        susceptible: Whether only a share of the units, which is fitted, can fail at all.
        cutoff: The day up to which a log is complete.
        cover: How long after its sale a unit's failures reach the log.
        time_unit: For a log's ages and `cover`: "hour", "day" (the default), "week", "month"
            or "year".
        dates: "dmy", "mdy" or "ymd", where the dates leave it open.
        decimal: "point" or "comma", where the numbers leave it open.
        sheet: The workbook's sheet, if several hold tables.
        header_row: The row of the headers, from 1, if the wrong one is found.
        encoding: The text's encoding, if it is neither Unicode nor Windows-1252.
        since: For a log with no dates of sale, the day from which time counts.
        sales: The path of a table of the units sold, where `data` lists only claims.
        sales_sheet: The sheet of the units sold, in `sales` or else in `data`.
        where: Conditions on rows, as in "Model=A,B" or "Status!=Rejected"; or the values to
            keep under each header, as in `{"Model": ["A", "B"]}`.
        ignore: The headers of columns that are not to be used.
        skip_row: The numbers of rows to leave out, or "hidden" for those a workbook hides.
        keep_row: The same, for rows that are records though they look like totals.
        fill_down: The headers of columns in which an empty cell repeats the one above.
        strict: Whether to refuse a table that raises any doubt.
        reading: A file of saved choices, over which the other arguments are laid.
        save_reading: A file in which to save the choices of reading, as TOML.

    Returns:
        The fit, with lines to paste into a scenario.

    Raises:
        InputError: If the records are wrong, ambiguous or too few, or under `strict` in doubt.

    Example:
        >>> import wearcast
        >>> import pandas as pd
        >>> records = pd.DataFrame({"Hours": [410, 780, 950, 1500], "Status": list("FFFS")})
        >>> result = wearcast.fit(records, law="exponential")
        >>> result.failures, round(result.parameters["scale"])
        (3, 1213)
    """
    question = Question(
        law=law,
        repair=repair,
        age_fraction=pm_age_fraction,
        horizon=forecast,
        ages=() if at is None else tuple(np.ravel(at).tolist()),
        confidence=confidence,
        fixed=dict(fix or {}),
        susceptible=bool(susceptible),
    )
    question.check()
    options = RecordOptions.of(
        data,
        reading,
        columns=columns,
        codes=codes,
        gaps=gaps,
        merge_ties=merge_ties,
        cutoff=cutoff,
        cover=cover,
        time_unit=time_unit,
        dates=dates,
        decimal=decimal,
        sheet=sheet,
        header_row=header_row,
        encoding=encoding,
        since=since,
        sales=sales,
        sales_sheet=sales_sheet,
        where=where,
        ignore=ignore,
        skip_row=skip_row,
        keep_row=keep_row,
        fill_down=fill_down,
    )
    dataset = read_dataset(
        data,
        options,
        repair=repair,
        mode=None if mode is None else str(mode),
        one_is_enough=all(len(family.free) == 1 for family in question.families),
        by=None if by is None else str(by),
    )
    if strict:
        refuse_doubts(dataset.source, dataset.doubts)
    result = _fit(dataset, question)
    if dataset.groups:
        result = _with_groups(result, dataset, question, str(by))
    if save_reading is not None:
        options.save(save_reading, data)
    return result


def _fit(dataset: Dataset, question: Question) -> Fit:
    law, repair = question.law, question.repair
    age_fraction, horizon = question.age_fraction, question.horizon
    notes = list(dataset.notes)
    sample: Spells | Histories
    repairs: list[str | None] = [None]
    if dataset.repaired:
        refuse_unused("lifetimes; `wearcast simulate` forecasts repairs", forecast=horizon)
        refuse_unused("lifetimes", susceptible=question.susceptible or None)
        sample = _histories(dataset.records, age_fraction, notes)
        repairs = ["minimal"] if dataset.minimal_only else [repair] if repair else [*REPAIRS]
    else:
        refuse_unused("repair histories", pm_age_fraction=age_fraction)
        sample = _lifetimes(dataset.records)
    try:
        best, ranking, remarks = choose(sample, question.families, repairs, question.wanted)
    except InputError as error:
        # A misreading is the likeliest cause.
        doubts = (f"Doubt: {each.message}" for each in dataset.doubts)
        raise InputError("\n".join([f"{dataset.source}: {error}", *doubts])) from None
    if dataset.minimal_only:
        problem = dataset.minimal_only
        ranking += [RankedFit(law or USUAL_LAW, rule, problem=problem) for rule in REPAIRS[1:]]
    best = replace(best, confidence=float(question.confidence))
    intervals, covariance = uncertainty(best)
    quantities = Quantities(best, intervals, covariance)
    fixed = {name: float(value) for name, value in question.fixed.items()}
    names = [each.name for each in best.likelihood.family.declared]
    parameters = dict.fromkeys(names, 0.0) | fixed | best.values
    # A known parameter has a row and a column of zeros.
    places = np.array([[name == free for free in best.values] for name in parameters], dtype=float)
    covariance = places @ covariance @ places.T
    warnings = richer_notes(best, USUAL_LAW)
    fitted = best.likelihood.spells(best.values.get("age_kept", 1.0))
    notes += remarks + poor_fit_notes(fitted, best.likelihood.life(best.maximum.point))
    forecast = None if horizon is None else _forecast(best, dataset.running, horizon, notes)
    return Fit(
        law=best.likelihood.law,
        repair=best.likelihood.repair,
        parameters=parameters,
        intervals={key: intervals.get(key, (value, value)) for key, value in parameters.items()},
        log_likelihood=best.maximum.log_likelihood,
        aic=best.aic,
        covariance=tuple(map(tuple, ((covariance + covariance.T) / 2).tolist())),
        ranking=tuple(ranking),
        units=dataset.units,
        failures=dataset.failures,
        failure_cost=dataset.failure_cost,
        failure_cost_cv=dataset.failure_cost_cv,
        forecast=forecast,
        doubts=dataset.doubts,
        columns=dataset.columns,
        left_out=dataset.left_out,
        reading=dataset.reading,
        notes=(*warnings, *notes, *_limits(best, intervals)),
        confidence=best.confidence,
        reliability={float(age): quantities.reliability(age) for age in question.ages},
        _data=sample,
        _quantities=quantities,
        _warnings=tuple(warnings),
        _cost_error=dataset.cost_error,
        _oldest=float(dataset.records.time.max()),
        _age_unit=dataset.age_unit,
        _time_label=dataset.time_label,
        _time_unit=dataset.time_unit,
    )


def _with_groups(whole: Fit, dataset: Dataset, question: Question, by: str) -> Fit:
    """Each group gets the whole's law and repair rule, so that the likelihoods can be compared."""
    from scipy.special import chdtrc

    groups = {}
    for label, part in dataset.groups.items():
        has_visits = (part.records.kind == VISIT).any()
        share = question.age_fraction if has_visits else None
        own = replace(question, law=whole.law, repair=whole.repair, age_fraction=share)
        without = f"Leave it out with {option('where', f'{by}!={label}')}"
        if part.failures < min(2, len(own.families[0].free)):
            raise InputError(
                f"{part.source}: the group {label!r} has {count(part.failures, 'failure')}, too "
                f"few to fit. {without}"
            )
        try:
            groups[label] = _fit(part, own)
        except InputError as error:
            raise InputError(f"{error}\nThat is in the group {label!r}. {without}") from None
    gain = sum(each.log_likelihood for each in groups.values()) - whole.log_likelihood
    freedom = (len(groups) - 1) * (len(whole.parameters) - len(question.fixed))
    return replace(whole, groups=groups, p_value=float(chdtrc(freedom, max(2 * gain, 0))))


def _lifetimes(records: Records) -> Spells:
    failed = records.kind == FAILURE
    lower = np.where(failed, records.lower, records.time)
    gain, window = lower - records.entry, records.time - lower
    return Spells(records.entry, gain, records.number * failed, records.number, window)


def _histories(records: Records, age_fraction: float | None, notes: list[str]) -> Histories:
    visited = records.kind == VISIT
    if not visited.any():
        refuse_unused("records with pm visits", pm_age_fraction=age_fraction)
    elif age_fraction is None:
        notes.append(
            "A pm visit counts as good as new, like age_fraction = 1 in [pm]; "
            f"{option('pm_age_fraction')} gives another share."
        )
    failures = records.number * (records.kind == FAILURE)
    share = 1.0 if age_fraction is None else float(age_fraction)
    histories = Histories(records.time, records.entry, failures, records.kind == END, share)
    # As in the engines, a visit that takes nothing off does not set the age that Kijima I keeps.
    return histories if share else histories.take(~visited)


def _limits(best: Candidate, intervals: dict[str, tuple[float, float]]) -> list[str]:
    """Notes on what the records leave open."""
    likelihood, notes = best.likelihood, []
    if likelihood.failures < _FEW_FAILURES:
        notes.append(
            f"With so few failures ({likelihood.failures:.0f}) the parameters are rough: "
            "`wearcast simulate --uncertainty` shows what that does to the cost."
        )
    open_ended = [
        each.name
        for each in likelihood.parameters
        if {each.value(-math.inf), math.inf} & {*intervals[each.name]}
    ]
    if open_ended:
        notes.append(
            f"The records set no limit on {' or '.join(open_ended)} on one side, so "
            "fit_covariance understates the doubt."
        )
    drawn = likelihood.life(best.maximum.point).estimates
    if held := [each.name for each in likelihood.parameters if each.estimate not in drawn]:
        notes.append(
            f"fit_covariance leaves out {' and '.join(held)}, which a simulation takes as exact: "
            "try both ends of its interval before setting a price."
        )
    if intervals.get("age_kept") == (0, 1):
        notes.append("The records allow any age_kept from 0 to 1.")
    if likelihood.repair is None:
        notes.append(
            "Lifetimes say nothing about repairs. The scenario's default is minimal repair; add "
            'repair = "replace" if a failed part is swapped for a new one.'
        )
    return notes


def _forecast(best: Candidate, running: Running, horizon: float, notes: list[str]) -> float:
    """The failures to expect of the units in service, each only while its cover lasts."""
    if (running.ahead < horizon).any():
        notes.append(
            "The forecast counts each unit only while it is in service and under cover, as "
            f"{running.number[running.ahead > 0].sum():,.0f} of the {running.number.sum():,.0f} "
            "that have not failed still are."
        )
    life = best.likelihood.life(best.maximum.point)
    chance = -np.expm1(-life.hazard_between(running.age, np.minimum(running.ahead, horizon)))
    return float((running.number * chance).sum())
