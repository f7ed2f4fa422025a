"""The portfolio's claims to come.

Each unit has one history in each replication, and all share that replication's draw of the fitted
parameters.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from experiments.forecasting.first_pass import FirstPass, among
from simulator.engines import Outcome, run_block
from simulator.estimation.contract_batches import (
    TASK_REPLICATIONS,
    Chunk,
    ContractBatch,
    blame_contracts_on_error,
    require_finite,
    run_tasks,
    units_in,
)
from simulator.estimation.uncertainty import DRAWS, drawn_model, is_uncertain
from simulator.model.model import Model
from simulator.model.timelines import Warranty
from simulator.sampling.sobol import SCRAMBLES
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Array, Real, filled
from simulator.support.errors import InputError
from simulator.support.limits import SIMULATED_UNITS
from simulator.support.numerics import power_of_two_at_least
from simulator.support.options import option
from simulator.support.workers import Pool

# By default a book has about this many histories, in a number of replications between the next two.
_HISTORIES, _FEWEST, _MOST = 1 << 21, 1 << 10, 1 << 16
# Each group keeps a sum for each replication.
_MOST_SUMS = 1 << 26
# What is kept for each contract. All but the last are fields of `Ledger`.
FIGURES = ("claims", "paid", "present_value", "visits", "unreported", "whole_cover")


@dataclass(eq=False)
class Sums:
    """Totals over the `width` replications from `first` on."""

    first: int
    width: int
    periods: int
    # By group, the payments in each replication.
    groups: dict[int, Array] = field(default_factory=dict)
    # For each chunk: its contracts, their `FIGURES`, and how far ahead their cover reaches.
    contracts: list[tuple[Array, Array, Array]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.claims, self.visits = np.zeros((2, self.periods))
        self.paid = np.zeros((0, self.width))  # by period and replication
        self.present_value = np.zeros(self.width)  # of contracts already sold, by replication

    def add(self, at: int, paid: Array, claims: Array, visits: Array) -> None:
        """By period. `paid` is for the replications from the place `at` on."""
        if len(paid) > len(self.paid):
            self.paid = np.pad(self.paid, ((0, len(paid) - len(self.paid)), (0, 0)))
        self.paid[: len(paid), at : at + paid.shape[1]] += paid
        self.claims += claims
        self.visits += visits

    def of_group(self, group: int) -> Array:
        if group not in self.groups:
            self.groups[group] = np.zeros(self.width)
        return self.groups[group]

    def merge(self, part: "Sums") -> None:
        replications = slice(part.first, part.first + part.width)
        self.add(part.first, part.paid, part.claims, part.visits)
        self.present_value[replications] += part.present_value
        for group, paid in part.groups.items():
            self.of_group(group)[replications] += paid
        self.contracts += part.contracts

    def by_contract(self, size: int) -> tuple[dict[str, Array], Array]:
        """The mean of each figure for so many contracts, and how far ahead their cover reaches."""
        means, ahead = np.zeros((size, len(FIGURES))), np.full(size, -np.inf)
        for contracts, totals, reach in self.contracts:
            means[contracts] += totals / self.width
            ahead[contracts] = np.maximum(ahead[contracts], reach)
        return dict(zip(FIGURES, require_finite(means).T, strict=True)), ahead


@dataclass(frozen=True, eq=False)
class _Simulator:
    """A chunk's details are each contract's group, and the time until its cancellation."""

    replications: int
    seed: int
    block: int
    ends: Array
    # Whether claims count on the day of the failure, and undiscounted.
    as_incurred: bool = False

    def run(self, chunks: list[Chunk]) -> Sums:
        # After freeing so large a block, glibc keeps freed memory for reuse, which saves time.
        np.empty(3 << 20)
        width = min(self.replications, TASK_REPLICATIONS)
        sums = Sums(chunks[0].histories.start % self.replications, width, self.ends.size + 1)
        for chunk in chunks:
            model, size = chunk.batch.model(), len(chunk.details)
            totals, ahead = np.zeros((size, len(FIGURES))), np.full(size, -np.inf)
            for histories, places in chunk.blocks(self.replications, self.block):
                self._block(chunk, model, histories, places, sums, totals, ahead)
            sums.contracts.append((chunk.batch.contract, totals, ahead))
        return sums

    def _block(
        self,
        chunk: Chunk,
        model: Model,
        histories: range,
        places: Array,
        sums: Sums,
        totals: Array,
        ahead: Array,
    ) -> None:
        """The block has a row for each unit, and a column for each of some replications."""
        width, groups = min(self.replications, self.block), chunk.details[places, 0].astype(int)
        column = self._columns(histories.start, places.size, width)
        simulate = partial(self._outcome, chunk, model, histories.start, places, column)
        outcome = blame_contracts_on_error(simulate, chunk.batch.contract[places])
        ledger = outcome.ledger
        assert ledger
        at = histories.start % sums.width
        sums.add(at, ledger.paid_by_period, ledger.claims_by_period, ledger.visits_by_period)
        whole_cover = filled(outcome.failure_cost if self.as_incurred else 0.0, column.size)
        figures = [*(getattr(ledger, name) for name in FIGURES[:-1]), whole_cover]
        by_unit = [each.reshape(column.shape) for each in figures]
        np.add.at(totals, places, np.transpose([each.sum(axis=1) for each in by_unit]))
        np.maximum.at(ahead, places, ledger.cover_left.reshape(column.shape).max(axis=1))
        _, paid, present_value, *_ = by_unit

        def by_replication(values: Array, chosen: Array) -> Array:
            return np.bincount(column[chosen].ravel(), values[chosen].ravel(), width)

        sums.present_value[at : at + width] += by_replication(
            present_value, chunk.batch.now[places] >= 0
        )
        for group in np.unique(groups).tolist():
            sums.of_group(group)[at : at + width] += by_replication(paid, groups == group)

    def _columns(self, first: int, units: int, width: int) -> Array:
        """Which replication each history belongs to.

        Sobol points make each unit's histories evenly spread, and a shuffle makes the units of one
        replication independent. Histories keep their scramble, since scrambles measure the error.
        """
        order = np.tile(np.arange(width // SCRAMBLES), (units, 1))
        order = np.random.default_rng([self.seed, first]).permuted(order, axis=1)
        return (order[:, :, None] * SCRAMBLES + np.arange(SCRAMBLES)).reshape(units, width)

    def _outcome(
        self,
        chunk: Chunk,
        model: Model,
        first: int,
        places: Array,
        column: Array,
        rows: Array,
    ) -> Outcome:
        """For some adjacent rows of a block."""
        width, columns = column.shape[1], column[rows].ravel()
        lanes = np.repeat(places[rows], width)
        model, window = chunk.batch.in_lanes(model, lanes, self.ends, columns)
        if is_uncertain(model):
            model = drawn_model(model, self.seed, (first % self.replications + columns) % DRAWS)
        timeline, cancelled_at = model.timeline_as(Warranty), chunk.details[lanes, 1]
        if not timeline.renewing and (cancelled_at < timeline.end).any():
            # The terms stay those of the whole length, as a pro-rata share needs.
            end: Real = np.minimum(timeline.end, cancelled_at)
            model = replace(model, timeline=replace(timeline, longest_cover=end))
        if self.as_incurred:
            model = replace(model, timeline=replace(model.timeline, delay=None), discount_rate=0.0)
        key = StreamKey(self.seed, "sobol", "forecast")
        streams = Streams(key, first + int(rows[0]) * width, columns.size)
        return run_block(model, streams, "vector", window=window)


def number_of_replications(first_pass: FirstPass, groups: int, asked: int | None) -> int:
    units = units_in(first_pass.to_simulate, first_pass.count)
    if units > SIMULATED_UNITS:
        raise InputError(
            f"a forecast may have {SIMULATED_UNITS:,} units under cover, not {units:,}"
        )
    most = min(max(_HISTORIES // max(units, groups), _FEWEST), _MOST)
    replications = power_of_two_at_least(asked or most)
    if groups * replications > _MOST_SUMS:
        raise InputError(
            f"{option('group')} has {groups:,} values, which is too many for {replications:,} "
            f"replications. {option('out')} gives each contract's figures without it"
        )
    return replications


def simulate_portfolio(
    first_pass: FirstPass, group: Array, replications: int, seed: int, pool: Pool
) -> Sums:
    """`replications` is a power of two, and `group` has a number for each contract."""
    simulator = _Simulator(replications, seed, first_pass.block, first_pass.ends_in_reach())
    return _simulate(simulator, first_pass, first_pass.to_simulate, group, pool, "Simulating")


def simulate_covers(
    first_pass: FirstPass, chosen: Array, replications: int, seed: int, pool: Pool
) -> tuple[Array, Array]:
    """The expected cost of each chosen contract's whole cover, and of its failures after `as_of`.

    Both are as at the sale, with no knowledge of the log. They are 0 for the other contracts.
    """
    batches = [replace(x, past=None) for x in among(first_pass.batches, chosen)]
    simulator = _Simulator(replications, seed, first_pass.block, first_pass.ends[:1], True)
    sums = _simulate(
        simulator, first_pass, batches, np.zeros(chosen.size), pool, "Simulating whole covers"
    )
    means, _ = sums.by_contract(chosen.size)
    return means["whole_cover"], means["paid"]


def _simulate(
    simulator: _Simulator,
    first_pass: FirstPass,
    batches: list[ContractBatch],
    group: Array,
    pool: Pool,
    label: str,
) -> Sums:
    whole = Sums(0, simulator.replications, simulator.ends.size + 1)
    book = first_pass.portfolio, batches, np.column_stack([group, first_pass.time_to_cancellation])
    for sums in run_tasks(simulator.run, *book, simulator.replications, pool, label):
        whole.merge(sums)
    return whole
