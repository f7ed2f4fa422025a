"""100,000 rows with five covariates, against lifelines' `WeibullAFTFitter`."""

import numpy as np
import pandas as pd

from benchmarks.common import speeds
from simulator import fit

EFFECTS = {"load": 0.3, "heat": -0.2, "dust": 0.1, "speed": 0.0, "damp": 0.5}


def records(rows):
    rng = np.random.default_rng(1)
    table = pd.DataFrame({name: rng.normal(size=rows) for name in EFFECTS})
    lives = 1000 * np.exp(table @ pd.Series(EFFECTS)) * rng.weibull(1.7, rows)
    ends = rng.uniform(200, 2500, rows)
    return table.assign(time=np.minimum(lives, ends), event=(lives < ends).astype(int))


def run(rows=100_000):
    from lifelines import WeibullAFTFitter

    table = records(rows)

    def theirs(count):
        return WeibullAFTFitter().fit(table[:count], "time", "event").log_likelihood_

    def ours(count):
        return fit(table[:count], law="weibull", covariate=list(EFFECTS)).log_likelihood

    their_speed, our_speed = speeds((theirs, rows), (ours, rows), rounds=3)
    print(
        f"{our_speed / their_speed:.1f} times lifelines (target 2), which takes "
        f"{rows / their_speed:.1f} s; log-likelihoods {ours(rows):.3f} and {theirs(rows):.3f}"
    )
