"""How often a fit's intervals hold the truth, and its test and its warnings fire in vain."""

import math

import numpy as np
import pandas as pd

from simulator import fit

SHAPE, SCALE, SHARE, EFFECT = 1.5, 100.0, 0.2, 0.4


def records(lives, end):
    return pd.DataFrame({"time": np.minimum(lives, end), "event": (lives < end).astype(int)})


def trial(rng):
    """Each set has about 50 failures."""
    lives = SCALE * rng.weibull(SHAPE, 100)
    plain = records(lives, 78)
    result = fit(plain, law="weibull", at=50, forecast=40)
    # The other lives would take twice as long again.
    b10, kept = result._quantities.of(lambda law: law.quantile(0.1)), result.reliability[50]
    fewest, most = result.forecast_interval
    apart = fit(plain.assign(line=["A", "B"] * 50), law="weibull", by="line")
    weak = np.where(rng.random(250) < SHARE, SCALE * rng.weibull(SHAPE, 250), np.inf)
    low, high = fit(records(weak, 400), law="weibull", susceptible=True).intervals["susceptible"]
    load = rng.normal(size=100)
    loaded = records(SCALE * np.exp(EFFECT * load) * rng.weibull(SHAPE, 100), 78).assign(load=load)
    least, greatest = fit(loaded, law="weibull", covariate="load").effect_intervals["load"]
    return {
        "B10 is covered": b10["low"] < SCALE * (-math.log(0.9)) ** (1 / SHAPE) < b10["high"],
        "reliability is covered": kept["low"] < math.exp(-((50 / SCALE) ** SHAPE)) < kept["high"],
        "an effect is covered": least < EFFECT < greatest,
        "susceptible is covered": low < SHARE < high,
        "the forecast is covered": fewest <= np.sum((lives >= 78) & (lives < 118)) <= most,
        "like groups are found to differ": apart.p_value < 0.05,
        "a sub-population is warned of": any("sub-population" in note for note in result.notes),
        "a mixture is warned of": any("A mixture" in note for note in result.notes),
    }


def run(sets=1000):
    trials = pd.DataFrame([trial(np.random.default_rng([17, each])) for each in range(sets)])
    for name, share in trials.mean().items():
        error = math.sqrt(share * (1 - share) / sets)
        print(f"{name}: {share:.1%} ± {error:.1%} of {sets:,} sets")
