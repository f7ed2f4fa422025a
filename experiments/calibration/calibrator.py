"""The function `calibrate`."""

import math
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from experiments.calibration import findings
from experiments.calibration.document import FittedDocument, fitted_text
from experiments.calibration.fitting import BookFit, fit_book
from experiments.calibration.operation import calibrate_fleet
from experiments.calibration.result import Backtest, Calibration, FittedValue
from experiments.calibration.template import Template
from experiments.forecasting.backtest import backtest_window
from simulator.estimation.contract_batches import days_in_time_unit
from simulator.estimation.objective import labels
from simulator.records.modes import NO_MODE, component_names, loosely
from simulator.records.portfolio import Portfolio
from simulator.records.portfolio_reader import read_portfolio
from simulator.scenario import LayeredScenario, Scenario, paths
from simulator.scenario.layers import Layer
from simulator.scenario.reading import copy_document
from simulator.support.errors import InputError
from simulator.support.files import (
    FilePath,
    declare_inputs,
    declare_outputs,
    guards_files,
    write_toml,
)
from simulator.support.formatting import join_and
from simulator.support.options import (
    DEFAULT_SEED,
    choice_option,
    names_option,
    option,
    seed_option,
)
from simulator.support.workers import Pool
from simulator.tables.cells import cell_key
from simulator.tables.dates import date_of
from simulator.tables.doubts import Doubt, doubt
from simulator.tables.options import TableOptions, reads_tables, refuse_unused
from validation import Check
from validation.checking.checker import check_portfolio, not_checked

if TYPE_CHECKING:
    from pandas import DataFrame

# A back-test goes back a year, or a quarter of the log's span. It needs so many days and claims.
_BACKTEST_DAYS, _FEWEST_DAYS, _FEWEST_CLAIMS = 365, 60, 20
# It simulates about so many lives of components, in replications between the next two.
_LIVES, _FEWEST_REPLICATIONS, _MOST_REPLICATIONS = 1 << 21, 64, 1024


@guards_files
@reads_tables
def calibrate(
    scenario: Scenario | Mapping[str, Any] | FilePath | None = None,
    contracts: "FilePath | DataFrame | None" = None,
    *,
    claims: "FilePath | DataFrame",
    changes: Mapping[str, Any] | None = None,
    unset: str | Iterable[str] = (),
    segment: str | Sequence[str] | None = None,
    costs: Literal["paid", "bills"] = "paid",
    out: FilePath | None = None,
    check: bool = True,
    backtest: bool = True,
    seed: int = DEFAULT_SEED,
    workers: int | None = 1,
    scheduler: str | None = None,
    **choices: Any,
) -> Calibration:
    """Fit a whole scenario to a book of contracts, under the terms on which it was sold.

    What the scenario states is known. The lives, repair rules, bills, delay, usage, inflation,
    drift, segments and effect of visits that it leaves out are fitted, by maximum likelihood.

    With an `[operation]` table, the log is of work orders. Each part's life is then fitted on its
    running time, with its bills, the times of its jobs, and the age at which it is renewed.

    Args:
        scenario: The terms, as a path, a dict or a `Scenario`. The first two may lack laws, or
            components altogether. One that was calibrated is fitted anew. With none, time is in
            months.
        contracts: A stock list with dates of sale, as a path or a DataFrame. By default the log,
            which must then list the units that had no claim too. For work orders, the machines.
        claims: The log of claims or of work orders, as a path or a DataFrame.
        changes: More values for the scenario by path, such as `{"warranty.length": 24}`.
        unset: A path to remove from it, or several.
        segment: The header of a column of labels that must be a segment, or several. Others are
            kept if a test supports them, and not if they are among those to `ignore`.
        costs: "paid" if the log has what was paid under the terms, or "bills" for whole bills.
        out: A file in which to save the fitted scenario. It may be the calibrated one given.
        check: Whether to check the fitted scenario against the log, as the function `check` does.
        backtest: Whether to fit the log as it stood a year ago too, and forecast from there.
        seed: Of the random numbers of the check and the back-test. The fit uses none.
        workers: The number of processes for those; None for every core.
        scheduler: The address of a Dask cluster to run them on.
        **choices: How to read the tables.

    Returns:
        The fitted `scenario`, with what was learnt, the check and the back-test.

    Raises:
        InputError: If an option, the scenario or any row cannot be used, or if the log cannot
            show something that the terms need.
        WorkerError: If the processes or the cluster are lost.

    Example:
        >>> import wearcast
        >>> import pandas as pd
        >>> sold = pd.DataFrame({"unit": range(200), "sold": "2024-01-31"})
        >>> failed = pd.date_range("2024-02-10", "2026-01-20", periods=50).date
        >>> log = pd.DataFrame({"unit": range(50), "failed": failed, "cost": 400})
        >>> terms = {"time_unit": "month", "warranty": {"length": 24}}
        >>> result = wearcast.calibrate(terms, sold, claims=log, cutoff="2026-06-30")
        >>> round(wearcast.simulate(result.scenario).estimate.mean, -1)
        100.0
    """
    choice_option("costs", costs, ("paid", "bills"))
    if claims is None:
        raise InputError(f"a calibration needs a log of {option('claims')}")
    declare_inputs(table=contracts, log=claims)
    declare_outputs(out=out)
    settings = tuple(copy_document(changes or {}, "the changes").items())
    template = Template.of(scenario, Layer(option("changes"), settings, names_option(unset)), out)
    options = TableOptions.of(claims, **choices)
    seed, segments = seed_option(seed), names_option(segment)
    with Pool(workers, scheduler) as pool:
        if template.is_of_operation:
            refuse_unused("a book of contracts", segment=segments or None)
            result = calibrate_fleet(template, claims, contracts, options, pool, seed, check=check)
        else:
            inputs = CalibrationInputs(contracts, claims, options, segments, costs == "bills", seed)
            result = inputs.run(template, pool, check=check, backtest=backtest)
    if out is not None:
        write_toml(out, result.toml, "scenario")
    options.save(claims)
    return result


@dataclass(frozen=True, eq=False)
class CalibrationInputs:
    """A book, and how to read it and fit it."""

    contracts: Any
    claims: Any
    options: TableOptions
    segments: Sequence[str] = ()
    are_bills: bool = False
    seed: int = DEFAULT_SEED
    # For `fit`: the one mode whose claims count, and the effect of the visits in the log.
    mode: str | None = None
    visit_fraction: float | None = None

    def run(self, template: Template, pool: Pool, *, check: bool, backtest: bool) -> Calibration:
        template, portfolio = self._read_for(template)
        assert portfolio.claims
        self.options.refuse_if_strict(portfolio.source, portfolio.doubts)
        cutoff = portfolio.cutoff()
        notes = [*portfolio.notes, *portfolio.cutoff_notes(cutoff)]
        fit = self._fit(template, portfolio, cutoff)
        doubts = (*portfolio.doubts, *_edited_terms(fit))
        self.options.refuse_if_strict(template.source, doubts)
        checked = self._check(fit, pool, notes) if check else None
        tested = self._backtest(fit, pool, notes) if backtest else None
        calibrated = FittedDocument(fit)
        warnings = (*template.warnings, *portfolio.contracts.warnings, *findings.warnings(fit))
        verdict = [checked._warning] if checked and checked._warning else []
        text = fitted_text(
            template, calibrated.document, [*verdict, *warnings], [each.message for each in doubts]
        )
        source = Path(portfolio.claims.table.source).stem
        source = source if template.source == "scenario" else template.source
        layered = LayeredScenario(source, tomllib.loads(text)).checked()
        return Calibration(
            **labels(layered),
            notes=(*warnings, *notes, *findings.notes(fit)),
            check=checked,
            findings=tuple(findings.findings(fit)),
            backtest=tested,
            fitted={
                paths.spelt(x.keys): FittedValue(float(x.value), x.low, x.high)
                for x in calibrated.numbers
            },
            left_out_effects=fit.left_out,
            cutoff=date_of(cutoff),
            contracts=int(fit.book.units.number.sum()),
            claims=fit.book.claims.unit.size,
            toml=text,
            doubts=doubts,
            columns=portfolio.uses,
            left_out=portfolio.left_out,
            reading=portfolio.reading,
            _layered=layered,
            _warnings=warnings,
            _sources=(portfolio.contracts.source, portfolio.claims.table.source),
        )

    def _fit(self, template: Template, portfolio: Portfolio, cutoff: int) -> BookFit:
        choices = self.segments, self.are_bills, self.visit_fraction
        return fit_book(template, portfolio, cutoff, *choices)

    def _read(self, layered: LayeredScenario, *, modes_are_open: bool = False) -> Portfolio:
        days_in_time_unit(layered, "a calibration")
        is_open = modes_are_open or self.mode is not None
        tables = self.contracts, self.claims, self.options
        portfolio = read_portfolio(layered, *tables, modes_are_open=is_open, labels=self.segments)
        if self.mode is not None and (claims := portfolio.claims):
            is_own = [cell_key(each) == cell_key(self.mode) for each in claims.mode.tolist()]
            portfolio.claims = claims.only(np.array(is_own, dtype=bool))
        return portfolio

    def check(self, layered: LayeredScenario, pool: Pool) -> Check:
        """Any scenario against the book."""
        return check_portfolio(layered, self._read(layered), pool, self.seed)

    def _read_for(self, template: Template) -> tuple[Template, Portfolio]:
        """The template has a component for each mode, unless it states its own."""
        if not template.modes_are_open:
            return template, self._read(template.working)
        portfolio = self._read(template.for_any_modes().working, modes_are_open=True)
        assert portfolio.claims
        cells, which = np.unique(portfolio.claims.mode.astype(str), return_inverse=True)
        names = component_names(dict(zip(cells.tolist(), np.bincount(which).tolist(), strict=True)))
        template = template.with_components(list(dict.fromkeys(names.values())) or [NO_MODE])
        places = {loosely(name): at for at, name in enumerate(template.working.model.components)}
        subsystem = np.array([places[loosely(names[x])] for x in cells.tolist()], dtype=int)[which]
        portfolio.claims = replace(portfolio.claims, subsystem=subsystem)
        return template, portfolio

    def _as_sold(self, fit: BookFit) -> tuple[LayeredScenario, Portfolio]:
        """The fitted scenario on the terms of sale, and the book as a forecast will read it."""
        sold = replace(fit.template, written=deepcopy(fit.template.as_sold), terms_at_sale=None)
        sold = replace(sold, layer=Layer(""))
        layered = LayeredScenario(sold.source, FittedDocument(replace(fit, template=sold)).document)
        portfolio = self._read(layered.checked())
        assert portfolio.claims
        return layered, portfolio

    def _with_payments(self, portfolio: Portfolio, fit: BookFit) -> Portfolio:
        """A check and a forecast take a log's costs for what was paid, even if all are 0."""
        assert portfolio.claims
        if portfolio.claims.has_costs and not self.are_bills:
            return portfolio
        by_row = np.full(len(portfolio.claims.table), math.nan)
        by_row[fit.exposure.claims.place] = fit.exposure.payment
        paid = by_row[portfolio.claims.place]
        return replace(portfolio, claims=replace(portfolio.claims, paid=paid))

    def _check(self, fit: BookFit, pool: Pool, notes: list[str]) -> Check | None:
        try:
            layered, portfolio = self._as_sold(fit)
            return check_portfolio(layered, self._with_payments(portfolio, fit), pool, self.seed)
        except InputError as error:
            notes.append(not_checked(error))
            return None

    def _backtest(self, fit: BookFit, pool: Pool, notes: list[str]) -> Backtest | None:
        exposure, claims = fit.exposure, fit.exposure.claims
        if not claims.has_costs and any(part.bill for part in fit.stated.parts):
            notes.append("There is no back-test: the log has no costs to set beside the bills.")
            return None
        span = exposure.cutoff - exposure.portfolio.first_day(exposure.cutoff)
        as_of = exposure.cutoff - min(_BACKTEST_DAYS, span // 4)
        known = (exposure.is_due & (claims.logged <= as_of)).sum()
        if exposure.cutoff - as_of < _FEWEST_DAYS or known < _FEWEST_CLAIMS:
            notes.append("The log is too short, or has too few claims, for a back-test.")
            return None
        try:
            then = self._fit(fit.template, exposure.portfolio, as_of)
            layered, portfolio = self._as_sold(then)
            affordable = _LIVES // int(then.book.units.number.sum() * len(then.stated.parts))
            window = backtest_window(
                layered,
                self._with_payments(portfolio, fit),
                as_of,
                pool,
                until=exposure.cutoff,
                replications=min(max(affordable, _FEWEST_REPLICATIONS), _MOST_REPLICATIONS),
                seed=self.seed,
            )
        except InputError as error:
            notes.append(
                f"There is no back-test. With the log as it was on {date_of(as_of)}: {error}"
            )
            return None
        return Backtest(date_of(as_of), window.actual, window.paid, window.low, window.high)


def _edited_terms(fit: BookFit) -> list[Doubt]:
    edited = [paths.spelt(keys) for keys in fit.template.edited_terms if keys not in fit.by_column]
    problem = (
        f"{join_and(edited)} in {fit.template.source} changed after its last calibration. The fit "
        "is on the terms that [fitted] has for the book, and the file keeps the change. If the "
        "book was sold on the new terms, put them in fitted.terms too"
    )
    return [doubt(None, f"The terms differ: {problem}.")] if edited else []
