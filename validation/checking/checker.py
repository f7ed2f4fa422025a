"""The function `check`."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simulator.engines import block_size
from simulator.estimation.contract_batches import (
    ContractBatch,
    contract_batches,
    days_in_time_unit,
    require_finite,
    run_tasks,
    units_in,
)
from simulator.estimation.objective import labels
from simulator.fitting.operation.fleet import Fleet
from simulator.model.model import Model
from simulator.records.portfolio import Claims, Portfolio, leaks_claim_status
from simulator.records.portfolio_reader import read_portfolio
from simulator.records.work_orders import WorkOrders, read_work_orders
from simulator.scenario import LayeredScenario, Scenario, layers_of
from simulator.support.arrays import Array
from simulator.support.by_lane import narrowed
from simulator.support.errors import InputError
from simulator.support.files import FilePath, declare_inputs, guards_files
from simulator.support.formatting import count
from simulator.support.limits import SIMULATED_UNITS
from simulator.support.numerics import power_of_two_at_least, power_of_two_at_most
from simulator.support.options import DEFAULT_SEED, option, seed_option, whole_option
from simulator.support.workers import Pool
from simulator.tables import ColumnUse
from simulator.tables.dates import date_of
from simulator.tables.options import TableOptions, reads_tables
from validation.checking.cells import cells_of
from validation.checking.findings import finding, written_features
from validation.checking.operation import FLEET_LOGS, check_fleet
from validation.checking.result import Check
from validation.checking.simulation import LogSimulator, tally
from validation.checking.views import Logs, views_of

if TYPE_CHECKING:
    from pandas import DataFrame

# By default the logs have at most this many units and claims in all, if their number allows it.
_MOST_UNITS_AND_CLAIMS = 3 << 20
# With fewer than 100 logs, none would lie in the worst 1%.
_FEWEST_LOGS, _USUAL_LOGS, _MOST_LOGS = 1 << 7, 1 << 10, 1 << 14


@guards_files
@reads_tables
def check(
    scenario: Scenario,
    contracts: "FilePath | DataFrame | None" = None,
    *,
    claims: "FilePath | DataFrame",
    replications: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = 1,
    scheduler: str | None = None,
    **choices: Any,
) -> Check:
    """Test whether a scenario fits a log of claims, by simulating the logs that it would give.

    Args:
        scenario: The machine and its `[warranty]`, with a `time_unit` of day, week, month or year.
            Or a fleet in `[operation]`, whose failures, downtime and bills are compared by part.
        contracts: A stock list with dates of sale, as a path or a DataFrame. By default the log,
            which must then list the units that had no claim too. For work orders, the machines.
        claims: The log of claims or of work orders, as a path or a DataFrame.
        replications: How many logs to simulate, rounded up to a power of two. By default 1,024,
            and down to 128 for a large book. For work orders, 256.
        seed: Of the random numbers.
        workers: The number of processes; None for every core. Results do not depend on it.
        scheduler: The address of a Dask cluster to run on.
        **choices: How to read the tables.

    Returns:
        The verdict, the worst misfit with its likely cause, and every cell.

    Raises:
        InputError: If an option or the scenario cannot be used, or any row. It names them all.
        WorkerError: If the processes or the cluster are lost.

    Example:
        >>> import wearcast
        >>> import pandas as pd
        >>> part = {"life": {"law": "exponential", "scale": 60}}
        >>> terms = {"time_unit": "month", "warranty": {"length": 24}}
        >>> scenario = wearcast.Scenario({**terms, "component": {"pump": part}})
        >>> sales = pd.DataFrame({"unit": ["A", "B"], "sold": "2024-01-31", "count": [1, 999]})
        >>> log = pd.DataFrame({"unit": ["A"], "failed": ["2025-06-30"]})
        >>> wearcast.check(scenario, sales, claims=log, cutoff="2026-12-31").verdict
        'fail'
    """
    layered, seed = layers_of(scenario), seed_option(seed)
    if replications is not None:
        replications = whole_option("replications", replications, _FEWEST_LOGS, _MOST_LOGS)
    if claims is None:
        raise InputError(f"a check needs a log of {option('claims')}")
    declare_inputs(scenario=layered.source, table=contracts, log=claims)
    options = TableOptions.of(claims, **choices)
    if layered.model.timeline.has_downtime:
        orders = read_work_orders(claims, contracts, options, layered.model.components)
        options.refuse_if_strict(orders.source, orders.doubts)
        fleet, warnings = Fleet.of(orders, layered)
        with Pool(workers, scheduler) as pool:
            result = check_fleet(fleet, pool, seed, _number_of_logs(1, replications, FLEET_LOGS))
        options.save(claims)
        return _with_reading(result, orders, orders.columns, warnings)
    days_in_time_unit(layered, "a check")
    portfolio = read_portfolio(layered, contracts, claims, options)
    options.refuse_if_strict(portfolio.source, portfolio.doubts)
    with Pool(workers, scheduler) as pool:
        result = check_portfolio(layered, portfolio, pool, seed, replications)
    options.save(claims)
    return _with_reading(result, portfolio, portfolio.uses, portfolio.contracts.warnings)


def _with_reading(
    result: Check,
    log: Portfolio | WorkOrders,
    columns: tuple[ColumnUse, ...],
    warnings: Iterable[str],
) -> Check:
    return replace(
        result,
        notes=(*warnings, *log.notes, *result.notes),
        doubts=log.doubts,
        columns=columns,
        left_out=log.left_out,
        reading=log.reading,
    )


def check_portfolio(
    layered: LayeredScenario,
    portfolio: Portfolio,
    pool: Pool,
    seed: int = DEFAULT_SEED,
    replications: int | None = None,
    *,
    as_of: int | None = None,
    most_logs: int = _USUAL_LOGS,
) -> Check:
    """For a forecast, bills are in the prices of its `as_of`, and not of the cut-off.

    A scenario with `[fitted]` says for itself which day's prices they are in.
    """
    contracts, claims = portfolio.contracts, portfolio.claims
    assert claims
    days, cutoff = days_in_time_unit(layered, "a check"), portfolio.cutoff(as_of or math.nan)
    sold, counts = np.array(contracts.sold), np.array(contracts.count)
    last_day, is_sold = np.minimum(contracts.ended, cutoff), sold <= cutoff
    prices_on, without_claims = cutoff if as_of is None else as_of, replace(portfolio, claims=None)
    all_batches = contract_batches(layered, without_claims, prices_on, days)
    covered = _covered(all_batches, np.where(counts > 0, last_day - sold, 0), days)
    portfolio.faults.refuse()
    first_day, units = portfolio.first_day(cutoff), int(counts[is_sold].sum())
    if not covered.batches or first_day > cutoff:
        raise InputError(f"no contract was under cover by {date_of(cutoff)}, so there is no log")
    if units > SIMULATED_UNITS:
        raise InputError(f"a check may have {SIMULATED_UNITS:,} units, not {units:,}")

    notes = portfolio.cutoff_notes(cutoff)
    logged, missing_share = _logged(claims, first_day, cutoff, notes)
    whose = claims.contract[logged]
    columns, places = _label_columns(contracts.labels, whose, is_sold, notes)
    details = np.column_stack([last_day, sold, *places]).astype(int)
    day, subsystem, paid = (x[logged] for x in (claims.day, claims.subsystem, claims.paid))
    real = Logs(whose, day.astype(int), subsystem, paid, details[whose, 1], details[whose, 2:])
    names = list(layered.model.subsystems)
    has_costs, longest, batches = missing_share < 1, covered.longest, covered.batches
    views = list(views_of(sold[is_sold], first_day, cutoff, longest, names, columns, has_costs))

    logs = _number_of_logs(units_in(batches, counts) + whose.size, replications, most_logs)
    simulator = LogSimulator(
        views, logs, seed, covered.block, days, first_day, cutoff, missing_share
    )
    parts = run_tasks(simulator.run, portfolio, batches, details, logs, pool, "Checking the log")
    tallies = require_finite(np.concatenate([tally(views, real, 1), sum(parts)], axis=1))
    cells = cells_of(views, tallies, units)
    features = covered.features | written_features(layered)
    verdict, cause, message = finding(cells, features, layered.tables.currency)
    return Check(
        **labels(layered),
        notes=tuple(notes),
        verdict=verdict,
        message=message,
        cause=cause,
        cutoff=date_of(cutoff),
        contracts=units,
        cells=cells,
        replications=logs,
        seed=seed,
        _layered=layered,
        _sources=(contracts.source, claims.table.source),
    )


def not_checked(error: InputError) -> str:
    """A note for an answer that stands, though its check was refused."""
    return f"The scenario could not be checked against the log. {error}"


class _Covered(NamedTuple):
    """The contracts that were under cover by the cut-off."""

    batches: list[ContractBatch]
    features: set[str]  # of their models
    block: int  # a size that suits all those
    longest: float  # the most days that any was under cover


def _covered(
    batches: Iterable[tuple[ContractBatch, Model]], watched: Array, days: float
) -> _Covered:
    """`watched` has each contract's days from its sale to the cut-off, or to its cancellation."""
    kept, features, block, longest = [], set[str](), 1 << 15, 0.0
    for batch, model in batches:
        own = watched[batch.contract]
        if (chosen := np.flatnonzero(own > 0)).size:
            first = narrowed(model, 0)
            features |= first.features.keys()
            block = min(block, block_size([first]))
            cover = math.inf if model.timeline.renewing else model.timeline.end * days
            longest = max(longest, np.minimum(cover, own)[chosen].max())
            kept.append(batch.take(chosen))
    return _Covered(kept, features, block, longest)


def _logged(claims: Claims, first_day: int, cutoff: int, notes: list[str]) -> tuple[Array, float]:
    """Which claims are compared, and the share of them that have no cost."""
    logged = (claims.day >= first_day) & (claims.logged <= cutoff)
    if claims.has_costs and (unpaid := logged & (claims.paid == 0)).any():
        notes.append(f"Failures for which nothing was paid ({unpaid.sum():,}) count as no claim.")
        logged &= ~unpaid
    missing_costs = int(np.isnan(claims.paid[logged]).sum())
    share = missing_costs / max(int(logged.sum()), 1) if claims.has_costs else 1.0
    if share == 1:
        notes.append("The log has no costs, so only its numbers of claims were checked.")
    elif share:
        notes.append(
            f"The log lacks the cost of {count(missing_costs, 'claim')}, and the simulated logs "
            "were made to lack as large a share."
        )
    return logged, share


def _label_columns(
    columns: dict[str, list[str]], claimants: Array, is_sold: Array, notes: list[str]
) -> tuple[dict[str, list[str]], list[Array]]:
    """Each column's values, and each contract's place among them."""
    values, places = {}, []
    has_claimed = np.bincount(claimants, minlength=is_sold.size)[is_sold] > 0
    for header, cells in columns.items():
        names, place = np.unique(cells, return_inverse=True)
        # Such a column would fail any scenario.
        if leaks_claim_status(place[is_sold], has_claimed):
            notes.append(f"{header!r} tells which units have claimed, so it was not used.")
        else:
            values[header] = names.tolist()
            places.append(place)
    return values, places


def _number_of_logs(work: int, asked: int | None, most: int) -> int:
    if asked:
        return power_of_two_at_least(asked)
    affordable = _MOST_UNITS_AND_CLAIMS // work
    return power_of_two_at_most(max(min(affordable, most, _USUAL_LOGS), _FEWEST_LOGS))
