"""How often a forecast's 95% range holds what then happens, when the fit is from the same log."""

import tomllib

import numpy as np
import pandas as pd

import wearcast
from simulator.support.workers import Pool

UNITS, COVER, SHAPE, SCALE, BILL, CV = 300, 24, 1.8, 30, 400, 0.6
AS_OF, MONTH = np.datetime64("2026-12-31"), 365.25 / 12


def draw_log(rng):
    """Two years' sales, with all their claims. It uses nothing of wearcast."""
    rows = []
    for unit in range(UNITS):
        sold = AS_OF - rng.integers(1, 730)
        # Under minimal repair, failures are evenly spread over the hazard that is spent.
        hazard = (COVER / SCALE) ** SHAPE
        ages = SCALE * np.sort(rng.uniform(0, hazard, rng.poisson(hazard))) ** (1 / SHAPE)
        rows.append((f"U{unit}", sold, None, None))
        for age in ages:
            cost = round(rng.gamma(CV**-2, BILL * CV**2), 2)
            rows.append((f"U{unit}", sold, sold + int(np.ceil(age * MONTH)), cost))
    return pd.DataFrame(rows, columns=["unit", "sold", "date", "cost"]).astype({"date": "M8[s]"})


def one_round(seed):
    """Whether next year's range holds its real total: with the fit's covariance, and without."""
    whole = draw_log(np.random.default_rng(seed))
    real = whole.cost[(whole.date > AS_OF) & (whole.date <= AS_OF + 365)].sum()
    log = whole[~(whole.date > AS_OF)]
    # A unit needs its row without a date only if it has had no claim.
    log = log[log.date.notna() | ~log.unit.duplicated(keep=False)]
    fitted = wearcast.fit(
        log, law="weibull", repair="minimal", cutoff=str(AS_OF), cover=COVER, time_unit="month"
    )
    part = tomllib.loads(fitted.toml)
    terms = {"time_unit": "month", "warranty": {"length": COVER}}
    scenario, held = wearcast.Scenario({**terms, "component": {"part": part}}), []
    for each in (scenario, scenario.with_changes(unset="component.part.fit_covariance")):
        year = wearcast.forecast(
            each, log, claims=log, as_of=str(AS_OF), period="year", replications=512, seed=seed
        ).periods[0]
        held.append(year.low <= real <= year.high)
    return held


def run(rounds=1000):
    with Pool(None) as pool:
        drawn, exact = np.mean(list(pool.map(one_round, range(rounds))), axis=0)
    print(f"{rounds:,} books of {UNITS} units: the range held {drawn:.1%} (target 92 to 98%)")
    print(f"with the fit taken as exact: {exact:.1%}")
