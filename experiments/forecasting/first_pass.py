"""A first pass over the contracts: which rows are at fault, and which are left to simulate."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from experiments.forecasting.calendar import MOST_YEARS
from simulator.engines import block_size
from simulator.engines.rules.presale import prepare
from simulator.engines.rules.replay import Replay
from simulator.estimation.contract_batches import (
    ContractBatch,
    add_fault,
    contract_batches,
    refusals,
)
from simulator.estimation.uncertainty import is_uncertain
from simulator.model.model import Model
from simulator.model.randoms import fixed_value
from simulator.records.portfolio import Portfolio
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Array, filled, ignore_float_errors, joined_ranges, pick
from simulator.support.by_lane import narrowed

# Where an age or a usage is drawn, a claim is goodwill only if it is so in this many histories.
_TRIALS = 16
# A cover that has ended is left out once a claim is this unlikely to be still on its way.
_NEGLIGIBLE = 1e-6
# The periods go on after the last cover until this share of its last day's claims are in.
_DELAY_QUANTILE = 0.99


@dataclass(eq=False)
class FirstPass:
    """After `run`, it holds the batches that can still claim, and the features that they use."""

    portfolio: Portfolio
    as_of: int
    days_per_time_unit: float
    ends: Array  # of the periods, from `as_of`, in the unit of time
    batches: list[ContractBatch] = field(default_factory=list)
    to_simulate: list[ContractBatch] = field(default_factory=list)
    features: set[str] = field(default_factory=set)
    block: int = 1 << 15
    is_uncertain: bool = False
    has_delay: bool = False
    renews: bool = False
    # In the unit of time: how far ahead any cover can reach, and a long delay.
    furthest: float = 0.0
    long_delay: float = 0.0

    def run(self, layered: LayeredScenario) -> None:
        contracts, claims = self.portfolio.contracts, self.portfolio.claims
        self.count, self.ended = np.array(contracts.count), np.array(contracts.ended)
        days = self.days_per_time_unit
        # For each contract, from its sale. It is infinite for one that was not cancelled.
        self.time_to_cancellation = ((self.ended - np.array(contracts.sold)) / days).clip(0)
        # For each claim, its fee, and whether more was paid than the terms required.
        size = claims.day.size if claims else 0
        self.fee, self.is_goodwill = np.zeros(size), np.zeros(size, dtype=bool)
        for batch, model in contract_batches(layered, self.portfolio, self.as_of, days):
            self.batches.append(batch)
            self._check(batch, model)

    def ends_in_reach(self) -> Array:
        """Those of the periods that a forecast can show. What is paid later goes in one more."""
        reach = math.inf if self.renews else self.furthest + self.long_delay
        return self.ends[: np.searchsorted(self.ends, reach) + 1]

    def _check(self, batch: ContractBatch, model: Model) -> None:
        first, size = narrowed(model, 0), batch.contract.size
        self.features |= first.features.keys() | _drawn(first)
        self.block = min(self.block, block_size([first]))
        self.is_uncertain |= is_uncertain(first)
        self.renews |= model.timeline.renewing
        cancelled_at = self.time_to_cancellation[batch.contract]
        length = np.minimum(filled(model.timeline.end, size), cancelled_at)
        too_long = length - batch.now > self.ends[-1]
        why = f"the cover ends over {MOST_YEARS} years ahead; check the sale, and the time unit"
        add_fault(self.portfolio, batch.contract[too_long].tolist(), f"{model.source}: {why}")
        may_claim = model.timeline.renewing | (length > batch.now)
        may_claim &= self.ended[batch.contract] > self.as_of
        if delay := model.timeline.delay:
            self.has_delay = True
            self.long_delay = max(self.long_delay, float(np.max(delay.quantile(_DELAY_QUANTILE))))
            # A cover that renews is still to be simulated, unless it was cancelled.
            end = np.minimum(cancelled_at, batch.now) if model.timeline.renewing else length
            may_claim |= (delay.chance_above(batch.now - end) > _NEGLIGIBLE) & (end > 0)
        may_claim &= self.count[batch.contract] > 0
        may_claim &= ~np.isnan(batch.now)  # a row with no sale has been named already
        if may_claim.any():
            self.furthest = max(self.furthest, (length - batch.now)[may_claim].max())
            self.to_simulate.append(batch.take(np.flatnonzero(may_claim)))
        if batch.past:
            self._check_claims(batch, model)
        tried = np.flatnonzero(may_claim | (batch.past.count > 0 if batch.past else False))
        step = self.block // _TRIALS
        for at in range(0, tried.size, step):
            for place, fault in refusals(
                partial(self._replay, batch, model), tried[at : at + step]
            ):
                add_fault(self.portfolio, [batch.contract[place]], fault)

    def _check_claims(self, batch: ContractBatch, model: Model) -> None:
        claims = self.portfolio.claims
        assert claims
        own, places = self._claims_of(batch.contract)
        for index, subsystem in enumerate(model.subsystems.values()):
            assert subsystem.cover
            chosen = claims.subsystem[own] == index
            self.fee[own[chosen]] = pick(subsystem.cover.claim_fee, places[chosen])
        if model.timeline.total_limit:
            unknown = own[np.isnan(claims.paid[own]) & (claims.logged[own] <= self.as_of)]
            why = "but the total limit needs to know the cost of each claim"
            self.portfolio.faults.of_cells(
                claims.table, claims.place[unknown], claims.cost_column, why
            )

    def _claims_of(self, contracts: Array) -> tuple[Array, Array]:
        """The places of these contracts' claims, and each one's contract among them."""
        assert self.portfolio.claims
        whose = self.portfolio.claims.contract
        first, last = np.searchsorted(whose, contracts), np.searchsorted(whose, contracts, "right")
        return joined_ranges(first, last - first), np.repeat(
            np.arange(contracts.size), last - first
        )

    @ignore_float_errors
    def _replay(self, batch: ContractBatch, model: Model, places: Array) -> None:
        """Replay these contracts from the sale through their logged claims, and mark goodwill."""
        model, batch = narrowed(model, places), batch.take(places)
        lanes = np.repeat(np.arange(places.size), _TRIALS if _drawn(model) else 1)
        model, window = batch.in_lanes(model, lanes, self.ends, lanes)
        streams = Streams(StreamKey(0, purpose="survey"), 0, lanes.size)
        start = prepare(model, streams)
        if claims := self.portfolio.claims:
            replay = Replay(model, start, streams, window)
            replay.run()
            own, _ = self._claims_of(batch.contract)
            self.is_goodwill[own[claims.logged[own] <= self.as_of]] = ~replay.is_payable


def among(batches: list[ContractBatch], chosen: Array) -> list[ContractBatch]:
    """With only the chosen contracts. `chosen` has an entry for each of the portfolio's."""
    places = ((batch, np.flatnonzero(chosen[batch.contract])) for batch in batches)
    return [batch.take(own) for batch, own in places if own.size]


def _drawn(model: Model) -> set[str]:
    """What is drawn at the sale, named as features are."""
    usage = model.timeline.usage
    randoms = {"random age": model.age, **({"random usage": usage.rate} if usage else {})}
    return {name for name, random in randoms.items() if fixed_value(random) is None}
