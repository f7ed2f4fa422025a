"""Drawn books with days of payment, prices and cancellations, as exported at each month's end."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tests.untidy_books import CUTOFF, MONTH, draw_book

# The last days of the thirteen months up to the cut-off.
MONTH_ENDS = (CUTOFF.astype("datetime64[M]") + np.arange(-11, 2)).astype("datetime64[D]") - 1


def true_scenario(world):
    """Its document. Of the effects that `as_scenario` lacks, the world may have only a delay."""
    document = world.as_scenario()
    if world.mean_delay:
        document["warranty"]["delay"] = {"law": "exponential", "scale": world.mean_delay}
    return document


def whole_book(world, size, seed, cancelled=0.0, rise=1.0, rise_from=CUTOFF):
    """Contracts, and every claim that they will have.

    So large a share is `cancelled`, and failures after `rise_from` are `rise` times as frequent.
    """
    rng = np.random.default_rng([seed, 1])
    # Failures are drawn at the higher rate, and the earlier ones are thinned.
    parts = tuple(x._replace(scale=x.scale * rise ** (-1 / x.shape)) for x in world.parts)
    book = draw_book(replace(world, parts=parts), size, seed)
    contracts = book.contracts.assign(**{"Contract price": rng.choice([500, 900], size)})
    claims = pd.concat([book.claims, book.later_claims], ignore_index=True)
    claims = claims[(claims["Failed"] > rise_from) | (rng.random(len(claims)) * rise < 1)]
    if cancelled:
        lasted = pd.to_timedelta(rng.integers(1, world.cover * MONTH, size), "D")
        contracts["Cancelled"] = (contracts["Sold"] + lasted).where(rng.random(size) < cancelled)
        ended = claims["Serial"].map(contracts.set_index("Serial")["Cancelled"])
        claims = claims[~(claims["Failed"] > ended)]
    claims = claims.assign(Reported=claims.get("Reported", claims["Failed"]))
    claims["Paid on"] = claims["Reported"] + pd.to_timedelta(rng.integers(0, 45, len(claims)), "D")
    return contracts, claims


def exported(contracts, claims, day):
    """The two tables as they stood at the end of a day."""
    contracts, claims = contracts[contracts["Sold"] <= day], claims[claims["Reported"] <= day]
    if "Cancelled" in contracts:
        contracts = contracts.assign(Cancelled=contracts["Cancelled"].where(lambda x: x <= day))
    return contracts, claims.assign(**{"Paid on": claims["Paid on"].where(lambda x: x <= day)})
