"""A book's contracts in batches that share one model, and in tasks for workers to simulate.

The tasks are fixed by the book, so that any workers give one result.

A meter gives a unit's rate of usage: the latest reading's (meter − meter at sale) / time, or meter
/ (age + time). A reading that shows no use, or comes within 14 days of its start, is passed over.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from simulator.engines.window import ForecastWindow, MeterReadings, Past
from simulator.estimation.sampler import aligned_blocks
from simulator.model.model import Model
from simulator.model.timelines import Warranty
from simulator.records.portfolio import Claims, Contracts, Portfolio
from simulator.scenario import LayeredScenario
from simulator.scenario.cohorts import Cohort, cohorts
from simulator.support.arrays import Array, Real, joined_ranges
from simulator.support.by_lane import narrowed
from simulator.support.errors import InputError
from simulator.support.options import is_number
from simulator.support.progress import progress
from simulator.support.time_units import DAYS, time_unit_named
from simulator.support.workers import Pool

T = TypeVar("T")

_LABEL = "the column"
# A claim is dated by its day, and may have come at any time in it.
SLACK_DAYS = 0.999
# A meter that has run for no longer than this says too little of a unit's usage.
_SHORTEST_USE_DAYS = 14.001
# A task has about this many histories, in at most so many chunks and replications.
_HISTORIES, _CHUNKS, TASK_REPLICATIONS = 1 << 18, 64, 1 << 15


@dataclass(frozen=True, eq=False)
class ContractBatch:
    """Each array has an entry for each contract. A worker resolves the model for itself."""

    layered: LayeredScenario  # with the rows' changes that are not numbers
    columns: dict[str, Array]  # their numeric changes, by path
    contract: Array  # its place in the portfolio
    now: Array  # how long ago it was sold
    past: Past | None
    # The time since its sale whose prices the bills are in, if that is not now.
    prices_at: Real = None

    def take(self, places: Array) -> "ContractBatch":
        past = self.past and self.past.of(places)
        if past:
            kept, first = joined_ranges(past.first, past.count), np.cumsum(past.count) - past.count
            claims = {name: getattr(past, name)[kept] for name in ("time", "subsystem", "paid")}
            past = replace(past, first=first, **claims)
        names = ("columns", "contract", "now", "prices_at")
        return replace(self, past=past, **narrowed({x: getattr(self, x) for x in names}, places))

    def cohorts(self) -> Iterator[Cohort]:
        return cohorts(self.layered, self.columns, np.arange(self.contract.size), _LABEL)

    def model(self) -> Model:
        """For a batch that is one cohort, or a part of one."""
        ((_, model, _),) = self.cohorts()
        assert model
        return model

    def in_lanes(
        self, model: Model, places: Array, ends: Array, payment_group: Array
    ) -> tuple[Model, ForecastWindow]:
        """For a block that has the contract at one of these `places` in each lane."""
        model = narrowed(model.with_free_upgrades(), places)
        whole = ForecastWindow(self.now, ends, self.contract, self.past, contract=self.contract)
        window = whole.of(places)
        # A draw of the fitted parameters may give inflation to a model that has none.
        if self.prices_at is not None:
            model = replace(model, prices_at=self.prices_at[places])
        elif model.inflation_rate:
            model = replace(model, prices_at=window.now)
        return model, replace(window, payment_group=payment_group)


def days_in_time_unit(layered: LayeredScenario, work: str) -> float:
    """Refuses a scenario that no book of contracts can have. `work` is such as "a forecast"."""
    layered.model.timeline_as(Warranty)
    unit = time_unit_named(layered.tables.time_unit)
    if unit is None or unit == "hour":
        problem = f"{work} has dates, so it needs a time_unit of day, week, month or year"
        raise layered.sourced.error(problem, "time_unit")
    return DAYS[unit]


def contract_batches(
    layered: LayeredScenario, portfolio: Portfolio, as_of: int, days: float
) -> Iterator[tuple[ContractBatch, Model]]:
    """Each with its model. Rows that have none go into the portfolio's faults."""
    with progress("Reading the contracts' terms", len(portfolio.contracts.sold)) as advance:
        for batch in _batches_by_non_numeric_changes(layered, portfolio, as_of, days):
            for rows, model, fault in batch.cohorts():
                if model:
                    yield batch.take(rows), model
                else:
                    add_fault(portfolio, batch.contract[rows].tolist(), fault)
                advance(rows.size)


def add_fault(portfolio: Portfolio, places: Iterable[int], fault: str) -> None:
    contracts = portfolio.contracts
    for row in (contracts.row[place] for place in places):
        if row is None:
            raise InputError(fault)
        portfolio.faults.add(contracts.source, row, f"{contracts.source}, row {row}: {fault}")


def _batches_by_non_numeric_changes(
    layered: LayeredScenario, portfolio: Portfolio, as_of: int, days: float
) -> Iterator[ContractBatch]:
    changes, sold = portfolio.contracts.changes, np.array(portfolio.contracts.sold)
    fitted = layered.tables.fitted
    past = _past(portfolio.contracts, portfolio.claims, as_of, days) if portfolio.claims else None
    whole = ContractBatch(layered, {}, np.arange(sold.size), (as_of - sold) / days, past)
    if fitted and fitted.cutoff:
        whole = replace(whole, prices_at=(np.datetime64(fitted.cutoff).astype(int) - sold) / days)
    alike: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for place, row_changes in enumerate(changes):
        key = tuple(
            (path, "" if is_number(value) else repr(value)) for path, value in row_changes.items()
        )
        alike.setdefault(key, []).append(place)
    for key, places in alike.items():
        words = {path: changes[places[0]][path] for path, text in key if text}
        numbers = {
            path: np.array([changes[place][path] for place in places], dtype=float)
            for path, text in key
            if not text
        }
        batch = whole.take(np.array(places))
        yield replace(batch, layered=layered.changed(_LABEL, words), columns=numbers)


def _past(contracts: Contracts, claims: Claims, as_of: int, days: float) -> Past:
    """The claims that had reached the log by `as_of`."""
    sold, known = np.array(contracts.sold), claims.logged <= as_of
    whose = claims.contract[known]
    count, time = np.bincount(whose, minlength=sold.size), (claims.day[known] - sold[whose]) / days
    return Past(
        np.cumsum(count) - count,
        count,
        time,
        claims.subsystem[known],
        claims.paid[known],
        SLACK_DAYS / days,
        # Dates mean the end of the day, so subtract 1 to include the log's first day.
        0.0 if np.isnan(claims.since) else (claims.since - 1 - sold) / days,
        _readings(np.array(contracts.meter_at_sale), whose, time, claims.meter[known], days),
    )


def _readings(
    at_sale: Array, whose: Array, time: Array, meter: Array, days: float
) -> MeterReadings | None:
    """Each contract's latest that shows some use. The claims are in order of contract and time."""
    used = meter - np.nan_to_num(at_sale)[whose]
    if not (read := np.flatnonzero(used > 0)).size:
        return None
    latest = read[np.diff(whose[read], append=-1) != 0]
    by_contract = np.full((2, at_sale.size), np.nan)
    by_contract[:, whose[latest]] = used[latest], time[latest]
    return MeterReadings(
        by_contract[0], by_contract[1], np.isnan(at_sale), _SHORTEST_USE_DAYS / days
    )


def refusals(work: Callable[[Array], object], places: Array) -> Iterator[tuple[int, str]]:
    """Do the work for these places. If it is refused, bisect for each place at fault, and why."""
    try:
        work(places)
    except InputError as error:
        if places.size == 1:
            yield int(places[0]), str(error)
        else:
            for half in np.array_split(places, 2):
                yield from refusals(work, half)


class _Refused(InputError):
    """Its arguments are the place of each contract at fault, with the reason."""


def blame_contracts_on_error(simulate: Callable[[Array], T], contracts: Array) -> T:
    """Call `simulate` with every place among these, so that `run_tasks` can name any at fault."""
    try:
        return simulate(np.arange(contracts.size))
    except InputError as error:
        faults = list(refusals(simulate, np.arange(contracts.size))) or [(0, str(error))]
        raise _Refused(*((contracts[place], why) for place, why in faults)) from None


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some of a batch's histories. Those of unit u start at u times the number of replications."""

    batch: ContractBatch
    histories: range
    next_unit: Array  # for each contract, the number of the unit after its last
    details: Array  # for each contract, whatever else the worker needs to know of it

    def blocks(self, replications: int, size: int) -> Iterator[tuple[range, Array]]:
        """The histories of each block, and the place in the batch of each of its units."""
        for histories in aligned_blocks(self.histories, size):
            firsts = np.arange(histories.start, histories.stop, min(replications, size))
            yield histories, np.searchsorted(self.next_unit, firsts // replications, "right")


def run_tasks(
    simulate: Callable[[list[Chunk]], T],
    portfolio: Portfolio,
    batches: list[ContractBatch],
    details: Array,
    replications: int,
    pool: Pool,
    label: str,
) -> Iterator[T]:
    """What `simulate` gives for each task, in order. `replications` is a power of two."""
    count, sizes = np.array(portfolio.contracts.count), []

    def tasks() -> Iterator[list[Chunk]]:
        for task in _tasks(batches, count, details, replications):
            sizes.append(sum(len(chunk.histories) for chunk in task))
            yield task

    with progress(label, units_in(batches, count) * replications) as advance:
        try:
            for number, result in enumerate(pool.map(simulate, tasks())):
                yield result
                advance(sizes[number])
        except _Refused as refused:
            for place, why in refused.args:
                add_fault(portfolio, [place], why)
    portfolio.faults.refuse()


def require_finite(costs: Array) -> Array:
    if not np.isfinite(costs).all():
        raise InputError("costs overflow; check that the rates are per unit of time")
    return costs


def units_in(batches: Iterable[ContractBatch], count: Array) -> int:
    return sum(int(count[batch.contract].sum()) for batch in batches)


def _tasks(
    batches: list[ContractBatch], count: Array, details: Array, replications: int
) -> Iterator[list[Chunk]]:
    size, units = _HISTORIES if replications <= TASK_REPLICATIONS else TASK_REPLICATIONS, 0
    task: list[Chunk] = []
    for batch in batches:
        next_unit = units + np.cumsum(count[batch.contract])
        for histories in aligned_blocks(
            range(units * replications, int(next_unit[-1]) * replications), size
        ):
            ends = np.array([histories.start, histories.stop - 1]) // replications
            first, last = np.searchsorted(next_unit, ends, "right")
            some = batch.take(np.arange(first, last + 1))
            task.append(Chunk(some, histories, next_unit[first : last + 1], details[some.contract]))
            if histories.stop % size == 0 or len(task) == _CHUNKS:
                yield task
                task = []
        units = int(next_unit[-1])
    if task:
        yield task
