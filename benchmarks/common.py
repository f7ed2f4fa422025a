"""The yardstick, the timer and the scenarios that the benchmarks share."""

import random
import statistics
import subprocess
import sys
import time
from functools import partial

import simpy

from simulator import Scenario

# shape, scale, cost, and whether a failure renews it
MECHATRONIC = (
    (1.8, 1300, 54, False),
    (2.5, 2400, 72, False),
    (3.2, 2600, 120, False),
    (3.1, 3800, 320, True),
    (3.1, 2000, 260, True),
)


def plain_simpy(histories):
    """The mean cost of `mechatronic`, as one would write it in SimPy for that case alone."""
    rng, total = random.Random(1), 0.0

    def component(env, shape, scale, cost, renews):
        nonlocal total
        age = 2000.0
        while True:
            at_failure = scale * ((age / scale) ** shape + rng.expovariate(1)) ** (1 / shape)
            yield env.timeout(at_failure - age)
            total += cost
            age = 0.0 if renews else at_failure

    for _ in range(histories):
        env = simpy.Environment()
        for part in MECHATRONIC:
            env.process(component(env, *part))
        env.run(until=2000)
    return total / histories


def seconds(work, clock=time.perf_counter):
    start = clock()
    work()
    return clock() - start


def speeds(*contenders, rounds=7, clock=time.perf_counter):
    """Each (function of a count, count)'s median count a second.

    They take turns, so that a machine whose speed drifts is as slow for one as for another.
    """
    for function, count in contenders:
        function(max(count // 10, 16))
    taken = [[seconds(partial(f, n), clock) for f, n in contenders] for _ in range(rounds)]
    times = [statistics.median(column) for column in zip(*taken, strict=True)]
    return [count / each for (_, count), each in zip(contenders, times, strict=True)]


def in_simpy_histories(work):
    """How many histories the plain SimPy loop runs in the time of the work, and that time."""
    (before,) = speeds((plain_simpy, 3000), rounds=3)
    taken = seconds(work)
    (after,) = speeds((plain_simpy, 3000), rounds=3)
    return taken * (before + after) / 2, taken


def peak_megabytes(code):
    """Of a fresh Python that runs the code. Linux only."""
    peak = "print([l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l][0])"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{peak}"], capture_output=True, check=True
    )
    return int(done.stdout.split()[-1]) / 1000


def weibull(shape, scale):
    return {"law": "weibull", "shape": shape, "scale": scale}


def warranty(lives, length, age=0, **keys):
    """Parts in series whose failures cost 1 each."""
    parts = {f"p{k}": {"life": life, "failure_cost": 1, **keys} for k, life in enumerate(lives)}
    return Scenario({"asset": {"age": age}, "warranty": {"length": length}, "component": parts})


def many_components(count):
    """`mechatronic`'s parts over and over, each a little different."""
    from experiments import example

    document = example("mechatronic").to_dict()
    kinds = list(document["component"].values())
    parts, search = {}, {}
    for k in range(count):
        part = kinds[k % 5]
        scale = part["life"]["scale"] * (1 + 0.3 * k / count)
        parts[f"p{k}"] = {**part, "life": {**part["life"], "scale": scale}}
        choices = {"one_of": [0, 1]} if "repair" in part else {"between": [0, 1]}
        search[f"component.p{k}.upgrade.degree"] = choices
    return Scenario({**document, "component": parts, "optimise": search, "policy": {}})
