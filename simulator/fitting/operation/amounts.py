"""The law of some jobs' bills, or of their times."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Amounts:
    """The law keeps their mean and spread, on which costs and queues mostly depend."""

    values: Array

    @cached_property
    def mean(self) -> float:
        return float(self.values.mean())

    @cached_property
    def cv(self) -> float:
        """Differences that are only rounding count as none."""
        cv = float(self.values.std(ddof=1)) / self.mean if self.values.size > 1 and self.mean else 0
        return cv if cv > 1e-4 else 0.0

    @property
    def log_error(self) -> float:
        """The standard error of the mean's logarithm. With only one value, it is set to 1."""
        return (
            self.cv / math.sqrt(self.values.size) if self.values.size > 1 else 1.0 * bool(self.mean)
        )

    @property
    def interval(self) -> tuple[float, float]:
        """For the mean, at 95%."""
        from scipy.special import stdtrit

        errors = stdtrit(self.values.size - 1, 0.975) if self.values.size > 1 else 2.0
        margin = math.exp(errors * self.log_error)
        return self.mean / margin, self.mean * margin

    @property
    def law(self) -> str:
        """Whichever of the lognormal and the gamma is likelier. Only the gamma comes near 0."""
        from scipy.stats import gamma, lognorm

        if not self.values.all():
            return "gamma"
        sigma = math.sqrt(math.log1p(self.cv**2))
        laws = {
            "lognormal": lognorm(sigma, scale=self.mean * math.exp(-(sigma**2) / 2)),
            "gamma": gamma(self.cv**-2, scale=self.mean * self.cv**2),
        }
        return max(laws, key=lambda name: float(np.sum(laws[name].logpdf(self.values))))
