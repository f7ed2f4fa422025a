"""A first pass over the book: which rows are at fault, and which contracts are left to simulate."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from experiments.forecasting.book import Book
from experiments.forecasting.calendar import MOST_YEARS
from experiments.forecasting.faults import Faults
from experiments.forecasting.parcels import Parcel, blamed, claims_of, parcels_of
from simulator.engines import block_size
from simulator.engines.rules.presale import prepare
from simulator.engines.rules.replay import Replay
from simulator.model.model import Model
from simulator.model.randoms import fixed_value
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Array, pick, quiet, spread
from simulator.support.by_lane import narrowed
from simulator.support.errors import InputError
from simulator.support.progress import progress

# Where an age or a usage is drawn, a claim is goodwill only if it is so in this many histories.
_TRIALS = 16


@dataclass(eq=False)
class Survey:
    book: Book
    as_of: int
    days: float  # in the unit of time
    ends: Array  # of the periods, from `as_of`, in that unit
    faults: Faults
    live: list[Parcel] = field(default_factory=list)
    features: set[str] = field(default_factory=set)
    block: int = 1 << 15

    def run(self, layered: LayeredScenario) -> None:
        contracts, claims = self.book.contracts, self.book.claims
        self.count = np.array(contracts.count)
        # For each claim, its fee, and whether the terms did not call for all of it.
        size = claims.day.size if claims else 0
        self.fee, self.is_goodwill = np.zeros(size), np.zeros(size, dtype=bool)
        with progress("Checking contracts", self.count.size) as advance:
            for parcel in parcels_of(layered, self.book, self.as_of, self.days):
                for rows, model, fault in parcel.cohorts():
                    if model:
                        self._look_at(parcel.take(rows), model)
                    else:
                        self.blame(parcel.contract[rows].tolist(), fault)
                    advance(rows.size)

    def blame(self, places: list[int], fault: str) -> None:
        contracts = self.book.contracts
        for row in (contracts.row[place] for place in places):
            if row is None:
                raise InputError(fault)
            self.faults.add(contracts.source, row, f"{contracts.source}, row {row}: {fault}")

    def _look_at(self, parcel: Parcel, model: Model) -> None:
        first, size = narrowed(model, 0), parcel.contract.size
        self.features |= first.features.keys() | _drawn(first)
        self.block = min(self.block, block_size([first]))
        length = spread(model.timeline.end, size)
        too_long = length - parcel.now > self.ends[-1]
        why = f"the cover ends over {MOST_YEARS} years ahead; check the sale, and the time unit"
        self.blame(parcel.contract[too_long].tolist(), f"{model.source}: {why}")
        is_live = (self.count[parcel.contract] > 0) & (
            model.timeline.renewing | (length > parcel.now)
        )
        is_live &= ~np.isnan(parcel.now)  # a row with no sale has been named already
        if is_live.any():
            self.live.append(parcel.take(np.flatnonzero(is_live)))
        if parcel.past:
            self._look_at_claims(parcel, model)
        tried = np.flatnonzero(is_live | (parcel.past.count > 0 if parcel.past else False))
        step = self.block // _TRIALS
        for at in range(0, tried.size, step):
            for place, fault in blamed(partial(self._start, parcel, model), tried[at : at + step]):
                self.blame([parcel.contract[place]], fault)

    def _look_at_claims(self, parcel: Parcel, model: Model) -> None:
        claims = self.book.claims
        assert claims
        own, places = self._claims_of(parcel.contract)
        for index, subsystem in enumerate(model.subsystems.values()):
            assert subsystem.cover
            chosen = claims.subsystem[own] == index
            self.fee[own[chosen]] = pick(subsystem.cover.claim_fee, places[chosen])
        if model.timeline.total_limit:
            unknown = own[np.isnan(claims.paid[own]) & (claims.day[own] <= self.as_of)]
            why = "but the total limit needs to know the cost of each claim"
            self.faults.of_cells(claims.table, claims.place[unknown], claims.cost_column, why)

    def _claims_of(self, contracts: Array) -> tuple[Array, Array]:
        """The places of these contracts' claims, and each one's contract among them."""
        assert self.book.claims
        whose = self.book.claims.contract
        first, last = np.searchsorted(whose, contracts), np.searchsorted(whose, contracts, "right")
        return claims_of(first, last - first), np.repeat(np.arange(contracts.size), last - first)

    @quiet
    def _start(self, parcel: Parcel, model: Model, places: Array) -> None:
        """Take these contracts as far as `as_of` is known."""
        model, parcel = narrowed(model, places), parcel.take(places)
        lanes = np.repeat(np.arange(places.size), _TRIALS if _drawn(model) else 1)
        model, outlook = parcel.in_lanes(model, lanes, self.ends, lanes)
        streams = Streams(StreamKey(0, purpose="survey"), 0, lanes.size)
        start = prepare(model, streams)
        if claims := self.book.claims:
            replay = Replay(model, start, streams, outlook)
            replay.run()
            own, _ = self._claims_of(parcel.contract)
            self.is_goodwill[own[claims.day[own] <= self.as_of]] = ~replay.is_due


def _drawn(model: Model) -> set[str]:
    """What is drawn at the sale, named as features are."""
    usage = model.timeline.usage
    randoms = {"random age": model.age, **({"random usage": usage.rate} if usage else {})}
    return {name for name, random in randoms.items() if fixed_value(random) is None}
