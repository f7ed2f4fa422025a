"""The book's future, simulated many times over, in fixed tasks so that any workers give one result.

Each unit has a history in each future. A future has one draw of the fitted parameters, for all.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from experiments.forecasting.parcels import Parcel, blamed
from experiments.forecasting.survey import Survey
from simulator.engines import run_block
from simulator.engines.outlook import Ledger
from simulator.estimation.uncertainty import DRAWS, drawn_model, is_uncertain
from simulator.model.model import Model
from simulator.sampling.sobol import SCRAMBLES
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.progress import progress
from simulator.support.workers import Pool

# A task has about this many histories, in at most so many pieces, and of at most so many futures.
_HISTORIES, _PIECES, _FUTURES = 1 << 18, 64, 1 << 15


@dataclass(frozen=True, eq=False)
class _Piece:
    """Some of a parcel's histories. Unit u has those from u times the number of futures on."""

    parcel: Parcel
    histories: range
    next_unit: Array  # for each contract, the number of the unit after its last
    group: Array


@dataclass(eq=False)
class Sums:
    """Over the histories of the futures from `first` on."""

    first: int
    width: int
    periods: int
    histories: int = 0
    # By group, the payments in each future.
    groups: dict[int, Array] = field(default_factory=dict)
    # For each piece: its contracts; their claims, payments, present values and visits; and how far
    # ahead their cover reaches.
    contracts: list[tuple[Array, Array, Array]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.claims, self.visits = np.zeros((2, self.periods))
        self.paid = np.zeros((0, self.width))  # by period and future
        self.present_value = np.zeros(self.width)  # of contracts already sold, by future

    def add(self, at: int, paid: Array, claims: Array, visits: Array) -> None:
        """By period. `paid` is for the futures from the place `at` on."""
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
        futures = slice(part.first, part.first + part.width)
        self.add(part.first, part.paid, part.claims, part.visits)
        self.present_value[futures] += part.present_value
        for group, paid in part.groups.items():
            self.of_group(group)[futures] += paid
        self.contracts += part.contracts


class _Refused(InputError):
    """Its arguments are the place of each contract at fault, with the reason."""


@dataclass(frozen=True, eq=False)
class _Simulator:
    futures: int
    seed: int
    block: int
    ends: Array

    def run(self, pieces: list[_Piece]) -> Sums:
        # Once glibc has freed so large a block, it stops handing every array's pages back.
        np.empty(3 << 20)
        width = min(self.futures, _FUTURES)
        sums = Sums(pieces[0].histories.start % self.futures, width, self.ends.size + 1)
        for piece in pieces:
            model, size = piece.parcel.model(), piece.group.size
            totals, ahead = np.zeros((size, 4)), np.full(size, -np.inf)
            for histories in _cut(piece.histories, self.block):
                self._block(piece, model, histories, sums, totals, ahead)
            sums.histories += len(piece.histories)
            sums.contracts.append((piece.parcel.contract, totals, ahead))
        return sums

    def _block(
        self, piece: _Piece, model: Model, histories: range, sums: Sums, totals: Array, ahead: Array
    ) -> None:
        """The block is a table, with a row for each unit and a column for each of some futures."""
        width = min(self.futures, self.block)
        units = np.arange(histories.start, histories.stop, width) // self.futures
        places = np.searchsorted(piece.next_unit, units, "right")
        column = self._columns(histories.start, units.size, width)
        simulate = partial(self._ledger, piece.parcel, model, histories.start, places, column)
        try:
            ledger = simulate(np.arange(units.size))
        except InputError as error:
            faults = list(blamed(simulate, np.arange(units.size))) or [(0, str(error))]
            contracts = piece.parcel.contract[places]
            raise _Refused(*((contracts[row], why) for row, why in faults)) from None
        at = histories.start % sums.width
        sums.add(at, ledger.paid_by_period, ledger.claims_by_period, ledger.visits_by_period)
        figures = ledger.claims, ledger.paid, ledger.present_value, ledger.visits
        by_unit = [each.reshape(column.shape) for each in figures]
        np.add.at(totals, places, np.transpose([each.sum(axis=1) for each in by_unit]))
        np.maximum.at(ahead, places, ledger.ahead.reshape(column.shape).max(axis=1))
        _, paid, present_value, _ = by_unit

        def by_future(values: Array, chosen: Array) -> Array:
            return np.bincount(column[chosen].ravel(), values[chosen].ravel(), width)

        sums.present_value[at : at + width] += by_future(
            present_value, piece.parcel.now[places] >= 0
        )
        for group in np.unique(piece.group[places]).tolist():
            sums.of_group(group)[at : at + width] += by_future(paid, piece.group[places] == group)

    def _columns(self, first: int, units: int, width: int) -> Array:
        """Which future each history belongs to.

        Sobol points make each unit's histories evenly spread, and a shuffle makes the units of one
        future independent. Histories keep to their scramble, so that scrambles show the error.
        """
        order = np.tile(np.arange(width // SCRAMBLES), (units, 1))
        order = np.random.default_rng([self.seed, first]).permuted(order, axis=1)
        return (order[:, :, None] * SCRAMBLES + np.arange(SCRAMBLES)).reshape(units, width)

    def _ledger(
        self, parcel: Parcel, model: Model, first: int, places: Array, column: Array, rows: Array
    ) -> Ledger:
        """For some adjacent rows of a block."""
        width, futures = column.shape[1], column[rows].ravel()
        model, outlook = parcel.in_lanes(model, np.repeat(places[rows], width), self.ends, futures)
        if is_uncertain(model):
            model = drawn_model(model, self.seed, (first % self.futures + futures) % DRAWS)
        key = StreamKey(self.seed, "sobol", "forecast")
        streams = Streams(key, first + int(rows[0]) * width, futures.size)
        ledger = run_block(model, streams, "vector", outlook=outlook).ledger
        assert ledger
        return ledger


def _cut(histories: range, size: int) -> Iterator[range]:
    """At multiples of the size."""
    for start in range(histories.start - histories.start % size, histories.stop, size):
        yield range(max(start, histories.start), min(start + size, histories.stop))


def _tasks(survey: Survey, group: Array, futures: int) -> Iterator[list[_Piece]]:
    size, units = _HISTORIES if futures <= _FUTURES else _FUTURES, 0
    task: list[_Piece] = []
    for parcel in survey.live:
        next_unit = units + np.cumsum(survey.count[parcel.contract])
        for histories in _cut(range(units * futures, int(next_unit[-1]) * futures), size):
            ends = np.array([histories.start, histories.stop - 1]) // futures
            first, last = np.searchsorted(next_unit, ends, "right")
            some = parcel.take(np.arange(first, last + 1))
            task.append(_Piece(some, histories, next_unit[first : last + 1], group[some.contract]))
            if histories.stop % size == 0 or len(task) == _PIECES:
                yield task
                task = []
        units = int(next_unit[-1])
    if task:
        yield task


def live_units(survey: Survey) -> int:
    return sum(int(survey.count[parcel.contract].sum()) for parcel in survey.live)


def simulate_futures(survey: Survey, group: Array, futures: int, seed: int, pool: Pool) -> Sums:
    """`futures` is a power of two, and `group` has a number for each contract."""
    simulator = _Simulator(futures, seed, survey.block, survey.ends)
    whole = Sums(0, futures, survey.ends.size + 1)
    with progress("Simulating", live_units(survey) * futures) as advance:
        try:
            for sums in pool.map(simulator.run, _tasks(survey, group, futures)):
                whole.merge(sums)
                advance(sums.histories)
        except _Refused as refused:
            for place, why in refused.args:
                survey.blame([place], why)
    survey.faults.refuse()
    return whole
