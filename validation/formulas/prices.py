"""What a failure costs, by when it happens."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simulator.model.curves import Curve
from simulator.model.equipment import Cover
from simulator.support.arrays import Array, Real
from validation.formulas.lives import Life
from validation.formulas.quadrature import Function

ONE = Curve((1.0,))


@dataclass(frozen=True)
class Price:
    """A mean cost, times the share that the cover pays, discounted.

    Times count from `origin` on the timeline, and are discounted to it. With a `victim`, the
    cost is that of its induced failure, at its own age.
    """

    cost: Curve
    discount_rate: float
    cover: Cover | None = None
    origin: float = 0.0
    victim: Life | None = None

    @property
    def length(self) -> float:
        return self.cover.length if self.cover else math.inf

    @property
    def breaks(self) -> tuple[float, ...]:
        lump_sum = self.cover and self.cover.terms == "free-then-lump-sum"
        own = (self.cover.free_length,) if self.cover and lump_sum else ()
        return (*own, *(time - self.origin for time in (self.victim.breaks if self.victim else ())))

    @property
    def flat(self) -> float | None:
        """The price, if it is the same throughout the cover."""
        steady = not self.discount_rate and (self.cover is None or self.cover.terms == "free")
        return self.cost.constant if steady else None

    @property
    def needs_age(self) -> bool:
        """Whether it depends on the age of what fails first."""
        return "age" in self.cost.variables and self.victim is None

    def without_cost(self) -> "Price":
        return replace(self, cost=ONE, origin=0.0, victim=None)

    def switches(self, age: Callable[[Array, Array], Real]) -> Function | None:
        """Where the cost curve changes branch, given the age by time and lane."""

        def along(time: Array, lane: Array) -> list[Real]:
            return self.cost.switches(**self._variables(age(time, lane), time, lane))

        return None if self.cost.smooth else along

    def _variables(self, age: Real, time: Real, lane: Real) -> dict[str, Real]:
        time = self.origin + time
        return {"age": self.victim.age(time, lane) if self.victim else age, "time": time}

    def __call__(self, age: Real, time: Real, lane: Real) -> Real:
        """For a time within the cover."""
        price = self.cost(**self._variables(age, time, lane)) * np.exp(-self.discount_rate * time)
        if self.cover is None or self.cover.terms == "free":
            return price
        if self.cover.terms == "pro-rata":
            return price * (self.cover.length - time) / self.cover.length
        return price * np.where(time >= self.cover.free_length, self.cover.lump_sum_share, 1.0)
