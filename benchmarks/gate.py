"""The gate's speed, and its verdicts over many seeds where failures are common and rare."""

import statistics
import time
from collections import Counter

from benchmarks.common import plain_simpy, speeds
from experiments import example
from simulator.scenario import layers_of
from simulator.support.workers import Pool
from tests.validation.gate.rare import RARE
from validation import closed_form, validate
from validation.gate.gate import Gate


def study(name, scenario, truth, seeds, error=0.02, **options):
    def verdicts(value, count):
        formula = {"formula": lambda _: value}
        return [validate(scenario, seed=seed, **formula, **options) for seed in range(count)]

    start = time.process_time()
    true = verdicts(truth, seeds)
    each = (time.process_time() - start) / seeds
    wrong = verdicts(truth * (1 + error), max(seeds // 4, 1))
    print(
        f"{name}: true {dict(Counter(x.verdict for x in true))}, "
        f"{error:.1%} high {dict(Counter(x.verdict for x in wrong))}; "
        f"{statistics.median(x.replications for x in true):,.0f} histories, {each:.2f} s"
    )


def run(seeds=200, seeds_of_each_kind=8):
    machine = example("mechatronic")

    def gates(count):
        for seed in range(count):
            Gate(seed=seed).check(layers_of(machine), Pool())

    checks, histories = speeds((gates, 40), (plain_simpy, 3000))
    print(f"a gate on mechatronic takes {histories / checks:.0f} plain SimPy histories")
    truth = closed_form(machine).value
    study("mechatronic", machine, truth, seeds)
    study("at a tolerance of 0.05%", machine, truth, seeds // 10, 0.002, tolerance=0.0005)
    for name, (scenario, truth) in RARE.items():
        study(
            name, scenario, truth, seeds if name in ("one part", "a rate") else seeds_of_each_kind
        )
