"""Against SurPyval and RePyability, and against NumPy loops that only count failures."""

import math
from functools import partial
from itertools import pairwise

import numpy as np

from benchmarks.common import speeds, warranty, weibull
from simulator import simulate

FIVE = ((2.5, 2400), (3.1, 2000), (2, 3000), (1.8, 2600), (2.8, 1800))
# name: (shape, scale) of each part, age, length, share of the age kept, target
CASES = {
    "minimal repair": (FIVE[:1], 2000, 2000, 1.0, 2),
    "renewal": (FIVE[1:2], 0, 20_000, 0.0, 2),
    "kijima-1": (FIVE[:1], 0, 2000, 0.5, 2),
    "five renewing parts": (FIVE, 0, 2000, 0.0, 8),
}


def surpyval_mean(parts, age, length, kept, count):
    import surpyval
    from surpyval.recurrent import GeneralizedRenewal

    ((shape, scale),) = parts
    model = GeneralizedRenewal.from_params([scale, shape], kept, kijima="i", dist=surpyval.Weibull)
    forecast = surpyval.forecast(model, age=[age], horizon=length, items=count, random_state=1)
    return float(np.ravel(forecast.expected)[0])


def repyability_mean(parts, age, length, kept, count):
    import surpyval
    from repyability import RepairableRBD

    nodes = ["in", *range(len(parts)), "out"]
    components = {
        node: {
            "reliability": surpyval.Weibull.from_params([scale, shape]),
            "repairability": "instant",
            "repair_cost": 1.0,
        }
        for node, (shape, scale) in enumerate(parts)
    }
    diagram = RepairableRBD(list(pairwise(nodes)), components)
    options = {"engine": "numba", "control_variate": False, "conditional": False, "n_jobs": 1}
    return diagram.cost(length, mc_samples=count, seed=1, **options).sample_mean


def bare_mean(parts, age, length, kept, count):
    """One generator, no costs, no statistics and no history that could be replayed."""
    rng, failures = np.random.default_rng(1), 0
    for size in np.diff([*range(0, count, 1 << 15), count]):
        for shape, scale in parts:
            if kept == 1:
                left = np.full(size, ((age + length) / scale) ** shape - (age / scale) ** shape)
                while left.size:
                    left -= rng.standard_exponential(left.size)
                    left = left.take((left > 0).nonzero()[0])
                    failures += left.size
                continue
            time, spent = np.zeros(size), 0.0
            while time.size:
                hazard = spent + rng.standard_exponential(time.size)
                time = (1 - kept) * time + scale * np.exp(np.log(hazard) / shape)
                time = time.take((time < length).nonzero()[0])
                spent = np.exp(shape * np.log(kept / scale * time)) if kept else 0.0
                failures += time.size
    return failures / count


def ours(parts, age, length, kept, sampling, count):
    repair = {1: {}, 0: {"repair": "replace"}}.get(kept, {"repair": "kijima-1", "age_kept": kept})
    scenario = warranty([weibull(*part) for part in parts], length, age, **repair)
    return simulate(scenario, replications=count, sampling=sampling).estimate


def run():
    for name, (*case, target) in CASES.items():
        peer, count = (repyability_mean, 100_000) if len(case[0]) > 1 else (surpyval_mean, 400_000)
        theirs, bare, plain, default = speeds(
            (partial(peer, *case), count),
            (partial(bare_mean, *case), 1 << 20),
            (partial(ours, *case, "plain"), 1 << 20),
            (partial(ours, *case, None), 1 << 20),
            rounds=5,
        )
        our = ours(*case, "plain", count)
        means = (peer(*case, count), bare_mean(*case, count))
        agree = all(abs(mean - our.mean) < 4 * math.sqrt(2) * our.std_error for mean in means)
        print(
            f"{name}: {plain / theirs:.1f} times {peer.__name__.removesuffix('_mean')} (target "
            f"{target}; {default / theirs:.1f} with default sampling), {plain / bare:.0%} of the "
            f"bare loop; the peer does {theirs:,.0f} a second; means {our.mean:.4f} and "
            f"{means[0]:.4f} {'agree' if agree else 'DISAGREE'}"
        )
