"""How often a fit's intervals hold the truth, and its warning fires in vain."""

import math
import sys

import numpy as np
import pandas as pd

from simulator import fit
from simulator.support.arrays import Array

_SHAPE, _SCALE, _SHARE = 1.5, 100.0, 0.2


def _records(lives: Array, end: float) -> pd.DataFrame:
    return pd.DataFrame({"time": np.minimum(lives, end), "event": (lives < end).astype(int)})


def _trial(generator: np.random.Generator) -> dict[str, bool]:
    """Each set has about 50 failures."""
    plain = _records(_SCALE * generator.weibull(_SHAPE, 100), 78)
    result = fit(plain.assign(line=["A", "B"] * 50), law="weibull", at=50, by="line")
    assert result.p_value is not None
    b10 = result._quantities.of(lambda law: law.quantile(0.1))
    kept = result.reliability[50]
    lives = _SCALE * generator.weibull(_SHAPE, 250)
    weak = _records(np.where(generator.random(250) < _SHARE, lives, np.inf), 400)
    low, high = fit(weak, law="weibull", susceptible=True).intervals["susceptible"]
    true_b10 = _SCALE * (-math.log(0.9)) ** (1 / _SHAPE)
    true_kept = math.exp(-((50 / _SCALE) ** _SHAPE))
    return {
        "B10 is covered": b10["low"] < true_b10 < b10["high"],
        "reliability is covered": kept["low"] < true_kept < kept["high"],
        "susceptible is covered": low < _SHARE < high,
        "like groups are found to differ": result.p_value < 0.05,
        "a plain Weibull is warned of": any("sub-population" in note for note in result.notes),
    }


def run(sets: int = 1000) -> None:
    generator = np.random.default_rng(17)
    trials = pd.DataFrame([_trial(generator) for _ in range(sets)])
    for name, share in trials.mean().items():
        error = math.sqrt(share * (1 - share) / sets)
        print(f"{name}: {share:.1%} ± {error:.1%} of {sets:,} sets")


if __name__ == "__main__":
    run(*map(int, sys.argv[1:]))
