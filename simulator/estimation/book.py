"""A book of units: the distribution of their total, and the reserve for their claims."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array
from simulator.estimation.objective import objective_values
from simulator.estimation.uncertainty import is_uncertain, outcomes_by_draw
from simulator.model import Model
from simulator.parallel import Pool
from simulator.streams import Luck, Streams

QUANTILES = (0.01, 0.05, 0.5, 0.95, 0.99)
_RESERVES = (0.95, 0.99)
_HISTORIES_PER_DRAW = 1024


def quantiles(sample: Array, levels: tuple[float, ...] = QUANTILES) -> dict[str, float]:
    """Values that did occur: the least that each share of the sample does not exceed."""
    ordered = np.sort(sample, axis=None)
    ranks = np.ceil(np.array(levels) * ordered.size - 1e-9).astype(int) - 1
    return {f"{level:g}": float(ordered[rank]) for level, rank in zip(levels, ranks, strict=True)}


@dataclass(frozen=True)
class Book:
    """The total objective of several units, and the total cost of their failures."""

    units: int
    mean: float
    quantiles: dict[str, float]
    claims: float  # the mean
    reserve: dict[str, float]  # what covers the claims with each probability
    uncertain_parameters: bool

    @classmethod
    def of(cls, model: Model, units: int, costs: Array, claims: Array, uncertain: bool) -> "Book":
        totals = objective_values(model, costs)
        return cls(
            units=units,
            mean=float(totals.mean()),
            quantiles=quantiles(totals),
            claims=float(claims.mean()),
            reserve=quantiles(claims, _RESERVES),
            uncertain_parameters=uncertain,
        )


def book_of_like_units(
    model: Model, units: int, samples: Array, means: Array, seed: int, pool: Pool
) -> Book:
    """From a sample of one unit's cost and cost of failures, and their more precise means."""
    samples = samples[None]
    fitted = samples[0].mean(axis=1)
    if uncertain := is_uncertain(model):
        drawn = np.array(
            [each[:2] for each in outcomes_by_draw(model, seed, _HISTORIES_PER_DRAW, pool)]
        )
        fitted, samples = drawn[0].mean(axis=1), drawn[1:]
    totals = _sums(samples, units, seed)
    # The sample's own error grows with the units, and the book's spread only with their root.
    if units > samples.shape[-1] / 1000:
        totals += (units * (means - fitted))[:, None]
    return Book.of(model, units, totals[:, 0], np.maximum(totals[:, 1], 0.0), uncertain)


def _sums(samples: Array, units: int, seed: int) -> Array:
    """Sums of independent picks along the last axis, by doubling: a million units take 20 steps."""
    source = Streams(Luck(seed, purpose="book"), 0, samples.shape[-1]).source("shuffle")
    total = samples
    for step, bit in enumerate(f"{units:b}"[1:]):
        total = total + total[..., np.argsort(source.uniform(2 * step))]
        if bit == "1":
            total += samples[..., np.argsort(source.uniform(2 * step + 1))]
    return np.array(total)
