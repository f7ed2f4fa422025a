"""`fit`: the one place where the reader of records meets the likelihoods."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.fitting.answer import answer, with_groups
from simulator.fitting.candidates import CONFIDENCE
from simulator.fitting.question import Question
from simulator.fitting.result import Fit
from simulator.fitting.whole_scenario import fits_by_mode, scenario_text
from simulator.records.dataset import Dataset, read_dataset
from simulator.records.options import RecordOptions
from simulator.records.records import AllBut
from simulator.support.files import declare_inputs, declare_outputs, guards_files, write_toml
from simulator.support.options import names_option
from simulator.tables.doubts import refuse_doubts

if TYPE_CHECKING:
    import pandas as pd


@guards_files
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
    mixture: bool = False,
    location: bool = False,
    covariate: str | Sequence[str] | None = None,
    scenario: str | os.PathLike[str] | None = None,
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
        law: The law to fit. By default the one with the lowest AIC or, if `repair`, `fix`,
            `susceptible`, `mixture`, `location` or `covariate` is given, the Weibull.
        repair: "minimal", "kijima-1" or "kijima-2". By default, for repair histories, the one
            with the lowest AIC.
        mode: The one failure mode to fit. Failures of the others count as running.
        columns: The header for each role, as in `{"time": "Hours"}`; None if no column has it.
        codes: What each event code means, as in `{0: "failure"}`.
        gaps: Whether a history's times are gaps between events, not ages.
        merge_ties: Whether a unit's failures at one time count as one, with their costs added.
        pm_age_fraction: The share of its age that a visit takes off a unit. By default 1.
        forecast: A time within which to forecast the failures of the units in service.
        by: The header of a column, for each of whose values the law is also fitted apart.
        at: An age, or several, at which to give the reliability.
        confidence: The level of every interval.
        fix: The values of parameters that are known, as in `{"shape": 2}`.
        susceptible: Whether only a share of the units, which is fitted, can fail at all.
        mixture: Whether the units are of two kinds, each with a law of its own.
        location: Whether nothing fails before some age, which is fitted.
        covariate: The header of a column of numbers, or several. A unit's life is stretched by
            exp(effect × its value).
        scenario: A file in which to save a whole scenario, with a component for each mode. One
            that is there and was edited is kept beside it, as `notes` then says.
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
    declare_inputs(table=data, sales=sales, reading=reading)
    declare_outputs(scenario=scenario, save_reading=save_reading)
    question = Question(
        law=law,
        repair=repair,
        age_fraction=pm_age_fraction,
        horizon=forecast,
        ages=() if at is None else tuple(np.ravel(at).tolist()),
        confidence=confidence,
        fixed=dict(fix or {}),
        susceptible=bool(susceptible),
        mixture=bool(mixture),
        location=bool(location),
        covariates=tuple(dict.fromkeys(names_option(covariate))),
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

    def read(wanted: str | AllBut | None, asked: Question, groups: str | None = None) -> Dataset:
        return read_dataset(
            data,
            options,
            repair=repair,
            mode=wanted,
            fewest_failures=asked.fewest_failures,
            by=groups,
            covariates=asked.covariates,
            cover_has_another_use=scenario is not None,
        )

    dataset = read(None if mode is None else str(mode), question, None if by is None else str(by))
    if strict:
        refuse_doubts(dataset.source, dataset.doubts)
    result = answer(dataset, question)
    if dataset.groups:
        result = with_groups(result, dataset, question, str(by))
    if scenario is not None:
        parts = (
            fits_by_mode(result, dataset, question, read) if mode is None else {str(mode): result}
        )
        write_toml(scenario, scenario_text(parts, dataset, options.cover), "scenario")
    if save_reading is not None:
        options.save(save_reading, data)
    return result
