"""Optimising by formula, gates included, in histories of the plain SimPy loop."""

import subprocess
import sys

from benchmarks.common import in_simpy_histories, many_components, seconds
from experiments import example, optimise


def report(name, work, target):
    histories, taken = in_simpy_histories(work)
    print(f"{name}: {histories:,.0f} histories, {taken:.2f} s (target {target:,})")


def run():
    command = [sys.executable, "-m", "experiments", "optimise", "mechatronic"]
    report(
        "mechatronic, as a command",
        lambda: subprocess.run(command, capture_output=True, check=True),
        50_000,
    )
    report("mechatronic, first call", lambda: optimise(example("mechatronic")), 50_000)
    histories, taken = in_simpy_histories(lambda: optimise(example("used-car")))
    print(f"used-car: {histories:,.0f} histories, {taken:.2f} s")
    small, large = (seconds(lambda: optimise(many_components(n))) for n in (100, 1000))  # noqa: B023
    print(f"100 to 1,000 components: {large / small:.1f} times as long ({large:.1f} s)")
    overhauls = {"lifecycle.overhauls": [30 * k / 101 for k in range(1, 101)]}
    ageing = {"lifecycle.overhaul_age_fraction": 0.2, "discount_rate": 0.05}
    for name, changes in (("", overhauls), (" that take off age, discounted", overhauls | ageing)):
        radar = example("ship-radar").with_changes(changes)
        report(f"a plan with 100 overhauls{name}", lambda: optimise(radar), 100_000)  # noqa: B023
