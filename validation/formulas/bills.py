"""The distribution of a failure's bill, and the part of the bills that leads to a replacement."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from simulator.model.curves import Curve
from simulator.model.equipment import Component, Subsystem
from simulator.model.laws import Gamma
from simulator.model.laws.tabulated import Tabulated
from simulator.model.randoms import Discrete, Random, Truncated, Uniform
from simulator.support.arrays import Real
from simulator.support.numerics import crossings

_FIXED = Discrete((1.0,))
# From this many values on, a table of the limited mean pays for itself.
_MANY = 4_000


@dataclass(frozen=True)
class Bill:
    """A draw from `spread`, scaled so that its mean is the curve's value."""

    mean: Curve
    spread: Random = _FIXED

    def chance_above(self, mean: Real, amount: Real) -> Real:
        return self.spread.chance_above(amount / self._scale(mean))

    def limited_mean(self, mean: Real, limit: Real) -> Real:
        """The mean of the lesser of the bill and the limit."""
        scale, spread = self._scale(mean), self.spread
        limit = limit / scale
        if isinstance(spread, Truncated) and np.size(limit) > _MANY:
            return scale * _limited_means(spread)(limit / spread.mean)
        return scale * spread.limited_mean(limit)

    def fixed_amounts(self, mean: Real) -> list[Real]:
        """Those that the bill equals with some chance."""
        values = self.spread.values if isinstance(self.spread, Discrete) else ()
        return [value * self._scale(mean) for value in values]

    def _scale(self, mean: Real) -> Real:
        # The floor only spares a division by 0.
        return np.maximum(mean / self.spread.mean, 1e-200)


@lru_cache(maxsize=64)
def _limited_means(spread: Truncated) -> Tabulated:
    return Tabulated(lambda times_the_mean: spread.limited_mean(times_the_mean * spread.mean))


def failure_bill(subsystem: Subsystem) -> Bill:
    if not isinstance(subsystem, Component):
        return Bill(subsystem.failure_cost)
    if variance := subsystem.failure_cost_cv**2:
        return Bill(subsystem.failure_cost, _gamma_noise(variance))
    return Bill(subsystem.failure_cost, subsystem.random_failure_cost or _FIXED)


@lru_cache(maxsize=256)
def _gamma_noise(variance: float) -> Truncated:
    return Truncated(Gamma(1 / variance, variance))


def replacement_bill(part: Component) -> Bill:
    return Bill(part.replacement_cost, part.random_replacement_cost or _FIXED)


def repairs_kept(part: Component) -> tuple[float, Bill] | None:
    """The chance that a failure is met by a replacement, and the bill of one that is not.

    None unless that chance is a constant, or a limit on a bill that is always drawn alike.
    """
    chance, bill = part.replace_chance, failure_bill(part)
    if chance.constant is not None:
        return chance.constant, bill
    mean, spread = bill.mean.constant, bill.spread
    if chance.variables != {"cost"} or mean is None:
        return None
    scale = mean / spread.mean
    kept: Random | None
    if isinstance(spread, Discrete):
        weights = spread.probabilities * (1 - chance(cost=scale * np.array(spread.values)))
        share = float(weights.sum())
        kept = Discrete(spread.values, tuple(weights / share)) if share else None
    elif (limit := _cost_limit(chance, spread, scale)) is None:
        return None
    else:
        share = 1 - float(spread.chance_above(limit))
        kept = replace(spread, high=limit) if share else None
    if kept is None or not kept.mean:
        return 1 - share, Bill(Curve())
    return max(1 - share, 0.0), Bill(Curve((scale * kept.mean,)), kept)


def _cost_limit(chance: Curve, spread: Uniform | Truncated, scale: float) -> float | None:
    """The draw above which a replacement is sure, if below it there is none."""
    tails = np.geomspace(1e-12, 0.5, 200)
    draws = spread.quantile(np.concatenate([tails, 1 - tails[::-1]]))
    if not chance.smooth:
        _, turns = crossings(lambda x, _: chance.switches(cost=scale * x), draws[None])
        draws = np.union1d(draws, np.outer(turns, [1 - 1e-13, 1 + 1e-13]))
    chances = chance(cost=scale * draws)
    if not np.isin(chances, (0, 1)).all() or (np.diff(chances) < 0).any():
        return None
    if chances.all() or not chances.any():
        return spread.low if chances.all() else spread.high
    return float(draws[chances.argmax()])
