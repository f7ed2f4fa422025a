"""What Sobol points gain, and how often the intervals cover."""

from functools import partial

import numpy as np

from benchmarks.common import speeds, warranty, weibull
from experiments import example
from simulator import simulate
from simulator.estimation.tally import critical_value
from validation import closed_form

EXAMPLES = (
    *("mechatronic", "upgrade-and-pm", "circuit-boards", "used-excavator"),
    *("used-car", "used-unit-age", "ship-radar"),
)
# An interval from 16 scrambles is wider than its variance alone would make it.
WIDENING = (critical_value(0.95, 15) / critical_value(0.95, 10**6)) ** 2


def estimate(scenario, sampling, count, seed=1):
    return simulate(scenario, replications=count, sampling=sampling, seed=seed).estimate


def gain(scenario, count):
    """The cut in the reported variance, and in the time to an interval of a given width."""
    plain = estimate(scenario, "plain", count).std_error ** 2
    sobol = np.mean([estimate(scenario, "sobol", count, seed).std_error ** 2 for seed in range(8)])
    rates = speeds(*((partial(estimate, scenario, s), count) for s in ("plain", "sobol")), rounds=3)
    return plain / sobol, plain / sobol / WIDENING * rates[1] / rates[0]


def run():
    scenarios = {name: example(name) for name in EXAMPLES}
    for failures in (4, 8, 12, 16, 24):
        life = weibull(3.1, 1 / 0.894)
        scenarios[f"renewal, {failures} failures"] = warranty([life], failures, repair="replace")
        scenarios[f"minimal, {failures} failures"] = warranty([weibull(2, 1)], failures**0.5)
    print("cut in variance (and in time to a precision), at 4,096 and 131,072 histories:")
    for name, scenario in scenarios.items():
        cuts = ("{:,.1f} ({:,.1f})".format(*gain(scenario, count)) for count in (1 << 12, 1 << 17))
        print(f"  {name}: {', '.join(cuts)}; default {simulate(scenario).sampling}")
    machine = example("mechatronic")
    truth = closed_form(machine).value
    for count in (1 << 14, 1 << 17):
        errors = {}
        for sampling in ("plain", "sobol"):
            estimates = [estimate(machine, sampling, count, seed) for seed in range(1000)]
            errors[sampling] = np.mean([(each.mean - truth) ** 2 for each in estimates])
            covered = np.mean([each.low <= truth <= each.high for each in estimates])
            print(f"mechatronic, {count:,} histories, {sampling}: covers {covered:.1%} of 1,000")
        print(f"  true squared error cut {errors['plain'] / errors['sobol']:.0f} times (target 20)")
    estimates = [simulate(machine, precision=5e-4, seed=seed).estimate for seed in range(1000)]
    covered = np.mean([each.low <= truth <= each.high for each in estimates])
    print(f"run to a precision: covers {covered:.1%}")
