"""The portfolio's claims to come.

Each unit has one history in each replication, and all share that replication's draw of the fitted
parameters.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from experiments.forecasting.first_pass import FirstPass
from simulator.engines import run_block
from simulator.engines.outlook import Ledger
from simulator.estimation.contract_batches import (
    TASK_REPLICATIONS,
    Chunk,
    ContractBatch,
    naming_contracts,
    run_tasks,
)
from simulator.estimation.uncertainty import DRAWS, drawn_model, is_uncertain
from simulator.model.model import Model
from simulator.sampling.sobol import SCRAMBLES
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Array
from simulator.support.workers import Pool


@dataclass(eq=False)
class Sums:
    """Totals over the `width` replications from `first` on."""

    first: int
    width: int
    periods: int
    # By group, the payments in each replication.
    groups: dict[int, Array] = field(default_factory=dict)
    # For each chunk: its contracts; their claims, payments, present values and visits; and how far
    # ahead their cover reaches.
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


@dataclass(frozen=True, eq=False)
class _Simulator:
    replications: int
    seed: int
    block: int
    ends: Array

    def run(self, chunks: list[Chunk]) -> Sums:
        # After freeing so large a block, glibc keeps freed memory for reuse, which saves time.
        np.empty(3 << 20)
        width = min(self.replications, TASK_REPLICATIONS)
        sums = Sums(chunks[0].histories.start % self.replications, width, self.ends.size + 1)
        for chunk in chunks:
            model, size = chunk.batch.model(), chunk.details.size
            totals, ahead = np.zeros((size, 4)), np.full(size, -np.inf)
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
        width, groups = min(self.replications, self.block), chunk.details[places]
        column = self._columns(histories.start, places.size, width)
        simulate = partial(self._ledger, chunk.batch, model, histories.start, places, column)
        ledger = naming_contracts(simulate, chunk.batch.contract[places])
        at = histories.start % sums.width
        sums.add(at, ledger.paid_by_period, ledger.claims_by_period, ledger.visits_by_period)
        figures = ledger.claims, ledger.paid, ledger.present_value, ledger.visits
        by_unit = [each.reshape(column.shape) for each in figures]
        np.add.at(totals, places, np.transpose([each.sum(axis=1) for each in by_unit]))
        np.maximum.at(ahead, places, ledger.ahead.reshape(column.shape).max(axis=1))
        _, paid, present_value, _ = by_unit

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

    def _ledger(
        self,
        batch: ContractBatch,
        model: Model,
        first: int,
        places: Array,
        column: Array,
        rows: Array,
    ) -> Ledger:
        """For some adjacent rows of a block."""
        width, columns = column.shape[1], column[rows].ravel()
        model, outlook = batch.in_lanes(model, np.repeat(places[rows], width), self.ends, columns)
        if is_uncertain(model):
            model = drawn_model(model, self.seed, (first % self.replications + columns) % DRAWS)
        key = StreamKey(self.seed, "sobol", "forecast")
        streams = Streams(key, first + int(rows[0]) * width, columns.size)
        ledger = run_block(model, streams, "vector", outlook=outlook).ledger
        assert ledger
        return ledger


def simulate_portfolio(
    first_pass: FirstPass, group: Array, replications: int, seed: int, pool: Pool
) -> Sums:
    """`replications` is a power of two, and `group` has a number for each contract."""
    simulator = _Simulator(replications, seed, first_pass.block, first_pass.ends)
    whole = Sums(0, replications, first_pass.ends.size + 1)
    book = first_pass.portfolio, first_pass.to_simulate, group
    for sums in run_tasks(simulator.run, *book, replications, pool, "Simulating"):
        whole.merge(sums)
    return whole
