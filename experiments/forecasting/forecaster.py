"""The function `forecast`."""

import datetime
import math
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from experiments.forecasting import calendar
from experiments.forecasting.closing import Closing
from experiments.forecasting.figures import Figures
from experiments.forecasting.first_pass import FirstPass
from experiments.forecasting.notes import extrapolation_notes, log_notes, log_warnings, method
from experiments.forecasting.opening import read_opening
from experiments.forecasting.payments import Payments
from experiments.forecasting.result import Forecast
from experiments.forecasting.sheets import declare_out, write_forecast
from experiments.forecasting.simulation import number_of_replications, simulate_portfolio
from experiments.forecasting.statements import by_claim, rows_left_out, statements
from simulator.estimation.contract_batches import days_in_time_unit
from simulator.estimation.objective import labels
from simulator.records.portfolio import Portfolio
from simulator.records.portfolio_reader import read_portfolio
from simulator.sampling.sobol import ROUND, SCRAMBLES
from simulator.scenario import Scenario, layers_of
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.files import FilePath, declare_inputs, guards_files
from simulator.support.limits import SIMULATED_UNITS
from simulator.support.options import (
    DEFAULT_SEED,
    choice_option,
    option,
    seed_option,
    share_option,
    whole_option,
)
from simulator.support.workers import Pool
from simulator.tables import dates
from simulator.tables.options import FOR_LOGS, TableOptions, reads_tables, refuse_unused
from validation.checking.checker import check_portfolio, not_checked

if TYPE_CHECKING:
    from pandas import DataFrame


@guards_files
@reads_tables
def forecast(
    scenario: Scenario,
    contracts: "FilePath | DataFrame | None" = None,
    *,
    as_of: str | datetime.date,
    claims: "FilePath | DataFrame | None" = None,
    period: Literal["month", "quarter", "year"] = "month",
    planned_sales: int | None = None,
    for_months: int | None = None,
    group: str | None = None,
    confidence: float = 0.95,
    out: FilePath | None = None,
    replications: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = 1,
    scheduler: str | None = None,
    check: bool = True,
    opening: FilePath | Forecast | None = None,
    **choices: Any,
) -> Forecast:
    """Forecast the claims on a book of contracts by period, and find the reserve for them.

    Args:
        scenario: The machine and its `[warranty]`, with a `time_unit` of day, week, month or year.
        contracts: A stock list with dates of sale, as a path or a DataFrame.
        as_of: Only payments after the end of this day count.
        claims: A log of claims, which may be the same table. Without one, the past is simulated.
        period: "month", "quarter" or "year".
        planned_sales: So many more sales of the scenario as written, on the 15th of each month.
        for_months: For how many months after that of `as_of` they are planned.
        group: The header of a column of the contracts, for each of whose values to give a total.
        confidence: Of the ranges, and a further level of the reserve.
        out: A workbook (.xlsx) to write, or a CSV file of the periods with other tables beside it.
        replications: How often to simulate the book, rounded up to a power of two. By default
            from 65,536 for a few contracts down to 1,024 for thousands.
        seed: Of the random numbers.
        workers: The number of processes; None for every core. Results do not depend on it.
        scheduler: The address of a Dask cluster to run on.
        check: Whether to check the scenario against `claims`, as the function `check` does.
        opening: An earlier forecast of this book, or the path of its JSON, from which to give the
            liability's movement. It needs `claims`, with their costs.
        **choices: How to read the tables.

    Returns:
        The liability, the periods and the reserve, with ranges for what will happen.

    Raises:
        InputError: If an option or the scenario cannot be used, or any row. It names them all.
        WorkerError: If the processes or the cluster are lost.

    Example:
        >>> import wearcast
        >>> import pandas as pd
        >>> part = {"life": {"law": "weibull", "shape": 1.8, "scale": 90}, "failure_cost": 2500}
        >>> terms = {"time_unit": "month", "asset": {"age": 48}, "warranty": {"length": 24}}
        >>> scenario = wearcast.Scenario({**terms, "component": {"engine": part}})
        >>> book = pd.DataFrame({"sold": ["2025-06-30"]})
        >>> result = wearcast.forecast(scenario, book, as_of="2026-12-31")
        >>> round(result.total.paid, -1), result.reserve["0.95"]
        (240.0, 2500.0)
    """
    layered = layers_of(scenario)
    days = days_in_time_unit(layered, "a forecast")
    choice_option("period", period, tuple(calendar.MONTHS))
    confidence, seed = share_option("confidence", confidence, 0.95), seed_option(seed)
    if replications is not None:
        replications = whole_option("replications", replications, SCRAMBLES, ROUND)
    declare_inputs(table=contracts, log=claims, opening=opening)
    if out is not None:
        declare_out(out)
    main_table = contracts if claims is None else claims
    options = TableOptions.of(main_table, **choices)
    today = math.floor(dates.day_option("as_of", as_of, options.dates))
    currency = layered.tables.currency
    earlier = None if opening is None else read_opening(opening, today, currency)
    plan = _plan(planned_sales, for_months, needed=main_table is None)
    if main_table is None:
        refuse_unused(f"a table of {option('contracts')}", group=group, **options.given)
        portfolio = Portfolio()
    else:
        portfolio = read_portfolio(layered, contracts, claims, options, group)
    if portfolio.claims is None:
        options.refuse(f"a log of {option('claims')}", *FOR_LOGS, "codes")
    as_read = portfolio
    if plan:
        portfolio = replace(portfolio, contracts=deepcopy(portfolio.contracts))
        portfolio.contracts.add(
            calendar.planned_days(today, plan[1]), plan[0], calendar.PLANNED_SALES
        )
    options.refuse_if_strict(portfolio.source, portfolio.doubts)
    last_days = calendar.period_ends(today, period)
    first_pass = FirstPass(portfolio, today, days, (last_days - today) / days)
    first_pass.run(layered)
    portfolio.faults.refuse()
    claimed = portfolio.claims
    payments = Payments(claimed, first_pass.fee, today) if claimed else None
    if earlier and not (payments and payments.has_amounts):
        raise InputError(
            f"{option('opening')} needs a log of {option('claims')} with their costs, to show what "
            "has been paid since"
        )
    options.save(main_table)

    names, numbers = _groups(portfolio, group)
    replications = number_of_replications(first_pass, len(names), replications)
    log_end = np.fmax(claimed.cutoff, claimed.last_day) if claimed else math.nan
    with Pool(workers, scheduler) as pool:
        sums = simulate_portfolio(first_pass, numbers, replications, seed, pool)
        figures = Figures(first_pass, sums, payments, last_days, confidence)
        closing = Closing(figures, earlier, currency)
        closing.run(replications, seed, pool)
        checked, caution = None, ""
        try:
            if check and claimed:
                checked = check_portfolio(
                    layered, as_read, pool, seed, as_of=today, most_logs=replications
                )
                caution = checked._warning
        except InputError as error:
            portfolio.notes.append(not_checked(error))
    if first_pass.renews and (np.isfinite(first_pass.ended) & figures.is_in_force).any():
        portfolio.notes.append("A cover that renews counts in full until it has been cancelled.")
    portfolio.notes += extrapolation_notes(first_pass, layered)
    periods = figures.periods(log_end)
    warnings = (
        *portfolio.contracts.warnings,
        *log_warnings(figures, currency),
        *closing.warnings,
        *filter(None, [caution]),
    )
    inputs = {
        "as of": dates.date_of(today),
        "contracts": portfolio.contracts.source or None,
        "claims": portfolio.claims.table.source if portfolio.claims else None,
        "opening": earlier and earlier.source,
        "planned sales a month": plan and plan[0],
        "months of planned sales": plan and plan[1],
        "grouped by": group,
        "confidence": confidence,
        "replications": replications,
        "seed": seed,
    }
    result = Forecast(
        **labels(layered),
        notes=(
            *warnings,
            *portfolio.notes,
            *log_notes(figures, periods, log_end, bool(layered.tables.fitted)),
        ),
        as_of=dates.date_of(today),
        period=period,
        periods=periods,
        years=figures.years(log_end),
        total=figures.total(),
        reserve=figures.reserve(),
        groups={} if group is None else figures.groups(names, numbers),
        contracts=figures.counts(),
        confidence=confidence,
        replications=replications,
        seed=seed,
        doubts=portfolio.doubts,
        columns=portfolio.uses,
        left_out=portfolio.left_out,
        reading=portfolio.reading,
        check=checked,
        liability=figures.of_sold("paid"),
        unearned=closing.unearned,
        movement=closing.movement,
        paid_to_date=payments.to_date() if payments else None,
        _layered=layered,
        _by_contract=figures.by_contract(group is not None) | closing.by_contract,
        _by_claim=by_claim(closing),
        _rows_left_out=rows_left_out(portfolio),
        _statements=statements(closing),
        _method=method(closing, replications, seed),
        _cancelled=int(first_pass.count[figures.is_cancelled].sum()),
        _inputs=tuple((label, value) for label, value in inputs.items() if value is not None),
        _warnings=warnings,
        _liability_present_value=figures.of_sold("present_value"),
        _is_uncertain=first_pass.is_uncertain,
    )
    if out is not None:
        write_forecast(result, out)
    return result


def _plan(sales: int | None, months: int | None, needed: bool) -> tuple[int, int] | None:
    both = f"{option('planned_sales')} and {option('for_months')}"
    if sales is None and months is None:
        if needed:
            raise InputError(f"there is nothing to forecast: give {option('contracts')}, or {both}")
        return None
    if sales is None or months is None:
        raise InputError(f"{both} go together: so many sales a month, for so many months")
    return (
        whole_option("planned_sales", sales, 0, SIMULATED_UNITS),
        whole_option("for_months", months, 1, 12 * calendar.MOST_YEARS),
    )


def _groups(portfolio: Portfolio, group: str | None) -> tuple[list[str], Array]:
    """Their names, and each contract's place among them."""
    labelled = [""] * len(portfolio.contracts.group) if group is None else portfolio.contracts.group
    places = {name: at for at, name in enumerate(dict.fromkeys(labelled))}
    return list(places), np.array([places[name] for name in labelled])
