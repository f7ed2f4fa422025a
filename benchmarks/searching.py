"""The search by simulation: on the shipped plants, and where formulas are withheld from it."""

import statistics
import time

from benchmarks.common import in_simpy_histories, plain_simpy, speeds
from experiments import example, optimise
from simulator import Scenario, compare
from validation import closed_form

# The best that long simulations of the plans around them have shown.
BEST_KNOWN = {
    "haul-fleet": {"operation.crews": 1, "spare.engine.stock": 2},
    "pump-station": {"overhaul_age": 6800},
    "trip-system": {"sensor_test": 8760, "valve_test": 4380},
}


def plant(name, seeds=(1, 2, 3)):
    """CPU time, and each answer against the best known on histories that no search saw."""
    scenario, times, policies = example(name), [], {"known": BEST_KNOWN[name]}
    for seed in seeds:
        start = time.process_time()
        decisions = optimise(scenario, seed=seed).decisions
        taken = time.process_time() - start
        times.append(taken * speeds((plain_simpy, 3000), rounds=3, clock=time.process_time)[0])
        if decisions != BEST_KNOWN[name]:
            policies[f"seed {seed}"] = decisions
    print(
        f"{name}: {statistics.mean(times):,.0f} histories of the plain SimPy loop; "
        f"{len(seeds) + 1 - len(policies)} seeds of {len(seeds)} give the best known plan"
    )
    if len(policies) > 1:
        rivals = Scenario(scenario.to_dict() | {"policy": policies})
        known, *others = compare(rivals, replications=1 << 17, seed=1000).policies.values()
        for label, each in zip(list(policies)[1:], others, strict=True):
            excess = each.difference
            print(
                f"  {label}: {policies[label]} costs {excess.mean / known.estimate.mean:+.2%} "
                f"(standard error {excess.std_error / known.estimate.mean:.2%})"
            )


def run():
    for name in BEST_KNOWN:
        plant(name)
    for name in ("mechatronic", "upgrade-and-pm"):
        scenario, answers, times = example(name), [], []
        known = optimise(scenario)
        for seed in range(10):

            def search():
                answers.append(optimise(scenario, method="simulation", seed=seed))  # noqa: B023

            times.append(in_simpy_histories(search)[0])
        gains = [closed_form(answer.scenario).value - known.baseline for answer in answers]
        shares = sorted(gain / (known.value - known.baseline) for gain in gains)
        print(
            f"{name}: {sum(share >= 0.99 for share in shares)} seeds of 10 get 99% of the gain "
            f"(target 9), the worst {shares[0]:.2%}; the slowest takes {max(times):,.0f} histories "
            "of the plain SimPy loop (target 500,000)"
        )
