"""Pays for failures as the counting stepper finds them, where bills vary but not with time."""

import numpy as np

from simulator.engines.rules import bills, claims
from simulator.engines.vector import counting
from simulator.engines.vector.block import Block
from simulator.model.equipment import Component
from simulator.model.features import listed
from simulator.sampling.streams import Source
from simulator.support.arrays import Array, Real

FEATURES = counting.FEATURES | listed(
    component="failure_cost_cv random_failure_cost", warranty="deductible claim_limit claim_fee"
)

# Steps with fewer lanes than this are put by, and paid for about this many times as many at once.
_FEW, _TOGETHER = 1 << 12, 8


class Accounts:
    """Running sums for the lanes that are carried, which spares scattering each payment."""

    def __init__(self, block: Block, part: Component) -> None:
        self.block, self.part = block, part
        self.lanes, self.source = np.arange(block.size), block.source(f"cost.{part.name}")
        self.costs, self.buyer_pays = np.zeros((2, block.size))
        self.claims = np.zeros(block.size, dtype=np.int32)
        self.put_by: list[tuple[Array, int]] = []
        self.waiting = 0

    def pay(self, earlier: int, fails: Array | None) -> None:
        if self.lanes.size < _FEW:
            self.put_by.append((self.lanes if fails is None else self.lanes[fails], earlier))
            self.waiting += self.lanes.size
            if self.waiting > _FEW * _TOGETHER:
                self._catch_up()
            return
        paid = self._settled(self.source, earlier, fails)
        has_fee = self.part.cover and self.part.cover.claim_fee
        self.costs += paid.cost * fails if has_fee and fails is not None else paid.cost
        self.buyer_pays += paid.buyer_pays
        self.claims += paid.counted if fails is None else paid.counted & fails

    def keep(self, places: Array) -> None:
        if self.lanes.size >= _FEW:
            sums = claims.Settlement(self.costs, self.block.standing, self.claims, self.buyer_pays)
            self.block.book(self.part, self.lanes, 0.0, "failure", None, sums)
            self.source, self.claims = self.source.take(places), np.zeros(places.size, np.int32)
            self.costs, self.buyer_pays = np.zeros((2, places.size))
        self.lanes = self.lanes[places]
        if self.put_by and not places.size:
            self._catch_up()

    def _catch_up(self) -> None:
        steps, counts = zip(*self.put_by, strict=True)
        lanes, earlier = np.concatenate(steps), np.repeat(counts, [each.size for each in steps])
        source = self.block.source(f"cost.{self.part.name}").take(lanes)
        self.block.book(self.part, lanes, 0.0, "failure", None, self._settled(source, earlier))
        self.put_by, self.waiting = [], 0

    def _settled(
        self, source: Source, earlier: Real, fails: Array | None = None
    ) -> claims.Settlement:
        model, part = self.block.model, self.part
        bill = bills.component_bill(model, part, 0.0, 0.0, lambda _: source.uniform(earlier), True)
        # A bill of 0 costs nobody anything but a fee.
        amount = bill.amount if fails is None else bill.amount * fails
        return claims.settle(model, part, 0.0, lambda _: amount, self.block.standing)
