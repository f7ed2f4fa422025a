"""Time at ten times the size (10 is linear), and memory."""

from functools import partial

from benchmarks.common import many_components, peak_megabytes, speeds, warranty, weibull
from experiments import example
from simulator import simulate


def growth(small, large):
    """Each is a scenario and a number of histories."""

    def histories(scenario, count):
        simulate(scenario, replications=count, sampling="plain")

    rates = speeds(*((partial(histories, s), n) for s, n in (small, large)), rounds=3)
    return (large[1] / rates[1]) / (small[1] / rates[0])


def run():
    machine = example("mechatronic")
    print(f"histories, 1 to 10 million: {growth((machine, 10**6), (machine, 10**7)):.1f}")
    for count in (5, 100):
        sizes = [(many_components(n), 1 << 16) for n in (count, 10 * count)]
        print(f"components, {count} to {10 * count}: {growth(*sizes):.1f}")
    for repair in ("minimal", "replace"):
        sizes = [(warranty([weibull(1, 1)], n, repair=repair), 1 << 17) for n in (20, 200)]
        print(f"events, 20 to 200, {repair}: {growth(*sizes):.1f}")
    for count in (10**6, 10**8):
        code = (
            "from experiments import example; from simulator import simulate\n"
            f"simulate(example('mechatronic'), replications={count})"
        )
        print(f"peak memory for {count:,} histories: {peak_megabytes(code):.0f} MB (target 500)")
