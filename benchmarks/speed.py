"""The default engine against SimPy, and the laws against Weibull's."""

import math
import time
from functools import partial

from benchmarks.common import plain_simpy, speeds, warranty, weibull
from experiments import example
from simulator import simulate

LAWS = {
    "gamma": {"law": "gamma", "shape": 6.3, "scale": 2130 / 6.3},
    "lognormal": {"law": "lognormal", "mu": math.log(2130) - 0.08, "sigma": 0.4},
    "custom": {"law": "custom", "cumulative_hazard": "(age / 2400)^2.5"},
    "custom table": {
        "law": "custom",
        "cumulative_hazard": {"at": [0, 1000, 2000, 3000], "value": [0, 0.11, 0.63, 1.75]},
    },
}
REPAIRS = {"minimal": {}, "replace": {}, "kijima-1": {"age_kept": 0.5}}
# Each of three visits halves the age of every part, and leaves it a fifth more likely to fail.
WORSE_FOR_VISITS = {
    "pm.count": 3,
    "pm.age_fraction": 0.5,
    "pm.components": ["control", "power", "transmission", "sensing", "tool"],
    "component.*.hazard_factor": "1.2^visit_count",
}


def histories(scenario, count, **options):
    return simulate(scenario, replications=count, **options)


def by_visit_count():
    machine = partial(histories, example("mechatronic").with_changes(WORSE_FOR_VISITS), workers=1)
    loop, plain, sobol = speeds(
        (plain_simpy, 5000),
        (partial(machine, sampling="plain"), 1 << 19),
        (partial(machine, sampling="sobol"), 1 << 19),
        clock=time.process_time,
    )
    print(
        f"mechatronic with a factor by visit_count: {plain / loop:.0f} times the loop with plain "
        f"sampling, and {sobol / loop:.0f} with Sobol (target 40)"
    )


def run():
    machine = partial(histories, example("mechatronic"))
    loop, plain, sobol = speeds(
        (plain_simpy, 5000),
        (partial(machine, sampling="plain"), 1 << 20),
        (partial(machine, sampling="sobol"), 1 << 20),
    )
    print(f"plain SimPy loop: {loop:,.0f} histories a second, mean {plain_simpy(20_000):.0f}")
    print(f"mechatronic, plain sampling: {plain / loop:.0f} times the loop (target 120)")
    print(f"mechatronic, Sobol sampling: {sobol / loop:.0f} times the loop")
    by_visit_count()
    digger = partial(histories, example("used-excavator"))
    slow, quick = speeds((partial(digger, engine="simpy"), 2000), (digger, 1 << 18), rounds=3)
    print(f"used-excavator: {quick / slow:.0f} times our SimPy engine (target 30)")
    print("time for an event, against Weibull's (target 5):")
    for repair, keys in REPAIRS.items():
        lives = [weibull(2.5, 2400), *LAWS.values()]
        cases = [warranty([life], 4000, 2000, repair=repair, **keys) for life in lives]
        events = [1 + histories(case, 4096).events / 4096 for case in cases]
        rates = speeds(
            *((partial(histories, c, sampling="plain"), 1 << 19) for c in cases), rounds=3
        )
        first, *others = (rate * each for rate, each in zip(rates, events, strict=True))
        ratios = (f"{name} {first / rate:.1f}" for name, rate in zip(LAWS, others, strict=True))
        print(f"  {repair}: {', '.join(ratios)}")
