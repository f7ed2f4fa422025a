"""A year of monthly closes with the true scenario, and another in which failures rise."""

import numpy as np

import wearcast
from tests.experiments.forecasting.month_ends import MONTH_ENDS, exported, true_scenario, whole_book
from tests.untidy_books import World

WORLD = World(mean_delay=1.5, deductible=100, months_of_sales=36, cover=24)
STEADY_BOOKS, RISEN_BOOKS, CONTRACTS, RISE = 48, 16, 1500, 1.5


def changes_in_estimate(seed, rise):
    """For each month of the year, with what was paid in it. The rise starts with the seventh."""
    scenario, closes = wearcast.Scenario(true_scenario(WORLD)), [None]
    contracts, claims = whole_book(WORLD, CONTRACTS, seed, rise=rise, rise_from=MONTH_ENDS[6])
    for month, day in enumerate(MONTH_ENDS):
        sold, logged = exported(contracts.drop(columns="Contract price"), claims, day)
        options = {"as_of": str(day), "replications": 64, "seed": 13 * seed + month, "check": False}
        closes.append(
            wearcast.forecast(scenario, sold, claims=logged, opening=closes[-1], **options)
        )
    return [(x.movement["change_in_estimate"], x.movement["paid"]) for x in closes[2:]]


def mean_change(changes):
    """From an array by book and month."""
    by_book = changes.mean(axis=1)
    return f"{by_book.mean():+,.0f} ± {by_book.std(ddof=1) / len(by_book) ** 0.5:,.0f}"


def run():
    print(f"Books of {CONTRACTS:,} contracts; a month's mean, and its standard error")
    steady, risen = (
        np.array([changes_in_estimate(seed, rise) for seed in range(first, first + books)])
        for first, books, rise in ((0, STEADY_BOOKS, 1.0), (STEADY_BOOKS, RISEN_BOOKS, RISE))
    )
    change, paid = steady.transpose(2, 0, 1)
    print(f"{STEADY_BOOKS} steady books: change in estimate {mean_change(change)} (target 0)")
    print(f"  a month pays {paid.mean():,.0f}; one month's change varies by {change.std():,.0f}")
    before, after = np.split(risen[:, :, 0], 2, axis=1)
    print(f"a rise of {RISE - 1:.0%}: {mean_change(before)} before, {mean_change(after)} after")
    print(f"  by month after: {', '.join(f'{x:+,.0f}' for x in after.mean(axis=0))}")
    print(f"  the half-year's total is above 0 in {(after.sum(axis=1) > 0).sum()} of {RISEN_BOOKS}")
