"""`fit`: the one place where the reader of records meets the likelihoods."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simulator.fitting.answer import answer, with_groups
from simulator.fitting.candidates import CONFIDENCE
from simulator.fitting.question import Question
from simulator.fitting.result import Fit
from simulator.fitting.whole_scenario import fits_by_mode, modes_to_fit, scenario_text
from simulator.records.dataset import Dataset, DatasetReader
from simulator.records.records import AllBut
from simulator.support.files import declare_inputs, declare_outputs, guards_files, write_toml
from simulator.support.options import names_option
from simulator.tables.options import SETTINGS, TableOptions, reads_tables

if TYPE_CHECKING:
    import pandas as pd


class FittedRecords(NamedTuple):
    """A fit, with what a whole scenario is made from."""

    result: Fit
    dataset: Dataset
    options: TableOptions
    by_mode: Callable[[], dict[str, Fit]]


@guards_files
@reads_tables
def fit(
    data: str | os.PathLike[str] | pd.DataFrame,
    *,
    law: str | None = None,
    repair: str | None = None,
    mode: str | None = None,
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
    **choices: Any,
) -> Fit:
    """Fit a component to lifetimes, repair histories or a log with dates, by maximum likelihood.

    Read the result's `doubts` and `notes` before using its numbers.

    Args:
        data: A table's path, or a DataFrame.
        law: The law to fit. By default the one with the lowest AIC or, if `repair`, `fix`,
            `susceptible`, `mixture`, `location` or `covariate` is given, the Weibull.
        repair: "minimal", "kijima-1", "kijima-2" or "replace". By default, for repair histories,
            whichever of the first three has the lowest AIC.
        mode: The one failure mode to fit. Failures of the others count as running.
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
        **choices: How to read the tables.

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
    result, dataset, options, by_mode = fit_records(locals() | choices)
    if scenario is not None:
        write_toml(scenario, scenario_text(by_mode(), dataset, options.cover), "scenario")
    options.save(data)
    return result


def fit_records(arguments: Mapping[str, Any]) -> FittedRecords:
    """All that `fit` does but write. Any of its `arguments` but `data` may be left out."""
    given = arguments.get
    data, mode, by, at, scenario = map(given, ("data", "mode", "by", "at", "scenario"))
    declare_inputs(table=data)
    declare_outputs(scenario=scenario)
    question = Question(
        law=given("law"),
        repair=given("repair"),
        age_fraction=given("pm_age_fraction"),
        horizon=given("forecast"),
        ages=() if at is None else tuple(np.ravel(at).tolist()),
        confidence=given("confidence", CONFIDENCE),
        fixed=dict(given("fix") or {}),
        susceptible=bool(given("susceptible")),
        mixture=bool(given("mixture")),
        location=bool(given("location")),
        covariates=tuple(dict.fromkeys(names_option(given("covariate")))),
    )
    question.check()
    options = TableOptions.of(data, **{x: y for x, y in arguments.items() if x in SETTINGS})
    reader = DatasetReader(
        data,
        options,
        repair=question.repair,
        by=None if by is None else str(by),
        covariates=question.covariates,
        knows_visits=question.age_fraction is not None,
        cover_has_another_use=scenario is not None,
    )

    def read(wanted: str | AllBut | None, asked: Question) -> Dataset:
        return reader.read(wanted, asked.fewest_failures)

    dataset = reader.read(
        None if mode is None else str(mode), question.fewest_failures, in_groups=True
    )
    options.refuse_if_strict(dataset.source, dataset.doubts)
    if scenario is None:
        # Nothing more will be read, and the cells take as much memory as the fit.
        del reader.sources
    result = answer(dataset, question)
    if dataset.groups:
        result = with_groups(result, dataset, question, str(by))

    def by_mode() -> dict[str, Fit]:
        modes = modes_to_fit(dataset) if mode is None else {str(mode): str(mode)}
        if len(modes) == 1:
            return dict.fromkeys(modes, result)
        return fits_by_mode(modes, dataset, question, read)

    return FittedRecords(result, dataset, options, by_mode)
